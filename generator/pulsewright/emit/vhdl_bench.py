"""The inputs and the expected outputs of the test bench that goes into the output folder."""

from collections.abc import Iterator
from dataclasses import replace

from pulsewright.emit.vhdl_ports import Ports
from pulsewright.model.fpga.core import stand_in_levels
from pulsewright.model.fpga.pins import Inputs, expected_outputs
from pulsewright.model.fpga.settings import Settings
from pulsewright.model.interface import Command, Status
from pulsewright.units import TURN, TURN_16

_MOST_CLOCKS = 24_000  # keeps `generate` and the bench quick


def bench_inputs(settings: Settings, latency: int) -> list[Inputs]:
    design = settings.design
    dwell = latency + 3 * design.gap
    rows = [Inputs(3 * latency + design.gap)]  # enabled from power-up, with no reset
    share = max(_MOST_CLOCKS // 2 // len(design.boxes), dwell)
    for mode, box in enumerate(design.boxes):
        for way in (1, -1):
            command = Command(
                angle=TURN // 11 * (mode % 11),
                step=way * min(design.max_step, max(box.speed_high, TURN // share)),
                m=(box.m_low + box.m_high + way * (box.m_high - box.m_low) // 2) // 2,
                theta_u=(box.theta_low + box.theta_span // 3) % TURN_16,
                mode=mode + 1,
            )
            given = Inputs(1, command, stand_in_levels(settings, command), strobe=True)
            # Carriers would take a command only at their next load.
            if design.carriers and share < design.period and len(rows) > 1:
                rows.append(Inputs(1, rst=True))
            rows += [replace(given, follow=way > 0), Inputs(share)]
    stops = [Inputs(1, fault=True), Inputs(1, fault_clear=True), Inputs(20, enable=False)]
    stops.append(Inputs(1, rst=True))
    return rows + [row for stop in stops for row in (stop, Inputs(dwell))]


def bench_changes(
    settings: Settings, latency: int, rows: list[Inputs], ports: Ports
) -> Iterator[tuple[int, str]]:
    """All outputs as one string, for each clock on which one of them changes."""
    expected = {
        name: dict(own) for name, own in expected_outputs(settings, latency, rows).ports.items()
    }
    values: dict[str, int] = {}
    resync = Status.RESYNC.bit_length()  # counted from the end, since `status` comes last
    for clock in sorted({clock for own in expected.values() for clock in own}):
        values |= {name: own[clock] for name, own in expected.items() if clock in own}
        bits = "".join(f"{values[port.name]:0{port.width}b}" for port in ports.outputs)
        yield clock, f"{bits[:-resync]}-{bits[1 - resync :]}"
