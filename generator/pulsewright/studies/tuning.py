"""Chooses the controller of `simulate`, and sets its gains from the spec."""

import math
from collections.abc import Iterator, Sequence

from pulsewright.compiled import Record
from pulsewright.errors import InputError
from pulsewright.spec.spec import Spec
from pulsewright.studies.plant import Drive
from pulsewright.studies.run_notes import Note
from pulsewright.studies.run_results import Window
from pulsewright.studies.timeline import Timeline

_SAMPLES_PER_CYCLE = 40  # control periods in a cycle at the current loop's default bandwidth
_CARRIERS_PER_CYCLE = 10  # and carrier periods, at least
_LARGE_OFFSET = 0.02  # of u_dc: a neutral point that lies further off earns a note


def choose_controller(spec: Spec, takes_corrections: bool) -> str:
    """Returns "trajectory" or "pi". Raises `InputError` if the one that is named cannot run.

    `takes_corrections` tells whether the modulator at hand has NAME_correct_flux.
    """
    options = spec.control
    obstacles = {
        'the VHDL takes no flux corrections; set targets = ["c"]': "vhdl" in spec.chosen_targets,
        "it needs c.flux_correction; turn that on": spec.c.flux_correction is False,
        "it needs c.harmonic_flux; turn that on": not spec.c.harmonic_flux,
        "it needs control.harmonic_flux; turn that on": not options.harmonic_flux,
        "the generated folder is from an earlier release, and has no flux correction; run "
        "`pulsewright generate` again": not takes_corrections,
    }
    obstacle = next((reason for reason, holds in obstacles.items() if holds), None)
    if options.controller == "trajectory" and obstacle:
        raise InputError(
            f'control.controller: trajectory control cannot run, since {obstacle}, or choose "pi"'
        )
    tunes_pi = "pattern_bandwidth_share" in options.model_fields_set
    suits = any(mode.is_pattern for mode in spec.mode) and not (obstacle or tunes_pi)
    return options.controller or ("trajectory" if suits else "pi")


def current_bandwidth_hz(timeline: Timeline) -> float:
    """Returns the current loop's bandwidth: the spec's, or what samples and carriers allow."""
    spec = timeline.drive.spec
    sampled = spec.timer.clock_hz / timeline.period_range[1] / _SAMPLES_PER_CYCLE
    switched = min(mode.carrier_hz or math.inf for mode in spec.mode) / _CARRIERS_PER_CYCLE
    return spec.control.current_bandwidth_hz or min(sampled, switched)


def set_rotor_model(control: Record, drive: Drive, span: float, magnetised: bool) -> None:
    """Tells the controller of an induction machine's circuit, and of its peak current `span`."""
    if rotor := drive.load.rotor_circuit:
        options, ratio = drive.spec.control, drive.spec.control.inductance_ratio
        control.r_r = options.rotor_resistance_ratio * rotor.r_r
        control.l_m, control.l_sigma = ratio * rotor.l_m, ratio * rotor.l_sigma
        control.rated_psi_r, control.max_current = drive.rated_psi_r, span
        control.psi_r = magnetised * drive.rated_psi_r


def neutral_point_notes(spec: Spec, windows: Sequence[Window]) -> Iterator[Note]:
    """Yields a note if a neutral point is not modelled, or if the run leaves it off the middle."""
    if spec.topology.has_neutral_point and not spec.neutral_point:
        yield Note(
            "ideal_neutral_point",
            "the neutral point is held at the middle of the link; set neutral_point.c_f to see its "
            "ripple and drift",
        )
    mean = windows[-1].figures.get("neutral_point_mean_v", 0.0) if windows else 0.0
    if abs(mean) > _LARGE_OFFSET * spec.inverter.u_dc_v:
        yield Note(
            "neutral_point_offset",
            f"in the last window the neutral point lies {mean:.4g} V from the middle of the link; "
            "the controller can balance it only with the C target, in a carrier mode with a "
            "continuous reference, and with control.balancing_bandwidth_hz above 0",
        )


def tuning_notes(drive: Drive) -> Iterator[Note]:
    """Yields notes on a rated flux that was assumed, and on ripple that is taken for an error."""
    spec = drive.spec
    if (rotor := drive.load.rotor_circuit) and not spec.control.rotor_flux_wb:
        yield Note(
            "default_flux",
            f"the rated rotor flux is taken as {drive.rated_psi_r / rotor.coupling:.4g} Wb, from "
            "the top of the modes' m and f1_hz; set control.rotor_flux_wb to the machine's "
            "rated flux",
        )
    if spec.c.harmonic_flux and spec.control.harmonic_flux:
        return
    # The ripple passes through zero where the carrier turns, which is twice in its period.
    ramps = {mode.name: 2 * (mode.carrier_hz or 0) / drive.control_hz for mode in spec.mode}
    if names := [
        name
        for name, count in ramps.items()
        if count and (spec.timer.period_varies or abs(count - round(count)) > 1e-4 * count)
    ]:
        yield Note(
            "ripple_sampled",
            f"in mode {names[0]!r} the current is sampled away from the carrier's peaks, and "
            "without the harmonic flux the controller acts on its ripple",
        )
