"""Runs in the region that the surrogates call safe, to find failures that they do not know."""

from collections.abc import Iterator
from dataclasses import dataclass
from operator import itemgetter

import numpy as np
from scipy.special import ndtr

from rbdoflow.arrays import Array, Indices
from rbdoflow.methods.adaptive.assessment import Assessment
from rbdoflow.methods.adaptive.models import Surrogates
from rbdoflow.methods.adaptive.rounds import Round
from rbdoflow.methods.adaptive.settings import settings
from rbdoflow.methods.check.runs import CheckRuns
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
from rbdoflow.reliability.active_learning.limits import HIGHEST_BETA, NEAR
from rbdoflow.reliability.active_learning.validation import SURPRISE
from rbdoflow.reliability.sampling.draws import resample

FAR_PER_INPUT, FAR_RUNS = 2, (4, 20)
"""The runs of one look far out: so many for each random input of a model, within this range."""
FINE_SHARE = 0.25
"""Of those runs, a fine form gets this share. The whole look is made on its cheap form."""
FAR_BETAS = (2.5, 6.0)
"""The range of the beta up to which it looks."""
FEWEST_TESTS = 2
"""However few runs a check has, a look leaves so many for the test."""
EXPLORING_BATCHES = 8
"""The runs that are left over are spent in so many rounds, unless one brings a surprise."""
CLOSER_LOOKS, CLOSER_RUNS = 2, 8
"""The last rounds, and the runs of each. They surround the run predicted worst: it may flank a resonance."""
CLEAR, CLOSE = 1.0, 1.5
"""A surprise takes more than `CLEAR` off a margin, and leaves less than `CLOSE`. Both are in beta.

Curvature far out often passes for one. A bar that rises with the distance saves those runs, but lets kinks through.
"""
LIKE_ROWS = 1000
"""So many of a sample's failures show the regions in which they lie."""
LUCKY_HIT = 0.025
"""A region that a sample hits has at least this share of the weight of that hit, 39 times in 40."""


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


class Exploration:
    """A *look* is one batch of such runs, along the random `axes` that reach a model."""

    def __init__(
        self, surrogates: Surrogates, design: Array, runs: CheckRuns, is_due: bool, rng: np.random.Generator
    ) -> None:
        self._surrogates, self._problem, self._design = surrogates, surrogates.problem, design
        self._runs, self._rng = runs, rng
        self.axes: Indices = np.empty(0, dtype=int)
        self.is_due = is_due
        """Whether this design still needs a look."""
        self._is_surprised = False
        """Whether the last look found a failure that the surrogates did not expect."""
        self._surprises: list[Surprise] = []
        self._worst_run: tuple[float, Array | None] = -np.inf, None
        """Of the looks: by how many standard deviations it fell short of the prediction, and its point."""

    def begin(self) -> None:
        """Find the `axes`. Where one model feeds another, that needs the surrogate of the first."""
        self.axes = self._surrogates.random_axes(self._design)

    def far_points(self, assessment: Assessment, is_wanted: bool) -> tuple[Array, Array]:
        """The points of one look, and the probability that each stands for: none, unless it is a random one."""
        limits, betas, axes = assessment.limits, assessment.survey.betas, self.axes
        inputs = min(len(axes), self._surrogates.most_inputs)
        is_fine = bool(self._problem.study.fine_forms) and assessment.margins.surrogates.is_fine
        count = max(min(FAR_PER_INPUT * inputs, FAR_RUNS[1]) * (FINE_SHARE if is_fine else 1), FAR_RUNS[0])
        count = min(int(count), max(self._runs.left // 3, 1))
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
        weights = np.r_[0 * far[:, 0], spread_weights(between, axes) / max(len(between), 1)]
        most = self._runs.beyond(FEWEST_TESTS)
        return np.vstack([far, between])[:most], weights[:most]

    def finds_likes(self, assessment: Assessment, kept_back: int) -> bool:
        """Whether an output fails in one more of several like regions, or too few runs are left to tell.

        Each new fit may have lost some of them, or have rounded their kinks off, so this precedes every test. So many
        runs are `kept_back` for it. The regions of several smooth branches are those branches, and have no likes.
        """
        k = int(np.argmin(assessment.survey.betas - assessment.limits.targets.clip(0)))
        sample = assessment.survey.samples.get(k)
        are_branches = self._surrogates.most_pieces < 2 and len(assessment.limits.branches(k)) > 1
        if are_branches or sample is None or not len(self.axes):
            return False
        if not (weights := sample.weights * (sample.margins < sample.shift)).any():
            return False

        def margin(u: Array) -> Array:
            return assessment.limits.margin(k, assessment.margins(self._design, u)) - sample.shift

        failures = sample.u[resample(weights, LIKE_ROWS, np.random.default_rng(0))]
        centres = like_regions(margin, failures, self.axes)
        self._surrogates.note(like_regions=self._surrogates.distinct_causes(self._design, list(centres)))
        u = missing_likes(margin, centres, self.axes)
        is_affordable = len(u) <= self._runs.beyond(kept_back)
        return not is_affordable or self.look(assessment, u, np.zeros(len(u)))

    def spend_rest(self, assessment: Assessment) -> bool:
        """Spend the runs that are left on the region that seems safe. Returns whether a surprise has cut that short."""
        batches = self._exploring_batches(assessment.margins.dim) if len(self.axes) else ()
        if is_surprised := any(self.look(assessment, *batch, learns_all_worse=False) for batch in batches):
            self.note(is_surprised)
        return is_surprised

    def unexplained(self, assessment: Assessment) -> set[int]:
        """The limits with a surprise that the surrogates have not come to explain."""
        limits = {
            one.limit for one in self._surprises if not one.is_explained(assessment) or self._is_surprised
        }
        # A run of the search or of an earlier test may have been a surprise too, which the fit has passed over.
        surrogates = self._surrogates
        rough = {model for model in surrogates.of if any(own.has_outliers for own in surrogates.every(model))}
        for k, limit in enumerate(assessment.limits.all if rough else ()):
            if not rough.isdisjoint(self._problem.modes.models(np.array(limit.event.modes))):
                limits.add(k)
        return limits

    def note(self, is_surprised: bool) -> None:
        """A look that surprises settles nothing, for this check or for the next."""
        self.is_due = self._is_surprised = is_surprised
        self._surrogates.note(looked_far_at=None if is_surprised else self._design)

    def look(self, assessment: Assessment, u: Array, weights: Array, learns_all_worse: bool = True) -> bool:
        """Whether a run failed, or came half way to it, where the surrogates were sure that it would not.

        Only a run that is worse than predicted is learned from. The others would just stretch the fit over a
        region that does not matter.
        """
        u, weights = u[: self._runs.spare], weights[: self._runs.spare]
        if not len(u):
            return False
        predicted = assessment.margins.predict_runs(self._design, u, assessment.limits.margins)
        observed, runs = self._runs.observe(assessment, u)
        # Two standard deviations, and more among many limits.
        bar = np.sqrt(2 * np.log(np.e**2 * observed.shape[1]))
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
        self._runs.learn_at(assessment, towards_origin(u, scores.max(axis=1)))
        least_pfs = LUCKY_HIT * weights @ ((surprises > 0) & (observed < 0))
        for k in np.flatnonzero(surprises.any(axis=0)).tolist():
            least = least_pfs[k] + ndtr(-assessment.survey.betas[k]) if least_pfs[k] else 0.0
            self._surprises.append(Surprise(u[np.argmax(surprises[:, k])], k, float(least)))
        if surprises.any() and len(self.axes) <= FAR_RUNS[1]:
            row, worst = np.unravel_index(np.argmax(surprises), surprises.shape)
            self._follow_up(assessment, u[row], int(worst))
        return bool(surprises.any())

    def _exploring_batches(self, dim: int) -> Iterator[tuple[Array, Array]]:
        """Points, and the probability that each stands for."""
        closer = min(CLOSER_LOOKS, self._runs.left // (EXPLORING_BATCHES * CLOSER_RUNS))
        u = spread_points(dim, self.axes, self._runs.left - closer * CLOSER_RUNS, self._rng)
        size, self._worst_run = Round(self._problem).filled(len(u) // EXPLORING_BATCHES + 1), (-np.inf, None)
        for start in range(0, len(u), size):
            yield (some := u[start : start + size]), spread_weights(some, self.axes) / (start + len(some))
        for _ in range(closer):
            if (point := self._worst_run[1]) is not None:
                yield around(point, self.axes, CLOSER_RUNS, self._rng), np.zeros(CLOSER_RUNS)

    def _alternatives(self, assessment: Assessment, k: int) -> Array:
        """Each value of the models' discrete inputs and each component of their mixtures, part way to the limit `k`."""
        random, u = self._problem.random, assessment.survey.point(k, assessment.limits)
        u = u / max(float(np.linalg.norm(u)), 1.0)
        points = random.at_each_alternative(self._design, u[: random.dim])
        points = np.hstack([points, np.zeros((len(points), len(u) - random.dim))])
        return points[(np.abs(points - u) > 1e-9)[:, self.axes].any(axis=1)][: self._runs.left // 3]

    def _follow_up(self, assessment: Assessment, point: Array, k: int) -> None:
        """Learn the slopes at a point that surprised the limit `k`, and look for its like along the other axes."""
        margins = self._runs.learn_at(assessment, beside(point, self.axes))[:, k]
        if len(margins) == len(self.axes):
            cause = int(self.axes[np.argmax(np.nan_to_num(margins, nan=-np.inf))])
            self._runs.learn_at(assessment, likes(point, cause, self.axes))
