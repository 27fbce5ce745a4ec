"""Far-tail quantiles of scipy.stats families.

Beyond a probability of about 1e-16 some families return infinity, a constant or a value from the
wrong end. So far quantiles are checked, and those that fail are found from the density instead.
`side` is -1 for the lower tail and +1 for the upper one.
"""

import warnings
from typing import Any

import numpy as np
from scipy.integrate import tanhsinh
from scipy.optimize.elementwise import find_root

from rbdoflow.arrays import Array

TRUSTED = 1e-8
LOG_ZERO = -1e4


def tail_quantile(family: Any, side: int, *arguments: Array) -> Array:
    """x with the probability arguments[-1] beyond it; the other arguments are the shape parameters."""
    *shapes, tail = arguments
    quantile, beyond = (family.isf, family.sf) if side > 0 else (family.ppf, family.cdf)
    far = np.flatnonzero(tail < TRUSTED)
    if not len(far):
        return quantile(tail, *shapes)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        x = quantile(tail, *shapes)
        shapes, tail = [shape[far] for shape in shapes], tail[far]
        start, end = quantile(TRUSTED, *shapes), family.support(*shapes)[side > 0]
        # Next to a finite bound, rounding of x alone can spoil the probability.
        near_bound = np.isfinite(end) & (side * (x[far] - start) >= 0) & (side * (end - x[far]) >= 0)
        bad = ~(near_bound | (np.abs(beyond(x[far], *shapes) / tail - 1) < 1e-6))
        if bad.any():
            x[far[bad]] = _from_density(
                family, side, *(a[bad] for a in np.broadcast_arrays(tail, start, end, *shapes))
            )
    return x


def _from_density(family: Any, side: int, tail: Array, start: Array, end: Array, *shapes: Array) -> Array:
    """Solve log(integral of the density beyond x) = log(tail) for the log of x's distance from `start`."""
    scale = TRUSTED / family.pdf(start, *shapes)

    def place(reach: Array, start: Array, end: Array, scale: Array) -> Array:
        return start + side * np.minimum(scale * np.expm1(reach), np.abs(end - start))

    def log_density(s: Array, x: Array, width: Array, *shapes: Array) -> Array:
        return np.fmax(family.logpdf(x + side * width * s, *shapes) + np.log(width), LOG_ZERO)

    def excess(reach: Array, tail: Array, start: Array, end: Array, scale: Array, *shapes: Array) -> Array:
        x, width = place(reach, start, end, scale), scale * np.exp(reach)
        result = tanhsinh(
            log_density, 0, np.abs(end - x) / width, args=(x, width, *shapes), log=True, maxlevel=5
        )
        return np.fmax(result.integral.real, LOG_ZERO) - np.log(tail)

    root = find_root(
        excess, (0.0, 600.0), args=(tail, start, end, scale, *shapes), tolerances={"xatol": 1e-10}
    )
    return place(
        np.where(root.success, root.x, np.where(root.f_bracket[0] < 0, 0.0, np.inf)), start, end, scale
    )
