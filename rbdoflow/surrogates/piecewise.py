"""A surrogate of one output that may have kinks or a jump, or of several smooth ones.

A peak stress is the greatest of several smooth pieces, a safety factor the least, and a second mechanism takes over
behind a boundary. One Gaussian process holds all the pieces. `piecewise_fit` finds them.
"""

from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr

from rbdoflow.arrays import Array, Indices, Mask
from rbdoflow.surrogates.classifier import Classifier
from rbdoflow.surrogates.gaussian_process import GaussianProcess
from rbdoflow.surrogates.noise import LEAST_NOISE, is_noisy
from rbdoflow.surrogates.output_scale import OutputScale
from rbdoflow.surrogates.runs import Runs

PIECE_COST = 6.0
"""The log likelihood that each further piece must gain: sorting runs freely into pieces always gains some."""
SMOOTH = 2e-3
"""No kink is looked for in a fit whose leave-one-out error is below this share of the output's scatter."""
HOLDS = 40
"""The most runs of other pieces at which a piece is held back."""
REACH = 3.0
OUTLYING = 0.5
"""As a share of the output's scatter over all runs."""
SKEWNESS_PRIOR = 20
"""The noise is taken to be symmetric with the weight of so many runs."""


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

    def with_only(self, kept: Mask) -> "Form":
        """For these of its runs, to be tuned anew."""
        labels = np.array(self.labels)[kept] if len(kept) == len(self.labels) else np.zeros(1, dtype=int)
        return replace(
            self, labels=tuple(np.unique(labels[:-1], return_inverse=True)[1].tolist()), searched_at=0
        )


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

    def without_doubt(self) -> "Uncertainty":
        return replace(self, lower=self.mean, upper=self.mean, other_chance=0 * self.other_chance)


class Piecewise:
    """A fitted surrogate. `cost` is minus the log of its evidence, comparable between forms."""

    def __init__(self, runs: Runs, scale: OutputScale, join: Join, process: GaussianProcess) -> None:
        self._runs, self._scale, self._process = runs, scale, process
        self.join = join if process.pieces > 1 else Join.SMOOTH
        self._sign = -1.0 if join is Join.MIN else 1.0
        self._labels, self._searched_at = process.labels[: len(runs.z)], 0
        self._standard = runs.standard(scale)
        self.cost = process.cost - self._standard.log_slope + PIECE_COST * (process.pieces - 1)
        is_jump = self.join is Join.JUMP
        self._gate = Classifier(self._gate_inputs(runs.z), process.labels == 1) if is_jump else None
        if self._gate:
            self.cost += self._gate.cost
        elif process.pieces > 1:
            behind = behind_chances(process, self._sign)
            behind[np.arange(len(runs.z)), self._labels] = 0.0
            # A piece's chances at different runs are far from independent: it has only so many slopes.
            self.cost -= float(np.sort(behind, axis=0)[: 2 * runs.x.shape[1] + 2].sum())

    @property
    def pieces(self) -> int:
        return self._process.pieces

    @cached_property
    def plateaus(self) -> dict[int, float]:
        """By side of a jump, the value on which all its runs agree. It is predicted exactly: a limit may lie on it."""
        sides = {label: self._runs.y[self._labels == label, 0] for label in (0, 1) if self.join is Join.JUMP}
        return {label: own[0] for label, own in sides.items() if len(own) > 1 and not np.ptp(own)}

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
        if self.join is Join.SMOOTH:
            return self._restored(means[:, 0])
        piece = self._piece(z, means)
        return self._of_piece(piece, means[np.arange(len(z)), piece])

    def uncertainty(self, z: Array) -> Uncertainty:
        process, rows = self._process, np.arange(len(z))
        means = process.predict(z)
        piece = self._piece(z, means)
        shared = np.hypot(process.predict_std(z, piece), np.hypot(process.nugget, self._overlap))[:, None]
        std = shared * process.column_scales
        mean, lower, upper = (self._of_piece(piece, means[rows, piece] + k * std) for k in (0, -REACH, REACH))
        noise_share = (process.nugget / shared) ** 2 * self._is_noisy
        if self._gate is None:
            return Uncertainty(mean, lower, upper, noise_share, mean, np.zeros_like(shared))
        chance = np.abs(self._gate.chance(self._gate_inputs(z, means)) - piece)[:, None]
        other = self._of_piece(1 - piece, means[rows, 1 - piece])
        return Uncertainty(mean, lower, upper, noise_share, other, chance)

    @property
    def noise(self) -> float:
        """The model's noise as a share of a typical output, or 0 if runs close together show none."""
        typical = np.median(self._process.y, axis=0)
        low, high = (
            self._restored(typical + side * self._process.nugget * self._process.column_scales)
            for side in (-1, 1)
        )
        y = self._runs.y
        # A margin changes its sign, and its runs gather at zero.
        changes_sign = (y.min(axis=0) < 0) & (y.max(axis=0) > 0)
        sizes = np.maximum(
            np.median(np.abs(y), axis=0), np.where(changes_sign, np.ptp(y, axis=0) / 2, 1e-300)
        )
        return float(np.median((high - low) / 2 / sizes)) * self._is_noisy

    @property
    def slope_error(self) -> float:
        """The share by which the model's own gradients disagree with its runs. It is 0 if there are none."""
        return self._standard.slope_error.share

    def has_outliers(self, least_share: float = LEAST_NOISE) -> bool:
        """Whether it misses one of its own runs by far, and noise is not the cause: as a run on a narrow resonance.

        An output may hardly scatter at all, so the miss must also exceed the `least_share` of its value.
        """
        if self._errors.shape[1] > 1 or not (is_far := np.abs(self._errors) > OUTLYING).any():
            return False
        y = self._runs.y
        misses = np.abs(y - self._restored(self._process.y[: len(y)] - self._errors))
        return bool(np.any(is_far & (misses > least_share * np.abs(y)))) and not self._is_noisy

    @cached_property
    def noise_skewness(self) -> float:
        """Of the errors at the runs, shrunk towards zero while those are few."""
        errors = (self._errors - self._errors.mean(axis=0)) / np.maximum(self._errors.std(axis=0), 1e-300)
        return float(np.sum(errors**3) / (errors.size + SKEWNESS_PRIOR))

    @cached_property
    def _errors(self) -> Array:
        count = len(self._runs.z)
        return self._process.y[:count] - self._process.predict(self._runs.z)[np.arange(count), self._labels]

    @cached_property
    def _overlap(self) -> float:
        """The root mean square by which pieces still pass the output at the runs of others.

        Each piece may fit its own runs exactly, and their join yet be far off.
        """
        if self.join not in (Join.MAX, Join.MIN):
            return 0.0
        means = self._sign * self._process.predict(self._runs.z)[:, :, 0]
        return float(np.sqrt(np.mean((means.max(axis=1) - means[np.arange(len(means)), self._labels]) ** 2)))

    @cached_property
    def _is_noisy(self) -> bool:
        return is_noisy(self._runs.x, self._process, self._errors)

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
            return self._gate.predict(self._gate_inputs(z, means)).astype(int)
        return np.argmax(self._sign * means[:, :, 0], axis=1)

    def _gate_inputs(self, z: Array, means: Array | None = None) -> Array:
        """An output mostly leaves a plateau where the other piece crosses it, so their difference is one more input."""
        x = self._runs.inputs.plain(z)
        if len(self.plateaus) != 1:
            return x
        (label,) = self.plateaus
        means = self._process.predict(z) if means is None else means
        level = self._process.y[np.argmax(self._labels == label), 0]
        return np.column_stack([x, np.arcsinh(means[:, 1 - label, 0] - level)])

    def _of_piece(self, piece: Indices, standardized: Array) -> Array:
        y = self._restored(standardized)
        for label, value in self.plateaus.items():
            y[piece == label] = value
        return y

    def _restored(self, standardized: Array) -> Array:
        return self._standard.warp.restore(self._standard.centre + self._standard.unit * standardized)

    def _hold_pieces_back(self) -> None:
        """A piece knows only its own runs, and may pass the output at another's. There it gets that run too."""
        for _ in range(HOLDS if self.join in (Join.MAX, Join.MIN) else 0):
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


def behind_chances(process: GaussianProcess, sign: float) -> Array:
    """(runs, pieces): the log probability that the piece stays behind the output at that run."""
    means, stds = process.leave_one_out()
    return np.maximum(log_ndtr(sign * (process.y - means) / stds), -12.0)
