"""Chooses what to measure in a capture: all of it if it is steady, or else its steady part.

A capture is steady if its fundamental voltage and current and the currents' offset vary by at most
2 %, and f_1 by at most 1 %, beyond what noise and interharmonics explain. Otherwise a note says
what moves, and the first of these rules that applies decides.

A steady part that is twice as long as any other, such as the end of a start-up, is measured alone.

Where no steady part stands out, as with a ramp or two working points of like length, the result is
the mean over the whole capture. Amplitudes and speed may then drift under each window, and the
periods around a jump are left out of the harmonic power.

If the jumps leave no room for that, the longest steady part of two periods or more is measured. If
there is none, the note says that the harmonic power may be too high.

With fewer than ten periods, the beat of a strong interharmonic cannot be told from a transient, and
gets the same note. A change in the first or last third of a period may get no note, because the
windows give it little weight.
"""

import math

import numpy as np

from pulsewright.errors import InputError
from pulsewright.studies.power.envelope import Envelope, trace_envelope
from pulsewright.studies.power.record import Capture
from pulsewright.studies.power.rotation import Rotation, Taper, estimate_speed, find_rotation
from pulsewright.studies.power.split import Stretch, steady_stretch

_STEADY = 0.02  # the largest range of a figure of the envelope, beyond its noise
_SETTLED = 0.002  # the same, for leaving out the tail of a transient
_MIN_WINDOWS = 3  # which span two and a half periods
_MAX_FITS = 2000


def choose_stretch(capture: Capture, near_hz: float | None) -> Stretch:
    """Returns the stretch to measure, with a note unless it is the whole of a steady capture."""
    speed = estimate_speed(capture, near_hz)
    envelope = trace_envelope(capture, speed)
    if envelope is None or (np.ptp(_scaled(envelope, _STEADY), axis=1) <= 1).all():
        return steady_stretch(capture, find_rotation(capture, speed, near_hz))
    run, rival = _steady_runs(envelope)
    whole, is_reliable = _whole_capture(capture, envelope)
    stands_out = run.stop - run.start >= max(_MIN_WINDOWS, 2 * (rival.stop - rival.start))
    if is_reliable and not stands_out:
        return whole
    return _steady_part(capture, envelope, run, near_hz) or whole


def _steady_part(
    capture: Capture, envelope: Envelope, run: slice, near_hz: float | None
) -> Stretch | None:
    """Returns the settled part of a run of steady windows, or None if it is under two periods."""
    if run.stop - run.start < 2:
        return None
    settled = _longest_run(_scaled(envelope, _SETTLED)[:, run], envelope.running[run])
    if settled.stop - settled.start >= max(_MIN_WINDOWS, (run.stop - run.start) / 3):
        run = slice(run.start + settled.start, run.start + settled.stop)
    speed = float(np.median(envelope.speeds[run]))
    inner = np.array([run.start > 0, run.stop < len(envelope.centres)])
    ends = envelope.centres[[run.start, run.stop - 1]] + [-envelope.reach, envelope.reach]
    ends = np.where(inner, ends, [0, len(capture)])
    if (spare := ends[1] - ends[0] - 2 / abs(speed)) < -0.004 / abs(speed):
        return None
    # A window hardly weighs its own ends, so they may still hold a little of what came before.
    ends += np.clip(spare / 2, 0, 0.3 / abs(speed)) * inner * [1, -1]
    part = capture.part(slice(max(round(ends[0]), 0), round(ends[1])))
    try:
        rotation = find_rotation(part, speed, near_hz)
    except InputError:  # it is just short of two periods after all
        return None
    note = (
        f"the capture is not a steady state: {_changes(envelope)}. Only a steady part is "
        "measured, from {:.6g} s to {:.6g} s".format(*part.span_s)
    )
    return steady_stretch(part, rotation, (note,))


def _scaled(envelope: Envelope, limit: float) -> np.ndarray:
    """Returns the figures in units of the range that they may have."""
    return np.asarray(envelope.figures / (limit + envelope.noise))


def _steady_runs(envelope: Envelope) -> tuple[slice, slice]:
    """Returns the longest run of steady windows, and the longest beside it."""
    figures, usable = _scaled(envelope, _STEADY), envelope.running.copy()
    run = _longest_run(figures, usable)
    usable[run] = False
    return run, _longest_run(figures, usable)


def _longest_run(figures: np.ndarray, usable: np.ndarray) -> slice:
    """Returns the longest run of usable windows in which no row ranges over more than 1.

    Of equally long runs it takes the last, which has had the most time to settle.
    """
    # The largest value of each row and of its negative, over each run of `length` windows.
    top = np.where(usable, np.vstack([figures, -figures]), np.inf)
    rows, length = len(figures), 1

    def starts(top: np.ndarray) -> np.ndarray:
        return np.flatnonzero((top[:rows] + top[rows:] <= 1).all(axis=0))

    if not starts(top).size:
        return slice(0, 0)
    # Two overlapping runs of one length make a longer one: double it, and then halve the stride.
    stride, growing = 1, True
    while stride:
        longer = np.maximum(top[:, :-stride], top[:, stride:])
        if starts(longer).size:
            top, length = longer, length + stride
        else:
            growing = False
        stride = length if growing else stride // 2
    start = int(starts(top)[-1])
    return slice(start, start + length)


def _whole_capture(capture: Capture, envelope: Envelope) -> tuple[Stretch, bool]:
    """Covers a capture that is not steady with windows of two periods, which avoid its jumps.

    Also returns whether there was room to avoid them.
    """
    count, centres = len(capture), envelope.centres
    usual = float(np.median(envelope.speeds[envelope.running]))
    speeds = usual * np.clip(envelope.speeds / usual, 0.25, 2)
    bends = (envelope.bends > _STEADY + envelope.noise).any(axis=0)
    jumps = centres[2:-2][bends] if bends.size else centres
    # A jump of the voltage's phase is no frequency.
    calm = envelope.running & ~np.isin(centres, jumps)
    mean = float(speeds[calm if calm.any() else envelope.running].mean())
    rotation = Rotation(mean, centres, speeds)
    revolutions = np.abs(rotation.revolutions(np.arange(count + 1.0)))
    borders = np.interp(
        np.arange(revolutions[0], revolutions[-1] + 0.01), revolutions, np.arange(count + 1)
    )
    starts, ends = (borders[:-2], borders[2:]) if len(borders) > 2 else np.array([[0.0], [count]])
    clear = np.flatnonzero(np.searchsorted(jumps, starts) == np.searchsorted(jumps, ends))
    note = (
        f"the capture is not a steady state: {_changes(envelope)}. No steady part stands out, so "
        "the powers are means over all of it"
    )
    if not (is_reliable := bool(clear.size)):
        clear = np.arange(len(starts))
        note += ". The harmonic power may be too high, since the changes are so fast"
    clear = clear[:: len(clear) // _MAX_FITS + 1]
    halves = (ends - starts)[clear] / 2
    windows = [Taper(start, half, half) for start, half in zip(starts[clear], halves, strict=True)]
    middles = starts[clear] + halves  # each stands for the time that is nearest to it
    shares = np.diff(np.r_[0, (middles[1:] + middles[:-1]) / 2, count]) / count
    return Stretch(capture, rotation, windows, shares, is_steady=False, notes=(note,)), is_reliable


def _changes(envelope: Envelope) -> str:
    """Says which figures change by more than a steady state allows, and by how much."""
    ranges = np.ptp(envelope.figures, axis=1)
    ranges *= ranges > _STEADY + envelope.noise[:, 0]
    moves = {
        "the voltage": ranges[0],
        "the current": math.hypot(*ranges[1:3]),
        "the currents' offset": math.hypot(*ranges[3:5]) * (not ranges[:3].any()),
        "f1": ranges[5] / 2 * (not ranges[0] or envelope.running.all()),
    }
    (first, by), *others = ((name, f"{100 * x:.1f} %") for name, x in moves.items() if x)
    return ", ".join([f"{first} moves by {by}", *(f"{name} by {x}" for name, x in others)])
