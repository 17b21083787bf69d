"""Runs and checks the generated VHDL."""

from collections.abc import Iterator
from pathlib import Path

from pulsewright.errors import InputError
from pulsewright.tables.design import Design
from pulsewright.verifier.checks import Check, Player
from pulsewright.verifier.options import Options


def vhdl_player(folder: Path, design: Design) -> Player:
    raise InputError("vhdl is not available yet")


def check_vhdl(folder: Path, design: Design, options: Options) -> Iterator[Check]:
    raise InputError("vhdl is not available yet")
