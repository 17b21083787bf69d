"""Each key and enumerated value of a spec of release 1. The other files test what they do."""

import tomllib

import pytest

import pulsewright

SPECS = ("motor", "bridge", "gates", "square", "methods", "cells", "mapped")
REFERENCES = ("sine", "sfo", "dpwm0", "dpwm1", "dpwm2", "dpwm3", "dpwmmin", "dpwmmax")
# A spec, a line of it, and the other values that the key on that line may take.
CHOICES = [
    ("cells", 'reference = "sine"', REFERENCES),
    ("cells", 'carriers = "ps"', ("pd", "pod", "apod")),
    ("methods", 'symmetry = "qws"', ("hws", "hws-restricted")),
    ("methods", 'choose = "distortion"', ("widest",)),
    ("motor", 'model = "physical"', ("schettino",)),
    ("motor", 'reference = "mtpa"', ("id0",)),
    ("gates", 'load = "both"', ("valley", "peak")),
]


def assert_read_as_written(loaded, written, key="spec"):
    if isinstance(written, dict):
        for name, value in written.items():
            assert_read_as_written(getattr(loaded, name), value, name)
    elif isinstance(written, list):
        for entry, value in zip(loaded, written, strict=True):
            assert_read_as_written(entry, value, key)
    elif isinstance(loaded, tuple | list):  # a lone value in a scenario holds from 0 s on
        assert_read_as_written(loaded, [[0, written]], key)
    else:
        assert loaded == written, key


def words_in(node):
    """Every key and text anywhere in nested tables and lists."""
    if isinstance(node, dict):
        return set(node) | words_in(list(node.values()))
    if isinstance(node, list):
        return set().union(*map(words_in, node))
    return {node} if isinstance(node, str) else set()


def keys_in(node):
    if isinstance(node, dict):
        return set(node) | keys_in(list(node.values()))
    return set().union(*map(keys_in, node)) if isinstance(node, list) else set()


@pytest.mark.parametrize("name", SPECS)
def test_each_key_is_an_attribute_and_stands_in_the_schema(name, data):
    path = data / f"{name}.toml"
    written = tomllib.loads(path.read_text(encoding="utf-8"))
    assert_read_as_written(pulsewright.load_spec(path), written)
    assert pulsewright.load_spec(path=str(path)).name == name
    assert keys_in(written) <= words_in(pulsewright.spec_schema())


@pytest.mark.parametrize(("name", "line", "values"), CHOICES)
def test_each_enumerated_value_is_read(name, line, values, variant):
    for value in values:
        path = variant(name, (line, f'{line.split()[0]} = "{value}"'))
        written = tomllib.loads(path.read_text(encoding="utf-8"))
        assert_read_as_written(pulsewright.load_spec(path), written)
    assert set(values) <= words_in(pulsewright.spec_schema())


def test_a_timer_port_is_read(variant):
    path = variant("motor", ("max_edges = 2", 'port = "emios"'))
    assert pulsewright.load_spec(path).timer.port == "emios"


def test_letter_case_does_not_matter_in_keys_and_choices(variant):
    path = variant("square", ('topology = "two-level"', 'Topology = "Two-Level"'))
    assert pulsewright.load_spec(path).inverter.topology == "two-level"


def test_a_wrong_key_is_refused_by_name(variant):
    with pytest.raises(pulsewright.InputError, match="no_such_key"):
        pulsewright.load_spec(variant("square", ("[timer]", "[timer]\nno_such_key = 1")))
