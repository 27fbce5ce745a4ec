"""The search by FORM for many inputs, or for a model with gradients: multipoint approximations at the MPPs."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from rbdoflow.methods.assessment.screening import all_margins
from rbdoflow.methods.assessment.targets import Targets
from rbdoflow.methods.auto.base import Auto
from rbdoflow.methods.auto.state import AutoState
from rbdoflow.methods.convergence import SETTLED_MPP
from rbdoflow.methods.state import State
from rbdoflow.methods.subproblem.move_limits import MoveLimits
from rbdoflow.methods.subproblem.multipoint_surrogate import ExpansionPoints, MultipointSurrogate
from rbdoflow.methods.subproblem.rival_mpps import RivalMpps
from rbdoflow.problem import Problem
from rbdoflow.problem.responses import Responses

HISTORY = 7
"""The designs whose gradients are kept. Older ones lie too far away to tell the curvature here."""
FIRST_MOVE, WIDEST_MOVE = 0.5, 0.7
"""About as far as a power law of a structure's sizes holds."""
POOR_RATIO, GOOD_RATIO = 0.25, 0.6
"""Of the actual to the predicted reduction: below the first the trust region shrinks, from the second it grows."""
AFTER_POOR_STEP, TO_POLISH = 0.5, 0.3
"""The trust region as a share of the last step: after a poor one, and when only accuracy is left to gain."""
CRAWLING = 0.02
"""Steps this short that are still mispredicted mark a kink, or variables that differ widely in curvature."""
FEW_VARIABLES, MOST_LENIENCY = 16, 5
"""What a step gains is a sum over the variables, so past the first number the tolerance grows with them."""
RESTORING = 10
"""A change of the objective that only restored the margins, as predicted, may be this many tolerances."""


@dataclass(frozen=True)
class MultipointState(AutoState):
    history: tuple[ExpansionPoints, ...] = ()


class AutoMultipoint(Auto[MultipointState]):
    """One gradient a cycle at each MPP that decides the answer. The other modes borrow the most telling of those."""

    state_type: ClassVar[type] = MultipointState
    patience = 40
    looks_around = False

    def __init__(self, problem: Problem, targets: Targets) -> None:
        leniency = float(np.clip(problem.design.size / FEW_VARIABLES, 1, MOST_LENIENCY))
        super().__init__(problem, targets, MoveLimits.of(problem, targets, FIRST_MOVE, WIDEST_MOVE), leniency)

    def fit_surrogate(self, state: State[MultipointState]) -> tuple[Responses, State[MultipointState]]:
        now, memory = self._expansion_points(state), state.method_state
        history = (*(earlier for earlier in memory.history if not earlier.repeats(now)), now)[-HISTORY:]
        return MultipointSurrogate(self.problem, history), state.keeping(replace(memory, history=history))

    def note_runs(self, state: State[MultipointState]) -> State[MultipointState]:
        return state

    def is_fully_linear(self, state: State[MultipointState]) -> bool:
        """Its gradients are those of the cycle before, so neither the design nor the MPPs may have moved much."""
        step = state.last_step
        left = max(self.convergence.remaining_reduction(step), step.objective_change / RESTORING)
        return left <= self.convergence.objective_tolerance(state.current) and state.mpp_shift <= SETTLED_MPP

    def update_trust_region(self, state: State[MultipointState]) -> State[Any]:
        """The ratio test (Nocedal and Wright 2006, algorithm 4.1), on the Lagrangian."""
        step, unsafe_error = state.last_step, state.method_state.unsafe_error
        if self.convergence.remaining_reduction(step) <= self.convergence.objective_tolerance(state.current):
            return self.move_limits.shrunk(state, TO_POLISH)
        actual_reduction = step.predicted_reduction - step.multiplier_sum * unsafe_error
        rho = actual_reduction / step.predicted_reduction
        if rho < POOR_RATIO and unsafe_error > self.problem.study.method.beta_tolerance / 2:
            if step.at_limit.any() and step.limits.max() < CRAWLING:
                return self.give_up_surrogate(state, "even very short steps were mispredicted, as at a kink")
            return self.move_limits.shrunk(state, AFTER_POOR_STEP)
        return self.move_limits.expanded(state) if rho >= GOOD_RATIO else state

    def fall_back(self, state: State[MultipointState], reason: str) -> State[Any]:
        return self.to_sora(state, RivalMpps(), reason)

    def _expansion_points(self, state: State[MultipointState]) -> ExpansionPoints:
        """The confirmed MPPs and the mean. Each other mode takes the MPP at which its own margin is least."""
        problem, design, groups = self.problem, state.design, self.problem.modes.group_of
        deciding = (
            self.validation.deciding_modes(state.method_state, state.analysis) if state.analysis else []
        )
        run = [j for j in deciding if np.isfinite(state.current.linearizations[j].gap)]
        points = np.array(
            [*(state.current.linearizations[j].point for j in run), problem.random.mean_point(design)]
        )
        sources = np.full(len(groups), len(run))
        for group in np.unique(groups[run]):
            rows, modes = np.flatnonzero(groups[run] == group), np.flatnonzero(groups == group)
            margins = np.nan_to_num(all_margins(problem, design, points[rows], modes), nan=np.inf)
            sources[modes] = rows[np.argmin(margins, axis=0)]
        sources[run] = np.arange(len(run))
        return ExpansionPoints(design, points, sources)
