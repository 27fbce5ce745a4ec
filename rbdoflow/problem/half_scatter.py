"""The same problem with half the standard deviation of one random variable."""

import copy
from dataclasses import replace

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.problem.columns import as_columns
from rbdoflow.problem.problem import Problem
from rbdoflow.problem.random_vector import RandomVector
from rbdoflow.study.expression import parse_expression


def with_half_scatter(problem: Problem, name: str) -> Problem | None:
    """The mean stays. A `std` or `cov` stated with it is halved, and any other law shrinks about it if it can."""
    study, view = problem.study, copy.copy(problem)
    variable = study.random[name]
    if "mean" in variable.parameters and (stated := variable.parameters.keys() & {"std", "cov"}):
        halves = {key: parse_expression(f"({variable.parameters[key].canonical}) / 2") for key in stated}
        changed = replace(variable, parameters=variable.parameters | halves)
        view.study = replace(study, random=study.random | {name: changed})
        view.random = RandomVector(view.study, problem.design, problem.grouping.used)
    elif name in problem.random.laws.discrete or any(
        name in own for own in problem.random.laws.parents.values()
    ):
        return None
    else:
        view.random = _Shrunk(problem, name)
    return view


class _Shrunk(RandomVector):
    def __init__(self, problem: Problem, name: str) -> None:
        super().__init__(problem.study, problem.design, problem.grouping.used)
        self._name = name

    def physical(self, designs: Array, u: Array) -> Array:
        x, columns = np.array(super().physical(designs, u)), self.layout.columns[self._name]
        x[:, columns] = (x[:, columns] + as_columns(self.means(designs)[self._name])) / 2
        return x
