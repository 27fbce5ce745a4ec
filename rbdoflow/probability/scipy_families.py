"""Any continuous distribution of scipy.stats as a marginal. Importing this module is slow."""

from collections.abc import Mapping
from functools import lru_cache, partial
from typing import Any

import numpy as np
from scipy import stats

from rbdoflow.arrays import Array
from rbdoflow.probability.law import MANY_VALUES, Marginal, by_tail, require
from rbdoflow.probability.normal import score
from rbdoflow.probability.scipy_tails import tail_quantile

CONTINUOUS: dict[str, Any] = {
    name: family for name, family in vars(stats).items() if isinstance(family, stats.rv_continuous)
}


def shape_names(dist: str) -> tuple[str, ...]:
    """The names of the family's shape parameters, in scipy's order."""
    return tuple((CONTINUOUS[dist].shapes or "").replace(",", " ").split())


@lru_cache(maxsize=4096)
def _standard_moments(dist: str, *shapes: float) -> tuple[float, float]:
    """Mean and std at loc 0 and scale 1. Cached, since scipy integrates numerically for some families."""
    mean, variance = CONTINUOUS[dist].stats(*shapes, moments="mv")
    return float(mean), float(np.sqrt(variance)) if variance >= 0 else np.inf


def scipy_marginal(dist: str, values: Mapping[str, Array]) -> Marginal:
    """The family with its shape parameters, placed by `loc` and `scale` or by `mean` and `std`.

    Where the family has no finite mean, the median stands in for it.
    """
    family = CONTINUOUS[dist]
    named = {name: values[name] for name in shape_names(dist)}
    shapes = tuple(named.values())
    lower, upper = family.support(*shapes)
    require(~np.isnan(lower), f"scipy.stats.{dist} is not defined for these shape parameters", **named)
    if shapes and np.broadcast(*shapes).size > MANY_VALUES:
        mean, variance = family.stats(*shapes, moments="mv")
        std = np.sqrt(np.where(variance >= 0, variance, np.inf))
    else:
        mean, std = np.vectorize(_standard_moments, otypes=[float, float], excluded={0})(dist, *shapes)
    if "mean" in values:
        rule = f"this {dist} distribution has no finite mean and std: give loc and scale"
        require(np.isfinite(mean + std), rule, **named, mean=values["mean"])
        scale: Array = values["std"] / std
        loc = values["mean"] - scale * mean
    else:
        loc, scale = values.get("loc", np.array(0.0)), values.get("scale", np.array(1.0))
    require(scale > 0, f"a {dist} variable needs a positive scale or std", scale=scale)
    if not np.isfinite(mean).all():
        mean = np.where(np.isfinite(mean), mean, family.median(*shapes))

    def forward(z: Array) -> Array:
        left, right = partial(tail_quantile, family, -1), partial(tail_quantile, family, 1)
        return loc + scale * by_tail(z, left, right, *shapes)

    def backward(x: Array) -> Array:
        standard = (x - loc) / scale
        return score(family.logcdf(standard, *shapes), family.logsf(standard, *shapes))

    support = (loc + scale * lower, loc + scale * upper)
    return Marginal(loc + scale * mean, scale * std, support, forward, backward)
