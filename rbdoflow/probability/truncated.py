"""The truncated normal whose mean and standard deviation are those after truncation."""

from dataclasses import replace
from functools import cache, lru_cache

import numpy as np
from scipy.special import roots_legendre

from rbdoflow.arrays import Array
from rbdoflow.probability.derived import between_scores
from rbdoflow.probability.families import normal
from rbdoflow.probability.law import Marginal, require

# A log-concave density of unit variance falls at least like exp(-|y|): nothing lies beyond this.
REACH = 40.0
_legendre = cache(roots_legendre)


@lru_cache(maxsize=4096)
def _parent(lower: float, upper: float) -> tuple[float, float]:
    """Centre and spread of the normal law that has mean 0 and variance 1 once cut; NaN if none has.

    The density exp(t1 y + t2 y^2) is an exponential family, so matching its moments is a convex
    problem in t, solved by damped Newton steps. It is a normal density only if t2 < 0.
    """
    if lower * upper >= -1:
        return np.nan, np.nan
    nodes, weights = _legendre(256)
    start, end = max(lower, -REACH), min(upper, REACH)
    y = start + (end - start) * (nodes + 1) / 2
    excess = np.array([y, y**2 - 1])
    t = np.array([0.0, -0.5])
    for _ in range(200):
        exponent = t @ excess
        density = weights * np.exp(exponent - exponent.max())
        density /= density.sum()
        error = excess @ density
        if np.abs(error).max() < 1e-12:
            return (-t[0] / (2 * t[1]), (-2 * t[1]) ** -0.5) if t[1] < -1e-8 else (np.nan, np.nan)
        step = np.linalg.lstsq(np.cov(excess, aweights=density, ddof=0), error)[0]
        t -= step / (1 + np.sqrt(abs(error @ step)))
    return np.nan, np.nan


def truncated_normal(mean: Array, std: Array, lower: Array, upper: Array) -> Marginal:
    """A normal law cut to [lower, upper], of which one may be infinite."""
    fit = np.vectorize(_parent, otypes=[float, float])
    shift, stretch = fit((lower - mean) / std, (upper - mean) / std)
    rule = (
        "no truncated_normal has so large a std between these bounds: mean and std are those after "
        "truncation. Lower the std, or describe the uncut normal with dist: truncnorm (a, b, loc, scale)"
    )
    require(np.isfinite(stretch), rule, mean=mean, std=std, lower=lower, upper=upper)
    centre, spread = mean + std * shift, std * stretch
    a, b = (lower - centre) / spread, (upper - centre) / spread
    cut = between_scores(normal(centre, spread), a, b, lower, upper)
    return replace(cut, known_mean=mean, known_std=std)
