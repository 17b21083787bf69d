"""A table that is wrong in the tables file, the code and the reference alike must not pass."""

import hashlib
import json
import re
import shutil

import pytest

import pulsewright
import spectra
from drives import HEPP_MACHINE, TWO_LEVEL, mode, spec_text
from pulsewright.tables.file import load_design
from pulsewright.targets.pattern_physics import check_tables

INVERTER = TWO_LEVEL | {"min_pulse_ns": 2000}
SHE = spec_text(mode("she", pulses=7, m=(0.2, 1.1)), inverter=INVERTER)
THREE = spec_text(mode("opp", pulses=3, m=(0.5, 1.0)))
SALIENT = spec_text(mode("opp", pulses=3, m=(1.0, 1.1), symmetry="hws"), machine=HEPP_MACHINE)
HALF_A_DEGREE = round(2**17 / 720)


class Folder:
    """A copy of a generated folder whose tables file is to be edited."""

    def __init__(self, generated, text, tmp_path):
        self.path = shutil.copytree(generated(text), tmp_path / "out")
        self.spec, self.file = tmp_path / "drive.toml", self.path / "drive.tables.json"
        self.spec.write_text(text)
        self.document = json.loads(self.file.read_text())
        self.sheets = self.document["modes"][0]["sheets"]

    def save(self):
        self.file.write_text(json.dumps(self.document))

    def generate(self):
        return pulsewright.generate(self.spec, self.path)

    def failures(self):
        return {c.name: c.detail for c in pulsewright.verify(self.path).checks if not c.passed}


@pytest.mark.parametrize("text", [SHE, SALIENT], ids=["she", "salient"])
def test_half_a_degree_on_any_angle_of_any_knot_is_found(generated, tmp_path, text):
    folder = Folder(generated, text, tmp_path)
    knots = [knot for sheet in folder.sheets for row in sheet["angles"] for knot in row]
    assert all(check.passed for check in check_tables(load_design(folder.path)))
    for number, knot in enumerate(knots):
        column, change = number % len(knot), HALF_A_DEGREE * (-1) ** (number // len(knot))
        knot[column] += change
        folder.save()
        knot[column] -= change
        (check,) = check_tables(load_design(folder.path))
        assert not check.passed, (knot, column)


def test_a_wrong_knot_is_named_by_generate_until_it_is_restored_and_by_verify(generated, tmp_path):
    folder = Folder(generated, SHE, tmp_path)
    sheet = folder.sheets[0]
    sheet["angles"][0][3][1] -= 1092
    folder.save()
    # A step of 2 that moves by 3° changes the fundamental by 8/π·sin(angle)·3°.
    for result in (folder.generate(), folder.generate()):
        assert result.tables[0].reused
        assert result.tables[0].m_error > 0.05
        assert any("the knot angles[0][3] of sheet 0" in warning for warning in result.warnings)
    assert "misses tables.max_m_error" in (folder.path / "report.html").read_text()
    failure = folder.failures()["The table of main meets its tolerances"]
    assert re.match(r"the fundamental is off by 0\.\d+ \(allowed 0.0005\) at the knot", failure)
    assert f"angles[0][3] of sheet 0 (m = {sheet['m_knots'][3] / 32768:.4f})" in failure

    folder.document = json.loads(folder.file.read_text())
    folder.document["modes"][0]["sheets"][0]["angles"][0][3][1] += 1092
    folder.save()
    restored = folder.generate()
    assert (restored.warnings, restored.tables[0].m_error < 0.0005) == ((), True)


def test_a_knot_that_is_left_out_is_found_in_the_middle_of_its_cell(generated, tmp_path):
    folder = Folder(generated, SHE, tmp_path)
    del folder.sheets[0]["m_knots"][3], folder.sheets[0]["angles"][0][3]
    folder.save()
    (check,) = check_tables(load_design(folder.path))
    assert "between the knots angles[0][2 and 3] of sheet 0" in check.detail


def test_a_knot_with_the_right_fundamental_and_more_distortion_is_found(generated, tmp_path):
    text = spec_text(mode("opp", pulses=5, m=(0.6, 0.8)))
    folder = Folder(generated, text, tmp_path)
    sheet = folder.sheets[0]
    knot = sheet["angles"][0][0]
    knot[:] = spectra.moved_at_equal_fundamental(knot, sheet["steps"], -4 * HALF_A_DEGREE)
    folder.save()
    for result in (folder.generate(), folder.generate()):
        (table,) = result.tables
        assert table.loss_percent > 0.5
        assert any(re.search(r"distortion is .*knot angles\[0\]\[0\]", w) for w in result.warnings)


def test_a_whole_sheet_on_a_worse_branch_is_found_by_the_fresh_search(generated, tmp_path):
    folder = Folder(generated, THREE, tmp_path)
    for sheet in folder.sheets:  # the other type of three-pulse pattern: right in m, and worse
        ms = range(sheet["m_knots"][0], sheet["m_knots"][-1] + 200, 200)
        angles = [[round(spectra.three_pulse_deg(m / 32768, -1) / 360 * 2**17)] for m in ms]
        sheet.update(level=-1, steps=[2], m_knots=list(ms), angles=[angles])
    folder.save()
    assert folder.generate().tables[0].distortion_percent > 5
    ((name, detail),) = folder.failures().items()
    assert (name, detail[:13]) == ("C plays the optimum of main", "distortion is")


def test_a_stored_accuracy_that_is_too_good_is_not_printed(generated, tmp_path):
    folder = Folder(generated, SALIENT, tmp_path)
    folder.document["modes"][0]["accuracy"].update(m_error=0.0, loss_percent=0.0)
    folder.save()
    (table,) = folder.generate().tables
    assert 0.0001 < table.m_error <= 0.0005
    assert 0.01 < table.loss_percent <= 0.5


def test_a_border_that_leaves_the_worse_branch_playing_is_found(generated, tmp_path):
    folder = Folder(generated, spec_text(mode("opp", pulses=7, m=(1.15, 1.22))), tmp_path)
    zone = folder.document["modes"][0]["strips"][0]["zones"][-2]
    zone[:2] = [zone[0] - 200] * 2
    folder.save()
    assert folder.generate().tables[0].distortion_percent > 2
    (check,) = check_tables(load_design(folder.path))
    assert check.detail.startswith("distortion is")


def test_a_manifest_of_the_first_release_does_not_vouch_for_an_accuracy(generated, tmp_path):
    folder = Folder(generated, SALIENT, tmp_path)
    folder.document["modes"][0]["accuracy"]["loss_percent"] = 0.0
    folder.save()
    digest = hashlib.sha256(folder.file.read_bytes()).hexdigest()
    (folder.path / "pulsewright.sha256").write_text(f"{digest}  drive.tables.json\n")
    assert folder.generate().tables[0].distortion_percent > 0.01
