"""Reads the numeric arrays of NPZ and MAT files. Nothing in a file is ever unpickled."""

import math
import os
import struct
import subprocess
import sys
import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from pulsewright.errors import InputError

SUFFIXES = (".npz", ".mat")
MAX_BYTES = 2 << 30  # once unpacked
_NUMERIC = "iufc"
_MAT_HEADER_BYTES = 128
_MAT_COMPRESSED = 15  # the miCOMPRESSED tag


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    """Returns a file's real and complex arrays by name, squeezed.

    A struct's fields are named `struct.field`.
    """
    try:
        with path.open("rb") as file:
            return _read(path, file)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def _read(path: Path, file: IO[bytes]) -> dict[str, np.ndarray]:
    header = file.read(_MAT_HEADER_BYTES)
    if header.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise InputError(f"{path}: is an HDF5 (MAT v7.3) file; save it with save(..., '-v7')")
    if header.startswith(b"PK"):
        entries = _npz_entries(path, file)
    elif header[-2:] in (b"IM", b"MI"):
        entries = _mat_entries(path, file, "<" if header.endswith(b"IM") else ">")
    else:
        raise InputError(f"{path}: is neither an NPZ file nor a MAT file of v5 to v7")
    try:
        with warnings.catch_warnings(action="ignore"):
            return dict(pair for name, value in entries for pair in _numeric(name, value))
    except InputError:
        raise
    except Exception as error:  # the two libraries raise a dozen kinds on damaged bytes
        raise InputError(f"{path}: is damaged ({error!s:.80}); save it again") from None


def _npz_entries(path: Path, file: IO[bytes]) -> Iterator[tuple[str, Any]]:
    total = 0
    with zipfile.ZipFile(file) as archive:
        for name in archive.namelist():
            if not name.endswith(".npy"):
                continue
            with archive.open(name) as member:
                short = npy.read_magic(member) == (1, 0)
                read_header = npy.read_array_header_1_0 if short else npy.read_array_header_2_0
                shape, _, dtype = read_header(member)
                if dtype.hasobject:
                    continue
                total += math.prod(shape) * dtype.itemsize
                _check_size(path, total)
                member.seek(0)
                yield name.removesuffix(".npy"), npy.read_array(member, allow_pickle=False)


def _mat_entries(path: Path, file: IO[bytes], order: str) -> Iterator[tuple[str, Any]]:
    """Yields a MAT file's arrays. SciPy reads them in a child process, since it can crash."""
    total = 0
    while tag := file.read(8):
        kind, size = struct.unpack(f"{order}II", tag)
        end = file.tell() + size
        if kind == _MAT_COMPRESSED:  # holds one element, whose own tag tells its size
            inner = zlib.decompressobj().decompress(file.read(min(size, 4096)), 8)
            size = struct.unpack(f"{order}II", inner)[1]
        total += size
        _check_size(path, total)
        file.seek(end)
    settings = {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-P", "-m", __name__, str(path), str(total)]
    with tempfile.TemporaryFile() as converted:
        child = subprocess.run(
            command, stdout=converted, stderr=subprocess.PIPE, env=os.environ | settings
        )
        if child.returncode:
            complaint = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            raise ValueError(complaint or "the MAT reader crashed")
        yield from _npz_entries(path, converted)


def _print_mat_as_npz(path: str, unpacked_bytes: int) -> None:
    from scipy.io import loadmat

    if sys.platform == "linux":  # a damaged dimension would fill the memory
        import resource

        with suppress(ValueError):  # a lower limit is in force
            resource.setrlimit(resource.RLIMIT_DATA, ((1 << 29) + 16 * unpacked_bytes,) * 2)
    variables = loadmat(path, appendmat=False)
    with zipfile.ZipFile(sys.stdout.buffer, "w") as archive:
        for variable in (name for name in variables if not name.startswith("__")):
            for name, values in _numeric(variable, variables[variable]):
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    npy.write_array(member, values, allow_pickle=False)


def _numeric(name: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    """Yields the numeric arrays within a value, which may be a struct, by their full names."""
    if type(value) is not np.ndarray:  # MATLAB's objects and function handles are subclasses
        return
    if value.dtype.kind in _NUMERIC:
        yield name, value.squeeze()
    for field in value.dtype.names or ():
        column = value[field]
        if not column.dtype.hasobject:
            yield from _numeric(f"{name}.{field}", column)
        elif column.size == 1:
            yield from _numeric(f"{name}.{field}", column.flat[0])
        else:  # a struct array, counted from 1 as MATLAB does
            for index, item in enumerate(column.ravel(order="F"), start=1):
                yield from _numeric(f"{name}({index}).{field}", item)


def _check_size(path: Path, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"{path}: its arrays are larger than the limit of {MAX_BYTES >> 20} MiB")


if __name__ == "__main__":
    _print_mat_as_npz(sys.argv[1], int(sys.argv[2]))
