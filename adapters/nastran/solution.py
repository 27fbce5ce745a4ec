"""Get a model's outputs from as few Nastran runs as the deck allows."""

from collections.abc import Sequence
from functools import cached_property

from rbdoflow.arrays import Array
from rbdoflow.evaluation.adapter import RunFailed
from rbdoflow.text import open_text

from ..fe.branches import Selection
from ..fe.derived import Follow
from ..fe.outputs import Output, highest_buckling_mode
from ..fe.solver import Solver
from . import doubts, mass, modes
from .deck import Deck
from .f06 import Printed, read_f06
from .fields import Fields
from .job import run_job
from .requests import Requests
from .structure import NastranStructure

_MOST_MODES = 64
_SOLUTIONS = {"frequency": (103,), "buckling_factor": (105,)}


class NastranSolution:
    """One run gives all outputs, unless a reversed load has so many modes that more must be asked for."""

    def __init__(self, deck: Deck, outputs: Sequence[Output], solver: Solver, may_remesh: bool) -> None:
        self.warnings: list[str] = []
        self._given, self._may_remesh = deck, may_remesh
        self._added: set[int] = set()  # subcases that the outputs must not see
        self._last = Printed()
        self._model, self._solver, self._requests = deck.model, solver, Requests(deck, outputs)
        self._deck = modes.with_complete_eigr(self._requests.deck)
        self._modes = highest_buckling_mode(outputs)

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

    def branches(self, output: Output) -> Array:
        return self.selection(output).branches(output).values

    def selection(self, output: Output) -> Selection:
        """What a static result is picked from."""
        return self._fields.selection(output, self._may_remesh)

    def structure(self, outputs: Sequence[Output], follow: Follow) -> NastranStructure:
        found = NastranStructure(self._given, outputs, self._requests, self, follow)
        requests = Requests(self._given, outputs, found.moving_subcases())
        self._deck = found.with_additions(modes.with_complete_eigr(requests.deck))
        self._requests, self._added = requests, found.added_subcases
        return found

    def in_full(self) -> Printed:
        """The last run's results, with its mode shapes and the subcases that were added for gradients."""
        if self._deck.solution == 101 or not (path := self._solver.file(".f06")):
            return self._last
        with open_text(path) as lines:
            return read_f06(lines, mode_shapes=True)

    def _total(self, output: Output) -> float:
        """From the cards, since MYSTRAN weighs some elements wrongly. The solver knows more kinds of card."""
        ids, of_mass = self._requests.ids(output, None), output.result == "mass"
        try:
            if of_mass and ids is None and "M2GG" in str(self._deck.control):
                raise ValueError(
                    "the mass that M2GG adds is known only to the solver, which did not print it"
                )
            found = mass.total(self._model, ids, of_mass)
        except ValueError:
            if not of_mass or ids is not None or not self._printed.masses or self._printed.has_superelements:
                raise
            if self._printed.by_mystran and doubts.prints_part_of_mass(self._deck):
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
            except RunFailed as failure:
                if "EIGENVALUE" not in str(failure):
                    raise
                break  # it has no more modes
        return printed

    def _run(self, deck: Deck) -> Printed:
        job = run_job(self._solver, deck)
        self.warnings += [finding.message for finding in job.findings]
        self._last = job.printed
        return job.printed.without(self._added)
