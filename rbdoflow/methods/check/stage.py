"""The ``verify`` stage: the final design's analysis and its sampled check, unless a method has made them."""

from dataclasses import replace
from typing import Any

import numpy as np

from rbdoflow.methods.adaptive.models import Surrogates, as_believed
from rbdoflow.methods.adaptive.true_runs import counted_as_check
from rbdoflow.methods.analysis import learns_surrogate
from rbdoflow.methods.assessment.targets import Targets
from rbdoflow.methods.check.budget import runs_left, with_check_runs
from rbdoflow.methods.check.final_analysis import (
    by_reliability_method,
    confirmed_mpps,
    with_far_mpps,
    with_sensitivities,
)
from rbdoflow.methods.check.verdict import TOO_FEW, checked
from rbdoflow.methods.check.warnings import describe_noise
from rbdoflow.methods.routing import is_adaptive
from rbdoflow.methods.state import State, Status
from rbdoflow.problem import Problem

SENSITIVITY_SHARE = 0.05


def verify(problem: Problem, state: State[Any]) -> State[Any]:
    """A design that did not converge is checked only if that is free."""
    study, cheap = problem.study, problem.is_cheap()
    if state.analysis is None or state.out_of_runs or study.verify.mode == "none" or not problem.modes.size:
        return state
    problem = as_believed(problem, state.learning)
    is_learned = study.objective is None and learns_surrogate(problem)
    is_checked = state.status is Status.CONVERGED or cheap
    with counted_as_check(problem):
        if is_adaptive(state) and study.objective:
            state = by_reliability_method(problem, state)
        elif is_checked and not is_learned:
            state = with_far_mpps(problem, state) if cheap and study.objective else state
            state = _with_affordable_sensitivities(problem, state)
    if not is_checked:
        return state
    if not state.checks and TOO_FEW not in state.warnings:
        state = checked(problem, state, study.verify.cov)[0]
    if noise := describe_noise(Surrogates(problem, state.learning)):
        state = replace(state, warnings=(*state.warnings, *noise))
    if is_learned or (noise and study.objective is None and study.reliability.name == "form"):
        with counted_as_check(problem):
            state = by_reliability_method(problem, state)
    is_by_form = study.objective and study.verify.mode != "correct" and not study.has_own_search
    if is_by_form and state.status is Status.CONVERGED and (missed := _overlooked(problem, state)):
        return replace(state, status=Status.NOT_CONVERGED, reason=missed)
    lost = [
        j for j, linear in state.current.linearizations.items() if linear.reason and j < problem.service_count
    ]
    if study.objective is None and not state.current.samples and any(j not in state.checks for j in lost):
        return replace(
            state, status=Status.NOT_CONVERGED, reason="neither FORM nor the sampled check found an answer."
        )
    return state


def _overlooked(problem: Problem, state: State) -> str | None:
    """Why the design has not converged after all, if a mode that seemed far has turned out to miss its target."""
    shortfalls = Targets.of(problem, state).component - state.current.betas
    if (
        state.current.samples
        or not np.nanmax(shortfalls, initial=0.0) > 5 * problem.study.method.beta_tolerance
    ):
        return None
    worst = int(np.nanargmax(shortfalls))
    return (
        f"{problem.modes.labels[worst]} seemed far from its target, but has a beta of only"
        f" {state.current.betas[worst]:.3g} at the final design. Choose a sampling method under `reliability`."
    )


def _with_affordable_sensitivities(problem: Problem, state: State[Any]) -> State[Any]:
    """With a solver they take runs from the check, and are left out if they could take too many."""
    runs = 0 if problem.is_cheap() else len(confirmed_mpps(state)) * problem.design.size
    if runs > SENSITIVITY_SHARE * runs_left(problem, state):
        return state
    ledger = problem.evaluator.ledger
    before = ledger.totals()["verify"]
    state = with_sensitivities(problem, state, confirmed_mpps(state))
    return with_check_runs(state, ledger.totals()["verify"] - before if runs else 0)
