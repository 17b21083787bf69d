"""The settings and tables of the carrier modes, for the VHDL."""

from itertools import pairwise

from pulsewright.emit.vhdl_syntax import Entry, Part, Rom, constant
from pulsewright.model.carrier import middle
from pulsewright.model.fpga.comparators import carrier_count
from pulsewright.model.fpga.settings import Settings
from pulsewright.tables.carrier import LEVEL_ONE, M_TOP, RAILS, Wave, wave_of

_WAVE_WORDS, _GAIN_WORDS = 128, 256  # for each wave, so that its index is the address's top bits
_DUTY_CLOCKS = 4


def carrier_part(settings: Settings) -> Part:
    design, samples = settings.design, len(settings.shifts)
    waves = list(dict.fromkeys(map(wave_of, design.carriers.values())))
    modes = [_mode(settings, mode, waves) for mode in range(len(design.boxes))]
    part = Part(sizes={"waves": len(waves)})
    part.constants = [
        constant("SAMPLES", samples, "carriers, each with references of its own"),
        constant("LEVEL_ONE", LEVEL_ONE),
        constant("HAS_BANDS", any(map(settings.is_stacked, design.carriers)), "level-shifted"),
    ]
    meaning = "For each mode: plays, wave, m_linear, railed, rails, stacked, inverted"
    part.roms = [Rom("CARRIERS", "carriers_t", meaning, [("", modes)], 1)]
    if settings.has_comparators:
        load = design.spec.vhdl.load
        part.constants += [
            constant("LOADS_AT_VALLEY", load != "peak"),
            constant("LOADS_AT_PEAK", load != "valley"),
        ]
        starts = [carrier_count(settings.first_place - s, design.period) for s in settings.shifts]
        part.roms.append(Rom("CARRIER_STARTS", "ticks_t", "Each count at tick 0", [("", starts)]))
    else:
        part.constants.append(constant("MARGIN", design.carrier_margin))
    if settings.own_references:
        part.clocks = 3 * samples + 2 + _DUTY_CLOCKS
    else:
        _add_waves(part, settings, waves)
        part.clocks = 18 * samples + 20 + _DUTY_CLOCKS
    return part


def _mode(settings: Settings, mode: int, waves: list[Wave]) -> Entry:
    design = settings.design
    reference = design.carriers.get(mode)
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
        settings.is_stacked(mode),
        f'"{inverted}"',
    )


def _add_waves(part: Part, settings: Settings, waves: list[Wave]) -> None:
    design = settings.design
    clips = any(design.boxes[m].m_high > wave_of(r).m_linear for m, r in design.carriers.items())
    part.constants += [
        constant("HAS_RAILS", any(reference in RAILS for reference in design.carriers.values())),
        constant("OVERMODULATES", clips),
        constant("M_TOP", M_TOP, "six-step"),
    ]
    ticks = [middle(shift, 1, settings.spans[0]) for shift in settings.shifts]
    shapes = Rom("WAVES", "waves_t", "96 knots of a turn, where 2^14 is 1.0: value, slope", [], 4)
    gains = Rom("GAINS", "gains_t", "From six-step down, where 2^12 is 1.0: value, slope", [], 4)
    for wave in waves:
        shapes.add(wave.name, _sloped((*wave.knots, wave.knots[0]), _WAVE_WORDS))
        if clips:
            gains.add(wave.name, _sloped(wave.gains, _GAIN_WORDS))
    if not clips:
        gains.add("", [(0, 0)])
    meaning = "From tick 0 to where each carrier's references are sampled"
    part.roms += [Rom("SAMPLE_TICKS", "ticks_t", meaning, [("", ticks)]), shapes, gains]


def _sloped(values: tuple[int, ...], length: int) -> list[Entry]:
    entries: list[Entry] = [(low, high - low) for low, high in pairwise(values)]
    return entries + [(0, 0)] * (length - len(entries))
