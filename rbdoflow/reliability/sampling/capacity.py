"""The distribution of a capacity that is a monotone function of one standard normal coordinate."""

from collections.abc import Callable

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.probability.normal import log_density

# Linear interpolation on this grid puts the score within about 1e-5 down to probabilities of 1e-19.
_HALF = np.concatenate([np.linspace(0, 9, 3000, endpoint=False), np.linspace(9, 37, 561)])
GRID = np.concatenate([-_HALF[:0:-1], _HALF])
MONOTONE_WITHIN = 8
"""Standard deviations. A pole beyond has a probability below 1e-15, and is cut off."""
SIGN_SPAN = 1500
"""Grid points, or 4.5 standard deviations, each way: far enough to pass a flat stretch, and short of any such pole."""


class Capacity:
    """`function(u[coordinate])`, rising or falling. Raises ValueError if it does neither."""

    def __init__(self, coordinate: int, function: Callable[[Array], Array]) -> None:
        self.coordinate, self.function = coordinate, function
        with np.errstate(all="ignore"):
            values = np.broadcast_to(np.ravel(function(GRID)), GRID.shape)
        centre = len(GRID) // 2
        self.sign = 1.0 if values[centre + SIGN_SPAN] >= values[centre - SIGN_SPAN] else -1.0
        self._scores, self._values = _rising_stretch(values[:: int(self.sign)])

    def score(self, response: Array | float) -> Array:
        """Phi^-1(P(capacity < response)). The capacity is the lower where sign * u[coordinate] is below this."""
        return np.asarray(np.interp(response, self._values, self._scores, left=-np.inf, right=np.inf))

    def pdf(self, response: Array | float) -> Array:
        """The density of the capacity."""
        score = self.score(response)
        slope = np.interp(score, self._scores, np.gradient(self._values, self._scores))
        normal = np.exp(log_density(score))
        return np.divide(normal, slope, out=np.zeros_like(normal), where=slope > 0)


def _rising_stretch(values: Array) -> tuple[Array, Array]:
    """The grid and values as far out as they rise."""
    with np.errstate(invalid="ignore"):
        broken = ~(np.diff(values) >= -1e-12 * np.abs(values[1:])) | ~np.isfinite(np.diff(values))
    breaks = np.flatnonzero(broken)
    if np.any(np.abs(GRID[breaks]) < MONOTONE_WITHIN):
        raise ValueError("the capacity is not a monotone function of its random variable")
    first = max(breaks[GRID[breaks] < 0] + 1, default=0)
    last = min(breaks[GRID[breaks] > 0], default=len(GRID) - 1)
    rising = np.maximum.accumulate(values[first : last + 1])
    if rising[0] == rising[-1]:
        raise ValueError("the capacity does not vary with its random variable")
    return GRID[first : last + 1], rising
