"""What a mode's table depends on. While that is unchanged, a stored table is reused."""

import hashlib
import json

from pulsewright.spec import Mode, Spec
from pulsewright.spec.files import dump_files

_NO_INPUTS = {"name", "f1_hz", "operating_f1_hz", "file"}


def table_inputs(spec: Spec, mode: Mode) -> str:
    """Names and targets never count; speed, voltage and period only where they move angles."""
    ignored = _NO_INPUTS | (set() if mode.method == "opp" and spec.machine else {"theta_u_deg"})
    inputs: dict[str, object] = {
        "mode": mode.model_dump(mode="json", exclude=ignored, exclude_defaults=True),
        "cells": spec.inverter.cells,
        "gap": f"{spec.gap_rad(mode):.9g}",
        "tolerances": [
            spec.tables.max_m_error,
            spec.tables.max_loss_percent,
            spec.tables.harmonic_error(mode),
        ],
        "reach": spec.hysteresis.m,
    }
    files = dump_files(spec.files) if mode.method in ("opp", "table") else {}
    if spec.machine and mode.method == "opp":
        if spec.flux_map:
            point = [spec.inverter.unit_v, spec.machine.r_s_ohm, mode.operating_hz]
            inputs["machine"] = [files["flux_map"], point]
        else:
            inputs["machine"] = spec.machine.inductances
    if mode.method == "dc-link":
        inputs["dc_harmonics"] = spec.dc_harmonics_of(mode)
    if mode.method == "table":
        inputs["angles"] = files["angles"][mode.name]
    if limit := spec.timer.edge_limit:
        turns = mode.f1_hz[1] * spec.timer.edge_window_ticks / spec.timer.clock_hz
        inputs["timer"] = [limit, f"{turns:.9g}"]
    return hashlib.sha256(json.dumps(inputs, sort_keys=True).encode()).hexdigest()[:16]
