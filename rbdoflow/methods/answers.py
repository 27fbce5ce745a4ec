"""Makes the runs that a finished study's questions need, and puts the answers in the summary."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtr

from rbdoflow.arrays import Array
from rbdoflow.methods.adaptive import needs
from rbdoflow.methods.adaptive.choices import Choices
from rbdoflow.methods.adaptive.infill import Infill
from rbdoflow.methods.adaptive.models import Surrogates
from rbdoflow.methods.adaptive.true_runs import counted_as_check
from rbdoflow.methods.assessment.form import UNIT_CHANGE
from rbdoflow.methods.check.budget import FEWEST_RUNS, left_of_max_runs, with_check_runs
from rbdoflow.methods.check.measures import checked_measures
from rbdoflow.methods.observations import Observations, is_precise
from rbdoflow.methods.state import State, Status
from rbdoflow.methods.statistics import Statistics
from rbdoflow.problem import Problem
from rbdoflow.reliability.sampling.draws import generator

MOST_RUNS = 280
"""For all the answers, unless `verify.runs` is given."""
MOST_FOR_POSTERIOR = 30
"""Of those runs, so many may go to placing the posterior more finely."""
TOO_FEW = "The questions were not answered: method.max_runs or verify.runs leaves too few runs."

Entry = dict[str, Any]


def answered(problem: Problem, state: State[Any]) -> State[Any]:
    """With its `answers`. A study that has not converged gets them only if they cost no solver run."""
    study, grouping = problem.study, problem.grouping
    solvers = sum(not model.cheap for model in grouping.asked.models)
    if (
        not study.has_questions
        or state.analysis is None
        or (solvers and state.status is not Status.CONVERGED)
    ):
        return state
    left = left_of_max_runs(problem, state.learning.check_runs)
    own = study.verify.runs - state.learning.check_runs if study.verify.runs else MOST_RUNS
    most = int(max(min(own, left), 0) // max(solvers, 1))
    surrogates, design = Surrogates(problem, state.learning), state.current.design
    infill = Infill(surrogates, Choices.of(problem), design, None, generator(study.seed, 15))
    belief, answers, warnings = surrogates.belief, dict[str, Any](), list[str]()
    assert belief
    if most < FEWEST_RUNS and not belief.knows(grouping.asked):
        return replace(state, warnings=(*state.warnings, TOO_FEW))
    with counted_as_check(problem):
        infill.span(grouping.measured, most)
        limit = min(infill.spent + MOST_FOR_POSTERIOR, most)
        infill.answer(partial(needs.of_readings, surrogates, is_relative=True), np.inf, limit)
        if study.statistics:
            statistics = Statistics(surrogates, infill)
            answers["statistics"], warnings = statistics.describe(most), statistics.warnings
        if study.has_observations:
            observations = Observations(surrogates, state)
            answers |= observations.describe()
            warnings += observations.warnings
        if is_unchecked := bool(study.measures) and study.objective is None:
            units = UNIT_CHANGE * _sizes(surrogates)
            infill.answer(partial(needs.of_measures, surrogates, lambda: units), np.inf, most)
    state = replace(state, learning=surrogates.learning, warnings=(*state.warnings, *warnings))
    state = with_check_runs(state, infill.spent * solvers)
    state = checked_measures(problem, state, units)[0] if is_unchecked else state
    return state.answering(
        answers | {"doubts": [*state.answers.get("doubts", []), *answers.get("doubts", [])]}
    )


def with_answers(record: Entry, state: State[Any]) -> Entry:
    """FORM is blind to a posterior's weights and further modes, so under observations every beta is a sampled one."""
    answers = dict(state.answers)
    entries = [*record["limit_states"].values(), record["system"], record["proof_test"]]
    for i, (beta, prior_beta) in answers.pop("betas", {}).items():
        if entry := entries[int(i)]:
            entry.pop("estimated", None)
            entry |= {} if beta is None or is_precise(entry["check"]) else {"estimated": True}
            beta = np.nan if beta is None else beta
            entry |= {"beta": beta, "pf": ndtr(-beta), "prior_beta": prior_beta}
    return record | answers


def _sizes(surrogates: Surrogates) -> Array:
    """With no design to move, a constraint's own sides give its unit."""
    problem = surrogates.approximated()
    values = problem.deterministic_inputs(surrogates.reference[None])
    sizes = problem.deterministic.evaluate(
        values, 1, problem.answering(1), lambda _, a, b: np.maximum(abs(a), abs(b))
    )
    return np.where(sizes[0] > 0, sizes[0], 1.0)
