"""Second-order reliability: the FORM probability corrected for the curvatures at the MPP."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from rbdoflow.arrays import Array
from rbdoflow.probability.normal import log_density

# As a factor 1 + psi kappa nears zero the formula grows without bound, and the true probability does not.
LEAST_FACTOR = 0.05
STEP = 0.2
"""Of the second differences, in standard deviations: long, since they magnify the rounding of an output."""


@dataclass(frozen=True)
class Sorm:
    """The generalized index `beta` of the corrected probability, or None with a `reason`."""

    beta: float | None
    reason: str | None = None


def sorm(margin: Callable[[Array], Array], mpp: Array, gradient: Array) -> Sorm:
    """Hohenbichler and Rackwitz: pf = Phi(-beta) prod (1 + psi kappa_i)^(-1/2), psi = phi(beta) / Phi(-beta).

    A positive curvature kappa bends the limit state towards the failure side, which lowers pf.

    `margin` maps rows of u to g (negative fails) and is called once, with n (n - 1) + 1 rows for
    the n variables in which `mpp` and `gradient` are given. Where the origin fails, the formula
    is applied to the safe side.
    """
    slope = float(np.linalg.norm(gradient))
    if not (np.isfinite(slope) and slope > 0):
        return Sorm(None, "the limit state has no gradient at the MPP")
    alpha = -gradient / slope
    tangents = np.linalg.svd(alpha[None])[2][1:]
    hessian = _hessian(margin, mpp, tangents)
    if not np.isfinite(hessian).all():
        return Sorm(None, "the limit state is undefined beside the MPP")
    curvatures = np.linalg.eigvalsh(hessian / slope)

    beta = float(alpha @ mpp)
    side, log_tail = np.copysign(1.0, beta), log_ndtr(-abs(beta))
    factors = 1 + side * np.exp(log_density(np.array(beta)) - log_tail) * curvatures
    if (factors < LEAST_FACTOR).any() or (log_far := log_tail - 0.5 * np.log(factors).sum()) >= 0:
        reason = "the limit state curves round the origin too tightly for SORM: use a sampling method"
        return Sorm(None, reason)
    return Sorm(float(-side * ndtri_exp(log_far)))


def _hessian(margin: Callable[[Array], Array], centre: Array, axes: Array) -> Array:
    """Central second differences along each axis and along the diagonal of each pair of axes."""
    count = len(axes)
    if count == 0:
        return np.empty((0, 0))
    first, second = np.tril_indices(count, -1)
    moves = STEP * np.vstack([axes, (axes[first] + axes[second]) / np.sqrt(2)])
    g = np.asarray(margin(np.vstack([centre, centre + moves, centre - moves])))
    with np.errstate(invalid="ignore"):
        bends = (g[1:].reshape(2, -1).sum(axis=0) - 2 * g[0]) / STEP**2
        hessian = np.diag(bends[:count])
        hessian[first, second] = hessian[second, first] = bends[count:] - (bends[first] + bends[second]) / 2
    return hessian
