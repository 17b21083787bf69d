"""Scores modes at operating points for `compare`, and maps the best one over torque and speed.

Differences from a baseline follow eq. (16) of Kontodinas et al., "An Experimental Assessment of
Modulation Methods for Drive Trains Used In Electric Vehicles". The strategy map follows Fig. 26 of
Hepp et al., "Detailed Analysis of Optimized Pulse Patterns Interacting With Salient PMSMs Applying
Different Symmetry Conditions" (2024, DOI 10.1109/OJPEL.2024.3452169).

The default baseline is the ideal SVPWM of `modulation.baseline`, with no minimum pulse. Its min-max
reference is scaled until the fundamental really is m, and its carrier is locked to the fundamental.
With up to 21 carrier periods in an electrical period, it takes the best of four carrier phases, and
the best of the ratios that make as many edges. Best means the lowest ripple current if the mode
minimises that of a salient machine, and otherwise the lowest WTHD0. Six-step, and a mode whose m no
slow carrier reaches, are compared against SVPWM at the rate of the spec's fastest carrier mode, or
at the control rate if the spec has none.
"""

import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from pulsewright.drive.dc_link import neutral_point_ripple
from pulsewright.errors import InputError
from pulsewright.modulation.baseline import MATCH, phase_edge_count, svpwm_baselines
from pulsewright.modulation.waveform import Waveform
from pulsewright.spec.mode import Mode
from pulsewright.spec.spec import Spec
from pulsewright.spec.studies import Point
from pulsewright.studies.induction_points import rated_flux_current
from pulsewright.studies.metrics import METRICS, OPERATING_POINT, cell_key, compute_metrics
from pulsewright.studies.operating_points import (
    NotPlayableError,
    UnreachableError,
    current_span,
    max_torque,
    operating_point,
    point_label,
    stated_current,
)
from pulsewright.studies.plant import Drive, OperatingPoint
from pulsewright.studies.steady_state import (
    carrier_legs,
    lock_carrier,
    method_at,
    over_time,
    pattern_legs,
    played_legs,
    steady_state,
    swapped_in_reverse,
)
from pulsewright.tables.design import Design
from pulsewright.units import M_SIX_STEP

_LARGE_TRIM = 0.005  # in m; a larger correction of the fundamental earns a note
_LARGE_RIPPLE = 0.05  # of u_dc, peak to peak; so does a larger ripple of the neutral point
_SVPWM = Mode(name="svpwm", method="svpwm", m=(0.0, M_SIX_STEP), f1_hz=(0.0, 1e12))


@dataclass(frozen=True)
class Score:
    """The results of `compare` for one mode at one operating point.

    docs/reference/results.md lists the metrics and the statuses.

    Attributes:
        point: The name of the operating point, or its values in words if it has no name.
        mode: The name of the mode.
        status: "ok" if the mode was scored, "unreachable" if the point needs too much voltage or
            current, or "unavailable" if the mode cannot run there for another reason.
        reason: Why the mode was not scored, or None if the status is "ok".
        figures: The value of each metric. A key ends in its unit, as `torque_nm` and `loss_total_w`
            do. `m` and `wthd0` are per unit of the fundamental at m = 1.
        left_out: For each metric that could not be computed, the reason, such as a missing key.
        baseline: The name of the baseline that the mode is compared against, or None. The name of
            the default SVPWM baseline includes its real switching frequency.
        baseline_figures: The baseline's metrics, with the keys and units of `figures`.
        delta_percent: For each metric, 100·(value − baseline)/|baseline|, in %. The metrics that
            describe the operating point have no entry, nor has one whose baseline is almost 0.
        notes: Sentences that say what to keep in mind when reading the metrics.
        switching_matched: Whether the default SVPWM baseline switches as often as the mode, within
            2 %. It is None with any other baseline.
    """

    point: str
    mode: str
    status: str = "ok"
    reason: str | None = None
    figures: dict[str, float] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)
    baseline: str | None = None
    baseline_figures: dict[str, float] = field(default_factory=dict)
    delta_percent: dict[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    switching_matched: bool | None = None

    def as_dict(self) -> dict[str, Any]:
        """Returns what `compare --json` prints for it."""
        return dict(vars(self))


class Scorer:
    """Scores modes at operating points. With a design, it takes the edges that are played."""

    def __init__(self, drive: Drive, design: Design | None) -> None:
        self._drive, self._design = drive, design
        self._lacks = dict(drive.lacks)
        if stated_current(drive):
            del self._lacks["current"]
        # With each score: a phase's edges per electrical period, and the periods until they repeat.
        self._scores: dict[tuple[Point, Mode], tuple[Score, float, int]] = {}

    def score(self, point: Point, mode: Mode) -> Score:
        """Returns a mode's metrics at a point, or the reason why it has none."""
        if (point, mode) not in self._scores:
            try:
                operating = operating_point(self._drive, point, mode)
                legs = self._legs(mode, operating)
                score = self._measured(point, mode, operating, legs)
                score = replace(score, notes=(*score.notes, *self._period_notes(mode)))
                self._scores[point, mode] = score, float(phase_edge_count(legs)), legs.periods
            except NotPlayableError as error:
                self._scores[point, mode] = _refused(point, mode, error), 0.0, 0
        return self._scores[point, mode][0]

    def against(self, point: Point, mode: Mode, baseline: Mode | None) -> Score:
        """Returns a mode's score with its differences from another mode, or else from SVPWM."""
        score = self.score(point, mode)
        if score.status != "ok":
            return score
        try:
            base = self.score(point, baseline) if baseline else self._svpwm(point, mode)
        except NotPlayableError as error:
            base = _refused(point, _SVPWM, error)
        if base.status != "ok":
            return replace(score, notes=(*score.notes, f"no baseline: {base.reason}"))
        deltas = {
            key: 100 * (score.figures[key] - value) / abs(value)
            for key, value in base.figures.items()
            if key in score.figures and key not in OPERATING_POINT
            if abs(value) > 1e-4 * abs(score.figures[key])
        }
        score = replace(
            score, baseline=base.mode, baseline_figures=base.figures, delta_percent=deltas
        )
        if baseline:
            return score
        hertz, base_hertz = (each.figures["switching_hz"] for each in (score, base))
        if abs(base_hertz - hertz) <= (MATCH + 1e-6) * hertz:
            return replace(score, switching_matched=True)
        note = (
            f"its switching frequency of {hertz:.0f} Hz cannot be matched by SVPWM here, so the "
            f"baseline switches at {base_hertz:.0f} Hz"
        )
        return replace(score, switching_matched=False, notes=(*score.notes, note))

    def _svpwm(self, point: Point, mode: Mode) -> Score:
        """Scores SVPWM at the mode's real switching frequency, or else at a carrier mode's."""
        spec, operating = self._drive.spec, operating_point(self._drive, point, _SVPWM)
        m, (_, edges, periods) = abs(operating.u) / spec.inverter.unit_v, self._scores[point, mode]
        method, theta_u = method_at(spec, mode, operating)
        found, judged_by = None, (partial(method.judging_rotor, theta_u=theta_u), theta_u)
        if not method.fixed_m:  # no carrier is as slow as six-step
            periods = 1 if mode.is_pattern else periods
            (found,) = svpwm_baselines(spec.topology, [m], [edges], periods, *judged_by)
        if found is None:
            carriers = [each for each in spec.mode if not each.is_pattern] or [_SVPWM]
            hertz = max(map(self._drive.carrier_hz, carriers if mode.is_pattern else [mode]))
            count, periods = lock_carrier(hertz / abs(operating.omega) * math.tau)
            (found,) = svpwm_baselines(spec.topology, [m], [2 * count / periods], periods)
        if found is None:
            raise UnreachableError(f"SVPWM cannot give m = {m:.4f}")
        base = self._measured(point, _SVPWM, operating, over_time(found.legs, operating))
        return replace(base, mode=f"SVPWM at {base.figures['switching_hz']:.0f} Hz")

    def _measured(
        self, point: Point, mode: Mode, operating: OperatingPoint, legs: Waveform
    ) -> Score:
        """Finds the steady state of some edges, and takes its metrics."""
        drive, link, halves = self._drive, self._drive.spec.dc_link, self._drive.spec.neutral_point
        samples = max(4096 * legs.periods, 16 * legs.edges.size) if link or halves else 0
        state = steady_state(drive, legs, operating, samples)
        of_link: dict[str, float | None] = {"neutral_point_mean_v": None}  # balancing sets it
        if link:
            volts = link.network.voltage_ripple(state.i_dc, 1 / state.sums.time)
            of_link["dc_voltage_ripple_pp_v"] = np.ptp(volts)
        if halves:
            ripple = neutral_point_ripple(state.i_neutral, state.sums.time, halves.c_f)
            of_link["neutral_point_ripple_pp_v"] = ripple
        values, left_out = compute_metrics(drive, state.sums, self._lacks, of_link)
        phases = swapped_in_reverse(legs, operating).phase_voltages(drive.spec.topology)
        values["wthd0"] = float(phases.wthd0())
        if drive.spec.inverter.rotate_cells:
            cells = [cell_key(cell + 1) for cell in range(drive.spec.topology.cells)]
            if cells[0] in values:
                values |= dict.fromkeys(cells, sum(values[key] for key in cells) / len(cells))
        notes = self._range_notes(mode, values)
        if (
            values.get("neutral_point_ripple_pp_v", 0.0)
            > _LARGE_RIPPLE * drive.spec.inverter.u_dc_v
        ):
            notes.append(
                "the neutral point's ripple exceeds 5 % of u_dc and adds distortion, which only "
                "simulate counts"
            )
        if state.m_trim > _LARGE_TRIM:
            notes.append(
                f"the mode's edges miss the fundamental by {state.m_trim:.4f} in m; the metrics "
                "assume that a current controller makes up the difference"
            )
        return Score(point_label(point), mode.name, "ok", None, values, left_out, notes=(*notes,))

    @staticmethod
    def _range_notes(mode: Mode, values: dict[str, float]) -> list[str]:
        """Returns a note if a point's metrics lie below the mode's ranges."""
        if values["m"] < mode.m[0] - 1e-3 or abs(values["f1_hz"]) < mode.f1_hz[0] - 1e-6:
            return [
                "the point lies below the mode's range of m or f1_hz, so the modulator would not "
                "choose this mode"
            ]
        return []

    def _period_notes(self, mode: Mode) -> list[str]:
        """Returns a note if the firmware can set a period at which the mode scores otherwise."""
        timer = self._drive.spec.timer
        if timer.period_varies and (self._design or not (mode.is_pattern or mode.carrier_hz)):
            return [
                "the control period can vary, and these metrics hold for "
                f"period_ticks = {timer.period_ticks}"
            ]
        return []

    def _legs(self, mode: Mode, point: OperatingPoint) -> Waveform:
        """Returns a mode's edges at an operating point, as [phase, leg] over time."""
        spec = self._drive.spec
        if self._design:
            return played_legs(self._design, mode, point)
        if carrier := spec.method_of(mode).carrier:
            return carrier_legs(self._drive, mode, carrier, point)
        return pattern_legs(spec, mode, point)


def _refused(point: Point, mode: Mode, error: NotPlayableError) -> Score:
    return Score(point_label(point), mode.name, error.status, str(error))


_LIMITS = {
    "max_torque_ripple_nm": "torque_ripple_pp_nm",
    "max_current_ripple_a": "current_ripple_rms_a",
    "max_dc_ripple_v": "dc_voltage_ripple_pp_v",
}
_LOSSES = ("loss_copper_w", "loss_iron_w", "loss_converter_w")


@dataclass(frozen=True)
class Cell:
    """One point of a strategy map, and the mode with the lowest loss there.

    Attributes:
        speed_rpm: The shaft speed, in rpm.
        torque_nm: The torque, in N·m.
        status: "ok" if a mode was chosen, "unreachable" if no mode can run at the point, or "over
            the limits" if every mode that can run exceeds a ripple limit of `[strategy]`.
        mode: The name of the best mode, or None if the status is not "ok".
        losses_w: For each mode that keeps the ripple limits, the sum of its copper, iron and
            converter losses, in W.
    """

    speed_rpm: float
    torque_nm: float
    status: str
    mode: str | None
    losses_w: dict[str, float]


@dataclass(frozen=True)
class StrategyMap:
    """The mode with the lowest loss at each point of a grid over speed and torque.

    Attributes:
        cells: The points of the grid, ordered by speed and then by torque.
        modes_toml: `[[mode]]` sections to paste into the spec, whose ranges follow the map. Each
            pattern gets the ranges of `m` and `f1_hz` that win the most points and break no limit
            on the grid, and a carrier takes the rest. A pattern that wins nowhere is dropped. The
            top of each `m` stays as it was.
        notes: Sentences that say which losses were not counted, and at how many points the
            proposed ranges choose the best mode.
    """

    cells: tuple[Cell, ...]
    modes_toml: str
    notes: tuple[str, ...]

    def as_dict(self) -> dict[str, Any]:
        """Returns what `compare --json` prints for it."""
        return {**vars(self), "cells": [dict(vars(cell)) for cell in self.cells]}


def strategy_map(
    drive: Drive, scorer: Scorer, modes: Sequence[Mode], progress: Callable[[str], None]
) -> tuple[StrategyMap, list[Score]]:
    """Scores the modes over the grid of [strategy], and returns the map and all the scores."""
    limits = _limits(drive)
    speeds, torques = _grid(drive, modes)
    cells, table = [], []
    for speed in speeds:
        progress(f"mapping {speed:g} rpm")
        for torque in torques:
            scores = [scorer.score(Point(speed_rpm=speed, torque_nm=torque), m) for m in modes]
            playable = [score for score in scores if score.status == "ok"]
            losses = {
                score.mode: sum(score.figures.get(key, 0.0) for key in _LOSSES)
                for score in playable
                if all(score.figures[key] <= limit for key, limit in limits.items())
            }
            status = "ok" if losses else "over the limits" if playable else "unreachable"
            best = min(losses, key=losses.__getitem__, default=None)
            cells.append(Cell(speed, torque, status, best, losses))
            table.append(scores)
    notes = [
        f"the {what} loss is not counted: it needs {drive.lacks[kind]}"
        for what, kind in (("copper", "resistance"), ("iron", "iron"), ("converter", "devices"))
        if kind in drive.lacks
    ]
    hertz = np.array(speeds) * drive.omega_per_rpm / math.tau
    ranged = _ranges(drive.spec, modes, cells, table, hertz)
    if ranged:
        notes.append(_agreement(ranged, cells, table))
    result = StrategyMap(tuple(cells), "\n".join(map(_toml, ranged)), tuple(notes))
    return result, [score for scores in table for score in scores]


def _limits(drive: Drive) -> dict[str, float]:
    """Returns the limit on each metric that has one, after checking that the spec suffices."""
    drive.require("the strategy map", "flux", "poles")
    if all(kind in drive.lacks for kind in ("resistance", "iron", "devices")):
        raise InputError("the strategy map needs machine.r_s_ohm, [iron_loss] or [devices]")
    limits = {}
    for key, metric in _LIMITS.items():
        if limit := getattr(drive.spec.strategy, key):
            drive.require(f"strategy.{key}", *METRICS[metric].needs)
            limits[metric] = limit
    return limits


def _grid(drive: Drive, modes: Sequence[Mode]) -> tuple[list[float], list[float]]:
    """Returns the map's speeds in rpm and its torques in N·m."""
    spec, strategy = drive.spec, drive.spec.strategy
    top = max(mode.f1_hz[1] for mode in modes) * math.tau / drive.omega_per_rpm
    if not (torques := strategy.torque_nm):
        if not spec.rating.max_current_a and drive.load.constant_inductances:
            raise InputError("the strategy map needs strategy.torque_nm or rating.max_current_a")
        top_torque = 0.98 * max_torque(drive, current_span(drive, 0.0))
        torques = (top_torque / strategy.torques, top_torque)
    if rotor := drive.load.rotor_circuit:  # f1_hz has to cover the slip too
        i_q = rated_flux_current(drive, rotor, max(torques[1], 0.0)).imag
        top = max(top - rotor.r_r * i_q / drive.rated_psi_r / drive.omega_per_rpm, top / 2)
    speeds = np.linspace(*strategy.speed_rpm or (top / strategy.speeds, top), strategy.speeds)
    return speeds.tolist(), np.linspace(*torques, strategy.torques).tolist()


def _ranges(
    spec: Spec,
    modes: Sequence[Mode],
    cells: list[Cell],
    table: list[list[Score]],
    hertz: np.ndarray,
) -> list[Mode]:
    """Returns the modes with the ranges that gain each the most cells and break no limit.

    Those with the highest voltage choose first. A carrier, if there is one, takes what is left.
    `table` holds each cell's scores, and `hertz` the fundamental frequency at each speed.
    """
    wins = {mode.name: sum(cell.mode == mode.name for cell in cells) for mode in modes}
    carriers = [mode for mode in modes if not mode.is_pattern]
    fallback = max(carriers, key=lambda mode: wins[mode.name], default=None)
    column = np.repeat(np.arange(len(hertz)), len(cells) // len(hertz))
    free, ranged = np.ones(len(cells), dtype=bool), []
    for index, mode in sorted(enumerate(modes), key=lambda entry: -entry[1].m[1]):
        if mode is fallback or not wins[mode.name]:
            continue
        m = np.array([scores[index].figures.get("m", -1.0) for scores in table])
        worth = np.array([_worth(cell, mode.name) for cell in cells]) * free
        lows = sorted({math.floor(low * 1e3) / 1e3 for low in m[worth > 0]}, reverse=True)
        gain, box, is_fixed = 0.0, None, spec.method_of(mode).fixed_m
        for low in [mode.m[0]] if is_fixed else lows:
            gains = np.bincount(column, worth * (m >= low))
            for first, last in combinations_with_replacement(range(len(hertz)), 2):
                total = gains[first : last + 1].sum()
                if total > gain and min(gains[first], gains[last]) > 0:
                    gain, box = total, (low, first, last)
        if box:
            low, first, last = box
            free &= ~((m >= low) & (first <= column) & (column <= last))
            borders = [hertz[0], *((hertz[1:] + hertz[:-1]) / 2), mode.f1_hz[1]]
            f1_hz = (math.floor(borders[first]), min(math.ceil(borders[last + 1]), mode.f1_hz[1]))
            if not is_fixed:
                low = max(min(low, mode.m[1] - 0.02), 0.0)
            ranged.append(mode.model_copy(update={"m": (round(low, 4), mode.m[1]), "f1_hz": f1_hz}))
    if fallback:
        ranged.append(
            fallback.model_copy(update={"m": (0, fallback.m[1]), "f1_hz": (0, fallback.f1_hz[1])})
        )
    return ranged


def _worth(cell: Cell, mode: str) -> float:
    """Rates giving a cell to a mode: 1 if it is best, −1 if not, and far less if it is unfit."""
    if cell.mode is None:
        return 0.0
    return 1.0 if cell.mode == mode else -1.0 if mode in cell.losses_w else -1e6


def _agreement(ranged: list[Mode], cells: list[Cell], table: list[list[Score]]) -> str:
    """Returns a note on how often the proposed ranges choose the best mode.

    The modulator runs the first mode whose ranges hold the point that it would weaken the field to.
    """
    agree = broken = total = 0
    for cell, scores in zip(cells, table, strict=True):
        if cell.mode:
            playable = {score.mode: score.figures for score in scores if score.status == "ok"}
            holding = (
                mode.name
                for mode in ranged
                if (metrics := playable.get(mode.name))
                and mode.m[0] - 1e-4 <= metrics["m"]
                and mode.f1_hz[0] - 1e-6 <= metrics["f1_hz"] <= mode.f1_hz[1] + 1e-6
            )
            chosen = next(holding, None)
            total, agree = total + 1, agree + (chosen == cell.mode)
            broken += chosen not in cell.losses_w
    return (
        f"the proposed ranges choose the best mode at {agree} of {total} points; at {broken} "
        "points they choose no mode, or one that exceeds a ripple limit"
    )


def _toml(mode: Mode) -> str:
    """Returns a mode as a [[mode]] section of a spec."""
    keys = mode.model_dump(mode="json", exclude_unset=True)
    lines = (f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in keys.items())
    return "[[mode]]\n" + "".join(lines)
