"""Fixed quasi-random points, so that an integral is a deterministic and continuous function of its data."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from rbdoflow.arrays import Array


@dataclass(frozen=True)
class Rule:
    """Points p in the unit cube, one row per coordinate, in the forms that integrands need."""

    log_p: Array
    log_q: Array
    normal: Array
    weights: Array


@lru_cache(maxsize=32)
def rule(dimension: int, count: int) -> Rule:
    """`count` Sobol points (a power of two); in one dimension, a rule of higher order."""
    weights = np.full(count, 1 / count)
    if dimension <= 1:
        # The midpoint rule under p = t^3 (10 - 15 t + 6 t^2), which flattens both ends of the integrand.
        t = (np.arange(count) + 0.5) / count
        p = np.atleast_2d(t**3 * (10 - 15 * t + 6 * t**2))
        weights = (t * (1 - t)) ** 2 / ((t * (1 - t)) ** 2).sum()
    else:
        from scipy.stats import qmc

        p = np.ascontiguousarray(qmc.Sobol(dimension, bits=40, rng=0).random(count).T)
    return Rule(np.log(p), np.log1p(-p), ndtri(p), weights)


def principal_axes(rows: Array) -> Array:
    """Orthonormal columns that span the rows, in falling order of the rows' extent along them.

    Quasi-random points are most even in their first coordinates, which this gives the most to do.
    """
    left, sizes, right = np.linalg.svd(rows, full_matrices=False)
    # The SVD's signs are arbitrary: fix them, so that nearby rows give nearby axes.
    signs = np.copysign(1.0, np.sqrt(np.arange(2, len(rows) + 2)) @ left)
    return (right.T * signs)[:, sizes > 1e-10]
