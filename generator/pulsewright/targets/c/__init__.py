"""The C target: its emitter, its build and its checks."""
