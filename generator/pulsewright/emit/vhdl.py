"""The VHDL target."""

from pulsewright.errors import InputError
from pulsewright.tables.design import Design


def emit_vhdl(design: Design) -> dict[str, str]:
    raise InputError('targets: "vhdl" is not available yet')
