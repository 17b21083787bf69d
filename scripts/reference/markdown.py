"""Pieces of Markdown that the reference pages share."""

import re
import textwrap
from collections.abc import Iterable, Sequence

WIDTH = 110
_CODE = re.compile(r"(`+[^`]*`+)")
_STARTS_A_BLOCK = re.compile(r" (?=(?:[-+*>=]+|#+|\d+[.)])(?: |$))")


def escaped(text: str) -> str:
    """Protect the characters of plain text that Markdown would interpret. Code spans stay."""
    parts = _CODE.split(text)
    parts[::2] = [re.sub(r"[*$]|<(?=\S)|(?<!\w)_", r"\\\g<0>", part) for part in parts[::2]]
    return "".join(parts)


def paragraph(text: str, first: str = "", rest: str = "", width: int = WIDTH) -> str:
    """Wrap a paragraph, with one prefix for its first line and another for the rest."""
    # A line must not start with a word that Markdown takes for a list marker or a heading.
    tied = _STARTS_A_BLOCK.sub("\0", " ".join(text.split()))
    lines = textwrap.wrap(
        tied,
        width,
        initial_indent=first,
        subsequent_indent=rest,
        break_long_words=False,
        break_on_hyphens=False,
    )
    return "\n".join(lines).replace("\0", " ")


def item(text: str) -> str:
    """Return one item of a bulleted list."""
    return paragraph(text, "- ", "  ")


def table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Return a pipe table. Each cell is put on one line, and its pipes are escaped."""

    def line(cells: Sequence[str]) -> str:
        return "| " + " | ".join(" ".join(c.split()).replace("|", r"\|") for c in cells) + " |"

    return "\n".join([line(head), "|" + "---|" * len(head), *map(line, rows)])


def fenced(language: str, text: str) -> str:
    """Return a block of code."""
    return f"```{language}\n{text.rstrip()}\n```"


def joined(blocks: Iterable[str]) -> str:
    """Join blocks with blank lines, and leave out the empty ones."""
    return "\n\n".join(block for block in blocks if block)


def prose(text: str, first: str = "", rest: str = "") -> str:
    """Turn the plain text of a docstring or a help text into Markdown.

    The text may have paragraphs, lists with "- " and indented blocks of code. A mention of
    `docs/NAME.md` becomes a link. `first` and `rest` are the prefixes of `paragraph`.
    """
    blocks: list[str] = []
    for block in re.split(r"\n\s*\n", text.strip("\n")):
        lead = rest if blocks else first
        if block.startswith("  ") and not block.lstrip().startswith("- "):
            blocks.append(textwrap.indent(fenced("text", textwrap.dedent(block)), rest))
            continue
        opening, *items = re.split(r"(?:^|\n) *- ", block)
        if opening:
            blocks.append(paragraph(_linked(opening), lead, rest))
        if items:
            blocks.append("\n".join(paragraph(_linked(i), f"{rest}- ", f"{rest}  ") for i in items))
    return joined(blocks)


def entry(term: str, description: str) -> str:
    """Return a list item that defines a term, given in Markdown, by a plain description."""
    opening, *more = re.split(r"\n\s*\n|\n(?= *- )", description.strip(), maxsplit=1)
    return joined([item(f"{term}: {_linked(opening)}"), *(prose(m, "  ", "  ") for m in more)])


def listed(words: Iterable[str], conjunction: str = "or") -> str:
    """Return "a, b or c"."""
    *others, last = words
    return f"{', '.join(others)} {conjunction} {last}" if others else last


def _linked(text: str) -> str:
    return escaped(re.sub(r"`?\bdocs/([\w/-]+\.md)`?", r"[\1](../\1)", text))
