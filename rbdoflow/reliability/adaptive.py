"""Adaptive importance sampling of one region: fit a density to its points, sample, and refit if poor."""

from dataclasses import dataclass

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.reliability.estimate import Margins, block_rows, resample
from rbdoflow.reliability.exploration import Particles, wander, widest_scale
from rbdoflow.reliability.mixture import Mixture, blend, spheres
from rbdoflow.reliability.mixture_fit import fit_mixture
from rbdoflow.reliability.regions import Part, Region

ROUNDS = 5


@dataclass(frozen=True)
class Effort:
    """Sample to `cov` within `most` rows, and on to a quarter of it as long as `free` rows last."""

    cov: float
    particles: int
    free: int
    most: int


class Draws:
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
        kept = weights > (0 if len(self.weights) < 10_000 else np.sort(self.weights)[-100])
        self.points = np.concatenate([self.points, u[kept]])
        self.weights = np.concatenate([self.weights, weights[kept]])

    def finish(self, effort: Effort, rng: np.random.Generator, patience: float = np.inf) -> bool:
        """Sample until precise or out of rows. Gives up, with False, once `scatter` exceeds `patience`."""
        while self.rows < effort.most and self.scatter <= patience:
            if self.part().cov <= (effort.cov if self.rows >= effort.free else effort.cov / 4):
                break
            self.add(min(block_rows(self.dim), max(self.rows, 2000)), rng)
        return self.scatter <= patience

    @property
    def scatter(self) -> float:
        """The squared c.o.v. of a single sample: the rows needed are this over cov^2."""
        return self.part().cov ** 2 * self.rows if self.rows else 0.0

    def part(self) -> Part:
        """The estimate so far."""
        rows = max(self.rows, 1)
        means = self.sums[0] / rows
        variances = np.maximum(self.sums[1] / rows - means**2, 0) / rows
        return Part(self.region, "importance_sampling", self.rows, means, variances, self.undefined)


def defended(mixture: Mixture, particles: Particles, pf: float) -> Mixture:
    """Give a share to centred normals, which bound the weights and go on looking for other regions."""
    radius = max(float(np.sqrt(np.mean(particles.u**2))), 1.0)
    centred = spheres(np.zeros((3, particles.u.shape[1])), [1.0, radius, widest_scale(pf)])
    return blend([(mixture, 0.85), (centred, 0.15)])


def adapt(
    margins: Margins,
    region: Region,
    proposal: Mixture,
    particles: Particles,
    effort: Effort,
    rng: np.random.Generator,
) -> Draws:
    """Refit until sampling on is cheaper than another fit. Only the last density's draws are counted."""
    dim, size = particles.u.shape[1], effort.particles
    tried: list[Draws] = []
    for attempt in range(ROUNDS):
        draws = Draws(margins, region, proposal, dim)
        draws.add(4 * size, rng)
        # A fit costs about as much as 40 rows a particle.
        patience = max(15.0, 40 * size * effort.cov**2) * 1.5**attempt
        if draws.finish(effort, rng, patience):
            return draws
        tried.append(draws)
        if attempt < ROUNDS - 1:
            size = min(2 * size, 8 * effort.particles)
            particles = _renewed(particles, draws, size, rng)
            pf = draws.part().probability
            proposal = defended(fit_mixture(particles.u, particles.families, rng), particles, pf)
    # An early density may look good only because it missed a region that a later one found.
    draws = Draws(margins, region, min(tried[-2:], key=lambda d: d.scatter).proposal, dim)
    draws.finish(effort, rng)
    return draws


def _renewed(particles: Particles, draws: Draws, size: int, rng: np.random.Generator) -> Particles:
    """Resample old particles and new hits together by the balance heuristic, then spread them out.

    The weight w / (rows + particles w / pf) restores the true proportions between the parts that the
    density covers, and keeps the particles of those that it does not.
    """
    pool, pf = particles.joined(draws.points), draws.part().probability
    weights = np.ones(len(pool))
    if pf:
        log_ratios = np.clip(draws.proposal.log_weights(pool.u) - np.log(pf), -600, 600)
        weights = 1 / (min(draws.rows, 4 * size) * np.exp(-log_ratios) + len(particles) / 4)
    chosen = pool[resample(weights, size, rng)]
    return Particles(wander(draws.margins, draws.region, chosen.u, 12, rng), chosen.families)
