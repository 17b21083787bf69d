"""What a user should be told about a table, in words."""

from pulsewright.spec import Mode, Spec
from pulsewright.tables.design import resolved
from pulsewright.tables.table import Table
from pulsewright.units import M_ONE


def table_notes(spec: Spec, mode: Mode, table: Table) -> tuple[str, ...]:
    remarks = table.remarks
    notes = [
        f"no exact solution for m from {low / M_ONE:.4f} to {high / M_ONE:.4f}; filled with the "
        "least residual"
        for low, high in remarks.filled
        if mode.method != "shm"  # there the least residual is what was asked for
    ]
    if mode.stops_at_highest_m:
        notes.append(f"the highest m that it reaches is {resolved(mode, table).m[1]:g}")
    if mode.method == "dc-link":
        cancelled = spec.dc_harmonics_of(mode)
        notes.append(f"cancels DC-link harmonics {list(cancelled)}")
        resonant = spec.dc_link.network.resonant_orders(*mode.f1_hz) if spec.dc_link else []
        voltage = set(spec.harmonics_of(mode))
        if left := sorted(
            h for h in resonant if h not in cancelled and not {h - 1, h + 1} <= voltage
        ):
            notes.append(f"harmonics {left} meet the link's resonance within f1_hz, and remain")
    if spec.timer.edge_limit and mode.is_optimised:
        notes.append(
            f"the timer's limit of {spec.timer.edge_limit} edges in a period adds up to "
            f"{remarks.timer_loss_percent:.2f} % distortion"
        )
    if remarks.choice_loss_percent:
        notes.append(
            f"keeping to wide branches adds up to {remarks.choice_loss_percent:.2f} % distortion"
        )
    return tuple(notes)
