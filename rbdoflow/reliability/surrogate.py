"""A stand-in for all the margins, fitted to the runs of a check."""

from collections.abc import Sequence

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.reliability.planes import Planes, fit_planes
from rbdoflow.reliability.process import Process, fit_process

# A process whose errors are below this share of the margin's scatter has found the margin smooth.
SMOOTH = 0.1


class Surrogate:
    """A fit of its own for each mode of `focus`, and one process that the other modes share.

    Undefined runs are left out. Margins beyond `ranges` are compressed, since a pole far from the
    limit state would otherwise govern the fit.
    """

    def __init__(self, u: Array, g: Array, ranges: Array, mpps: Array, focus: Sequence[int]) -> None:
        self.ranges = ranges
        y = self.compress(g)
        others = [mode for mode in range(g.shape[1]) if mode not in focus and np.isfinite(y[:, mode]).any()]
        self.fits: list[tuple[list[int], Process | Planes]] = []
        for modes in [[mode] for mode in focus] + [others]:
            rows = ~np.isnan(y[:, modes]).any(axis=1)
            if modes and rows.any():
                fit = fit_process if modes is others else _fit_mode
                self.fits.append((modes, fit(u[rows], y[rows][:, modes], np.nan_to_num(mpps[modes]))))

    def compress(self, g: Array) -> Array:
        """g / range up to 1, and logarithmic beyond."""
        size = np.minimum(np.abs(g / self.ranges), 1e6)
        return np.sign(g) * (np.minimum(size, 1) + np.log(np.maximum(size, 1)))

    def mean(self, u: Array, wanted: Sequence[int]) -> Array:
        """The predictions of at least the `wanted` modes."""
        y = np.zeros((len(u), len(self.ranges)))
        for modes, fit in self.fits:
            if set(modes) & set(wanted):
                y[:, modes] = fit.mean(u)
        return y

    def predict(self, u: Array) -> tuple[Array, Array]:
        """The predictions and their standard deviations. A mode never defined is a toss-up."""
        y, spread = np.zeros((len(u), len(self.ranges))), np.ones((len(u), len(self.ranges)))
        for modes, fit in self.fits:
            y[:, modes], spread[:, modes] = fit.predict(u)
        return y, spread

    def errors(self, u: Array, g: Array) -> Array:
        """The errors at new runs in standard deviations. Planes predict no values, so theirs are huge."""
        y, spread = self.predict(u)
        errors = np.abs(np.nan_to_num(self.compress(g) - y)) / spread
        errors[:, [modes[0] for modes, fit in self.fits if isinstance(fit, Planes)]] = 1e9
        return errors

    def design_points(self, dim: int) -> Array:
        """Each process's MPPs by the slope at the origin, no further than 12 from it."""
        origin, points = np.zeros((1, dim)), np.zeros((len(self.ranges), dim))
        for modes, fit in self.fits:
            for column, (mode, value) in enumerate(zip(modes, fit.mean(origin)[0], strict=True)):
                slope = fit.gradients(origin, column)[0] if isinstance(fit, Process) else origin[0]
                steepness = max(float(np.linalg.norm(slope)), 1e-100)
                points[mode] = -slope / steepness * np.clip(value / steepness, 0, 12)
        return points


def _fit_mode(u: Array, y: Array, mpp: Array) -> Process | Planes:
    """A process of the values, unless planes through their signs predict failure as well, as at a jump."""
    process, fails = fit_process(u, y, mpp), y[:, 0] < 0
    errors = process.left_out_errors()
    if errors.std() < SMOOTH * y.std() or fails.all() or not fails.any():
        return process
    planes = fit_planes(u, fails, mpp[0])
    wrong = np.count_nonzero(((y - errors)[:, 0] < 0) != fails)
    return planes if np.count_nonzero((planes.mean(u)[:, 0] < 0) != fails) <= wrong / 2 else process
