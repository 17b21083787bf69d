"""Writes a design as source text. Each emitter returns {path in the output folder: text}."""
