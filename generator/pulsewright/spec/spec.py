"""The files that a spec names. A tables file carries their contents, so that it stands alone.

The whole spec, and the rules that span its sections.

Reads a spec, and words every fault in it with its key and what would work.

`schema`: the spec's JSON Schema, for editors.
"""

import difflib
import math
import os
import re
import tomllib
import typing
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    Field,
    PrivateAttr,
    Strict,
    ValidationError,
    model_validator,
)
from pydantic_core import ErrorDetails

from pulsewright.drive.flux_map import FluxMap, PositionMap
from pulsewright.errors import InputError
from pulsewright.io.keys import Integer, Name, NonNegative, Number, Positive, Section
from pulsewright.io.text import read_text
from pulsewright.modulation.angle_table import (
    AngleRow,
    dump_angle_rows,
    parse_angle_rows,
    read_angle_rows,
)
from pulsewright.modulation.pattern import Symmetry
from pulsewright.spec.flux_map_file import dump_flux_map, parse_flux_map, read_flux_maps
from pulsewright.spec.mode import Mode
from pulsewright.spec.sections import DcLink, Machine, Timer
from pulsewright.spec.studies import AnalysisSections
from pulsewright.spec.targets import RESERVED, COptions, VhdlOptions
from pulsewright.units import TURN, hertz_to_step, nanoseconds_to_ticks


@dataclass(frozen=True)
class Files:
    folder: Path | None = None  # of the spec; None if it came from a tables file
    flux_map: FluxMap | None = None
    angles: dict[str, tuple[AngleRow, ...]] = field(default_factory=dict)  # by the mode's name
    position_map: PositionMap | None = None  # for the analysis; a tables file holds only its mean


def locate(folder: Path, name: str) -> Path:
    """A name in a spec may use either kind of slash, on any system."""
    return folder / PureWindowsPath(name).as_posix()


def named_files(spec: "Spec") -> list[str]:
    """Those that the generated code depends on."""
    flux_map = spec.machine and spec.machine.flux_map
    return [name for name in (flux_map, *(mode.file for mode in spec.mode)) if name]


def read_files(spec: "Spec", folder: Path) -> Files:
    machine, cells, flux_map, positions = spec.machine, spec.inverter.cells or 0, None, None
    if machine and machine.flux_map is not None:
        path = locate(folder, machine.flux_map)
        flux_map, positions = read_flux_maps(path, machine.flux_map_axes)
    angles = {
        mode.name: read_angle_rows(locate(folder, mode.file), Symmetry(mode.symmetry), cells)
        for mode in spec.mode
        if mode.file is not None
    }
    return Files(folder, flux_map, angles, positions)


def dump_files(files: Files) -> dict[str, Any]:
    stored: dict[str, Any] = {}
    if files.flux_map:
        stored["flux_map"] = dump_flux_map(files.flux_map)
    if files.angles:
        stored["angles"] = {name: dump_angle_rows(rows) for name, rows in files.angles.items()}
    return stored


def parse_files(spec: "Spec", stored: dict[str, Any]) -> Files:
    mapped = spec.machine and spec.machine.flux_map is not None
    angles = {
        mode.name: parse_angle_rows(stored["angles"][mode.name], Symmetry(mode.symmetry))
        for mode in spec.mode
        if mode.file is not None
    }
    return Files(None, parse_flux_map(stored["flux_map"]) if mapped else None, angles)


MAX_CELLS = 8
MAX_MODES = 16
MAX_GAP_TICKS = 65535
MIN_PERIODS_PER_TURN = 3
MIN_TICKS_PER_TURN = 64

Target = Literal["c", "vhdl"]


def _in_nanoseconds(value: float) -> float:
    if 0 < value < 0.1:
        raise ValueError(
            f"{value:g} ns looks like a slip of units; {value:g} s is {value * 1e9:g} ns"
        )
    return value


Nanoseconds = Annotated[NonNegative, Field(le=1e9), AfterValidator(_in_nanoseconds)]


class Inverter(Section):
    topology: Literal["two-level", "chb"]
    u_dc_v: Annotated[Positive, Field(le=1e6)]
    cells: Annotated[Integer, Field(ge=1, le=MAX_CELLS)] | None = None
    min_pulse_ns: Nanoseconds = 0.0
    dead_time_ns: Nanoseconds = 0.0
    rotate_cells: Annotated[bool, Strict()] = False

    @model_validator(mode="after")
    def _cells_fit_the_topology(self) -> Self:
        if self.topology == "chb" and self.cells is None:
            raise ValueError(f'topology = "chb" needs cells, from 1 to {MAX_CELLS} for each phase')
        if self.topology != "chb" and (self.cells is not None or self.rotate_cells):
            key = "rotate_cells" if self.cells is None else "cells"
            raise ValueError(
                f'{key} belongs to topology = "chb"; remove it, or change the topology'
            )
        return self

    @property
    def unit_v(self) -> float:
        """The phase voltage at level 1, and the fundamental's amplitude at m = 1."""
        return self.u_dc_v * (self.cells or 0.5)


class Tolerances(Section):
    # Below these floors the integer formats of m and of the angles use up the tolerance.
    max_m_error: Annotated[Number, Field(ge=0.0001, le=0.05)] = 0.0005
    max_loss_percent: Annotated[Number, Field(ge=0.05, le=50)] = 0.5
    max_harmonic_error: Annotated[Number, Field(ge=0.0001, le=0.05)] | None = None

    def harmonic_error(self, mode: Mode) -> float:
        """What may be left of a cancelled harmonic, or exceed a limit."""
        # A dc-link pattern moves so much with the load angle that its table would grow fourfold.
        default = self.max_m_error * (4 if mode.method == "dc-link" else 1)
        cancels = mode.method in ("she", "dc-link") or mode.limits_percent
        return (cancels and self.max_harmonic_error) or default

    def m_error(self, mode: Mode) -> float:
        """The compressor holds the fundamental at least as tightly as any harmonic."""
        return min(self.max_m_error, self.harmonic_error(mode))


class Hysteresis(Section):
    """How far a running mode reaches beyond its ranges."""

    m: Annotated[Number, Field(ge=0, le=0.2)] = 0.01
    f1_percent: Annotated[Number, Field(ge=0, le=20)] = 2.0
    theta_u_deg: Annotated[Number, Field(ge=0, le=20)] = 2.0


class Spec(AnalysisSections):
    """A validated spec. `load_spec` makes one from a file."""

    name: Name
    targets: Annotated[tuple[Target, ...], Field(min_length=1)] | None = None
    inverter: Inverter
    machine: Machine | None = None
    dc_link: DcLink | None = None
    timer: Timer
    tables: Tolerances = Tolerances()
    hysteresis: Hysteresis = Hysteresis()
    c: COptions = COptions()
    vhdl: VhdlOptions = VhdlOptions()
    mode: Annotated[tuple[Mode, ...], Field(max_length=MAX_MODES)]

    _files: Files = PrivateAttr(default_factory=Files)

    @property
    def files(self) -> Files:
        return self._files

    @property
    def flux_map(self) -> FluxMap | None:
        return self._files.flux_map

    def with_files(self, files: Files) -> Self:
        spec = self.model_copy()
        spec._files = files
        return spec

    @property
    def chosen_targets(self) -> tuple[Target, ...]:
        default: Target = "vhdl" if self.inverter.cells else "c"
        return tuple(sorted(set(self.targets or (default,))))

    @property
    def dead_ticks(self) -> int:
        return nanoseconds_to_ticks(self.inverter.dead_time_ns, self.timer.clock_hz)

    @property
    def min_pulse_ticks(self) -> int:
        return nanoseconds_to_ticks(self.inverter.min_pulse_ns, self.timer.clock_hz)

    def gap_rad(self, mode: Mode) -> float:
        """The smallest angle between edges: minimum pulse plus dead time at the top speed."""
        ticks = self.min_pulse_ticks + self.dead_ticks
        return 2 * math.pi * mode.f1_hz[1] * ticks / self.timer.clock_hz

    def size_of(self, mode: Mode) -> int:
        """How many harmonics a mode's angles can set, the fundamental among them."""
        if mode.pulses:
            return mode.pulses if mode.method == "dc-link" else mode.pulses // 2
        return mode.angles or self.inverter.cells or 0

    def harmonics_of(self, mode: Mode) -> tuple[int, ...]:
        """Those named; for SHE by default the lowest that reach a three-phase machine."""
        if mode.harmonics is not None or mode.method != "she":
            return mode.harmonics or ()
        return tuple(3 * k + 1 + k % 2 for k in range(1, self.size_of(mode)))

    def dc_harmonics_of(self, mode: Mode) -> tuple[int, ...]:
        """Those named, or else as many of those that excite the link as the pulses can cancel."""
        if mode.dc_harmonics is not None or self.dc_link is None or mode.method != "dc-link":
            return mode.dc_harmonics or ()
        orders = self.dc_link.network.resonant_orders(*mode.f1_hz)
        spare = self.size_of(mode) - 1 - len(self.harmonics_of(mode))
        return tuple(sorted([h for h in orders if not self._implied(mode, h)][: max(spare, 0)]))

    def dc_equations_of(self, mode: Mode) -> tuple[int, ...]:
        return tuple(h for h in self.dc_harmonics_of(mode) if not self._implied(mode, h))

    def _implied(self, mode: Mode, dc_harmonic: int) -> bool:
        return {dc_harmonic - 1, dc_harmonic + 1} <= set(self.harmonics_of(mode))

    def mode_named(self, name: str) -> Mode:
        for mode in self.mode:
            if mode.name == name:
                return mode
        names = ", ".join(mode.name for mode in self.mode)
        raise InputError(f"the spec has no mode {name!r}; its modes are {names}")

    @model_validator(mode="after")
    def _sections_agree(self) -> Self:
        faults = list(self._faults())
        for mode in self.mode:
            faults += [f"mode {mode.name!r}: {fault}" for fault in self._mode_faults(mode)]
        if not faults:
            for target in self.chosen_targets:
                faults += (self.c if target == "c" else self.vhdl).faults(self)
        if faults:
            raise ValueError("\n".join(faults))
        return self

    def _faults(self) -> Iterator[str]:
        if not self.mode:
            yield "mode: the spec needs at least one [[mode]]"
        names = [mode.name.lower() for mode in self.mode]
        for name in sorted({name for name in names if names.count(name) > 1}):
            yield f"mode.name: {name!r} is used twice; give each mode its own, in any letter case"
        if self.name.lower() in RESERVED:
            yield f"name: {self.name!r} means something in C or VHDL; {self.name}_pwm would work"
        for file in named_files(self):
            if not re.fullmatch(r"[\w .,+@()/\\:~-]+(?<![ )\\])", file):  # it goes into build files
                yield f"file name {file!r} may hold letters, digits, spaces and .,+-_@()/\\:~"
        if self.dc_link and self.inverter.cells:
            yield "dc_link: belongs to two-level; each cell of a chb has a source of its own"
        if self.min_pulse_ticks + self.dead_ticks > MAX_GAP_TICKS:
            most = math.floor((MAX_GAP_TICKS - 1) / self.timer.clock_hz * 1e9)
            yield (
                f"inverter: min_pulse_ns + dead_time_ns is more than {MAX_GAP_TICKS} ticks of "
                f"this clock; {most} ns would work"
            )

    def _mode_faults(self, mode: Mode) -> Iterator[str]:
        if mode.is_optimised:
            yield from list(self._count_faults(mode)) or self._equation_faults(mode)
        elif mode.carriers and not self.inverter.cells:
            yield "carriers belongs to a chb; two-level has one carrier"
        clock, top = self.timer.clock_hz, mode.f1_hz[1]
        if top * MIN_TICKS_PER_TURN > clock:
            yield (
                f"f1_hz: a turn needs {MIN_TICKS_PER_TURN} ticks or more; with timer.clock_hz = "
                f"{clock:g} the top is {clock / MIN_TICKS_PER_TURN:g} Hz"
            )
        elif top * self.timer.period_ticks * MIN_PERIODS_PER_TURN > clock:
            yield (
                f"f1_hz: {top:g} Hz leaves fewer than {MIN_PERIODS_PER_TURN} control periods in "
                f"a turn; lower it, or set timer.period_ticks to "
                f"{math.floor(clock / top / MIN_PERIODS_PER_TURN)} or less"
            )
        elif hertz_to_step(top, clock) < 1:
            yield f"f1_hz: the slowest speed that this clock can express is {clock / TURN:.3g} Hz"
        elif self.gap_rad(mode) > math.pi:
            yield (
                f"f1_hz: inverter.min_pulse_ns + dead_time_ns is longer than half a turn at "
                f"{top:g} Hz; the top is {top * math.pi / self.gap_rad(mode):.6g} Hz"
            )

    def _count_faults(self, mode: Mode) -> Iterator[str]:
        if self.inverter.cells:
            if mode.method == "dc-link":
                yield 'method = "dc-link" is for two-level, whose phases share one DC link'
            elif mode.pulses is not None:
                yield "pulses belongs to two-level; a chb counts angles in a quarter period"
            elif mode.method == "opp" and mode.angles is None:
                yield "angles is missing: the number of angles in a quarter period"
        elif mode.angles is not None:
            yield "angles belongs to a chb; two-level counts pulses = 2·angles + 1"
        elif mode.pulses is None:
            yield "pulses is missing: an odd number, the switching frequency over f1"

    def _equation_faults(self, mode: Mode) -> Iterator[str]:
        if mode.method == "dc-link" and mode.dc_harmonics is None and self.dc_link is None:
            yield "name dc_harmonics, or add a [dc_link] section to work them out from"
        needed = 1 + len(self.harmonics_of(mode)) + len(self.dc_equations_of(mode))
        if mode.method in ("she", "dc-link") and needed > self.size_of(mode):
            key = "angles" if self.inverter.cells else "pulses"
            enough = needed if self.inverter.cells or mode.method == "dc-link" else 2 * needed + 1
            yield (
                f"harmonics: {needed - 1} are to be cancelled, but its {key} can cancel "
                f"{self.size_of(mode) - 1}; name fewer, or set {key} = {enough}"
            )


_Location = tuple[int | str, ...]

MAX_SPEC_CHARACTERS = 1 << 20
_CHOICES = {"targets", "topology", "method", "symmetry", "choose", "reference", "carriers", "port"}
_TOML_HINTS = (
    (r"=\s*-?\d+,\d", "write numbers with a decimal point and no thousands separator"),
    (r"[“”„‘’]", "use straight quotes"),  # noqa: RUF001
    (r'".*\\', "write paths with forward slashes"),
    (r"=\s*(True|False|TRUE|FALSE)", "write true and false in lower case"),
    (r"=\s*[A-Za-z]", "text needs quotes"),
    (r"=\s*[-+.\d]+\s*[A-Za-zµ°%]+\s*$", "leave the unit out: it is part of the key"),
)


def load_spec(path: str | os.PathLike[str]) -> Spec:
    """Raises `InputError`, with all faults at once, if the file is no valid spec."""
    return parse_spec(read_text(Path(path)), os.fspath(path), Path(path).parent)


def parse_spec(text: str, source: str = "spec", folder: Path = Path()) -> Spec:
    """`source` names the text in messages. Files that it names are looked for from `folder`."""
    if len(text) > MAX_SPEC_CHARACTERS:
        raise InputError(f"{source}: is longer than the limit of {MAX_SPEC_CHARACTERS} characters")
    try:
        data = tomllib.loads(text.replace("\xa0", " "))
        data = _tidied(data)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source}: is not valid TOML: {error}{_hint(text, str(error))}") from None
    try:
        spec = Spec.model_validate(data)
    except ValidationError as error:
        faults = list(_faults(error.errors(), data))
        joint = " " if len(faults) == 1 else "\n  "
        raise InputError(f"{source}:{joint}" + "\n  ".join(faults)) from None
    return spec.with_files(read_files(spec, folder))


def _tidied(value: Any, key: str = "") -> Any:
    """Letter case and stray spaces mean nothing in keys, nor in choices from a list.

    5e3 is as good a whole number as 5000.
    """
    if isinstance(value, dict):
        tidy = {k.strip().lower(): _tidied(v, k.strip().lower()) for k, v in value.items()}
        if len(tidy) < len(value):
            raise ValueError(
                f"a key stands twice in different letter case among {', '.join(value)}"
            )
        return tidy
    if isinstance(value, list):
        return [_tidied(entry, key) for entry in value]
    if isinstance(value, str):
        return value.strip().lower() if key in _CHOICES else value.strip()
    whole = isinstance(value, float) and value.is_integer() and abs(value) < 2**53
    return int(value) if whole else value


def _hint(text: str, error: str) -> str:
    place = re.search(r"at line (\d+)", error)
    line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
    for pattern, advice in _TOML_HINTS:
        if re.search(pattern, line.split("#")[0]):
            return f"; {advice}: {line!r:.80}"
    return f": {line!r:.80}" if line else ""


def _faults(errors: list[ErrorDetails], data: dict[str, Any]) -> Iterator[str]:
    misspelt = {
        (*error["loc"][:-1], _closest_key(error["loc"]))
        for error in errors
        if error["type"] == "extra_forbidden"
    }
    for error in errors:
        if error["type"] == "missing" and error["loc"] in misspelt:
            continue
        where = _key_path(error["loc"], data)
        for line in _advice(error).splitlines():
            yield f"{where}: {line}" if where else line


def _advice(error: ErrorDetails) -> str:
    location = error["loc"]
    match error["type"]:
        case "extra_forbidden":
            closest = _closest_key(location)
            hint = f"did you mean {closest}? " if closest else ""
            return f"unknown key; {hint}(keys here: {', '.join(_keys(location[:-1]))})"
        case "missing":
            return "is missing"
        case "value_error":
            return str(error["ctx"]["error"])
        case "model_type":
            return f"must be a section with the keys {', '.join(_keys(location))}"
        case "tuple_type":
            return "must be written [[mode]]" if location == ("mode",) else "must be a [list]"
        case "too_long":
            return f"may hold {error['ctx']['max_length']} entries at most"
        case "too_short":
            return "must not be empty"
    return f"{error['msg'].replace('Input should', 'must')}, not {error['input']!r}"


def _key_path(location: _Location, data: dict[str, Any]) -> str:
    if len(location) > 1 and location[0] == "mode" and isinstance(location[1], int):
        section = data["mode"][location[1]]
        name = section.get("name") if isinstance(section, dict) else None
        mode = f"mode {name!r}" if isinstance(name, str) else f"mode {location[1] + 1}"
        return ": ".join(filter(None, [mode, _key_path(location[2:], data)]))
    return ".".join(part for part in location if isinstance(part, str))


def _closest_key(location: _Location) -> str | None:
    wrong, keys = str(location[-1]).lower(), _keys(location[:-1])
    return next(iter(difflib.get_close_matches(wrong, keys, n=1)), None)


def _keys(location: _Location) -> list[str]:
    section: type[BaseModel] = Spec
    for part in location:
        if isinstance(part, str):
            section = next(_sections_in(section.model_fields[part].annotation))
    return list(section.model_fields)


def _sections_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _sections_in(argument)


def spec_schema() -> dict[str, Any]:
    """Holds the keys, types and simple bounds. Only `load_spec` checks the rest."""
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **Spec.model_json_schema(),
        "title": "Pulsewright spec",
        "description": "An inverter, a machine and its modulation.",
    }
