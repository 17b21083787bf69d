"""Makes runs that share an output folder take turns, whoever starts them and by whatever path.

The lock belongs to the folder itself, since users and containers may share nothing else. The
operating system releases it when its process ends, so a killed run blocks no other.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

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
