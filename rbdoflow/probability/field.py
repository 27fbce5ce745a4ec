"""A Gaussian random field at given points, as a few independent modes: the Karhunen-Loeve expansion.

The correlation matrix is never formed: for 10,000 points it would take 800 MB, and its eigenvectors minutes.
A pivoted Cholesky factor needs only one column of it for each mode, which LAPACK's routine cannot exploit.
"""

from functools import lru_cache

import numpy as np

from rbdoflow.arrays import Array

MOST_MODES = 1000
FINER = 0.1
"""The factor leaves out this share of what the modes may, so that its rotation finds the best ones."""


def field_modes(points: Array, variance: float) -> Array:
    """B, (points, modes), such that z = B u has unit variance and the correlation exp(-distance^2).

    `points` has a row for each point, in units of the correlation length. The modes are the fewest that
    carry the share `variance` at every point; each row is then scaled back to unit variance.
    """
    return _modes(points.tobytes(), len(points), variance)


@lru_cache(maxsize=8)
def _modes(data: bytes, count: int, variance: float) -> Array:
    factor = _pivoted_cholesky(np.frombuffer(data).reshape(count, -1), FINER * (1 - variance))
    modes = factor @ np.linalg.eigh(factor.T @ factor)[1][:, ::-1]
    carried = np.cumsum(modes**2, axis=1).min(axis=0)
    modes = modes[:, : np.searchsorted(carried, variance) + 1]
    # An eigenvector's sign is arbitrary, and must not differ between machines that share a run store.
    first_large = (np.abs(modes) > 0.5 * np.abs(modes).max(axis=0)).argmax(axis=0)
    modes = modes * np.sign(modes[first_large, np.arange(modes.shape[1])])
    return modes / np.linalg.norm(modes, axis=1, keepdims=True)


def _pivoted_cholesky(points: Array, tolerance: float) -> Array:
    """L with L L^T equal to the correlation matrix, but for a variance below `tolerance` at each point."""
    rows = np.empty((min(len(points), MOST_MODES), len(points)))
    left = np.ones(len(points))
    for k in range(len(rows)):
        pivot = left.argmax()
        correlation = np.exp(-((points - points[pivot]) ** 2).sum(axis=1))
        rows[k] = (correlation - rows[:k, pivot] @ rows[:k]) / np.sqrt(left[pivot])
        left -= rows[k] ** 2
        if left.max() <= tolerance:
            return rows[: k + 1].T
    raise ValueError(
        f"the field needs more than {MOST_MODES:,} modes, since its length is so short beside its extent. Check "
        "that length and at have the same unit; for independent values, remove field"
    )
