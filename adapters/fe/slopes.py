"""How the numbers of a deck change with a model's inputs, found by rendering it again. No solver runs.

A template may do anything with an input, so the slopes are differences. Inputs that share no number are moved
together, as in a sparse Jacobian (Curtis, Powell and Reid), so a hundred thicknesses take one more rendering.
"""

import threading
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from rbdoflow.arrays import Array, Indices, Mask

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# Of an input's value. Nastran's small fields hold as few as five digits, which a shorter step would not move enough.
_STEP = 0.01
_ROUNDING = 1e-12  # of a number: a smaller change comes from our own arithmetic
_ALIKE = 0.02  # numbers whose relative slopes differ by less than this share scale together
_SURPRISE = 0.2  # a number that misses its predicted change by this share depends on a further input

Numbers = Mapping[str, Array]
"""What a deck says of its sections, materials and loads, as named arrays."""
Reader = Callable[[Mapping[str, Any]], Numbers | None]
"""The numbers with some inputs replaced; None if that changes anything else, such as the mesh."""


@dataclass(frozen=True)
class Gradient:
    """Slopes of some values (rows) by the inputs' elements (columns), NaN where unknown. Some columns are `rough`."""

    slopes: Array
    rough: Mask

    def __add__(self, other: "Gradient") -> "Gradient":
        return Gradient(self.slopes + other.slopes, self.rough | other.rough)

    def times(self, factors: Array | float) -> "Gradient":
        """With one factor for all rows, or one for each. A single row is repeated for them."""
        return Gradient(np.reshape(factors, (-1, 1)) * self.slopes, self.rough)

    def roughly(self, is_rough: bool = True) -> "Gradient":
        """With every slope that is not zero taken as rough."""
        return Gradient(self.slopes, self.rough | (is_rough & self.slopes.any(axis=0)))

    def otherwise(self, other: Callable[[], "Gradient"]) -> "Gradient":
        """With its unknown columns taken from another, which is worked out only if there are any."""
        if not (unknown := np.isnan(self.slopes).any(axis=0)).any():
            return self
        found = other()
        return Gradient(
            np.where(unknown, found.slopes, self.slopes), np.where(unknown, found.rough, self.rough)
        )

    @staticmethod
    def stacked(rows: "list[Gradient]") -> "Gradient":
        """The rows of all these, in turn."""
        return Gradient(np.vstack([one.slopes for one in rows]), np.any([one.rough for one in rows], axis=0))


class Slopes:
    """The Jacobian of a deck's numbers. `columns` has the inputs that change nothing else."""

    def __init__(self, numbers: Numbers, jacobian: "csr_array", columns: Mapping[str, slice]) -> None:
        self.columns, self.width = columns, jacobian.shape[1]
        self._numbers = {name: values.ravel() for name, values in numbers.items()}
        ends = np.cumsum([values.size for values in numbers.values()])
        self._blocks = {
            name: jacobian[end - values.size : end]
            for (name, values), end in zip(numbers.items(), ends, strict=True)
        }

    def exact(self, slopes: Array | float) -> Gradient:
        """A gradient of one row, with no rough column."""
        return Gradient(np.zeros((1, self.width)) + slopes, np.zeros(self.width, bool))

    def moves(self, name: str, among: Mask | bool = True) -> Mask:
        """Which inputs change any of these numbers."""
        return np.broadcast_to(among, self._numbers[name].shape).astype(float) @ abs(self._blocks[name]) > 0

    def chain(self, name: str, sensitivities: Array, rough: Mask | bool = False) -> Gradient:
        """From the slopes of some values by these numbers, which are NaN where they are unknown."""
        given = sensitivities.reshape(-1, self._numbers[name].size or 1)[:, : self._numbers[name].size]
        unknown = np.asarray(~np.isfinite(given).all(axis=0))
        slopes = np.where(unknown, 0.0, given) @ self._blocks[name]
        return Gradient(np.where(self.moves(name, unknown), np.nan, slopes), self.moves(name, rough))

    def share(self, name: str) -> Array:
        """The relative slope of the sum of these numbers' magnitudes."""
        values = np.nan_to_num(self._numbers[name])
        return np.sign(values) @ self._blocks[name] / (np.abs(values).sum() or np.nan)

    def scaling(self, name: str) -> Array:
        """The relative slope that all these numbers have in common; NaN for an input that changes their ratios."""
        values, block = self._numbers[name], self._blocks[name].tocsc()
        common, total = np.zeros(self.width), np.abs(values).sum()
        for column in np.flatnonzero(np.diff(block.indptr)):
            span = slice(*block.indptr[column : column + 2])
            moved, slopes = values[block.indices[span]], block.data[span]
            factor = np.sign(moved) @ slopes / total
            are_all = np.abs(moved).sum() > (1 - _ROUNDING**0.5) * total
            are_alike = (
                np.abs(slopes - factor * moved) <= _ALIKE * np.abs(slopes) + _ROUNDING * abs(factor) * total
            )
            common[column] = factor if are_all and are_alike.all() else np.nan
        return common


@dataclass(frozen=True)
class _Pattern:
    """The inputs that can be followed, the numbers that each element changes, and elements that share none."""

    names: tuple[str, ...]
    size: int
    rows: list[Indices]
    groups: list[list[int]]


@dataclass
class Differences:
    """Finds `Slopes` at each point of one model. What it keeps between points saves work, and changes no slope.

    An input that was once seen to change more than the deck's numbers, such as its mesh, gets none from then on.
    """

    _pattern: _Pattern | None = None
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def slopes(self, inputs: Mapping[str, Any], numbers: Numbers, read: Reader) -> Slopes:
        """By these inputs, which are real numbers or vectors. ValueError if the deck cannot be followed here."""
        with self._lock:
            if is_new := self._pattern is None:
                self._pattern = _discover(inputs, numbers, read)
            pattern = self._pattern
        assert pattern
        if not (inputs := {name: inputs[name] for name in pattern.names}):
            raise ValueError("every input changes more than sections, materials and loads")
        point = _Point(inputs, numbers, read)
        jacobian = _jacobian(point, pattern)
        # A factor that was zero, or the other side of a max, can hide a dependence at the first point.
        if not is_new and (jacobian is None or not _predicts(point, jacobian)):
            self._pattern = pattern = _discover(inputs, numbers, read)
            point = _Point({name: inputs[name] for name in pattern.names}, numbers, read)
            jacobian = _jacobian(point, pattern)
        if jacobian is None:
            raise ValueError("the deck changes in other ways when several inputs move")
        return Slopes(numbers, jacobian, point.columns)


class _Point:
    """Some inputs as one vector `x`, and the deck's numbers as another."""

    def __init__(self, inputs: Mapping[str, Any], numbers: Numbers, read: Reader) -> None:
        self._inputs, self._read, self.numbers = inputs, read, flattened(numbers.values())
        self.x = flattened(inputs.values())
        self.steps = _STEP * np.where(self.x == 0, 1.0, self.x)
        ends = np.cumsum([np.size(value) for value in inputs.values()], dtype=int)
        self.columns = {
            name: slice(end - np.size(value), end)
            for (name, value), end in zip(inputs.items(), ends, strict=True)
        }
        # Unequal steps, so that those of two elements do not cancel in a difference.
        self.uneven = 0.5 + np.arange(len(self.x)) * (5**0.5 - 1) / 2 % 1 / 2

    def change(self, shares: Array) -> Array | None:
        """Of the numbers, when each element moves by this share of its step."""
        x = self.x + shares * self.steps
        moved = {
            name: x[span].reshape(np.shape(self._inputs[name]))
            for name, span in self.columns.items()
            if shares[span].any()
        }
        found = self._read(moved)
        if found is None or (after := flattened(found.values())).shape != self.numbers.shape:
            return None
        change = after - self.numbers
        return np.where(np.abs(change) > _ROUNDING * np.abs(self.numbers), change, 0.0)


def flattened(arrays: Iterable[Any]) -> Array:
    """All their numbers in one vector."""
    return np.concatenate([np.empty(0), *map(np.ravel, arrays)])


def _discover(inputs: Mapping[str, Any], numbers: Numbers, read: Reader) -> _Pattern:
    found = {name: _changed_by(_Point({name: value}, numbers, read)) for name, value in inputs.items()}
    rows = [own for elements in found.values() for own in elements or ()]
    size = len(flattened(numbers.values()))
    groups: list[tuple[list[int], Mask]] = []
    for column, own in enumerate(rows):
        if not (free := next((group for group in groups if not group[1][own].any()), None)):
            groups.append(free := ([], np.zeros(size, bool)))
        free[0].append(column)
        free[1][own] = True
    return _Pattern(tuple(name for name in found if found[name]), size, rows, [group for group, _ in groups])


def _changed_by(point: _Point) -> list[Indices] | None:
    """The numbers that each element of one input changes; None if any changes something else.

    Where each number follows one element, the bits of that element's index can be found one by one.
    """
    places, bits = np.arange(len(point.x)), range((len(point.x) - 1).bit_length())

    def changed(*choices: Mask) -> Mask | None:
        changes = []
        for chosen in choices:
            if (change := point.change(chosen * point.uneven)) is None:
                return None
            changes.append(change != 0)
        return np.array(changes)

    if (by_any := changed(places >= 0)) is None:
        return None
    if 0 < 2 * len(bits) < len(places):
        if (halves := changed(*((places >> bit) % 2 == side for side in (1, 0) for bit in bits))) is None:
            return None
        ones, zeros = halves[: len(bits)], halves[len(bits) :]
        if not (ones & zeros).any():
            rows = np.flatnonzero(by_any[0])
            owners = 2 ** np.array(bits, dtype=int) @ ones[:, rows]
            return [rows[owners == place] for place in places]
    singly = by_any if len(places) == 1 else changed(*(places == place for place in places))
    return None if singly is None else list(map(np.flatnonzero, singly))


def _jacobian(point: _Point, pattern: _Pattern) -> "csr_array | None":
    from scipy.sparse import csc_array

    if (pattern.size, len(pattern.rows)) != (len(point.numbers), len(point.x)):
        return None
    slopes = [np.empty(0)] * len(point.x)
    for group in pattern.groups:
        if (change := point.change(np.isin(np.arange(len(point.x)), group) * 1.0)) is None:
            return None
        for column in group:
            rows = pattern.rows[column]
            slopes[column] = (
                _slope(point.numbers[rows], change[rows], point.x[column] != 0) / point.steps[column]
            )
    starts = np.cumsum([0, *map(len, pattern.rows)])
    data = np.concatenate([np.empty(0), *slopes]), np.concatenate([np.empty(0, int), *pattern.rows]), starts
    jacobian = csc_array(data, shape=(pattern.size, len(point.x))).tocsr()
    jacobian.eliminate_zeros()
    return jacobian


def _slope(numbers: Array, change: Array, is_relative: bool) -> Array:
    """Per step. Most numbers are powers of an input, for which a difference of logarithms is exact."""
    is_power = is_relative & (np.abs(change) < 5 * _STEP * np.abs(numbers))
    ratios = np.divide(change, numbers, out=np.zeros_like(change), where=is_power)
    return np.where(is_power, numbers * np.log1p(ratios) * _STEP / np.log1p(_STEP), change)


def _predicts(point: _Point, jacobian: "csr_array") -> bool:
    """Whether the Jacobian foretells what happens when all inputs move at once."""
    if (change := point.change(point.uneven)) is None:
        return False
    move = point.uneven * point.steps
    allowed = _SURPRISE * (abs(jacobian) @ np.abs(move)) + _STEP**2 * np.nan_to_num(np.abs(point.numbers))
    return bool((np.abs(change - jacobian @ move) <= allowed).all())
