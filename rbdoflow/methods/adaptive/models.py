"""A study's models as the engine sees them: an expensive one by its surrogate, and a cheap one as it is."""

import copy
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from rbdoflow.arrays import Array, Indices, Mask
from rbdoflow.methods.adaptive.settings import settings
from rbdoflow.methods.adaptive.surrogate import Coordinates, ModelSurrogate, distinct
from rbdoflow.methods.state import Learning, Training
from rbdoflow.problem import Problem
from rbdoflow.problem.models import BlackBox

FAR = 5.0
"""In standard normal space: far enough for a variable to pass any threshold of the study's expressions that matters."""
KEPT_SHARE = 0.75
"""Of the most runs, so many are kept when some must be forgotten. The gap spares doing that in each cycle."""
LEFT_BEHIND = 0.1
"""A run is another design's if an input lies this share of its scale outside the design's own."""
PROBES, PROBE_SPREAD = 64, 2.0
"""So many points, this wide in standard normal space, show which inputs the design itself can have."""


class Surrogates:
    """One `of` each expensive model that has been run. Learning replaces it by a better one."""

    def __init__(self, problem: Problem, learning: Learning) -> None:
        self.problem, self._learning = problem, learning
        self.models = [model for model in (problem.with_modes or problem).models if not model.cheap]
        self.coordinates = {model: Coordinates(problem.with_modes or problem, model) for model in self.models}
        self.of = {
            model: ModelSurrogate(model, self.coordinates[model], learning.training[model.name])
            for model in self.models
            if model.name in learning.training
        }
        recent = {model: learning.recent_runs.get(model.name, np.empty(0)) for model in self.models}
        self.learn({model: z.reshape(-1, model.inputs.size) for model, z in recent.items()})

    @property
    def learning(self) -> Learning:
        training = {model.name: surrogate.training for model, surrogate in self.of.items()}
        return replace(self._learning, training=training, recent_runs={})

    @property
    def most_inputs(self) -> int:
        """That vary, of any one model."""
        return max((coordinates.size for coordinates in self.coordinates.values()), default=0)

    @property
    def unknown_slopes(self) -> int:
        """Those of the inputs by which it gives no derivative."""
        return max((surrogate.unknown_slopes for surrogate in self.of.values()), default=0)

    @property
    def has_failed_runs(self) -> bool:
        return not all(surrogate.ran.all() for surrogate in self.of.values())

    def respond(self, model: BlackBox, z: Array) -> Array:
        return sample_cheap(self.problem, model, z) if model.cheap else self.of[model].predict(z)

    def approximated(self) -> Problem:
        return self.problem.approximated(self.respond)

    def of_elements(self, by_length: Mapping[int, Indices]) -> "Surrogates":
        """A view that predicts only these elements of the output vectors of each length."""
        view = copy.copy(self)
        view.of = {model: surrogate.of_elements(by_length) for model, surrogate in self.of.items()}
        return view

    def learn(self, runs: Mapping[BlackBox, Array]) -> None:
        for model, z in runs.items():
            if known := self.of.get(model):
                self.of[model] = known.with_runs(z)
            elif len(z):
                self.of[model] = ModelSurrogate(model, self.coordinates[model], Training(distinct(z)))

    def note(self, **fields: Any) -> None:
        """Set these fields of `learning`."""
        self._learning = replace(self._learning, **fields)

    def note_infill(self, design: Array, count: int) -> None:
        self.note(infill=(*self._learning.infill, (design, count)))

    def forget_far_runs(self, design: Array) -> None:
        """Fit each model to the nearer runs only, if they are too many. The fit is then better where it counts."""
        options = settings()
        for model, surrogate in self.of.items():
            most = max(options.most_runs, options.most_runs_per_input * surrogate.coordinates.size)
            if len(surrogate.z) > most:
                outside = distances_outside(self.problem, design, model, surrogate.z)
                kept = outside.max(axis=1) < LEFT_BEHIND
                kept |= np.linalg.norm(outside, axis=1).argsort(kind="stable").argsort() < KEPT_SHARE * most
                if np.count_nonzero(~kept) > (1 - KEPT_SHARE) * most / 2:
                    self.of[model] = surrogate.with_only(kept)
                    self.note(looked_far_at=None)  # what the last look found may be gone

    def random_axes(self, design: Array) -> Indices:
        """The axes of standard normal space along which an expensive model's inputs change."""
        problem, dim = self.problem, self.problem.random.dim
        changes = np.zeros(dim, dtype=bool)

        def note(model: BlackBox, z: Array) -> Array:
            changes[:] |= (z[1:] != z[0]).any(axis=1) & (not model.cheap)
            return self.respond(model, z)

        for side in (-FAR, FAR):
            u = side * np.eye(dim + 1, dim, k=-1)
            problem.approximated(note).margins_of(problem.values_at(design, u), dim + 1)
        return np.flatnonzero(changes)

    def unspanned(self, model: BlackBox) -> int:
        """The directions in which neither the runs so far nor a gradient show how the model's outputs change."""
        size = self.coordinates[model].size
        if not (surrogate := self.of.get(model)):
            return size
        x = surrogate.coordinates(surrogate.z[surrogate.ran])
        rank = np.linalg.matrix_rank((x - x[0]) / np.maximum(np.abs(x).max(axis=0), 1e-300), tol=1e-5)
        return min(size - int(rank), surrogate.unknown_slopes)


class TrueRuns:
    """Answers with the true models, and keeps the inputs that the expensive ones were given."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._inputs: dict[BlackBox, list[Array]] = {}

    def __call__(self, model: BlackBox, z: Array) -> Array:
        if model.cheap:
            return sample_cheap(self._problem, model, z)
        self._inputs.setdefault(model, []).append(z)
        return model.run_unlogged(z)

    def inputs(self, rows: Mask | slice = slice(None)) -> dict[BlackBox, Array]:
        """By model, the inputs for these rows of every batch."""
        return {model: np.vstack([z[rows] for z in batches]) for model, batches in self._inputs.items()}


@contextmanager
def counted_as_check(problem: Problem) -> Iterator[None]:
    """The runs made inside count towards `runs.verify`, and so not towards `method.max_runs`."""
    ledger = problem.evaluator.ledger
    before, ledger.phase = ledger.phase, "verify"
    try:
        yield
    finally:
        ledger.phase = before


def sample_cheap(problem: Problem, model: BlackBox, z: Array) -> Array:
    """A cheap model is its own surrogate."""
    with counted_as_check(problem):
        return model.run(z, bulk=True)


def distances_outside(problem: Problem, design: Array, model: BlackBox, z: Array) -> Array:
    """How far each element of the inputs `z` lies beyond those that the design gives the model, in their scales."""
    u = PROBE_SPREAD * np.random.default_rng(0).standard_normal((PROBES, problem.random.dim))
    own = (problem.with_modes or problem).inputs_at(model, design, u)
    if not len(own):
        return np.zeros(z.shape)
    nearest = np.clip(z, own.min(axis=0), own.max(axis=0))
    return np.abs(z - nearest) / np.sqrt(model.scale(z) * model.scale(nearest))
