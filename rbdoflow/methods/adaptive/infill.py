"""The acquisition: where the true models are run next. The search and the check both learn through it."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.methods.adaptive import needs as questions
from rbdoflow.methods.adaptive.assessment import Assessment
from rbdoflow.methods.adaptive.choices import Choices
from rbdoflow.methods.adaptive.models import Surrogates, distances_outside
from rbdoflow.methods.adaptive.rounds import Round
from rbdoflow.methods.adaptive.settings import settings
from rbdoflow.methods.adaptive.true_runs import TrueRuns
from rbdoflow.problem.inequalities import ComparisonGroup
from rbdoflow.problem.models import BlackBox
from rbdoflow.reliability.active_learning.exploration import spread
from rbdoflow.reliability.active_learning.infill import Misclassification, Prediction, choose
from rbdoflow.reliability.active_learning.limits import NEAR, Limit
from rbdoflow.reliability.active_learning.population import Sample

FEWEST_RUNS = 3
"""Of a batch, unless the model gives all its slopes."""
GROWTH, GROWTH_WITH_SLOPES = 0.25, 0.08
"""A batch is at least this share of the runs made nearby, so that rounds stay few. A run with slopes teaches more."""
SPARE_RUNS = 3
"""First runs that are spread over all combinations are so many more than a plane needs."""
CANDIDATES, FEWEST_CANDIDATES = 6000, 60
"""The points at which the surrogates' error is worked out: of all limits together, and of each."""
WATCHED = 2.0
"""A limit this much beta above its target gets no runs of its own."""


@dataclass(frozen=True)
class Candidates:
    """Points of one limit's `sample` that may be run, each at its row of `designs`."""

    sample: Sample
    designs: Array
    predicted: Prediction
    misclassification: Misclassification


def candidates_of(assessment: Assessment, designs: Array) -> dict[int, Candidates]:
    """By limit, of those that were sampled. The `designs` take turns."""
    samples, limits = assessment.survey.samples, assessment.limits
    sharing, found = assessment.survey.sharing(samples), {}
    for which in map(np.array, sharing):
        rows = min(
            max(CANDIDATES // len(sharing), FEWEST_CANDIDATES),
            50 * CANDIDATES // len(which) + FEWEST_CANDIDATES,
        )
        u = samples[which[0]].u[:rows]
        own = designs[np.arange(len(u)) % len(designs)]
        predicted = assessment.margins.predict(
            own if len(designs) > 1 else own[0], u, partial(limits.margins, which=which)
        )
        if len(designs) > 1:  # the steps themselves find the designs at which a model fails
            predicted = replace(predicted, broken_chance=0 * predicted.broken_chance)
        for column, k in enumerate(which.tolist()):
            sample, one = samples[k].head(rows), predicted[:, column]
            found[k] = Candidates(sample, own, one, Misclassification.of(sample, one))
    return found


def drawn(
    candidates: Mapping[int, Candidates], shares: Mapping[int, float], count: int, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """The designs, points and limits of so many runs, for the limits in proportion to their `shares`."""
    own = [candidates[k] for k in shares]
    chances = np.concatenate([share * candidates[k].misclassification.chances for k, share in shares.items()])
    rows, starts = choose(chances, 2 * count, rng), np.cumsum([0, *(len(one.designs) for one in own)])
    which = np.searchsorted(starts, rows, side="right") - 1
    u = np.array([own[n].sample.u[row - starts[n]] for n, row in zip(which, rows, strict=True)])
    designs = np.array([own[n].designs[row - starts[n]] for n, row in zip(which, rows, strict=True)])
    first = np.sort(np.unique(u, axis=0, return_index=True)[1])[:count]  # limits may share their points
    return designs[first], u[first], np.array(list(shares))[which[first]]


class Infill:
    """Runs at and around one design. `scatter` says how far around, in scales; with None, all are at the design."""

    def __init__(
        self,
        surrogates: Surrogates,
        choices: Choices,
        design: Array,
        scatter: Array | None,
        rng: np.random.Generator,
    ) -> None:
        self._surrogates, self._problem, self._choices = surrogates, surrogates.problem, choices
        self._design, self._scatter, self._rng = design, scatter, rng
        self._shared = [model for model in self._problem.modes.models() if not model.cheap]
        measured = self._problem.grouping.measured.models if surrogates.belief else []
        self._sampled = list(dict.fromkeys(self._shared + [model for model in measured if not model.cheap]))
        """The models that are run all over the random variables."""
        self._own = [
            m for m in self._problem.deterministic.models() if not m.cheap and m not in self._sampled
        ]
        """The models that only the objective and the constraints read."""
        self._waiting = Round(self._problem)
        self._is_refining = False
        self.spent = 0
        """The points that were run."""
        self.is_known = True
        """Whether the surrogates know enough of the design."""
        self.candidates: dict[int, Candidates] = {}
        if surrogates.belief:
            surrogates.note(reference=design)

    def begin(self, most: float = np.inf) -> None:
        """The first runs: enough for a plane through each model, in orthogonal directions."""
        surrogates, design, learning = self._surrogates, self._design, self._surrogates.learning
        if learning.infill or not surrogates.models:
            return
        self._run_at_means()
        self._flush()
        spans = [max(map(surrogates.unspanned, models), default=0) for models in (self._own, self._sampled)]
        if self._own and (spans[0] or not learning.earlier_runs):
            designs = self._first_points(max(spans[0] + 1, FEWEST_RUNS))[0]
            self._waiting.add_deterministic(designs, self._skipped)
        if self._sampled and (spans[1] or not learning.earlier_runs):
            count = self._waiting.filled(max(spans[1] + 1, FEWEST_RUNS) + SPARE_RUNS * self._is_spread)
            designs, u = self._first_points(int(min(count, most)))
            for group in (*self._problem.modes.groups, self._problem.grouping.measured):
                self._waiting.add_group(group, designs, u)
            self.spent += len(u)
        self._flush()
        surrogates.note_infill(design, 0)

    def span(self, group: ComparisonGroup, most: float) -> None:
        """The same for the models of a question that the search had no need to ask."""
        missing = max((self._surrogates.unspanned(m) for m in group.models if not m.cheap), default=0)
        # The point at the means and its two replicates come on top of the count.
        count = int(min(self._waiting.filled(max(missing + 1, FEWEST_RUNS)), most - 3))
        if missing and count > 0:
            u = self._first_points(count)[1]
            u = np.vstack([self._problem.prior.random.mean_point(self._design), u])
            self._run_group(group, self._design, u)

    def answer(
        self, need_of: Callable[[int], questions.Need | None], batches: float, most: float = np.inf
    ) -> None:
        """Up to so many batches for a question that is no probability. `need_of` takes the runs made nearby."""
        with self._surrogates.trusting_corrections():
            self._answer(need_of, batches, most)
        if batches > 1 and self.is_known and self._problem.study.fine_forms:
            with self._running_fine():
                self._answer(need_of, batches, most)

    def _answer(self, need_of: Callable[[int], questions.Need | None], batches: float, most: float) -> None:
        while need := need_of(learned := self.runs_nearby()):
            if self._waiting.fine and not any(model.fine for model in need.group.models):
                return
            missing, size = self._least_runs(learned, batches > 1 and bool(self._varied), need.group.models)
            count = self._batch_size(need.excess, missing, max(size, need.least_batch), batches, most)
            if count is None:
                return
            rows = choose(need.chances, count, self._rng)
            if need.test:
                need.test(rows, TrueRuns(self._problem, self._waiting.fine))
            self._run_group(need.group, self._neighbours(len(rows)), need.u[rows])
            batches -= 1

    def _run_group(self, group: ComparisonGroup, designs: Array, u: Array) -> None:
        self._waiting.add_group(group, designs, u)
        self._flush()
        self._surrogates.note_infill(self._design, len(u))
        self.spent += len(u)

    def true_values(self, learns_slopes: bool) -> None:
        """Ask for the run of the design at the means, if it is needed. It joins the next batch.

        If it `learns_slopes`, a model that no limit state reads also gets runs until a plane near the design is known.
        """
        problem, surrogates = self._problem, self._surrogates
        self._is_refining = learns_slopes
        self._waiting.add_deterministic(self._design[None])
        if surrogates.has_failed_runs:
            self._run_at_means()
        missing = 0
        for model in self._own:
            distances = distances_outside(problem, self._design, model, surrogates.of[model].z)
            near = int(np.sum(np.sqrt(np.mean(distances**2, axis=1)) < 1.5 * settings().nearby))
            missing = max(missing, min(self._varied, surrogates.of[model].unknown_slopes) - near)
        if missing > 0:
            self.is_known = learns_slopes
            count = missing if learns_slopes else int(settings().batch_per_input * missing)
            self._waiting.add_deterministic(self._neighbours(count), self._skipped)

    def assess(
        self, event_limits: Mapping[int, Limit], error: float, batches: float, most: float = np.inf
    ) -> Assessment:
        """The design's reliability, after up to so many batches where the surrogates are unsure of it.

        Fine forms are run only once their cheap forms are known, and not while one batch has to do.
        """
        if batches:
            self.answer(partial(questions.of_readings, self._surrogates), batches, most)
        if not any(model.fine for model in self._shared):
            return self._assess(event_limits, error, batches, most)
        if batches:
            with self._surrogates.trusting_corrections():
                assessment = self._assess(event_limits, error, batches, most)
            if batches == 1:
                return assessment
        with self._running_fine():
            return self._assess(event_limits, error, batches if self.is_known else 0, most)

    def _assess(
        self, event_limits: Mapping[int, Limit], error: float, batches: float, most: float
    ) -> Assessment:
        surrogates = self._surrogates
        while True:
            assessment = Assessment(surrogates, self._design, event_limits, error, self._rng)
            if not self._shared:
                return assessment
            designs = (
                self._design[None] if self._scatter is None else self._neighbours(max(16, 2 * self._varied))
            )
            self.candidates, learned = candidates_of(assessment, designs), self.runs_nearby()
            needs = self._needs(assessment, learned)
            missing, size = self._least_runs(learned, batches > 1, self._shared)
            count = self._batch_size(max(needs.values(), default=0.0), missing, size, batches, most)
            if count is None:
                return assessment
            self.run(*self._points(needs, count))
            batches -= 1

    def run(self, designs: Array, u: Array) -> None:
        """Run and learn these points, with whatever else is waiting."""
        self._waiting.add_margins(designs, u)
        self._flush()
        self._surrogates.note_infill(self._design, len(u))
        self.spent += len(u)

    def finish(self, is_final: bool = False) -> Array:
        """The true objective and constraints of the design: all NaN if a model fails there.

        Unless it `is_final`, the correction of a model that the limit states teach stands in for its fine form.
        """
        is_untaught = any(model.fine for model in self._own) and not self._problem.with_modes
        is_fine = is_final or (self._is_refining and is_untaught)
        problem, runs = self._problem, TrueRuns(self._problem, is_fine)
        if checks_means := self._surrogates.has_failed_runs:
            self._run_at_means()
        self._flush()

        def respond(model: BlackBox, z: Array) -> Array:
            return runs(model, z) if is_fine else self._surrogates.corrected(model, z, runs(model, z))

        values = problem.approximated(respond).deterministic_values(self._design)
        if is_fine:
            self._surrogates.learn(runs.inputs())
        if checks_means and self._shared:
            problem.approximated(runs).margins_of(problem.values_at_means(self._design[None]), 1)
        fails = any(np.isnan(model.run_unlogged(z)).any() for model, z in runs.inputs().items())
        return values * np.nan if fails else values

    def runs_nearby(self) -> int:
        """Those made on the limit surface of this design and its neighbours."""
        return sum(count for design, count in self._surrogates.learning.infill if self.is_near(design))

    def is_near(self, other: Array | None) -> bool:
        if other is None:
            return False
        moves = self._choices.moves(self._design, other)
        return bool(np.sum(moves**2) <= settings().nearby ** 2 * max(len(moves), 2))

    def errors(self, assessment: Assessment) -> dict[int, float]:
        """By event, the typical error of the surrogates on its limit surface, in beta."""
        weakest = {i: assessment.weakest(i) for i in assessment.parts}
        return {
            i: self.candidates[k].misclassification.error for i, k in weakest.items() if k in self.candidates
        }

    def _batch_size(self, excess: float, missing: int, size: int, batches: float, most: float) -> int | None:
        """None if the surrogates know enough, or if no batch or run is left. `excess` is error over what is allowed."""
        if excess <= 1 and missing <= 0:
            return None
        if batches < 1 or self.spent >= most:
            self.is_known = False
            return None
        return int(min(self._waiting.filled(size), most - self.spent))

    def _least_runs(self, learned: int, is_near_the_end: bool, models: list[BlackBox]) -> tuple[int, int]:
        """How many runs are missing, however sure the surrogates are; and the size of a batch."""
        surrogates, options = self._surrogates, settings()
        if self._waiting.fine:
            corrections = [surrogates.corrections.get(model) for model in models if model.fine]
            made = min(len(one.z) if one else 0 for one in corrections)
            missing = min(surrogates.most_inputs + 2, options.first_fine_runs) - made
            return missing, max(missing, made // 4, 2)
        # A surrogate may be sure and wrong. Near the end, its slopes must rest on runs close by.
        slopes = surrogates.unknown_slopes
        missing = (min(self._varied, slopes) + 2 - learned) * (
            is_near_the_end and not surrogates.learning.earlier_runs
        )
        least = max(FEWEST_RUNS, int(GROWTH * learned)) if slopes else int(GROWTH_WITH_SLOPES * learned)
        return missing, max(int(options.batch_per_input * slopes) + 1, least)

    @contextmanager
    def _running_fine(self) -> Iterator[None]:
        self._flush()
        self._waiting = Round(self._problem, fine=True)
        try:
            yield
        finally:
            self._waiting = Round(self._problem)

    def _needs(self, assessment: Assessment, learned: int) -> dict[int, float]:
        """By limit, the error over what is allowed."""
        options, needs = settings(), {}
        excess = assessment.survey.betas - assessment.limits.targets
        for k, one in self.candidates.items():
            if excess[k] < WATCHED or excess[k] == excess.min():
                is_aimed = np.isfinite(assessment.limits.lowest[k] + excess[k])
                distance = abs(excess[k]) if is_aimed else max(excess[k] - NEAR, 0.0)
                spare = options.allowed_per_distance * min(distance, 10.0)
                allowed = options.allowed(learned) + spare
                sides = one.misclassification.sides.sum() / (options.allowed_sides + spare)
                needs[k] = max(one.misclassification.error / allowed, sides) + 1e-9
        return needs

    def _points(self, needs: dict[int, float], count: int) -> tuple[Array, Array]:
        """If no limit surface is in sight, they lie all around."""
        if needs:
            return drawn(self.candidates, {k: need**2 for k, need in needs.items()}, count, self._rng)[:2]
        return self._neighbours(count), 2 * orthogonal_rows(count, self._problem.random.dim, self._rng)

    @property
    def _is_spread(self) -> bool:
        """Whether the first runs cover all combinations."""
        return self._choices.is_small and self._scatter is not None

    @property
    def _varied(self) -> int:
        """The design variables whose slopes the runs around the design must give."""
        choices = self._choices
        count = int(choices.continuous.sum()) + len(choices.allowed) * (not choices.is_small)
        return count * (self._scatter is not None)

    @property
    def _skipped(self) -> list:
        """The models that need no run at the means of a neighbour, since the limit states' runs teach them."""
        return [] if any(model.reads_models for model in self._own) else self._sampled

    def _neighbours(self, count: int) -> Array:
        if self._scatter is None:
            return np.tile(self._design, (count, 1))
        steps = orthogonal_rows(count, len(self._design), self._rng).clip(-1.5, 1.5)
        return self._choices.neighbours(self._design, self._scatter * steps, self._rng)

    def _first_points(self, count: int) -> tuple[Array, Array]:
        """Designs and standard normal points. Two nearly replicate the start, unless all slopes are given."""
        options, choices, design, random = settings(), self._choices, self._design, self._problem.prior.random
        replicates = 2 * bool(self._surrogates.unknown_slopes and options.replicate_step and count > 2)
        count -= replicates * bool(self._problem.study.method.batch)
        steps, u = np.split(
            orthogonal_rows(count, len(design) + random.dim, self._rng), [len(design)], axis=1
        )
        u = u * spread(random.dim)
        along = options.replicate_step * np.arange(1, replicates + 1)[:, None]
        u = np.vstack([random.mean_point(design) + along * u[0], u])
        if self._scatter is None:
            return np.tile(design, (len(u), 1)), u
        inwards = np.where(2 * design > choices.lower + choices.upper, -1.0, 1.0) * choices.continuous
        designs = choices.neighbours(design, options.first_scatter * steps.clip(-1.5, 1.5), self._rng)
        designs = choices.spread(count, design, self._rng) if self._is_spread else designs
        return np.vstack([design + along / 2 * inwards * choices.scale(design), designs]), u

    def _run_at_means(self) -> None:
        self._waiting.add_deterministic(self._design[None])
        if self._shared:
            self._waiting.add_means(self._design)
        if self._sampled != self._shared:
            self._waiting.add_means(self._design, self._problem.grouping.measured)

    def _flush(self) -> None:
        self._waiting.teach(self._surrogates)
        self._waiting = Round(self._problem, self._waiting.fine)


def orthogonal_rows(count: int, dim: int, rng: np.random.Generator) -> Array:
    """Random rows whose elements are of order 1, and of which each `dim` in turn are orthogonal."""
    frames = [np.linalg.qr(rng.standard_normal((dim, dim)))[0] for _ in range(-(-count // max(dim, 1)))]
    return np.sqrt(dim) * np.vstack(frames)[:count] if dim and count else np.zeros((count, dim))
