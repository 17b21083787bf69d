"""What a reader of a run should know: where a limit acted, and where the current strayed."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from pulsewright.compiled import Record
from pulsewright.studies.controller import (
    FLUX_RAISED,
    FLUX_SLEWED,
    MAGNETISING,
    TORQUE_LIMITED,
    TORQUE_RAMPED,
)
from pulsewright.studies.steps import StepLog

NoteKind = Literal[
    "not_under_control",
    "transient_error",
    "torque_limited",
    "flux_raised",
    "step_ramped",
    "no_scenario",
    "open_loop",
    "differential_inductance",
    "ripple_sampled",
    "default_flux",
    "magnetising",
    "ideal_neutral_point",
    "neutral_point_offset",
    "carrier_held",
]
# What each kind means, for docs/reference/results.md.
NOTE_KINDS: dict[NoteKind, str] = {
    "not_under_control": (
        "The current deviates from its reference by more than a quarter of the current limit. It "
        "still does so in the run's last two electrical periods, or in its last tenth if that is "
        "shorter."
    ),
    "transient_error": (
        "The current deviated by more than a quarter of the current limit, and then returned to "
        "its reference. A short one is normal at a fast torque step, and as magnetising begins."
    ),
    "torque_limited": (
        "The current limit or the available voltage did not allow the commanded torque."
    ),
    "flux_raised": (
        "No mode that was allowed to run could output a low enough m, so the controller raised "
        "the flux. That costs current."
    ),
    "step_ramped": (
        "The controller turned a step into a ramp. The note names the key that caused it."
    ),
    "no_scenario": "The spec has no `[[scenario]]`, so the mode ran in the middle of its ranges.",
    "open_loop": (
        "The spec has no complete `[machine]`, so the run applied a fixed voltage with no "
        "controller."
    ),
    "differential_inductance": (
        "The machine has `l_dd_h` or `l_qq_h`, so `wthd0` comes from the ripple flux in those "
        "inductances. It differs from the WTHD0 of the voltage, which `compare` reports."
    ),
    "ripple_sampled": (
        "The harmonic flux is switched off and the samples miss a carrier's peaks, so the "
        "controller reacts to the ripple."
    ),
    "default_flux": (
        "The spec does not set `control.rotor_flux_wb`. The note gives the rated flux that was "
        "assumed for the induction machine."
    ),
    "magnetising": (
        "The controller used all of the current to magnetise the induction machine, and made no "
        "torque meanwhile."
    ),
    "ideal_neutral_point": (
        "The three-level spec has no `[neutral_point]`, so the neutral point stayed in the middle "
        "of the DC link."
    ),
    "neutral_point_offset": (
        "In the last window, the neutral point lies more than 2 % of u_dc away from the middle of "
        "the DC link."
    ),
    "carrier_held": "The controller forced a carrier mode in order to balance the neutral point.",
}
_RAMP_KEYS = {TORQUE_RAMPED: "control.torque_ramp_s", FLUX_SLEWED: "control.flux_slew"}
_CALM_REVOLUTIONS = 2  # electrical: for so long before the end, a current under control is on track
_CALM_SHARE = 0.1  # of the run, if that is shorter


class Note(NamedTuple):
    """A remark on a run. Programs go by its `kind`, and people by its `text`."""

    kind: NoteKind
    text: str


@dataclass
class _Occurrence:
    """When a condition held during a run, and the row at which it was worst."""

    ticks: float = 0.0
    first_s: float = math.inf
    last_s: float = -math.inf
    last_ticks: float = 0.0  # the length of the period that begins at `last_s`
    size: float = -math.inf
    worst: Record = None

    def add(self, rows: Record, sizes: np.ndarray) -> None:
        """Takes more rows at which it holds, with a measure of how bad each is."""
        if len(rows):
            self.ticks += rows["period_ticks"].sum()
            self.last_ticks = rows["period_ticks"][-1]
            self.first_s, self.last_s = min(self.first_s, rows["t_s"][0]), rows["t_s"][-1]
            if sizes.max() > self.size:
                self.size, self.worst = sizes.max(), rows[np.argmax(sizes)].copy()


class LimitLog:
    """Watches the loop's rows for limits that act, and for a current error above `astray_a`."""

    def __init__(self, clock_hz: float, astray_a: float) -> None:
        self._clock_hz, self._astray_a = clock_hz, astray_a
        self._astray, self._limited, self._raised = _Occurrence(), _Occurrence(), _Occurrence()
        self._magnetising, self._rebalancing = _Occurrence(), _Occurrence()

    def add(self, rows: Record) -> None:
        """Takes the next batch of rows."""
        astray = rows[rows["i_error_a"] > self._astray_a]
        self._astray.add(astray, astray["i_error_a"])
        limited = rows[rows["limited"] & TORQUE_LIMITED > 0]
        self._limited.add(limited, abs(limited["torque_demand"] - limited["torque_ref_nm"]))
        raised = rows[rows["limited"] & FLUX_RAISED > 0]
        self._raised.add(raised, raised["i_d_a"])
        magnetising = rows[rows["limited"] & MAGNETISING > 0]
        self._magnetising.add(magnetising, magnetising["i_d_a"])
        rebalancing = rows[rows["rebalancing"] > 0]
        self._rebalancing.add(rebalancing, abs(rebalancing["neutral_point_v"]))

    def notes(self, end_s: float, omega: float) -> Iterator[Note]:
        """Yields the notes on a run that ended at this time and electrical speed."""
        astray, limited, raised = self._astray, self._limited, self._raised
        calm_s = min(_CALM_REVOLUTIONS * math.tau / max(abs(omega), 1e-9), _CALM_SHARE * end_s)
        if astray.last_s >= end_s - calm_s - 2 * astray.last_ticks / self._clock_hz:
            yield Note(
                "not_under_control",
                f"the current is not under control: from {astray.first_s:.4g} s to the end it "
                f"deviates by up to {astray.size:.4g} A from its reference",
            )
        elif astray.ticks:
            yield Note(
                "transient_error",
                f"the current deviates by up to {astray.size:.4g} A from its reference "
                f"{self._when(astray)}, and then returns to it",
            )
        if self._magnetising.ticks:
            yield Note(
                "magnetising",
                f"building up the rotor flux takes all of the current "
                f"{self._when(self._magnetising)}, so the machine makes no torque meanwhile",
            )
        if self._rebalancing.ticks:
            yield Note(
                "carrier_held",
                f"the neutral point is up to {self._rebalancing.size:.4g} V off the middle of the "
                "DC link, so the controller forces a carrier mode "
                f"{self._when(self._rebalancing)} to balance it",
            )
        if limited.ticks:
            yield Note(
                "torque_limited",
                f"the current and the voltage limit the torque {self._when(limited)}: where "
                f"{limited.worst['torque_demand']:.4g} N·m is asked, the reference is "
                f"{limited.worst['torque_ref_nm']:.4g} N·m",
            )
        if raised.ticks:
            yield Note(
                "flux_raised",
                f"the required m lies below the range of every mode that may run "
                f"{self._when(raised)}, so the controller raises the flux, and i_d reaches "
                f"{raised.size:.4g} A",
            )

    def _when(self, occurrence: _Occurrence) -> str:
        end_s = occurrence.last_s + occurrence.last_ticks / self._clock_hz
        return (
            f"for {1e3 * occurrence.ticks / self._clock_hz:.4g} ms between "
            f"{occurrence.first_s:.4g} s and {end_s:.4g} s"
        )


def ramp_notes(log: StepLog) -> Iterator[Note]:
    """Yields a note if the controller turned a step into a ramp, with the keys that made it so."""
    if longest := max((step.ramped_s for step in log.steps), default=0.0):
        keys = " and ".join(key for bit, key in _RAMP_KEYS.items() if log.ramp_causes & bit)
        yield Note(
            "step_ramped",
            f"a step is ramped over up to {1e3 * longest:.4g} ms by {keys}, which its rise and "
            "settling times include",
        )
