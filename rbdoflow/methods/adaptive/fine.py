"""What a model's fine form adds to the model: a surrogate of their ratio, from runs of both at the same points.

The ratio is far smoother than either form, so a few runs learn it (Kennedy and O'Hagan 2000). Where it is not, its
surrogate is unsure, and the acquisition spends more fine runs.
"""

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.methods.adaptive.surrogate import ModelSurrogate
from rbdoflow.methods.state import Training
from rbdoflow.problem.columns import Values
from rbdoflow.problem.models import BlackBox

STRAIGHT = 1e-3
"""An output that keeps its sign is compared in its logarithm, down to this share of its size."""
LEAST_OUTLIER = 0.01
"""A ratio scatters so little that a small kink dwarfs the rest. A miss below this share is no unknown mechanism."""


class Ratio(BlackBox):
    """exp(asinh(fine / knee) - asinh(cheap / knee)), which is also smooth where an output changes its sign.

    The knees follow from the `cheap` surrogate's runs. A capacity is that of the fine form alone.
    """

    def __init__(self, cheap: ModelSurrogate) -> None:
        model, y = cheap.model, cheap.y[cheap.ran]
        assert model.fine
        super().__init__(model.fine.name, model.input_names, cheap=False)
        self.take_layouts(model)
        self._cheap, self._fine, self.capacity = model, model.fine, model.capacity
        self.is_noise_numerical = model.fine.is_noise_numerical
        keeps_sign = (y.min(axis=0) > 0) | (y.max(axis=0) < 0)
        sizes = np.median(np.abs(y), axis=0)
        self._knees = (
            np.where(keeps_sign, STRAIGHT * sizes, np.abs(y).max(axis=0)) + 1e-30 * sizes.max() + 1e-200
        )

    def call(self, values: Values, rows: int, bulk: bool) -> Values:
        z = self.inputs.join(values, rows)
        return self.outputs.split(self.between(self._cheap.run_unlogged(z), self._fine.run_unlogged(z)))

    def between(self, cheap: Array, fine: Array) -> Array:
        return self._with_capacity(
            np.exp(np.arcsinh(fine / self._knees) - np.arcsinh(cheap / self._knees)), fine
        )

    def applied(self, cheap: Array, ratios: Array) -> Array:
        """The fine form's outputs. A ratio that a fit has carried below zero counts as tiny."""
        warped = np.arcsinh(cheap / self._knees) + np.log(np.maximum(ratios, 1e-30))
        return self._with_capacity(self._knees * np.sinh(warped.clip(-700, 700)), ratios)

    def _with_capacity(self, table: Array, source: Array) -> Array:
        if self.capacity:
            table[:, -1] = source[:, -1]
        return table


class Correction(ModelSurrogate):
    """The surrogate of a `Ratio`."""

    def __init__(self, cheap: ModelSurrogate, training: Training) -> None:
        self.ratio = Ratio(cheap)
        super().__init__(self.ratio, cheap.coordinates, training)

    @property
    def has_outliers(self) -> bool:
        return any(fit.has_outliers(LEAST_OUTLIER) for fit in self.fits)
