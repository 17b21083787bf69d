"""The reference of a spec's keys, from the JSON Schema that `pulsewright schema` prints."""

import inspect
import json
from collections.abc import Container, Iterable, Iterator
from typing import Any

import pulsewright
from pulsewright.methods import available_methods
from reference.markdown import entry, joined, listed, paragraph, prose, table

Schema = dict[str, Any]

INTRODUCTION = """
This page lists every key of a spec, with its type, limits and default. [The spec](../spec.md) shows
how the sections fit together. `pulsewright schema` prints the same facts as a JSON Schema, for
completion in an editor. A key that is neither required nor has a default may be left out.
"""
# The sections of the modulator come first. Those of the studies follow in the schema's order.
LEADING = (
    "inverter",
    "timer",
    "mode",
    "machine",
    "dc_link",
    "filter",
    "grid",
    "tables",
    "hysteresis",
    "c",
    "vhdl",
)


def page() -> str:
    """Return the page."""
    schema = pulsewright.spec_schema()
    sections = dict(_sections(schema, schema))
    order = sorted(sections, key=lambda name: [*LEADING, name].index(name))
    overview = [
        (
            f"[`{_header(name, schema['properties'][name])}`](#{name})",
            prose(schema["properties"][name]["description"])
            + (" **This section is required.**" if name in schema["required"] else ""),
        )
        for name in order
    ]
    blocks = [
        "# Spec keys",
        paragraph(INTRODUCTION),
        table(("Section", "Purpose"), overview),
        "## Top level",
        "These keys stand at the top of the file, before the first section.",
        _keys(schema, leave_out=sections),
    ]
    for name in order:
        section = sections[name]
        inner = dict(_sections(section, schema))
        blocks += [f"## `{_header(name, schema['properties'][name])}`"]
        blocks += [prose(section["description"]), _keys(section)]
        for key, table_of_keys in inner.items():
            blocks += [f"### `[{name}.{key}]`", prose(table_of_keys["description"])]
            blocks += [_keys(table_of_keys)]
        if name == "mode":
            blocks += _keys_by_method(section)
    return joined(blocks)


def _sections(parent: Schema, schema: Schema) -> Iterator[tuple[str, Schema]]:
    """Yield each key whose value is a section, or a list of sections, with that section."""
    for name, key in parent["properties"].items():
        for choice in key.get("anyOf", [key]):
            if reference := choice.get("items", choice).get("$ref"):
                yield name, schema["$defs"][reference.rpartition("/")[2]]


def _header(name: str, key: Schema) -> str:
    return f"[[{name}]]" if key.get("type") == "array" else f"[{name}]"


def _keys(section: Schema, leave_out: Container[str] = ()) -> str:
    entries = []
    for name, key in section["properties"].items():
        if name not in leave_out:
            facts = [_kind(key)]
            if name in section.get("required", ()):
                facts.append("required")
            elif key.get("default") is not None:
                facts.append(f"default `{_literal(key['default'])}`")
            if key.get("deprecated"):
                facts.append("deprecated")
            entries.append(entry(f"**`{name}`** ({'; '.join(facts)})", key["description"]))
    return "\n".join(entries)


def _kind(key: Schema, plural: bool = False) -> str:
    """Say in words which values a key takes."""
    if "anyOf" in key:
        kinds = [_kind(each, plural) for each in key["anyOf"] if each.get("type") != "null"]
        return ", or ".join(kinds)
    if "$ref" in key:
        return "table of the keys below"
    if "enum" in key or "const" in key:
        return listed(f"`{_literal(value)}`" for value in key.get("enum") or [key["const"]])
    ending = "s" if plural else ""
    if "prefixItems" in key:
        first, second = (_kind(each) for each in key["prefixItems"])
        if first == second == "number":
            return f"pair{ending} of numbers"
        return f"pair{ending} [{first}; {second}]"
    match key["type"]:
        case "boolean":
            return "`true` or `false`"
        case "array":
            count = _count(key.get("minItems"), key.get("maxItems"))
            kind = "non-empty list" if key.get("minItems") and not count else "list"
            return f"{kind} of {count}{_kind(key['items'], plural=True)}"
        case "string" if "maxLength" in key:
            return f"string{ending} of {_count(key.get('minLength'), key['maxLength'])}characters"
    return f"{key['type']}{ending} {_bounds(key)}".strip()


def _count(minimum: int | None, maximum: int | None) -> str:
    if minimum and maximum:
        return f"{minimum} to {maximum} "
    return f"up to {maximum} " if maximum else ""


def _bounds(key: Schema) -> str:
    # Pydantic writes a second lower bound under its own name, "ge".
    signs = {"minimum": "≥", "ge": "≥", "exclusiveMinimum": ">"}
    lower = [(key[word], sign) for word, sign in signs.items() if word in key]
    signs = {"maximum": "≤", "le": "≤", "exclusiveMaximum": "<"}
    upper = [(key[word], sign) for word, sign in signs.items() if word in key]
    bounds = [pick(side) for pick, side in ((max, lower), (min, upper)) if side]
    if [sign for _, sign in bounds] == ["≥", "≤"]:
        return f"from {_number(bounds[0][0])} to {_number(bounds[1][0])}"
    return " and ".join(f"{sign} {_number(value)}" for value, sign in bounds)


def _number(value: float) -> str:
    """Write a number as a spec would: 5, 0.0005, 1e7."""
    if isinstance(value, int):
        return str(value)
    digits, _, exponent = f"{value:.5g}".partition("e")
    return f"{digits}e{int(exponent)}" if exponent else digits


def _literal(value: Any) -> str:
    return _number(value) if isinstance(value, float) else json.dumps(value)


def _keys_by_method(mode: Schema) -> list[str]:
    def code(names: Iterable[str]) -> str:
        return ", ".join(f"`{name}`" for name in names) or "None"

    takes = {
        name: dict.fromkeys([*method.shared_keys, *method.own_keys.model_fields])
        for name, method in available_methods().items()
    }
    common = [key for key in mode["properties"] if not any(key in keys for keys in takes.values())]
    rows = [
        (f'`"{name}"`', code(takes[name]), code(method.required_keys))
        for name, method in available_methods().items()
    ]
    descriptions = [
        entry(f'**`"{name}"`**', inspect.getdoc(method) or "")
        for name, method in available_methods().items()
    ]
    return [
        "### Methods",
        joined(descriptions),
        "### Keys of each method",
        paragraph(
            f"Every method takes {listed((f'`{key}`' for key in common), 'and')}. The table lists "
            "the further keys that each method takes. Any other key is an error, except that a "
            "spec with a `[filter]` may give `operating_f1_hz` for any mode."
        ),
        table(("Method", "Further keys", "Always required among them"), rows),
    ]
