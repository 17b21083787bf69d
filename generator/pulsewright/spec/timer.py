"""The [timer] section."""

from typing import Annotated

from pydantic import Field

from pulsewright.spec.fields import Integer, Positive, Section

MAX_PERIOD_TICKS = 1 << 24


class Timer(Section):
    clock_hz: Positive
    period_ticks: Annotated[Integer, Field(ge=2, le=MAX_PERIOD_TICKS)]
    max_edges: Annotated[Integer, Field(ge=1, le=64)] | None = None

    @property
    def edge_limit(self) -> int | None:
        """The most edges that the timer can make for one leg in a period."""
        return self.max_edges

    @property
    def edge_window_ticks(self) -> int:
        """The optimiser keeps any `edge_limit` + 1 edges of a leg at least this far apart."""
        return self.period_ticks
