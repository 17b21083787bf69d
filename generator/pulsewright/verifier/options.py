"""What `verify` was asked for."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Options:
    seed: int = 0
    cpus: tuple[str, ...] = ()  # to run the C on, in an emulator
    waveform: Path | None = None  # where the VHDL simulation writes its signals
