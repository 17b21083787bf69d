"""The spec: one TOML file that describes an inverter, a machine and its modulation."""

from pulsewright.spec.drive import Spec
from pulsewright.spec.load import load_spec, parse_spec
from pulsewright.spec.mode import Mode

__all__ = ["Mode", "Spec", "load_spec", "parse_spec"]
