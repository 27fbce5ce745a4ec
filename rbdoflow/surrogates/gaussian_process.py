"""Gaussian process regression in Box-Cox inputs, of a response that may consist of several pieces.

The covariance is a linear trend, a square of each input, a rational quadratic kernel with a length per input, and
a nugget (Rasmussen and Williams 2006, sections 4.2 and 5.4). While the runs are few for the inputs, the likelihood
leaves only the trend. Each observation carries the label of its piece. Pieces have a part of the trend and of the
kernel in common, so that one with few points borrows from the others.

A gradient enters as one observation a short step along each input, as in the indirect gradient-enhanced Kriging of
Bouhlel and Martins (2019). Its error is a hyperparameter, so that an approximate gradient is only a prior.

Written by hand because no library fits the inputs' powers together with the kernel, or shares one factorization
among thousands of outputs.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri, dtrtri
from scipy.optimize import minimize

from rbdoflow.arrays import Array, Indices
from rbdoflow.surrogates.inputs import Inputs

LEVEL = 2.0
"""The prior standard deviation of the constant. Inputs and outputs are standardized."""
PRIOR_INPUTS = 20
"""The priors are stated for up to so many inputs. With more, distances are longer and each slope is smaller."""
FITTED_COLUMNS = 64
"""The hyperparameters are fitted to at most so many of the outputs that share them."""
CACHED = 24_000
"""So many covariances are computed at once, which stay in the processor's cache."""
TANGENT_STEP = 0.02
"""In standard deviations of an input: far above round-off, and too short for curvature to show."""


class Prior(NamedTuple):
    """A normal prior on a hyperparameter, and the bounds of its search."""

    mean: float
    std: float
    lower: float
    upper: float


class Variances(NamedTuple):
    """The parts of the covariance. Their hyperparameters are the logarithms of the standard deviations."""

    kernel: float
    squares: float
    nugget: float
    own_slopes: float
    own_kernel: float
    slopes: float
    family_squares: float
    gradient_bias: float
    gradient_noise: float


LOG_LENGTH = Prior(1.6, 1.0, -1.5, 5.0)
POWER = Prior(0.0, 0.35, -3.0, 2.0)
PARTS = {
    "kernel": Prior(-1.0, 2.0, -11.0, 3.0),
    "squares": Prior(-4.0, 2.0, -11.0, 1.0),
    "nugget": Prior(-7.0, 4.0, -11.0, 0.0),
    "own_slopes": Prior(-1.0, 2.0, -9.0, 1.5),
    "own_kernel": Prior(-3.0, 2.0, -11.0, 3.0),
    "slopes": Prior(0.7, 0.5, -3.0, 2.0),
    "family_squares": Prior(-4.0, 2.0, -11.0, 1.0),
    "gradient_bias": Prior(-6.0, 3.0, -9.0, 1.0),
    "gradient_noise": Prior(-6.0, 3.0, -7.5, 1.0),
}


@dataclass(frozen=True)
class Tangents:
    """The last observations are no runs. Each lies a `TANGENT_STEP` from the run `bases`, along the input `axes`."""

    bases: Indices
    axes: Indices
    tested_error: float = np.inf
    """Of one slope, as the runs show it. It bounds their bias from above and their noise from below.

    The likelihood alone would blame good slopes for a kernel that fits badly, and take smooth wrong ones at their word.
    """


class GaussianProcess:
    """The posterior of the columns of `y`, each standardized, which share their `hyperparameters`.

    Those are a log length for each input, a power for each, and then those of `Variances`. `cost` is minus the log
    posterior.
    """

    def __init__(
        self,
        inputs: Inputs,
        z: Array,
        y: Array,
        labels: Indices,
        hyperparameters: Array,
        tangents: Tangents | None = None,
    ) -> None:
        self.inputs, self.z, self.y, self.labels, self.tangents = inputs, z, y, labels, tangents
        self.hyperparameters, self.pieces, dim = hyperparameters, int(labels.max()) + 1, z.shape[1]
        self._lengths, self._powers = np.exp(hyperparameters[:dim]), hyperparameters[dim : 2 * dim]
        self._parts = Variances(*np.exp(2 * hyperparameters[2 * dim :]))
        self._x = inputs(z, self._powers)
        self._squared = self._x**2
        members = inputs.families[:, None] == np.flatnonzero(np.bincount(inputs.families) > 1)
        self._members = members / np.sqrt(members.sum(axis=0))
        """Sums the squares of each family, which often bend a response alike."""
        self._same = (labels[:, None] == labels) if self.pieces > 1 else np.zeros((1, 1))
        self._products, self._decay = self._x @ self._x.T, self._decay_from(self._x)
        self._kernel = self._decay**2
        square_products = self._mixed(self._squared) @ self._squared.T
        covariance = self._covariance(self._products, square_products, self._kernel, self._same)
        self._add_errors(covariance)
        self._factor, failed = dpotrf(covariance.T, lower=1, clean=1, overwrite_a=1)
        if failed:
            raise np.linalg.LinAlgError("the covariance is not positive definite")
        self._root = dtrtri(self._factor, lower=1)[0]
        whitened, runs = self._root @ y, len(y) - (len(tangents.bases) if tangents else 0)
        self._weights = self._root.T @ whitened
        mean, std = _priors(inputs)[:2]
        self._prior_slopes = (hyperparameters - mean) / std**2
        of_runs = np.maximum(np.sum(whitened[:runs] ** 2, axis=0), 1e-12)
        self.column_scales = np.sqrt(of_runs / runs) if y.shape[1] > 1 else np.ones(1)
        """Factors on every standard deviation: some elements of a vector are far smoother than others."""
        # Hundreds of tangents that agree exactly would drive a free factor to zero, and the nugget up to match.
        self._scales = np.ones(1) if tangents else self.column_scales
        misfit = np.mean(np.sum(whitened**2, axis=0) / self._scales**2 + 2 * len(y) * np.log(self._scales))
        misfit += self._prior_slopes @ (hyperparameters - mean)
        self.cost = float(misfit / 2 + np.log(self._factor.diagonal()).sum())

    @classmethod
    def fit(
        cls,
        inputs: Inputs,
        z: Array,
        y: Array,
        labels: Indices,
        start: Array | None,
        steps: int = 25,
        tangents: Tangents | None = None,
    ) -> "GaussianProcess":
        """Maximize the posterior of the hyperparameters, from `start` or from their prior means."""
        mean, std, lower, upper = _priors(inputs)
        if tangents and np.isfinite(tangents.tested_error):
            bias, noise = _place("gradient_bias"), _place("gradient_noise")
            error = np.log(max(tangents.tested_error, 1e-9))
            upper[bias] = np.clip(error + np.log(2), mean[bias], upper[bias])
            lower[noise] = np.clip(error - np.log(2), lower[noise], 0.0)
        start = np.clip(_with_nugget(mean, -4.0) if start is None else start, lower, upper)
        count = inputs.groups.max() + 1
        groups = np.r_[inputs.groups, inputs.groups + count, 2 * count + np.arange(len(PARTS))]
        first, scale = np.unique(groups, return_index=True)[1], np.minimum(std, 1.0)
        scale = np.minimum(scale, scale[first][groups] / np.sqrt(np.bincount(groups))[groups] * 2)
        some, tried = y[:, :: -(-y.shape[1] // FITTED_COLUMNS)], list[GaussianProcess]()

        def cost(free: Array) -> tuple[float, Array]:
            try:
                process = cls(inputs, z, some, labels, free[groups] * scale, tangents)
            except np.linalg.LinAlgError:
                return 1e9, np.zeros(len(free))
            tried[:] = [min([*tried, process], key=lambda one: one.cost)]
            return process.cost, np.bincount(groups, process._gradient() * scale).astype(float)

        bounds = np.column_stack([lower / scale, upper / scale])[first]
        options = {"maxfun": steps, "maxiter": steps, "ftol": 1e-4, "maxls": 6}
        minimize(cost, (start / scale)[first], jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        if tried and some.shape == y.shape:
            return tried[0]
        return cls(
            inputs, z, y, labels, tried[0].hyperparameters if tried else _with_nugget(mean, -2.0), tangents
        )

    @property
    def nugget(self) -> float:
        """The standard deviation of what varies from one run to the next, however close they are."""
        return float(np.sqrt(self._parts.nugget))

    def predict(self, z: Array) -> Array:
        """The mean of every piece, as (rows, pieces, columns)."""
        x = self.inputs(z, self._powers)
        levels, slopes, squares, weights = self._coefficients
        means, terms = levels + x @ slopes + (x * x) @ squares, self._distance_terms(x)
        block = max(CACHED // len(self.z), 64)
        for start in range(0, len(x), block):
            table = terms[start : start + block] @ self._observed_terms
            table *= table
            means[start : start + block] += np.reciprocal(table, out=table) @ weights
        return means.reshape(len(z), self.pieces, -1)

    def predict_std(self, z: Array, labels: Indices) -> Array:
        """The standard deviation of the mean of one piece at each row. The nugget is not part of it."""
        x, variances = self.inputs(z, self._powers), np.empty(len(z))
        block = max(CACHED // len(self.z), 64)
        for start in range(0, len(x), block):
            rows = slice(start, start + block)
            explained = self._between(x[rows], labels[rows]) @ self._root.T
            variances[rows] = self._prior_variance(x[rows]) - np.einsum("ij,ij->i", explained, explained)
        return np.sqrt(np.maximum(variances, 0.0))

    def leave_one_out(self) -> tuple[Array, Array]:
        """What each piece predicts of the first column at each observation, had that one not been made.

        The means and the standard deviations, nugget included, are both (observations, pieces).
        """
        precision = np.einsum("ij,ij->j", self._root, self._root)
        means, variances = self.predict(self.z)[:, :, 0], np.empty((len(self.z), self.pieces))
        for piece in range(self.pieces):
            explained = self._between(self._x, np.full(len(self.z), piece)) @ self._root.T
            influence = np.einsum("ij,ji->i", explained, self._root)
            means[:, piece] -= influence * self._weights[:, 0] / precision
            known = self._prior_variance(self._x) - np.einsum("ij,ij->i", explained, explained)
            variances[:, piece] = np.maximum(known, 0.0) + influence**2 / precision + self._parts.nugget
        return means, np.sqrt(variances)

    @cached_property
    def _coefficients(self) -> tuple[Array, Array, Array, Array]:
        """The levels, slopes, squares and kernel weights, with one column for each piece and column of `y`."""
        parts, member = self._parts, (self.labels[:, None] == np.arange(self.pieces))[:, :, None]

        def weighted(common: float, own: float) -> Array:
            factors = common + own * (self.pieces > 1) * member
            return (factors * self._weights[:, None]).reshape(len(self.z), -1)

        return (
            weighted(LEVEL**2, LEVEL**2).sum(axis=0),
            self._x.T @ weighted(parts.slopes, parts.own_slopes),
            self._mixed(self._squared).T @ weighted(1.0, 0.0),
            weighted(parts.kernel, parts.own_kernel),
        )

    def _mixed(self, squares: Array) -> Array:
        """Rows of squared inputs, times the prior covariance of their coefficients."""
        common = (squares @ self._members) @ self._members.T
        return self._parts.squares * squares + self._parts.family_squares * common

    def _decay_from(self, x: Array) -> Array:
        """1 / (1 + r^2 / 4) from each row to each observation. Its square is the kernel."""
        table = self._distance_terms(x) @ self._observed_terms
        return np.reciprocal(table, out=table)

    def _distance_terms(self, x: Array) -> Array:
        """One matrix product of these with the observations' gives every 1 + r^2 / 4."""
        a = x / (2 * self._lengths)
        return np.column_stack([a, 1 + np.einsum("ij,ij->i", a, a), np.ones(len(a))])

    @cached_property
    def _observed_terms(self) -> Array:
        b = self._x / (2 * self._lengths)
        return np.vstack([-2 * b.T, np.ones(len(b)), (b * b).sum(axis=1)])

    def _covariance(self, products: Array, square_products: Array, kernel: Array, same: Array) -> Array:
        parts = self._parts
        common = LEVEL**2 + parts.slopes * products + square_products + parts.kernel * kernel
        if self.pieces == 1:
            return common
        return common + same * (LEVEL**2 + parts.own_slopes * products + parts.own_kernel * kernel)

    def _between(self, x: Array, labels: Indices) -> Array:
        same, squares = labels[:, None] == self.labels, self._mixed(x * x) @ self._squared.T
        return self._covariance(x @ self._x.T, squares, self._decay_from(x) ** 2, same)

    def _prior_variance(self, x: Array) -> Array:
        squares, ones = x * x, np.ones(len(x))
        return self._covariance(squares.sum(axis=1), (self._mixed(squares) * squares).sum(axis=1), ones, ones)

    @cached_property
    def _error_patterns(self) -> tuple[Array, Array]:
        """Which observations share the noise of one run, and which tangents the error of one input's slope."""
        assert self.tangents
        bases = np.r_[np.arange(len(self.z) - len(self.tangents.bases)), self.tangents.bases]
        return bases[:, None] == bases, TANGENT_STEP**2 * (self.tangents.axes[:, None] == self.tangents.axes)

    def _add_errors(self, covariance: Array) -> None:
        parts, diagonal = self._parts, np.einsum("ii->i", covariance)
        diagonal += 1e-13 * diagonal.max()
        if not self.tangents:
            diagonal += parts.nugget
            return
        (same_run, same_axis), count = self._error_patterns, len(self.tangents.axes)
        covariance += parts.nugget * same_run
        covariance[-count:, -count:] += parts.gradient_bias * same_axis
        diagonal[-count:] += parts.gradient_noise * TANGENT_STEP**2

    def _gradient(self) -> Array:
        """Of `cost` by the hyperparameters: half the trace of (K^-1 - w w') dK (Rasmussen and Williams, 5.9)."""
        parts, weights, inverse = self._parts, self._weights / self._scales, dpotri(self._factor, 1)[0]
        w = inverse + np.tril(inverse, -1).T - weights @ weights.T / self.y.shape[1]
        scaled, by_squares = self._x / self._lengths, w @ self._squared
        by_kernel, by_products, traces = parts.kernel * w, parts.slopes * w, dict.fromkeys(PARTS, 0.0)
        if self.pieces > 1:
            own = w * self._same
            by_kernel, by_products = by_kernel + parts.own_kernel * own, by_products + parts.own_slopes * own
            traces |= {"own_slopes": np.vdot(own, self._products), "own_kernel": np.vdot(own, self._kernel)}
        pull = by_kernel * self._kernel * self._decay
        by_scaled = pull @ scaled - pull.sum(axis=1)[:, None] * scaled
        by_x = by_scaled / self._lengths + by_products @ self._x + 2 * self._mixed(by_squares) * self._x
        traces |= {
            "kernel": np.vdot(w, self._kernel),
            "slopes": np.vdot(w, self._products),
            "squares": np.vdot(by_squares, self._squared),
            "family_squares": np.vdot(by_squares @ self._members, self._squared @ self._members),
            "nugget": np.trace(w),
        }
        if self.tangents:
            (same_run, same_axis), count = self._error_patterns, len(self.tangents.axes)
            traces |= {
                "nugget": w[same_run].sum(),
                "gradient_bias": np.vdot(w[-count:, -count:], same_axis),
                "gradient_noise": TANGENT_STEP**2 * w.diagonal()[-count:].sum(),
            }
        slopes = np.r_[
            -(by_scaled * scaled).sum(axis=0),
            (by_x * self.inputs.by_power(self.z, self._powers)).sum(axis=0),
            np.multiply(parts, list(traces.values())),
        ]
        return slopes + self._prior_slopes


def _priors(inputs: Inputs) -> Array:
    """The rows are the means, standard deviations, lower and upper bounds of the hyperparameters."""
    dim = len(inputs.groups)
    table = np.array([*[LOG_LENGTH] * dim, *[POWER] * dim, *PARTS.values()]).T
    widening = np.log(max(dim / PRIOR_INPUTS, 1.0)) / 2
    table[[0, 3], :dim] += widening
    table[[0, 2], _place("slopes")] -= widening
    # Tied inputs count once.
    table[1, : 2 * dim] *= np.tile(np.sqrt(np.bincount(inputs.groups))[inputs.groups], 2)
    return table


def _place(part: str) -> int:
    """Of one of the `Variances` among the hyperparameters, from their end."""
    return Variances._fields.index(part) - len(PARTS)


def _with_nugget(hyperparameters: Array, nugget: float) -> Array:
    changed = hyperparameters.copy()
    changed[_place("nugget")] = nugget
    return changed
