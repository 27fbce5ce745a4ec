"""Start programs so that none outlives its time limit, a stop, or this process.

Each program leads a session of its own, so Ctrl-C reaches only us and we decide what it means.
"""

import atexit
import os
import subprocess
import sys
import threading
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import IO, Any

from rbdoflow.errors import RbdoflowError

from . import trees


class Interrupted(RbdoflowError):
    """The machine or the user stopped a run, not the model. Nothing is stored; the same command resumes."""


_STOPPED = "the study was stopped. Repeat the command to resume."
_guard = threading.RLock()
_stopped = threading.Event()
_running: dict[int, str] = {}
_watchdog: subprocess.Popen[bytes] | None = None


class Program:
    """A running program and its descendants. `options` go to `subprocess.Popen`."""

    def __init__(self, command: Sequence[str], environment: Mapping[str, str], **options: Any) -> None:
        self.timed_out = False
        self.mark = uuid.uuid4().hex
        marked = {**environment, trees.MARK: self.mark}
        with _guard:
            if _stopped.is_set():
                raise Interrupted(_STOPPED)
            _start_watchdog()
            self.process = subprocess.Popen(command, env=marked, start_new_session=True, **options)
            _running[self.process.pid] = self.mark
            _tell_watchdog(f"{self.process.pid} {self.mark}")

    @contextmanager
    def limited(self, seconds: float | None) -> Iterator[None]:
        """End the program if the block lasts longer. A timer, because `wait(timeout)` polls slowly."""
        if seconds is None:
            yield
            return
        timer = threading.Timer(min(max(seconds, 0.0), threading.TIMEOUT_MAX), self._expire)
        timer.daemon = True
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            timer.join()

    def send(self, line: str) -> IO[bytes]:
        """Write a line to a program started with pipes, and return the stream that it answers on."""
        assert self.process.stdin is not None and self.process.stdout is not None
        with suppress(BrokenPipeError):
            self.process.stdin.write(f"{line}\n".encode())
            self.process.stdin.flush()
        return self.process.stdout

    def finish(self) -> int:
        """Wait for the program, clear up after it, and return its exit status."""
        status = self.process.wait()
        trees.end_group(self.process.pid)
        for stream in filter(None, (self.process.stdin, self.process.stdout)):
            with suppress(OSError):
                stream.close()
        with _guard:
            if _running.pop(self.process.pid, None):
                _tell_watchdog(str(self.process.pid))
        return status

    def _expire(self) -> None:
        self.timed_out = True
        end([self])


class Supervisor:
    """The programs that work for one evaluator, so that they can be stopped together."""

    def __init__(self) -> None:
        self._programs: set[Program] = set()
        self._stopped = False

    @contextmanager
    def watching(self, program: Program) -> Iterator[None]:
        """Let `stop` end the program during the block, and raise Interrupted after it if so."""
        self._programs.add(program)
        try:
            if self._stopped or _stopped.is_set():
                end([program])
            yield
        finally:
            self._programs.discard(program)
        self.pause(0.0)

    def pause(self, seconds: float) -> None:
        """Sleep; raise Interrupted if the work has been stopped."""
        if self._stopped or _stopped.wait(seconds) or self._stopped:
            raise Interrupted(_STOPPED)

    def stop(self) -> None:
        """End this evaluator's programs, and let it start no more."""
        self._stopped = True
        end(list(self._programs))


def end(programs: Sequence[Program]) -> None:
    """End the programs and all that they started."""
    trees.end_trees({program.process.pid: program.mark for program in programs})


def stop_all() -> None:
    """End every program, and start no other in this process; return when they are gone.

    Runs cut short raise Interrupted and are not stored. Meant for a SIGINT or SIGTERM handler.
    """
    _stopped.set()
    with _guard:
        roots = dict(_running)
    trees.end_trees(roots)
    with _guard:
        if _watchdog is not None:
            _watchdog.kill()
            _watchdog.wait()


def _start_watchdog() -> None:
    """Start the process that ends our programs if we die. PR_SET_PDEATHSIG would miss their children."""
    global _watchdog
    if _watchdog is None or _watchdog.poll() is not None:
        _watchdog = subprocess.Popen(
            [sys.executable, "-P", trees.__file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            bufsize=0,
            cwd="/",
            start_new_session=True,
        )
        for pid, mark in _running.items():
            _tell_watchdog(f"{pid} {mark}")


def _tell_watchdog(line: str) -> None:
    if _watchdog is not None and _watchdog.stdin is not None:
        with suppress(BrokenPipeError):
            _watchdog.stdin.write(f"{line}\n".encode())


def _disown() -> None:
    """In a forked child: the programs are the parent's, and the watchdog must see the parent's death."""
    global _guard, _watchdog
    if _watchdog is not None and _watchdog.stdin is not None:
        _watchdog.stdin.close()
    _guard, _watchdog = threading.RLock(), None
    _running.clear()


atexit.register(stop_all)
os.register_at_fork(after_in_child=_disown)
