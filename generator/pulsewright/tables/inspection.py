"""Measures a table's fundamental, harmonic conditions and edge spacing from its stored integers.

It takes a Fourier sum over the edges, and needs no search. It shares only the mode's requirements
with the optimiser, so it would notice a fault there.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from statistics import median_low
from typing import NamedTuple

import numpy as np

from pulsewright.methods.objective import Problem, Term
from pulsewright.methods.subperiods import limited_period
from pulsewright.modulation.angle_table import USER_ORDERS, GivenBranch, branch_at
from pulsewright.modulation.pattern import Pattern
from pulsewright.spec.mode import Mode
from pulsewright.spec.spec import Spec
from pulsewright.tables.design import m_range, resolved
from pulsewright.tables.file import KNOT_ROUNDING
from pulsewright.tables.reading import Probe, describe, other_branches, pattern_at, probes_of
from pulsewright.tables.table import Table
from pulsewright.units import KNOT_REVOLUTION, M_ONE, Complexes, Floats, m_to_int


class Measured(NamedTuple):
    """The worst value of one quantity in a table, and its limit."""

    value: float
    allowed: float
    summary: str  # says both, for a table that passes
    fault: str  # says both and where, for one that does not

    @property
    def passed(self) -> bool:
        """Whether the value is within its limit."""
        return self.value <= self.allowed


class Inspection:
    """Measures one mode's table at the given points, or else at all of `probes_of`."""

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
        self._typical_ms = {sheet: median_low(ms) for sheet, ms in played.items()}

    def is_at_rest(self, sheet: int) -> bool:
        """Whether a sheet holds what stands in for the mode's own problem near m = 0."""
        return self._problem.is_at_rest(self._typical_m(sheet))

    def problem_of(self, sheet: int) -> Problem:
        """Returns the problem that a sheet's patterns are meant to solve."""
        if self._is_filled(self._typical_m(sheet)):
            return self._problem.least_residual()
        return self._problem.at_rest() if self.is_at_rest(sheet) else self._problem

    def is_clear_of_borders(self, probe: Probe) -> bool:
        """Whether a point lies further than `max_m_error` from any change of sheet.

        Where a branch ends, the optimum jumps. A table places that no more exactly than it holds m.
        """
        borders = self.table.strip_at(probe.y).borders_at(probe.y)[:-1]
        return all(abs(probe.m - m) > self.spec.tables.max_m_error * M_ONE for m in borders)

    def rivals_of(self, probe: Probe) -> list[Pattern]:
        """Returns the patterns of other branches that solve the same problem at a probe."""
        return [
            pattern_at(self.table.sheets[index], probe.m, probe.y)
            for index in other_branches(self.table, probe)
            if self._kind(index) == self._kind(probe.sheet)
        ]

    def given_at(self, probe: Probe) -> Pattern:
        """Returns the given pattern that a point of a sheet stands for."""
        deciding = probe.m if probe.in_zone else self._typical_m(probe.sheet)
        return branch_at(self.given, deciding / M_ONE).at(probe.m / M_ONE)

    def conditions_at(self, probe: Probe, angle: float) -> list[Term]:
        """Returns the conditions on the fundamental and on each cancelled or limited harmonic.

        `angle` is the second coordinate, in rad.
        """
        problem = self.problem_of(probe.sheet)
        if probe.in_zone and not self._is_filled(probe.m):
            problem = self._problem  # whichever sheet plays, the table promises an exact solution
        terms = problem.terms(self.method.fundamental(probe.m / M_ONE), angle)
        return [term for term in terms if not term.weight]

    def harmonics(self) -> list[Measured]:
        """Measures the fundamental's error, then that of the mode's other conditions if any."""
        errors = [self._errors(*entry) for entry in zip(self.probes, self.patterns, strict=True)]
        found = []
        for part in (slice(1), slice(1, None)):
            if misses := [
                (max(at_probe[part]), k) for k, at_probe in enumerate(errors) if at_probe[part]
            ]:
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
        amount = f"{error:.5f} (allowed {allowed:g})"
        return Measured(
            error, allowed, f"{kind} within {amount}", f"{name} is off by {amount} {where}"
        )

    def spacing(self) -> Iterator[Measured]:
        """Measures how near edges come at top speed, against the inverter's and timer's limits."""
        spec = self.spec
        yield self._closest("edges", 1, spec.spacing_ticks, by_leg=False)
        if limit := spec.timer.edge_limit:
            what = f"first and last of {limit + 1} edges of a leg"
            ticks = spec.timer.longest_ticks // spec.timer.subperiods
            span = f", the length of {limited_period(spec.timer)}"
            yield self._closest(what, limit, ticks, by_leg=True, why=span)

    @cached_property
    def given(self) -> Sequence[GivenBranch]:
        """The angles that the table stands for, if they come from no search."""
        return self.method.given_branches(resolved(self.mode, self.table).m)

    def _is_filled(self, m: int) -> bool:
        return any(low <= m <= high for low, high in self.table.remarks.filled)

    def _kind(self, sheet: int) -> tuple[bool, bool]:
        """Returns what decides a sheet's problem: whether it is filled, and whether at rest."""
        return self._is_filled(self._typical_m(sheet)), self.is_at_rest(sheet)

    def _typical_m(self, sheet: int) -> int:
        """Returns an m that is typical of where a sheet plays."""
        return self._typical_ms.get(sheet, self.table.sheets[sheet].m_knots[0])

    def _errors(self, probe: Probe, pattern: Pattern) -> list[tuple[float, int]]:
        """Returns by how much each condition is missed, with its harmonic's order."""
        top = self._problem.pattern_class.topology.top_level
        terms = self.conditions_at(probe, probe.operating_point[1])
        errors = condition_errors(edge_angles(pattern), edge_steps(pattern, top), terms)
        if self.given:
            ours, theirs = (
                spectrum(edge_angles(each), edge_steps(each, top), USER_ORDERS[1:])
                for each in (pattern, self.given_at(probe))
            )
            errors += zip(abs(ours - theirs).tolist(), USER_ORDERS[1:].tolist(), strict=True)
        return errors

    def _closest(
        self, what: str, edges_on: int, needed: int, by_leg: bool, why: str = ""
    ) -> Measured:
        """Measures whether each edge lies `needed` ticks before the one `edges_on` later."""
        electrical_period_ticks = self.spec.timer.clock_hz / self.mode.f1_hz[1]
        spans = [self._min_span(pattern, edges_on, by_leg) for pattern in self.patterns]
        index = int(np.argmin(spans))
        ticks = spans[index] / math.tau * electrical_period_ticks
        min_ticks = max(needed - KNOT_ROUNDING / KNOT_REVOLUTION * electrical_period_ticks, 0.0)
        rounding = f"less {needed - min_ticks:.1f} for the table's rounding"
        amount = f"{ticks:.1f} ticks apart (needed {needed}{why}, {rounding})"
        where = describe(self.table, self.probes[index])
        return Measured(
            min_ticks - ticks, 1e-6, f"{what} at least {amount}", f"{what} lie {amount} at {where}"
        )

    def _min_span(self, pattern: Pattern, edges_on: int, by_leg: bool) -> float:
        """Returns the smallest angle from an edge to the one `edges_on` later, in rad."""
        at = edge_angles(pattern)
        groups = [at]
        if by_leg:
            states = np.array(self.spec.topology.leg_states(pattern.sequence.levels))
            flipped = states ^ np.roll(states, 1)
            groups = [at[flipped == leg] for leg in set(flipped.tolist())]
        spans = []
        for edges in groups:
            laps, later = np.divmod(np.arange(len(edges)) + edges_on, len(edges))
            spans.append((edges[later] + laps * math.tau - edges).min())
        return float(min(spans))


def edge_angles(pattern: Pattern) -> Floats:
    """Returns all edges of one electrical period, ascending, in rad."""
    return np.array(pattern.sequence.positions(pattern.angles))


def edge_steps(pattern: Pattern, top_level: int) -> Floats:
    """Returns the change of level at each of `edge_angles`, where the top level counts as 1."""
    return np.array([edge.step / top_level for edge in pattern.sequence.edges])


def spectrum(at: Floats, steps: Floats, orders: Sequence[int] | np.ndarray) -> Complexes:
    """Returns the peak phasors of a waveform with these steps at these angles in rad.

    m·sin x gives −j·m.
    """
    k = np.asarray(orders, dtype=float)
    phasors: Complexes = np.exp(-1j * k[:, None] * at) @ steps / (1j * math.pi * k)
    return phasors


def condition_errors(at: Floats, steps: Floats, terms: Sequence[Term]) -> list[tuple[float, int]]:
    """Returns by how much a waveform misses each condition, with that harmonic's order."""
    orders = [order for term in terms for order in (term.order, term.order + 2)]
    pairs = spectrum(at, steps, orders).reshape(-1, 2).tolist()
    return [
        (max(abs(c_k + term.partner * c_k2 - 1j * term.target) - term.radius, 0.0), term.order)
        for term, (c_k, c_k2) in zip(terms, pairs, strict=True)
    ]
