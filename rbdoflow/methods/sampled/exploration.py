"""The true runs of one cycle. They lie at designs around the present one, so that they also teach the gradients."""

from collections.abc import Mapping

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.methods.sampled.learning import Assessment
from rbdoflow.methods.sampled.rounds import Round, has_wide_rounds
from rbdoflow.methods.sampled.surrogates import Surrogates, orthogonal_rows
from rbdoflow.methods.sampled.true_runs import TrueRuns
from rbdoflow.reliability.active_learning.population import Interest

FIRST_STEP = 0.2
"""The first runs change each design variable in turn by this share of its scale."""
TWIN_STEP = 2e-3
"""Two more lie this close to the start, on one line. What a plane does not explain of them is the model's noise."""
WIDEST_SCATTER = 0.08
"""Designs scatter by at most this share of their scale."""
NEIGHBOURS = 16
LARGEST_BATCH = 12
MOST_BATCHES = 3
"""In one cycle, once the design has about settled. Before that there is one."""


class Exploration:
    """Its methods run the true models, and the surrogates learn from every run."""

    def __init__(
        self, surrogates: Surrogates, design: Array, scatter: Array | None, rng: np.random.Generator
    ) -> None:
        self._surrogates, self._problem, self._design, self._rng = surrogates, surrogates.problem, design, rng
        space = self._problem.design
        self._free = space.upper > space.lower
        self._scatter = WIDEST_SCATTER * space.scale(design) * self._free
        if scatter is not None:
            self._scatter = np.minimum(self._scatter, scatter)
        self._own_models = [
            model
            for model in self._problem.deterministic.models()
            if not model.cheap and model not in self._problem.modes.models()
        ]
        self.has_wide_rounds = has_wide_rounds(self._problem)
        self.is_sure = True
        """Whether the surrogates know enough of the design."""
        self.has_learned = False
        self.is_blocked = False
        """Whether a whole batch of runs has failed."""
        self.errors: dict[int, float] = {}
        """By event, the surrogates' typical error on its limit surface, in beta."""

    def deterministic_values(self, is_near_the_end: bool) -> Array:
        """The true ones. Near the end, a model that no limit state runs also gets runs for its gradient."""
        surrogates = self._surrogates
        self._make_first_runs()
        designs = self._design[None]
        if self._own_models and not surrogates.is_near(self._design, surrogates.learning.gradients_at):
            self.is_sure, self.has_learned = (
                self.is_sure & is_near_the_end,
                self.has_learned | is_near_the_end,
            )
            if is_near_the_end:
                designs = np.vstack([self._neighbours(int(self._free.sum())), designs])
                surrogates.note(gradients_at=self._design)
        return self._run_deterministic(designs)[-1]

    def mend_slopes(self, limits: Array) -> None:
        """After a poor step, a model that no limit state runs gets runs close by, for half of the slopes."""
        if self._own_models:
            self._scatter = np.minimum(self._scatter, limits / 4 * self._problem.design.scale(self._design))
            self._run_deterministic(self._neighbours(-(-int(self._free.sum()) // 2)))

    @property
    def may_predict(self) -> bool:
        """Whether the design's own run can wait for the check, as it would otherwise take a round to itself."""
        return self.has_wide_rounds and self.is_sure and not self.has_learned and not self._own_models

    def sample(self, interests: Mapping[int, Interest], error: float) -> Assessment:
        """The reliability as the surrogates see it now."""
        self._make_first_runs()
        return Assessment(self._surrogates, self._design, interests, error, self._rng)

    def assess(
        self, interests: Mapping[int, Interest], error: float, is_near_the_end: bool, must_learn: bool = False
    ) -> Assessment:
        """The same after runs where they are unsure. So many are needed in any case that a plane is determined."""
        surrogates, assessment = self._surrogates, self.sample(interests, error)
        batches = MOST_BATCHES if is_near_the_end else 1
        if self.has_wide_rounds:  # a new step costs no round, and puts the next runs in a better place
            batches, is_near_the_end = 1, True
        fewest = 0 if surrogates.learning.earlier_runs else self._free.sum() + 2
        for batch in range(0 if self._problem.is_cheap() else batches + is_near_the_end):
            candidates = assessment.candidates(self._neighbours(NEIGHBOURS))
            learned = surrogates.infill_near(self._design)
            needs = candidates.needs(learned)
            self.errors = {i: doubt.std for i, doubt in candidates.doubts.items()}
            if max(needs.values()) <= 1 and learned >= fewest and (batch or not must_learn):
                break
            if batch == batches:
                self.is_sure = False
                break
            together = Round(self._problem)
            if self.has_wide_rounds:
                together.add_deterministic(self._design[None])
            count = together.filled(min(surrogates.batch_size(self._design), LARGEST_BATCH))
            points = candidates.at(candidates.draw(needs, count))
            together.add_margins(*points)
            together.run()
            observed, runs = assessment.margins.run(*points)
            surrogates.learn(runs.inputs())
            self.has_learned, self.is_blocked = True, bool(np.isnan(observed).any(axis=1).all())
            self.is_sure &= is_near_the_end
            surrogates.note_infill(self._design, count)
            assessment.refresh()
        return assessment

    def _make_first_runs(self) -> None:
        """Along each design variable if nothing is known, and once for the limit states all around the mean."""
        problem, surrogates, space = self._problem, self._surrogates, self._problem.design
        if any(not model.cheap and model not in surrogates.of for model in problem.deterministic.models()):
            inwards = space.scale(self._design) * np.where(
                2 * self._design > space.lower + space.upper, -1, 1
            )
            along = FIRST_STEP * np.diag(inwards)[self._free]
            twins = TWIN_STEP * np.arange(3)[:, None] * inwards * self._free
            self._run_deterministic(self._design + np.vstack([twins, along]))
        if not problem.is_cheap() and not surrogates.learning.infill:
            if count := surrogates.first_runs():
                u = surrogates.spread_points(Round(problem).filled(count), self._rng)
                surrogates.learn_at(self._neighbours(len(u)), u)
            surrogates.note_infill(self._design, 0)

    def _neighbours(self, count: int) -> Array:
        """Designs within the bounds. At a bound they lie on the side that is left."""
        space = self._problem.design
        steps = self._scatter * np.clip(orthogonal_rows(count, space.size, self._rng), -1.5, 1.5)
        outside = (self._design + steps > space.upper) | (self._design + steps < space.lower)
        return np.clip(self._design + np.where(outside, -steps, steps), space.lower, space.upper)

    def _run_deterministic(self, designs: Array) -> Array:
        """The baseline's rounds are filled with runs all around the mean, which the later cycles would need."""
        problem, surrogates, runs = self._problem, self._surrogates, TrueRuns(self._problem)
        together, later, room = Round(problem), problem.with_modes, 0
        if self.has_wide_rounds and later and later.random.dim and not later.is_cheap():
            together.add_deterministic(designs)
            room = 0 if together.is_known_to(surrogates) else together.filled(0)
        if room:
            spread = self._neighbours(room), surrogates.spread_points(room, self._rng)
            together.add_margins(*spread)
            together.run()
        values = problem.approximated(runs).deterministic_on_stencil(designs)
        surrogates.learn(runs.inputs())
        if room:
            surrogates.learn_at(*spread)
            surrogates.note(is_spread=True)
        return values
