"""Put the results of single runs, or of parts of a batch, together in the order they were asked for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.errors import ModelError
from rbdoflow.study import Model

from .batch import Answers, Gradients
from .store import Run


@dataclass(frozen=True)
class Piece:
    """Trusted results for `rows` of a batch: one row's number, or an array of them."""

    rows: Any
    outputs: Mapping[str, Any]
    gradients: Mapping[str, Mapping[str, Any]]


class Assembler:
    """Remembers the size of each output, so that a batch in which all runs fail has the right shape."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._shapes: dict[str, tuple[int, ...]] = {}

    def outputs(self, count: int, pieces: Sequence[Piece]) -> dict[str, Array]:
        """Return each output for `count` points, NaN in the rows that no piece covers."""
        for piece in pieces:
            for name, value in piece.outputs.items():
                self._check_shape(name, np.shape(value)[np.ndim(piece.rows) :])
        outputs = {
            name: np.full((count, *self._shapes.get(name, ())), np.nan) for name in self._model.outputs
        }
        for piece in pieces:
            for name, value in piece.outputs.items():
                outputs[name][piece.rows] = value
        return outputs

    def answers(self, count: int, runs: Mapping[int, Run], failure: str | None, gradients: bool) -> Answers:
        """From the run of each row that has one."""
        done = ((row, run) for row, run in runs.items() if run.failure is None)
        pieces = [Piece(row, run.outputs, run.gradients or {}) for row, run in done]
        outputs = self.outputs(count, pieces)
        return Answers(outputs, self.gradients(count, pieces) if gradients else {}, failure, dict(runs))

    def gradients(self, count: int, pieces: Sequence[Piece]) -> Gradients:
        """Return the derivatives that every piece gives."""
        gradients: Gradients = {}
        for output, row in pieces[0].gradients.items() if pieces else ():
            for name, first in row.items():
                if all(name in piece.gradients.get(output, ()) for piece in pieces):
                    values = np.full((count, *np.shape(first)[-2:]), np.nan)
                    for piece in pieces:
                        values[piece.rows] = piece.gradients[output][name]
                    gradients.setdefault(output, {})[name] = values
        return gradients

    def _check_shape(self, name: str, shape: tuple[int, ...]) -> None:
        known = self._shapes.setdefault(name, shape)
        if known != shape:
            sizes = " and ".join(f"{size[0]} values" if size else "a number" for size in (known, shape))
            raise ModelError(
                f"output '{name}' of model '{self._model.name}' changes size between runs ({sizes}). "
                "Reduce it to a fixed size, for example to its largest value."
            )
