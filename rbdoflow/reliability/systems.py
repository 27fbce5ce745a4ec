"""The first-order probability of an event of several modes.

Mode j fails where alphas[j] @ u > betas[j], with u standard normal and alphas[j] of unit length.
"""

import numpy as np
from scipy.special import log_ndtr, ndtr

from rbdoflow.arrays import Array
from rbdoflow.probability import cut_sets, multinormal, polyhedron
from rbdoflow.reliability.events import Event

__all__ = ["Event", "ditlevsen_bounds", "probability"]

SMALLEST = 1e-300


def probability(event: Event, betas: Array, alphas: Array) -> float:
    """The event's probability: deterministic, continuous in the betas, and never below 1e-300.

    A sum may exceed 1. A condition that cannot be met gives 1, since nothing is then shown to be
    safe. The result is NaN if one of the event's modes has a NaN.
    """
    fail_betas, fail_alphas = _modes(event.fails, betas, alphas)
    pass_betas, pass_alphas = _modes(event.passes, betas, alphas)
    if any(np.isnan(part).any() for part in (fail_betas, fail_alphas, pass_betas, pass_alphas)):
        return np.nan
    if not event.fails:
        return SMALLEST
    if event.passes or event.is_parallel or event.is_mixed:
        pf = _conditional(event, fail_betas, fail_alphas, pass_betas, pass_alphas)
    elif event.is_sum:
        pf = float(ndtr(-fail_betas).sum())
    else:
        pf = _series(fail_betas, fail_alphas)
    return max(pf if event.is_sum else min(pf, 1.0), SMALLEST)


def ditlevsen_bounds(betas: Array, alphas: Array) -> tuple[float, float]:
    """Bounds on a series system's probability from its modes' P_i and their pairs' P_ij.

    Lower: sum of max(P_i - sum_{j<i} P_ij, 0), with the modes in falling order of P_i.
    Upper: sum of P_i - max_{j<i} P_ij in the order that makes it least, which is the order in
    which a maximum spanning tree of P_ij grows. The two are equal for one or two modes.
    """
    betas, alphas = _modes(tuple(np.argsort(betas)), betas, alphas)
    if np.isnan(betas).any() or np.isnan(alphas).any():
        return np.nan, np.nan
    single = ndtr(-betas)
    kept = multinormal.significant(betas)
    joint = multinormal.pairs(betas[kept], alphas[kept])
    lower = np.maximum(single[kept] - np.tril(joint, -1).sum(axis=1), 0.0).sum()
    upper = min(single.sum() - _spanning_weight(joint), 1.0)
    return float(min(lower, upper)), float(upper)


def _modes(indices: tuple[int, ...], betas: Array, alphas: Array) -> tuple[Array, Array]:
    """The chosen modes, with a finite beta and a direction also for those that never or always fail."""
    betas, alphas = (
        np.asarray(betas, dtype=float)[list(indices)],
        np.asarray(alphas, dtype=float)[list(indices)],
    )
    alphas[np.isinf(betas)] = np.eye(1, alphas.shape[1])
    with np.errstate(invalid="ignore"):
        alphas /= np.linalg.norm(alphas, axis=1, keepdims=True)
    return np.clip(betas, -2 * polyhedron.FAR, 2 * polyhedron.FAR), alphas


def _spanning_weight(weights: Array) -> float:
    """The weight of a maximum spanning tree, by Prim's method."""
    outside = np.arange(1, len(weights))
    link, total = weights[0], 0.0
    while len(outside):
        nearest = outside[link[outside].argmax()]
        total += link[nearest]
        link, outside = np.maximum(link, weights[nearest]), outside[outside != nearest]
    return total


def _series(betas: Array, alphas: Array) -> float:
    lower, upper = ditlevsen_bounds(betas, alphas)
    if upper - lower <= 1e-9 * upper:
        return upper
    # Near 1 the digits that matter, as a reliability index, are those of the complement.
    pf = (
        -np.expm1(polyhedron.log_probability(-alphas, -betas))
        if lower > 0.9
        else multinormal.union(betas, alphas)
    )
    return float(np.clip(pf, lower, upper))


def _log_survival(betas: Array, alphas: Array) -> float:
    """log P(no mode fails), from the smaller of it and its complement."""
    if len(betas) <= 1:
        return float(log_ndtr(betas).sum())
    pf = _series(betas, alphas)
    return float(np.log1p(-pf)) if pf < 0.9 else polyhedron.log_probability(-alphas, -betas)


def _conditional(event: Event, betas: Array, alphas: Array, pass_betas: Array, pass_alphas: Array) -> float:
    """P(failure and passed) / P(passed). The numerator is integrated as such, never as a difference.

    Parallel and mixed systems without a proof test come here too, with P(passed) = 1.
    """
    log_passed = _log_survival(pass_betas, pass_alphas)
    if log_passed < np.log(SMALLEST):
        return 1.0
    normals, offsets = -pass_alphas, -pass_betas
    if isinstance(event.kind, tuple):
        tests = range(len(betas), len(betas) + len(offsets))
        sets = [[*positions, *tests] for positions in event.kind]
        log_joint = cut_sets.log_union(np.vstack([alphas, normals]), np.hstack([betas, offsets]), sets)
    elif event.is_parallel:
        log_joint = polyhedron.log_probability(np.vstack([alphas, normals]), np.hstack([betas, offsets]))
    else:
        log_joint = multinormal.log_union_within(betas, alphas, normals, offsets, overlaps=event.is_sum)
    return float(np.exp(log_joint - log_passed))
