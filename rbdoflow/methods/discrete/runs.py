"""The true runs that rate one design. All of them lie at allowed designs."""

from dataclasses import replace

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.methods.discrete.choices import Choices
from rbdoflow.methods.discrete.goal import Goal
from rbdoflow.methods.discrete.reference import ERROR
from rbdoflow.methods.sampled.coordinates import Coordinates
from rbdoflow.methods.sampled.learning import Assessment, Candidates
from rbdoflow.methods.sampled.rounds import Round
from rbdoflow.methods.sampled.surrogates import Surrogates
from rbdoflow.methods.sampled.true_runs import TrueRuns

FIRST_REACH, SCATTER = 0.3, 0.08
"""The move limits of the first runs, where they cannot cover all designs, and of those around a design."""
SPARE_RUNS = 4
"""The first runs are so many more than a plane needs."""
TWINS, TWIN_STEP = 2, 3e-3
"""So many lie on a line this close to another, in standard normal space. What a plane leaves of them is noise."""
NEIGHBOURS, MOST_BATCHES = 16, 3
DECIDED_ERRORS, DECIDED_MARGIN = 3.0, 0.05
"""A target is clearly met or missed by so many of the surrogate's errors plus this much beta."""


class Runs:
    """Its methods run the true models, and the surrogates learn from every run."""

    def __init__(
        self, surrogates: Surrogates, choices: Choices, design: Array, rng: np.random.Generator
    ) -> None:
        self._surrogates, self._problem, self._choices = surrogates, surrogates.problem, choices
        self._design, self._rng = design, rng
        self._varied = int(choices.continuous.sum()) + (0 if choices.is_small else len(choices.allowed))
        """The variables whose slopes the runs around a design must give. In a small problem, the rivals' runs do."""
        self.is_sure = True
        """Whether the surrogates know enough of the design."""
        self.is_blocked = False
        """Whether every run of a batch has failed."""
        self.errors: dict[int, float] = {}
        """By event, the surrogates' typical error on its limit surface, in beta."""

    def begin(self) -> None:
        """The first runs: all over the choices if those are few, else around the design."""
        problem, surrogates, choices, design = self._problem, self._surrogates, self._choices, self._design
        region = choices if choices.is_small else choices.around(design, FIRST_REACH)
        if any(not model.cheap and model not in surrogates.of for model in problem.deterministic.models()):
            count = Round(problem).filled(choices.slopes + SPARE_RUNS)
            run_deterministic(surrogates, np.vstack([design, region.spread(count, design, self._rng)]))
        if not problem.is_cheap() and not surrogates.learning.infill:
            inputs = max(Coordinates(model).size for model in problem.modes.models() if not model.cheap)
            if count := surrogates.first_runs():
                count = Round(problem).filled((inputs + SPARE_RUNS if choices.is_small else count) + TWINS)
                u, designs = (
                    surrogates.spread_points(count, self._rng),
                    region.spread(count, design, self._rng),
                )
                u[:TWINS] = u[TWINS] + TWIN_STEP * np.arange(1, TWINS + 1)[:, None] * u[-1]
                designs[: TWINS + 1] = design
                surrogates.learn_at(designs, u)
            surrogates.note_infill(design, 0)

    def deterministic_values(self, is_near_the_end: bool) -> Array:
        """The true ones. Near the end, a model that no limit state runs also gets runs for its slopes."""
        problem, surrogates = self._problem, self._surrogates
        own = [m for m in problem.deterministic.models() if not m.cheap and m not in problem.modes.models()]
        designs = self._design[None]
        if own and self._varied and not surrogates.is_near(self._design, surrogates.learning.gradients_at):
            self.is_sure = is_near_the_end
            if is_near_the_end:
                designs = np.vstack([designs, self._neighbours(self._varied)])
                surrogates.note(gradients_at=self._design)
        return run_deterministic(surrogates, designs)[0]

    def assess(self, goal: Goal, is_near_the_end: bool) -> Assessment:
        """The design's reliability, after runs where the surrogates are unsure of it."""
        surrogates, design = self._surrogates, self._design
        assessment = Assessment(surrogates, design, goal.interests(), ERROR[False], self._rng)
        batches = MOST_BATCHES if is_near_the_end else 1
        for batch in range(0 if self._problem.is_cheap() else batches + 1):
            candidates = assessment.candidates(self._neighbours(NEIGHBOURS) if self._varied else None)
            learned = surrogates.infill_near(design)
            needs = candidates.needs(learned)
            self.errors = {i: doubt.std for i, doubt in candidates.doubts.items()}
            is_known = max(needs.values()) <= 1 or _is_decided(goal, assessment, candidates, needs)
            if is_known and (learned >= self._varied + 2 or surrogates.learning.earlier_runs):
                break
            if batch == batches or self.is_blocked:
                self.is_sure = False
                break
            count = Round(self._problem).filled(surrogates.batch_size(design))
            observed, runs = assessment.margins.run(*candidates.at(candidates.draw(needs, count)))
            surrogates.learn(runs.inputs())
            self.is_blocked = bool(np.isnan(observed).any(axis=1).all())
            surrogates.note_infill(design, count)
            assessment.refresh()
        return assessment

    def _neighbours(self, count: int) -> Array:
        """A step of a discrete variable may be a long one, so each is taken only half of the time."""
        choices, design = self._choices, self._design
        near = choices.around(design, SCATTER)
        held = {k: design[k, None] for k in near.allowed}
        designs = (replace(near, allowed=held) if choices.is_small else near).spread(count, design, self._rng)
        return np.where(choices.continuous | (self._rng.random(designs.shape) < 0.5), designs, design)


def run_deterministic(surrogates: Surrogates, designs: Array) -> Array:
    """The true objective and constraints."""
    runs = TrueRuns(surrogates.problem)
    values = surrogates.problem.approximated(runs).deterministic_on_stencil(designs)
    surrogates.learn(runs.inputs())
    return values


def _is_decided(goal: Goal, assessment: Assessment, candidates: Candidates, needs: dict[int, float]) -> bool:
    """Whether one target is clearly missed or each is clearly met, where nothing more need be known."""
    if not goal.is_exact or goal.is_hopeless:
        return False
    verdicts = []
    for i in goal.aims.keys() & candidates.doubts.keys():
        doubt, excess = candidates.doubts[i], assessment.betas[i] - goal.aims[i]
        is_clear = abs(excess) > DECIDED_ERRORS * (doubt.std + doubt.sides.sum()) + DECIDED_MARGIN
        verdicts.append(np.sign(excess) if is_clear or needs[i] <= 1 else 0.0)
    return -1 in verdicts or all(verdicts)
