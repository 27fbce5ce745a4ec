"""What fresh runs say of a surrogate's failure probability.

The runs are drawn from the limit surface in proportion to the surrogate's error. To first order, the mean of their
standardized errors is then an unbiased estimate of how far the true surface lies from the predicted one, however poor
the surrogate is. The surface is moved by that mean, and blurred by the errors' scatter. Student's t gives the interval.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, stdtrit

from rbdoflow.arrays import Array
from rbdoflow.reliability.active_learning.infill import Prediction
from rbdoflow.reliability.active_learning.population import Sample
from rbdoflow.reliability.sampling.estimate import Z95

SURPRISE = 4.0
"""A run this many standard deviations off counts for every limit that it surprises, wherever it lies."""
SAFETY = 1.5
"""Widens the interval, since testing stops as soon as it is narrow enough, and errors have heavy tails."""
FARTHEST = 60.0
"""In units of beta. It stands for a margin that is infinite, or has no logarithm."""
SAMPLE_ERRORS = 3.3
"""The interval takes in so many standard errors of the sample on the surrogate, which cost no run to narrow."""
MOVE_ERROR = 0.1
"""What moving the surface adds to the probability is known to this share, since few points and a bandwidth give it."""
MOST_BORROWED = 8.0
"""The degrees of freedom that a limit's scatter may take from the runs of the other limits."""


@dataclass(frozen=True)
class Calibration:
    """The true margin of each limit against the surrogate's, in the surrogate's standard deviations."""

    bias: Array
    half_width: Array
    """Of the 95% interval of `bias`."""
    scatter: Array
    """About the bias, without the model's noise."""
    sides: float
    """How many times more runs were on the wrong side of a jump than the surrogate expected; at least 1."""
    runs: Array
    """How many of the runs tell of each limit, at least 1."""

    @classmethod
    def of(cls, predicted: Prediction, observed: Array, relevance: Array) -> "Calibration":
        """All are (runs, limits). A limit with few runs of `relevance` errs like the others, or as expected."""
        observed, mean, other = (
            margins.clip(-FARTHEST, FARTHEST) for margins in (observed, predicted.mean, predicted.other)
        )
        crossed = (predicted.other_chance > 1e-3) & (np.abs(observed - other) < np.abs(observed - mean))
        expected = np.where(crossed, other, mean)
        errors = (observed - expected) / predicted.std
        surprised = (np.abs(errors) > SURPRISE) & (np.abs(observed - expected) > np.abs(expected) / 2)
        weights = np.where(surprised, 1.0, relevance) * np.isfinite(errors)
        errors, count = np.nan_to_num(errors), weights.sum(axis=0)
        bias = (weights * errors).sum(axis=0) / np.maximum(count, 1.0)
        others = np.clip(np.count_nonzero(weights.any(axis=1)) - count, 0.0, MOST_BORROWED)
        pooled = (1 + np.sum(weights * errors**2)) / (1 + weights.sum())
        prior = (1 + others * max(pooled, 1.0)) / (1 + others)
        variance = (prior + (weights * (errors - bias) ** 2).sum(axis=0)) / np.maximum(count, 1.0)
        noise = (weights * (predicted.noise / predicted.std) ** 2).sum(axis=0) / np.maximum(count, 1.0)
        half_width = SAFETY * stdtrit(count + others + 2, 0.975) * np.sqrt(variance / np.maximum(count, 1.0))
        sides = (1 + crossed.any(axis=1).sum()) / (1 + predicted.other_chance.max(axis=1).sum())
        scatter = np.sqrt(np.maximum(variance - noise, 1e-6))
        return cls(bias, half_width, scatter, max(float(sides), 1.0), np.maximum(count, 1.0))


@dataclass(frozen=True)
class Interval:
    """A probability, and the ends of its 95% interval."""

    pf: float
    lower: float
    upper: float


def validated(
    sample: Sample, predicted: Prediction, calibration: Calibration, column: int, other_error: float = 0.0
) -> Interval:
    """The count of the whole `sample`, changed as the calibration changes that of its first points.

    `other_error` is a further standard error, as a share of the probability.
    """
    small, blur = sample.head(len(predicted.mean)), calibration.scatter[column] * predicted.std

    def total(chances: Array) -> float:
        direct = float(small.weights @ chances)
        return direct if sample.pf <= 0.5 else 1 - float(small.weights @ (1 - chances))

    def moved(bias: float) -> float:
        """The bandwidth is common to both counts, and lets a few points show a small move."""
        after = total(ndtr(-(predicted.mean + bias * predicted.std) / np.hypot(blur, small.bandwidth)))
        before = total(ndtr(-predicted.mean / small.bandwidth))
        is_small = 0 < before <= 0.5 and after < 2 * before
        return sample.pf * after / before if is_small else max(sample.pf + after - before, 0.0)

    bias, half_width = calibration.bias[column], calibration.half_width[column]
    pf, lower, upper = (moved(bias + side * half_width) for side in (0, 1, -1))
    crossed = predicted.other_chance * ((predicted.other < 0) != (predicted.mean < 0))
    errors = [calibration.sides * small.weights @ crossed, other_error * pf, MOVE_ERROR * (pf - sample.pf)]
    common = np.hypot(SAMPLE_ERRORS * sample.pf_error, Z95 * np.linalg.norm(errors))
    return Interval(
        min(pf, 1.0),
        max(pf - float(np.hypot(pf - lower, common)), 0.0),
        min(pf + float(np.hypot(upper - pf, common)), 1.0),
    )
