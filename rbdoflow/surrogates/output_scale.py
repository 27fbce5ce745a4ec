"""The scale on which a surrogate fits an output. Fatigue lives and stresses are plain in their logarithm."""

from enum import StrEnum

import numpy as np

from rbdoflow.arrays import Array, Mask

LARGEST_LOGARITHM = 600.0
KNEE = 0.9
"""The inverse hyperbolic sine is straight up to this quantile of an output's magnitude, or of its neighbours'."""
ROUGH = 0.05
"""A plane misses the logarithm of an output that nears zero by more than this."""
ROUGHER = 1.5
"""It also misses it by so many times more than it misses its neighbours'."""
FIRST_RUNS, WILD = 8, 100.0
"""The first runs show an output's usual size. A wild one reaches so many times that, as a code for collapse does."""


class OutputScale(StrEnum):
    """Each is increasing, so that the greatest of several pieces is the greatest on any scale."""

    LINEAR = "y"
    LOG = "log(y), or -log(-y)"
    LOG_OF_USAGE = "-log(1 - y)"  # of a program that prints 1 - load / capacity
    LOG_OF_FACTOR = "log(1 + y)"  # of one that prints capacity / load - 1
    ASINH = "asinh(y / knee)"  # of stresses in which the loads may cancel, and of wild outputs

    @classmethod
    def candidates(cls, y: Array, may_vanish: bool = False) -> list["OutputScale"]:
        """The linear scale, and those others that the values (runs, columns) allow."""
        if may_vanish:
            return [cls.ASINH]
        if cls.LOG.suits(y):
            return [cls.LOG, cls.LINEAR]
        usual = _usual_sizes(y)
        is_wild = np.all((usual > 0) & (np.abs(y).max(axis=0) > WILD * usual))
        return [scale for scale in cls if (is_wild if scale is cls.ASINH else scale.suits(y))]

    def suits(self, y: Array) -> bool:
        return Warp(self, y).is_defined


class Warp:
    """A scale, with what it needs to know of the outputs (runs, columns): each column's sign and knee."""

    def __init__(self, scale: OutputScale, y: Array, knees: Array | float = 1.0) -> None:
        self.scale = scale
        shapes = {OutputScale.LOG_OF_USAGE: (1.0, -1.0), OutputScale.LOG_OF_FACTOR: (-1.0, 1.0)}
        self._origin = shapes[scale][0] if scale in shapes else 0.0
        self._sign: Array | float = shapes[scale][1] if scale in shapes else np.sign(y[0])
        self._knee = _usual_sizes(y) if scale is OutputScale.ASINH and not np.any(knees) else knees
        is_logarithm = scale not in (OutputScale.LINEAR, OutputScale.ASINH)
        self.is_defined = not is_logarithm or bool((self._distance(y) > 0).all())

    def __call__(self, y: Array) -> Array:
        if self.scale is OutputScale.ASINH:
            return np.arcsinh(y / self._knee)
        return y if self.scale is OutputScale.LINEAR else self._sign * np.log(self._distance(y).clip(1e-300))

    def restore(self, warped: Array) -> Array:
        if self.scale is OutputScale.LINEAR:
            return warped
        if self.scale is OutputScale.ASINH:
            grown = np.exp(warped.clip(-LARGEST_LOGARITHM, LARGEST_LOGARITHM))
            return (grown - 1 / grown) * (self._knee / 2)
        return self._origin + self._sign * np.exp(np.minimum(self._sign * warped, LARGEST_LOGARITHM))

    def slope(self, y: Array) -> Array:
        """d warped / d y."""
        if self.scale is OutputScale.ASINH:
            return 1 / np.hypot(y, self._knee)
        return np.ones_like(y) if self.scale is OutputScale.LINEAR else 1 / self._distance(y)

    def _distance(self, y: Array) -> Array:
        return self._sign * (y - self._origin)


def _usual_sizes(y: Array) -> Array:
    sizes: Array = np.median(np.abs(y[:FIRST_RUNS]), axis=0)
    return sizes


def knees(x: Array, y: Array) -> Array:
    """Of many like outputs, the knee of each that changes its sign or has a rough logarithm; 0 for the others.

    Roughness is judged by the leave-one-out errors of a plane in the standardized inputs `x`.
    """
    vanishes: Mask = (y.min(axis=0) <= 0) & (y.max(axis=0) >= 0)
    if not vanishes.all():
        basis, sizes, _ = np.linalg.svd(np.column_stack([np.ones(len(x)), x]), full_matrices=False)
        basis *= np.sqrt(sizes**2 / (sizes**2 + 1e-3))
        logarithms = np.log(np.abs(y[:, ~vanishes]))
        logarithms -= logarithms.mean(axis=0)
        errors = (logarithms - basis @ (basis.T @ logarithms)) / (1 - (basis**2).sum(axis=1, keepdims=True))
        errors = np.sqrt(np.mean(errors**2, axis=0))
        vanishes[~vanishes] = errors > max(ROUGH, ROUGHER * np.median(errors))
    if not vanishes.any():
        return np.zeros(y.shape[1])
    sizes = np.quantile(np.abs(y), KNEE, axis=0)
    return (np.maximum(sizes, np.median(sizes[vanishes])) + 1e-300) * vanishes
