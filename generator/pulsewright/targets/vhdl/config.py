"""Gathers the constants and tables of the VHDL's configuration package.

Those of the carrier modes are made here, and those of the pattern modes in `patterns`.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise

from pulsewright.errors import InputError
from pulsewright.reference.carrier import LEVEL_ONE, M_TOP, RAILS, Wave, mid_period_angle, wave_of
from pulsewright.reference.fpga_comparators import carrier_count
from pulsewright.reference.fpga_faults import renewing_loads, watchdog_ticks
from pulsewright.reference.fpga_settings import Settings
from pulsewright.reference.fpga_timing import SLIP_MARGIN, max_adc_delay
from pulsewright.spec.targets import Polarity
from pulsewright.tables.design import RESYNC_JUMP, REVERSAL_ANGLE, Design
from pulsewright.targets.render import overmodulates
from pulsewright.targets.vhdl import latency
from pulsewright.targets.vhdl.flux import flux_part
from pulsewright.targets.vhdl.patterns import pattern_part
from pulsewright.targets.vhdl.syntax import Constant, Entry, Part, Ports, Record, Rom, constant
from pulsewright.units import REVOLUTION_16


def gate_on(polarity: Polarity) -> int:
    """Returns the level of a gate's pin, 0 or 1, at which its switch is on."""
    return int(polarity == "active-high")


class Config:
    """The contents of a design's configuration package.

    `latency` is the clocks from taking a command to its tick 0 on the pins, and `steps` holds each
    block's share. Raises `InputError` if the control period is too short for it.
    """

    def __init__(self, design: Design) -> None:
        self.design, self.ports = design, Ports(design)
        self.settings = settings = Settings(design)
        self._rotations = design.topology.cells if design.spec.inverter.rotate_cells else 1
        self._parts: list[Part] = []
        if design.patterns:
            self._parts.append(pattern_part(design))
        if design.carriers:
            self._parts.append(carrier_part(settings))
        if settings.corrects_flux:
            self._parts.append(flux_part(settings))
        choice, paths = latency.choosing(len(design.boxes)), [part.steps for part in self._parts]
        self.steps = [choice, *(step for path in paths for step in path), latency.PLAYER]
        self.latency = latency.total(choice, paths)
        margin = SLIP_MARGIN * design.slips
        if (needed := (self.latency + margin) * len(settings.spans)) > design.period:
            raise InputError(
                f"timer.period_ticks: the VHDL of this spec needs {self.latency} clocks to process "
                f"a command, so {design.period} ticks are too few; {needed} or more would work"
            )

    @property
    def last_indices(self) -> dict[str, int]:
        """The upper end of each index type. It is never 0: GHDL exports no signal of zero bits."""
        sizes = {"modes": len(self.design.boxes), "rotations": self._rotations}
        for part in self._parts:
            sizes |= part.sizes
        return {name: max(size - 1, 1) for name, size in sizes.items()}

    @cached_property
    def roms(self) -> list[Rom]:
        """The package's tables, in the order of the file."""
        design = self.design
        meaning = "For each mode, and then while it runs: m, speed, theta_u, reverses"
        boxes = Rom("BOXES", "boxes_t", meaning, max_in_a_line=1)
        for mode, both in enumerate(zip(design.boxes, design.wide_boxes, strict=True)):
            entries: list[Entry] = [(*box, design.follows_direction(mode)) for box in both]
            boxes.add(design.spec.mode[mode].name, entries)
        return [boxes, *(rom.padded() for part in self._parts for rom in part.roms)]

    @property
    def constants(self) -> list[Constant]:
        """The package's scalar constants, in the order of the file."""
        settings, design, spec = self.settings, self.design, self.design.spec
        has_theta_ranges = any(box.theta_span < REVOLUTION_16 - 1 for box in design.boxes)
        return [
            constant("MODES", len(design.boxes)),
            constant("PHASE_LEGS", design.phase_legs),
            constant("NEUTRAL_POINT", design.topology.has_neutral_point, "three levels"),
            constant("PERIOD", design.period),
            constant("FIRST_SPAN", settings.spans[0], "from a period's start to the next load"),
            constant("LOADS_TWICE", len(settings.spans) == 2),
            constant("LATENCY", self.latency, "from taking a command to its tick 0 on the pins"),
            *(constant(*step) for step in self.steps),
            constant("DEAD_TICKS", spec.dead_ticks, "from one gate off to the other gate on"),
            constant("MAX_DEAD_TICKS", spec.max_dead_ticks, "the longest that dead_time can set"),
            constant("MIN_SPACING", design.min_spacing, "between two edges"),
            constant("ORDER_TICKS", settings.order_ticks, "from outer switches off to inner off"),
            constant("UPPER_ON", f"'{gate_on(spec.vhdl.upper_gates)}'"),
            constant("LOWER_ON", f"'{gate_on(spec.vhdl.lower_gates)}'"),
            constant("MAX_STEP", design.max_step, "faster steps are clamped"),
            constant("STEP_BITS", design.max_step.bit_length() + 1),
            constant("SPEED_SHIFT", design.speed_shift, "brings the top speed near 2^28"),
            constant("RESYNC_JUMP", RESYNC_JUMP, "a larger jump of the angle resynchronises"),
            constant("SLOW_STEP", design.slow_step, "up to here the sign may be noise"),
            constant("REVERSAL_ANGLE", REVERSAL_ANGLE, "this far back, a slow step reverses"),
            constant("LAST_ROTATION", self._rotations - 1),
            constant("HAS_THETA_RANGES", has_theta_ranges),
            constant("HAS_PATTERNS", bool(design.patterns)),
            constant("HAS_CARRIERS", bool(design.carriers)),
            constant("HAS_COMPARATORS", settings.has_comparators),
            constant("CORRECTS_FLUX", settings.corrects_flux),
            constant("HAS_RESIDUE", settings.has_residue, "the guard's delays are made up for"),
            constant("RESIDUE_SLACK", settings.residue_slack, "a residue this small holds nothing"),
            constant("RESIDUE_BITS", settings.residue_bits),
            *self._options(),
            *(each for part in self._parts for each in part.constants),
        ]

    def _options(self) -> Iterator[Constant]:
        """Yields the constants of the options that serve a CPU."""
        settings, options = self.settings, self.design.spec.vhdl
        yield constant("STARTS_ON_COMMAND", options.period_start == "command", "the period does")
        yield constant("PERIOD_SLIPS", self.design.slips, "by a clock, to stay locked")
        yield constant("STARTS_AT_PEAK", options.load == "peak")
        yield constant("CLEARS_ON_EDGE", options.fault_clear == "edge", "of fault_clear")
        yield constant("HAS_PERMIT", options.axi, "a second enable")
        if options.watchdog_periods:
            yield constant("WATCHDOG_TICKS", watchdog_ticks(settings), "with no strobe")
            yield constant("RENEWING_LOADS", renewing_loads(settings), "until all legs have loaded")
        if options.adc_trigger:
            yield constant("MAX_ADC_DELAY", max_adc_delay(settings))


_WAVE_WORDS, _GAIN_WORDS = 128, 256  # for each wave, so that its index is the address's top bits


def carrier_part(settings: Settings) -> Part:
    """Returns what the carrier modes add to the configuration package."""
    design, samples = settings.design, len(settings.shifts)
    waves = list(dict.fromkeys(wave_of(each.reference) for each in design.carriers.values()))
    modes = [_mode(settings, mode, waves) for mode in range(len(design.boxes))]
    has_bands = any(map(settings.is_level_shifted, design.carriers))
    part = Part(sizes={"waves": len(waves)})
    part.constants = [
        constant("SAMPLES", samples, "carriers, each with references of its own"),
        constant("LEVEL_ONE", LEVEL_ONE),
        constant("HAS_BANDS", has_bands, "level-shifted"),
    ]
    meaning = "For each mode: plays, wave, m_linear, railed, rails, stacked, inverted"
    part.roms = [Rom("CARRIERS", "carriers_t", meaning, [("", modes)], 1)]
    if settings.has_comparators:
        load = design.spec.vhdl.load
        part.constants += [
            constant("LOADS_AT_VALLEY", load != "peak"),
            constant("LOADS_AT_PEAK", load != "valley"),
        ]
        positions = (settings.first_position - shift for shift in settings.shifts)
        starts = [carrier_count(position, design.period) for position in positions]
        part.roms.append(Rom("CARRIER_STARTS", "ticks_t", "Each count at tick 0", [("", starts)]))
    else:
        part.constants.append(constant("MARGIN", design.carrier_margin))
    if settings.external_references:
        part.steps = [latency.levels(design.phases * samples), latency.DUTIES]
    else:
        _add_waves(part, settings, waves)
        part.steps = [latency.waves(samples), latency.DUTIES]
    return part


def _mode(settings: Settings, mode: int, waves: list[Wave]) -> Entry:
    """Returns a mode's `carrier_t` record. A pattern mode has one too, which does not play."""
    design = settings.design
    reference = design.carriers[mode].reference if mode in design.carriers else None
    wave = wave_of(reference) if reference else waves[0]
    forward, reverse = RAILS.get(reference or "sine", (0, 0))
    rails = f"{reverse << 4 | forward:08b}"[::-1]
    inverted = "".join(str(+settings.is_inverted(mode, b)) for b in range(design.phase_legs + 1))
    return (
        reference is not None,
        waves.index(wave),
        wave.m_linear,
        reference in RAILS,
        f'"{rails}"',
        settings.is_level_shifted(mode),
        f'"{inverted}"',
    )


def _add_waves(part: Part, settings: Settings, waves: list[Wave]) -> None:
    """Adds the tables from which the VHDL makes its references: the waves and their gains."""
    design = settings.design
    clips = any(overmodulates(design, mode) for mode in design.carriers)
    part.constants += [
        constant("HAS_RAILS", any(each.is_discontinuous for each in design.carriers.values())),
        constant("OVERMODULATES", clips),
        constant("M_TOP", M_TOP, "six-step"),
    ]
    ticks = [mid_period_angle(shift, 1, settings.spans[0]) for shift in settings.shifts]
    knots = Rom("WAVES", "waves_t", "96 knots of a period, where 2^14 is 1.0: value, slope", [], 4)
    gains = Rom("GAINS", "gains_t", "From six-step down, where 2^12 is 1.0: value, slope", [], 4)
    gains.record = Record("gain_knot", ("value", "slope"))
    for wave in waves:
        knots.add(wave.name, _sloped((*wave.knots, wave.knots[0]), _WAVE_WORDS))
        if clips:
            gains.add(wave.name, _sloped(wave.gains, _GAIN_WORDS))
    if not clips:
        gains.add("", [(0, 0)])
    meaning = "From tick 0 to where each carrier's references are sampled"
    part.roms += [Rom("SAMPLE_TICKS", "ticks_t", meaning, [("", ticks)]), knots, gains]


def _sloped(values: tuple[int, ...], length: int) -> list[Entry]:
    """Pairs each value with its rise to the next, and pads the table to `length` entries."""
    entries: list[Entry] = [(low, high - low) for low, high in pairwise(values)]
    return entries + [(0, 0)] * (length - len(entries))
