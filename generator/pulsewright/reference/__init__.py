"""The bit-true reference: what the generated code does, in plain Python integers."""
