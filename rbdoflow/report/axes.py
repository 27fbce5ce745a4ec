"""Plot axes: a range, round ticks, and the place of a value along them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from rbdoflow.report.words import number

TICKS = 5
TINY = 1e-300


@dataclass(frozen=True)
class Axis:
    """`ticks` pairs values with their labels."""

    title: str
    lower: float
    upper: float
    ticks: tuple[tuple[float, str], ...]
    log: bool = False

    def fraction(self, value: float) -> float:
        """Return 0 at the lower end and 1 at the upper end."""
        if self.log:
            return (math.log(value) - math.log(self.lower)) / (math.log(self.upper) - math.log(self.lower))
        return (value - self.lower) / (self.upper - self.lower)


def linear_axis(title: str, values: Sequence[float], pad: float = 0.06, least_step: float = 0.0) -> Axis:
    """Span `values`, with ticks at multiples of 1, 2 or 5 times a power of ten."""
    lower, upper = min(values), max(values)
    # A converged history is flat but for rounding, which must not fill the plot.
    span = max(upper - lower, 1e-2 * max(abs(lower), abs(upper)))
    span = span if span > TINY else 1.0
    middle, half = (lower + upper) / 2, span * (0.5 + pad)
    lower, upper = middle - half, middle + half
    decade = 10.0 ** math.floor(math.log10(span / TICKS))
    step = max(least_step, next(k * decade for k in (1, 2, 5, 10) if span / (k * decade) <= TICKS + 1))
    places = [k * step for k in range(math.ceil(lower / step - 1e-9), math.floor(upper / step + 1e-9) + 1)]
    return Axis(title, lower, upper, tuple((place, number(place, 6)) for place in places))


def fitting_axis(title: str, values: Sequence[float]) -> Axis:
    """Span `values`, logarithmically if they are positive and cover two decades."""
    if min(values) < TINY or max(values) < 99 * min(values):
        return linear_axis(title, values)
    first, last = math.log10(min(values)), math.log10(max(values))
    pad = min(1.0, 0.06 * (last - first))
    powers = range(math.ceil(first - pad), math.floor(last + pad) + 1, math.ceil((last - first) / 7))
    ticks = tuple((10.0**power, f"1e{power}") for power in powers)
    return Axis(title, 10 ** (first - pad), 10 ** (last + pad), ticks, log=True)


def category_axis(title: str, names: Sequence[str]) -> Axis:
    """Place the names at 0, 1, 2, ..., labelling as many as fit."""
    ticks = tuple(enumerate(names))[:: math.ceil(len(names) / 6)]
    return Axis(title, -0.5, len(names) - 0.5, ticks)
