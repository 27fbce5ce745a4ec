"""The surrogate of one model: a fit of each output, and of where its runs fail."""

import numpy as np
from scipy.special import xlogy

from rbdoflow.arrays import Array, Indices, Mask
from rbdoflow.errors import ModelError
from rbdoflow.methods.sampled.coordinates import Coordinates, has_many_inputs
from rbdoflow.methods.state import Training
from rbdoflow.problem.models import BlackBox
from rbdoflow.problem.responses import distinct_rows
from rbdoflow.surrogates.classifier import Classifier
from rbdoflow.surrogates.gaussian_process import Inputs
from rbdoflow.surrogates.piecewise import Uncertainty
from rbdoflow.surrogates.piecewise_fit import fit_piecewise

MOST_OWN_FITS = 8
"""With more outputs, the elements of a vector share one fit, which cannot have kinks."""
TANGENT_STEP = 3e-4
"""A model's own gradient enters the fit as runs this far along its tangent, as a share of each input's scale."""


class ModelSurrogate:
    """Building one fits the runs that `training.forms` have not seen yet. `known` are the first outputs."""

    def __init__(self, model: BlackBox, training: Training, known: Array | None = None) -> None:
        self.model, self.z = model, training.inputs.reshape(-1, model.inputs.size)
        known = np.empty((0, model.outputs.size)) if known is None else known
        self._y = y = np.vstack([known, model.run_unlogged(self.z[len(known) :])])
        ran = np.asarray(np.isfinite(y).all(axis=1))
        if not ran.any():
            raise ModelError(
                f"the model '{model.name}' failed in every one of {len(y)} runs near the design."
            )
        z, y = _with_tangent(model, self.z[ran], y[ran])
        self.coordinates, self.columns = Coordinates(model), _column_groups(model, y)
        self.fitted_at = z = self.coordinates(z)
        earlier = training.forms if len(training.forms) == len(self.columns) else (None,) * len(self.columns)
        self.fits = [fit_piecewise(z, y[:, c], form) for c, form in zip(self.columns, earlier, strict=True)]
        self._inputs = Inputs(self.coordinates(self.z))
        self._breaks = None if ran.all() else _failure_region(self._plain(self.z), ~ran)

    @property
    def training(self) -> Training:
        return Training(self.z, tuple(fit.form for fit in self.fits))

    def with_runs(self, z: Array) -> "ModelSurrogate":
        """Refitted with the rows of `z` that are new."""
        both = distinct(np.vstack([self.z, z]))
        return (
            self
            if len(both) == len(self.z)
            else ModelSurrogate(self.model, Training(both, self.training.forms), self._y)
        )

    def predict(self, z: Array) -> Array:
        x = self.coordinates(z)
        return self.joined([fit.predict(x) for fit in self.fits])

    def joined(self, parts: list[Array]) -> Array:
        """The model's outputs from one table for each group of `columns`."""
        y = np.empty((len(parts[0]), self.model.outputs.size), order="F")
        for columns, part in zip(self.columns, parts, strict=True):
            y[:, columns] = part
        return y

    def uncertainty(self, z: Array) -> list[Uncertainty]:
        """One for each group of `columns`."""
        x = self.coordinates(z)
        return [fit.uncertainty(x) for fit in self.fits]

    def broken_chance(self, z: Array) -> Array:
        """That a run fails at each row."""
        return self._breaks.chance(self._plain(z)) if self._breaks else np.zeros(len(z))

    def noise(self) -> dict[str, float]:
        """By output, its relative noise."""
        labels = self.model.outputs.labels
        return {
            labels[columns[0]] if len(columns) == 1 else labels[columns[0]].partition("[")[0]: fit.noise
            for columns, fit in zip(self.columns, self.fits, strict=True)
        }

    def _plain(self, z: Array) -> Array:
        x = self.coordinates(z)
        return self._inputs(x, np.zeros(x.shape[1]))


def distinct(z: Array) -> Array:
    """The rows that can be run, each once, in their order."""
    return distinct_rows(z[np.isfinite(z).all(axis=1)])[0]


def _column_groups(model: BlackBox, y: Array) -> list[Indices]:
    """The elements of a long vector are grouped by their sign, since only those that keep it have a logarithm."""
    columns, signs = np.arange(model.outputs.size), (y > 0).all(axis=0).astype(int) - (y < 0).all(axis=0)
    if len(columns) <= MOST_OWN_FITS:
        return list(columns[:, None])
    vectors = model.outputs.columns.values()
    return [columns[own][signs[own] == sign] for own in vectors for sign in np.unique(signs[own])]


def _with_tangent(model: BlackBox, z: Array, y: Array) -> tuple[Array, Array]:
    """The runs, after points on the model's own tangent at the first one, where that saves many runs."""
    if not (model.has_gradients and has_many_inputs(model)):
        return z, y
    jacobian, steps = model.jacobian(z[:1])[0], np.diag(TANGENT_STEP * model.scale(z[0]))
    given = np.isfinite(jacobian).all(axis=0)
    return np.vstack([z[0] + steps[given], z]), np.vstack(
        [y[0] + steps[given] @ np.nan_to_num(jacobian.T), y]
    )


def _failure_region(x: Array, failed: Mask) -> Classifier | None:
    """None if the failures look like chance, as when a mesher gives up now and then: they then hide nothing."""
    region, rate = Classifier(x, failed), failed.mean()
    by_chance = -len(x) * (xlogy(rate, rate) + xlogy(1 - rate, 1 - rate))
    return region if region.cost < by_chance + 3 else None
