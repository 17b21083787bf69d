"""The sections that only `compare` and `simulate` read. They change no generated code."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from pulsewright.drive.topology import Topology
from pulsewright.io.keys import (
    Flag,
    Integer,
    NonNegative,
    Number,
    Positive,
    Range,
    Section,
    key,
    plausible,
)
from pulsewright.spec.sections import DcLink, Machine
from pulsewright.units import M_ROUNDING, M_SIX_STEP

Amperes = Annotated[Number, Field(ge=1e-3, le=1e5)]
_Nanoseconds = Annotated[NonNegative, Field(le=1e5)]
_Coefficient = Annotated[NonNegative, Field(le=1e6)]
_Ratio = Annotated[Number, Field(ge=0.25, le=4)]


class Rating(Section):
    """The drive's rated currents, for `compare` and `simulate`."""

    current_rms_a: Amperes | None = key(
        "The rated RMS current of a phase in A, to which the total demand distortion (TDD) "
        "refers. Without this key or `grid.current_rms_a`, the TDD is left out.",
        None,
    )
    max_current_a: Amperes | None = key(
        "The current limit in A, as the peak of the fundamental. It limits the torque in "
        "`simulate`, and `compare` reports a point beyond it as unreachable. A scenario with a "
        "speed loop requires it.",
        None,
    )
    trip_current_a: Amperes | None = key(
        "The peak current in A, ripple included, above which `simulate` stops the run. By default "
        "it is 2.5 times the current limit.",
        None,
    )


class Devices(Section):
    """The datasheet values of one MOSFET, from which the converter's losses are computed.

    Give them at the temperature of interest; the same device stands in every position. Reverse
    recovery, output capacitance and heating are not modelled.
    """

    r_ds_on_ohm: Annotated[NonNegative, Field(le=100)] = key(
        "The channel's on-state resistance R_DS(on), in Ω."
    )
    v_sd_v: Annotated[NonNegative, Field(le=100)] = key(
        "The forward voltage V_SD of the body diode, in V. An NPC inverter's clamp diodes drop "
        "the same voltage."
    )
    t_r_ns: _Nanoseconds = key(
        "The rise time in ns. If the datasheet gives the turn-on energy E_on at a voltage U and a "
        "current I, use 2·E_on/(U·I)."
    )
    t_f_ns: _Nanoseconds = key(
        "The fall time in ns. If the datasheet gives the turn-off energy E_off at a voltage U and "
        "a current I, use 2·E_off/(U·I)."
    )
    t_d_on_ns: _Nanoseconds | None = key(
        'The turn-on delay in ns. `model = "schettino"` requires it, and the other model ignores '
        "it.",
        None,
    )
    t_d_off_ns: _Nanoseconds | None = key(
        'The turn-off delay in ns. `model = "schettino"` requires it, and the other model ignores '
        "it.",
        None,
    )
    model: Literal["physical", "schettino"] = key(
        "The loss model. In `physical`, the channel conducts in both directions, the diode "
        "conducts only during the dead time, and a hard edge loses ½·u·i times the rise or fall "
        "time. `schettino` follows eqs. (23) to (27) of Schettino et al.: the diode carries all "
        "reverse current, and a hard edge loses u·i times the delay plus the rise or fall time.",
        "physical",
    )

    @model_validator(mode="after")
    def _has_its_delays(self) -> Self:
        if self.model == "schettino" and None in (self.t_d_on_ns, self.t_d_off_ns):
            raise ValueError('model = "schettino" needs t_d_on_ns and t_d_off_ns')
        return self

    @property
    def lossy_seconds(self) -> tuple[float, float]:
        """The energy of a turn-on and of a turn-off, over voltage times current."""
        if self.model == "physical":
            return self.t_r_ns / 2e9, self.t_f_ns / 2e9
        on, off = (self.t_d_on_ns or 0.0) + self.t_r_ns, (self.t_d_off_ns or 0.0) + self.t_f_ns
        return on / 1e9, off / 1e9  # eq. (27) of Schettino et al. (2021)


class IronLoss(Section):
    """The iron loss of a permanent-magnet machine, after eqs. (6) to (9) of Schettino et al.

    The open-circuit loss is `a_h·f + a_e·f² + a_x·f^1.5` at `f = f₁·|ψ|/ψ_pm`. The short-circuit
    loss has the same form with the `b` coefficients, at `f = f₁·(ψ_pm − ψ_d)/ψ_pm` where that is
    positive. An induction machine rejects this section.
    """

    a_h: _Coefficient = key("The coefficient of the open-circuit hysteresis loss, in W/Hz.", 0.0)
    a_e: _Coefficient = key("The coefficient of the open-circuit eddy-current loss, in W/Hz².", 0.0)
    a_x: _Coefficient = key("The coefficient of the open-circuit excess loss, in W/Hz^1.5.", 0.0)
    b_h: _Coefficient = key("The coefficient of the short-circuit hysteresis loss, in W/Hz.", 0.0)
    b_e: _Coefficient = key(
        "The coefficient of the short-circuit eddy-current loss, in W/Hz².", 0.0
    )
    b_x: _Coefficient = key("The coefficient of the short-circuit excess loss, in W/Hz^1.5.", 0.0)
    ripple_share: Annotated[Number, Field(ge=0, le=10)] = key(
        "The eddy-current loss that the voltage's harmonics cause, as a share of what a "
        "fundamental of their size would cause through `a_e`. With 0, the iron loss hardly "
        "depends on the modulation. Fit it to the harmonic loss that `power` measures.",
        0.0,
    )


class NeutralPoint(Section):
    """The two capacitors that split the DC link of an `npc` or `t-type` inverter.

    With this section, `compare` and `simulate` model the neutral point's voltage. Without it the
    neutral point is ideal.
    """

    c_f: Annotated[Positive, AfterValidator(plausible("F", 5))] = key(
        "The capacitance of each half of the DC link in F, below 5."
    )


class Mechanics(Section):
    """The shaft's inertia and friction, which a scenario with a speed loop requires."""

    inertia_kgm2: Positive = key("The moment of inertia of the machine and its load, in kg·m².")
    friction_nms: NonNegative = key(
        "The viscous friction, in N·m for each rad/s of the shaft.", 0.0
    )


MAX_SECONDS = 1e5

Label = Annotated[str, Field(min_length=1, max_length=80)]
Bounded = Annotated[Number, Field(ge=-1e7, le=1e7)]
_Seconds = Annotated[Number, Field(ge=0, le=MAX_SECONDS)]


def _as_pairs(value: Any) -> Any:
    if not isinstance(value, list | tuple):
        return [(0.0, value)]
    if not value or any(not isinstance(pair, list | tuple) or len(pair) != 2 for pair in value):
        raise ValueError("must be one value, or a list of [seconds, value] pairs")
    return value


def _in_order(pairs: tuple[tuple[float, Any], ...]) -> tuple[tuple[float, Any], ...]:
    for (before, _), (after, _) in pairwise(pairs):
        if after < before:
            raise ValueError(f"time runs backwards from {before:g} s to {after:g} s")
    return pairs


def _over_time(value: Any) -> tuple[Any, ...]:
    written = value | list[tuple[_Seconds, value]]
    return BeforeValidator(_as_pairs, json_schema_input_type=written), AfterValidator(_in_order)


Profile = Annotated[tuple[tuple[_Seconds, Bounded], ...], *_over_time(Bounded)]
Schedule = Annotated[tuple[tuple[_Seconds, str], ...], *_over_time(str)]


class Point(Section):
    """An operating point at which `compare` scores the modes.

    Give the speed by `speed_rpm` or `f1_hz`. Give the load by `torque_nm`, by `i_d_a` and `i_q_a`,
    or by `m`; behind a `[filter]` only `m` works. A spec with no point is scored in the middle of
    each mode's ranges.
    """

    name: Label | None = key("The point's name in the results.", None)
    speed_rpm: Bounded | None = key(
        "The shaft speed in rpm, which is negative in reverse and must not be 0. It requires "
        "`machine.pole_pairs`.",
        None,
    )
    f1_hz: Bounded | None = key(
        "The fundamental frequency in Hz, in place of `speed_rpm`. It is negative in reverse, and "
        "must not be 0. For an induction machine it is the stator frequency.",
        None,
    )
    torque_nm: Bounded | None = key(
        "The torque in N·m, which brakes if its sign is opposite to the speed's. The currents "
        "follow from `control.reference`, or from an induction machine's rated flux. Each mode "
        "weakens the field from its own voltage limit on.",
        None,
    )
    i_d_a: Bounded | None = key(
        "The peak d-axis current in A, which is given together with `i_q_a`. For an induction "
        "machine it must be positive.",
        None,
    )
    i_q_a: Bounded | None = key(
        "The peak q-axis current in A, which is given together with `i_d_a`.", None
    )
    m: Annotated[Number, Field(gt=0, le=2)] | None = key(
        "The modulation index, in place of a torque or the currents.", None
    )
    theta_u_deg: Bounded | None = key(
        "The voltage angle θ_u that goes with `m`, in degrees from the d axis. By default it is "
        "120°, or 100° for an induction machine. In an induction machine this angle sets the slip, "
        "which is zero at an angle just below 90°.",
        None,
    )

    @model_validator(mode="after")
    def _is_determined(self) -> Self:
        if (self.speed_rpm is None) == (self.f1_hz is None):
            raise ValueError("needs either speed_rpm or f1_hz")
        if not (self.speed_rpm or self.f1_hz):
            raise ValueError("standstill has no periodic steady state; give a speed other than 0")
        given = {name for name, value in self if value is not None} - {"name", "speed_rpm", "f1_hz"}
        if given not in ({"torque_nm"}, {"i_d_a", "i_q_a"}, {"m"}, {"m", "theta_u_deg"}):
            raise ValueError("needs one of: torque_nm; i_d_a and i_q_a; m and theta_u_deg")
        return self


class Strategy(Section):
    """The grid of speeds and torques for `compare --map`, and the limits on ripple.

    At each point of the grid, the map picks the mode with the lowest loss among those that keep the
    limits.
    """

    speed_rpm: Range | None = key(
        "The range `[low, high]` of the shaft speed in rpm, which must start above 0. By default "
        "it reaches up to the highest `f1_hz` of the modes.",
        None,
    )
    torque_nm: Range | None = key(
        "The range `[low, high]` of the torque in N·m, where a negative torque is generating. By "
        "default it covers motoring, up to the torque that `rating.max_current_a` allows.",
        None,
    )
    speeds: Annotated[Integer, Field(ge=2, le=60)] = key(
        "The number of evenly spaced speeds in the grid.", 12
    )
    torques: Annotated[Integer, Field(ge=2, le=60)] = key(
        "The number of evenly spaced torques in the grid.", 8
    )
    max_torque_ripple_nm: Positive | None = key(
        "The limit on the peak-to-peak torque ripple, in N·m. By default there is none.", None
    )
    max_current_ripple_a: Positive | None = key(
        "The limit on a phase's RMS ripple current, in A. By default there is none.", None
    )
    max_dc_ripple_v: Positive | None = key(
        "The limit on the DC link's peak-to-peak voltage ripple, in V. It requires `[dc_link]`. "
        "By default there is none.",
        None,
    )

    @model_validator(mode="after")
    def _spans_a_plane(self) -> Self:
        if self.speed_rpm and self.speed_rpm[0] <= 0:
            raise ValueError("speed_rpm must start above 0; a negative torque_nm is generating")
        for name in ("speed_rpm", "torque_nm"):
            if (span := getattr(self, name)) and not -1e7 <= span[0] < span[1] <= 1e7:
                raise ValueError(f"{name} needs two different ends, within ±1e7")
        return self


class Control(Section):
    """The field-oriented controller that `simulate` runs. It changes no generated code."""

    controller: Literal["trajectory", "pi"] | None = key(
        "The current controller: `trajectory` acts on the edges through `NAME_correct_flux`, and "
        "`pi` acts through m and θ_u. Trajectory control cannot run with a VHDL target, with "
        "`c.flux_correction`, `c.harmonic_flux` or `control.harmonic_flux` off, or on a folder "
        "whose C lacks that function. By default it runs where it can, if the spec has a pattern "
        "mode and does not set `pattern_bandwidth_share`. Otherwise the PI controller runs.",
        None,
    )
    current_bandwidth_hz: Positive | None = key(
        "The bandwidth of the current loop, in Hz. It sets the gain of trajectory control in "
        "every mode, and the PI controller's bandwidth in carrier modes. By default it is 1/40 of "
        "the scenario's lowest control rate, and at most 1/10 of the lowest `carrier_hz`.",
        None,
    )
    speed_bandwidth_hz: Positive = key(
        "The bandwidth of the speed loop, in Hz. Its PI controller places a double pole at this "
        "frequency.",
        5.0,
    )
    balancing_bandwidth_hz: Annotated[NonNegative, Field(le=1e4)] = key(
        "The bandwidth in Hz at which carrier modes balance a three-level inverter's neutral "
        "point; 0 turns balancing off. Keep it well below the frequency of the neutral point's "
        "ripple. It requires `[neutral_point]`.",
        5.0,
    )
    pattern_bandwidth_share: Annotated[Number, Field(gt=0, le=10)] = key(
        "The PI controller's maximum bandwidth in a pattern mode, as a share of the fundamental "
        "frequency. Keep it well below 1, unless the modulator corrects its flux; it can then "
        "rise to 1, at the price of more peak current and noise. Setting this key makes `pi` the "
        "default controller.",
        0.25,
    )
    flux_slew: Annotated[Number, Field(ge=1e-3, le=100)] = key(
        "The slew limit on the flux reference of trajectory control, as a voltage in the unit of "
        "m. A higher limit makes torque steps faster, but raises the peak current in a pattern "
        "with few edges.",
        0.25,
    )
    reference: Literal["mtpa", "id0"] = key(
        "How a torque is turned into currents below field weakening: `mtpa` takes the maximum "
        "torque per ampere, and `id0` keeps the d-axis current at 0. `compare` follows this key "
        "too. An induction machine rejects it.",
        "mtpa",
    )
    m_max: Annotated[Number, Field(ge=0.05, le=M_SIX_STEP + M_ROUNDING)] | None = key(
        "The modulation index at which field weakening begins. By default it lies 2 % below the "
        "highest m of the modes that serve the present speed, where a carrier counts up to the "
        "end of its linear range. If six-step is among these modes, it is 4/π. A lower value "
        "leaves more voltage for fast torque steps, and costs current.",
        None,
    )
    torque_ramp_s: Positive = key(
        "The minimum time in s in which the torque reference rises from 0 to the maximum torque. "
        "Set it to 1e-6 to see the response to a true step.",
        0.02,
    )
    harmonic_flux: Flag = key(
        "Whether the controller uses the modulator's harmonic flux to remove the ripple from its "
        "current samples. Turn it off to see how a drive behaves without that correction.",
        True,
    )
    inductance_ratio: _Ratio = key(
        "The inductances that the controller assumes, over the machine's true ones. With a flux "
        "map it scales all flux except that at zero current, and with an induction machine all "
        "three inductances. It changes the steady torque too, but not the patterns.",
        1.0,
    )
    magnet_flux_ratio: _Ratio = key(
        "The magnet flux that the controller assumes, over the machine's true one. An induction "
        "machine rejects this key.",
        1.0,
    )
    resistance_ratio: Annotated[Number, Field(ge=0, le=10)] = key(
        "The stator resistance that the controller assumes, over the machine's true one.", 1.0
    )
    rotor_flux_wb: (
        Annotated[Number, Field(ge=1e-4), AfterValidator(plausible("Wb", 200))] | None
    ) = key(
        "The rated rotor flux of an induction machine in Wb, which is `l_m_h` times the peak "
        "magnetising current. `compare` and `simulate` make torque at this flux until the voltage "
        "runs out. By default it is the flux with which the idle machine reaches the top of `m`, "
        "but at most 2/√3, at the highest `f1_hz`. That default is too low if the speeds reach "
        "into field weakening, so set the key in that case.",
        None,
    )
    rotor_resistance_ratio: _Ratio = key(
        "The rotor resistance that the controller assumes, over the induction machine's true one. "
        "It shows what a hot or a cold rotor does to flux and torque.",
        1.0,
    )


class Sensors(Section):
    """The errors in what the controller of `simulate` measures.

    By default the sensors are exact. The speed is always exact, and no sensor has an offset or a
    delay.
    """

    current_noise_a: Annotated[NonNegative, Field(le=1e5)] = key(
        "The RMS value of the white noise on each of the three phase currents, in A.", 0.0
    )
    seed: Annotated[Integer, Field(ge=0)] = key(
        "The seed of the current noise and of a scenario's `period_spread_percent`. The same seed "
        "gives the same run.",
        0,
    )
    encoder_counts: Annotated[Integer, Field(ge=4, le=2**32)] | None = key(
        "The encoder's counts in one revolution of the shaft. The controller and the modulator "
        "get the angle in the middle of the present count, with no observer to smooth it. By "
        "default the angle is exact.",
        None,
    )


class Scenario(Section):
    """One run of `simulate`, in which a speed loop or a dynamometer holds the speed.

    A profile is one value, or a list of `[seconds, value]` pairs that are joined by straight lines;
    two pairs at one time make a step. A run starts in the steady state of its first values. A spec
    with no scenario runs each mode on a dynamometer, in the middle of its ranges.
    """

    name: Label = key(
        "The scenario's name, by which `--scenario` selects it and after which its files are named."
    )
    speed_rpm: Profile = key(
        "The shaft speed in rpm, as one value or as `[seconds, value]` pairs. With `torque_nm`, a "
        "dynamometer imposes this speed. Otherwise it is the reference of a speed loop, which "
        "requires `[mechanics]` and `rating.max_current_a`."
    )
    load_nm: Profile | None = key(
        "The load torque against the speed loop in N·m, as one value or as `[seconds, value]` "
        "pairs. It keeps its sign in reverse. By default there is no load, and the key cannot be "
        "combined with `torque_nm`.",
        None,
    )
    torque_nm: Profile | None = key(
        "The commanded torque in N·m, as one value or as `[seconds, value]` pairs. With this key "
        "there is no speed loop, and a dynamometer holds the speed.",
        None,
    )
    mode: Schedule | None = key(
        "The name of a mode to force, or `[seconds, name]` pairs that each hold until the next. "
        'The empty name `""` lets the ranges choose the mode, which is the default. A forced mode '
        "outputs no m below its range, whatever the controller asks.",
        None,
    )
    period_ticks: Profile | None = key(
        "The control period in ticks, as one value or as `[seconds, value]` pairs. By default it "
        "is `timer.period_ticks`. It must stay between `timer.min_period_ticks` and "
        "`timer.max_period_ticks`.",
        None,
    )
    period_spread_percent: Annotated[Number, Field(ge=0, lt=100)] = key(
        "The random spread of the control period, in percent. Each period is drawn evenly from "
        "within plus or minus this share of its nominal length, seeded by `sensors.seed`. The "
        "spread must stay between `timer.min_period_ticks` and `timer.max_period_ticks`.",
        0.0,
    )
    neutral_point_v: Bounded = key(
        "The initial voltage of a three-level inverter's neutral point, in V above the middle of "
        "the DC link. It requires `[neutral_point]`, and must lie within a quarter of "
        "`inverter.u_dc_v`.",
        0.0,
    )
    duration_s: Annotated[Positive, Field(le=MAX_SECONDS)] | None = key(
        "The length of the run, in s. By default the run ends at the last time in any of its "
        "profiles, so the key is required if all of them are single values.",
        None,
    )
    windows_s: Annotated[tuple[Range, ...], Field(max_length=64)] | None = key(
        "The `[start, end]` pairs, in s, over which metrics are taken. They must be in order and "
        "must not overlap, and each is cut to whole electrical periods. By default there is one "
        "window over the last fifth of the run.",
        None,
    )

    @property
    def seconds(self) -> float:
        """The length of the run."""
        profiles = (self.speed_rpm, self.load_nm, self.torque_nm, self.mode, self.period_ticks)
        return self.duration_s or max(profile[-1][0] for profile in profiles if profile)

    @model_validator(mode="after")
    def _can_run(self) -> Self:
        if self.load_nm and self.torque_nm:
            raise ValueError("with torque_nm a dynamometer holds the speed, so remove load_nm")
        if not self.seconds:
            raise ValueError("needs duration_s, or a profile that runs past 0 s")
        last = 0.0
        for start, end in self.windows_s or ():
            if not last <= start < end <= self.seconds:
                raise ValueError(
                    f"windows_s: [{start:g}, {end:g}] must have a length, follow the window "
                    f"before it, and lie within 0 … {self.seconds:g} s"
                )
            last = end
        return self


class StudySections(Section):
    """The sections of `Spec` that `exclude` keeps out of the tables file and the stamp."""

    rating: Rating = key(
        "The drive's rated current, current limit and trip level.", Rating(), exclude=True
    )
    devices: Devices | None = key(
        "The switches' datasheet values, from which the converter's losses are computed.",
        None,
        exclude=True,
    )
    neutral_point: NeutralPoint | None = key(
        "The split DC link of a three-level inverter. Without it the neutral point is ideal.",
        None,
        exclude=True,
    )
    iron_loss: IronLoss | None = key(
        "The coefficients of the machine's iron loss.", None, exclude=True
    )
    mechanics: Mechanics | None = key(
        "The shaft's inertia and friction, for a scenario with a speed loop.", None, exclude=True
    )
    control: Control = key(
        "The field-oriented controller that `simulate` runs.", Control(), exclude=True
    )
    sensors: Sensors = key(
        "The errors of the current sensors and the encoder in `simulate`.", Sensors(), exclude=True
    )
    strategy: Strategy = key(
        "The grid and the limits of the strategy map that `compare --map` draws.",
        Strategy(),
        exclude=True,
    )
    point: tuple[Point, ...] = key(
        "The operating points of `compare`, each in a `[[point]]` section.", (), exclude=True
    )
    scenario: tuple[Scenario, ...] = key(
        "The runs of `simulate`, each in a `[[scenario]]` section.", (), exclude=True
    )

    def neutral_point_faults(
        self, topology: Topology, u_dc: float, link: DcLink | None
    ) -> Iterator[str]:
        """Yields what these sections say of a neutral point that the inverter cannot have."""
        halves, offsets = self.neutral_point, [abs(run.neutral_point_v) for run in self.scenario]
        given = {
            "neutral_point": halves,
            "control.balancing_bandwidth_hz": self.control.balancing_bandwidth_hz
            != Control().balancing_bandwidth_hz,
            "scenario.neutral_point_v": any(offsets),
        }
        for name in filter(given.get, given):
            if not topology.has_neutral_point:
                yield f'{name}: inverter.topology = "{topology.name}" has no neutral point'
            elif not halves:
                yield f"{name}: needs neutral_point.c_f, without which the neutral point is ideal"
        if halves and max(offsets, default=0.0) > u_dc / 4:
            yield f"scenario.neutral_point_v: must lie within ±{u_dc / 4:g} V, a quarter of u_dc_v"
        if halves and link and link.c_f < 0.999 * halves.c_f / 2:
            yield (
                f"dc_link.c_f: is the total capacitance between the rails, and two halves of "
                f"neutral_point.c_f in series already make {halves.c_f / 2:g} F"
            )

    def faults_with(self, machine: Machine | None) -> Iterator[str]:
        """Yields what in these sections has no meaning for that kind of machine."""
        given = self.control.model_fields_set
        if not (machine and machine.t_circuit):
            for name in sorted(given & {"rotor_flux_wb", "rotor_resistance_ratio"}):
                yield f'control.{name}: needs machine.kind = "induction"'
            return
        kind = 'machine.kind = "induction"'
        if "magnet_flux_ratio" in given:
            yield f"control.magnet_flux_ratio: {kind} has no magnet; remove the key"
        if "reference" in given:
            yield f"control.reference: {kind} runs at control.rotor_flux_wb instead; remove the key"
        if self.iron_loss:
            yield f"iron_loss: its model refers to a magnet's flux, and {kind} has none; remove it"
