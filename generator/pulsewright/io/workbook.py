"""Turns the sheets of an xlsx, xlsb, xls or ods workbook into lines of tab-separated text.

A formula counts as the value that was saved with it. None is computed, and no macro is run.

Workbooks are slow to read. On a busy AMD EPYC, `power` on a million rows of seven columns took 13 s
of CPU and 680 MiB from xlsx, and 2 s and 210 MiB from the same rows as CSV.
"""

import io
import re
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from pulsewright.errors import InputError
from pulsewright.io.child import run_reader, serve

MAX_UNPACKED_BYTES = 512 << 20
_ZIP, _COMPOUND = b"PK\3\4", b"\xd0\xcf\x11\xe0"
_PIECE = 1 << 20
_ROW_ENDS = (b"</v></c></row>", b"</is></c></row>")  # of an xlsx row whose last cell has a value
_SHEET = re.compile(r"xl/worksheets/[^/]+\.xml")
_PICTURES = re.compile("media/|Pictures/")
_UNSAVED = re.compile(rb'(<c r="\w+"(?: s="\d+")?)(?: t="n")?><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')
_BREAKS = str.maketrans('\t\n\r\f"', "    '")


def is_workbook(start: bytes) -> bool:
    """Whether a file's first bytes may be a workbook's. Some instruments call plain text .xls."""
    return start.startswith((_ZIP, _COMPOUND))


def read_sheets(path: Path, sheet: str | None, max_lines: int, max_bytes: int) -> dict[str, str]:
    """Returns the text of each visible sheet by its name, or only that of `sheet`.

    A sheet is cut off after `max_lines` rows that are not empty. If `sheet` is not there, all
    sheets are returned with no text. `max_bytes` limits the file once it is unpacked.
    """
    try:
        size = _unpacked_size(path, min(max_bytes, MAX_UNPACKED_BYTES))
        with tempfile.TemporaryFile() as output:
            run_reader(__name__, [str(path), sheet, max_lines], 6 * size, output)
            parts = output.read().split(b"\f")[1:]
    except (ValueError, OSError, zipfile.BadZipFile, NotImplementedError) as error:
        raise InputError(
            f"{path}: cannot be read as a workbook ({error!s:.80}); save it again, without a "
            "password, or as CSV"
        ) from None
    return dict(part.decode().split("\n", 1) for part in parts)


def every_sheet_is_longer(path: Path, max_lines: int) -> bool:
    """Whether each sheet of an xlsx file that holds anything has over `max_lines` rows.

    This only counts, so it is far quicker than reading. What it cannot tell is left to that.
    """
    counts = []
    with suppress(Exception), zipfile.ZipFile(path) as archive:  # `read_sheets` words the fault
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            return False
        for name in archive.namelist():
            if _SHEET.fullmatch(name):
                rows = cells = 0
                with archive.open(name) as member:
                    while rows <= max_lines and (piece := member.read(_PIECE)):
                        rows += sum(map(piece.count, _ROW_ENDS))
                        cells += piece.count(b"c>")
                counts += [rows] if cells else []
        return min(counts, default=0) > max_lines
    return False


def _needed_members(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    return [each for each in archive.infolist() if not _PICTURES.search(each.filename)]


def _unpacked_size(path: Path, limit: int) -> int:
    size = path.stat().st_size
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in _needed_members(archive))
    if size > limit:
        raise InputError(
            f"{path}: is larger than the limit of {limit >> 20} MiB once unpacked; save the one "
            "sheet as CSV"
        )
    return size


def _cell_text(cell: Any) -> str:
    if type(cell) is not float:
        return str(cell).translate(_BREAKS)
    text = repr(cell).removesuffix(".0")
    return f"{text}0" if text[-4:-3] == "." and "e" not in text else text  # 1.234 is no thousand


def _lines(sheet: Any, max_lines: int) -> Iterator[str]:
    """Yields a line for each row from the first, so that lines are numbered as rows are."""
    for row in sheet.iter_rows() if sheet.start else ():
        line = "\t".join(map(_cell_text, row))
        yield f"{line}\n" if (is_filled := bool(line.strip())) else "\n"
        if (max_lines := max_lines - is_filled) < 0:
            return


def _with_failures_as_text(path: Path) -> io.BytesIO:
    """Returns a workbook's bytes. In xlsx, a formula that failed or has no value becomes a text.

    The library gives an empty cell for either, and an empty cell may stand for a default.
    """
    if not zipfile.is_zipfile(path):
        return io.BytesIO(path.read_bytes())
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(data := io.BytesIO(), "w") as new:
        for member in _needed_members(old):
            part = old.read(member)
            if _SHEET.fullmatch(member.filename):
                part = part.replace(b' t="e"', b' t="str"')
                if b"</f>" in part:
                    part = _UNSAVED.sub(
                        rb'\1 t="str"><v>a formula with no saved value</v></c>', part
                    )
            new.writestr(member.filename, part)
    data.seek(0)
    return data


def _print(path: str, wanted: str | None, max_lines: int) -> None:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(_with_failures_as_text(Path(path)))
    sheets = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    if wanted is None:
        chosen = [each.name for each in sheets if each.visible == SheetVisibleEnum.Visible]
    else:
        chosen = [each.name for each in sheets if each.name.casefold() == wanted.casefold()]
    for name in chosen or [each.name for each in sheets]:
        sys.stdout.buffer.write(f"\f{name.translate(_BREAKS)}\n".encode())
        if chosen:
            lines = _lines(book.get_sheet_by_name(name), max_lines)
            sys.stdout.buffer.writelines(map(str.encode, lines))


if __name__ == "__main__":
    serve(_print)
