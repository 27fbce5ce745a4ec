"""The decision of the ``update`` stage: converged, infeasible, out of cycles, or on to the next optimization."""

from dataclasses import replace
from typing import Any

import numpy as np

from rbdoflow.methods.assessment.form import FormAnalyzer
from rbdoflow.methods.convergence import Convergence, why_infeasible
from rbdoflow.methods.protocol import HasConvergence
from rbdoflow.methods.routing import METHODS, SAMPLED, in_charge, is_adaptive, is_corrected, to_engine
from rbdoflow.methods.state import CONFIRMED, Analysis, State, Status, Step
from rbdoflow.methods.subproblem.move_limits import NEGLIGIBLE_MOVE
from rbdoflow.methods.target_shift import shift_targets
from rbdoflow.problem import Problem
from rbdoflow.reliability.form.batch import EVERYWHERE

INFEASIBLE_CYCLES = 3
"""Cycles in a row without a feasible step after which there is taken to be none, though the design still moves."""
STALLED_CYCLES = 5
"""Cycles in a row in which the design hardly moves and yet does not converge."""
UNCONFIRMED_PENALTY = 0.01
"""The violation, in beta, that is charged to a design whose binding betas are only predicted."""


def decide(problem: Problem, state: State[Any]) -> State[Any]:
    if problem.study.objective is None:
        return _analysed(problem, state)
    state = in_charge(problem, state).update(state)
    if state.status is Status.CONVERGED and not is_adaptive(state) and not is_corrected(problem):
        state = shift_targets(problem, state)
    # Built anew, since the targets or the method in charge may just have changed.
    if not state.status and isinstance(method := in_charge(problem, state), HasConvergence):
        state = _watch_progress(method.convergence, state)
    state = to_engine(problem, state)
    limit = problem.study.method.max_cycles or _default_cycles(state)
    if not state.status and state.cycle >= limit:
        reason = (
            f"the limit of {limit} cycles is reached."
            " Raise method.max_cycles and repeat the command: stored runs are reused."
        )
        return give_up(state, Status.NOT_CONVERGED, reason)
    return state


def _default_cycles(state: State[Any]) -> int:
    """The engine gets its own cycles, however many the search before it took."""
    first, last = state.methods_used[0], state.methods_used[-1]
    if last.method == SAMPLED:
        return last.after_cycles + METHODS[SAMPLED].max_cycles
    return METHODS[first.method].max_cycles


def give_up(state: State[Any], status: Status, reason: str) -> State[Any]:
    """End with the best design so far: the lightest that met the targets, else the one that came closest."""
    analysis = state.best or state.analysis
    design = analysis.design if analysis else state.design
    return replace(state, status=status, reason=reason, analysis=analysis, design=design, sorm_betas={})


def _analysed(problem: Problem, state: State[Any]) -> State[Any]:
    """An analysis without an answer can still get one from the check."""
    failed = {j: linear.reason for j, linear in state.current.linearizations.items() if linear.reason}
    if failed and not state.current.samples and problem.study.verify.mode == "none":
        mode, cause = next(iter(failed.items()))
        remedy = "Use a sampling method, or set verify.mode to report."
        reason = f"FORM failed for {problem.modes.labels[mode]}: {cause}. {remedy}"
        return replace(state, status=Status.NOT_CONVERGED, reason=reason)
    return replace(state, status=Status.CONVERGED)


def _watch_progress(convergence: Convergence, state: State[Any]) -> State[Any]:
    """Keep the best design, count the cycles that get nowhere, and give up after too many."""
    step, scale = state.step, convergence.problem.design.scale(state.design)
    best = min(filter(None, (state.analysis, state.best)), key=lambda one: _merit(convergence, one, step))
    stays_put = step is not None and np.all(np.abs(step.change) <= NEGLIGIBLE_MOVE * scale)
    search_failed = bool(convergence.failed_searches(state.current))
    infeasible = step is not None and not step.feasible and convergence.violation(state.current, step) > 0
    is_idle = (stays_put or infeasible or search_failed) and not convergence.may_still_improve(state)
    state = replace(state, best=best, idle_cycles=state.idle_cycles + 1 if is_idle else 0)
    if infeasible and not search_failed and state.idle_cycles >= (1 if stays_put else INFEASIBLE_CYCLES):
        best = _with_true_betas(convergence.problem, best)
        reason = _why_infeasible(convergence, best, state.last_step)
        return give_up(replace(state, best=best), Status.INFEASIBLE, reason)
    if state.idle_cycles >= STALLED_CYCLES:
        return give_up(state, *_why_stalled(convergence, state))
    return state


def _merit(convergence: Convergence, analysis: Analysis, step: Step | None) -> tuple[float, float]:
    """Least violation first, then least cost."""
    weights = convergence.targets.weights(analysis)
    unconfirmed = any(
        np.isnan(linear.gap) and not linear.is_flat and weights[j] >= 1
        for j, linear in analysis.linearizations.items()
    )
    violation = convergence.violation(analysis, step) + UNCONFIRMED_PENALTY * unconfirmed
    return violation, convergence.targets.cost_of(analysis)


def _with_true_betas(problem: Problem, best: Analysis) -> Analysis:
    """The searches stopped at the targets. Find how far short of them the design really is."""
    short = {j: linear.point for j, linear in best.linearizations.items() if linear.gap < -CONFIRMED}
    found = FormAnalyzer.on_true_model(problem).search(best.design, short, [EVERYWHERE] * len(best.betas))
    return best.with_linearizations({j: linear for j, linear in found.items() if not linear.reason})


def _why_infeasible(convergence: Convergence, best: Analysis, step: Step) -> str:
    problem, targets = convergence.problem, convergence.targets
    tolerance, shortfalls = problem.study.method.beta_tolerance, targets.shortfalls(best)
    broken = np.flatnonzero(best.deterministic_values[1:] / step.units[1:] < -tolerance)
    faults = [f"the constraint {problem.deterministic.labels[i + 1]} does not hold" for i in broken]
    short = sorted((i for i in shortfalls if shortfalls[i] > tolerance), key=lambda i: -shortfalls[i])
    faults += [
        f"{targets.name(i)} reaches beta {targets.corrected[i] - shortfalls[i]:.3g} of {targets.corrected[i]:.3g}"
        for i in short
    ]
    return why_infeasible(faults)


def _why_stalled(convergence: Convergence, state: State[Any]) -> tuple[Status, str]:
    """A study that ends ``failed`` tries its failed runs again when it is repeated."""
    problem, ledger = convergence.problem, convergence.problem.evaluator.ledger
    if (failures := ledger.failures()) and ledger.totals()["failed"] >= STALLED_CYCLES:
        reason = f"the search cannot get past the points at which the model fails, such as: {failures[-1]}"
        return Status.FAILED, reason
    if failed_searches := convergence.failed_searches(state.current):
        mode, cause = next(iter(failed_searches.items()))
        remedy = "Choose a sampling method under `reliability`."
        return Status.NOT_CONVERGED, f"FORM failed for {problem.modes.labels[mode]}: {cause}. {remedy}"
    return Status.NOT_CONVERGED, (
        "the design has stopped moving, but the optimizer cannot confirm an optimum that meets the targets. If the"
        " model's output is noisy, raise method.beta_tolerance and method.objective_tolerance, or the model's step."
    )
