"""The named laws at location 0 and scale 1, in their own parameters. `statements` places and scales them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from rbdoflow.arrays import Array
from rbdoflow.probability import families
from rbdoflow.probability.families import hazard, power_cov
from rbdoflow.probability.law import INFINITY, ZERO, Marginal

ONE = np.array(1.0)
GUMBEL_STD = np.array(np.pi / np.sqrt(6))
NEARLY_GUMBEL = 1e-7  # below this shape, the formulas for the moments of a GEV law cancel


@dataclass(frozen=True)
class PositiveFamily:
    """Laws x = scale * unit(spread) above zero. The spread grows with the scatter, and is 0 without any."""

    unit: Callable[[Array], Marginal]
    spread_of_cov: Callable[[Array], Array]
    spread_of_shape: Callable[[Array], Array] = np.reciprocal


def gev(shape: Array) -> Marginal:
    """F(x) = exp(-(1 + shape x)^(-1 / shape)). A positive shape is a heavy upper tail: scipy's c is -shape."""
    is_gumbel = np.abs(shape) < NEARLY_GUMBEL
    xi = np.where(is_gumbel, 1.0, shape)

    def forward(z: Array) -> Array:
        reduced = -np.log(hazard(-z))
        return reduced * special.exprel(shape * reduced)

    def backward(x: Array) -> Array:
        reduced = np.where(is_gumbel, x, np.log1p(np.maximum(xi * x, -1.0)) / xi)
        return special.ndtri_exp(-np.exp(-reduced))

    power = _exponential_power(-xi)  # of which this law is (power - 1) / shape
    mean = np.where(is_gumbel, np.euler_gamma, (power.mean - 1) / xi)
    std = np.where(is_gumbel, GUMBEL_STD, power.std / np.abs(xi))
    lower = np.where(~is_gumbel & (xi > 0), -1 / xi, -np.inf)
    upper = np.where(~is_gumbel & (xi < 0), -1 / xi, np.inf)
    return Marginal(mean, std, (lower, upper), forward, backward)


def _exponential_power(power: Array) -> Marginal:
    """A unit exponential variable to a power: Weibull's law if that is positive, Frechet's if negative."""
    sign = np.sign(power)
    mean = np.where(power > -1, special.gamma(1 + power), np.log(2) ** power)

    def forward(z: Array) -> Array:
        with np.errstate(over="ignore"):
            return hazard(sign * z) ** power

    def backward(x: Array) -> Array:
        return -sign * special.ndtri_exp(-(x ** (1 / power)))

    return Marginal(mean, mean * power_cov(power), (ZERO, INFINITY), forward, backward)


def _frechet_spread(cov: Array) -> Array:
    """1 / shape, which stays below 1/2 while the variance is finite."""
    from scipy.optimize.elementwise import find_root

    distinct, which = np.unique(cov, return_inverse=True)
    return find_root(lambda t, cov: power_cov(-t) - cov, (0.0, 0.5 - 1e-12), args=(distinct,)).x[which]


def _lognormal(log_std: Array) -> Marginal:
    mean = np.exp(log_std**2 / 2)
    std = mean * np.sqrt(np.expm1(log_std**2))
    return Marginal(mean, std, (ZERO, INFINITY), lambda z: np.exp(log_std * z), lambda x: np.log(x) / log_std)


def _mirrored(law: Marginal) -> Marginal:
    """The law of -x."""
    support = (-law.support[1], -law.support[0])
    return Marginal(-law.mean, law.std, support, lambda z: -law.forward(-z), lambda x: -law.backward(-x))


_GUMBEL = families.gumbel(np.array(np.euler_gamma), GUMBEL_STD)
LOCATION_SCALE = {
    "normal": families.normal(ZERO, ONE),
    "uniform": families.uniform(ZERO, ONE),
    "gumbel": _GUMBEL,
    "gumbel_min": _mirrored(_GUMBEL),
    "exponential": families.exponential(ONE, ONE),
}
POSITIVE = {
    "lognormal": PositiveFamily(_lognormal, lambda cov: np.sqrt(np.log1p(cov**2))),
    "weibull": PositiveFamily(_exponential_power, families.weibull_power),
    "frechet": PositiveFamily(lambda spread: _exponential_power(-spread), _frechet_spread),
    "gamma": PositiveFamily(
        lambda cov: families.gamma(cov**-2, 1 / cov), lambda cov: cov, lambda shape: shape**-0.5
    ),
}
