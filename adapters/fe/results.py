"""Pick an output's value from the tables that a finite-element solver printed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rbdoflow.arrays import Array, Indices

from .outputs import Output

_AGREEMENT = 1.02


@dataclass(frozen=True)
class Table:
    """Rows of a printed result. An element has a row for each point at which the solver printed it.

    Columns follow those of the result's `Kind`. A kind without any has one, and so has ``axial`` stress.
    """

    ids: NDArray[Any]
    values: Array

    @classmethod
    def from_flat(cls, numbers: Sequence[float], width: int) -> Self:
        """From rows laid end to end, each an id and `width` values."""
        rows = np.asarray(numbers, dtype=float).reshape(-1, width + 1)
        return cls(rows[:, 0], rows[:, 1:])

    @classmethod
    def joined(cls, tables: Sequence[Self]) -> Self:
        """The rows of one or more tables, in turn."""
        return cls(np.concatenate([t.ids for t in tables]), np.concatenate([t.values for t in tables]))


def select(
    output: Output, table: Table, ids: ArrayLike | None, section_of: Callable[[Any], Indices]
) -> float | list[float]:
    """The output's value at `ids`, or at all in the table; ValueError if one is missing or not finite."""
    wanted = np.unique(table.ids) if ids is None else np.asarray(ids, dtype=table.ids.dtype)
    if output.kind.is_total:
        return float(_rows_of(output, table, wanted).values.sum())
    if output.result == "reaction" and output.measure == "magnitude" and output.reduce == "sum":
        return _resultant(_rows_of(output, table, wanted))
    values = at_each(output, table, wanted)
    if output.by:
        sections = section_of(wanted.astype(np.intp))
        return [float(_reduce(output, values[sections == section])) for section in np.unique(sections)]
    if output.reduce:
        return float(_reduce(output, values))
    single = values.size == 1 and (isinstance(output.ids, int) or output.set is not None)
    return float(values[0]) if single else values.tolist()


def at_each(output: Output, table: Table, ids: NDArray[Any]) -> Array:
    """The output's component at each node, or its worst in each element."""
    rows = _rows_of(output, table, ids)
    unique, owner = np.unique(rows.ids, return_inverse=True)
    return _worst(output, component(output, rows.values), owner)[np.searchsorted(unique, ids)]


def _rows_of(output: Output, table: Table, ids: NDArray[Any]) -> Table:
    noun = output.kind.of
    if not ids.size:
        raise ValueError(f"it selects no {noun} that has this result")
    if (missing := ids[~np.isin(ids, table.ids)]).size:
        others = f" and {missing.size - 1} more" if missing.size > 1 else ""
        raise ValueError(f"the solver printed no {output.quantity} for {noun} {missing[0]:.0f}{others}")
    rows = np.isin(table.ids, ids)
    if not np.isfinite(table.values[rows]).all():
        raise ValueError(f"the solver printed a {output.result} that is not a finite number")
    return Table(table.ids[rows], table.values[rows])


def _resultant(forces: Table) -> float:
    """Forces add as vectors: the sum of their magnitudes would count each couple as a load."""
    once = np.unique(forces.ids, return_index=True)[1]
    return float(np.linalg.norm(forces.values[once, :3].sum(axis=0)))


def component(output: Output, rows: Array) -> Array:
    """The output's measure of each row of a table."""
    name = output.measure
    if name is None or output.quantity == "axial":
        return rows[:, 0]
    if name == "magnitude":
        return np.linalg.norm(rows[:, :3], axis=1)
    if name == "mises":
        differences = rows[:, :3] - np.roll(rows[:, :3], 1, axis=1)
        return np.sqrt((differences**2).sum(axis=1) / 2 + 3 * (rows[:, 3:] ** 2).sum(axis=1))
    if name.endswith("principal"):
        return np.linalg.eigvalsh(matrices(rows))[:, 0 if name == "min_principal" else -1]
    return rows[:, output.kind.columns.index(name)]


def matrices(rows: Array) -> Array:
    """Rows in the order of `TENSOR` as symmetric 3 x 3 matrices."""
    return rows[:, [[0, 3, 4], [3, 1, 5], [4, 5, 2]]]


def _worst(output: Output, values: Array, owner: NDArray[np.intp]) -> Array:
    """One value for each element, from the values at its points."""
    highest, lowest = np.full(owner.max() + 1, -np.inf), np.full(owner.max() + 1, np.inf)
    np.maximum.at(highest, owner, values)
    np.minimum.at(lowest, owner, values)
    signed = output.is_signed
    if output.component == "min_principal" or (signed and output.reduce == "min"):
        return lowest
    if not signed or output.reduce in ("max", "ks"):
        return highest
    # In pure bending the two tie, and the last printed digit must not pick the sign.
    return np.where(-lowest > highest * (1 + 1e-5), lowest, highest)


def worst_of(output: Output, values: Array) -> float | list[float]:
    """The worst of the values that an output has at several times (first axis), for each id on its own."""
    if output.reduce in (None, "sum"):
        owner = np.tile(np.arange(values[0].size), len(values))
        return _worst(output, values.ravel(), owner).reshape(values.shape[1:]).tolist()
    return (values.min(axis=0) if output.reduce == "min" else values.max(axis=0)).tolist()


def understated(
    value: ArrayLike, fuller: ArrayLike, noise: float, reduce: str | None = None
) -> tuple[float, float] | None:
    """The two figures where `value` falls furthest short of `fuller`, if it does by more than 2%.

    A least value also falls short of any negative one while it is positive itself, and a greatest the other way.
    """
    value, fuller = np.atleast_1d(value), np.atleast_1d(fuller)
    excess = np.abs(fuller) - _AGREEMENT * np.abs(value)
    side = {"min": -1, "max": 1, "ks": 1}.get(reduce or "", 0)
    excess = np.where(side * value < 0, np.maximum(excess, side * fuller), excess)
    place = excess.argmax()
    return (float(value[place]), float(fuller[place])) if excess[place] > noise else None


def _reduce(output: Output, values: Array) -> Any:
    if output.reduce == "ks":  # Kreisselmeier-Steinhauser: log(sum(exp(rho v))) / rho
        return np.logaddexp.reduce(output.rho * values) / output.rho
    return np.abs(values).max() if output.reduce == "absmax" else getattr(values, str(output.reduce))()


def only_case(output: Output, cases: Sequence[int], noun: str, request: str) -> int:
    """The step or subcase to read among those that have the result. A guess could pick the milder load."""
    if output.case in cases or (output.case is None and len(cases) == 1):
        return output.case or cases[0]
    if output.case or not cases:
        where = f"{noun} {output.case}" if output.case else "the deck"
        raise ValueError(f"{where} gives no {output.result}. It needs {request}")
    listed = ", ".join(map(str, cases))
    raise ValueError(f"{noun}s {listed} all give a {output.result}. Pick one, as in {noun}: {cases[-1]}")


def buckling_factors(factors: Sequence[float], modes: Sequence[int]) -> list[float]:
    """The positive factors at these places, counted from the lowest. Negative ones reverse the load."""
    if not np.isfinite(factors).all():
        raise ValueError("the solver printed a buckling factor that is not a finite number")
    positive = sorted(factor for factor in factors if factor > 0)
    if not positive:
        raise ValueError("the solver found no positive buckling factor: only the reversed load buckles it")
    if len(positive) < max(modes):
        raise ValueError(f"the solver found only {len(positive)} positive buckling factors")
    return [positive[mode - 1] for mode in modes]
