"""Takes a flux map out of a workbook that has a sheet for each quantity, with a matrix on it.

The currents have sheets too, or else they stand along the top and the left of each matrix.
"""

import re
from pathlib import Path

import numpy as np

from pulsewright.errors import InputError
from pulsewright.io.cells import GAPS
from pulsewright.io.names import is_called, spelt_reading
from pulsewright.io.text import MAX_BYTES
from pulsewright.io.workbook import read_sheets
from pulsewright.spec.flux_map.names import FLUX_MAP, MAX_NODES, NAMES_KEY, Arrays
from pulsewright.units import Floats

SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_MAX_ROWS = 2048
_ANGLE = re.compile("(?i)beta|gamma|theta|phi|angle|adv|winkel|deg|[°βγθφ]")


def has_sheet_for_each(path: Path, names: dict[str, str]) -> bool:
    """Whether a file is a workbook with sheets that are named for both flux linkages."""
    try:
        titles = read_sheets(path, "", 0, MAX_BYTES) if path.suffix.lower() in SUFFIXES else {}
    except InputError:  # the reader words the fault, or finds plain text
        return False
    return all(any(_holds(title, name, names) for title in titles) for name in ("psi_d", "psi_q"))


def sheet_arrays(path: Path, names: dict[str, str]) -> Arrays:
    """Returns the matrix of each sheet by its title. `names` holds those that the spec gives."""
    quantities = [quantity.name for quantity in FLUX_MAP.quantities]
    cells = {
        title: _cells(path, title, text)
        for title, text in read_sheets(path, None, _MAX_ROWS + 1, MAX_BYTES).items()
        if any(_holds(title, name, names) for name in quantities)
    }
    if any(_holds(title, name, names) for title in cells for name in ("i_d", "i_magnitude")):
        return {title: _numbers(path, title, each) for title, each in cells.items()}
    arrays = {title: _numbers(path, title, each[1:, 1:]) for title, each in cells.items()}
    psi_d, psi_q = (
        next((title for title in cells if _holds(title, name, names)), "")
        for name in ("psi_d", "psi_q")
    )
    if not (psi_d and psi_q):
        raise InputError(f"{path}: the sheet of a flux linkage is hidden; unhide it")
    borders = [
        (_numbers(path, title, each[1:, 0]), _numbers(path, title, each[0, 1:]))
        for title, each in cells.items()
    ]
    if not all(all(map(np.array_equal, each, borders[0])) for each in borders):
        raise InputError(
            f"{path}: the sheets {', '.join(map(repr, cells))} must have the same currents in "
            f"their first row and column, or else the currents need sheets, named in {NAMES_KEY}"
        )
    down, across = np.meshgrid(*borders[0], indexing="ij")
    i_d, i_q = (down, across) if has_d_first(arrays[psi_d], arrays[psi_q]) else (across, down)
    unit = _corner_unit(path, psi_d, str(cells[psi_d][0, 0]))
    return arrays | {f"i_d{unit}": i_d, f"i_q{unit}": i_q}


def has_d_first(psi_d: Floats, psi_q: Floats) -> bool:
    """Whether i_d runs down two matrices of flux. Each changes most along its own current."""
    along = [np.nansum(abs(np.diff(psi, axis=k))) for psi in (psi_d, psi_q) for k in (0, 1)]
    return bool(along[0] + along[3] > along[1] + along[2])


def _holds(title: str, quantity: str, names: dict[str, str]) -> bool:
    if quantity in names:
        return is_called(title, names[quantity])
    return bool(spelt_reading(FLUX_MAP[quantity], title))


def _cells(path: Path, title: str, text: str) -> np.ndarray:
    """Returns a sheet's cells as a matrix of text, without empty rows and columns."""
    lines = [line for line in text.split("\n") if line.strip()]
    if not 1 <= len(lines) <= _MAX_ROWS or len(lines) * lines[0].count("\t") > 2 * MAX_NODES:
        raise InputError(
            f"{path}: the sheet {title!r} must hold a matrix of 1 to {_MAX_ROWS} rows, and of "
            f"{MAX_NODES} nodes at most"
        )
    cells = np.array([[cell.strip() for cell in line.split("\t")] for line in lines], object)
    return cells[:, (cells != "").any(axis=0)]


def _numbers(path: Path, title: str, cells: np.ndarray) -> Floats:
    try:
        numbers = [np.nan if cell.lower() in GAPS else float(cell) for cell in cells.flat]
    except ValueError as error:
        raise InputError(
            f"{path}: the sheet {title!r} may hold only its matrix and the currents ({error!s:.80})"
        ) from None
    return np.reshape(numbers, cells.shape)


def _corner_unit(path: Path, title: str, corner: str) -> str:
    """Returns the currents' unit in brackets, from a corner such as "Id [A] / Iq [A]"."""
    units = set(re.findall(r"[\[(](.*?)[\])]", corner))
    if len(units) > 1 or _ANGLE.search(corner):
        raise InputError(
            f"{path}: the corner {corner!r:.60} of the sheet {title!r} must stand for i_d and i_q "
            "in one unit; for magnitude and angle, give each a sheet of its own"
        )
    unit = "".join(f" [{each}]" for each in units)
    return f"{unit} rms" if "rms" in corner.lower() and "rms" not in unit.lower() else unit
