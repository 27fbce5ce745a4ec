"""The designs that are allowed, the scales on which they move, and sets of them to try.

No true model is run at any other. A variable moves in asinh(value / floor): by factors while it is large, so that
its bounds may be wide, and by amounts near zero.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, product

import numpy as np

from rbdoflow.arrays import Array, Indices, Mask
from rbdoflow.problem import Formulation
from rbdoflow.problem.design_space import DesignSpace

MOST_COMBINATIONS, MOST_IF_MIXED = 20_000, 400
"""So many are all rated in about a second. Beside continuous variables, each needs an optimization of its own."""
MOST_CONTINUOUS = 4
"""With more of them, runs spread over all the bounds lie too far apart for a surrogate."""
NEAREST_ROWS, MOST_ROWS = 5, 40
"""The rows of a table that count as adjacent to one, and the most that are offered in its place."""
STRIDES = 2 ** np.arange(20)
"""Of a long list, the values offered lie so many places away."""
MOST_PAIRS, RANDOM_DESIGNS = 1000, 500
WIDEST_FLOOR, FIRST_FLOOR = 0.25, 0.01
"""Shares of a variable's range, and of its start. The second holds until its slopes are known."""


@dataclass(frozen=True)
class Choices:
    """`allowed` has the values of each discrete variable by its column. The others lie within the bounds."""

    space: DesignSpace
    lower: Array
    upper: Array
    allowed: dict[int, Array]
    properties: dict[int, Array]
    """For a table's variable, each row's columns on scales that make differences relative."""
    floors: Array

    @classmethod
    def of(cls, formulation: Formulation, floors: Array | None = None) -> "Choices":
        space = formulation.design
        widest = np.where(space.upper > space.lower, WIDEST_FLOOR * (space.upper - space.lower), 1.0)
        if floors is None:
            floors = np.where(space.start != 0, FIRST_FLOOR * np.abs(space.start), np.inf)
        is_size = (space.lower * space.upper >= 0) & ~space.is_shape & ~space.is_row
        floors = np.where(is_size, np.minimum(floors, widest), widest)
        properties = {
            k: np.column_stack([_relative(column) for column in variable.table.columns.values()])
            for name, variable in formulation.study.discrete.items()
            if variable.table
            for k in range(space.size)[space.layout.columns[name]]
        }
        allowed = {k: values for k, values in space.allowed.items() if len(values) > 1}
        return cls(space, space.lower, space.upper, allowed, properties, floors)

    @cached_property
    def continuous(self) -> Mask:
        """The variables that are free to take any value."""
        return (self.upper > self.lower) & ~np.isin(np.arange(self.space.size), list(self.allowed))

    @property
    def count(self) -> int:
        """Of the combinations of discrete values."""
        return math.prod(map(len, self.allowed.values()))

    @property
    def is_small(self) -> bool:
        """Whether every combination can be rated."""
        continuous = int(self.continuous.sum())
        most = MOST_IF_MIXED if continuous else MOST_COMBINATIONS
        return bool(self.allowed) and self.count <= most and continuous <= MOST_CONTINUOUS

    def scale(self, design: Array) -> Array:
        """The size of a large change of each variable: its own magnitude, within its range."""
        span = self.space.upper - self.space.lower
        return np.where((span > 0) & ~self.space.is_row, np.minimum(np.hypot(design, self.floors), span), 1.0)

    def coordinates(self, designs: Array) -> Array:
        return np.arcsinh(designs / self.floors)

    def designs_at(self, coordinates: Array) -> Array:
        return np.sinh(coordinates) * self.floors

    def coordinate_scale(self, design: Array) -> Array:
        """`scale` in the coordinates. It is 1 but for a variable with a narrow range."""
        return self.scale(design) / np.hypot(design, self.floors)

    def moves(self, design: Array, others: Array) -> Array:
        """From the design to each of the others, by variable, in scales. Any other row of a table is one away."""
        moves = (self.coordinates(others) - self.coordinates(design)) / self.coordinate_scale(design)
        return np.where(self.space.is_row, others != design, moves)

    def holds(self, design: Array) -> bool:
        is_inside = (self.lower <= design) & (design <= self.upper)
        return bool(is_inside[self.continuous].all()) and all(
            design[k] in own for k, own in self.allowed.items()
        )

    def around(self, design: Array, limit: float) -> "Choices":
        """Within a move limit. The adjacent values are always in reach."""
        reach = limit * self.coordinate_scale(design)
        lower, upper = (self.designs_at(self.coordinates(design) + side * reach) for side in (-1, 1))
        lower, upper = np.maximum(lower, self.lower), np.minimum(upper, self.upper)
        allowed = {}
        for k, values in self.allowed.items():
            near = (lower[k] <= values) & (values <= upper[k])
            if k in self.properties:
                near = self._unlikeness(k, design) <= limit
            allowed[k] = np.union1d(values[near], np.r_[design[k], self.adjacent(k, design)])
        return replace(self, lower=lower, upper=upper, allowed=allowed)

    def relaxed(self, design: Array) -> "Choices":
        """With every value between the bounds. Nothing lies between two rows, so those stay as in `design`."""
        lower, upper = self.lower.copy(), self.upper.copy()
        for k, values in self.allowed.items():
            lower[k], upper[k] = (design[k], design[k]) if k in self.properties else values[[0, -1]]
        return replace(self, lower=lower, upper=upper, allowed={})

    def nearest(self, relaxed: Array) -> Array:
        """The allowed design."""
        found = [(k, values[np.abs(values - relaxed[k]).argmin()]) for k, values in self.allowed.items()]
        return changed(relaxed, [found])[0]

    def adjacent(self, k: int, design: Array) -> Array:
        """The next value on either side, or the rows that are most alike."""
        values = self.allowed[k]
        if k in self.properties:
            return self._others(k, design)[:NEAREST_ROWS]
        place = int(np.searchsorted(values, design[k]))
        return values[[i for i in (place - 1, place + 1) if 0 <= i < len(values)]]

    def offered(self, k: int, design: Array) -> Array:
        """Other values for one variable: all that are near, and ever fewer further off."""
        values = self.allowed[k]
        if k in self.properties:
            return self._others(k, design)[:MOST_ROWS]
        place = int(np.searchsorted(values, design[k]))
        places = np.unique(np.clip(place + np.r_[-STRIDES, STRIDES], 0, len(values) - 1))
        return values[places[places != place]]

    def single_changes(self, design: Array) -> Array:
        changes = [(k, value) for k in self.allowed for value in self.offered(k, design)]
        return changed(design, [[change] for change in changes])

    def candidates(self, design: Array, rng: np.random.Generator) -> Array:
        """Every combination; of too many, changes of one or two variables and a sample of the rest."""
        if self.is_small:
            designs = np.tile(design, (self.count, 1))
            grids = np.meshgrid(*self.allowed.values(), indexing="ij")
            designs[:, list(self.allowed)] = np.column_stack([grid.ravel() for grid in grids])
            return designs
        steps = [[(k, value) for value in self.adjacent(k, design)] for k in self.allowed]
        pairs = [list(pair) for first, second in combinations(steps, 2) for pair in product(first, second)]
        pairs = [pairs[i] for i in rng.permutation(len(pairs))[:MOST_PAIRS]]
        anywhere = np.where(self.continuous, design, self.spread(RANDOM_DESIGNS, design, rng))
        found = np.vstack([design, self.single_changes(design), changed(design, pairs), anywhere])
        return np.unique(found, axis=0)

    def spread(self, count: int, design: Array, rng: np.random.Generator) -> Array:
        """A Latin hypercube. `design` gives the variables that are fixed."""
        designs = np.tile(design, (count, 1))
        for k in range(len(design)):
            shares = (rng.permutation(count) + rng.random(count)) / count
            if k in self.allowed:
                values = self._by_size(k)
                designs[:, k] = values[(shares * len(values)).astype(int)]
            elif self.upper[k] > self.lower[k]:
                low, high = self.coordinates(np.array([self.lower, self.upper]))[:, k]
                designs[:, k] = np.sinh(low + shares * (high - low)) * self.floors[k]
        return designs.clip(self.space.lower, self.space.upper)

    def neighbours(self, design: Array, steps: Array, rng: np.random.Generator) -> Array:
        """A design for each row of `steps`, which are in scales. At a bound they go to the side that is left.

        A step of a discrete variable may be a long one, so each is taken only half of the time. Among few
        combinations none is: the runs of the rivals tell how those differ.
        """
        centre, steps = self.coordinates(design), steps * self.coordinate_scale(design)
        ahead = self.designs_at(centre + steps)
        designs = self.designs_at(
            centre + np.where((ahead > self.upper) | (ahead < self.lower), -steps, steps)
        )
        designs = np.where(self.continuous & (steps != 0), designs.clip(self.lower, self.upper), design)
        if self.allowed and not self.is_small:
            others = self.around(design, 0.0).spread(len(steps), design, rng)
            designs = np.where(self.continuous | (rng.random(designs.shape) < 0.5), designs, others)
        return designs

    def differences(self, designs: Array, design: Array) -> Indices:
        """For each row, the number of discrete variables in which it differs from `design`."""
        columns = list(self.allowed)
        return (designs[:, columns] != design[columns]).sum(axis=1)

    def _by_size(self, k: int) -> Array:
        """A table's rows are in no order, so they are sorted by the sum of their properties."""
        values = self.allowed[k]
        if k not in self.properties:
            return values
        return values[np.argsort(self.properties[k][values.astype(int)].sum(axis=1), kind="stable")]

    def _others(self, k: int, design: Array) -> Array:
        """The other rows, the most alike first."""
        rows = self.allowed[k][np.argsort(self._unlikeness(k, design), kind="stable")]
        return rows[rows != design[k]]

    def _unlikeness(self, k: int, design: Array) -> Array:
        properties = self.properties[k]
        differences = properties[self.allowed[k].astype(int)] - properties[int(design[k])]
        return np.sqrt(np.mean(differences**2, axis=1))


def may_lie_between(problem: Formulation) -> bool:
    """Whether a design between the allowed values may be rated.

    Formulas and surrogates take any value. A vectorised model is its own surrogate, so the study must allow it.
    """
    study = problem.study
    inputs = (
        name for one in problem.grouping.declared_models.values() if one.cheap for name in one.input_names
    )
    read = study.roots(inputs) & study.discrete.keys()
    return all(study.discrete[name].between or study.discrete[name].table for name in read)


def changed(design: Array, changes: list[list[tuple[int, float]]]) -> Array:
    """One design for each list of (column, value)."""
    designs = np.tile(design, (len(changes), 1))
    for row, pairs in zip(designs, changes, strict=True):
        for k, value in pairs:
            row[k] = value
    return designs


def _relative(column: Array) -> Array:
    return np.log(column) if column.min() > 0 else column / (np.ptp(column) or 1.0)
