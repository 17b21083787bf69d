"""Draws the pictures of the README and of docs/concepts.md from what Pulsewright computes.

Usage: python scripts/draw_concepts.py
"""

from drawings import DRAWINGS, FOLDER, svg

if __name__ == "__main__":
    for name in DRAWINGS:
        (FOLDER / f"{name}.svg").write_text(svg(name), encoding="utf-8")
