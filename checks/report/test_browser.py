"""report.html in headless Chromium, opened as a local file.

The report of each kind of spec is opened at widths from 320 to 1440 pixels. No label may be cut
off, overlap another or shrink too far, and the page may load nothing. No other browser is tested.
"""

import dataclasses
from contextlib import contextmanager

import pytest

import pulsewright
from chromium import browser  # noqa: F401
from drives import EXAMPLES, mode, spec_text
from pulsewright.present.report import emit_report
from pulsewright.tables.file import load_design
from reports import GUARDED, KINDS

WIDTHS = (320, 390, 768, 1000, 1180, 1440)
MANY_MODES = spec_text(
    *(
        mode(
            "carrier",
            f"the_longest_mode_name_{k}",
            (0, 1.27),
            (k, k + 1),
            theta_u_deg=(-10, 350),
        )
        for k in range(16)
    ),
    name="the_longest_name_allowed",
    inverter=GUARDED | {"u_dc_v": 12_000},
)
SPECS = KINDS | {"many_modes": MANY_MODES}

# What a reader would call a fault of layout, in words.
FAULTS = """() => {
    const faults = [], page = document.documentElement;
    if (page.scrollWidth > page.clientWidth) faults.push("the page scrolls sideways");
    for (const svg of document.querySelectorAll("svg")) {
        const frame = svg.getBoundingClientRect(), name = svg.getAttribute("aria-label");
        const texts = [...svg.querySelectorAll("text:not(.tag)")];
        const boxes = texts.map(text => text.getBoundingClientRect());
        boxes.forEach((a, i) => {
            const say = what => faults.push(`${name}: "${texts[i].textContent}" ${what}`);
            const size = parseFloat(getComputedStyle(texts[i]).fontSize) * svg.getScreenCTM().a;
            if (size < 8.5) say("is too small");
            if (a.left < frame.left - 1 || a.right > frame.right + 1 ||
                a.top < frame.top - 1 || a.bottom > frame.bottom + 1) say("is cut off");
            if (boxes.slice(0, i).some(b => a.left < b.right - 1.5 && b.left < a.right - 1.5 &&
                a.top < b.bottom - 1.5 && b.top < a.bottom - 1.5)) say("overlaps another");
        });
        for (const path of svg.querySelectorAll("path")) {
            const style = getComputedStyle(path);
            if (style.stroke === "none" && style.fill === "none") faults.push(`${name}: no colour`);
        }
    }
    return faults;
}"""


@pytest.fixture(scope="module")
def design(tmp_path_factory):
    designs = {}

    def design_of(kind):
        if kind not in designs:
            home, spec = tmp_path_factory.mktemp(kind), EXAMPLES / f"{kind}.toml"
            if kind in SPECS:
                spec = home / "drive.toml"
                spec.write_text(SPECS[kind], encoding="utf-8")
            pulsewright.generate(spec, home / "out")
            designs[kind] = load_design(home / "out")
        return designs[kind]

    return design_of


@pytest.fixture
def opened(browser, tmp_path):  # noqa: F811
    """Fails if the page asks for any other file, logs anything or opens a dialog."""

    @contextmanager
    def open_report(design, **options):
        path, events = tmp_path / "report.html", []
        path.write_text(emit_report(design)["report.html"], encoding="utf-8")
        with browser.new_context(offline=True, **options) as context:
            page = context.new_page()
            page.on("request", lambda request: events.append(request.url))
            for event in ("console", "pageerror", "dialog"):
                page.on(event, events.append)
            page.goto(path.as_uri())
            yield page
        assert events == [path.as_uri()]

    return open_report


@pytest.mark.parametrize("kind", [*SPECS, "traction", "she"])
def test_the_page_is_legible_from_a_phone_to_a_desk(opened, design, kind):
    with opened(design(kind)) as page:
        assert page.locator("svg").count() >= 3 * len(design(kind).tables)
        for width in WIDTHS:
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate(FAULTS) == [], width


def test_the_check_of_layout_sees_a_spoilt_page(opened, design):
    with opened(design("svpwm")) as page:
        page.add_style_tag(content="text { font-size: 90px !important } h1 { width: 3000px }")
        faults = " ".join(page.evaluate(FAULTS))
    assert all(words in faults for words in ("sideways", "cut off", "overlaps"))


@pytest.mark.parametrize("width", [390, 1280])
def test_with_no_script_the_verdict_is_on_the_first_screen_and_leads_on(opened, design, width):
    viewport = {"width": width, "height": 720}
    with opened(design("dc_link"), java_script_enabled=False, viewport=viewport) as page:
        box = page.locator("#verdict").bounding_box()
        assert box["y"] + box["height"] < 720
        page.locator("#verdict a").click()
        assert page.locator("#mode-loud h2").bounding_box()["y"] == pytest.approx(0, abs=40)


def test_markup_in_a_file_name_is_shown_as_text(opened, design):
    name = "--><img src=x onerror=alert(1)><b>&lt;" + "long" * 40 + ".toml"
    with opened(dataclasses.replace(design("svpwm"), spec_file=name)) as page:
        page.set_viewport_size({"width": 390, "height": 800})
        assert page.locator("header code").inner_text() == name
        assert page.locator("img").count() == 0
        assert page.evaluate(FAULTS) == []
