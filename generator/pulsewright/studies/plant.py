"""Turns a spec into the plant model's parameters, and tells which inputs the spec lacks."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pulsewright.compiled import Record, record
from pulsewright.drive.load import FluxGrid, Load
from pulsewright.errors import InputError
from pulsewright.spec.mode import Mode
from pulsewright.spec.spec import Spec
from pulsewright.studies.plant_model import PEAKS, PLANT, RECORDED, SUMS, FluxField, steady
from pulsewright.units import Complexes, Floats

NO_RECORDING = np.empty((0, len(RECORDED)))
_SHORTEST_STEP = 2e-8  # s
_M_LINEAR = 2 / math.sqrt(3)


class OperatingPoint(NamedTuple):
    """The machine's fundamental quantities in a steady state."""

    omega: float
    i_o: complex  # the magnetising current
    i: complex  # at the terminals
    psi: complex
    u: complex
    torque: float
    psi_r: float = 0.0  # the part of `psi` that an induction machine's rotor carries
    slip: float = 0.0  # `omega` less the rotor's electrical speed


@dataclass(frozen=True, eq=False)
class Drive:
    """The machine, inverter and DC link of a spec, as the studies need them."""

    spec: Spec

    @cached_property
    def lacks(self) -> dict[str, str]:
        """For each kind of input that is missing, the keys that would give it."""
        spec, machine = self.spec, self.spec.machine
        has_magnet = machine and (machine.flux_map or machine.psi_pm_wb is not None)
        has_flux = has_magnet or self.load.rotor_circuit
        link = "[dc_link]" if spec.topology.shares_dc_link else "[dc_link], for two-level"

        def of_machine(key: str) -> str:
            return f"machine.{key}" if machine else "[machine]"

        inputs = {
            "inductance": (machine, "[machine]"),
            "current": (has_flux, of_machine("psi_pm_wb")),
            "flux": (has_flux, of_machine("psi_pm_wb")),
            "poles": (machine and machine.pole_pairs, of_machine("pole_pairs")),
            "resistance": (machine and machine.r_s_ohm is not None, of_machine("r_s_ohm")),
            "rating": (spec.rating.current_rms_a, "rating.current_rms_a"),
            "iron": (spec.iron_loss, "[iron_loss]"),
            "devices": (spec.devices, "[devices]"),
            "link": (spec.dc_link, link),
            "halves": (spec.neutral_point, "neutral_point.c_f"),
        }
        return {kind: keys for kind, (given, keys) in inputs.items() if not given}

    @cached_property
    def load(self) -> Load:
        """The machine."""
        return self.spec.load

    def require(self, what: str, *kinds: str) -> None:
        """Raises `InputError` if the spec lacks any of these kinds of input, which `what` needs."""
        if missing := dict.fromkeys(self.lacks[kind] for kind in kinds if kind in self.lacks):
            raise InputError(f"{what} needs {' and '.join(missing)} in the spec")

    @property
    def pole_pairs(self) -> int:
        """The machine's pole pairs, or 1 if the spec gives none."""
        return (self.spec.machine and self.spec.machine.pole_pairs) or 1

    @property
    def r_s(self) -> float:
        """The resistance of a phase, in Ω."""
        return self.load.r_s

    @cached_property
    def rated_psi_r(self) -> float:
        """An induction machine's rated flux in Wb, as its `RotorCircuit` has it. Otherwise 0.

        By default the idle machine reaches the highest m at the highest speed, short of
        overmodulation. Raises `InputError` if the flux leaves no current for torque.
        """
        spec, rotor = self.spec, self.load.rotor_circuit
        if rotor is None:
            return 0.0
        hertz, m = max((mode.f1_hz[1], spec.method_of(mode).m_limits[1]) for mode in spec.mode)
        psi_s = min(m, _M_LINEAR) * spec.inverter.unit_v / (math.tau * hertz)
        given = rotor.coupling * (spec.control.rotor_flux_wb or 0.0)
        psi_r = given or psi_s / (1 + rotor.l_sigma / rotor.l_m)
        if psi_r / rotor.l_m >= (spec.rating.max_current_a or math.inf):
            raise InputError(
                f"control.rotor_flux_wb: {'' if given else 'the default of '}"
                f"{psi_r / rotor.coupling:.4g} Wb takes {psi_r / rotor.l_m:.4g} A to magnetise, so "
                "rating.max_current_a leaves none for torque; lower the flux, or raise the current "
                "limit"
            )
        return psi_r

    @property
    def omega_per_rpm(self) -> float:
        """The electrical speed in rad/s for each rpm of the shaft."""
        return self.pole_pairs * math.tau / 60

    @property
    def control_hz(self) -> float:
        """The control rate at timer.period_ticks."""
        return self.spec.timer.clock_hz / self.spec.timer.period_ticks

    def carrier_hz(self, mode: Mode) -> float:
        """Returns the frequency of a carrier mode's carrier, at that control rate."""
        return mode.carrier_hz or self.control_hz

    @cached_property
    def field(self) -> FluxField:
        """The flux that the harmonics see, over the rotor's position where the spec gives it."""
        return flux_field(self.load.grid(ripple=True), self.pole_pairs)

    @cached_property
    def mean(self) -> FluxField:
        """The flux that the fundamental sees, which does not depend on the rotor's position."""
        return flux_field(self.load.grid())

    def steady(self, i_o: Complexes | complex, omega: float) -> tuple[Complexes, Complexes, Floats]:
        """Returns flux (Wb), terminal current (A) and torque (N·m) in the steady state.

        `i_o` holds magnetising currents in any shape, and `omega` is in electrical rad/s.
        """
        currents = np.array(i_o, dtype=complex)
        psi, i, torque = steady(self._parameters, self.mean, currents.ravel(), 0.0, float(omega))
        shape = currents.shape
        return psi.reshape(shape), i.reshape(shape), torque.reshape(shape)

    def plant(self, *, non_ideal: bool) -> Record:
        """Returns a new `PLANT` record, at rest.

        With `non_ideal`, dead time, the devices' drops and the ripples of the link and its neutral
        point reach the machine.
        """
        plant = record(PLANT, **{name: self._parameters[name] for name in PLANT.names or ()})
        plant.non_ideal = non_ideal
        if non_ideal and self.spec.dc_link:
            link = self.spec.dc_link.network
            plant.link_r, plant.link_l, plant.link_c = link.r_ohm, link.l_h, link.c_f
            fastest = min(1 / (30 * link.resonance_hz), link.l_h / link.r_ohm / 2)
            plant.longest_step = min(plant.longest_step, _checked_step(fastest, "dc_link"))
        if non_ideal and (halves := self.spec.neutral_point):
            plant.half_c = halves.c_f
            # Both halves resonate with one phase in series with the other two.
            step = 0.2 * math.sqrt(1.5 * max(self._min_inductance, 0.0) * 2 * halves.c_f)
            if step:
                plant.longest_step = min(plant.longest_step, _checked_step(step, "neutral_point"))
        return plant

    @cached_property
    def _parameters(self) -> Record:
        """The `PLANT` record with an ideal inverter, which every other one is copied from."""
        spec, u_dc = self.spec, self.spec.inverter.u_dc_v
        topology, legs = spec.topology, range(spec.topology.legs)
        plant = record(PLANT, r_s=self.r_s, pole_pairs=self.pole_pairs, cells=topology.cells)
        plant.phase_legs, plant.unit = topology.phase_legs, topology.unit_in_u_dc
        level_in_u_dc = topology.unit_in_u_dc / topology.top_level
        plant.idle_level = topology.idle_level * level_in_u_dc
        plant.leg_weight[legs] = np.tile(topology.leg_weights, topology.phases) * level_in_u_dc
        plant.leg_source[legs] = [topology.source_of(leg) for leg in legs]
        plant.has_neutral_point = topology.has_neutral_point
        plant.has_clamp_diodes = topology.has_clamp_diodes
        if inductances := self.load.constant_inductances:
            plant.excess_l = complex(inductances.d - inductances.dd, inductances.q - inductances.qq)
        if rotor := self.load.rotor_circuit:
            plant.r_r, plant.l_m = rotor.r_r, rotor.l_m
        plant.u_dc, plant.u_link, plant.trip = u_dc, u_dc, math.inf
        plant.dead_time = spec.dead_ticks / spec.timer.clock_hz
        if (devices := spec.devices) and self.spec.machine:
            plant.r_on, plant.v_diode = devices.r_ds_on_ohm, devices.v_sd_v
            plant.t_on, plant.t_off = devices.lossy_seconds
            plant.reverse_in_diode = devices.model == "schettino"
        if (iron := spec.iron_loss) and "flux" not in self.lacks:
            psi_pm = steady(plant, self.mean, np.zeros(1, complex), 0.0, 0.0)[0][0].real
            if not psi_pm > 1e-6:
                raise InputError(
                    "iron_loss: its coefficients refer to the magnet's flux, and the machine has "
                    "none at zero current; remove the section, or extend the flux map to 0 A"
                )
            plant.iron = (iron.a_h, iron.a_e, iron.a_x, iron.b_h, iron.b_e, iron.b_x)
            plant.psi_pm = psi_pm
            plant.g_ripple = iron.ripple_share * iron.a_e / (1.5 * (math.tau * psi_pm) ** 2)
        min_inductance = self._min_inductance
        resistance = self.r_s + plant.r_r + plant.r_on * topology.phase_legs
        step = 0.2 * min_inductance / resistance if resistance and min_inductance > 0 else math.inf
        plant.longest_step = _checked_step(step, "machine")
        return plant

    @cached_property
    def _min_inductance(self) -> float:
        """The least differential inductance in H, which sets the fastest time constants."""
        grid = self.field if self.load.constant_inductances else self.mean
        nodes = grid.nodes[0]
        along_d = np.nanmin(np.diff(nodes[..., 0].T) / np.diff(grid.i_d))
        return float(min(along_d, np.nanmin(np.diff(nodes[..., 1]) / np.diff(grid.i_q))))


class AssumedDrive(Drive):
    """The drive as its controller takes it to be, with the wrong parameters of `[control]`."""

    @property
    def r_s(self) -> float:
        """The resistance of a phase, in Ω."""
        return self.spec.control.resistance_ratio * self.load.r_s

    @cached_property
    def mean(self) -> FluxField:
        """The flux map, with the magnet's flux and that of the currents each scaled."""
        true, options = flux_field(self.load.grid()), self.spec.control
        magnet = np.array([(self.load.flux(0j) or 0j).real, 0.0, 0.0])
        extra_magnet = (options.magnet_flux_ratio - options.inductance_ratio) * magnet
        return true._replace(nodes=options.inductance_ratio * true.nodes + extra_magnet)


def _checked_step(step: float, section: str) -> float:
    """Returns a step in s, or blames a section of the spec if it is too short to integrate."""
    if step < _SHORTEST_STEP:
        raise InputError(
            f"{section}: its time constants need integration steps of {step:.2g} s, and the "
            f"shortest possible step is {_SHORTEST_STEP:g} s; check the units of its values"
        )
    return step


def new_sums() -> Record:
    """Returns a `SUMS` record over no time."""
    return record(SUMS, **dict.fromkeys(PEAKS, -math.inf))


def merged(a: Record, b: Record) -> Record:
    """Returns the `SUMS` record of two stretches of time together."""
    names = SUMS.names or ()
    return record(SUMS, **{n: max(a[n], b[n]) if n in PEAKS else a[n] + b[n] for n in names})


def flux_field(grid: FluxGrid, pole_pairs: int = 1) -> FluxField:
    """Returns a load's flux as the compiled model reads it, with the torque of its slots.

    That torque is the co-energy's derivative by position: the last two terms of eq. (16) of
    Schettino et al., whom `plant_model` cites in full.
    """
    torque: Floats | float = 0.0
    if grid.cogging is not None:
        count = len(grid.psi)
        orders = 1j * np.fft.fftfreq(count, 1 / count) * math.tau / grid.period
        slope = np.fft.ifft(np.fft.fft(np.nan_to_num(grid.psi), axis=0).T * orders).T
        along_d = _integral(slope.real.swapaxes(1, 2), grid.i_d).swapaxes(1, 2)
        origin = np.argmin(abs(grid.i_q))
        coenergy = 1.5 * (along_d[:, :, origin, None] + _integral(slope.imag, grid.i_q))
        torque = pole_pairs * coenergy + grid.cogging[:, None, None]
    nodes = np.stack(np.broadcast_arrays(grid.psi.real, grid.psi.imag, torque), axis=-1)
    axes = np.array(grid.i_d), np.array(grid.i_q)
    return FluxField(*axes, float(grid.period), np.ascontiguousarray(nodes))


def _integral(values: Floats, axis: Floats) -> Floats:
    """Integrates along the last index, from the node nearest zero."""
    from scipy.integrate import cumulative_trapezoid  # slow to import

    total = cumulative_trapezoid(values, axis, initial=0)
    return np.asarray(total - total[..., np.argmin(abs(axis)), None])
