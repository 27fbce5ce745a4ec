"""When a search by steps between reliability analyses has converged, and the words for one that cannot."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rbdoflow.errors import ModelError
from rbdoflow.methods.assessment.screening import Screening
from rbdoflow.methods.assessment.targets import Targets
from rbdoflow.methods.state import Analysis, State, Status, Step
from rbdoflow.problem import Problem

SETTLED_MPP = 0.1
"""An MPP has settled when it moves less than this in standard normal space from one cycle to the next."""
FULL_MOVE = 0.1
"""A step within a move limit this wide shows all that there is to gain; one within a tighter, only its share."""
NOISE_SHARE = 0.03
"""Under sampling the objective cannot settle finer than this share of beta's standard error."""
MOST_NOISE = 2e-3
"""The most that this allowance may be."""
ERROR_ALLOWANCE = 0.25
"""A sampled beta may fall short by this share of its standard error, or the loop would chase the sample's steps."""
NAMED_FAULTS = 4
"""More would not fit a reason of one or two lines."""


def why_infeasible(faults: Iterable[str]) -> str:
    return (
        f"no design found within the bounds meets all targets and constraints. At the one that comes closest,"
        f" {'; '.join(list(faults)[:NAMED_FAULTS])}. Widen the bounds or lower the target."
    )


def undefined_design_error(problem: Problem) -> ModelError:
    """For a search that has no earlier design to go back to."""
    cause = problem.evaluator.last_failure or ""
    return ModelError(f"the objective or a constraint is undefined at the design reached. {cause}".strip())


@dataclass(frozen=True)
class Convergence:
    problem: Problem
    targets: Targets
    leniency: float = 1.0
    """A factor on ``objective_tolerance``, for a method that is approximate by nature."""
    smallest_move: float = 0.005
    """A move limit that has shrunk below this marks an optimum at a kink, or within the model's noise."""
    may_still_improve: Callable[[State[Any]], bool] = lambda state: False
    """Whether a design that stays put is no sign of a stall, as while a surrogate is still learning."""

    def judge(self, state: State[Any], screening: Screening) -> State[Any]:
        """Converged, if the design and its MPPs have settled on the targets and a last look finds no other mode."""
        # Between two rival MPPs the search may hop for ever, at a design that no longer moves.
        mpps_settled = state.mpp_shift <= SETTLED_MPP or state.idle_cycles > 0
        if not (self.has_settled(state) and mpps_settled and self.is_acceptable(state)):
            return state
        starts = screening.overlooked_modes(state.current) | screening.mirrored_mpps(state.current)
        state = replace(state, analysis=screening.search_again(state.current, starts))
        return replace(state, status=Status.CONVERGED) if self.is_acceptable(state) else state

    def has_settled(self, state: State[Any]) -> bool:
        if (step := state.step) is None:
            return False
        left = self.remaining_reduction(step) if step.at_limit.any() else 0.0
        return step.optimal and max(left, step.objective_change) <= self.objective_tolerance(state.current)

    def is_acceptable(self, state: State[Any]) -> bool:
        """Whether the analysed design meets all that is asked, by searches that succeeded."""
        return self.violation(state.current, state.step) == 0 and not self.failed_searches(state.current)

    def remaining_reduction(self, step: Step) -> float:
        """What is left to gain. A step that a move limit cut short might have gone on as it began."""
        reach = float(np.min(step.limits[step.at_limit], initial=1.0))
        if reach < self.smallest_move:
            return step.predicted_reduction
        return step.predicted_reduction / min(1.0, reach / FULL_MOVE)

    def objective_tolerance(self, analysis: Analysis) -> float:
        noise = NOISE_SHARE * max(analysis.error.values(), default=0.0)
        return self.problem.study.method.objective_tolerance * self.leniency + min(noise, MOST_NOISE)

    def violation(self, analysis: Analysis, step: Step | None) -> float:
        """The worst shortfall beyond its tolerance, in units of beta. ``step`` gives the constraints' units."""
        shortfalls = [
            shortfall - ERROR_ALLOWANCE * analysis.error.get(i, 0.0)
            for i, shortfall in self.targets.shortfalls(analysis).items()
        ]
        margins = analysis.deterministic_values[1:] / step.units[1:] if step else np.zeros(0)
        worst = np.max(np.nan_to_num(np.r_[shortfalls, -margins], nan=np.inf), initial=0.0)
        return max(float(worst) - self.problem.study.method.beta_tolerance, 0.0)

    def failed_searches(self, analysis: Analysis) -> dict[int, str]:
        """The modes whose MPP search failed, with the reason, unless it had already gone far past the target."""
        reached = analysis.betas.copy()
        for j, linear in analysis.linearizations.items():
            reached[j] = min(reached[j], np.linalg.norm(linear.point))
        watched = self.targets.watched(reached, analysis.objective)
        return {
            j: linear.reason for j, linear in analysis.linearizations.items() if linear.reason and watched[j]
        }
