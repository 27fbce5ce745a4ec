"""A Gaussian process of the margins, to decide where the few runs of a check are best spent.

The kernel is constant + linear + Matern 5/2. Distances are measured mostly along the directions in
which the margin changes: those of the MPP at first, then those of the fit's own gradients. That is
what lets a few hundred runs describe a kink or a curved limit state among many variables, and no
library kernel learns such a rotation.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import LinAlgError, cho_solve, cholesky, solve_triangular

from rbdoflow.arrays import Array

SETTINGS = {
    "length": (0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0),
    "trend": (0.01, 1.0, 100.0),
    "noise": (1e-8, 1e-5, 1e-3, 0.03, 1.0),
}
BLOCK = 512


@dataclass(frozen=True)
class Kernel:
    """`metric` maps u to the space in which distances count; the rest are relative to the Matern term."""

    metric: Array
    length: float = 4.0
    trend: float = 1.0
    noise: float = 1e-5

    def between(self, a: Array, b: Array) -> Array:
        """Covariances of points that `metric` has mapped."""
        products = a @ b.T
        r = self.distances(a, b, products)
        return 1 + self.trend * (1 + products) + (1 + r + r * r / 3) * np.exp(-r)

    def distances(self, a: Array, b: Array, products: Array) -> Array:
        """sqrt(5) |a - b| / length."""
        squares = (a * a).sum(axis=1)[:, None] + (b * b).sum(axis=1) - 2 * products
        return np.sqrt(np.maximum(squares, 0) * (5 / self.length**2))


class Process:
    """The posterior of the columns of `y`, which share a kernel and have their own amplitudes."""

    def __init__(self, kernel: Kernel, u: Array, y: Array) -> None:
        self.kernel, self.x = kernel, u @ kernel.metric
        self.factor = cholesky(kernel.between(self.x, self.x) + kernel.noise * np.eye(len(u)), lower=True)
        self.weights = cho_solve((self.factor, True), y)
        self.amplitudes = np.maximum((y * self.weights).mean(axis=0), 1e-30)
        # Minus the log likelihood per column, at the best amplitudes.
        self.loss = len(u) / 2 * np.log(self.amplitudes).mean() + np.log(np.diag(self.factor)).sum()

    def mean(self, u: Array) -> Array:
        """The prediction."""
        return np.concatenate([self.kernel.between(x, self.x) @ self.weights for x in self._blocks(u)])

    def predict(self, u: Array) -> tuple[Array, Array]:
        """The prediction and its standard deviation."""
        means, variances = [], []
        for x in self._blocks(u):
            between = self.kernel.between(x, self.x)
            explained = solve_triangular(self.factor, between.T, lower=True, check_finite=False)
            prior = 2 + self.kernel.trend * (1 + (x * x).sum(axis=1))
            means.append(between @ self.weights)
            variances.append(np.maximum(prior - (explained**2).sum(axis=0), 0) + self.kernel.noise)
        return np.concatenate(means), np.sqrt(np.outer(np.concatenate(variances), self.amplitudes))

    def gradients(self, u: Array, column: int = 0) -> Array:
        """Of the prediction, one row per point."""
        x, weights = u @ self.kernel.metric, self.weights[:, column]
        r = self.kernel.distances(x, self.x, x @ self.x.T)
        pull = 5 / (3 * self.kernel.length**2) * (1 + r) * np.exp(-r) * weights
        slopes = pull @ self.x - pull.sum(axis=1)[:, None] * x + self.kernel.trend * weights @ self.x
        return slopes @ self.kernel.metric.T

    def _blocks(self, u: Array) -> list[Array]:
        return [u[i : i + BLOCK] @ self.kernel.metric for i in range(0, len(u) or 1, BLOCK)]


def fit_process(u: Array, y: Array, directions: Array) -> Process:
    """The likeliest process, trying metrics along the rows of `directions` and along its own gradients."""
    dim = u.shape[1]
    best = _tuned(Kernel(np.eye(dim) / np.sqrt(dim)), u, y)
    for attempt in range(4 if y.shape[1] == 1 and len(u) >= 20 else 1):
        rows = best.gradients(u) if attempt else directions
        trials = [_tuned(replace(best.kernel, metric=metric), u, y) for metric in _metrics(rows)]
        best = min([best, *trials], key=lambda process: process.loss)
    return best


def _metrics(directions: Array) -> list[Array]:
    """Square roots of the mean outer product of the directions, plus more or less of the identity."""
    lengths = np.linalg.norm(directions, axis=1)
    units = directions[lengths > 0] / lengths[lengths > 0, None]
    if not len(units):
        return []
    shares, vectors = np.linalg.eigh(units.T @ units / len(units))
    return [vectors * np.sqrt(np.maximum(shares, 0) + rest / len(shares)) for rest in (0.1, 0.002)]


def _tuned(kernel: Kernel, u: Array, y: Array) -> Process:
    """One setting at a time, each over its grid."""
    best = Process(replace(kernel, noise=max(kernel.noise, 1e-5)), u, y)
    for name, values in SETTINGS.items():
        for value in values:
            try:
                trial = Process(replace(best.kernel, **{name: value}), u, y)  # type: ignore[arg-type]
            except LinAlgError:
                continue
            best = trial if trial.loss < best.loss else best
    return best


class Surrogate:
    """All modes: a process of its own for each of `focus`, and one that the others share.

    Undefined runs are left out. Margins beyond `ranges` are compressed, since a pole far from the
    limit state would otherwise govern the fit.
    """

    def __init__(self, u: Array, g: Array, ranges: Array, mpps: Array, focus: Sequence[int]) -> None:
        self.ranges = ranges
        y = self.compress(g)
        others = [mode for mode in range(g.shape[1]) if mode not in focus and np.isfinite(y[:, mode]).any()]
        self.groups: list[tuple[list[int], Process]] = []
        for modes in [[mode] for mode in focus] + [others]:
            rows = ~np.isnan(y[:, modes]).any(axis=1)
            if modes and rows.any():
                directions = np.nan_to_num(mpps[modes])
                self.groups.append((modes, fit_process(u[rows], y[rows][:, modes], directions)))

    def compress(self, g: Array) -> Array:
        """g / range up to 1, and logarithmic beyond."""
        size = np.minimum(np.abs(g / self.ranges), 1e6)
        return np.sign(g) * (np.minimum(size, 1) + np.log(np.maximum(size, 1)))

    def mean(self, u: Array, wanted: Sequence[int]) -> Array:
        """The compressed margins of at least the `wanted` modes."""
        y = np.zeros((len(u), len(self.ranges)))
        for modes, process in self.groups:
            if set(modes) & set(wanted):
                y[:, modes] = process.mean(u)
        return y

    def predict(self, u: Array) -> tuple[Array, Array]:
        """The compressed margins and their standard deviations. A mode never defined is a toss-up."""
        y, spread = np.zeros((len(u), len(self.ranges))), np.ones((len(u), len(self.ranges)))
        for modes, process in self.groups:
            y[:, modes], spread[:, modes] = process.predict(u)
        return y, spread

    def design_points(self, dim: int) -> Array:
        """Each mode's MPP by the slope at the origin, no further than 10 from it."""
        origin, points = np.zeros((1, dim)), np.zeros((len(self.ranges), dim))
        for modes, process in self.groups:
            for column, (mode, value) in enumerate(zip(modes, process.mean(origin)[0], strict=True)):
                slope = process.gradients(origin, column)[0]
                steepness = max(float(np.linalg.norm(slope)), 1e-100)
                points[mode] = -slope / steepness * np.clip(value / steepness, 0, 10)
        return points
