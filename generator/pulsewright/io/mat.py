"""Walks MAT files of versions 4 to 7, and reads only the arrays that are asked for.

SciPy's reader cannot tell the size of a struct's field without loading the whole struct, and it
crashes on some damaged files. The tests hold this one to SciPy's results. The format is that of
MathWorks' "MAT-File Format". Cells and objects are only named, and the rest is passed over.
"""

import math
import os
import struct
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from itertools import count
from typing import IO, TypeAlias

import numpy as np

from pulsewright.io.stored_array import (
    MAX_DEPTH,
    MAX_STRUCTS,
    MAX_TEXT,
    StoredArray,
    check_bytes,
    check_count,
    squeezed,
    unreadable,
)

HEADER_BYTES = 128
_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16  # types of elements
_CELL, _STRUCT, _CHAR, _NUMERIC, _OBJECT = 1, 2, 4, range(6, 16), 17  # classes of arrays
_COMPLEX = 0x800
_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_TYPES |= {_UTF8: "u1", 17: "u2", 18: "u4"}
_V4_TYPES = ("f8", "f4", "i4", "i2", "u2", "u1")
_PIECE = 1 << 20

# An array, and what reads its values. That must be called before the walk goes on.
Found: TypeAlias = tuple[StoredArray, Callable[[], np.ndarray]]


class _Stream:
    """One variable's bytes. What is skipped is unpacked only if something after it is read."""

    def __init__(self, file: IO[bytes], order: str, size: int, is_compressed: bool) -> None:
        self.order, self.position = order, 0
        self.unpacked = 0
        self._file, self._start, self._left = file, file.tell(), size
        self._inflater = zlib.decompressobj() if is_compressed else None

    def read(self, size: int) -> bytearray:
        if not self._inflater:
            if self.position + size > self._left:
                raise ValueError("it ends too early")
            self._file.seek(self._start + self.position)
            data = bytearray(self._file.read(size))
        else:
            check_bytes(self.position + size)
            while self.unpacked < self.position:
                self._inflate(self.position - self.unpacked)
            data = bytearray()
            while len(data) < size:
                data += self._inflate(size - len(data))
        self.position += size
        return data

    def _inflate(self, most: int) -> bytes:
        assert self._inflater
        if not (packed := self._inflater.unconsumed_tail):
            packed = self._file.read(min(self._left, 1 << 14))
            self._left -= len(packed)
        data = self._inflater.decompress(packed, min(most, _PIECE))
        if not data and (not packed or self._inflater.eof):
            raise ValueError("it ends too early")
        self.unpacked += len(data)
        return data

    def check_sum(self, end: int) -> None:
        """Unpacks up to the end, where zlib compares its checksum."""
        self.position = end
        self.read(0)
        if self._inflater:
            self._inflater.decompress(
                self._inflater.unconsumed_tail + self._file.read(min(self._left, 1 << 14)), 64
            )
            if not self._inflater.eof:
                raise ValueError("a compressed variable does not end where it says")

    def element(self, most: int) -> tuple[int, np.ndarray]:
        """Reads an element of at most `most` values, and returns its type and its values."""
        tag = self.read(8)
        kind, size = struct.unpack(f"{self.order}II", tag)
        is_short = kind >> 16  # its data are within the tag
        kind, size = (kind & 0xFFFF, kind >> 16) if is_short else (kind, size)
        if kind not in _TYPES or size > most * np.dtype(_TYPES[kind]).itemsize:
            raise ValueError("an element does not fit its array")
        data = tag[4 : 4 + size] if is_short else self.read(size)
        self.position += -self.position % 8
        return kind, np.frombuffer(data, self.order + _TYPES[kind])


def is_mat(start: bytes) -> bool:
    """Whether a file's first 128 bytes are those of a MAT file of version 5 to 7."""
    return start[124:HEADER_BYTES] in (b"\0\1IM", b"\1\0MI")


def walk(file: IO[bytes], wanted: Callable[[str], bool] | None = None) -> Iterator[Found]:
    """Yields the arrays of the variables that are `wanted`, or else only lists those of all."""
    length = file.seek(0, os.SEEK_END)
    file.seek(0)
    if not is_mat(header := file.read(HEADER_BYTES)):
        yield from _walk_v4(file, length)
        return
    order, total, seen = "<" if header.endswith(b"IM") else ">", 0, count()
    while tag := file.read(8):
        kind, size = struct.unpack(f"{order}II", tag)
        if (end := file.tell() + size) > length:
            raise ValueError("it ends too early")
        stream = _Stream(file, order, size, kind == _COMPRESSED)
        if kind == _COMPRESSED:
            kind, size = struct.unpack(f"{order}II", stream.read(8))
        if kind != _MATRIX:
            raise ValueError("a variable is not an array")
        stop, is_read = stream.position + size, False
        for found in _matrix(stream, "", 0, seen, wanted):
            is_read = wanted is not None
            yield found
        if is_read:
            stream.check_sum(stop)
        check_bytes(total := total + stream.unpacked)
        file.seek(end)


def _matrix(
    stream: _Stream,
    name: str,
    depth: int,
    seen: Iterator[int],
    wanted: Callable[[str], bool] | None = None,
) -> Iterator[Found]:
    """Yields the arrays within the array that starts here."""
    check_count(next(seen))
    flags = int(stream.element(2)[1][0])
    if (kind := flags & 0xFF) not in (
        _CELL,
        _STRUCT,
        _CHAR,
        *_NUMERIC,
        _OBJECT,
    ) or depth > MAX_DEPTH:
        return
    shape = (1,) if kind == _OBJECT else tuple(stream.element(64)[1].tolist())
    own_name = stream.element(4096)[1].tobytes().decode("latin-1")
    if not (name := name or own_name) or (wanted and not wanted(name)):
        return
    if min(shape) < 0:
        raise ValueError("an array has a negative size")
    size = math.prod(shape)
    if kind in (_CELL, _OBJECT):
        yield unreadable(name), partial(np.empty, 0)
    elif kind in _NUMERIC:
        array = StoredArray(name, squeezed(shape), size * (16 if flags & _COMPLEX else 8))
        yield array, lambda: _numbers(stream, shape, bool(flags & _COMPLEX))
    elif kind == _CHAR and len(shape) == 2 and 0 < shape[1] <= MAX_TEXT:
        yield StoredArray(name, squeezed(shape[:1]), 4 * size, True), lambda: _texts(stream, shape)
    elif kind == _STRUCT and size <= MAX_STRUCTS:
        width = int(stream.element(1)[1][0])
        packed = stream.element(_PIECE)[1].tobytes()
        fields = [packed[n : n + width].split(b"\0")[0] for n in range(0, len(packed), width or 1)]
        for index in range(size):
            for field in fields:
                kind, length = struct.unpack(f"{stream.order}II", stream.read(8))
                if kind != _MATRIX:
                    raise ValueError("a struct's field is not an array")
                end = stream.position + length
                owner = name if size == 1 else f"{name}({index + 1})"
                if length:
                    yield from _matrix(
                        stream, f"{owner}.{field.decode('latin-1')}", depth + 1, seen
                    )
                if stream.position > end:
                    raise ValueError("a struct's field is longer than it says")
                stream.position = end


def _numbers(stream: _Stream, shape: tuple[int, ...], is_complex: bool) -> np.ndarray:
    values = stream.element(math.prod(shape))[1].reshape(shape, order="F")
    if is_complex:
        values = values.astype(complex)
        values.imag = stream.element(values.size)[1].reshape(shape, order="F")
    return values.squeeze()


def _texts(stream: _Stream, shape: tuple[int, ...]) -> np.ndarray:
    kind, codes = stream.element(4 * math.prod(shape))
    if kind == _UTF8:
        codes = np.array([*map(ord, codes.tobytes().decode(errors="replace"))])
    if codes.size != math.prod(shape):  # as with an empty text, or one of surrogate pairs
        return np.full(shape[0], "").squeeze()
    return as_texts(codes.reshape(shape, order="F"))


def as_texts(codes: np.ndarray) -> np.ndarray:
    """Returns a text for each row of a matrix of character codes."""
    return np.array(["".join(map(chr, row)).rstrip() for row in codes.tolist()]).squeeze()


def is_mat_v4(start: bytes) -> bool:
    """Whether a file starts as a MAT file of version 4 does, which some scopes write."""
    return len(start) > 20 and _v4_header(start[:20]) is not None


def _v4_header(data: bytes) -> tuple[np.dtype, bool, tuple[int, int], int, int] | None:
    """Returns an array's type, whether it is numeric, its shape, its parts, and its name's size."""
    for machine, order in enumerate("<>"):
        code, rows, columns, imaginary, name_size = struct.unpack(f"{order}5I", data)
        precision, form = divmod(code - 1000 * machine, 10)
        if 0 <= precision < len(_V4_TYPES) and form < 3 and imaginary < 2 and 1 < name_size < 256:
            dtype = np.dtype(order + _V4_TYPES[precision])
            return dtype, form == 0, (rows, columns), 1 + imaginary, name_size
    return None


def _walk_v4(file: IO[bytes], length: int) -> Iterator[Found]:
    file.seek(0)
    for seen in count():
        check_count(seen)
        if not (data := file.read(20)):
            return
        if (header := _v4_header(data)) is None:
            raise ValueError("a variable is not an array")
        dtype, is_numeric, shape, parts, name_size = header
        name, size = file.read(name_size).strip(b"\0"), parts * math.prod(shape) * dtype.itemsize
        if (end := file.tell() + size) > length:
            raise ValueError("it ends too early")
        if is_numeric:
            array = StoredArray(name.decode("latin-1"), squeezed(shape), size)
            yield array, partial(_v4_numbers, file, size, dtype, (parts, *shape[::-1]))
        file.seek(end)


def _v4_numbers(file: IO[bytes], size: int, dtype: np.dtype, shape: tuple[int, ...]) -> np.ndarray:
    real, *imaginary = np.frombuffer(bytearray(file.read(size)), dtype).reshape(shape)
    return np.asarray(real + 1j * imaginary[0] if imaginary else real).T.squeeze()
