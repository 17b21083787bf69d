"""Searches for the best patterns, and compresses them into integer tables."""
