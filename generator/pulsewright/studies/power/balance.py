"""Checks a wiring against the samples: under the right one, a drive's phases are balanced.

If the voltages would be balanced with one probe reversed, several wirings with different powers
fit, so the capture is rejected until the user states the wiring. Any other unbalance gets a note,
above 5 % in the voltages or 10 % in the currents. Current probes that are all one phase further on
stay balanced. They get a note only if the currents' ripple shows it, as it does for PWM into a
machine.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pulsewright.errors import InputError, argument
from pulsewright.studies.power.record import Record, space_vector
from pulsewright.studies.power.split import Stretch
from pulsewright.studies.power.wiring import (
    PHASES,
    THREE_VOLTAGES_THREE_CURRENTS,
    Wiring,
    are_elements,
)

# The largest other sequence at f_1, as a fraction of the main one.
_BALANCED_VOLTAGES = 0.05
_BALANCED_CURRENTS = 0.1
_MISWIRED = 0.25  # one reversed probe gives 0.5 or more
_SEQUENCES = np.exp(2j * np.pi / 3 * np.outer([0, 1, -1], range(3))) / 3  # zero, abc, acb
_CHECKED_WINDOWS = 3
_ROTATED = np.radians([95, 155])  # about 120°; resistance alone turns the ripple by 90° at most


class Phasors(NamedTuple):
    """The fundamental of each channel as recorded, with a column for each of a few windows."""

    voltages: list[np.ndarray]
    currents: list[np.ndarray]
    ripple: float  # the currents' RMS value without their fundamental
    # How the currents' ripple correlates with the voltages' harmonic flux; 1 in an inductance.
    ripple_to_flux: complex


class _Unbalance(NamedTuple):
    """The largest other sequence over the main one, which is the same for u and i."""

    voltages: float
    currents: float


def rewired(record: Record, phasors: Phasors) -> Record | None:
    """Returns the record under an analyser's three-wire wiring, if that is what it shows.

    Returns None if the wiring stands. Raises `InputError` if the voltages would be balanced with
    one probe turned round, since several wirings with different powers then fit.
    """
    wiring, count = record.wiring, len(record.voltages)
    if wiring.is_stated or _unbalance(wiring, phasors).voltages < _MISWIRED:
        return None
    names = [channel.name for channel in record.channels]
    analyser = Wiring(THREE_VOLTAGES_THREE_CURRENTS[:count], PHASES[: len(record.currents)])
    of_analyser = _unbalance(analyser, phasors)
    fits = of_analyser.voltages < _BALANCED_VOLTAGES and of_analyser.currents < _MISWIRED
    if fits and are_elements(names[:count]):
        note = (
            f"the voltages are not balanced as {wiring.title} {','.join(wiring.symbols[:count])}, "
            f"so they are taken as an analyser's {','.join(analyser.symbols[:count])}"
        )
        return replace(record, wiring=analyser, notes=(*record.notes, note))
    turned = [wiring.with_voltage_reversed(n) for n in range(count)]
    turned = [each for each in turned if _unbalance(each, phasors).voltages < _MISWIRED / 2]
    if not turned:
        return None
    likely = [each for each in turned if _unbalance(each, phasors).currents < _MISWIRED]
    examples = [",".join(each.symbols) for each in likely[::-1]]
    if fits or (not likely and of_analyser.voltages < _BALANCED_VOLTAGES):
        examples = [f"{'3v3a' if count == 3 else 'two-wattmeter'} for {','.join(analyser.symbols)}"]
    examples = examples or ["uab,ucb,ia,ic"]  # only to show the form
    raise InputError(
        f"{record.path}: the voltages are far from balanced as {wiring.describe(names)}. They are "
        "taken between other terminals, or a probe is reversed. Say what each channel measures "
        f"with {argument('wiring')}, such as {', or '.join(examples)}; or "
        f"{','.join(wiring.symbols)} if they really are so unbalanced"
    )


def balance_notes(stretch: Stretch, phasors: Phasors) -> list[str]:
    """Returns a note for each sign that the probes are not wired as they were taken to be."""
    notes = []
    unbalance = _unbalance(stretch.capture.record.wiring, phasors)
    if unbalance.voltages > _BALANCED_VOLTAGES:
        notes.append(
            f"the voltages are {_how_unbalanced(unbalance.voltages)}: is the wiring right, and "
            "do all probes have the same ratio?"
        )
    is_loaded = np.abs(phasors.currents).max() > phasors.ripple / 4
    if unbalance.currents > _BALANCED_CURRENTS and is_loaded:
        notes.append(
            f"the currents are {_how_unbalanced(unbalance.currents)}: is a probe reversed, or "
            "two swapped, or is one on another phase than the wiring says?"
        )
    turn = abs(np.angle(phasors.ripple_to_flux))
    is_rotated = abs(phasors.ripple_to_flux) > 0.7 and _ROTATED[0] < turn < _ROTATED[1]
    if is_rotated and stretch.is_steady and not notes:
        notes.append(
            f"the currents' ripple is rotated by {np.degrees(turn):.0f}° from that of an "
            "inductive load: is each current probe on the phase that the wiring says?"
        )
    return notes + _line_or_phase_notes(stretch)


def _how_unbalanced(share: float) -> str:
    return "far from balanced" if share > _MISWIRED else f"unbalanced by {100 * share:.0f} %"


def find_phasors(stretch: Stretch) -> Phasors:
    """Returns the channels' fundamentals under a few of the windows."""
    capture, record = stretch.capture, stretch.capture.record
    count, skews = len(record.voltages), np.array([each.skew_s for each in record.channels])
    delays = np.exp(-2j * np.pi * stretch.rotation.mean * capture.sample_rate_hz * skews)
    period = 1 / abs(stretch.rotation.mean)
    columns, ripple, correlations = [], 0.0, []
    for window in stretch.windows[:: -(-len(stretch.windows) // _CHECKED_WINDOWS)]:
        span, times, weights = window.sample(len(capture))
        cos, sin = stretch.rotation.cos_and_sin(window.centre + times)
        signals = np.stack([capture.part(span).as_recorded(each) for each in record.channels])
        signals -= np.einsum("cn,n->c", signals, weights)[:, None]
        real, imag = (np.einsum("cn,n->c", signals, 2 * weights * each) for each in (cos, sin))
        columns.append((real - 1j * imag) * delays)
        for signal, of_cos, of_sin in zip(signals, real, imag, strict=True):
            signal -= of_cos * cos + of_sin * sin
        ripple = max(ripple, float(np.sqrt(np.sum(weights * signals[count] ** 2))))
        u = space_vector(record.wiring.phase_voltages(list(signals[:count])))
        i = space_vector(record.wiring.phase_currents(list(signals[count:])))
        has_harmonics = np.sum(weights * np.abs(u) ** 2) > (0.03 * abs(columns[-1][0])) ** 2
        correlations.append(_ripple_to_flux(u, i, period) if has_harmonics else 0)
    rows = list(np.transpose(columns))
    return Phasors(rows[:count], rows[count:], ripple, complex(np.mean(correlations)))


def _ripple_to_flux(u: np.ndarray, i: np.ndarray, period: float) -> complex:
    """Correlates the changes of flux and current over 1 % of a period, given in samples.

    Over a shorter time noise would hide the current's change, and over a longer one the flux
    would drift.
    """
    stride = max(round(period / 100), 1)
    flux, current = (np.diff(x[::stride]).astype(complex) for x in (np.cumsum(u) - u / 2, i))
    size = np.linalg.norm(flux) * np.linalg.norm(current)
    return complex(np.vdot(flux, current) / size) if size else 0j


def _unbalance(wiring: Wiring, phasors: Phasors) -> _Unbalance:
    """Returns how unbalanced the phases are under a wiring. A common-mode voltage is no fault."""
    u, i = wiring.phase_voltages(phasors.voltages), wiring.phase_currents(phasors.currents)
    (_, *of_u), (i_zero, *of_i) = (np.abs(_SEQUENCES @ each).sum(axis=1) for each in (u, i))
    main = int(np.argmax(of_u))
    # Three line voltages must also close their triangle, or the phases would hold less than they.
    excess = 0.0
    if wiring.has_line_voltages:
        excess = np.sum(np.abs(phasors.voltages) ** 2) - sum(
            np.sum(np.abs(u[PHASES.index(pair[-2])] - u[PHASES.index(pair[-1])]) ** 2)
            for pair in wiring.voltages
        )
        excess = np.sqrt(max(excess, 0) / max(np.sum(np.abs(phasors.voltages) ** 2), 1e-24))
    return _Unbalance(
        float(max(of_u[1 - main] / max(of_u[main], 1e-12), excess)),
        float(max(i_zero, of_i[1 - main]) / max(of_i[main], 1e-12)),
    )


def _line_or_phase_notes(stretch: Stretch) -> list[str]:
    """Returns a note if line voltages may have been taken for phase voltages, or the reverse.

    A common mode shows phase voltages. Without one, the only sign is a voltage vector that dwells
    on the six states of a two-level inverter, or 30° beside them.
    """
    record = stretch.capture.record
    stride = len(stretch.capture) // 20_000 + 1
    phases = [phase[::stride] for phase in stretch.capture.u]
    vector = stretch.capture.u_vector[::stride]
    weights = np.abs(vector).astype(float) ** 2
    if np.var(np.mean(phases, axis=0)) > 0.003 * weights.mean():
        return []
    alignment = np.sum(weights * np.cos(6 * np.angle(vector))) / (weights.sum() or 1)
    if alignment < -0.85:
        return [
            "the voltage levels suggest a two-level inverter whose line voltages and phase "
            "voltages are mixed up: check the wiring"
        ]
    is_assumed = not (record.wiring.is_stated or record.wiring.has_line_voltages)
    if is_assumed and alignment < 0.85 and are_elements([each.name for each in record.voltages]):
        return [
            "the voltages are taken as phase voltages, but their names and samples fit line "
            "voltages too, which give another power: state the wiring, as phase or line"
        ]
    return []
