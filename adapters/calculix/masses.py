"""The volume and mass of a CalculiX model, from its cards and without the solver."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from math import pi

import numpy as np

from rbdoflow.arrays import Array

from ..fe.shapes import integration
from .deck import Card, Deck, number
from .materials import materials_of
from .mesh import Block, Ids, Mesh
from .sections import Sections

DIMENSIONS = {"solid": 3, "plane": 2, "shell": 2, "membrane": 2, "truss": 1, "beam": 1}
MEASURED = tuple(DIMENSIONS)


@dataclass(frozen=True)
class Part:
    """Elements of one type, at their integration points. Arrays have the axes element and point."""

    nodes: Ids
    shapes: Array
    volumes: Array
    masses: Array


class Masses:
    """An axisymmetric model counts as the whole ring. What cannot be worked out is NaN."""

    def __init__(self, deck: Deck, mesh: Mesh, sections: Sections) -> None:
        self._deck, self._mesh, self._sections = deck, mesh, sections

    def parts(self, elements: Ids) -> Iterator[Part]:
        """Those of the elements that have a volume."""
        for block in self._mesh.blocks(*MEASURED, among=elements):
            shapes, sizes = point_sizes(self._mesh, block)
            volumes, masses = self.per_size(block).T[:, :, None] * sizes
            yield Part(in_shape_order(block), shapes, volumes, masses)

    def per_size(self, block: Block) -> Array:
        """Each element's volume and mass, for a unit of its length, area or volume."""
        cards, places = np.unique(self._sections.of(block.ids), return_inverse=True)
        return np.array([self._section(self._sections.cards[index], block) for index in cards])[places]

    def points(self, elements: Ids) -> tuple[Ids, Array]:
        """The nodes and the masses of the ``*MASS`` elements among these."""
        nodes, masses = [np.empty(0, np.int64)], [np.empty(0)]
        for card in self._deck.find("MASS"):
            members = np.intersect1d(self._mesh.members("ELSET", card.options.get("ELSET", "")), elements)
            for block in self._mesh.blocks(among=members):
                nodes.append(block.nodes[:, 0])
                masses.append(np.full(block.ids.size, number(card.rows()[0][0])))
        return np.concatenate(nodes), np.concatenate(masses)

    def totals(self, elements: Ids) -> tuple[float, float]:
        """The volume and the mass, without point masses."""
        sums = [(part.volumes.sum(), part.masses.sum()) for part in self.parts(elements)]
        volume, mass = np.sum([(0.0, 0.0), *sums], axis=0)
        return float(volume), float(mass)

    def _section(self, card: Card, block: Block) -> tuple[float, float]:
        rows, material = card.rows(), card.options.get("MATERIAL", "")
        if "COMPOSITE" in card.options:
            layers = list(zip((number(row[0]) for row in rows), materials_of(card), strict=True))
        elif block.family == "solid" or "CAX" in block.type:
            layers = [(1.0, material)]
        elif "NODALTHICKNESS" in card.options or self._has_nodal_thickness(block):
            return np.nan, np.nan
        elif card.keyword.startswith("BEAM"):
            layers = [(beam_area(card.options.get("SECTION", ""), list(map(number, rows[0]))), material)]
        else:
            layers = [(number(rows[0][0]) if rows else 1.0, material)]
        mass = sum(size * self._densities.get(name, np.nan) for size, name in layers)
        return sum(size for size, _ in layers), mass

    def _has_nodal_thickness(self, block: Block) -> bool:
        """A plane element takes it without being told to."""
        return block.family == "plane" and bool(self._deck.find("NODALTHICKNESS"))

    @cached_property
    def _densities(self) -> dict[str, float]:
        """Those that do not depend on the temperature."""
        found, material = {}, ""
        for card in self._deck.find("MATERIAL", "DENSITY"):
            if card.keyword == "MATERIAL":
                material = card.options.get("NAME", "")
            elif len(values := {number(row[0]) for row in card.rows()}) == 1:
                found[material] = values.pop()
        return found


def point_sizes(mesh: Mesh, block: Block) -> tuple[Array, Array]:
    """The shape functions (point, node), and the length, area or volume of each element's integration points."""
    xyz = mesh.coordinates(in_shape_order(block))
    shapes, shares = integration(DIMENSIONS[block.family], xyz)
    sizes = shares if block.family == "solid" else np.linalg.norm(shares, axis=2)
    return shapes, sizes * (2 * pi * xyz[:, :, 0] @ shapes.T if "CAX" in block.type else 1)


def in_shape_order(block: Block) -> Ids:
    """Each element's nodes with its corners first. ccx lists a beam's middle node second."""
    is_quadratic_line = block.nodes.shape[1] == 3 and DIMENSIONS[block.family] == 1
    return block.nodes[:, [0, 2, 1]] if is_quadratic_line else block.nodes


def beam_area(shape: str, sizes: list[float]) -> float:
    """From the first line of its section card; NaN for an unknown shape."""
    first, second, *walls = [*sizes, 0.0][: max(len(sizes), 2)]
    if shape == "BOX" and len(walls) == 4:
        return first * second - (first - walls[0] - walls[2]) * (second - walls[1] - walls[3])
    areas = {
        "RECT": first * second,
        "CIRC": pi / 4 * first * second,
        "PIPE": pi * second * (2 * first - second),
    }
    return areas.get(shape) or np.nan
