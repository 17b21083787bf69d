"""Finds the best pattern at an operating point, in floating point."""
