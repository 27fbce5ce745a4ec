"""The variables in which a model's surrogate is fitted."""

from collections.abc import Iterator

import numpy as np

from rbdoflow.arrays import Array, Indices
from rbdoflow.problem import Problem
from rbdoflow.problem.models import BlackBox
from rbdoflow.surrogates.inputs import MOST_OWN_LENGTHS

FEW_INPUTS = 20
"""So many are kept as they are, since power laws are plainest in them."""
NEGLIGIBLE = 1e-7
"""A direction counts if the inputs vary along it by more than this share of the most."""


class Coordinates:
    """The variables of a fit: the model's inputs, or the few directions that they vary in. Call it with inputs.

    The thousands of values of a random field follow from its modes, and so lie in a small subspace.
    """

    def __init__(self, problem: Problem, model: BlackBox) -> None:
        self._model, varies = model, model.upper > model.lower
        self._bases: dict[str, tuple[Array, bool]] = {}
        """For a vector that is replaced by its directions: those, and whether they are of its logarithm."""
        # The probes do not show how inputs vary that another model gives.
        if varies.sum() > FEW_INPUTS and not model.reads_models:
            probes = problem.probed_inputs(model)
            for name, columns in model.inputs.columns.items():
                if varies[columns].sum() > FEW_INPUTS and (basis := _directions(probes[:, columns])):
                    self._bases[name] = basis
        self.size = sum(
            self._bases[name][0].shape[1] if name in self._bases else int(varies[columns].sum())
            for name, columns in model.inputs.columns.items()
        )
        """How many of the coordinates vary."""
        self.size = (
            self.size if model.reads_models else min(self.size, problem.design.size + problem.random.dim)
        )
        widths = [part.shape[1] for part in self._parts(model.lower[None])]
        names = list(model.inputs.columns)
        if len(names) > MOST_OWN_LENGTHS:  # many scalars: the sizes are alike, and so are the others
            by_name = [int(bool(problem.reads_design(name))) for name in names]
        else:
            by_name = list(range(len(names)))
        self.families: Indices = np.repeat(by_name, widths)

    def __call__(self, z: Array) -> Array:
        return np.hstack(list(self._parts(z))) if self._bases else z

    def jacobian(self, z: Array, by_inputs: Array) -> Array:
        """A model's Jacobians (runs, outputs, inputs) at the rows of `z`, as ones by the coordinates."""
        parts = []
        for name, columns in self._model.inputs.columns.items():
            part = by_inputs[:, :, columns]
            if name in self._bases:
                basis, is_logarithmic = self._bases[name]
                part = (part * z[:, None, columns] if is_logarithmic else part) @ basis
            parts.append(part)
        return np.concatenate(parts, axis=2)

    def _parts(self, z: Array) -> Iterator[Array]:
        for name, columns in self._model.inputs.columns.items():
            if name not in self._bases:
                yield z[:, columns]
                continue
            basis, is_logarithmic = self._bases[name]
            middle = (self._model.lower[columns] + self._model.upper[columns]) / 2
            yield (
                np.log(np.maximum(z[:, columns] / middle, 1e-300))
                if is_logarithmic
                else z[:, columns] - middle
            ) @ basis


def _directions(table: Array) -> tuple[Array, bool] | None:
    """An orthonormal basis of the rows' differences or of their logarithms', if it has at most half the columns."""
    for is_logarithmic in (True, False)[int(table.min() <= 0) :]:
        values = np.log(table) if is_logarithmic else table
        _, sizes, directions = np.linalg.svd(values - values.mean(axis=0), full_matrices=False)
        rank = int(np.sum(sizes > NEGLIGIBLE * sizes[0]))
        if rank < len(table) - 2 and 2 * rank <= table.shape[1]:
            return directions[:rank].T, is_logarithmic
    return None
