"""Reads docstrings in Google's style, with sections such as `Args:` and `Returns:`."""

import inspect
import re
import textwrap
from dataclasses import dataclass

_SECTION = re.compile(
    r"^(Args|Attributes|Returns|Yields|Raises|Examples?):\n((?:(?: .*)?\n)*)", re.MULTILINE
)
_ENTRY = re.compile(r"^(\S[^:(\n]*?)(?: \([^)\n]*\))?:(.*\n(?:(?: .*)?\n)*)", re.MULTILINE)


@dataclass(frozen=True)
class Docstring:
    """The text outside any section, and the text of each section by its title."""

    text: str
    sections: dict[str, str]

    @classmethod
    def of(cls, documented: object) -> "Docstring":
        """Read an object's own docstring, and never an inherited one."""
        whole = inspect.cleandoc(documented.__doc__ or "") + "\n"
        sections = {title: textwrap.dedent(body) for title, body in _SECTION.findall(whole)}
        return cls(_SECTION.sub("", whole).strip(), sections)

    def entries(self, title: str) -> dict[str, str]:
        """Return the description of each name in a section. "a, b: text" describes two names."""
        found: dict[str, str] = {}
        for names, body in _ENTRY.findall(self.sections.get(title, "")):
            opening, _, more = body.partition("\n")
            text = f"{opening.strip()}\n{textwrap.dedent(more)}".strip()
            found |= {name.strip(" *"): text for name in names.split(",")}
        return found
