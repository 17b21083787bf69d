"""Several specs at once, in processes."""

import pytest

import pulsewright
from drives import mode, snapshot, spec_text
from pulsewright import generate_many


def test_processes_give_the_same_output_as_one_thread(cli, tmp_path):
    for pulses in (5, 9):
        (tmp_path / f"q{pulses}.toml").write_text(
            spec_text(mode("opp", pulses=pulses, symmetry="hws"))
        )
    for jobs in (1, 2):
        assert (
            cli("generate", "q5.toml", "q9.toml", "-o", f"jobs{jobs}", "--jobs", jobs).returncode
            == 0
        )
    assert {"q5/c/drive.c", "q9/c/drive.c"} <= set(snapshot(tmp_path / "jobs1"))
    assert snapshot(tmp_path / "jobs1") == snapshot(tmp_path / "jobs2")


def test_a_spec_with_no_solution_does_not_hold_up_the_others(tmp_path):
    (tmp_path / "bad.toml").write_text(spec_text(mode("she", pulses=7, m=(1.2, 1.26))))
    (tmp_path / "good.toml").write_text(spec_text(mode("opp", pulses=3)))
    with pytest.raises(pulsewright.NoSolutionError, match=r"bad\.toml: mode 'main'"):
        generate_many([(tmp_path / f"{name}.toml", tmp_path / name) for name in ("bad", "good")])
    assert [(tmp_path / name).exists() for name in ("bad", "good")] == [False, True]


def test_two_specs_cannot_share_a_folder(tmp_path):
    (tmp_path / "d.toml").write_text(spec_text(mode("six-step")))
    with pytest.raises(pulsewright.InputError, match="share an output folder"):
        generate_many([(tmp_path / "d.toml", tmp_path / "out")] * 2)
