"""Charts of a table: its angles along m, and its maps over the second axis.

Charts of the drive as a whole: which mode runs where, and the DC link.
"""

import math
from collections import defaultdict
from itertools import groupby, pairwise

import numpy as np

from pulsewright.drive.dc_link import Network
from pulsewright.methods.objective import Axis
from pulsewright.modulation.pattern import Symmetry
from pulsewright.present.svg import Chart, Key, Point, Scale, Span, number, round_step
from pulsewright.spec.mode import Mode
from pulsewright.spec.spec import Spec
from pulsewright.tables.design import Box
from pulsewright.tables.reading import AXIS_NAMES, angles_deg, branch_changes, middle_y, runs_at
from pulsewright.tables.table import Table, interpolate
from pulsewright.units import M_ONE, REVOLUTION, degrees_of

COLOURS = 10  # classes c0 … of the style sheet
_SHADES = 8  # classes s0 …
_COLUMNS, _ROWS = 48, 32


def m_scale(box: Box) -> Scale:
    return Scale.over("m", box.m_low / M_ONE, box.m_high / M_ONE)


def slice_words(table: Table) -> str:
    """Where the charts along m cut a table with two axes."""
    if table.axis is None:
        return ""
    return f"{AXIS_NAMES[table.axis]} = {number(degrees_of(middle_y(table)), 4)}°"


def mark_branches(chart: Chart, table: Table, box: Box) -> None:
    filled = [(low / M_ONE, high / M_ONE) for low, high in table.remarks.filled]
    chart.boxes("filled", [(ms, (chart.y.low, chart.y.high)) for ms in filled], "not exact")
    changes = branch_changes(runs_at(table, box.m_low, middle_y(table)))
    chart.verticals("change", changes, "branch change")


def angle_charts(table: Table, box: Box) -> list[Chart]:
    """φ, where there is one, is too small to read on the angles' scale, so it has its own."""
    y = middle_y(table)
    angles: list[list[Point]] = []
    phis: list[list[Point]] = []
    for run in runs_at(table, box.m_low, y):
        ms = run.knots()
        columns = zip(*(angles_deg(run.sheet, m, y) for m in ms), strict=True)
        lines = [[(m / M_ONE, a) for m, a in zip(ms, column, strict=True)] for column in columns]
        has_phi = run.sheet.sequence.symmetry is Symmetry.HALF
        phis += lines[:has_phi]
        angles += lines[has_phi:]
    charts = []
    for title, unit, lines, least in (
        ("Switching angles", "angle from φ (°)" if phis else "angle (°)", angles, (0.0, 90.0)),
        ("Shift φ", "φ (°)", phis, (-1.0, 1.0)),
    ):
        if lines:
            values = [*least, *(angle for line in lines for _, angle in line)]
            chart = Chart(title, m_scale(box), Scale.around(unit, values, degrees=True))
            chart.caption = f"At {slice_words(table)}." if table.axis else ""
            mark_branches(chart, table, box)
            chart.lines("own", lines)
            charts.append(chart)
    return charts


def branch_map(table: Table, box: Box) -> Chart:
    chart = _map("Map of branches", table, box)
    zones: dict[int, list[list[Point]]] = defaultdict(list)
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
        "Angles jump at a line, and are never blended across it."
        if len(zones) > 1
        else "One branch serves the whole range."
    )
    if table.axis is Axis.FOLDED_THETA_U:
        chart.caption += " Other θᵤ mirror about 90° and repeat every 180°."
    return chart


def angle_map(table: Table, box: Box) -> Chart:
    """Of φ, or else of the first angle."""
    has_phi = table.sheets[0].sequence.symmetry is Symmetry.HALF
    chart = _map("Map of φ (°)" if has_phi else "Map of the first angle (°)", table, box)
    ms = [box.m_low + (box.m_high - box.m_low) * k / _COLUMNS for k in range(_COLUMNS + 1)]
    ys = [table.y_low + (table.y_high - table.y_low) * k / _ROWS for k in range(_ROWS + 1)]
    values = [
        [_first_angle(table, int(sum(m) / 2), math.floor(sum(y) / 2)) for m in pairwise(ms)]
        for y in pairwise(ys)
    ]
    least, most = min(map(min, values)), max(map(max, values))
    step = round_step(max(most - least, 0.01), _SHADES - 1)
    first = math.floor(least / step)
    shades: dict[int, list[tuple[Span, Span]]] = defaultdict(list)
    for row, (low, high) in zip(values, pairwise(map(degrees_of, ys)), strict=True):
        column = 0
        for shade, cells in groupby(math.floor(value / step) for value in row):
            start, column = column, column + len(list(cells))
            shades[shade].append(((ms[start] / M_ONE, ms[column] / M_ONE), (low, high)))
    for shade in sorted(shades):
        style = f"area s{min(shade - first, _SHADES - 1)}"
        chart.boxes(style, shades[shade])
        chart.keys.append(
            Key(style, f"{number(shade * step, 6)} to {number((shade + 1) * step, 6)}")
        )
    _outline(chart, table, box)
    return chart


def _first_angle(table: Table, m: int, y: int) -> float:
    return interpolate(table.sheet_at(m, y).corners(m, y), 0) * 360 / REVOLUTION


def _map(title: str, table: Table, box: Box) -> Chart:
    assert table.axis
    low, high = degrees_of(table.y_low), degrees_of(table.y_high)
    step = next((s for s in (15, 30, 90) if 3 * s <= high - low + 0.1 <= 6.1 * s), 0)
    y = Scale.over(f"{AXIS_NAMES[table.axis]} (°)", round(low, 2), round(high, 2), step)
    return Chart(title, m_scale(box), y)


def _outline(chart: Chart, table: Table, box: Box) -> None:
    """Every border between two branches: within the strips, and then between them."""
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


def territories(spec: Spec) -> list[list[tuple[Span, Span]]]:
    """For each mode, the boxes of speed and m in which it runs for some θ_u, unasked."""
    modes = spec.mode

    def cuts(ranges: list[Span]) -> list[Span]:
        """A range of one value is a cut of its own."""
        ends = sorted({end for span in ranges for end in span})
        return sorted({*pairwise(ends), *(span for span in ranges if span[0] == span[1])})

    ends = {end % 360 for mode in modes for end in mode.theta_u_deg or ()}
    thetas = [*ends, *((a + b) / 2 for a, b in pairwise(sorted({0.0, 360.0, *ends})))]
    at_theta = {frozenset(k for k, m in enumerate(modes) if _holds(m, theta)) for theta in thetas}
    owned: list[list[tuple[Span, Span]]] = [[] for _ in modes]
    along_m = [(m, _within(m, [k.m for k in modes])) for m in cuts([k.m for k in modes])]
    for speed in cuts([mode.f1_hz for mode in modes]):
        at_speed = _within(speed, [mode.f1_hz for mode in modes])
        for m, at_m in along_m:
            for index in {min(held) for each in at_theta if (held := each & at_speed & at_m)}:
                owned[index].append((speed, m))
    return owned


def range_chart(spec: Spec, owned: list[list[tuple[Span, Span]]]) -> Chart:
    speeds = [0.0, *(mode.f1_hz[1] for mode in spec.mode)]
    ms = [end for mode in spec.mode for end in mode.m]
    chart = Chart("Which mode runs where", Scale.around("f₁ (Hz)", speeds), Scale.around("m", ms))
    chart.caption = "The first mode whose ranges hold the command runs."
    if any(mode.theta_u_deg for mode in spec.mode):
        chart.caption += " One with a range of θᵤ leaves other angles to the modes under it."
    for index in reversed(range(len(owned))):
        mode = spec.mode[index]
        chart.boxes(f"area c{index % COLOURS}", [(mode.f1_hz, mode.m)])
        chart.boxes("border", [(mode.f1_hz, mode.m)])
    for index, boxes in enumerate(owned):
        if boxes:
            speed, m = max(boxes, key=lambda box: math.prod(high - low for low, high in box))
            chart.write((sum(speed) / 2, sum(m) / 2), str(index + 1))
    return chart


def bode_charts(spec: Spec, network: Network) -> list[Chart]:
    centre = math.log10(network.resonance_hz)
    first, last = math.floor(centre - 1.2), math.ceil(centre + 1)
    logs = np.sort(
        np.append(np.linspace(first, last, 121), centre + np.linspace(-0.05, 0.05, 21))
    ).tolist()
    impedance = network.impedance([10**log for log in logs])
    ticks = tuple((k, hertz(10.0**k)[:-2].replace(" ", "")) for k in range(first, last + 1))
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
        chart.lines("own", [zip(logs, values, strict=True)])
    return [size, phase]


def hertz(value: float) -> str:
    factor, unit = (1e6, "MHz") if value >= 1e6 else (1e3, "kHz") if value >= 1e3 else (1, "Hz")
    return f"{number(value / factor, 4)} {unit}"


def _within(span: Span, ranges: list[Span]) -> frozenset[int]:
    return frozenset(k for k, own in enumerate(ranges) if own[0] <= span[0] and span[1] <= own[1])


def _holds(mode: Mode, theta_u: float) -> bool:
    low, high = mode.theta_u_deg or (0.0, 360.0)
    return (theta_u - low) % 360 <= high - low
