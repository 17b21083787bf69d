"""Builds the report's charts of a pattern table, and those of the drive as a whole.

A table is shown by its angles along m, and by maps over its second axis if it has one. The drive is
shown by which mode runs where, and by the impedance of its DC link.
"""

import math
from collections import defaultdict
from itertools import groupby, pairwise

import numpy as np

from pulsewright.drive.dc_link import Network
from pulsewright.methods.objective import Axis
from pulsewright.modulation.pattern import Symmetry
from pulsewright.present.svg import XY, Chart, Scale, Span, number, round_step
from pulsewright.spec.spec import Spec
from pulsewright.tables.design import Box
from pulsewright.tables.reading import AXIS_NAMES, angles_deg, branch_changes, middle_y, runs_at
from pulsewright.tables.table import Table, interpolate
from pulsewright.units import M_ONE, REVOLUTION, degrees_of

COLOURS = 10  # classes c0 … of the style sheet
_SHADES = 8  # classes s0 …
_COLUMNS, _ROWS = 48, 32


def m_scale(box: Box) -> Scale:
    """Returns the axis over a mode's range of m."""
    return Scale.over("m", box.m_low / M_ONE, box.m_high / M_ONE)


def slice_words(table: Table) -> str:
    """Words where the charts along m cut a table with two axes; empty for one axis."""
    if table.axis is None:
        return ""
    return f"{AXIS_NAMES[table.axis]} = {number(degrees_of(middle_y(table)), 4)}°"


def mark_branches(chart: Chart, table: Table, box: Box) -> None:
    """Marks on a chart over m where the branch changes, and where patterns are not exact."""
    filled = [(low / M_ONE, high / M_ONE) for low, high in table.remarks.filled]
    chart.boxes("filled", [(ms, (chart.y.low, chart.y.high)) for ms in filled], "not exact")
    changes = branch_changes(runs_at(table, box.m_low, middle_y(table)))
    chart.verticals("change", changes, "branch change")


def angle_charts(table: Table, box: Box) -> list[Chart]:
    """Draws a table's switching angles over m.

    φ, where there is one, is too small to read on the angles' scale, so it has a chart of its own.
    """
    y = middle_y(table)
    angles: list[list[XY]] = []
    phis: list[list[XY]] = []
    for run in runs_at(table, box.m_low, y):
        ms = run.knots()
        columns = zip(*(angles_deg(run.sheet, m, y) for m in ms), strict=True)
        lines = [[(m / M_ONE, a) for m, a in zip(ms, column, strict=True)] for column in columns]
        if run.sheet.sequence.symmetry is Symmetry.HALF:
            phis.append(lines.pop(0))
        angles += lines
    charts = []
    for title, unit, lines, min_range in (
        ("Switching angles", "angle from φ (°)" if phis else "angle (°)", angles, (0.0, 90.0)),
        ("Phase shift φ", "φ (°)", phis, (-1.0, 1.0)),
    ):
        if lines:
            values = [*min_range, *(angle for line in lines for _, angle in line)]
            chart = Chart(title, m_scale(box), Scale.around(unit, values, degrees=True))
            chart.caption = f"At {slice_words(table)}." if table.axis else ""
            mark_branches(chart, table, box)
            chart.lines("primary", lines)
            charts.append(chart)
    return charts


def branch_map(table: Table, box: Box) -> Chart:
    """Draws which solution branch serves each part of a table with two axes."""
    chart = _map("Map of branches", table, box)
    zones: dict[int, list[list[XY]]] = defaultdict(list)
    for strip in table.strips:
        low, high = degrees_of(strip.y_low), degrees_of(strip.y_high)
        borders = [(box.m_low, box.m_low), *(zone[:2] for zone in strip.zones)]
        for zone, (left, right) in zip(strip.zones, pairwise(borders), strict=True):
            corners = [(left[0], low), (right[0], low), (right[1], high), (left[1], high)]
            zones[table.sheets[zone.sheet].branch].append([(m / M_ONE, y) for m, y in corners])
    for colour, branch in enumerate(sorted(zones)):
        chart.lines(f"area c{colour % COLOURS}", zones[branch])
    _outline(chart, table, box)
    chart.caption = (
        "Each colour is one solution branch. The angles jump at a border, and are never "
        "interpolated across it."
        if len(zones) > 1
        else "One branch serves the whole range."
    )
    if table.axis is Axis.FOLDED_THETA_U:
        chart.caption += " The map is mirrored about θᵤ = 90°, and repeats every 180°."
    return chart


def angle_map(table: Table, box: Box) -> Chart:
    """Draws φ, or else the first angle, in shades over both axes of a table."""
    has_phi = table.sheets[0].sequence.symmetry is Symmetry.HALF
    chart = _map("Map of φ (°)" if has_phi else "Map of the first angle (°)", table, box)
    ms = [box.m_low + (box.m_high - box.m_low) * k / _COLUMNS for k in range(_COLUMNS + 1)]
    ys = [table.y_low + (table.y_high - table.y_low) * k / _ROWS for k in range(_ROWS + 1)]
    values = [
        [_first_angle(table, int(sum(m) / 2), math.floor(sum(y) / 2)) for m in pairwise(ms)]
        for y in pairwise(ys)
    ]
    lowest, highest = min(map(min, values)), max(map(max, values))
    step = round_step(max(highest - lowest, 0.01), _SHADES - 1)
    first = math.floor(lowest / step)
    shades: dict[int, list[tuple[Span, Span]]] = defaultdict(list)
    for row, (low, high) in zip(values, pairwise(map(degrees_of, ys)), strict=True):
        column = 0
        for shade, cells in groupby(math.floor(value / step) for value in row):
            start, column = column, column + len(list(cells))
            shades[shade].append(((ms[start] / M_ONE, ms[column] / M_ONE), (low, high)))
    for shade in sorted(shades):
        style = f"area s{min(shade - first, _SHADES - 1)}"
        key = f"{number(shade * step, 6)} to {number((shade + 1) * step, 6)}"
        chart.boxes(style, shades[shade], key)
    _outline(chart, table, box)
    return chart


def _first_angle(table: Table, m: int, y: int) -> float:
    """Returns a table's first stored angle in degrees, at m and y in their integer formats."""
    return interpolate(table.sheet_at(m, y).corners(m, y), 0) * 360 / REVOLUTION


def _map(title: str, table: Table, box: Box) -> Chart:
    """Returns an empty chart over both axes of a table."""
    assert table.axis
    low, high = degrees_of(table.y_low), degrees_of(table.y_high)
    step = next((s for s in (15, 30, 90) if 3 * s <= high - low + 0.1 <= 6.1 * s), 0)
    y = Scale.over(f"{AXIS_NAMES[table.axis]} (°)", round(low, 2), round(high, 2), step)
    return Chart(title, m_scale(box), y)


def _outline(chart: Chart, table: Table, box: Box) -> None:
    """Draws every border between two branches: within the strips, and then between them."""
    borders: list[list[tuple[int, int]]] = [
        [(zone.m_at_low, strip.y_low), (zone.m_at_high, strip.y_high)]
        for strip in table.strips
        for zone, after in pairwise(strip.zones)
        if table.sheets[zone.sheet].branch != table.sheets[after.sheet].branch
    ]
    for below, above in pairwise(table.strips):
        y = above.y_low
        for start, end in pairwise(sorted({box.m_low, *below.borders_at(y), *above.borders_at(y)})):
            sheets = [strip.zones[strip.zone_at(end, y)].sheet for strip in (below, above)]
            if table.sheets[sheets[0]].branch != table.sheets[sheets[1]].branch:
                borders.append([(start, y), (end, y)])
    chart.lines("border", [[(m / M_ONE, degrees_of(y)) for m, y in line] for line in borders])


def range_chart(spec: Spec, chosen_in: list[list[tuple[Span, Span]]]) -> Chart:
    """Draws which mode runs where, over f1 and m. `chosen_in` comes from `territories`."""
    speeds = [0.0, *(mode.f1_hz[1] for mode in spec.mode)]
    ms = [end for mode in spec.mode for end in mode.m]
    chart = Chart("Which mode runs where", Scale.around("f₁ (Hz)", speeds), Scale.around("m", ms))
    chart.caption = "The first mode whose ranges contain the command runs."
    if any(mode.theta_u_deg for mode in spec.mode):
        chart.caption += " Outside a mode's range of θᵤ, the mode drawn beneath it runs."
    for index in reversed(range(len(chosen_in))):
        mode = spec.mode[index]
        chart.boxes(f"area c{index % COLOURS}", [(mode.f1_hz, mode.m)])
        chart.boxes("border", [(mode.f1_hz, mode.m)])
    for index, boxes in enumerate(chosen_in):
        if boxes:
            speed, m = max(boxes, key=lambda box: math.prod(high - low for low, high in box))
            chart.write((sum(speed) / 2, sum(m) / 2), str(index + 1))
    return chart


def bode_charts(spec: Spec, network: Network) -> list[Chart]:
    """Draws the size and phase of the DC link's impedance, and the harmonics that are cancelled."""
    centre = math.log10(network.resonance_hz)
    first, last = math.floor(centre - 1.2), math.ceil(centre + 1)
    near_resonance = centre + np.linspace(-0.05, 0.05, 21)
    logs = sorted(np.append(np.linspace(first, last, 121), near_resonance).tolist())
    impedance = network.impedance([10**log for log in logs])
    ticks = tuple((k, "".join(_with_prefix(10.0**k))) for k in range(first, last + 1))
    x = Scale("frequency (Hz)", first, last, ticks)
    decibels = (20 * np.log10(abs(impedance))).tolist()
    size = Chart("Impedance", x, Scale.around("|Z| (dBΩ)", decibels))
    phase = Chart("Phase", x, Scale.over("arg Z (°)", -90, 90, 45))
    bands = sorted(
        {(h, *mode.f1_hz) for mode in spec.mode for h in spec.method_of(mode).dc_harmonics}
    )
    spans = [[math.log10(max(h * f, 10.0**first)) for f in speeds] for h, *speeds in bands]
    orders = ", ".join(map(str, sorted({h for h, *_ in bands})))
    boxes = [((low, high), (size.y.low, size.y.high)) for low, high in spans]
    size.boxes("band", boxes, f"cancelled harmonics {orders}, over the range of speed")
    for chart, values in ((size, decibels), (phase, np.angle(impedance, deg=True).tolist())):
        chart.verticals("change", [centre], f"resonance, {hertz(network.resonance_hz)}")
        chart.lines("primary", [zip(logs, values, strict=True)])
    return [size, phase]


def hertz(value: float) -> str:
    """Formats a frequency in Hz, kHz or MHz."""
    return " ".join(_with_prefix(value)) + "Hz"


def _with_prefix(value: float) -> tuple[str, str]:
    """Returns a value's digits and its SI prefix."""
    factor, prefix = (1e6, "M") if value >= 1e6 else (1e3, "k") if value >= 1e3 else (1, "")
    return number(value / factor, 4), prefix
