"""Run a Nastran deck, judge the run, and give the model's outputs."""

import re
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from rbdoflow.evaluation.adapter import Finished, RunFailed
from rbdoflow.text import open_text

from ..failures import ending, last_words
from ..fe.decks import Solver, skipped
from ..fe.outputs import Output
from . import doubts, mass, modes
from .deck import Deck
from .f06 import Printed, read_f06
from .fields import Fields
from .requests import Requests

# The relative residual U'(KU - P) / U'P is rounding in a held model, and of order 1 in a singular one.
_LARGEST_EPSILON = 1e-4
_MOST_MODES = 64
_SOLUTIONS = {"frequency": (103,), "buckling_factor": (105,)}


class NastranSolution:
    """One run gives all outputs, unless a reversed load has so many modes that more must be asked for."""

    def __init__(self, deck: Deck, outputs: Sequence[Output], solver: Solver) -> None:
        self.warnings: list[str] = []
        self._model, self._solver, self._requests = deck.model, solver, Requests(deck, outputs)
        self._deck = modes.with_complete_eigr(self._requests.deck)
        self._modes = max((max(o.modes) for o in outputs if o.result == "buckling_factor"), default=0)

    def value(self, output: Output) -> float | list[float]:
        if output.kind.is_total:
            return self._total(output)
        needed = _SOLUTIONS.get(str(output.result), (101, 105))
        if self._deck.solution not in needed:
            raise ValueError(f"a {output.result} needs SOL {needed[0]}, not SOL {self._deck.solution}")
        if output.kind.of == "mode":
            read = modes.frequencies if output.result == "frequency" else modes.factors
            return output.per_mode(read(output, self._printed, self._deck))
        return self._fields.value(output)

    def doubts(self, output: Output) -> list[str | None]:
        if output.result == "frequency":
            found = [modes.hidden_modes(output, self._printed, self._deck)]
            found += [doubts.misweighed(self._model)] if self._printed.by_mystran else []
            return found
        return self._fields.doubts(output) if output.quantity == "stress" else []

    def _total(self, output: Output) -> float:
        """From the cards, since MYSTRAN weighs some elements wrongly. The solver knows more kinds of card."""
        ids, of_mass = self._requests.ids(output, None), output.result == "mass"
        try:
            if of_mass and ids is None and "M2GG" in str(self._deck.control):
                raise ValueError(
                    "the mass that M2GG adds is known only to the solver, which did not print it"
                )
            found = mass.total(self._model, self._model.elements if ids is None else ids, of_mass)
        except ValueError:
            if not of_mass or ids is not None or not self._printed.masses or self._printed.has_superelements:
                raise
            found = self._printed.masses[0]
        if found == 0:
            cause = "give the materials a density, RHO" if of_mass and ids != [] else "check the elements"
            raise ValueError(f"the {output.result} is zero: {cause}")
        return found

    @cached_property
    def _fields(self) -> Fields:
        return Fields(self._printed, self._requests, self._model, self.warnings)

    @cached_property
    def _printed(self) -> Printed:
        if not self._modes or self._deck.solution != 105:
            return self._run(self._deck)
        count = self._modes + 3
        try:
            printed = self._run(self._deck.with_lowest_modes(count))
        except RunFailed as failure:
            if "EIGENVALUE" not in str(failure):
                raise
            return self._run(self._deck.with_lowest_modes(self._modes))  # too small a model for that many
        while count < _MOST_MODES and printed.modes and modes.fewest_positive(printed) < self._modes:
            count *= 4
            try:
                printed = self._run(self._deck.with_lowest_modes(count))
            except RunFailed:
                break  # it has no more modes
        return printed

    def _run(self, deck: Deck) -> Printed:
        """MYSTRAN stops at once at a PSOLID that is left blank, as pre-processors write it, for some solids."""
        try:
            return self._run_once(deck)
        except RunFailed as failure:
            if "FIELD FOR IN BLANK" not in str(failure):
                raise
        self.warnings.append(
            "MYSTRAN needs the field IN of a PSOLID, so it was set to 2. Its linear solids then show shear that "
            "is not there, and their von Mises stress is too high in bending. Quadratic ones do not."
        )
        return self._run_once(deck.with_integration_order())

    def _run_once(self, deck: Deck) -> Printed:
        finished = self._solver.run(str(deck), ".bdf")
        if (path := self._solver.file(".f06")) is None:
            raise RunFailed(f"Nastran {ending(finished)} and wrote no .f06 file{last_words(finished)}")
        try:
            with open_text(path) as lines:
                printed = read_f06(lines)
        except ValueError as error:
            raise RunFailed(f"{path.name} is damaged: {error}") from error
        _judge(printed, finished)
        # Nothing before CEND is a load.
        harmless = re.findall(r"(?m)^ *(\w+)", deck.control.executive)
        self.warnings += [
            skipped("MYSTRAN", f"the card {c}") for c in self._skipped_cards() if c not in harmless
        ]
        return printed

    def _skipped_cards(self) -> Iterator[str]:
        """MYSTRAN tells of them only in its ``.ERR`` file, in the line after each card."""
        if (path := self._solver.file(".err")) is None:
            return
        with open_text(path) as lines:
            card = ""
            for line in lines:
                if "NOT PROCESSED" in line:
                    yield card
                elif words := line.removeprefix("ECHO: loadb").replace(",", " ").split():
                    card = " ".join(words[:2]) if words[0] == "PARAM" else words[0]


def _judge(printed: Printed, finished: Finished) -> None:
    """Nastran exits with status 0 after a fatal error, and MYSTRAN solves a singular model."""
    if printed.fatal:
        needs_point = "NO DECIMAL POINT" in printed.fatal
        advice = ". Type a constant as 500.0, or write {{ x | float }}" if needs_point else ""
        raise RunFailed(f"Nastran: {printed.fatal}{advice}")
    if finished.returncode or not printed.complete:
        state = "" if printed.complete else " before the job finished"
        raise RunFailed(f"Nastran {ending(finished)}{state}{last_words(finished)}")
    for epsilon in printed.epsilons:
        if not abs(epsilon) < _LARGEST_EPSILON:
            raise RunFailed(
                f"the model is singular: the residual EPSILON is {epsilon:.2g}. Check the supports"
            )
    loads = [printed.table("load", subcase).values[:, :3] for subcase in printed.subcases("load")]
    largest = max((np.abs(forces).max(initial=0) for forces in loads), default=0)
    if 0 < 1e-3 * largest < max(printed.swallowed, default=0):
        raise RunFailed(
            f"the model is singular: a force of {max(printed.swallowed):.3g} acts where it has no stiffness, "
            "and AUTOSPC drops it"
        )
