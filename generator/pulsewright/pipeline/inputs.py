"""What a mode's table depends on. While that is unchanged, a stored table is reused."""

import hashlib
import json

from pulsewright.spec import Mode, Spec


def table_inputs(spec: Spec, mode: Mode) -> str:
    """Leaves out names, voltages, the period and the targets. Speed counts only through the gap."""
    inputs: dict[str, object] = {
        "mode": mode.model_dump(mode="json", exclude={"name", "f1_hz"}, exclude_defaults=True),
        "cells": spec.inverter.cells,
        "gap": f"{spec.gap_rad(mode):.9g}",
        "tolerances": [spec.tables.max_m_error, spec.tables.max_loss_percent],
        "reach": spec.hysteresis.m,
    }
    if spec.machine and mode.method == "opp":
        inputs["machine"] = spec.machine.model_dump(
            include={"l_d_h", "l_q_h", "l_dd_h", "l_qq_h"}, exclude_none=True
        )
    return hashlib.sha256(json.dumps(inputs, sort_keys=True).encode()).hexdigest()[:16]
