"""`solve` of release 1, from Python and from the command line, for each method."""

import cmath
import csv
import json
import math

import pytest

import pulsewright


@pytest.fixture
def spectrum(phasor):
    return lambda found, order: phasor(found.edges_deg, found.levels, 360, order)


def test_a_solution_describes_its_own_edges(data, spectrum):
    (found,) = pulsewright.solve(data / "methods.toml", "she", 0.85)
    assert (found.m, found.symmetry, found.phi_deg, found.exact) == (0.85, "qws", 0, True)
    assert spectrum(found, 1) == pytest.approx(-0.85j, abs=1e-6)  # m·sin x
    assert spectrum(found, 5) == pytest.approx(0, abs=1e-6)
    assert found.harmonics == pytest.approx({5: 0}, abs=1e-6)
    assert list(found.angles_deg) == pytest.approx(
        [edge for edge in found.edges_deg if 0 < edge < 90]
    )
    weighted = [abs(spectrum(found, k)) / k for k in range(2, 500) if k % 3]
    assert found.wthd0 == pytest.approx(math.hypot(*weighted), rel=1e-3)
    for name in ("theta_u_deg", "load_angle_deg", "dc_harmonics", "operating_point", "dc_link"):
        assert getattr(found, name) is None
    keys = {"m", "edges_deg", "levels", "wthd0", "symmetry", "angles_deg", "phi_deg", "exact"}
    assert keys | {"harmonics"} <= set(found.as_dict())


def test_all_solutions_come_best_first(data):
    spec = pulsewright.load_spec(data / "methods.toml")
    found = pulsewright.solve(spec=spec, mode="she", m=0.85, all_solutions=True)
    assert len(found) > 1
    assert found[0].wthd0 == min(each.wthd0 for each in found)


def test_weights_and_limits_hold_a_harmonic_down(data, spectrum):
    (weighted,) = pulsewright.solve(data / "methods.toml", "weighted", 0.85)
    (limited,) = pulsewright.solve(data / "methods.toml", "limited", 0.85)
    assert abs(spectrum(weighted, 5)) < 0.001
    assert abs(spectrum(limited, 5)) <= 0.02 * 0.85 + 1e-6


def test_fill_gives_the_least_residual_where_no_solution_exists(data, variant):
    with pytest.raises(pulsewright.NoSolutionError):
        pulsewright.solve(data / "methods.toml", "she", 1.27)
    (found,) = pulsewright.solve(variant("methods", ("fill = false", "fill = true")), "she", 1.27)
    assert not found.exact


def test_less_symmetry_gives_no_more_ripple(variant, spectrum):
    ripples = []
    for symmetry in ("qws", "hws-restricted", "hws"):
        spec = variant("methods", ('"qws"', f'"{symmetry}"'))
        (found,) = pulsewright.solve(spec, "opp", 1.0, theta_u_deg=120)
        assert (found.symmetry, found.theta_u_deg, len(found.edges_deg)) == (symmetry, 120, 6)
        assert spectrum(found, 1) == pytest.approx(-1j, abs=1e-6)
        # The ripple lies between those of round rotors with L_q and with L_d.
        flux_rms = found.wthd0 * 200 / (math.tau * 400) / math.sqrt(2)
        assert flux_rms / 800e-6 < found.ripple_rms_a < flux_rms / 400e-6
        ripples.append(found.ripple_rms_a)
    assert max(ripples[1:]) <= ripples[0] * (1 + 1e-6)


def test_a_timer_limit_states_its_cost(variant):
    spec = variant("methods", ("period_ticks = 2500", "period_ticks = 20000\nmax_edges = 2"))
    (found,) = pulsewright.solve(spec, "opp", 1.1, theta_u_deg=120)
    assert found.as_dict()["timer_loss_percent"] == found.timer_loss_percent >= 0


def test_a_flux_map_gives_the_operating_point(data, variant):
    # The second map is the first with the magnet on −q: its d is our q, and its q is our −d.
    nodes = list(csv.reader((data / "linear_map.csv").read_text().splitlines()[1:]))
    turned = [f"{q},{-float(d)},{psi_q},{-float(psi_d)}\n" for d, q, psi_d, psi_q in nodes]
    (data / "turned_map.csv").write_text("i_d,i_q,psi_d,psi_q\n" + "".join(turned))
    reluctance = variant("mapped", ("linear_map", "turned_map"), ('"pm"', '"reluctance"'))
    flux = cmath.rect(200, math.radians(120)) / (1j * math.tau * 400)
    expected = {"i_d_a": (flux.real - 0.07) / 400e-6, "i_q_a": flux.imag / 800e-6}
    expected |= {"l_d_h": 400e-6, "l_dd_h": 400e-6, "l_q_h": 800e-6, "l_qq_h": 800e-6}
    expected |= {"l_dq_h": 0, "l_qd_h": 0}
    for spec in (data / "mapped.toml", reluctance):
        point = pulsewright.solve(spec, "opp", 1.0, theta_u_deg=120)[0].operating_point
        assert {key: point[key] for key in expected} == pytest.approx(expected, rel=1e-3, abs=1e-9)


def test_dc_link_cancellation(variant, spectrum):
    spec = variant("methods", ("800e-6", "400e-6"))
    (found,) = pulsewright.solve(spec, "link", 0.55, load_angle_deg=30)
    assert found.load_angle_deg == 30
    assert spectrum(found, 2) == pytest.approx(0, abs=1e-6)
    assert abs(spectrum(found, 5)) == pytest.approx(abs(spectrum(found, 7)), abs=1e-5)
    assert found.dc_harmonics[6] == pytest.approx(0, abs=1e-3)
    link = found.dc_link
    assert link["resonance_hz"] == pytest.approx(1 / (math.tau * math.sqrt(8e-6 * 50e-6)), rel=0.01)
    for prefix in ("", "true_"):
        assert link[f"{prefix}mean_a"] == pytest.approx(
            0.75 * 0.55 * 60 * math.sqrt(0.75), rel=0.02
        )
        assert min(link[f"{prefix}ripple_rms_a"], link[f"{prefix}ripple_pp_v"]) > 0


def test_a_staircase_is_tabulated_and_exported(variant, tmp_path):
    spec = variant("cells", ("angles = 2", 'angles = 2\nchoose = "widest"\nfill = true'))
    pulsewright.generate(spec, tmp_path / "out")
    pulsewright.export(tmp_path / "out", "stairs", tmp_path / "table.csv")
    rows = list(csv.DictReader((tmp_path / "table.csv").read_text().splitlines()))
    assert rows
    for row in rows:
        angles = [math.radians(float(row[key])) for key in ("a1", "a2")]
        first, fifth = (2 / math.pi / k * sum(math.cos(k * a) for a in angles) for k in (1, 5))
        assert (first, fifth) == pytest.approx((float(row["m"]), 0), abs=0.001)
        assert (row["steps"], row.get("exact", "1")) == ("UU", "1")


def test_the_command(command_line, data, tmp_path):
    solve = ("solve", data / "methods.toml", "--mode")
    angles = ("--theta-u", 120, "--load-angle", 30)
    found = json.loads(command_line(*solve, "opp", "--m", 0.9, "--m", 1, *angles, "--json").out)
    assert [each["m"] for each in found] == [0.9, 1]
    assert (found[0]["theta_u_deg"], found[0]["load_angle_deg"]) == (120, 30)
    assert {"edges_deg", "levels", "wthd0", "ripple_rms_a", "dc_link"} <= set(found[0])
    every = json.loads(command_line(*solve, "she", "--m", 0.85, "--all", "--json").out)
    assert len(every) > 1
    assert every[0]["harmonics"]["5"] == pytest.approx(0, abs=1e-6)
    assert command_line(*solve, "she", "--m", 0.85, "--plot", "pattern.svg").out
    assert "<svg" in (tmp_path / "pattern.svg").read_text(encoding="utf-8")
    assert command_line(*solve, "she", "--m", 1.27, status=1).err
    assert command_line(*solve, "no_such_mode", "--m", 1, status=2).err
