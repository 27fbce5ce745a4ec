"""The method for discrete variables and for `maximize: reliability`. Its designs are always allowed ones.

``analyse`` runs the true model until the surrogates are sure of the design. ``optimize`` searches the allowed designs
on the surrogates; if the design stays the best, its rivals get runs too. ``update`` then has it checked on fresh runs.
"""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.methods.assessment.targets import Targets
from rbdoflow.methods.convergence import undefined_design_error, why_infeasible
from rbdoflow.methods.cycle import Stage, bare_cycles
from rbdoflow.methods.discrete.certain import among
from rbdoflow.methods.discrete.choices import Choices
from rbdoflow.methods.discrete.goal import Goal
from rbdoflow.methods.discrete.reference import Reference
from rbdoflow.methods.discrete.rivals import Rivals
from rbdoflow.methods.discrete.runs import Runs
from rbdoflow.methods.discrete.search import Search
from rbdoflow.methods.discrete.state import DiscreteState
from rbdoflow.methods.sampled.aims import MOST_CHECKS, Acceptance, binding_events, reserves_for
from rbdoflow.methods.sampled.surrogates import Surrogates
from rbdoflow.methods.state import Analysis, State, Status
from rbdoflow.methods.verify.final_analysis import by_reliability_method
from rbdoflow.methods.verify.sampled_check import CORRECTING_COV, SHORT, checked, not_repaired
from rbdoflow.problem import Problem
from rbdoflow.reliability.sampling.draws import generator

MOVE_LIMIT, LEAST_SHRINKAGE = 0.6, 0.1
"""Where the surrogates cannot know all designs, as a share of each variable's scale."""
TURN, DAMPING, EXPANSION = 0.3, 0.55, 1.3
"""The limit shrinks after a move whose cosine with the last is below minus the first, and else recovers."""
ROUGHLY_SETTLED = 0.02
"""After a move that gains less than this share of the cost, the design is worth knowing well."""
MOST_BROKEN, BASELINE_CYCLES = 12, 25
"""The search gives up after so many designs at which the model fails, and the baseline's after so many cycles."""


class Discrete:
    state_type: ClassVar[type] = DiscreteState
    max_cycles: ClassVar[int] = 60

    def __init__(self, problem: Problem, targets: Targets) -> None:
        self.problem, self.targets, self.choices = problem, targets, Choices.of(problem)
        self._is_cheap = problem.is_all_cheap
        self._is_mixed = bool(self.choices.continuous.any())

    def baseline(self, state: State[DiscreteState]) -> State[Any]:
        """The same cycles, on a problem without modes."""
        study = self.problem.study
        state = state.keeping(DiscreteState(skips_rivals=bool(study.limit_states and not study.baseline)))
        for stages_done, (stage, reached) in enumerate(bare_cycles(self, state)):
            if stage is Stage.UPDATE and stages_done > 3 * BASELINE_CYCLES:  # three stages a cycle
                break
            state = reached
        status = Status.NOT_CONVERGED if state.status in (None, Status.FAILED) else state.status
        found = state.current if state.status else state.best or state.current
        return replace(
            state, status=status, design=found.design, learning=replace(state.learning, gradients_at=None)
        )

    def analyse(self, state: State[DiscreteState]) -> State[DiscreteState]:
        memory, design, surrogates = (
            state.method_state,
            state.design,
            Surrogates(self.problem, state.learning),
        )
        runs, goal = Runs(surrogates, self.choices, design, self._rng(state, 0)), self._goal(state)
        runs.begin()
        is_near_the_end = memory.gain <= ROUGHLY_SETTLED
        values = runs.deterministic_values(is_near_the_end)
        analysis = Analysis(design, values, np.empty(0), {}, design)
        if goal.events and np.isfinite(values).all():
            analysis = runs.assess(goal, is_near_the_end).recorded_in(analysis)
        has_learned = surrogates.learning.size > state.learning.size
        state = replace(state, learning=surrogates.learning)
        if not np.isfinite(values).all() or (runs.is_blocked and state.analysis):
            return self._rejected(state)
        errors = {} if goal.is_exact or not goal.is_sampled else runs.errors
        memory = replace(
            memory,
            ran=self._with_run(memory.ran, design),
            back_off=surrogates.back_off(analysis, memory.back_off)
            if self._is_mixed and is_near_the_end
            else None,
            reserves=reserves_for(errors),
            is_sure=runs.is_sure,
            is_settled=memory.is_settled and not has_learned,
        )
        return replace(state, analysis=analysis).keeping(memory)

    def update(self, state: State[DiscreteState]) -> State[DiscreteState]:
        problem, memory = self.problem, state.method_state
        if len(memory.broken) >= MOST_BROKEN and not memory.is_settled:
            cause = problem.evaluator.ledger.failures()[-1:] or ["an undefined objective or constraint"]
            reason = f"the search cannot get past the designs at which the model fails, such as: {cause[0]}"
            return replace(state, status=Status.FAILED, reason=reason)
        if not memory.is_settled:
            return state
        if problem.modes.size and problem.study.verify.mode == "none":
            state = by_reliability_method(problem, state)
        if memory.faults:
            return replace(state, status=Status.INFEASIBLE, reason=why_infeasible(memory.faults))
        if problem.modes.size and problem.study.verify.mode == "correct":
            return self._checked(state)
        return replace(state, status=Status.CONVERGED)

    def optimize(self, state: State[DiscreteState]) -> State[DiscreteState]:
        memory, surrogates = state.method_state, Surrogates(self.problem, state.learning)
        rng, is_thorough = self._rng(state, 1), self._is_cheap or memory.thorough_cycles > 0
        search, best = self._search(surrogates, state, is_thorough, rng)
        may_settle = self._is_cheap
        if memory.is_sure and best is search.references[0] and not self._is_cheap:
            rivals = Rivals(surrogates, self.choices, memory.probed, rng)
            may_settle = memory.skips_rivals or rivals.probe(search.landscape(best), best)
            has_learned = len(rivals.probed) > len(memory.probed)
            memory = replace(memory, probed=tuple(rivals.probed), ran=(*memory.ran, *rivals.ran))
            if has_learned or not is_thorough:
                search, best = self._search(surrogates, state.keeping(memory), True, rng, has_learned)
            may_settle &= best is search.references[0]
        goal, current = search.goal, search.references[0]
        stays, is_feasible = best is current, not best.merit[0]
        is_hopeless = not is_feasible and (memory.is_hopeless or stays or self._is_cheap) and bool(goal.aims)
        memory = replace(
            self._moved(memory, state.design, best.design),
            gain=0.0 if stays else abs(float(current.merit[1] - best.merit[1])) / goal.magnitude,
            thorough_cycles=memory.thorough_cycles + goal.is_thorough,
            is_hopeless=is_hopeless,
            is_settled=may_settle
            and (search.is_exhausted or stays)
            and (is_feasible or is_hopeless == goal.is_hopeless),
            faults=goal.faults(best.rating),
        )
        state = replace(state, best=self._incumbent(state, search), learning=surrogates.learning, checks={})
        return replace(state, design=best.design).keeping(memory)

    def _search(
        self,
        surrogates: Surrogates,
        state: State[DiscreteState],
        is_thorough: bool,
        rng: np.random.Generator,
        looks_everywhere: bool = False,
    ) -> tuple[Search, Reference]:
        """From the design and from the best one so far. After the rivals' runs, one of them may lie far off."""
        search, within = Search(surrogates, self.choices, state, is_thorough, rng), self.choices
        given = self.problem.study.method.move_limit
        if not (self._is_cheap or self.choices.is_small or looks_everywhere):
            within = within.around(state.design, (given or MOVE_LIMIT) * state.method_state.shrinkage)
        others = (
            [state.best.design] if state.best and not np.array_equal(state.best.design, state.design) else []
        )
        return search, search.run([state.design, *others], within)

    def _incumbent(self, state: State[DiscreteState], search: Search) -> Analysis | None:
        """The better of the two analysed designs that the search began with, if it meets everything."""
        current = state.analysis if state.method_state.is_sure else None
        merits = [
            (reference.merit[1], analysis)
            for analysis in filter(None, (current, state.best))
            for reference in search.references[:2]
            if np.array_equal(reference.design, analysis.design) and reference.merit[0] == 0
        ]
        return min(merits, key=lambda pair: pair[0])[1] if merits else None

    def _moved(self, memory: DiscreteState, before: Array, after: Array) -> DiscreteState:
        space = self.problem.design
        move = (after - before) / space.scale(before) * ~space.is_row
        last = move if memory.move is None else memory.move
        turns = move @ last < -TURN * np.linalg.norm(move) * np.linalg.norm(last)
        shrinkage = np.clip(memory.shrinkage * (DAMPING if turns else EXPANSION), LEAST_SHRINKAGE, 1.0)
        return replace(memory, move=move, shrinkage=float(shrinkage))

    def _goal(self, state: State[DiscreteState]) -> Goal:
        """For its aims alone."""
        return Goal(self.problem, self.choices, state, 1.0, is_thorough=True)

    def _rng(self, state: State[DiscreteState], stage: int) -> np.random.Generator:
        return generator(self.problem.study.seed, 8, state.cycle, stage, state.learning.size)

    def _with_run(self, ran: tuple[Array, ...], design: Array) -> tuple[Array, ...]:
        is_exact = all(model.cheap for model in self.problem.deterministic.models())
        return ran if is_exact or among(design[None], ran)[0] else (*ran, design)

    def _rejected(self, state: State[DiscreteState]) -> State[DiscreteState]:
        """Back to the last design, and never again to this one."""
        if state.analysis is None:
            raise undefined_design_error(self.problem)
        memory = state.method_state
        shrinkage = max(memory.shrinkage * DAMPING, LEAST_SHRINKAGE)
        memory = replace(memory, broken=(*memory.broken, state.design), shrinkage=shrinkage, is_settled=False)
        return replace(state, design=state.current.design).keeping(memory)

    def _checked(self, state: State[DiscreteState]) -> State[DiscreteState]:
        """Converged, unless the check shows a target to be missed, or a continuous design to be wasteful."""
        problem, memory, aims = self.problem, state.method_state, self._goal(state).aims
        binding = binding_events(aims, state.current.sampled) if self._is_mixed else []
        acceptance = Acceptance(state.target_betas, aims, memory.bias, binding, not state.learning.checks)
        # One size more or less may be another structure, so every design gets its own look far out.
        state = replace(state, learning=replace(state.learning, looked_far_at=None))
        state, betas = checked(
            problem, state, min(problem.study.verify.cov, CORRECTING_COV), acceptance.is_off
        )
        if not acceptance.is_off(betas):
            return replace(state, status=Status.CONVERGED)
        if state.learning.checks >= MOST_CHECKS:
            return replace(state, status=Status.NOT_CONVERGED, reason=not_repaired(MOST_CHECKS))
        # Surrogates have learned from the check. The sample of a cheap model has missed something that the check found.
        bias = {
            i: error
            for i, error in acceptance.overstated(state.current.sampled, betas).items()
            if problem.is_cheap(np.array(self.targets.events[i].modes))
            and (i in binding or betas[i] < aims[i] - SHORT)
        }
        refuted = memory.refuted if self._is_mixed else (*memory.refuted, state.design)
        memory = replace(memory, bias=memory.bias | bias, refuted=refuted, is_settled=False)
        return replace(state, best=None, checks={}).keeping(memory)
