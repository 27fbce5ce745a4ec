"""What a launcher is: the place where an attempt's programs run."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "NUMEXPR_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


class StepLost(Exception):
    """The scheduler, not the program, ended a launch. It says nothing about the point."""


@dataclass(frozen=True)
class Launch:
    """One program to run in `folder`. With a `request` it gets that line on stdin, else no stdin."""

    command: tuple[str, ...]
    folder: Path
    stdout: Path
    stderr: Path
    timeout: float | None
    request: str | None = None


@dataclass(frozen=True)
class Exit:
    """How a launch went: a negative `status` is a signal, and `error` says why it could not start."""

    status: int = 0
    seconds: float = 0.0
    timed_out: bool = False
    answer: str | None = None
    error: str | None = None


class Launcher(Protocol):
    """Runs the programs of one model. Called from several threads at once."""

    def launch(self, launch: Launch) -> Exit: ...


def environment(cores: int) -> dict[str, str]:
    """Return our environment with the usual thread counts set to `cores`."""
    return {**os.environ, **dict.fromkeys(THREAD_VARIABLES, str(cores))}
