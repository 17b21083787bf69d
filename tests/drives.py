"""Specs for tests, and their output folders."""

import json
from pathlib import Path

import pulsewright
from pulsewright.spec.spec import parse_spec

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"

TWO_LEVEL = {"topology": "two-level", "u_dc_v": 640}
HEPP_MACHINE = {
    "pole_pairs": 4,
    "r_s_ohm": 0.012,
    "l_d_h": 387e-6,
    "l_q_h": 748e-6,
    "psi_pm_wb": 0.153,
}
TIMER = {"clock_hz": 100_000_000, "period_ticks": 5000}


def chb(cells, **keys):
    return {"topology": "chb", "cells": cells, "u_dc_v": 48, **keys}


def mode(method, name="main", m=(0.2, 1.2), f1_hz=(0, 400), **keys):
    return {"name": name, "method": method, "m": m, "f1_hz": f1_hz, **keys}


def spec_text(*modes, name="drive", inverter=TWO_LEVEL, timer=TIMER, **others):
    """TOML. In `others`, a dict becomes a section and anything else a top-level key."""

    def lines(keys):
        return [f"{key} = {json.dumps(value)}" for key, value in keys.items()]

    entries = {"name": name, "inverter": inverter, "timer": timer, **others}
    text = lines({key: value for key, value in entries.items() if not isinstance(value, dict)})
    for key, value in entries.items():
        if isinstance(value, dict):
            text += [f"[{key}]", *lines(value)]
    for keys in modes:
        text += ["[[mode]]", *lines(keys)]
    return "\n".join(text) + "\n"


def make_spec(*modes, **sections):
    return parse_spec(spec_text(*modes, **sections))


def best(keys, m, theta_u_deg=None, load_angle_deg=None, **sections):
    """The best pattern of one mode."""
    angles = {"theta_u_deg": theta_u_deg, "load_angle_deg": load_angle_deg}
    return pulsewright.solve(make_spec(keys, **sections), keys["name"], m, **angles)[0]


def traced(folder, scratch, f1_hz, m, theta_u_deg=0, load_angle_deg=0, turns=2, **options):
    """The edges of a steady command, for `TIMER`."""
    periods = int(turns * 20_000 / abs(f1_hz)) + 1
    row = [periods, f1_hz, m, theta_u_deg, load_angle_deg, options.get("mode", 0)]
    path = scratch / "commands.csv"
    path.write_text("periods,f1_hz,m,theta_u_deg,load_angle_deg,mode\n" + ",".join(map(str, row)))
    return pulsewright.trace(folder, path, using=options.get("using", "c"))


def snapshot(folder):
    """The contents of all files below a folder."""
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}
