"""Whether what a fit leaves unexplained is the model's own noise."""

import numpy as np
from scipy.spatial.distance import pdist, squareform

from rbdoflow.arrays import Array
from rbdoflow.surrogates.gaussian_process import GaussianProcess

REPLICATES = 0.04
"""Runs this close, in standard deviations of each input, differ by little but noise."""
CLOSEST_PAIRS = 12
"""Of many such pairs only so many count. Fine detail parts them less the closer they are, and noise does not."""
STRAIGHT = 0.01
"""Three outputs lie on a line if they miss it by less than this share of the nugget. Noise does once in a hundred."""
PARTING = 0.2
"""Noise parts the errors of two close runs by more than this share of the nugget."""
ROUNDING = 5e-5
"""The most that printing six digits leaves, as a share of the output's scatter."""
LEAST_NOISE = 2e-4
"""As a share of the output's scatter. A smaller nugget is rounding, or the least that the fit allows."""


def is_noisy(x: Array, process: GaussianProcess, errors: Array) -> bool:
    """For the standardized inputs `x` of the runs, and the `errors` of the `process` at them.

    The nugget also takes up detail that the runs are too few for. Only noise parts two close runs as widely.
    Three close runs on a line that show no noise settle it: close pairs also gather on both sides of a kink.
    Without such a line only the fit gives the trend between two runs, so a share of their difference is its error.
    """
    if process.nugget < LEAST_NOISE:
        return False
    scales = process.column_scales
    y, errors = process.y / scales, errors / scales
    distances = squareform(pdist(x))
    are_close = np.triu(distances < REPLICATES * np.sqrt(x.shape[1]), 1)
    threes = (slice(i, i + 3) for i in np.flatnonzero(are_close.diagonal(1)[:-1] & are_close.diagonal(2)))
    bends = np.array([_bend(x[k], y[k]) for k in threes])
    # With one input any three lie on a line, and some of many are straight by chance.
    bends = bends[np.isfinite(bends)]
    if len(bends) and np.median(bends) < max(STRAIGHT * process.nugget, ROUNDING):
        return False
    closest = np.argsort(distances[are_close], kind="stable")[:CLOSEST_PAIRS]
    first, second = np.argwhere(are_close)[closest].T
    parted = np.abs(errors[first] - errors[second])
    if not len(bends):
        parted = parted - PARTING * np.abs(y[first] - y[second])
    return bool(len(first) and np.quantile(parted, 0.75) > PARTING * process.nugget)


def _bend(x: Array, y: Array) -> float:
    """How far the outputs of three runs lie from a line; infinite unless the runs themselves lie on one."""
    directions, sizes, _ = np.linalg.svd(x - x.mean(axis=0), full_matrices=False)
    if sizes[1:].max(initial=0.0) > STRAIGHT * sizes[0]:
        return np.inf
    along, y = directions[:, :1], y - y.mean(axis=0)
    return float(np.sqrt(np.mean(np.sum((y - along @ (along.T @ y)) ** 2, axis=0))))
