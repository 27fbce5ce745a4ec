"""The solver runs that `verify.runs` and `method.max_runs` leave for checks and questions."""

from dataclasses import replace
from typing import Any

import numpy as np

from rbdoflow.methods.state import State
from rbdoflow.problem import Problem

SOLVER_RUNS = 300
"""The most for one check, unless the study says otherwise."""
FEWEST_RUNS = 10


def runs_left(problem: Problem, state: State[Any]) -> int:
    """The solver runs that the next check may make. The study's limits hold for all checks together."""
    study, spent = problem.study, state.learning.check_runs
    if study.objective and (study.verify.runs or study.method.max_runs or 0) > FEWEST_RUNS:
        spent += problem.evaluator.runs_for_outputs()  # kept back for the final design at the means
    is_correcting = study.verify.mode == "correct" and study.objective
    granted = (study.verify.runs or 0) / (2 if study.statistics else 1)  # they get the other half
    own = granted - spent if granted else SOLVER_RUNS - (0 if is_correcting else spent)
    return int(min(own, left_of_max_runs(problem, spent)))


def left_of_max_runs(problem: Problem, check_runs: int) -> float:
    """What the search and so many runs of checks leave of `method.max_runs`."""
    searched = problem.evaluator.ledger.totals()["search"]
    return (problem.study.method.max_runs or np.inf) - searched - check_runs


def with_check_runs(state: State[Any], count: int) -> State[Any]:
    return replace(state, learning=replace(state.learning, check_runs=state.learning.check_runs + count))
