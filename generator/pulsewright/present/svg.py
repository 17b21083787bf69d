"""Turns numbers into the paths and labels of a chart. templates/report/chart.html.j2 writes them.

Every coordinate is a whole number, so the last bits of a float never reach the file.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

XY = tuple[float, float]
Span = tuple[float, float]

WIDTH, HEIGHT = 720, 490
LEFT, RIGHT, TOP, BOTTOM = 112, 680, 16, 400
_NUDGE = math.pi * 1e-5  # keeps a value that symmetry puts on a half from rounding either way


class ChartPath(NamedTuple):
    """An SVG path, and how it is drawn."""

    style: str  # CSS classes
    path: str


class ChartText(NamedTuple):
    """A text at a pixel of the chart."""

    x: int
    y: int
    text: str
    style: str


class LegendEntry(NamedTuple):
    """An entry of a chart's legend."""

    style: str
    text: str


def number(value: float, digits: int = 3) -> str:
    """Formats a value to so many significant digits, with no exponent and a real minus sign."""
    rounded = float(f"{value * (1 + _NUDGE * 1e-4):.{digits}g}")
    return f"{round(rounded, 9) + 0.0:.9f}".rstrip("0").rstrip(".").replace("-", "−")


@dataclass(frozen=True)
class Scale:
    """A chart's axis: its title, its range, and the value and text of each tick."""

    title: str
    low: float
    high: float
    ticks: tuple[tuple[float, str], ...]

    @classmethod
    def over(cls, title: str, low: float, high: float, step: float = 0.0) -> "Scale":
        """Returns an axis over exactly that range, with ticks `step` apart or at round values."""
        low, high = _opened(low, high)
        step = step or round_step(high - low, 5.5)
        first, last = math.ceil(low / step - 1e-6), math.floor(high / step + 1e-6)
        ticks = tuple((k * step, number(k * step, 7)) for k in range(first, last + 1))
        return cls(title, low, high, ticks)

    @classmethod
    def around(cls, title: str, values: Iterable[float], degrees: bool = False) -> "Scale":
        """Returns an axis from the tick below the finite values to the one above them."""
        finite = [round(value, 9) for value in values if math.isfinite(value)]
        low, high = _opened(min(finite), max(finite))
        step = round_step(high - low)
        if degrees and step >= 10:
            step = next((s for s in (10, 15, 30, 45, 90) if high - low <= 7 * s), 180)
        low, high = math.floor(low / step + 1e-6), math.ceil(high / step - 1e-6)
        return cls.over(title, low * step, high * step, step)

    def place(self, value: float, start: int, end: int) -> int:
        """Returns a value's pixel between those of the axis's ends, to which it is clamped."""
        share = min(max((value - self.low) / (self.high - self.low), 0.0), 1.0)
        return math.floor(start + share * (end - start) + 0.5 + _NUDGE)


def round_step(span: float, max_steps: float = 6) -> float:
    """Returns a step of 1, 2 or 5 times a power of ten, for up to `max_steps` in a span."""
    decade = 10.0 ** math.floor(math.log10(span / max_steps) + 1e-9)
    return next(k * decade for k in (1, 2, 5, 10) if span <= max_steps * k * decade * (1 + 1e-6))


def _opened(low: float, high: float) -> Span:
    """Widens a range that is all but empty, so that it can be drawn."""
    return (low, high) if high - low > 1e-6 else (low - 0.01, high + 0.01)


@dataclass
class Chart:
    """A chart that is being drawn. Its methods take points in the units of its axes."""

    title: str
    x: Scale
    y: Scale
    caption: str = ""
    marks: list[ChartPath] = field(default_factory=list)
    labels: list[ChartText] = field(default_factory=list)
    keys: list[LegendEntry] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.verticals("grid", [at for at, _ in self.x.ticks])
        self.lines("grid", [[(self.x.low, at), (self.x.high, at)] for at, _ in self.y.ticks])
        for at, text in self.x.ticks:
            self.labels.append(ChartText(self._pixel((at, 0))[0], BOTTOM + 38, text, ""))
        for at, text in self.y.ticks:
            self.labels.append(ChartText(LEFT - 8, self._pixel((0, at))[1] + 8, text, "end"))

    def lines(self, style: str, polylines: Iterable[Iterable[XY]], key: str = "") -> None:
        """Draws polylines, or polygons if the style fills. `key` adds an entry to the legend."""
        if path := "".join(_path([self._pixel(point) for point in line]) for line in polylines):
            self.marks.append(ChartPath(style, path))
            if key:
                self.keys.append(LegendEntry(style, key))

    def verticals(self, style: str, xs: Iterable[float], key: str = "") -> None:
        """Draws a line over the chart's whole height at each x."""
        self.lines(style, [[(x, self.y.low), (x, self.y.high)] for x in xs], key)

    def boxes(self, style: str, boxes: Iterable[tuple[Span, Span]], key: str = "") -> None:
        """Draws rectangles, each given by its spans of x and y."""
        corners = [[(a, c), (b, c), (b, d), (a, d), (a, c)] for (a, b), (c, d) in boxes]
        self.lines(style, corners, key)

    def write(self, point: XY, text: str) -> None:
        """Writes a text, centred on a point."""
        x, y = self._pixel(point)
        self.labels.append(ChartText(x, y + 8, text, "tag"))

    def _pixel(self, point: XY) -> tuple[int, int]:
        return self.x.place(point[0], LEFT, RIGHT), self.y.place(point[1], BOTTOM, TOP)


def _path(pixels: Sequence[tuple[int, int]]) -> str:
    """Returns the SVG path through some pixels, with steps in one direction merged."""
    if not pixels:
        return ""
    moves: list[tuple[int, int]] = []
    for (x0, y0), (x1, y1) in pairwise(pixels):
        dx, dy = x1 - x0, y1 - y0
        if moves and moves[-1][0] * dy == moves[-1][1] * dx:
            last = moves[-1]
            if last[0] * dx + last[1] * dy > 0:  # straight on
                moves[-1] = (last[0] + dx, last[1] + dy)
                continue
        if dx or dy:
            moves.append((dx, dy))
    steps = (f"l{dx} {dy}" if dx and dy else f"v{dy}" if dy else f"h{dx}" for dx, dy in moves)
    return f"M{pixels[0][0]} {pixels[0][1]}" + ("".join(steps) or "h0")
