"""The whole spec: how it is read and varied, and the rules that span its sections."""

import dataclasses
import math
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, cast

from pydantic import Field, PrivateAttr, model_validator

from pulsewright.arguments import Location, checked
from pulsewright.drive.flux_map import FluxMap, MappedMachine
from pulsewright.drive.induction import InductionMachine
from pulsewright.drive.load import ROUND_ROTOR, FluxGrid, Inductances, LinearMachine, Load
from pulsewright.drive.topology import Topology, topology_named
from pulsewright.errors import InputError, argument
from pulsewright.io.keys import Name, Section, key, parse_toml, validated, written
from pulsewright.io.text import read_text
from pulsewright.methods import Method
from pulsewright.modulation.angle_file import AngleFile, AngleFileKeys, read_angle_file
from pulsewright.modulation.angle_table import (
    dump_angle_rows,
    parse_angle_rows,
)
from pulsewright.modulation.filtered import FilteredLoad
from pulsewright.modulation.pattern import Symmetry
from pulsewright.spec import stm32
from pulsewright.spec.filter import Filter, Grid, filter_faults, filtered_load, frequency_faults
from pulsewright.spec.flux_map.file import read_flux_maps
from pulsewright.spec.flux_map.stored import dump_flux_map, parse_flux_map
from pulsewright.spec.mode import Mode
from pulsewright.spec.sections import (
    FLUX_MAP_KEYS,
    DcLink,
    Hysteresis,
    Inverter,
    Machine,
    Timer,
    Tolerances,
)
from pulsewright.spec.single_phase import single_phase_faults
from pulsewright.spec.studies import StudySections
from pulsewright.spec.targets import RESERVED, COptions, VhdlOptions
from pulsewright.units import REVOLUTION, hertz_to_step, nanoseconds_to_ticks

MAX_MODES = 16
MAX_SPACING_TICKS = 65535
MIN_PERIODS_PER_REVOLUTION = 3
MIN_TICKS_PER_REVOLUTION = 64
MAX_SPEC_CHARACTERS = 1 << 20

Target = Literal["c", "vhdl"]


@dataclass(frozen=True, eq=False)
class Files:
    """What the files that a spec names hold. A tables file carries it, so that it stands alone."""

    folder: Path | None = None  # that the names count from; None if it came from a tables file
    spec_file: Path | None = None  # None if the spec was made or changed in code
    sources: tuple[Any, ...] = ()  # the keys from which the rest follows
    flux_map: FluxMap | None = None
    angles: dict[str, AngleFile] = field(default_factory=dict)  # by the mode's name
    position_map: FluxGrid | None = None  # for the studies; a tables file holds only its mean
    notes: tuple[str, ...] = ()  # on what was assumed, or looks wrong, as the files were read

    def __eq__(self, other: object) -> bool:
        """Equal contents count, wherever they were read from."""
        return isinstance(other, Files) and self.dump() == other.dump()

    @classmethod
    def read(cls, spec: "Spec", folder: Path) -> "Files":
        """Reads the files that a spec names."""
        machine, flux_map, positions = spec.machine, None, None
        notes: tuple[str, ...] = ()
        if machine and machine.flux_map is not None:
            path = locate(folder, machine.flux_map)
            flux_map, positions, notes = read_flux_maps(path, machine)
        angles = {
            mode.name: read_angle_file(
                locate(folder, mode.file),
                cast(AngleFileKeys, mode),
                Symmetry(mode.symmetry),
                spec.topology,
            )
            for mode in spec.mode
            if mode.file is not None
        }
        notes += tuple(note for name, file in angles.items() for note in file.notes(name))
        return cls(folder.absolute(), None, _sources(spec), flux_map, angles, positions, notes)

    @classmethod
    def parse(cls, spec: "Spec", stored: dict[str, Any]) -> "Files":
        """Undoes `dump`."""
        mapped = spec.machine and spec.machine.flux_map is not None
        angles = {
            mode.name: AngleFile(
                parse_angle_rows(stored["angles"][mode.name], Symmetry(mode.symmetry))
            )
            for mode in spec.mode
            if mode.file is not None
        }
        flux_map = parse_flux_map(stored["flux_map"]) if mapped else None
        return cls(None, None, _sources(spec), flux_map, angles)

    def dump(self) -> dict[str, Any]:
        """Returns the contents as a tables file holds them."""
        stored: dict[str, Any] = {}
        if self.flux_map:
            stored["flux_map"] = dump_flux_map(self.flux_map)
        if self.angles:
            stored["angles"] = {name: dump_angle_rows(f.rows) for name, f in self.angles.items()}
        return stored


def _sources(spec: "Spec") -> tuple[Any, ...]:
    """Returns the keys that decide which files are read, and how."""
    machine = spec.machine
    of_angles = ("name", "file", "symmetry", *AngleFileKeys.model_fields)
    tables = [
        (*(getattr(mode, name) for name in of_angles), spec.topology)
        for mode in spec.mode
        if mode.file is not None
    ]
    if machine and machine.flux_map is not None:
        keys = ("flux_map", *FLUX_MAP_KEYS, "pole_pairs")
        return tuple(getattr(machine, name) for name in keys), *tables
    return tuple(tables)


def locate(folder: Path, name: str) -> Path:
    """Returns the path of a file that a spec names, with either kind of slash on any system."""
    return folder / PureWindowsPath(name).as_posix()


def named_files(spec: "Spec") -> list[str]:
    """Returns the names of the data files that the generated code depends on."""
    flux_map = spec.machine and spec.machine.flux_map
    return [name for name in (flux_map, *(mode.file for mode in spec.mode)) if name]


if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass as _SectionType
else:
    _SectionType = type(Section)


class _CheckedLikeAFile(_SectionType):
    """Makes `Spec(...)` raise `InputError`, as every other way to make a spec does.

    An `__init__` could not do this, because pydantic would also call it for each file it validates.
    """

    def __call__(cls, /, **keys: Any) -> Any:
        return validated(cast(type[Section], cls), keys, cls.__name__)


class Spec(StudySections, metaclass=_CheckedLikeAFile):
    """A checked description of an inverter, a machine and its modulation.

    Each key of the TOML file is an attribute, as in `spec.inverter.u_dc_v` and `spec.mode[0].m`. A
    spec never changes: `replace` and `replace_mode` return a new one, which is checked like a file.
    The keys, `from_dict`, `from_toml`, `to_dict`, `replace` and `replace_mode` are public. All
    other attributes and methods are for Pulsewright's own use, and may change.

    You can pass a spec wherever a function takes the path of a spec or reads an output folder. In
    place of a folder it is solved again at each call, so `generate` it first if you need it often.
    """

    name: Name = key(
        "The prefix of every generated file, C symbol and VHDL entity, which the manual writes as "
        "`NAME`. It has up to 24 letters, digits and single underscores, starts with a letter and "
        "does not end in an underscore. It must not be a reserved word of C or VHDL, or the name "
        "of a standard header or library."
    )
    targets: Annotated[tuple[Target, ...], Field(min_length=1)] | None = key(
        "The code to generate: `c` for an MCU, `vhdl` for an FPGA, or both. The default is "
        '`["vhdl"]` for a CHB, and `["c"]` for any other inverter. Two targets output the same '
        "edges, so a spec with both can have no `timer.port`, no flux correction, no multilevel "
        "carrier and no key that only one target supports.",
        None,
    )
    inverter: Inverter = key(
        "The inverter's circuit, its DC voltage, its minimum pulse and its dead time."
    )
    machine: Machine | None = key(
        "The machine, whose ripple current `opp` minimises. Without it, `opp` minimises WTHD0.",
        None,
    )
    dc_link: DcLink | None = key(
        "The battery, wiring and capacitor of the DC link. Without them the DC voltage is stiff.",
        None,
    )
    filter: Filter | None = key(
        "An L, LC or LCL output filter. Patterns then minimise the harmonic current behind it.",
        None,
    )
    grid: Grid | None = key(
        "The grid behind the filter, with its rated current and the limits on its harmonics.", None
    )
    timer: Timer = key("The timer's clock, the control period, and the timer's limits on edges.")
    tables: Tolerances = key(
        "The tolerances within which the compressed tables follow the exact patterns.", Tolerances()
    )
    hysteresis: Hysteresis = key(
        "The margins by which a running mode stays active beyond its ranges.", Hysteresis()
    )
    c: COptions = key("The optional parts of the generated C.", COptions())
    vhdl: VhdlOptions = key("The pins and the optional parts of the generated VHDL.", VhdlOptions())
    mode: Annotated[tuple[Mode, ...], Field(max_length=MAX_MODES)] = key(
        "The ways of modulating, each in a `[[mode]]` section. The first mode whose ranges "
        "contain the command runs."
    )
    _files: Files = PrivateAttr(default_factory=Files)

    @staticmethod
    @checked
    def from_dict(keys: Mapping[str, Any], *, folder: Location = ".") -> "Spec":
        """Makes a spec from a dict, so that a script needs no TOML file.

        Args:
            keys: The keys of a TOML file, with a dict for each section and a list of dicts for
                `mode`.
            folder: The folder to which the names of data files in the spec are relative.

        Raises:
            InputError: A key or a data file is wrong. The message lists all faults.
        """
        return _spec_from(keys, argument("keys"), Files(Path(folder)))

    @staticmethod
    @checked
    def from_toml(text: str, *, folder: Location = ".") -> "Spec":
        """Makes a spec from the text of a TOML file.

        Args:
            text: The spec in TOML.
            folder: The folder to which the names of data files in the spec are relative.

        Raises:
            InputError: The text or a data file is wrong. The message lists all faults.
        """
        return parse_spec(text, argument("text"), Path(folder))

    def to_dict(self) -> dict[str, Any]:
        """Returns the keys that were given, without defaults, as `from_dict` takes them."""
        return dict(written(self))

    def replace(self, /, **keys: Any) -> "Spec":
        """Returns a copy of the spec with some sections or top-level keys changed.

        Args:
            **keys: The new values. A dict changes only the keys that it names in its section, as in
                `replace(inverter={"u_dc_v": 400})`. None removes a key.

        Raises:
            InputError: The changed spec is not valid.
        """
        changed = self.to_dict()
        for name, value in keys.items():
            section = getattr(self, name, None)
            merges = isinstance(value, Mapping) and isinstance(section, Section)
            changed[name] = cast(Section, section)._updated(value) if merges else value
        return _spec_from(changed, "replace", self._files)

    @checked
    def replace_mode(self, mode: str, /, **keys: Any) -> "Spec":
        """Returns a copy of the spec with some keys of one mode changed.

        Args:
            mode: The name of the mode.
            **keys: The new values, as in `replace_mode("p", pulses=9)`. None removes a key.

        Raises:
            InputError: There is no such mode, or the changed spec is not valid.
        """
        old = self.mode_named(mode)
        modes = [written(each) | keys if each is old else each for each in self.mode]
        return _spec_from(self.to_dict() | {"mode": modes}, "replace_mode", self._files)

    # What follows is for Pulsewright's own use.

    @property
    def files(self) -> Files:
        """The contents of the files that it names."""
        return self._files

    @property
    def file_name(self) -> str:
        """The name by which generated files refer to the spec, even if it was made in code."""
        return self._files.spec_file.name if self._files.spec_file else f"{self.name}.toml"

    def with_files(self, files: Files) -> Self:
        """Returns the same spec with other contents of its files."""
        spec = self.model_copy()
        spec._files = files
        return spec

    @property
    def chosen_targets(self) -> tuple[Target, ...]:
        """What is generated: `targets`, or the topology's default."""
        return tuple(sorted(set(self.targets or (self.topology.default_target,))))

    @property
    def topology(self) -> Topology:
        """The inverter's circuit."""
        return topology_named(
            self.inverter.topology, self.inverter.cells or 0, self.inverter.phases
        )

    @property
    def load(self) -> Load:
        """The machine. With none, any round rotor serves to judge voltages."""
        machine, files = self.machine, self._files
        r_s = (machine and machine.r_s_ohm) or 0.0
        if files.flux_map:
            return MappedMachine(files.flux_map, files.position_map, r_s)
        if machine and machine.t_circuit:
            return InductionMachine(r_s, *machine.t_circuit)
        if not (machine and machine.l_d_h and machine.l_q_h):
            return LinearMachine(ROUND_ROTOR)
        l_d, l_q = machine.l_d_h, machine.l_q_h
        inductances = Inductances(l_d, l_q, machine.l_dd_h or l_d, machine.l_qq_h or l_q)
        return LinearMachine(inductances, machine.psi_pm_wb or 0.0, r_s)

    def filtered_load(self, mode: Mode) -> FilteredLoad | None:
        """Returns what a mode feeds through the output filter, or None if there is no filter."""
        return filtered_load(self, mode)

    def method_of(self, mode: Mode) -> Method[Any]:
        """Returns what knows how a mode modulates in this drive."""
        return mode.method_class(self, mode)

    @property
    def dead_ticks(self) -> int:
        """The dead time, rounded up to timer ticks, and on an STM32 to what its register holds."""
        ticks = nanoseconds_to_ticks(self.inverter.dead_time_ns, self.timer.clock_hz)
        return stm32.rounded_dead_ticks(ticks) if self.timer.port in stm32.PORTS else ticks

    @property
    def max_dead_ticks(self) -> int:
        """The longest dead time, which exceeds `dead_ticks` if the VHDL's is set at run time."""
        longest = self.vhdl.max_dead_time_ns if "vhdl" in self.chosen_targets else None
        return max(nanoseconds_to_ticks(longest or 0.0, self.timer.clock_hz), self.dead_ticks)

    @property
    def spacing_dead_key(self) -> str:
        """The key whose dead time counts in the minimum edge spacing, for messages."""
        return "vhdl.max_dead_time_ns" if self.max_dead_ticks > self.dead_ticks else "dead_time_ns"

    @property
    def min_pulse_ticks(self) -> int:
        """The minimum pulse, rounded up to timer ticks."""
        return nanoseconds_to_ticks(self.inverter.min_pulse_ns, self.timer.clock_hz)

    @property
    def spacing_ticks(self) -> int:
        """The minimum spacing of a leg's edges: the minimum pulse plus the longest dead time."""
        return self.min_pulse_ticks + self.max_dead_ticks

    def min_spacing_rad(self, mode: Mode) -> float:
        """Returns the minimum edge spacing as an angle at the mode's top speed."""
        return 2 * math.pi * mode.f1_hz[1] * self.spacing_ticks / self.timer.clock_hz

    def mode_named(self, name: str, asked_as: str = "mode") -> Mode:
        """Returns a mode, or raises `InputError` against the argument that asked for it."""
        for mode in self.mode:
            if mode.name == name:
                return mode
        names = ", ".join(mode.name for mode in self.mode)
        raise InputError(
            f"{argument(asked_as)}: the spec has no mode {name!r}; its modes are {names}"
        )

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
            yield f"mode.name: {name!r} is used twice; names must differ in more than letter case"
        if self.name.lower() in RESERVED:
            yield f"name: {self.name!r} is reserved in C or VHDL; {self.name}_pwm would work"
        for file in named_files(self):
            if not re.fullmatch(r"[\w .,+@()/\\:~-]+(?<![ )\\])", file):  # it goes into build files
                yield f"file name {file!r} may hold letters, digits, spaces and .,+-_@()/\\:~ only"
        yield from single_phase_faults(self)
        if self.dc_link and not self.topology.shares_dc_link:
            yield "dc_link: belongs to two-level, npc or t-type; a chb has a source in each cell"
        yield from self.faults_with(self.machine)
        yield from self.neutral_point_faults(self.topology, self.inverter.u_dc_v, self.dc_link)
        yield from filter_faults(self)
        if self.spacing_ticks > MAX_SPACING_TICKS:
            max_ns = math.floor((MAX_SPACING_TICKS - 1) / self.timer.clock_hz * 1e9)
            dead = self.spacing_dead_key
            yield (
                f"inverter: min_pulse_ns + {dead} is more than {MAX_SPACING_TICKS} ticks of "
                f"this clock; {max_ns} ns would work"
            )

    def _mode_faults(self, mode: Mode) -> Iterator[str]:
        yield from self.method_of(mode).faults()
        yield from frequency_faults(self, mode)
        clock, top = self.timer.clock_hz, mode.f1_hz[1]
        if top * MIN_TICKS_PER_REVOLUTION > clock:
            yield (
                f"f1_hz: an electrical period needs {MIN_TICKS_PER_REVOLUTION} ticks or more; with "
                f"timer.clock_hz = {clock:g} the top is {clock / MIN_TICKS_PER_REVOLUTION:g} Hz"
            )
        elif top * self.timer.longest_ticks * MIN_PERIODS_PER_REVOLUTION > clock:
            yield (
                f"f1_hz: {top:g} Hz leaves fewer than {MIN_PERIODS_PER_REVOLUTION} control "
                f"periods in an electrical period; lower it, or set timer.{self.timer.longest_key} "
                f"to {math.floor(clock / top / MIN_PERIODS_PER_REVOLUTION)} or less"
            )
        elif hertz_to_step(top, clock) < 1:
            yield f"f1_hz: the slowest speed at this clock is {clock / REVOLUTION:.3g} Hz"
        elif (spacing := self.min_spacing_rad(mode)) > math.pi:
            yield (
                f"f1_hz: inverter.min_pulse_ns + {self.spacing_dead_key} is longer than half an "
                f"electrical period at {top:g} Hz; the top is {top * math.pi / spacing:.6g} Hz"
            )


@checked
def load_spec(path: Location | Spec) -> Spec:
    """Reads a spec and the data files that it names, and checks them.

    Args:
        path: The TOML file. If you pass a `Spec` instead, it is checked again, because pydantic's
            own ways to copy one check nothing.

    Raises:
        InputError: The spec or a data file is wrong. The message lists all faults.
    """
    if isinstance(path, Spec):
        spec, spec_file = _spec_from(path, "spec", path.files), path.files.spec_file
    else:
        spec_file = Path(path)
        spec = parse_spec(read_text(spec_file), os.fspath(path), spec_file.parent)
    return spec.with_files(dataclasses.replace(spec.files, spec_file=spec_file))


def parse_spec(text: str, source: str = "spec", folder: Path = Path()) -> Spec:
    """Reads a spec's text. `source` names it in messages, and its files count from `folder`."""
    if len(text) > MAX_SPEC_CHARACTERS:
        raise InputError(f"{source}: is longer than the limit of {MAX_SPEC_CHARACTERS} characters")
    return _spec_from(parse_toml(text, source), source, Files(folder))


def spec_schema() -> dict[str, Any]:
    """Returns the JSON Schema of a spec, with a description of each key, for editors.

    The schema does not cover the rules that span several keys. Only `load_spec` checks those.
    """
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **Spec.model_json_schema(),
        "title": "Pulsewright spec",
        "description": "An inverter, a machine and its modulation.",
    }


def _spec_from(keys: Any, source: str, earlier: Files) -> Spec:
    """Checks a spec's keys, and reads its files unless `earlier` holds them already."""
    spec = validated(Spec, keys, source)
    if earlier.sources and earlier.sources == _sources(spec):
        files = dataclasses.replace(earlier, spec_file=None)
    else:
        files = Files.read(spec, earlier.folder or Path())
    for name, file in files.angles.items():
        file.check_played(name, spec.mode_named(name).m)
    return spec.with_files(files)
