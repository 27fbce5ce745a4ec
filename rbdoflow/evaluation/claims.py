"""Let one thread of one process at a time work on a run, so that nobody pays for it twice."""

import fcntl
import os
import shutil
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_POLL_SECONDS = 0.02
_claimed: set[Path] = set()
_guard = threading.Lock()


@contextmanager
def claim(workplace: Path, pause: Callable[[float], None]) -> Iterator[None]:
    """Hold the file `workplace`, calling `pause(seconds)` while another does.

    Afterwards it is removed, with the attempts' folders, whose names start with its own. The kernel
    drops the lock of a dead process, and the next holder clears away what that one left.
    """
    while not _enter(workplace):
        pause(_POLL_SECONDS)
    try:
        while (descriptor := _lock(workplace)) is None:
            pause(_POLL_SECONDS)
        try:
            yield
        finally:
            _release(workplace, descriptor)
    finally:
        _claimed.discard(workplace)


def _enter(workplace: Path) -> bool:
    """Claim among this process's threads, which file locks do not tell apart on every file system."""
    with _guard:
        free = workplace not in _claimed
        _claimed.add(workplace)
    return free


def _lock(workplace: Path) -> int | None:
    """Claim among processes; return the open lock file, or None if another has it or just removed it."""
    workplace.parent.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(workplace, os.O_RDWR | os.O_CREAT, 0o666)
    with suppress(FileNotFoundError):
        if _flock(descriptor) and os.path.samestat(os.fstat(descriptor), workplace.stat()):
            return descriptor
    os.close(descriptor)
    return None


def _flock(descriptor: int) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:
        pass  # Some cluster file systems have no locks. One process per store needs none.
    return True


def _release(workplace: Path, descriptor: int) -> None:
    with suppress(OSError):
        for entry in list(os.scandir(workplace.parent)):
            if entry.name.startswith(f"{workplace.name}-"):
                shutil.rmtree(entry, ignore_errors=True)
        workplace.unlink()
    os.close(descriptor)
