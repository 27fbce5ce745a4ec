"""A surrogate of one output that may have kinks or a jump, or of several smooth ones.

A peak stress is the greatest of several smooth pieces, a safety factor the least, and a second mechanism takes over
behind a boundary. One Gaussian process holds all the pieces. `piecewise_fit` finds them.
"""

from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

import numpy as np
from scipy.spatial.distance import pdist, squareform
from scipy.special import log_ndtr

from rbdoflow.arrays import Array, Indices
from rbdoflow.surrogates.classifier import Classifier
from rbdoflow.surrogates.gaussian_process import MOST_OWN_LENGTHS, GaussianProcess, Inputs
from rbdoflow.surrogates.output_scale import OutputScale

PIECE_COST = 6.0
"""The log likelihood that each further piece must gain: sorting runs freely into pieces always gains some."""
SMOOTH = 2e-3
"""No kink is looked for in a fit whose leave-one-out error is below this share of the output's scatter."""
RELABELLINGS = 4
REACH = 3.0
TWINS = 0.04
"""Runs this close, in standard deviations of each input, differ by little but noise."""
STRAIGHT = 0.02
"""Three errors lie on a line if they miss it by less than this share of their range. Noise seldom does."""
LEAST_NOISE = 2e-4
"""As a share of the output's scatter. A smaller nugget is rounding, or the least that the fit allows."""


class Join(StrEnum):
    """How the pieces make up the output."""

    SMOOTH = "smooth"
    MAX = "max"
    MIN = "min"
    JUMP = "jump"


@dataclass(frozen=True)
class Form:
    """All that a fit has decided. With the same runs it gives the same surrogate again, with no search."""

    scale: OutputScale
    join: Join
    labels: tuple[int, ...]
    hyperparameters: tuple[float, ...]
    searched_at: int
    """The number of runs at the last search among all forms."""


@dataclass(frozen=True)
class Uncertainty:
    """A prediction and its uncertainty, each as (rows, columns) or (rows, 1)."""

    mean: Array
    lower: Array
    upper: Array
    """`REACH` standard deviations of a single run either side of the mean."""
    noise_share: Array
    """The part of that variance that is the model's own noise."""
    other: Array
    """The prediction on the other side of a jump."""
    other_chance: Array


class Piecewise:
    """A fitted surrogate. `cost` is minus the log of its evidence, comparable between forms."""

    def __init__(self, runs: "Runs", scale: OutputScale, join: Join, process: GaussianProcess) -> None:
        self._runs, self._scale, self._process = runs, scale, process
        self.join = join if process.pieces > 1 else Join.SMOOTH
        self._sign = -1.0 if join is Join.MIN else 1.0
        self._labels, self._searched_at = process.labels, 0
        self._centre, self._unit, log_slope = runs.standard(scale)[1:]
        self.cost = process.cost - log_slope + PIECE_COST * (process.pieces - 1)
        self._gate = Classifier(runs.x, process.labels == 1) if self.join is Join.JUMP else None
        if self._gate:
            self.cost += self._gate.cost
        elif process.pieces > 1:
            behind = behind_chances(process, self._sign)
            behind[np.arange(len(runs.z)), self._labels] = 0.0
            # A piece's chances at different runs are far from independent: it has only so many slopes.
            self.cost -= float(np.sort(behind, axis=0)[: 2 * runs.x.shape[1] + 2].sum())

    @property
    def form(self) -> Form:
        hyperparameters = tuple(self._process.hyperparameters.tolist())
        return Form(self._scale, self.join, tuple(self._labels.tolist()), hyperparameters, self._searched_at)

    def settled(self, searched_at: int) -> "Piecewise":
        """Ready to predict, as the form that was chosen among all with so many runs."""
        self._searched_at = searched_at
        self._hold_pieces_back()
        return self

    def joined(self, join: Join) -> "Piecewise":
        """The same pieces, joined in this way."""
        return self if join is self.join else Piecewise(self._runs, self._scale, join, self._process)

    def predict(self, z: Array) -> Array:
        """(rows, columns)."""
        means = self._process.predict(z)
        return self._restored(means[np.arange(len(z)), self._piece(z, means)])

    def uncertainty(self, z: Array) -> Uncertainty:
        process, rows = self._process, np.arange(len(z))
        means = process.predict(z)
        piece = self._piece(z, means)
        shared = np.hypot(process.predict_std(z, piece), process.nugget)[:, None]
        std = shared * process.column_scales
        mean, lower, upper = (self._restored(means[rows, piece] + k * std) for k in (0, -REACH, REACH))
        noise_share = (process.nugget / shared) ** 2 * self._is_noisy
        if self._gate is None:
            return Uncertainty(mean, lower, upper, noise_share, mean, np.zeros_like(shared))
        chance = np.abs(self._gate.chance(self._runs.plain(z)) - piece)[:, None]
        return Uncertainty(mean, lower, upper, noise_share, self._restored(means[rows, 1 - piece]), chance)

    @property
    def noise(self) -> float:
        """The model's noise as a share of a typical output, or 0 if runs close together show none."""
        typical = np.median(self._process.y, axis=0)
        low, high = (
            self._restored(typical + side * self._process.nugget * self._process.column_scales)
            for side in (-1, 1)
        )
        y = self._runs.y
        changes_sign = (y.min(axis=0) < 0) & (
            y.max(axis=0) > 0
        )  # as a margin does, whose runs gather at zero
        sizes = np.maximum(
            np.median(np.abs(y), axis=0), np.where(changes_sign, np.ptp(y, axis=0) / 2, 1e-300)
        )
        return float(np.median((high - low) / 2 / sizes)) * self._is_noisy

    @cached_property
    def _is_noisy(self) -> bool:
        """The nugget also takes up detail that the runs are too few for. Only noise parts two close runs as widely."""
        if self._process.nugget < LEAST_NOISE:
            return False
        runs, count = self._runs, len(self._runs.z)
        errors = self._process.y[:count] - self._process.predict(runs.z)[np.arange(count), self._labels]
        are_close = np.triu(squareform(pdist(runs.x)) < TWINS * np.sqrt(runs.x.shape[1]), 1)
        for i in np.flatnonzero(are_close.diagonal(1)[:-1] & are_close.diagonal(2)):
            three = slice(i, i + 3)
            are_close[three, three] &= not _is_straight(runs.x[three], errors[three])
        first, second = np.nonzero(are_close)
        parted = np.abs(errors[first] - errors[second]) / self._process.column_scales
        return bool(len(first) and np.quantile(parted, 0.75) > 0.2 * self._process.nugget)

    def left_out_error(self) -> float:
        """The root mean square error at each run of a fit to all others, as a share of the output's scatter."""
        means = self._process.leave_one_out()[0]
        return float(
            np.sqrt(
                np.mean((self._process.y[:, 0] - means[np.arange(len(means)), self._process.labels]) ** 2)
            )
        )

    def _piece(self, z: Array, means: Array) -> Indices:
        if self._gate:
            return self._gate.predict(self._runs.plain(z)).astype(int)
        return np.argmax(self._sign * means[:, :, 0], axis=1)

    def _restored(self, standardized: Array) -> Array:
        return self._scale.restore(self._centre + self._unit * standardized)

    def _hold_pieces_back(self) -> None:
        """A piece knows only its own runs, and may pass the output at another's. There it gets that run too."""
        for _ in range(RELABELLINGS if self.join in (Join.MAX, Join.MIN) else 0):
            process = self._process
            excess = self._sign * (process.predict(process.z)[:, :, 0] - process.y)
            excess[np.arange(len(excess)), process.labels] = 0.0
            excess[len(self._labels) :] = 0.0
            pieces = np.flatnonzero(excess.max(axis=0) > 3 * process.nugget + SMOOTH)
            if not len(pieces):
                return
            rows = np.r_[np.arange(len(excess)), excess.argmax(axis=0)[pieces]]
            labels = np.r_[process.labels, pieces]
            self._process = GaussianProcess(
                process.inputs, process.z[rows], process.y[rows], labels, process.hyperparameters
            )


class Runs:
    """The data of one fit, and what all its candidates share."""

    def __init__(self, z: Array, y: Array) -> None:
        self.z, self.y, self.inputs = z, y, Inputs(z)
        self.x = self.plain(z)
        dim = int(np.count_nonzero(np.ptp(z, axis=0)))
        self.can_split = y.shape[1] == 1 and dim <= MOST_OWN_LENGTHS and len(z) >= 2 * dim + 8

    def plain(self, z: Array) -> Array:
        """Standardized inputs, in logarithms where they are positive."""
        return self.inputs(z, np.zeros(z.shape[1]))

    def standard(self, scale: OutputScale) -> tuple[Array, Array, Array, float]:
        """The standardized outputs, their centre and unit, and the log Jacobian that makes scales comparable."""
        warped = scale.warp(self.y)
        centre = warped.mean(axis=0)
        unit = np.maximum(warped.std(axis=0), 1e-12 * np.abs(centre) + 1e-300)
        log_slope = (scale.log_slope(self.y) - np.log(unit)).sum() / self.y.shape[1]
        return (warped - centre) / unit, centre, unit, float(log_slope)

    def process(self, scale: OutputScale, labels: Indices, hyperparameters: Array) -> GaussianProcess:
        return GaussianProcess(self.inputs, self.z, self.standard(scale)[0], labels, hyperparameters)


def _is_straight(x: Array, errors: Array) -> bool:
    """Whether three runs lie on a line, and so do their errors. The fit then has a wrong slope, and no noise."""
    along = np.linalg.svd(x - x.mean(axis=0), full_matrices=False)[0][:, :1]
    for table in (x - x.mean(axis=0), errors - errors.mean(axis=0)):
        if np.abs(table - along @ (along.T @ table)).max() > STRAIGHT * np.ptp(table, axis=0).max() / 3:
            return False
    return True


def behind_chances(process: GaussianProcess, sign: float) -> Array:
    """(runs, pieces): the log probability that the piece stays behind the output at that run."""
    means, stds = process.leave_one_out()
    return np.maximum(log_ndtr(sign * (process.y - means) / stds), -12.0)
