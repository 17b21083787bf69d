"""Finds the folders that ship with the package: templates, runtimes and examples."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent


def resource_folder(name: str) -> Path:
    """A wheel holds them in `_data`; a checkout at its top."""
    root = _PACKAGE.parent.parent if _PACKAGE.parent.name == "generator" else _PACKAGE / "_data"
    return root / name
