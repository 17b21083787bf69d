"""A carrier that is locked to the fundamental, which is what `pulses` makes of a carrier mode.

Its edges lie at the same angles in every electrical period, so it is tabled and played as a
pattern.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from pulsewright.errors import NoSolutionError
from pulsewright.methods import Method, Note
from pulsewright.methods.subperiods import timer_change, with_more_subperiods
from pulsewright.modulation.angle_table import too_close
from pulsewright.modulation.carrier import Carrier, Reference
from pulsewright.modulation.synchronous import SynchronousBranch, synchronous_branches
from pulsewright.units import KNOT_REVOLUTION, M_ONE

if TYPE_CHECKING:
    from pulsewright.methods.carrier import CarrierKeys  # noqa: F401, named in a string below

PULSE_NUMBERS = range(3, 100, 6)
_ODD_PULSE_NUMBERS = range(3, 100, 2)  # for one phase
_SPACINGS_PER_PERIOD = 4  # of the carrier; a notch starts out half a period wide, and must narrow
_ROUNDING = 2 * math.tau / KNOT_REVOLUTION  # rad that a table's integers may take from a notch
_HARMONIC_ROUNDING = 1e-4  # of m; four times the RMS by which rounding one angle moves a harmonic
_SLACK = 0.4  # the share of the table's tolerance in m that may bridge a gap between two branches

_Interval = tuple[float, float]


class SynchronousCarrier(Method["CarrierKeys"]):
    """A synchronous carrier has exactly `pulses` periods in each electrical period.

    Its edges lie at fixed angles for each m, so it gets a table and runs as a pattern.
    """

    title = "Synchronous carrier"
    can_stop_at_max = True
    default_reference: Reference = "sine"

    @cached_property
    def locked_carrier(self) -> Carrier:
        """The carrier, which samples the reference in each half of its period."""
        return Carrier(self.topology, self.keys.reference or self.default_reference, "ps", "both")

    def summary(self) -> str:
        """Names the method, the reference and the pulse number."""
        return f"{self.title}, {self.locked_carrier.reference} reference, {self._pulses} pulses"

    def faults(self) -> Iterator[str]:
        """Checks that one carrier gives three symmetric phases, with room for the minimum pulse."""
        yield from super().faults()
        if self.mode.carrier_hz:
            yield (
                "pulses and carrier_hz both set the carrier's rate; keep pulses to lock it to the "
                "fundamental, or carrier_hz to let it run free"
            )
        if self.topology.is_multilevel:
            yield (
                "pulses: a synchronous carrier needs a two-level inverter; for topology = "
                f'"{self.topology.name}", remove pulses, or use method = "opp" with angles'
            )
            return
        if self.keys.carriers:
            yield "carriers belongs to a multilevel inverter; two-level has one carrier"
        if self.locked_carrier.is_discontinuous:
            yield (
                f'reference: "{self.keys.reference}" clamps each leg to a rail, which a '
                'synchronous carrier cannot do; use reference = "sfo", which has the same linear '
                "range, or remove pulses"
            )
        yield from self._pulse_faults()

    def _pulse_faults(self) -> Iterator[str]:
        spacing, top = self.spec.min_spacing_rad(self.mode), self.mode.f1_hz[1]
        most = math.tau / (_SPACINGS_PER_PERIOD * spacing) if spacing else math.inf
        allowed, rule = PULSE_NUMBERS, "three symmetric phases only with an odd multiple of 3"
        if not self.topology.has_star_point:
            allowed, rule = _ODD_PULSE_NUMBERS, "two equal half-waves only with an odd number"
        fitting = [pulses for pulses in allowed if pulses <= most]
        if self._pulses not in allowed:
            numbers = fitting or allowed
            nearest = [n for n in numbers if n < self._pulses][-1:]
            nearest += [n for n in numbers if n > self._pulses][:1]
            is_opp = self._pulses in (Method.pulse_numbers or ())
            yield (
                f"pulses: one carrier gives {rule}, from 3 to {allowed[-1]}, not {self._pulses}; "
                f"{' or '.join(map(str, nearest))} would work"
                + (f', and so would method = "opp" with {self._pulses}' if is_opp else "")
            )
        elif self._pulses > most:
            fewer = f", or set pulses = {fitting[-1]}" if fitting else ""
            yield (
                f"pulses: a carrier period needs {_SPACINGS_PER_PERIOD} times min_pulse_ns + "
                f"{self.spec.spacing_dead_key}, which {self._pulses} pulses at {top:g} Hz do not "
                f"leave; end f1_hz at {_floored(top * most / self._pulses):.10g}{fewer}"
            )

    @property
    def harmonic_error(self) -> float:
        """Rounding its many angles moves each harmonic, on top of what interpolation may."""
        return self.spec.tables.max_m_error + _HARMONIC_ROUNDING * math.sqrt(self.size)

    @property
    def highest_m(self) -> float:
        """The end of the stretch of m in which the mode starts."""
        low = self.mode.m[0]
        return next((high for _, high in self._reach if low <= high), low)

    def given_branches(self, m_range: _Interval) -> Sequence[SynchronousBranch]:
        """Raises `NoSolutionError` if the minimum pulse or the timer rules out part of a range."""
        low, high = m_range
        if not any(first <= low and high <= last for first, last in self._reach):
            raise self._out_of_reach(low, high)
        if not self._suits_the_timer(low, high):
            raise self._too_many_edges(low, high)
        return self._branches

    def notes(self) -> Iterator[Note]:
        """Adds a note on the m from which a leg makes fewer pulses."""
        yield from super().notes()
        if (m := self._branches[0].m_high) < min(self.mode.m[1], self.highest_m):
            yield Note(f"above m = {m:.4f} pulses drop, so a leg makes fewer than {self._pulses}")

    @property
    def _pulses(self) -> int:
        return self.mode.pulses or 0

    @property
    def _branches(self) -> Sequence[SynchronousBranch]:
        spacing = self.spec.min_spacing_rad(self.mode) + _ROUNDING
        return synchronous_branches(self.locked_carrier, self._pulses, spacing)

    @cached_property
    def _reach(self) -> list[_Interval]:
        """The stretches of m that have a pattern. They leave room for a command's rounding."""
        stretches = [(0.0, 0.0)]
        for branch in self._branches:
            first = float(branch.corner_ms[0]) - _SLACK * self.m_error + 1 / M_ONE
            if first <= stretches[-1][1] + 1 / M_ONE:
                first = stretches.pop()[0]
            stretches.append((first, min(branch.m_high - 1 / M_ONE, self.max_m)))
        return stretches

    def _suits_the_timer(self, low: float, high: float) -> bool:
        """Whether no pattern in a range of m has more edges in a timer's period than it makes."""
        pattern_class, first = self.problem.pattern_class, low
        for branch in self._branches if pattern_class.edge_limit else ():
            if first <= (last := min(branch.m_high, high)):
                if any(too_close(pattern_class, p, 0.0) for p in branch.extremes(first, last)):
                    return False
                first = math.nextafter(last, math.inf)
        return True

    def _out_of_reach(self, low: float, high: float) -> NoSolutionError:
        gaps = zip(self._reach, self._reach[1:], strict=False)
        holes = [(max(a, low), min(b, high)) for (_, a), (b, _) in gaps if a < high and low < b]
        parts = [(max(low, -_floored(-a)), min(_floored(b), high)) for a, b in self._reach]
        works = max((p for p in parts if p[0] < p[1]), key=lambda p: p[1] - p[0], default=None)
        if works:
            remedy = f"set m = [{works[0]:.10g}, {works[1]:.10g}]"
        else:
            remedy = f"keep m at {max(_floored(b) for _, b in self._reach if b < high):g} or less"
        degrees = math.degrees(self.spec.min_spacing_rad(self.mode))
        error = self._refusal(
            f"no pattern exists for m from {holes[0][0]:.4f} to {holes[0][1]:.4f}, since the "
            "fundamental jumps where a pulse of the minimum width drops",
            f"{remedy}; or lower the top of f1_hz, min_pulse_ns or {self.spec.spacing_dead_key}, "
            f"which keep edges {degrees:.3g}° apart",
        )
        error.stretches, error.point = tuple(holes), (sum(holes[0]) / 2, None)
        error.working_m = works if works and self._suits_the_timer(*works) else None
        return error

    def _too_many_edges(self, low: float, high: float) -> NoSolutionError:
        spec, pattern_class = self.spec, self.problem.pattern_class
        others = (type(self)(other, self.mode) for other in with_more_subperiods(spec))
        better = next((each.spec for each in others if each._suits_the_timer(low, high)), None)
        remedy = f"shorten timer.{spec.timer.longest_key}"
        if better:
            remedy = f"set {timer_change(spec, better)}"
        return self._refusal(
            f"{self._pulses} pulses at {self.mode.f1_hz[1]:g} Hz need more edges than the timer's "
            f"{pattern_class.edge_limit} in {math.degrees(pattern_class.window):.3g}°",
            f"{remedy}; or lower pulses or the top of f1_hz",
            key="pulses",
        )

    def _refusal(self, reason: str, advice: str, key: str = "m") -> NoSolutionError:
        error = NoSolutionError(f"mode {self.mode.name!r}: {key}: {reason}. To go on, {advice}")
        error.mode, error.reason = self.mode.name, reason
        return error


class SynchronousSvpwm(SynchronousCarrier):
    """Synchronous SVPWM is a synchronous carrier with the reference `sfo`."""

    title = "Synchronous SVPWM"
    default_reference = "sfo"

    def summary(self) -> str:
        """Names the method and the pulse number."""
        return f"{self.title}, {self._pulses} pulses"


def _floored(value: float) -> float:
    """Rounds down to the four decimals in which a message names a range."""
    return math.floor(value * 10_000) / 10_000
