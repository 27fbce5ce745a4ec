"""When two points are the same one: if they agree to 13 significant digits.

A deck holds no more (CalculiX reads 20 characters of a number), and round-off on the way from one
space to another must not cost a second solver run.
"""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rbdoflow.arrays import Array, Mask

DIGITS = 13
Digests = NDArray[np.uint64]

# Parsed, not computed: pow() differs in the last bit between machines, and run keys must not.
_POWERS = np.array([float(f"1e{exponent}") for exponent in range(309)])


def rounded(values: Array) -> Array:
    """Round to 13 significant digits; -0 becomes 0."""
    size = np.abs(values)
    ordinary = (size > 1e-290) & (size < 1e300)
    shift = DIGITS - 1 - np.floor(np.log10(np.where(ordinary, size, 1.0))).astype(int)
    up, down = _POWERS[np.maximum(shift, 0)], _POWERS[np.maximum(-shift, 0)]
    with np.errstate(over="ignore"):
        return np.where(ordinary, np.rint(values * up / down) * down / up, values) + 0.0


def digests(points: Array, salt: int = 0) -> Digests:
    """Return a 64-bit hash of each rounded row; different salts give unrelated hashes."""
    rows = as_rows(np.asarray(points, dtype=float))
    # Rounding is the costly part, and a gradient's n rows differ from the first in only 2 n of their numbers.
    table, differs = np.repeat(rounded(rows[:1]), len(rows), axis=0), rows != rows[:1]
    table[differs] = rounded(rows[differs])
    bits = np.ascontiguousarray(table).view(np.uint64)
    return _mix(bits ^ _column_keys(bits.shape[1], salt)).sum(axis=1, dtype=np.uint64)


def key_digests(*keys: str) -> Digests:
    """Return the hashes of points that are known by the keys of their runs."""
    return np.array([int(key[:16], 16) for key in keys], dtype=np.uint64)


def with_arrays(point: Mapping[str, Any]) -> dict[str, Any]:
    """Return a point of JSON data as a model gets it, with its lists as arrays."""
    return {name: np.array(value) if isinstance(value, list) else value for name, value in point.items()}


def as_rows(values: Array) -> Array:
    """View a batch of scalars, vectors or matrices as one row per point."""
    return values.reshape(len(values), -1 if values.size else 0)


def finite_rows(values: Mapping[str, Array], count: int) -> Mask:
    """Mark the points at which every value is finite."""
    finite = np.ones(count, dtype=bool)
    for value in values.values():
        finite &= np.isfinite(as_rows(value)).all(axis=1)
    return finite


def describe(point: Mapping[str, Any]) -> str:
    """Name a point in a message, briefly."""
    words = [
        f"{name}=[{len(value)} values]"
        if np.ndim(value)
        else f"{name}={value:{'' if isinstance(value, str) else '.6g'}}"
        for name, value in point.items()
    ]
    return ", ".join(words[:8] + ["..."] * (len(words) > 8))


def failure_message(model: str, point: Mapping[str, Any], reason: str | None) -> str:
    """Say where a model failed, and why."""
    return f"model '{model}' failed at {describe(point)}: {reason}"


@cache
def _column_keys(width: int, salt: int) -> Digests:
    return _mix(_mix(np.arange(1, width + 1, dtype=np.uint64)) + np.uint64(salt))


def _mix(bits: Digests) -> Digests:
    """The output function of the SplitMix64 generator: each input bit affects each output bit."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
