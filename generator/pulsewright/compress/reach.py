"""Narrows a mode until it can be tabulated: to find its highest m, or to advise in a refusal.

A range is never named on the evidence of a grid alone. Its table is made first.
"""

import math
from collections.abc import Callable, Sequence

from pulsewright.compress.domain import Domain
from pulsewright.compress.gaps import (
    DIGITS,
    GapError,
    Ranges,
    Row,
    free_of,
    map_gaps,
    to_the_limits,
    widest_ranges,
)
from pulsewright.compress.joining import Part
from pulsewright.errors import NoSolutionError, OutsideMapError
from pulsewright.solver.problem import Problem
from pulsewright.solver.refusal import no_pattern, stretches_in_words
from pulsewright.spec import Mode, Spec

# How far in m to keep from the gaps, at each attempt. A branch grows steep towards its end, and a
# gap may reach further between two rows than on either.
_MARGINS = (0.0, 0.0002, 0.001, 0.004, 0.016, 0.05)
_MAP_MARGIN = 0.002

_Failure = GapError | OutsideMapError


class Reach:
    """`attempt` tabulates a mode over exactly its ranges."""

    def __init__(self, spec: Spec, mode: Mode, attempt: Callable[[Spec, Mode], Part]) -> None:
        self._spec, self._attempt, self._problem = spec, attempt, Problem.of(spec, mode)
        self._to_highest, self._mode = mode.stops_at_highest_m, mode
        if self._to_highest:
            top = math.floor(self._problem.family.m_limits()[1] * DIGITS) / DIGITS
            self._mode = mode.up_to(max(top, mode.m[0]))
        is_load_angle = self._problem.objective.axis == "load_angle"
        self._angle_key = "load_angle_deg" if is_load_angle else "theta_u_deg"

    def table(self) -> Part:
        """Raises `NoSolutionError` with ranges that work, if the mode's own do not."""
        try:
            return self._attempt(self._spec, self._mode)
        except (GapError, OutsideMapError) as error:
            failure = error
        rows = self._rows(self._mode, failure)
        if self._to_highest and (found := self._narrowed(failure, rows, self._from_the_bottom)):
            return found[1]
        found = self._narrowed(failure, rows, widest_ranges)
        raise self._refusal(failure, rows, found[0] if found else None)

    def _narrowed(
        self,
        failure: _Failure,
        rows: Sequence[Row],
        choose: Callable[[tuple[float, float], Sequence[Row], float], Ranges | None],
    ) -> tuple[Ranges, Part] | None:
        mode, angles = self._mode, None
        for margin in _MARGINS:
            more = _MAP_MARGIN if isinstance(failure, OutsideMapError) else 0.0
            ranges = choose(mode.m, rows, margin + more)
            if ranges is None:
                return None
            mode, angles = mode.model_copy(update={"m": ranges.m}), ranges.angle_deg or angles
            if angles:
                mode = mode.model_copy(update={self._angle_key: angles})
            try:
                return Ranges(mode.m, angles), self._attempt(self._spec, mode)
            except (GapError, OutsideMapError) as error:
                failure, rows = error, self._rows(mode, error)
            except NoSolutionError:
                continue  # with a wider margin
        return None

    @staticmethod
    def _from_the_bottom(
        m: tuple[float, float], rows: Sequence[Row], margin: float
    ) -> Ranges | None:
        free = free_of([m], [gap for row in rows for gap in row.gaps], margin)
        return Ranges(free[0], None) if free and free[0][0] == m[0] else None

    def _rows(self, mode: Mode, failure: _Failure) -> list[Row]:
        if isinstance(failure, GapError):
            return [Row(a, to_the_limits(self._problem, mode, gaps)) for a, gaps in failure.rows]
        m, angle_deg = failure.point or (0.0, 0.0)
        return map_gaps(Domain.of(self._spec, mode), m, angle_deg or 0.0)

    def _refusal(
        self, failure: _Failure, rows: Sequence[Row], works: Ranges | None
    ) -> NoSolutionError:
        mode, ways = self._mode, self._ways(works)
        angle, gaps = max(rows, key=lambda row: sum(b - a + 1 / DIGITS for a, b in row.gaps))
        least, most = self._problem.family.m_limits()
        error: NoSolutionError
        if isinstance(failure, OutsideMapError):
            error = OutsideMapError(
                f"mode {mode.name!r}: θ_u = {angle:.1f}° at {mode.operating_hz:g} Hz lies outside "
                f"the flux map {stretches_in_words(gaps)}. To go on, {'; or '.join(ways)}; or "
                "change operating_f1_hz"
            )
            error.stretches, error.point = tuple(gaps), (sum(gaps[0]) / 2, angle)
        elif str(failure) and least <= sum(gaps[0]) / 2 <= most:
            error = NoSolutionError(
                f"{failure}. To go on, {'; or '.join(ways)}; or raise tables.max_m_error or "
                "max_loss_percent"
            )
        else:
            has_axis = self._problem.objective.axis is not None
            error = no_pattern(self._problem, mode, gaps, angle if has_axis else None, ways)
        error.mode = mode.name
        if works:
            error.working_m, error.working_angle_deg = works
        return error

    def _ways(self, works: Ranges | None) -> list[str]:
        if works is None:
            has_range = self._problem.objective.axis in ("load_angle", "theta_u")
            keys = f"m and {self._angle_key}" if has_range else "m"
            return [f"move {keys}, since no part of the range was found to generate"]
        (low, high), angles = works
        way = f"set m = [{low:.10g}, {high:.10g}]"
        if angles:
            return [f"{way} and {self._angle_key} = [{angles[0]:g}, {angles[1]:g}], which generate"]
        ways = [f"{way}, which generates"]
        if self._mode.method == "opp" and high < self._mode.m[1]:
            ways.append(
                f'write m = [{low:.10g}, "max"], which stops at the highest m that it reaches'
            )
        return ways
