"""`compare`: modes side by side in the periodic steady state."""
