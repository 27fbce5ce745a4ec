"""Separable Monte Carlo: pf = mean(F_capacity(response)), as in Acar et al., section IV.B.

Only the responses are sampled. Given them, each mode fails on a half-line of its capacity's
coordinate, so the probability of any event is a product of normal intervals.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from rbdoflow.arrays import Array
from rbdoflow.reliability.events import Event
from rbdoflow.reliability.sampling.accumulators import EventAccumulator, sample_until_precise
from rbdoflow.reliability.sampling.boundary import wants_boundary
from rbdoflow.reliability.sampling.capacity import Capacity
from rbdoflow.reliability.sampling.draws import generator, resample, standard_normal
from rbdoflow.reliability.sampling.estimate import Estimate, Margins, SamplingPlan

Interval = tuple[Array | float, Array | float]
WHOLE_LINE: Interval = (-np.inf, np.inf)


def separable_monte_carlo(
    responses: Margins, capacities: Sequence[Capacity], dim: int, events: Sequence[Event], plan: SamplingPlan
) -> list[Estimate]:
    """Mode j fails where `capacities[j]` is below column j of `responses`."""
    rng = generator(plan.seed)
    accumulators = [EventAccumulator(event, "separable_monte_carlo") for event in events]
    surfaces = {e: _Surface(capacities[e.fails[0]], dim, plan) for e in events if wants_boundary(e, plan)}

    def step(rows: int) -> None:
        u = standard_normal(rng, rows, dim)
        r = responses(u)
        undefined = np.isnan(r)
        given = _GivenResponses(capacities, r)
        for accumulator in accumulators:
            accumulator.add(*given.probabilities(accumulator.event))
            accumulator.note_undefined(undefined)
        for event, surface in surfaces.items():
            surface.add(u, r[:, event.fails[0]])

    sample_until_precise(step, accumulators, dim, plan)
    estimates = [accumulator.estimate(plan) for accumulator in accumulators]
    return [
        surfaces[event].attach(estimate) if event in surfaces else estimate
        for event, estimate in zip(events, estimates, strict=True)
    ]


class _GivenResponses:
    """Exact probabilities over the capacities, for each row of responses."""

    def __init__(self, capacities: Sequence[Capacity], responses: Array) -> None:
        self.capacities = capacities
        self.scores = [
            capacity.score(column) for capacity, column in zip(capacities, responses.T, strict=True)
        ]

    def probabilities(self, event: Event) -> tuple[Array, Array | None]:
        """P(fails and passes), and P(passes) if the event has a condition."""
        passing = self._narrow({}, event.passes, failing=False, undefined=-np.inf)
        if event.is_mixed:
            joint = self._any_set_fails([set(modes) for modes in event.cut_sets], passing)
        elif event.is_union:
            joint = self._any_fails(event.fails, passing)
        else:
            joint = np.sum(
                [_box(self._narrow(passing, modes, failing=True)) for modes in event.cut_sets], axis=0
            )
        return joint, _box(passing) if event.passes else None

    def _any_fails(self, modes: Sequence[int], passing: dict[int, Interval]) -> Array:
        """Summed over the first coordinate that fails, since 1 - P(none fails) would lose a small pf."""
        failed, intact = np.zeros(1), np.ones(1)
        for coordinate, (low, high) in self._narrow(passing, modes, failing=False).items():
            start, end = passing.get(coordinate, WHOLE_LINE)
            low = np.minimum(low, end)
            outside = _mass(start, low) + _mass(np.maximum(high, low), end)
            failed = failed * _mass(start, end) + intact * outside
            intact = intact * _mass(low, high)
        return failed

    def _any_set_fails(self, sets: list[set[int]], box: dict[int, Interval]) -> Array:
        """Split into disjoint boxes, by whether one mode after another fails (Shannon's decomposition)."""
        shortest = min(sets, key=len)
        if not shortest:
            return _box(box)
        mode = min(shortest)
        total = self._any_set_fails(
            [modes - {mode} for modes in sets], self._narrow(box, [mode], failing=True)
        )
        if others := [modes for modes in sets if mode not in modes]:
            total = total + self._any_set_fails(others, self._narrow(box, [mode], failing=False))
        return total

    def _narrow(
        self, box: dict[int, Interval], modes: Sequence[int], failing: bool, undefined: float = np.inf
    ) -> dict[int, Interval]:
        """The part of `box` in which all `modes` fail, or all hold."""
        box = dict(box)
        for mode in modes:
            capacity, score = self.capacities[mode], self.scores[mode]
            edge = capacity.sign * np.where(np.isnan(score), undefined, score)
            low, high = box.get(capacity.coordinate, WHOLE_LINE)
            below = failing == (capacity.sign > 0)
            box[capacity.coordinate] = (
                (low, np.minimum(high, edge)) if below else (np.maximum(low, edge), high)
            )
        return box


def _mass(low: Array | float, high: Array | float) -> Array:
    """P(low < u < high), taken in the nearer tail."""
    side = np.where(np.asarray(low) > 0, -1.0, 1.0)
    return np.maximum(side * (ndtr(side * high) - ndtr(side * low)), 0.0)


def _box(box: dict[int, Interval]) -> Array:
    return np.prod([_mass(*interval) for interval in box.values()], axis=0)


class _Surface:
    """Points on a limit state: samples weighted by the capacity's density, with the capacity set to match."""

    def __init__(self, capacity: Capacity, dim: int, plan: SamplingPlan) -> None:
        self.capacity, self.size, self.rng = capacity, plan.boundary, generator(plan.seed, 1)
        self.points: Array = np.empty((0, dim))
        self.total = 0.0

    def add(self, u: Array, response: Array) -> None:
        density = np.nan_to_num(self.capacity.pdf(response))
        if not density.any():
            return
        earlier = np.full(len(self.points), self.total / self.size)
        chosen = resample(np.concatenate([earlier, density]), self.size, self.rng) - len(earlier)
        new = chosen[chosen >= 0]
        points = u[new]
        points[:, self.capacity.coordinate] = self.capacity.sign * self.capacity.score(response[new])
        self.points = np.concatenate([self.points[chosen[chosen < 0]], points])
        self.total += float(density.sum())

    def attach(self, estimate: Estimate) -> Estimate:
        if not self.total:
            return estimate
        return replace(estimate, density=self.total / estimate.samples, boundary=self.points)
