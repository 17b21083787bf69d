"""The reference of the command line, from the Typer app that prints `--help`."""

import inspect
import re
import textwrap
import typing
from pathlib import Path
from typing import Any

import typer.main

from pulsewright.cli import app
from reference.markdown import entry, fenced, joined, paragraph, prose, table

INTRODUCTION = """
This page lists every command with its arguments and flags. `pulsewright COMMAND --help` prints the
same text. Each command is also [a Python function](python.md).
"""
PLACEHOLDERS = {Path: "PATH", str: "TEXT", int: "INTEGER", float: "NUMBER"}


def page() -> str:
    """Return the page."""
    root: Any = typer.main.get_command(app)
    overview = [
        (f"[`{name}`](#{name})", prose(inspect.cleandoc(command.help).split("\n\n")[0]))
        for name, command in root.commands.items()
    ]
    blocks = ["# Commands", paragraph(INTRODUCTION), table(("Command", "Purpose"), overview)]
    blocks += ["## `pulsewright`", *_described("pulsewright", root)]
    for name, command in root.commands.items():
        blocks += [f"## `{name}`", *_described(f"pulsewright {name}", command)]
    return joined(blocks)


def _described(call: str, command: Any) -> list[str]:
    types = typing.get_type_hints(inspect.unwrap(command.callback))
    shown = [each for each in command.params if not each.hidden]
    words = {each.name: _written(each, types[each.name]) for each in shown}
    usage = [call]
    for each in shown:
        if each.required:
            usage.append(words[each.name].rpartition(", ")[2])
        elif _is_argument(each):
            usage.append(f"[{words[each.name]}]")
    if any(not each.required and not _is_argument(each) for each in shown):
        usage.append("[FLAGS]")
    if hasattr(command, "commands"):
        usage.append("COMMAND ...")
    entries = [entry(f"**`{words[each.name]}`**{_facts(each)}", each.help) for each in shown]
    return [
        fenced("text", " ".join(usage)),
        _help(command.help),
        "\n".join(entries),
        _help(command.epilog or ""),
    ]


def _is_argument(parameter: Any) -> bool:
    return not parameter.opts[0].startswith("-")


def _written(parameter: Any, annotation: Any) -> str:
    """Return a parameter as a user writes it, such as `-o, --output PATH`."""
    if _is_argument(parameter):
        name = (parameter.metavar or parameter.name.upper()).removesuffix("...")
        return f"{name}..." if parameter.nargs == -1 else name
    flags = ", ".join(sorted(parameter.opts, key=len))
    if parameter.is_flag:
        return flags
    while typing.get_args(annotation):  # from `list[float] | None` to `float`
        annotation = typing.get_args(annotation)[0]
    return f"{flags} {parameter.metavar or PLACEHOLDERS[annotation]}"


def _facts(parameter: Any) -> str:
    if parameter.required:
        return " (required)"
    if parameter.default in (None, "") or parameter.default is False:
        return ""
    return f" (default `{parameter.default}`)"


def _help(text: str) -> str:
    """Convert a help text. A paragraph that opens with a backspace keeps its lines, as in Click."""
    blocks = []
    for block in re.split(r"\n\s*\n", inspect.cleandoc(text).partition("\f")[0]):
        if not block.lstrip().startswith("\b"):
            blocks.append(prose(block))
            continue
        lines = textwrap.dedent(block.partition("\n")[2])
        title, _, rest = lines.partition("\n")
        if title.endswith(":"):
            blocks += [prose(title), fenced("text", textwrap.dedent(rest))]
        else:
            blocks.append(fenced("text", lines))
    return joined(blocks)
