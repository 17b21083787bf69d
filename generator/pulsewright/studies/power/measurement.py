"""Takes a record through each step of the analysis, and collects the figures and the doubts."""

import math
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any

from pulsewright.studies.power.balance import balance_notes, find_phasors, rewired
from pulsewright.studies.power.clipping import clipping_notes
from pulsewright.studies.power.losses import (
    Losses,
    Shaft,
    harmonic_uncertainty,
    split_losses,
    standard_uncertainty,
)
from pulsewright.studies.power.record import Record
from pulsewright.studies.power.sampling import sampled, variable_step_notes
from pulsewright.studies.power.split import Stretch, split_power
from pulsewright.studies.power.steadiness import choose_stretch

_QUIET = 0.02  # the largest standard error of the harmonic power, as a fraction of it


@dataclass(frozen=True)
class Measurement:
    """The powers that `power` found in one capture. They are positive into the machine.

    Attributes:
        capture: The file, or None for arrays in memory.
        speed_rpm: The shaft speed in rpm, if it was given.
        torque_nm: The shaft torque in N·m, if it was given.
        f1_hz: The mean fundamental frequency in Hz, without a sign.
        sequence: The phase sequence: "abc", or "acb" in reverse.
        periods: The capture's length in electrical periods.
        sample_rate_hz: The sample rate in Hz, or its mean if the time step varies.
        p_in_w: The sum of the fundamental and the harmonic power, in W.
        u_p_in_w: The standard uncertainty of `p_in_w`, in W.
        p_fundamental_w: The power at the fundamental frequency in W, including any negative or zero
            sequence.
        u_p_fundamental_w: The standard uncertainty of `p_fundamental_w`, in W.
        p_harmonic_w: The power at all other frequencies except 0 Hz, in W. It includes subharmonics
            and interharmonics.
        u_p_harmonic_w: The standard uncertainty of `p_harmonic_w`, in W. It includes noise, which
            is estimated from the second differences of the instantaneous power. That estimate is
            right for white noise and too high for switching edges. With a variable time step, noise
            is not estimated.
        p_offset_w: The power of the channels' mean values, in W. It is attributed to probe offsets,
            and is not part of `p_in_w`.
        accuracy_percent: The assumed error bound of the electrical power, in % of the reading.
        shaft_accuracy_percent: The assumed error bound of the shaft power, in % of the reading.
        losses: The machine's losses, or None if the shaft power was not given.
        notes: What was assumed, and reasons to doubt the result. These include unbalance, clipping,
            a capture that is not steady, noise above 2 % of the harmonic power, and a loss that is
            not positive.
        wiring: The wiring that was used, and which channel was taken for which quantity.
        start_s: The start of the measured part on the file's time axis, in s. The whole capture is
            measured, unless only a part of it is steady.
        end_s: The end of the measured part, in s.
    """

    capture: Path | None
    speed_rpm: float | None
    torque_nm: float | None
    f1_hz: float
    sequence: str
    periods: float
    sample_rate_hz: float
    p_in_w: float
    u_p_in_w: float
    p_fundamental_w: float
    u_p_fundamental_w: float
    p_harmonic_w: float
    u_p_harmonic_w: float
    p_offset_w: float
    accuracy_percent: float
    shaft_accuracy_percent: float
    losses: Losses | None
    notes: tuple[str, ...]
    wiring: str = ""
    start_s: float | None = None
    end_s: float | None = None

    def as_dict(self) -> dict[str, Any]:
        """Returns what `power --json` prints: one flat dict, with the same keys for any capture.

        The attributes of `losses` are keys of their own, and are None without a shaft power.
        """
        flat: dict[str, Any] = asdict(self) | {"capture": self.capture and self.capture.as_posix()}
        losses = flat.pop("losses") or dict.fromkeys(field.name for field in fields(Losses))
        notes = list(flat.pop("notes"))
        added = {key: flat.pop(key) for key in ("wiring", "start_s", "end_s")}
        return {**flat, **losses, "notes": notes, **added}


def prepare(record: Record, near_hz: float | None = None) -> Stretch:
    """Returns the part of a record to measure, under the wiring that its samples bear out."""
    stretch = choose_stretch(sampled(record), near_hz)
    phasors = find_phasors(stretch)
    if (corrected := rewired(record, phasors)) is not None:
        del stretch  # before its samples are made again
        stretch = choose_stretch(sampled(corrected), near_hz)
        phasors = find_phasors(stretch)
    return replace(stretch, notes=(*balance_notes(stretch, phasors), *stretch.notes))


def measure(stretch: Stretch, shaft: Shaft, accuracy: float, shaft_accuracy: float) -> Measurement:
    """Returns a capture's powers and losses, for electrical and shaft accuracies in %."""
    capture, record = stretch.capture, stretch.capture.record
    f1_hz = abs(stretch.rotation.mean) * capture.sample_rate_hz
    notes = [
        *record.notes,
        *variable_step_notes(capture, f1_hz),
        *clipping_notes(stretch),
        *stretch.notes,
    ]
    split = split_power(stretch)
    if split.scatter_w > _QUIET * max(abs(split.p_harmonic_w), 1e-6 * abs(split.p_fundamental_w)):
        notes.append("noise limits the harmonic power: capture more periods, or sample faster")
    p_in, losses = split.p_fundamental_w + split.p_harmonic_w, None
    if (p_mech := shaft.power_w) is not None:
        losses = split_losses(split, p_mech, accuracy, shaft_accuracy)
        if losses.loss_total_w <= 0:
            notes.append(
                "the loss is not positive: check the signs; when generating, both the electrical "
                "and the shaft power are negative"
            )
    return Measurement(
        capture=record.path if isinstance(record.path, Path) else None,
        speed_rpm=shaft.speed_rpm,
        torque_nm=shaft.torque_nm,
        f1_hz=f1_hz,
        sequence="abc" if stretch.rotation.mean > 0 else "acb",
        periods=f1_hz * record.duration_s,
        sample_rate_hz=record.sample_rate_hz or (len(record.t) - 1) / record.duration_s,
        p_in_w=p_in,
        u_p_in_w=math.hypot(standard_uncertainty(p_in, accuracy), split.scatter_w),
        p_fundamental_w=split.p_fundamental_w,
        u_p_fundamental_w=standard_uncertainty(split.p_fundamental_w, accuracy),
        p_harmonic_w=split.p_harmonic_w,
        u_p_harmonic_w=harmonic_uncertainty(split, accuracy),
        p_offset_w=split.p_offset_w,
        accuracy_percent=accuracy,
        shaft_accuracy_percent=shaft_accuracy,
        losses=losses,
        notes=tuple(notes),
        wiring=record.wiring.describe([channel.name for channel in record.channels]),
        start_s=capture.span_s[0],
        end_s=capture.span_s[1],
    )
