"""A limit's beta as a function of the design, from its margins at a few fixed points. An optimizer works on these.

Each model has its `points`. It is given a table of margins (designs, points, branches), and its own rows in that.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri, softmax

from rbdoflow.arrays import Array, Indices
from rbdoflow.probability.normal import log_density
from rbdoflow.reliability.active_learning.limits import Limits, finite
from rbdoflow.reliability.active_learning.planes import FAR
from rbdoflow.reliability.active_learning.population import Sample, quantiles
from rbdoflow.reliability.sampling.draws import resample

LEAST_SHARE = 0.1
"""A part of the surface gets a point if it has this share of what one point stands for."""
SOFTNESS = 0.05
"""The least of several margins is rounded off over so much beta, so that the optimizer meets no kinks."""
COUNTED, COUNTED_ON_PLATEAU = 0.4, 2.5
"""Within this much of the sampled beta the points are counted. A level margin leaves nothing else to go by."""
STEP_WIDTH = 0.25
"""Half the width of the smoothed step, in beta. Its bias cancels between nearby designs."""
SLOPES = (0.02, 2.0)
"""Of the margin by beta. Across a jump the quantiles lie far apart, and on a plateau they coincide."""
HEAVIEST = 0.05
"""No counted point weighs more than this share of the probability, so that a stray one cannot condemn a design."""


class LocalBeta(Protocol):
    points: Array

    def anchor(self, table: Array, rows: Indices) -> None:
        """Take note of the margins of the design that was sampled."""

    def __call__(self, table: Array, rows: Indices) -> Array: ...


class SurfaceBeta:
    """Each point stands for a share of the limit surface, which moves with the margin g of the point's branch.

    With h the hazard rate of the normal law at the sampled beta, the probability behind each share then changes by
    exp(-h rate (g - g0)). That is exact to first order, and with one point it is the shifted constraint of SORA.
    """

    def __init__(
        self, points: Array, branches: Indices, shares: Array, beta: float, level: float, rate: float
    ) -> None:
        self.points, self._branches, self._shares = points, branches, shares
        self._beta, self.rate = beta, rate
        self.hazard = float(np.exp(log_density(np.maximum(level, 0.0)) - log_ndtr(-max(level, 0.0))))

    @classmethod
    def of(cls, sample: Sample, count: int, rng: np.random.Generator) -> "SurfaceBeta":
        """About `count` points. Those of one branch and one component are moved to have that part's true mean."""
        on = np.flatnonzero(sample.surface)
        labels = sample.faces[on] * (sample.components.max() + 1) + sample.components[on]
        parts = np.unique(labels, return_inverse=True)[1]
        masses, faces = np.bincount(parts, sample.surface[on]), len(np.unique(sample.faces[on]))
        points, branches, shares = [], [], []
        for part in np.flatnonzero(masses >= min(LEAST_SHARE / max(count, 3 * faces), masses.max())):
            rows, size = on[parts == part], max(round(count * masses[part]), 1)
            chosen = sample.u[rows[resample(sample.surface[rows], size, rng)]]
            points.append(chosen - chosen.mean(axis=0) + sample.surface[rows] @ sample.u[rows] / masses[part])
            branches += [sample.faces[rows[0]]] * size
            shares += [masses[part] / size] * size
        return cls(
            np.vstack(points),
            np.array(branches),
            np.array(shares) / sum(shares),
            sample.beta,
            sample.level,
            sample.rate,
        )

    def anchor(self, table: Array, rows: Indices) -> None:
        self._margins = finite(table[0, rows, self._branches])

    def __call__(self, table: Array, rows: Indices) -> Array:
        rises = self.rate * (finite(table[:, rows, self._branches]) - self._margins)
        least = rises.min(axis=1)
        return (
            self._beta
            + least
            - np.log(np.exp(self.hazard * (least[:, None] - rises)) @ self._shares) / self.hazard
        )


class SeriesBeta:
    """A `SurfaceBeta` of a union whose branches fail together, as the sections of one member do.

    Where one branch is strengthened, the next takes its share of the surface over, which fixed shares cannot show. An
    optimizer would then thin every section that governs at none of its few points. So each branch's change of margin
    is also applied to many more points of the surface, at which the least margin is taken anew.
    """

    def __init__(self, surface: SurfaceBeta, branches: Indices, margins: Array) -> None:
        """`margins` (points, `branches`) are those at equally likely points of the surface."""
        self.points, self._surface, self._branches = surface.points, surface, branches
        gaps = surface.rate * (finite(margins) - finite(margins).min(axis=1, keepdims=True))
        closeness = np.exp(-gaps / SOFTNESS) * (gaps < FAR)
        self._closeness = closeness / closeness.sum(axis=1, keepdims=True)

    def anchor(self, table: Array, rows: Indices) -> None:
        self._surface.anchor(table, rows)
        self._margins = finite(table[0][np.ix_(rows, self._branches)])
        # A branch's change is taken from the points at which it comes nearest to governing.
        gaps = self._margins - self._margins.min(axis=1, keepdims=True)
        self._weights = softmax(-self._surface.hazard * self._surface.rate * gaps, axis=0)

    def __call__(self, table: Array, rows: Indices) -> Array:
        changes = finite(table[:, rows[:, None], self._branches]) - self._margins
        rises, hazard = self._surface.rate * (changes * self._weights).sum(axis=1), self._surface.hazard
        rises -= rises.min(axis=1, keepdims=True)
        least = -SOFTNESS * np.log(np.exp(-rises.clip(max=2 * FAR) / SOFTNESS) @ self._closeness.T)
        fixed = rises.clip(max=2 * FAR) @ self._closeness.T
        taken_over = np.log(np.exp(-hazard * least).mean(axis=1) / np.exp(-hazard * fixed).mean(axis=1))
        return self._surface(table, rows) - taken_over / hazard


class PointBeta:
    """For a limit or a branch that has no sample: its beta changes at a `rate` with its margin at one point.

    The margin vanishes where beta is the point's distance from the origin. From far off, a secant leads there.
    """

    def __init__(self, margin: Callable[[Array], Array], point: Array, beta: float, rate: float) -> None:
        """`margin` takes a table (designs, branches)."""
        self.points, self._margin, self._beta, self._rate = point[None], margin, beta, rate

    def anchor(self, table: Array, rows: Indices) -> None:
        self._first = float(finite(self._margin(table[:, rows[0]]))[0])
        if (distance := self._beta - float(np.linalg.norm(self.points))) > FAR and self._first > 0:
            self._rate = distance / self._first

    def __call__(self, table: Array, rows: Indices) -> Array:
        return self._beta + self._rate * (finite(self._margin(table[:, rows[0]])) - self._first)


class CountedBeta:
    """A smoothed count of the points that fail, which also sees a jump or the corner of a parallel system move.

    Further off, where the points no longer cover the surface, it goes on as the quantile of the margin (Moustapha,
    Sudret, Bourinet and Guillaume 2016).
    """

    def __init__(self, limits: Limits, k: int, sample: Sample, count: int) -> None:
        small = sample.head(count)
        self.points, self._limits, self._which = small.u, limits, np.array([k])
        self._level, self._shift = sample.level, sample.shift
        self._reach = COUNTED if sample.rate else COUNTED_ON_PLATEAU
        self._weights = np.minimum(small.weights, HEAVIEST * ndtr(self._reach - sample.level))
        unsafe, safe = quantiles(sample.margins, sample.weights, sample.level + np.array([COUNTED, -COUNTED]))
        self._slope, self._offset = float(np.clip((safe - unsafe) / (2 * COUNTED), *SLOPES)), 0.0

    def anchor(self, table: Array, rows: Indices) -> None:
        """Makes the few points agree with the whole sample."""
        self._offset = self._level - float(self._betas(self._margins(table, rows) - self._shift)[0])

    def __call__(self, table: Array, rows: Indices) -> Array:
        return self._betas(self._margins(table, rows)) + self._offset

    def _margins(self, table: Array, rows: Indices) -> Array:
        return self._limits.margins(table[:, rows].reshape(-1, table.shape[2]), self._which).reshape(
            len(table), -1
        )

    def _betas(self, margins: Array) -> Array:
        steps = np.clip(margins / (-STEP_WIDTH * self._slope), -1.0, 1.0)
        counted = -ndtri(np.clip((0.5 + steps * (0.75 - 0.25 * steps**2)) @ self._weights, 0.0, 1.0))
        betas = np.clip(counted, self._level - self._reach, self._level + self._reach)
        for row in np.flatnonzero(betas != counted):
            beyond = quantiles(margins[row], self._weights, betas[[row]])[0] / self._slope
            betas[row] += max(beyond, 0.0) if betas[row] > self._level else min(beyond, 0.0)
        return betas
