"""A point of the search for the most probable point (MPP), and how it stands to the range of beta that is sought."""

from dataclasses import dataclass

import numpy as np

from rbdoflow.arrays import Array

LARGEST_BETA = 37.0
"""The failure probability underflows past this."""
LARGEST_STEP = 6.0
"""The longest step of the search, in standard deviations. A small slope would ask for any length."""

BetaRange = tuple[float, float]


@dataclass(frozen=True)
class Mpp:
    """Where a search stands: the margin at ``u``, and the last gradient taken. ``reason`` says why it failed."""

    u: Array
    margin: float
    gradient: Array
    reason: str | None = None

    @property
    def slope(self) -> float:
        return float(np.sqrt(self.gradient @ self.gradient))

    @property
    def alpha(self) -> Array:
        """The unit vector towards failure."""
        return -self.gradient / self.slope

    @property
    def radius(self) -> float:
        """The distance from the origin, negative where the origin lies on the failing side."""
        return float(np.sqrt(self.u @ self.u)) * (1 if self.gradient @ self.u <= 0 else -1)

    @property
    def gap(self) -> float:
        """The distance to the limit surface, to first order."""
        return self.margin / self.slope

    @property
    def beta(self) -> float:
        """The reliability index: exact where the gap is zero, else an estimate."""
        return self.radius + self.gap


def edge_of(point: Mpp, beta_range: BetaRange) -> float | None:
    """The edge of the range that the search is bound for or stays on; None if it seeks g = 0."""
    low, high = beta_range
    if low == high or (on_sphere(point, high) and point.margin > 0):
        return high
    if on_sphere(point, low) and point.margin < 0:
        return low
    linear = point.alpha @ point.u + point.gap
    edge = float(np.clip(linear, low, high))
    return None if edge == linear or abs(edge - point.radius) > LARGEST_STEP else edge


def on_sphere(point: Mpp, radius: float) -> bool:
    return abs(abs(point.radius) - abs(radius)) < 1e-9 and (radius >= 0 or point.radius < 0)


def misalignment(point: Mpp, sign: float) -> float:
    """What turning the point into the direction of its gradient would gain in beta, to first order."""
    return abs(point.radius) - sign * float(point.alpha @ point.u)
