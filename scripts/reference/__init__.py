"""The generators of the manual's reference pages.

A module `NAME_page.py` in this package has a function `page() -> str`, which returns the Markdown
of `docs/reference/NAME.md`. The text must be the same on every run and on every machine.
"""

import importlib
from pathlib import Path

FOLDER = Path(__file__).resolve().parents[2] / "docs" / "reference"


def page_names() -> list[str]:
    """Return the name of each page that has a generator."""
    return sorted(p.stem.removesuffix("_page") for p in Path(__file__).parent.glob("*_page.py"))


def page_text(name: str) -> str:
    """Return what a page's file must contain, with a first line that warns against editing it."""
    body: str = importlib.import_module(f"{__name__}.{name}_page").page()
    notice = f"<!-- Do not edit. `python scripts/write_reference.py {name}` writes this page. -->"
    return f"{notice}\n\n{body.strip()}\n"
