"""Each cell of the README's table of methods and topologies says which specs are accepted."""

import math

import pytest

from drives import TWO_LEVEL, chb, make_spec, mode
from manual import table_after
from pulsewright import InputError

INVERTERS = [  # for each column
    [TWO_LEVEL],
    [{"topology": topology, "u_dc_v": 640} for topology in ("npc", "t-type")],
    [chb(2)],
]
TARGETS = {  # what a cell promises
    "C, VHDL": [["c"], ["vhdl"], ["c", "vhdl"]],
    "C or VHDL": [["c"], ["vhdl"]],
    "–": [],
}
ROWS = table_after("../README.md", "## What it supports")


def modes_of(row, inverter, own_angles):
    """A mode for each method that a row names."""
    size = {"pulses": 5} if inverter is TWO_LEVEL else {"angles": 2}
    return {
        "Optimized pulse patterns": [mode("opp", m=(0.9, 0.95), **size)],
        "Selective harmonic elimination and mitigation": [
            mode("she", m=(0.9, 0.95), harmonics=[5], **size),
            mode("shm", m=(0.9, 0.95), harmonics=[5, 7], **size),
        ],
        "Your own angles, and six-step": [
            mode("table", m=(0.4, 0.5), file=own_angles),
            mode("six-step", m=(1.2, 1.3)),
        ],
        "SVPWM, sine and discontinuous PWM": [
            mode("svpwm", m=(0, 1)),
            mode("carrier", m=(0, 1), reference="sine"),
            mode("carrier", m=(0, 1), reference="dpwm1"),
        ],
        "Synchronous PWM": [mode("svpwm", m=(0.9, 0.95), pulses=9)],
        "DC-link harmonic cancellation": [
            mode("dc-link", pulses=3, harmonics=[2], dc_harmonics=[6], load_angle_deg=(28, 32))
        ],
    }[row]


def angle_file(folder, inverter):
    """Writes patterns with one angle: a notch for two levels, and otherwise a step of one level."""
    lines = ["m,a1"]
    for m in (0.4, 0.5):
        share = m * math.pi / 4  # of six-step
        cosine = (1 + share) / 2 if inverter is TWO_LEVEL else share * inverter.get("cells", 1)
        lines.append(f"{m},{math.degrees(math.acos(cosine))}")
    path = folder / "angles.csv"
    path.write_text("\n".join(lines), encoding="utf-8")
    return path.as_posix()


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row[0])
def test_a_spec_is_accepted_for_just_the_targets_that_its_cell_names(row, tmp_path):
    methods, *cells = row
    for cell, inverters in zip(cells, INVERTERS, strict=True):
        for inverter in inverters:
            for keys in modes_of(methods, inverter, angle_file(tmp_path, inverter)):
                for targets in TARGETS["C, VHDL"]:
                    if targets in TARGETS[cell]:
                        make_spec(keys, inverter=inverter, targets=targets)
                        continue
                    with pytest.raises(InputError, match="two-level" if cell == "–" else "targets"):
                        make_spec(keys, inverter=inverter, targets=targets)
