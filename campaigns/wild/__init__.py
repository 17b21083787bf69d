"""Wild commands and corrections for the compiled C, made and checked by a harness in C."""
