"""The sections [filter] and [grid], and the rules that tie them to the rest of a spec."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from pulsewright.drive.grid_code import GridCode, ieee_519
from pulsewright.drive.output_filter import OutputFilter
from pulsewright.io.keys import NonNegative, Positive, Section, key, plausible
from pulsewright.modulation.filtered import FilteredLoad

if TYPE_CHECKING:
    from pulsewright.spec.mode import Mode
    from pulsewright.spec.spec import Spec

_Henries = Annotated[NonNegative, AfterValidator(plausible("H", 2))]
_Ohms = Annotated[NonNegative, Field(le=1e6)]


class Filter(Section):
    """One phase of an L, LC or LCL filter between the inverter and a grid or a machine.

    With a filter, the search for patterns minimises the harmonic current behind it, at each mode's
    `operating_f1_hz`. `simulate` and the strategy map reject a spec with a filter.
    """

    l_1_h: Annotated[_Henries, Field(ge=1e-9)] = key(
        "The inductance on the inverter's side in H, below 2. Its quality factor is capped at "
        "10,000, so that a filter with no resistance has a finite resonance."
    )
    r_1_ohm: _Ohms = key("The resistance in series with `l_1_h`, in Ω.", 0.0)
    c_f: Annotated[Positive, AfterValidator(plausible("F", 1))] | None = key(
        "The capacitance from a phase to the star point in F, below 1. For capacitors in delta, "
        "give three times the value of one. Without this key the filter has no capacitor.",
        None,
    )
    r_c_ohm: _Ohms = key(
        "The resistance in series with the capacitor, in Ω. It requires `c_f`.", 0.0
    )
    l_2_h: _Henries | None = key(
        "The inductance on the load's side in H, below 2, including that of the transformer and "
        "the grid, or of the machine. For an LC filter it is the load's inductance alone. By "
        "default it is the inductance of `[machine]`, which for an induction machine is the "
        "leakage, or 0 with no machine. A salient or saturated machine has no single inductance, "
        "so it requires this key.",
        None,
    )
    r_2_ohm: _Ohms | None = key(
        "The resistance on the load's side in Ω, including the load's own. By default it is "
        "`machine.r_s_ohm`, or else 0. If both this and `l_2_h` are 0, the load is a stiff "
        "voltage, and `generate` warns that the capacitor has no effect.",
        None,
    )

    @model_validator(mode="after")
    def _damps_a_capacitor(self) -> Self:
        if self.r_c_ohm and not self.c_f:
            raise ValueError("r_c_ohm lies in series with the capacitor, so it needs c_f")
        return self


class Grid(Section):
    """The grid behind the filter: its rated current and the limits on its harmonics.

    It requires a `[filter]`, and cannot be combined with `[machine]`.
    """

    current_rms_a: Annotated[Positive, Field(ge=1e-6, le=1e6)] = key(
        "The rated RMS current of a phase in A, to which the limits and the total demand "
        "distortion (TDD) refer. An optimized pattern uses a binding limit almost in full, so "
        "lower this current to leave a margin. If `rating.current_rms_a` is given too, the two "
        "must be equal."
    )
    limits: Literal["ieee519"] | None = key(
        "The grid code that limits the harmonic currents. `ieee519` is Table 2 of IEEE Std "
        "519-2014, for 120 V to 69 kV. An `opp` mode keeps the limits, while any other mode is "
        "only checked against them and gets a warning if it fails. By default there are no "
        "limits.",
        None,
    )
    short_circuit_ratio: Positive | None = key(
        "The grid's short-circuit current over the rated current. It chooses the row of IEEE "
        "519's limits, which loosen at ratios of 20, 50, 100 and 1000. By default the strictest "
        "row applies, which is for ratios under 20. The key requires `limits`.",
        None,
    )

    @model_validator(mode="after")
    def _ratio_chooses_limits(self) -> Self:
        if self.short_circuit_ratio and not self.limits:
            raise ValueError('short_circuit_ratio chooses among limits; set limits = "ieee519"')
        return self

    @property
    def code(self) -> GridCode | None:
        """The limits that these keys describe."""
        return ieee_519(self.short_circuit_ratio or 0.0) if self.limits else None


def filter_faults(spec: "Spec") -> Iterator[str]:
    """Yields what is wrong with [filter] and [grid] beside the other sections."""
    if spec.grid and spec.machine:
        yield "grid: the inverter feeds either a [grid] or a [machine]; remove one of them"
    elif spec.grid and not spec.filter:
        yield (
            "grid: needs a [filter], whose impedance decides the currents; for a plain inductor, "
            "give only filter.l_1_h"
        )
    if spec.grid and spec.rating.current_rms_a not in (None, spec.grid.current_rms_a):
        yield "grid.current_rms_a: differs from rating.current_rms_a; keep one of them"
    if not (spec.filter and spec.machine):
        return
    rotor = None if spec.machine.flux_map else spec.load.constant_inductances
    if spec.filter.l_2_h is None:
        if not rotor or rotor.salient:
            mean = f", such as {rotor.mean:.3g}" if rotor else ""
            yield (
                "filter.l_2_h: a salient or saturated [machine] has no single inductance; give "
                f"the one that the harmonics are to see{mean}"
            )
    elif rotor and spec.filter.l_2_h < 0.99 * (own := min(rotor.dd, rotor.qq)):
        yield (
            f"filter.l_2_h: includes the inductance of the [machine], so it cannot be less than "
            f"{own:.4g} H; add that to it"
        )


def frequency_faults(spec: "Spec", mode: "Mode") -> Iterator[str]:
    """Yields what is wrong with a mode's `operating_f1_hz`, at which a filter is judged."""
    if (hertz := mode.operating_f1_hz) is None:
        return
    low, high = mode.f1_hz
    if spec.filter and not low <= hertz <= high:
        yield (
            f"operating_f1_hz: the [filter] would be evaluated at {hertz:g} Hz, where the mode "
            f"does not run; keep it within f1_hz = [{low:g}, {high:g}]"
        )
    elif not spec.filter and "operating_f1_hz" not in mode.method_class.shared_keys:
        yield f'method = "{mode.method}" does not take operating_f1_hz without a [filter]'


def output_filter(spec: "Spec") -> OutputFilter | None:
    """Returns the filter's circuit. A machine gives what its load side leaves out."""
    if not (keys := spec.filter):
        return None
    rotor = spec.load.constant_inductances if spec.machine else None
    l_2 = (rotor.dd if rotor else 0.0) if keys.l_2_h is None else keys.l_2_h
    r_2 = spec.load.r_s if keys.r_2_ohm is None else keys.r_2_ohm
    return OutputFilter(keys.l_1_h, keys.r_1_ohm, keys.c_f or 0.0, keys.r_c_ohm, l_2, r_2)


def filtered_load(spec: "Spec", mode: "Mode") -> FilteredLoad | None:
    """Returns what a mode feeds through the spec's filter, if there is one."""
    if not (network := output_filter(spec)):
        return None
    rated_a = (spec.grid or spec.rating).current_rms_a
    code = spec.grid.code if spec.grid else None
    unit_v = spec.inverter.unit_v
    return FilteredLoad(
        network, spec.topology, unit_v, mode.operating_hz, mode.f1_hz, rated_a, code
    )
