"""The named distributions, each fixed by the mean and standard deviation of the variable itself.

They are written on scipy.special because an optimizer builds a marginal for every design it
tries: freezing a scipy.stats distribution takes a hundred times as long. Each tail is computed
from its own small probability, never from one minus the other.
"""

from functools import lru_cache

import numpy as np
from scipy import special
from scipy.special import log_ndtr, ndtr

from rbdoflow.arrays import Array
from rbdoflow.probability.law import INFINITY, MANY_VALUES, Z_MAX, ZERO, Marginal, by_tail, require
from rbdoflow.probability.normal import score


def normal(mean: Array, std: Array) -> Marginal:
    """x = mean + std z."""
    return Marginal(mean, std, (-INFINITY, INFINITY), lambda z: mean + std * z, lambda x: (x - mean) / std)


def lognormal(mean: Array, std: Array) -> Marginal:
    """x = median exp(zeta z), with zeta^2 = log(1 + cov^2)."""
    require(mean > 0, "a lognormal variable needs a positive mean", mean=mean)
    zeta = np.sqrt(np.log1p((std / mean) ** 2))
    median = mean * np.exp(-0.5 * zeta**2)
    return Marginal(
        mean, std, (ZERO, INFINITY), lambda z: median * np.exp(zeta * z), lambda x: np.log(x / median) / zeta
    )


def uniform(lower: Array, upper: Array) -> Marginal:
    """x = lower + (upper - lower) Phi(z)."""
    width = upper - lower

    def forward(z: Array) -> Array:
        inset = width * ndtr(-np.abs(z))
        return np.where(z < 0, lower + inset, upper - inset)

    def backward(x: Array) -> Array:
        return score(np.log((x - lower) / width), np.log((upper - x) / width))

    return Marginal((lower + upper) / 2, width / np.sqrt(12), (lower, upper), forward, backward)


def hazard(z: Array) -> Array:
    """-log(1 - Phi(z)): the unit exponential variable with score z."""
    return -log_ndtr(-np.maximum(z, -Z_MAX))


def gumbel(mean: Array, std: Array) -> Marginal:
    """Largest value, type I: F(x) = exp(-exp(-(x - mode) / scale))."""
    scale = std * (np.sqrt(6) / np.pi)
    mode = mean - np.euler_gamma * scale
    return Marginal(
        mean,
        std,
        (-INFINITY, INFINITY),
        lambda z: mode - scale * np.log(hazard(-z)),
        lambda x: special.ndtri_exp(-np.exp((mode - x) / scale)),
    )


def exponential(mean: Array, std: Array) -> Marginal:
    """F(x) = 1 - exp(-(x - lower) / std), with lower = mean - std."""
    lower = mean - std
    return Marginal(
        mean,
        std,
        (lower, INFINITY),
        lambda z: lower + std * hazard(z),
        lambda x: -special.ndtri_exp((lower - x) / std),
    )


@lru_cache(maxsize=4096)
def _weibull_power(cov: float) -> float:
    """t = 1 / shape, from 1 + cov^2 = Gamma(1 + 2 t) / Gamma(1 + t)^2."""
    from scipy.optimize import brentq

    if cov < 1e-4:  # the gamma functions cancel, so use their series
        first = cov / np.sqrt(special.zeta(2))
        return first * (1 + first * special.zeta(3) / special.zeta(2))
    target = np.log1p(cov**2)
    return brentq(
        lambda t: special.gammaln(1 + 2 * t) - 2 * special.gammaln(1 + t) - target,
        cov / 4 / (1 + cov),
        2 * cov,
    )


def weibull_power(cov: Array) -> Array:
    """1 / shape of the Weibull laws with these coefficients of variation."""
    one_by_one = np.vectorize(_weibull_power, otypes=[float])
    if cov.size <= MANY_VALUES:
        return one_by_one(cov)
    from scipy.optimize.elementwise import find_root

    distinct, which = np.unique(cov, return_inverse=True)
    if distinct.size <= MANY_VALUES:
        return one_by_one(distinct)[which]
    root = find_root(lambda t, cov: power_cov(t) - cov, (cov / 4 / (1 + cov), 2 * cov), args=(cov,))
    return np.where(root.success, root.x, cov / np.sqrt(special.zeta(2)))


def power_cov(power: Array) -> Array:
    """The coefficient of variation of a unit exponential variable raised to this power."""
    with np.errstate(over="ignore", invalid="ignore"):
        square = np.expm1(special.gammaln(1 + 2 * power) - 2 * special.gammaln(1 + power))
    series = special.zeta(2) * power**2 - 2 * special.zeta(3) * power**3  # where the gamma functions cancel
    return np.sqrt(np.where(power <= -0.5, np.inf, np.where(np.abs(power) < 1e-4, series, square)))


def weibull(mean: Array, std: Array) -> Marginal:
    """Two parameters, smallest value: F(x) = 1 - exp(-(x / scale)^shape)."""
    require(mean > 0, "a weibull variable needs a positive mean", mean=mean)
    power = weibull_power(np.asarray(std / mean))
    scale = mean / special.gamma(1 + power)
    return Marginal(
        mean,
        std,
        (ZERO, INFINITY),
        lambda z: scale * hazard(z) ** power,
        lambda x: -special.ndtri_exp(-((x / scale) ** (1 / power))),
    )


def gamma(mean: Array, std: Array) -> Marginal:
    """Shape 1 / cov^2 and scale std^2 / mean."""
    require(mean > 0, "a gamma variable needs a positive mean", mean=mean)
    shape, scale = (mean / std) ** 2, std**2 / mean

    def forward(z: Array) -> Array:
        return scale * by_tail(z, special.gammaincinv, special.gammainccinv, shape)

    def backward(x: Array) -> Array:
        return score(np.log(special.gammainc(shape, x / scale)), np.log(special.gammaincc(shape, x / scale)))

    return Marginal(mean, std, (ZERO, INFINITY), forward, backward)


def _beta_quantile(a: Array, b: Array, p: Array) -> Array:
    """betaincinv, which gives up very near zero, where p = x^a / (a B(a, b)) holds to rounding."""
    leading = np.exp((np.log(p) + np.log(a) + special.betaln(a, b)) / a)
    x = special.betaincinv(a, b, p)
    return np.where(np.isnan(x) | (leading * (1 + b) < 1e-15), leading, x)


def beta(mean: Array, std: Array, lower: Array, upper: Array) -> Marginal:
    """Density proportional to (x - lower)^(a - 1) (upper - x)^(b - 1)."""
    width = upper - lower
    total = (mean - lower) * (upper - mean) / std**2 - 1
    rule = "a beta variable needs std^2 < (mean - lower) (upper - mean)"
    require(total > 0, rule, mean=mean, std=std, lower=lower, upper=upper)
    a, b = total * (mean - lower) / width, total * (upper - mean) / width

    def forward(z: Array) -> Array:
        inset = width * by_tail(z, _beta_quantile, lambda a, b, q: _beta_quantile(b, a, q), a, b)
        return np.where(z < 0, lower + inset, upper - inset)

    def backward(x: Array) -> Array:
        below, above = special.betainc(a, b, (x - lower) / width), special.betainc(b, a, (upper - x) / width)
        return score(np.log(below), np.log(above))

    return Marginal(mean, std, (lower, upper), forward, backward)
