"""The check of a design by sampling the true model, and its verdict on each target."""

import sys
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
from scipy.special import ndtr, ndtri

from rbdoflow.arrays import Array
from rbdoflow.methods.adaptive.belief import SMALL_ROWS
from rbdoflow.methods.adaptive.models import Surrogates
from rbdoflow.methods.adaptive.rounds import runs_per_point
from rbdoflow.methods.adaptive.true_runs import counted_as_check
from rbdoflow.methods.assessment.targets import Targets
from rbdoflow.methods.check.budget import FEWEST_RUNS, runs_left, with_check_runs
from rbdoflow.methods.check.solver import Effort, SolverCheck
from rbdoflow.methods.check.terms import CONFIRMING, SHORT
from rbdoflow.methods.state import State
from rbdoflow.problem import Problem
from rbdoflow.reliability.active_learning.limits import HIGHEST_BETA, Limit, beta_of
from rbdoflow.reliability.events import Event
from rbdoflow.reliability.sampling.draws import generator
from rbdoflow.reliability.sampling.estimate import Estimate
from rbdoflow.reliability.verification.check import check

HOPELESS_RUNS = 30
"""The most, if the surrogates know of no point at which the inequalities that were observed hold."""
DECIDED = 0.1
"""An interval that reaches further than this in beta moves a design only if all of it misses, or its middle by this."""
CORRECTING_COV = 0.01
"""Of a cheap model's check where the design may move on it: 0.003 in beta."""
SAMPLED_BEYOND = 4.0
"""An event this far above its target gets only a bound."""

Betas = dict[int, float]
TOO_FEW = "The design was not checked by sampling: method.max_runs or verify.runs leaves too few runs."


class Judge(Protocol):
    """Says what a design's betas mean for it."""

    def is_off(self, betas: Betas) -> bool:
        """Whether the design will be moved."""

    def is_worth_testing(self, predicted: Betas) -> bool: ...


def checked(
    problem: Problem, state: State[Any], cov: float, judge: Judge | None = None
) -> tuple[State[Any], Betas]:
    """The state with its ``checks``, and by event the true beta where that is known well enough to act on.

    Events that need no solver are sampled apart, to the c.o.v. If what the surrogates say is not worth testing, there
    are no checks, and the betas are the surrogates'.
    """
    events, count = Targets.of(problem, state).events, state.learning.checks + 1
    cheap = {i: event for i, event in events.items() if problem.is_cheap(np.array(event.modes))}
    expensive = {i: event for i, event in events.items() if i not in cheap}
    state = replace(state, checks={}, learning=replace(state.learning, checks=count))
    estimates: dict[int, Estimate] = {}
    with counted_as_check(problem):
        if expensive and not problem.random.dim:
            cheap, expensive = events, {}
        if expensive and runs_left(problem, state) // runs_per_point(problem) < FEWEST_RUNS:
            state = replace(state, warnings=(*state.warnings, TOO_FEW))
        elif expensive:
            state, found, predicted = _with_solver(problem, state, expensive, judge)
            if found is None and judge:
                return state, predicted
            if found is None:
                state = replace(state, warnings=(*state.warnings, TOO_FEW))
            estimates |= found or {}
        if cheap:
            estimates |= _of_cheap_events(problem, state, cheap, cov, problem.study.seed + 7919 * count)
    checks = {
        i: _entry(estimates[i], state.target_betas[i], state.target_error.get(i, 0.0))
        for i in sorted(estimates)
    }
    return replace(state, checks=checks), _decided(estimates, state)


def _with_solver(
    problem: Problem, state: State[Any], events: dict[int, Event], judge: Judge | None
) -> tuple[State[Any], dict[int, Estimate] | None, Betas]:
    study, design, surrogates = problem.study, state.current.design, Surrogates(problem, state.learning)
    is_precise = bool(study.verify.runs) and not (study.objective and study.verify.mode == "correct")
    is_hopeless = surrogates.belief and not surrogates.belief.population(SMALL_ROWS).share
    effort = Effort(
        points=min(
            runs_left(problem, state) // runs_per_point(problem),
            HOPELESS_RUNS if is_hopeless else sys.maxsize,
        ),
        cov=study.verify.cov if is_precise else np.inf,
    )
    # After a warm start the stream is another, or the tests might be runs that the surrogates have learned from.
    rng = generator(study.seed, 5, state.learning.checks, state.learning.earlier_runs)
    solver_check = SolverCheck(surrogates, design, event_limits_of(problem, state, events), effort, rng)
    while is_tested := solver_check.run(judge.is_worth_testing if judge else lambda _: True):
        if not study.verify.runs or (judge and judge.is_off(_decided(solver_check.estimates(), state))):
            break
        if not solver_check.explore() or solver_check.left < FEWEST_RUNS:
            break
    state = with_check_runs(
        replace(state, learning=surrogates.learning), solver_check.spent * runs_per_point(problem)
    )
    return state, solver_check.estimates() if is_tested else None, solver_check.betas


def event_limits_of(problem: Problem, state: State[Any], events: dict[int, Event]) -> dict[int, Limit]:
    """In a design study, the events with a target or a cost need a precise figure; in an analysis, the likeliest."""
    targets, event_limits = Targets.of(problem, state), {}
    for i, event in events.items():
        target = state.target_betas[i]
        if problem.study.objective is None:
            event_limits[i] = Limit(event, target if np.isfinite(target) else -np.inf)
        elif i == targets.system and targets.cost is not None:
            event_limits[i] = Limit(event, np.inf)
        elif np.isfinite(target):
            event_limits[i] = Limit(event, target, highest=min(target + SAMPLED_BEYOND, HIGHEST_BETA))
        else:
            event_limits[i] = Limit(event, -np.inf)
    return event_limits


def _of_cheap_events(
    problem: Problem, state: State[Any], events: dict[int, Event], cov: float, seed: int
) -> dict[int, Estimate]:
    belief = Surrogates(problem, state.learning).belief if problem.study.readings else None
    problem = belief.problem if belief else problem
    analysis, dim = state.current.form or state.current, problem.random.dim
    modes = sorted({j for event in events.values() for j in event.modes})
    column = {j: k for k, j in enumerate(modes)}
    mpps = np.full((len(modes), dim), np.nan)
    for j, linear in analysis.linearizations.items():
        if j in column and not linear.reason and not linear.is_flat:
            mpps[column[j]] = linear.point if abs(linear.gap) < 0.1 else linear.alpha * linear.beta
    local = [event.renumbered(column) for event in events.values()]
    relevant = _levels_that_matter(problem, state)[list(events)].tolist()
    sampler = problem.sampler(analysis.design, np.array(modes))
    if belief and belief.posterior and not belief.posterior.is_exact:
        sampler, dim = belief.accepting(sampler), dim + 1
        local = [replace(event, passes=(*event.passes, len(modes))) for event in local]
        mpps = np.pad(np.vstack([mpps, np.full(dim - 1, np.nan)]), ((0, 0), (0, 1)))
    return dict(
        zip(events, check(sampler, dim, local, seed=seed, cov=cov, mpps=mpps, relevant=relevant), strict=True)
    )


def _levels_that_matter(problem: Problem, state: State[Any]) -> Array:
    """Each event's target pf. A mode of a series system matters as far as it adds to the system's."""
    levels, count, system = (
        np.nan_to_num(ndtr(-state.target_betas)),
        problem.service_count,
        problem.study.system,
    )
    if problem.study.objective is not None and not (system and system.kind == "parallel"):
        levels[:count] = np.where(levels[:count] > 0, levels[:count], levels[count])
    return levels


def _decided(estimates: dict[int, Estimate], state: State[Any]) -> Betas:
    betas = {i: _decided_beta(estimate, state.target_betas[i]) for i, estimate in estimates.items()}
    return {i: beta for i, beta in betas.items() if beta is not None}


def _decided_beta(estimate: Estimate, target: float) -> float | None:
    """The estimate, or less if the interval does not confirm a target that the estimate meets."""
    lowest, highest = beta_of(estimate.upper), beta_of(estimate.lower)
    if estimate.pf is None or estimate.verdict == "impossible":
        return None
    beta = beta_of(estimate.pf)
    if beta - lowest <= DECIDED:
        return min(beta, lowest + CONFIRMING - SHORT)
    return beta if highest < target - SHORT or beta < target - DECIDED else None


def _entry(estimate: Estimate, target: float, target_error: float) -> dict[str, Any]:
    """``meets_target`` is false only for a miss beyond sampling error, and null where the sample cannot tell."""
    pf = {"impossible": 0.0, "certain": 1.0}.get(estimate.verdict or "", estimate.pf)
    meets = None
    if estimate.lower > ndtr(SHORT + 2 * target_error - target):
        meets = False
    elif estimate.upper <= ndtr(CONFIRMING - target):
        meets = True
    return {
        "method": estimate.method,
        "pf": pf,
        "beta": float(-ndtri(pf)) if pf and pf < 1 else None,
        "cov": estimate.cov,
        "lower": estimate.lower,
        "upper": estimate.upper,
        "samples": estimate.samples,
        "meets_target": meets,
        "verdict": estimate.verdict,
        "notes": list(estimate.notes),
        "undefined": estimate.undefined,
        "tests": estimate.tests,
    }
