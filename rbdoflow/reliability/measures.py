"""The mean, the standard deviation and the quantiles of a weighted sample, and what each point adds to them.

Values come as (..., points, elements), and the weights sum to 1.
"""

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from rbdoflow.arrays import Array

UNDEFINED = 1e-3
"""Points with no value are left out if they hold less than this probability. With more, the measure has none."""
OF_TAIL = 0.1
"""For a quantile they must also hold less than this share of the tail beyond it, since they may all lie there."""
BLOCKS = 8
"""The parts of a Sobol sequence are each evenly spread, so the scatter between them bounds the error of the whole."""


def measure(kind: str, values: Array, weights: Array, level: float = 0.5, bandwidth: float = 0.0) -> Array:
    """(..., elements). A quantile is smoothed over the `bandwidth`, in standard normal units, to give it a slope."""
    defined = np.isfinite(values)
    if defined.all():
        shares = np.broadcast_to(weights[:, None], values.shape)
    else:
        shares = weights[:, None] * defined
        total = shares.sum(axis=-2, keepdims=True)
        most = min(UNDEFINED, OF_TAIL * min(level, 1 - level)) if kind == "quantile" else UNDEFINED
        shares, values = (
            shares / np.where(total > 1 - most, total, np.nan),
            np.where(defined, values, 0.0),
        )
    if kind == "quantile":
        return np.sum(_around_quantile(values, shares, level, bandwidth) * values, axis=-2)
    mean = np.sum(shares * values, axis=-2, keepdims=True)
    return mean[..., 0, :] if kind == "expected" else np.sqrt(np.sum(shares * (values - mean) ** 2, axis=-2))


def sampling_error(kind: str, values: Array, weights: Array, level: float = 0.5) -> Array:
    """(elements,): the half-width of the 95% interval of `measure`."""
    parts = [
        measure(kind, some, own / own.sum(), level)
        for some, own in zip(np.array_split(values, BLOCKS), np.array_split(weights, BLOCKS), strict=True)
        if own.any()
    ]
    return half_width(np.nan_to_num(parts))


def influences(kind: str, values: Array, weights: Array, level: float, bandwidth: float) -> Array:
    """(points, elements): the derivative of the measure by each point's value."""
    shares = weights[:, None] * np.isfinite(values)
    shares, values = (
        shares / np.maximum(shares.sum(axis=0), 1e-300),
        np.where(np.isfinite(values), values, 0.0),
    )
    if kind == "quantile":
        return _around_quantile(values, shares, level, bandwidth)
    if kind == "expected":
        return shares
    deviations = values - np.sum(shares * values, axis=0)
    return shares * deviations / np.maximum(np.sqrt(np.sum(shares * deviations**2, axis=0)), 1e-300)


def half_width(draws: Array) -> Array:
    """Of the 95% interval of the mean of independent rows."""
    if len(draws) < 2:
        return np.full(draws.shape[1:], np.inf)
    return stdtrit(len(draws) - 1, 0.975) * draws.std(axis=0, ddof=1) / np.sqrt(len(draws))


def _around_quantile(values: Array, shares: Array, level: float, bandwidth: float) -> Array:
    """Each point's part in the quantile."""
    order = np.argsort(values, axis=-2)
    below = np.cumsum(np.take_along_axis(shares, order, axis=-2), axis=-2).clip(0.0, 1.0)
    passed = ndtr((ndtri(below) - ndtri(level)) / max(bandwidth, 1e-9))
    parts = np.empty(values.shape)
    np.put_along_axis(parts, order, np.diff(passed, axis=-2, prepend=0.0), axis=-2)
    return parts
