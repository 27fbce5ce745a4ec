"""Start programs so that none outlives its time limit, a stop, or this process.

Each program leads a session of its own, so Ctrl-C reaches only us and we decide what it means.
"""

import atexit
import json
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
_running: dict[str, trees.Root] = {}
_watchdog: subprocess.Popen[bytes] | None = None


class Program:
    """A running program and its descendants. `options` go to `subprocess.Popen`."""

    def __init__(self, command: Sequence[str], environment: Mapping[str, str], **options: Any) -> None:
        self.timed_out = False
        mark = uuid.uuid4().hex
        marked = {**environment, trees.MARK: mark}
        with _guard:
            if _stopped.is_set():
                raise Interrupted(_STOPPED)
            _start_watchdog()
            with _announced(mark) as pipe:
                self.process = subprocess.Popen(
                    command, env=marked, start_new_session=True, pass_fds=[pipe], **options
                )
                self.root = trees.Root(mark, session=self.process.pid)
                _register(self.root)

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
        _forget(self.root.mark)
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
    trees.end_trees([program.root for program in programs])


def stop_all() -> None:
    """End every program, and start no other in this process; return when they are gone.

    Runs cut short raise Interrupted and are not stored. Meant for a SIGINT or SIGTERM handler.
    """
    _stopped.set()
    with _guard:
        roots = list(_running.values())
    trees.end_trees(roots)
    with _guard:
        if _watchdog is not None:
            _watchdog.kill()
            _watchdog.wait()


@contextmanager
def _announced(mark: str) -> Iterator[int]:
    """Register a program before the block starts it, so that it is never unknown. Yield the pipe that it must inherit.

    The watchdog acts when its stdin closes. A child holds that open from its fork, so none is still to come by then.
    """
    pipe, unused = os.pipe()
    os.close(unused)
    root = trees.Root(mark, descriptor=pipe, inode=os.fstat(pipe).st_ino)
    try:
        _register(root)
        yield pipe
    except BaseException:
        trees.end_trees([root])  # Ctrl-C may have come after the fork.
        _forget(mark)
        raise
    finally:
        os.close(pipe)


def _register(root: trees.Root) -> None:
    _running[root.mark] = root
    _tell_watchdog(root)


def _forget(mark: str) -> None:
    with _guard:
        if _running.pop(mark, None):
            _tell_watchdog([mark])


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
        for root in _running.values():
            _tell_watchdog(root)


def _tell_watchdog(message: Sequence[object]) -> None:
    if _watchdog is not None and _watchdog.stdin is not None:
        with suppress(BrokenPipeError):
            _watchdog.stdin.write(f"{json.dumps(message)}\n".encode())


def _disown() -> None:
    """In a forked child: the programs are the parent's, and the watchdog must see the parent's death."""
    global _guard, _watchdog
    if _watchdog is not None and _watchdog.stdin is not None:
        _watchdog.stdin.close()
    _guard, _watchdog = threading.RLock(), None
    _running.clear()


atexit.register(stop_all)
os.register_at_fork(after_in_child=_disown)
