"""Subset simulation: a small probability as a product of larger conditional ones.

Each level keeps the tenth of its samples with the lowest margin and grows Markov chains from them
by conditional sampling, u' = sqrt(1 - s^2) u + s z, which leaves the standard normal unchanged and
so works in any dimension. The step s is adapted to the acceptance rate.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rbdoflow.arrays import Array, Indices
from rbdoflow.reliability.events import Event
from rbdoflow.reliability.sampling.boundary import BoundarySamples, wants_boundary
from rbdoflow.reliability.sampling.draws import generator, resample
from rbdoflow.reliability.sampling.estimate import (
    NO_FAILURE_SEEN,
    Estimate,
    Margins,
    SamplingPlan,
    shortfall_note,
)
from rbdoflow.reliability.sampling.regions import Region, RegionEstimate, assemble, split, unreached

CHAIN_LENGTH = 10
"""So each level has a tenth of the probability of the one before, the usual choice."""
ACCEPTANCE = 0.4
"""The share of moves accepted that the step aims at. Chains mix best at about this."""
FLOOR = 1e-16
"""Beta 8.2, beyond any target. A descent ends here with a bound."""
FIRST_STEP = 0.8
"""Long, since the first level's set is wide. It then adapts."""
LEVEL_NUMBERS, SMALLEST_LEVEL, LARGEST_LEVEL = 2_000_000, 2000, 20_000
"""A level holds 16 MB of points, within these rows. Smaller levels bias a run, and larger ones overshoot the c.o.v."""
MOST_LEVELS = 16
"""From 1 down to `FLOOR`. A level is small enough for that many to fit in the plan's samples."""
FEWEST_CHAINS = 10
"""However few samples are asked for: the step adapts to the share of the chains that move."""


@dataclass(frozen=True)
class SubsetLevel:
    """Equally weighted samples of a set that has `probability`, each with its first-level ancestor."""

    u: Array
    g: Array
    ancestors: Indices
    probability: float
    samples: int
    flat: bool = False

    @property
    def bound(self) -> float:
        """On the probability of a region that none of the samples reached."""
        effective = len(self.u) if self.probability == 1 else len(np.unique(self.ancestors))
        return self.probability * NO_FAILURE_SEEN / effective


def subset_simulation(
    margins: Margins, dim: int, events: Sequence[Event], plan: SamplingPlan
) -> list[Estimate]:
    """Independent runs per mode, averaged. `plan.samples`, if given, is the number per level."""
    regions = split(events)
    each = replace(plan, max_samples=plan.max_samples // max(len(regions), 1))
    boundaries = {event: BoundarySamples(dim) for event in events if wants_boundary(event, plan)}
    parts, runs = {}, {}
    for index, region in enumerate(regions):
        near_boundary = next((b for event, b in boundaries.items() if (event.fails, ()) == region.key), None)
        parts[region.key], runs[region.key] = simulate(margins, dim, region, each, index, near_boundary)
    estimates = [assemble(event, parts) for event in events]
    return [
        boundaries[event].attach(estimate, runs[event.fails, ()], plan) if event in boundaries else estimate
        for event, estimate in zip(events, estimates, strict=True)
    ]


def simulate(
    margins: Margins,
    dim: int,
    region: Region,
    plan: SamplingPlan,
    stream: int,
    near_boundary: BoundarySamples | None = None,
) -> tuple[RegionEstimate, int]:
    """Repeat runs until the plan is met. Returns the region's part and the number of runs."""
    largest = int(np.clip(LEVEL_NUMBERS // max(dim, 1), SMALLEST_LEVEL, LARGEST_LEVEL))
    count = -(-plan.samples // largest) if plan.samples else plan.max_samples
    size = -(-plan.samples // count) if plan.samples else min(largest, plan.max_samples // MOST_LEVELS)
    runs: list[RegionEstimate] = []
    for run in range(count):
        rng = generator(plan.seed, 2, stream, run)
        level = descend(margins, dim, region, max(size, FEWEST_CHAINS * CHAIN_LENGTH), rng)
        runs.append(summarise(level, region))
        if near_boundary:
            near_boundary.add(level.u, level.g[:, region.fails[0]], level.probability / len(level.u))
        part = _average(runs)
        exhausted = part.samples + level.samples > plan.max_samples or not (part.probability or level.flat)
        if plan.samples is None and (part.cov <= plan.cov or exhausted):
            break
    if plan.samples is None and part.probability and part.cov > plan.cov:
        part = replace(part, notes=(shortfall_note(part.cov, plan.cov),))
    return part, len(runs)


def descend(
    margins: Margins, dim: int, region: Region, size: int, rng: np.random.Generator, floor: float = FLOOR
) -> SubsetLevel:
    """One run, to the level that reaches the region, meets a plateau or has a probability below `floor`."""
    chains = -(-size // CHAIN_LENGTH)
    u = rng.standard_normal((chains * CHAIN_LENGTH, dim))
    level = SubsetLevel(u, margins(u), np.arange(len(u)), 1.0, len(u))
    scales, step = region.scales(level.g), FIRST_STEP
    while level.probability > floor:
        heights = region.level(level.g, scales)
        threshold = np.partition(heights, chains)[chains]
        below = heights < threshold
        if threshold <= 0 or not below.any():
            return replace(level, flat=bool(threshold > 0 or not below.any()))
        seeds = resample(below.astype(float), chains, rng)
        us, gs = [level.u[seeds]], [level.g[seeds]]
        for _ in range(CHAIN_LENGTH - 1):
            trial = np.sqrt(1 - step**2) * us[-1] + step * rng.standard_normal((chains, dim))
            g = margins(trial)
            accepted = (region.level(g, scales) < threshold)[:, None]
            us.append(np.where(accepted, trial, us[-1]))
            gs.append(np.where(accepted, g, gs[-1]))
            step = min(step * np.exp(accepted.mean() - ACCEPTANCE), 1.0)
        ancestors = np.tile(level.ancestors[seeds], CHAIN_LENGTH)
        probability, samples = level.probability * below.mean(), level.samples + len(u) - chains
        level = SubsetLevel(np.concatenate(us), np.concatenate(gs), ancestors, float(probability), samples)
    return level


def summarise(level: SubsetLevel, region: Region) -> RegionEstimate:
    """The estimate of one run.

    First-level samples are independent, so the scatter of what their descendants contribute gives
    a variance that includes the correlation within chains and between levels.
    """
    inside = region.holds(level.g)
    if not inside.any():
        return unreached(region, "subset", level.samples, level.bound)
    size = len(level.u)
    values = region.values(level.g[inside])
    families = np.array([np.bincount(level.ancestors[inside], column, size) for column in values.T])
    means, variances = families.mean(axis=1), families.var(axis=1) / size
    undefined = int(values[:, -1].sum())
    scale = level.probability
    return RegionEstimate(region, "subset", level.samples, scale * means, scale**2 * variances, undefined)


def _average(runs: list[RegionEstimate]) -> RegionEstimate:
    means = np.mean([run.means for run in runs], axis=0)
    return replace(
        runs[0],
        samples=sum(run.samples for run in runs),
        means=means,
        variances=np.sum([run.variances for run in runs], axis=0) / len(runs) ** 2,
        undefined=sum(run.undefined for run in runs),
        bound=0.0 if means[0] else max(run.bound for run in runs) / len(runs),
    )
