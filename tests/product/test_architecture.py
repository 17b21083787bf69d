"""Imports run one way, in the order that docs/architecture.md gives."""

import ast
import re

from manual import ROOT

PACKAGE = ROOT / "generator" / "pulsewright"


def test_a_stage_imports_only_earlier_stages():
    table = (
        (ROOT / "docs/architecture.md").read_text(encoding="utf-8").split("| Package | Job |")[1]
    )
    rows = [line.split("|")[1] for line in table.split("\n\n")[0].splitlines()[2:]]
    order = [name for row in rows for name in re.findall(r"`(\w+)`", row)]
    assert set(order) == {path.parent.name for path in PACKAGE.glob("*/__init__.py")}

    def rank(name):
        return order.index(name) if name in order else -1

    backwards = [
        (str(path.relative_to(PACKAGE)), node.module)
        for path in PACKAGE.rglob("*.py")
        if path not in (PACKAGE / "__init__.py", PACKAGE / "__main__.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("pulsewright.")
        if rank(node.module.split(".")[1]) > rank(path.relative_to(PACKAGE).parts[0])
    ]
    assert backwards == []
