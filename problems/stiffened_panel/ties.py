"""Constraint equations that join the blades to the skin, and to each other where they cross.

They hold translations only. CalculiX has no rotations at shell nodes, and makes the section rigid
wherever an equation names one.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np
from geometry import crossings
from sheet import Sheet

from rbdoflow.arrays import Array

Equation = list[tuple[int, int, float]]
"""Terms (node, direction, coefficient) that sum to zero. The first is the one the solver eliminates."""

X, Y, Z = 1, 2, 3
NEGLIGIBLE = 1e-9


def root_ties(blade: Sheet, skin: Sheet, size: Array) -> Iterator[Equation]:
    """Each root node moves with the point of the skin under it."""
    for node, point in zip(blade.ids[:, 0].tolist(), blade.points[:, 0, :2], strict=True):
        under = skin.weights(point / size)
        for direction in (X, Y, Z):
            yield [(node, direction, 1.0), *_terms(direction, (-1.0, under))]


def slope_ties(blade: Sheet, skin: Sheet, size: Array) -> Iterator[Equation]:
    """The blade stays square to the skin: d(u . n)/dz + dw/dn = 0 at the root, n normal to the blade.

    The skin's slope jumps between elements, so it is taken as a difference, which does not.
    """
    root, rise = blade.points[:, 0, :2], blade.points[0, 1, 2]
    reach = size[0] / (skin.ids.shape[0] - 1) / 2
    tangents = np.gradient(root, axis=0, edge_order=2)
    for i in range(0, len(root), blade.order):
        normal = np.array([-tangents[i, 1], tangents[i, 0]]) / np.linalg.norm(tangents[i])
        lean = dict(zip(blade.ids[i, [1, 0, 2]].tolist(), (2.0, -1.5, -0.5), strict=True))
        sides = [
            (s * rise / (2 * reach), skin.weights((root[i] + s * reach * normal) / size)) for s in (1, -1)
        ]
        axes = np.argsort(-np.abs(normal)).tolist()
        yield [*(term for k in axes for term in _terms(k + 1, (normal[k], lean))), *_terms(Z, *sides)]


def crossing_ties(blades: Sequence[Sheet]) -> Iterator[Equation]:
    """Blades that cross move together in the panel's plane, at the top of the lower one.

    Crossings that share an element with an earlier one are left to the skin.
    """
    taken: set[int] = set()
    for pair in combinations(blades, 2):
        low, high = sorted(pair, key=lambda blade: blade.points[0, -1, 2])
        level = low.points[0, -1, 2] / high.points[0, -1, 2]
        for s, t in crossings(low.points[:, 0], high.points[:, 0]):
            top, side = low.weights(np.array([s, 1.0])), high.weights(np.array([t, level]))
            top = dict(sorted(top.items(), key=lambda item: -abs(item[1])))
            if taken.isdisjoint(top | side):
                taken.update(top | side)
                yield from (_terms(direction, (1.0, top), (-1.0, side)) for direction in (X, Y))


def _terms(direction: int, *parts: tuple[float, Mapping[int, float]]) -> Equation:
    """The sum of scaled nodal weights, each node once."""
    total: dict[int, float] = defaultdict(float)
    for scale, weights in parts:
        for node, weight in weights.items():
            total[node] += float(scale * weight)
    return [(node, direction, weight) for node, weight in total.items() if abs(weight) > NEGLIGIBLE]
