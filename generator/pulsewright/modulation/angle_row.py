"""Turns one row of the user's angles into a pattern, and finds the fundamental that it gives."""

import cmath
import math
import re
from collections.abc import Sequence

from pulsewright.drive.topology import Topology
from pulsewright.io.cells import GAPS, TextRow
from pulsewright.io.reader import Records
from pulsewright.modulation.pattern import LevelSequence, Pattern, Symmetry, two_level_sequence

M_MISMATCH = 0.005  # between a row's m and the fundamental of its angles
_MIN_PULSE_DEG = 0.006  # the narrowest pulse that a table can hold


def pattern_of(
    table: Records, row: TextRow, columns: Sequence[str], symmetry: Symmetry, topology: Topology
) -> tuple[Pattern, float]:
    """Returns a row's pattern and its fundamental. Raises `InputError` if it is no pattern."""
    used = list(columns)
    while len(used) > 1 and (
        table.text(row, used[-1]).lower() in GAPS
        or (symmetry is Symmetry.QUARTER and _degrees(table, row, used[-1]) == 90)
    ):
        used.pop()  # a row with fewer pulses
    degrees = [_degrees(table, row, column) for column in used]
    low = degrees[0] if symmetry is Symmetry.HALF else 0.0
    high = low + (90 if symmetry is Symmetry.QUARTER else 180)
    for column, before, angle in zip(used, [-math.inf, *degrees], degrees, strict=False):
        if not (max(before, low) <= angle <= high and math.isfinite(angle)):
            advice = (
                f'angles must ascend between {low:g}° and {high:g}°, with symmetry = "{symmetry}"'
            )
            raise table.fault(row, column, advice)
    if symmetry is Symmetry.HALF and not topology.is_multilevel and len(degrees) % 2 == 0:
        if degrees[0] <= 0 or degrees[-1] >= 180:
            raise table.fault(row, used[0], "angles counted from φ must lie between 0° and 180°")
        degrees.insert(0, 0.0)
    for k in range(len(degrees)):  # a pulse of no width is widened, so that a table can hold it
        floor = degrees[k - 1] if k else -math.inf if symmetry is Symmetry.HALF else 0.0
        ceiling = high - _MIN_PULSE_DEG * (len(degrees) - k)
        degrees[k] = min(max(degrees[k], floor + _MIN_PULSE_DEG), ceiling)
    angles = [math.radians(angle) for angle in degrees]
    phasors = {
        sequence: 1j * complex(sequence.waveform(angles, topology.top_level).harmonics(1)[0])
        for sequence in _level_sequences(table, row, len(degrees), symmetry, topology)
    }
    sequence = max(phasors, key=lambda each: phasors[each].real)  # a fundamental of +m·sin x
    m, phi = abs(phasors[sequence]), cmath.phase(phasors[sequence])
    if symmetry is Symmetry.HALF:
        angles = [angle + phi for angle in angles]
    elif abs(phasors[sequence] - m) > M_MISMATCH:
        advice = f"this row's fundamental is shifted by {math.degrees(phi):.1f}° from m·sin x"
        raise table.fault(row, "m", advice)
    return Pattern(sequence, tuple(round(angle, 10) for angle in angles)), m


def _degrees(table: Records, row: TextRow, column: str) -> float:
    """Returns an angle in degrees. In radians, a rounded π/2 or π counts as exact."""
    angle = table.number(row, column)
    for end in (90.0, 180.0) if table.factors[column] != 1 else ():
        exact = math.radians(end)
        spellings = (exact, *(round(exact, digits) for digits in (3, 4, 5)))
        if any(abs(math.radians(angle) - each) < 1e-6 for each in spellings):
            return end
    return angle


def _level_sequences(
    table: Records, row: TextRow, count: int, symmetry: Symmetry, topology: Topology
) -> list[LevelSequence]:
    """Returns the level sequences that a row with `count` angles may mean."""
    top = topology.top_level
    if not topology.is_multilevel:
        if symmetry is Symmetry.RESTRICTED and count % 2:
            raise table.fault(
                row, "m", 'symmetry = "hws-restricted" needs an even number of angles'
            )
        return [two_level_sequence(symmetry, level, count) for level in (1, -1)]
    rising = count if symmetry is Symmetry.QUARTER else count // 2
    letters = table.text(row, "steps").upper()[:count]
    if not letters and top == 1:
        letters = ("UD" * count)[:count]
    elif not letters and rising <= top:
        letters = "U" * rising + "D" * (count - rising)
    steps = tuple(1 if letter == "U" else -1 for letter in letters)
    sequence = LevelSequence(symmetry, -sum(steps) // 2 if symmetry is Symmetry.HALF else 0, steps)
    closes = {Symmetry.HALF: sum(steps) % 2 == 0, Symmetry.RESTRICTED: sum(steps) == 0}
    if (
        not re.fullmatch(f"[UD]{{{count}}}", letters)
        or not closes.get(symmetry, True)
        or max(sequence.levels) > top
    ):
        advice = f"needs a U (up) or D (down) for each of its {count} angles, within levels ±{top}"
        raise table.fault(row, "steps", advice)
    return [sequence]
