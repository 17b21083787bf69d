"""Carrier modulation: a reference of the user's choice, compared with triangular carriers."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, ClassVar

from pulsewright.io.keys import Section, key
from pulsewright.methods import Method, Note
from pulsewright.methods.synchronous import SynchronousCarrier
from pulsewright.modulation.carrier import Carrier, Disposition, Reference

if TYPE_CHECKING:
    from pulsewright.spec.mode import Mode


class CarrierKeys(Section):
    """The keys of method = "carrier"."""

    reference: Reference | None = key(
        "The reference that is compared with the carrier: `sine`, which is the default and is "
        "linear up to m = 1, or one of the others, which are linear up to m = 1.1547. `sfo` "
        "subtracts the mean of the highest and the lowest phase, as SVPWM does. The discontinuous "
        "references `dpwm0`, `dpwm1` and `dpwm2` clamp a leg to a rail for the 60° before, around "
        "or after each peak of its voltage, and `dpwm3` from 30° to 60° on both sides of each "
        "peak. `dpwmmin` and `dpwmmax` clamp a leg for the 120° in which it is the lowest or the "
        "highest.",
        None,
    )
    carriers: Disposition | None = key(
        "The arrangement of a multilevel inverter's carriers. `ps` (phase-shifted) gives each "
        "cell a carrier, 180°/`cells` apart; it is only for a CHB, and is its default. The others "
        "are level-shifted, with a carrier for each band between two levels: `pd` has all in "
        "phase, `pod` inverts those below zero, and `apod` inverts every second one. For `npc` "
        "and `t-type` the default is `pd`, and `pod` equals `apod`.",
        None,
    )


class CarrierPwm(Method[CarrierKeys]):
    """Carrier-based PWM compares a reference of your choice with triangular carriers.

    The carrier runs at the control rate or at `carrier_hz`, or `pulses` locks it to the
    fundamental. Beyond the linear range the reference is amplified and clipped, so that the
    fundamental still follows the command.
    """

    name = "carrier"
    title = "Carrier"
    shared_keys = ("carrier_hz", "pulses")
    own_keys: ClassVar[type[Section]] = CarrierKeys
    is_pattern = False
    pulse_numbers = None
    default_reference: Reference = "sine"
    synchronous: ClassVar[type[SynchronousCarrier]] = SynchronousCarrier

    @classmethod
    def variant_for(cls, mode: "Mode") -> type[Method[Any]]:
        """With `pulses` the carrier is locked to the fundamental, and so makes a pattern."""
        return cls if mode.pulses is None else cls.synchronous

    def faults(self) -> Iterator[str]:
        """Checks that there are several carriers to arrange."""
        yield from super().faults()
        if self.keys.carriers and not self.topology.is_multilevel:
            yield "carriers belongs to a multilevel inverter; two-level has one carrier"
        elif self.keys.carriers == "ps" and self.topology.has_neutral_point:
            yield (
                f'carriers = "ps" would put a phase of topology = "{self.topology.name}" into its '
                'forbidden state; use "pd", "pod" or "apod"'
            )

    def summary(self) -> str:
        """Names the method, the reference and the arrangement of the carriers."""
        carriers = f" on {self.carrier.disposition.upper()} carriers"
        reference = f"{self.title}, {self.carrier.reference} reference"
        return reference + carriers if self.topology.is_multilevel else reference

    @property
    def carrier(self) -> Carrier:
        """`vhdl.load` says where it takes a new sample."""
        reference = self.keys.reference or self.default_reference
        disposition = self.keys.carriers or ("pd" if self.topology.has_neutral_point else "ps")
        return Carrier(self.topology, reference, disposition, self.spec.vhdl.load)

    @property
    def m_undistorted(self) -> float:
        """A carrier distorts from the end of its linear range on."""
        return min(self.mode.m[1], self.carrier.linear_limit)

    def notes(self) -> Iterator[Note]:
        """A carrier's harmonics are no multiples of the fundamental, so it has none."""
        yield from ()
