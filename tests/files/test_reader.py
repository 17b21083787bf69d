"""The one reader: names, units and layouts, whatever holds the table."""

import math
import os
import threading
import zipfile
from dataclasses import replace

import h5py
import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from pulsewright import InputError
from pulsewright.io.reader import Kind, Quantity, open_table
from table_files import write_mat73, write_ods, write_xlsx

KIND = Kind(
    "a record",
    [
        Quantity("t", "t|time|tracename", ("s",)),
        Quantity("u", "[uv](a|ab|uv)", ("V",), chosen_with="--u"),
        Quantity("i", "il?a", ("A",), marks={"peak": 1, "rms": math.sqrt(2)}),
        Quantity("psi", units=("Wb",), gaps=True),
        Quantity("theta", units=("deg",)),
        Quantity("speed", units=("rpm",)),
    ],
    max_rows=50,
    sheet_with="--sheet",
    max_channels=4,
    settings_below=True,
)
INTERVAL = Quantity("dt", "sampleinterval|hresolution|increment", ("s",))
UNITS = {  # by the definitions of the SI
    "t": {"s": 1, "ms": 1e-3, "µs": 1e-6, "us": 1e-6, "ns": 1e-9, "second": 1},
    "u": {"V": 1, "kV": 1e3, "kVpk": 1e3, "mV": 1e-3, "Volt": 1, "Vpeak": 1},
    "i": {"A": 1, "mA": 1e-3, "Apeak": 1, "A rms": 2**0.5, "kArms": 1e3 * 2**0.5},
    "psi": {"Wb": 1, "mWb": 1e-3, "mVs": 1e-3, "Vs": 1, "V·s": 1},
    "theta": {"deg": 1, "°": 1, "rad": 180 / math.pi, "°el": 1, "mrad": 0.18 / math.pi},
    "speed": {"rpm": 1, "1/min": 1, "rad/s": 30 / math.pi},
}
NAMES = {"t": "Time", "u": "U_a", "i": "Ia", "psi": "psi", "theta": "THETA", "speed": "Speed"}
FORMS = ["{} [{}]", "{}[{}]", "{} ({})", "{}({})", "{}/{}", "{} / {}", "{}_{}", "{} in {}"]
PREAMBLE = [["Model", "X 100"], ["Time", "12:00:01"], ["Sample Interval", "2 ms"], [], ["A title"]]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("reader") / "a.csv"


def opened(path, text, kind=KIND, **names):
    path.write_text(text, encoding="utf-8")
    return open_table(path, kind, names)


def numbers(table, *quantities):
    values = table.read(table.choose(quantities)).values
    return [values[name].tolist() for name in quantities]


@st.composite
def layouts(draw):
    """Rows of cells, and the values in base units that they stand for."""
    quantities = draw(st.permutations(list(UNITS)))[: draw(st.integers(2, 6))]
    units = [draw(st.sampled_from(list(UNITS[each]))) for each in quantities]
    cell = st.integers(-9999, 9999).map(lambda n: n / 16)
    body = draw(st.lists(st.tuples(*[cell] * len(units)), min_size=1, max_size=5))
    names, place = [NAMES[each] for each in quantities], draw(st.integers(0, 3))
    if place == 0:
        form = draw(st.sampled_from(FORMS))
        head = [[form.format(*pair) for pair in zip(names, units, strict=True)]]
    elif place == 1:
        head = [names, [draw(st.sampled_from(["{}", "[{}]", "({})"])).format(u) for u in units]]
    else:  # a first column of labels, with the units above or under the names
        rows = [["Name", *names], ["Points", *["5"] * len(units)], ["Unit", *units]]
        head = rows if place == 2 else rows[::-1]
        body = [(draw(st.sampled_from(["", 7])), *row) for row in body]
    expected = {
        each: [row[n - len(units)] * UNITS[each][unit] for row in body]
        for n, (each, unit) in enumerate(zip(quantities, units, strict=True))
    }
    preamble = draw(st.lists(st.sampled_from(PREAMBLE), max_size=4))
    return [*preamble, *head, *[[]] * draw(st.integers(0, 1)), *body], expected


def assert_holds(table, expected):
    for found, values in zip(numbers(table, *expected), expected.values(), strict=True):
        assert found == pytest.approx(values, rel=1e-12)


@settings(max_examples=80)
@given(
    layout=layouts(),
    form=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|."]),
    quote=st.sampled_from(["", '"']),
    end=st.sampled_from(["\n", "\r\n", "{}\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_every_layout_of_text_gives_the_same_numbers(path, layout, form, quote, end, encoding):
    (rows, expected), (delimiter, point) = layout, form

    def written(cell):
        text = f"{cell:.4f}".replace(".", point) if isinstance(cell, float) else cell
        return f"{quote}{text}{quote}"

    text = "".join(delimiter.join(map(written, row)) + end.format(delimiter) for row in rows)
    path.write_bytes(text.encode(encoding))
    table = open_table(path, KIND)
    assert_holds(table, expected)
    assert table.setting(INTERVAL) == (2e-3 if PREAMBLE[2] in rows else None)


@settings(max_examples=3)
@given(layout=layouts(), is_ods=st.booleans())
def test_every_layout_of_a_workbook_gives_the_same_numbers(path, layout, is_ods):
    rows, expected = layout
    book = path.with_suffix(".book")  # the contents tell the format
    write_ods(book, rows) if is_ods else write_xlsx(book, one=rows)
    assert_holds(open_table(book, KIND), expected)


@settings(max_examples=150)
@given(st.text('tua1.,;-\t \n"#()[]_mV/', max_size=40))
def test_any_text_is_read_or_refused_and_never_crashes(path, text):
    try:
        table = opened(path, text, replace(KIND, trims=True))
        columns = table.choose([], ["t", "u"])
        values = table.read(columns).values
    except InputError:
        return
    assert all(np.isfinite(each).all() for each in values.values())


@pytest.mark.parametrize("name", ["a.npz", "a.mat", "b.mat", "a.h5", "in memory"])
def test_arrays_have_names_units_and_settings_as_text_has(tmp_path, name):
    path, content = tmp_path / name, {"t_ms": [1, 2, 3], "Ia_rms": [3, 4, 5], "Increment": 0.5}
    content["x_kV"] = np.arange(6).reshape(3, 2)
    if name == "a.h5":
        with h5py.File(path, "w") as file:
            file.update({key.removesuffix("_ms"): value for key, value in content.items()})
            file["t"].attrs["units"] = "ms"
    elif name != "in memory":
        writers = {"a.npz": lambda p, c: np.savez(p, **c), "a.mat": savemat, "b.mat": write_mat73}
        writers[name](path, content)
    table = open_table(content if name == "in memory" else path, KIND, {"u": "x2"})
    expected = {"t": [1e-3, 2e-3, 3e-3], "u": [1e3, 3e3, 5e3], "i": np.array([3, 4, 5]) * 2**0.5}
    assert_holds(table, expected)
    assert table.setting(INTERVAL) == 0.5
    assert content["x_kV"].max() == 5


@pytest.mark.parametrize(
    ("header", "factors"),
    [
        ("time\tV(a,b)\tI(La)", (1, 1)),
        ("time,V(a,b),I(La)", (1, 1)),
        ("time v(a,b) i(la)", (1, 1)),
        ("t [s] V(a) [kV] I(a) (mA)", (1e3, 1e-3)),
        ("t,u_uv,i_a_A", (1, 1)),
        ("t,ua_uV,ia_mA_peak", (1e-6, 1e-3)),
        ("T,UA [KV],IA [MA]", (1e3, 1e-3)),
        ("t,ua [-],ia (filtered)", (1, 1)),
        ("t,ua,ia\n# s,kV,mA", (1e3, 1e-3)),
        ("s,kV,mA\nt,ua,ia", (1e3, 1e-3)),
        ("t,CH1,CH2\n,ua [kV],ia [mA]", (1e3, 1e-3)),
        ("Label,ua,ia\nTIME,CH1,CH2", (1, 1)),
        ("t,ua (inv),ia [CH4]", (1, 1)),
        ("t,ua [kV AC],ia [Adc]", (1e3, 1)),
        ("time,out.ua,out.i_a [mA]", (1, 1e-3)),
        ("t,ua,ia\n,U,V", (1, 1)),
        ("t,ua,ia\n% s,kV,mA", (1e3, 1e-3)),
        ('t,"ua\n[kV]","ia\n[mA]"', (1e3, 1e-3)),
        ("Unit,A,Bench,2\nt,ua,ia", (1, 1)),
        ("Units,kV\nt,ua,ia", (1e3, 1)),
    ],
)
def test_a_name_is_told_from_its_unit(path, header, factors):
    delimiter = next(mark for mark in header if mark in "\t, ")
    table = opened(path, f"{header}\n{delimiter.join('123')}\n")
    assert numbers(table, "t", "u", "i") == [[1], [2 * factors[0]], [3 * factors[1]]]


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("t,ua [pu]", "'pu', which is no unit of u"),
        ("t,ua [%]", "'%', which is no unit of u"),
        ("t,ua [furlong]", "'furlong', which is no unit of u .*check --u"),
        ("t,ua (cV)", "'cV', which is no unit"),
        ("t,ua (x10)", "'x10', which is no unit"),
        ("t,ua (scaled kV)", "no unit"),
        ("t,ua_mA", "'mA', which is no unit of u"),
        ("t,ua\ns,counts", "'counts', which is no unit"),
        ("t,ua\ns,furlong", "'furlong', which is no unit"),
        ("t (weeks),ua", "'weeks', which is no unit of t"),
        ("t,ua [Vrms]", "u cannot be rms"),
        ("t,ua [Vpp]", "u cannot be peak-to-peak"),
        ("t,ua [MV]", "milli or mega"),
        ("t,ua [kV]\ns,V", "said to be in 'kV' and in 'V'"),
        ("t,ua,va", "both 'ua' and 'va' could be u; rename one, or choose with --u"),
        ("t,ua,ua", "the column ua appears twice"),
        ("t,CH1\ns,V", "the column u is missing; the file has 't', 'CH1'. Name .* --u"),
        ("Model,x\nx-axis,1,2\nsecond,Volt,Volt", "the file has 'x-axis', '1', '2'"),
    ],
)
def test_a_unit_is_never_dropped_and_a_name_never_guessed(path, header, message):
    with pytest.raises(InputError, match=message):
        numbers(opened(path, f"{header}\n1,2\n"), "t", "u")


def test_the_users_names_come_first_and_keep_their_units(path):
    table = opened(path, "t,ua,motor_uv,Probe_a [mA]\n1,2,3,4\n", u="motor_uv", i="probe a")
    assert numbers(table, "u", "i") == [[3], [4e-3]]
    with pytest.raises(InputError, match="the column CH9 is missing"):
        opened(path, "t,ua\n1,2\n", u="CH9").find("u")


def test_of_a_peak_and_an_rms_column_the_peak_is_taken(path):
    assert numbers(opened(path, "t,Ia_RMS,Ia_Peak\n1,7,10\n"), "i") == [[10]]


def test_repeated_names_can_be_told_apart_by_their_place(path):
    table = opened(path, "TIME,ua,,TIME,ia\n1,2,,3,4\n")
    times = [table.read({"t": column}).values["t"].item() for column in table.candidates("t")]
    assert times == [1, 3]


@pytest.mark.parametrize(
    "text",
    [
        "X,CH1,CH2,Start,Increment,\nSequence,kV,mA,-1e-3,2e-6\n0,2,3,\n",
        "Channel,CH1,,Channel,CH2\nSample Interval,2e-6,,Sample Interval,2e-6\n"
        "Vertical Units,kV,,Vertical Units,mA\n\nTIME,CH1,CH2\n0,2,3\n",
        '"TraceName","CH1 ","CH2 "\n"VUnit","kV ","mA "\n"HResolution",2e-6,2e-6\n'
        '"Time","10:00:00","10:00:00"\n\n,2,3,\n',
        "# Sample interval = 2 µs\nCH1/kV;CH2/mA\n2;3\n",
    ],
)
def test_a_scopes_settings_are_kept_wherever_they_stand(path, text):
    table = opened(path, text, u="CH1", i="CH2")
    assert numbers(table, "u", "i") == [[2e3], [3e-3]]
    assert table.setting(INTERVAL) == 2e-6


def test_empty_samples_are_left_out_only_at_the_ends_and_with_a_note(path):
    trimming = replace(KIND, trims=True)
    table = opened(path, "t,ua\n0,\n1,2\n2,3\n3,\n", trimming)
    values, where, notes = table.read(table.choose(["t", "u"]))
    assert (values["u"].tolist(), where(0)) == ([2, 3], "line 3")
    assert notes == ("2 rows with empty cells are left out at the ends of the file",)
    for text, kind in (("t,ua\n0,1\n1,\n2,3\n", trimming), ("t,ua\n0,1\n1,\n", KIND)):
        with pytest.raises(InputError, match="line 3, ua = ''"):
            numbers(opened(path, text, kind), "t", "u")


@pytest.mark.parametrize("row", ["x,2", "#N/A,2", "1,x", "nan,nan"])
def test_a_bad_first_row_is_not_taken_for_a_setting(path, row):
    with pytest.raises(InputError, match="line 2"):
        numbers(opened(path, f"t,ua\n{row}\n1,2\n"), "t", "u")


@pytest.mark.parametrize("rows", ["start,1,2\n,3,4", "7,1,2\n8,3,4"])
def test_a_column_of_remarks_costs_no_row_and_shifts_none(path, rows):
    table = opened(path, f"label,t,ua,ia\n{rows}", replace(KIND, settings_below=False))
    assert numbers(table, "t", "u") == [[1, 3], [2, 4]]


def test_only_a_quantity_with_gaps_may_be_nan(path):
    assert np.isnan(numbers(opened(path, "t,psi\n1,\n2,NaN\n3,#N/A\n"), "psi")).all()


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="the system has no named pipes")
def test_a_pipe_is_read_once(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_text, args=["t,ua\n1,2\n"], daemon=True).start()
    assert numbers(open_table(pipe, KIND), "t", "u") == [[1], [2]]


def test_a_sheet_is_found_by_its_names_or_else_chosen_by_the_user(tmp_path):
    notes, first, second = [["Made by", "us"], [1, 2]], [["t", "ua"], [1, 2]], [["t", "ua"], [3, 4]]
    path = write_xlsx(tmp_path / "a.xlsx", notes=notes, empty=[], cold=first)
    assert numbers(open_table(path, KIND), "u") == [[2]]
    write_xlsx(path, notes=notes, cold=first, hot=second)
    with pytest.raises(InputError, match=r"'cold', 'hot' could each be a record; .* --sheet"):
        open_table(path, KIND)
    assert numbers(open_table(path, KIND, sheet="HOT"), "u") == [[4]]
    with pytest.raises(InputError, match="no sheet 'warm'; its sheets are 'notes', 'cold', 'hot'"):
        open_table(path, KIND, sheet="warm")


def test_a_formula_counts_as_its_saved_value_and_a_fault_names_its_row(tmp_path):
    book = openpyxl.Workbook()
    cells = {"C4": "t", "D4": "ua", "E4": "ia", "F4": "psi", "C5": 1.234, "D5": "=C5*2"}
    for place, value in (
        cells | {"G4": "theta", "G5": "#DIV/0!", "E5": "=C5*3", "F5": "0,5"}
    ).items():
        book.active[place] = value
    book.save(tmp_path / "unsaved.xlsx")
    with (
        zipfile.ZipFile(tmp_path / "unsaved.xlsx") as old,
        zipfile.ZipFile(tmp_path / "a.xlsx", "w") as new,
    ):
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"C5*2</f><v />", b"C5*2</f><v>7</v>"))
    table = open_table(tmp_path / "a.xlsx", KIND)
    assert numbers(table, "t", "u", "psi") == [[1.234], [7], [0.5]]
    with pytest.raises(InputError, match="sheet 'Sheet', row 5, ia = 'a formula with no saved"):
        numbers(table, "i")
    with pytest.raises(InputError, match="theta = '#DIV/0!'"):
        numbers(table, "theta")


def test_a_damaged_workbook_is_refused(tmp_path):
    path = write_xlsx(tmp_path / "a.xlsx", one=[["t", "ua"], [1, 2]])
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(InputError, match="cannot be read as a workbook"):
        open_table(path, KIND)


def test_the_limit_of_rows_is_exact(path):
    assert len(numbers(opened(path, "t,ua\ns,V\n\n" + "1,2\n,\n" * 50), "t")[0]) == 50
    with pytest.raises(InputError, match="a record may have 50 at most"):
        numbers(opened(path, "t,ua\n" + "1,2\n" * 51), "t")
