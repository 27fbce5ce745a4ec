"""Importance sampling around given points, usually the MPPs."""

from collections.abc import Sequence

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.reliability.events import Event
from rbdoflow.reliability.sampling.accumulators import sample_events
from rbdoflow.reliability.sampling.draws import generator
from rbdoflow.reliability.sampling.estimate import Estimate, Margins, SamplingPlan
from rbdoflow.reliability.sampling.mixture import Mixture, blend, spheres

# Drawn from the standard normal itself, so that no weight exceeds 10 however poor the centres are.
DEFENSIVE_SHARE = 0.1


def importance_sampling(
    margins: Margins, dim: int, events: Sequence[Event], plan: SamplingPlan, centres: Array
) -> list[Estimate]:
    """pf = mean(1[fails] phi(u) / q(u)), with q a mixture of unit normals at the rows of `centres`.

    Rows of `centres` that hold NaN are left out.
    """
    rng = generator(plan.seed)
    proposal, heaviest = _proposal(np.atleast_2d(centres), dim)

    def draw(rows: int) -> tuple[Array, Array]:
        u = proposal.draw(rows, rng)
        return u, np.exp(proposal.log_weights(u))

    return sample_events("importance_sampling", margins, dim, events, plan, draw, heaviest)


def _proposal(centres: Array, dim: int) -> tuple[Mixture, float]:
    """The density, and the largest weight that a sample of it can have."""
    known = centres[np.isfinite(centres).all(axis=1)]
    standard = spheres(np.zeros((1, dim)))
    if not known.size:
        return standard, 1.0
    return blend([(standard, DEFENSIVE_SHARE), (spheres(known), 1 - DEFENSIVE_SHARE)]), 1 / DEFENSIVE_SHARE
