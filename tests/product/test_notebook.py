"""The Python interface as a notebook uses it: specs in code, arrays in and out, and bad input."""

import inspect
import math
import runpy

import numpy as np
import pytest
from matplotlib.figure import Figure

import pulsewright
import spectra
from drives import EXAMPLES, HEPP_MACHINE, TIMER, TWO_LEVEL, mode, snapshot, spec_text
from measure.captures import sines
from pulsewright import Command, InputError, Modulator, Spec

THREE = mode("opp", "p", pulses=3, m=(0.5, 1.2))
SPEC = Spec.from_dict({"name": "drive", "inverter": TWO_LEVEL, "timer": TIMER, "mode": [THREE]})
ROW = {"periods": 200, "f1_hz": 250, "m": 0.9, "theta_u_deg": 125}


def test_a_spec_from_keys_text_or_a_file_generates_the_same_folder(generated, tmp_path):
    text = spec_text(THREE)
    for name, spec in (("keys", SPEC), ("text", Spec.from_toml(text))):
        pulsewright.generate(spec, tmp_path / name)
        assert snapshot(tmp_path / name) == snapshot(generated(text))


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_a_spec_comes_back_whole_from_its_keys(path):
    spec = pulsewright.load_spec(path)
    again = Spec.from_dict(spec.to_dict(), folder=EXAMPLES)
    assert again == spec


def test_a_varied_spec_is_a_new_one_that_keeps_the_other_keys():
    varied = SPEC.replace_mode("p", pulses=np.int64(9)).replace(inverter={"dead_time_ns": 500})
    assert (varied.mode[0].pulses, varied.mode[0].m, SPEC.mode[0].pulses) == (9, (0.5, 1.2), 3)
    assert (varied.inverter.dead_time_ns, varied.inverter.u_dc_v) == (500, 640)
    assert SPEC.replace(machine=HEPP_MACHINE).replace(machine=None).machine is None


def test_a_varied_spec_reads_the_file_that_it_names_now(tmp_path):
    spec = pulsewright.load_spec(EXAMPLES / "own_angles.toml")
    with pytest.raises(InputError, match=r"other\.csv"):
        spec.replace_mode(spec.mode[0].name, file="other.csv")


def test_an_even_pulse_number_is_refused_however_it_gets_in():
    with pytest.raises(InputError, match="must be odd"):
        SPEC.replace_mode("p", pulses=8)
    copied = SPEC.model_copy(update={"mode": (SPEC.mode[0].model_copy(update={"pulses": 8}),)})
    with pytest.raises(InputError, match="must be odd"):
        pulsewright.solve(copied, "p", 0.8)


def test_both_names_of_the_distortion_tolerance_mean_the_same():
    names = ("max_distortion_percent", "max_loss_percent")
    new, old = (SPEC.replace(tables={name: 2}) for name in names)
    assert new.tables == old.tables
    assert (old.tables.max_distortion_percent, new.tables.max_loss_percent) == (2, 2)
    with pytest.raises(InputError, match="keep one"):
        SPEC.replace(tables=dict.fromkeys(names, 2))
    assert new.replace(tables={"max_loss_percent": 3}).tables.max_distortion_percent == 3


def test_an_array_of_m_gives_the_closed_form_of_three_pulses():
    ms = np.linspace(0.9, 1.2, 4)
    for m, found in zip(ms, pulsewright.solve(SPEC, "p", ms), strict=True):
        angle = spectra.three_pulse_deg(m, found.levels[0])
        assert found.angles_deg == pytest.approx([angle], abs=1e-6)
        orders = np.array([1, 5, 7])
        sines = found.levels[0] * 4 / np.pi / orders * (1 - 2 * np.cos(np.radians(angle) * orders))
        assert found.spectrum(orders) == pytest.approx(-1j * sines, abs=1e-7)
        around = np.array([angle - 0.1, angle + 0.1, 180 + angle - 0.1, angle + 0.1 - 360])
        assert list(found.waveform(around) * found.levels[0]) == [1, -1, -1, -1]


def test_a_solution_draws_itself():
    figure = pulsewright.solve(SPEC, "p", 0.9)[0].plot()
    assert isinstance(figure, Figure)
    assert "m = 0.9" in figure.get_suptitle()


def test_the_reference_runs_into_arrays_that_hold_the_asked_fundamental():
    played = Modulator(SPEC).run([ROW])
    assert (played.mode.tolist(), played.status.any()) == ([1] * 200, False)
    in_a = played.leg == 0
    flips = [(tick, 0, high) for tick, high in np.c_[played.tick, played.level][in_a].tolist()]
    assert spectra.fundamental_error(*spectra.played(flips, 1, 250, 125), 0.9) < 5e-4


def test_commands_in_memory_play_as_those_in_a_file(generated, tmp_path):
    folder, path = generated(spec_text(THREE)), tmp_path / "commands.csv"
    path.write_text(",".join(ROW) + "\n200,250,0.9,125\n")
    from_file = pulsewright.trace(folder, path)
    columns = {"f1_hz": 250, "m": np.full(200, 0.9), "theta_u_deg": 125}
    assert pulsewright.trace(folder, [ROW]) == from_file
    assert pulsewright.trace(SPEC, columns, using="c") == from_file
    played = Modulator(folder).run(path)
    assert list(zip(played.tick, played.leg, played.level, strict=True)) == from_file


def test_a_spec_is_verified_and_exported_without_a_folder(tmp_path):
    assert pulsewright.verify(SPEC).passed
    pulsewright.export(SPEC, "p", tmp_path / "p.csv")
    assert (tmp_path / "p.csv").read_text().startswith("m,branch")


def test_compare_takes_the_points_of_a_spec():
    spec = SPEC.replace(point=[{"f1_hz": 300, "m": 0.9}, {"f1_hz": 200, "m": 1.0}])
    (score,) = pulsewright.compare(SPEC, points=spec.point[1:], played=0).scores
    assert score.figures["f1_hz"] == pytest.approx(200)


def test_power_is_measured_from_arrays():
    known = sines()
    (result,) = pulsewright.power(known.columns)
    assert result.p_fundamental_w == pytest.approx(known.p_fundamental, rel=1e-4)
    assert result.p_harmonic_w == pytest.approx(known.p_harmonic, rel=1e-3)


GOOD = {
    "spec": SPEC,
    "specs": [],
    "folder": SPEC,
    "source": SPEC,
    "path": SPEC,
    "mode": "p",
    "m": 0.9,
    "output": "out",
    "commands": [ROW],
    "capture": {},
    "keys": {},
    "text": "",
    **dict.fromkeys(["clock_hz", "angle_deg", "f1_hz", "theta_u_deg"], 1.0),
}
PUBLIC = [getattr(pulsewright, name) for name in pulsewright.__all__]
CALLS = [*filter(inspect.isfunction, PUBLIC), Modulator, Spec.from_dict, Spec.from_toml]


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (call, name)
        for call in [*CALLS, Command.from_units]
        for name in inspect.signature(call).parameters
    ],
    ids=lambda each: getattr(each, "__name__", each),
)
def test_an_argument_of_the_wrong_type_is_refused_by_its_name(call, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    parameters = inspect.signature(call).parameters.values()
    required = {p.name: GOOD[p.name] for p in parameters if p.default is p.empty}
    with pytest.raises(InputError, match=f"^{name}: must be"):
        call(**required | {name: object()})
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pulsewright.solve(SPEC, "p", 0.9, theta_u=1), "'theta_u'; it takes spec, mode"),
        (lambda: pulsewright.solve(SPEC, "p", [0.9, math.nan]), "^m: nan"),
        (lambda: pulsewright.solve(SPEC, "p", np.complex128(0.9 + 1j)), "^m: must be"),
        (lambda: pulsewright.solve(SPEC, "p", [0.9, 1], theta_u_deg=[1, 2, 3]), "^m and theta_u"),
        (lambda: pulsewright.solve(SPEC, "p", 0.9)[0].spectrum([0]), "^orders"),
        (lambda: SPEC.replace_mode("q", pulses=5), "^mode: the spec has no mode 'q'"),
        (lambda: SPEC.replace_mode("p", pulse=5), "pulses"),
        (lambda: SPEC.replace(timer={"clock_hz": "fast"}), "clock_hz"),
        (lambda: Spec.from_toml("name = "), "^text"),
        (lambda: Modulator(SPEC).step((0, 0, 0)), "^command"),
        (lambda: Modulator(SPEC).run([]), "^commands"),
        (lambda: Modulator(SPEC).run({"f1_hz": 1, "m": 1}), "^commands.*theta_u_deg"),
        (lambda: Modulator(SPEC).run({**ROW, "m": [1, 1], "f1_hz": [1, 2, 3]}), "^commands"),
        (lambda: pulsewright.power({"t": [0, 1]}), "^capture"),
        (lambda: pulsewright.power(sines().columns | {"ia": ["x"]}), "^capture"),
    ],
)
def test_a_bad_value_is_refused_by_its_name(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_the_command_line_names_the_flag_in_place_of_the_argument(cli, tmp_path):
    (tmp_path / "d.toml").write_text(spec_text(THREE, machine=HEPP_MACHINE))
    assert "give --theta-u," in cli("solve", "d.toml", "--mode", "p", "--m", 1).stderr
    assert "--m: 1.3 is outside" in cli("solve", "d.toml", "--mode", "p", "--m", 1.3).stderr


def test_every_key_of_the_schema_has_a_description():
    schema = pulsewright.spec_schema()
    sections = [schema, *schema["$defs"].values()]
    keys = [item for section in sections for item in section.get("properties", {}).items()]
    assert len(keys) > 100
    assert [name for name, entry in keys if not entry.get("description")] == []


def test_the_example_that_sweeps_the_pulse_number(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    curves = runpy.run_path(EXAMPLES / "python/pulse_number_sweep.py")["curves"]
    assert (curves[3] > curves[5]).all()
    assert (curves[5] > curves[7]).all()
    assert curves[7][3] == pytest.approx(0.042654, rel=1e-4)  # the known optimum at m = 0.8
    assert sorted(path.name for path in tmp_path.iterdir()) == ["pattern.png", "sweep.png"]


def test_the_example_that_plays_a_ramp(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = runpy.run_path(EXAMPLES / "python/speed_ramp.py")
    assert names["narrowest_us"] >= 3
    assert np.flatnonzero(np.diff(names["played"].mode)).size == 1
    assert (tmp_path / "ramp.png").exists()
