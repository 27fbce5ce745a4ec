"""What makes one design better than another: first the least violation, then the least cost.

A *rating* is a row of the objective, the deterministic margins, and the beta of each event that counts.
"""

import numpy as np
from scipy.special import ndtr

from rbdoflow.arrays import Array, Indices, Mask
from rbdoflow.methods.assessment.targets import Targets
from rbdoflow.methods.discrete.choices import Choices
from rbdoflow.methods.discrete.state import DiscreteState
from rbdoflow.methods.sampled.aims import RESERVE, aims_of, interests_of
from rbdoflow.methods.state import State
from rbdoflow.problem import Problem
from rbdoflow.reliability.active_learning.population import HIGHEST_BETA, Interest

SLACK, COARSE_SLACK = 0.002, 0.03
"""A sampled beta may fall short by this: in the end, and while the samples are small."""
ROUND_OFF = 1e-9
"""With no continuous variable, a deterministic constraint must hold but for this."""
HARD = 100.0
"""If nothing meets all that is asked, a design that keeps the deterministic constraints comes closer."""
LEAST_GAIN, LEAST_GAIN_ON_SURROGATE = 3e-4, 1e-3
"""The share of the cost that makes a design better, unless each has an exact cost and all are rated."""
LEAST_APPROACH = 0.01
"""The same for a violation: in beta, or as a share of one above 1."""
BETA_MAGNITUDE = 15.0
"""As a cost, beta is measured against this. The least gain is then about the sampling error."""


class Goal:
    def __init__(
        self,
        problem: Problem,
        choices: Choices,
        state: State[DiscreteState],
        magnitude: float,
        is_thorough: bool,
    ) -> None:
        """`magnitude` is that of the objective."""
        study, memory = problem.study, state.method_state
        self.problem, self.is_thorough = problem, is_thorough
        self.targets = targets = Targets.of(problem, state)
        self.is_sampled = study.verify.mode == "correct"
        """If not, the targets are to be met by the study's `reliability` method."""
        self.is_hopeless, self._stated = memory.is_hopeless, state.target_betas
        self._is_safest = study.maximize == "reliability"
        self.magnitude = BETA_MAGNITUDE if self._is_safest else magnitude
        is_continuous = bool(choices.continuous.any())
        # Only where designs lie close together is a reserve worth its weight.
        reserve = RESERVE * (self.is_sampled and (is_continuous or not choices.is_small))
        self.aims = aims_of(targets, state.target_betas, reserve, memory.reserves, memory.bias)
        self.risk = None if targets.cost is None else targets.system
        """The event whose probability is part of the cost."""
        self.events = list(dict.fromkeys([*self.aims, *([] if self.risk is None else [self.risk])]))
        self.first_beta = problem.deterministic.size + 1
        """The column of a rating at which the events begin."""
        self._slack = reserve * is_continuous + (SLACK if is_thorough else COARSE_SLACK)
        self._tolerance = study.method.beta_tolerance if is_continuous else ROUND_OFF
        self.is_exact = choices.is_small and not is_continuous and self.risk is None
        """Whether it is enough to know of each design if it meets the targets."""
        is_cheap = problem.is_all_cheap
        least = LEAST_GAIN if is_cheap else LEAST_GAIN_ON_SURROGATE * max(memory.thorough_cycles / 2, 1)
        self.least_gain = ROUND_OFF if self.is_exact else max(least, study.method.objective_tolerance)

    def interests(self) -> dict[int, Interest]:
        return interests_of(self.targets, self.aims, self.is_hopeless)

    def level(self, i: int, beta: float) -> float:
        """Near which beta the event is to be told precisely, given that of the best design."""
        if i == self.risk:
            return float(np.clip(beta, self.aims.get(i, 0.0) * (not self.is_hopeless), HIGHEST_BETA - 1))
        return min(max(beta, 0.0), self.aims[i]) if self.is_hopeless else self.aims[i]

    def cost(self, ratings: Array, allowance: float = 0.0) -> Array:
        """`allowance` is added to every beta, here and below."""
        if self.risk is None:
            return ratings[:, 0]
        beta = ratings[:, self.first_beta + self.events.index(self.risk)] + allowance
        return ratings[:, 0] + (-beta if self._is_safest else (self.targets.cost or 0.0) * ndtr(-beta))

    def margins(self, ratings: Array, allowance: float = 0.0) -> Array:
        """The deterministic ones, then each beta less its aim."""
        betas = ratings[:, self.first_beta : self.first_beta + len(self.aims)] + allowance
        return np.column_stack([ratings[:, 1 : self.first_beta], betas - list(self.aims.values())])

    def merits(self, ratings: Array, allowance: float = 0.0) -> Array:
        """Rows of violation and cost. Both are infinite where something is undefined."""
        certain, sampled = np.split(self.margins(ratings, allowance), [self.first_beta - 1], axis=1)
        violation = HARD * np.max(-certain - self._tolerance, axis=1, initial=0.0)
        violation += np.max(-sampled - self._slack, axis=1, initial=0.0)
        merits = np.column_stack([violation, self.cost(ratings, allowance)])
        return np.where(np.isfinite(merits).all(axis=1, keepdims=True), merits, np.inf)

    def beats(self, merits: Array, rival: Array) -> Mask:
        """Which are better than the rival's merit by enough to matter."""
        violation, cost = merits[..., 0], merits[..., 1]
        if rival[0] == 0:
            return (violation == 0) & (cost < rival[1] - self.least_gain * self.magnitude)
        return (violation == 0) | (
            violation < min(rival[0] - LEAST_APPROACH, rival[0] * (1 - LEAST_APPROACH))
        )

    def faults(self, rating: Array) -> tuple[str, ...]:
        """What a design does not meet, in words, the worst first."""
        if not np.isfinite(self.merits(rating[None])).all():
            return ("the model fails, or the objective or a constraint is undefined",)
        labels, margins = self.problem.deterministic.labels[1:], self.margins(rating[None])[0]
        words = [
            *(f"the constraint {label} does not hold" for label in labels),
            "the check finds a target missed",
        ]
        for i, beta in zip(self.aims, rating[self.first_beta :], strict=False):
            words.append(f"{self.targets.name(i)} {_shortfall(beta, self._stated[i])}")
        allowed = np.r_[[self._tolerance] * (self.first_beta - 1), [self._slack] * len(self.aims)]
        return tuple(words[j] for j in np.argsort(margins, kind="stable") if margins[j] < -allowed[j])


def _shortfall(beta: float, target: float) -> str:
    if beta >= target:
        return f"comes too close to its target of {target:.3g} to be confirmed"
    digits = 3 if target - beta > 0.02 else 4
    return f"reaches beta {beta:.{digits}g} of {target:.{digits}g}"


def ranked(merits: Array) -> Indices:
    """The rows, the best first."""
    return np.lexsort(merits.T[::-1])
