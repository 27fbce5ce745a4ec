"""Importance sampling of one region from one density, block by block."""

from dataclasses import dataclass

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.reliability.sampling.draws import block_rows
from rbdoflow.reliability.sampling.estimate import Margins
from rbdoflow.reliability.sampling.mixture import Mixture
from rbdoflow.reliability.sampling.regions import Region, RegionEstimate

KEPT_HITS, HEAVIEST = 10_000, 100
"""Once that many hits are kept, a new one must rank among the heaviest. They show what a density lacks."""
FREE_REFINEMENT = 4
"""While rows are free, the c.o.v. sought is this much smaller. It takes the square of this in rows."""
SMALLEST_BLOCK = 2000
"""Rows. Blocks then double, so that an easy region is not oversampled and a hard one takes few calls."""


@dataclass(frozen=True)
class SampleBudget:
    """Sample to `cov` within `most` rows, and on to a quarter of it as long as `free` rows last."""

    cov: float
    particles: int
    free: int
    most: int


class ImportanceEstimator:
    """The running importance sampling estimate of a region from one density."""

    def __init__(self, margins: Margins, region: Region, proposal: Mixture, dim: int) -> None:
        self.margins, self.region, self.proposal, self.dim = margins, region, proposal, dim
        self.rows = self.undefined = 0
        self.sums = np.zeros((2, len(region.unions) + 2))
        self.points: Array = np.empty((0, dim))
        self.weights: Array = np.empty(0)

    def add(self, rows: int, rng: np.random.Generator) -> None:
        """Draw a block. Its heaviest hits are kept, to refit the density with."""
        u = self.proposal.draw(rows, rng)
        g = self.margins(u)
        inside = self.region.holds(g)
        u, values = u[inside], self.region.values(g[inside])
        weights = np.exp(self.proposal.log_weights(u))
        self.sums += [weights @ values, weights**2 @ values**2]
        self.rows += rows
        self.undefined += int(values[:, -1].sum())
        kept = weights > (0 if len(self.weights) < KEPT_HITS else np.sort(self.weights)[-HEAVIEST])
        self.points = np.concatenate([self.points, u[kept]])
        self.weights = np.concatenate([self.weights, weights[kept]])

    def finish(self, budget: SampleBudget, rng: np.random.Generator, patience: float = np.inf) -> bool:
        """Sample until precise or out of rows. Gives up, with False, once `scatter` exceeds `patience`."""
        while self.rows < budget.most and self.scatter <= patience:
            if self.part().cov <= (budget.cov if self.rows >= budget.free else budget.cov / FREE_REFINEMENT):
                break
            self.add(min(block_rows(self.dim), max(self.rows, SMALLEST_BLOCK)), rng)
        return self.scatter <= patience

    @property
    def scatter(self) -> float:
        """The squared c.o.v. of a single sample: the rows needed are this over cov^2."""
        return self.part().cov ** 2 * self.rows if self.rows else 0.0

    def part(self) -> RegionEstimate:
        """The estimate so far."""
        rows = max(self.rows, 1)
        means = self.sums[0] / rows
        variances = np.maximum(self.sums[1] / rows - means**2, 0) / rows
        return RegionEstimate(self.region, "importance_sampling", self.rows, means, variances, self.undefined)
