"""Scores modes behind an output filter for `compare`.

The circuit is linear, so its steady state is a sum over harmonics. The spec does not give the
voltage behind the filter, so the fundamental current, and all that follows from it, is left out.
"""

import math

import numpy as np

from pulsewright.errors import InputError
from pulsewright.modulation.filtered import voltage_spectrum
from pulsewright.modulation.waveform import Waveform
from pulsewright.spec.mode import Mode
from pulsewright.spec.studies import Point
from pulsewright.studies.metrics import METRICS
from pulsewright.studies.operating_points import NotPlayableError, point_label
from pulsewright.studies.plant import OperatingPoint
from pulsewright.studies.scoring import Score, Scorer
from pulsewright.studies.steady_state import swapped_in_reverse

_MAX_EDGES = 4000  # of a phase in a cycle; the sum's work grows with their square


class FilterScorer(Scorer):
    """Scores modes by the harmonic currents in front of the filter and behind it."""

    def _measured(
        self, point: Point, mode: Mode, operating: OperatingPoint, legs: Waveform
    ) -> Score:
        """Takes the metrics of some edges, at exactly the point's frequency."""
        spec, f1_hz = self._drive.spec, abs(operating.omega) / math.tau
        at_speed = mode.model_copy(update={"f1_hz": (f1_hz, f1_hz), "operating_f1_hz": None})
        if not (load := spec.filtered_load(at_speed)):
            raise InputError("scoring behind a filter needs [filter] in the spec")
        phases = swapped_in_reverse(legs, operating).phase_voltages(spec.topology)
        if phases.edges.shape[-1] > _MAX_EDGES:
            raise NotPlayableError(
                f"the speed is too slow to score: a phase makes more than {_MAX_EDGES} edges "
                "before its waveform repeats"
            )
        spectrum = voltage_spectrum(phases, spec.topology)
        values = {
            "f1_hz": operating.omega / math.tau,
            "m": float(abs(phases.fundamental())),
            "switching_hz": float(np.mean(legs.edge_counts())) * f1_hz / 2,
            "wthd0": float(phases.wthd0()),
            "current_ripple_rms_a": load.ripple_rms_a(spectrum),
            "inverter_ripple_rms_a": load.inverter_ripple_rms_a(spectrum),
        }
        left_out = {key: "not modelled behind a [filter]" for key in METRICS if key not in values}
        if (tdd := load.tdd_percent(spectrum)) is None:
            left_out["current_tdd_percent"] = "needs grid.current_rms_a or rating.current_rms_a"
        else:
            values["current_tdd_percent"] = tdd
            del left_out["current_tdd_percent"]
        notes = self._range_notes(mode, values)
        if usages := load.usages(spectrum):
            values["grid_limit_percent"] = 100 * usages[0].share
            if usages[0].share > 1:
                notes.append(f"the mode exceeds the grid's limits, with {usages[0]}")
        return Score(point_label(point), mode.name, "ok", None, values, left_out, notes=(*notes,))
