"""A CalculiX run that is handed over: the deck at its own loads, with a ``.frd`` file and its mode shapes."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from rbdoflow.evaluation.exhibit import Sections

from ..fe.handover import Field
from ..fe.outputs import Output, highest_buckling_mode
from ..fe.part import Elements, Part
from ..fe.results import at_each
from .buckling import asking_for, modes_to_ask_for, scaled
from .dat import Frame
from .deck import MODAL, PROCEDURES, THERMAL, Card, Deck, Step, number
from .job import Job, run_job, table
from .masses import DIMENSIONS, beam_area
from .modes import mode_steps
from .requests import Request, StepRequests
from .solution import CalculixSolution

_FILE_CARDS = {"NODE FILE": ("NODEFILE", "NODEOUTPUT"), "EL FILE": ("ELFILE", "ELEMENTOUTPUT")}
_SAME_FACTOR = 1e-4  # a buckling factor differs by less between two scales of the load
_MOTION = Request("U")


class CalculixHandover(CalculixSolution):
    """A solution that is `Exhibited`."""

    def __init__(self, deck: Deck, outputs: Sequence[Output], *others: Any) -> None:
        self._count = modes_to_ask_for(highest_buckling_mode(outputs))
        deck = _with_result_files(_with_buckling_modes(deck, self._count), {o.result for o in outputs})
        super().__init__(deck, outputs, *others)

    def solve_for_handover(self, outputs: Sequence[Output], keep: Callable[[], None]) -> None:
        """A study's runs scale the load of a ``*BUCKLE`` step. The deck keeps its own, if ccx then finds the factor."""
        for output in (output for output in outputs if output.kind.of == "mode"):
            with suppress(ValueError):  # reported with the output's name when its value is asked for
                for step in mode_steps(output, self._deck):
                    wanted = self._requests.get(step, StepRequests({}))
                    self._requests[step] = replace(wanted, ids={**wanted.ids, _MOTION: self._mesh.nodes})
        self._requests = {step: replace(wanted, keeps_own=True) for step, wanted in self._requests.items()}
        stated = self._whole
        keep()
        for step in sorted(self._buckle_steps):
            found = self.buckled(step)
            if not np.isclose(_lowest(stated.printed.factors.get(step, [])), found.lowest, _SAME_FACTOR, 0):
                self._solve_scaled(step, float(f"{found.scale:.0e}"))
                keep()
                return

    def _solve_scaled(self, step: int, scale: float) -> None:
        run_job(self._solver, scaled(self._deck.up_to(step), scale, self._count), self._mesh, self._requests)
        note = (
            f"** ccx misses the lowest buckling factor at the stated load, so the loads of step {step} are\n"
            f"** multiplied by {scale:g} here. Multiply its buckling factors by that, and divide its other results.\n"
        )
        if path := self._solver.file(".inp"):
            path.write_bytes(note.encode() + path.read_bytes())

    def fields(self, output: Output) -> Iterator[Field]:
        if output.result == "compliance":
            raise ValueError("it belongs to no place")
        self._history(output)
        first = -1 if output.time in (None, "last") else 0
        for reading in self._read(output)[first:]:
            fields = self._fields[reading.step]
            for frame in fields.frames[first:]:
                rows, ids = fields.rows(output, reading, frame)
                yield ids, at_each(output, rows, ids)

    def mode_shapes(self, output: Output) -> list[Field]:
        modes = sorted(
            (mode for step in mode_steps(output, self._deck) for mode in self._modes_of(step)),
            key=lambda mode: mode[0],
        )
        if len(modes) < max(output.modes):
            raise ValueError("ccx printed too few mode shapes")
        tables = (
            table(job.rows(step, frame, _MOTION))
            for _, job, step, frame in (modes[n - 1] for n in output.modes)
        )
        return [(one.ids, one.values) for one in tables]

    def _modes_of(self, step: int) -> list[tuple[float, Job, int, Frame]]:
        """Each positive buckling factor, or each eigenvalue, with where its shape is printed."""
        job = self.job(step)
        frames = job.printed.frames.get(step, [])
        if step in self._buckle_steps:  # the static solution comes first
            pairs = zip(self.buckled(step).factors, frames[1:], strict=True)
            return [(factor, job, step, frame) for factor, frame in pairs if factor > 0]
        modes = (mode for modes in self.mode_tables(step) for mode in modes)
        return [(mode.eigenvalue, job, step, frame) for mode, frame in zip(modes, frames, strict=True)]

    def set_name(self, output: Output) -> str | None:
        return output.set

    def part(self) -> Part:
        mesh, groups = self._mesh, []
        for block in mesh.blocks():
            dimension = DIMENSIONS.get(
                block.family, int(block.family == "user" and block.nodes.shape[1] == 2)
            )
            groups.append(Elements(dimension, block.ids, block.nodes, self._sections.of(block.ids)))
        cards, bars = self._sections.cards, set(self._sections.of(mesh.elements("truss")).tolist())
        kinds, sizes = zip(*(_size(card, place in bars) for place, card in enumerate(cards)), strict=True)
        names = [card.options.get("ELSET", "") for card in cards]
        sections = Sections(np.array(names), np.array(kinds), np.array(sizes))
        return Part(mesh.nodes, mesh.coordinates(mesh.nodes), groups, sections)


def _lowest(factors: Sequence[float]) -> float:
    return min((factor for factor in factors if factor > 0), default=np.nan)


def _with_buckling_modes(deck: Deck, count: int) -> Deck:
    """With as many modes, and as accurate ones, as a study's own runs ask for."""
    steps = (
        (asking_for(card, count) if card.keyword == "BUCKLE" else card for card in step.cards)
        for step in deck.steps
    )
    return replace(deck, steps=tuple(Step(tuple(cards)) for cards in steps))


def _with_result_files(deck: Deck, results: set[str | None]) -> Deck:
    """With the main results in the ``.frd`` file, beside any that the deck asks for."""
    steps: list[Step] = []
    for step in deck.steps:
        added = []
        for line, wanted in _main_results(step, results).items():
            # A step inherits the cards of a kind unless it has one.
            cards = next(filter(None, (s.find(*_FILE_CARDS[line]) for s in (step, *reversed(steps)))), [])
            asked = {name for card in cards for row in card.rows() for name in row}
            if missing := [name for name in wanted if name not in asked]:
                inherited = [
                    card.without("FREQUENCY", "TIMEPOINTS") for card in cards if card not in step.cards
                ]
                added += [*inherited, Card.of(line, [missing])]
        steps.append(Step((*step.cards, *added)))
    return replace(deck, steps=tuple(steps))


def _main_results(step: Step, results: set[str | None]) -> dict[str, list[str]]:
    if not step.find(*PROCEDURES):
        return {}
    if step.find("HEATTRANSFER"):
        return {"NODE FILE": ["NT"]}
    if step.find(*MODAL) and not step.find("BUCKLE"):
        return {"NODE FILE": ["U"]}
    return {
        "NODE FILE": ["U", *["NT"] * bool(step.find(*THERMAL))],
        "EL FILE": ["S", *["PEEQ"] * ("plastic_strain" in results)],
    }


def _size(card: Card, is_of_bars: bool) -> tuple[str, float]:
    """The kind and the value of a section's size."""
    rows = card.rows()
    with suppress(ValueError, IndexError):
        if "COMPOSITE" in card.options:
            return "thickness", sum(number(row[0]) for row in rows)
        first = number(rows[0][0])
        if not card.keyword.startswith("BEAM") and "NODALTHICKNESS" not in card.options and first > 0:
            return "area" if is_of_bars else "thickness", first
        if (shape := card.options.get("SECTION", "")) == "GENERAL":
            return "area", first
        if (area := beam_area(shape, list(map(number, rows[0][:6])))) > 0:
            return "area", area
    return "", np.nan
