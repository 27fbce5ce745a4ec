"""The runs and gradients that a surrogate is fitted to, on each scale of the output that the fit may try."""

from dataclasses import dataclass, replace

import numpy as np

from rbdoflow.arrays import Array, Indices, Mask
from rbdoflow.surrogates.gaussian_process import TANGENT_STEP, GaussianProcess, Tangents
from rbdoflow.surrogates.inputs import Inputs
from rbdoflow.surrogates.output_scale import OutputScale, Warp
from rbdoflow.surrogates.slope_test import SlopeError, slope_error


@dataclass(frozen=True)
class Gradients:
    """The Jacobians (some runs, columns, inputs) that a model gave at the runs `rows`. NaN where it gave none.

    Some are `tested`. So many of the last are `fitted`, unless they are wrong by more than the share `most_error`.
    """

    rows: Indices
    jacobians: Array
    tested: Mask
    fitted: int
    most_error: float = np.inf


@dataclass(frozen=True)
class Standardized:
    """Outputs on one scale, less their `centre` and over their `unit`. `log_slope` makes scales comparable."""

    y: Array
    warp: Warp
    centre: Array
    unit: Array
    log_slope: float
    slope_error: SlopeError


class Runs:
    """The data of one fit, and what all its candidates share."""

    def __init__(
        self,
        z: Array,
        y: Array,
        scales: list[OutputScale],
        families: Indices | None = None,
        gradients: Gradients | None = None,
        may_split: bool = True,
        knees: Array | float = 0.0,
    ) -> None:
        self._knees, self._gradients = knees, gradients
        self.z, self.y, self.scales, self.inputs = z, y, scales, Inputs(z, families)
        self.x, self._standard = self.inputs.plain(z), dict[OutputScale, Standardized]()
        self._slope_errors: dict[OutputScale, SlopeError] = {}
        dim = int(np.count_nonzero(np.ptp(z, axis=0)))
        self.can_split = may_split and y.shape[1] == 1 and not self.inputs.are_tied and len(z) >= 2 * dim + 8
        self._tangents, self._observed_at, self._changes = None, z, np.empty((0, y.shape[1]))
        if gradients and min(self.standard(one).slope_error.share for one in scales) <= gradients.most_error:
            self._standard.clear()  # they gain the tangents
            rows, jacobians = gradients.rows[-gradients.fitted :], gradients.jacobians[-gradients.fitted :]
            steps = TANGENT_STEP * np.array([self.inputs.steps(row) for row in z[rows]])
            which, axes = np.nonzero(np.isfinite(jacobians).all(axis=1) & (steps > 0))
            moves = steps[which, axes, None]
            self._tangents = Tangents(rows[which], axes) if len(axes) else None
            self._observed_at = np.vstack([z, z[rows[which]] + moves * np.eye(z.shape[1])[axes]])
            self._changes = moves * jacobians[which, :, axes]

    def standard(self, scale: OutputScale) -> Standardized:
        if scale not in self._standard:
            warp = Warp(scale, self.y, self._knees)
            warped, slopes = warp(self.y), warp.slope(self.y)
            centre = warped.mean(axis=0)
            unit = np.maximum(warped.std(axis=0), 1e-12 * np.abs(centre) + 1e-300)
            if scale not in self._slope_errors:
                self._slope_errors[scale] = self._slope_error(
                    (warped - centre) / unit, slopes / np.where(warped.any(0), unit, np.inf)
                )
            if self._tangents:
                bases = self._tangents.bases
                warped = np.vstack([warped, warped[bases] + slopes[bases] * self._changes])
                slopes = np.vstack([slopes, slopes[bases]])
            log_slope = float((np.log(slopes) - np.log(unit)).sum() / self.y.shape[1])
            self._standard[scale] = Standardized(
                (warped - centre) / unit, warp, centre, unit, log_slope, self._slope_errors[scale]
            )
        return self._standard[scale]

    def process(self, scale: OutputScale, labels: Indices, hyperparameters: Array) -> GaussianProcess:
        y = self.standard(scale).y
        return GaussianProcess(
            self.inputs, self._observed_at, y, np.resize(labels, len(y)), hyperparameters, self._tangents
        )

    def fitted(self, scale: OutputScale, labels: Indices, start: Array | None, steps: int) -> GaussianProcess:
        """The same, with the hyperparameters tuned from `start` in so many `steps`."""
        y, error = self.standard(scale).y, self.standard(scale).slope_error
        tangents = self._tangents and replace(self._tangents, tested_error=error.size)
        return GaussianProcess.fit(
            self.inputs, self._observed_at, y, np.resize(labels, len(y)), start, steps, tangents
        )

    def _slope_error(self, y: Array, by_output: Array) -> SlopeError:
        """On the scale of the standardized outputs `y`, whose slopes by the outputs themselves are given."""
        if not (given := self._gradients) or not given.tested.any():
            return SlopeError()
        rows, jacobians = given.rows[given.tested], given.jacobians[given.tested]
        steps = np.array([self.inputs.steps(row) for row in self.z[rows]])[:, None]
        slopes = np.where(steps > 0, jacobians * steps, 0.0) * by_output[rows, :, None]
        return slope_error(self.x[rows], y[rows], slopes)
