"""A weighted sample from one importance density, and what it says of each limit that it covers."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.special import ndtr, ndtri

from rbdoflow.arrays import Array, Indices, Mask
from rbdoflow.probability.normal import log_density
from rbdoflow.reliability.active_learning.limits import HIGHEST_BETA, LARGEST_TABLE, NEAR, Limits, beta_of
from rbdoflow.reliability.sampling.draws import resample
from rbdoflow.reliability.sampling.estimate import Margins
from rbdoflow.reliability.sampling.mixture import Mixture

SECANT, WIDEST_SECANT = 0.25, 0.5
"""The rate of beta by the margin is a secant: this much beta to either side, but no more than this much margin."""
PLATEAU = 0.01
"""A margin that changes by less over that secant is level, as a pass or fail flag is."""
BANDWIDTH = 0.2
"""Points within about this much beta of the limit surface stand for it."""


@dataclass(frozen=True)
class Sample:
    """The points of one limit, with weights that sum to about 1, and its margin at each.

    The surface that they cover is where the margin is `shift`, and has the reliability `level`. There beta grows at
    the `rate` with the margin, which is 0 if the surface is a jump. `pf` is the count of the margin as it is.
    """

    u: Array
    weights: Array
    components: Indices
    """Of the density, by point."""
    margins: Array
    faces: Indices
    """The branch that governs at each point."""
    shift: float
    level: float
    rate: float
    level_error: float = np.inf
    pf: float = 0.0
    pf_error: float = 0.0

    @property
    def beta(self) -> float:
        """Extrapolated from the surface that was sampled."""
        return self.level + self.shift * self.rate

    @property
    def bandwidth(self) -> float:
        return BANDWIDTH / max(self.rate, 1.0)

    @cached_property
    def surface(self) -> Array:
        """Each point's share of the probability density on the surface. All are 0 where that is a jump."""
        density = self.weights * np.exp(
            -np.minimum(((self.margins - self.shift) / self.bandwidth) ** 2, 100) / 2
        )
        density *= (np.abs(self.margins - self.shift) < 3 * self.bandwidth) * (self.rate > 0)
        return density / max(density.sum(), 1e-300)

    def head(self, rows: int) -> "Sample":
        """A smaller sample of the same density."""
        return replace(
            self,
            u=self.u[:rows],
            weights=self.weights[:rows] * max(len(self.u) / rows, 1.0),
            components=self.components[:rows],
            margins=self.margins[:rows],
            faces=self.faces[:rows],
        )


def sample_limits(
    margins: Margins,
    limits: Limits,
    which: Indices,
    density: Mixture,
    rows: int,
    rng: np.random.Generator,
) -> list[Sample]:
    """So many points of the density, shared by the limits `which`."""
    u, weights, components = _stratified(density, rows, rng)
    own, faces = np.empty((rows, len(which))), np.zeros((rows, len(which)), dtype=int)
    for block in _blocks(rows, limits.branch_count):
        table = margins(u[block])
        own[block] = limits.margins(table, which)
        for column, k in enumerate(which):
            faces[block, column] = limits.faces(table, k, own[block, column]) if limits[k].is_union else 0
    order = rng.permutation(rows)  # so that the first rows are a sample too
    shuffled, samples = (np.asfortranarray(u[order]), weights[order], components[order]), []
    for column, k in enumerate(which):
        shift, rate = _surface(own[:, column], weights, limits.lowest[k], limits.highest[k])
        sample = Sample(*shuffled, own[order, column], faces[order, column], shift, 0.0, rate)
        samples.append(_counted(sample, *(count(own[:, column] < edge, weights) for edge in (shift, 0.0))))
    return samples


def with_more_points(
    margins: Margins,
    limits: Limits,
    which: Indices,
    density: Mixture,
    samples: list[Sample],
    error: float,
    most_rows: int,
    rng: np.random.Generator,
) -> list[Sample]:
    """The counts from enough further points for a standard `error` in the betas that matter. They are not kept."""
    pairs = zip(samples, limits.targets[which], strict=True)
    worst = max((one.level_error for one, target in pairs if one.beta < target + NEAR), default=0.0)
    first = len(samples[0].u)
    rows = int(min(first * (worst / error) ** 2, most_rows)) - first if worst > error else 0
    if rows < first / 2:
        return samples
    shifts, sizes = np.array([one.shift for one in samples]), [first]
    counts = [
        [
            [(ndtr(-one.level), one.level_error * _density(one.level)), (one.pf, one.pf_error)]
            for one in samples
        ]
    ]
    for block in _blocks(rows, limits.branch_count + samples[0].u.shape[1]):
        u, weights, _ = _stratified(density, block.stop - block.start, rng)
        own = limits.margins(margins(u), which)
        counts.append(
            [
                [count(g < edge, weights) for edge in (shift, 0.0)]
                for g, shift in zip(own.T, shifts, strict=True)
            ]
        )
        sizes.append(len(u))
    shares, table = np.array(sizes) / sum(sizes), np.array(counts)
    pfs, errors = (
        np.tensordot(shares, table[..., 0], 1),
        np.sqrt(np.tensordot(shares**2, table[..., 1] ** 2, 1)),
    )
    return [_counted(one, *zip(pfs[n], errors[n], strict=True)) for n, one in enumerate(samples)]


def count(inside: Mask, weights: Array) -> tuple[float, float]:
    """A probability and its standard error, from points in the order of their strata.

    A large probability is known best by its complement, since the weights do not sum to exactly 1.
    """
    terms = weights * inside
    if is_large := terms.sum() > 0.5:
        terms = weights - terms
    steps = np.diff(terms)
    return float(max(1 - terms.sum(), 0.0) if is_large else terms.sum()), float(np.sqrt(steps @ steps / 2))


def quantiles(margins: Array, weights: Array, betas: Array) -> Array:
    """The values that the margin falls below with the probabilities Phi(-beta)."""
    order = np.argsort(margins)
    below = np.cumsum(weights[order])
    wanted = np.where(betas >= 0, ndtr(-betas), below[-1] - ndtr(betas))
    return margins[order[np.minimum(np.searchsorted(below, wanted), len(order) - 1)]]


def _surface(margins: Array, weights: Array, lowest: float, highest: float) -> tuple[float, float]:
    """The shift that brings the limit's beta into its range, and the rate of beta by the margin there."""

    def beta_at(edge: float) -> float:
        return beta_of(count(margins < edge, weights)[0])

    beta = beta_at(0.0)
    level = float(np.clip(beta, max(lowest, -HIGHEST_BETA), highest))
    low, shift, high = quantiles(margins, weights, level + np.array([SECANT, 0.0, -SECANT]))
    if high - low < PLATEAU:
        return 0.0, 0.0
    shift = 0.0 if level == beta else float(shift)
    low, high = max(min(low, shift), shift - WIDEST_SECANT), min(max(high, shift), shift + WIDEST_SECANT)
    change = min(beta_at(low) - beta_at(high), 4 * SECANT)
    return shift, float(max(change / max(high - low, PLATEAU), 0.02 * abs(np.sign(shift))))


def _counted(sample: Sample, at_shift: tuple[float, float], at_zero: tuple[float, float]) -> Sample:
    level = beta_of(at_shift[0])
    error = at_shift[1] / _density(level) if 0 < at_shift[0] < 1 else np.inf
    return replace(sample, level=level, level_error=error, pf=at_zero[0], pf_error=at_zero[1])


def _density(beta: float) -> float:
    return max(float(np.exp(log_density(np.asarray(beta)))), 1e-300)


def _blocks(rows: int, width: int) -> list[slice]:
    ends = np.linspace(0, rows, -(-rows * width // LARGEST_TABLE) + 1).astype(int)
    return [slice(start, end) for start, end in pairwise(ends) if end > start]


def _stratified(density: Mixture, rows: int, rng: np.random.Generator) -> tuple[Array, Array, Indices]:
    """Points, weights and components. Each component is stratified along its mean, which crosses the surface."""
    components = resample(density.shares, rows, rng)
    u = rng.standard_normal((rows, len(density.components[0].mean)))
    for number, start, size in zip(
        *np.unique(components, return_index=True, return_counts=True), strict=True
    ):
        component, z = density.components[number], u[start : start + size]
        if length := np.linalg.norm(component.mean):
            along = ndtri((np.arange(size) + rng.uniform(1e-9, 1.0, size)) / size)
            z += np.outer(along - z @ component.mean / length, component.mean / length)
        z[:] = component.transform(z)
    return u, np.exp(density.log_weights(u)) / rows, components
