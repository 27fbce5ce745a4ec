"""Runs of the true models for a method that samples, and the count that they go to."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from rbdoflow.arrays import Array, Mask
from rbdoflow.problem import Problem
from rbdoflow.problem.models import BlackBox


class TrueRuns:
    """Answers with the true models, and keeps the inputs that the expensive ones were given."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._inputs: dict[BlackBox, list[Array]] = {}

    def __call__(self, model: BlackBox, z: Array) -> Array:
        if model.cheap:
            return sample_cheap(self._problem, model, z)
        self._inputs.setdefault(model, []).append(z)
        return model.run_unlogged(z)

    def inputs(self, rows: Mask | slice = slice(None)) -> dict[BlackBox, Array]:
        """By model, the inputs for these rows of every batch."""
        return {model: np.vstack([z[rows] for z in batches]) for model, batches in self._inputs.items()}


@contextmanager
def counted_as_check(problem: Problem) -> Iterator[None]:
    """The runs made inside count towards `runs.verify`, and so not towards `method.max_runs`."""
    ledger = problem.evaluator.ledger
    before, ledger.phase = ledger.phase, "verify"
    try:
        yield
    finally:
        ledger.phase = before


def sample_cheap(problem: Problem, model: BlackBox, z: Array) -> Array:
    """A cheap model is its own surrogate."""
    with counted_as_check(problem):
        return model.run(z, bulk=True)
