"""What all drawings share: their look, and the drive that they show."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pulsewright import Spec

BLUE, ORANGE, GREEN, GREY, INK = "#1764ab", "#d9620f", "#2a8a57", "#8b949e", "#1f2328"
SHADE = "#e4eef8"
SETTINGS: Any = {
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "font.size": 9.5,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "path.simplify": False,  # so that the number of points does not depend on rounding
    "svg.hashsalt": "pulsewright",
}

# The inverter, the machine and the timer of the traction example.
U_DC, L_D, L_Q, PSI_PM = 640.0, 387e-6, 748e-6, 0.153
CLOCK_HZ, PERIOD_TICKS, F1_HZ = 100_000_000, 5000, 400.0
TWO_LEVEL = {"topology": "two-level", "u_dc_v": U_DC, "min_pulse_ns": 2000, "dead_time_ns": 500}


def mode(name: str, method: str, m: tuple[float, float], **keys: Any) -> dict[str, Any]:
    """Returns the keys of a mode that runs at up to `F1_HZ`."""
    return {"name": name, "method": method, "m": list(m), "f1_hz": [0, F1_HZ], **keys}


def drive(*modes: dict[str, Any], salient: bool = False, **sections: Any) -> Spec:
    """Returns the traction example's drive with other modes, and with its machine if `salient`."""
    timer = {"clock_hz": CLOCK_HZ, "period_ticks": PERIOD_TICKS}
    keys = {"name": "drive", "inverter": TWO_LEVEL, "timer": timer, "mode": list(modes)}
    machine = {"machine": {"l_d_h": L_D, "l_q_h": L_Q}} if salient else {}
    return Spec.from_dict(keys | machine | sections)


def figure(height: float) -> Figure:
    """Returns an empty figure of the manual's width. The height is in inches."""
    return Figure(figsize=(8.2, height), layout="constrained")


def dimension(axes: Axes, start: float, end: float, y: float, label: str, **text: Any) -> None:
    """Marks a distance along the horizontal axis with a double arrow, and labels it."""
    arrow = {"arrowstyle": "<->", "color": INK, "linewidth": 0.8, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", (start, y), (end, y), arrowprops=arrow)
    place = {"xytext": (0, 3), "textcoords": "offset points", "ha": "center"} | text
    axes.annotate(label, ((start + end) / 2, y), **place)
