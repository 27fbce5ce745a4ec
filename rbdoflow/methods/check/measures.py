"""The check of ``expected``, ``std`` and ``quantile``: a sample that the search has not seen, and fresh solver runs.

The runs are drawn in proportion to their part in the surrogates' error. Each one's error, times its influence and over
its chance, is then an unbiased estimate of what the surrogates miss of a measure, to first order.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.methods.adaptive.models import Surrogates
from rbdoflow.methods.adaptive.needs import Influence
from rbdoflow.methods.adaptive.rounds import Round
from rbdoflow.methods.adaptive.true_runs import TrueRuns, counted_as_check
from rbdoflow.methods.check.budget import runs_left, with_check_runs
from rbdoflow.methods.check.terms import CONFIRMING, SHORT
from rbdoflow.methods.state import State, Status
from rbdoflow.problem import Problem
from rbdoflow.reliability.active_learning.validation import SAFETY
from rbdoflow.reliability.measures import half_width, sampling_error
from rbdoflow.reliability.sampling.draws import generator

FIRST_TESTS = 8
"""The first runs of one check."""
MOST_TESTS = 32
"""Beyond so many, learning from them gains more than testing on."""
MOST_CHECKS = 5
OBJECTIVE_ERROR = 0.1
"""The surrogates know the objective if they miss it by less. That is 0.5% of it."""
UNCONFIRMED = (
    "The constraint {label} is not confirmed: within the 95% interval of its check, it may be broken by {amount:.2g}."
    " Raise verify.runs, or leave it some room."
)
BROKEN = "The constraint {label} does not hold: its check finds it broken by up to {amount:.2g}."
UNTESTED = "{names} could not be checked on fresh runs: {cause}."


@dataclass(frozen=True)
class Outcome:
    broken: tuple[str, ...] = ()
    """The constraints that the check shows not to hold."""
    is_settled: bool = True
    """Whether all others are confirmed, and the surrogates were right of the objective."""


def with_checked_measures(problem: Problem, state: State[Any], units: Array) -> State[Any]:
    """Of a design that has converged. It loses that status if it is worth another cycle, and another check."""
    if problem.study.verify.mode == "none":
        return state
    state, outcome = checked_measures(problem, state, units)
    has_runs = problem.is_all_cheap or runs_left(problem, state) >= FIRST_TESTS
    if not outcome.is_settled and has_runs and state.learning.measure_checks < MOST_CHECKS:
        return replace(state, status=None, checks={}, answers={}, best=None)
    if not outcome.broken:
        return state
    reason = (
        f"the constraint {outcome.broken[0]} is still broken on fresh runs, after {state.learning.measure_checks}"
        " checks. Raise verify.runs. If the model hides a kink or a jump, have it return the smooth pieces."
    )
    return replace(state, status=Status.NOT_CONVERGED, reason=reason)


def checked_measures(problem: Problem, state: State[Any], units: Array) -> tuple[State[Any], Outcome]:
    """The state with the check's figures in its analysis. `units` are those of the objective and the constraints."""
    surrogates, design, count = (
        Surrogates(problem, state.learning),
        state.current.design,
        state.learning.measure_checks,
    )
    surrogates.note(reference=design)
    belief, measures = surrogates.belief, problem.study.measures
    assert belief
    with counted_as_check(problem):
        influence, population = Influence(surrogates, units), belief.large_population(count + 1)
        layout, rows = influence.layout, influence.rows
        values = layout.join(belief.measures_of(design[None], population), 1)[0]
        tables = belief.evaluate(
            [one.value for one in measures.values()], design, population.u, belief.scattering()
        )
        errors = np.concatenate(
            [
                sampling_error(one.kind, table, population.weights, one.level)
                for one, table in zip(measures.values(), tables, strict=True)
            ]
        )
        reaches, missed = np.linalg.norm(influence.slopes * errors, axis=1), np.zeros(len(rows))
        runs, doubts = TrueRuns(problem, fine=True), list[str]()
        draws: Array = np.empty((0, layout.size))
        if solvers := sum(not model.cheap for model in problem.grouping.measured.models):
            draws = _tested(problem, state, influence, runs, runs_left(problem, state) // solvers)
            doubts += _untested(draws, ", ".join(measures))
        if len(good := draws[np.isfinite(draws).all(axis=1)]) > 1:
            values, errors = values + good.mean(axis=0), np.hypot(errors, SAFETY * half_width(good))
            reaches = np.hypot(reaches, SAFETY * half_width(good @ influence.slopes.T))
            missed = np.abs(influence.slopes @ good.mean(axis=0))
        view = surrogates.problem.with_measures(lambda _: layout.split(values[None]))
        found = view.approximated(TrueRuns(problem, fine=True)).deterministic_values(design)
        surrogates.learn(runs.inputs())
    surrogates.note_infill(design, len(draws))
    surrogates.note(measure_checks=count + 1)
    labels, margins = [problem.deterministic.labels[row] for row in rows], (found / units)[rows]
    is_open = (margins - reaches < -CONFIRMING) | (margins < -SHORT - reaches / 2)
    doubts += [
        (BROKEN if margins[k] + reaches[k] < 0 else UNCONFIRMED).format(
            label=labels[k], amount=(reaches - margins)[k] * units[rows[k]]
        )
        for k in np.flatnonzero(is_open & (rows > 0))
    ]
    broken = tuple(labels[k] for k in np.flatnonzero(margins + reaches < -SHORT) if rows[k])
    figures = zip(measures, layout.named(values).values(), layout.named(errors).values(), strict=True)
    answers = {
        "measures": {
            name: {"value": value, "error": error, "runs": len(draws)} for name, value, error in figures
        },
        "doubts": doubts,
    }
    state = replace(
        state, analysis=replace(state.current, deterministic_values=found), learning=surrogates.learning
    )
    state = with_check_runs(state.answering(answers), len(draws) * solvers)
    return state, Outcome(broken, not is_open[1:].any() and missed[0] < OBJECTIVE_ERROR)


def _tested(problem: Problem, state: State[Any], influence: Influence, runs: TrueRuns, most: int) -> Array:
    """(runs, elements): each run's estimate of what the surrogates miss; NaN where it failed."""
    rng, chances = generator(problem.study.seed, 13, state.learning.measure_checks), influence.need(0).chances
    allowed = np.where(influence.rows > 0, CONFIRMING - SHORT + influence.spare, OBJECTIVE_ERROR)
    draws, most = np.empty((0, influence.layout.size)), min(most, MOST_TESTS)
    while (count := min(Round(problem).filled(max(FIRST_TESTS, len(draws))), most - len(draws))) > 0:
        points = rng.choice(len(chances), count, p=chances)
        draws = np.vstack([draws, influence.changes(points, runs) / chances[points, None]])
        good = draws[np.isfinite(draws).all(axis=1)]
        if np.all(SAFETY * half_width(good @ influence.slopes.T) <= allowed):
            break
    return draws


def _untested(draws: Array, names: str) -> list[str]:
    if failed := int(np.isnan(draws).any(axis=1).sum()):
        return [
            UNTESTED.format(
                names=names, cause=f"{failed} of {len(draws)} failed, and the surrogate stands in there"
            )
        ]
    is_short = len(draws) < FIRST_TESTS
    return [UNTESTED.format(names=names, cause="method.max_runs or verify.runs leaves too few")] * is_short
