"""Lays out results as a report, pictures and text. It computes no physics."""
