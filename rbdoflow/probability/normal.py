"""The standard normal law on an interval, in logarithms so that neither tail underflows."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_ndtr, ndtri_exp

from rbdoflow.arrays import Array

LOG_SQRT_2PI = 0.5 * np.log(2 * np.pi)


def log_density(z: Array) -> Array:
    """log phi(z)."""
    return -0.5 * z * z - LOG_SQRT_2PI


def log_mass(lower: Array, upper: Array) -> Array:
    """log P(lower < Z < upper); -inf for an empty interval."""
    # Mirror to the left of zero, where Phi keeps its relative accuracy.
    near, far = np.minimum(upper, -lower), np.minimum(lower, -upper)
    log_near = log_ndtr(near)
    with np.errstate(divide="ignore", invalid="ignore"):
        return log_near + np.log(-np.expm1(np.fmin(log_ndtr(far) - log_near, 0.0)))


def score(log_below: ArrayLike, log_above: ArrayLike) -> Array:
    """z with these logs of Phi(z) and 1 - Phi(z), taken from the smaller and so more accurate one."""
    z = ndtri_exp(np.minimum(log_below, log_above))
    return np.where(np.less(log_below, log_above), z, -z)


def truncated_quantile(lower: Array, upper: Array, log_p: Array, log_q: Array) -> Array:
    """The p-quantile of Z given lower < Z < upper, with q = 1 - p: Phi(z) = q Phi(lower) + p Phi(upper)."""
    below = np.logaddexp(log_q + log_ndtr(lower), log_p + log_ndtr(upper))
    above = np.logaddexp(log_q + log_ndtr(-lower), log_p + log_ndtr(-upper))
    return score(below, above)
