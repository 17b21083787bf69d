"""The package keeps to docs/architecture.md: its order of imports, and its recipe for a method."""

import ast
import json
import re
import subprocess
import sys

import pytest

import pulsewright
import spectra
from drives import TWO_LEVEL, best, mode, spec_text
from manual import ROOT, blocks, table_after
from pulsewright.drive.topology import TOPOLOGIES
from pulsewright.methods import available_methods

PACKAGE = ROOT / "generator" / "pulsewright"
SOURCES = {
    path.relative_to(PACKAGE): ast.parse(path.read_text(encoding="utf-8"))
    for path in PACKAGE.rglob("*.py")
}
KINDS = {**TOPOLOGIES, **available_methods()}
(RECIPE,) = (block for block in blocks(ROOT / "docs/architecture.md") if block.file)
CLASSES = {kind.__name__ for kind in KINDS.values()}


def run_time_imports(node):
    if isinstance(node, ast.ImportFrom) and node.module.startswith("pulsewright."):
        yield node.module.split(".")[1]
    if not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from run_time_imports(child)


def test_a_package_imports_only_those_above_it():
    order = [row[0].strip("`") for row in table_after("architecture.md", "## The tree")]
    assert set(order) == {path.parent.name for path in PACKAGE.glob("*/__init__.py")}
    rank = {name: place for place, name in enumerate(order)}
    backwards = [
        (str(path), imported)
        for path, tree in SOURCES.items()
        if path.name != "__main__.py"
        for imported in run_time_imports(tree)
        if rank.get(imported, -1) > rank.get(path.parts[0].removesuffix(".py"), 0)
    ]
    assert backwards == []


def lines_that_test_a_name(tree):
    """Lines that compare with a name, look one up, name a class, or ask if there are cells."""
    for node in ast.walk(tree):
        compared, conditions = [], []
        if isinstance(node, ast.Compare | ast.MatchValue):
            compared = list(ast.walk(node))
        elif isinstance(node, ast.Dict):
            compared = node.keys
        elif isinstance(node, ast.If | ast.IfExp | ast.While):
            conditions = [node.test]
        elif isinstance(node, ast.BoolOp):
            conditions = node.values
        elif isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
            conditions = [node.operand]
        elif isinstance(node, ast.Name) and node.id in CLASSES:
            yield node.lineno
        yield from (n.lineno for n in compared if isinstance(n, ast.Constant) and n.value in KINDS)
        yield from (n.lineno for n in conditions if re.fullmatch(r"\S*\bcells", ast.unparse(n)))


@pytest.mark.parametrize(
    "line",
    [
        'a = mode.method == "opp"',
        'a = spec.inverter.topology in ("chb", "npc")',
        'a = {"six-step": 1}[mode.method]',
        "a = isinstance(topology, TwoLevel)",
        "a = 1 if design.topology.cells else 2",
        "a = not cells",
    ],
)
def test_a_test_of_a_name_is_recognised(line):
    assert set(lines_that_test_a_name(ast.parse(line))) == {1}


def test_at_most_ten_lines_elsewhere_test_the_name_of_a_topology_or_a_method():
    found = {
        f"{path}:{line}"
        for path, tree in SOURCES.items()
        if path.parts[0] not in ("drive", "methods")
        for line in lines_that_test_a_name(tree)
    }
    names = "|".join(KINDS)
    for path in (ROOT / "templates").rglob("*.j2"):
        for number, line in enumerate(path.read_text(encoding="utf-8").splitlines(), 1):
            if re.search(rf"""\bif\b[^}}]*(["']({names})["']|\.cells\b)""", line):
                found.add(f"{path.name}:{number}")
    assert len(found) <= 10, sorted(found)


def test_a_method_in_one_new_file_goes_through_generate_the_report_and_verify(tmp_path):
    (tmp_path / "methods").mkdir()
    (tmp_path / "methods" / RECIPE.file).write_text(RECIPE.text, encoding="utf-8")
    # The folder counts as part of `methods/`. A copy of the package would compile its kernels anew.
    program = (
        "import pulsewright.cli, pulsewright.methods\n"
        "pulsewright.methods.__path__.append('methods')\n"
        "pulsewright.cli.main()"
    )

    def run(*arguments):
        command = [sys.executable, "-c", program, *arguments]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8")
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def generate(limit):
        keys = mode("low-common-mode", pulses=7, m=(0.6, 0.9), max_third=limit)
        inverter = TWO_LEVEL | {"dead_time_ns": 500}
        (tmp_path / "d.toml").write_text(spec_text(keys, inverter=inverter, targets=["c", "vhdl"]))
        return run("generate", "d.toml", "-o", "out")

    assert "main: solved" in generate(0.1)
    assert "main: solved" in generate(0.05)
    assert "Low common mode, 7 pulses" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    checks = run("verify", "out")
    assert "C plays the optimum of main" in checks
    assert "VHDL plays the optimum of main" in checks
    assert "max_third" in json.loads(run("schema"))["$defs"]["Mode"]["properties"]

    (found,) = json.loads(run("solve", "d.toml", "--mode", "main", "--m", "0.8", "--json"))
    free = best(mode("opp", pulses=7), 0.8)
    assert spectra.amplitudes(found["edges_deg"], found["levels"], [3])[0] <= 0.05 + 1e-6
    assert spectra.amplitudes(free.edges_deg, free.levels, [3])[0] > 0.1
    with pytest.raises(pulsewright.InputError, match="low-common-mode"):
        pulsewright.load_spec(tmp_path / "d.toml")  # here the method is not installed


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [(", 0.1)", ")", "give max_third a default"), ("max_third", "fill", "a key fill already")],
)
def test_a_key_that_would_change_other_methods_is_refused(tmp_path, old, new, message):
    (tmp_path / RECIPE.file).write_text(RECIPE.text.replace(old, new), encoding="utf-8")
    program = "import pulsewright as p, pulsewright.methods as m; m.__path__.append('.'); p.Spec"
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True)
    assert message in done.stderr.decode()
