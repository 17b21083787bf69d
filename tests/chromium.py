"""The headless browser in which the report and the manual's site are checked."""

import shutil

import pytest
from playwright.sync_api import sync_playwright

FLAGS = "gpu", "quic", "background-networking", "component-update", "sync"


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium")
    assert chromium, "chromium is not on the PATH; `make chromium` installs it"
    flags = ["--no-first-run", *(f"--disable-{flag}" for flag in FLAGS)]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=flags)
