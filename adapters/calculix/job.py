"""Run ccx once, and judge the run."""

import mmap
from collections.abc import Mapping
from dataclasses import dataclass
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
class Job:
    """A finished run that passed the checks. Steps count from 1."""

    printed: Printed
    ends: dict[int, StepEnd]
    messages: Messages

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
        return Job(read_dat(_mapped(path)), _ends(solver), messages)
    except ValueError as error:
        raise _damaged(error) from error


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


def _ends(solver: Solver) -> dict[int, StepEnd]:
    """From the last line of each step in the ``.sta`` file."""
    if (path := solver.file(".sta")) is None:
        return {}
    with open_text(path) as lines:
        last = {int(row[0]): row for row in map(str.split, lines) if len(row) == 7 and row[0].isdigit()}
    return {step: StepEnd(*leading_numbers(" ".join(row[4:]), 2)) for step, row in last.items()}
