"""Plays the user's own switching angles, from a file with a row for each m."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any, ClassVar

from pulsewright.errors import InputError
from pulsewright.io.output import printable
from pulsewright.methods import Method
from pulsewright.modulation.angle_file import AngleFileKeys, line_ranges
from pulsewright.modulation.angle_table import (
    ROW_ROUNDING,
    RowBranch,
    branch_at,
    split_into_branches,
    too_close,
)


class OwnAngles(Method[AngleFileKeys]):
    """This method plays switching angles that you computed elsewhere.

    It reads them from a file with a row for each m, checks each row, and compresses them into a
    table.
    """

    name = "table"
    title = "Your own angles"
    shared_keys = ("file", "symmetry")
    own_keys = AngleFileKeys
    required_keys: ClassVar[Mapping[str, str]] = {"file": '"angles.csv"'}

    def summary(self) -> str:
        """Names the method and the file of angles."""
        return f"{self.title}, from {printable(self.mode.file or '')}"

    def table_inputs(self) -> dict[str, Any]:
        """The file's contents count, and its name does not."""
        return {"angles": self.spec.files.dump()["angles"][self.mode.name]}

    def given_branches(self, m_range: tuple[float, float]) -> list[RowBranch]:
        """Raises `InputError` for a row in that range that the inverter cannot play."""
        file = self.spec.files.angles[self.mode.name]
        file.check_played(self.mode.name, m_range)
        (low, high), rows = m_range, file.rows
        if low < rows[0].m - ROW_ROUNDING or high > rows[-1].m + ROW_ROUNDING:
            scaled = "" if self.keys.m_scale == 1 else " once it is multiplied by m_scale"
            raise InputError(
                f"mode {self.mode.name!r}: m: {self.mode.file} covers m = [{rows[0].m:g}, "
                f"{rows[-1].m:g}]{scaled}; set the mode's m within that range"
            )
        branches = split_into_branches(rows, self.topology.top_level, self.topology.phases)
        between = ((a.m + b.m) / 2 for a, b in pairwise(rows))
        ms = sorted({low, high, *(row.m for row in rows), *between})
        self._check_spacing(branches, [m for m in ms if low <= m <= high])
        return branches

    def _check_spacing(self, branches: list[RowBranch], ms: list[float]) -> None:
        """Names every row that is nearest to an m whose edges lie too close."""
        faults: dict[int, tuple[float, tuple[float, float]]] = {}
        for m in ms:
            branch = branch_at(branches, m)
            if edges := too_close(self.problem.pattern_class, branch.at(m)):
                faults.setdefault(branch.nearest_row(m).line, (m, edges))
        if faults:
            line, *others = faults
            m, edges = faults[line]
            also = f", as do those of lines {line_ranges(sorted(others))}" if others else ""
            raise InputError(
                f"{self.mode.file}, line {line}: the edges at {math.degrees(edges[0]):.2f}° and "
                f"{math.degrees(edges[1]):.2f}° for m = {m:.4f} lie too close for min_pulse_ns + "
                f"{self.spec.spacing_dead_key} or the timer at {self.mode.f1_hz[1]:g} Hz{also}; "
                "move them, narrow m, or lower the top of f1_hz"
            )
