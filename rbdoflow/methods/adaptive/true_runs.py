"""Runs of the true models, and which of them count as the check's."""

from contextlib import AbstractContextManager

import numpy as np

from rbdoflow.arrays import Array, Mask
from rbdoflow.problem import Problem
from rbdoflow.problem.models import BlackBox


class TrueRuns:
    """Answers with the true models, and keeps the inputs that the expensive ones were given.

    If it is `fine`, a model that has a fine form answers by that.
    """

    def __init__(self, problem: Problem, fine: bool = False) -> None:
        self._problem, self._fine = problem, fine
        self._inputs: dict[BlackBox, list[Array]] = {}

    def __call__(self, model: BlackBox, z: Array) -> Array:
        if model.cheap:
            return sample_cheap(self._problem, model, z)
        model = model.fine if self._fine and model.fine else model
        self._inputs.setdefault(model, []).append(z)
        return model.run_unlogged(z)

    def inputs(self, rows: Mask | slice = slice(None)) -> dict[BlackBox, Array]:
        """By model, the inputs for these rows of every batch."""
        return {model: np.vstack([z[rows] for z in batches]) for model, batches in self._inputs.items()}


def in_fine_forms(problem: Problem) -> Problem:
    """The problem whose models answer by their fine forms, if it has any."""
    return problem.approximated(TrueRuns(problem, fine=True)) if problem.study.fine_forms else problem


def counted_as_check(problem: Problem) -> AbstractContextManager[None]:
    """The runs made inside count towards `runs.verify`, and so not towards `method.max_runs`."""
    return problem.evaluator.ledger.counting_as("verify")


def sample_cheap(problem: Problem, model: BlackBox, z: Array) -> Array:
    """A cheap model is its own surrogate."""
    with counted_as_check(problem):
        return model.run(z, bulk=True)
