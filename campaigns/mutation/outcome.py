"""What became of one change, and how `verify` is asked about it."""

from enum import StrEnum
from pathlib import Path
from typing import NamedTuple

from pulsewright.api.verify import all_checks
from pulsewright.errors import PulsewrightError
from pulsewright.tables.file import load_design
from pulsewright.targets.checks import Options


class Verdict(StrEnum):
    CAUGHT = "caught"
    HARMLESS = "harmless"
    MISSED = "MISSED"


class Outcome(NamedTuple):
    change: str
    verdict: Verdict
    reason: str  # the check that failed, or what the closer look found


def first_failure(folder: Path, seed: int = 0) -> str | None:
    """The first check of `verify` that fails, or its error. The checks after that are not run."""
    try:
        checks = all_checks(folder, load_design(folder), Options(seed))
        return next((check.name for check in checks if not check.passed), None)
    except PulsewrightError as error:
        return str(error).replace(f"{folder}/", "").splitlines()[0][:100]
