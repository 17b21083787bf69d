"""Calls the compiled harness through cffi, in a process of its own: edited C may crash or hang.

Usage: child.py LIBRARY COMMANDS OUTPUTS ROWS WORDS_IN_AN_OUTPUT_ROW
"""

import sys
from pathlib import Path

import cffi


def main(library: str, commands: str, outputs: str, rows: str, width: str) -> None:
    """Runs the rows in the file `commands` through a library, and writes the file `outputs`."""
    ffi = cffi.FFI()
    ffi.cdef("void harness_run(const uint32_t *in, uint32_t *out, uint32_t rows);")
    words = ffi.new("uint32_t[]", int(rows) * int(width))
    given = ffi.from_buffer("uint32_t[]", Path(commands).read_bytes())
    ffi.dlopen(library).harness_run(given, words, int(rows))  # type: ignore[attr-defined]
    Path(outputs).write_bytes(ffi.buffer(words)[:])


if __name__ == "__main__":
    main(*sys.argv[1:])
