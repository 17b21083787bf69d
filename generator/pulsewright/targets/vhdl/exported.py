"""Tells whether a Verilog export still belongs to the VHDL of its folder.

An export's last line holds a hash of the VHDL from which it was made, and a hash of its own text.
If the VHDL changes, `generate` removes the export and warns, but keeps one that was edited, and
`generate --check` exits with 1. `verify` fails on a stale or an edited export.
"""

import hashlib
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from pulsewright.errors import InputError
from pulsewright.io.folder import STAMP_MARK, locked
from pulsewright.io.output import writing
from pulsewright.targets.checks import Check

_SEAL = r"(?s)(.*)// Hash of the VHDL (\w+), and of the lines above (\w+)\.\n"


class Exported(NamedTuple):
    """A file that `export` wrote into an output folder."""

    name: str  # within the folder
    is_stale: bool
    is_edited: bool


def default_path(folder: Path, name: str) -> Path:
    """Returns where a design's Verilog goes if no file is named."""
    return folder / "verilog" / f"{name}.v"


def refuse_foreign(path: Path) -> None:
    """Raises `InputError` if an export would overwrite what Pulsewright did not write."""
    if path.is_dir() or (path.exists() and STAMP_MARK.encode() not in path.read_bytes()):
        raise InputError(f"{path}: is in the way, and Pulsewright did not write it; move it")


def sources_in(folder: Path) -> dict[str, str]:
    """Returns the text of each VHDL source of a folder, by file name, in an order that compiles."""
    files = sorted((folder / "vhdl").glob("*.vhd"), key=lambda file: file.name)
    return {file.name: file.read_text("utf-8", errors="replace") for file in files}


def sealed(verilog: str, sources: Mapping[str, str]) -> str:
    """Returns the Verilog with its last line."""
    of_vhdl = _hash("".join(sources.values()))
    return f"{verilog}// Hash of the VHDL {of_vhdl}, and of the lines above {_hash(verilog)}.\n"


def exports_in(folder: Path, sources: Mapping[str, str]) -> Iterator[Exported]:
    """Yields each export in a folder, as judged against these sources. A user's file is none."""
    for file in sorted(filter(Path.is_file, (folder / "verilog").glob("*.v"))):
        if STAMP_MARK in (text := file.read_text("utf-8", errors="replace")):
            seal = re.match(_SEAL, text)
            yield Exported(
                f"verilog/{file.name}",
                is_stale=not seal or seal[2] != _hash("".join(sources.values())),
                is_edited=not seal or seal[0] != text or seal[3] != _hash(seal[1]),
            )


def stale_exports(folder: Path, files: Mapping[str, str]) -> list[Exported]:
    """Returns the exports that do not belong to these generated files, given by their paths."""
    sources = {name: files[name] for name in sorted(files) if re.fullmatch(r"vhdl/\w+\.vhd", name)}
    return [export for export in exports_in(folder, sources) if export.is_stale]


def remove_stale_exports(
    folder: Path, files: Mapping[str, str]
) -> tuple[tuple[str, ...], list[str]]:
    """Removes `stale_exports`, but for edited ones. Returns their names, and a warning for each."""
    removed, warnings = [], []
    with locked(folder):
        for export in stale_exports(folder, files):
            fate = "was edited, so it stays" if export.is_edited else "is removed"
            warnings.append(
                f"{export.name} was made from other VHDL, and {fate}; "
                "run `pulsewright export` again"
            )
            if not export.is_edited:
                with writing(folder / export.name) as path:
                    path.unlink()
                removed.append(export.name)
                with suppress(OSError):  # not empty
                    path.parent.rmdir()
    return tuple(removed), warnings


def check_exports(folder: Path) -> Iterator[Check]:
    """Checks that each export is the text that was co-simulated against the folder's VHDL."""
    for export in exports_in(folder, sources_in(folder)):
        name = "Verilog is the export of this VHDL"
        if export.is_edited or export.is_stale:
            fault = "was edited" if export.is_edited else "was made from other VHDL"
            yield Check(name, False, f"{export.name} {fault}; run `pulsewright export` again")
        else:
            yield Check(name, True, f"{export.name} and the VHDL are as they were co-simulated")


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]
