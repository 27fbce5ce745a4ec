"""A law of two free parameters from any two statements about it: moments, quantiles or its own parameters."""

from collections.abc import Callable, Mapping
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from rbdoflow.arrays import Array
from rbdoflow.probability.derived import placed
from rbdoflow.probability.law import ZERO, Marginal, require
from rbdoflow.probability.standard import PositiveFamily

Statements = Mapping[str, Array]

MOMENTS = ("mean", "std", "cov")
LEAST_SPREAD = 1e-9  # stands for no scatter at all, at which shape parameters are infinite
SPREADS = np.geomspace(1e-7, 10.0, 161)  # where a spread is sought, in steps of 12%


def quantile_score(name: str) -> float | None:
    """The standard normal score of a parameter named like `5%`; None for any other."""
    return float(ndtri(float(name[:-1]) / 100)) if name.endswith("%") else None


def by_location_and_scale(dist: str, unit: Marginal, given: Statements) -> Marginal:
    """x = loc + scale * unit. Every statement is linear in loc and scale."""
    given = dict(given)
    if "shift" in given:
        if given.keys() - {"loc", "scale", "lower", "upper", "shift"}:
            raise ValueError(
                f"shift adds nothing here: the mean and the quantiles are those of the {dist} variable itself. "
                "Add the shift to them"
            )
        shift = given.pop("shift")
        return placed(by_location_and_scale(dist, unit, given), shift, np.ones(()))
    _check_pair(dist, given, scatters={"std", "cov", "scale"})
    if given.keys() & MOMENTS:
        require(np.isfinite(unit.std), f"this {dist} law has no finite std. Give loc and scale", **given)
    positions = [
        (_position(unit, name), given[name]) for name in given if name not in ("std", "cov", "scale")
    ]
    at, value = positions[0]
    scale: Array
    with np.errstate(divide="ignore", invalid="ignore"):
        if len(positions) == 2:
            scale = (positions[1][1] - value) / (positions[1][0] - at)
        elif "cov" in given:
            # The mean takes the sign of the stated value, and std = cov |mean|.
            ratio = 1 + np.sign(value) * given["cov"] * (at - unit.mean) / unit.std
            scale = np.where(ratio > 0, given["cov"] * np.abs(value) / ratio / unit.std, np.nan)
        else:
            scale = given["scale"] if "scale" in given else given["std"] / unit.std
    may_be_constant = bool(given.keys() & {"std", "cov"})
    require(np.isfinite(scale) & ((scale > 0) | may_be_constant), _contradiction(dist), **given)
    return placed(unit, value - scale * at, scale)


def by_scale_and_spread(dist: str, family: PositiveFamily, statements: Statements) -> Marginal:
    """x = shift + scale * unit(spread). Where two laws fit the statements, it is the one of less scatter."""
    given = dict(statements)
    shift = given.pop("shift")
    _check_pair(dist, given, scatters={"std", "cov", "shape", "log_std"})
    for name, value in given.items():
        if name == "mean" or quantile_score(name) is not None:
            start = "its shift, which the mean and the quantiles include" if shift.any() else "zero"
            require(value > shift, f"a {dist} variable lies above {start}", **{name: value}, shift=shift)
    anchor, other = sorted(given, key=lambda name: name in ("std", "cov", "shape", "log_std"))
    if other == "log_std":
        spread = given[other]
    elif other == "shape":
        spread = family.spread_of_shape(given[other])
    elif other == "cov" and not shift.any():
        spread = family.spread_of_cov(given[other])
    elif anchor == "mean" and other in ("std", "cov"):
        std = given[other] * (np.abs(given["mean"]) if other == "cov" else 1.0)
        spread = family.spread_of_cov(np.asarray(std / (given["mean"] - shift)))
    else:
        spread = _sought_spread(family, anchor, other, given, shift)
    require(np.isfinite(spread), _contradiction(dist), **given)
    unit = family.unit(np.maximum(spread, LEAST_SPREAD))
    if given.keys() & MOMENTS:
        require(np.isfinite(unit.std), f"this {dist} law has no finite std. Give shape and scale", **given)
    return placed(unit, shift, _scale(unit, anchor, given[anchor], shift))


def moments_between_bounds(
    dist: str, family: Callable[..., Marginal], given: Statements, bounds: Statements
) -> dict[str, Array]:
    """The mean and std at which a law with these bounds meets the statements. Each element takes a search."""
    _check_pair(dist, given, scatters={"std", "cov"})
    search = np.vectorize(_sought_moments, otypes=[float, float], excluded={0, 1})
    mean, std = search(family, tuple(given), *given.values(), bounds["lower"], bounds["upper"])
    require(np.isfinite(mean), _contradiction(dist), **given, **bounds)
    return {"mean": mean, "std": std}


@lru_cache(maxsize=4096)
def _sought_moments(
    family: Callable[..., Marginal],
    names: tuple[str, str],
    first: float,
    second: float,
    lower: float,
    upper: float,
) -> tuple[float, float]:
    """By least squares from a narrow law, which exists between any bounds; NaN if no law fits."""
    from scipy.optimize import least_squares

    given = dict(zip(names, (first, second), strict=True))
    places = [value for name, value in given.items() if name not in ("std", "cov")]
    centre = float(np.mean(places))
    wide = given.get("std") or given.get("cov", 0.0) * abs(centre) or float(np.ptp(places))
    unit = min(wide, centre - lower, upper - centre) / 4
    if not unit > 0:
        return np.nan, np.nan

    def moments(t: Array) -> tuple[Array, Array]:
        return np.asarray(centre + unit * t[0]), np.asarray(unit * np.exp(t[1]))

    def misfit(t: Array) -> Array:
        try:
            law = family(*moments(t), np.asarray(lower), np.asarray(upper))
        except ValueError:
            return np.full(2, np.inf)  # the search then shortens its step
        return np.array([_misfit(law, name, value) for name, value in given.items()]) / unit

    try:
        found = least_squares(misfit, np.zeros(2), xtol=1e-13, ftol=1e-13, gtol=1e-13)
    except ValueError:  # it has come to the edge of the laws that exist
        return np.nan, np.nan
    mean, std = moments(found.x)
    return (float(mean), float(std)) if np.abs(found.fun).max() < 1e-6 else (np.nan, np.nan)


def _misfit(law: Marginal, name: str, value: float) -> Array:
    if name in ("std", "cov"):
        return law.std - value * (np.abs(law.mean) if name == "cov" else 1.0)
    return _position(law, name) - value


def _check_pair(dist: str, given: Statements, scatters: set[str]) -> None:
    """Two statements, of which one at least says where the law lies."""
    names = [f"the {name} quantile" if name.endswith("%") else name for name in given]
    if len(given) > 2:
        raise ValueError(f"{', '.join(names)} are too many: two of them fix a {dist} law. Remove the rest")
    if len(given) < 2 or given.keys() <= scatters:
        raise ValueError(
            f"a {dist} law is not fixed by {' and '.join(names) or 'its name'} alone. Give mean or a quantile "
            "with std or cov; or two quantiles; or both of the law's own parameters"
        )
    for name in given.keys() & {"std", "cov", "log_std"}:
        require(given[name] >= 0, f"{name} must not be negative", **{name: given[name]})
    for name in given.keys() & {"scale", "shape"}:
        require(given[name] > 0, f"{name} must be positive", **{name: given[name]})


def _contradiction(dist: str) -> str:
    return (
        f"no {dist} law has these values together. A quantile is the value that the variable stays below with "
        "that probability: check their order, and that the scatter is not too large for them"
    )


def _position(unit: Marginal, name: str) -> Array:
    """What a statement of this name would say of the unit law."""
    if (score := quantile_score(name)) is not None:
        return unit.from_normal(score)
    return {"mean": unit.mean, "loc": ZERO, "lower": unit.support[0], "upper": unit.support[1]}[name]


def _scale(unit: Marginal, name: str, value: Array, shift: Array) -> Array:
    """The scale at which a positive law meets one statement."""
    if name in ("scale", "log_mean"):
        return value if name == "scale" else np.exp(value)
    return value / unit.std if name == "std" else (value - shift) / _position(unit, name)


def _sought_spread(family: PositiveFamily, anchor: str, other: str, given: Statements, shift: Array) -> Array:
    """The least spread at which both statements ask for the same scale; NaN if there is none."""
    from scipy.optimize.elementwise import find_root

    def mismatch(spread: Array, first: Array, second: Array, shift: Array) -> Array:
        unit = family.unit(spread)
        scale = _scale(unit, anchor, first, shift)
        if other == "cov":
            return np.log(scale * unit.std / (second * np.abs(shift + scale * unit.mean)))
        return np.log(scale / _scale(unit, other, second, shift))

    arguments = np.broadcast_arrays(given[anchor], given[other], shift)
    with np.errstate(all="ignore"):
        signs = np.sign(mismatch(SPREADS.reshape(-1, *[1] * arguments[0].ndim), *arguments))
        crossings = signs[:-1] * signs[1:] <= 0
        first = crossings.argmax(axis=0)
        root = find_root(mismatch, (SPREADS[first], SPREADS[first + 1]), args=tuple(arguments))
    return np.where(crossings.any(axis=0) & root.success, root.x, np.nan)
