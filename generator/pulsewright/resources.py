"""Finds the folders that ship with the package, and the user's cache."""

import os
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent


def resource_folder(name: str) -> Path:
    """A wheel holds them in `_data`; a checkout at its top."""
    root = _PACKAGE.parent.parent if _PACKAGE.parent.name == "generator" else _PACKAGE / "_data"
    return root / name


def cache_folder(name: str) -> Path:
    """It may not exist, or be writable. Whatever it holds only saves time."""
    import platformdirs  # not needed for --help

    cache = os.environ.get("PULSEWRIGHT_CACHE") or platformdirs.user_cache_dir("pulsewright")
    return Path(cache) / name
