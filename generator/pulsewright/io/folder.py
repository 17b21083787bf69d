"""Makes runs that share an output folder take turns, whoever starts them and by whatever path.

The lock belongs to the folder itself, since users and containers may share nothing else. The
operating system releases it when its process ends, so a killed run blocks no other.

Writes an output folder so that nothing is lost and nothing is mixed.

A manifest lists the files that `generate` wrote, with their hashes. Only those are ever removed.
New files are complete on disk before the first of them replaces an old one.
"""

import hashlib
import os
import re
import shutil
import signal
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from pulsewright.errors import InputError
from pulsewright.tables.file import SUFFIX
from pulsewright.targets.render import STAMP_MARK

_WINDOWS_LOCK_FILE = ".pulsewright-lock"


@contextmanager
def locked(folder: Path, *, read_only: bool = False) -> Iterator[None]:
    """Waits for the folder's turn. With `read_only` it writes nothing, and admits other readers.

    A folder that does not exist yet, or whose file system has no locks, is used without one.
    """
    with ExitStack() as release:
        with suppress(OSError):
            _acquire(folder, read_only, release)
        yield


if sys.platform == "win32":
    import filelock

    def _acquire(folder: Path, read_only: bool, release: ExitStack) -> None:
        """Windows cannot lock a folder, so a file lies in it for as long as the lock is held."""
        if not read_only and folder.is_dir():
            release.callback(_remove_unless_open, folder / _WINDOWS_LOCK_FILE)
            release.enter_context(filelock.FileLock(folder / _WINDOWS_LOCK_FILE))

    def _remove_unless_open(path: Path) -> None:
        with suppress(OSError):  # the run that has it open will remove it in its turn
            path.unlink()

else:
    import fcntl

    def _acquire(folder: Path, read_only: bool, release: ExitStack) -> None:
        descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
        release.callback(os.close, descriptor)
        fcntl.flock(descriptor, fcntl.LOCK_SH if read_only else fcntl.LOCK_EX)


MANIFEST = "pulsewright.sha256"
# The manifest's first line. Without it, the run that wrote the folder copied a stored accuracy.
_MEASURED = b"# Each table's accuracy was measured at every knot.\n"
_STAGING = ".pulsewright-staging"
_ENTRY = re.compile(r"([0-9a-f]{64})  (\w[\w.-]*(?:/\w[\w.-]*)*)", re.ASCII)


@dataclass(frozen=True)
class Changes:
    write: dict[str, bytes]  # missing or different
    remove: tuple[str, ...]  # ours, no longer needed
    keep: tuple[str, ...]  # no longer needed, but edited since


def plan(folder: Path, files: Mapping[str, str]) -> Changes:
    wanted = {name: text.encode() for name, text in sorted(files.items())}
    listing = "".join(f"{_hash(data)}  {name}\n" for name, data in wanted.items())
    wanted[MANIFEST] = _MEASURED + listing.encode()
    stale = {
        name: _hash(data) == recorded
        for name, recorded in _recorded(folder).items()
        if name not in wanted and (data := _read(folder / name)) is not None
    }
    return Changes(
        {name: data for name, data in wanted.items() if _read(folder / name) != data},
        tuple(name for name, intact in stale.items() if intact),
        tuple(name for name, intact in stale.items() if not intact),
    )


def update(folder: Path, files: Mapping[str, str]) -> Changes:
    """Brings the folder up to date, and returns what that took."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with locked(folder):
            shutil.rmtree(folder / _STAGING, ignore_errors=True)  # what a killed run left
            changes = plan(folder, files)
            _refuse_foreign(folder, changes)
            if changes.write or changes.remove:
                _apply(folder, changes)
            return changes
    except OSError as error:
        raise InputError(
            f"{error.filename or folder}: cannot be written: {error.strerror}"
        ) from None


def is_as_written(file: Path) -> bool:
    """Whether a tables file is as `generate` left it after measuring it."""
    measured = (_read(file.with_name(MANIFEST)) or b"").startswith(_MEASURED)
    return measured and _recorded(file.parent).get(file.name) == _hash(_read(file) or b"")


def _apply(folder: Path, changes: Changes) -> None:
    staging = folder / _STAGING
    try:
        staging.mkdir()
        for index, (name, data) in enumerate(changes.write.items()):
            (staging / str(index)).write_bytes(data)
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
        with _uninterrupted():
            for name in changes.remove:
                (folder / name).unlink()
            for index, name in enumerate(changes.write):  # the manifest is last
                (staging / str(index)).replace(folder / name)
    finally:
        shutil.rmtree(staging, ignore_errors=True)
    for name in changes.remove:
        for parent in Path(name).parents[:-1]:
            with suppress(OSError):  # not empty
                (folder / parent).rmdir()


def _refuse_foreign(folder: Path, changes: Changes) -> None:
    recorded = _recorded(folder)
    for name in changes.write:
        path = folder / name
        ours = name in recorded or name == MANIFEST or name.endswith(SUFFIX)
        if path.is_dir() or (
            path.exists() and not ours and STAMP_MARK.encode() not in (_read(path) or b"")
        ):
            raise InputError(
                f"{path}: is in the way, and Pulsewright did not write it; move it, or choose "
                "another output folder"
            )


def _recorded(folder: Path) -> dict[str, str]:
    lines = (_read(folder / MANIFEST) or b"").decode(errors="replace").splitlines()
    return {entry[2]: entry[1] for line in lines if (entry := _ENTRY.fullmatch(line))}


def _read(path: Path) -> bytes | None:
    """With the line ends that were written, whatever a checkout on Windows made of them."""
    try:
        return path.read_bytes().replace(b"\r\n", b"\n")
    except OSError:
        return None


def _hash(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Holds Ctrl-C and termination back until the block ends."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    numbers = (signal.SIGINT, signal.SIGTERM)
    handlers = [signal.signal(number, lambda n, _: caught.append(n)) for number in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, handlers, strict=True):
            signal.signal(number, handler)
        for held in caught:
            signal.raise_signal(held)
