"""The first stage: the deterministic optimum, and its reliability where the study asks for that."""

from dataclasses import replace
from typing import Any

import numpy as np

from rbdoflow.errors import ModelError
from rbdoflow.methods.assessment.targets import Targets, set_by_baseline, stated_targets
from rbdoflow.methods.assessment.true_model import analyse_all_modes
from rbdoflow.methods.auto.kriging import KrigingState, with_new_runs
from rbdoflow.methods.flatness import flat_objective
from rbdoflow.methods.protocol import FindsBaseline
from rbdoflow.methods.record import describe_reliability
from rbdoflow.methods.registry import METHODS, first_method, in_charge
from rbdoflow.methods.sampled.warm_start import earlier_learning
from rbdoflow.methods.state import Analysis, Correction, Learning, MethodUsed, State, Status
from rbdoflow.methods.subproblem.constraints import shifted_constraints
from rbdoflow.methods.subproblem.subproblem import Precision, Subproblem
from rbdoflow.methods.verify.correction import with_curvature
from rbdoflow.problem import Problem
from rbdoflow.problem.design_space import NO_LIMIT

FAULTS = {
    Status.INFEASIBLE: "No design within the bounds meets the deterministic constraints and limit states; the"
    " baseline is the one that comes closest.",
    Status.NOT_CONVERGED: "The search for the baseline, the deterministic optimum, did not converge; the baseline"
    " is the best design it found.",
}
IRRELEVANT = 3.0
"""A mode whose search failed this much beta above the worst one adds nothing to a system's probability."""


def first_state(problem: Problem) -> State[Any]:
    (name, reason), target_betas = first_method(problem), stated_targets(problem)
    return State(
        methods_used=(MethodUsed(name, 0, reason),),
        method_state=METHODS[name].state_type(),
        design=problem.design.start,
        target_betas=target_betas,
        correction=Correction(np.zeros(len(target_betas))),
    )


def find_baseline(problem: Problem) -> State[Any]:
    state, study = replace(first_state(problem), learning=earlier_learning(problem)), problem.study
    if study.objective is None or study.maximize == "reliability":
        return state
    found = _deterministic_optimum(problem.at_baseline(), state.learning)
    baseline = {
        "objective": study.signed(problem.deterministic_values(found.design)[0]),
        "design": problem.design.named(found.design),
    }
    faults = [FAULTS[found.status]] if found.status in FAULTS else []
    warnings = (*flat_objective(problem, found.learning), *faults)
    state = replace(state, design=found.design, baseline=baseline, warnings=warnings, learning=found.learning)
    # Kriging learns from every run, so the baseline's give it a head start.
    learns = isinstance(state.method_state, KrigingState)
    if learns and isinstance(found.method_state, KrigingState):
        state = state.keeping(KrigingState(runs=found.method_state.runs))
    if not study.baseline or not problem.modes.size:
        return state
    state = _with_reliability(problem, state, baseline)
    return with_new_runs(problem, state) if learns else state


def _deterministic_optimum(problem: Problem, learning: Learning) -> State[Any]:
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
    state = with_curvature(service, analyse_all_modes(service, state), range(service.modes.size))
    state = _with_targets(service, state)
    reliability = describe_reliability(service, state)
    del reliability["proof_test"]
    analysis = None if problem.study.proof_test else state.analysis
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
            cause = analysis.linearizations[j].reason or without_sorm.get(j)
            if cause and (len(modes) == 1 or betas[j] < betas[modes].min() + IRRELEVANT):
                raise ModelError(
                    f"the baseline's failure probability, which is the target, cannot be found: for"
                    f" {problem.modes.labels[j]}, {cause}. State the target, or use a sampling method."
                )
        target_betas[i] = targets.generalized_beta(i, betas, analysis.linearizations)
    return replace(state, target_betas=target_betas, target_error=errors)
