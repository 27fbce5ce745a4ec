"""Run ccx once, and judge the run."""

import mmap
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.evaluation.adapter import Finished, RunFailed
from rbdoflow.text import open_text

from ..failures import ending, last_words
from ..fe.decks import Solver, skipped
from ..fe.results import Table
from ..numbers import leading_numbers
from .dat import Frame, Printed, Rows, end_of_frame, read_dat
from .deck import Deck
from .mesh import Mesh
from .requests import Request, StepRequests, with_requests

_SKIPPED = re.compile(r"cannot be inter|not recognized|does not exist")


@dataclass(frozen=True)
class StepEnd:
    """When a step that has increments ended."""

    total_time: float
    step_time: float


@dataclass(frozen=True)
class Job:
    """A finished run that passed the checks. Steps count from 1."""

    printed: Printed
    ends: dict[int, StepEnd]
    warnings: list[str]
    nonlinear: bool

    def frames(self, step: int) -> list[Frame]:
        """All that a step printed; RunFailed unless that includes its end."""
        frames, end = self.printed.frames.get(step), self.ends.get(step)
        if not frames or (end and not np.isclose(frames[-1].time, end.total_time, rtol=2e-5, atol=0)):
            raise RunFailed(f"ccx did not print the end of step {step}")
        return frames

    def rows(self, step: int, frame: Frame, request: Request) -> Rows:
        """The block that answers a request."""
        if (rows := frame.blocks.get((request.variable, request.set_name(step)))) is None:
            raise RunFailed(f"ccx did not print {request.variable} in step {step}")
        return rows

    def motion(self, step: int) -> Table:
        """The displacements of all nodes at the end of a static step. They come last, so they show a cut."""
        return table(self.frames(step)[-1].blocks["U", end_of_frame(step)])


def table(rows: Rows) -> Table:
    """A block's values by node or element."""
    try:
        numbers: Array = rows.read()
    except ValueError as error:
        raise _damaged(error) from error
    return Table(numbers[:, 0].astype(np.int64), numbers[:, rows.labels :])


def run_job(solver: Solver, deck: Deck, mesh: Mesh, requests: Mapping[int, StepRequests]) -> Job:
    """Run a deck with these requests added; RunFailed unless ccx finished without an error."""
    warnings, nonlinear = _judge(solver.run(str(with_requests(deck, mesh, requests)), ".inp"))
    if (path := solver.file(".dat")) is None:
        raise RunFailed("ccx wrote no .dat file")
    try:
        return Job(read_dat(_mapped(path)), _ends(solver), warnings, nonlinear)
    except ValueError as error:
        raise _damaged(error) from error


def _mapped(path: Path) -> bytes | mmap.mmap:
    """The file's content, which stays readable when the next run removes the file."""
    with path.open("rb") as stream:
        return mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) if path.stat().st_size else b""


def _damaged(error: ValueError) -> RunFailed:
    return RunFailed(f"the .dat file is damaged: {error}")


def _judge(finished: Finished) -> tuple[list[str], bool]:
    """The warnings about skipped input, and whether a step was nonlinear. Exit status 0 proves nothing."""
    warnings, done, nonlinear = [], False, False
    with open_text(finished.stdout) as lines:
        for message in _paragraphs(lines):
            if "*ERROR" in message:
                raise RunFailed(f"ccx: {message[message.index('*ERROR') :][:400]}")
            for warning in re.findall(
                r"\*WARNING (.*?)(?: \*WARNING reading.*?Card image: (\S*)|$)", message
            ):
                if _SKIPPED.search(warning[0]) and not warning[1][:1].isalnum():
                    warnings.append(_skipped(*warning))
            done = done or "Job finished" in message
            nonlinear = nonlinear or "Newton-Raphson" in message
    if finished.returncode or not done:
        raise RunFailed(
            f"ccx {ending(finished)}{'' if done else ' before the job finished'}{last_words(finished)}"
        )
    return warnings, nonlinear


def _skipped(reason: str, card: str) -> str:
    unknown = "cannot be inter" in reason
    return skipped("CalculiX", f"the card {card}" if unknown else f"input ({f'{reason} {card}'.strip()})")


def _paragraphs(lines: Iterator[str]) -> Iterator[str]:
    words: list[str] = []
    for line in lines:
        if line.isspace():
            yield " ".join(words)
            words = []
        words += line.split()
    yield " ".join(words)


def _ends(solver: Solver) -> dict[int, StepEnd]:
    """From the last line of each step in the ``.sta`` file."""
    if (path := solver.file(".sta")) is None:
        return {}
    with open_text(path) as lines:
        last = {int(row[0]): row for row in map(str.split, lines) if len(row) == 7 and row[0].isdigit()}
    return {step: StepEnd(*leading_numbers(" ".join(row[4:]), 2)) for step, row in last.items()}
