"""The bit-true modulator of a whole design, which follows either the C or the FPGA."""

import sys
from collections.abc import Sequence

import numpy as np

from pulsewright.errors import InputError
from pulsewright.reference.fpga import FpgaModulator
from pulsewright.reference.fpga_settings import Settings
from pulsewright.reference.interface import Command, Flux, Output
from pulsewright.reference.planner import Planner
from pulsewright.tables.design import Design


class BitTrueModulator:
    """Does what the generated code does, bit for bit, one control period at a time."""

    def __init__(self, design: Design) -> None:
        self._design = design
        self.reset()

    @property
    def clock_hz(self) -> float:
        """The frequency at which the timer counts ticks."""
        return self._design.spec.timer.clock_hz

    @property
    def period_ticks(self) -> int:
        """The length of the next control period, in timer ticks."""
        return self._period

    def set_period(self, ticks: int) -> int:
        """Sets the control period from now on, as `NAME_set_period` does.

        A reset returns to the spec's `period_ticks`.

        Args:
            ticks: The length that you want, in timer ticks.

        Returns:
            That length, clamped to the spec's bounds and rounded down to whole sub-periods.

        Raises:
            InputError: The spec does not let the period vary.
        """
        if not self._design.spec.timer.period_varies:
            raise InputError(
                "set_period: needs a period that can vary; set timer.min_period_ticks or "
                "timer.max_period_ticks"
            )
        if not isinstance(ticks, int | np.integer) or ticks < 0:
            raise InputError(f"set_period: ticks must be an integer, 0 or more, not {ticks!r}")
        self._period = self._design.playable_period(int(ticks))
        return self._period

    def set_common_mode(self, level: int) -> None:
        """Adds a common-mode voltage to the carrier references, as `NAME_set_common_mode` does.

        A controller uses it to balance the neutral point of a three-level inverter.

        Args:
            level: The common-mode voltage, where 32768 is the voltage of m = 1.
        """
        if not self._design.balances:
            raise InputError(
                'set_common_mode: needs topology = "npc" or "t-type", a carrier mode, and '
                'targets = ["c"]'
            )
        if not isinstance(level, int | np.integer):
            raise InputError(f"set_common_mode: level must be an integer, not {level!r}")
        self._planner.set_common_mode(int(level))

    def reset(self) -> None:
        """Returns to the state before the first period, as `NAME_init` does.

        The control period returns to the spec's `period_ticks` too.
        """
        settings = Settings(self._design)
        self._planner, self._period = Planner(self._design), self._design.period
        # What the C target could not play has a model of its own.
        is_fpga_only = settings.has_residue or settings.external_references
        self._fpga = FpgaModulator(settings) if is_fpga_only else None

    def step(self, command: Command, references: Sequence[int] | None = None) -> Output:
        """Plans the edges of one control period, as `NAME_step` or a strobe of the VHDL does.

        If the spec has both targets, it follows the C, which defers an edge that has no room.

        Args:
            command: The voltage command for the period.
            references: The values of the ports `ref_a`, `ref_b` and `ref_c`, for a spec with
                `vhdl.references = "external"`. 16384 is level 1. By default, those ports carry
                the first carrier mode's reference wave.

        Returns:
            The edges of each leg, the mode that ran, and the status flags.
        """
        design = self._design
        if not isinstance(command, Command):
            raise InputError(
                f"command: must be a Command, not {command!r:.80}; see Command.from_units"
            )
        if references is not None:
            references = self._checked(references)
        if self._fpga:
            return self._fpga.step(command, references)
        limit = design.max_edges if "c" in design.spec.chosen_targets else sys.maxsize
        return self._planner.plan(command, self._period, limit)

    def harmonic_flux(self, tick: int) -> Flux:
        """Returns the stator flux minus its fundamental, as `NAME_harmonic_flux` does.

        One unit of the result is the voltage of m = 1 applied for one tick. With
        `vhdl.flux_correction`, the result is what the flux ports show for a sync pulse on `tick`.

        Args:
            tick: The sampling instant, counted from the start of the period that was planned last.
        """
        if not isinstance(tick, int | np.integer) or tick < 0:
            raise InputError(f"harmonic_flux: tick must be an integer, 0 or more, not {tick!r}")
        if not self._fpga:
            return self._planner.harmonic_flux(int(tick))
        if not self._design.spec.vhdl.flux_correction:
            raise InputError(
                "harmonic_flux: this modulator follows the VHDL's comparators or references; set "
                'vhdl.flux_correction = true, or targets = ["c"]'
            )
        return self._fpga.harmonic_flux(int(tick))

    def correct_flux(self, error: Flux | Sequence[int]) -> None:
        """Removes a flux error by moving the next edges, as `NAME_correct_flux` does.

        Args:
            error: The machine's flux minus the flux that you want, as α and β in the unit of
                `harmonic_flux`. It is added to the pending flux.

        Raises:
            InputError: The spec has no `c.flux_correction`.
        """
        self._require_correction("correct_flux")
        self._planner.correct_flux(Flux(*_integers("error", error, 2, 32)))

    def pending_flux(self) -> Flux:
        """Returns the flux error that no edge has cancelled yet, as `NAME_pending_flux` does.

        Raises:
            InputError: The spec has no `c.flux_correction`.
        """
        self._require_correction("pending_flux")
        return self._planner.pending_flux()

    def _require_correction(self, method: str) -> None:
        if not self._design.corrects_flux:
            raise InputError(
                f'{method}: needs a modulator that corrects its flux; set targets = ["c"], and '
                "do not set c.flux_correction to false"
            )

    def _checked(self, references: Sequence[int]) -> list[int]:
        if self._design.spec.vhdl.references != "external":
            raise InputError('references: the spec needs references = "external" under [vhdl]')
        return _integers("references", references, self._design.phases, 16)


def _integers(name: str, given: Sequence[int], count: int, bits: int) -> list[int]:
    """Returns an argument that must hold one to three signed integers, or raises `InputError`."""
    low, high = -(1 << bits - 1), (1 << bits - 1) - 1
    if np.shape(np.array(given, object)) != (count,) or not all(
        hasattr(value, "__index__") and low <= value <= high for value in given
    ):
        words = ("a list of one integer", "two integers", "three integers")[count - 1]
        raise InputError(f"{name} must be {words} from {low} to {high}, not {given!r}")
    return [int(value) for value in given]
