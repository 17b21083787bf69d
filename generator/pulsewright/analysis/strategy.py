"""The mode with the least loss over torque and speed (Hepp et al., Fig. 26), and ranges for it."""

import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from pulsewright.analysis.scoring import Score, Scorer
from pulsewright.errors import InputError
from pulsewright.plant.drive import Drive
from pulsewright.plant.figures import FIGURES
from pulsewright.plant.operating import current_span, most_torque
from pulsewright.spec import Mode
from pulsewright.spec.studies import Point

_LIMITS = {
    "max_torque_ripple_nm": "torque_ripple_pp_nm",
    "max_current_ripple_a": "current_ripple_rms_a",
    "max_dc_ripple_v": "dc_voltage_ripple_pp_v",
}
_LOSSES = ("loss_copper_w", "loss_iron_w", "loss_converter_w")


@dataclass(frozen=True)
class Cell:
    """`status` is "ok", "unreachable", or "over the limits" if every mode breaks one."""

    speed_rpm: float
    torque_nm: float
    status: str
    mode: str | None
    losses_w: dict[str, float]  # of each mode that keeps the limits


@dataclass(frozen=True)
class StrategyMap:
    cells: tuple[Cell, ...]  # torque runs fastest
    modes_toml: str  # [[mode]] sections with ranges that follow the map
    notes: tuple[str, ...]

    def as_dict(self) -> dict[str, Any]:
        return {**vars(self), "cells": [dict(vars(cell)) for cell in self.cells]}


def strategy_map(
    drive: Drive, scorer: Scorer, modes: Sequence[Mode], progress: Callable[[str], None]
) -> tuple[StrategyMap, list[Score]]:
    limits = _limits(drive)
    speeds, torques = _grid(drive, modes)
    cells, table = [], []
    for speed in speeds:
        progress(f"mapping {speed:g} rpm")
        for torque in torques:
            scores = [scorer.score(Point(speed_rpm=speed, torque_nm=torque), m) for m in modes]
            able = [score for score in scores if score.status == "ok"]
            losses = {
                score.mode: sum(score.figures.get(key, 0.0) for key in _LOSSES)
                for score in able
                if all(score.figures[key] <= most for key, most in limits.items())
            }
            status = "ok" if losses else "over the limits" if able else "unreachable"
            best = min(losses, key=losses.__getitem__, default=None)
            cells.append(Cell(speed, torque, status, best, losses))
            table.append(scores)
    notes = [
        f"the {what} loss is not counted: it needs {drive.lacks[kind]}"
        for what, kind in (("copper", "resistance"), ("iron", "iron"), ("converter", "devices"))
        if kind in drive.lacks
    ]
    hertz = np.array(speeds) * drive.omega_per_rpm / math.tau
    ranged = _ranges(modes, cells, table, hertz)
    if ranged:
        notes.append(_agreement(ranged, cells, table))
    result = StrategyMap(tuple(cells), "\n".join(map(_toml, ranged)), tuple(notes))
    return result, [score for scores in table for score in scores]


def _limits(drive: Drive) -> dict[str, float]:
    drive.require("the strategy map", "flux", "poles")
    if all(kind in drive.lacks for kind in ("resistance", "iron", "devices")):
        raise InputError("the strategy map needs machine.r_s_ohm, [iron_loss] or [devices]")
    limits = {}
    for key, figure in _LIMITS.items():
        if most := getattr(drive.spec.strategy, key):
            drive.require(f"strategy.{key}", *FIGURES[figure][1])
            limits[figure] = most
    return limits


def _grid(drive: Drive, modes: Sequence[Mode]) -> tuple[list[float], list[float]]:
    spec, asked = drive.spec, drive.spec.strategy
    top = max(mode.f1_hz[1] for mode in modes) * math.tau / drive.omega_per_rpm
    if not (torques := asked.torque_nm):
        if not (spec.rating.max_current_a or spec.flux_map):
            raise InputError("the strategy map needs strategy.torque_nm or rating.max_current_a")
        most = 0.98 * most_torque(drive, current_span(drive, 0.0))
        torques = (most / asked.torques, most)
    speeds = np.linspace(*asked.speed_rpm or (top / asked.speeds, top), asked.speeds)
    return speeds.tolist(), np.linspace(*torques, asked.torques).tolist()


def _ranges(
    modes: Sequence[Mode], cells: list[Cell], table: list[list[Score]], hertz: np.ndarray
) -> list[Mode]:
    """For each mode in turn, the ranges that gain it the most cells and break no limit.

    Those with the highest voltage choose first. A carrier, if there is one, takes what is left.
    """
    wins = {mode.name: sum(cell.mode == mode.name for cell in cells) for mode in modes}
    carriers = [mode for mode in modes if not mode.is_pattern]
    rest = max(carriers, key=lambda mode: wins[mode.name], default=None)
    column = np.repeat(np.arange(len(hertz)), len(cells) // len(hertz))
    free, ranged = np.ones(len(cells), dtype=bool), []
    for index, mode in sorted(enumerate(modes), key=lambda entry: -entry[1].m[1]):
        if mode is rest or not wins[mode.name]:
            continue
        m = np.array([scores[index].figures.get("m", -1.0) for scores in table])
        worth = np.array([_worth(cell, mode.name) for cell in cells]) * free
        lows = sorted({math.floor(low * 1e3) / 1e3 for low in m[worth > 0]}, reverse=True)
        gain, box = 0.0, None
        for low in [mode.m[0]] if mode.method == "six-step" else lows:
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
            if mode.method != "six-step":
                low = max(min(low, mode.m[1] - 0.02), 0.0)
            ranged.append(mode.model_copy(update={"m": (round(low, 4), mode.m[1]), "f1_hz": f1_hz}))
    if rest:
        ranged.append(rest.model_copy(update={"m": (0, rest.m[1]), "f1_hz": (0, rest.f1_hz[1])}))
    return ranged


def _worth(cell: Cell, mode: str) -> float:
    if cell.mode is None:
        return 0.0
    return 1.0 if cell.mode == mode else -1.0 if mode in cell.losses_w else -1e6


def _agreement(ranged: list[Mode], cells: list[Cell], table: list[list[Score]]) -> str:
    """The first mode runs whose ranges hold the point that it would weaken the field to."""
    agree = broken = total = 0
    for cell, scores in zip(cells, table, strict=True):
        if cell.mode:
            able = {score.mode: score.figures for score in scores if score.status == "ok"}
            holding = (
                mode.name
                for mode in ranged
                if (own := able.get(mode.name))
                and mode.m[0] - 1e-4 <= own["m"]
                and mode.f1_hz[0] - 1e-6 <= own["f1_hz"] <= mode.f1_hz[1] + 1e-6
            )
            chosen = next(holding, None)
            total, agree = total + 1, agree + (chosen == cell.mode)
            broken += chosen not in cell.losses_w
    return (
        f"these ranges choose the best mode at {agree} of {total} points, and at {broken} none "
        "that keeps the limits"
    )


def _toml(mode: Mode) -> str:
    keys = mode.model_dump(mode="json", exclude_unset=True)
    lines = (f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in keys.items())
    return "[[mode]]\n" + "".join(lines)
