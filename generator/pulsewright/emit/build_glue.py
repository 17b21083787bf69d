"""A CMake target and a Make include. Neither holds a path outside the folder."""

import re
from collections.abc import Sequence
from pathlib import Path, PurePosixPath, PureWindowsPath

from pulsewright.emit.render import render, stamp
from pulsewright.spec.files import locate, named_files
from pulsewright.tables.design import Design


def emit_build_glue(design: Design, files: Sequence[str]) -> dict[str, str]:
    """`files` are those of the targets."""

    def those(pattern: str) -> list[str]:
        return [file for file in files if re.fullmatch(pattern, file)]

    name = design.spec.name
    inputs = [locate(Path(), file).as_posix() for file in named_files(design.spec)]
    absolute = [p for p in inputs if PurePosixPath(p).is_absolute() or PureWindowsPath(p).drive]
    values = {
        "n": name,
        "N": name.upper(),
        "stamp": stamp(design),
        "sources": those(r"c/\w+\.c"),
        "headers": those(r"c/\w+\.h"),
        "vhdl": sorted(those(r"vhdl/\w+\.vhd")),  # their names number the order of compiling
        "beside_spec": [path for path in inputs if path not in absolute],
        "absolute": absolute,
    }
    return {
        "CMakeLists.txt": render("build/CMakeLists.j2", **values),
        f"{name}.cmake": render("build/files.cmake.j2", **values),
        f"{name}.mk": render("build/include.mk.j2", **values),
    }
