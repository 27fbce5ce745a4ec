"""The test of a check: fresh runs on the surrogates' limit surfaces, and the intervals that they give."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from scipy.special import ndtr

from rbdoflow.arrays import Array, Indices
from rbdoflow.methods.adaptive.assessment import Assessment
from rbdoflow.methods.adaptive.infill import Candidates, drawn
from rbdoflow.methods.check.terms import METHOD
from rbdoflow.probability.normal import log_density
from rbdoflow.reliability.active_learning.exploration import spread, spread_weights
from rbdoflow.reliability.active_learning.infill import choose
from rbdoflow.reliability.active_learning.limits import HIGHEST_BETA, LARGEST_TABLE, NEAR, OUTSIDE
from rbdoflow.reliability.active_learning.population import PLATEAU
from rbdoflow.reliability.active_learning.validation import SURPRISE, Calibration, Interval, validated
from rbdoflow.reliability.sampling.estimate import NO_FAILURE_SEEN, Z95, Estimate, from_bound

NO_FAILURE = "Neither the runs nor the surrogate show a failure; pf is below about {upper:.1e}."
SMALLEST = 1e-12
"""No bound that rests on a surrogate is stated lower."""
GIVEN_UP = 0.2
"""A beta that was not sampled is an extrapolation. Its bound gives up this share of it, or half its distance."""
OUTSIDE_DRAWS = 64
"""Of the random variables that no solver reads, to find how much they move each margin."""
MOST_COMPARED = 40
"""Of the runs that the summary lists for each limit."""
WIDE_ROWS = 30_000
"""Of the sample that measures the region in which runs fail."""
LITTLE = 0.03
"""Of a probability: about 0.01 in beta."""


class SurfaceTest:
    """Fresh runs on the limit surfaces of one assessment, which all its limits share."""

    def __init__(
        self,
        assessment: Assessment,
        candidates: dict[int, Candidates],
        axes: Indices,
        rng: np.random.Generator,
    ) -> None:
        self.assessment, self.candidates, self._axes, self._rng = assessment, candidates, axes, rng
        excess = assessment.survey.betas - assessment.limits.targets
        self.shares = dict.fromkeys([k for k in candidates if excess[k] < NEAR] or candidates, 1.0)
        """Of the first runs, by limit."""
        self.u, self._observed = np.empty((0, assessment.margins.dim)), np.empty((0, len(assessment.limits)))
        self._drawn, self._drawn_for = self.u, np.empty(0, dtype=int)

    @property
    def regions(self) -> int:
        """In which those limits fail. The ones whose most probable points lie close together have one sample."""
        return len(self.assessment.survey.sharing(self.shares))

    def draw(self, count: int, shares: Mapping[int, float]) -> Array:
        """Points that are new. If no limit surface is in sight, they lie all around."""
        if not shares or not count:
            u: Array = 2 * self._rng.standard_normal((count, self.u.shape[1]))
            own: Array = np.full(count, -1)
        else:
            _, u, own = drawn(self.candidates, shares, count + len(self._drawn), self._rng)
            new = np.flatnonzero(~(u[:, None] == self._drawn).all(axis=2).any(axis=1))[:count]
            u, own = u[new], own[new]
        self._drawn, self._drawn_for = np.vstack([self._drawn, u]), np.r_[self._drawn_for, own]
        return u

    def add(self, u: Array, observed: Array) -> None:
        assessment = self.assessment
        self.u, self._observed = np.vstack([self.u, u]), np.vstack([self._observed, observed])
        self._predicted = assessment.margins.predict_runs(
            assessment.design, self.u, assessment.limits.margins
        )
        self._relevant = self._relevance()
        self._calibration = Calibration.of(self._predicted, self._observed, self._relevant)

    def is_surprised(self, slack: float) -> bool:
        bias = np.abs(self._calibration.bias)
        return bool(np.any((bias > SURPRISE) & (bias * np.median(self._predicted.std, axis=0) > slack)))

    def runs_needed(self, excesses: Mapping[int, float]) -> float:
        """To narrow these limits' intervals by these factors. A run drawn for one of them may serve the others too."""
        shared = len(self.u) * max(excesses.values(), default=1.0) ** 2
        own = sum(self._calibration.runs[k] * (excess**2 - 1) for k, excess in excesses.items())
        return min(shared, len(self.u) + own)

    def estimates(self, runs: int) -> dict[int, Estimate]:
        intervals, estimates = [self._interval(k, runs) for k in range(len(self.assessment.limits))], {}
        for i, parts in self.assessment.parts.items():
            terms = np.array([[intervals[k].pf, intervals[k].lower, intervals[k].upper] for k in parts.terms])
            pf, (below, above) = terms[:, 0].sum(), np.abs(terms[:, 1:] - terms[:, :1]).sum(axis=0)
            lower, upper = pf - below, pf + above
            ceiling = float(self.assessment.event_limits[i].event.ceiling)
            if parts.passing is not None:
                passed = intervals[parts.passing]
                pf, lower, upper = (
                    pf / max(passed.pf, 1e-300),
                    lower / passed.upper,
                    upper / max(passed.lower, 1e-300),
                )
            pf, upper = min(pf, ceiling), min(upper, ceiling)
            if pf < SMALLEST:
                bound = from_bound(METHOD, max(upper, SMALLEST), runs)
                estimates[i] = replace(bound, notes=(NO_FAILURE.format(upper=bound.upper),))
            else:
                estimates[i] = Estimate(
                    METHOD, pf, (upper - lower) / (2 * Z95 * pf), min(lower, pf), upper, runs
                )
        return estimates

    def compared(self, i: int) -> dict[str, list[float]] | None:
        """The predicted and the true margins of the runs nearest to an event's limit surface, if that was tested."""
        if (k := self.assessment.weakest(i)) not in self.shares:
            return None
        predicted, observed = self._predicted.mean[:, k], self._observed[:, k]
        rows = np.flatnonzero((np.abs(predicted) < HIGHEST_BETA) & np.isfinite(observed))
        rows = rows[np.argsort(np.abs(predicted[rows]), kind="stable")[:MOST_COMPARED]]
        return {"predicted": predicted[rows].round(3).tolist(), "observed": observed[rows].round(3).tolist()}

    def lies_on_plateau(self, i: int) -> bool:
        """Whether runs on an event's limit surface give the same margin, where a fit is blind to a clipped output."""
        terms, fits = list(self.assessment.parts[i].terms), self.assessment.margins.surrogates.every()
        margins = np.sort(np.where(self._relevant[:, terms] > 0.5, self._observed[:, terms], np.nan), axis=0)
        return bool(np.any(margins[1:] == margins[:-1])) and any(one.lacks_plateau for one in fits)

    def where_runs_fail(self, i: int) -> float:
        """An upper bound on the probability of the points that seem safe, but at which the model does not run."""
        if not self.assessment.margins.surrogates.has_failed_runs:
            return 0.0
        return float(_upper_means(self._failing[1][:, list(self.assessment.parts[i].terms)]).max())

    def suspected_of_failing(self, count: int) -> Array:
        """Some of those points, or none if they add little to any upper bound."""
        assessment = self.assessment
        if not assessment.margins.surrogates.has_failed_runs:
            return self.u[:0]
        u, terms = self._failing
        levels = np.minimum(assessment.limits.targets, assessment.survey.betas).clip(max=HIGHEST_BETA)
        shares = _upper_means(terms) / ndtr(-levels)
        return u[choose(terms[:, shares.argmax()], count, self._rng)] if shares.max() > LITTLE else u[:0]

    @cached_property
    def _failing(self) -> tuple[Array, Array]:
        """A wide sample, and by limit each point's weight times the chance that its run fails. A doubt counts twice."""
        assessment, axes = self.assessment, self._axes
        u = self._rng.standard_normal(
            (min(WIDE_ROWS, LARGEST_TABLE // len(assessment.limits)), self.u.shape[1])
        )
        u[:, axes] *= spread(len(axes))
        weights = spread_weights(u, axes)
        predicted = assessment.margins.predict(assessment.design, u, assessment.limits.margins)
        return u, weights[:, None] * np.minimum(2 * predicted.broken_chance, 1.0) * (predicted.mean >= 0)

    def _interval(self, k: int, runs: int) -> Interval:
        if (one := self.candidates.get(k)) is None or one.sample.shift:
            return self._bound(k, runs)
        scatter, branches = self.assessment.margins.scatter, self.assessment.limits.branches(k)
        error = scatter.relative_error(branches, one.sample.level) if scatter else 0.0
        error = float(np.hypot(error, self.assessment.margins.surrogates.unseen_share))
        return validated(one.sample, one.predicted, self._calibration, k, error)

    def _bound(self, k: int, runs: int) -> Interval:
        """Of a limit whose surface was not sampled: its beta, less what the runs show the surrogate to err by."""
        beta, predicted = self.assessment.survey.betas[k], self._predicted.mean[:, k]
        counted = NO_FAILURE_SEEN / runs
        is_level = np.ptp(predicted) < PLATEAU and np.abs(predicted).max() < OUTSIDE
        if is_level and k not in self.candidates:  # there is nothing to extrapolate from
            return Interval(1.0, 1 - counted, 1.0) if predicted[0] < 0 else Interval(0.0, 0.0, counted)
        # The logarithm of a stress that all but vanishes errs by any amount, and to no effect.
        errors = np.minimum(self._observed[:, k], HIGHEST_BETA) - np.minimum(predicted, HIGHEST_BETA)
        errors = np.nan_to_num(errors).clip(-HIGHEST_BETA, 0.0)
        error = Z95 * float(np.sqrt(np.mean(errors**2)))
        if beta < 0:
            return Interval(ndtr(-beta), max(ndtr(-(1 - GIVEN_UP) * beta - error), 1 - counted), 1.0)
        given_up = min(GIVEN_UP * beta, abs(beta - self.assessment.limits.targets[k]) / 2)
        return Interval(0.0, 0.0, float(ndtr(given_up + error - beta)))

    def _relevance(self) -> Array:
        """(runs, limits): how much each run tells of each limit surface, up to 1.

        It is the density of that surface at the solver's inputs, over the density that the runs were drawn from. The
        variables that no solver reads are integrated out, so limits that differ only in their strengths share all runs.
        """
        assessment, rng = self.assessment, np.random.default_rng(0)
        margins = partial(assessment.margins, assessment.design)
        is_inside = np.isin(np.arange(self.u.shape[1]), self._axes)
        inside = assessment.limits.margins(margins(self.u * is_inside))
        others = (
            self.u.mean(axis=0) * is_inside
            + rng.standard_normal((OUTSIDE_DRAWS, len(is_inside))) * ~is_inside
        )
        others = assessment.limits.margins(margins(others))
        widths = np.hypot(others.std(axis=0), np.maximum(np.median(self._predicted.std, axis=0), 0.2))
        levels = assessment.survey.betas.clip(-HIGHEST_BETA, HIGHEST_BETA)
        densities = np.exp(np.maximum(log_density(inside / widths) - log_density(levels), -300)) / widths
        drawn_for = self._drawn_for[: len(self.u)]
        shares = np.bincount(drawn_for[drawn_for >= 0], minlength=len(levels)) / len(drawn_for)
        relevance = np.minimum(densities / np.maximum(densities @ shares, 1e-100)[:, None], 1.0)
        return np.where(drawn_for[:, None] == np.arange(len(levels)), 1.0, relevance)


def _upper_means(terms: Array) -> Array:
    """The upper end of the 95% interval of each column's mean."""
    return terms.mean(axis=0) + Z95 * terms.std(axis=0) / np.sqrt(len(terms))
