"""A file past a limit is refused before memory or time is spent on it.

Each runs through the command line, under caps that reading the whole file would break.
"""

import struct
import subprocess
import sys
import zipfile
import zlib

import numpy as np
import pytest
from numpy.lib import format as npy

from drives import mode, spec_text
from table_files import write_mat73, write_xlsx

resource = pytest.importorskip("resource")
pytestmark = pytest.mark.slow

MEMORY_BYTES, CPU_SECONDS = 600 << 20, 6
SIDE = 10_000  # of a square of zeros that takes 800 MB
AXIS = np.arange(SIDE, dtype=float)


def refusal(folder, *arguments):
    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_BYTES,) * 2)
        resource.setrlimit(resource.RLIMIT_CPU, (CPU_SECONDS,) * 2)

    command = [sys.executable, "-m", "pulsewright", *map(str, arguments)]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, preexec_fn=cap)
    assert done.returncode == 2, done.stderr
    return done.stderr


def refusal_of_map(path):
    keys = mode("opp", pulses=3, symmetry="hws", m=(1.0, 1.1))
    (path.parent / "a.toml").write_text(spec_text(keys, machine={"flux_map": path.name}))
    return refusal(path.parent, "solve", "a.toml", "--mode", "main", "--m", 1, "--theta-u", 148)


def refusal_of_angles(path):
    (path.parent / "a.toml").write_text(spec_text(mode("table", file=path.name, m=(0.7, 0.9))))
    return refusal(path.parent, "solve", "a.toml", "--mode", "main", "--m", 0.8)


def test_an_npz_file_is_judged_by_its_headers(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.npz", "w", zipfile.ZIP_DEFLATED) as archive:
        for name in ("i_d", "i_q", "psi_d", "psi_q"):
            with archive.open(f"{name}.npy", "w") as member:
                bytes_of_zero = np.broadcast_to(np.uint8(0), (SIDE, SIDE))
                npy.write_array(member, AXIS if name[0] == "i" else bytes_of_zero)
    assert "has 100000000 nodes" in refusal_of_map(tmp_path / "a.npz")


def element(kind, data):
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def matrix_start(kind, shape, name, rest):
    """The bytes of a MAT array up to its contents, which are `rest` bytes long."""
    start = element(6, struct.pack("<II", kind, 0)) + element(5, struct.pack("<ii", *shape))
    start += element(1, name)
    return struct.pack("<II", 14, len(start) + rest) + start


def test_a_compressed_struct_is_judged_by_its_headers(tmp_path):
    """MATLAB stores whole numbers as bytes, so these zeros unpack to doubles eight times over."""
    axis = element(9, AXIS.tobytes())
    axis = matrix_start(6, (1, SIDE), b"", len(axis)) + axis
    zeros = matrix_start(6, (SIDE, SIDE), b"", 8 + SIDE**2) + struct.pack("<II", 2, SIDE**2)
    names = b"".join(name.ljust(8, b"\0") for name in (b"i_d", b"i_q", b"psi_d", b"psi_q"))
    fields = element(5, struct.pack("<i", 8)) + element(1, names) + 2 * axis
    start = matrix_start(2, (1, 1), b"map", len(fields) + 2 * (len(zeros) + SIDE**2))
    packer = zlib.compressobj(1)
    pieces = (start, fields, *(zeros, *[bytes(SIDE)] * SIDE) * 2)
    packed = b"".join(map(packer.compress, pieces)) + packer.flush()
    header = b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM"
    (tmp_path / "a.mat").write_bytes(header + struct.pack("<II", 15, len(packed)) + packed)
    assert "has 100000000 nodes" in refusal_of_map(tmp_path / "a.mat")


def test_a_mat_73_file_is_judged_by_its_headers(tmp_path):
    def add_fluxes(file):
        for name in ("psi_d", "psi_q"):
            file.create_dataset(name, (SIDE, SIDE), "f8", chunks=True, compression="gzip")

    path = write_mat73(tmp_path / "a.mat", {"i_d": AXIS, "i_q": AXIS}, add_fluxes)
    assert "has 100000000 nodes" in refusal_of_map(path)


def test_a_huge_array_that_is_not_needed_is_never_loaded(tmp_path):
    def add_ballast(file):
        file.create_dataset("mesh", (SIDE, SIDE), "f8", chunks=True, compression="gzip")

    path = write_mat73(tmp_path / "a.mat", {"m": [0.7, 0.9], "a1": [91, 91]}, add_ballast)
    assert "has no valid row" in refusal_of_angles(path)


@pytest.mark.parametrize(
    ("piece", "message"), [("1,8\n", "100,000 at most"), ("1,8,", "a line above the limit")]
)
def test_a_text_is_measured_before_it_is_split_into_cells(tmp_path, piece, message):
    (tmp_path / "a.csv").write_text("m,a1\n" + piece * 15_000_000)
    assert message in refusal_of_angles(tmp_path / "a.csv")


def with_sheet(path, rows):
    """A workbook whose one sheet is made of these pieces of XML."""
    model = write_xlsx(path.with_name("model.xlsx"), one=[["m", "a1"]])
    with (
        zipfile.ZipFile(model) as old,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new,
    ):
        for name in old.namelist():
            start, end_of_rows, end = old.read(name).partition(b"</sheetData>")
            with new.open(name, "w") as member:
                member.writelines((start, *(rows if end_of_rows else ()), end_of_rows, end))
    return path


ROWS = b"<row><c><v>1</v></c><c><v>8</v></c></row>" * 100_000


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([ROWS] * 50, "100,000 at most"),
        ([b" " * (1 << 20)] * 300, "256 MiB once unpacked"),
        (
            [b'<row r="1048576"><c r="XFD1048576"><v>1</v></c></row>'],
            "cannot be read as a workbook",
        ),
    ],
    ids=["rows", "bytes", "far corner"],
)
def test_a_small_workbook_cannot_unpack_to_a_large_one(tmp_path, rows, message):
    assert message in refusal_of_angles(with_sheet(tmp_path / "a.xlsx", rows))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1000000,50,0.5,0\n" * 3, "line 4, periods = '1000000': the total passes the limit"),
        ("2,5,1,0\n" * 1_900_000, "line 1000002, periods = '2': the total passes the limit"),
        ("0,5,1,0\n" * 2_000_001, "2,000,000 at most"),
    ],
    ids=["few rows", "many rows", "too many rows"],
)
def test_the_periods_of_a_trace_are_added_up_first(generated, tmp_path, rows, message):
    (tmp_path / "a.csv").write_text(f"periods,f1_hz,m,theta_u_deg\n{rows}")
    folder = generated(spec_text(mode("svpwm", m=(0, 1)), targets=["c"]))
    assert message in refusal(tmp_path, "trace", folder, "a.csv")
