"""The Python interface of release 1, from a spec to a verified modulator."""

import cmath
import csv
import math
import shutil
from xml.etree import ElementTree

import pytest

import pulsewright
from pulsewright import Command, Flux, Modulator, Output, Status

NAMES = """Command Flux InputError Modulator NoSolutionError Output PulsewrightError Status
ToolError __version__ compare export generate generate_many init load_spec power simulate solve
spec_schema trace verify"""
EXAMPLES = """chb5 chb5_carrier chb5_drive chb7_opp kontodinas own_angles saturated schettino she
shm starter_generator traction"""


def test_the_names_and_errors():
    assert set(NAMES.split()) <= set(pulsewright.__all__) & set(dir(pulsewright))
    assert pulsewright.__version__[0].isdigit()
    statuses = {"PulsewrightError": 1, "InputError": 2, "NoSolutionError": 1, "ToolError": 1}
    for name, status in statuses.items():
        error = getattr(pulsewright, name)("why")
        assert isinstance(error, pulsewright.PulsewrightError)
        assert (error.exit_status, str(error)) == (status, "why")


def test_init_writes_a_spec_and_never_overwrites(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert pulsewright.init().resolve() == (tmp_path / "traction.toml").resolve()
    with pytest.raises(pulsewright.InputError):
        pulsewright.init("traction", "traction.toml")
    for name in EXAMPLES.split():
        (tmp_path / name).mkdir()
        path = pulsewright.init(example=name, output=tmp_path / name / "drive.toml")
        assert path.samefile(tmp_path / name / "drive.toml")
        assert pulsewright.load_spec(path).mode


def test_generate_writes_reuses_checks_and_removes(data, variant, tmp_path):
    spec, folder = data / "motor.toml", tmp_path / "out"
    assert not pulsewright.generate(spec, folder, check=True).up_to_date
    assert not (folder / "c").exists()
    first = pulsewright.generate(spec, folder)
    files = {"c/motor.c", "c/motor.h", "motor.tables.json", "motor.mk", "CMakeLists.txt"}
    assert files <= set(first.written)
    assert all((first.folder / name).is_file() for name in (*first.written, "pulsewright.sha256"))
    assert first.c_table_bytes > 0
    assert not first.removed
    assert first.warnings  # no mode holds a low m at a high speed
    (table,) = first.tables
    assert (table.mode, table.reused, table.branches) == ("three", False, 1)
    assert table.knots >= 2
    assert 0 <= table.m_error <= 0.002
    assert table.loss_percent <= 2
    assert all(isinstance(text, str) for text in (*table.notes, *first.warnings))
    again = pulsewright.generate(spec=str(spec), output=str(folder), check=False)
    assert again.up_to_date
    assert again.tables[0].reused
    renamed = pulsewright.generate(variant("motor", ('name = "motor"', 'name = "other"')), folder)
    assert "c/motor.c" in renamed.removed


def test_generate_many(data, tmp_path):
    pairs, heard = [(data / "square.toml", tmp_path / name) for name in "ab"], []
    results = pulsewright.generate_many(pairs, jobs=1, progress=heard.append)
    assert [result.folder for result in results] == [tmp_path / "a", tmp_path / "b"]
    assert all(0 <= fraction <= 1 for fraction in heard)
    checked = pulsewright.generate_many(specs=iter(pairs), check=True, scheduler=None)
    assert [result.up_to_date for result in checked] == [True, True]
    with pytest.raises(pulsewright.InputError, match="scheduler"):
        pulsewright.generate_many(pairs, jobs=1, scheduler="inproc://unused")


def test_commands_flags_and_tuples():
    fields = {"angle": 1, "step": -2, "m": 3, "theta_u": 4, "load_angle": 5, "mode": 6}
    command = Command(*fields.values())
    assert command == Command(**fields)
    assert {name: getattr(command, name) for name in fields} == fields
    assert Command() == Command(0, 0, 0, 0, 0, 0)
    units = {"clock_hz": 2**20, "angle_deg": 90, "f1_hz": -1, "m": 0.5, "theta_u_deg": 180}
    assert Command.from_units(**units) == Command(2**30, -(2**12), 2**14, 2**15)
    whole = Command.from_units(**units, load_angle_deg=45, mode=2)
    assert (whole.load_angle, whole.mode) == (2**13, 2)
    with pytest.raises(pulsewright.InputError):
        Command(m=0.5)
    flags = ("OUT_OF_RANGE", "M_CLAMPED", "STEP_CLAMPED", "BAD_MODE", "RESYNC", "DEFERRED")
    assert [getattr(Status, name) for name in flags] == [1, 2, 4, 8, 16, 32]
    assert Status.M_CLAMPED in Status(3)
    assert Flux(1, 2) == Flux(alpha=1, beta=2) == (1, 2)
    legs, mode, status = Output(legs=(), mode=1, status=Status(0))
    assert Output(legs, mode, status).mode == 1


def test_the_modulator_plays_six_step_and_gives_its_harmonic_flux(built):
    modulator = Modulator(built("square"))
    assert (modulator.clock_hz, modulator.period_ticks) == (1e6, 100)
    units = {"clock_hz": 1e6, "f1_hz": 1000, "m": 4 / math.pi, "theta_u_deg": 0}
    command = Command.from_units(angle_deg=72, **units)
    output = modulator.step(command)
    assert isinstance(output, Output)
    assert (output.mode, Status.OUT_OF_RANGE in output.status) == (1, False)
    level, ticks = output.legs[0]
    assert (output.legs[0].level, output.legs[0].ticks) == (level, ticks)
    assert (level, list(ticks)) == (1, pytest.approx([50], abs=1))  # cos γ changes sign at 90°
    # At that edge the flux is on a corner of its hexagon, 4π/9 from the centre.
    flux = modulator.harmonic_flux(50)
    assert isinstance(flux, Flux)
    assert flux == modulator.harmonic_flux(tick=50)
    expected = (4 * math.pi / 9 - 4 / math.pi) * 1000 / math.tau
    assert (flux.alpha, flux.beta) == pytest.approx((expected, 0), abs=3)
    modulator.reset()
    assert modulator.step(command=command) == output
    assert Modulator(source=str(built("square") / "square.tables.json")).step(command) == output


def high_ticks(leg, period=500):
    ends = [0, *leg.ticks, period]
    return sum(ends[k + 1] - ends[k] for k in range(len(ends) - 1) if (leg.level + k) % 2)


def test_the_modulator_takes_external_references(built):
    modulator, references = Modulator(built("gates")), (8192, 0, -8192)
    for _ in range(2):
        modulator.step(Command(m=16384), references)
    output = modulator.step(Command(m=16384), references=references)
    assert list(map(high_ticks, output.legs)) == pytest.approx([375, 250, 125], abs=2)


def test_hysteresis_keeps_the_running_mode(built):
    modulator, modes = Modulator(built("motor")), []
    for f1_hz in (280, 310, 320):  # the carrier ends at 300 Hz, plus 5 %
        command = Command.from_units(clock_hz=1e7, angle_deg=0, f1_hz=f1_hz, m=1, theta_u_deg=0)
        modes.append(modulator.step(command).mode)
    assert modes == [1, 1, 2]


def test_trace_gives_the_commanded_fundamental(built, data, phasor):
    flips = pulsewright.trace(built("motor"), data / "commands.csv")
    assert flips == pulsewright.trace(
        folder=str(built("motor")), commands=str(data / "commands.csv"), using="c"
    )
    assert [(flip.tick, flip.leg) for flip in flips[:3]] == [(0, 0), (0, 1), (0, 2)]
    turn = [(tick, 2 * level - 1) for tick, leg, level in flips if leg == 0 and tick < 25000]
    expected = cmath.rect(0.95, math.radians(120))
    assert phasor(*zip(*turn, strict=True), 25000) == pytest.approx(expected, abs=0.005)
    assert {flip.level for flip in flips} == {0, 1}


def test_export_writes_the_angles(built, tmp_path):
    from scipy.io import loadmat

    pulsewright.export(built("motor"), "three", tmp_path / "table.csv")
    rows = list(csv.DictReader((tmp_path / "table.csv").read_text().splitlines()))
    assert len(rows) >= 2
    for row in rows:
        assert {"branch", "level", "steps"} <= set(row)
        fundamental = 4 / math.pi * (1 - 2 * math.cos(math.radians(float(row["a1"]))))
        assert fundamental == pytest.approx(float(row["m"]), abs=0.002)
    pulsewright.export(folder=built("motor"), mode="three", output=str(tmp_path / "table.mat"))
    arrays = loadmat(tmp_path / "table.mat")
    assert {"m", "branch", "level", "steps"} <= set(arrays)
    assert list(arrays["angles_deg"][:, 0]) == pytest.approx([float(row["a1"]) for row in rows])


def test_verify_passes_what_was_generated(built, tmp_path):
    junit = tmp_path / "results.xml"
    result = pulsewright.verify(built("square"), seed=1, cpus=(), waveform=None, junit=junit)
    assert result.passed
    assert result.checks
    assert all(check.passed and isinstance(check.detail, str) for check in result.checks)
    cases = ElementTree.parse(junit).iter("testcase")
    assert [case.get("name") for case in cases] == [check.name for check in result.checks]


def test_verify_tells_bad_input_from_a_broken_build(built, tmp_path):
    folder = shutil.copytree(built("square"), tmp_path / "out")
    with pytest.raises(pulsewright.InputError):
        pulsewright.verify(folder=folder, cpus=["no-such-cpu"])
    with pytest.raises(pulsewright.InputError):
        pulsewright.verify(folder, waveform=tmp_path / "needs_vhdl.vcd")
    (folder / "c/square.c").write_text("#error broken\n")
    with pytest.raises(pulsewright.ToolError):
        pulsewright.verify(folder)
