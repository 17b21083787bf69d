import dataclasses
import math
import os
import re
import shutil
import subprocess
import sys
from unittest.mock import Mock

import numpy as np
import pytest

import pulsewright
from drives import TIMER, make_spec, mode, spec_text
from pulsewright.present import findings
from pulsewright.present.report import emit_report
from pulsewright.spec.sections import PORTS
from pulsewright.tables.design import Accuracy, Design
from pulsewright.tables.file import load_design
from pulsewright.tables.table import Remarks
from pulsewright.targets.c.emit import emit_c
from pulsewright.targets.render import stamp
from reports import GUARDED, KINDS, LINK, OWN_ANGLES, parsed

MARKUP = "<img src=x onerror=alert(1)>--><script>&amp;\"'{{ 7*7 }}"


def page_of(design):
    return parsed(emit_report(design)["report.html"])


@pytest.fixture
def design(generated):
    return lambda kind: load_design(generated(KINDS[kind]))


def carriers_only(*modes, inverter=GUARDED, **sections):
    spec = make_spec(*modes, inverter=inverter, **sections)
    return Design(spec, "drive.toml", (None,) * len(modes))


def tolerant(design):
    """The same design with a `max_m_error` that covers what the timer costs a fast carrier."""
    tables = design.spec.tables.model_copy(update={"max_m_error": 0.05})
    return dataclasses.replace(design, spec=design.spec.model_copy(update={"tables": tables}))


def respecified(design, *modes, **sections):
    """The same tables under another spec."""
    return Design(make_spec(*modes, **sections), design.spec_file, design.tables)


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_spec_gets_a_whole_page_that_stands_alone(generated, design, kind):
    made = design(kind)
    text = (generated(KINDS[kind]) / "report.html").read_text(encoding="utf-8")
    page = parsed(text)
    assert stamp(made)[0] in next(page.all("footer")).text
    assert len(text.encode()) < 300_000
    assert not re.search(r"\b(nan|inf|None)\b|url\(|@import|<script|<link|src=|https?:", text)
    for link in page.all("a"):
        assert page.by_id(link.attributes["href"].removeprefix("#"))
    for each in made.spec.mode:
        section = page.by_id(f"mode-{each.name}")
        for title in ("Waveform", "Flux trajectory"):
            assert section.chart(title).curves("primary")
        assert section.chart("Spectrum").curves("bar")
    headings = [heading.text.lower() for heading in page.by_id("wiring").all("h3")]
    assert headings == list(made.spec.chosen_targets)


@pytest.mark.parametrize("m", [(0, 0), (0, 1e-5), (0.5, 0.5), (1.2733, 1.2733)])
def test_a_range_of_one_value_still_gets_its_charts(m):
    page = page_of(carriers_only(mode("carrier", m=m, f1_hz=(50, 50)), mode("svpwm", "rest")))
    assert page.by_id("mode-main").chart("Waveform").curves("primary")
    assert "cover its ranges" not in page.by_id("verdict").text


def test_the_bytes_follow_from_the_tables_file_with_no_optimiser_loaded(generated, tmp_path):
    kinds = ("salient", "flux_map", "chb", "dc_link", "svpwm", "timed")
    folders = [generated(KINDS[kind]) for kind in kinds]
    copies = [
        shutil.copy(f / "drive.tables.json", tmp_path / f"{k}.json") for k, f in enumerate(folders)
    ]
    script = """if True:
        import sys
        from pulsewright.present.report import emit_report
        from pulsewright.tables.file import load_design
        for path in sys.argv[1:]:
            sys.stdout.buffer.write(emit_report(load_design(path))["report.html"].encode())
        assert not {"numba", "scipy", "matplotlib"} & set(sys.modules)
    """
    # Other kernels round the last bits differently, as another machine would.
    elsewhere = {"PYTHONHASHSEED": "7", "OPENBLAS_CORETYPE": "Nehalem", "LC_ALL": "C"}
    command = [sys.executable, "-c", script, *copies]
    run = subprocess.run(command, env=os.environ | elsewhere, capture_output=True, check=True)
    assert run.stdout == b"".join((folder / "report.html").read_bytes() for folder in folders)


def test_text_from_a_spec_stays_text(design):
    tabled, mapped = design("own_angles"), design("flux_map")
    modes = (tabled.spec.mode[0].model_copy(update={"file": MARKUP}),)
    machine = mapped.spec.machine.model_copy(update={"flux_map": MARKUP})
    for made, change in ((tabled, {"mode": modes}), (mapped, {"machine": machine})):
        page = page_of(Design(made.spec.model_copy(update=change), MARKUP, made.tables))
        assert [each.tag for each in page.all()] == [each.tag for each in page_of(made).all()]
        assert page.text.count(MARKUP) >= 2


def test_a_file_name_that_is_not_unicode_can_be_written():
    made = dataclasses.replace(carriers_only(mode("svpwm")), spec_file="a\udcff\u202eb.toml")
    assert b"a  b.toml" in emit_report(made)["report.html"].encode()


def test_the_angles_read_off_the_chart_are_the_published_ones(design):
    lines = page_of(design("both_targets")).chart("Switching angles").curves("primary")
    read = [np.interp(0.8, *line) for line in lines if line[0, 0] < 0.8 < line[0, -1]]
    assert read == pytest.approx([68.498, 75.975, 86.464], abs=0.4)


def test_a_mark_stands_at_each_jump_of_the_angles_and_nowhere_else(design):
    chart = page_of(design("own_angles")).chart("Switching angles")
    (mark,) = chart.curves("change")
    left, right = chart.curves("primary")
    assert left[0, -1] == pytest.approx(mark[0, 0], abs=0.002)
    assert right[0, 0] == pytest.approx(mark[0, 0], abs=0.002)
    assert abs(left[1, -1] - right[1, 0]) > 10


def test_phi_and_ripple_read_off_the_charts_are_those_of_the_exact_pattern(design):
    made = design("salient")
    page = page_of(made)
    (exact,) = pulsewright.solve(made.spec, "main", 1.15, theta_u_deg=135)
    phi = page.chart("Phase shift φ").curves("primary")[0]
    assert np.interp(1.15, *phi) == pytest.approx(exact.phi_deg, abs=0.2)
    (ripple,) = page.chart("Distortion").curves("primary")
    assert np.interp(1.15, *ripple) == pytest.approx(exact.ripple_rms_a, rel=0.01)
    (exact,) = pulsewright.solve(made.spec, "main", 1.13, theta_u_deg=160)
    chart = page.chart("Map of φ")
    (key,) = [
        key.text
        for key in chart.all("span")
        for box in chart.curves(key.children[0].attributes["class"].split()[1])
        if (box.min(axis=1) <= (1.131, 160.5)).all() and (box.max(axis=1) > (1.131, 160.5)).all()
    ]
    low, high = map(float, key.replace("−", "-").split(" to "))
    assert low - 0.2 < exact.phi_deg < high + 0.2


def test_the_map_draws_its_border_where_the_modulator_changes_branch(design):
    made = design("salient")
    table, borders = made.patterns[0], page_of(made).chart("Map of branches").curves("border")
    assert borders
    for border in borders:
        m, y = border.mean(axis=1) * (32768, 65536 / 360)
        sides = {table.sheet_at(round(m + d), round(y)).branch for d in (-60, 60)}
        assert len(sides) == 2 or np.ptp(border[1]) == 0


def test_svpwm_deep_in_overmodulation_neither_flatters_a_mode_nor_flattens_its_chart(generated):
    page = page_of(load_design(generated("chb5")))
    chart = page.chart("Distortion")
    (mode,), (svpwm,) = chart.curves("primary"), chart.curves("secondary")
    assert "cannot match the mode's switching frequency" in chart.text
    assert svpwm[1].max() < 3 * mode[1].max()
    ms = np.linspace(0.35, 1.15, 200)
    read = 100 * (np.interp(ms, *mode) / np.interp(ms, *svpwm) - 1)
    stated = re.findall(r"[-+]\d+", page.cell("Distortion").text.replace("−", "-"))
    assert list(map(int, stated)) == pytest.approx([read.min(), read.max()], abs=2)


def test_six_step_has_the_textbook_spectrum_and_a_hexagon(design):
    page = page_of(design("six_step"))
    stems = {round(k): volts for (k, _), (_, volts) in page.chart("Spectrum").curves("primary")}
    orders = [k for k in range(5, 50, 2) if k % 3]
    assert stems == pytest.approx({k: 4 / math.pi * 320 / k for k in orders}, abs=0.4)
    (hexagon,) = page.chart("Flux trajectory").curves("primary")
    assert np.hypot(*hexagon) == pytest.approx([2 / 3 * 640 * math.pi / 3] * 7, rel=0.006)


def test_the_bode_plot_has_the_gain_of_hobraiche_et_al(design):
    def decades(text):
        return math.log10(float(text.replace("k", "e3")))

    (curve,) = page_of(design("dc_link")).chart("Impedance").curves("primary", decades)
    assert np.interp(math.log10(2500), *curve) == pytest.approx(-17, abs=0.4)
    assert 10 ** curve[0, curve[1].argmax()] == pytest.approx(7958, rel=0.015)


def test_the_margin_of_six_step_is_half_a_period_less_the_min_spacing(design):
    timer = page_of(design("six_step")).by_id("timer")
    assert timer.cell("Narrowest pulse (limit 2.5 µs)").text == "1250 µs"
    assert timer.cell("Margin").text == "124750 ticks"
    assert timer.cell("Edges").text == "1"


def test_the_narrowest_pulse_is_the_one_that_the_modulator_plays(design, tmp_path):
    commands = tmp_path / "commands.csv"
    # Hysteresis holds the lower branch past its border at 1.205, where its pulse is narrowest.
    commands.write_text("periods,f1_hz,m,theta_u_deg\n60,400,1.2049,0\n15,400,1.2149,0\n")
    # The margin is the steady pattern's. With flux tracking, the step of m would move edges.
    spec = pulsewright.Spec.from_toml(KINDS["own_angles"]).replace(c={"flux_correction": False})
    edges = pulsewright.trace(spec, commands)
    legs = ([tick for tick, at_leg, _ in edges if at_leg == leg and tick] for leg in range(3))
    played = min(np.diff(ticks).min() for ticks in legs)
    stated = page_of(design("own_angles")).by_id("timer").cell("Margin").text
    assert int(stated.split()[0]) + 250 == pytest.approx(played, abs=5)


@pytest.mark.parametrize("kind", ["svpwm", "six_step", "both_targets", "salient", "references"])
def test_a_sound_design_raises_no_alarm(design, kind):
    made = design(kind)
    made = tolerant(made) if made.carriers else made
    assert "Nothing needs attention" in page_of(made).by_id("verdict").text


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"inverter": GUARDED}, "moves the fundamental"),
        ({"inverter": {"topology": "npc", "u_dc_v": 640}, "targets": ["vhdl"]}, "the whole link"),
    ],
)
def test_the_report_shows_each_warning_of_generate(keys, words, tmp_path, monkeypatch):
    measure = Mock(wraps=findings.fundamental_costs)
    monkeypatch.setattr(findings, "fundamental_costs", measure)
    spec = make_spec(mode("svpwm", m=(0, 0.5)), mode("svpwm", "b", (0.6, 1.2)), **keys)
    warnings = pulsewright.generate(spec, tmp_path).warnings
    assert measure.call_count == len(spec.mode)
    page = parsed((tmp_path / "report.html").read_text(encoding="utf-8"))
    shown = [item.text for item in page.by_id("verdict").all("li")]
    printed = [re.sub(r"^mode '(\w+)'", r"\1", warning) + "." for warning in warnings]
    assert [each.lower() for each in shown] == [each.lower() for each in printed]
    assert any(words in each for each in shown)
    assert pulsewright.generate(spec, tmp_path, check=True).up_to_date


@pytest.mark.parametrize(
    ("modes", "inverter", "words"),
    [
        ([mode("svpwm", m=(0, 0.5)), mode("svpwm", "b", (0.6, 1))], GUARDED, "covers m 0.5 to 0.6"),
        ([mode("svpwm"), mode("svpwm", "b", (0.6, 1))], GUARDED, "b: earlier modes cover its"),
        ([mode("svpwm")], GUARDED | {"dead_time_ns": 0}, "gives no dead time"),
    ],
)
def test_a_doubtful_spec_needs_attention(modes, inverter, words):
    verdict = page_of(tolerant(carriers_only(*modes, inverter=inverter))).by_id("verdict").text
    assert "1 point needs attention" in verdict
    assert words in verdict


def test_a_mode_with_a_range_of_theta_u_hides_no_other():
    made = tolerant(carriers_only(mode("svpwm", theta_u_deg=(-30, 200)), mode("svpwm", "b")))
    assert "Nothing needs attention" in page_of(made).by_id("verdict").text


def test_pulses_that_the_timer_cannot_play_need_attention(design):
    keys = mode("table", m=(0.5, 1.26), f1_hz=(0, 2000), file=OWN_ANGLES)
    slow = {"inverter": GUARDED | {"min_pulse_ns": 20_000}, "timer": TIMER | {"max_edges": 1}}
    page = page_of(respecified(design("own_angles"), keys, **slow))
    assert "delays the second to 2050" in page.by_id("verdict").text
    assert "the timer can make 1" in page.by_id("verdict").text
    for label in ("Margin", "Edges"):
        assert page.by_id("timer").cell(label).attributes["class"] == "over"


@pytest.mark.slow
def test_a_pulse_that_only_rounding_puts_below_the_limit_raises_no_alarm(generated):
    page = (generated("rail") / "report.html").read_text(encoding="utf-8")
    assert "eleven_pulse" in page
    assert "the modulator delays the second" not in page


def test_what_a_table_falls_short_of_is_said_at_the_top(design):
    made = design("both_targets")
    (entry,) = made.tables
    table = dataclasses.replace(entry.table, remarks=Remarks(((32768, 36045),), 0.0, 0.25))
    poor = dataclasses.replace(entry, table=table, accuracy=Accuracy(9, 0.002, 0.7))
    page = page_of(dataclasses.replace(made, tables=(poor,)))
    for words in (
        "3 points",
        "no exact solution for m from 1.0000",
        "max_m_error",
        "max_distortion",
    ):
        assert words in page.by_id("verdict").text
    assert "narrow solution branches adds up to 0.25 %" in page.by_id("notes").text
    (shaded,) = page.chart("Switching angles").curves("filled")
    assert (shaded[0].min(), shaded[0].max()) == pytest.approx((1.0, 1.1), abs=0.002)


def test_a_note_on_a_table_that_needs_attention_is_printed_once_as_a_warning(cli, tmp_path):
    loud = mode("six-step", "loud", (1.2, 1.3), (1200, 1450))
    spec = spec_text(loud, inverter=GUARDED, dc_link=LINK, timer=TIMER | {"period_ticks": 2500})
    (tmp_path / "drive.toml").write_text(spec, encoding="utf-8")
    done = cli("generate", "drive.toml", "-o", "out")
    assert "warning: mode 'loud': DC-link harmonics [6" in done.stderr
    assert "DC-link harmonics" not in done.stdout


def test_only_the_modes_that_excite_the_link_need_attention(design):
    made = design("dc_link")
    verdict = page_of(made).by_id("verdict").text
    assert "loud: DC-link harmonics [6" in verdict
    assert "quiet" not in verdict
    modes = (made.spec.mode[0].model_copy(update={"dc_harmonics": (12,)}), made.spec.mode[1])
    made = dataclasses.replace(made, spec=made.spec.model_copy(update={"mode": modes}))
    assert "quiet: DC-link harmonics [6" in page_of(made).by_id("verdict").text


@pytest.mark.parametrize("kind", ["references", "dc_link"])
def test_the_c_example_builds_against_the_generated_files(generated, design, kind, tmp_path):
    source, c = tmp_path / "example.c", generated(KINDS[kind]) / "c"
    source.write_text(page_of(design(kind)).by_id("c-example").text + "\n")
    flags = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-fsyntax-only"]
    subprocess.run(["cc", *flags, "-I", c, source], check=True)


@pytest.mark.parametrize("kind", ["references", "both_targets", "chb"])
def test_the_wiring_names_only_files_and_ports_that_exist(generated, design, kind):
    folder, wiring = generated(KINDS[kind]), page_of(design(kind)).by_id("wiring")
    files = [code.text for code in wiring.all("code") if "/" in code.text]
    assert len(files) >= 3
    assert [file for file in files if not (folder / file).exists()] == []
    if kind != "references":
        (top,) = folder.glob("vhdl/*_top.vhd")
        declared = re.findall(r"^ +(\w+) +: (?:in|out) ", top.read_text(), re.MULTILINE)
        assert [code.text for code in wiring.by_id("ports").all("code")] == declared


def test_a_carrier_is_stated_and_drawn_at_its_own_rate():
    page = page_of(carriers_only(mode("svpwm", m=(0, 1), f1_hz=(0, 50), carrier_hz=450)))
    assert "SVPWM at 450 Hz" in page.by_id("modes").text
    assert "with 9 carrier periods in an electrical period at 50 Hz" in page.by_id("mode-main").text
    assert "main at 450 Hz" in page.by_id("wiring").text


def test_the_page_states_the_sub_periods_and_the_bounds_of_the_period():
    bounds = {"min_period_ticks": 4000, "max_period_ticks": 8000}
    timer = TIMER | bounds | {"port": "epwm", "subperiods": 4}
    page = page_of(carriers_only(mode("svpwm", m=(0, 1), carrier_hz=40_000), timer=timer))
    top, wiring = next(page.all("header")).text, page.by_id("wiring").text
    assert "40 µs to 80 µs" in top
    assert "4 of 12.5 µs" in top
    for words in ("a period of 1250 ticks", "up to 2 edges", "from 4000 to 8000 ticks"):
        assert words in wiring


@pytest.mark.parametrize("port", PORTS)
def test_the_wiring_points_to_the_ports_bridge_file(port):
    made = carriers_only(mode("svpwm", m=(0, 1)), timer=TIMER | {"port": port})
    codes = page_of(made).by_id("wiring").all("code")
    named = [code.text for code in codes if code.text.startswith("c/ports/")]
    assert any(file.endswith("_bridge.h") for file in named)
    assert set(named) <= set(emit_c(made))
