"""Which side of a boundary a point lies on, from examples of both sides, and how sure that is.

A Bayes point machine: probit regression by expectation propagation (Minka 2001; Rasmussen and Williams 2006,
section 3.6). The examples of a deterministic model can be separated exactly. The logistic regression of the
libraries then has no finite optimum, and says nothing of where else the boundary might lie.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from rbdoflow.arrays import Array, Indices, Mask
from rbdoflow.probability.normal import log_density

SOFTNESS = 1e-3
"""The width of the probit, against weights of order 1: the boundary is all but sharp."""
LEVEL, CURVATURE = 3.0, 0.1
"""The prior size of the constant and of a square's weight. Most thresholds are power laws, and so planes here."""
MOST_CROSSED = 8
"""The inputs whose products may be terms."""
SWEEPS, DAMPING = 25, 0.4
"""All examples are updated at once, so each goes only part of the way."""
RELEVANCE_ROUNDS, LEAST_RELEVANCE = 4, 1e-4
BOUNDARIES, STEPS = 128, 150
"""So many boundaries vote on a point, each after so many steps of a Markov chain."""


class Classifier:
    """The weights of 1, x and x^2. `cost` is minus the log probability of each example given the others.

    Where those terms cannot separate the examples, as for a sum of loads, products of the main inputs join them.
    """

    def __init__(self, x: Array, inside: Mask) -> None:
        self._fit = fit = _Fit.of(x, inside, np.empty((2, 0), dtype=int))
        if (self.predict(x) != inside).any():
            sizes = np.abs(fit.mean[1:]).reshape(2, -1).sum(axis=0)
            main = np.argsort(-sizes, kind="stable")[:MOST_CROSSED]
            crossed = _Fit.of(x, inside, main[np.array(np.triu_indices(len(main), 1))])
            self._fit = min(fit, crossed, key=lambda one: one.cost)
        self.cost = self._fit.cost

    def predict(self, x: Array) -> Mask:
        """Whether each row lies inside."""
        return _features(x, self._fit.pairs) @ self._fit.mean > 0

    def chance(self, x: Array) -> Array:
        """That each row lies inside.

        If no weights separate the examples, they shrink until the probit's width covers the misfit. So that counts too.
        """
        offsets = SOFTNESS * ndtri((np.arange(BOUNDARIES) + 0.5) / BOUNDARIES)
        return np.mean(_features(x, self._fit.pairs) @ self._boundaries.T > offsets, axis=1)

    def clearance(self, x: Array) -> Array:
        """How far outside each row lies."""
        return -_features(x, self._fit.pairs) @ self._fit.mean / np.linalg.norm(self._fit.mean[1:])

    @cached_property
    def _boundaries(self) -> Array:
        fit = self._fit
        prior = np.diag(1 / fit.prior), np.zeros(len(fit.prior))
        return boundaries(fit.signed, fit.mean, fit.covariance, *prior)


@dataclass(frozen=True)
class _Fit:
    """The posterior of the weights. The `signed` features of an example have a positive sum if it is on its side."""

    pairs: Indices
    """(2, products): the inputs that are multiplied."""
    signed: Array
    prior: Array
    mean: Array
    covariance: Array
    cost: float

    @classmethod
    def of(cls, x: Array, inside: Mask, pairs: Indices) -> "_Fit":
        """Between rounds the prior variance of each weight follows its size, so inputs that play no part drop out."""
        signed = _features(x, pairs) * np.where(inside, 1.0, -1.0)[:, None]
        first = np.r_[LEVEL, np.ones(x.shape[1]), np.full(x.shape[1] + pairs.shape[1], CURVATURE)] ** 2
        prior: Array = first
        precisions: Array = np.zeros(len(x))
        shifts: Array = np.zeros(len(x))
        for sweep in range(1, SWEEPS * RELEVANCE_ROUNDS + 1):
            covariance = np.linalg.inv(np.diag(1 / prior) + signed.T @ (precisions[:, None] * signed))
            mean = covariance @ (signed.T @ shifts)
            variances = np.maximum(np.einsum("ij,ij->i", signed @ covariance, signed), 1e-14)
            cavity = cavities(signed @ mean, variances, precisions, shifts)
            precisions, shifts, scores = probit_sites(*cavity, precisions, shifts, SOFTNESS)
            if sweep % SWEEPS == 0 and sweep < SWEEPS * RELEVANCE_ROUNDS:
                sizes = (mean**2 + covariance.diagonal()) / first
                prior = first * np.maximum(sizes / sizes.max(), LEAST_RELEVANCE)
        return cls(pairs, signed, prior, mean, covariance, float(-log_ndtr(scores).sum()))


def boundaries(signed: Array, mean: Array, covariance: Array, precision: Array, shift: Array) -> Array:
    """Weights that separate the examples as well as the `mean` does, drawn by hit-and-run.

    The normal approximation itself would leave some doubt even in the midst of examples of one side. Apart from the
    sides, the weights are normal with this `precision`, and `shift` is that times their mean.
    """
    rng, weights = np.random.default_rng(0), np.tile(mean, (BOUNDARIES, 1))
    kept = signed[signed @ mean > 0]
    sizes, axes = np.linalg.eigh(covariance)
    for _ in range(STEPS):
        directions = rng.standard_normal(weights.shape) * np.sqrt(np.abs(sizes)) @ axes.T
        # Along each line the prior is a normal in these units, centred at `middle`.
        directions /= np.sqrt(np.sum(directions @ precision * directions, axis=1, keepdims=True))
        middle = np.sum((shift - weights @ precision) * directions, axis=1)
        rates = directions @ kept.T
        crossings = -(weights @ kept.T) / rates - middle[:, None]
        low = ndtr(np.where(rates > 0, crossings, -np.inf).max(axis=1, initial=-np.inf))
        high = ndtr(np.where(rates < 0, crossings, np.inf).min(axis=1, initial=np.inf))
        moves = middle + ndtri(low + rng.random(BOUNDARIES) * (high - low))
        weights += np.where((high - low > 1e-12) & np.isfinite(moves), moves, 0.0)[:, None] * directions
    return weights


def cavities(means: Array, variances: Array, precisions: Array, shifts: Array) -> tuple[Array, Array]:
    """The mean and the variance at each example, had its own site been left out."""
    cavity_variances = 1 / np.maximum(1 / variances - precisions, 1e-9)
    return cavity_variances * (means / variances - shifts), cavity_variances


def probit_sites(
    means: Array, variances: Array, precisions: Array, shifts: Array, softness: float
) -> tuple[Array, Array, Array]:
    """From the `cavities`, the next precision and shift of each site at which a value is positive; and its score."""
    spreads = np.sqrt(variances + softness**2)
    scores = np.maximum(means / spreads, -30.0)
    hazards = np.exp(log_density(scores) - log_ndtr(scores))
    narrowing = variances / spreads**2 * hazards * (scores + hazards)
    new_variances = variances * np.maximum(1 - narrowing, 1e-6)
    new_means = means + variances * hazards / spreads
    return (
        precisions + DAMPING * (1 / new_variances - 1 / variances - precisions),
        shifts + DAMPING * (new_means / new_variances - means / variances - shifts),
        scores,
    )


def _features(x: Array, pairs: Indices) -> Array:
    return np.column_stack([np.ones(len(x)), x, x * x, x[:, pairs[0]] * x[:, pairs[1]]])
