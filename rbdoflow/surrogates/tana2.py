"""The two-point adaptive nonlinear approximation TANA2 (Grandhi and Wang 1998, section 2.1).

    g(x) = g2 + sum_i c_i y_i + eps / 2 * sum_i y_i**2,    y_i = (r_i**p_i - 1) / p_i,    r_i = 1 + (x_i - x2_i) / s_i

Value and gradient are exact at the current point x2; the exponents p and eps match them at the earlier point. The
paper has s = x2, so r = x / x2. Two changes free it of units and signs: powers are taken of that ratio, in
Box-Cox form, and s is a plain length for a variable near zero. Every array holds one function a row.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rbdoflow.arrays import Array, Indices, Mask

LARGEST_EXPONENT = 4.0
"""Covers a section's fourth power. Larger ones mostly come from coupling or noise, and extrapolate badly."""
SMALLEST_RATIO = 0.1
"""Below this r the power goes on along its tangent, so that the approximation is defined everywhere."""
ALTERNATIONS = 6
"""Between the exponents and eps. It need not converge, so a few are made and the best fit is kept."""
LEAST_CHANGE = 1e-3
"""Of r between the two points. Over less, the ratio of two gradients gives their noise, not an exponent."""
LEAST_SQUARES = 1e-4
"""Of y between the two points. eps is a misfit divided by this, so nearer points would magnify noise."""
CLEAR_OF_ZERO = 0.02
"""In lengths. Nearer to zero, a power of x / x2 would change wildly within an ordinary step."""
PLAIN_ORIGIN = 2
"""s for such a variable, in its reaches: r then stays above 1/2 at the points and a length beyond."""


@dataclass(frozen=True)
class Sample:
    """Functions, each with its own point: x (m, n), value (m,), gradient (m, n)."""

    x: Array
    value: Array
    gradient: Array


@dataclass(frozen=True)
class Tana2:
    at: Sample
    origin: Array
    exponents: Array
    curvature: Array

    def predict(self, x: Array, rows: Indices | slice = slice(None)) -> Array:
        """Function ``rows[i]`` at ``x[i]``."""
        y, _ = self._intervening(x, rows)
        linear = np.sum(self.at.gradient[rows] * self.origin[rows] * y, axis=-1)
        return self.at.value[rows] + linear + 0.5 * self.curvature[rows] * np.sum(y * y, axis=-1)

    def gradient(self, x: Array, rows: Indices | slice = slice(None)) -> Array:
        y, slope = self._intervening(x, rows)
        return (self.at.gradient[rows] + self.curvature[rows, None] * y / self.origin[rows]) * slope

    def _intervening(self, x: Array, rows: Indices | slice) -> tuple[Array, Array]:
        return box_cox(1 + (x - self.at.x[rows]) / self.origin[rows], self.exponents[rows])


def fit_taylor(at: Sample) -> Tana2:
    """The first-order Taylor series: all exponents 1."""
    return Tana2(at, np.ones_like(at.x), np.ones_like(at.x), np.zeros_like(at.value))


def fit_tana2(at: Sample, earlier: Sample, length: Array, convex: bool = False) -> Tana2:
    """Fit to two points. ``length`` is the size of a large change of each variable.

    Where the points tell nothing of a variable, its exponent is 1. With ``convex``, for an optimizer that keeps
    g >= 0, exponents are chosen so that g is concave in each variable, and reciprocal where nothing is known
    and g rises with the variable's size.
    """
    origin, signed = ratio_origin(at.x, [earlier.x], length)
    rising = at.gradient * origin > 0
    default = np.where(convex & signed & rising, -1.0, 1.0)
    fit = Tana2(at, origin, default, np.zeros_like(at.value))
    low = np.where(convex & ~rising, 1.0, -LARGEST_EXPONENT)
    high = np.where(convex & rising, 1.0, LARGEST_EXPONENT)
    ratio = np.maximum(1 + (earlier.x - at.x) / origin, SMALLEST_RATIO)
    best, least = fit, _misfit(fit, earlier)
    # Equation 3 gives the exponents for a given eps, and equation 4 eps for given exponents: alternate.
    for _ in range(ALTERNATIONS):
        y, _ = box_cox(ratio, fit.exponents)
        with np.errstate(all="ignore"):
            growth = earlier.gradient / (at.gradient + fit.curvature[:, None] * y / origin)
            exponents = 1 + np.log(growth) / np.log(ratio)
        known = np.isfinite(exponents) & (np.abs(ratio - 1) > LEAST_CHANGE)
        fit = Tana2(
            at, origin, np.where(known, np.clip(exponents, low, high), default), np.zeros_like(at.value)
        )
        squares = np.sum(box_cox(ratio, fit.exponents)[0] ** 2, axis=1)
        curvature = np.where(
            squares > LEAST_SQUARES,
            2 * (earlier.value - fit.predict(earlier.x)) / np.maximum(squares, LEAST_SQUARES),
            0,
        )
        fit = Tana2(at, origin, fit.exponents, np.minimum(curvature, 0) if convex else curvature)
        misfit = _misfit(fit, earlier)
        better = misfit < least
        exponents = np.where(better[:, None], fit.exponents, best.exponents)
        best = Tana2(at, origin, exponents, np.where(better, fit.curvature, best.curvature))
        least = np.where(better, misfit, least)
    return best


def ratio_origin(x: Array, others: Sequence[Array], length: Array) -> tuple[Array, Mask]:
    """s for each variable, and whether it is x itself: so it is where all points stay clear of zero, on one side."""
    points = np.array([x, *others])
    signed = np.asarray((points * np.sign(x) > CLEAR_OF_ZERO * length).all(axis=0))
    return np.where(signed, x, PLAIN_ORIGIN * (length + np.abs(points - x).max(axis=0))), signed


def _misfit(fit: Tana2, earlier: Sample) -> Array:
    step = earlier.x - fit.at.x
    slopes = np.abs((fit.gradient(earlier.x) - earlier.gradient) * step).sum(axis=1)
    return np.abs(fit.predict(earlier.x) - earlier.value) + slopes / 2


def box_cox(ratio: Array, exponents: Array) -> tuple[Array, Array]:
    """(r**p - 1) / p and its derivative."""
    held = np.maximum(ratio, SMALLEST_RATIO)
    exponents = np.where(np.abs(exponents) < 1e-6, 1e-6, exponents)
    grown = np.expm1(exponents * np.log(held))
    slope = (grown + 1) / held
    return grown / exponents + slope * (ratio - held), slope
