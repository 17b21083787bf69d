"""`solve`: the exact patterns of one mode, and what is told about each."""

import cmath
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from pulsewright.arguments import Location, checked
from pulsewright.drive.dc_link import link_current
from pulsewright.errors import InputError, OutsideMapError, argument
from pulsewright.methods import Method
from pulsewright.methods.objective import THETA_U_AXES
from pulsewright.modulation.filtered import TDD, FilteredLoad, voltage_spectrum
from pulsewright.modulation.pattern import Symmetry
from pulsewright.modulation.waveform import Waveform
from pulsewright.optimize.point import patterns_at
from pulsewright.optimize.refusal import with_ranges_inside
from pulsewright.optimize.search import optima_at
from pulsewright.spec.spec import Spec, load_spec
from pulsewright.units import Complexes, Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SAMPLES = 3 * 4096  # of the DC link's current in a period


@dataclass(frozen=True)
class Solution:
    """One pulse pattern that `solve` found, with its distortion.

    Angles lie on the pattern's own axis x, on which its fundamental is m·sin x. Values in amperes
    and volts apply at the mode's `operating_f1_hz`, which is by default the top of its `f1_hz`. An
    attribute is None if the spec or the call lacks its inputs. The attributes are also the keys of
    `solve --json`.

    Attributes:
        m: The modulation index.
        edges_deg: All edges of a phase in one electrical period, in degrees, ascending from 0 to
            below 360.
        levels: The phase's level from each edge on, from −1 to 1.
        wthd0: The weighted total harmonic distortion WTHD0, as a fraction. It is not divided by m.
        symmetry: The pattern's symmetry: "qws" for quarter-wave, "hws" for half-wave,
            "hws-restricted" for half-wave with a change of sign at x = 0, or "none".
        angles_deg: The independent switching angles in degrees, counted from φ. With "hws", the
            edges lie at φ, at φ plus each angle, and 180° after each of these.
        phi_deg: The phase shift φ in degrees, which is where the first edge of an "hws" pattern
            lies. It is 0 for the other symmetries.
        exact: False if the mode's equations have no solution here, so that this is the pattern with
            the smallest residual.
        theta_u_deg: The voltage angle θ_u that was given, in degrees.
        load_angle_deg: The load angle that was given, in degrees.
        harmonics: The amplitude of each harmonic that the mode eliminates or limits, by its order,
            in the unit of m.
        dc_harmonics: The amplitude of each harmonic of the DC link's current that the mode cancels,
            by its order, per ampere of peak phase current.
        ripple_rms_a: The RMS ripple current of a phase in A. With a filter, it is the current
            behind the filter.
        operating_point: For a machine with a flux map, the currents `i_d_a` and `i_q_a` in A, and
            the inductances there in H. `l_d_h` and `l_q_h` are the absolute inductances, and
            `l_dd_h`, `l_qq_h`, `l_dq_h` and `l_qd_h` the differential ones.
        dc_link: The DC link's `resonance_hz`, the mean current `mean_a`, the RMS ripple current
            `ripple_rms_a`, and the peak-to-peak voltage ripple `ripple_pp_v`, for sinusoidal phase
            currents. Keys that start with `true_` include the machine's ripple current. The link's
            ripple is not fed back into the phase voltage. This needs `dc_link.current_a` in the
            spec, and a load angle.
        timer_distortion_percent: The excess distortion in % that is caused by the timer's limit on
            the number of edges.
        timer_loss_percent: An older name for `timer_distortion_percent`, with the same value.
        tdd_percent: The total demand distortion (TDD) behind the filter: the RMS of all harmonic
            currents, in % of the rated current.
        limit_shares: The fraction of each grid limit that the pattern uses, largest first. A value
            above 1 exceeds the limit. The keys are the harmonic orders as strings, and "TDD".
        notes: What was assumed, or looks wrong, in the data files that the spec names.
    """

    m: float
    edges_deg: tuple[float, ...]
    levels: tuple[float, ...]
    wthd0: float
    symmetry: str
    angles_deg: tuple[float, ...]
    phi_deg: float
    exact: bool = True
    theta_u_deg: float | None = None
    load_angle_deg: float | None = None
    harmonics: dict[int, float] | None = None
    dc_harmonics: dict[int, float] | None = None
    ripple_rms_a: float | None = None
    operating_point: dict[str, float] | None = None
    dc_link: dict[str, float] | None = None
    timer_distortion_percent: float | None = None
    timer_loss_percent: float | None = field(default=None, repr=False)
    tdd_percent: float | None = None
    limit_shares: dict[str, float] | None = None
    notes: tuple[str, ...] | None = None
    _caption: str = field(default="", repr=False, compare=False)
    _unit_v: float = field(default=1.0, repr=False, compare=False)
    _phases: int = field(default=3, repr=False, compare=False)

    @checked
    def spectrum(self, orders: int | Iterable[int]) -> Complexes:
        """Computes harmonics of the inverter's phase voltage.

        The multiples of 3 are included, although they do not reach a three-phase load.

        Args:
            orders: One harmonic order k or several, each 1 or more.

        Returns:
            The complex amplitude c_k of each harmonic Re(c_k·exp(jkx)), in the unit of m. The
            fundamental m·sin x has c_1 = −j·m.
        """
        if wrong := [k for k in np.ravel(cast(Any, orders)) if k < 1]:
            raise InputError(
                f"{argument('orders')}: a harmonic's order is 1 or more, not {wrong[0]}"
            )
        return self._phase.harmonics(cast(Any, orders))

    @checked
    def waveform(self, x_deg: float | Iterable[float]) -> Floats:
        """Samples the phase voltage.

        Args:
            x_deg: One angle x or several, in degrees. For phase b, pass x − 120°.

        Returns:
            The phase's level at each angle, from −1 to 1.
        """
        return self._phase.level_at(np.radians(cast(Any, x_deg)))

    def plot(self) -> "Figure":
        """Returns a matplotlib figure of the waveform, the spectrum and the flux trajectory."""
        from pulsewright.present.plots import pattern_figure  # matplotlib is slow to import

        angles = {"θu": self.theta_u_deg, "load angle": self.load_angle_deg}
        title = [
            f"{self._caption}: m = {self.m:.5g}",
            *(f"{name} = {angle:g}°" for name, angle in angles.items() if angle is not None),
            f"WTHD0 = {self.wthd0:.4g}" + ("" if self.exact else ", not exact"),
        ]
        return pattern_figure(self._phase.balanced(self._phases), self._unit_v, ", ".join(title))

    def as_dict(self) -> dict[str, Any]:
        """Returns the attributes that are not None, as `solve --json` prints them."""
        return {
            key: value for key, value in vars(self).items() if value is not None and key[0] != "_"
        }

    @property
    def _phase(self) -> Waveform:
        return Waveform(np.radians(self.edges_deg or [0.0]), np.array(self.levels or [0.0]))


@checked
def solve(
    spec: Location | Spec,
    mode: str,
    m: float | Iterable[float],
    *,
    theta_u_deg: float | Iterable[float] | None = None,
    load_angle_deg: float | Iterable[float] | None = None,
    all_solutions: bool = False,
) -> list[Solution]:
    """Finds one mode's exact pulse pattern at each operating point, without making a table.

    Args:
        spec: The spec, or the path of its file.
        mode: The name of the mode.
        m: One modulation index or several, from 0 to 4/π.
        theta_u_deg: The voltage angle θ_u from the d axis, in degrees. Give one angle, or one for
            each m. Optimized pulse patterns for a salient machine need it.
        load_angle_deg: The angle by which the current lags the voltage, in degrees. Give one angle,
            or one for each m. A `dc-link` mode needs it.
        all_solutions: If true, return every solution or local optimum that was found.

    Returns:
        The best pattern for each point. With `all_solutions`, each point's patterns follow one
        another in the same list, best first.

    Raises:
        InputError: An angle that the mode needs is missing, m is out of range, or the mode is a
            carrier that is not locked to the fundamental.
        NoSolutionError: No pattern was found at one of the points.
    """
    spec = load_spec(spec)
    method = spec.method_of(spec.mode_named(mode))
    if not method.is_pattern:
        raise InputError(
            f"{argument('mode')}: {mode!r} uses an asynchronous carrier, so it has no pattern to "
            "solve for. Set `pulses` to lock the carrier to the fundamental, or use `trace` to see "
            "its edges"
        )
    given = {"m": m, "theta_u_deg": theta_u_deg, "load_angle_deg": load_angle_deg}
    try:
        points = [*np.broadcast(*(np.array(values, object, ndmin=1) for values in given.values()))]
    except ValueError:
        lists = (
            argument(name) for name, values in given.items() if np.size(cast(Any, values)) != 1
        )
        raise InputError(f"{' and '.join(lists)} must have the same length") from None
    angles = [_second_coordinate(method, *point) for point in points]  # all faults before any work
    try:
        return [
            solution
            for point, angle in zip(points, angles, strict=True)
            for solution in _solutions(method, point, angle, all_solutions)
        ]
    except OutsideMapError as error:
        raise with_ranges_inside(error, spec, method.mode) from None


def _second_coordinate(
    method: Method[Any], m: float, theta_u_deg: float | None, load_angle_deg: float | None
) -> float:
    """Checks a point, and returns the angle in rad that the mode's patterns depend on."""
    angles = {"theta_u_deg": theta_u_deg, "load_angle_deg": load_angle_deg}
    for name, angle in angles.items():
        if angle is not None and not math.isfinite(angle):
            raise InputError(f"{argument(name)}: must be an angle in degrees, not {angle}")
    if not 0 <= m <= method.max_m:
        raise InputError(f"{argument('m')}: {m:g} is outside {method.m_range_in_words()}")
    if (axis := method.problem.objective.axis) is None:
        return 0.0
    name, what = ("theta_u_deg", "voltage") if axis in THETA_U_AXES else ("load_angle_deg", "load")
    if (angle := angles[name]) is None:
        raise InputError(
            f"the patterns of mode {method.mode.name!r} depend on the {what} angle: give "
            f"{argument(name)}, in degrees"
        )
    return math.radians(angle)


def _solutions(
    method: Method[Any], point: tuple[Any, ...], angle: float, all_solutions: bool
) -> Iterator[Solution]:
    m, theta_u_deg, load_angle_deg = point
    optima, problem, exact = patterns_at(method, m, angle, all_solutions)
    is_limited = method.is_optimised and problem.pattern_class.edge_limit
    unlimited = optima_at(problem.without_timer(), m, angle) if is_limited else []
    for cost, pattern in optima if all_solutions else optima[:1]:
        phase = pattern.waveform(method.topology).tidied()
        angles, phi = [math.degrees(angle) for angle in pattern.angles], 0.0
        if pattern.sequence.symmetry is Symmetry.HALF:
            phi, *angles = angles
        added = None
        if unlimited:
            added = 100 * max(problem.excess_distortion(cost, unlimited[0].cost), 0.0)
        amplitudes = abs(phase.harmonics(method.harmonics)).tolist()
        yield Solution(
            m=method.fixed_m or m,
            edges_deg=tuple(np.degrees(phase.edges[phase.steps != 0]).tolist()),
            levels=tuple(phase.levels[phase.steps != 0].tolist()),
            wthd0=float(phase.balanced(method.topology.phases).wthd0()),
            symmetry=pattern.sequence.symmetry.value,
            angles_deg=tuple(angle - phi for angle in angles),
            phi_deg=phi,
            exact=exact,
            theta_u_deg=theta_u_deg,
            load_angle_deg=load_angle_deg,
            harmonics=dict(zip(method.harmonics, amplitudes, strict=True)) or None,
            timer_distortion_percent=added,
            timer_loss_percent=added,
            notes=method.spec.files.notes or None,
            _caption=f"{method.spec.name}, {method.mode.name}",
            _unit_v=method.spec.inverter.unit_v,
            _phases=method.topology.phases,
            **_in_the_drive(method, phase, method.fixed_m or m, theta_u_deg, load_angle_deg),
        )


def _behind_the_filter(load: FilteredLoad, phase: Waveform) -> dict[str, Any]:
    """Returns the fields of a `Solution` that the filter and the grid give."""
    spectrum = voltage_spectrum(phase.balanced(load.topology.phases), load.topology)
    used = (usage for usage in load.usages(spectrum) if usage.share > 1e-9)
    return {
        "ripple_rms_a": load.ripple_rms_a(spectrum),
        "tdd_percent": load.tdd_percent(spectrum),
        "limit_shares": {str(usage.order or TDD): usage.share for usage in used} or None,
    }


def _in_the_drive(
    method: Method[Any],
    phase: Waveform,
    m: float,
    theta_u_deg: float | None,
    load_angle_deg: float | None,
) -> dict[str, Any]:
    """Returns the fields of a `Solution` that the machine and the DC link give, where they can."""
    spec, omega = method.spec, math.tau * method.mode.operating_hz
    constant, theta_u = spec.load.constant_inductances, math.radians(theta_u_deg or 0.0)
    has_ripple = spec.machine and (theta_u_deg is not None or (constant and not constant.salient))
    found: dict[str, Any] = {}
    if method.filtered:
        found, has_ripple = _behind_the_filter(method.filtered, phase), None
    if has_ripple:
        found["ripple_rms_a"] = method.ripple_rms_a(phase.balanced(), m, theta_u)
    if has_ripple and not constant:
        current = spec.load.current_at(cmath.rect(m * spec.inverter.unit_v, theta_u), omega) or 0j
        henries = method.inductances(m, theta_u)._asdict()
        found["operating_point"] = {"i_d_a": current.real, "i_q_a": current.imag}
        found["operating_point"] |= {f"l_{name}_h": value for name, value in henries.items()}
    if load_angle_deg is None or not method.topology.shares_dc_link:
        return found
    borders = np.linspace(0, math.tau, _SAMPLES + 1)
    levels = phase.means(borders)
    sine = np.sin(borders[1:] - math.pi / _SAMPLES - math.radians(load_angle_deg))
    sizes = abs(np.fft.rfft(link_current(levels, sine))) * 2 / _SAMPLES
    found["dc_harmonics"] = {h: float(sizes[h]) for h in method.dc_harmonics} or None
    if spec.dc_link and spec.dc_link.current_a:
        network, currents = spec.dc_link.network, {"": spec.dc_link.current_a * sine}
        if has_ripple:
            ripple = phase.balanced().ripple_current(
                method.inductances(m, theta_u), theta_u, _SAMPLES
            )
            currents["true_"] = currents[""] + ripple * spec.inverter.unit_v / omega
        found["dc_link"] = link = {"resonance_hz": network.resonance_hz}
        for prefix, phase_current in currents.items():
            drawn = link_current(levels, phase_current)
            volts = network.voltage_ripple(drawn, method.mode.operating_hz)
            link[f"{prefix}mean_a"] = float(drawn.mean())
            link[f"{prefix}ripple_rms_a"] = float(drawn.std())
            link[f"{prefix}ripple_pp_v"] = float(np.ptp(volts))
    return found
