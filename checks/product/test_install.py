"""A new user's first steps, from a wheel and from a git URL, far from the checkout."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def run(*command, cwd, **environment):
    kept = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    subprocess.run(list(map(str, command)), cwd=cwd, env=kept | environment, check=True)


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """An environment with the locked dependencies alone, and a repository of this tree."""
    home = tmp_path_factory.mktemp("new user")
    run(sys.executable, "-m", "venv", "--without-pip", "venv", cwd=home)
    pip(home, "install", "--require-hashes", "-r", ROOT / "requirements.lock")
    listed = subprocess.check_output(
        ["git", "ls-files", "-co", "--exclude-standard"], cwd=ROOT, text=True
    )
    for name in listed.splitlines():
        if (ROOT / name).is_file():
            (home / "source" / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, home / "source" / name)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for step in (["init", "-q"], ["add", "-A"], [*identity, "commit", "-qm", "All files"]):
        run("git", *step, cwd=home / "source")
    return home


def pip(home, *arguments):
    run(
        sys.executable,
        "-m",
        "pip",
        "--quiet",
        "--python",
        home / "venv/bin/python",
        *arguments,
        cwd=home,
    )


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_init_generate_and_verify_work_for_both_targets(home, tmp_path, source):
    wanted = "git+" + (home / "source").as_uri()
    if source == "wheel":
        run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=ROOT)
        (wanted,) = tmp_path.glob("*.whl")
        assert "pulsewright/py.typed" in zipfile.ZipFile(wanted).namelist()
    pip(home, "install", "--force-reinstall", "--no-deps", "--no-build-isolation", wanted)

    # Root may write anywhere, so files stand where the caches' folders would go.
    (package,) = home.glob("venv/lib/*/site-packages/pulsewright")
    for folder in {path.parent for path in package.rglob("*.py")}:
        shutil.rmtree(folder / "__pycache__", ignore_errors=True)
        (folder / "__pycache__").touch()
    (tmp_path / "file").touch()
    cache = {"XDG_CACHE_HOME": str(tmp_path / ("cache" if source == "wheel" else "file"))}
    for example in ("traction", "chb5"):
        for step in (
            ["init", example],
            ["generate", f"{example}.toml", "-o", example],
            ["verify", example],
        ):
            run(home / "venv/bin/pulsewright", *step, cwd=tmp_path, **cache)
    assert bool(list(tmp_path.rglob("*.nbi"))) == (source == "wheel")
    shutil.rmtree(package)
