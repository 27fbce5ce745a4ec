"""Unions and intersections of half spaces alphas[j] @ u > betas[j] in standard normal space.

Rows of `alphas` have unit length and may be dependent; `betas` are finite. A union is a sum of
disjoint parts, so its accuracy is relative to its own size.
"""

from functools import lru_cache

import numpy as np
from scipy.special import log_ndtr, ndtr, owens_t

from rbdoflow.arrays import Array, Indices
from rbdoflow.probability import polyhedron
from rbdoflow.probability.cubature import principal_axes, rule

LOG_NEGLIGIBLE = np.log(1e-10)
MANY = 20  # beyond this, one polyhedron for each half space costs too much


def pairs(betas: Array, alphas: Array) -> Array:
    """The matrix of P(i and j), by Owen's T function. Its error is relative to the larger of P(i), P(j)."""
    h = np.where(betas == 0, 1e-100, betas)[:, None]
    rho = np.clip(alphas @ alphas.T, -1.0, 1.0)
    sine = np.maximum(np.sqrt(1 - rho**2), 1e-100)
    half = 0.5 * ndtr(-h) - owens_t(h, (h.T - rho * h) / (h * sine))
    joint = half + half.T - 0.5 * (h * h.T < 0)
    opposite = np.maximum(ndtr(-h) - ndtr(h.T), 0.0)
    return np.where(rho == -1, opposite, np.clip(joint, 0.0, ndtr(-np.maximum(h, h.T))))


def significant(betas: Array) -> Indices:
    """The half spaces that are not negligible beside the most probable."""
    logs = log_ndtr(-betas)
    return np.flatnonzero(logs > logs.max() + LOG_NEGLIGIBLE)


def union(betas: Array, alphas: Array) -> float:
    """P(any half space)."""
    kept = significant(betas)
    if len(kept) > MANY:
        return _union_by_depth(betas, alphas, kept)
    return float(np.exp(log_union_within(betas[kept], alphas[kept], alphas[:0], betas[:0])))


def log_union_within(
    betas: Array, alphas: Array, normals: Array, offsets: Array, overlaps: bool = False
) -> float:
    """log P(any half space, and normals @ u > offsets), split by the first half space that holds.

    "First" is by index: an order by beta would make the result jump wherever two betas cross,
    which is just where optimizers go. With `overlaps`, the result is the sum over the half spaces.
    """
    total = -np.inf
    for i in np.argsort(betas):
        if log_ndtr(-betas[i]) < total + LOG_NEGLIGIBLE:
            break
        earlier = slice(0 if overlaps else i)
        faces = np.vstack([alphas[i], normals, -alphas[earlier]])
        bounds = np.hstack([betas[i], offsets, -betas[earlier]])
        total = np.logaddexp(total, polyhedron.log_probability(faces, bounds))
    return float(total)


@lru_cache(maxsize=2)
def _scores(data: bytes, count: int) -> tuple[Array, Array]:
    """Quasi-random values of alphas @ u, one row per half space, and their weights."""
    alphas = np.frombuffer(data).reshape(count, -1)
    axes = principal_axes(alphas)
    points = rule(axes.shape[1], 8192)
    return alphas @ axes @ points.normal, points.weights


def _union_by_depth(betas: Array, alphas: Array, kept: Indices) -> float:
    """P(any half space of `kept`), split by which one is entered deepest. Good to about 1%.

    With z = alphas @ u, the part of half space i is z_i > beta_i and z_i - beta_i >= z_j - beta_j
    for all j. Along the direction alphas[i] each of these is a lower bound, so that direction is
    integrated exactly and only the others by quasi-random points.
    """
    scores, weights = _scores(alphas.tobytes(), len(alphas))
    betas, alphas, scores = betas[kept], alphas[kept], scores[kept]
    depths = scores - betas[:, None]
    total = 0.0
    for i, beta in enumerate(betas):
        gaps = 0.5 * ((alphas - alphas[i]) ** 2).sum(axis=1)  # 1 - rho, without cancellation
        parallel = gaps < 1e-16
        if np.flatnonzero(parallel)[betas[parallel].argmin()] != i:
            continue
        ahead = np.full(len(weights), -np.inf)
        for j in np.flatnonzero(~parallel):
            np.maximum(ahead, (depths[j] - depths[i]) / gaps[j], out=ahead)
        total += weights @ ndtr(-np.maximum(scores[i] + ahead, beta))
    return float(total)
