"""The sections of a spec that describe the hardware, and the tolerances of its tables."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple, Self

from pydantic import (
    AfterValidator,
    AliasChoices,
    ConfigDict,
    Field,
    field_validator,
    model_validator,
)

from pulsewright.drive.dc_link import Network
from pulsewright.drive.topology import MAX_CELLS, TOPOLOGIES, topology_named
from pulsewright.io.keys import (
    Flag,
    Integer,
    NonNegative,
    Number,
    Positive,
    Section,
    key,
    plausible,
)
from pulsewright.spec.single_phase import one_or_three, refuse_bridge_names

MAX_PERIOD_TICKS = 1 << 24
PORT_EDGES = 2  # each of these timers has two compare registers for an output
MIN_GUARDS_PER_PERIOD = 8

MAX_SUBPERIODS = 16

PortName = Literal["gtm-atom", "emios", "epwm", "stm32", "stm32-single"]
_CONSTANTS = ("l_d_h", "l_q_h", "l_dd_h", "l_qq_h", "psi_pm_wb")
_T_CIRCUIT = ("r_r_ohm", "l_m_h", "l_ls_h", "l_lr_h")
FLUX_MAP_KEYS = tuple(  # those that say how to read the file
    f"flux_map_{what}" for what in ("axes", "values", "angle", "length_mm", "sheet", "names")
)
_KEYS_OF_KIND = {
    "synchronous": (*_CONSTANTS, "flux_map", *FLUX_MAP_KEYS),
    "induction": _T_CIRCUIT,
}
_DISTORTION, _FORMER_DISTORTION = "max_distortion_percent", "max_loss_percent"

if TYPE_CHECKING:
    _TopologyName = str
else:
    _TopologyName = Literal[tuple(TOPOLOGIES)]


def _in_nanoseconds(value: float) -> float:
    if 0 < value < 0.1:
        raise ValueError(
            f"{value:g} ns looks like a slip of units; {value:g} s is {value * 1e9:g} ns"
        )
    return value


Nanoseconds = Annotated[NonNegative, Field(le=1e9), AfterValidator(_in_nanoseconds)]
Inductance = Annotated[Positive, AfterValidator(plausible("H", 2))]
_Leakage = Annotated[NonNegative, AfterValidator(plausible("H", 2))]  # a Γ circuit has only one


class Inverter(Section):
    """The inverter's circuit, its DC voltage and the times that protect its switches.

    The minimum pulse and the dead time are each rounded up to timer ticks. Their sum is the minimum
    edge spacing, which is the shortest time between two edges of a phase, and may be at most 65,535
    ticks.
    """

    topology: _TopologyName = key(
        "The inverter's circuit: `two-level`, the three-level `npc` (neutral-point-clamped) or "
        "`t-type`, or `chb` (cascaded H-bridge). Patterns are sized by `pulses` for `two-level`, "
        "and by `angles` for the others."
    )
    u_dc_v: Annotated[Positive, Field(le=1e6)] = key(
        "The DC voltage in V: between the rails, or of each cell of a CHB. At m = 1 the peak "
        "fundamental of a phase is half of this voltage, or for a CHB `cells` times this voltage. "
        "With `[dc_link]` it is the battery's voltage."
    )
    cells: Annotated[Integer, Field(ge=1, le=MAX_CELLS)] | None = key(
        'The number of H-bridge cells in each phase. It is required for `topology = "chb"`, and '
        "other topologies reject it.",
        None,
    )
    phases: Annotated[Integer, AfterValidator(one_or_three)] = key(
        "The number of phases, 3 or 1. With one phase, `two-level` is a half bridge and `chb` "
        "with `cells = 1` is an H-bridge, and harmonics that are multiples of 3 count as "
        "distortion. One phase rules out `npc` and `t-type`, the methods `svpwm` and `dc-link`, "
        "every carrier reference but `sine`, and the sections `[machine]`, `[dc_link]`, "
        "`[iron_loss]` and `[mechanics]`.",
        3,
        json_schema_extra={"enum": [1, 3]},
    )
    min_pulse_ns: Nanoseconds = key(
        "The minimum pulse in ns, which is the shortest time for which a gate is on. If the gate "
        "drivers of an NPC inverter insert the dead time, set it to at least the turn-off time of "
        "an outer switch, because the VHDL then orders its gates by this time.",
        0.0,
    )
    dead_time_ns: Nanoseconds = key(
        "The dead time in ns, from one gate of a leg turning off to the other turning on. The "
        "VHDL inserts it, whereas with the C the MCU's timer must insert it; an STM32 port rounds "
        "it up to a value that the timer can make. If the key is left out, the VHDL inserts no "
        "dead time and `generate` warns that its gates are not safe to drive a bridge. Write 0 if "
        "the gate drivers insert the dead time, and add their dead time to `min_pulse_ns`.",
        0.0,
    )
    rotate_cells: Flag = key(
        "Whether the cells of a CHB swap roles once in each electrical period, so that all "
        "deliver equal energy over `cells` periods. It applies to patterns and level-shifted "
        "carriers; phase-shifted carriers load the cells equally anyway.",
        False,
    )

    _explain_bridge_names = field_validator("topology", mode="before")(refuse_bridge_names)

    @model_validator(mode="after")
    def _keys_fit_the_topology(self) -> Self:
        takes = TOPOLOGIES[self.topology].keys
        if "cells" in takes and self.cells is None:
            raise ValueError(
                f'topology = "{self.topology}" needs cells, from 1 to {MAX_CELLS} for each phase'
                + ("; cells = 1 is an H-bridge" if self.phases == 1 else "")
            )
        for other in TOPOLOGIES.values():
            if stray := [name for name in other.keys if name not in takes and getattr(self, name)]:
                raise ValueError(
                    f'{stray[0]} belongs to topology = "{other.name}"; remove it, or change the '
                    "topology"
                )
        return self

    @property
    def unit_v(self) -> float:
        """The phase voltage at level 1, and the fundamental's amplitude at m = 1."""
        return self.u_dc_v * topology_named(self.topology, self.cells or 0).unit_in_u_dc


class FluxMapNames(Section):
    """The names of the columns or arrays in a flux map's file, where they are not recognised.

    Give only the names that are needed. A name may add a unit that the file omits, as in
    `"F1 [mWb peak]"`, and `"struct.field"` chooses one of several maps in a file. The empty name
    `""` makes Pulsewright ignore that quantity. A table of differential inductance in a unit other
    than H replaces the slope of the flux only if it is named here.
    """

    i_d: str | None = key(
        "The file's name for the d-axis current, which is in A unless a unit is stated.", None
    )
    i_q: str | None = key(
        "The file's name for the q-axis current, which is in A unless a unit is stated.", None
    )
    i_magnitude: str | None = key(
        "The file's name for the current's magnitude, which is in A unless a unit is stated. "
        "Together with `i_angle` it replaces `i_d` and `i_q`.",
        None,
    )
    i_angle: str | None = key(
        "The file's name for the current's angle, which is counted as `machine.flux_map_angle` "
        "says. With no unit it is read in degrees, or in radians if it stays within 2π.",
        None,
    )
    psi_d: str | None = key(
        "The file's name for the d-axis flux linkage, which is in Wb unless a unit is stated.", None
    )
    psi_q: str | None = key(
        "The file's name for the q-axis flux linkage, which is in Wb unless a unit is stated.", None
    )
    l_dd: str | None = key(
        "The file's name for the differential inductance ∂ψ_d/∂i_d, which is in H unless a unit "
        "is stated. Without such a table the slope of the flux is used.",
        None,
    )
    l_qq: str | None = key(
        "The file's name for the differential inductance ∂ψ_q/∂i_q, which is in H unless a unit "
        "is stated. Without such a table the slope of the flux is used.",
        None,
    )
    l_dq: str | None = key(
        "The file's name for the cross inductance ∂ψ_d/∂i_q, which is in H unless a unit is "
        "stated. Without such a table the slope of the flux is used.",
        None,
    )
    l_qd: str | None = key(
        "The file's name for the cross inductance ∂ψ_q/∂i_d, which is in H unless a unit is "
        "stated. Without such a table the slope of the flux is used.",
        None,
    )
    theta: str | None = key(
        "The file's name for the rotor position, which is the angle of the d axis from phase a. "
        "It is in electrical degrees unless a unit such as `[rad]` or `[deg mech]` is stated. A "
        "mechanical angle needs the pole pairs, from `machine.pole_pairs` or from the file.",
        None,
    )
    cogging: str | None = key(
        "The file's name for the cogging torque, which is in N·m unless a unit is stated. It is "
        "read only from a map over rotor position.",
        None,
    )


class Machine(Section):
    """The machine that the inverter feeds.

    With this section, `opp` minimises the machine's ripple current; without it, `opp` minimises
    WTHD0. Describe a synchronous machine by `l_d_h` and `l_q_h` or by a `flux_map`, with the magnet
    on +d. Describe an induction machine by the four keys of its T equivalent circuit. A spec cannot
    have both `[machine]` and `[grid]`.
    """

    kind: Literal["synchronous", "induction"] = key(
        "The kind of machine. `synchronous` takes constant inductances or a flux map. `induction` "
        "requires `r_r_ohm`, `l_m_h`, `l_ls_h` and `l_lr_h`, and rejects the keys of a "
        "synchronous machine. In an induction machine the d axis lies on the rotor flux, so "
        "`f1_hz` is the stator frequency.",
        "synchronous",
    )
    pole_pairs: Annotated[Integer, Field(ge=1, le=200)] | None = key(
        "The number of pole pairs. `compare` and `simulate` need it for speeds in rpm and for "
        "torques, and a flux map needs it if its rotor position is a mechanical angle.",
        None,
    )
    r_s_ohm: NonNegative | None = key(
        "The stator resistance of one phase, in Ω. `compare` needs it for the copper loss. It "
        "also enters `simulate` and the operating point in a flux map, where it counts as 0 if it "
        "is left out. The ripple current that `opp` minimises in a machine neglects it.",
        None,
    )
    l_d_h: Inductance | None = key(
        "The absolute inductance of the d axis in H, below 2. A synchronous machine requires it "
        "unless it has a `flux_map`.",
        None,
    )
    l_q_h: Inductance | None = key(
        "The absolute inductance of the q axis in H, below 2. A synchronous machine requires it "
        "unless it has a `flux_map`. If the two axes differ, the optimal pattern depends on the "
        "voltage angle θ_u, and an `opp` table gets θ_u as its second axis.",
        None,
    )
    l_dd_h: Inductance | None = key(
        "The differential inductance ∂ψ_d/∂i_d in H, below 2. The ripple current sees this "
        "inductance, while the fundamental sees `l_d_h`. By default it equals `l_d_h`.",
        None,
    )
    l_qq_h: Inductance | None = key(
        "The differential inductance ∂ψ_q/∂i_q in H, below 2. The ripple current sees this "
        "inductance, while the fundamental sees `l_q_h`. By default it equals `l_q_h`.",
        None,
    )
    psi_pm_wb: Annotated[NonNegative, AfterValidator(plausible("Wb", 50))] | None = key(
        "The peak flux linkage of the magnet in Wb, below 50. `compare` and `simulate` need it "
        "for currents and torque, and the patterns do not depend on it. Write 0 for a reluctance "
        "machine.",
        None,
    )
    flux_map: str | None = key(
        "A file of the flux linkages ψ_d and ψ_q over the currents, for a machine that saturates. "
        "The path is relative to the spec. The map replaces the inductances and `psi_pm_wb`, and "
        "`opp` then optimises each point of its table for the inductances at that point.",
        None,
    )
    flux_map_axes: Literal["pm", "reluctance"] | None = key(
        "The axis convention of the flux map. `pm` has the magnet on +d. `reluctance` has it on "
        "−q, as SyR-e may, and the map is then rotated by 90°. By default the flux at zero "
        "current decides: a machine with no magnet keeps its axes, and a magnet that lies "
        "elsewhere gets a warning.",
        None,
    )
    flux_map_values: Literal["peak", "rms"] | None = key(
        "Whether the map's currents and flux linkages are `peak` or `rms` values, where their "
        "names and units do not say. By default they are peak values, with a warning for an "
        "unmarked current magnitude or a file that mentions RMS elsewhere. FEMAG's `i1` and "
        "`beta` are taken as RMS, also with a warning. A file with RMS currents beside an "
        "unmarked flux requires this key, because tools differ there.",
        None,
    )
    flux_map_angle: Literal["from-d", "from-q", "from-q-to-d"] | None = key(
        "How a map over the current's magnitude and angle counts that angle. `from-d` counts from "
        "the d axis, `from-q` from the q axis towards −d (the phase advance), and `from-q-to-d` "
        "from the q axis towards +d (FEMAG's beta). By default the convention is taken with which "
        "each flux rises with its own current. If none or several fit, the key is required.",
        None,
    )
    flux_map_length_mm: Positive | None = key(
        "The stack length in mm, for FEMAG's files, which give the flux for each millimetre. An "
        "`.erg` file requires it, while a `.BCH` or `.BATCH` file states its own length. Other "
        "files reject it.",
        None,
    )
    flux_map_sheet: str | None = key(
        "The name of the workbook's sheet that holds the flux map's rows. By default the only "
        "visible sheet with the expected column names is read.",
        None,
    )
    flux_map_names: FluxMapNames | None = key(
        "The file's own names for the flux map's quantities, as in `{ psi_d = \"F1 [mWb]\" }`. It "
        "is needed only if the names are not recognised, in which case the error lists those that "
        "were found.",
        None,
    )
    r_r_ohm: Positive | None = key(
        "The rotor resistance of an induction machine in Ω, referred to the stator.", None
    )
    l_m_h: Annotated[Positive, AfterValidator(plausible("H", 20))] | None = key(
        "The magnetising inductance of an induction machine in H, below 20.", None
    )
    l_ls_h: _Leakage | None = key(
        "The stator leakage inductance of an induction machine in H, below 2. Either this or "
        "`l_lr_h` may be 0, as in a Γ circuit, but not both.",
        None,
    )
    l_lr_h: _Leakage | None = key(
        "The rotor leakage inductance of an induction machine in H, below 2, referred to the "
        "stator. Either this or `l_ls_h` may be 0, as in a Γ circuit, but not both.",
        None,
    )

    @property
    def t_circuit(self) -> tuple[float, float, float, float] | None:
        """An induction machine's R_r, L_m, L_ls and L_lr, or None for a synchronous one."""
        if self.r_r_ohm and self.l_m_h:
            return self.r_r_ohm, self.l_m_h, self.l_ls_h or 0.0, self.l_lr_h or 0.0
        return None

    @model_validator(mode="after")
    def _has_one_description(self) -> Self:
        for kind, names in _KEYS_OF_KIND.items():
            stray = [name for name in names if getattr(self, name) is not None]
            if stray and kind != self.kind:
                raise ValueError(
                    f'kind = "{self.kind}" takes no {", ".join(stray)}; that is for kind = "{kind}"'
                )
        if self.kind == "induction":
            if missing := [name for name in _T_CIRCUIT if getattr(self, name) is None]:
                raise ValueError(f'kind = "induction" needs {", ".join(missing)}')
            if not (self.l_ls_h or self.l_lr_h):
                raise ValueError("l_ls_h and l_lr_h are both 0, so nothing would limit the ripple")
        elif self.flux_map is not None:
            if both := [name for name in _CONSTANTS if getattr(self, name) is not None]:
                raise ValueError(f"flux_map takes the place of {', '.join(both)}; keep one of them")
        elif self.l_d_h is None or self.l_q_h is None:
            raise ValueError("needs l_d_h and l_q_h, or else a flux_map")
        elif idle := [name for name in FLUX_MAP_KEYS if getattr(self, name)]:
            raise ValueError(f"{idle[0]} needs a flux_map")
        return self


class DcLink(Section):
    """The battery, its wiring and the capacitor of a DC link that three phases share.

    The wiring and the capacitor form a resonant circuit. A `dc-link` mode chooses from it which
    harmonics to cancel, and `solve`, `compare` and `simulate` compute the link's voltage ripple.
    Without this section the DC voltage is stiff. A CHB and a single-phase inverter reject it.
    """

    r_battery_ohm: Positive = key("The battery's internal resistance, in Ω.")
    r_wire_ohm: NonNegative = key(
        "The resistance of the wiring between the battery and the capacitor, in Ω.", 0.0
    )
    l_wire_h: Annotated[Positive, AfterValidator(plausible("H", 0.1))] = key(
        "The inductance of the wiring between the battery and the capacitor in H, below 0.1."
    )
    c_f: Annotated[Positive, AfterValidator(plausible("F", 5))] = key(
        "The total capacitance between the rails in F, below 5. In a three-level inverter it "
        "includes the two halves of the link in series, so it is at least half of "
        "`neutral_point.c_f`."
    )
    current_a: Positive | None = key(
        "The peak phase current in A at which `solve` states the link's current and voltage "
        "ripple for a pattern mode. Without it, `solve` leaves these figures out.",
        None,
    )

    @property
    def network(self) -> Network:
        """The circuit that these keys describe."""
        return Network(self.r_battery_ohm + self.r_wire_ohm, self.l_wire_h, self.c_f)


def _list_former_key(schema: dict[str, Any]) -> None:
    keys = schema["properties"]
    former = {"description": f"The former name of `{_DISTORTION}`.", "deprecated": True}
    keys[_FORMER_DISTORTION] = keys[_DISTORTION] | former


class Tolerances(Section):
    """How far a compressed table may differ from the exact patterns.

    Each tolerance applies over a mode's whole range. Tighter tolerances need more knots, and so
    more memory. `generate` measures each table at sample points, and fails if a new table exceeds a
    tolerance.
    """

    model_config = ConfigDict(json_schema_extra=_list_former_key)

    # Below these floors the integer formats of m and of the angles use up the tolerance.
    max_m_error: Annotated[Number, Field(ge=0.0001, le=0.05)] = key(
        "The tolerance on the fundamental, in the unit of the modulation index m. It bounds the "
        "error of the phasor, so it covers amplitude and phase together. `generate` also warns if "
        "a carrier's sampling, its minimum pulse or a timer's guard bands cause a larger error.",
        0.0005,
    )
    max_distortion_percent: Annotated[Number, Field(ge=0.05, le=50)] = key(
        "The tolerance on excess distortion, which is how much more a table distorts than the "
        "optimal pattern, in percent of the optimum. Distortion means the ripple current for "
        "`opp`, the weighted harmonics for `shm`, and otherwise WTHD0.",
        0.5,
        validation_alias=AliasChoices(_DISTORTION, _FORMER_DISTORTION),
        serialization_alias=_FORMER_DISTORTION,  # as format 1 of the tables file has it
    )
    max_harmonic_error: Annotated[Number, Field(ge=0.0001, le=0.05)] | None = key(
        "The tolerance on what remains of a cancelled harmonic, or on how far a harmonic exceeds "
        "its limit, in the unit of the modulation index m. By default it equals `max_m_error`, or "
        "four times that in a `dc-link` mode. For `opp` with `grid.limits`, the default is 2 % of "
        "the tightest limit, kept between 0.0001 and `max_m_error`.",
        None,
    )

    @property
    def max_loss_percent(self) -> float:
        """The former name of `max_distortion_percent`."""
        return self.max_distortion_percent

    @model_validator(mode="before")
    @classmethod
    def _names_distortion_once(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and keys.keys() >= {_DISTORTION, _FORMER_DISTORTION}:
            raise ValueError(f"{_FORMER_DISTORTION} is the former name of {_DISTORTION}; keep one")
        return keys

    def _updated(self, keys: Mapping[str, Any]) -> dict[str, Any]:
        replaced = {_DISTORTION: None} if _FORMER_DISTORTION in keys else {}
        return super()._updated({**replaced, **keys})

    def _given_keys(self) -> dict[str, Any]:
        keys = super()._given_keys()
        if _FORMER_DISTORTION in keys:  # from `model_copy`
            keys[_DISTORTION] = keys.pop(_FORMER_DISTORTION)
        return keys


class Hysteresis(Section):
    """The margins that keep the modulator from chattering between two modes.

    The running mode's ranges are widened by these margins. The first mode whose ranges contain the
    command still runs, so where ranges overlap, an earlier mode takes over with no margin.
    """

    m: Annotated[Number, Field(ge=0, le=0.2)] = key(
        "The margin in the modulation index m. Within the margin, m is clamped to the running "
        "mode's own range. The margin never takes more than half the distance from the top of "
        "that range to 4/π. A table also holds its running branch up to this far past a border, "
        "so that noise on m causes no chatter.",
        0.01,
    )
    f1_percent: Annotated[Number, Field(ge=0, le=20)] = key(
        "The margin at each end of a mode's `f1_hz`, in percent of that end's frequency. For an "
        "induction machine, set it above the slip if a change of torque should not change the "
        "mode.",
        2.0,
    )
    theta_u_deg: Annotated[Number, Field(ge=0, le=20)] = key(
        "The margin at each end of a mode's `theta_u_deg`, in degrees.", 2.0
    )


class Port(NamedTuple):
    """The limits of one kind of MCU timer, in ticks."""

    max_period: int  # leaves room in the register for a value that never matches
    head: int  # ticks after tick 0 that take no edge
    tail: int  # ticks at the end of the period that take no edge
    carries_level: bool  # no level can be set at tick 0: the last one carries over
    keeps_dead_time_clear: bool  # the dead time adds to the head and the tail
    # The counter is the carrier: a leg can only rise as it counts up, and fall as it counts down.
    # Each of those ramps counts as one of the timer's periods.
    counts_up_and_down: bool = False


PORTS: dict[PortName, Port] = {
    "gtm-atom": Port((1 << 24) - 3, 1, 0, True, False),
    "emios": Port((1 << 16) - 2, 0, 0, True, False),
    "epwm": Port(1 << 16, 0, 1, False, True),
    "stm32": Port((1 << 16) - 1, 0, 0, False, False),
    "stm32-single": Port((1 << 16) - 2, 0, 0, False, False, counts_up_and_down=True),
}


class EdgeWindow(NamedTuple):
    """Where in one of the timer's periods an edge may fall."""

    at_zero: bool  # a leg may start at another level than it ended on
    first: int  # any other edge lies at this tick or later
    tail: int  # and not in this many ticks at the end


_PeriodTicks = Annotated[Integer, Field(ge=2, le=MAX_PERIOD_TICKS)]


class Timer(Section):
    """The counter that times the edges: an MCU's PWM timer, or the FPGA's clock.

    By default `period_ticks` is the control period, the carrier period and the timer's own period
    at once. The C can set each of them separately, and the VHDL cannot.
    """

    clock_hz: Positive = key(
        "The rate of the timer's ticks in Hz, after any prescaler. In the VHDL it is the "
        "frequency of `clk`. Every edge falls on a tick."
    )
    period_ticks: _PeriodTicks = key(
        "The control period in ticks; the modulator takes one command in each. It is also the "
        "carrier period of a mode with neither `carrier_hz` nor `pulses`. Such a carrier needs at "
        "least 4 minimum edge spacings in a period, and phase-shifted carriers need 2 for each "
        "cell in the VHDL and 8 for each cell in the C. In the VHDL, and in the C with one "
        "centred pulse in each period, a carrier period is at most 131,071 ticks."
    )
    min_period_ticks: _PeriodTicks | None = key(
        "The shortest control period, in ticks, that the firmware may set at run time with "
        "`NAME_set_period`. By default it equals `period_ticks`, with which the modulator starts. "
        "Every limit on the period must hold at this bound too. Only the C can vary its period.",
        None,
    )
    max_period_ticks: _PeriodTicks | None = key(
        "The longest control period, in ticks, that the firmware may set at run time with "
        "`NAME_set_period`. By default it equals `period_ticks`, with which the modulator starts. "
        "Every limit on the period must hold at this bound too, and the optimiser applies "
        "`max_edges` to it. Only the C can vary its period.",
        None,
    )
    subperiods: Annotated[Integer, Field(ge=1, le=MAX_SUBPERIODS)] = key(
        "The number of equal periods that the timer runs in one control period. `max_edges` and a "
        "port's guard bands apply to each sub-period, so a leg can make that many times more "
        "edges without a faster control loop. `period_ticks` and its bounds must be multiples of "
        'this number. The VHDL and `port = "stm32-single"` take only 1.',
        1,
    )
    max_edges: Annotated[Integer, Field(ge=1, le=64)] | None = key(
        "The maximum number of edges that the timer can make for one leg in each of its own "
        "periods. The optimiser keeps to this limit at the top of each mode's `f1_hz`, which can "
        "add distortion. By default there is no limit, or a limit of 2 with a `port`, which "
        "allows no more. A carrier needs at least 2.",
        None,
    )
    port: PortName | None = key(
        "The MCU timer for which register values and set-up code are generated; the modulator and "
        "the optimiser then keep to its limits. `gtm-atom` is Infineon's AURIX GTM, `emios` NXP's "
        "S32K3 eMIOS, and `epwm` TI's C2000 ePWM. `stm32` uses one advanced timer of an STM32G4 "
        "for each leg, and `stm32-single` uses one timer for all legs and runs only free-running "
        "carriers; both drive at most three legs. A port requires the C as the only target.",
        None,
    )

    @property
    def shortest_ticks(self) -> int:
        """The shortest control period."""
        return self.min_period_ticks or self.period_ticks

    @property
    def longest_ticks(self) -> int:
        """The longest control period."""
        return self.max_period_ticks or self.period_ticks

    @property
    def shortest_key(self) -> str:
        """The key that gives the shortest control period."""
        return "min_period_ticks" if self.min_period_ticks else "period_ticks"

    @property
    def longest_key(self) -> str:
        """The key that gives the longest control period."""
        return "max_period_ticks" if self.max_period_ticks else "period_ticks"

    @property
    def period_varies(self) -> bool:
        """Whether the firmware can change the control period at run time."""
        return self.shortest_ticks < self.longest_ticks

    @property
    def counts_up_and_down(self) -> bool:
        """Whether the port's counter is itself the carrier, and so can play nothing else."""
        return bool(self.port and PORTS[self.port].counts_up_and_down)

    @property
    def edge_limit(self) -> int | None:
        """The most edges that the timer can make for one leg in each of its own periods."""
        return self.max_edges or (PORT_EDGES if self.port else None)

    @property
    def edge_window_ticks(self) -> int:
        """The optimiser keeps any `edge_limit` + 1 edges of a leg at least this far apart.

        A guard band moves an edge later, and so nearer to those that follow. Where the dead time
        widens the bands, this allows for the widest that a spec may have.
        """
        ticks = self.longest_ticks // self.subperiods
        if self.port and PORTS[self.port].keeps_dead_time_clear:
            return ticks + ticks // MIN_GUARDS_PER_PERIOD
        window = self.window(0)
        return ticks + window.tail + (0 if window.at_zero else window.first)

    def given_periods(self) -> dict[str, int]:
        """Returns each length of the control period that the spec names, by its key."""
        names = ("min_period_ticks", "period_ticks", "max_period_ticks")
        return {name: getattr(self, name) for name in names if getattr(self, name)}

    def with_more_subperiods(self) -> list[Self]:
        """Returns an unchecked copy for each higher number of sub-periods, ascending."""
        counts = range(self.subperiods + 1, MAX_SUBPERIODS + 1)
        return [self.model_copy(update={"subperiods": count}) for count in counts]

    def window(self, dead_ticks: int) -> EdgeWindow:
        """Returns where the port lets an edge fall, given the dead time in ticks."""
        if self.port is None:
            return EdgeWindow(True, 1, 0)
        port = PORTS[self.port]
        clear = dead_ticks * port.keeps_dead_time_clear
        return EdgeWindow(not port.carries_level, 1 + port.head + clear, port.tail + clear)

    @model_validator(mode="after")
    def _periods_agree(self) -> Self:
        for name, wrong, side in (
            ("min_period_ticks", self.shortest_ticks > self.period_ticks, "less"),
            ("max_period_ticks", self.longest_ticks < self.period_ticks, "more"),
        ):
            if wrong:
                raise ValueError(
                    f"{name}: the modulator starts with period_ticks, so this must be "
                    f"{self.period_ticks} or {side}"
                )
        count = self.subperiods
        for name, ticks in self.given_periods().items():
            if ticks % count or ticks < 2 * count:
                nearest = sorted({max(ticks // count + k, 2) * count for k in (0, 1)})
                raise ValueError(
                    f"{name}: subperiods = {count} needs equal parts of 2 whole ticks or more; "
                    f"{' or '.join(map(str, nearest))} would work"
                )
        return self

    @model_validator(mode="after")
    def _fits_the_port(self) -> Self:
        limit = PORTS[self.port].max_period if self.port else MAX_PERIOD_TICKS
        # The carrier decides how long the ramps of a counter that runs up and down are.
        if self.longest_ticks > limit * self.subperiods and not self.counts_up_and_down:
            periods = self.given_periods().values()
            enough = range(-(-self.longest_ticks // limit), MAX_SUBPERIODS + 1)
            counts = [k for k in enough if all(ticks % k == 0 for ticks in periods)]
            raise ValueError(
                f'{self.longest_key}: port = "{self.port}" counts to {limit} at '
                "most; divide the timer's clock, and lower clock_hz and period_ticks with it"
                + (f", or set subperiods = {counts[0]}" if counts else "")
            )
        if self.port and (self.max_edges or 0) > PORT_EDGES:
            raise ValueError(
                f'max_edges: port = "{self.port}" makes {PORT_EDGES} edges in a period at most; '
                "remove max_edges, and set subperiods for more"
            )
        return self
