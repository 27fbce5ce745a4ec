"""A smooth capacity, from runs of which most say only on which side of it they lie.

A solver that diverges may tell the share of the load that it reached. One that converges tells only that the capacity
is greater than the load. The logarithm of the capacity is fitted to both kinds, as a censored regression by
expectation propagation (Groot and Lucas 2012). Its terms are those of the `Classifier`, and bumps at some of the runs.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from rbdoflow.arrays import Array
from rbdoflow.probability.normal import log_density
from rbdoflow.surrogates.classifier import CURVATURE, LEVEL
from rbdoflow.surrogates.inputs import Inputs
from rbdoflow.surrogates.piecewise import Uncertainty
from rbdoflow.surrogates.propagation import boundaries, propagated

CONVERGED = 1e6
"""The capacity that stands for a run that converged."""
SHAPES = ((0.005, 1e-3), (0.03, 1e-3), (0.15, 1e-3), (0.6, 1e-3), (0.15, 0.02))
"""The height of a bump and the blur of the boundary, in the logarithm. The pair that best predicts the runs wins."""
MOST_BUMPS = 40
INCREMENT = 3e-3
"""The share of the load that a run reached is known to this."""
FURTHER_ERROR = 0.1
"""That share is the capacity only near 1, and errs by this part of its logarithm."""
RELEVANCE_ROUNDS, LEAST_RELEVANCE = 3, 3e-3


@dataclass(frozen=True)
class _Posterior:
    mean: Array
    covariance: Array
    sides: Array
    """The rows of which only the sign is known."""
    precision: Array
    shift: Array
    """The two give what is known of the weights apart from the `sides`."""
    cost: float
    """Minus the log probability of each run, given the others."""

    @cached_property
    def boundaries(self) -> Array:
        return boundaries(self.sides, self.mean, self.covariance, self.precision, self.shift)


class Capacity:
    """`shares` has the capacity at each row of `z`: `CONVERGED`, a share below 1, or 0 for an unknown such share."""

    def __init__(self, z: Array, shares: Array) -> None:
        self._inputs, self._posterior = Inputs(z), None
        if (shares >= 1).all():
            return
        x = self._inputs.plain(z)
        self._centres, self._length = x[-MOST_BUMPS:], np.sqrt(x.shape[1])
        known = (shares > 0) & (shares < 1)
        signed = self._features(x) * np.where(shares < 1, -1.0, 1.0)[:, None]
        rows, depths = np.vstack([signed, signed[known]]), np.r_[np.zeros(len(x)), -np.log(shares[known])]
        fits = (_fitted(rows, x.shape[1], depths, *shape) for shape in SHAPES)
        self._posterior = min(fits, key=lambda one: one.cost)
        self._step = float(np.std(self._features(x) @ self._posterior.mean))
        """What counts as clearly beyond the boundary."""

    def predict(self, z: Array) -> Array:
        """(rows, 1)."""
        if self._posterior is None:
            return np.full((len(z), 1), CONVERGED)
        return _capacity(self._features(self._inputs.plain(z)) @ self._posterior.mean)

    def uncertainty(self, z: Array) -> Uncertainty:
        """No run shows by how much it misses the prediction. All doubt is thus one of side, as at a jump."""
        mean, nothing = self.predict(z), np.zeros((len(z), 1))
        if (posterior := self._posterior) is None:
            return Uncertainty(mean, mean, mean, nothing, 1 / mean, nothing)
        features = self._features(self._inputs.plain(z))
        logarithms = features @ posterior.mean
        chances = np.mean((features @ posterior.boundaries.T < 0) != (logarithms < 0)[:, None], axis=1)
        other = _capacity(np.where(logarithms < 0, self._step, -self._step))
        return Uncertainty(mean, mean, mean, nothing, other, chances[:, None])

    def as_observed(self, z: Array, shares: Array) -> Array:
        """What runs say in the terms of `uncertainty`: the prediction where they bear out its side, else the other."""
        expected = self.uncertainty(z)
        mean, other = expected.mean[:, 0], expected.other[:, 0]
        return np.where(np.isnan(shares), np.nan, np.where((shares < 1) == (mean < 1), mean, other))

    def _features(self, x: Array) -> Array:
        bumps = 1 / (1 + cdist(x, self._centres, "sqeuclidean") / self._length**2)
        return np.column_stack([np.ones(len(x)), x, x * x, bumps])


def _capacity(logarithms: Array) -> Array:
    return np.exp(logarithms.clip(-np.log(CONVERGED), np.log(CONVERGED)))[:, None]


def _fitted(signed: Array, dim: int, depths: Array, height: float, blur: float) -> _Posterior:
    """Each row of `signed` times the weights is about its entry of `depths`; where that is 0, it is just positive."""
    terms, is_known = 1 + 2 * dim, depths > 0
    bumps = np.full(signed.shape[1] - terms, height)
    first = np.r_[LEVEL, np.ones(dim), np.full(dim, CURVATURE), bumps] ** 2
    noise = INCREMENT**2 + blur**2 + (FURTHER_ERROR * depths) ** 2
    weights = propagated(signed, first, np.array([is_known, is_known * depths]) / noise, blur, is_known)
    for _ in range(RELEVANCE_ROUNDS - 1):  # inputs that play no part drop out
        sizes = (weights.squares / first)[1:terms]
        prior = first * np.r_[1.0, np.maximum(sizes / sizes.max(), LEAST_RELEVANCE), np.ones(len(bumps))]
        weights = propagated(signed, prior, weights.sites, blur, is_known)
    means, spreads = weights.left_out[0], np.sqrt(weights.left_out[1] + noise)
    costs = np.where(is_known, np.log(spreads) - log_density((depths - means) / spreads), weights.costs)
    known = signed[is_known] / noise[is_known, None]
    precision, shift = np.diag(1 / weights.prior) + known.T @ signed[is_known], known.T @ depths[is_known]
    return _Posterior(
        weights.mean, weights.covariance, signed[~is_known], precision, shift, float(costs.sum())
    )
