"""A sample of the random-spec campaign, and proof that the campaign can fail."""

import math
import os
import tomllib

import numpy as np
import pytest

import pulsewright
import random_spec_trial
import random_specs
from drives import TIMER, TWO_LEVEL, chb, mode
from pulsewright.tables.file import load_design
from pulsewright.targets.pattern_physics import check_tables
from random_spec_draw import Drawn, draw
from random_spec_refusals import objection
from random_spec_search import Conditions, find_pattern
from random_spec_worker import RunawayError, Worker

# Quick specs that together have every method, both topologies, both targets and some refusals.
SAMPLE = (1, 3, 5, 6, 18, 19, 20, 24, 32, 42, 44, 46, 55)
SPACING = {"min_pulse_ns": 40_000, "dead_time_ns": 0}
SPACING_RAD = 2 * math.pi * 400 * 40e-6


def spec_of(keys, inverter=TWO_LEVEL, **timer):
    sections = {"inverter": inverter | SPACING, "timer": TIMER | timer, "mode": [keys]}
    return {"name": "drive", "targets": ["c"], **sections}


def search(spec, m, load_angle_deg=0):
    return find_pattern(Conditions.of(spec, spec["mode"][0]), m, load_angle_deg, starts=100)


@pytest.fixture(scope="module")
def worker(tmp_path_factory):
    os.environ["PULSEWRIGHT_CACHE"] = str(tmp_path_factory.mktemp("cache"))
    with Worker(random_spec_trial.warm_up, max_cpu_s=60) as started:
        yield started


def test_a_sample_of_the_campaign_passes(tmp_path, monkeypatch):
    monkeypatch.setenv("PULSEWRIGHT_CACHE", str(tmp_path))
    trials = list(random_specs.run_campaign(SAMPLE, jobs=2, seed=0, verifies=2, keep=None))
    assert {trial.number: trial.faults for trial in trials} == {number: [] for number in SAMPLE}
    assert any(trial.refusals for trial in trials)


def test_the_drawn_specs_are_valid_and_cover_every_method_port_and_target(tmp_path):
    specs = [pulsewright.load_spec(draw(number).write(tmp_path)) for number in range(300)]
    choices = pulsewright.spec_schema()["$defs"]["Mode"]["properties"]
    for key in ("method", "symmetry"):
        drawn = {getattr(each, key) for spec in specs for each in spec.mode}
        assert drawn == set(choices[key]["enum"])
    assert {spec.timer.port for spec in specs} == {None, "gtm-atom", "emios", "epwm"}
    assert {spec.chosen_targets for spec in specs} == {("c",), ("vhdl",), ("c", "vhdl")}
    assert {spec.inverter.cells for spec in specs} == {None, *range(1, 9)}
    assert tomllib.loads(draw(17).toml()) == draw(17).spec


@pytest.mark.parametrize(
    ("spec", "highest_m"),
    [
        (spec_of(mode("opp", pulses=7)), 4 / math.pi * (2 * math.cos(SPACING_RAD) - 1)),
        (
            spec_of(mode("opp", angles=4), chb(2)),
            2 / math.pi * (math.cos(SPACING_RAD / 2) + math.cos(1.5 * SPACING_RAD)),
        ),
        # With one edge in a control period of 7.2°, that is the spacing.
        (
            spec_of(mode("opp", pulses=3), max_edges=1),
            4 / math.pi * (2 * math.cos(math.radians(7.2)) - 1),
        ),
    ],
)
def test_the_independent_search_reaches_the_closed_form_limit_and_no_further(spec, highest_m):
    assert search(spec, highest_m - 2e-4) is not None
    assert search(spec, highest_m + 2e-4) is None


def test_the_independent_search_cancels_the_dc_link_current_that_sampling_gives():
    spec = spec_of(mode("dc-link", pulses=5, dc_harmonics=[6, 12]))
    edges = np.radians(search(spec, 0.5, load_angle_deg=30))
    x = np.arange(360_000) / 360_000 * 2 * np.pi
    high = np.searchsorted(edges - edges[0], (x - edges[0]) % (2 * np.pi)) % 2
    assert np.fft.rfft(2 * high - 1)[1] * 2 / len(x) == pytest.approx(-0.5j, abs=1e-4)
    current = abs(np.fft.rfft(high * np.sin(x - np.radians(30)))) / len(x)
    assert current[[6, 12]].max() < 1e-4


def refusal(*stretches, working_m=None):
    error = pulsewright.NoSolutionError("mode 'main': m: no pattern exists")
    error.mode = "main"
    error.stretches, error.point, error.working_m = stretches, (1.0, None), working_m
    return error


def test_an_undeserved_refusal_is_not_confirmed():
    spec = spec_of(mode("she", pulses=7, m=(0.2, 1.26)))
    assert objection(spec, refusal((1.22, 1.26), working_m=(0.2, 1.1))) is None
    assert "there is a pattern" in objection(spec, refusal((0.7, 0.9)))
    assert "names no m at" in objection(spec, refusal())
    assert "names no mode" in objection(spec, pulsewright.NoSolutionError("no table fits"))


def test_a_refused_spec_is_tried_over_the_range_that_is_said_to_work(worker):
    drawn = Drawn(spec_of(mode("opp", pulses=3, m=(1.0, 1.27))))
    trial = random_spec_trial.run_trial(worker, 0, drawn, verifies=1)
    assert (trial.faults, trial.refusals, trial.generated) == ([], 1, True)


def test_six_step_that_falls_short_is_rightly_refused(worker):
    drawn = Drawn(spec_of(mode("six-step", m=(1.2, 1.2733)), chb(4)))
    trial = random_spec_trial.run_trial(worker, 0, drawn)
    assert (trial.faults, trial.refusals, trial.generated) == ([], 1, False)


def test_a_trial_fails_on_refused_input_and_on_a_slow_generate(worker, monkeypatch):
    def kinds(keys):
        trial = random_spec_trial.run_trial(worker, 0, Drawn(spec_of(keys)), verifies=0)
        return [kind for kind, _ in trial.faults]

    assert kinds(mode("opp", pulses=3)) == []
    assert kinds(mode("opp", pulses=4)) == ["wrong refusal"]
    monkeypatch.setattr(random_spec_trial, "MAX_GENERATE_S", 0)
    assert kinds(mode("opp", pulses=3)) == ["slow generate"]


def test_a_trial_fails_where_verify_does(worker, tmp_path, monkeypatch):
    verify = random_spec_trial._verify

    def after_an_edit(worker, trial, output, seed):
        source = output / "c/drive.c"
        tables = source.read_text()
        source.write_text(tables.replace("65535", "60000", 1))
        assert source.read_text() != tables
        verify(worker, trial, output, seed)

    monkeypatch.setattr(random_spec_trial, "_verify", after_an_edit)
    drawn = Drawn(spec_of(mode("six-step", m=(1.2, 1.2733))))
    trial = random_spec_trial.run_trial(worker, 0, drawn, verifies=1)
    assert [kind for kind, _ in trial.faults] == ["failed verify"]


def test_a_worker_outlives_a_runaway_and_a_crash():
    with Worker(os.getpid, max_cpu_s=0.2) as worker:
        assert isinstance(worker.call(sum, range(10**12)).error, RunawayError)
        assert "died with status 3" in str(worker.call(os._exit, 3).error)
        assert worker.call(sum, range(4)).value == 6


def test_a_half_wave_table_of_a_chb_keeps_the_timers_limit_on_every_leg(tmp_path):
    drawn = draw(202)
    assert (drawn.spec["timer"]["max_edges"], drawn.spec["mode"][1]["symmetry"]) == (1, "hws")
    pulsewright.generate(drawn.write(tmp_path), tmp_path / "out")
    checks = check_tables(load_design(tmp_path / "out"))
    assert [check.detail for check in checks if not check.passed] == []
