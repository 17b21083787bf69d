import pytest

import pulsewright
from drives import EXAMPLES


@pytest.fixture(scope="session")
def folder_of(tmp_path_factory):
    """Gives the output folder for an example's name or a spec's text."""
    folders = {}

    def generate(spec):
        if spec not in folders:
            home = tmp_path_factory.mktemp("fpga")
            text = spec if "\n" in spec else (EXAMPLES / f"{spec}.toml").read_text("utf-8")
            (home / "drive.toml").write_text(text, "utf-8")
            pulsewright.generate(home / "drive.toml", home / "out")
            folders[spec] = home / "out"
        return folders[spec]

    return generate
