"""Which value of a solver's output governs each element of a limit state, and so where the structure fails."""

import math
from collections.abc import Sequence

import numpy as np

from rbdoflow.arrays import Array, Mask
from rbdoflow.problem.columns import as_columns
from rbdoflow.problem.problem import LARGEST_TABLE
from rbdoflow.stages.cases import Calculation, Solved

_NUDGE = 1e-6


def governing(calculation: Calculation, one: Solved, label: str) -> list[tuple[str, int] | None]:
    """For each element of the limit state, the value of an output with a place that it depends on most.

    Each value is nudged in turn. There may be very many, so blocks of them are tried first.
    """
    needed = calculation.needed(label)
    names = [name for name in one.places if name in needed]
    if not names or not needed <= one.values.keys():
        return []
    candidates = [(name, index) for name in names for index in range(one.values[name].size)]
    numbers = np.arange(len(candidates))
    blocks = numbers // math.isqrt(len(numbers))
    effects = _effects(calculation, one, label, names, blocks == np.unique(blocks)[:, None])
    best, found = effects.argmax(axis=0), np.full(effects.shape[1], -1)
    for block in np.unique(best):
        members = numbers[blocks == block]
        within = _effects(calculation, one, label, names, numbers == members[:, None])[:, best == block]
        found[best == block] = np.where(within.max(axis=0) > 0, members[within.argmax(axis=0)], -1)
    return [candidates[number] if number >= 0 else None for number in found]


def _effects(calculation: Calculation, one: Solved, label: str, names: Sequence[str], nudged: Mask) -> Array:
    batches = np.array_split(nudged, min(nudged.size // LARGEST_TABLE + 1, len(nudged)))
    return np.vstack([_moves(calculation, one, label, names, rows) for rows in batches])


def _moves(calculation: Calculation, one: Solved, label: str, names: Sequence[str], nudged: Mask) -> Array:
    """How far each row of nudges moves the two sides. Other outputs move in proportion to their model's inputs."""
    study, base, needed = calculation.study, one.values, calculation.needed(label)
    ends = np.cumsum([base[name].size for name in names])[:-1]
    factors = dict(zip(names, np.split(1 + _NUDGE * nudged, ends, axis=1), strict=True))
    values = dict(base)
    for step in study.order:
        if isinstance(step, str):
            values |= {step: study.define[step].evaluate(values)} if step in needed else {}
        elif needed.intersection(step.outputs):
            growth = 1 + sum((_change(values[name], base[name]) for name in step.inputs), np.zeros((1, 1)))
            for name in step.outputs:
                moved = as_columns(base[name]) * factors.get(name, growth)
                values[name] = moved if base[name].ndim == 2 else moved[:, 0]
    safe = study.limit_states[label].safe
    with np.errstate(invalid="ignore"):
        lesser, greater = (
            np.abs(as_columns(side.evaluate(values) - side.evaluate(base)))
            for side in (safe.lesser, safe.greater)
        )
    return np.nan_to_num(lesser + greater + np.zeros((len(nudged), 1)))


def _change(value: Array, base: Array) -> Array:
    """As a share of `base`, in a column."""
    return np.abs(as_columns(value - base)).sum(axis=1, keepdims=True) / (np.abs(base).sum() or 1.0)
