"""What `power` finds in one capture."""

from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

from pulsewright.measure.losses import Losses


@dataclass(frozen=True)
class Measurement:
    """Each `u_` is a standard uncertainty."""

    capture: Path
    speed_rpm: float | None
    torque_nm: float | None
    f1_hz: float  # its magnitude
    sequence: str  # abc or acb
    periods: float
    sample_rate_hz: float
    p_in_w: float  # fundamental plus harmonic
    u_p_in_w: float
    p_fundamental_w: float
    u_p_fundamental_w: float
    p_harmonic_w: float
    u_p_harmonic_w: float
    p_offset_w: float  # the product of the channels' offsets, which is not in p_in_w
    accuracy_percent: float
    shaft_accuracy_percent: float
    losses: Losses | None  # None without the mechanical power
    notes: tuple[str, ...]

    def as_dict(self) -> dict[str, Any]:
        """Flat, with the same keys for every capture."""
        own: dict[str, Any] = asdict(self) | {"capture": self.capture.as_posix()}
        losses = own.pop("losses") or dict.fromkeys(field.name for field in fields(Losses))
        notes = list(own.pop("notes"))
        return {**own, **losses, "notes": notes}
