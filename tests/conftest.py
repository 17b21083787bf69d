import os
import subprocess
import sys

import hypothesis
import pytest

import pulsewright
from drives import EXAMPLES

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    os.environ["PULSEWRIGHT_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def generated(tmp_path_factory):
    """Gives the output folder for an example's name or a spec's text. Copy it before editing."""
    folders = {}

    def folder_for(spec):
        if spec not in folders:
            home = tmp_path_factory.mktemp("generated")
            path = EXAMPLES / f"{spec}.toml"
            if "\n" in spec:
                path = home / "drive.toml"
                path.write_text(spec, encoding="utf-8")
            pulsewright.generate(path, home / "out")
            folders[spec] = home / "out"
        return folders[spec]

    return folder_for


@pytest.fixture
def cli(tmp_path):
    """Runs the command line in the test's own folder."""

    def run(*arguments, env=None):
        command = [sys.executable, "-m", "pulsewright", *map(str, arguments)]
        return subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)

    return run
