"""Split events into regions that are sampled one at a time, and put the results together again.

A union is never searched as a whole, where one mode could hide another. Each of its cut sets is a
region, and P(union) = sum over the sets j of E[1(j fails) / (number of sets that fail)].
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rbdoflow.arrays import Array, Mask
from rbdoflow.reliability.events import Event, Modes
from rbdoflow.reliability.sampling.estimate import (
    NO_FAILURE_SEEN,
    Estimate,
    Verdict,
    from_bound,
    from_mean,
    undefined_note,
)

Key = tuple[Modes, Modes]

SCALE_ROWS = 2000
"""Enough for a mode's spread, which only has to make margins comparable."""
NOTED_SHARE = 0.01
"""A region with less of an event's probability is within the sampling error, and its notes are left out."""
NOTED_UNDEFINED = 1e-3
"""The share of pf from which undefined points are reported. Wide sampling meets some far out, that change nothing."""


@dataclass(frozen=True)
class Region:
    """Where all of `fails` fail and none of `passes` does. It is a member of each of `unions`."""

    fails: Modes
    passes: Modes = ()
    unions: tuple[Event, ...] = ()

    @property
    def key(self) -> Key:
        """What identifies the region."""
        return self.fails, self.passes

    @property
    def modes(self) -> list[int]:
        """The modes that bound the region."""
        return [*self.fails, *self.passes]

    def holds(self, g: Array) -> Mask:
        """Which rows lie inside. An undefined margin fails in service and passes a test."""
        return self.level(g) < 0

    def level(self, g: Array, scales: Array | float = 1.0) -> Array:
        """One margin for the region, negative inside it. `scales` makes those of `modes` comparable."""
        sides = g.T[self.modes] / np.reshape(scales, (-1, 1))
        tests = sides[len(self.fails) :]
        tests[:] = np.where(tests == 0, -1e-300, -tests)  # a zero margin passes
        return np.fmax(np.fmax.reduce(sides, axis=0), -np.inf)

    def scales(self, g: Array) -> Array:
        """The spread of each of `modes` in a sample."""
        columns = [column[np.isfinite(column)] for column in g[:SCALE_ROWS].T[self.modes]]
        spreads = [np.abs(c - np.median(c)).mean() if len(c) else 0.0 for c in columns]
        return np.array([spread or 1.0 for spread in spreads])

    def values(self, g: Array) -> Array:
        """For rows inside, what each counts for: in the region, in each union, and as undefined."""
        shares = [1 / union.failed_sets(g) for union in self.unions]
        return np.column_stack([np.ones(len(g)), *shares, np.isnan(g[:, self.modes]).any(axis=1)])


@dataclass(frozen=True)
class RegionEstimate:
    """The means of a region's `values` and their variances, or only a `bound` if it was never reached."""

    region: Region
    method: str
    samples: int
    means: Array
    variances: Array
    undefined: int = 0
    bound: float = 0.0
    verdict: Verdict | None = None
    notes: tuple[str, ...] = ()

    @property
    def probability(self) -> float:
        """That of the region itself."""
        return float(self.means[0])

    @property
    def cov(self) -> float:
        """The c.o.v. of `probability`."""
        return math.sqrt(self.variances[0]) / self.probability if self.probability else math.inf


def unreached(region: Region, method: str, samples: int, bound: float) -> RegionEstimate:
    """The part of a region in which no sample fell."""
    zeros = np.zeros(len(region.unions) + 2)
    return RegionEstimate(region, method, samples, zeros, zeros, bound=bound)


def members(event: Event) -> list[Key]:
    """The regions whose probabilities add up to that of failing and passing."""
    return [(modes, event.passes) for modes in event.cut_sets]


def split(events: Sequence[Event]) -> list[Region]:
    """The distinct regions that the events need."""
    unions: dict[Key, dict[Event, None]] = {}
    for event in events:
        for key in members(event):
            unions.setdefault(key, {}).update({event: None} if event.is_union else {})
        if event.passes:
            unions.setdefault(((), event.passes), {})
    return [Region(*key, tuple(joined)) for key, joined in unions.items()]


def lowest_levels(events: Sequence[Event], relevant: Sequence[float]) -> dict[Key, float]:
    """For each region, the lowest probability that matters to an event it belongs to."""
    levels: dict[Key, float] = {}
    for event, level in zip(events, relevant, strict=True):
        keys = members(event)
        for key in keys:
            levels[key] = min(levels.get(key, 1.0), level / len(keys))
    return levels


def assemble(event: Event, parts: Mapping[Key, RegionEstimate], shared: int = 0) -> Estimate:
    """The estimate of an event from the independent parts of its regions, and `shared` samples."""
    own = [parts[key] for key in members(event)]
    passing = parts[(), event.passes] if event.passes else None
    samples = shared + sum(part.samples for part in own) + (passing.samples if passing else 0)
    leading = max(own, key=lambda part: (part.probability, part.bound))
    if passing and not passing.probability:
        note = "No sample passed the proof test, so nothing can be said of a structure that has passed it."
        return Estimate(leading.method, None, None, 0.0, 1.0, samples, notes=(note,))
    if all(part.verdict == "impossible" for part in own):
        return Estimate(leading.method, 0.0, 0.0, 0.0, 0.0, samples, 0, "impossible", leading.notes)
    if leading.verdict == "certain" and event.ceiling == 1:
        return _annotated(Estimate(leading.method, 1.0, 0.0, 1.0, 1.0, samples, 0, "certain"), [leading])
    return _annotated(_ratio(event, own, passing, leading.method, samples), own)


def _ratio(
    event: Event, own: list[RegionEstimate], passing: RegionEstimate | None, method: str, samples: int
) -> Estimate:
    columns = [1 + part.region.unions.index(event) if event.is_union else 0 for part in own]
    mean = float(sum(part.means[column] for part, column in zip(own, columns, strict=True)))
    variance = sum(part.variances[column] for part, column in zip(own, columns, strict=True))
    divisor, divisor_cov = (passing.probability, passing.cov) if passing else (1.0, 0.0)
    bound = sum(part.bound for part in own) / divisor
    if not mean:
        return from_bound(method, bound, samples)
    ceiling = event.ceiling
    cov = math.hypot(math.sqrt(variance) / mean, divisor_cov)
    estimate = from_mean(method, mean / divisor, cov, samples, ceiling)
    # The interval keeps a width even if every sample failed.
    lower = min(estimate.lower, (estimate.pf or 0.0) * (1 - NO_FAILURE_SEEN / samples))
    return replace(estimate, lower=max(lower, 0.0), upper=min(estimate.upper + bound, ceiling))


def _annotated(estimate: Estimate, parts: list[RegionEstimate]) -> Estimate:
    """Add the notes of the parts that matter to the event."""
    total = sum(part.probability + part.bound for part in parts)
    weighty = [part for part in parts if part.probability + part.bound >= NOTED_SHARE * total]
    notes = [*estimate.notes, *(note for part in weighty for note in part.notes)]
    share = sum(part.means[-1] for part in parts) / total
    undefined = sum(part.undefined for part in parts) if share > NOTED_UNDEFINED else 0
    if undefined:
        notes.append(f"{undefined_note(undefined)} They make up {share:.1%} of pf.")
    return replace(estimate, undefined=undefined, notes=tuple(dict.fromkeys(notes)))
