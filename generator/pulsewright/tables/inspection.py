"""Measures a table's fundamental, conditions and spacing from its stored integers.

It takes a Fourier sum over the edges, which needs no search and shares nothing with the optimiser
but the statement of what the mode asks for.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from statistics import median_low
from typing import NamedTuple

import numpy as np

from pulsewright.methods.objective import Problem, Term
from pulsewright.modulation.angle_table import USER_ORDERS, GivenBranch, branch_at
from pulsewright.modulation.pattern import Pattern
from pulsewright.spec.mode import Mode
from pulsewright.spec.spec import Spec
from pulsewright.tables.design import m_range
from pulsewright.tables.file import KNOT_ROUNDING
from pulsewright.tables.reading import Probe, describe, other_branches, pattern_at, probes_of
from pulsewright.tables.table import Table
from pulsewright.units import KNOT_REVOLUTION, M_ONE, REVOLUTION_16, Complexes, Floats, m_to_int


class Measured(NamedTuple):
    """The worst value of one quantity in a table, and the most that it may be."""

    value: float
    allowed: float
    summary: str  # says both, for a table that passes
    fault: str  # says both and where, for one that does not

    @property
    def passed(self) -> bool:
        return self.value <= self.allowed


class Inspection:
    """One mode's table, read at the given points, or else at all of its probes."""

    def __init__(self, spec: Spec, mode: Mode, table: Table, probes: Sequence[Probe] = ()) -> None:
        self.spec, self.mode, self.table = spec, mode, table
        self.method = spec.method_of(mode)
        self._problem = self.method.problem
        self.probes = probes or probes_of(table, m_range(mode)[0], m_to_int(spec.hysteresis.m))
        self.patterns = [pattern_at(table.sheets[p.sheet], p.m, p.y) for p in self.probes]
        # A sheet's margins may reach where another problem holds, so its zone decides which.
        played: dict[int, list[int]] = {}
        for probe in self.probes:
            if probe.in_zone:
                played.setdefault(probe.sheet, []).append(probe.m)
        self._homes = {sheet: median_low(ms) for sheet, ms in played.items()}

    def is_at_rest(self, sheet: int) -> bool:
        """Whether a sheet holds what stands in for the mode's own problem near m = 0."""
        return self._problem.is_at_rest(self._home(sheet))

    def problem_of(self, sheet: int) -> Problem:
        """The problem that a sheet's patterns are meant to solve."""
        if self._is_filled(self._home(sheet)):
            return self._problem.least_residual()
        return self._problem.at_rest() if self.is_at_rest(sheet) else self._problem

    def is_clear_of_borders(self, probe: Probe) -> bool:
        """Whether a point lies further than `max_m_error` from any change of sheet.

        Where a branch ends, the optimum jumps. A table places that no more exactly than it holds m.
        """
        borders = self.table.strip_at(probe.y).borders_at(probe.y)[:-1]
        return all(abs(probe.m - m) > self.spec.tables.max_m_error * M_ONE for m in borders)

    def rivals_of(self, probe: Probe) -> list[Pattern]:
        """The patterns of other branches that the table also holds at a point, for that problem."""
        return [
            pattern_at(self.table.sheets[index], probe.m, probe.y)
            for index in other_branches(self.table, probe)
            if self._kind(index) == self._kind(probe.sheet)
        ]

    def given_at(self, probe: Probe) -> Pattern:
        """The user's own pattern that a point of a sheet stands for."""
        deciding = probe.m if probe.in_zone else self._home(probe.sheet)
        return branch_at(self.given, deciding / M_ONE).at(probe.m / M_ONE)

    def conditions_at(self, probe: Probe, angle: float) -> list[Term]:
        """The fundamental, then each harmonic that is cancelled or limited. `angle` is in rad."""
        problem = self.problem_of(probe.sheet)
        if probe.in_zone and not self._is_filled(probe.m):
            problem = self._problem  # whichever sheet plays, the table promises an exact solution
        terms = problem.terms(self.method.fundamental(probe.m / M_ONE), angle)
        return [term for term in terms if not term.weight]

    def harmonics(self) -> list[Measured]:
        """The fundamental's error, and then that of the mode's other conditions if it has any."""
        errors = [self._errors(*entry) for entry in zip(self.probes, self.patterns, strict=True)]
        found = []
        for part in (slice(1), slice(1, None)):
            if misses := [(max(own[part]), k) for k, own in enumerate(errors) if own[part]]:
                worst, index = max(misses)
                where = f"at {describe(self.table, self.probes[index])}"
                found.append(self.harmonic_measured(*worst, where))
        return found

    def harmonic_measured(self, error: float, order: int, where: str) -> Measured:
        """Words the error of the fundamental or of another harmonic, against its tolerance."""
        allowed = self.spec.tables.max_m_error if order == 1 else self.method.harmonic_error
        kind, name = (
            ("fundamental", "the fundamental") if order == 1 else ("harmonics", f"harmonic {order}")
        )
        figures = f"{error:.5f} (allowed {allowed:g})"
        return Measured(
            error, allowed, f"{kind} within {figures}", f"{name} is off by {figures} {where}"
        )

    def spacing(self) -> Iterator[Measured]:
        """How near edges come at the top speed, against the inverter's and the timer's limit."""
        spec = self.spec
        yield self._closest("edges", 1, spec.min_pulse_ticks + spec.dead_ticks, by_leg=False)
        if limit := spec.timer.edge_limit:
            what = f"first and last of {limit + 1} edges of a leg"
            yield self._closest(what, limit, spec.timer.period_ticks, by_leg=True)

    @cached_property
    def given(self) -> Sequence[GivenBranch]:
        """The user's own angles, if the table holds those."""
        return self.method.given_branches(self.mode.m)

    def _is_filled(self, m: int) -> bool:
        return any(low <= m <= high for low, high in self.table.remarks.filled)

    def _kind(self, sheet: int) -> tuple[bool, bool]:
        return self._is_filled(self._home(sheet)), self.is_at_rest(sheet)

    def _home(self, sheet: int) -> int:
        return self._homes.get(sheet, self.table.sheets[sheet].m_knots[0])

    def _errors(self, probe: Probe, pattern: Pattern) -> list[tuple[float, int]]:
        """By how much each condition is missed, with its harmonic's order."""
        top = self._problem.pattern_class.topology.top_level
        terms = self.conditions_at(probe, probe.y * math.tau / REVOLUTION_16)
        errors = condition_errors(edge_angles(pattern), edge_steps(pattern, top), terms)
        if self.given:
            ours, theirs = (
                spectrum(edge_angles(own), edge_steps(own, top), USER_ORDERS[1:])
                for own in (pattern, self.given_at(probe))
            )
            errors += zip(abs(ours - theirs).tolist(), USER_ORDERS[1:].tolist(), strict=True)
        return errors

    def _closest(self, what: str, edges_on: int, needed: int, by_leg: bool) -> Measured:
        """Each edge must lie `needed` ticks before the one that comes `edges_on` later."""
        turn_ticks = self.spec.timer.clock_hz / self.mode.f1_hz[1]
        spans = [self._least_span(pattern, edges_on, by_leg) for pattern in self.patterns]
        index = int(np.argmin(spans))
        ticks = spans[index] / math.tau * turn_ticks
        least = max(needed - KNOT_ROUNDING / KNOT_REVOLUTION * turn_ticks, 0.0)
        figures = f"{ticks:.1f} ticks apart (needed {least:.1f})"
        where = describe(self.table, self.probes[index])
        return Measured(
            least - ticks, 1e-6, f"{what} at least {figures}", f"{what} lie {figures} at {where}"
        )

    def _least_span(self, pattern: Pattern, edges_on: int, by_leg: bool) -> float:
        at = edge_angles(pattern)
        groups = [at]
        if by_leg:
            states = np.array(self.spec.topology.leg_states(pattern.sequence.levels))
            flipped = states ^ np.roll(states, 1)
            groups = [at[flipped == leg] for leg in set(flipped.tolist())]
        spans = []
        for own in groups:
            laps, later = np.divmod(np.arange(len(own)) + edges_on, len(own))
            spans.append((own[later] + laps * math.tau - own).min())
        return float(min(spans))


def edge_angles(pattern: Pattern) -> Floats:
    """All edges of one electrical period, ascending, in rad."""
    return np.array(pattern.sequence.positions(pattern.angles))


def edge_steps(pattern: Pattern, top_level: int) -> Floats:
    """The change of level at each of those edges, where the top level counts as 1."""
    return np.array([edge.step / top_level for edge in pattern.sequence.edges])


def spectrum(at: Floats, steps: Floats, orders: Sequence[int] | np.ndarray) -> Complexes:
    """The peak phasors of a waveform with these steps at these angles. m·sin x gives −j·m."""
    k = np.asarray(orders, dtype=float)
    phasors: Complexes = np.exp(-1j * k[:, None] * at) @ steps / (1j * math.pi * k)
    return phasors


def condition_errors(at: Floats, steps: Floats, terms: Sequence[Term]) -> list[tuple[float, int]]:
    """By how much a waveform misses each condition, with the order of the condition's harmonic."""
    orders = [order for term in terms for order in (term.order, term.order + 2)]
    pairs = spectrum(at, steps, orders).reshape(-1, 2).tolist()
    return [
        (max(abs(own + term.partner * other - 1j * term.target) - term.radius, 0.0), term.order)
        for term, (own, other) in zip(terms, pairs, strict=True)
    ]
