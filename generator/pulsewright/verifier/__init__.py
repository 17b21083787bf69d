"""Builds the files of an output folder, runs them, and holds them against the reference."""
