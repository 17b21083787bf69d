"""From a spec to the plant's parameters, and what the spec leaves unknown.

The machine's tables, from a map over position, a flux map or constant inductances.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pulsewright.compiled import Record, record
from pulsewright.errors import InputError
from pulsewright.modulation.waveform import Complexes, Floats
from pulsewright.spec.spec import Spec
from pulsewright.studies.plant_model import PEAKS, PLANT, SUMS, Field, steady

NO_RECORDING = np.empty((0, PLANT["box"].shape[0]))
_SHORTEST_STEP = 2e-8


@dataclass(frozen=True, eq=False)
class Drive:
    spec: Spec

    @cached_property
    def lacks(self) -> dict[str, str]:
        """For each kind of input that is missing, the keys that would give it."""
        spec, machine = self.spec, self.spec.machine
        has_flux = machine and (spec.flux_map or machine.psi_pm_wb is not None)
        inputs = {
            "inductance": (machine, "[machine]"),
            "current": (has_flux, "machine.psi_pm_wb" if machine else "[machine]"),
            "flux": (has_flux, "machine.psi_pm_wb" if machine else "[machine]"),
            "poles": (machine and machine.pole_pairs, "machine.pole_pairs"),
            "resistance": (machine and machine.r_s_ohm is not None, "machine.r_s_ohm"),
            "rating": (spec.rating.current_rms_a, "rating.current_rms_a"),
            "iron": (spec.iron_loss, "[iron_loss]"),
            "devices": (spec.devices, "[devices]"),
            "link": (spec.dc_link, "[dc_link], for two-level" if self.cells else "[dc_link]"),
        }
        return {
            kind: "[machine]" if keys.startswith("machine") and not machine else keys
            for kind, (given, keys) in inputs.items()
            if not given
        }

    def require(self, what: str, *kinds: str) -> None:
        if missing := dict.fromkeys(self.lacks[kind] for kind in kinds if kind in self.lacks):
            raise InputError(f"{what} needs {' and '.join(missing)} in the spec")

    @property
    def cells(self) -> int:
        return self.spec.inverter.cells or 0

    @property
    def legs(self) -> int:
        return 6 * self.cells or 3

    @property
    def pole_pairs(self) -> int:
        return (self.spec.machine and self.spec.machine.pole_pairs) or 1

    @property
    def r_s(self) -> float:
        return (self.spec.machine and self.spec.machine.r_s_ohm) or 0.0

    @property
    def omega_per_rpm(self) -> float:
        return self.pole_pairs * math.tau / 60

    @cached_property
    def field(self) -> Field:
        return whole_field(self.spec, self.pole_pairs)

    @cached_property
    def mean(self) -> Field:
        return mean_field(self.spec)

    def steady(self, i_o: Complexes | complex, omega: float) -> tuple[Complexes, Complexes, Floats]:
        """Flux, terminal current and torque, for magnetising currents of any shape."""
        currents = np.array(i_o, dtype=complex)
        psi, i, torque = steady(self._parameters, self.mean, currents.ravel(), 0.0, float(omega))
        return (
            psi.reshape(currents.shape),
            i.reshape(currents.shape),
            torque.reshape(currents.shape),
        )

    def plant(self, *, real: bool) -> Record:
        """`real`: dead time, the devices' drops and the link's ripple reach the machine."""
        plant = record(PLANT, **{name: self._parameters[name] for name in PLANT.names or ()})
        if real:
            plant.real = 1.0
        if real and self.spec.dc_link:
            link = self.spec.dc_link.network
            plant.link_r, plant.link_l, plant.link_c = link.r_ohm, link.l_h, link.c_f
            fastest = min(1 / (30 * link.resonance_hz), link.l_h / link.r_ohm / 2)
            plant.longest_step = min(plant.longest_step, _workable(fastest, "dc_link"))
        return plant

    @cached_property
    def _parameters(self) -> Record:
        spec, u_dc = self.spec, self.spec.inverter.u_dc_v
        plant = record(PLANT, r_s=self.r_s, pole_pairs=self.pole_pairs, cells=self.cells)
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
        nodes = self.mean.nodes[0]
        least = min(
            np.nanmin(np.diff(nodes[..., 0].T) / np.diff(self.mean.i_d)),
            np.nanmin(np.diff(nodes[..., 1]) / np.diff(self.mean.i_q)),
        )
        resistance = self.r_s + plant.r_on * self.legs / 3
        step = 0.2 * least / resistance if resistance and least > 0 else math.inf
        plant.longest_step = _workable(step, "machine")
        return plant


def _workable(step: float, section: str) -> float:
    if step < _SHORTEST_STEP:
        raise InputError(
            f"{section}: its time constants ask for steps of {step:.2g} s, and the model takes "
            f"none below {_SHORTEST_STEP:g} s; check the units of its values"
        )
    return step


def new_sums() -> Record:
    return record(SUMS, **dict.fromkeys(PEAKS, -math.inf))


def merged(a: Record, b: Record) -> Record:
    """The sums of two stretches of time."""
    names = SUMS.names or ()
    return record(SUMS, **{n: max(a[n], b[n]) if n in PEAKS else a[n] + b[n] for n in names})


_FAR = 300.0  # Wb: the nodes of constant inductances lie past any machine, yet round finely


def linear_field(l_d: float, l_q: float, psi: complex, through: complex = 0j) -> Field:
    """Has the flux `psi` at the current `through`."""
    i_d, i_q = (np.array([-_FAR, _FAR]) / henries for henries in (l_d, l_q))
    flux = psi + l_d * (i_d[:, None] - through.real) + 1j * l_q * (i_q - through.imag)
    return _field(i_d, i_q, math.tau, flux[None], 0.0)


def mean_field(spec: Spec) -> Field:
    """Averaged over the rotor's position. With no machine, any inductance serves the voltages."""
    if flux_map := spec.flux_map:
        return _field(flux_map.i_d, flux_map.i_q, math.tau, flux_map.psi[None], 0.0)
    if not (machine := spec.machine):
        return linear_field(1.0, 1.0, 0j)
    return linear_field(machine.inductances.d, machine.inductances.q, machine.psi_pm_wb or 0.0)


def whole_field(spec: Spec, pole_pairs: int) -> Field:
    """The last two terms of Schettino's eq. (16) are the co-energy's derivative by position."""
    if not (given := spec.files.position_map):
        return mean_field(spec)
    count = len(given.psi)
    orders = 1j * np.fft.fftfreq(count, 1 / count) * math.tau / given.period
    slope = np.fft.ifft(np.fft.fft(np.nan_to_num(given.psi), axis=0).T * orders).T
    along_d = _integral(slope.real.swapaxes(1, 2), given.i_d).swapaxes(1, 2)
    origin = np.argmin(abs(given.i_q))
    coenergy = 1.5 * (along_d[:, :, origin, None] + _integral(slope.imag, given.i_q))
    torque = pole_pairs * coenergy + given.cogging[:, None, None]
    return _field(given.i_d, given.i_q, given.period, given.psi, torque)


def _integral(values: Floats, axis: Floats) -> Floats:
    """Along the last index, from the node nearest zero."""
    areas = (values[..., 1:] + values[..., :-1]) / 2 * np.diff(axis)
    total = np.concatenate([np.zeros_like(values[..., :1]), np.cumsum(areas, axis=-1)], axis=-1)
    integral: Floats = total - total[..., np.argmin(abs(axis)), None]
    return integral


def _field(
    i_d: Floats, i_q: Floats, period: float, psi: Complexes, torque: Floats | float
) -> Field:
    nodes = np.stack(np.broadcast_arrays(psi.real, psi.imag, torque), axis=-1)
    return Field(np.array(i_d), np.array(i_q), float(period), np.ascontiguousarray(nodes))
