"""From a distribution's name and parameters, as a study file gives them, to a marginal."""

from collections.abc import Callable, Collection, Mapping
from difflib import get_close_matches

import numpy as np

from rbdoflow.arrays import Array, Mask
from rbdoflow.probability import families
from rbdoflow.probability.families import INFINITY, ZERO, Marginal, require
from rbdoflow.probability.truncated import truncated_normal

__all__ = ["Marginal", "marginal"]

Values = dict[str, Array]
MOMENTS = ("mean", "std", "cov")
BOUNDS = ("lower", "upper")
FAMILIES: dict[str, Callable[..., Marginal]] = {
    "normal": families.normal,
    "lognormal": families.lognormal,
    "uniform": lambda mean, std: families.uniform(mean - np.sqrt(3) * std, mean + np.sqrt(3) * std),
    "gumbel": families.gumbel,
    "weibull": families.weibull,
    "gamma": families.gamma,
    "exponential": families.exponential,
    "beta": families.beta,
    "truncated_normal": truncated_normal,
}
DEFAULT_BOUNDS = {
    "beta": {"lower": ZERO, "upper": np.array(1.0)},
    "truncated_normal": {"lower": -INFINITY, "upper": INFINITY},
}
# These are scipy.stats names too: any of these parameters selects scipy's meaning.
SCIPY_PARAMETERS = {"uniform": {"loc", "scale"}, "gamma": {"a"}, "beta": {"a", "b"}}
# Valid for every family: stands in for the elements that have no scatter.
PLACEHOLDER = {"mean": 1.0, "std": 0.1, "lower": 0.0, "upper": 2.0}


def marginal(dist: str, parameters: Mapping[str, float | Array]) -> Marginal:
    """Build a marginal, or raise ValueError saying what is wrong with the name or the parameters.

    Parameters may be arrays that broadcast against each other. `mean` and `std` are those of the
    variable itself, `cov` is std / |mean|, and a variable without scatter is a constant.
    """
    values = {name: np.asarray(value, dtype=float) for name, value in parameters.items()}
    for name, value in values.items():
        may_be_infinite = dist == "truncnorm" or (dist == "truncated_normal" and name in BOUNDS)
        valid = ~np.isnan(value) if may_be_infinite else np.isfinite(value)
        require(valid, f"{name} must be a finite number", **{name: value})
    if dist not in FAMILIES or values.keys() & SCIPY_PARAMETERS.get(dist, ()):
        return _from_scipy(dist, values)
    _check_names(dist, values, MOMENTS + BOUNDS if dist == "uniform" or dist in DEFAULT_BOUNDS else MOMENTS)
    if dist == "uniform" and values.keys() & BOUNDS:
        return _uniform_between(values)
    if dist == "exponential" and values.keys() == {"mean"}:
        require(values["mean"] >= 0, "an exponential variable needs a positive mean", **values)
        values["std"] = values["mean"]
    values = _with_std(dist, values)
    if dist in DEFAULT_BOUNDS:
        values = _with_bounds(dist, values)
    return _build(FAMILIES[dist], values, values["std"] == 0, values["mean"])


def _suggestion(word: str, known: Collection[str]) -> str:
    return "".join(f" Did you mean '{match}'?" for match in get_close_matches(word, known, n=1))


def _check_names(dist: str, values: Values, allowed: tuple[str, ...]) -> None:
    for name in values:
        if name not in allowed:
            known = ", ".join(allowed)
            raise ValueError(
                f"{dist} has no parameter '{name}': it takes {known}.{_suggestion(name, allowed)}"
            )


def _with_std(dist: str, values: Values) -> Values:
    """The same parameters, with `cov` turned into `std`."""
    if "std" in values and "cov" in values:
        raise ValueError("give std or cov, not both")
    if "mean" not in values or not values.keys() & {"std", "cov"}:
        alternative = ", or lower and upper" if dist == "uniform" else ""
        raise ValueError(f"{dist} needs mean with std or cov{alternative}")
    name = "std" if "std" in values else "cov"
    require(values[name] >= 0, f"{name} must not be negative", **{name: values[name]})
    std = values["std"] if name == "std" else values["cov"] * np.abs(values["mean"])
    return {key: value for key, value in values.items() if key != "cov"} | {"std": std}


def _with_bounds(dist: str, values: Values) -> Values:
    if dist == "truncated_normal" and not values.keys() & BOUNDS:
        raise ValueError("truncated_normal needs lower, upper or both")
    values = DEFAULT_BOUNDS[dist] | values
    mean, lower, upper = values["mean"], values["lower"], values["upper"]
    rule = f"the mean of a {dist} variable must lie between lower and upper"
    require((lower <= mean) & (mean <= upper), rule, mean=mean, lower=lower, upper=upper)
    return values


def _uniform_between(values: Values) -> Marginal:
    if values.keys() != set(BOUNDS):
        raise ValueError("uniform takes either lower and upper, or mean with std or cov")
    require(values["lower"] <= values["upper"], "lower must not exceed upper", **values)
    return _build(families.uniform, values, values["lower"] == values["upper"], values["lower"])


def _build(family: Callable[..., Marginal], values: Values, fixed: Mask, constant: Array) -> Marginal:
    """The family's marginal, but equal to `constant` in the elements that are `fixed`."""
    if not fixed.any():
        return family(**values)
    rest = family(**{name: np.where(fixed, PLACEHOLDER[name], value) for name, value in values.items()})
    return Marginal(
        np.where(fixed, constant, rest.mean),
        np.where(fixed, 0.0, rest.std),
        (np.where(fixed, constant, rest.support[0]), np.where(fixed, constant, rest.support[1])),
        lambda z: np.where(fixed, constant, rest.forward(z)),
        lambda x: np.where(fixed, 0.0, rest.backward(x)),
    )


def _from_scipy(dist: str, values: Values) -> Marginal:
    from rbdoflow.probability.scipy_families import CONTINUOUS, scipy_marginal, shape_names

    if dist not in CONTINUOUS:
        hint = _suggestion(dist, FAMILIES) or _suggestion(dist, CONTINUOUS)
        raise ValueError(
            f"unknown distribution '{dist}': use {', '.join(FAMILIES)} "
            f"or a continuous distribution of scipy.stats.{hint}"
        )
    shapes = shape_names(dist)
    _check_names(dist, values, (*shapes, "loc", "scale", *MOMENTS))
    if missing := [name for name in shapes if name not in values]:
        raise ValueError(f"{dist} needs the shape parameter {' and '.join(missing)}")
    if values.keys() & MOMENTS:
        if values.keys() & {"loc", "scale"}:
            raise ValueError(f"{dist} takes either loc and scale, or mean with std or cov")
        values = _with_std(dist, values)
    return scipy_marginal(dist, values)
