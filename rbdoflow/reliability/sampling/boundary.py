"""The density of a margin at zero and points on its limit state, from samples close to it."""

from dataclasses import replace

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.reliability.events import Event
from rbdoflow.reliability.sampling.draws import generator, resample
from rbdoflow.reliability.sampling.estimate import Estimate, SamplingPlan

# The band |g| < h holds this share of pf. In an exponential tail that biases the density by 1.5%.
BAND_SHARE = 0.6
KEPT = 4000
"""Bounds the memory. A band of this many samples gives the density to about 2%."""
FEWEST_IN_BAND = 10
"""The band is widened to hold this many. A density from fewer would be off by a third or more."""


def wants_boundary(event: Event, plan: SamplingPlan) -> bool:
    """Whether the plan asks for boundary points and the event is a single unconditional mode."""
    return plan.boundary > 0 and len(event.fails) == 1 and not event.passes


class BoundarySamples:
    """Keeps the weighted samples whose margin is nearest to zero, in bounded memory."""

    def __init__(self, dim: int) -> None:
        self._points: Array = np.empty((0, dim))
        self._distances: Array = np.empty(0)
        self._weights: Array = np.empty(0)
        self._reach = np.inf

    def add(self, u: Array, margin: Array, weights: Array | float) -> None:
        """Offer a block of samples."""
        near = np.abs(margin) < self._reach
        points = np.concatenate([self._points, u[near]])
        distances = np.concatenate([self._distances, np.abs(margin[near])])
        weights = np.concatenate([self._weights, np.broadcast_to(weights, margin.shape)[near]])
        kept = np.argsort(distances, kind="stable")[:KEPT]
        self._points, self._distances, self._weights = points[kept], distances[kept], weights[kept]
        if len(kept) == KEPT:
            self._reach = self._distances[-1]

    def attach(self, estimate: Estimate, total: float, plan: SamplingPlan) -> Estimate:
        """Add density = P(|g| < h) / 2h and points of that band. Weights over `total` are probabilities."""
        if estimate.pf is None or estimate.pf >= 1 or len(self._weights) < 2:
            return estimate
        mass = np.cumsum(self._weights) / total
        wanted = np.searchsorted(mass, BAND_SHARE * min(estimate.pf, 1 - estimate.pf))
        count = min(max(int(wanted), FEWEST_IN_BAND), len(mass) - 1)
        if self._distances[count] == 0:
            return estimate
        chosen = resample(self._weights[:count], plan.boundary, generator(plan.seed, 1))
        density = float(mass[count - 1] / (2 * self._distances[count]))
        return replace(estimate, density=density, boundary=self._points[chosen])
