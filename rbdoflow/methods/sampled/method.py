"""The method that `verify.mode: correct` ends with: the least cost under the sampled probabilities.

``analyse`` samples the design's reliability on the surrogates, and runs the true model where they are unsure.
``optimize`` solves the problem on that sample, within move limits. ``update`` has a design that has settled checked
on fresh runs. If those surprise the surrogates, they join the rest and the cycles go on.
"""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from rbdoflow.methods.assessment.targets import Targets
from rbdoflow.methods.convergence import FULL_MOVE, undefined_design_error, why_infeasible
from rbdoflow.methods.cycle import Stage, bare_cycles
from rbdoflow.methods.sampled.aims import (
    MOST_CHECKS,
    RESERVE,
    Acceptance,
    aims_of,
    binding_events,
    interests_of,
    is_marginal,
    reserves_for,
)
from rbdoflow.methods.sampled.exploration import Exploration
from rbdoflow.methods.sampled.forgetting import forget_far_runs
from rbdoflow.methods.sampled.learning import Assessment
from rbdoflow.methods.sampled.ratio_test import RatioTest
from rbdoflow.methods.sampled.rounds import has_wide_rounds
from rbdoflow.methods.sampled.state import SampledState
from rbdoflow.methods.sampled.subproblem import SampledSubproblem
from rbdoflow.methods.sampled.surrogates import Surrogates
from rbdoflow.methods.sampled.true_runs import TrueRuns
from rbdoflow.methods.sampled.trust_region import LEAST_FAR_MOVE, is_far_short, next_limits
from rbdoflow.methods.state import Analysis, State, Status
from rbdoflow.methods.subproblem.move_limits import MoveLimits
from rbdoflow.methods.verify.sampled_check import CORRECTING_COV, SHORT, checked, not_repaired, runs_left
from rbdoflow.problem import Problem
from rbdoflow.reliability.active_learning.population import NEAR, Interest
from rbdoflow.reliability.sampling.draws import generator

FIRST_MOVE, HURRIED_MOVE, WIDEST_MOVE = 0.5, 1.5, 0.8
AFTER_FORM = 0.05
"""The first move limit on a surrogate after a search by FORM, whose optimum is seldom further from the true one."""
AFTER_FAILURE = 0.4
"""The move limits after a step to a design at which the model fails, as a share of that step."""
MOST_REJECTIONS = 8
RESTART_MOVES = (0.15, 0.05)
"""A search that has lost the feasible designs starts again from the best one, within these limits in turn."""
COARSE, FINE = 0.02, 0.003
"""The standard error of a sampled beta: in general, and for a step that may be the last."""
ROUGHLY_SETTLED, SETTLED = 0.01, {True: 3e-4, False: 1e-3}
"""The share of the objective that a step may still gain. The last is for cheap models and for surrogates."""
NEARLY = 3.0
"""Within this many times that, a cycle makes all the runs that the surrogates need, and not only one batch."""
SMALLEST_MOVE = 0.01
"""A tighter move limit marks a kink, beyond which a step would not have gone on."""
FEW_VARIABLES, CREEPING = 6, 0.1
"""With more variables, a batch shows only some slopes. Runs then go on down to this share of the settled gain."""
CREEPING_CYCLES_PER_VARIABLE, MOST_CREEPING_CYCLES = 2, 45
"""But no longer than this, since noise alone can keep up such gains."""
THRIFTY_CHECKS = 3
"""After so many checks, any design that meets its targets is accepted."""
BASELINE_CYCLES = 40
BASELINE_TOLERANCE, BASELINE_SETTLED = 0.02, 3e-3
"""Of its constraints in units of beta, which is about 0.1% of the design, and of its objective."""


class Sampled:
    state_type: ClassVar[type] = SampledState
    max_cycles: ClassVar[int] = 60

    def __init__(self, problem: Problem, targets: Targets) -> None:
        self.problem, self.targets = problem, targets
        self._hurries = bool(has_wide_rounds(problem) and problem.with_modes and not problem.study.baseline)
        """Whether this is a baseline that is only a start and a comparison, and so is worth few rounds."""
        first = HURRIED_MOVE if self._hurries else FIRST_MOVE
        self.move_limits = MoveLimits.of(problem, targets, first, WIDEST_MOVE)

    def baseline(self, state: State[SampledState]) -> State[Any]:
        """The same cycles, on a problem without modes."""
        for stage, reached in bare_cycles(self, state):
            if stage is Stage.OPTIMIZE:
                state, step = replace(reached, cycle=state.cycle + 1), reached.last_step
                is_small = max(self._gain(state), step.objective_change / 2) <= ROUGHLY_SETTLED
                if self._hurries and is_small and step.feasible and not step.at_limit.any():
                    return _as_start(replace(state, status=Status.CONVERGED))
                if state.cycle > BASELINE_CYCLES:
                    break
        status = Status.NOT_CONVERGED if reached.status in (None, Status.FAILED) else reached.status
        found = reached.current if reached.status else reached.best or reached.current
        return _as_start(replace(reached, status=status, design=found.design))

    def analyse(self, state: State[SampledState]) -> State[SampledState]:
        memory, surrogates = state.method_state, Surrogates(self.problem, state.learning)
        forget_far_runs(surrogates, state.design, memory.is_sure)
        exploration = Exploration(surrogates, state.design, memory.scatter, self._rng(state, 0))
        is_near_the_end = self._gain(state) <= NEARLY * self._tolerance(state)
        interests, assessment = self._interests(state) if self.problem.modes.size else {}, None
        if interests and exploration.has_wide_rounds:  # the design's own run then shares their round
            assessment = exploration.assess(interests, COARSE, is_near_the_end)
        is_predicted = assessment is not None and exploration.may_predict
        if is_predicted:
            values = surrogates.approximated().deterministic_values(state.design)
        else:
            values = exploration.deterministic_values(is_near_the_end)
        if not np.isfinite(values).all():
            return self._rejected(state, surrogates)
        analysis = Analysis(state.design, values, np.empty(0), {}, state.design)
        if self.problem.modes.size:
            assessment = assessment or exploration.assess(
                interests, COARSE, is_near_the_end, self._is_creeping(state)
            )
            analysis = assessment.recorded_in(analysis)
        if exploration.is_blocked and state.step:
            return self._rejected(state, surrogates)
        memory = replace(
            memory,
            back_off=surrogates.back_off(analysis, memory.back_off, is_near_the_end),
            is_predicted=is_predicted,
            reserves=reserves_for(exploration.errors),
            is_sure=exploration.is_sure,
            is_unchanged=memory.is_sure and exploration.is_sure and not exploration.has_learned,
        )
        before, state = state.analysis, replace(state, analysis=analysis, learning=surrogates.learning)

        def reassess(earlier: Analysis) -> Analysis:
            again = Assessment(surrogates, earlier.design, interests, COARSE, self._rng(state, 2))
            return again.recorded_in(earlier)

        state = state.keeping(memory)
        return RatioTest(self.problem, self.targets, self._aims(state), reassess).applied(state, before)

    def update(self, state: State[SampledState]) -> State[SampledState]:
        memory, step = state.method_state, state.step
        if (memory.is_sure and not memory.is_predicted) or not self.problem.modes.size:
            candidates = filter(None, (state.analysis, state.best))
            state = replace(state, best=min(candidates, key=lambda one: self._merit(state, one)))
        if memory.rejections >= MOST_REJECTIONS and not self._has_settled(state):
            cause = self.problem.evaluator.ledger.failures()[-1:] or ["an undefined objective or constraint"]
            reason = f"the search cannot get past the points at which the model fails, such as: {cause[0]}"
            return replace(state, status=Status.FAILED, reason=reason)
        if step and not step.feasible and memory.infeasible_steps >= 2 and memory.is_unchanged:
            return self._infeasible(state)
        if not (memory.is_unchanged and self._has_settled(state) and not self._faults(state, state.current)):
            return state
        return self._checked(state) if self.problem.modes.size else replace(state, status=Status.CONVERGED)

    def optimize(self, state: State[SampledState]) -> State[SampledState]:
        memory, surrogates = state.method_state, Surrogates(self.problem, state.learning)
        if memory.is_trusted and state.step is None and self.problem.is_cheap():
            return state.keeping(replace(memory, is_sure=True))
        if state.cycle == state.methods_used[-1].after_cycles and not self.problem.is_cheap():
            # Another method has just handed over. The ratio test can judge a step only from a sampled design.
            return replace(state, learning=surrogates.learning)
        exploration = Exploration(surrogates, state.design, memory.scatter, self._rng(state, 1))
        if memory.was_misled and not self._hurries:
            exploration.mend_slopes(self.move_limits.current(state))
        error = FINE if memory.is_sure or self.problem.is_cheap() else COARSE
        assessment = exploration.sample(self._interests(state), error) if self.problem.modes.size else None
        back_off = (
            np.zeros(self.problem.deterministic.size - 1) if memory.back_off is None else memory.back_off
        )
        subproblem = SampledSubproblem(
            surrogates.approximated(), state.design, assessment, self._aims(state), back_off
        )
        limits = np.minimum(self.move_limits.current(state), state.learning.widest_move)
        if state.step is None and len(state.methods_used) > 1 and not self.problem.is_cheap():
            limits = np.minimum(limits, AFTER_FORM)
        if assessment and not memory.rejections and is_far_short(self._aims(state), assessment.betas):
            limits = np.maximum(limits, min(LEAST_FAR_MOVE, self.move_limits.widest))
        design, step = subproblem.solve(limits)
        step = replace(step, limits=next_limits(step, state.step, self.problem.design.scale(state.design)))
        memory = replace(
            memory,
            scatter=subproblem.scatter(design) if assessment and surrogates.of else None,
            is_sure=memory.is_sure or not surrogates.of,
            is_trusted=False,
            infeasible_steps=0 if step.feasible else memory.infeasible_steps + 1,
        )
        state = replace(state, learning=surrogates.learning, checks={})
        return self.move_limits.moved(state, design, step).keeping(memory)

    def _rng(self, state: State[SampledState], stage: int) -> np.random.Generator:
        return generator(self.problem.study.seed, 6, state.cycle, stage, state.learning.size)

    def _aims(self, state: State[SampledState]) -> dict[int, float]:
        memory = state.method_state
        return aims_of(self.targets, state.target_betas, RESERVE, memory.reserves, memory.bias)

    def _interests(self, state: State[SampledState]) -> dict[int, Interest]:
        return interests_of(self.targets, self._aims(state))

    def _gain(self, state: State[SampledState]) -> float:
        """What further steps may gain. One that a move limit cut short might have gone on as it began."""
        if (step := state.step) is None:
            return 0.0 if state.method_state.is_trusted else np.inf
        reach = float(np.min(step.limits[step.at_limit], initial=1.0))
        return step.predicted_reduction / (1.0 if reach < SMALLEST_MOVE else min(1.0, reach / FULL_MOVE))

    def _tolerance(self, state: State[SampledState]) -> float:
        """The gain at which the design has settled."""
        own = SETTLED[self.problem.is_all_cheap] if self.problem.modes.size else BASELINE_SETTLED
        own = min(own * (1 + state.method_state.stalls), max(own, ROUGHLY_SETTLED / 2))
        return max(own, self.problem.study.method.objective_tolerance)

    def _has_settled(self, state: State[SampledState]) -> bool:
        return self._gain(state) <= self._tolerance(state)

    def _is_creeping(self, state: State[SampledState]) -> bool:
        """Whether many small gains may still add up, so that the cycle makes runs even if the surrogates are sure."""
        free = int(np.count_nonzero(self.problem.design.upper > self.problem.design.lower))
        has_time = state.cycle < min(CREEPING_CYCLES_PER_VARIABLE * free, MOST_CREEPING_CYCLES)
        return free > FEW_VARIABLES and has_time and self._gain(state) > CREEPING * self._tolerance(state)

    def _broken(self, state: State[SampledState], analysis: Analysis) -> dict[str, float]:
        """The constraints that the design does not meet, in words, each with its shortfall in units of beta."""
        problem = self.problem
        tolerance = problem.study.method.beta_tolerance if problem.modes.size else BASELINE_TOLERANCE
        margins = analysis.deterministic_values[1:] / state.step.units[1:] if state.step else np.zeros(0)
        return {
            f"the constraint {problem.deterministic.labels[i + 1]} does not hold": -margins[i]
            for i in np.flatnonzero(margins < -tolerance).tolist()
        }

    def _faults(self, state: State[SampledState], analysis: Analysis) -> dict[str, float]:
        """Those, and the targets that it misses."""
        faults = self._broken(state, analysis)
        for i in self._aims(state):
            beta, target = (
                analysis.sampled.get(i, np.inf) - state.method_state.bias.get(i, 0.0),
                state.target_betas[i],
            )
            if beta < target - SHORT / 2 - min(3 * analysis.error.get(i, 0.0), 3 * COARSE):
                faults[f"{self.targets.name(i)} reaches beta {beta:.3g} of {target:.3g}"] = target - beta
        return faults

    def _merit(self, state: State[SampledState], analysis: Analysis) -> tuple[float, float]:
        """Least shortfall first, then least cost."""
        return max(self._faults(state, analysis).values(), default=0.0), self.targets.cost_of(analysis)

    def _rejected(self, state: State[SampledState], surrogates: Surrogates) -> State[SampledState]:
        """Back to the last design, with tighter move limits."""
        if state.step is None:
            raise undefined_design_error(self.problem)
        memory = replace(state.method_state, rejections=state.method_state.rejections + 1, is_unchanged=False)
        state = self.move_limits.shrunk(replace(state, design=state.current.design), AFTER_FAILURE)
        return replace(state, learning=surrogates.learning).keeping(memory)

    def _infeasible(self, state: State[SampledState]) -> State[SampledState]:
        best = state.best or state.current
        state = replace(state, analysis=best, design=best.design)
        if faults := self._faults(state, best):
            return replace(state, status=Status.INFEASIBLE, reason=why_infeasible(faults))
        if (memory := state.method_state).restarts < len(RESTART_MOVES):
            learning = replace(state.learning, widest_move=RESTART_MOVES[memory.restarts])
            memory = replace(memory, restarts=memory.restarts + 1, infeasible_steps=0, excursion=None)
            return replace(state, step=None, learning=learning).keeping(replace(memory, is_sure=False))
        reason = (
            "the optimizer lost the feasible designs. The design is the best one seen that meets the targets."
        )
        return replace(state, status=Status.NOT_CONVERGED, reason=reason)

    def _checked(self, state: State[SampledState]) -> State[SampledState]:
        """Converged, unless the check shows a target to be missed, or a binding one to be met wastefully."""
        problem, memory = self.problem, state.method_state
        aims, is_thrifty = self._aims(state), state.learning.checks < THRIFTY_CHECKS
        binding = binding_events(aims, state.current.sampled)
        acceptance = Acceptance(state.target_betas, aims, memory.bias, binding, is_thrifty)
        state, betas = checked(
            problem, state, min(problem.study.verify.cov, CORRECTING_COV), acceptance.is_off
        )
        if memory.is_predicted and state.checks:
            state = self._with_true_values(state)
            memory = state.method_state
        holds = np.isfinite(state.current.deterministic_values).all() and not self._broken(
            state, state.current
        )
        is_worth_another = is_thrifty and any(
            is_marginal(check, state.target_betas[i]) and runs_left(problem, state) > 2 * check["samples"]
            for i, check in state.checks.items()
        )
        if holds and not (acceptance.is_off(betas) or is_worth_another):
            return replace(state, status=Status.CONVERGED)
        if state.learning.checks >= MOST_CHECKS:
            return replace(state, status=Status.NOT_CONVERGED, reason=not_repaired(MOST_CHECKS))
        # Surrogates have learned from the check. The sample of a cheap model has missed something that the check found.
        bias = {
            i: error
            for i, error in acceptance.overstated(state.current.sampled, betas).items()
            if problem.is_cheap(np.array(self.targets.events[i].modes)) and betas[i] < aims[i] + NEAR
        }
        is_safe = holds and not acceptance.is_short(betas)
        state = replace(state, best=state.current if is_safe else None, checks={})
        return state.keeping(replace(memory, bias=memory.bias | bias))

    def _with_true_values(self, state: State[SampledState]) -> State[SampledState]:
        """The check has run the design itself. Its objective and constraints replace the predicted ones."""
        surrogates, runs = Surrogates(self.problem, state.learning), TrueRuns(self.problem)
        values = self.problem.approximated(runs).deterministic_values(state.design)
        surrogates.learn(runs.inputs())
        analysis = replace(state.current, deterministic_values=values)
        back_off = surrogates.back_off(analysis, state.method_state.back_off)
        memory = replace(state.method_state, back_off=back_off, is_predicted=False)
        return replace(state, analysis=analysis, learning=surrogates.learning).keeping(memory)


def _as_start(baseline: State[SampledState]) -> State[SampledState]:
    """The reliable design lies some way off, so what was learned of the baseline's neighbourhood no longer binds."""
    widest = max(baseline.learning.widest_move, LEAST_FAR_MOVE)
    return replace(baseline, learning=replace(baseline.learning, gradients_at=None, widest_move=widest))
