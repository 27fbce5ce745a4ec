"""Where the stiffeners run: quadratic Bézier curves between two points of the panel's perimeter."""

import numpy as np

from rbdoflow.arrays import Array

CORNERS = np.array([[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0], [0.0, 0.0]])


def perimeter(position: float) -> Array:
    """The point of the unit square's edge: a quarter per edge, from (0, 0) along x."""
    return np.array([np.interp(4 * position, np.arange(5), CORNERS[:, axis]) for axis in (0, 1)])


def curve(start: float, control: Array, end: float, size: Array, count: int) -> Array:
    """`count` points of one stiffener on a panel of `size`, equally spaced along it."""
    polygon = np.array([perimeter(start), control, perimeter(end)]) * size
    t = np.linspace(0, 1, 2001)
    steps = np.linalg.norm(np.diff(_bezier(polygon, t), axis=0), axis=1)
    arc = np.concatenate([[0], np.cumsum(steps)])
    return _bezier(polygon, np.interp(np.linspace(0, arc[-1], count), arc, t))


def _bezier(polygon: Array, t: Array) -> Array:
    return np.column_stack([(1 - t) ** 2, 2 * t * (1 - t), t**2]) @ polygon


def crossings(first: Array, second: Array) -> list[tuple[float, float]]:
    """Where two polylines cross, as the fraction of each one's segments that lies before the crossing."""
    along, across = np.diff(first, axis=0)[:, None], np.diff(second, axis=0)[None]
    gap = second[None, :-1] - first[:-1, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        s, t = _cross(gap, across) / _cross(along, across), _cross(gap, along) / _cross(along, across)
    hits = np.argwhere((s >= 0) & (s < 1) & (t >= 0) & (t < 1))
    return [((i + s[i, j]) / s.shape[0], (j + t[i, j]) / s.shape[1]) for i, j in hits]


def _cross(a: Array, b: Array) -> Array:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
