"""Running sums for events that share one sample, and the rule that stops the sampling."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from rbdoflow.arrays import Array, Mask
from rbdoflow.reliability.events import Event
from rbdoflow.reliability.sampling.boundary import BoundarySamples, wants_boundary
from rbdoflow.reliability.sampling.draws import block_rows, keep_heap
from rbdoflow.reliability.sampling.estimate import (
    Estimate,
    Margins,
    SamplingPlan,
    from_bound,
    from_count,
    from_mean,
    shortfall_note,
    undefined_note,
)

# A c.o.v. computed from fewer failures than this is itself too uncertain to stop on.
FEWEST_FAILURES = 20


class RunningMean:
    """The mean of a stream of values and the variance of that mean."""

    def __init__(self) -> None:
        self.count = self.hits = 0
        self.total = self.squares = 0.0

    def add(self, values: Array | Mask) -> None:
        """Take in a block of values."""
        hits = int(np.count_nonzero(values))
        self.count += len(values)
        self.hits += hits
        self.total += hits if values.dtype == bool else float(values.sum())
        self.squares += hits if values.dtype == bool else float(values @ values)

    @property
    def value(self) -> float:
        """The mean so far."""
        return self.total / self.count

    @property
    def variance(self) -> float:
        """The variance of the mean."""
        return max(self.squares / self.count - self.value**2, 0.0) / self.count


class EventAccumulator:
    """P(fails and passes) / P(passes) for one event. No sample's weight can exceed `heaviest`."""

    def __init__(self, event: Event, method: str, binomial: bool = False, heaviest: float = 1.0) -> None:
        self.event, self.method, self.heaviest = event, method, heaviest
        self.binomial = binomial and event.ceiling == 1
        self.joint, self.passed, self.rejected = RunningMean(), RunningMean(), RunningMean()
        self.undefined = 0

    def add(self, joint: Array | Mask, passed: Array | Mask | None, weights: Array | None = None) -> None:
        """Take in a block: per sample, the indicator or probability of each of the two events."""
        self.joint.add(joint if weights is None else joint * weights)
        if passed is not None:
            self.passed.add(passed if weights is None else passed * weights)
            self.rejected.add((1.0 - passed) * (1.0 if weights is None else weights))

    def note_undefined(self, undefined: Mask) -> None:
        """Count the samples at which a mode of this event is undefined."""
        if undefined.any():
            self.undefined += int(undefined[:, list(self.event.modes)].any(axis=1).sum())

    def precise(self, plan: SamplingPlan) -> bool:
        """Whether the estimate has reached the c.o.v., on enough samples of each outcome."""
        hits, survivors = self.joint.hits, self.joint.count - self.joint.hits
        return hits >= FEWEST_FAILURES and survivors >= plan.survivors and self._cov() <= plan.cov

    def estimate(self, plan: SamplingPlan) -> Estimate:
        """The estimate so far, with its notes."""
        estimate = self._bare_estimate()
        notes = estimate.notes + ((undefined_note(self.undefined),) if self.undefined else ())
        if plan.samples is None and estimate.cov is not None and estimate.cov > plan.cov:
            notes += (shortfall_note(estimate.cov, plan.cov),)
        return replace(estimate, undefined=self.undefined, notes=notes)

    def _bare_estimate(self) -> Estimate:
        samples = self.joint.count
        trials = self.passed.hits if self.event.passes else samples
        if self.heaviest > 1 and not self.joint.hits:  # the failures may lie just where samples are sparsest
            unseen = from_count(self.method, 0, samples, samples).upper
            return from_bound(self.method, self.heaviest * unseen / max(self._passing()[0], unseen), samples)
        if self.binomial or not self.joint.hits:
            return from_count(self.method, self.joint.hits, trials, samples)
        if self.joint.squares == 0:  # so small that the squares underflow
            return from_bound(self.method, 1e-150, samples)
        return from_mean(
            self.method, self.joint.value / self._passing()[0], self._cov(), samples, self.event.ceiling
        )

    def _passing(self) -> tuple[float, float]:
        """P(passes) and its variance, from whichever of passing and not passing is the rarer."""
        if not self.event.passes:
            return 1.0, 0.0
        if self.rejected.value < 0.5:
            return 1 - self.rejected.value, self.rejected.variance
        return self.passed.value, self.passed.variance

    def _cov(self) -> float:
        passing, variance = self._passing()
        return math.hypot(math.sqrt(self.joint.variance) / self.joint.value, math.sqrt(variance) / passing)


def sample_until_precise(
    step: Callable[[int], None], accumulators: Sequence[EventAccumulator], dim: int, plan: SamplingPlan
) -> None:
    """Call `step(rows)` block by block until the plan is met."""
    keep_heap()
    limit, block = plan.samples or plan.max_samples, block_rows(dim)
    for done in range(0, limit, block):
        step(min(block, limit - done))
        if plan.samples is None and all(accumulator.precise(plan) for accumulator in accumulators):
            return


def sample_events(
    method: str,
    margins: Margins,
    dim: int,
    events: Sequence[Event],
    plan: SamplingPlan,
    draw: Callable[[int], tuple[Array, Array | None]],
    heaviest: float = 1.0,
) -> list[Estimate]:
    """Estimate all events from one sample. `draw(rows)` gives points and any weights, up to `heaviest`."""
    accumulators = [EventAccumulator(event, method, method == "monte_carlo", heaviest) for event in events]
    boundaries = {event: BoundarySamples(dim) for event in events if wants_boundary(event, plan)}

    def step(rows: int) -> None:
        u, weights = draw(rows)
        g = margins(u)
        undefined = np.isnan(g)
        for accumulator in accumulators:
            accumulator.add(*accumulator.event.occurrence(g), weights)
            accumulator.note_undefined(undefined)
        for event, near_boundary in boundaries.items():
            near_boundary.add(u, g[:, event.fails[0]], 1.0 if weights is None else weights)

    sample_until_precise(step, accumulators, dim, plan)
    estimates = [accumulator.estimate(plan) for accumulator in accumulators]
    return [
        boundaries[event].attach(estimate, estimate.samples, plan) if event in boundaries else estimate
        for event, estimate in zip(events, estimates, strict=True)
    ]
