"""The surrogates of a study's expensive models, and the record of where they have learned."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rbdoflow.arrays import Array, Indices
from rbdoflow.methods.sampled.coordinates import Coordinates, has_many_inputs
from rbdoflow.methods.sampled.model_surrogate import ModelSurrogate, distinct
from rbdoflow.methods.sampled.true_runs import TrueRuns, sample_cheap
from rbdoflow.methods.state import Analysis, Learning, Training
from rbdoflow.problem import Problem
from rbdoflow.problem.models import BlackBox

SPREAD = 1.5
"""The standard deviation of the first runs, in standard normal space."""
FEWEST_FIRST_RUNS = 3
FAR = 5.0
"""In standard normal space: far enough for a variable to pass any threshold of the study's expressions that matters."""
NEARBY = 0.15
"""Runs at a design within this share of each variable's scale count as made at this one."""


class Surrogates:
    """One `of` each expensive model that has been run. Learning replaces it by a better one."""

    def __init__(self, problem: Problem, learning: Learning) -> None:
        self.problem, self._learning = problem, learning
        models = {model.name: model for model in (problem.with_modes or problem).models}
        self.of = {
            models[name]: ModelSurrogate(models[name], known) for name, known in learning.training.items()
        }
        # With many inputs, the gradients of every search after the first would make the fit too large.
        recent = {
            models[name]: z.reshape(-1, models[name].inputs.size) for name, z in learning.recent_runs.items()
        }
        self.learn(
            {model: z for model, z in recent.items() if model not in self.of or not has_many_inputs(model)}
        )

    @property
    def learning(self) -> Learning:
        training = {model.name: surrogate.training for model, surrogate in self.of.items()}
        return replace(self._learning, training=training, recent_runs={})

    @property
    def most_inputs(self) -> int:
        """That vary, of any one model."""
        return max(surrogate.coordinates.size for surrogate in self.of.values())

    def learn(self, runs: Mapping[BlackBox, Array]) -> None:
        for model, z in runs.items():
            if known := self.of.get(model):
                self.of[model] = known.with_runs(z)
            elif len(z):
                self.of[model] = ModelSurrogate(model, Training(distinct(z)))

    def note(self, **fields: Any) -> None:
        """Set these fields of `learning`."""
        self._learning = replace(self._learning, **fields)

    def note_infill(self, design: Array, count: int) -> None:
        self.note(infill=(*self._learning.infill, (design, count)))

    def infill_near(self, design: Array) -> int:
        """The runs made on the limit surface of this design and its neighbours."""
        return sum(count for other, count in self._learning.infill if self.is_near(design, other))

    def is_near(self, design: Array, other: Array | None) -> bool:
        return other is not None and bool(
            np.all(np.abs(design - other) <= NEARBY * self.problem.design.scale(design))
        )

    def batch_size(self, design: Array) -> int:
        """Small batches waste fewest runs; growing ones keep the number of fits down."""
        inputs = self.most_inputs
        return max(3, min(inputs, 24) // 3 + 1, self.infill_near(design) // 4)

    def respond(self, model: BlackBox, z: Array) -> Array:
        return sample_cheap(self.problem, model, z) if model.cheap else self.of[model].predict(z)

    def approximated(self) -> Problem:
        return self.problem.approximated(self.respond)

    def back_off(self, analysis: Analysis, before: Array | None, is_renewed: bool = True) -> Array:
        """By deterministic constraint, how much tighter to hold it. Half of that `before` is kept.

        A surrogate passes through its runs but for their noise. A run that then breaks a constraint shows how much.
        """
        margins = analysis.deterministic_values[1:]
        misfit = self.approximated().deterministic_values(analysis.design)[1:] - margins
        own = np.where((margins < 0) & is_renewed, np.maximum(misfit, 0.0), 0.0)
        return own if before is None else own + before / 2

    def learn_at(self, designs: Array, u: Array) -> None:
        """Run the limit states' models at each design with its point of standard normal space."""
        problem = self.problem.with_modes or self.problem
        runs = TrueRuns(problem)
        problem.approximated(runs).margins_of(problem.values_at(designs, u), len(u))
        self.learn(runs.inputs())

    def random_axes(self, design: Array) -> Indices:
        """The axes of standard normal space along which an expensive model's inputs change."""
        problem, dim = self.problem, self.problem.random.dim
        changes = np.zeros(dim, dtype=bool)

        def note(model: BlackBox, z: Array) -> Array:
            changes[:] |= (z[1:] != z[0]).any(axis=1) & (not model.cheap)
            return self.respond(model, z)

        for side in (-FAR, FAR):
            x = problem.random.physical(design[None], side * np.eye(dim + 1, dim, k=-1))
            problem.approximated(note).margins_of(problem.values(design[None], x), dim + 1)
        return np.flatnonzero(changes)

    def unspanned(self) -> int:
        """The most directions in which the runs so far have not varied the inputs of a limit state's model."""
        missing = 0
        for model in (self.problem.with_modes or self.problem).modes.models():
            if not model.cheap:
                x = self.of[model].fitted_at if model in self.of else np.zeros((1, 1))
                rank = np.linalg.matrix_rank((x - x[0]) / np.maximum(np.abs(x).max(axis=0), 1e-300), tol=1e-5)
                missing = max(missing, Coordinates(model).size - int(rank))
        return missing

    def first_runs(self) -> int:
        """How many points all around the mean are needed before the limit surface can be sought."""
        missing = self.unspanned()
        is_known = self._learning.earlier_runs or self._learning.is_spread
        return 0 if is_known and not missing else max(missing + 1, FEWEST_FIRST_RUNS)

    def spread_points(self, count: int, rng: np.random.Generator) -> Array:
        """Standard normal points in orthogonal directions."""
        return SPREAD * orthogonal_rows(count, self.problem.random.dim, rng)


def orthogonal_rows(count: int, dim: int, rng: np.random.Generator) -> Array:
    """Random rows whose elements are of order 1, and of which each `dim` in turn are orthogonal."""
    frames = [np.linalg.qr(rng.standard_normal((dim, dim)))[0] for _ in range(-(-count // max(dim, 1)))]
    return np.sqrt(dim) * np.vstack(frames)[:count] if dim and count else np.zeros((count, dim))
