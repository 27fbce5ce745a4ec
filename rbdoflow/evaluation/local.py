"""Run programs on this machine."""

import errno
import subprocess
import threading
import time
from collections.abc import Hashable

from .launcher import Exit, Launch, environment
from .processes import Program, Supervisor, end

_CANNOT_START = {errno.ENOENT, errno.EACCES, errno.ENOEXEC, errno.ENOTDIR, errno.E2BIG, errno.ENAMETOOLONG}
# Programs that wait for a request belong to the process, since each stage has a new evaluator.
# Those of the models used longest ago are ended.
_MOST_IDLE_MODELS = 8
_idle: dict[Hashable, list[Program]] = {}
_guard = threading.Lock()


class LocalLauncher:
    """Starts one model's programs. Only models with the same `fingerprint` share a waiting program."""

    def __init__(self, cores: int, fingerprint: str, supervisor: Supervisor) -> None:
        self._environment = environment(cores)
        self._identity = (fingerprint, frozenset(self._environment.items()))
        self._supervisor = supervisor

    def launch(self, launch: Launch) -> Exit:
        """Run the program to its end or, with a request, to its answer."""
        kind = (self._identity, launch.command)
        try:
            program = (launch.request is not None and _take(kind)) or self._start(launch)
        except OSError as error:
            if error.errno not in _CANNOT_START:
                raise
            return Exit(error=error.strerror)
        start = time.monotonic()
        with self._supervisor.watching(program):
            with program.limited(launch.timeout):
                answer = None if launch.request is None else _ask(program, launch.request)
                if answer is None:
                    program.process.wait()
            waiting = answer is not None and not program.timed_out
            status = 0 if waiting else program.finish()
        if waiting:
            _put_back(kind, program)
        return Exit(status, time.monotonic() - start, program.timed_out, answer)

    def _start(self, launch: Launch) -> Program:
        asked = launch.request is not None
        with launch.stdout.open("ab") as stdout, launch.stderr.open("ab") as stderr:
            return Program(
                launch.command,
                {**self._environment, "PWD": str(launch.folder)},
                cwd=launch.folder,
                stdin=subprocess.PIPE if asked else subprocess.DEVNULL,
                stdout=subprocess.PIPE if asked else stdout,
                stderr=stderr,
            )


def _ask(program: Program, request: str) -> str | None:
    line = program.send(request).readline()
    return line[:-1].decode(errors="replace") if line.endswith(b"\n") else None


def _take(kind: Hashable) -> Program | None:
    with _guard:
        while _idle.get(kind):
            program = _idle[kind].pop()
            if program.process.poll() is None:
                return program
            program.finish()
    return None


def _put_back(kind: Hashable, program: Program) -> None:
    with _guard:
        _idle[kind] = [*_idle.pop(kind, []), program]
        surplus = _idle.pop(next(iter(_idle))) if len(_idle) > _MOST_IDLE_MODELS else []
    end(surplus)
    for old in surplus:
        old.finish()
