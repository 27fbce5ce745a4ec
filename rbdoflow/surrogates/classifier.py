"""A Bayes point machine: which side of a boundary a point lies on, from examples of both, and how sure that is."""

from functools import cached_property

import numpy as np
from scipy.special import ndtri

from rbdoflow.arrays import Array, Indices, Mask
from rbdoflow.surrogates.propagation import BOUNDARIES, Weights, boundaries, propagated

SOFTNESS = 1e-3
"""The width of the probit, against weights of order 1: the boundary is all but sharp."""
LEVEL, CURVATURE = 3.0, 0.1
"""The prior size of the constant and of a square's weight. Most thresholds are power laws, and so planes here."""
MOST_CROSSED = 8
"""The inputs whose products may be terms."""
RELEVANCE_ROUNDS, LEAST_RELEVANCE = 4, 1e-4


class Classifier:
    """The weights of 1, x and x^2. `cost` is minus the log probability of each example given the others.

    Where those terms cannot separate the examples, as for a sum of loads, products of the main inputs join them.
    """

    def __init__(self, x: Array, inside: Mask) -> None:
        self._x, self._signs = x, np.where(inside, 1.0, -1.0)[:, None]
        self._pairs: Indices = np.empty((2, 0), dtype=int)
        self._weights = self._fitted(self._pairs)
        if not self._separates:
            sizes = np.abs(self._weights.mean[1:]).reshape(2, -1).sum(axis=0)
            main = np.argsort(-sizes, kind="stable")[:MOST_CROSSED]
            pairs = main[np.array(np.triu_indices(len(main), 1))]
            if (crossed := self._fitted(pairs)).costs.sum() < self._weights.costs.sum():
                self._pairs, self._weights = pairs, crossed
        self.cost = float(self._weights.costs.sum())

    def predict(self, x: Array) -> Mask:
        """Whether each row lies inside."""
        return _features(x, self._pairs) @ self._weights.mean > 0

    def chance(self, x: Array) -> Array:
        """That each row lies inside.

        If no weights separate the examples, they shrink until the probit's width covers the misfit. That then counts.
        """
        offsets = 0.0 if self._separates else SOFTNESS * ndtri((np.arange(BOUNDARIES) + 0.5) / BOUNDARIES)
        return np.mean(_features(x, self._pairs) @ self._boundaries.T > offsets, axis=1)

    def clearance(self, x: Array) -> Array:
        """How far outside each row lies."""
        return -_features(x, self._pairs) @ self._weights.mean / np.linalg.norm(self._weights.mean[1:])

    @property
    def _separates(self) -> bool:
        return bool(np.all(self.predict(self._x) == (self._signs[:, 0] > 0)))

    def _fitted(self, pairs: Indices) -> Weights:
        """Between rounds the prior variance of each weight follows its size, so inputs that play no part drop out."""
        signed, dim = _features(self._x, pairs) * self._signs, self._x.shape[1]
        first = np.r_[LEVEL, np.ones(dim), np.full(dim + pairs.shape[1], CURVATURE)] ** 2
        weights = propagated(signed, first, np.zeros((2, len(signed))), SOFTNESS)
        for _ in range(RELEVANCE_ROUNDS - 1):
            sizes = weights.squares / first
            prior = first * np.maximum(sizes / sizes.max(), LEAST_RELEVANCE)
            weights = propagated(signed, prior, weights.sites, SOFTNESS)
        return weights

    @cached_property
    def _boundaries(self) -> Array:
        weights, signed = self._weights, _features(self._x, self._pairs) * self._signs
        prior = np.diag(1 / weights.prior), np.zeros(len(weights.prior))
        return boundaries(signed, weights.mean, weights.covariance, *prior)


def _features(x: Array, pairs: Indices) -> Array:
    """`pairs` has the two inputs of each product, as (2, products)."""
    return np.column_stack([np.ones(len(x)), x, x * x, x[:, pairs[0]] * x[:, pairs[1]]])
