"""The engine's cycle: the least cost under the true failure probabilities, for few runs of the true models.

``analyse``   runs the models where the surrogates are unsure of the design, samples it, and judges the last step.
``update``    has a design that has settled checked on fresh runs. After a miss those join the rest, and it goes on.
``optimize``  solves the subproblem on the surrogates within the trust region. What that promises sets the phase.

The four parts are `models.Surrogates`, `infill.Infill`, a `subproblem.Subproblem` and `check.verdict.checked`. Size,
noise, gradients, batches and stock sizes change what a part does, and never this cycle.
"""

from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.methods.adaptive import needs
from rbdoflow.methods.adaptive.assessment import Assessment
from rbdoflow.methods.adaptive.choices import Choices
from rbdoflow.methods.adaptive.continuous import ContinuousSubproblem
from rbdoflow.methods.adaptive.discrete.subproblem import DiscreteSubproblem
from rbdoflow.methods.adaptive.goal import BINDING, Goal
from rbdoflow.methods.adaptive.infill import Infill
from rbdoflow.methods.adaptive.models import Surrogates
from rbdoflow.methods.adaptive.repair import Acceptance, last_failure
from rbdoflow.methods.adaptive.restoration import other_starts, reassessed, towards_safety
from rbdoflow.methods.adaptive.running_away import rough_optimum, running_away
from rbdoflow.methods.adaptive.settings import settings
from rbdoflow.methods.adaptive.state import AdaptiveState, Phase, Standing, Step
from rbdoflow.methods.adaptive.subproblem import Proposal, Subproblem
from rbdoflow.methods.adaptive.trust_region import TrustRegion, realized_gain, remaining_gain, with_merit
from rbdoflow.methods.assessment.targets import Targets
from rbdoflow.methods.check.final_analysis import by_reliability_method
from rbdoflow.methods.check.measures import with_checked_measures
from rbdoflow.methods.check.verdict import CORRECTING_COV, checked
from rbdoflow.methods.convergence import undefined_design_error, why_infeasible
from rbdoflow.methods.state import Analysis, State, Status
from rbdoflow.problem import Problem
from rbdoflow.reliability.active_learning.limits import NEAR
from rbdoflow.reliability.sampling.draws import generator

MOST_FAILED_STEPS = 10
"""In a row. The search then stands before a wall of failing runs that it cannot describe."""
REMEMBERED_ERRORS = 5
"""One long step can leave the surrogates far off for a cycle or two."""
FEASIBLE = BINDING / 3
"""A step that leaves less violation has met everything, as far as a coarse sample can tell."""
MOST_BASINS = 2
"""So many further basins are searched after the first."""
ANOTHER_BASIN = (
    "The surrogate suggests a lighter design in another part of the bounds, near {design}, which the search has not"
    " settled. This design is a local optimum: start another study from there."
)

Cycle = State[AdaptiveState]


class Adaptive:
    state_type: ClassVar[type] = AdaptiveState
    max_cycles: ClassVar[int] = 60

    def __init__(self, problem: Problem, targets: Targets) -> None:
        self.problem, self.targets, self.options = problem, targets, settings()
        self.region = TrustRegion(problem.study.method.move_limit or self.options.widest_radius)

    def analyse(self, state: Cycle, scouts: bool = False) -> Cycle:
        """If it only `scouts`, the design gets its own run and no other."""
        memory, goal = state.method_state, self._goal(state)
        is_refining = memory.phase is not Phase.APPROACH
        scatter = (
            np.full(len(state.design), self.options.widest_scatter)
            if memory.scatter is None
            else memory.scatter
        )
        infill = Infill(
            goal.surrogates, goal.choices, state.design, None if scouts else scatter, self._rng(state, 0)
        )
        goal.surrogates.forget_far_runs(state.design)
        infill.begin()
        infill.true_values(learns_slopes=is_refining)
        assessment, batches = None, self.options.most_batches if is_refining else 1
        if self.problem.study.measures:
            infill.answer(partial(needs.of_readings, goal.surrogates), batches)
            infill.answer(partial(needs.of_measures, goal.surrogates, goal.scales), batches)
        if event_limits := goal.event_limits():
            assessment = infill.assess(event_limits, self.options.coarse_error, batches)
        analysis = Analysis(
            state.design, infill.finish(memory.phase is Phase.CHECK), np.empty(0), {}, state.design
        )
        state = replace(state, learning=goal.surrogates.learning)
        if not np.isfinite(analysis.deterministic_values).all():
            return self._after_failure(state)
        errors = {}
        if assessment:
            analysis, errors = goal.with_betas(analysis, assessment), infill.errors(assessment)
            memory = replace(memory, reserves=goal.reserves(assessment, errors))
        standing = replace(
            goal.standing(analysis), is_known=infill.is_known, error=max(errors.values(), default=0.0)
        )
        memory = replace(memory, errors=(*memory.errors, standing.error)[-REMEMBERED_ERRORS:])
        memory = replace(memory, failed_steps=0, back_offs=goal.back_offs(analysis))
        return self._judged(state.keeping(memory), goal, analysis, standing)

    def update(self, state: Cycle) -> Cycle:
        memory = state.method_state
        if memory.failed_steps >= MOST_FAILED_STEPS:
            cause = last_failure(self.problem, "an undefined objective or constraint")
            reason = f"the search cannot get past the points at which the model fails, such as: {cause}"
            return replace(state, status=Status.FAILED, reason=reason)
        if memory.infeasible_steps >= 2 and memory.restarts >= len(other_starts(self._goal(state))):
            return self._infeasible(state)
        if advice := running_away(self.problem, state):
            return replace(state, status=Status.NOT_CONVERGED, reason=advice)
        if memory.phase is not Phase.CHECK:
            return state
        standing = memory.standing
        if standing.faults:
            # Its own analysis has refuted it, as a check might have.
            return state.keeping(replace(memory, radius=self.region.for_repair(standing.shortfall)))
        if not self.problem.modes.size or self.problem.study.verify.mode != "correct":
            return self._with_measures(self._unchecked(state))
        return self._with_measures(self._checked(state)) if standing.is_known else state

    def optimize(self, state: Cycle) -> Cycle:
        if len(state.methods_used) > 1 and state.cycle == state.methods_used[-1].after_cycles:
            return state  # a classic method has just handed over, and its design has yet to be sampled
        memory, goal = state.method_state, self._goal(state)
        if memory.infeasible_steps >= 2:
            return self._restarted(state, other_starts(goal)[memory.restarts], restarts=memory.restarts + 1)
        subproblem = subproblem_of(goal, self._rng(state, 1))
        radii = {self.region.for_step(memory.radius, miss) for miss in (0.0, memory.standing.shortfall)}
        for radius in sorted(radii):
            proposal = subproblem.solve(state.design, radius, is_precise=memory.phase is not Phase.APPROACH)
            if proposal.step.violation < self.options.reserve:
                break  # the room for mending would only be spent on further moves
        is_lost = (
            not goal.choices.allowed and state.analysis and _gets_nowhere(proposal.step, memory.standing)
        )
        if is_lost and (safe := towards_safety(goal, self._rng(state, 3))) is not None:
            return self._restarted(state, safe, radius=self.options.nearby)
        state = self._stepped(state, goal, proposal, radius)
        if state.method_state.phase is Phase.CHECK and self.options.rivals:
            state = self._challenged(state, goal, subproblem)
        return replace(state, learning=goal.surrogates.learning, checks={})

    def _goal(self, state: Cycle) -> Goal:
        choices = Choices.of(self.problem, state.method_state.floors)
        return Goal(Surrogates(self.problem, state.learning), choices, state)

    def _rng(self, state: Cycle, stage: int) -> np.random.Generator:
        return generator(self.problem.study.seed, 6, state.cycle, stage, state.learning.size)

    def _judged(self, state: Cycle, goal: Goal, analysis: Analysis, standing: Standing) -> Cycle:
        """With the radius that the last step has earned. One that overshoots is taken back."""
        memory, before = state.method_state, state.method_state.standing
        if (step := memory.step) and state.analysis:
            if self.region.overshoots(before.shortfall, standing.shortfall):
                # What was just learned may be as bad news for the last design.
                before = reassessed(goal, state.current, self._rng(state, 2))
            rating = goal.rating(analysis, step.units)
            ratio = self.region.ratio(step, rating, before.error)
            if ratio < 0 and self.region.overshoots(before.shortfall, standing.shortfall):
                memory = replace(
                    memory, radius=self.region.after(step, memory.radius, -np.inf), standing=before
                )
                memory = replace(memory, phase=Phase.APPROACH)
                return replace(state, design=state.current.design).keeping(memory)
            radius = self.region.after(step, memory.radius, ratio)
            memory = replace(memory, radius=radius, merits=with_merit(memory.merits, step, rating))
        is_same = state.best and np.array_equal(state.best.design, analysis.design)
        if state.best is None or is_same or _merit(standing) <= _merit(memory.best):
            state, memory = replace(state, best=analysis), replace(memory, best=standing)
        return replace(state, analysis=analysis).keeping(replace(memory, standing=standing))

    def _after_failure(self, state: Cycle) -> Cycle:
        """Back to the last design. The surrogates now know of this failure, and the next step keeps clear of it."""
        memory = state.method_state
        if state.analysis is None:
            raise undefined_design_error(self.problem)
        radius = self.region.after_failure(memory.step, memory.radius) if memory.step else memory.radius
        memory = replace(memory, radius=radius, failed_steps=memory.failed_steps + 1, phase=Phase.APPROACH)
        return replace(state, design=state.current.design).keeping(memory)

    def _stepped(self, state: Cycle, goal: Goal, proposal: Proposal, radius: float) -> Cycle:
        """At the proposed design, in the phase that its gain calls for."""
        memory, step, options = state.method_state, proposal.step, self.options
        gain = min(remaining_gain(step, radius), realized_gain(memory.merits, step))
        is_feasible = step.violation < FEASIBLE
        batch = options.batch_per_input * goal.surrogates.unknown_slopes
        settled = options.settled_gain if goal.surrogates.of else options.settled_gain_if_cheap
        settled = max(settled, options.gain_per_run * batch, self.problem.study.method.objective_tolerance)
        settled = 0.0 if goal.choices.allowed else settled
        is_sure = memory.standing.is_known and memory.phase is not Phase.APPROACH
        has_settled = gain <= settled and is_feasible
        is_near = gain <= max(options.refining_gain, 2 * settled) and (has_settled or not step.at_limit)
        is_near &= memory.standing.shortfall < 2 * NEAR or not is_feasible
        phase = Phase.REFINE if is_near or _gets_nowhere(step, memory.standing) else Phase.APPROACH
        if has_settled and is_near:
            phase, radius = Phase.CHECK if is_sure else Phase.REFINE, self.region.once_settled(step, radius)
        is_stuck = is_sure and (_gets_nowhere(step, memory.standing) or not (is_feasible or step.at_limit))
        memory = replace(
            memory,
            phase=phase,
            radius=radius,
            step=step,
            floors=memory.floors if proposal.floors is None else proposal.floors,
            scatter=proposal.scatter,
            infeasible_steps=memory.infeasible_steps + 1 if is_stuck else 0,
        )
        return replace(state, design=proposal.design).keeping(memory)

    def _challenged(self, state: Cycle, goal: Goal, subproblem: Subproblem) -> Cycle:
        """A design that has settled stays, unless an earlier basin's was better or another basin promises to be."""
        memory, incumbent = state.method_state, state.method_state.incumbent
        if incumbent and self.targets.cost_of(incumbent) < self.targets.cost_of(state.current):
            return self._restarted(
                state, incumbent.design, incumbent=None, basins=MOST_BASINS + 1, phase=Phase.REFINE
            )
        rival = subproblem.challenger(state.design) if memory.basins <= MOST_BASINS else None
        state = state.keeping(replace(memory, probed=tuple(subproblem.probed)))
        if rival is None:
            return state
        if goal.choices.allowed:
            return self._restarted(state, rival, phase=Phase.REFINE)
        if memory.basins < MOST_BASINS:
            return self._restarted(state, rival, incumbent=state.current, basins=memory.basins + 1)
        near = ", ".join(
            f"{label} = {x:.3g}" for label, x in zip(self.problem.design.layout.labels, rival, strict=True)
        )
        state = replace(state, warnings=(*state.warnings, ANOTHER_BASIN.format(design=near)))
        return state.keeping(replace(state.method_state, basins=MOST_BASINS + 1))

    def _restarted(self, state: Cycle, design: Array, **changes: Any) -> Cycle:
        """At a design that no step led to."""
        memory = replace(
            state.method_state, phase=Phase.APPROACH, radius=np.nan, step=None, merits=(), infeasible_steps=0
        )
        return replace(state, design=design, checks={}).keeping(replace(memory, **changes))

    def _infeasible(self, state: Cycle) -> Cycle:
        """With the design that comes closest, and its betas counted where the search only extrapolated them."""
        goal, seen = self._goal(state), filter(None, (state.best, state.current))
        best = min(seen, key=lambda one: reassessed(goal, one, self._rng(state, 2)).shortfall)
        goal = self._goal(state := replace(state, design=best.design))
        if event_limits := goal.event_limits(is_extrapolated=False):
            error, rng = self.options.fine_error, self._rng(state, 2)
            best = goal.with_betas(best, Assessment(goal.surrogates, best.design, event_limits, error, rng))
        if faults := goal.standing(best, is_strict=bool(goal.choices.allowed)).faults:
            return replace(state, analysis=best, status=Status.INFEASIBLE, reason=why_infeasible(faults))
        reason = (
            "the optimizer lost the feasible designs. The design is the best one seen that meets the targets."
        )
        return replace(state, analysis=best, status=Status.NOT_CONVERGED, reason=reason)

    def _unchecked(self, state: Cycle) -> Cycle:
        """There are no targets, or they are to be met by the study's `reliability` method."""
        if self.problem.modes.size and self.problem.study.verify.mode == "none":
            state = by_reliability_method(self.problem, state)
        return replace(state, status=Status.CONVERGED)

    def _with_measures(self, state: Cycle) -> Cycle:
        """A design that has converged goes on, if fresh runs show the surrogates to be wrong of its measures."""
        if state.status is not Status.CONVERGED or not self.problem.study.measures:
            return state
        state = with_checked_measures(self.problem, state, self._goal(state).scales())
        return state if state.status else state.keeping(replace(state.method_state, phase=Phase.REFINE))

    def _checked(self, state: Cycle) -> Cycle:
        """Converged, unless the check shows a target to be missed, or a binding one to be met wastefully."""
        problem, memory = self.problem, state.method_state
        acceptance = Acceptance(self._goal(state))
        state, betas = checked(problem, state, min(problem.study.verify.cov, CORRECTING_COV), acceptance)
        if reason := acceptance.failing_runs(state):
            return replace(state, status=Status.NOT_CONVERGED, reason=reason)
        is_untested = bool(betas) and not state.checks
        stands = not (is_untested or acceptance.is_off(betas) or acceptance.is_marginal(state))
        reason = acceptance.not_repaired(state)
        if stands or (reason and state.checks and not acceptance.is_short(betas)):
            return replace(
                state, status=Status.CONVERGED, warnings=(*state.warnings, *rough_optimum(problem, state))
            )
        if reason:
            return replace(state, status=Status.NOT_CONVERGED, reason=reason)
        memory = replace(
            memory,
            phase=Phase.REFINE,
            radius=self.region.for_repair(acceptance.distance(betas)),
            bias=memory.bias | acceptance.bias(betas),
            refuted=(*memory.refuted, *[state.design] * acceptance.refutes(betas)),
            best=memory.standing if not acceptance.is_short(betas) else Standing(),
        )
        return replace(state, best=None if acceptance.is_short(betas) else state.current, checks={}).keeping(
            memory
        )


def subproblem_of(goal: Goal, rng: np.random.Generator) -> Subproblem:
    return DiscreteSubproblem(goal, rng) if goal.choices.allowed else ContinuousSubproblem(goal, rng)


def _gets_nowhere(step: Step, standing: Standing) -> bool:
    """Whether it leaves a violation, and no smaller than the design had."""
    return step.violation >= max(FEASIBLE, max(standing.shortfall, step.violation_before) - FEASIBLE / 2)


def _merit(standing: Standing) -> tuple[bool, bool, float, float]:
    """Known and without faults first, and then the least cost; else within the constraints, and the least short."""
    is_sound = standing.is_known and not standing.faults
    return (
        not is_sound,
        not standing.holds_constraints,
        max(standing.shortfall, 0.0) * (not is_sound),
        standing.cost,
    )
