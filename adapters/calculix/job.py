"""Run ccx once, and judge the run."""

import mmap
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.evaluation.adapter import RunFailed
from rbdoflow.evaluation.audit import Finding
from rbdoflow.text import open_text

from ..fe.results import Table
from ..fe.solver import Solver
from ..numbers import leading_numbers
from .dat import Frame, Printed, Rows, end_of_frame, read_dat
from .deck import PROCEDURES, Deck
from .mesh import Mesh
from .messages import Messages, read_messages
from .requests import Request, StepRequests, with_requests

_not_linked: set[tuple[str, ...]] = set()  # the commands that lack an equation solver, each with its name


@dataclass(frozen=True)
class StepEnd:
    """When a step that has increments ended."""

    total_time: float
    step_time: float


@dataclass(frozen=True)
class _Attempt:
    """One try at an increment."""

    step: int
    has_converged: bool
    end: StepEnd
    increment: float


@dataclass(frozen=True)
class Stop:
    """Where ccx gave up converging, in the step's own time.

    `time` is that of the last equilibrium, and `printed_time` that of the last one which was printed.
    `has_started` says whether any increment of the job converged.
    """

    reason: str
    step: int
    time: float
    printed_time: float
    failed_increment: float
    has_started: bool


@dataclass(frozen=True)
class Job:
    """A run that passed the checks. Steps count from 1. One with a `stop` ends at the last increment printed."""

    printed: Printed
    ends: dict[int, StepEnd]
    messages: Messages
    stop: Stop | None = None

    @property
    def warnings(self) -> list[str]:
        return [finding.message for finding in self.messages.findings]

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


class NotConverged(RunFailed):
    """ccx gave up converging. The `job` holds what it had printed by then."""

    def __init__(self, job: Job, stop: Stop) -> None:
        super().__init__(stop.reason)
        self.job, self.stop = job, stop


def table(rows: Rows) -> Table:
    """A block's values by node or element."""
    try:
        numbers: Array = rows.read()
    except ValueError as error:
        raise _damaged(error) from error
    return Table(numbers[:, 0].astype(np.int64), numbers[:, rows.labels :])


def run_job(solver: Solver, deck: Deck, mesh: Mesh, requests: Mapping[int, StepRequests]) -> Job:
    """Run a deck with these requests added; RunFailed unless ccx finished without an error."""
    kept = deck.with_supports_kept() if len(deck.steps) > 1 and mesh.blocks("shell", "beam") else deck
    messages = _solve(solver, with_requests(kept, mesh, requests))
    if kept.steps != deck.steps:
        note = "ccx frees held rotations at *BOUNDARY, OP=NEW, so that was left out where the supports stay the same."
        messages.findings.append(Finding("cards", "warning", note))
    if (path := solver.file(".dat")) is None:
        raise RunFailed("ccx wrote no .dat file")
    try:
        printed, attempts = read_dat(_mapped(path)), _attempts(solver)
    except ValueError as error:
        raise _damaged(error) from error
    job = Job(printed, {one.step: one.end for one in attempts if one.has_converged}, messages)
    if messages.gave_up:
        raise _not_converged(job, messages.gave_up, attempts, deck)
    return job


def _not_converged(job: Job, reason: str, attempts: list[_Attempt], deck: Deck) -> NotConverged:
    last = attempts[-1] if attempts else _Attempt(1, True, StepEnd(0.0, 0.0), np.inf)
    step, increment = last.step, last.increment
    # An error within an iteration leaves no line for the attempt that it ends.
    is_over = last.has_converged and np.isclose(last.end.step_time, deck.steps[step - 1].period, rtol=2e-6)
    if is_over and step < len(deck.steps):
        step, increment = step + 1, np.inf
    end, frames = job.ends.get(step, StepEnd(0.0, 0.0)), job.printed.frames.get(step)
    shown = StepEnd(frames[-1].time, frames[-1].time - end.total_time + end.step_time) if frames else None
    increment = min(increment, deck.steps[step - 1].period - end.step_time)
    stop = Stop(reason, step, end.step_time, shown.step_time if shown else 0.0, increment, bool(job.ends))
    return NotConverged(replace(job, ends=job.ends | ({step: shown} if shown else {}), stop=stop), stop)


def _solve(solver: Solver, deck: Deck) -> Messages:
    """Pre-processors name the equation solver of their own ccx. Any other gives the same answer."""
    named = sorted({card.options["SOLVER"] for card in deck.find(*PROCEDURES) if "SOLVER" in card.options})
    key = (*solver.words, *named)
    if key not in _not_linked:
        try:
            return read_messages(solver.run(str(deck), ".inp"))
        except RunFailed as failure:
            if not named or "not linked" not in str(failure):
                raise
        _not_linked.add(key)
    messages = read_messages(solver.run(str(deck.without_option("SOLVER")), ".inp"))
    note = f"This ccx lacks SOLVER={' or '.join(named)}, so its default equation solver was used."
    messages.findings.append(Finding("solver", "warning", note))
    return messages


def _mapped(path: Path) -> bytes | mmap.mmap:
    """The file's content, which stays readable when the next run removes the file."""
    with path.open("rb") as stream:
        return mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) if path.stat().st_size else b""


def _damaged(error: ValueError) -> RunFailed:
    return RunFailed(f"the .dat file is damaged: {error}")


def _attempts(solver: Solver) -> list[_Attempt]:
    """The lines of the ``.sta`` file, where a U marks an attempt that failed."""
    if (path := solver.file(".sta")) is None:
        return []
    with open_text(path) as lines:
        rows = [row for row in map(str.split, lines) if len(row) == 7 and row[0].isdigit()]
    times = (leading_numbers(" ".join(row[4:]), 3) for row in rows)
    return [
        _Attempt(int(row[0]), "U" not in row[2], StepEnd(total, own), increment)
        for row, (total, own, increment) in zip(rows, times, strict=True)
    ]
