"""What a study asks of its failure probabilities, in one form for all methods.

Each *event* may have a target beta. They are numbered: one per limit state, then the system, then the proof test.
An event is a *component* if its beta is just one mode's, and *joint* if it depends on several modes. A joint
event's beta is its generalized reliability index, -ndtri(pf).
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from rbdoflow.arrays import Array, Indices, Mask
from rbdoflow.methods.state import Analysis, Linearization, State
from rbdoflow.probability.normal import log_density
from rbdoflow.problem import Problem
from rbdoflow.reliability.events import Event
from rbdoflow.reliability.form.mpp import LARGEST_BETA, BetaRange
from rbdoflow.reliability.systems import probability

NEAR = 0.5
"""A limit state within this much beta of its target gets its own MPP on the true model."""
AT_TARGET = 0.1
"""A limit state within this much beta of its target has the weight 1."""
NEAR_WEIGHT = 0.2
"""The weight of one that is only near its target."""
SLIGHT_WEIGHT, NOTABLE_WEIGHT, HEAVY_WEIGHT = 0.01, 0.05, 0.5
"""From these weights on a mode is worth, in turn: a run at its MPP, one more run, and a gradient."""
SCREENING_MARGIN, SCREENING_FACTOR = 1.5, 1.5
"""A first-order estimate at the mean may overstate beta by this much, or by this factor."""
NEGLIGIBLE_EXCESS = 2.5
"""A mode this much above a joint target adds less than about 1e-4 of its probability."""
LOWEST_SEARCHED = -3.0
"""A mode of a joint event that lies below this fails for sure, so its exact MPP changes nothing."""
LOWEST_INTEGRATED = -8.0
"""Below this a probability rounds to 1."""
LEAST_RISK = 0.01
"""The expected cost of failure at an optimum is seldom below this share of the objective."""


def index_of(pf: float) -> float:
    """The generalized reliability index, continued past 0.99 so that a sum above 1 still has a slope."""
    return float(-ndtri(max(pf, 1e-300))) if pf <= 0.99 else float(-ndtri(0.99)) - 10 * (pf - 0.99)


def exact_index(index: float) -> float:
    """Undo the continuation of `index_of`, for a figure that is reported."""
    edge = float(-ndtri(0.99))
    return index if not index < edge else float(-ndtri(min(0.99 + (edge - index) / 10, 1.0)))


def density_at(beta: float) -> float:
    return float(np.exp(log_density(np.asarray(beta))))


def stated_targets(problem: Problem) -> Array:
    """The target of each event; NaN where there is none, or where the baseline will set it."""
    study, keys = problem.study, problem.modes.keys[: problem.service_count]
    sections = [*(study.limit_states[key[-1]] for key in keys), study.system, study.proof_test]
    return np.array([section.beta if section else None for section in sections], dtype=float)


def set_by_baseline(problem: Problem) -> Mask:
    study, keys = problem.study, problem.modes.keys[: problem.service_count]
    sections = [*(study.limit_states[key[-1]] for key in keys), study.system, None]
    return np.array([bool(section and section.as_baseline) for section in sections])


class Targets:
    """``shift`` is how far each event's beta overstates the truth, as sampling or SORM found. It raises the target."""

    def __init__(self, problem: Problem, target_betas: Array, shift: Array) -> None:
        study, count = problem.study, problem.service_count
        self.system, self.proof = count, count + 1
        """The numbers of these two events."""
        self._names = [*problem.modes.labels[:count], "the system", "the proof test"]
        self.shift, self.corrected = shift, target_betas + shift
        cost = 1.0 if study.maximize == "reliability" else study.failure_cost
        self.cost = cost if count else None
        self.events = _events(problem)
        tested = problem.modes.size > count
        self.joint = [
            i
            for i in self.events
            if (i >= count or tested)
            and (np.isfinite(target_betas[i]) or (i == self.system and self.cost is not None))
        ]
        self.component = np.full(problem.modes.size, np.nan)
        """Each mode's corrected target, where it is an event by itself; else NaN."""
        if not tested:
            self.component[:] = self.corrected[:count]
        self.coupled = np.zeros(problem.modes.size, dtype=bool)
        """The modes of the joint events."""
        for i in self.joint:
            self.coupled[list(self.events[i].modes)] = True

    @classmethod
    def of(cls, problem: Problem, state: State[Any]) -> "Targets":
        return cls(problem, state.target_betas, state.correction.shift)

    def name(self, i: int) -> str:
        return self._names[i]

    def total_cost(self, objective: float, system_beta: float) -> float:
        """The objective plus the expected cost of failure (Yonezawa et al. 1977, equation 2.5)."""
        return float(objective + (self.cost or 0.0) * ndtr(self.shift[self.system] - system_beta))

    def cost_of(self, analysis: Analysis) -> float:
        """The total cost of an analysed design."""
        return self.total_cost(
            analysis.objective, self.beta_of(self.system, analysis) if self.cost else np.inf
        )

    def reference(self, objective: float) -> float:
        """The highest beta that a joint event asks for."""
        corrected = [self.corrected[i] for i in self.joint if np.isfinite(self.corrected[i])]
        if self.cost:
            corrected.append(index_of(np.clip(LEAST_RISK * abs(objective) / self.cost, 1e-16, 0.1)))
        return max(corrected, default=0.0)

    def beta_ranges(self, objective: float) -> list[BetaRange]:
        """The betas at which each mode's MPP is worth finding. Outside them an estimate serves."""
        low, high = self.component, self.component + NEAR
        low = np.where(self.coupled, np.nan_to_num(self.floors(), nan=LOWEST_SEARCHED), low)
        high = np.where(self.coupled, np.fmax(high, self.reference(objective) + NEGLIGIBLE_EXCESS), high)
        return list(
            zip(np.nan_to_num(low, nan=-LARGEST_BETA), np.nan_to_num(high, nan=LARGEST_BETA), strict=True)
        )

    def watched(self, betas: Array, objective: float) -> Mask:
        """The modes near enough to need a search, with room for the error of a first-order estimate."""
        limit = np.where(self.coupled, self.reference(objective) + NEGLIGIBLE_EXCESS, -np.inf)
        reach = np.maximum(self.component + SCREENING_MARGIN, SCREENING_FACTOR * self.component)
        watched = ~(betas > np.fmax(limit, reach + self._lead(betas)))
        for event in (self.events[i] for i in self.joint):
            watched[np.setdiff1d(event.fails, event.sufficient).astype(int)] = True
            if event.sufficient:
                watched[event.sufficient[np.argmin(betas[list(event.sufficient)])]] = True
        return watched

    def _lead(self, betas: Array) -> float:
        """While the design falls well short, it will grow: the modes far ahead of the worst one can wait."""
        excess = (betas - self.component)[betas > -LARGEST_BETA]
        return float(np.clip(np.nanmin(excess, initial=0.0) + NEAR, -SCREENING_MARGIN, 0.0))

    def floors(self) -> Array:
        """The least beta of each mode. For a joint event it is a guide for designs that fail for sure."""
        floors = self.component.copy()
        for i in self.joint:
            if not (event := self.events[i]).passes:
                alone = list(event.sufficient)
                floors[alone] = np.fmax(floors[alone], self.corrected[i] - NEAR)
        return floors

    def generalized_beta(self, i: int, betas: Array, linearizations: Mapping[int, Linearization]) -> float:
        return first_order_beta(self.events[i], betas, linearizations)

    def slopes(self, i: int, betas: Array, linearizations: Mapping[int, Linearization]) -> Array:
        """The derivative of an event's beta by each mode's beta."""
        slopes, beta = np.zeros(len(betas)), self.generalized_beta(i, betas, linearizations)
        for j in linearizations.keys() & set(self.events[i].modes):
            raised = betas.copy()
            raised[j] += 1e-5
            slopes[j] = (self.generalized_beta(i, raised, linearizations) - beta) / 1e-5
        return slopes

    def beta_of(self, i: int, analysis: Analysis) -> float:
        """An event's beta at an analysed design: sampled if it was, else from the modes' betas."""
        return (
            analysis.sampled[i]
            if i in analysis.sampled
            else self.generalized_beta(i, analysis.betas, analysis.linearizations)
        )

    def shortfalls(self, analysis: Analysis) -> dict[int, float]:
        """How far each event with a target falls short of it; negative if it is met."""
        targeted = (i for i in self.events if np.isfinite(self.corrected[i]))
        return {i: self.corrected[i] - self.beta_of(i, analysis) for i in targeted}

    def weights(self, analysis: Analysis) -> Array:
        """How much an error in each mode's beta matters: 1 where it binds, 0 far from that."""
        excess = analysis.betas - self.component
        weights = np.where(excess < AT_TARGET, 1.0, np.where(excess < NEAR, NEAR_WEIGHT, 0.0))
        for i in self.joint:
            is_far = self.beta_of(i, analysis) > self.corrected[i] + 2 * NEAR
            if not is_far or (i == self.system and self.cost):
                weights = np.maximum(weights, np.abs(self.slopes(i, analysis.betas, analysis.linearizations)))
        return weights

    def working_set(self, analysis: Analysis, size: int) -> Indices:
        """The linearized modes that an optimization has to mind: all coupled ones, and the most critical others."""
        modes = np.array(sorted(analysis.linearizations), dtype=int)
        single = modes[~self.coupled[modes] & np.isfinite(self.component[modes])]
        count = max(1, int(np.sum(self.watched(analysis.betas, analysis.objective)[single])))
        single = single[np.argsort((analysis.betas - self.component)[single], kind="stable")[:count]]
        if len(single) > size:  # the most critical of a crowd are neighbours, so take some of the rest too
            single = single[
                np.round(np.linspace(0, 1, size) ** 3 * (count - size) + np.arange(size)).astype(int)
            ]
        return np.union1d(single, modes[self.coupled[modes]])


def first_order_beta(event: Event, betas: Array, linearizations: Mapping[int, Linearization]) -> float:
    """Modes without a linearization are negligible, and left out."""
    known = event.among(linearizations)
    if not known.fails or (len(event.fails) == 1 and not known.passes):
        return float(np.min(betas[list(event.fails)]))
    count, modes = len(known.fails), list(known.modes)
    renumbered = Event(tuple(range(count)), known.kind, tuple(range(count, len(modes))))
    clipped = np.clip(betas[modes], LOWEST_INTEGRATED, LARGEST_BETA)
    return index_of(probability(renumbered, clipped, directions([linearizations[j] for j in modes])))


def directions(linearizations: list[Linearization]) -> Array:
    """Unit vectors for the multinormal integral. A flat mode gets an axis of its own."""
    flat = np.diag([float(linear.is_flat) for linear in linearizations])
    return np.hstack([np.array([linear.alpha for linear in linearizations]), flat[:, flat.any(axis=0)]])


def _events(problem: Problem) -> dict[int, Event]:
    study, count = problem.study, problem.service_count
    passes = tuple(range(count, problem.modes.size))
    events = {j: Event((j,), "series", passes) for j in range(count)}
    if count and problem.cut_sets:
        events[count] = Event.of_cut_sets(problem.cut_sets, passes)
    elif count and (study.system or study.failure_cost is not None):
        summed = study.system and study.system.estimate == "sum"
        parallel = study.system and study.system.kind == "parallel"
        events[count] = Event(
            tuple(range(count)), "parallel" if parallel else "sum" if summed else "series", passes
        )
    if tested := tuple(j for j in passes if problem.modes.keys[j][0] == "proof_test"):
        events[count + 1] = Event(tested, "series", passes[len(tested) :])
    return events
