"""Changes the Python reference and its targets alike, so that they still agree bit for bit."""

import os
import shutil
import subprocess
import sys
import tomllib
from functools import cache
from pathlib import Path
from typing import Any

from mutation.outcome import Outcome, Verdict

ROOT = Path(__file__).resolve().parents[2]
_RUN = """
import sys, pulsewright
pulsewright.generate(sys.argv[1], sys.argv[2])
failed = [check.name for check in pulsewright.verify(sys.argv[2]).checks if not check.passed]
print("\\n".join(failed))
"""


def listed_faults() -> list[dict[str, Any]]:
    text = Path(__file__).with_suffix(".toml").read_text(encoding="utf-8")
    return list(tomllib.loads(text)["fault"])


def edited_sources(fault: dict[str, Any]) -> dict[str, str]:
    """Each file of a fault with its edits made. Each edit must match in exactly one place."""
    sources: dict[str, str] = {}
    for file, old, new in fault["edits"]:
        file = f"generator/pulsewright/{file}" if file.endswith(".py") else file
        text = sources.get(file) or (ROOT / file).read_text(encoding="utf-8")
        if text.count(old) != 1:
            raise ValueError(f"{fault['name']}: {file} holds {old!r} {text.count(old)} times")
        sources[file] = text.replace(old, new)
    return sources


def mutate_sources(fault: dict[str, Any], spec: Path, copy: Path, scratch: Path) -> Outcome:
    """Generates into `copy` and verifies it, with a copy of the project that has the fault."""
    project, sources = _project(scratch), edited_sources(fault)
    environment = {
        **os.environ,
        "PYTHONPATH": str(project / "generator"),
        "PYTHONDONTWRITEBYTECODE": "1",  # an edit within a second of the last could go unseen
    }
    try:
        for file, text in sources.items():
            (project / file).write_text(text, encoding="utf-8")
        command = [sys.executable, "-c", _RUN, str(spec), str(copy)]
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
    finally:
        for file in sources:
            shutil.copy(ROOT / file, project / file)
    failed, change = done.stdout.split("\n")[:-1], f"{spec.stem}: {fault['name']}"
    if done.returncode or any(
        "equals the reference" in name or "reference's" in name for name in failed
    ):
        problem = done.stderr.strip().splitlines()[-1] if done.returncode else failed[0]
        return Outcome(change, Verdict.MISSED, f"the edits do not agree with each other: {problem}")
    if any(failed):
        return Outcome(change, Verdict.CAUGHT, failed[0])
    if "harmless" in fault:
        return Outcome(change, Verdict.HARMLESS, fault["harmless"])
    return Outcome(change, Verdict.MISSED, "every check passes")


@cache
def _project(scratch: Path) -> Path:
    """One copy for each process, so that the inner loops are compiled once."""
    project = scratch / f"project-{os.getpid()}"
    for folder in ("generator", "templates", "firmware_c", "fpga_hdl"):
        shutil.copytree(ROOT / folder, project / folder, ignore=shutil.ignore_patterns("*.pyc"))
    return project
