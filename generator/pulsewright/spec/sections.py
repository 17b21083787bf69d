"""The [machine] section.

The [dc_link] section.

The [timer] section, and what each timer port can and cannot do.
"""

from typing import Annotated, Literal, NamedTuple, Self

from pydantic import AfterValidator, Field, model_validator

from pulsewright.drive.dc_link import Network
from pulsewright.drive.load import Inductances
from pulsewright.io.keys import Integer, NonNegative, Positive, Section, plausible

Inductance = Annotated[Positive, AfterValidator(plausible("H", 2))]

_CONSTANTS = ("l_d_h", "l_q_h", "l_dd_h", "l_qq_h", "psi_pm_wb")


class Machine(Section):
    """A synchronous machine with the magnet on +d: constant inductances, or a flux map."""

    pole_pairs: Annotated[Integer, Field(ge=1, le=200)] | None = None
    r_s_ohm: NonNegative | None = None
    l_d_h: Inductance | None = None
    l_q_h: Inductance | None = None
    l_dd_h: Inductance | None = None
    l_qq_h: Inductance | None = None
    psi_pm_wb: Annotated[NonNegative, AfterValidator(plausible("Wb", 50))] | None = None
    flux_map: str | None = None
    flux_map_axes: Literal["pm", "reluctance"] | None = None

    @model_validator(mode="after")
    def _has_one_description(self) -> Self:
        if self.flux_map is not None:
            if both := [key for key in _CONSTANTS if getattr(self, key) is not None]:
                raise ValueError(f"flux_map takes the place of {', '.join(both)}; keep one of them")
        elif self.l_d_h is None or self.l_q_h is None:
            raise ValueError("needs l_d_h and l_q_h, or else a flux_map")
        elif self.flux_map_axes:
            raise ValueError("flux_map_axes needs a flux_map")
        return self

    @property
    def inductances(self) -> Inductances:
        """Of a machine with no flux map."""
        assert self.l_d_h
        assert self.l_q_h
        return Inductances(
            self.l_d_h, self.l_q_h, self.l_dd_h or self.l_d_h, self.l_qq_h or self.l_q_h
        )


class DcLink(Section):
    r_battery_ohm: Positive
    r_wire_ohm: NonNegative = 0.0
    l_wire_h: Annotated[Positive, AfterValidator(plausible("H", 0.1))]
    c_f: Annotated[Positive, AfterValidator(plausible("F", 5))]
    current_a: Positive | None = None  # peak phase current, for the figures of `solve`

    @property
    def network(self) -> Network:
        return Network(self.r_battery_ohm + self.r_wire_ohm, self.l_wire_h, self.c_f)


MAX_PERIOD_TICKS = 1 << 24
PORT_EDGES = 2  # each of these timers has two compare registers for an output
MIN_GUARDS_PER_PERIOD = 8

PortName = Literal["gtm-atom", "emios", "epwm"]


class Port(NamedTuple):
    max_period: int  # leaves room in the register for a value that never matches
    head: int  # ticks after tick 0 that take no edge
    tail: int  # ticks at the end of the period that take no edge
    carries_level: bool  # no level can be set at tick 0: the last one carries over
    keeps_dead_time_clear: bool  # the dead time adds to the head and the tail


PORTS: dict[PortName, Port] = {
    "gtm-atom": Port((1 << 24) - 3, 1, 0, True, False),
    "emios": Port((1 << 16) - 2, 0, 0, True, False),
    "epwm": Port(1 << 16, 0, 1, False, True),
}


class Window(NamedTuple):
    """Where in a period an edge may fall."""

    at_zero: bool  # a leg may start at another level than it ended on
    first: int  # any other edge lies at this tick or later
    tail: int  # and not in this many ticks at the end


class Timer(Section):
    clock_hz: Positive
    period_ticks: Annotated[Integer, Field(ge=2, le=MAX_PERIOD_TICKS)]
    max_edges: Annotated[Integer, Field(ge=1, le=64)] | None = None
    port: PortName | None = None

    @property
    def edge_limit(self) -> int | None:
        """The most edges that the timer can make for one leg in a period."""
        return self.max_edges or (PORT_EDGES if self.port else None)

    @property
    def edge_window_ticks(self) -> int:
        """The optimiser keeps any `edge_limit` + 1 edges of a leg at least this far apart.

        A guard band moves an edge later, and so nearer to those that follow. Where the dead time
        widens the bands, this allows for the widest that a spec may have.
        """
        if self.port and PORTS[self.port].keeps_dead_time_clear:
            return self.period_ticks + self.period_ticks // MIN_GUARDS_PER_PERIOD
        window = self.window(0)
        return self.period_ticks + window.tail + (0 if window.at_zero else window.first)

    def window(self, dead_ticks: int) -> Window:
        if self.port is None:
            return Window(True, 1, 0)
        port = PORTS[self.port]
        clear = dead_ticks * port.keeps_dead_time_clear
        return Window(not port.carries_level, 1 + port.head + clear, port.tail + clear)

    @model_validator(mode="after")
    def _fits_the_port(self) -> Self:
        if self.port and self.period_ticks > (most := PORTS[self.port].max_period):
            raise ValueError(
                f'period_ticks: port = "{self.port}" counts to {most} at most; divide the '
                "timer's clock, and lower clock_hz and period_ticks with it"
            )
        if self.port and (self.max_edges or 0) > PORT_EDGES:
            raise ValueError(
                f'max_edges: port = "{self.port}" makes {PORT_EDGES} edges in a period at most; '
                "remove max_edges"
            )
        return self
