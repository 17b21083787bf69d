"""The files that a spec names. A tables file carries their contents, so that it stands alone."""

from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath
from typing import TYPE_CHECKING, Any

from pulsewright.fluxmap import FluxMap, PositionMap
from pulsewright.pattern import Symmetry
from pulsewright.spec.angle_file import AngleRow, dump_angle_rows, parse_angle_rows, read_angle_rows
from pulsewright.spec.fluxmap_file import dump_flux_map, parse_flux_map, read_flux_maps

if TYPE_CHECKING:
    from pulsewright.spec.drive import Spec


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
