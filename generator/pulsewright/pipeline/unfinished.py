"""Keeps solved modes until their folder is written, so that an interrupted run loses none.

They lie in the user's cache, since the output folder must stay as it was. A cache that is damaged,
or cannot be written, only costs time.
"""

import json
from contextlib import suppress
from pathlib import Path

from pulsewright.cachefile import read_cached, write_cached
from pulsewright.resources import cache_folder
from pulsewright.spec import Mode, Spec
from pulsewright.tables.design import ModeTable, resolved
from pulsewright.tables.file import dump_table, parse_table
from pulsewright.tables.soundness import check_table
from pulsewright.version import __version__


def recall(key: str, spec: Spec, mode: Mode) -> ModeTable | None:
    if (stored := read_cached(_path(key))) is None:
        return None
    try:
        entry = parse_table(json.loads(stored))
        check_table(entry.table, spec, resolved(mode, entry.table))
    except (ValueError, KeyError, TypeError, IndexError):
        return None
    return entry


def remember(entry: ModeTable) -> None:
    write_cached(_path(entry.inputs), json.dumps(dump_table(entry)).encode())


def forget(key: str) -> None:
    with suppress(OSError):
        _path(key).unlink()


def _path(key: str) -> Path:
    return cache_folder("unfinished") / f"{__version__}-{key}.table"
