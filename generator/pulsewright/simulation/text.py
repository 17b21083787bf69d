"""A run as the terminal shows it."""

from pulsewright.analysis.text import aligned, figure_keys, left_out, number
from pulsewright.plant.figures import label
from pulsewright.simulation.results import Run
from pulsewright.tabular import printable

_HANDOVERS = 24


def describe(run: Run) -> str:
    source = "the generated C" if run.modulator == "c" else "the bit-true reference"
    lines = [f"{printable(run.scenario)}: {run.end_s:.6g} s with {source}"]
    if run.stopped:
        lines.append(f"  {run.stopped}")
    lines.append("  modes: " + ", ".join(f"{name} {s:.4g} s" for name, s in run.mode_s.items()))
    lines += [
        f"  {each.t_s:9.4f} s {each.speed_rpm:7.0f} rpm  {each.before} -> {each.after}"
        for each in run.handovers[:_HANDOVERS]
    ]
    if len(run.handovers) > _HANDOVERS:
        lines.append("  and more handovers, which --json lists")
    if run.flagged_periods:
        flags = (f"{name} {count}" for name, count in run.flagged_periods.items())
        lines.append("  periods with a status flag: " + ", ".join(flags))
    if run.energy_error_percent is not None:
        terms = (f"{name} {number(joules)}" for name, joules in run.energy_j.items() if joules)
        lines.append(f"  peak current: {number(run.peak_current_a)} A")
        lines.append(f"  energy (J): {', '.join(terms)}")
        lines.append(f"  energy balances within {abs(run.energy_error_percent):.2g} %")
    if windows := run.windows:
        rows = [["window (s)", *(f"{each.start_s:.4g} to {each.end_s:.4g}" for each in windows)]]
        for key in figure_keys(window.figures for window in windows):
            rows.append([label(key), *(number(window.figures.get(key)) for window in windows)])
        lines += aligned(rows)
    lines += [f"  {line}" for line in left_out(window.left_out for window in windows)]
    return "\n".join([*lines, *(f"  note: {note}" for note in run.notes)])
