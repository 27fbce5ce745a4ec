"""The check of a final design on a cheap model. It picks its own method and does not rest on FORM."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.reliability.events import Event
from rbdoflow.reliability.sampling.draws import keep_heap
from rbdoflow.reliability.sampling.estimate import Estimate, Margins
from rbdoflow.reliability.sampling.regions import (
    Region,
    RegionEstimate,
    assemble,
    lowest_levels,
    split,
    unreached,
)
from rbdoflow.reliability.sampling.subset import FLOOR
from rbdoflow.reliability.verification.adaptive_is.estimator import SampleBudget
from rbdoflow.reliability.verification.adaptive_is.exploration import InflatedSamples
from rbdoflow.reliability.verification.adaptive_is.search import RegionSearch

# With more regions than this, those far below their target get only a bound.
CROWD = 16
NEGLIGIBLE = 1e-3


def check(
    margins: Margins,
    dim: int,
    events: Sequence[Event],
    *,
    seed: int,
    cov: float,
    mpps: Array,
    relevant: Sequence[float],
) -> list[Estimate]:
    """Estimate each event to `cov`.

    `mpps` (m, dim) are hints, NaN where unknown. `relevant[i]` is the probability that matters for event i, or 0
    if any does.
    """
    if dim == 0:
        g = margins(np.empty((1, 0)))
        parts = {region.key: _without_randomness(region, g) for region in split(events)}
        return [assemble(event, parts, shared=1) for event in events]
    rows = int(np.clip(1_000_000 // (dim + len(mpps)), 4000, 150_000))
    inflated = InflatedSamples(margins, dim, rows, seed)
    keep_heap()
    regions = split(events)
    budget = _sample_budget(cov, inflated.dim, len(mpps), len(regions))
    levels = lowest_levels(events, relevant) if len(regions) > CROWD else {}
    parts = {}
    for stream, region in enumerate(regions):
        floor = max(NEGLIGIBLE * levels.get(region.key, 0.0), FLOOR)
        parts[region.key] = RegionSearch(inflated, region, budget, stream, floor).run(mpps)
    return [assemble(event, parts, inflated.drawn) for event in events]


def _without_randomness(region: Region, g: Array) -> RegionEstimate:
    notes = ("The margin depends on no random variable.",)
    part = replace(unreached(region, "monte_carlo", 0, 0.0), verdict="impossible", notes=notes)
    if not region.holds(g)[0]:
        return part
    values = region.values(g)[0]
    return replace(part, means=values, undefined=int(values[-1]), verdict="certain")


def _sample_budget(cov: float, dim: int, modes: int, regions: int) -> SampleBudget:
    """Limits in rows, not in seconds, so that a result does not depend on the machine."""
    width = dim + modes
    most = 1.5e8 / (width + 12) / math.sqrt(regions) * np.clip((0.02 / cov) ** 2, 1, 4)
    particles = 300 if regions > CROWD else 1000 if dim <= 50 else 2000
    free = 1_500_000 // width * CROWD // max(regions, CROWD)
    return SampleBudget(cov, particles, free, int(max(most, 20 / cov**2)))
