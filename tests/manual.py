"""The pages of the manual, and the blocks of code in them."""

import re
from pathlib import Path
from typing import NamedTuple

import pytest

ROOT = Path(__file__).resolve().parent.parent
PAGES = [  # written by hand; `make checks` runs their commands
    ROOT / "README.md",
    *sorted((ROOT / "docs").glob("*.md")),
    *sorted(ROOT.glob("C*.md")),  # the changelog and the guide for contributors
]
REFERENCE_PAGES = sorted((ROOT / "docs/reference").glob("*.md"))  # scripts/write_reference.py
ALL_PAGES = [*PAGES, *REFERENCE_PAGES]
_BLOCK = re.compile(r"^```(\w*) ?(\S*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


class Block(NamedTuple):
    language: str
    file: str  # the name under which the page's commands expect it, if they do
    text: str


def blocks(page):
    return [Block(*match) for match in _BLOCK.findall(page.read_text(encoding="utf-8"))]


def prose(page):
    return _BLOCK.sub("", page.read_text(encoding="utf-8"))


def table_after(page_name, marker):
    """The rows of the first table after a piece of text, as lists of cells, less its head."""
    _, rest = (ROOT / "docs" / page_name).read_text(encoding="utf-8").split(marker)
    lines = re.search(r"(^\|.*\n)+", rest, re.MULTILINE)[0].splitlines()[2:]
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines]


def as_printed(cell):
    """Equals any number that a cell of a table stands for, to one unit of its last digit."""
    return pytest.approx(float(cell.replace("−", "-")), abs=10 ** -len(cell.partition(".")[2]))
