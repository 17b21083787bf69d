"""The drawings of the manual's concepts.

Every edge, angle and number in them comes from the optimiser, a generated table or the reference
model. tests/product/test_drawings.py draws them again, and fails if a committed one is outdated.
"""

import io
from pathlib import Path

import matplotlib

from drawings import branches, patterns, runtime
from drawings.style import SETTINGS

FOLDER = Path(__file__).resolve().parents[2] / "docs" / "images"
DRAWINGS = {
    "pattern-and-svpwm": patterns.beside_svpwm,
    "angles": patterns.angles,
    "symmetries": patterns.symmetries,
    "branches": branches.over_m,
    "zones": branches.over_two_axes,
    "control-period": runtime.control_period,
    "flux-tracking": runtime.flux_tracking,
}


def svg(name: str) -> str:
    """Returns a drawing as the text of an SVG file."""
    text = io.StringIO()
    with matplotlib.rc_context(SETTINGS):
        DRAWINGS[name]().savefig(text, format="svg", metadata={"Date": None, "Creator": None})
    return "".join(f"{line.rstrip()}\n" for line in text.getvalue().splitlines())
