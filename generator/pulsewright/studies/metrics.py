"""Computes the metrics of a stretch of time, which `compare` and `simulate` both report.

Equation numbers are those of Schettino et al., whom `plant_model` cites in full.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, NamedTuple

from pulsewright.drive.topology import MAX_CELLS

if TYPE_CHECKING:
    from pulsewright.compiled import Record
    from pulsewright.studies.plant import Drive

TORQUE_ORDERS = (6, 12, 18, 24)
_TOO_SHORT = "needs a whole electrical period"
_TORQUE = ("flux", "poles")
_CONVERTER = ("current", "devices")
_LOSSES = ("flux", "resistance", "iron", "devices")


class Metric(NamedTuple):
    """Describes one metric for the terminal, and for docs/reference/results.md."""

    label: str
    needs: tuple[str, ...]  # kinds of input, as in `Drive.lacks`
    meaning: str


METRICS = {
    "f1_hz": Metric("f1 (Hz)", (), "The fundamental frequency, which is negative in reverse."),
    "speed_rpm": Metric("speed (rpm)", ("poles",), "The mean shaft speed."),
    "m": Metric("m", (), "The modulation index of the fundamental that reaches the machine."),
    "theta_u_deg": Metric("θ_u (°)", (), "The voltage angle of that fundamental, from the d axis."),
    "i_d_a": Metric("i_d (A)", ("current",), "The mean d-axis current, as a peak value."),
    "i_q_a": Metric("i_q (A)", ("current",), "The mean q-axis current, as a peak value."),
    "torque_nm": Metric("torque (N·m)", _TORQUE, "The mean torque at the air gap."),
    "rotor_flux_wb": Metric(
        "rotor flux (Wb)", ("flux",), "The rotor flux of the T equivalent circuit, as a peak value."
    ),
    "slip_hz": Metric(
        "slip (Hz)", ("flux",), "The stator frequency minus the rotor's electrical frequency."
    ),
    "slip_percent": Metric(
        "slip (%)", ("flux",), "The slip over the stator frequency. It is negative when generating."
    ),
    "switching_hz": Metric(
        "switching (Hz)",
        (),
        "The real switching frequency of a leg, averaged over all legs. With three levels it is "
        "about half of a carrier's frequency.",
    ),
    "voltage_thd_percent": Metric(
        "voltage THD (%)",
        (),
        "The total harmonic distortion (THD) of the machine's phase voltage, with no upper limit "
        "on the order.",
    ),
    "wthd0": Metric(
        "WTHD0", (), "The weighted THD of the phase voltage, per unit of the fundamental at m = 1."
    ),
    "current_ripple_rms_a": Metric(
        "current ripple (A rms)",
        ("inductance",),
        "The RMS ripple current of a phase. With a filter, it is the current behind the filter.",
    ),
    "current_thd_percent": Metric(
        "current THD (%)", ("current",), "The RMS ripple current over the RMS fundamental current."
    ),
    "current_tdd_percent": Metric(
        "current TDD (%)",
        ("inductance", "rating"),
        "The total demand distortion: the RMS ripple current over the rated current. Behind a "
        "filter, `grid.current_rms_a` may give the rated current.",
    ),
    "torque_ripple_pp_nm": Metric(
        "torque ripple (N·m pp)", _TORQUE, "The peak-to-peak torque ripple."
    ),
    "torque_ripple_percent": Metric(
        "torque ripple (%)", _TORQUE, "The peak-to-peak torque ripple over the mean torque."
    ),
    **{
        f"torque_h{h}_nm": Metric(
            f"torque harmonic {h} (N·m)",
            _TORQUE,
            f"The amplitude of the torque ripple at {h} times the fundamental frequency.",
        )
        for h in TORQUE_ORDERS
    },
    "dc_current_ripple_rms_a": Metric(
        "DC current ripple (A rms)",
        ("current",),
        "The RMS ripple of the DC link current. With three levels that current is the mean of the "
        "two rails' currents, and each capacitor also carries half of the neutral point's current. "
        "In a CHB it is the current of phase a's first cell.",
    ),
    "dc_voltage_ripple_pp_v": Metric(
        "DC voltage ripple (V pp)",
        ("current", "link"),
        "The peak-to-peak voltage ripple at the DC link capacitor.",
    ),
    "neutral_point_ripple_pp_v": Metric(
        "neutral point ripple (V pp)",
        ("current", "halves"),
        "The peak-to-peak voltage ripple of the neutral point. `compare` computes it from the "
        "neutral point's current minus its mean. In `simulate` it includes any drift during the "
        "window.",
    ),
    "neutral_point_mean_v": Metric(
        "neutral point mean (V)",
        ("current", "halves"),
        "The mean voltage of the neutral point above the middle of the DC link. Only `simulate` "
        "reports it.",
    ),
    "common_mode_rms_v": Metric(
        "common mode (V rms)",
        (),
        "The RMS voltage of the machine's star point against the inverter's midpoint.",
    ),
    "common_mode_peak_v": Metric(
        "common mode (V peak)",
        (),
        "The peak voltage of the machine's star point against the inverter's midpoint.",
    ),
    "p_dc_w": Metric(
        "DC power (W)",
        ("current",),
        "The DC power into the inverter, including those losses that the spec describes.",
    ),
    "p_cell_w": Metric(
        "power of cell {} (W)",
        ("current",),
        "The power that one cell draws, averaged over the three phases.",
    ),
    "p_mech_w": Metric("mechanical power (W)", ("flux",), "The mechanical power at the air gap."),
    "loss_copper_w": Metric(
        "copper loss (W)",
        ("current", "resistance"),
        "The copper loss of the stator, and of the rotor in an induction machine.",
    ),
    "loss_iron_w": Metric("iron loss (W)", ("flux", "iron"), "The iron loss of the machine."),
    "loss_mosfet_w": Metric(
        "MOSFET conduction (W)", _CONVERTER, "The conduction loss in all MOSFET channels."
    ),
    "loss_diode_w": Metric(
        "diode conduction (W)", _CONVERTER, "The conduction loss in all diodes."
    ),
    "loss_switching_w": Metric(
        "switching loss (W)",
        _CONVERTER,
        "The switching loss. Each edge of each leg counts with the current at that instant.",
    ),
    "loss_converter_w": Metric(
        "converter loss (W)", _CONVERTER, "The sum of the conduction and switching losses."
    ),
    "loss_total_w": Metric(
        "total loss (W)", _LOSSES, "The sum of the copper, iron and converter losses."
    ),
    "efficiency_percent": Metric(
        "efficiency (%)",
        _LOSSES,
        "The output power over the input power, when motoring and when generating. Friction is "
        "not counted.",
    ),
}
# Only a spec with a filter has these.
FILTER_METRICS = {
    "inverter_ripple_rms_a": Metric(
        "ripple before the filter (A rms)",
        (),
        "The RMS ripple current of a phase on the inverter's side of the filter.",
    ),
    "grid_limit_percent": Metric(
        "worst use of a grid limit (%)",
        (),
        "The highest ratio of a harmonic current, or of the TDD, to its limit at the point's "
        "frequency. Above 100 % a limit is exceeded. It needs `grid.limits`.",
    ),
}
OF_INDUCTION = ("rotor_flux_wb", "slip_hz", "slip_percent")
OF_NEUTRAL_POINT = ("neutral_point_ripple_pp_v", "neutral_point_mean_v")
OPERATING_POINT = (
    *("f1_hz", "speed_rpm", "m", "theta_u_deg", "i_d_a", "i_q_a", "torque_nm"),
    *OF_INDUCTION,
)


def cell_key(cell: int) -> str:
    """Returns the key of the power of one cell of a CHB, counted from 1."""
    return f"p_cell_{cell}_w"


# Each key that a result may have, in their order, with its label.
LABELS: dict[str, str] = {}
for _key, _metric in (METRICS | FILTER_METRICS).items():
    if _key == "p_cell_w":
        LABELS |= {cell_key(cell): _metric.label.format(cell) for cell in range(1, MAX_CELLS + 1)}
    else:
        LABELS[_key] = _metric.label


def metric_keys(tables: Iterable[Mapping[str, float]]) -> list[str]:
    """Returns the keys that any of the tables has, in the order of `LABELS`."""
    keys = {key for table in tables for key in table}
    return [key for key in LABELS if key in keys]


def compute_metrics(
    drive: Drive,
    sums: Record,
    lacks: Mapping[str, str],
    of_link: Mapping[str, float | None] | None = None,
) -> tuple[dict[str, float], dict[str, str]]:
    """Returns the metrics of a stretch of time, and the reason for each that is left out.

    `sums` are the plant's integrals over that time, and `lacks` is as `Drive.lacks`. `of_link`
    stands in for the DC link's metrics where it was not part of the integration; None drops one.
    """
    found = {**_waveforms(drive, sums), **_powers(drive, sums), **(of_link or {})}
    values, left_out = dict[str, float](), dict[str, str]()
    for key, (_, needs, _) in METRICS.items():
        if key == "p_cell_w" and drive.spec.topology.shares_dc_link:
            continue
        if key in OF_INDUCTION and not drive.load.rotor_circuit:
            continue
        if key in OF_NEUTRAL_POINT and not drive.spec.topology.has_neutral_point:
            continue
        if (value := found.get(key, 0.0)) is None:
            continue
        if missing := dict.fromkeys(lacks[kind] for kind in needs if kind in lacks):
            left_out[key] = "needs " + " and ".join(missing)
        elif key == "p_cell_w":
            values |= _cell_powers(drive, sums)
        elif isinstance(value, str):
            left_out[key] = value
        else:
            values[key] = float(value)
    return values, left_out


def _waveforms(drive: Drive, sums: Record) -> dict[str, float | str]:
    """Returns the operating point and the ripples, with a reason in place of any that fails.

    Distortion is all that moves in the rotor frame: harmonics, interharmonics and unbalance.
    """
    time, rated = sums.time, drive.spec.rating.current_rms_a or math.inf

    def ripple(name: str) -> float:
        return math.sqrt(max(sums[name + "_squared"] / time - abs(sums[name] / time) ** 2, 0.0))

    u, i, torque, omega = sums.u / time, sums.i / time, sums.torque / time, sums.omega / time
    slip, psi_r, rotor = sums.slip / time, sums.psi_r / time, drive.load.rotor_circuit
    if psi_r:  # a controller with wrong parameters has its d axis elsewhere
        u, i = (vector * abs(psi_r) / psi_r for vector in (u, i))
    unit_v = sums.u_link / time * drive.spec.topology.unit_in_u_dc
    peak_to_peak = sums.torque_high + sums.torque_low
    harmonics = 2 * abs(sums.torque_waves - torque * sums.waves) / time
    has_whole_period = abs(sums.omega) > 0.9 * math.tau
    return {
        "f1_hz": omega / math.tau,
        "speed_rpm": (omega - slip) / drive.omega_per_rpm,
        "m": abs(u) / unit_v,
        "theta_u_deg": math.degrees(math.atan2(u.imag, u.real)) % 360,
        "i_d_a": i.real,
        "i_q_a": i.imag,
        "torque_nm": torque,
        "rotor_flux_wb": abs(psi_r) / rotor.coupling if rotor else 0.0,
        "slip_hz": slip / math.tau,
        "slip_percent": 100 * slip / omega if has_whole_period else _TOO_SHORT,
        "switching_hz": sums.edges / (2 * drive.spec.topology.legs * time),
        "voltage_thd_percent": _percent(ripple("u"), abs(u), "fundamental"),
        "wthd0": abs(omega) * ripple("psi") / unit_v if has_whole_period else _TOO_SHORT,
        "current_ripple_rms_a": ripple("i") / math.sqrt(2),
        "current_thd_percent": _percent(ripple("i"), abs(i), "fundamental"),
        "current_tdd_percent": 100 * ripple("i") / math.sqrt(2) / rated,
        "torque_ripple_pp_nm": peak_to_peak,
        "torque_ripple_percent": _percent(peak_to_peak, abs(torque), "mean torque"),  # eq. (33)
        **{
            f"torque_h{h}_nm": amplitude if has_whole_period else _TOO_SHORT
            for h, amplitude in zip(TORQUE_ORDERS, harmonics, strict=True)
        },
        "dc_current_ripple_rms_a": ripple("i_dc"),
        "dc_voltage_ripple_pp_v": sums.link_high + sums.link_low,
        "neutral_point_ripple_pp_v": sums.neutral_high + sums.neutral_low,
        "neutral_point_mean_v": sums.u_neutral / time,
        "common_mode_rms_v": math.sqrt(sums.u_cm_squared / time),
        "common_mode_peak_v": sums.u_cm_peak,
    }


def _percent(part: float, whole: float, name: str) -> float | str:
    """Returns a percentage, or the reason why it has no meaning. `name` is that of `whole`."""
    return 100 * part / whole if whole > 0.01 * part else f"the {name} is almost zero"


def _powers(drive: Drive, sums: Record) -> dict[str, float | str]:
    """Returns the mean powers and losses in W, and the efficiency or why there is none."""
    parts = ("copper", "iron", "mosfet", "diode", "switching")
    losses = {f"loss_{name}_w": sums[name] / sums.time for name in parts}
    total, p_mech = sum(losses.values()), sums.air_gap / sums.time
    efficiency: float | str = (
        "power enters from both the DC link and the shaft, so there is no output"
    )
    if p_mech > 0:
        efficiency = 100 * p_mech / (p_mech + total)  # eq. (31)
    elif p_mech + total < 0:
        efficiency = 100 * (p_mech + total) / p_mech
    return {
        **losses,
        "loss_converter_w": (sums.mosfet + sums.diode + sums.switching) / sums.time,
        "loss_total_w": total,
        "p_dc_w": sums.inverter / sums.time,
        "p_mech_w": p_mech,
        "efficiency_percent": efficiency,
    }


def _cell_powers(drive: Drive, sums: Record) -> dict[str, float]:
    """Returns the power in W that each cell of a CHB draws, as the mean of the three phases.

    Conduction loss that did not pass through the machine's voltage is shared out evenly.
    """
    count = 3 * drive.spec.topology.cells
    cells = sums.cell[:count].reshape(3, -1).mean(axis=0)
    cells = cells + sums.inverter / count - cells.mean()
    return {cell_key(k): float(energy / sums.time) for k, energy in enumerate(cells, 1)}
