"""Find vector sizes that do not fit, and bad indices, before any model runs."""

from dataclasses import replace
from graphlib import TopologicalSorter

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.study.expression import Expression, Inequality
from rbdoflow.study.operations import FUNCTIONS, vector
from rbdoflow.study.parts import RandomVariable
from rbdoflow.study.study import Study


def with_sizes(study: Study) -> Study:
    """``study`` with the size of each random variable known, once every expression has been tried."""
    trial = _Trial(study)
    random = dict(study.random)
    for name in TopologicalSorter({name: sorted(study.parents(name)) for name in random}).static_order():
        if study.parents(name):
            trial.define()
        random[name] = replace(random[name], size=trial.random_size(name, random[name]))
        trial.values[name] = _stand_in(random[name].size)
    trial.define()
    study = replace(study, random=random)
    trial.check_uses(study)
    _check_correlated(study)
    return study


def _stand_in(size: int | None) -> Array:
    return np.ones((1,) if size is None else (1, size))


def _describe(size: int | None) -> str:
    return "a single number" if size is None else f"a vector of {size}"


class _Trial:
    """Stand-in values for the names whose size is known. Only a run tells that of a model's output."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.values = study.constant_values() | {name: _stand_in(v.size) for name, v in study.design.items()}
        self.varying = {*study.design, *study.random, *study.outputs}
        self.define()

    def define(self) -> None:
        for name in self.study.order:
            if isinstance(name, str) and name not in self.values:
                expression = self.study.define[name]
                if expression.names & self.varying:
                    self.varying.add(name)
                if expression.names <= self.values.keys():
                    self.values[name] = self.evaluate(expression)
                else:
                    self.try_around_unknowns(expression)

    def try_around_unknowns(self, expression: Expression) -> None:
        """A NaN, like the output of a failed run, fits any size; ``[a, b]`` and ``where`` may lose it."""
        if not any(item is vector or item is FUNCTIONS["where"].apply for item, _ in expression.steps):
            expression.evaluate(
                {name: self.values.get(name, np.array([np.nan])) for name in expression.names}
            )

    def evaluate(self, expression: Expression) -> Array:
        # Two different rows show an index that varies.
        rows = {
            n: np.concatenate([self.values[n], self.values[n] + 1]) for n in expression.names & self.varying
        }
        value = expression.evaluate({n: self.values[n] for n in expression.names} | rows)
        return _stand_in(_size(value)) if rows else value

    def size(self, expression: Expression) -> int | None:
        """None for a scalar, and where the size is not known yet."""
        if expression.names <= self.values.keys():
            return _size(self.evaluate(expression))
        self.try_around_unknowns(expression)
        return None

    def random_size(self, name: str, variable: RandomVariable) -> int | None:
        size = variable.size
        for expression in variable.parameters.values():
            found = self.size(expression)
            if size is not None and found not in (None, size):
                raise expression.error(f"has {found} elements, but '{name}' has {size}. Give one, or {size}")
            size = size or found
        return size

    def check_uses(self, study: Study) -> None:
        test = study.proof_test
        if study.objective and (size := self.size(study.objective)):
            raise study.objective.error(f"is {_describe(size)}, not one number. Use sum(...) or max(...)")
        states = (state.safe for state in study.limit_states.values())
        seen = (*study.seen.values(), *(test.passes.values() if test else ()))
        for inequality in (*study.constraints.values(), *states, *seen):
            self.check_sides(inequality)
        for reading in study.readings.values():
            if reading.value.names <= self.values.keys():
                reading.check_size(self.size(reading.value))
        for expression in study.statistics.values():
            self.size(expression)
        for name, expression in (*study.baseline.items(), *(test.set.items() if test else ())):
            if (size := self.size(expression)) not in (None, own := _size(self.values[name])):
                raise expression.error(f"is {_describe(size)}, but '{name}' is {_describe(own)}")

    def check_sides(self, inequality: Inequality) -> None:
        sizes = self.size(inequality.lesser), self.size(inequality.greater)
        if len(set(sizes) - {None, 1}) > 1:
            raise inequality.lesser.error(
                f"the two sides are vectors of sizes {sizes[0]} and {sizes[1]}. Make them match"
            )


def _size(value: Array) -> int | None:
    return value.shape[1] if value.ndim == 2 else None


def _check_correlated(study: Study) -> None:
    for i, pair in enumerate(study.correlation):
        for element in pair[:2]:
            name, _, index = element.removesuffix("]").partition("[")
            size = study.random[name].size
            if (size is None) == bool(index) or (size and int(index) >= size):
                fix = f"Write {name}" if size is None else f"Name one of {name}[0] to {name}[{size - 1}]"
                raise study.error(
                    ("correlation", i),
                    f"'{element}' is not one variable: '{name}' is {_describe(size)}. {fix}",
                )
