"""The probability of a union of polyhedra in standard normal space: a mixed system, to first order.

P(union) = sum over the sets of P(set) E[1 / (number of sets that fail) | set]. The first factor is one accurate
integral. The second is a mean along fixed parallel lines through the set, on each of which every set is an
interval, so the result is continuous in the betas. Inclusion and exclusion would take 2^sets integrals.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from rbdoflow.arrays import Array
from rbdoflow.probability import polyhedron
from rbdoflow.probability.cubature import principal_axes, rule
from rbdoflow.probability.multinormal import LOG_NEGLIGIBLE

LINES = 4096
LEANING = 0.01
"""Of the lines towards the set's first face, which gives them a direction where the origin fails."""


def log_union(normals: Array, offsets: Array, sets: Sequence[Sequence[int]]) -> float:
    """log P(normals @ u > offsets in all rows of at least one set)."""
    rows = [list(faces) for faces in sets]
    logs = np.array([polyhedron.log_probability(normals[faces], offsets[faces]) for faces in rows])
    kept = np.flatnonzero(logs > logs.max() + LOG_NEGLIGIBLE)
    if len(kept) <= 1:
        return float(logs.max())
    reduced, rows = normals @ principal_axes(normals), [rows[i] for i in kept]
    shares = [_own_share(reduced, offsets, rows, i) for i in range(len(rows))]
    return float(logs.max() + np.log(np.exp(logs[kept] - logs.max()) @ shares))


def _own_share(normals: Array, offsets: Array, sets: list[list[int]], own: int) -> float:
    """E[1 / (number of sets that fail)] within one set; 1, the safe side, if no line meets it."""
    faces = sets[own]
    along = polyhedron.design_point(normals[faces], offsets[faces])[0] @ normals[faces]
    along = along + LEANING * normals[faces[0]]
    along /= np.linalg.norm(along)
    points = rule(normals.shape[1], LINES)
    across = points.normal - np.outer(along, along @ points.normal)
    slopes = normals @ along
    crossings = (offsets[:, None] - normals @ across) / np.where(slopes == 0, 1e-100, slopes)[:, None]
    entries = np.where(slopes[:, None] >= 0, crossings, -np.inf)
    exits = np.where(slopes[:, None] < 0, crossings, np.inf)

    # Measured by the probability beyond it, each set is an interval on each line.
    starts = ndtr(-np.array([exits[rows].min(axis=0) for rows in sets]))
    ends = np.maximum(ndtr(-np.array([entries[rows].max(axis=0) for rows in sets])), starts)
    edges = np.clip(np.vstack([starts, ends]), starts[own], ends[own]).T
    order = edges.argsort(axis=1, kind="stable")
    failing = np.where(order < len(sets), 1, -1).cumsum(axis=1)[:, :-1]
    lengths = np.diff(np.take_along_axis(edges, order, axis=1), axis=1)
    whole = points.weights @ lengths.sum(axis=1)
    return float(points.weights @ (lengths / np.maximum(failing, 1)).sum(axis=1) / whole) if whole else 1.0
