"""Advice on the minimum edge spacing names the dead time that counts in it."""

import re

import pytest

import pulsewright
from drives import TWO_LEVEL, mode, spec_text

ANGLES = "m,a1\n0.70,76.99\n0.80,79.29\n"


@pytest.mark.parametrize("key", ["dead_time_ns", "vhdl.max_dead_time_ns"])
@pytest.mark.parametrize(
    ("keys", "dead_ns", "advice"),
    [
        (mode("svpwm", pulses=57), 20_000, "times min_pulse_ns + {}, which 57 pulses"),
        (mode("svpwm", pulses=3, m=(0.5, 1.27)), 10_000, "min_pulse_ns or {}, which keep edges"),
        (mode("table", file="a.csv", m=(0.7, 0.8)), 200_000, "min_pulse_ns + {} or the timer"),
        (mode("svpwm"), 20_000, "(4 times min_pulse_ns + {})"),
    ],
    ids=["too many pulses", "a gap in m", "own angles", "a short period"],
)
def test_advice_names_the_longest_dead_time(tmp_path, keys, dead_ns, advice, key):
    (tmp_path / "a.csv").write_text(ANGLES)
    is_fixed = key == "dead_time_ns"
    text = spec_text(
        keys,
        targets=["c", "vhdl"],
        inverter=TWO_LEVEL | {"dead_time_ns": dead_ns if is_fixed else 500},
        vhdl={"axi": False} if is_fixed else {"max_dead_time_ns": dead_ns},
    )
    with pytest.raises(pulsewright.PulsewrightError, match=re.escape(advice.format(key))):
        pulsewright.generate(pulsewright.Spec.from_toml(text, folder=tmp_path), tmp_path / "out")
