"""The probability that standard normal u lies in a polyhedron, accurate relative to its own size.

scipy's multivariate normal controls only the absolute error, and its result is not a continuous
function of the bounds. Here the variables are separated as by Genz: each in turn is drawn between
the bounds that the earlier ones leave it, and the integrand is the product of those intervals'
probabilities. Two things are added:

- Faces that nearly depend on others would make the integrand a step. They all bound one variable
  instead, along a line that crosses each of them steeply.
- Each variable is drawn from a normal law shifted towards the polyhedron's design point
  (exponential tilting), so that the points fall where the probability is, however small.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from rbdoflow.arrays import Array, Indices
from rbdoflow.probability.cubature import Rule, principal_axes, rule
from rbdoflow.probability.normal import log_mass, truncated_quantile

INDEPENDENT = 0.1  # the least standard deviation, given the other faces, of a face with its own variable
FAR = 40.0  # nothing representable lies further from the origin
TEMPER = 0.3  # below 1 widens the fitted normal law, to cover an exponential tail
FEW_FACES = 12
SLACK = 7.0  # of many faces, those this far from the design point are dropped


@dataclass(frozen=True)
class _Separation:
    """The faces in coordinates y. The `free` first bound no face; the next bounds all of `core`;
    each further one bounds one face of `single`."""

    factor: Array
    free: int
    core: Indices
    single: Indices


def design_point(normals: Array, offsets: Array) -> tuple[Array, float]:
    """Multipliers and distance of the point of {normals @ u >= offsets} nearest the origin.

    The point is multipliers @ normals. The distance is inf for an empty polyhedron.
    Least-distance programming by non-negative least squares (Lawson and Hanson 1974, chapter 23).
    """
    from scipy.optimize import nnls

    system = np.vstack([normals.T, offsets])
    solution, residual = nnls(system, np.eye(1, len(system), len(system) - 1)[0], maxiter=30 * len(offsets))
    if residual * FAR < 1:
        return np.zeros(len(offsets)), np.inf
    return solution / residual**2, float(np.sqrt(max(residual**-2 - 1, 0.0)))


def log_probability(normals: Array, offsets: Array) -> float:
    """log P(normals @ u > offsets in every row), for unit rows and finite offsets.

    The first row should be the one that matters most, if one is known.
    """
    if len(offsets) <= 1:
        return float(log_ndtr(-offsets).sum())
    multipliers, distance = design_point(normals, offsets)
    if np.isinf(distance):
        return -np.inf
    if len(offsets) > FEW_FACES:
        near = normals @ (multipliers @ normals) - offsets < SLACK
        near[0] = True
        normals, offsets, multipliers = normals[near], offsets[near], multipliers[near]
    separation = _separate(normals.tobytes(), len(normals))
    dimension = separation.factor.shape[1] - 1
    smooth = len(separation.core) == 1 and dimension <= 5
    points = rule(dimension, 1024 if dimension <= 1 or smooth else 8192)
    logs = _log_integrand(separation, offsets, multipliers, points)
    peak = logs.max()
    return float(peak + np.log(points.weights @ np.exp(logs - peak))) if peak > -np.inf else -np.inf


def _log_integrand(separation: _Separation, offsets: Array, multipliers: Array, points: Rule) -> Array:
    factor, free, core, single = separation.factor, separation.free, separation.core, separation.single
    y = np.zeros((factor.shape[1], len(points.weights)))
    y[:free], logs = _draw_free(factor, offsets, multipliers, points.normal[:free])

    # From here y is measured from its shift: the pull of the faces that bound later variables.
    shift = np.zeros(len(y))
    shift[free:] = multipliers[single] @ np.tril(factor[single, free:])
    offsets = offsets - factor @ shift

    slopes = np.where(factor[core, free] == 0, 1e-100, factor[core, free])
    bounds = (offsets[core, None] - factor[core, :free] @ y[:free]) / slopes[:, None]
    lower = bounds[slopes > 0].max(axis=0, initial=-np.inf)
    upper = bounds[slopes < 0].min(axis=0, initial=np.inf)
    logs += log_mass(lower, upper)
    if len(single):
        drawn = truncated_quantile(lower, upper, points.log_p[free], points.log_q[free])
        y[free] = np.where(np.isfinite(logs), drawn, 0.0)
    for k, face in enumerate(single, start=free + 1):
        log_above = log_ndtr((factor[face, :k] @ y[:k] - offsets[face]) / factor[face, k])
        logs += log_above
        if k + 1 < len(y):
            y[k] = -ndtri_exp(log_above + points.log_q[k])
    return logs - shift @ y - 0.5 * shift @ shift


def _draw_free(factor: Array, offsets: Array, multipliers: Array, normal: Array) -> tuple[Array, Array]:
    """The free variables and their log weights, from a normal law fitted to the design point's corner.

    The distance inside an active face is nearly exponential, with the face's multiplier as its rate.
    Nearly parallel faces act as one, so their multipliers add up.
    """
    free = len(normal)
    if not free:
        return normal, np.zeros(normal.shape[1])
    rates = np.maximum(factor @ factor.T, 0.0) ** 8 @ multipliers
    stiffness = TEMPER * multipliers * rates
    covariance = np.linalg.inv(np.eye(factor.shape[1]) + (factor.T * stiffness) @ factor)
    mean = covariance[:free] @ ((multipliers * (1 + TEMPER) + stiffness * offsets) @ factor)
    root = np.linalg.cholesky(covariance[:free, :free])
    y = mean[:, None] + root @ normal
    return y, 0.5 * (normal**2 - y**2).sum(axis=0) + np.log(np.diag(root)).sum()


@lru_cache(maxsize=256)
def _separate(data: bytes, count: int) -> _Separation:
    """Depends on the normals alone, so that the result stays continuous in the offsets."""
    normals = np.frombuffer(data).reshape(count, -1)
    core, single = _peel(normals)
    line = _crossing_line(normals[core])
    across = principal_axes(normals[core] - np.outer(normals[core] @ line, line))
    axes, triangle = np.linalg.qr(np.column_stack([across, line, normals[single].T]))
    return _Separation(normals @ (axes * np.sign(np.diag(triangle))), across.shape[1], core, single)


def _peel(normals: Array) -> tuple[Indices, Indices]:
    """Split off, last first, the faces that are well independent of all that remain. Face 0 stays.

    The variance of a face given the others is one over its diagonal entry of the precision matrix.
    """
    left, sizes, _ = np.linalg.svd(normals)
    root = left / np.maximum(np.pad(sizes, (0, len(normals) - len(sizes))), 1e-13)
    precision = root @ root.T
    remains = np.ones(len(normals), dtype=bool)
    single: list[int] = []
    while len(candidates := np.flatnonzero((remains & (np.diag(precision) < INDEPENDENT**-2))[1:])):
        face = candidates[-1] + 1
        precision = precision - np.outer(precision[face], precision[face]) / precision[face, face]
        remains[face] = False
        single.insert(0, face)
    return np.flatnonzero(remains), np.array(single, dtype=int)


def _crossing_line(normals: Array) -> Array:
    """A unit vector that lies in no face: ascent on sum(w log|normal @ line|), half the weight on face 0."""
    weights = np.full(len(normals), 0.5 / len(normals))
    weights[0] += 0.5
    line = normals[0]
    for _ in range(12):
        slopes = normals @ line
        line = line + 0.3 * (weights / (slopes + np.where(slopes < -1e-9, -0.1, 0.1))) @ normals
        line /= np.linalg.norm(line)
    return line
