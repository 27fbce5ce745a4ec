"""The best allowed design as the surrogates see it.

A landscape proposes a design, a sample of its own rates it, and so on until none promises to be better. A landscape
errs on the hopeful side, so its errors lead to a look too many, and not to a design being passed over.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.methods.adaptive.choices import Choices, may_lie_between
from rbdoflow.methods.adaptive.continuous import polished
from rbdoflow.methods.adaptive.discrete.descent import REACHES, Descent
from rbdoflow.methods.adaptive.evolution import evolved
from rbdoflow.methods.adaptive.goal import BINDING, Goal
from rbdoflow.methods.adaptive.landscape import Landscape
from rbdoflow.methods.adaptive.merit import Merit, among, ranked
from rbdoflow.methods.adaptive.rivals import Rivals
from rbdoflow.methods.adaptive.settings import settings
from rbdoflow.methods.adaptive.state import Step
from rbdoflow.methods.adaptive.subproblem import Proposal
from rbdoflow.methods.adaptive.trust_region import LEAST_PRICE
from rbdoflow.reliability.active_learning.limits import OUTSIDE

ROUGH_ROUNDS, ROUNDS = 4, 25
"""The most designs that one search samples: while the design is still moving, and after that."""
POINTS = 48
"""At which a landscape evaluates each design."""
ALLOWANCE, HOPELESS = 0.1, 1.0
"""A design that another's landscape finds short by up to the first may still win, and beyond the second cannot."""
CAUTION, MOST_CAUTION = 0.005, 0.03
"""In beta: what each proposal that did not win adds to the aims of the next descent."""
FIRST_REACH, LEAST_REACH = 1.5, 0.03
"""The move limit of continuous variables halves with each such proposal."""
MOST_EVOLVED, MOST_POLISHED = 400, 5
"""The combinations whose continuous variables are optimized roughly, and then finely."""


@dataclass(frozen=True, eq=False)
class Reference:
    """A design that was rated on a sample of its own. Only such a rating lets a design win."""

    landscape: Landscape
    merit: Array

    @property
    def design(self) -> Array:
        return self.landscape.design


class Enumeration:
    """Every combination, each rated by the reference that is nearest to it."""

    def __init__(self, merit: Merit, designs: Array, first: Reference) -> None:
        self._merit, self._designs, self._seen = merit, designs, 0
        self._merits, self._distances = np.zeros((len(designs), 2)), np.full(len(designs), np.inf)
        if merit.goal.risk is None:
            self._merits[:, 1] = first.landscape.certain(designs, recalls=True)[:, 0]

    def best(self, references: Sequence[Reference], best: Reference, allowance: float) -> Array | None:
        """The one that promises most, if any may beat the best. Close calls come after clear wins."""
        goal, designs, merits = self._merit.goal, self._designs, self._merits
        for reference in references[self._seen :]:
            distances = np.linalg.norm(goal.choices.moves(reference.design, designs), axis=1)
            is_open = merits[:, 0] < best.merit[0] + HOPELESS
            if goal.risk is None and not best.merit[0]:
                is_open &= merits[:, 1] < best.merit[1]
            if len(rows := np.flatnonzero(is_open & (distances < self._distances))):
                merits[rows] = self._merit.of(reference.landscape, designs[rows])
                self._distances[rows] = distances[rows]
        self._seen = len(references)
        hopeful = np.column_stack([np.maximum(merits[:, 0] - allowance, 0.0), merits[:, 1]])
        rows = np.flatnonzero(self._merit.beats(hopeful, best.merit) & (self._distances > 0))
        return designs[rows[ranked(merits[rows])[0]]] if len(rows) else None


class DiscreteSubproblem:
    def __init__(self, goal: Goal, rng: np.random.Generator) -> None:
        self._goal, self._choices, self._rng, self.merit = goal, goal.choices, rng, Merit(goal)
        self.probed = list(goal.state.method_state.probed)
        self._references: list[Reference] = []
        self._enumeration: Enumeration | None = None
        self._losses, self._is_precise = 0, True

    def solve(self, design: Array, radius: float, is_precise: bool) -> Proposal:
        goal, choices, units = self._goal, self._choices, self._goal.units
        self._is_precise = is_precise or not goal.surrogates.of
        best = self.search(
            design, choices if choices.is_small or not goal.surrogates.of else choices.around(design, radius)
        )
        first, landscape = self._references[0], best.landscape
        ratings = landscape.rate(best.design[None], recalls=True)[0]
        step = Step(
            length=float(np.abs(choices.moves(design, best.design)).max()),
            at_limit=best is not first,
            gain=0.0 if best is first else max(abs(first.merit[1] - best.merit[1]) / units.magnitude, 1e-9),
            mended=LEAST_PRICE * min(first.merit[0] - best.merit[0], OUTSIDE),
            violation=max(-np.nanmin(ratings[1:]), BINDING) if best.merit[0] else 0.0,
            binds=True,
            predicted=np.r_[ratings[0], landscape.by_target(ratings[1:])],
            prices=landscape.by_target(np.zeros(len(ratings) - 1), 0.0),
            magnitude=units.magnitude,
            units=units.margins,
        )
        return Proposal(best.design, step)

    def challenger(self, design: Array) -> Array | None:
        if not self._goal.surrogates.of:
            return None
        rivals = Rivals(self.merit, self.probed, self._rng)
        has_learned = rivals.probe(self.rated(design).landscape)
        if self._choices.is_small and not has_learned:
            return None
        best = self.search(design, self._choices)
        return None if best is self._references[0] else best.design

    def rated(self, design: Array) -> Reference:
        """A close call gets a large sample."""
        for error in (settings().coarse_error, settings().fine_error)[: 1 + self._is_precise]:
            landscape = Landscape(self._goal, design, error, POINTS)
            margins = landscape.rate(design[None])[0, landscape.hard + 1 :]
            if abs(margins.min(initial=np.inf)) > BINDING and self._goal.risk is None:
                break
        return Reference(landscape, self.merit.of(landscape, design[None])[0])

    def search(self, design: Array, within: Choices) -> Reference:
        """The best design. It is the one given, unless another beats that."""
        state, self._losses, self._enumeration = self._goal.state, 0, None
        self._references = [best := self.rated(design)]
        known = [one.design for one in (state.best,) if one and not np.array_equal(one.design, design)]
        for _ in range(ROUNDS if self._is_precise else ROUGH_ROUNDS):
            if (proposal := known.pop() if known else self._proposal(within, best)) is None:
                break
            self._references.append(latest := self.rated(proposal))
            if self.merit.beats(latest.merit, best.merit):
                best = latest
            else:
                self._losses += 1
        return best

    def _proposal(self, choices: Choices, best: Reference) -> Array | None:
        """Among few combinations, the best. Else the first that promises a gain, with the nearest tried first."""
        is_mixed = choices.continuous.any()
        if choices.is_small and not is_mixed:
            if self._enumeration is None:
                self._enumeration = Enumeration(self.merit, choices.candidates(best.design, self._rng), best)
            return self._enumeration.best(self._references, best, ALLOWANCE * self._is_precise)
        rated = [reference.design for reference in self._references]
        for landscape, design in (self._mixed if is_mixed else self._discrete)(choices, best):
            if not among(design[None], rated)[0] and self.merit.beats(
                self.merit.of(landscape, design[None])[0], best.merit
            ):
                return design
        return None

    def _discrete(self, choices: Choices, best: Reference) -> Iterator[tuple[Landscape, Array]]:
        for start in self._starts(choices, best):
            yield start.landscape, self._descent(start, choices).run(start.design)
        designs = choices.candidates(best.design, self._rng)
        yield best.landscape, designs[ranked(self.merit.of(best.landscape, designs))[0]]
        yield from self._further_afield(choices, best)

    def _mixed(self, choices: Choices, best: Reference) -> Iterator[tuple[Landscape, Array]]:
        reach, landscape = max(FIRST_REACH / 2**self._losses, LEAST_REACH), best.landscape
        for start in self._starts(choices, best):
            yield (
                start.landscape,
                polished(start.landscape, choices.around(start.design, reach), start.design).design,
            )
        yield landscape, self._descent(best, choices).run(best.design)
        designs = self._rng.permutation(choices.candidates(best.design, self._rng))[:MOST_EVOLVED]
        designs = evolved(lambda some: self.merit.of(landscape, some), choices, designs, self._rng)
        # Several parents may share a combination, and then mostly an optimum too.
        firsts = np.sort(np.unique(designs[:, list(choices.allowed)], axis=0, return_index=True)[1])
        found = np.array(
            [polished(landscape, choices, design).design for design in designs[firsts[:MOST_POLISHED]]]
        )
        tried = [one.design for one in self._references if one is not best]
        for design in found[ranked(self.merit.of(landscape, found))]:
            if not tried or choices.differences(np.array(tried), design).all():
                yield landscape, design
        if not choices.is_small:
            yield from self._further_afield(choices, best)

    def _further_afield(self, choices: Choices, best: Reference) -> Iterator[tuple[Landscape, Array]]:
        """Descents from other starts, where no step from the best design gains."""
        landscape, descent = best.landscape, self._descent(best, choices)
        if may_lie_between(self._goal.problem):
            relaxed = polished(landscape, choices.relaxed(best.design), best.design).design
            yield (
                landscape,
                descent.run(polished(landscape, choices, choices.nearest(relaxed)).design, REACHES[1:]),
            )
        if self._is_precise:
            yield from ((landscape, design) for design in descent.excursions(best.design))

    def _descent(self, start: Reference, choices: Choices) -> Descent:
        return Descent(start.landscape, self.merit, choices, min(CAUTION * (1 + self._losses), MOST_CAUTION))

    def _starts(self, choices: Choices, best: Reference) -> Sequence[Reference]:
        """The last proposal, which may only need mending, and the best design; if they are within reach."""
        return [one for one in dict.fromkeys([self._references[-1], best]) if choices.holds(one.design)]
