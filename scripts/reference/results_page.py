"""Writes the reference of what `compare` and `simulate` report.

The metrics, the trace's columns and the kinds of note come from the product's own tables. The
tables below have no counterpart there, so tests compare them against real results; see
tests/product/test_results_reference.py.
"""

from collections.abc import Iterable, Mapping

from pulsewright.spec.spec import Spec
from pulsewright.studies import trace_columns
from pulsewright.studies.metrics import (
    FILTER_METRICS,
    METRICS,
    OF_INDUCTION,
    OF_NEUTRAL_POINT,
    Metric,
)
from pulsewright.studies.plant import Drive
from pulsewright.studies.run_notes import NOTE_KINDS
from reference.markdown import joined, listed, paragraph, table

SCORE_STATUSES = {
    "ok": "The mode was scored. An exactly solved pattern is also scored below its mode's ranges, "
    "with a note.",
    "unreachable": "The point needs more voltage than the mode can output, or more current than "
    "`rating.max_current_a`.",
    "unavailable": "The mode cannot run at the point for another reason. For example, the speed is "
    "too high, no pattern exists, or the current lies outside the flux map.",
}
CELL_STATUSES = {
    "ok": "At least one mode can run at the point and keeps the ripple limits.",
    "unreachable": "No mode can run at the point.",
    "over the limits": "Every mode that can run at the point exceeds a ripple limit.",
}
KEPT_BEHIND_A_FILTER = (
    *("f1_hz", "m", "switching_hz", "wthd0"),
    *("current_ripple_rms_a", "current_tdd_percent"),
)
ENERGY_TERMS = {
    "source": "The energy that the DC source delivered. The other terms add up to it.",
    "link": "The loss in the resistances of the DC link.",
    "mosfet": "The conduction loss in the MOSFET channels.",
    "diode": "The conduction loss in the diodes.",
    "switching": "The switching loss.",
    "copper": "The machine's copper loss.",
    "iron": "The machine's iron loss.",
    "friction": "The loss to viscous friction.",
    "load": "The work done on the load or the dynamometer.",
    "magnetic": "The increase of the energy in the machine's magnetic field.",
    "kinetic": "The increase of the shaft's kinetic energy.",
    "link_stored": "The increase of the energy in the DC link's capacitors and inductance.",
}
FILES = {
    "NAME.png": "A plot of speed, torque, currents and m, with a background colour for each mode.",
    "NAME.trace.csv": "The trace, with the columns listed above.",
    "NAME.figures.csv": "The metrics, with one row for each window.",
    "NAME.capture.csv": "The phase voltages and currents of the last window, in the format that "
    "[`power`](../power.md) reads. Each control period has 100 samples, and each sample is the "
    "mean over its interval. The file holds 500,000 samples at most.",
    "NAME.capture.png": "A plot of those voltages and currents.",
}

# A spec that gives nothing optional, so that the product itself names the key behind each input.
_BARE_SPEC = """
name = "bare"
inverter = { topology = "two-level", u_dc_v = 600 }
timer = { clock_hz = 100_000_000, period_ticks = 5000 }
machine = { l_d_h = 1e-3, l_q_h = 1e-3 }
mode = [{ name = "svpwm", method = "svpwm", m = [0, 1], f1_hz = [0, 100] }]
"""


def page() -> str:
    """Return docs/reference/results.md."""
    return joined(
        [
            "# Results of compare and simulate",
            paragraph(
                "This page lists the keys that appear in the results of "
                "[`compare`](../analysis.md) and [`simulate`](../simulation.md). They are the same "
                "in JSON, in CSV files and in Python. The [Python reference](python.md) describes "
                "the objects that hold them: `Score`, `StrategyMap`, `Run`, `Window` and `Step`."
            ),
            *_metrics(),
            "## Statuses",
            "Each score of `compare` has one of these statuses.",
            _meanings("Status", SCORE_STATUSES.items()),
            "Each cell of a strategy map has one of these statuses.",
            _meanings("Status", CELL_STATUSES.items()),
            *_trace(),
            "## Kinds of note",
            paragraph(
                "A run of `simulate` explains itself in `notes`. For each of those sentences, "
                "`note_kinds` holds one of the following words, which a program can test."
            ),
            _meanings("Kind", NOTE_KINDS.items()),
            "## The energy balance",
            "A run's `energy_j` has these terms, each in J and over the whole run.",
            _meanings("Term", ENERGY_TERMS.items()),
            "## Files of a run",
            paragraph(
                "`simulate -o DIR` writes these files for each scenario. NAME is the scenario's "
                "name, reduced to lower-case letters, digits and underscores. An open-loop run has "
                "no capture."
            ),
            _meanings("File", FILES.items()),
        ]
    )


def _metrics() -> list[str]:
    keys_of = {**Drive(Spec.from_toml(_BARE_SPEC)).lacks, "inductance": "[machine]"}

    def row(key: str, metric: Metric) -> list[str]:
        needs = [f"`{name}`" for name in dict.fromkeys(keys_of[kind] for kind in metric.needs)]
        if key in OF_INDUCTION:
            needs = ["an induction machine"]
        if key in OF_NEUTRAL_POINT:
            needs.insert(0, "three levels")
        if key == "p_cell_w":
            return ["`p_cell_1_w`, `p_cell_2_w`, …", metric.meaning, ", ".join(["a CHB", *needs])]
        return [f"`{key}`", metric.meaning, ", ".join(needs)]

    return [
        "## Metrics",
        paragraph(
            "`compare` reports these metrics for each mode at each point, and `simulate` reports "
            "them for each window. A key ends in its unit. Ripple and distortion mean everything "
            "except the positive-sequence fundamental, so they include interharmonics and "
            "unbalance. For an induction machine, the d axis of the metrics lies on the true rotor "
            "flux."
        ),
        paragraph(
            "If the spec lacks an input that a metric needs, the metric is left out, and "
            "`left_out` names the missing keys. A flux map or an induction machine can take the "
            "place of `machine.psi_pm_wb`. A cascaded H-bridge is called CHB below."
        ),
        table(["Key", "Meaning", "Required inputs"], [row(*each) for each in METRICS.items()]),
        "### Behind a filter",
        paragraph(
            "With a [`[filter]`](../grid.md), the fundamental current is not modelled. Of the "
            f"metrics above, `compare` then reports only {_keys(KEPT_BEHIND_A_FILTER)}. It adds "
            "the following ones."
        ),
        _meanings("Key", [(key, metric.meaning) for key, metric in FILTER_METRICS.items()]),
    ]


def _trace() -> list[str]:
    groups: Mapping[str, Mapping[str, str]] = {
        "": trace_columns.TRACE_COLUMNS,
        "an induction machine": trace_columns.INDUCTION_COLUMNS,
        "`[neutral_point]`": trace_columns.NEUTRAL_POINT_COLUMNS,
        "a scenario that varies the period": trace_columns.PERIOD_COLUMNS,
    }
    rows = [
        [f"`{column}`", meaning, condition]
        for condition, columns in groups.items()
        for column, meaning in columns.items()
    ]
    return [
        "## Columns of the trace",
        paragraph(
            "Each row of a run's trace describes one control period. Unless you pass "
            "`--waveforms`, a long trace is thinned out to 5000 rows at most. A row then holds the "
            "maximum `i_error_a` and all status flags of the periods that it stands for. An "
            f"open-loop run has only {_keys(trace_columns.OPEN_LOOP_COLUMNS)}."
        ),
        table(["Column", "Meaning", "Present only with"], rows),
    ]


def _keys(keys: Iterable[str]) -> str:
    return listed((f"`{key}`" for key in keys), "and")


def _meanings(head: str, meanings: Iterable[tuple[str, str]]) -> str:
    return table([head, "Meaning"], [[f"`{key}`", meaning] for key, meaning in meanings])
