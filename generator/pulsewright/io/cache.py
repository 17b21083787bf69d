"""Finds the package's data and the user's cache, and reads and writes the cache's files.

Each cached file starts with a SHA-256 of the rest. One that is cut short, garbled or unreadable
counts as missing, so the caller works its contents out again. Damage only costs time.
"""

import hashlib
import os
import uuid
from contextlib import suppress
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
_CHECKSUM_BYTES = 32


def resource_folder(name: str) -> Path:
    """Returns a folder that ships with the package: in a wheel's `_data`, or atop a checkout."""
    root = _PACKAGE.parent.parent if _PACKAGE.parent.name == "generator" else _PACKAGE / "_data"
    return root / name


def cache_folder(name: str) -> Path:
    """Returns a folder of the user's cache, which may not exist or be writable."""
    import platformdirs  # not needed for --help

    cache = os.environ.get("PULSEWRIGHT_CACHE") or platformdirs.user_cache_dir("pulsewright")
    return Path(cache) / name


def read_cached(path: Path, stamp: str = "") -> bytes | None:
    """Returns what `write_cached` stored under this name and stamp, or None unless it is intact."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    checksum, data = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    return data if checksum == _checksum(path, stamp, data) else None


def write_cached(path: Path, data: bytes, stamp: str = "") -> None:
    """Replaces the file in one step, or does nothing if it cannot be written.

    `stamp` names whatever the data depend on, beyond what the file's name says.
    """
    partial = path.with_name(f"{uuid.uuid4().hex[:16]}.tmp")
    try:
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(_checksum(path, stamp, data) + data)
            partial.replace(path)
    finally:
        with suppress(OSError):
            partial.unlink()


def _checksum(path: Path, stamp: str, data: bytes) -> bytes:
    return hashlib.sha256(f"{path.name}\0{stamp}\0".encode() + data).digest()
