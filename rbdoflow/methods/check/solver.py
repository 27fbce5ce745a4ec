"""The check of a design whose model is expensive: learn what is missing, explore, and test on fresh runs."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from operator import itemgetter

import numpy as np
from scipy.special import ndtr

from rbdoflow.arrays import Array
from rbdoflow.methods.adaptive.assessment import Assessment
from rbdoflow.methods.adaptive.choices import Choices
from rbdoflow.methods.adaptive.infill import Infill
from rbdoflow.methods.adaptive.models import Surrogates, TrueRuns
from rbdoflow.methods.adaptive.rounds import Round
from rbdoflow.methods.adaptive.settings import settings
from rbdoflow.methods.check.surface_test import SMALLEST, SurfaceTest
from rbdoflow.reliability.active_learning.exploration import (
    around,
    beside,
    far_points,
    like_regions,
    likes,
    missing_likes,
    spread_points,
    spread_weights,
    towards_origin,
)
from rbdoflow.reliability.active_learning.limits import HIGHEST_BETA, NEAR, Limit, beta_of
from rbdoflow.reliability.active_learning.validation import SAMPLE_ERRORS, SURPRISE
from rbdoflow.reliability.sampling.draws import resample
from rbdoflow.reliability.sampling.estimate import NO_FAILURE_SEEN, Estimate

FAR_PER_INPUT, FAR_RUNS = 2, (4, 20)
"""The runs of one look far out: so many for each random input of a model, within this range."""
FINE_SHARE = 0.25
"""Of those runs, a fine form gets this share. The whole look is made on its cheap form."""
FAR_BETAS = (2.5, 6.0)
"""The range of the beta up to which it looks."""
LIKELIEST = 1.0
"""In an analysis, the events within this much beta of the lowest get a precise figure."""
CHANGED = 0.1
"""If a beta has changed by this much since the last look, the surrogates were wrong then, and it looks again."""
TESTS_PER_TARGET, MOST_TESTED_TARGETS = 6, 3
"""The first runs of a test. Targets that fail in the same region share theirs, and so do most among many."""
TESTS_IF_SURPRISED = 24
"""The fewest, if the errors are far beyond the surrogates' own estimate. They then have heavy tails."""
SLACK, SLACK_PER_TEST, LARGEST_SLACK = 0.025, 5e-4, 0.048
"""How far the interval may reach, in beta. Halving it takes four times the runs, so it gives way as they add up."""
EXPLORING_BATCHES = 8
"""The runs that are left over are spent in so many rounds, unless one brings a surprise."""
CLOSER_LOOKS, CLOSER_RUNS = 2, 8
"""The last of them lie around the run that was predicted worst, which may be on the flank of a resonance."""
CLEAR, CLOSE = 1.0, 1.5
"""A surprise takes more than the first off a margin, and leaves less than the second. Both are in beta.

Curvature far out often passes for one. A bar that rises with the distance saves those runs, but lets kinks through.
"""
LIKE_ROWS = 1000
"""So many of a sample's failures show the regions in which they lie."""
LUCKY_HIT = 0.025
"""A region that a sample hits has at least this share of the weight of that hit, 39 times in 40."""
ASSUMPTION = (
    "So few runs cannot rule out a failure region that none of them came near, such as a narrow band."
    " The interval holds for the regions found; raise verify.runs to look further."
)
UNEXPLORED = (
    "A run was far from what the surrogate expected, and that region or its like is not yet known."
    " The upper bound is that of counting the runs. Raise verify.runs."
)
ON_PLATEAU = (
    "An output is clipped near this limit, and the surrogate cannot follow that, so the check gives no bound."
    " Have the model return a result that goes on changing, such as a stress in place of a plastic strain."
)


@dataclass(frozen=True)
class Effort:
    points: int
    """The most that may be run."""
    cov: float = np.inf
    """To aim for, with a third of them, where the study asks for a finer estimate than a verdict needs."""


@dataclass(frozen=True)
class Surprise:
    """A point at which a limit's margin was far below the prediction. The surrogates must come to explain it."""

    u: Array
    limit: int
    least_pf: float
    """What the limit's probability must be at least, if a random point has hit the region."""

    def is_explained(self, assessment: Assessment) -> bool:
        margins, limits = assessment.margins, assessment.limits
        predicted = margins.predict_runs(assessment.design, self.u[None], limits.margins).mean[0, self.limit]
        return bool(predicted < CLOSE + CLEAR and ndtr(-assessment.survey.betas[self.limit]) >= self.least_pf)


def with_likeliest(
    surrogates: Surrogates, design: Array, event_limits: Mapping[int, Limit], rng: np.random.Generator
) -> dict[int, Limit]:
    """In an analysis the likeliest events matter too, whatever their targets."""
    betas = Assessment(surrogates, design, event_limits, np.inf, rng).betas
    service = [beta for i, beta in betas.items() if i <= surrogates.problem.service_count]
    wanted = min(min(service or betas.values()) + LIKELIEST, HIGHEST_BETA - LIKELIEST)
    return {i: replace(one, target=max(one.target, wanted)) for i, one in event_limits.items()}


class SolverCheck:
    """The runs that estimate pf are never those that the surrogates have learned from."""

    def __init__(
        self,
        surrogates: Surrogates,
        design: Array,
        event_limits: Mapping[int, Limit],
        effort: Effort,
        rng: np.random.Generator,
    ) -> None:
        self._surrogates, self._problem, self._design = surrogates, surrogates.problem, design
        self._stated, self._event_limits = event_limits, dict(event_limits)
        self._effort, self._rng = effort, rng
        self._infill = Infill(surrogates, Choices.of(self._problem), design, None, rng)
        self._undefined, self._tested = np.zeros(self._problem.modes.size, dtype=int), 0
        self._must_look = not self._infill.is_near(surrogates.learning.looked_far_at)
        self._is_surprised = False
        """Whether the last look found a failure that the surrogates did not expect."""
        self._surprises: list[Surprise] = []
        self._worst_run: tuple[float, Array | None] = -np.inf, None
        """Of the looks: by how many standard deviations it fell short of the prediction, and its point."""
        self.betas: dict[int, float] = {}
        """What the surrogates said last."""

    @property
    def spent(self) -> int:
        return self._infill.spent + self._tested

    @property
    def left(self) -> int:
        return self._effort.points - self.spent

    def run(self, is_worth_testing: Callable[[dict[int, float]], bool]) -> bool:
        """Returns whether there are `estimates`: none, if the surrogates' own betas are not worth testing."""
        surrogates, most_looks = self._surrogates, settings().looks
        self._infill.begin(self.left // 3)
        self._axes = surrogates.random_axes(self._design)
        looks, at_last_look = 0, dict[int, float]()
        while True:
            assessment = self._learned()
            # One region that the surrogates did not know may have hidden the next.
            self._must_look |= any(abs(self.betas[i] - beta) > CHANGED for i, beta in at_last_look.items())
            looks_now = (
                self._must_look and looks < most_looks and self.left >= 3 * TESTS_PER_TARGET * bool(looks)
            )
            will_test = not self._infill.is_known or is_worth_testing(self.betas)
            far, weights = self._far_points(assessment, looks_now)
            test = SurfaceTest(assessment, self._infill.candidates, self._axes, self._rng)
            first = self._start_round(test, far, will_test)
            fits = surrogates.every()
            if looks_now:
                looks += 1
                at_last_look = {
                    i: beta for i, beta in self.betas.items() if beta < self._event_limits[i].target + NEAR
                }
                in_cheap_form = self._look_at_cheap_forms()
                self._note_look(self._look(assessment, far, weights) or in_cheap_form)
            if will_test and fits == surrogates.every() and self._finds_likes(assessment, len(first)):
                self._note_look(is_surprised=True)
            if will_test and fits == surrogates.every():
                self._try_suspects(test, len(first))
            if fits != surrogates.every():
                if self._problem.study.method.batch and len(first):  # they were run, for a fit that is gone
                    self._infill.run(self._design, first)
                continue
            if not will_test:
                return False
            if self._test(test, first) or self.left < 2 * TESTS_PER_TARGET:
                return True

    def explore(self) -> bool:
        """Spend the runs that are left on the region that seems safe. Returns whether a surprise has cut that short."""
        assessment = self._last_test.assessment
        batches = self._exploring_batches(assessment.margins.dim) if len(self._axes) else ()
        if is_surprised := any(self._look(assessment, *batch, learns_all_worse=False) for batch in batches):
            self._note_look(is_surprised)
        return is_surprised

    def estimates(self) -> dict[int, Estimate]:
        """By event, from the last test."""
        assessment = self._last_test.assessment
        unexplained = {one.limit for one in self._surprises if not one.is_explained(assessment)}
        unexplained |= {one.limit for one in self._surprises if self._is_surprised}
        # A run of the search or of an earlier test may have been a surprise too, which the fit has passed over.
        surrogates = self._surrogates
        rough = {model for model in surrogates.of if any(own.has_outliers for own in surrogates.every(model))}
        for k, limit in enumerate(assessment.limits.all if rough else ()):
            if not rough.isdisjoint(self._problem.modes.models(np.array(limit.event.modes))):
                unexplained.add(k)
        return {
            i: self._annotated(one, i, not unexplained.isdisjoint(assessment.parts[i].terms))
            for i, one in self._last_test.estimates(self.spent).items()
        }

    def _note_look(self, is_surprised: bool) -> None:
        """A look that surprises settles nothing, for this check or for the next."""
        self._must_look = self._is_surprised = is_surprised
        self._surrogates.note(looked_far_at=None if is_surprised else self._design)

    def _exploring_batches(self, dim: int) -> Iterator[tuple[Array, Array]]:
        """Points, and the probability that each stands for."""
        closer = min(CLOSER_LOOKS, self.left // (EXPLORING_BATCHES * CLOSER_RUNS))
        u = spread_points(dim, self._axes, self.left - closer * CLOSER_RUNS, self._rng)
        size, self._worst_run = Round(self._problem).filled(len(u) // EXPLORING_BATCHES + 1), (-np.inf, None)
        for start in range(0, len(u), size):
            yield (some := u[start : start + size]), spread_weights(some, self._axes) / (start + len(some))
        for _ in range(closer):
            if (point := self._worst_run[1]) is not None:
                yield around(point, self._axes, CLOSER_RUNS, self._rng), np.zeros(CLOSER_RUNS)

    def _look_at_cheap_forms(self) -> bool:
        """Whether a model that has a fine form surprises in its cheap one."""
        if not self._problem.study.fine_forms:
            return False
        cheap = Assessment(
            self._surrogates.uncorrected(), self._design, self._event_limits, np.inf, self._rng
        )
        return self._look(cheap, *self._far_points(cheap, is_wanted=True))

    def _finds_likes(self, assessment: Assessment, tests: int) -> bool:
        """Whether an output fails in one more of several like regions, or too few runs are left to tell.

        Each new fit may have lost some of them, or have rounded their kinks off, so this precedes every test. Its
        first `tests` runs are kept back. The regions of several smooth branches are those branches, and have no likes.
        """
        k = int(np.argmin(assessment.survey.betas - assessment.limits.targets.clip(0)))
        sample = assessment.survey.samples.get(k)
        are_branches = self._surrogates.most_pieces < 2 and len(assessment.limits.branches(k)) > 1
        if are_branches or sample is None or not len(self._axes):
            return False
        if not (weights := sample.weights * (sample.margins < sample.shift)).any():
            return False

        def margin(u: Array) -> Array:
            return assessment.limits.margin(k, assessment.margins(self._design, u)) - sample.shift

        failures = sample.u[resample(weights, LIKE_ROWS, np.random.default_rng(0))]
        centres = like_regions(margin, failures, self._axes)
        self._surrogates.note(like_regions=self._surrogates.distinct_causes(self._design, list(centres)))
        u = missing_likes(margin, centres, self._axes)
        is_affordable = len(u) <= max(self.left - max(tests, 2 * TESTS_PER_TARGET), 0)
        return not is_affordable or self._look(assessment, u, np.zeros(len(u)))

    def _try_suspects(self, test: SurfaceTest, tests: int) -> None:
        """Run where the classifier suspects the model of failing, until a run does fail or the suspicion is gone.

        A design at the edge of those that cannot be run would otherwise stay in doubt. `tests` runs are kept back.
        """
        if not self._undefined.any() and self.left >= tests + 2 * TESTS_PER_TARGET:
            self._learn_at(test.assessment, test.suspected_of_failing(FAR_RUNS[0]))

    def _learned(self) -> Assessment:
        """Until the surrogates are sure, or only the test's runs are left. The sample is small until then."""
        infill, options = self._infill, settings()
        if self._problem.study.objective is None:
            self._event_limits = with_likeliest(self._surrogates, self._design, self._stated, self._rng)
        most, infill.is_known = infill.spent + self.left - max(self.left // 3, TESTS_PER_TARGET), True
        assessment = infill.assess(self._event_limits, options.coarse_error, np.inf, most)
        error = options.sampling_error(max(infill.errors(assessment).values(), default=0.0) / 2)
        if max(assessment.errors.values()) > error:
            is_known, assessment = infill.is_known, infill.assess(self._event_limits, error, 0)
            infill.is_known = is_known
        self.betas = assessment.betas
        return assessment

    def _run(self, assessment: Assessment, u: Array) -> tuple[Array, TrueRuns]:
        """The true margins of all limits, NaN where a run failed."""
        table, runs = assessment.margins.run(self._design, u)
        self._tested += len(u)
        self._undefined += (
            np.add.reduceat(np.isnan(table), assessment.margins.starts[:-1], axis=1).astype(bool).sum(axis=0)
        )
        return assessment.limits.margins(table, undefined=np.nan), runs

    def _start_round(self, test: SurfaceTest, far: Array, will_test: bool) -> Array:
        """The first points of the test. With `method.batch` they share a round with the `far` points."""
        together = Round(self._problem, fine=True)
        if len(far):
            together.add_margins(self._design, far)
        least = TESTS_PER_TARGET * min(test.regions, MOST_TESTED_TARGETS) + 2
        first = test.draw(min(together.filled(least), self.left - len(far)) * will_test, test.shares)
        if self._problem.study.method.batch:
            if len(first):
                together.add_margins(self._design, first)
            together.run()
        return first

    def _far_points(self, assessment: Assessment, is_wanted: bool) -> tuple[Array, Array]:
        """The points of one look, and the probability that each stands for: none, unless it is a random one."""
        limits, betas, axes = assessment.limits, assessment.survey.betas, self._axes
        inputs = min(len(axes), self._surrogates.most_inputs)
        is_fine = bool(self._problem.study.fine_forms) and assessment.margins.surrogates.is_fine
        count = max(min(FAR_PER_INPUT * inputs, FAR_RUNS[1]) * (FINE_SHARE if is_fine else 1), FAR_RUNS[0])
        count = min(int(count), max(self.left // 3, 1))
        if not (len(axes) and is_wanted):
            return np.empty((0, assessment.margins.dim)), np.empty(0)
        watched = np.flatnonzero((betas < limits.targets + NEAR) | (betas == betas.min()))

        def least_margin(u: Array) -> Array:
            return limits.margins(assessment.margins(self._design, u), watched).min(axis=1)

        beta = float(np.clip(np.minimum(limits.targets, betas).max(), *FAR_BETAS))
        far = far_points(least_margin, assessment.margins.dim, axes, beta, count, self._rng)
        far = np.vstack([far, self._alternatives(assessment, int(np.argmin(betas - limits.targets.clip(0))))])
        # The first runs of an analysis were spread through this very design's safe region.
        count = 0 if is_fine or self._problem.study.objective is None else min(settings().spread_runs, count)
        between = spread_points(assessment.margins.dim, axes, count, self._rng)
        return np.vstack([far, between]), np.r_[
            0 * far[:, 0], spread_weights(between, axes) / max(len(between), 1)
        ]

    def _alternatives(self, assessment: Assessment, k: int) -> Array:
        """Each value of the models' discrete inputs and each component of their mixtures, part way to the limit `k`."""
        random, u = self._problem.random, assessment.survey.point(k, assessment.limits)
        u = u / max(float(np.linalg.norm(u)), 1.0)
        points = random.at_each_alternative(self._design, u[: random.dim])
        points = np.hstack([points, np.zeros((len(points), len(u) - random.dim))])
        return points[(np.abs(points - u) > 1e-9)[:, self._axes].any(axis=1)][: self.left // 3]

    def _look(self, assessment: Assessment, u: Array, weights: Array, learns_all_worse: bool = True) -> bool:
        """Whether a run failed, or came half way to it, where the surrogates were sure that it would not.

        Only a run that is worse than predicted is learned from. The others would just stretch the fit over a
        region that does not matter.
        """
        if not len(u):
            return False
        predicted = assessment.margins.predict_runs(self._design, u, assessment.limits.margins)
        observed, runs = self._run(assessment, u)
        bar = np.sqrt(
            2 * np.log(np.e**2 * observed.shape[1])
        )  # two standard deviations, and more among many limits
        worse = ~(observed >= predicted.mean - np.maximum(bar * predicted.std, NEAR))
        worse &= ~(observed > np.maximum(predicted.mean / 2, HIGHEST_BETA))
        scores = (predicted.mean - observed) / predicted.std
        shortfalls = np.nan_to_num(scores).max(axis=1)
        self._worst_run = max(self._worst_run, (shortfalls.max(), u[shortfalls.argmax()]), key=itemgetter(0))
        scores = np.nan_to_num(scores, nan=SURPRISE + 1) * worse
        scores *= ~(np.isnan(observed) & (predicted.broken_chance > 0.5))
        surprises = scores * (predicted.mean > 0) * (scores > SURPRISE)
        surprises *= (observed < np.minimum(predicted.mean / 2, predicted.mean - CLEAR)) & (observed < CLOSE)
        if not learns_all_worse and not surprises.any():
            self._surrogates.learn(runs.inputs(np.asarray(np.isnan(observed).any(axis=1))))
            return False
        self._surrogates.learn(runs.inputs(np.asarray(worse.any(axis=1))))
        self._learn_at(assessment, towards_origin(u, scores.max(axis=1)))
        least_pfs = LUCKY_HIT * weights @ ((surprises > 0) & (observed < 0))
        for k in np.flatnonzero(surprises.any(axis=0)).tolist():
            least = least_pfs[k] + ndtr(-assessment.survey.betas[k]) if least_pfs[k] else 0.0
            self._surprises.append(Surprise(u[np.argmax(surprises[:, k])], k, float(least)))
        if surprises.any() and len(self._axes) <= FAR_RUNS[1]:
            row, worst = np.unravel_index(np.argmax(surprises), surprises.shape)
            self._follow_up(assessment, u[row], int(worst))
        return bool(surprises.any())

    def _follow_up(self, assessment: Assessment, point: Array, k: int) -> None:
        """Learn the slopes at a point that surprised the limit `k`, and look for its like along the other axes."""
        margins = self._learn_at(assessment, beside(point, self._axes))[:, k]
        if len(margins) == len(self._axes):
            cause = int(self._axes[np.argmax(np.nan_to_num(margins, nan=-np.inf))])
            self._learn_at(assessment, likes(point, cause, self._axes))

    def _learn_at(self, assessment: Assessment, u: Array) -> Array:
        """The limits' true margins at as many of the points as a third of the runs left allows."""
        if not len(u := u[: max(self.left // 3, 0)]):
            return np.empty((0, len(assessment.limits)))
        observed, runs = self._run(assessment, u)
        self._surrogates.learn(runs.inputs())
        return observed

    def _test(self, test: SurfaceTest, u: Array) -> bool:
        """Whether every interval is settled. It ends sooner if learning from the tests promises more."""
        assessment, learned, self._last_test = test.assessment, self._infill.runs_nearby(), test
        while True:
            test.add(u, self._run(assessment, u)[0])
            count, estimates = len(test.u), test.estimates(self.spent)
            excesses = {i: self._excess(one, i, count, assessment.errors[i]) for i, one in estimates.items()}
            wide = {assessment.weakest(i): min(one, 10.0) for i, one in excesses.items() if one > 1}
            least = TESTS_IF_SURPRISED * test.is_surprised(SLACK)
            is_settled, needed = not wide and count >= least, int(max(test.runs_needed(wide), least))
            learning_pays = needed > 2 * max(learned, count) and self.left > 2 * count
            if is_settled or learning_pays or not self.left:
                break
            more = min(
                Round(self._problem).filled(int(np.clip(needed - count, count // 4 + 1, count))), self.left
            )
            u = test.draw(more, {k: one**2 for k, one in wide.items() if k in test.candidates} or test.shares)
        plateaus = self._surrogates.plateaus
        # The runs are in the store, so asking for them again costs nothing.
        self._surrogates.learn(assessment.margins.run(self._design, test.u)[1].inputs())
        # Runs on a plateau that the fit lacked do not show how far off it was.
        is_settled &= self._surrogates.plateaus <= plateaus
        self._surrogates.note_infill(self._design, count)
        for i in (
            i for i, one in excesses.items() if one > 1 and assessment.weakest(i) not in test.candidates
        ):
            self._event_limits[i] = replace(self._event_limits[i], target=min(self.betas[i], HIGHEST_BETA))
        return is_settled

    def _excess(self, estimate: Estimate, i: int, tests: int, sample_error: float) -> float:
        """How many times too wide the interval is: at most 1 if it is narrow, or shows the target met or far off."""
        is_analysis = self._problem.study.objective is None
        target = (self._event_limits if is_analysis else self._stated)[i].target
        lowest = beta_of(estimate.upper)
        best = beta_of(estimate.pf) if estimate.pf else np.inf
        slack = min(SLACK + SLACK_PER_TEST * tests, LARGEST_SLACK)
        if estimate.pf:  # no run narrows the part that is the sample's own error
            slack = max(slack, float(np.hypot(SLACK, min(SAMPLE_ERRORS * sample_error, NEAR))))
        is_affordable = np.isfinite(self._effort.cov) and self.spent < self._effort.points / 3
        if is_affordable and estimate.cov and best < target + NEAR:
            return max(estimate.cov / self._effort.cov, (best - lowest) / LARGEST_SLACK)
        if lowest >= min(target, beta_of(SMALLEST)) - slack:
            return 0.0
        if not estimate.pf:
            return np.inf
        is_aimed = not is_analysis and np.isfinite(target)
        return (best - lowest) / max(slack, best - target + slack, (target - best) / 5 if is_aimed else 0.0)

    def _annotated(self, estimate: Estimate, i: int, is_unexplored: bool) -> Estimate:
        """With an upper bound that allows for what the surrogates have not learned, and notes that say why.

        A failed run says nothing of the structure: pf takes the surrogate's word, and the upper bound does not.
        """
        event, notes = self._event_limits[i].event, list(estimate.notes)
        upper = min(estimate.upper + self._last_test.where_runs_fail(i), event.ceiling)
        if undefined := int(self._undefined[list(event.modes)].max()):
            notes.append(
                f"{undefined} of the {self.spent} runs failed or gave no margin. pf relies on the surrogate there;"
                f" if they are failures of the structure, it may be as high as {upper:.1e}."
            )
        if is_unexplored:
            upper = min(upper + NO_FAILURE_SEEN / self.spent, event.ceiling)
            notes.append(UNEXPLORED)
        if self._last_test.lies_on_plateau(i):
            estimate, upper = replace(estimate, lower=0.0), event.ceiling
            notes.append(ON_PLATEAU)
        tests = self._last_test.compared(i)
        return replace(estimate, upper=upper, undefined=undefined, notes=(*notes, ASSUMPTION), tests=tests)
