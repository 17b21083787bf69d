"""What the VHDL does beyond the shared rules: comparators, the guard, and its pins."""
