"""What the engine makes of a check: whether the design stands, and if not, what the next cycles must allow for."""

from typing import Any

import numpy as np
from scipy.special import ndtr

from rbdoflow.methods.adaptive.goal import BINDING, Goal
from rbdoflow.methods.adaptive.settings import settings
from rbdoflow.methods.check.budget import SOLVER_RUNS, runs_left
from rbdoflow.methods.check.terms import SHORT
from rbdoflow.methods.check.verdict import Betas
from rbdoflow.methods.state import State
from rbdoflow.problem import Problem
from rbdoflow.reliability.active_learning.limits import NEAR, beta_of

THRIFTY_CHECKS = 3
"""After so many checks, any design that meets its targets is accepted."""
MARGINAL = 0.035
"""If the estimate is below the target and its interval reaches this far below, a miss of 0.025 is not unlikely."""


class Acceptance:
    """Judges the betas that a check finds of the goal's analysed design."""

    def __init__(self, goal: Goal) -> None:
        self._goal, self._stated, self._sampled = goal, goal.state.target_betas, goal.state.current.sampled
        self._bias = goal.state.method_state.bias
        self._is_thrifty = goal.state.learning.checks < THRIFTY_CHECKS and bool(goal.choices.continuous.any())
        near = [i for i, aim in goal.aims.items() if self._sampled[i] < aim + BINDING]
        if not near and (step := goal.state.method_state.step):
            # The step stopped at limits that the design's own sample does not find, so there is still room.
            margins = step.predicted[len(step.predicted) - len(goal.aims) :]
            near = [i for i, margin in zip(goal.aims, margins, strict=True) if margin < BINDING]
        self._binding = near if goal.choices.continuous.any() else []

    def is_short(self, betas: Betas) -> bool:
        return any(betas.get(i, np.inf) < self._stated[i] - SHORT for i in self._goal.aims)

    def is_off(self, betas: Betas) -> bool:
        """Short, or on average well above the aims that bind."""
        spare = [betas[i] - self._goal.aims[i] + self._bias.get(i, 0.0) for i in self._binding if i in betas]
        return self.is_short(betas) or bool(self._is_thrifty and spare and np.mean(spare) > settings().waste)

    def distance(self, betas: Betas) -> float:
        """The most by which a beta is short of its aim, or a binding one beyond it."""
        excess = {i: betas[i] - aim for i, aim in self._goal.aims.items() if i in betas}
        return max((abs(one) for i, one in excess.items() if one < 0 or i in self._binding), default=0.0)

    def is_worth_testing(self, predicted: Betas) -> bool:
        """Not if the surrogates themselves put a beta below its target: a further step costs fewer runs than a test."""
        is_below = any(predicted.get(i, np.inf) < self._stated[i] for i in self._goal.aims)
        return not (self.is_off(predicted) or (self._is_thrifty and is_below))

    def is_marginal(self, state: State[Any]) -> bool:
        """Whether a check confirms its target only just, so that a slightly safer design is worth another."""
        return self._is_thrifty and any(
            is_marginal(check, self._stated[i])
            and runs_left(self._goal.problem, state) > 2 * check["samples"]
            for i, check in state.checks.items()
        )

    def not_repaired(self, state: State[Any]) -> str | None:
        """Why a design that misses a target gets no further check, if so many have been made."""
        learning, most_runs = state.learning, self._goal.problem.study.verify.runs or 2 * SOLVER_RUNS
        if learning.checks < settings().most_checks and learning.check_runs < most_runs:
            return None
        return (
            f"a target is still missed on the true model after {learning.checks} checks of {learning.check_runs} solver"
            " runs in all. If the model hides a kink or a jump, have it return the smooth pieces, and write max or"
            " where in the study. Otherwise raise verify.runs, or with a cheap model choose a sampling method."
        )

    def failing_runs(self, state: State[Any]) -> str | None:
        """Why the design cannot stand, if the points at which the model fails may hold more than a target allows."""
        for i, check in state.checks.items():
            share, allowed = check["upper"] - (check["pf"] or 0.0), ndtr(-self._stated[i])
            if check["undefined"] and share > allowed:
                cause = last_failure(self._goal.problem, "an undefined margin")
                return (
                    f"the model fails at points that may hold a probability of {share:.2g}, more than the {allowed:.2g}"
                    f" that {self._goal.targets.name(i)} allows, such as: {cause}"
                )
        return None

    def refutes(self, betas: Betas) -> bool:
        """Whether this very design must not be proposed again. A continuous one moves with the surrogate."""
        return self.is_short(betas) and not self._goal.choices.continuous.any()

    def bias(self, betas: Betas) -> Betas:
        """By event of a cheap model, how far the engine's own sample has overstated the beta that the check found.

        A solver's surrogates need none, since they learn from the check's runs. The optimizer put a binding beta on
        its aim, more finely than the last analysis could tell.
        """
        goal = self._goal
        seen = self._sampled | {i: goal.aims[i] for i in self._binding}
        return {
            i: seen[i] - betas[i]
            for i, aim in goal.aims.items()
            if betas.get(i, np.inf) < aim + (NEAR if i in self._binding else -SHORT)
            and goal.problem.is_cheap(np.array(goal.targets.events[i].modes))
        }


def last_failure(problem: Problem, otherwise: str) -> str:
    """The message of the last run that failed, and the remedies."""
    cause = (problem.evaluator.ledger.failures() or [otherwise])[-1]
    return (
        f"{cause}. If that means collapse, set on_divergence: fails in the model (a Python model then raises"
        " rbdoflow.Diverged). Otherwise mend the model, or truncate the input that reaches impossible values."
    )


def is_marginal(check: dict[str, Any], target: float) -> bool:
    is_below = check["meets_target"] and check["beta"] is not None and check["beta"] < target
    return bool(is_below and beta_of(check["upper"]) < target - MARGINAL)
