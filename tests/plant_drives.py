"""Specs and machines for the tests of `compare` and `simulate`."""

import importlib.util
import json

import numpy as np

from drives import EXAMPLES, HEPP_MACHINE, spec_text
from pulsewright.spec.spec import parse_spec

DEVICES = {"r_ds_on_ohm": 0.003, "v_sd_v": 1.5, "t_r_ns": 60, "t_f_ns": 40}
IRON = {"a_h": 1.2, "a_e": 0.004, "a_x": 0.01, "b_h": 0.6, "b_e": 0.003, "b_x": 0.02}
LINK = {"r_battery_ohm": 0.05, "l_wire_h": 5e-6, "c_f": 500e-6}


def drive_text(*modes, points=(), scenarios=(), machine=HEPP_MACHINE, **sections):
    text = spec_text(*modes, **({"machine": machine} if machine else {}), **sections)
    for name, entries in (("point", points), ("scenario", scenarios)):
        for keys in entries:
            text += f"[[{name}]]\n" + "".join(f"{k} = {json.dumps(v)}\n" for k, v in keys.items())
    return text


def drive(*modes, folder=EXAMPLES, **sections):
    return parse_spec(drive_text(*modes, **sections), folder=folder)


def dyno(speed=5000, torque=100, seconds=0.05, **keys):
    return {"name": "dyno", "speed_rpm": speed, "torque_nm": torque, "duration_s": seconds, **keys}


def synthetic():
    """The co-energy function behind examples/schettino.flux_map.csv."""
    path = EXAMPLES.parent / "scripts" / "synthetic_ipmsm.py"
    found = importlib.util.spec_from_file_location(path.stem, path)
    module = importlib.util.module_from_spec(found)
    found.loader.exec_module(module)
    return module


def synthetic_arrays(i_d, i_q, theta_deg):
    """[i_d, i_q, position]"""
    machine, theta = synthetic(), np.radians(theta_deg)
    psi = np.array([[[machine.flux(d, q, t) for t in theta] for q in i_q] for d in i_d])
    cogging = np.array([machine.position_torque(0, 0, t) for t in theta])
    axes = {"i_d": np.array(i_d), "i_q": np.array(i_q), "theta_deg": np.array(theta_deg)}
    return {**axes, "psi_d": psi.real, "psi_q": psi.imag, "cogging_nm": cogging}
