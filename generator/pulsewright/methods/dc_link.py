"""Cancels harmonics of the phase voltage and of the DC-link current; spare pulses lower WTHD0.

Hobraiche et al., "Offline Optimized Pulse Pattern with a view to Reducing DC-Link Capacitor",
eq. (12): with sinusoidal currents that lag by λ, harmonic h = 3n of the DC-link current is
proportional to c_(h−1) − c_(h+1)·e^{2jλ}.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

from pydantic import field_validator

from pulsewright.io.keys import Orders, Section, key
from pulsewright.methods import Note, OptimisedMethod
from pulsewright.methods.objective import Axis, Objective, Term


class DcLinkKeys(Section):
    """The keys of method = "dc-link"."""

    dc_harmonics: Orders | None = key(
        "The orders of the DC-link current's harmonics to cancel, which are multiples of 3 up to "
        "198. Each takes one pulse, unless `harmonics` already cancels the two orders beside it. "
        "By default they are the harmonics that excite the resonance of `[dc_link]` within "
        "`f1_hz`, worst first, as far as the pulses allow. Without that section the key is "
        "required.",
        None,
    )

    @field_validator("dc_harmonics")
    @classmethod
    def _reach_the_link(cls, orders: tuple[int, ...] | None) -> tuple[int, ...] | None:
        if absent := [k for k in orders or () if k % 3]:
            raise ValueError(
                f"the DC-link current has no harmonic {absent[0]}, only multiples of 3"
            )
        return orders


class DcLinkPattern(OptimisedMethod[DcLinkKeys]):
    """A DC-link pattern cancels the harmonics of the input current that excite the DC link.

    It is for a three-phase two-level inverter, and has no symmetry. One pulse sets the fundamental,
    each further pulse can cancel one harmonic, and spare pulses lower WTHD0.
    """

    name = "dc-link"
    title = "DC-link pattern"
    shared_keys = ("pulses", "harmonics", "load_angle_deg", "operating_f1_hz")
    own_keys = DcLinkKeys
    required_keys: ClassVar[Mapping[str, str]] = {"load_angle_deg": "[0, 45]"}
    is_half_wave = False
    pulse_numbers = range(2, 16)
    cancels_harmonics = True

    def faults(self) -> Iterator[str]:
        """Also checks that there is one link, and that its harmonics are known."""
        if not self.topology.has_star_point:
            yield (
                'method = "dc-link" shapes the current that three phases draw together, and '
                'inverter.phases = 1; use method = "she" or "opp"'
            )
            return
        if self.topology.is_multilevel:
            yield (
                'method = "dc-link" is for two-level, whose phases share one undivided DC link, '
                f'and not for topology = "{self.topology.name}"'
            )
            return
        if self.keys.dc_harmonics is None and self.spec.dc_link is None:
            yield "name dc_harmonics, or add a [dc_link] section to work them out from"
        yield from super().faults()

    @property
    def size(self) -> int:
        """With no symmetry, each pulse sets one harmonic."""
        return self.mode.pulses or 0

    @property
    def dc_harmonics(self) -> tuple[int, ...]:
        """By default they are as many of those that excite the link as the pulses can cancel."""
        if self.keys.dc_harmonics is not None or self.spec.dc_link is None:
            return self.keys.dc_harmonics or ()
        orders = self.spec.dc_link.network.resonant_orders(*self.mode.f1_hz)
        spare = max(self.size - 1 - len(self.harmonics), 0)
        return tuple(sorted([h for h in orders if not self.spares_link(h)][:spare]))

    @property
    def equation_count(self) -> int:
        """Those of the link's current count too."""
        return len(self.harmonics) + len(self._dc_equations)

    @property
    def harmonic_error(self) -> float:
        """A pattern moves so much with the load angle that its table would else grow fourfold."""
        return self.spec.tables.max_harmonic_error or 4 * self.spec.tables.max_m_error

    def objective(self) -> Objective:
        """Returns the harmonics to cancel, whose conditions depend on the load angle."""
        voltage, current = [Term(order) for order in self.harmonics], self._dc_equations

        def conditions(m: float, load_angle: float) -> tuple[Term, ...]:
            re, im = -math.cos(2 * load_angle), -math.sin(2 * load_angle)
            return tuple(
                sorted(voltage + [Term(h - 1, partner_re=re, partner_im=im) for h in current])
            )

        return Objective(conditions, axis=Axis.LOAD_ANGLE, isolated=True, effort=8.0)

    def table_inputs(self) -> dict[str, Any]:
        """The harmonics may follow from [dc_link]."""
        return {"dc_harmonics": self.dc_harmonics}

    def remedies(self) -> Iterator[str]:
        """Each pulse is one more degree of freedom."""
        yield "add pulses"

    def notes(self) -> Iterator[Note]:
        """Also says what it cancels, since it may have chosen that itself."""
        yield Note(f"cancels DC-link harmonics {list(self.dc_harmonics)}")
        yield from super().notes()

    @property
    def _dc_equations(self) -> list[int]:
        return [h for h in self.dc_harmonics if not self.spares_link(h)]
