"""The named distributions, each fixed by the mean and standard deviation of the variable itself.

They are written on scipy.special because an optimizer builds a marginal for every design it
tries: freezing a scipy.stats distribution takes a hundred times as long. Each tail is computed
from its own small probability, never from one minus the other.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from scipy.special import log_ndtr, ndtr

from rbdoflow.arrays import Array, Mask
from rbdoflow.probability.normal import score

Transform = Callable[[Array], Array]
INFINITY = np.array(np.inf)
ZERO = np.array(0.0)
Z_MAX = 37.5  # Phi(-z) underflows just beyond


@dataclass(frozen=True)
class Marginal:
    """One distribution, as the map x = F^-1(Phi(z)). Its parameters broadcast against z and x."""

    mean: Array
    std: Array
    support: tuple[Array, Array]
    forward: Transform
    backward: Transform

    def from_normal(self, z: ArrayLike) -> Array:
        """The value x whose standard normal score is z."""
        return self.forward(np.asarray(z, dtype=float))

    def to_normal(self, x: ArrayLike) -> Array:
        """z = Phi^-1(F(x)): -inf below the support and +inf above it."""
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            return self.backward(np.clip(np.asarray(x, dtype=float), *self.support))


def require(holds: Mask | np.bool_, rule: str, **values: Array) -> None:
    """Raise ValueError with the rule and the first set of values that breaks it."""
    if not holds.all():
        mask, *arrays = np.broadcast_arrays(holds, *values.values())
        found = ", ".join(f"{name} = {a[~mask][0]:g}" for name, a in zip(values, arrays, strict=True))
        raise ValueError(f"{rule} (got {found})")


def by_tail(z: Array, left: Callable[..., Array], right: Callable[..., Array], *shapes: Array) -> Array:
    """left(*shapes, Phi(z)) where z < 0 and right(*shapes, Phi(-z)) elsewhere, each only where needed."""
    z, *arrays = np.broadcast_arrays(z, *shapes)
    tail = ndtr(-np.minimum(np.abs(z), Z_MAX))
    x = np.empty(z.shape)
    for side, quantile in ((z < 0, left), (~(z < 0), right)):
        x[side] = quantile(*(shape[side] for shape in arrays), tail[side])
    return x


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


def _hazard(z: Array) -> Array:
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
        lambda z: mode - scale * np.log(_hazard(-z)),
        lambda x: special.ndtri_exp(-np.exp((mode - x) / scale)),
    )


def exponential(mean: Array, std: Array) -> Marginal:
    """F(x) = 1 - exp(-(x - lower) / std), with lower = mean - std."""
    lower = mean - std
    return Marginal(
        mean,
        std,
        (lower, INFINITY),
        lambda z: lower + std * _hazard(z),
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


def weibull(mean: Array, std: Array) -> Marginal:
    """Two parameters, smallest value: F(x) = 1 - exp(-(x / scale)^shape)."""
    require(mean > 0, "a weibull variable needs a positive mean", mean=mean)
    power = np.vectorize(_weibull_power, otypes=[float])(std / mean)
    scale = mean / special.gamma(1 + power)
    return Marginal(
        mean,
        std,
        (ZERO, INFINITY),
        lambda z: scale * _hazard(z) ** power,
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
