"""What fresh runs say of a surrogate's failure probability.

The runs are drawn from the limit surface in proportion to the surrogate's doubt. To first order, the mean of their
standardized errors is then an unbiased estimate of how far the true surface lies from the predicted one, however poor
the surrogate is. The surface is moved by that mean, and blurred by the errors' scatter. Student's t gives the interval.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, stdtrit

from rbdoflow.arrays import Array
from rbdoflow.reliability.active_learning.infill import BAND, Prediction
from rbdoflow.reliability.active_learning.population import Population, failures
from rbdoflow.reliability.events import Event
from rbdoflow.reliability.sampling.estimate import NO_FAILURE_SEEN, Z95, Estimate, from_bound

METHOD = "surrogate_importance_sampling"
SMALLEST = 1e-12
"""No bound that rests on a surrogate is stated lower."""
SURPRISE = 4.0
"""A run this many standard deviations off counts for every mode that it surprises, wherever it lies."""
SAFETY = 1.3
"""Widens the interval, since testing stops as soon as it is narrow enough, and errors have heavy tails."""
FARTHEST = 60.0
"""In units of beta. It stands for a margin that is infinite, or has no logarithm."""
SAMPLE_ERRORS = 3.3
"""The interval takes in so many standard errors of the sample on the surrogate, which cost no run to narrow."""


@dataclass(frozen=True)
class Calibration:
    """The true margin of each mode against the surrogate's, in the surrogate's standard deviations."""

    bias: Array
    half_width: Array
    """Of the 95% interval of `bias`."""
    scatter: Array
    """About the bias, without the model's noise."""
    sides: float
    """How many times more runs were on the wrong side of a jump than the surrogate expected; at least 1."""

    @classmethod
    def of(cls, predicted: Prediction, observed: Array) -> "Calibration":
        """With few runs near its surface, a mode keeps the surrogate's own word, with a wide interval."""
        observed, mean, other = (
            np.nan_to_num(margins, nan=np.nan, posinf=FARTHEST, neginf=-FARTHEST)
            for margins in (observed, predicted.mean, predicted.other)
        )
        crossed = (predicted.other_chance > 1e-3) & (np.abs(observed - other) < np.abs(observed - mean))
        expected = np.where(crossed, other, mean)
        errors = (observed - expected) / predicted.std
        nearness = np.exp(-((expected / np.maximum(predicted.std, BAND)) ** 2) / 8)
        surprised = (np.abs(errors) > SURPRISE) & (np.abs(observed - expected) > np.abs(expected) / 2)
        weights = np.nan_to_num(np.where(surprised, 1.0, nearness) * np.isfinite(errors))
        errors, count = np.nan_to_num(errors, posinf=0.0, neginf=0.0), weights.sum(axis=0)
        bias = (weights * errors).sum(axis=0) / np.maximum(count, 1.0)
        variance = (1 + (weights * (errors - bias) ** 2).sum(axis=0)) / np.maximum(count, 1.0)
        noise = (weights * (predicted.noise / predicted.std) ** 2).sum(axis=0) / np.maximum(count, 1.0)
        half_width = SAFETY * stdtrit(count + 2, 0.975) * np.sqrt(variance / np.maximum(count, 1.0))
        sides = (1 + crossed.any(axis=1).sum()) / (1 + predicted.other_chance.max(axis=1).sum())
        return cls(bias, half_width, np.sqrt(np.maximum(variance - noise, 1e-6)), max(float(sides), 1.0))


class Validated:
    """Estimates from a large population, corrected on a small one at whose points the doubt is known."""

    def __init__(self, population: Population, predicted: Prediction, calibration: Calibration) -> None:
        self._population, self._small = population, population.head(len(predicted.mean))
        self._predicted, self._sides = predicted, calibration.sides
        scores = np.nan_to_num(predicted.mean / predicted.std, nan=-np.inf) + calibration.bias
        self._chances, self._unsafe, self._safe = (
            np.asfortranarray(ndtr(-(scores + move) / calibration.scatter))
            for move in (0.0, -calibration.half_width, calibration.half_width)
        )

    def estimate(self, event: Event, rough_beta: float, runs: int) -> Estimate:
        """`rough_beta` stands in where the population has no density for the event."""
        small, predicted = self._small, self._predicted
        counted, error = self._population.count(event)
        failed = failures(predicted.mean, event)
        base = small.probability(event, failed)
        pf, lower, upper = (
            self._corrected(counted, base, small.probability(event, self._with_tests(event, *pair)))
            for pair in ((self._chances,) * 2, (self._safe, self._unsafe), (self._unsafe, self._safe))
        )
        expected = event.failing(failed)
        crossed = failed + predicted.other_chance * (failures(predicted.other, event) - failed)
        sides = Z95 * self._sides * small.weights @ np.abs(event.failing(crossed) - expected)
        common = np.hypot(SAMPLE_ERRORS * error, sides)
        ceiling = float(event.ceiling)
        lower = max(pf - float(np.hypot(pf - lower, common)), 0.0)
        upper = min(pf + float(np.hypot(upper - pf, common)), ceiling)
        if np.isfinite(rough_beta):  # a fifth of the extrapolation is given up
            upper = max(upper, float(ndtr(-0.8 * rough_beta)))
        if not np.ptp(predicted.mean[:, event.fails], axis=0).all():  # nothing to extrapolate from
            upper = max(upper, NO_FAILURE_SEEN / runs)
        if not counted or pf < SMALLEST:
            return from_bound(METHOD, max(upper, SMALLEST), runs)
        pf = min(pf, ceiling)
        return Estimate(METHOD, pf, (upper - lower) / (2 * Z95 * pf), lower, upper, runs)

    def unknown(self, event: Event) -> float:
        """The probability of the points that seem safe, but at which the model is not expected to run."""
        predicted = self._predicted
        safe = event.failing(failures(predicted.mean, event)) == 0
        return float(self._small.weights @ (predicted.broken_chance[:, event.fails].max(axis=1) * safe))

    @staticmethod
    def _with_tests(event: Event, service: Array, tests: Array) -> Array:
        """A structure is least safe if it fails easily in service and passes its proof test easily."""
        if not event.passes:
            return service
        chances = service.copy()
        chances[:, event.passes] = tests[:, event.passes]
        return chances

    @staticmethod
    def _corrected(counted: float, base: float, moved: float) -> float:
        """The large population's count, changed as the small one's is."""
        return counted * moved / base if moved < base <= 0.5 else max(counted + moved - base, 0.0)
