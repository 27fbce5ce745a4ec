"""A structured sheet of four- or eight-node shells: the skin, or one blade."""

from dataclasses import dataclass

import numpy as np

from rbdoflow.arrays import Array

# An element's nodes in solver order, in its own coordinates: corners, then mid-sides.
NODES = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1], [0, -1], [1, 0], [0, 1], [-1, 0]])


@dataclass(frozen=True)
class Sheet:
    """`ids[i, j]` is the node at `points[i, j]`, or 0 at the centre of an eight-node shell."""

    points: Array
    ids: Array
    order: int

    @classmethod
    def of(cls, points: Array, order: int, first: int) -> "Sheet":
        used = np.ones(points.shape[:2], dtype=bool)
        if order == 2:
            used[1::2, 1::2] = False
        return cls(points, np.where(used, first - 1 + used.cumsum().reshape(used.shape), 0), order)

    @property
    def cells(self) -> Array:
        """The number of elements in each direction."""
        return (np.array(self.ids.shape) - 1) // self.order

    @property
    def nodes(self) -> Array:
        return self.points[self.ids > 0]

    @property
    def elements(self) -> Array:
        return np.array([self._element(np.array(cell)) for cell in np.ndindex(*self.cells)])

    def weights(self, place: Array) -> dict[int, float]:
        """The shape function of each node at `place` in the unit square; extrapolated outside it."""
        cell = np.clip(np.floor(place * self.cells).astype(int), 0, self.cells - 1)
        local = 2 * (place * self.cells - cell) - 1
        return dict(zip(self._element(cell).tolist(), _shape(local, self.order).tolist(), strict=True))

    def _element(self, cell: Array) -> Array:
        i, j = (self.order * cell + self.order * (NODES[: 4 * self.order] + 1) // 2).T
        return self.ids[i, j]


def _shape(local: Array, order: int) -> Array:
    """Bilinear or serendipity shape functions."""
    corners = (1 + NODES[:4] * local).prod(axis=1) / 4
    if order == 1:
        return corners
    sides = np.where(NODES[4:] == 0, 1 - local**2, 1 + NODES[4:] * local).prod(axis=1) / 2
    return np.concatenate([corners * (NODES[:4] @ local - 1), sides])
