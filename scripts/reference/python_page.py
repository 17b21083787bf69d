"""The reference of the Python interface, from the signatures and docstrings of the public names."""

import enum
import inspect
import types
import typing
from collections.abc import Callable, Iterator
from typing import Any

from numpy.typing import ArrayLike

import pulsewright
from reference.docstrings import Docstring
from reference.markdown import entry, fenced, joined, paragraph, prose, table

INTRODUCTION = """
This page describes every name in `pulsewright.__all__`. These names are the public interface, and
the sub-packages are private. [The Python interface](../python.md) has examples.
`pulsewright.__version__` is the version as a string.
"""
GROUPS = {
    "Specs": "init load_spec spec_schema Spec",
    "Patterns": "solve Solution",
    "Generating": "generate generate_many export Generated TableSummary",
    "Verifying": "verify trace Verification Check Flip",
    "The reference model": "Modulator Command Output Leg Status Flux Playback",
    "Comparing modes": "compare Comparison Score StrategyMap Cell",
    "Simulating": "simulate Run Window Handover Step",
    "Measured power": "power Measurement Losses",
    "Errors": "PulsewrightError InputError NoSolutionError ToolError",
}
# The other methods of a spec serve Pulsewright itself, and its fields are on the page of keys.
SPEC_MEMBERS = ("from_dict", "from_toml", "to_dict", "replace", "replace_mode")
MAX_SIGNATURE = 80  # characters on one line


def page() -> str:
    """Return the page."""
    overview = [
        (title, ", ".join(f"[`{name}`](#{name.lower()})" for name in names.split()))
        for title, names in GROUPS.items()
    ]
    blocks = ["# Python names", paragraph(INTRODUCTION), table(("Topic", "Names"), overview)]
    for title, names in GROUPS.items():
        blocks.append(f"## {title}")
        for name in names.split():
            public = getattr(pulsewright, name)
            describe = _class if inspect.isclass(public) else _function
            blocks += [f"### `{name}`", *describe(name, public)]
    return joined(blocks)


def fields(kind: type) -> dict[str, Any]:
    """Return the public fields of a class with their types, or the members of an enumeration."""
    if issubclass(kind, enum.Enum):
        return dict(kind.__members__)
    declared = {} if kind is pulsewright.Spec else inspect.get_annotations(kind)
    return {name: annotation for name, annotation in declared.items() if name[0] != "_"}


def members(kind: type) -> dict[str, Any]:
    """Return the public methods and properties that Pulsewright gives a class."""
    if kind is pulsewright.Spec:
        return {name: getattr(kind, name) for name in SPEC_MEMBERS}
    own = [base for base in reversed(kind.__mro__) if base.__module__.startswith("pulsewright.")]
    return {
        name: getattr(kind, name)
        for base in own
        for name, member in vars(base).items()
        if name[0] != "_"
        and isinstance(member, types.FunctionType | property | classmethod | staticmethod)
    }


def arguments(function: Callable[..., Any]) -> list[inspect.Parameter]:
    """Return the parameters that a caller passes."""
    return [p for p in inspect.signature(function).parameters.values() if p.name != "self"]


def constructor_docstring(kind: type) -> Docstring | None:
    """Return the docstring with the arguments of a class that is no record and no error."""
    if fields(kind) or issubclass(kind, Exception) or "__init__" not in vars(kind):
        return None
    of_class = Docstring.of(kind)
    return of_class if "Args" in of_class.sections else Docstring.of(vars(kind)["__init__"])


def _function(name: str, function: Callable[..., Any]) -> Iterator[str]:
    docstring = Docstring.of(function)
    yield _signature(name, function)
    yield prose(docstring.text)
    yield from _call(function, docstring)


def _call(function: Callable[..., Any], docstring: Docstring) -> Iterator[str]:
    described = docstring.entries("Args")
    if parameters := arguments(function):
        yield "Arguments:"
        yield "\n".join(
            entry(f"**`{p.name}`** (`{_type(p.annotation)}`)", described.get(p.name, ""))
            for p in parameters
        )
    for title in ("Returns", "Yields"):
        if title in docstring.sections:
            yield prose(f"{title}: {docstring.sections[title]}")
    if raised := docstring.entries("Raises"):
        yield "Raises:"
        yield "\n".join(entry(f"**`{name}`**", text) for name, text in raised.items())
    for title in ("Example", "Examples"):
        if title in docstring.sections:
            yield fenced("python", docstring.sections[title])


def _class(name: str, kind: type) -> Iterator[str]:
    docstring, constructor = Docstring.of(kind), constructor_docstring(kind)
    if constructor or kind is pulsewright.Command:  # a caller makes these, and receives the others
        yield _signature(name, kind)
    yield prose(docstring.text)
    if issubclass(kind, Exception):
        yield f"Its base class is `{kind.__bases__[0].__name__}`."
    if constructor:
        yield from _call(kind, constructor)
    described = docstring.entries("Attributes")
    entries = [
        entry(f"**`{field}`** ({_field_kind(annotation)})", described.pop(field, ""))
        for field, annotation in fields(kind).items()
    ]
    for member_name, member in members(kind).items():
        if isinstance(member, property) and member.fget:
            returned = _type(inspect.signature(member.fget).return_annotation)
            text = described.pop(member_name, Docstring.of(member).text)
            entries.append(entry(f"**`{member_name}`** (`{returned}`)", text))
    entries += [entry(f"**`{field}`**", text) for field, text in described.items()]
    if entries:
        if issubclass(kind, tuple):
            yield "It is a named tuple with these fields:"
        else:
            yield "Members:" if issubclass(kind, enum.Enum) else "Attributes:"
        yield "\n".join(entries)
    for member_name, member in members(kind).items():
        if not isinstance(member, property):
            yield f"#### `{name}.{member_name}`"
            yield from _function(f"{name}.{member_name}", member)


def _field_kind(annotation: Any) -> str:
    if isinstance(annotation, enum.Enum):
        return f"value {annotation.value}"
    return f"`{_type(annotation)}`"


def _signature(name: str, function: Callable[..., Any]) -> str:
    """Return a call with its defaults. The types stand in the list of arguments."""
    bare = [p.replace(annotation=p.empty) for p in arguments(function)]
    inner = str(inspect.Signature(bare))[1:-1].replace("'", '"')
    returned = inspect.signature(function).return_annotation
    arrow = "" if inspect.isclass(function) else f" -> {_type(returned)}"
    if len(name + inner + arrow) > MAX_SIGNATURE:
        inner = f"\n{paragraph(inner, '    ', '    ', MAX_SIGNATURE)}\n"
    return fenced("python", f"{name}({inner}){arrow}")


def _type(annotation: Any) -> str:
    """Write a type without its modules, and alike under every version of Python and NumPy."""
    origin, parts = typing.get_origin(annotation), typing.get_args(annotation)
    if isinstance(annotation, typing.ForwardRef):
        return annotation.__forward_arg__
    if isinstance(annotation, str):
        return annotation
    if isinstance(annotation, list):  # the arguments of a Callable
        return f"[{', '.join(map(_type, annotation))}]"
    if annotation in (None, types.NoneType, ...):
        return "..." if annotation is ... else "None"
    if annotation == ArrayLike:
        return "ArrayLike"
    if origin in (typing.Union, types.UnionType):
        return " | ".join(dict.fromkeys(map(_type, parts)))
    if origin is typing.Annotated:
        return _type(parts[0])
    if origin is typing.Literal:
        return " | ".join(f'"{part}"' for part in parts)
    name = str((origin or annotation).__name__)
    if name in ("ndarray", "NDArray"):
        return "ndarray"
    return f"{name}[{', '.join(map(_type, parts))}]" if parts and name != "PathLike" else name
