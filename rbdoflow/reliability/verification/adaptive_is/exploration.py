"""Find points in every part of a failure region, without trusting the margin to lead there.

Samples with an inflated standard deviation fall into far regions often, whatever the margin does on
the way. Markov chains that only ask "does it fail?" then carry them to where the probability lies.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, ndtr, ndtri

from rbdoflow.arrays import Array, Indices, Mask
from rbdoflow.reliability.sampling.draws import block_rows, generator, standard_normal
from rbdoflow.reliability.sampling.estimate import Margins
from rbdoflow.reliability.sampling.regions import Region

SCALES = (1.0, 1.5, 2.0, 3.0, 4.5)
"""About a factor of 1.5 apart. The widest makes a region at beta 8 common."""
EXTRAPOLATED_FROM = 2.0
"""The scale that gives a rough probability: a region at a usual beta is hit there."""
COMMON_BETA = 1.9
"""A half-space this far out holds about 3% of a sample, which is plenty of hits."""
SWEEP_HITS = 50
"""A sweep ends at this many: they only start chains, which find the rest."""
AXIS_OFFSETS = (-1, -0.5, 0, 0.5, 1, 1.5, 2)
"""From the region's beta. A part more than 2 further out adds next to nothing to pf."""
LARGEST_AXIS_BETA, NEAREST_ON_AXIS = 8, 0.5
"""A pf that is 0 or near 1 gives no usable distance, so the search along the axes stays within these."""
FIRST_STEP = 0.4
"""About the depth of a tail at beta 2.5, which is 1 / beta."""
STEP_GROWTH, STEP_SHRINKAGE = 1.5, 0.8
"""After an accepted and a rejected step. They balance where 35% are accepted, at which a chain mixes well."""
REDRAW_EVERY, REDRAW_ABOVE = 3, 3
"""Every third step draws coordinates anew, above 3 variables. With fewer, all of them are likely to matter."""
NEGLIGIBLE = 1e-4
"""A share of pf far below any sampling error."""
AROUND_MEAN = np.arange(2.0, 7.1, 0.5)
"""The distances of the probes through a region's mean. A unit normal at the first hit still covers the edge."""
SHARED = 0.5
"""A smaller coordinate of that mean is chance, or comes from the few points where that variable is the extreme one."""


@dataclass(frozen=True)
class Particles:
    """Points inside a region. Those of one family descend from the same independent sample."""

    u: Array
    families: Indices

    def __len__(self) -> int:
        return len(self.u)

    def __getitem__(self, rows: Indices | Mask) -> "Particles":
        return Particles(self.u[rows], self.families[rows])

    def joined(self, points: Array) -> "Particles":
        """These and independent `points`."""
        families = self.families.max(initial=-1) + 1 + np.arange(len(points))
        return Particles(np.concatenate([self.u, points]), np.concatenate([self.families, families]))


class InflatedSamples:
    """Samples of N(0, scale^2 I) that all regions share. Each scale is drawn when first needed."""

    def __init__(self, margins: Margins, dim: int, rows: int, seed: int) -> None:
        self.margins, self.dim, self.rows, self.seed = margins, dim, rows, seed
        self._samples: dict[float, tuple[Array, Array]] = {}

    def sample(self, scale: float) -> tuple[Array, Array]:
        """The points at a scale and their margins."""
        if scale not in self._samples:
            u = scale * standard_normal(generator(self.seed, 3, SCALES.index(scale)), self.rows, self.dim)
            self._samples[scale] = u, self.margins(u)
        return self._samples[scale]

    @property
    def drawn(self) -> int:
        """The rows evaluated so far."""
        return self.rows * len(self._samples)

    def rate(self, region: Region, scale: float = 1.0) -> float:
        """The share of the sample that lies in the region."""
        return float(region.holds(self.sample(scale)[1]).mean())

    def hits(self, region: Region, pf: float) -> Array:
        """Points in the region, at all scales up to the one at which a part that matters to `pf` is common."""
        found = []
        for scale in SCALES:
            u, g = self.sample(scale)
            found.append(u[region.holds(g)])
            if scale >= widest_scale(pf):
                break
        return np.concatenate(found)

    def extrapolated(self, region: Region) -> float:
        """The probability that the region would have if it were a half-space: beta grows with the scale."""
        return float(ndtr(EXTRAPOLATED_FROM * ndtri(self.rate(region, EXTRAPOLATED_FROM))))


def widest_scale(pf: float) -> float:
    """The scale at which a half-space of probability `pf` holds about 3% of the samples."""
    return float(np.clip(-ndtri(pf) / COMMON_BETA, SCALES[1], SCALES[-1]))


def sweep(
    margins: Margins, dim: int, region: Region, rows: int, rng: np.random.Generator
) -> tuple[Array, int]:
    """Search a flat margin by sheer numbers. Returns the hits, and how many rows were standard normal."""
    found: list[Array] = []
    block, plain = block_rows(dim), 0
    while sum(map(len, found)) < SWEEP_HITS and len(found) * block < rows:
        scale = (1.0, *SCALES)[len(found) % (len(SCALES) + 1)]
        u = scale * standard_normal(rng, block, dim)
        found.append(u[region.holds(margins(u))])
        plain += block * (scale == 1)
    return np.concatenate(found), plain


def along_axes(margins: Margins, dim: int, region: Region, pf: float) -> Array:
    """The nearest point of the region on each half-axis, among those about as far out as `pf` suggests.

    One extreme variable is the commonest cause of a second region, and the hardest to see among many. The origin
    may itself fail, since many skewed variables are never all at their medians. The axes then go through a point
    at the typical radius.
    """
    distances = np.maximum(
        np.clip(-ndtri(pf), 0, LARGEST_AXIS_BETA) + np.array(AXIS_OFFSETS), NEAREST_ON_AXIS
    )
    centre = np.zeros(dim)
    if region.holds(margins(centre[None]))[0]:
        centre = np.resize([1.0, -1.0], dim)
    return _nearest_on_axes(margins, region, centre, distances)


def around_mean(margins: Margins, region: Region, points: Array) -> Array:
    """The nearest point of the region on each half-axis through the mean of its `points`, if that lies outside.

    It does where any one of many variables may be extreme, as among 50 yearly loads. The mean then has the part
    that all such failures share, such as a low strength.
    """
    centre = points.mean(axis=0) if len(points) else np.empty(0)
    if not len(centre) or region.holds(margins(centre[None]))[0]:
        return np.empty((0, points.shape[1]))
    centre[np.abs(centre) < SHARED] = 0.0
    return _nearest_on_axes(margins, region, centre, AROUND_MEAN)


def _nearest_on_axes(margins: Margins, region: Region, centre: Array, distances: Array) -> Array:
    """Set each coordinate of `centre` in turn to the rising `distances`, of either sign, and keep the first hit."""
    found = []
    for values in (distances, -distances):
        g = margins_on_axes(margins, centre, np.repeat(values[:, None], len(centre), axis=1))
        inside = np.array([region.holds(one) for one in g])
        axes = np.flatnonzero(inside.any(axis=0))
        found.append(_moved(centre, axes, values[inside.argmax(axis=0)[axes]]))
    return np.concatenate(found)


def margins_on_axes(margins: Margins, centre: Array, values: Array) -> Array:
    """Entry (k, i) holds the margins at `centre` with its coordinate i set to ``values[k, i]``."""
    dim, flat = len(centre), values.ravel()
    blocks = np.array_split(np.arange(len(flat)), -(-len(flat) // block_rows(dim)))
    g = np.concatenate([margins(_moved(centre, rows % dim, flat[rows])) for rows in blocks])
    return g.reshape(*values.shape, -1)


def _moved(centre: Array, axes: Indices, values: Array) -> Array:
    u = np.tile(centre, (len(axes), 1))
    u[np.arange(len(axes)), axes] = values
    return u


def pcn_chains(
    margins: Margins, region: Region, u: Array, steps: int, rng: np.random.Generator, step: float = FIRST_STEP
) -> Array:
    """Move each point towards the standard normal law within its own part of the region.

    Steps alternate between moving all coordinates a little and drawing a few anew. The second kind
    frees at once the coordinates that do not matter. Every chain adapts its own step sizes,
    starting from `step`.
    """
    u, sizes = u.copy(), np.full((2, len(u), 1), step)
    for turn in range(steps):
        redraw = turn % REDRAW_EVERY == REDRAW_EVERY - 1 and u.shape[1] > REDRAW_ABOVE
        size, z = sizes[int(redraw)], rng.standard_normal(u.shape)
        if redraw:
            trial = np.where(rng.random(u.shape) < np.maximum(size, 1 / u.shape[1]), z, u)
        else:
            trial = np.sqrt(1 - size**2) * u + size * z
        accepted = region.holds(margins(trial))
        u[accepted] = trial[accepted]
        size[:] = np.minimum(size * np.where(accepted, STEP_GROWTH, STEP_SHRINKAGE)[:, None], 1.0)
    return u


def within_reach(u: Array, pf: float) -> Mask:
    """Which points lie inside the sphere that has a negligible share of `pf` outside it."""
    return (u**2).sum(axis=1) < chdtri(u.shape[1], max(pf * NEGLIGIBLE, 1e-300))
