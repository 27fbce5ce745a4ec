"""The forces and moments that the load cards of a Nastran deck put on its grids, in the basic system."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from math import pi

import numpy as np

from rbdoflow.arrays import Array

from ..fe.shapes import FACES, face_nodes, integration, shape_of
from . import mass
from .axes import Axes
from .bulk import Card, cards, id_list
from .model import FORMS, SHELLS, SOLIDS, Model

AT_A_GRID = ("FORCE", "FORCE1", "FORCE2", "MOMENT", "MOMENT1", "MOMENT2")
PRESSURES = ("PLOAD", "PLOAD2", "PLOAD4")
OF_THE_MASS = ("GRAV", "RFORCE")
# Every card that LOAD selects, also those that cannot be summed here.
LOAD_CARDS = (
    *AT_A_GRID,
    *PRESSURES,
    *OF_THE_MASS,
    "PLOAD1",
    r"PLOAD[BEX]\d",
    "ACCEL1?",
    r"RFORCE\d",
    "SLOAD",
)


@dataclass(frozen=True)
class Forces:
    """A row of three forces and three moments for each of the `grids`."""

    grids: list[int]
    values: Array


class Loads:
    """Raises ValueError for a load that cannot be worked out."""

    def __init__(self, model: Model) -> None:
        self._model, self.axes = model, Axes(model)

    @cached_property
    def sets(self) -> dict[str, list[Card]]:
        """The load cards by the number of their set."""
        found = defaultdict(list)
        for card in cards(self._model.bulk, *LOAD_CARDS):
            found[card.text(0)].append(card)
        return found

    def factors(self, number: str | None) -> dict[str, float]:
        """The sets that ``LOAD = number`` selects, each with its factor."""
        found = defaultdict[str, float](float)
        for card in (card for card in cards(self._model.bulk, "LOAD") if card.text(0) == number):
            for index in (index for index in range(2, len(card.fields), 2) if card.text(index + 1)):
                found[card.text(index + 1)] += card.real(1) * card.real(index)
        return {number: 1.0} | found if number else {}

    def forces(self, card: Card) -> Iterator[Forces]:
        """A pressure gives them face by face."""
        if card.name in AT_A_GRID:
            yield self._at_a_grid(card)
        elif card.name == "PLOAD":
            corners = [card.integer(index) for index in range(2, 6) if card.integer(index)]
            yield self._on_face(corners, [card.real(1)] * 4, 1.0)
        elif card.name in PRESSURES:
            yield from (self._on_element(card, self._model.elements[n]) for n in self.loaded_elements(card))
        elif card.name in OF_THE_MASS:
            yield self._of_the_mass(card)
        else:
            raise ValueError(f"{card.label} cannot be summed")

    def loaded_elements(self, card: Card) -> list[int]:
        """Those of a PLOAD2 or a PLOAD4."""
        is_range = card.text(6) == "THRU"
        words = card.fields[2:] if card.name == "PLOAD2" else [card.text(1), *card.fields[6:8] * is_range]
        found = id_list(words, self._model.elements)
        if missing := [number for number in found if number not in self._model.elements]:
            raise ValueError(f"{card.label} loads the element {missing[0]}, which the deck does not have")
        return found

    def _at_a_grid(self, card: Card) -> Forces:
        grid, position = card.integer(1), self.axes.position
        if card.name[-1].isdigit():
            ends = [position(card.integer(index)) for index in range(3, 3 + 2 * int(card.name[-1]))]
            along = ends[1] - ends[0] if len(ends) == 2 else np.cross(ends[1] - ends[0], ends[3] - ends[2])
            vector = card.real(2) * along / np.linalg.norm(along)
        else:
            vector = card.real(3) * self._vector(card, 2, 4, position(grid))
        parts = [vector, np.zeros(3)]
        return Forces([grid], np.concatenate(parts if card.name.startswith("FORCE") else parts[::-1])[None])

    def _vector(self, card: Card, system: int, first: int, position: Array) -> Array:
        directions = self.axes.system(card.integer(system)).directions(position)
        return np.array([card.real(first + axis) for axis in range(3)]) @ directions

    def _on_element(self, card: Card, element: Card) -> Forces:
        """A positive pressure acts along a shell's normal, and into a solid."""
        first = card.real(1 if card.name == "PLOAD2" else 2)
        pressures = [first if card.name == "PLOAD2" else card.real(index, first) for index in range(2, 6)]
        if element.name in (*SHELLS, "CSHEAR"):
            count = 3 if element.name.startswith("CTRIA") else 4
            count *= 2 if element.name in ("CTRIA6", "CQUAD8") and element.text(2 + count) else 1
            grids = [element.integer(2 + index) for index in range(count)]
        elif element.name in SOLIDS and element.name in FORMS and card.name == "PLOAD4":
            grids = self._face_of_solid(element, card.integer(6), card.integer(7))
        else:
            raise ValueError(f"the pressure on {element.label} cannot be summed")
        if card.name == "PLOAD4" and card.text(12) not in ("", "SURF"):
            raise ValueError(f"the line load of {card.label} cannot be summed")
        if card.name == "PLOAD4" and any(card.real(index) for index in (9, 10, 11)):
            direction = self._vector(
                card, 8, 9, np.mean([self.axes.position(grid) for grid in grids], axis=0)
            )
            return self._on_face(grids, pressures, direction / np.linalg.norm(direction))
        return self._on_face(grids, pressures, -1.0 if element.name in SOLIDS else 1.0)

    def _face_of_solid(self, element: Card, first: int, other: int) -> list[int]:
        """The grids from `first` on, turning as seen from outside.

        `other` lies opposite `first` on a quadrilateral, and off the face of a tetrahedron.
        """
        _, corners, midsides = FORMS[element.name]
        count, shape = len(corners), shape_of(3, len(corners))
        grids = [element.integer(2 + place) for place in (*corners, *midsides)]
        grids = grids if any(grids[count:]) else grids[:count]
        for index, letters in enumerate(FACES[shape].split()):
            rings = np.reshape([grids[k] for k in face_nodes(shape, len(grids), index)], (-1, len(letters)))
            rings = np.roll(rings, -int((rings[0] == first).argmax()), axis=1)
            corners = rings[0].tolist()
            if count == 4:
                is_meant = other in grids and other not in corners
            else:
                is_meant = corners[0] == first and other == (corners[2] if len(corners) == 4 else 0)
            if is_meant:
                a, b, c = map(self.axes.position, corners[:3])
                inside = np.mean([self.axes.position(grid) for grid in grids[:count]], axis=0)
                if np.cross(b - a, c - a) @ (inside - a) > 0:
                    rings = np.vstack([np.roll(rings[0, ::-1], 1), *rings[1:, ::-1]])
                return rings.ravel().tolist()
        raise ValueError(f"the grids {first} and {other} name no face of {element.label}")

    def _on_face(self, grids: list[int], pressures: list[float], direction: Array | float) -> Forces:
        """`direction` is a unit vector, or a factor on the face's normal. `pressures` are those at the corners."""
        xyz = np.array([self.axes.position(grid) for grid in grids])
        corners = np.array(pressures[: 3 if len(grids) % 3 == 0 else 4])
        nodal = np.concatenate([corners, (corners + np.roll(corners, -1)) / 2])[: len(grids)]
        shapes, (areas,) = integration(2, xyz[None])
        areas = (np.linalg.norm(areas, axis=1, keepdims=True) if np.ndim(direction) else areas) * direction
        return Forces(grids, np.pad(shapes.T @ (areas * (shapes @ nodal)[:, None]), ((0, 0), (0, 3))))

    @cached_property
    def _lumps(self) -> tuple[list[int], Array, Array]:
        grids, masses, offsets = mass.lumps(self._model, self.axes)
        return grids, masses * self._model.mass_factor, offsets

    def _of_the_mass(self, card: Card) -> Forces:
        grids, masses, offsets = self._lumps
        if card.name == "GRAV":
            acceleration = card.real(2) * self._vector(card, 1, 3, np.zeros(3))
        elif card.real(8):
            raise ValueError(f"the angular acceleration of {card.label} cannot be summed")
        else:
            origin = self.axes.position(card.integer(1)) if card.integer(1) else np.zeros(3)
            spin = 2 * pi * card.real(3) * self._vector(card, 2, 4, origin)
            arms = np.reshape([self.axes.position(grid) for grid in grids], (-1, 3)) + offsets - origin
            acceleration = -np.cross(spin, np.cross(spin, arms))
        forces = masses[:, None] * acceleration
        return Forces(grids, np.hstack([forces, np.cross(offsets, forces)]))
