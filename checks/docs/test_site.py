"""The site that `make docs` has built, in headless Chromium, and the strictness of that build."""

import functools
import shutil
import subprocess
import sys
import threading
from contextlib import contextmanager
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from playwright.sync_api import expect

from chromium import browser  # noqa: F401
from manual import ALL_PAGES, ROOT, blocks, prose

SITE = ROOT / "build" / "docs"
WIDTHS = (360, 1280)

# What a reader would call a fault of a page, in words.
FAULTS = """async () => {
    await window.MathJax?.startup?.promise;
    const faults = [], root = document.documentElement;
    const all = selector => [...document.querySelectorAll(`article ${selector}`)];
    if (root.scrollWidth > root.clientWidth) faults.push("the page scrolls sideways");
    for (const image of all("img"))
        if (!image.naturalWidth) faults.push(`${image.src} is broken`);
    for (const math of all(".math"))
        if (!math.querySelector("mjx-math") || math.querySelector("mjx-merror"))
            faults.push(`not typeset: ${math.textContent}`);
    for (const text of all("p"))
        if (text.textContent.includes("$$")) faults.push(`not typeset: ${text.textContent}`);
    return faults;
}"""


@pytest.fixture(scope="module")
def site():
    assert (SITE / "index.html").exists(), "`make docs` builds the site"
    return SITE


@contextmanager
def opened(browser, home, **options):  # noqa: F811
    """Fails if a page asks for anything outside `home`, misses a file or reports an error."""
    faults = []

    def admit(route):
        if route.request.url.startswith(f"{home}/"):
            route.continue_()
        else:
            faults.append(route.request.url)
            route.abort()

    with browser.new_context(**options) as context:
        context.route("**", admit)
        page = context.new_page()
        page.on("pageerror", faults.append)
        page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        yield page
    assert faults == []


@contextmanager
def served(folder):
    """Serves a folder on the loopback interface. A search shows excerpts only from a server."""
    handler = functools.partial(SimpleHTTPRequestHandler, directory=folder)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def test_every_page_is_whole_on_a_phone_and_at_a_desk(browser, site):  # noqa: F811
    faults, equations = {}, 0
    with opened(browser, site.as_uri(), offline=True) as page:
        for source in ALL_PAGES:
            name = source.relative_to(ROOT).with_suffix(".html")
            page.goto((site / name).as_uri())
            for width in WIDTHS:
                page.set_viewport_size({"width": width, "height": 800})
                if found := page.evaluate(FAULTS):
                    faults[str(name), width] = found
            displayed = page.locator("article div.math mjx-math").count()
            assert displayed == prose(source).count("$$") // 2, name
            equations += displayed
            captions = page.locator(".code-block-caption .caption-text").all_inner_texts()
            assert captions == [block.file for block in blocks(source) if block.file], name
    assert faults == {}
    assert equations > 0


def test_a_search_from_the_home_page_leads_to_a_key(browser, site):  # noqa: F811
    with served(site) as home, opened(browser, home) as page:
        page.goto(f"{home}/")
        page.wait_for_url("**/README.html")
        page.get_by_placeholder("Search").fill("watchdog_periods")
        page.keyboard.press("Enter")
        page.locator("ul.search a[href*='reference/spec.html']").first.click()
        expect(page.locator("article")).to_contain_text("watchdog_periods")


def build_with(text, folder):
    """Runs `make docs` on a manual of two pages, of which one holds a text."""
    for name in ("docs/conf.py", "docs/site.css", "generator/pulsewright/version.py"):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, folder / name)
    (folder / "docs/navigation.toml").write_text('Start = ["docs/page"]\n', encoding="utf-8")
    (folder / "README.md").write_text("# Home\n\n## Limits\n", encoding="utf-8")
    (folder / "docs/page.md").write_text(f"# Page\n\n{text}\n", encoding="utf-8")
    command = ["make", "-f", ROOT / "make/docs.mk", "--assume-old=.venv/.docs-installed", "docs"]
    command.append(f"BIN={Path(sys.executable).parent}")
    return subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8")


@pytest.mark.parametrize(
    "link", ["[a](missing.md)", "[a](../README.md#missing)", "[a](#missing)", "![a](missing.svg)"]
)
def test_a_broken_link_fails_the_build(link, tmp_path):
    done = build_with(link, tmp_path)
    assert done.returncode != 0
    assert "missing" in done.stderr


def test_the_check_of_a_page_sees_a_spoilt_one(browser, tmp_path):  # noqa: F811
    done = build_with("[a](../README.md#limits)\n\n$$\n\\misspelt\n$$", tmp_path)
    assert done.returncode == 0, done.stderr
    site = tmp_path / "build/docs"
    with opened(browser, site.as_uri(), offline=True) as page:
        page.goto((site / "docs/page.html").as_uri())
        page.add_style_tag(content="h1 { width: 3000px }")
        page.evaluate("document.querySelector('article').append(new Image())")
        faults = " ".join(page.evaluate(FAULTS))
    assert all(words in faults for words in ("sideways", "broken", "not typeset"))
