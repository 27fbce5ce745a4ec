"""Where to look for a failure region of which the surrogate knows nothing.

Most such regions lie behind a plane, which depends on one variable, on a few, or on all. `far_points` are chosen one
by one to lie behind as many of these planes as possible. They lie in a cube, not on a sphere, which among many
variables would all but never cross a plane. A band or an island can lie anywhere, and only `spread_points` find it.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from rbdoflow.arrays import Array, Indices
from rbdoflow.reliability.active_learning.validation import SURPRISE

BEYOND = 0.7
"""The cube reaches this much beyond the target. A region further out adds less than a tenth to its probability."""
CANDIDATES, PLANES = 1500, 400
MOST_AXES = 20
"""A point leaves the origin along about so many at most. Further out, every smooth model surprises."""
MASKED = 0.15
"""The worth of a point that is expected to fail anyway, or to be extremely safe: little that is new shows there."""
LEAST_MARGIN = 0.3
WAY_BACK = (0.8, 0.65, 0.5, 0.35)
"""Shares of the way out to a surprise. A jump and a kink differ along it, though not at its end."""
MOST_WAYS = 2
"""So many surprises are followed back."""
SAME_WAY = 0.5
"""Two lie the same way if the cosine between them is above this."""
SIDE_STEP = 1.0
"""In standard deviations: long enough for a noisy model, and short enough to stay in the region found."""
CLOSE_STEPS = (0.015, 0.3)
"""About the widths of a band that holds 0.5% of the probability: at the mean, and far out."""
EXCHANGES = 3
"""Passes over the chosen points. The first chooses them, and the others improve on that greedy choice."""
FEWEST_LIKE, LEAST_SHARE = 3, 0.02
"""Regions may have likes once so many, each with this share of the failures, lie along axes of their own."""
DEEPER = 1.15
"""A region's like is tried so much further out than its centre, where it would clearly fail."""
TYPICAL_BETA, WIDEST_SPREAD = 3.0, 1.5
"""Spread points lie about as far out as one that fails at this beta, with at most this standard deviation."""


def spread(size: int) -> float:
    """The standard deviation of spread points along each of so many axes."""
    return min(float(np.sqrt(1 + TYPICAL_BETA**2 / max(size, 1))), WIDEST_SPREAD)


def spread_weights(u: Array, axes: Indices) -> Array:
    """The standard normal density at each point, over that of the spread points."""
    scale = spread(len(axes))
    return np.exp(len(axes) * np.log(scale) - (1 - scale**-2) * (u[:, axes] ** 2).sum(axis=1) / 2)


def spread_points(dim: int, axes: Indices, count: int, rng: np.random.Generator) -> Array:
    """Points at every radius, with one in each of `count` equally likely slices of every axis.

    They are in the order of a Sobol sequence, so the first few are evenly spread too. A band across one axis that is
    wider than a slice is certain to be hit.
    """
    from scipy.stats import qmc

    u = np.zeros((count, dim))
    if count and len(axes):
        sobol = qmc.Sobol(len(axes), seed=rng).random_base2(int(np.ceil(np.log2(count))))[:count]
        slices = sobol.argsort(axis=0).argsort(axis=0) + rng.uniform(0.05, 0.95, len(axes))
        u[:, axes] = spread(len(axes)) * ndtri(slices / count)
    return u


def far_points(
    margin: Callable[[Array], Array],
    dim: int,
    axes: Indices,
    beta: float,
    count: int,
    rng: np.random.Generator,
) -> Array:
    """`count` points that differ from the origin along `axes` only. `margin` is the surrogate's, in beta."""
    size, reach = len(axes), beta + BEYOND
    both_ways = np.vstack([np.eye(size), -np.eye(size)])
    kept = rng.random((CANDIDATES, size)) < rng.choice([0.3, 0.6, 1.0], (CANDIDATES, 1)) * min(
        MOST_AXES / size, 1
    )
    points = reach * np.vstack(
        [both_ways, np.clip(1.5 * rng.standard_normal((CANDIDATES, size)), -1, 1) * kept]
    )
    u = np.zeros((len(points), dim))
    u[:, axes] = points

    normals = rng.standard_normal((PLANES, size))
    normals[: PLANES // 2] *= rng.random((PLANES // 2, size)).argsort(axis=1) < 3
    normals = np.vstack([both_ways, normals / np.linalg.norm(normals, axis=1, keepdims=True)])
    # A threshold on a single variable is the commonest cause, and counts for half.
    unseen = np.r_[np.full(2 * size, 1 / (2 * size)), np.full(PLANES, 1 / PLANES)]

    predicted = margin(u)
    worth = np.where((predicted > LEAST_MARGIN) & (predicted < 2 * reach), 1.0, MASKED)
    crosses, chosen = (points @ normals.T > beta + BEYOND / 2) * worth[:, None], list[int]()
    for _ in range(EXCHANGES * count):
        if len(chosen) == count:
            chosen.pop(0)
        gains = crosses @ (unseen * np.prod(1 - 0.9 * crosses[chosen], axis=0))
        gains[(points[:, None] == points[chosen]).all(axis=2).any(axis=1)] = -1.0
        chosen.append(int(np.argmax(gains)))
    return np.unique(u[chosen], axis=0)


def towards_origin(u: Array, scores: Array) -> Array:
    """Points on the way back from the worst surprises. `scores` are the errors at `u`, in standard deviations."""
    directions, ways = u / np.maximum(np.linalg.norm(u, axis=1, keepdims=True), 1e-300), list[int]()
    for row in np.argsort(-scores, kind="stable").tolist():
        if scores[row] > SURPRISE and np.all(directions[ways] @ directions[row] < SAME_WAY):
            ways.append(row)
    return np.multiply.outer(WAY_BACK, u[ways[:MOST_WAYS]]).reshape(-1, u.shape[1])


def beside(point: Array, axes: Indices) -> Array:
    """A step inwards along each axis. With so many runs, the slopes of a new failure mechanism are known."""
    return point - SIDE_STEP * np.eye(len(point))[axes] * np.where(point > 0, 1.0, -1.0)


def around(point: Array, axes: Indices, count: int, rng: np.random.Generator) -> Array:
    """Pairs of opposite steps, of all lengths. From the flank of a band, some of them lead into it."""
    steps = np.zeros((count // 2, len(point)))
    steps[:, axes] = np.geomspace(*CLOSE_STEPS, len(steps))[:, None] * rng.standard_normal(
        (len(steps), len(axes))
    )
    return point + np.vstack([steps, -steps])


def likes(point: Array, cause: int, axes: Indices) -> Array:
    """As far out along each other axis as the point is along the axis `cause`: one weld's flaw may be any weld's."""
    return point[cause] * np.eye(len(point))[axes[axes != cause]]


def like_regions(margin: Callable[[Array], Array], failures: Array, axes: Indices) -> dict[int, Array]:
    """By axis, the centres of the surrogate's failure regions, if several lie apart along axes of their own.

    The `failures` are equally likely. A region is those that lie furthest out along one axis.
    """
    causes = axes[np.abs(failures[:, axes]).argmax(axis=1)]
    known = [i for i in axes if np.mean(causes == i) >= LEAST_SHARE]
    centres = {int(i): DEEPER * failures[causes == i].mean(axis=0) for i in known}
    centres = {i: centre for i, centre in centres.items() if 2 * centre[i] ** 2 > np.sum(centre[axes] ** 2)}
    return centres if len(centres) >= FEWEST_LIKE and _are_apart(margin, list(centres.values())) else {}


def missing_likes(margin: Callable[[Array], Array], centres: dict[int, Array], axes: Indices) -> Array:
    """For each axis along which the `margin` shows no like of the regions with these `centres`, where that would lie.

    A region's like is its centre with two axes exchanged. Their median counts, since some are unlike the rest.
    """
    found = []
    for axis in axes if centres else ():
        others = [i for i in centres if i != axis]
        u, rows = np.array([centres[i] for i in others]), np.arange(len(others))
        u[rows, axis], u[rows, others] = u[rows, others], u[rows, axis]
        margins = margin(u)
        if margins[row := np.argsort(margins)[len(u) // 2]] > 0:
            found.append(u[row])
    return np.array(found)


def _are_apart(margin: Callable[[Array], Array], centres: list[Array]) -> bool:
    """Whether the point half way between two of them is mostly safe. Otherwise they are parts of one region."""
    first, second = np.array(centres)[np.array(np.triu_indices(len(centres), 1))]
    return bool(np.median(margin((first + second) / 2)) > 0)
