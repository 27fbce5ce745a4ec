"""What an adapter is. Built-in and third-party ones are found through the ``rbdoflow.adapters`` entry points."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

from rbdoflow.study import Model, Study


class RunFailed(Exception):
    """One attempt gave no trustworthy result. The message holds the solver's own error line."""


@dataclass(frozen=True)
class Finished:
    """A program that ended within its time limit, and the files that hold what it printed."""

    returncode: int
    stdout: Path
    stderr: Path


class Attempt(Protocol):
    """One try at one run: a fresh folder, and a way to start programs in it."""

    @property
    def folder(self) -> Path: ...

    def execute(self, command: Sequence[str]) -> Finished:
        """Run a program in the folder, here or as a Slurm step; may be called more than once.

        Raises:
            RunFailed: if the program cannot start or outlasts the model's ``timeout``.
        """
        ...


@dataclass(frozen=True)
class Result:
    """The outputs of one run, each a number or a vector, and ``gradients[output][input]`` where known."""

    outputs: Mapping[str, Any]
    gradients: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


class Adapter(Protocol):
    """Turns input values into outputs. ``run`` is called from several threads at once."""

    def __init__(self, model: Model, study: Study) -> None:
        """Check the model's settings and files without running it; raise ``study.error(...)`` on a fault."""

    def fingerprint(self) -> Mapping[str, Any]:
        """All that decides a result besides the inputs, as JSON data that holds no absolute path."""
        ...

    def run(self, inputs: Mapping[str, Any], attempt: Attempt) -> Result:
        """Run the model at one point; raise ``RunFailed`` unless the result can be trusted."""
        ...
