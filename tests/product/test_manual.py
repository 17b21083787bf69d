"""The manual's specs are valid, its links lead somewhere, and it names all that is public."""

import inspect
import operator
import re
import tomllib

import pytest
import typer.main

import pulsewright
from drives import EXAMPLES, HEPP_MACHINE, TIMER, TWO_LEVEL, chb, mode
from manual import ALL_PAGES, PAGES, ROOT, blocks, prose
from pulsewright.cli import app
from pulsewright.spec.spec import Spec

WHOLE_MANUAL = "\n".join(page.read_text(encoding="utf-8") for page in ALL_PAGES)
PYTHON_REFERENCE = ROOT / "docs/reference/python.md"


def path_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize("page", ALL_PAGES, ids=path_of)
def test_specs_are_valid(page):
    for block in blocks(page):
        if block.language == "toml":
            shown = tomllib.loads(block.text)
            multilevel = any({"carriers", "angles"} & set(keys) for keys in shown.get("mode", []))
            rest = {
                "name": "drive",
                "inverter": chb(2) if multilevel or "vhdl" in shown else TWO_LEVEL,
                "machine": HEPP_MACHINE,
                "timer": TIMER,
                "mode": [mode("svpwm", m=(0, 1.15))],
            }
            if "filter" in shown:
                del rest["machine"]
            Spec.model_validate(rest | shown)


@pytest.mark.parametrize("page", ALL_PAGES, ids=path_of)
def test_links_and_paths_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", prose(page)):
        if page.name == "bibliography.md" and file.startswith("https://doi.org/10."):
            continue
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", prose(target), re.MULTILINE)
            anchors = [re.sub(r"[^\w -]", "", h).replace(" ", "-").lower() for h in headings]
            assert anchor in anchors, f"{file}#{anchor}"
    text = page.read_text(encoding="utf-8")
    for path in re.findall(r"\b(?:examples|benchmarks|tests|checks|scripts)/[\w./]*\w", text):
        assert (ROOT / path).exists(), path


def test_the_readme_lists_every_page():
    readme, *others = PAGES
    linked = re.findall(r"\]\(([^)#]*)", prose(readme))
    assert [path_of(page) for page in others if path_of(page) not in linked] == []


def test_the_readme_repeats_figures_as_the_linked_pages_give_them():
    rows = re.findall(r"(?m)^\| \[.*\]\((docs/[\w-]+\.md).*\) \| (.*) \|$", prose(PAGES[0]))
    number = re.compile(r"\b\d+(?:\.\d+)?\b")
    assert rows
    for page, figures in rows:
        assert set(number.findall(figures)) <= set(number.findall(prose(ROOT / page))), page


def test_the_navigation_lists_every_page_once():
    groups = tomllib.loads((ROOT / "docs/navigation.toml").read_text(encoding="utf-8"))
    listed = [f"{name}.md" for names in groups.values() for name in names]
    assert sorted(listed) == sorted(map(path_of, ALL_PAGES[1:]))


@pytest.mark.parametrize("page", ALL_PAGES, ids=path_of)
def test_only_the_bibliography_links_to_the_web_and_only_by_doi(page):
    addresses = re.findall(r"https?://\S+", prose(page))
    if page.name == "bibliography.md":
        addresses = [each for each in addresses if not each.startswith("https://doi.org/10.")]
    assert addresses == []


def test_every_public_name_key_and_flag_is_documented():
    schema = pulsewright.spec_schema()
    sections = [schema, *schema["$defs"].values()]
    names = {key for section in sections for key in section.get("properties", ())}
    names |= set(pulsewright.__all__) - {"__version__"}
    for name, command in typer.main.get_command(app).commands.items():
        names |= {name, *(max(p.opts, key=len) for p in command.params if p.opts[0][0] == "-")}
    assert sorted(n for n in names if not re.search(rf"(?<![\w-]){n}(?![\w-])", WHOLE_MANUAL)) == []


@pytest.mark.parametrize("path", sorted(EXAMPLES.rglob("*.toml")), ids=lambda path: path.stem)
def test_examples_are_valid(path):
    assert pulsewright.load_spec(path).mode


def shown_calls():
    """Each call of a public name in the prose or the reference, with its named arguments."""
    in_prose = r"`(?:pulsewright\.)?([\w.]+)\(([^`]*)\)`"
    calls = [(page, *call) for page in PAGES for call in re.findall(in_prose, prose(page))]
    for block in blocks(PYTHON_REFERENCE):
        if call := re.fullmatch(r"([\w.]+)\((.*)\)(?: -> [^\n]*)?\n", block.text, re.DOTALL):
            calls.append((PYTHON_REFERENCE, *call.groups()))
    for page, name, shown in calls:
        if name.split(".")[0] in pulsewright.__all__:
            arguments = [each.split("=")[0].strip() for each in shown.split(",")]
            arguments = [each for each in arguments if each not in ("", "/")]
            yield pytest.param(name, arguments, id=f"{path_of(page)}-{name}")


@pytest.mark.parametrize(("name", "shown"), list(shown_calls()))
def test_a_call_in_the_manual_has_the_arguments_of_its_signature(name, shown):
    parameters = inspect.signature(operator.attrgetter(name)(pulsewright)).parameters.values()
    real = []
    for parameter in parameters:
        if parameter.kind is parameter.KEYWORD_ONLY and "*" not in real:
            real.append("*")
        if parameter.name != "self":
            real.append(("**" if parameter.kind is parameter.VAR_KEYWORD else "") + parameter.name)
    if shown[-1:] == ["..."]:
        shown, real = shown[:-1], real[: len(shown) - 1]
    assert shown == real


def test_the_manual_shows_a_call_of_every_public_function():
    functions = {name for name in pulsewright.__all__ if name[0].islower()}
    assert functions <= {call.values[0] for call in shown_calls()}
