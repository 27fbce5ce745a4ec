"""Fit an importance density to points of a failure region.

The points are clustered by k-means, with the number of clusters chosen on points held out. Only
what stands out from sampling noise is kept of each cluster's mean and covariance: in many
dimensions, fitted noise would multiply the variance of the weights by exp(dim / points).
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rbdoflow.arrays import Array, Indices
from rbdoflow.reliability.sampling.draws import resample
from rbdoflow.reliability.sampling.mixture import Component, Mixture, blend

CLUSTER_COUNTS = (1, 3, 9, 27, 81, 243)
"""A factor of 3 apart, so that a few fits reach a region of very many parts."""
FEW_DIMENSIONS = 10
"""Up to this many, the points fix a full mean and covariance, and wide samples find every direction."""
# Points whose weight exceeds the median by this factor, in log, are poorly covered.
UNCOVERED = 5.0
# Below this spread the region, not chance, confines the points.
THIN = 0.7
THIN_WIDENING = 1.4
"""On such a spread. Weights have a finite variance only if the density is over 0.71 times as wide as the points."""
LEAST_PATCH = 0.05
"""The least share for poorly covered points, against 1 for the rest, so that even a few get sampled."""
CLOSE_SHARE = 0.6
"""Of a cluster's share, for the close fit. Its broad twin gets the rest, so either costs a small factor at worst."""
HELD_ONE_IN = 3
"""Every third family is held out. Whole families, since points of one chain would vouch for each other."""
FEWEST_HELD, FEWEST_FITTED, UNTESTED_CLUSTERS = 10, 20, 3
"""With fewer points than these the held-out likelihood is noise, and a few clusters are taken untested."""
FEWEST_PER_CLUSTER = 8
"""On average. Smaller clusters would fit single chains."""
LEAST_GAIN = 0.1
"""In mean log weight. It is about a tenth of the rows, and less does not pay for three times the components."""
KMEANS_ROUNDS = 5
"""The clusters need only cover the points, not be the best ones."""
CLEAR_MEAN = 3.5
"""Standard errors. By chance, one coordinate in 2,000 has a mean further from zero."""
CLEAR_BULK = 3
"""Standard errors by which the bulk variance must differ from 1. An error in it counts once for each dimension."""
ENOUGH_FOR_AXES = 20
"""Independent points from which a covariance is fitted even in more dimensions: only its distinct axes are kept."""
MEDIAN_UP_TO, THIN_AXES_UP_TO = 0.8, 0.9
"""Of sqrt(dim / points). Towards 1, noise alone drives many eigenvalues to zero: their median is then not typical,
and a small one shows no thin axis."""


def fit_mixture(points: Array, families: Indices, rng: np.random.Generator) -> Mixture:
    """A density that covers all `points`. Those of one family come from one Markov chain."""
    mixture = _fit_best(points, families, rng)
    log_weights = mixture.log_weights(points)
    left_out = log_weights > np.median(log_weights) + UNCOVERED
    if not left_out.any():
        return mixture
    patch = _fit_best(points[left_out], families[left_out], rng)
    return blend([(mixture, 1.0), (patch, max(float(left_out.mean()), LEAST_PATCH))])


def _fit_best(points: Array, families: Indices, rng: np.random.Generator) -> Mixture:
    """Raise the number of clusters until the held-out likelihood has twice failed to improve."""
    held = np.unique(families, return_inverse=True)[1] % HELD_ONE_IN == 1
    if held.sum() < FEWEST_HELD or (~held).sum() < FEWEST_FITTED:
        return _fit(points, min(len(points), UNTESTED_CLUSTERS), rng)
    best, best_loss, misses = 1, np.inf, 0
    for count in CLUSTER_COUNTS:
        if misses == 2 or FEWEST_PER_CLUSTER * count > len(points):
            break
        loss = _fit(points[~held], count, rng).log_weights(points[held]).mean()
        best, best_loss, misses = (
            (count, loss, 0) if loss < best_loss - LEAST_GAIN else (best, best_loss, misses + 1)
        )
    return _fit(points, best, rng)


def _fit(points: Array, count: int, rng: np.random.Generator) -> Mixture:
    labels = _cluster(points, count, rng)
    clusters, sizes = np.unique(labels, return_counts=True)
    return twinned([_component(points[labels == label]) for label in clusters], sizes.tolist())


def twinned(fitted: Sequence[Component], sizes: Sequence[int]) -> Mixture:
    """Two components for each one fitted. The broad twin bounds the weights in the tails of the close one."""
    components = []
    for close in fitted:
        bulk = max(close.bulk, 1.0)
        wide = close.spreads > bulk
        components += [close, replace(close, bulk=bulk, axes=close.axes[wide], spreads=close.spreads[wide])]
    return Mixture(components, np.outer(sizes, [CLOSE_SHARE, 1 - CLOSE_SHARE]).ravel())


def widened(spreads: Array) -> Array:
    """Too narrow costs far more than too wide."""
    return np.where(spreads < THIN, THIN_WIDENING * spreads, np.maximum(spreads, 1.0))


def _cluster(points: Array, count: int, rng: np.random.Generator) -> Indices:
    """k-means++ with denoised centres, which scipy's k-means cannot take."""
    labels = np.zeros(len(points), dtype=np.intp)
    if count == 1:
        return labels
    centres = _spread_centres(_denoise(points, np.ones(len(points))), count, rng)
    for _ in range(KMEANS_ROUNDS):
        labels = np.argmax(points @ centres.T - (centres**2).sum(axis=1) / 2, axis=1)
        sizes = np.bincount(labels)
        sums = np.array([np.bincount(labels, column) for column in points.T]).T
        centres = _denoise(sums[sizes > 0] / sizes[sizes > 0, None], sizes[sizes > 0].astype(float))
    return labels


def _spread_centres(points: Array, count: int, rng: np.random.Generator) -> Array:
    radii = (points**2).sum(axis=1)
    distances, chosen = np.full(len(points), 1e6), []
    for _ in range(count):
        index = resample(distances**2 + 1e-300, 1, rng)[0]
        distances = np.minimum(distances, radii - 2 * points @ points[index] + radii[index])
        chosen.append(index)
    return points[chosen]


def _denoise(means: Array, sizes: Array) -> Array:
    """Keep the coordinates that are clearly not zero, and shrink the rest together (James-Stein)."""
    if means.shape[1] <= FEW_DIMENSIONS:
        return means
    scores = means**2 * sizes[:, None]
    faint = scores < CLEAR_MEAN**2
    factors = 1 - faint.sum(axis=1) / np.maximum((scores * faint).sum(axis=1), 1e-300)
    return np.where(faint, means * np.maximum(factors, 0)[:, None], means)


def _component(points: Array) -> Component:
    dim = points.shape[1]
    independent = len(np.unique(points.sum(axis=1))) / 2  # neighbours in a chain are alike
    mean = points.mean(axis=0)
    denoised = _denoise(mean[None], np.array([max(independent, 1.0)]))[0]
    if independent < min(dim + 2, ENOUGH_FOR_AXES):
        return Component(denoised, 1.0, np.empty((0, dim)), np.empty(0))
    variances, vectors = _principal_axes(points - mean)
    distinct = _distinct(variances, independent)
    axes, spreads = vectors.T[distinct], np.sqrt(np.maximum(variances[distinct], 1e-18))
    bulk = 1.0 if distinct.all() else float(variances[~distinct].mean())
    if abs(bulk - 1) < CLEAR_BULK * np.sqrt(2 / (independent * dim)):
        bulk = 1.0
    thin = axes[spreads < THIN]
    centre = denoised + (mean - denoised) @ thin.T @ thin  # across a thin slab the mean must be exact
    return Component(centre, max(np.sqrt(max(bulk, 0.0)), 1e-5), axes, widened(spreads))


def _principal_axes(centred: Array) -> tuple[Array, Array]:
    """The covariance's eigenvalues and eigenvectors (columns), from the smaller of the two Gram matrices.

    With fewer points than dimensions, the directions that they do not span get a zero for both.
    """
    count, dim = centred.shape
    if count >= dim:
        return np.linalg.eigh(centred.T @ centred / (count - 1))
    variances, mixes = np.linalg.eigh(centred @ centred.T / (count - 1))
    vectors = centred.T @ mixes
    vectors /= np.maximum(np.linalg.norm(vectors, axis=0), 1e-300)
    return np.pad(variances, (dim - count, 0)), np.pad(vectors, ((0, 0), (dim - count, 0)))


def _distinct(variances: Array, independent: float) -> np.ndarray:
    """The eigenvalues outside the range (1 +- sqrt(dim / n))^2 that noise alone gives (Marchenko-Pastur)."""
    if len(variances) <= FEW_DIMENSIONS:
        return np.ones(len(variances), dtype=bool)
    noise = np.sqrt(len(variances) / independent)
    typical = variances.mean() if noise > MEDIAN_UP_TO else np.median(variances)
    return (variances > typical * (1 + noise) ** 2) | (
        (noise < THIN_AXES_UP_TO) & (variances < typical * (1 - noise) ** 2)
    )
