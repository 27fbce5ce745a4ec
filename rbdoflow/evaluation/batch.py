"""The points that a stage asks for at once, and the answers to them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rbdoflow.arrays import Array, Indices
from rbdoflow.study import Model, Study

from .points import finite_rows, rounded

Gradients = dict[str, dict[str, Array]]


@dataclass(frozen=True)
class Batch:
    """`count` points. Inputs that are constants of the study stand apart, as typed: ints stay ints."""

    count: int
    arrays: dict[str, Array]
    constants: dict[str, Any]

    @classmethod
    def of(cls, study: Study, model: Model, inputs: Mapping[str, Array], exact: bool = False) -> "Batch":
        """Pick the model's inputs, and round them unless `exact`."""
        count = max((len(value) for value in inputs.values() if len(value) != 1), default=1)
        arrays, constants = {}, {}
        for name in model.inputs:
            # A proof test may give a constant another value.
            if name in study.constants and (
                name not in inputs or _all_equal(inputs[name], study.constants[name])
            ):
                constants[name] = np.asarray(study.constants[name]).tolist()
                continue
            value = np.asarray(inputs[name], dtype=float)
            arrays[name] = np.broadcast_to(value if exact else rounded(value), (count, *value.shape[1:]))
        return cls(count, arrays, constants)

    def defined(self) -> Indices:
        """Return the rows whose inputs are all finite. The others are not run."""
        return np.flatnonzero(finite_rows(self.arrays, self.count))

    def point(self, row: int) -> dict[str, Any]:
        """Return one row as JSON data."""
        return {name: value[row].tolist() for name, value in self.arrays.items()} | self.constants


@dataclass(frozen=True)
class Answers:
    """Outputs and gradients with one row per point, NaN where it failed; and the last failure."""

    outputs: dict[str, Array]
    gradients: Gradients
    failure: str | None


def _all_equal(values: Array, constant: Any) -> bool:
    return np.shape(values)[1:] == np.shape(constant) and bool(np.all(values == np.asarray(constant)))
