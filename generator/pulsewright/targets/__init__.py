"""Writes a design as source code, and checks that code against the reference and physics."""
