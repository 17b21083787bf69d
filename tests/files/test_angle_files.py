"""Which columns of a file are the angles, in which unit and scale, and which rows are sound."""

import math

import numpy as np
import pytest
from scipy.io import savemat

import pulsewright
from drives import TWO_LEVEL, chb, mode, spec_text
from pulsewright import InputError
from pulsewright.tables.file import load_design
from spectra import three_pulse_deg
from table_files import write_mat73, write_xlsx

MS = [0.5, 0.6, 0.7, 0.8, 0.9, 1.0]
NOTCH = [three_pulse_deg(m, 1) for m in MS]
# A staircase of two cells has m = 2/π·(cos α1 + cos α2).
STAIRS = [
    (m, 20.0, math.degrees(math.acos(m * math.pi / 2 - math.cos(math.pi / 9))))
    for m in (0.7, 0.8, 0.9)
]


def table(header, row=lambda m, a: (m, a)):
    rows = (",".join(map(str, row(m, a))) for m, a in zip(MS, NOTCH, strict=True))
    return "\n".join((header, *rows, ""))


def spec_of(folder, text, m=(0.7, 0.9), file="a.csv", inverter=TWO_LEVEL, **keys):
    if text is not None:
        (folder / file).write_text(text, encoding="utf-8")
    toml = spec_text(mode("table", file=file, m=m, **keys), inverter=inverter)
    return pulsewright.Spec.from_toml(toml, folder=folder)


def angles(spec):
    return pulsewright.solve(spec, "main", 0.8)[0].angles_deg


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (table("m,alpha1 [rad]", lambda m, a: (m, math.radians(a))), {}),
        (table("m,a1\n-,rad", lambda m, a: (m, math.radians(a))), {}),
        (table("m,a1", lambda m, a: (m, math.radians(a))), {"angle_unit": "rad"}),
        (table("M (%),Angle 1 (°)", lambda m, a: (100 * m, a)), {}),
        (table("m,a1_rad,a2_rad", lambda m, a: (m, math.radians(a), 1.5708)), {}),
        (table("m,a1_deg,a1_rad", lambda m, a: (m, a, math.radians(a))), {}),
        (table("m,a1,e", lambda m, a: (m, a, 1e-9)), {}),
        (table("m,e1,a1,e2", lambda m, a: (m, 1e-9, a, 89.9)), {}),
        (table("theta,m,alpha1", lambda m, a: (0, m, a)), {}),
        (table("m,alpha1,a5,a7", lambda m, a: (m, a, 0.3, 0.2)), {}),
        (table("m,e1"), {}),
        (table("Modulation index (Ma),a1 (electrical degrees)"), {}),
        (table("m,a1", lambda m, a: (m * math.pi / 4, a)), {"m_scale": "six-step"}),
        (table("m,a1", lambda m, a: (m * 3**0.5 / 2, a)), {"m_scale": "linear-limit"}),
        (table("m,a1", lambda m, a: (m / 2, a)), {"m_scale": 2}),
        (table("a1,u,x", lambda m, a: (3, m, a)), {"columns": ["u", "x"]}),
    ],
)
def test_only_the_angles_are_played_and_in_their_unit(tmp_path, text, keys):
    assert angles(spec_of(tmp_path, text, **keys)) == pytest.approx([three_pulse_deg(0.8, 1)])


def test_two_series_may_be_the_two_edges_of_each_pulse(tmp_path):
    text = "m,alpha1,beta1\n" + "".join(f"{m},{a},{b}\n" for m, a, b in STAIRS)
    assert angles(spec_of(tmp_path, text, inverter=chb(2))) == pytest.approx(STAIRS[1][1:])


@pytest.mark.parametrize("form", ["xlsx", "rows", "columns", "7.3"])
def test_angles_come_from_workbooks_and_from_matrices(tmp_path, form):
    m, matrix = np.array(STAIRS)[:, 0], np.radians(STAIRS)[:, 1:]
    path, keys = tmp_path / ("a.xlsx" if form == "xlsx" else "a.mat"), {}
    if form == "xlsx":
        header, keys = ["m", "a1", "a2"], {"sheet": "new"}
        write_xlsx(path, old=[header, [0.8, 1, 2]], new=[header, *STAIRS])
    elif form == "7.3":
        write_mat73(path, {"she": {"m": m, "alpha_rad": matrix, "steps": ["UU"] * 3}})
    else:
        savemat(path, {"Ma": m, "angles_rad": matrix if form == "rows" else matrix.T})
    spec = spec_of(tmp_path, None, file=path.name, inverter=chb(2), **keys)
    assert angles(spec) == pytest.approx(STAIRS[1][1:])


def test_one_complex_angle_spoils_only_its_own_row(tmp_path):
    savemat(tmp_path / "a.mat", {"m": [*MS, 1.3], "alpha": [*NOTCH, 90 + 3j]})
    spec = spec_of(tmp_path, None, file="a.mat")
    assert angles(spec) == pytest.approx([NOTCH[3]])
    assert "never plays 1 bad row:\n  row 7" in spec.files.notes[0]


def test_the_single_values_of_a_saved_workspace_are_neither_m_nor_angles(tmp_path):
    savemat(tmp_path / "a.mat", {"m": 1.0, "M": MS, "alpha": NOTCH, "beta": 89.99})
    assert angles(spec_of(tmp_path, None, file="a.mat")) == pytest.approx([NOTCH[3]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table("m,a1", lambda m, a: (m * 3**0.5 / 2, a)), 'm_scale = "linear-limit"'),
        (table("m,a1", lambda m, a: (m * math.pi / 4, a)), 'm_scale = "six-step"'),
        (table("m,a1", lambda m, a: (m / 2, a)), "m_scale = 2 "),
        (table("m,a1", lambda m, a: (m, math.radians(a))), 'angle_unit = "rad"'),
        (table("m,a1 [us]"), "'us', which is no unit of a1"),
        (table("m,a1 [deg mech]"), "cannot be mechanical"),
        (table("m,x"), "but has 'm', 'x'. Name its columns with the key `columns`"),
        (
            table("m,a1,a5", lambda m, a: (m, a, 0.1)),
            "taken from a1, a5; choose others with the key `columns`",
        ),
        (table("m,a1,a1", lambda m, a: (m, a, a)), "appears twice"),
        (
            table("m,a1,beta1", lambda m, a: (m, a, three_pulse_deg(m, -1))),
            r'could be the angles; choose with columns = \["m", "a1"\]',
        ),
        (table("m,theta_u,a1", lambda m, a: (0.8, m, a)), "can depend only on m"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused_with_the_key(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        spec_of(tmp_path, text)


def test_a_unit_in_the_spec_does_not_overrule_the_files(tmp_path):
    with pytest.raises(InputError, match="said to be in 'deg' and in 'rad'"):
        spec_of(tmp_path, table("m,a1 [deg]"), angle_unit="rad")


@pytest.mark.parametrize("row", ["1.274,90.02", "1.3,NaN", "1.1,", "1.2,30", "end,of table"])
def test_a_bad_row_that_the_mode_never_plays_is_a_warning(tmp_path, row):
    spec = spec_of(tmp_path, table("m,a1") + row, m=(0.5, 1.0))
    assert angles(spec) == pytest.approx([three_pulse_deg(0.8, 1)])
    (note,) = spec.files.notes
    assert "never plays 1 bad row:\n  line 8" in note
    with pytest.raises(InputError, match="line 8"):
        spec.replace_mode("main", m=(0.5, 1.01))
    with pytest.raises(InputError, match="line 8"):
        pulsewright.solve(spec, "main", 1.01)


def test_generate_warns_of_the_row_and_its_tables_stand_alone(tmp_path):
    result = pulsewright.generate(spec_of(tmp_path, table("m,a1") + "1.3,NaN"), tmp_path / "out")
    assert any("line 8" in warning for warning in result.warnings)
    (tmp_path / "a.csv").unlink()
    assert [row.m for row in load_design(tmp_path / "out").spec.files.angles["main"].rows] == MS


@pytest.mark.parametrize(
    ("bad", "m"), [("0.75,NaN", (0.5, 0.71)), ("0.75,NaN", (0.79, 1)), ("?,80", (0.5, 0.6))]
)
def test_a_row_counts_as_played_wherever_it_would_be_interpolated(tmp_path, bad, m):
    unsorted = table("m,a1") + f"0.4,{three_pulse_deg(0.4, 1)}\n{bad}"
    with pytest.raises(InputError, match="would play 1 bad row"):
        spec_of(tmp_path, unsorted, m=m)


def test_all_bad_rows_are_named_at_once(tmp_path):
    rows = "".join(f"{0.81 + k / 200},91\n" for k in range(12))
    with pytest.raises(InputError) as refusal:
        spec_of(tmp_path, table("m,a1") + rows + "1.3,x")
    for part in (*(f"line {n}, a1 = '91'" for n in range(8, 16)), "lines 16–19", "line 20, a1"):
        assert part in str(refusal.value)


def test_all_rows_that_break_the_minimum_pulse_are_named_at_once(tmp_path):
    rows = "".join(f"{m},{three_pulse_deg(m, 1)}\n" for m in (1.27, 1.271, 1.272))
    inverter = {**TWO_LEVEL, "min_pulse_ns": 2000}
    spec = spec_of(tmp_path, table("m,a1") + rows, m=(1, 1.272), inverter=inverter)
    with pytest.raises(InputError, match=r"line 8: .* as do those of lines 9–10"):
        pulsewright.generate(spec, tmp_path / "out")
