"""The surrogate of one model: a fit of each output, and of where its runs fail."""

import copy
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import xlogy

from rbdoflow.arrays import Array, Indices, Mask
from rbdoflow.errors import ModelError
from rbdoflow.methods.adaptive.coordinates import Coordinates
from rbdoflow.methods.adaptive.settings import settings
from rbdoflow.methods.state import Training
from rbdoflow.problem.models import BlackBox
from rbdoflow.problem.responses import distinct_rows
from rbdoflow.surrogates.capacity import Capacity
from rbdoflow.surrogates.classifier import Classifier
from rbdoflow.surrogates.inputs import Inputs
from rbdoflow.surrogates.output_scale import knees
from rbdoflow.surrogates.piecewise import Form, Piecewise, Uncertainty
from rbdoflow.surrogates.piecewise_fit import fit_piecewise
from rbdoflow.surrogates.plateau import on_plateau
from rbdoflow.surrogates.runs import Gradients
from rbdoflow.surrogates.slope_test import telling_runs

MOST_OWN_FITS = 8
"""With more outputs, like ones share a fit, which cannot have kinks."""
MOST_OWN_VECTORS = 3
"""More vectors than this share their fits too. A prediction takes time for each fit, however few its outputs."""
STANDOFF = 0.02
"""In standard deviations of the runs' inputs: a design keeps so clear of where the model fails that its check runs."""


class ModelSurrogate:
    """Building one fits the runs that `training.forms` have not seen yet. `known` are the first outputs."""

    def __init__(
        self, model: BlackBox, coordinates: Coordinates, training: Training, known: Array | None = None
    ) -> None:
        self.model, self.coordinates = model, coordinates
        self.z = training.inputs.reshape(-1, model.inputs.size)
        known = np.empty((0, model.outputs.size)) if known is None else known
        self.y = np.vstack([known, model.run_unlogged(self.z[len(known) :])])
        self.ran: Mask = np.isfinite(self.y).all(axis=1)
        if not self.ran.any():
            raise ModelError(
                f"the model '{model.name}' failed in every one of {len(self.y)} runs near the design."
            )
        self.broke: Mask = np.isnan(self.y[:, -1]) if model.capacity else ~self.ran
        """The runs that failed, and not by the collapse of the structure."""
        told = ~self.broke
        self.capacity = Capacity(coordinates(self.z[told]), self.y[told, -1]) if model.capacity else None
        self._knees = np.zeros(model.outputs.size)
        self.columns = list(self._column_groups())
        self._gradients = self._latest_gradients(self.z[self.ran])
        earlier = training.forms if len(training.forms) == len(self.columns) else (None,) * len(self.columns)
        self.fits = [self._fitted(own, form) for own, form in zip(self.columns, earlier, strict=True)]

    @cached_property
    def unknown_slopes(self) -> int:
        """The coordinates by which the model gives no derivative of some output, or a share of all for rough ones."""
        if not self._gradients:
            return self.coordinates.size
        missing = int(np.isnan(self._gradients.jacobians).any(axis=1).all(axis=0).sum())
        error = max(fit.slope_error for fit in self.fits)
        share = error**2 / (error**2 + settings().rough_slope_error ** 2)
        return min(self.coordinates.size, missing + round(share * max(self.coordinates.size - missing, 0)))

    @property
    def has_outliers(self) -> bool:
        return any(fit.has_outliers() for fit in self.fits)

    @cached_property
    def lacks_plateau(self) -> bool:
        """Whether an output is clipped whose fit cannot show that, as among many inputs or in a long vector."""
        x, y = self._plain(self.z[self.ran]), self.y[self.ran]
        unsplit = (own for own, fit in zip(self.columns, self.fits, strict=True) if not fit.plateaus)
        return any(on_plateau(x, y[:, own]) is not None for own in unsplit)

    @property
    def training(self) -> Training:
        return Training(self.z, tuple(fit.form for fit in self.fits))

    def with_runs(self, z: Array) -> "ModelSurrogate":
        """Refitted with the rows of `z` that are new."""
        both = distinct(np.vstack([self.z, z]))
        if len(both) == len(self.z):
            return self
        return ModelSurrogate(self.model, self.coordinates, Training(both, self.training.forms), self.y)

    def with_only(self, kept: Mask) -> "ModelSurrogate":
        """Refitted to these of its runs."""
        forms = tuple(fit.form.with_only(kept[self.ran]) for fit in self.fits)
        return ModelSurrogate(self.model, self.coordinates, Training(self.z[kept], forms), self.y[kept])

    def of_elements(self, by_length: Mapping[int, Indices]) -> "ModelSurrogate":
        """One that predicts only these elements of the vectors of each length, and leaves the others constant."""
        view, wanted = copy.copy(self), np.ones(self.model.outputs.size, dtype=bool)
        for columns in self.model.outputs.columns.values():
            if (length := columns.stop - columns.start) in by_length:
                wanted[columns] = np.isin(np.arange(length), by_length[length])
        view.columns, view.fits = [], []
        for own, fit in zip(self.columns, self.fits, strict=True):
            if wanted[own].any():
                wanted[own[:2]] = True  # a single column would lose its own scale of errors
                view.columns.append(own[wanted[own]])
                view.fits.append(fit if wanted[own].all() else self._fitted(own[wanted[own]], fit.form))
        return view

    def predict(self, z: Array) -> Array:
        """A row that repeats the one before it costs nothing, as in a difference by a strength that no model reads."""
        is_new = np.r_[True, (z[1:] != z[:-1]).any(axis=1)][: len(z)]
        x = self.coordinates(z if is_new.all() else z[is_new])
        y = self.joined([part.predict(x) for part in self.parts])
        return y if is_new.all() else y[np.cumsum(is_new) - 1]

    def uncertainty(self, z: Array) -> list[Uncertainty]:
        """One for each group of `columns`, and then that of any capacity."""
        x = self.coordinates(z)
        return [part.uncertainty(x) for part in self.parts]

    def joined(self, parts: list[Array]) -> Array:
        """The model's outputs from one table for each `uncertainty`."""
        if parts[0].shape[1] == self.model.outputs.size:
            return parts[0]
        y = np.tile(self.y[self.ran.argmax()], (len(parts[0]), 1))
        for columns, part in zip([*self.columns, np.array([-1])], parts, strict=False):
            y[:, columns] = part
        return y

    def rows_of(self, z: Array) -> Indices:
        """For each row of inputs, the run that was made there; -1 if none was."""
        return np.array([self._row_by_inputs.get(row.tobytes(), -1) for row in z], dtype=int)

    def broken_chance(self, z: Array) -> Array:
        """That a run fails at each row."""
        return self._breaks.chance(self._plain(z)) if self._breaks else np.zeros(len(z))

    def clearance(self, z: Array) -> Array:
        """How far each row lies from the region in which runs fail, in standard deviations of the runs' inputs."""
        return self._breaks.clearance(self._plain(z)) - STANDOFF if self._breaks else np.ones(len(z))

    def labels(self) -> list[str]:
        """The output that each group of `columns` is of, or its first."""
        labels = self.model.outputs.labels
        return [labels[own[0]] if len(own) == 1 else labels[own[0]].partition("[")[0] for own in self.columns]

    @property
    def parts(self) -> list[Piecewise | Capacity]:
        return [*self.fits, *filter(None, [self.capacity])]

    @cached_property
    def _row_by_inputs(self) -> dict[bytes, int]:
        return {row.tobytes(): number for number, row in enumerate(self.z)}

    @cached_property
    def _inputs(self) -> Inputs:
        return Inputs(self.coordinates(self.z))

    @cached_property
    def _breaks(self) -> Classifier | None:
        """None if the failures look like chance, as when a mesher gives up now and then: they then hide nothing."""
        if not self.broke.any():
            return None
        region, rate = Classifier(self._plain(self.z), self.broke), self.broke.mean()
        by_chance = -len(self.z) * (xlogy(rate, rate) + xlogy(1 - rate, 1 - rate))
        return region if region.cost < by_chance + 3 else None

    def _column_groups(self) -> Iterator[Indices]:
        """The outputs that share a fit: those of one vector, parted by whether they have a smooth logarithm.

        Each group is in the order of the outputs, so one that holds them all needs no rearranging.
        """
        columns = np.arange(self.model.outputs.size - bool(self.capacity))
        if len(columns) <= MOST_OWN_FITS:
            yield from columns[:, None]
            return
        vectors = [columns[own] for own in self.model.outputs.columns.values() if own.start < len(columns)]
        scalars, vectors = [own for own in vectors if len(own) == 1], [own for own in vectors if len(own) > 1]
        if len(scalars) + len(vectors) > 2 * MOST_OWN_FITS and len(scalars) > MOST_OWN_VECTORS:
            scalars, vectors = [], [*vectors, np.concatenate(scalars)]
        for own in vectors:
            self._knees[own] = knees(self._plain(self.z[self.ran]), self.y[np.ix_(self.ran, own)])
        vectors = [np.sort(np.concatenate(vectors))] if len(vectors) > MOST_OWN_VECTORS else vectors
        for own in sorted([*scalars, *vectors], key=min):
            yield from (own[(self._knees[own] > 0) == side] for side in np.unique(self._knees[own] > 0))

    def _fitted(self, columns: Indices, earlier: Form | None) -> Piecewise:
        x, y = self.coordinates(self.z[self.ran]), self.y[np.ix_(self.ran, columns)]
        given = self._gradients
        gradients = given and replace(given, jacobians=given.jacobians[:, columns])
        return fit_piecewise(
            x, y, earlier, self.coordinates.families, gradients, settings().pieces, self._knees[columns]
        )

    def _plain(self, z: Array) -> Array:
        return self._inputs.plain(self.coordinates(z))

    def _latest_gradients(self, z: Array) -> Gradients | None:
        """At some rows of `z`. The search moves on, so the latest runs matter most."""
        if not (self.model.has_gradients or self.model.derives_gradients):
            return None
        options, tested = settings(), telling_runs(z)
        fitted = max(options.gradient_rows // max(self.coordinates.size, 1), 2)
        rows = np.union1d(np.arange(len(z))[-fitted:], tested)
        jacobians, varies = self.model.slopes(z[rows]), self.model.upper > self.model.lower
        if not (has_some := ~np.isnan(jacobians[:, :, varies]).all(axis=(1, 2))).any():
            return None
        rows, jacobians = rows[has_some], jacobians[has_some]
        jacobians = self.coordinates.jacobian(z[rows], np.where(varies, jacobians, np.nan_to_num(jacobians)))
        return Gradients(rows, jacobians, np.isin(rows, tested), fitted, options.useless_slope_error)


def distinct(z: Array) -> Array:
    """The rows that can be run, each once, in their order."""
    return distinct_rows(z[np.isfinite(z).all(axis=1)])[0]
