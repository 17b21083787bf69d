"""Pulse patterns, carriers and their waveforms, in floating point."""
