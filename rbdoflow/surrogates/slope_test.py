"""Tests the gradients that a model gives against its own runs.

Between two runs, the mean of their gradients gives the change of the output exactly if that is quadratic. So what this
trapezoidal rule misses between neighbours is the gradients' error, whatever a fit makes of them.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import pdist, squareform

from rbdoflow.arrays import Array, Indices

MEDIAN_SIZE = 0.6745
"""Of a standard normal variable."""
TESTED_RUNS = 16
"""So many runs are compared."""
MOST_INPUTS = 0.8
"""Each has changed at least this share of the inputs that runs commonly change."""


class SlopeError(NamedTuple):
    """The error of one slope: its typical `share`, and the root mean square `size`. By default, nothing is known."""

    share: float = 0.0
    size: float = np.inf


def telling_runs(z: Array) -> Indices:
    """The latest runs that test most slopes. Those of a check, all at one design, test none by its sizes."""
    changed = np.r_[z.shape[1], np.count_nonzero(np.diff(z, axis=0), axis=1)]
    return np.flatnonzero(changed >= MOST_INPUTS * np.quantile(changed, 0.9))[-TESTED_RUNS:]


def slope_error(x: Array, y: Array, slopes: Array) -> SlopeError:
    """`slopes` (runs, columns, inputs) are those of the outputs `y` by the inputs `x`; NaN where none was given."""
    if len(x) < 2:
        return SlopeError()
    distances = squareform(pdist(x)) + np.diag(np.full(len(x), np.inf))
    first, second = np.unique(np.sort([np.arange(len(x)), distances.argmin(axis=1)], axis=0), axis=1)
    moves, is_given = x[second] - x[first], np.isfinite(slopes).all(axis=(0, 1))
    terms = (slopes[first] + slopes[second])[:, :, is_given] / 2 * moves[:, None, is_given]
    misses, sizes = y[second] - y[first] - terms.sum(axis=2), np.linalg.norm(terms, axis=2)
    # The slopes that were not given explain what they can.
    others = moves[:, ~is_given]
    spare = len(moves) - (np.linalg.matrix_rank(others) if others.size else 0)
    if spare < 1 or not (counts := sizes > 0).any():
        return SlopeError()
    misses = np.abs(misses - others @ np.linalg.lstsq(others, misses)[0]) * np.sqrt(len(moves) / spare)
    lengths = np.linalg.norm(moves[:, is_given], axis=1, keepdims=True)
    share = np.median(misses[counts] / sizes[counts]) / MEDIAN_SIZE
    size = np.sqrt(np.sum(misses**2 * counts) / np.sum(lengths**2 * counts))
    is_untested = (terms == 0).all(axis=(0, 1)) & slopes[:, :, is_given].any(axis=(0, 1))
    return SlopeError(float(share), np.inf if is_untested.any() else float(size))
