"""One try at one run: a fresh folder, a time limit, and a record of how its programs ended."""

import errno
import os
import signal
import uuid
from collections.abc import Sequence
from pathlib import Path

from rbdoflow.errors import NO_ROOM, ModelError
from rbdoflow.study import Model

from .adapter import Finished, RunFailed
from .launcher import Exit, Launch, Launcher

# What schedulers, terminals and people send. A program's own crash gives SIGSEGV, SIGABRT and the like.
_OUTSIDE_SIGNALS = {
    signal.SIGHUP,
    signal.SIGINT,
    signal.SIGKILL,
    signal.SIGTERM,
    signal.SIGUSR1,
    signal.SIGUSR2,
}
_LEAST_FREE_BYTES = 2**16
_TAIL_BYTES = 4096


class FolderAttempt:
    """Implements the `Attempt` protocol. The model's timeout covers all its programs together."""

    def __init__(self, workplace: Path, model: Model, launcher: Launcher) -> None:
        # Never a name used before: an orphan of a killed study may still be writing there.
        self.folder = workplace.with_name(f"{workplace.name}-{uuid.uuid4().hex[:12]}")
        self.folder.mkdir()
        self.seconds = 0.0
        self.executed = False
        self.killed = False
        self._model = model
        self._launcher = launcher
        self._launches = 0

    def execute(self, command: Sequence[str]) -> Finished:
        """Run a program in the folder."""
        self.executed = True
        launch, ending = self._launch(command, None)
        return Finished(ending.status, launch.stdout, launch.stderr)

    def ask(self, command: Sequence[str], request: str) -> str:
        """Return a program's one-line answer to a one-line request."""
        launch, ending = self._launch(command, request)
        if ending.answer is None:
            raise RunFailed(f"the program exited with status {ending.status}{_last_words(launch.stderr)}")
        return ending.answer

    def check_room(self, failure: str) -> None:
        """Raise OSError if the failure's message, or what the programs printed, speaks of a full disk."""
        printed = failure + "".join(_tail(path) for path in self.folder.glob("std*.txt"))
        for code in NO_ROOM:
            if os.strerror(code) in printed:
                raise OSError(code, os.strerror(code), str(self.folder))

    def _launch(self, command: Sequence[str], request: str | None) -> tuple[Launch, Exit]:
        self._launches += 1
        suffix = ".txt" if self._launches == 1 else f"-{self._launches}.txt"
        stdout, stderr = self.folder / f"stdout{suffix}", self.folder / f"stderr{suffix}"
        left = None if self._model.timeout is None else self._model.timeout - self.seconds
        launch = Launch(tuple(map(str, command)), self.folder, stdout, stderr, left, request)
        ending = self._launcher.launch(launch)
        self.seconds += ending.seconds
        _require_free_space(self.folder.parent)
        self._judge(launch, ending)
        return launch, ending

    def _judge(self, launch: Launch, ending: Exit) -> None:
        if ending.error is not None:
            raise ModelError(
                f"model '{self._model.name}' cannot start '{launch.command[0]}': {ending.error}. "
                "Check that the program is installed, executable and on PATH."
            )
        if ending.timed_out:
            raise RunFailed(f"timed out: no result within the timeout of {self._model.timeout:g} s")
        # A shell reports its child's signal as 128 + the number.
        number = -ending.status if ending.status < 0 else ending.status - 128
        if number == signal.SIGXFSZ:
            raise OSError(errno.EFBIG, os.strerror(errno.EFBIG), str(self.folder))
        self.killed |= number in _OUTSIDE_SIGNALS
        if ending.status < 0:
            name = signal.strsignal(number)
            raise RunFailed(f"the program was ended by signal {number} ({name}){_last_words(launch.stderr)}")


def _require_free_space(folder: Path) -> None:
    """On a full disk a program may exit 0 with its last number cut short."""
    disk = os.statvfs(folder)
    free = disk.f_bfree if os.geteuid() == 0 else disk.f_bavail
    if disk.f_blocks and free * disk.f_frsize < _LEAST_FREE_BYTES:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(folder))


def _tail(path: Path) -> str:
    try:
        with path.open("rb") as stream:
            stream.seek(max(0, path.stat().st_size - _TAIL_BYTES))
            return stream.read().decode(errors="replace")
    except FileNotFoundError:
        return ""


def _last_words(stderr: Path) -> str:
    lines = _tail(stderr).strip().splitlines()
    return f": {lines[-1].strip()[:300]}" if lines else ""
