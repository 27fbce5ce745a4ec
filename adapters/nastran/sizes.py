"""The length, area or volume of elements, from the positions of their grids. Edges may be curved."""

from collections.abc import Sequence

import numpy as np

from rbdoflow.arrays import Array

from ..fe.shapes import integration
from .axes import Axes
from .bulk import Card
from .model import first_grid

# Corners are letters. An element lists its corners, then a grid for each edge in this order.
_EDGES = {
    "CTRIA": "ab bc ca",
    "CQUAD": "ab bc cd da",
    "CTETRA": "ab bc ca ad bd cd",
    "CPYRAM": "ab bc cd da ae be ce de",
    "CPENTA": "ab bc ca ad be cf de ef fd",
    "CHEXA": "ab bc cd da ae bf cg dh ef fg gh he",
}
# All faces of a solid turn the same way, seen from outside.
_FACES = {
    "CTETRA": "acb abd bcd cad",
    "CPYRAM": "adcb abe bce cde dae",
    "CPENTA": "acb def abed bcfe cadf",
    "CHEXA": "adcb efgh abfe bcgf cdhg daeh",
}


def sizes(elements: Sequence[Card], axes: Axes) -> Array:
    """For elements that all have the same name."""
    name = elements[0].name
    if name in _FACES:
        return _volumes(_points(elements, name, True, axes), _FACES[name].split())
    if name.startswith(("CTRIA", "CQUAD", "CSHEAR")):
        family, face = ("CTRIA", "abc") if name.startswith("CTRIA") else ("CQUAD", "abcd")
        _, normals = _patch(_points(elements, family, name in ("CTRIA6", "CQUAD8"), axes), face)
        return np.linalg.norm(normals, axis=2).sum(axis=1)
    return np.array([_length(element, axes) for element in elements])


def line_ends(element: Card, axes: Axes) -> list[tuple[int, Array]]:
    """The two grids of a rod or a bar, each with the offset of the element's end from it."""
    ends = []
    for end in (0, 1):
        grid = element.integer(first_grid(element) + end)
        offset = np.array([element.real(10 + 3 * end + axis) for axis in range(3)])
        if offset.any() and "O" in element.text(7):
            raise ValueError(f"the length of {element.label} cannot be worked out: its offsets use OFFT")
        ends.append((grid, offset @ axes.directions(grid) if offset.any() else offset))
    return ends


def _length(element: Card, axes: Axes) -> float:
    start, end = (axes.position(grid) + offset for grid, offset in line_ends(element, axes))
    return float(np.linalg.norm(end - start))


def _points(elements: Sequence[Card], family: str, may_curve: bool, axes: Axes) -> dict[str, Array]:
    """The positions of each corner and of the middle of each edge, with a row for each element."""
    edges = _EDGES[family].split()
    corners = sorted(set("".join(edges)))
    points = {
        corner: np.array([axes.position(element.integer(index)) for element in elements])
        for index, corner in enumerate(corners, 2)
    }
    for index, (a, b) in enumerate(map(tuple, edges), 2 + len(corners)):
        points[a + b] = points[b + a] = middles = (points[a] + points[b]) / 2
        for row, element in enumerate(elements if may_curve else ()):
            if grid := element.integer(index):
                middles[row] = axes.position(grid)
    return points


def _volumes(points: dict[str, Array], faces: list[str]) -> Array:
    """By the divergence theorem, the volume is a third of the integral of x . n over the faces."""
    local: dict[str, Array] = {key: value - points["a"] for key, value in points.items()}
    fluxes = [np.einsum("epk,epk->e", *_patch(local, face)) for face in faces]
    return np.abs(np.sum(fluxes, axis=0)) / 3


def _patch(points: dict[str, Array], face: str) -> tuple[Array, Array]:
    """At a face's integration points: the position, and the normal times its share of the area."""
    edges = [a + b for a, b in zip(face, face[1:] + face[0], strict=True)]
    nodes = np.stack([points[key] for key in (*face, *edges)], axis=1)
    shapes, normals = integration(2, nodes)
    return shapes @ nodes, normals
