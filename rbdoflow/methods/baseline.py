"""The first stage: the deterministic optimum, and its reliability where the study asks for that."""

from dataclasses import replace
from typing import Any

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.errors import ModelError
from rbdoflow.methods.adaptive.baseline import converged_baseline, estimated_baseline
from rbdoflow.methods.adaptive.choices import Choices
from rbdoflow.methods.adaptive.infill import Infill
from rbdoflow.methods.adaptive.method import Adaptive
from rbdoflow.methods.adaptive.models import Surrogates, as_believed
from rbdoflow.methods.adaptive.settings import settings
from rbdoflow.methods.adaptive.warm_start import earlier_learning
from rbdoflow.methods.analysis import analysed
from rbdoflow.methods.assessment.targets import Targets, set_by_baseline, stated_targets
from rbdoflow.methods.auto.kriging import KrigingState, with_new_runs
from rbdoflow.methods.check.budget import left_of_max_runs
from rbdoflow.methods.flatness import flat_objective
from rbdoflow.methods.protocol import FindsBaseline
from rbdoflow.methods.record import describe_reliability
from rbdoflow.methods.routing import METHODS, first_method, in_charge, is_adaptive
from rbdoflow.methods.state import Analysis, Correction, MethodUsed, State, Status
from rbdoflow.methods.subproblem.constraints import shifted_constraints
from rbdoflow.methods.subproblem.subproblem import Precision, Subproblem
from rbdoflow.problem import Problem
from rbdoflow.problem.design_space import NO_LIMIT
from rbdoflow.reliability.sampling.draws import generator

FAULTS = {
    Status.INFEASIBLE: "No design within the bounds meets the deterministic constraints and limit states; the"
    " baseline is the one that comes closest.",
    Status.NOT_CONVERGED: "The search for the baseline, the deterministic optimum, did not converge; the baseline"
    " is the best design it found.",
}
FEWEST_BASELINE_RUNS, MOST_BASELINE_RUNS = 2, 10
"""The range of the steps that refine a by-product. Each takes one run, and a round."""
IRRELEVANT = 3.0
"""A mode whose search failed this much beta above the worst one adds nothing to a system's probability."""


def first_state(problem: Problem, used: MethodUsed | None = None) -> State[Any]:
    """With the method that the problem's route gives, or the one `used`."""
    (name, reason), target_betas = first_method(problem), stated_targets(problem)
    used = used or MethodUsed(name, 0, reason)
    return State(
        methods_used=(used,),
        method_state=METHODS[used.method].state_type(),
        design=problem.design.start,
        target_betas=target_betas,
        correction=Correction(np.zeros(len(target_betas))),
    )


def find_baseline(problem: Problem) -> State[Any]:
    state, study = replace(first_state(problem), learning=earlier_learning(problem)), problem.study
    if study.objective is None or study.maximize == "reliability":
        return state
    if _is_by_product(problem, state):
        return _with_first_runs(problem, state)
    found = _deterministic_optimum(problem, state)
    baseline = (
        _described(problem, found.design, problem.deterministic_values(found.design)[0])
        if study.has_baseline
        else None
    )
    faults = [FAULTS[found.status]] if found.status in FAULTS and baseline else []
    warnings = (*flat_objective(problem, found.learning), *faults)
    # The baseline's runs lie at the means, and say nothing of what was observed.
    learning = replace(found.learning, infill=()) if study.has_observations else found.learning
    state = replace(state, design=found.design, baseline=baseline, warnings=warnings, learning=learning)
    # Kriging learns from every run, so the baseline's give it a head start.
    learns = isinstance(state.method_state, KrigingState)
    if learns and isinstance(found.method_state, KrigingState):
        state = state.keeping(KrigingState(runs=found.method_state.runs))
    if not (baseline and study.baseline and problem.modes.size):
        return state
    state = _with_reliability(problem, state, baseline)
    return with_new_runs(problem, state) if learns else state


def with_final_baseline(problem: Problem, state: State[Any]) -> State[Any]:
    """A baseline that is a by-product is found again on the surrogates that the search has left, with a few runs."""
    if not (state.baseline and _is_by_product(problem, state)) or state.out_of_runs:
        return state
    spent = problem.evaluator.ledger.totals()["search"]
    most = min(max(settings().baseline_share * spent, FEWEST_BASELINE_RUNS), MOST_BASELINE_RUNS)
    if np.isfinite(left := left_of_max_runs(problem, state.learning.check_runs)):
        most = min(most, left // len(problem.models))
    return _with_estimate(problem, state, int(most) * (state.status is Status.CONVERGED))


def _is_by_product(problem: Problem, state: State[Any]) -> bool:
    """Whether the engine has a solver's runs to save, and the study only compares itself with the baseline."""
    has_solver = not problem.is_all_cheap and problem.modes.size
    return bool(
        METHODS[state.methods_used[0].method] is Adaptive and has_solver and not problem.study.baseline
    )


def _with_first_runs(problem: Problem, state: State[Any]) -> State[Any]:
    """The search needs them anyway, and they give a first estimate of the baseline."""
    surrogates, rng = Surrogates(problem, state.learning), generator(problem.study.seed, 12)
    Infill(surrogates, Choices.of(problem), state.design, np.zeros(problem.design.size), rng).begin()
    state = replace(state, learning=surrogates.learning)
    state = replace(state, warnings=tuple(flat_objective(problem, state.learning)))
    return _with_estimate(problem, state, 0) if problem.study.has_baseline else state


def _with_estimate(problem: Problem, state: State[Any], most_runs: int) -> State[Any]:
    deterministic = problem.at_baseline()
    start = replace(
        first_state(deterministic, state.methods_used[0]), design=state.design, learning=state.learning
    )
    found, objective = estimated_baseline(deterministic, start, most_runs)
    baseline = _described(problem, found.design, objective) | ({} if found.status else {"estimated": True})
    faults = [FAULTS[found.status]] if found.status in FAULTS else []
    return replace(state, baseline=baseline, warnings=(*state.warnings, *faults))


def _described(problem: Problem, design: Array, objective: float) -> dict[str, Any]:
    return {"objective": problem.study.signed(objective), "design": problem.design.named(design)}


def _deterministic_optimum(problem: Problem, state: State[Any]) -> State[Any]:
    """With `baseline: none` the search begins at the start."""
    if not problem.study.has_baseline:
        return state
    problem, learning = problem.at_baseline(), state.learning
    if is_adaptive(state):
        return converged_baseline(
            problem, replace(first_state(problem, state.methods_used[0]), learning=learning)
        )
    state = replace(first_state(problem), learning=learning)
    while state.status is None:
        method = in_charge(problem, state)
        state = method.baseline(state) if isinstance(method, FindsBaseline) else _by_slsqp(problem, state)
    return state


def _by_slsqp(problem: Problem, state: State[Any]) -> State[Any]:
    design, precision = state.design, Precision.of(problem)
    analysis = Analysis(design, problem.deterministic_values(design), np.empty(0), {}, design)
    no_modes = shifted_constraints(problem, analysis, np.empty(0, dtype=int))
    subproblem = Subproblem(problem, Targets.of(problem, state), analysis, no_modes)
    optimum = subproblem.solve(design, np.full(len(design), NO_LIMIT), precision)
    fault = Status.INFEASIBLE if optimum.violation > precision.feasible else Status.NOT_CONVERGED
    return replace(state, design=optimum.design, status=Status.CONVERGED if optimum.converged else fault)


def _with_reliability(problem: Problem, state: State[Any], baseline: dict[str, Any]) -> State[Any]:
    """The baseline is never proof-tested, so in a study with a test its analysis cannot start the search."""
    service = problem.without_proof_test()
    state = _with_targets(service, analysed(service, state))
    reliability = describe_reliability(as_believed(service, state.learning), state)
    del reliability["proof_test"]
    analysis = None if problem.study.proof_test or is_adaptive(state) else state.analysis
    return replace(state, baseline=baseline | reliability, analysis=analysis, sorm_betas={})


def _with_targets(problem: Problem, state: State[Any]) -> State[Any]:
    """Fill in the targets given as ``pf: baseline``."""
    targets, analysis = Targets.of(problem, state), state.current
    target_betas, errors, betas = state.target_betas.copy(), {}, state.refined_betas
    without_sorm = {j: "SORM has no answer" for j, beta in state.sorm_betas.items() if np.isnan(beta)}
    for i in np.flatnonzero(set_by_baseline(problem)).tolist():
        if i in analysis.sampled:
            target_betas[i], errors[i] = analysis.sampled[i], analysis.error[i]
            continue
        modes = list(targets.events[i].fails)
        for j in modes:
            # Far modes have none, and leaving them out is on the safe side.
            linear = analysis.linearizations.get(j)
            cause = (linear and linear.reason) or without_sorm.get(j)
            if cause and (len(modes) == 1 or betas[j] < betas[modes].min() + IRRELEVANT):
                raise ModelError(
                    f"the baseline's failure probability, which is the target, cannot be found: for"
                    f" {problem.modes.labels[j]}, {cause}. State the target, or use a sampling method."
                )
        target_betas[i] = targets.generalized_beta(i, betas, analysis.linearizations)
    return replace(state, target_betas=target_betas, target_error=errors)
