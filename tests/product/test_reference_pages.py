"""The pages of docs/reference/ say what the source says, and the source describes everything."""

import inspect

import pytest
import typer.main

import pulsewright
from manual import REFERENCE_PAGES
from pulsewright.cli import app
from pulsewright.io import units
from pulsewright.io.reader import open_table
from reference import FOLDER, files_page, page_names, page_text, python_page
from reference.docstrings import Docstring
from reference.markdown import entry, paragraph, prose, table

PUBLIC = sorted(set(pulsewright.__all__) - {"__version__"})


@pytest.mark.parametrize("name", page_names())
def test_a_reference_page_is_up_to_date(name):
    committed = (FOLDER / f"{name}.md").read_text(encoding="utf-8")
    assert committed == page_text(name), f"run `python scripts/write_reference.py {name}`"


def test_every_reference_page_has_a_generator():
    assert [page.stem for page in REFERENCE_PAGES] == page_names()


def test_every_section_and_key_has_a_description():
    schema = pulsewright.spec_schema()
    sections = {"Spec": schema, **schema["$defs"]}
    parts = sections | {
        f"{title}.{name}": key
        for title, section in sections.items()
        for name, key in section["properties"].items()
    }
    assert [name for name, part in parts.items() if not part.get("description")] == []


def test_every_command_and_flag_has_a_description():
    root = typer.main.get_command(app)
    commands = {"pulsewright": root, **root.commands}
    parts = commands | {
        f"{name} {each.opts[0]}": each
        for name, command in commands.items()
        for each in command.params
    }
    assert [name for name, part in parts.items() if not part.help] == []


@pytest.mark.parametrize("kind", files_page.NAMED_KINDS, ids=lambda kind: kind.title)
def test_the_reader_finds_each_listed_name_of_a_column(kind):
    examples = files_page.EXAMPLE_NAMES[kind.title]
    assert examples.keys() <= {quantity.name for quantity in kind.quantities}
    for quantity in kind.quantities:
        for name in examples.get(quantity.name, quantity.name).split(", "):
            found = open_table({name: [1.0, 2.0]}, kind).find(quantity.name)
            assert found, f"{name} is not read as {quantity.name}"


def test_the_reader_knows_each_listed_unit_and_no_other_quantity():
    for base, (_, prefixed, plain) in files_page.EXAMPLE_UNITS.items():
        for text in filter(None, f"{prefixed}, {plain}".split(", ")):
            assert units.parse_unit(text).base == base, text
        for text in filter(None, prefixed.split(", ")):
            assert units.parse_unit(f"k{text}").factor == 1e3 * units.parse_unit(text).factor
    known = {unit.base for unit in (units.PREFIXED_UNITS | units.PLAIN_UNITS).values()}
    assert known - files_page.EXAMPLE_UNITS.keys() == {"ohm", "decibel", "temperature"}


def test_the_python_page_has_a_place_for_every_public_name():
    assert sorted(" ".join(python_page.GROUPS.values()).split()) == PUBLIC


def faults_of_a_call(name, function, docstring):
    """Yields each argument without a description, and each description without an argument."""
    described = {argument for argument, text in docstring.entries("Args").items() if text}
    real = {parameter.name for parameter in python_page.arguments(function)}
    yield from (f"{name}({argument})" for argument in sorted(described ^ real))


def undescribed(name, public):
    docstring = Docstring.of(public)
    if not docstring.text or docstring.text.startswith(f"{name}("):  # as a dataclass writes its own
        yield name
    if not inspect.isclass(public):
        if not isinstance(public, property):
            yield from faults_of_a_call(name, public, docstring)
        return
    if constructor := python_page.constructor_docstring(public):
        yield from faults_of_a_call(name, public, constructor)
    described, fields = docstring.entries("Attributes"), python_page.fields(public)
    yield from (f"{name}.{field}" for field in fields if not described.get(field))
    yield from (f"{name}.{f}" for f in described if f not in fields and not hasattr(public, f))
    for member_name, member in python_page.members(public).items():
        yield from undescribed(f"{name}.{member_name}", member)


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_describes_itself_its_arguments_and_its_fields(name):
    assert list(undescribed(name, getattr(pulsewright, name))) == []


def test_a_missing_and_a_stale_description_are_both_noticed():
    def scale(gain, offset, limit):
        """Scales.

        Args:
            gain: The gain. Its unit:
                volts for each ampere.
            limit:
            bias: No longer an argument.
        """

    assert list(undescribed("scale", scale)) == ["scale(bias)", "scale(limit)", "scale(offset)"]
    assert Docstring.of(scale).entries("Args")["gain"].endswith("unit:\nvolts for each ampere.")


def test_plain_text_keeps_its_meaning_as_markdown():
    assert prose("NAME.*.csv in <dir>, `a*b`, i_d") == r"NAME.\*.csv in \<dir>, `a*b`, i_d"
    assert prose("See docs/opp.md.") == "See [opp.md](../opp.md)."
    assert entry("x", "One of:\n- a\n  b\n- c") == "- x: One of:\n\n  - a b\n  - c"
    assert paragraph("aaaa bbbb - c", width=9) == "aaaa\nbbbb - c"
    assert table(["a"], [["|m|"]]).endswith(r"| \|m\| |")
