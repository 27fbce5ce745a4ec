"""Adaptive importance sampling of one region: fit a density to its points, sample, and refit if poor."""

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.reliability.sampling.draws import resample
from rbdoflow.reliability.sampling.estimate import Margins
from rbdoflow.reliability.sampling.mixture import Mixture, blend, spheres
from rbdoflow.reliability.sampling.regions import Region
from rbdoflow.reliability.verification.adaptive_is.estimator import ImportanceEstimator, SampleBudget
from rbdoflow.reliability.verification.adaptive_is.exploration import Particles, pcn_chains, widest_scale
from rbdoflow.reliability.verification.adaptive_is.gradient_fit import fit_density
from rbdoflow.reliability.verification.adaptive_is.initial_density import InitialDensity

ROUNDS = 5
"""The most fits. A region that defeats these is left to subset simulation."""
DEFENSIVE_SHARE = 0.15
"""For the centred normals, and again for the extra centres. A good fit loses only this share of its rows."""
TRIAL_ROWS = 4
"""Rows a particle in a density's first block: enough to judge its scatter, and a tenth of what a fit costs."""
FIT_ROWS = 40
"""A fit costs about as much as this many rows a particle. A density that needs fewer to finish is kept."""
GOOD_SCATTER = 15.0
"""Always enough: a unit normal at the MPP of a plane has 3 to 6, so little is left to gain."""
PATIENCE_GROWTH = 1.5
"""Each fit that disappoints makes a better one less likely, so more scatter is accepted."""
MOST_PARTICLES = 8
"""Times the budget's. They double with each fit, and so does its cost."""
RENEWAL_STEPS = 12
"""Resampled particles already have about the right law, so short chains do: they only part the copies."""
PARTICLES_PER_DRAW = 4
"""Particles come from chains and are alike, so this many count as one independent draw."""


def _defended(mixture: Mixture, particles: Particles, pf: float, extra_centres: Array) -> Mixture:
    """Give a share to centred normals, which bound the weights and go on looking for other regions."""
    radius = max(float(np.sqrt(np.mean(particles.u**2))), 1.0)
    centred = spheres(np.zeros((3, particles.u.shape[1])), [1.0, radius, widest_scale(pf)])
    return blend(
        [
            (mixture, 1 - DEFENSIVE_SHARE),
            (centred, DEFENSIVE_SHARE),
            *([(spheres(extra_centres), DEFENSIVE_SHARE)] if len(extra_centres) else []),
        ]
    )


def adapt(
    margins: Margins,
    region: Region,
    covered: InitialDensity,
    extra_centres: Array,
    budget: SampleBudget,
    rng: np.random.Generator,
) -> ImportanceEstimator:
    """Refit until sampling on is cheaper than another fit. Only the last density's draws are counted.

    Every density has a component at each of the `extra_centres`, whatever the fit makes of them.
    """
    particles = covered.particles
    proposal = _defended(covered.mixture, particles, covered.pf, extra_centres)
    dim, size = particles.u.shape[1], budget.particles
    tried: list[ImportanceEstimator] = []
    for attempt in range(ROUNDS):
        estimator = ImportanceEstimator(margins, region, proposal, dim)
        estimator.add(TRIAL_ROWS * size, rng)
        patience = max(GOOD_SCATTER, FIT_ROWS * size * budget.cov**2) * PATIENCE_GROWTH**attempt
        if estimator.finish(budget, rng, patience):
            return estimator
        tried.append(estimator)
        if attempt < ROUNDS - 1:
            size = min(2 * size, MOST_PARTICLES * budget.particles)
            particles = _renewed(particles, estimator, size, rng)
            pf = estimator.part().probability
            proposal = _defended(
                fit_density(margins, region, particles, pf, rng), particles, pf, extra_centres
            )
    # An early density may look good only because it missed a region that a later one found.
    estimator = ImportanceEstimator(margins, region, min(tried[-2:], key=lambda d: d.scatter).proposal, dim)
    estimator.finish(budget, rng)
    return estimator


def _renewed(
    particles: Particles, estimator: ImportanceEstimator, size: int, rng: np.random.Generator
) -> Particles:
    """Resample old particles and new hits together by the balance heuristic, then spread them out.

    The weight w / (rows + particles w / pf) restores the true proportions between the parts that the
    density covers, and keeps the particles of those that it does not.
    """
    pool, pf = particles.joined(estimator.points), estimator.part().probability
    weights = np.ones(len(pool))
    if pf:
        log_ratios = np.clip(estimator.proposal.log_weights(pool.u) - np.log(pf), -600, 600)
        weights = 1 / (
            min(estimator.rows, TRIAL_ROWS * size) * np.exp(-log_ratios) + len(particles) / PARTICLES_PER_DRAW
        )
    chosen = pool[resample(weights, size, rng)]
    return Particles(
        pcn_chains(estimator.margins, estimator.region, chosen.u, RENEWAL_STEPS, rng), chosen.families
    )
