"""The check of a final design on the true model. It picks its own method and does not rest on FORM."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.reliability.adaptive import Draws, Effort, adapt, defended, first_proposal
from rbdoflow.reliability.estimate import Estimate, Margins, Plan, generator, shortfall_note
from rbdoflow.reliability.exploration import Particles, Survey, sweep
from rbdoflow.reliability.extremes import lowest
from rbdoflow.reliability.few_runs import check_with_few_runs
from rbdoflow.reliability.mixture import Mixture, spheres
from rbdoflow.reliability.monte_carlo import monte_carlo
from rbdoflow.reliability.regions import Part, Region, assemble, lowest_levels, split, unreached
from rbdoflow.reliability.subset import FLOOR, Level, descend, simulate, summarise
from rbdoflow.reliability.systems import Event

# Above this probability plain Monte Carlo is as good as anything.
COMMON = 0.1
# With more regions than this, those far below their target get only a bound.
CROWD = 16
NEGLIGIBLE = 1e-3
ROUGH_COV = 0.2
FEWEST_RUNS = 8


def check(
    margins: Margins,
    dim: int,
    events: Sequence[Event],
    *,
    seed: int,
    cov: float,
    budget: int | None,
    mpps: Array,
    betas: Array,
    relevant: Sequence[float],
) -> list[Estimate]:
    """Estimate each event, to `cov` if the model is cheap, else with at most `budget` runs in all.

    `mpps` (m, dim) and `betas` (m,) are hints, NaN where unknown. `relevant[i]` is the probability
    that matters for event i, or 0 if any does.
    """
    if budget is not None and dim > 0:
        if budget < FEWEST_RUNS:
            return monte_carlo(margins, dim, events, Plan(seed, samples=max(budget, 1)))
        return check_with_few_runs(margins, events, seed, budget, mpps, betas, relevant)
    regions = split(events)
    if dim == 0:
        g = margins(np.empty((1, 0)))
        parts = [_without_randomness(region, g) for region in regions]
    else:
        survey = Survey(margins, dim, int(np.clip(600_000 // (dim + len(mpps)), 4000, 60_000)), seed)
        effort = _effort(cov, dim, len(mpps), len(regions))
        levels = lowest_levels(events, relevant) if len(regions) > CROWD else {}
        floors = [max(NEGLIGIBLE * levels.get(region.key, 0.0), FLOOR) for region in regions]
        parts = [_Search(survey, r, effort, i, floors[i]).run(mpps) for i, r in enumerate(regions)]
    by_key = {part.region.key: part for part in parts}
    return [assemble(event, by_key) for event in events]


def _without_randomness(region: Region, g: Array) -> Part:
    notes = ("The margin depends on no random variable.",)
    part = replace(unreached(region, "monte_carlo", 1, 0.0), verdict="impossible", notes=notes)
    if not region.holds(g)[0]:
        return part
    values = region.values(g)[0]
    return replace(part, means=values, undefined=int(values[-1]), verdict="certain")


def _effort(cov: float, dim: int, modes: int, regions: int) -> Effort:
    """Limits in rows, not in seconds, so that a result does not depend on the machine."""
    width = dim + modes
    most = 1.5e8 / (width + 12) / math.sqrt(regions) * np.clip((0.02 / cov) ** 2, 1, 4)
    particles = 300 if regions > CROWD else 1000 if dim <= 50 else 2000
    free = 1_500_000 // width * CROWD // max(regions, CROWD)
    return Effort(cov, particles, free, int(max(most, 20 / cov**2)))


@dataclass
class _Search:
    """The estimate of one region of a cheap model."""

    survey: Survey
    region: Region
    effort: Effort
    stream: int
    floor: float

    def __post_init__(self) -> None:
        self.rng = generator(self.survey.seed, 4, self.stream)
        self.dim, self.samples = self.survey.dim, self.survey.rows

    def margins(self, u: Array) -> Array:
        self.samples += len(u)
        return self.survey.margins(u)

    def run(self, mpps: Array) -> Part:
        part = self._common() if self.survey.rate(self.region) >= COMMON else self._rare(mpps)
        if part.probability > self.floor and part.cov > 1.05 * self.effort.cov:
            part = replace(part, notes=(*part.notes, shortfall_note(part.cov, self.effort.cov)))
        return replace(part, samples=self.samples)

    def _common(self) -> Part:
        draws = Draws(self.margins, self.region, spheres(np.zeros((1, self.dim))), self.dim)
        draws.add(self.survey.rows, self.rng)
        draws.finish(self.effort, self.rng)
        part = replace(draws.part(), method="monte_carlo")
        if part.probability < 1 - 1e-12 or self.region.passes:
            return part
        starts = self.survey.sample(1.0)[0][:1000]
        best = lowest(lambda u: -self.region.level(self.margins(u)), starts, self.rng)
        if not (best.settled and best.value > 0):
            return part
        note = "Failure is certain: the margin stays below zero over the whole range of the variables."
        return replace(part, verdict="certain", notes=(note,))

    def _rare(self, mpps: Array) -> Part:
        level = descend(self.margins, self.dim, self.region, self.effort.particles, self.rng, self.floor)
        rough = summarise(level, self.region)
        if self.floor > FLOOR and max(rough.probability, self.survey.extrapolated(self.region)) < self.floor:
            if not level.flat:
                return rough
        hits = np.concatenate([self.survey.hits(self.region, rough.probability), self._hinted(mpps)])
        if not len(hits) and not rough.probability:
            hits, empty = self._last_resort(level)
            if not len(hits):
                return empty
        found = Particles(level.u, level.ancestors)[self.region.holds(level.g)]
        size, pf = self.effort.particles, rough.probability
        mixture, found = first_proposal(self.survey, self.region, found, hits, pf, size, self.rng)
        return self._sample(defended(mixture, found, pf), found, rough)

    def _hinted(self, mpps: Array) -> Array:
        """Points of the region just behind the MPPs, and behind their mirror images."""
        known = mpps[self.region.modes]
        known = known[np.isfinite(known).all(axis=1)]
        if not len(known):
            return known
        u = np.concatenate([factor * known for factor in (1.001, 1.02, 1.1, 1.3, -1.1, -1.3)])
        return u[self.region.holds(self.margins(u))]

    def _last_resort(self, level: Level) -> tuple[Array, Part]:
        """Nothing has failed so far: any points that do, and the part to report if there are none."""
        part = replace(summarise(level, self.region), bound=max(level.bound, FLOOR))
        scales = self.region.scales(self.survey.sample(1.0)[1])
        best = lowest(lambda u: self.region.level(self.margins(u), scales), level.u[-1000:], self.rng)
        hits = (
            best.point[None] if best.value < 0 and np.abs(best.point).max() < 10 else np.empty((0, self.dim))
        )
        if level.flat and level.bound > 1e-12 and not len(hits):
            hits, plain = sweep(self.margins, self.dim, self.region, self.effort.most, self.rng)
            part = replace(part, bound=min(part.bound, 3.7 / plain))
        if best.settled:
            note = "Failure is impossible: the margin stays above zero over the whole range of the variables."
            part = replace(part, bound=0.0, verdict="impossible", notes=(note,))
        return hits, part

    def _sample(self, proposal: Mixture, found: Particles, rough: Part) -> Part:
        effort = self.effort
        if not rough.probability:
            pilot = Draws(self.margins, self.region, proposal, self.dim)
            pilot.add(4 * effort.particles, self.rng)
            if 0 < rough.bound < 10 * self.floor and pilot.part().probability < self.floor:
                return pilot.part() if pilot.part().cov < ROUGH_COV else replace(rough, bound=10 * self.floor)
        draws = adapt(self.margins, self.region, proposal, found, effort, self.rng)
        part = draws.part()
        if not part.probability and not rough.probability:
            return rough
        doubtful = part.cov > 1.5 * effort.cov or _exceeds(rough, part)
        if not (doubtful and rough.probability):
            return part
        plan = Plan(self.survey.seed, effort.cov, max_samples=effort.most)
        other = replace(simulate(self.margins, self.dim, self.region, plan, self.stream)[0], notes=())
        if _exceeds(part, other) or _exceeds(other, part):  # each can miss a region, neither invents one
            return max(part, other, key=lambda p: p.probability)
        return min(part, other, key=lambda p: p.cov)


def _exceeds(first: Part, second: Part) -> bool:
    """Whether the first estimate is larger by more than sampling error."""
    return first.probability - second.probability > 2.5 * math.sqrt(first.variances[0] + second.variances[0])
