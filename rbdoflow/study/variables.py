"""Design and random variables from their entries."""

from typing import Any

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.study import limits
from rbdoflow.study.document import Key
from rbdoflow.study.parts import DesignVariable, RandomVariable
from rbdoflow.study.schema import DesignEntry, RandomEntry
from rbdoflow.study.scope import Scope
from rbdoflow.study.spelling import DISTRIBUTION_ALIASES, closest, recognise

# scipy's names, given a mean and none of scipy's shape parameters, can only mean ours.
_WITHOUT_SHAPES = {"lognorm": "lognormal", "weibull_min": "weibull", "truncnorm": "truncated_normal"}
_NORMAL_SYMBOLS = {"mu": "mean", "μ": "mean", "sigma": "std", "σ": "std"}


def design_variable(name: str, entry: DesignEntry, scope: Scope) -> DesignVariable:
    key = ("design", name)
    formulas = {"lower": entry.lower, "upper": entry.upper, "start": entry.start}
    values = {part: scope.value(f, (*key, part)) for part, f in formulas.items() if f is not None}
    size = _size(entry.size, key, scope) or next((v.size for v in values.values() if v.ndim), None)
    for part, value in values.items():
        if value.ndim and value.size != size:
            raise scope.error(
                (*key, part), f"has {value.size} elements, but '{name}' has {size}. Give one, or {size}"
            )
    values.setdefault("start", values["lower"] / 2 + values["upper"] / 2)
    lower, upper, start = (np.broadcast_to(values[part], size or 1).copy() for part in formulas)
    _check_range(lower, upper, start, key, scope)
    return DesignVariable(lower, upper, start, size, entry.group)


def _check_range(lower: Array, upper: Array, start: Array, key: Key, scope: Scope) -> None:
    for i, (low, high, first) in enumerate(zip(lower, upper, start, strict=True)):
        element = f" in element {i}" if len(lower) > 1 else ""
        if low > high:
            raise scope.error(
                (*key, "lower"), f"lower ({low:g}) is above upper ({high:g}){element}. Swap the bounds"
            )
        if not low <= first <= high:
            message = f"{first:g} is outside the bounds {low:g} to {high:g}{element}. Move it, or widen them"
            raise scope.error((*key, "start"), message)


def _size(formula: Any, key: Key, scope: Scope) -> int | None:
    if formula is None:
        return None
    size = scope.number(formula, (*key, "size"))
    if not size.is_integer() or not 1 <= size <= limits.VECTOR_SIZE:
        message = f"must be a whole number from 1 to the limit of {limits.VECTOR_SIZE:,}, not {size:g}"
        raise scope.error((*key, "size"), message)
    return int(size)


def random_variable(name: str, entry: RandomEntry, scope: Scope) -> RandomVariable:
    key = ("random", name)
    dist = recognise(entry.dist, DISTRIBUTION_ALIASES, DISTRIBUTION_ALIASES) or entry.dist.strip().lower()
    if entry.mean is not None and not entry.model_extra:
        dist = _WITHOUT_SHAPES.get(dist, dist)
    parameters = {}
    for typed, formula in entry:
        if formula is not None and typed not in ("dist", "size"):
            parameter = _parameter_name(typed, dist, (*key, typed), scope)
            if parameter in parameters:
                raise scope.error((*key, typed), f"repeated key: '{parameter}' is already given. Keep one")
            parameters[parameter] = scope.expression(
                formula, (*key, typed), ["constants", "design", "define"]
            )
    if "std" in parameters and "cov" in parameters:
        raise scope.error((*key, "cov"), "both std and cov are given. Keep one: std = cov * |mean|")
    # A named mean may be zero, as when a constant switches a load off.
    mean = parameters.get("mean")
    if "cov" in parameters and mean and not mean.names and not mean.evaluate({}).any():
        raise scope.error((*key, "cov"), "cov of a mean of 0 gives no scatter at all. Give std")
    return RandomVariable(dist, parameters, _size(entry.size, key, scope))


def _parameter_name(typed: str, dist: str, key: Key, scope: Scope) -> str:
    if typed in RandomEntry.model_fields:
        return typed
    if symbol := _NORMAL_SYMBOLS.get(typed.casefold()):
        if dist == "normal":
            return symbol
        if dist in DISTRIBUTION_ALIASES:
            message = (
                f"is ambiguous for a {dist} distribution. Give mean, and std or cov, of the variable itself"
            )
            raise scope.error(key, message)
    if match := closest(typed, RandomEntry.model_fields, cutoff=0.65):
        raise scope.error(key, f"unknown key. Did you mean '{match}'?")
    # scipy's parameters are in lower case, but for K of exponnorm.
    return "K" if (dist, typed.lower()) == ("exponnorm", "k") else typed.lower()
