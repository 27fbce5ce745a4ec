"""The cycle of the search by FORM, whichever surrogate it uses.

``optimize`` fits the surrogate to the runs so far and solves the double loop on it, within a trust region.
``analyse`` runs the true model at the MPPs that it predicts. ``update`` accepts the design only if those runs
confirm the prediction, the surrogate's gradients there rest on true runs, and probes find no far mode to be near.
"""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.methods.assessment.form import UNIT_CHANGE, FormAnalyzer
from rbdoflow.methods.assessment.screening import Screening
from rbdoflow.methods.assessment.targets import Targets
from rbdoflow.methods.assessment.true_model import mpp_shift
from rbdoflow.methods.auto.double_loop import solve_on_surrogate, unconfirmed, without_estimates
from rbdoflow.methods.auto.state import AutoState
from rbdoflow.methods.auto.validation import Validation
from rbdoflow.methods.convergence import Convergence
from rbdoflow.methods.cycle import Stage, bare_cycles
from rbdoflow.methods.sora import SoraState
from rbdoflow.methods.state import Analysis, State, Status, hand_over
from rbdoflow.methods.subproblem.move_limits import MoveLimits
from rbdoflow.methods.subproblem.rival_mpps import RivalMpps
from rbdoflow.problem import Problem
from rbdoflow.problem.responses import Responses

SHAPE_MOVE = 0.3
"""A response is less regular in a shape than in a size, so shapes start with this share of the move limit."""
TOLERATED = 0.04
"""A step may add a shortfall that is worth this share of the objective, since the next one mends that anyway."""
AFTER_REJECTION = 0.4
"""The trust region after a rejected step, as a share of that step."""
SMALLEST_REGION = 0.005
"""If even a step this short is rejected, the surrogate is of no use here."""
GOOD_PREDICTION = 0.05
"""With a smaller error in beta, a lack of progress is not the surrogate's ignorance."""
MOST_FAILURES, MOST_REFUSALS, MOST_STUCK_CYCLES = 4, 4, 3
"""Once or twice may be bad luck, and a hand-over costs the surrogate's runs all over again."""

Memory = TypeVar("Memory", bound=AutoState)


class Auto(ABC, Generic[Memory]):
    """A subclass supplies the surrogate and its trust-region rule. When that stops helping, it hands over."""

    state_type: ClassVar[type]
    max_cycles: ClassVar[int] = 120
    patience: ClassVar[int]
    """The cycles after which the surrogate is taken not to help."""
    looks_around: ClassVar[bool]
    """Whether the surrogate holds far from its MPPs, so that it is worth searching for others."""

    def __init__(
        self, problem: Problem, targets: Targets, move_limits: MoveLimits, leniency: float = 1.0
    ) -> None:
        self.problem, self.targets = problem, targets
        self.screening = Screening(problem, targets)
        self.validation = Validation(problem, targets, self.screening)
        self.convergence = Convergence(
            problem, targets, leniency, smallest_move=0.0, may_still_improve=lambda _: True
        )
        first = move_limits.first * np.where(problem.design.is_shape, SHAPE_MOVE, 1.0)
        self.move_limits = replace(move_limits, first=first)

    @abstractmethod
    def fit_surrogate(self, state: State[Memory]) -> tuple[Responses, State[Memory]]:
        """Learn from the runs so far, after any infill runs that this needs."""

    @abstractmethod
    def note_runs(self, state: State[Memory]) -> State[Memory]:
        """Remember the runs just made, if the surrogate learns from them."""

    @abstractmethod
    def is_fully_linear(self, state: State[Memory]) -> bool:
        """Whether the surrogate's gradients at the analysed design and its MPPs rest on true runs close by."""

    @abstractmethod
    def update_trust_region(self, state: State[Memory]) -> State[Any]:
        """Set the move limits by how well the last step was predicted."""

    @abstractmethod
    def fall_back(self, state: State[Memory], reason: str) -> State[Any]:
        """Hand over to the next more robust method."""

    def baseline(self, state: State[Memory]) -> State[Any]:
        for stage, reached in bare_cycles(self, state):
            if reached.status or reached.method != state.method:
                break
            # Without safety factors it is only a start, and not worth a long search among failing runs.
            blocked = reached.method_state.failures >= MOST_FAILURES - 1 and not self.problem.study.baseline
            if blocked and stage is Stage.UPDATE:
                return replace(reached, status=Status.NOT_CONVERGED)
        return reached

    def analyse(self, state: State[Memory]) -> State[Memory]:
        memory, predicted = state.method_state, state.method_state.prediction
        if predicted is None:
            surrogate, state = self.fit_surrogate(state)
            analyzer = FormAnalyzer.on_surrogate(surrogate)
            analysis = analyzer.screened_analysis(self.targets, state.design, state.analysis)
            return self.note_runs(replace(state, analysis=unconfirmed(analysis)))
        analysis, errors = self.validation.confirm(
            state, predicted, self.validation.deciding_modes(memory, predicted)
        )
        memory = replace(memory, prediction=None, earlier_error=memory.error)
        failed = not np.isfinite(errors).all()
        if failed or self._is_worse(state, analysis):
            memory = replace(memory, error=np.inf, failures=memory.failures + failed)
            state = self.move_limits.shrunk(replace(state, design=state.current.design), AFTER_REJECTION)
        else:
            memory = replace(memory, error=float(np.abs(errors).max()), unsafe_error=max(-errors.min(), 0.0))
            state = replace(
                state, analysis=analysis, mpp_shift=mpp_shift(self.targets, analysis, state.analysis)
            )
        return self.note_runs(state.keeping(memory))

    def update(self, state: State[Memory]) -> State[Any]:
        state = _with_one_more_cycle(state)
        step, error = state.step, state.method_state.error
        confirmed = step and step.optimal and error <= self.problem.study.method.beta_tolerance / 2
        if confirmed and self.convergence.is_acceptable(state) and self.is_fully_linear(state):
            state = self.note_runs(self._last_look(state))
            if state.status:
                return state
        blocked = step is not None and (
            not step.feasible or bool(self.convergence.failed_searches(state.current))
        )
        stuck_cycles = state.method_state.stuck_cycles + 1 if blocked and error < GOOD_PREDICTION else 0
        state = state.keeping(replace(state.method_state, stuck_cycles=stuck_cycles))
        if reason := self._why_give_up(state):
            return self.give_up_surrogate(state, reason)
        return self.update_trust_region(state) if step and np.isfinite(error) else state

    def optimize(self, state: State[Memory]) -> State[Any]:
        surrogate, state = self.fit_surrogate(state)
        memory, analyzer = state.method_state, FormAnalyzer.on_surrogate(surrogate, self.looks_around)
        answer = solve_on_surrogate(
            analyzer, self.screening, state.current, self._limits(state), memory.rivals
        )
        if answer is None:
            return self.give_up_surrogate(state, "the surrogate's objective or constraints are undefined")
        binding = answer.rivals.binding(surrogate, answer.prediction)
        memory = replace(
            memory,
            prediction=unconfirmed(answer.prediction),
            rivals=answer.rivals,
            binding_rivals=binding,
            binding_margins=binding.values(surrogate, answer.prediction.design),
        )
        return self.note_runs(
            self.move_limits.moved(state, answer.prediction.design, answer.step).keeping(memory)
        )

    def give_up_surrogate(self, state: State[Memory], reason: str) -> State[Any]:
        """Remote rival MPPs go straight to SORA: an approximation around one says nothing of another."""
        if remote := state.method_state.rivals.remote(state.current):
            return self.to_sora(state, remote, f"{reason}, and a limit state has several MPPs")
        return self.fall_back(state, reason)

    def to_sora(self, state: State[Memory], rivals: RivalMpps, reason: str) -> State[SoraState]:
        """SORA optimizes on the last analysis, which must therefore be a true one."""
        start = without_estimates(state.current) if rivals else None
        analysis = FormAnalyzer.on_true_model(self.problem).screened_analysis(
            self.targets, state.design, start
        )
        return hand_over(replace(state, analysis=analysis), "sora", SoraState(rivals), reason)

    def _limits(self, state: State[Memory]) -> Array:
        limits, inherited = self.move_limits.current(state), state.method_state.inherited_limits
        return limits if state.step or inherited is None else np.minimum(limits, inherited)

    def _is_worse(self, state: State[Memory], analysis: Analysis) -> bool:
        """Whether a step broke the targets by more than it gained. Its runs are kept, but not its design."""
        step, before = state.last_step, state.current
        added = self.convergence.violation(analysis, step) - self.convergence.violation(before, step)
        broken = added * max(step.multiplier_sum, UNIT_CHANGE)
        saved = (self.targets.cost_of(before) - self.targets.cost_of(analysis)) / step.objective_scale
        return broken > TOLERATED and 2 * broken > saved

    def _last_look(self, state: State[Memory]) -> State[Memory]:
        """Converged, unless true runs at every near MPP and probes for the far modes change a beta that matters."""
        memory, tolerance = state.method_state, self.problem.study.method.beta_tolerance
        analysis, errors = self.validation.confirm_near_modes(state)
        if not np.isfinite(errors).all():
            return state.keeping(replace(memory, failures=memory.failures + 1))
        # With no step, the fit makes no infill runs.
        doubtful = self.validation.doubtful_modes(
            memory, analysis, lambda: self.fit_surrogate(replace(state, step=None))[0]
        )
        analysis = self.screening.search_again(analysis, doubtful)
        changes = np.abs(analysis.betas - state.current.betas) * self.targets.weights(analysis)
        looked_at = replace(state, analysis=analysis)
        if changes.max(initial=0.0) <= tolerance and self.convergence.is_acceptable(looked_at):
            return replace(looked_at, status=Status.CONVERGED)
        misjudged = {*memory.misjudged_modes, *doubtful, *np.flatnonzero(changes > tolerance).tolist()}
        return looked_at.keeping(
            replace(memory, refusals=memory.refusals + 1, misjudged_modes=tuple(sorted(misjudged)))
        )

    def _why_give_up(self, state: State[Memory]) -> str | None:
        memory, step = state.method_state, state.step
        if memory.stuck_cycles >= MOST_STUCK_CYCLES:
            return f"the surrogate gave no feasible step, or no MPP, in {MOST_STUCK_CYCLES} cycles in a row"
        if memory.failures >= MOST_FAILURES:
            return f"the true model failed at {MOST_FAILURES} of the surrogate's answers"
        if step and not np.isfinite(memory.error) and step.limits.max() < SMALLEST_REGION:
            return "the true model rejected even the shortest step"
        if memory.refusals >= MOST_REFUSALS:
            return f"the true model contradicted {MOST_REFUSALS} designs that had seemed converged"
        if memory.cycles > self.patience:
            return f"the search on the surrogate did not converge in {self.patience} cycles"
        return None


def _with_one_more_cycle(state: State[Memory]) -> State[Memory]:
    """After a correction the method gets its patience back: the targets have moved, through no fault of its own."""
    memory = state.method_state
    if memory.corrections != state.correction.count:
        memory = replace(memory, cycles=1, refusals=0, corrections=state.correction.count)
    return state.keeping(replace(memory, cycles=memory.cycles + 1))
