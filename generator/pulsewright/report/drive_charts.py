"""Charts of the drive as a whole: which mode runs where, and the DC link."""

import math
from itertools import pairwise

import numpy as np

from pulsewright.dc_link import Network
from pulsewright.report.svg import Chart, Scale, Span, number
from pulsewright.report.table_charts import COLOURS
from pulsewright.spec import Mode, Spec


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
    bands = sorted({(h, *mode.f1_hz) for mode in spec.mode for h in spec.dc_harmonics_of(mode)})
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
