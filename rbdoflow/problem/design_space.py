"""The design variables as one bounded vector."""

import copy
from typing import Any, Self

import numpy as np

from rbdoflow.arrays import Array, Mask
from rbdoflow.problem.columns import Layout
from rbdoflow.study import Study

NO_LIMIT = 1e6
"""A move limit so wide that only the bounds hold."""


class DesignSpace:
    def __init__(self, study: Study) -> None:
        variables = study.design.values()
        self.layout = Layout({name: variable.size for name, variable in study.design.items()})
        self.lower: Array = np.concatenate([[], *(v.lower for v in variables)])
        self.upper: Array = np.concatenate([[], *(v.upper for v in variables)])
        self.start: Array = np.concatenate([[], *(v.start for v in variables)])
        self.is_shape: Mask = np.array([v.group == "shape" for v in variables for _ in v.start], dtype=bool)
        self.size, self._discrete = self.layout.size, study.discrete
        self.allowed: dict[int, Array] = {}
        """By column, the values of each discrete variable."""
        self.is_discrete, self.is_row = np.zeros((2, self.size), dtype=bool)
        """`is_row` marks the rows of tables, whose numbers say nothing of their size."""
        for name, variable in study.discrete.items():
            columns = self.layout.columns[name]
            self.allowed |= {k: variable.allowed(i) for i, k in enumerate(range(self.size)[columns])}
            self.is_discrete[columns], self.is_row[columns] = True, variable.table is not None

    def named(self, design: Array) -> dict[str, Any]:
        """By variable, as the summary gives it."""
        return {
            name: (self._discrete[name].typed(value[0]) if name in self._discrete else value[0]).tolist()
            for name, value in self.layout.split(design[None]).items()
        }

    def corners(self, at_upper: Mask) -> Array:
        """A design at the bounds for each row of the mask. A table gives the rows with a column's extremes in turn."""
        designs, rng = np.where(at_upper, self.upper, self.lower), np.random.default_rng(0)
        for name, variable in self._discrete.items():
            if variable.table:
                ends = [end(own) for own in variable.table.columns.values() for end in (np.argmin, np.argmax)]
                rows = np.resize(list(dict.fromkeys([*ends, *variable.allowed(0)])), len(designs))
                for k in range(self.size)[self.layout.columns[name]]:
                    designs[:, k] = rng.permutation(rows)
        return designs

    def holding(self, design: Array, held: Mask) -> Self:
        """The same space with both bounds of the ``held`` variables at ``design``."""
        space = copy.copy(self)
        space.lower, space.upper = np.where(held, design, self.lower), np.where(held, design, self.upper)
        return space

    def scale(self, design: Array) -> Array:
        """The size of a large change of each variable: its own magnitude, kept in step with its range.

        Steps, move limits and tolerances are fractions of it, which frees them of units.
        """
        span = self.upper - self.lower
        floor = np.where((self.lower * self.upper > 0) & ~self.is_shape, 0.01, 0.25) * span
        return np.where((span > 0) & ~self.is_row, np.clip(np.abs(design), floor, span), 1.0)

    def around(self, design: Array, limit: Array | float) -> tuple[Array, Array]:
        """The bounds, narrowed to move limits. A step towards zero is the shorter, as on a logarithmic scale."""
        scale = self.scale(design)
        reach, one_sided = limit * scale, (self.lower * self.upper >= 0) & (limit < NO_LIMIT)
        towards_zero = reach / (1 + one_sided * reach / np.maximum(np.abs(design), scale))
        down, up = np.where(design > 0, towards_zero, reach), np.where(design < 0, towards_zero, reach)
        return np.maximum(self.lower, design - down), np.minimum(self.upper, design + up)
