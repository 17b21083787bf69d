"""One mode at one operating point, and its difference from a baseline."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pulsewright.analysis.edges import Edges, carrier_edges, pattern_edges, played_edges
from pulsewright.analysis.points import (
    NotPlayableError,
    operating_point,
    point_label,
    stated_current,
)
from pulsewright.analysis.steady import steady_state
from pulsewright.plant.drive import Drive
from pulsewright.plant.figures import OPERATING_POINT, figures
from pulsewright.plant.operating import Operating
from pulsewright.spec import Mode
from pulsewright.spec.studies import Point
from pulsewright.tables.carrier import RAILS
from pulsewright.tables.design import Design
from pulsewright.units import M_SIX_STEP

_FEWEST_PULSES = 3  # with which a carrier still makes sense
_LARGE_TRIM = 0.005


@dataclass(frozen=True)
class Score:
    """`status` is "ok", "unreachable" or "unavailable"; `reason` explains the last two."""

    point: str
    mode: str
    status: str = "ok"
    reason: str | None = None
    figures: dict[str, float] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)  # each figure with its reason
    baseline: str | None = None
    baseline_figures: dict[str, float] = field(default_factory=dict)
    delta_percent: dict[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def as_dict(self) -> dict[str, Any]:
        return dict(vars(self))


class Scorer:
    """With a design, a mode of the spec is scored on the edges that the modulator plays."""

    def __init__(self, drive: Drive, design: Design | None) -> None:
        self._drive, self._design = drive, design
        self._timer_hz = drive.spec.timer.clock_hz / drive.spec.timer.period_ticks
        self._lacks = dict(drive.lacks)
        if stated_current(drive):
            del self._lacks["current"]
        self._scores: dict[tuple[Point, Mode, float], Score] = {}

    def score(self, point: Point, mode: Mode, carrier_hz: float = 0.0) -> Score:
        if (key := (point, mode, round(carrier_hz, 6))) not in self._scores:
            try:
                self._scores[key] = self._score(point, mode, carrier_hz)
            except NotPlayableError as error:
                self._scores[key] = Score(point_label(point), mode.name, error.status, str(error))
        return self._scores[key]

    def against(self, point: Point, mode: Mode, baseline: Mode | None) -> Score:
        """Kontodinas et al., eq. (16)."""
        score = self.score(point, mode)
        if score.status != "ok":
            return score
        base = self.score(point, baseline) if baseline else self._svpwm(point, mode, score)
        if base.status != "ok":
            return replace(score, notes=(*score.notes, f"no baseline: {base.reason}"))
        deltas = {
            key: 100 * (score.figures[key] - value) / abs(value)
            for key, value in base.figures.items()
            if key in score.figures and key not in OPERATING_POINT
            if abs(value) > 1e-4 * abs(score.figures[key])
        }
        notes = score.notes
        if not baseline and deltas.get("switching_hz", 0) < -50:
            notes += ("no carrier this slow serves the point, so the baseline has the timer's",)
        score = replace(score, baseline=base.mode, baseline_figures=base.figures)
        return replace(score, delta_percent=deltas, notes=notes)

    def _svpwm(self, point: Point, own: Mode, score: Score) -> Score:
        """At the same switching frequency if a carrier can do that, or else at the timer's."""
        mode = Mode(name="svpwm", method="svpwm", m=(0.0, M_SIX_STEP), f1_hz=(0.0, 1e12))
        same = score.figures["switching_hz"]
        if not own.is_pattern and own.chosen_carriers == "ps" and own.chosen_reference not in RAILS:
            same = self._timer_hz  # though it drops a pulse here and there
        enough = same >= (_FEWEST_PULSES - 1e-6) * abs(score.figures["f1_hz"])
        for hertz in (same, self._timer_hz) if enough else (self._timer_hz,):
            if (base := self.score(point, mode, hertz)).status == "ok":
                break
        return replace(base, mode=f"SVPWM at {hertz:.0f} Hz")

    def _score(self, point: Point, mode: Mode, carrier_hz: float) -> Score:
        drive, link = self._drive, self._drive.spec.dc_link
        operating = operating_point(drive, point, mode)
        edges = self._edges(mode, operating, carrier_hz)
        count = sum(len(leg.edges) for leg in edges.legs)
        samples = max(4096 * edges.turns, 16 * count) if link else 0
        state, ripple = steady_state(drive, edges, operating, samples), None
        if link:
            ripple = np.ptp(link.network.voltage_ripple(state.recording[:, 4], 1 / state.sums.time))
        values, left_out = figures(drive, state.sums, self._lacks, ripple)
        if drive.spec.inverter.rotate_cells:
            cells = [key for key in values if key.startswith("p_cell_")]
            values |= {key: sum(values[each] for each in cells) / len(cells) for key in cells}
        notes = []
        if values["m"] < mode.m[0] - 1e-3 or abs(values["f1_hz"]) < mode.f1_hz[0] - 1e-6:
            notes.append("this point lies below its ranges, so the modulator would not choose it")
        if state.m_trim > _LARGE_TRIM:
            notes.append(f"its edges miss the fundamental by {state.m_trim:.4f} of m = 1")
        return Score(point_label(point), mode.name, "ok", None, values, left_out, notes=(*notes,))

    def _edges(self, mode: Mode, point: Operating, carrier_hz: float) -> Edges:
        if self._design and not carrier_hz:
            return played_edges(self._design, mode, point)
        if mode.is_pattern:
            return pattern_edges(self._drive.spec, mode, point)
        hertz = carrier_hz or self._timer_hz
        if hertz < (_FEWEST_PULSES - 1e-6) * abs(point.omega) / math.tau:
            raise NotPlayableError(f"a carrier of {hertz:.0f} Hz is too slow for this speed")
        return carrier_edges(self._drive.spec, mode, point, hertz)
