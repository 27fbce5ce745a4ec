"""A study's models as the engine sees them: an expensive one by its surrogate, and a cheap one as it is."""

import copy
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from rbdoflow.arrays import Array, Indices, Mask, unit_moves
from rbdoflow.methods.adaptive.belief import Belief
from rbdoflow.methods.adaptive.coordinates import Coordinates
from rbdoflow.methods.adaptive.fine import Correction
from rbdoflow.methods.adaptive.settings import settings
from rbdoflow.methods.adaptive.surrogate import ModelSurrogate, distinct
from rbdoflow.methods.adaptive.true_runs import sample_cheap
from rbdoflow.methods.state import Learning, Training
from rbdoflow.problem import Problem
from rbdoflow.problem.models import BlackBox
from rbdoflow.surrogates.piecewise import Uncertainty

FAR = 5.0
"""In standard normal space: far enough for a variable to pass any threshold of the study's expressions that matters."""
KEPT_SHARE = 0.75
"""Of the most runs, so many are kept when some must be forgotten. The gap spares doing that in each cycle."""
LEFT_BEHIND = 0.1
"""A run is another design's if an input lies this share of its scale outside the design's own."""
PROBES, PROBE_SPREAD = 64, 2.0
"""So many points, this wide in standard normal space, show which inputs the design itself can have."""


class Surrogates:
    """One `of` each expensive model that has been run. Learning replaces it by a better one.

    A model whose fine form has been run also has one of the `corrections`. All predictions are then of that form.
    """

    def __init__(self, problem: Problem, learning: Learning) -> None:
        self._learning, whole = learning, (problem.with_modes or problem).prior
        models = dict.fromkeys([*whole.models, *problem.grouping.asked.models])
        self.models = [model for model in models if not model.cheap]
        self.coordinates = {model: Coordinates(whole, model) for model in self.models}
        self._take(problem)
        self.of = {
            model: ModelSurrogate(model, self.coordinates[model], learning.training[model.name])
            for model in self.models
            if model.name in learning.training
        }
        self.corrections = {
            model: Correction(surrogate, learning.training[model.fine.name])
            for model, surrogate in self.of.items()
            if model.fine and model.fine.name in learning.training
        }
        self._doubts_corrections = True
        self.is_fine = True
        """Whether true runs that test the predictions are those of the fine forms."""
        recent = {model: learning.recent_runs.get(model.name, np.empty(0)) for model in self.models}
        self.learn({model: z.reshape(-1, model.inputs.size) for model, z in recent.items()})

    @property
    def learning(self) -> Learning:
        training = {surrogate.model.name: surrogate.training for surrogate in self.every()}
        return replace(self._learning, training=training, recent_runs={})

    @property
    def reference(self) -> Array:
        known = self._learning.reference
        return self.problem.design.start if known is None else known

    @property
    def measure_checks(self) -> int:
        return self._learning.measure_checks

    def of_problem(self, problem: Problem) -> "Surrogates":
        """A view for a problem that has the same models and other distributions."""
        view = copy.copy(self)
        view._take(problem)
        return view

    def before_observations(self) -> "Surrogates":
        """A view for which nothing was observed."""
        view = copy.copy(self)
        view.problem, view.belief = self.problem.without_observations(), None
        return view

    @property
    def most_inputs(self) -> int:
        """The greatest number of varying inputs that a model has."""
        return max((coordinates.size for coordinates in self.coordinates.values()), default=0)

    @property
    def unknown_slopes(self) -> int:
        """The greatest number of inputs by which a model gives no derivative."""
        return max((surrogate.unknown_slopes for surrogate in self.of.values()), default=0)

    @property
    def has_failed_runs(self) -> bool:
        return any(surrogate.broke.any() for surrogate in self.every())

    @property
    def most_pieces(self) -> int:
        """The greatest number of pieces that a fit has."""
        return max((fit.pieces for surrogate in self.every() for fit in surrogate.fits), default=1)

    @property
    def plateaus(self) -> int:
        """The number of plateaus in all fits together."""
        return sum(len(fit.plateaus) for surrogate in self.every() for fit in surrogate.fits)

    @property
    def unseen_share(self) -> float:
        """A standard error of any pf, as a share of it, for pieces that a kinked output has and its fit lacks.

        No test on the surrogates' own limit surface can show those. The more were found, the more may be left. A fit
        that has rounded its kinks off has fewer pieces than like regions.
        """
        return settings().unseen_per_piece * (max(self.most_pieces, self._learning.like_regions, 2) - 2)

    @contextmanager
    def trusting_corrections(self) -> Iterator[None]:
        """Inside, their uncertainty is left out. Runs of the cheap forms cannot lessen it."""
        self._doubts_corrections = False
        try:
            yield
        finally:
            self._doubts_corrections = True

    def every(self, model: BlackBox | None = None) -> list[ModelSurrogate]:
        """The surrogate and any correction of this model, or of all."""
        both = (*self.of.items(), *self.corrections.items())
        return [surrogate for own, surrogate in both if model in (None, own)]

    def respond(self, model: BlackBox, z: Array) -> Array:
        if model.cheap:
            return sample_cheap(self.problem, model, z)
        return self.corrected(model, z, self.of[model].predict(z))

    def corrected(self, model: BlackBox, z: Array, y: Array) -> Array:
        """What the fine form gives, as far as is known, where the model itself gives `y`."""
        correction = self.corrections.get(model)
        return correction.ratio.applied(y, correction.predict(z)) if correction else y

    def uncertainty(self, model: BlackBox, z: Array) -> list[Uncertainty]:
        """One for each part of `every` surrogate of the model."""
        found = self.of[model].uncertainty(z)
        if correction := self.corrections.get(model):
            found += [
                one if self._doubts_corrections else one.without_doubt() for one in correction.uncertainty(z)
            ]
        return found

    def joined(self, model: BlackBox, parts: list[Array]) -> Array:
        """The model's outputs from one table for each `uncertainty`."""
        count = len(self.of[model].parts)
        y, correction = self.of[model].joined(parts[:count]), self.corrections.get(model)
        return correction.ratio.applied(y, correction.joined(parts[count:])) if correction else y

    def as_observed(self, model: BlackBox, z: Array, y: Array) -> Array:
        """The outputs `y` of true runs, with the predictions standing in for what a collapse leaves unknown."""
        if model.cheap or not model.capacity:
            return y
        filled = np.where(y[:, -1:] < 1, self.respond(model, z), y)
        last = self.every(model)[-1]
        assert last.capacity
        filled[:, -1] = last.capacity.as_observed(last.coordinates(z), y[:, -1])
        return filled

    def approximated(self) -> Problem:
        return self.problem.approximated(self.respond)

    def of_elements(self, by_length: Mapping[int, Indices]) -> "Surrogates":
        """A view that predicts only these elements of the output vectors of each length."""
        view = copy.copy(self)
        if self.corrections:  # they read every element
            return view
        view.of = {model: surrogate.of_elements(by_length) for model, surrogate in self.of.items()}
        return view

    def uncorrected(self) -> "Surrogates":
        """A view that predicts the cheap forms."""
        view = copy.copy(self)
        view.corrections, view.is_fine = {}, False
        return view

    def learn(self, runs: Mapping[BlackBox, Array]) -> None:
        """The runs of a fine form teach the model's own surrogate too, which is run at the same points."""
        for model in self.models:
            none = np.empty((0, model.inputs.size))
            fine = runs.get(model.fine, none) if model.fine else none
            z = np.vstack([runs.get(model, none), fine])
            if known := self.of.get(model):
                self.of[model] = known.with_runs(z)
            elif len(z):
                self.of[model] = ModelSurrogate(model, self.coordinates[model], Training(distinct(z)))
            if len(fine):
                earlier = self.corrections[model].training if model in self.corrections else Training(none)
                both = distinct(np.vstack([earlier.inputs, fine]))
                if len(both) > len(earlier.inputs):
                    self.corrections[model] = Correction(self.of[model], replace(earlier, inputs=both))

    def note(self, **fields: Any) -> None:
        """Set these fields of `learning`."""
        self._learning = replace(self._learning, **fields)

    def note_infill(self, design: Array, count: int) -> None:
        self.note(infill=(*self._learning.infill, (design, count)))

    def forget_far_runs(self, design: Array) -> None:
        """Fit each model to the runs of nearer designs only, if they are too many. It is then better where it counts.

        However far out its random inputs lie, a run of this design stays: it may be all that shows a failure region.
        """
        options = settings()
        for model, surrogate in self.of.items():
            most = max(options.most_runs, options.most_runs_per_input * surrogate.coordinates.size)
            if len(surrogate.z) > most:
                outside = distances_outside(self.problem, design, model, surrogate.z)
                for name, columns in model.inputs.columns.items():
                    outside[:, columns] *= bool(self.problem.reads_design(name))
                kept = outside.max(axis=1) < LEFT_BEHIND
                kept[:3] = True  # the start and its replicates, which tell noise from detail
                kept |= np.linalg.norm(outside, axis=1).argsort(kind="stable").argsort() < KEPT_SHARE * most
                if np.count_nonzero(~kept) > (1 - KEPT_SHARE) * most / 2:
                    self.of[model] = surrogate.with_only(kept)
                    self.note(looked_far_at=None)  # what the last look found may be gone

    def random_axes(self, design: Array) -> Indices:
        """The axes of standard normal space along which an expensive model's inputs change."""
        return np.flatnonzero(self._changed_inputs(design).any(axis=1))

    def distinct_causes(self, design: Array, axes: list[int]) -> int:
        """How many of these axes a model can tell apart. It cannot for fifty years of which it gets the worst."""
        return len(np.unique(self._changed_inputs(design)[axes], axis=0)) if axes else 0

    def _changed_inputs(self, design: Array) -> Mask:
        """(axes, inputs of the expensive models): whether a far move along that axis changes that input."""
        problem, dim = self.problem, self.problem.random.dim
        changes = {model: np.zeros((dim, model.inputs.size), dtype=bool) for model in self.models}

        def note(model: BlackBox, z: Array) -> Array:
            if not model.cheap:
                changes[model] |= z[1:] != z[0]
            return self.respond(model, z)

        for side in (-FAR, FAR):
            u = side * unit_moves(dim)
            problem.approximated(note).margins_of(problem.values_at(design, u), dim + 1)
        return np.hstack([np.zeros((dim, 0), dtype=bool), *changes.values()])

    def _take(self, problem: Problem) -> None:
        is_asked = problem.study.has_questions and not problem.with_modes
        self.belief: Belief | None = Belief(self, problem.prior) if is_asked else None
        self.problem: Problem = self.belief.problem if self.belief else problem

    def unspanned(self, model: BlackBox) -> int:
        """The directions in which neither the runs so far nor a gradient show how the model's outputs change."""
        size = self.coordinates[model].size
        if not (surrogate := self.of.get(model)):
            return size
        x = surrogate.coordinates(surrogate.z[surrogate.ran])
        rank = np.linalg.matrix_rank((x - x[0]) / np.maximum(np.abs(x).max(axis=0), 1e-300), tol=1e-5)
        return min(size - int(rank), surrogate.unknown_slopes)


def as_believed(problem: Problem, learning: Learning) -> Problem:
    """With the posterior and the measures that follow from what has been learned."""
    return Surrogates(problem, learning).problem if problem.study.has_questions else problem


def distances_outside(problem: Problem, design: Array, model: BlackBox, z: Array) -> Array:
    """How far each element of the inputs `z` lies beyond those that the design gives the model, in their scales."""
    u = PROBE_SPREAD * np.random.default_rng(0).standard_normal((PROBES, problem.random.dim))
    own = (problem.with_modes or problem).inputs_at(model, design, u)
    if not len(own):
        return np.zeros(z.shape)
    nearest = np.clip(z, own.min(axis=0), own.max(axis=0))
    return np.abs(z - nearest) / np.sqrt(model.scale(z) * model.scale(nearest))
