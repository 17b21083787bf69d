"""A bad spec gets one message that names the key and what would work."""

import contextlib
import json
import tomllib

import jsonschema
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drives import EXAMPLES, HEPP_MACHINE, TIMER, TWO_LEVEL, chb, make_spec, mode, spec_text
from pulsewright import InputError, Spec, load_spec
from pulsewright.spec.spec import parse_spec

OPP = mode("opp", pulses=5)
DC = mode("dc-link", pulses=3, load_angle_deg=[0, 30])


@pytest.mark.parametrize(
    ("keys", "sections", "message"),
    [
        ({**OPP, "pulse": 3}, {}, "mode 'main': pulse: unknown key; did you mean pulses"),
        (OPP, {"inverter": {"topology": "two-level", "udc_v": 640}}, "did you mean u_dc_v"),
        (OPP, {"tabels": {}}, "tabels: unknown key; did you mean tables"),
        ({**OPP, "method": "ops"}, {}, "method: must be .*'opp'"),
        ({**OPP, "m": [0.5, 1.4]}, {}, r"m: must lie within 0 … 1\.2732"),
        ({**OPP, "m": [1.0, 0.5]}, {}, r"write \[0.5, 1\]"),
        ({**OPP, "m": 0.5}, {}, r"m: must be a range"),
        ({**OPP, "f1_hz": [-400, 400]}, {}, "f1_hz: is a magnitude"),
        ({**OPP, "f1_hz": [0, 9000]}, {}, "period_ticks to 3703 or less"),
        ({**OPP, "pulses": 8}, {}, "pulses: must be odd, from 3 to 31"),
        ({**OPP, "pulses": 33}, {}, "from 3 to 31"),
        ({**OPP, "pulses": True}, {}, "pulses: must be a valid integer"),
        ({**OPP, "harmonics": [5]}, {}, "does not take harmonics"),
        (mode("opp"), {}, "pulses is missing"),
        (OPP, {"inverter": chb(2)}, 'pulses does not suit topology = "chb"; set angles'),
        (OPP, {"inverter": chb(9)}, "cells: must be less than or equal to 8"),
        (mode("she", pulses=7, harmonics=[5, 7, 11]), {}, "can cancel 2; .* set pulses = 9"),
        (mode("she", harmonics=[5, 7]), {"inverter": chb(2)}, "set angles = 3"),
        (mode("she", pulses=7, harmonics=[4]), {}, "no even harmonic"),
        (mode("shm", pulses=7, harmonics=[5, 7], weights=[1]), {}, "one number for each"),
        ({**DC, "dc_harmonics": [7]}, {}, "only multiples of 3"),
        ({**DC, "dc_harmonics": [6, 12], "harmonics": [2]}, {}, "set pulses = 4"),
        (DC, {}, r"name dc_harmonics, or add a \[dc_link\]"),
        (OPP, {"machine": {**HEPP_MACHINE, "l_d_h": 387}}, "l_d_h: 387 H .* slip.*387e-6"),
        (OPP, {"inverter": {**TWO_LEVEL, "dead_time_ns": 5e-7}}, "dead_time_ns: .* is 500 ns"),
        (OPP, {"inverter": {**TWO_LEVEL, "dead_time_ns": 1e6}}, "655340 ns would work"),
        (OPP, {"machine": {"flux_map": "none.csv"}}, "none.csv: cannot be read"),
        (OPP, {"machine": {"flux_map": "$(shell x).csv"}}, "may hold letters"),
        (OPP, {"timer": {**TIMER, "clock_hz": 100}}, "timer.clock_hz"),
        (OPP, {"tables": {"max_m_error": 1e-7}}, "tables.max_m_error: must be greater"),
        *(
            (OPP, {"name": name}, "name: ")
            for name in ("a-b", "x__y", "_x", "2x", "Signal", "stdint", "é", "x" * 25)
        ),
    ],
)
def test_a_fault_is_named(keys, sections, message):
    with pytest.raises(InputError, match=message):
        make_spec(keys, **sections)


def test_all_faults_come_at_once():
    with pytest.raises(InputError) as caught:
        make_spec(
            {**OPP, "pulses": 4},
            mode("she", "other", m=(0, 2)),
            timer={"clock": 1e8, "period_ticks": 1},
        )
    assert len(str(caught.value).splitlines()) == 1 + 4


def test_modes_are_limited_and_named_apart():
    with pytest.raises(InputError, match="16 entries at most"):
        make_spec(*({**OPP, "name": f"m{k}"} for k in range(17)))
    with pytest.raises(InputError, match="used twice"):
        make_spec(OPP, {**OPP, "name": "MAIN"})


def test_protective_times_round_up():
    spec = make_spec(OPP, inverter={**TWO_LEVEL, "dead_time_ns": 501, "min_pulse_ns": 70})
    assert (spec.dead_ticks, spec.min_pulse_ticks) == (51, 7)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_spec_reads_the_same_however_it_was_saved(tmp_path, encoding):
    clean = spec_text(OPP)
    saved = clean.replace("pulses =", "  Pulses\xa0=").replace('"two-level"', '"Two-Level "')
    (tmp_path / "d.toml").write_bytes(f"# 387 µH\n{saved}".replace("\n", "\r\n").encode(encoding))
    assert load_spec(tmp_path / "d.toml").model_dump() == parse_spec(clean).model_dump()


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("u_dc_v = 640,5", "decimal point"),
        ("u_dc_v = 640 V", "leave the unit out"),
        ("name = drive", "needs quotes"),
    ],
)
def test_what_toml_forbids_gets_advice(line, advice):
    with pytest.raises(InputError, match=f"line 1.*{advice}"):
        parse_spec(line + "\n")


@settings(max_examples=400)
@given(st.data())
def test_any_damage_to_a_spec_gives_a_spec_or_a_message(data):
    name = data.draw(st.sampled_from(["she", "starter_generator", "chb7_opp", "traction", "chb5"]))
    lines = (EXAMPLES / f"{name}.toml").read_text(encoding="utf-8").splitlines()
    values = [
        "0",
        "-1",
        "1e308",
        "1e-308",
        "nan",
        "inf",
        "true",
        '""',
        "[]",
        "[1]",
        "[[1,2]]",
        "{a=1}",
        "[0,1e308]",
        "[0,1e-308]",
    ]
    values += ["1979-05-27", "9" * 400]
    for _ in range(data.draw(st.integers(1, 2))):
        k = data.draw(st.sampled_from([k for k, line in enumerate(lines) if line[:1] not in "#"]))
        other = st.sampled_from(values).map(lambda value, k=k: f"{lines[k].split('=')[0]}= {value}")
        lines[k] = data.draw(other | other | st.text(max_size=8))
    with contextlib.suppress(InputError):
        assert parse_spec("\n".join(lines)).mode


def test_the_schema_accepts_the_examples_and_refuses_a_wrong_key(cli):
    validator = jsonschema.Draft202012Validator(json.loads(cli("schema").stdout))
    for path in EXAMPLES.glob("*.toml"):
        validator.validate(tomllib.loads(path.read_text(encoding="utf-8")))
    for wrong in ({"pulse": 3}, {"method": "ops"}, {"m": [1]}, {"angles": 0}):
        assert not validator.is_valid(tomllib.loads(spec_text(OPP | wrong)))


def test_the_constructor_checks_its_keys_like_a_file():
    spec = make_spec(OPP)
    assert Spec(**spec.to_dict()) == spec
    assert Spec(name=spec.name, inverter=spec.inverter, timer=spec.timer, mode=spec.mode) == spec
    with pytest.raises(InputError, match=r"^Spec:\s+name: must be a valid string, not 3\n"):
        Spec(name=3)
