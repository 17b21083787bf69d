"""The steady state against direct integration, closed forms and independently computed figures."""

import cmath
import math
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import pulsewright
from drives import HEPP_MACHINE, chb, mode
from plant_drives import DEVICES, IRON, LINK, drive, synthetic, synthetic_arrays

THREE = mode("opp", pulses=3, symmetry="hws", m=(1.0, 1.25), f1_hz=(0, 600))
SINE = mode("carrier", reference="sine", m=(0, 1.0), f1_hz=(0, 600))
HEPP_HZ = 7000 / 60 * 4


def figures(spec, **point):
    (score,) = pulsewright.compare(spec, points=[point], baseline=spec.mode[0].name).scores
    assert score.status == "ok", score.reason
    return score.figures


def integrated(spec, flux, torque, point, revolutions, current):
    """Schettino's eqs. (1) and (2), with the currents as the state, until they have settled."""
    omega, theta_u = math.tau * point["f1_hz"], math.radians(point["theta_u_deg"])
    (pattern,) = pulsewright.solve(spec, "main", point["m"], theta_u_deg=point["theta_u_deg"])
    edges, lags = np.radians(pattern.edges_deg), np.arange(3) * math.tau / 3
    borders = np.unique((edges[:, None] + lags - theta_u - math.pi / 2) % math.tau)
    borders = np.concatenate(
        [borders + math.tau * revolution for revolution in range(revolutions + 1)]
    )
    borders, rows = borders[: len(borders) * revolutions // (revolutions + 1) + 1], []
    for start, end in pairwise(borders):
        x = ((start + end) / 2 + theta_u + math.pi / 2 - lags) % math.tau
        levels = np.array(pattern.levels)[np.searchsorted(edges, x) - 1]
        u = 2 / 3 * spec.inverter.unit_v * levels @ np.exp(1j * lags)

        def slope(gamma, i, u=u, h=1e-6):
            psi = flux(*i, gamma)
            d, q, g = ((flux(*(np.append(i, gamma) + h * k)) - psi) / h for k in np.eye(3))
            e = (u * cmath.exp(-1j * gamma) - spec.machine.r_s_ohm * complex(*i)) / omega
            e -= 1j * psi + g
            return np.linalg.solve([[d.real, q.real], [d.imag, q.imag]], [e.real, e.imag])

        last = start >= borders[-1] - math.tau - 1e-9
        path = solve_ivp(slope, (start, end), current, rtol=1e-6, atol=1e-6, dense_output=last)
        current = path.y[:, -1]
        for gamma in np.linspace(start, end, 81)[1::2] if last else ():
            i = path.sol(gamma)
            rows.append((end - start, *i, torque(*i, gamma)))
    weights, i_d, i_q, torques = np.array(rows).T
    mean = np.average(i_d + 1j * i_q, weights=weights)
    return {
        "i_d_a": mean.real,
        "i_q_a": mean.imag,
        "current_ripple_rms_a": np.average(abs(i_d + 1j * i_q - mean) ** 2 / 2, weights=weights)
        ** 0.5,
        "torque_nm": np.average(torques, weights=weights),
    }, np.ptp(torques)


@pytest.mark.parametrize("f1_hz", [HEPP_HZ, 300])
def test_currents_agree_with_a_direct_integration(f1_hz):
    spec = drive(THREE, machine={**HEPP_MACHINE, "r_s_ohm": 0.4})
    point = {"f1_hz": f1_hz, "m": 1.15, "theta_u_deg": 130}
    expected, swing = integrated(
        spec,
        lambda d, q, _: complex(0.153 + 387e-6 * d, 748e-6 * q),
        lambda d, q, _: 6 * q * (0.153 + (387e-6 - 748e-6) * d),
        point,
        revolutions=7,
        current=[0.0, 0.0],
    )
    found = figures(spec, **point)
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=0.0006)
    assert found["torque_ripple_pp_nm"] == pytest.approx(swing, rel=0.012)


def test_a_saturated_machine_with_slots_agrees_with_a_direct_integration(tmp_path):
    grid = np.arange(-4, 0.6, 0.25), np.arange(-0.5, 6.1, 0.25), np.arange(0, 60, 5)
    np.savez(tmp_path / "map.npz", **synthetic_arrays(*grid))
    spec = drive(
        mode("shm", harmonics=[5, 7, 11], m=(0.4, 1.2), f1_hz=(0, 125)),
        inverter=chb(2),
        machine={"pole_pairs": 3, "r_s_ohm": 4.0, "flux_map": "map.npz"},
        folder=tmp_path,
    )
    machine, point = synthetic(), {"f1_hz": 125, "m": 0.9, "theta_u_deg": 125}

    def torque(d, q, gamma):
        main = 4.5 * (machine.flux(d, q, gamma).conjugate() * complex(d, q)).imag
        return main + machine.position_torque(d, q, gamma)

    expected, swing = integrated(
        spec, machine.flux, torque, point, revolutions=4, current=[-2.0, 4.0]
    )
    found = figures(spec, **point)
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=0.0006)
    assert found["torque_ripple_pp_nm"] == pytest.approx(swing, rel=0.007)


@pytest.mark.parametrize(
    ("symmetry", "m", "theta_u", "amperes"),
    [("qws", 1.15, 125.95, 9.51), ("hws", 1.15, 125.95, 8.04), ("hws", 1.24, 124.69, 5.66)],
)
@pytest.mark.parametrize("direction", [1, -1])
def test_ripple_is_that_of_hepps_eq_12_in_both_directions(symmetry, m, theta_u, amperes, direction):
    spec = drive({**THREE, "symmetry": symmetry})
    found = figures(spec, f1_hz=direction * HEPP_HZ, m=m, theta_u_deg=direction * theta_u)
    assert found["current_ripple_rms_a"] == pytest.approx(amperes, rel=0.001)


@pytest.mark.parametrize(("torque", "theta_u"), [(30, 99.19), (120, 125.95), (180, 141.96)])
def test_field_weakening_lands_on_the_voltage_angles_of_hepps_table_4(torque, theta_u):
    """The paper's machine saturates, by maps that it does not give."""
    found = figures(drive({**THREE, "m": (1.0, 1.15)}), speed_rpm=7000, torque_nm=torque)
    assert found["m"] == pytest.approx(1.15, abs=1e-4)
    assert found["theta_u_deg"] == pytest.approx(theta_u, rel=0.01)


def test_below_the_voltage_limit_the_current_is_that_of_mtpa():
    i_q, saliency = 200, 748e-6 - 387e-6
    i_d = 0.153 / (2 * saliency) - math.hypot(0.153 / (2 * saliency), i_q)
    found = figures(drive(SINE), speed_rpm=1500, torque_nm=6 * i_q * (0.153 - saliency * i_d))
    assert (found["i_d_a"], found["i_q_a"]) == pytest.approx((i_d, i_q), rel=1e-3)


@pytest.mark.parametrize("torque", [150, -150])
@pytest.mark.parametrize("keys", [THREE, SINE])
def test_power_balances_and_efficiency_is_output_over_input(keys, torque):
    spec = drive(keys, devices=DEVICES, iron_loss={**IRON, "ripple_share": 0.5})
    found = figures(spec, speed_rpm=5000, torque_nm=torque)
    p_dc, p_mech = found["p_dc_w"], found["torque_nm"] * 5000 * math.tau / 60
    assert p_dc - p_mech == pytest.approx(found["loss_total_w"], rel=1e-6)
    assert found["efficiency_percent"] == pytest.approx(100 * (p_mech / p_dc) ** np.sign(torque))


@pytest.mark.parametrize(
    ("reference", "carriers", "percent"),
    [("sine", "ps", 28.71), ("sfo", "ps", 35.05), ("sine", "pd", 17.37), ("sfo", "pd", 17.36)],
)
def test_five_level_carriers_have_the_thd_of_natural_sampling(reference, carriers, percent):
    keys = mode("carrier", reference=reference, carriers=carriers, m=(0, 1))
    found = figures(drive(keys, inverter=chb(2), machine=None), f1_hz=250, m=0.9)
    assert found["voltage_thd_percent"] == pytest.approx(percent, rel=0.01)


@pytest.mark.parametrize("carriers", ["ps", "pd", "pod", "apod"])
def test_exact_carriers_are_those_that_the_fpga_plays(carriers):
    spec = drive(mode("carrier", carriers=carriers, m=(0, 1)), inverter=chb(3), machine=None)
    exact, played = (
        pulsewright.compare(spec, points=[{"f1_hz": 250, "m": 0.8}], played=played).scores[0]
        for played in (False, True)
    )
    for key in ("voltage_thd_percent", "wthd0", "common_mode_rms_v", "switching_hz"):
        assert played.figures[key] == pytest.approx(exact.figures[key], rel=0.003)


def test_six_step_has_the_metrics_of_the_textbook():
    spec = drive(mode("six-step", m=(1.2, 1.2733)), machine=None)
    found = figures(spec, f1_hz=100, m=1.25)
    assert found["m"] == pytest.approx(4 / math.pi)
    assert found["voltage_thd_percent"] == pytest.approx(100 * math.sqrt(math.pi**2 / 9 - 1))
    assert found["wthd0"] == pytest.approx(0.04638 * 4 / math.pi, rel=1e-3)
    assert [found["common_mode_rms_v"], found["common_mode_peak_v"]] == pytest.approx([640 / 6] * 2)
    assert found["switching_hz"] == pytest.approx(100)


def sine_point(**sections):
    found = figures(drive(SINE, **sections), f1_hz=200, i_d_a=-60, i_q_a=180)
    lag = math.radians(found["theta_u_deg"]) - cmath.phase(complex(-60, 180))
    return found, abs(complex(-60, 180)), found["m"], math.cos(lag)


def test_physical_losses_meet_their_closed_forms():
    inverter = {"topology": "two-level", "u_dc_v": 640, "dead_time_ns": 500}
    found, peak, _, _ = sine_point(devices=DEVICES, inverter=inverter)
    mean, dead = 2 / math.pi * peak, 2 * 500e-9 * 20e3
    assert found["loss_mosfet_w"] == pytest.approx(1.5 * 0.003 * peak**2 * (1 - dead), rel=0.0002)
    assert found["loss_diode_w"] == pytest.approx(3 * 1.5 * mean * dead, rel=0.0002)
    assert found["loss_switching_w"] == pytest.approx(3 * 20e3 * 640 * mean * 50e-9, rel=0.005)


def test_the_papers_losses_meet_their_closed_forms():
    devices = {**DEVICES, "model": "schettino", "t_d_on_ns": 20, "t_d_off_ns": 30}
    # The closed forms know no ripple, whose share falls with the square of the carrier period.
    timer = {"clock_hz": 100_000_000, "period_ticks": 2500}
    found, peak, m, cosine = sine_point(devices=devices, timer=timer)
    mosfet = 6 * 0.003 * peak**2 * (1 / 8 + m * cosine / (3 * math.pi))
    assert found["loss_mosfet_w"] == pytest.approx(mosfet, rel=0.0002)
    diode = 6 * 1.5 * peak * (1 / math.tau - m * cosine / 8)
    assert found["loss_diode_w"] == pytest.approx(diode, rel=0.0002)
    switching = 3 * 40e3 * 640 * 2 / math.pi * peak * 150e-9
    assert found["loss_switching_w"] == pytest.approx(switching, rel=0.002)


def test_the_link_current_ripple_meets_kolars_closed_form():
    found, peak, m, cosine = sine_point()
    share = 2 * m * (3**0.5 / (4 * math.pi) + cosine**2 * (3**0.5 / math.pi - 9 * m / 16))
    assert found["dc_current_ripple_rms_a"] == pytest.approx(peak * (share / 2) ** 0.5, rel=0.0002)


def test_iron_loss_meets_eqs_6_to_9():
    found = figures(drive(SINE, iron_loss=IRON), f1_hz=200, m=0.5)
    u = cmath.rect(160, math.radians(120)) - 0.012 * complex(found["i_d_a"], found["i_q_a"])
    psi = u / (1j * math.tau * 200)
    a, b = 200 * abs(psi) / 0.153, 200 * (0.153 - psi.real) / 0.153
    expected = 1.2 * a + 0.004 * a**2 + 0.01 * a**1.5 + 0.6 * b + 0.003 * b**2 + 0.02 * b**1.5
    assert found["loss_iron_w"] == pytest.approx(expected, rel=5e-5)


def test_the_link_voltage_ripple_is_that_of_solve():
    spec = drive(THREE, dc_link=LINK)
    found = figures(spec, f1_hz=600, m=1.1, theta_u_deg=130)
    current = complex(found["i_d_a"], found["i_q_a"])
    (solution,) = pulsewright.solve(
        drive(THREE, dc_link={**LINK, "current_a": abs(current)}),
        "main",
        1.1,
        theta_u_deg=130,
        load_angle_deg=130 - math.degrees(cmath.phase(current)),
    )
    expected = solution.dc_link["true_ripple_pp_v"]
    assert found["dc_voltage_ripple_pp_v"] == pytest.approx(expected, rel=0.0006)


def test_a_staircase_loads_each_cell_by_the_cosine_of_its_angle():
    machine = {"pole_pairs": 3, "r_s_ohm": 0.0, "l_d_h": 0.01, "l_q_h": 0.01, "psi_pm_wb": 0.08}
    spec = drive(mode("shm", harmonics=[5, 7, 11]), inverter=chb(2), machine=machine)
    found = figures(spec, f1_hz=150, m=0.9)
    cosines = np.cos(np.radians(pulsewright.solve(spec, "main", 0.9)[0].angles_deg))
    expected = found["p_mech_w"] / 3 * cosines / cosines.sum()
    assert [found["p_cell_1_w"], found["p_cell_2_w"]] == pytest.approx(expected, rel=1e-6)
