"""The probability of one region of a cheap model: find all its parts, then sample them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.reliability.sampling.draws import generator
from rbdoflow.reliability.sampling.estimate import NO_FAILURE_SEEN, SamplingPlan, shortfall_note
from rbdoflow.reliability.sampling.mixture import spheres
from rbdoflow.reliability.sampling.regions import Region, RegionEstimate
from rbdoflow.reliability.sampling.subset import FLOOR, SubsetLevel, descend, simulate, summarise
from rbdoflow.reliability.verification.adaptive_is.adaptation import adapt
from rbdoflow.reliability.verification.adaptive_is.estimator import ImportanceEstimator, SampleBudget
from rbdoflow.reliability.verification.adaptive_is.exploration import InflatedSamples, along_axes, sweep
from rbdoflow.reliability.verification.adaptive_is.extremes import lowest
from rbdoflow.reliability.verification.adaptive_is.initial_density import InitialDensity, initial_density
from rbdoflow.reliability.verification.adaptive_is.mixture_fit import FEW_DIMENSIONS

IMPOSSIBLE = "Failure is impossible: the margin stays above zero over the whole range of the variables."
CERTAIN = "Failure is certain: the margin stays below zero over the whole range of the variables."

# Above this probability plain Monte Carlo is as good as anything.
COMMON = 0.1
ROUGH_COV = 0.2
"""Will do below the floor, where only the order of magnitude matters."""
SHORTFALL = 1.05
"""A c.o.v. within this factor of the one asked for is not worth a note."""
POOR_COV = 1.5
"""Beyond this factor the density is poor, and subset simulation gives a second opinion."""
DISAGREEMENT = 2.5
"""Standard errors. One sound estimate exceeds another by more in under 1% of cases."""
HINT_FACTORS = (1.001, 1.02, 1.1, 1.3, -1.1, -1.3)
"""On an MPP: just behind it for a thin region, further for an inexact MPP, and opposite for a symmetric margin."""
STARTS = 1000
"""Points that start the search for the lowest margin: about as many as its own wide samples."""
FARTHEST_HIT = 10
"""In any coordinate. A failure beyond has a probability below 1e-23, and is no start for chains."""
BLIND_BOUND = 1e-12
"""A plateau with less probability than this can hide nothing that matters, so it is not swept."""
SETTLED_SAVING = 8
"""A margin that has settled above zero is swept with this many times fewer rows, only to catch an island."""
FAR_ROWS, FAR_SAFETY = 8, 10
"""Rows a particle for a region below the floor, and the factor from so rough a figure to a bound."""
MANY_COMPONENTS = 20
"""A density with fewer describes a region of few parts, which a fit does not lose."""
UNSAMPLED = 0.01
"""A point is all but never sampled if one hit there would weigh this share of the whole estimate."""
MOST_OVERLOOKED = 0.02
"""The share of a region that may be so. That is about the sampling error."""


@dataclass
class RegionSearch:
    """Below the probability `floor`, a bound or a rough figure will do. `stream` picks the random numbers."""

    inflated: InflatedSamples
    region: Region
    budget: SampleBudget
    stream: int
    floor: float

    def __post_init__(self) -> None:
        self.rng = generator(self.inflated.seed, 4, self.stream)
        self.dim, self.samples = self.inflated.dim, 0

    def run(self, mpps: Array) -> RegionEstimate:
        """The region's estimate. `mpps` are hints, NaN where unknown."""
        part = self._common() if self.inflated.rate(self.region) >= COMMON else self._rare(mpps)
        if part.probability > self.floor and part.cov > SHORTFALL * self.budget.cov:
            part = replace(part, notes=(shortfall_note(part.cov, self.budget.cov),))
        return replace(part, samples=self.samples)

    def _margins(self, u: Array) -> Array:
        self.samples += len(u)
        return self.inflated.margins(u)

    def _common(self) -> RegionEstimate:
        estimator = ImportanceEstimator(
            self._margins, self.region, spheres(np.zeros((1, self.dim))), self.dim
        )
        estimator.add(self.inflated.rows, self.rng)
        estimator.finish(self.budget, self.rng)
        part = replace(estimator.part(), method="monte_carlo")
        if part.probability < 1 - 1e-12 or self.region.passes or part.undefined:
            return part
        starts = self.inflated.sample(1.0)[0][:STARTS]
        best = lowest(lambda u: -self.region.level(self._margins(u)), starts, self.rng)
        return replace(part, verdict="certain", notes=(CERTAIN,)) if best.settled and best.value > 0 else part

    def _rare(self, mpps: Array) -> RegionEstimate:
        level = self._descend()
        rough = summarise(level, self.region)
        if self._dismissed(level, rough):
            return rough
        extra_centres: Array = np.empty((0, self.dim))
        if self.dim > FEW_DIMENSIONS:
            extra_centres = along_axes(self._margins, self.dim, self.region, rough.probability)
        hits = np.concatenate(
            [self.inflated.hits(self.region, rough.probability), self._hinted(mpps), extra_centres]
        )
        if not len(hits) and not rough.probability:
            hits, rough = self._last_resort(level)
            if not len(hits):
                return rough
        covered = initial_density(self._margins, self.region, level, hits, self.budget.particles, self.rng)
        if not rough.probability and covered.pf < self.floor and not level.flat:
            return self._far(covered, rough)
        return self._confirmed(
            adapt(self._margins, self.region, covered, extra_centres, self.budget, self.rng), rough
        )

    def _descend(self) -> SubsetLevel:
        return descend(self._margins, self.dim, self.region, self.budget.particles, self.rng, self.floor)

    def _dismissed(self, level: SubsetLevel, rough: RegionEstimate) -> bool:
        """Whether the margin's descent, the plain sample and the wide one all put the region below a raised floor."""
        if self.floor <= FLOOR or level.flat:
            return False
        sampled = self.inflated.rate(self.region), self.inflated.extrapolated(self.region)
        return max(rough.probability, *sampled) < self.floor

    def _hinted(self, mpps: Array) -> Array:
        """Points of the region just behind the MPPs, and behind their mirror images."""
        known = mpps[self.region.modes]
        known = known[np.isfinite(known).all(axis=1)]
        if not len(known):
            return known
        u = np.concatenate([factor * known for factor in HINT_FACTORS])
        return u[self.region.holds(self._margins(u))]

    def _last_resort(self, level: SubsetLevel) -> tuple[Array, RegionEstimate]:
        """Nothing has failed so far: any points that do, and the part to report if there are none."""
        part = replace(summarise(level, self.region), bound=max(level.bound, FLOOR))
        scales = self.region.scales(self.inflated.sample(1.0)[1])
        best = lowest(lambda u: self.region.level(self._margins(u), scales), level.u[-STARTS:], self.rng)
        hits = best.point[None][: int(best.value < 0 and np.abs(best.point).max() < FARTHEST_HIT)]
        blind = level.flat and level.bound > BLIND_BOUND
        if not len(hits) and (blind or best.settled):
            rows = self.budget.most // (SETTLED_SAVING if best.settled else 1)
            hits, plain = sweep(self._margins, self.dim, self.region, rows, self.rng)
            part = replace(part, bound=min(part.bound, NO_FAILURE_SEEN / plain))
        if best.settled and not len(hits):
            part = replace(part, bound=0.0, verdict="impossible", notes=(IMPOSSIBLE,))
        return hits, part

    def _far(self, covered: InitialDensity, rough: RegionEstimate) -> RegionEstimate:
        """One block gives a rough figure for a region below the floor, or else the bound stands."""
        estimator = ImportanceEstimator(self._margins, self.region, covered.mixture, self.dim)
        estimator.add(FAR_ROWS * self.budget.particles, self.rng)
        part = estimator.part()
        if part.cov < ROUGH_COV:
            return part
        return replace(rough, bound=max(rough.bound, self.floor, FAR_SAFETY * part.probability))

    def _confirmed(self, estimator: ImportanceEstimator, rough: RegionEstimate) -> RegionEstimate:
        """The importance sample, or subset simulation where no good density was found."""
        part = estimator.part()
        if not rough.probability:
            return part if part.probability else rough
        incomplete = not part.probability or self._overlooked(estimator) > MOST_OVERLOOKED
        if part.cov <= POOR_COV * self.budget.cov and not _exceeds(rough, part) and not incomplete:
            return part
        plan = SamplingPlan(self.inflated.seed, self.budget.cov, max_samples=self.budget.most)
        other = replace(simulate(self._margins, self.dim, self.region, plan, self.stream)[0], notes=())
        if incomplete or _exceeds(part, other) or _exceeds(other, part):
            return max(part, other, key=lambda p: p.probability)  # each can miss a part, neither invents one
        return min(part, other, key=lambda p: p.cov)

    def _overlooked(self, estimator: ImportanceEstimator) -> float:
        """The share of a fresh subset simulation that lies where the density all but never samples.

        A region of very many parts can lose some of them to a fit, and the weights would not show it.
        """
        if self.dim <= FEW_DIMENSIONS or len(estimator.proposal.shares) < MANY_COMPONENTS:
            return 0.0
        level = self._descend()
        log_weights = estimator.proposal.log_weights(level.u[self.region.holds(level.g)])
        rare = log_weights > np.log(UNSAMPLED * estimator.rows * estimator.part().probability)
        return float(rare.mean()) if len(rare) else 0.0


def _exceeds(first: RegionEstimate, second: RegionEstimate) -> bool:
    """Whether the first estimate is larger by more than sampling error."""
    return first.probability - second.probability > DISAGREEMENT * math.sqrt(
        first.variances[0] + second.variances[0]
    )
