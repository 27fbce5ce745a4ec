"""Where grids lie, and along which axes their results are printed, in the basic coordinate system."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rbdoflow.arrays import Array

from .bulk import Card, cards
from .model import Model


@dataclass(frozen=True)
class System:
    """`kind` is R, C or S: rectangular, cylindrical or spherical. The rows of `axes` are x, y and z."""

    kind: str
    origin: Array
    axes: Array

    def to_basic(self, point: list[float]) -> Array:
        first, second, third = point[0], np.radians(point[1]), np.radians(point[2])
        if self.kind == "C":
            point = [first * np.cos(second), first * np.sin(second), point[2]]
        elif self.kind == "S":
            radius = first * np.sin(second)
            point = [radius * np.cos(third), radius * np.sin(third), first * np.cos(second)]
        return self.origin + np.array(point) @ self.axes

    def directions(self, position: Array) -> Array:
        """The three directions of displacement at a position, as rows."""
        if self.kind == "R":
            return self.axes
        x, y, z = self.axes @ (position - self.origin)
        turn, tilt = np.arctan2(y, x), np.arctan2(np.hypot(x, y), z)
        outward, around, up = np.array(
            [[np.cos(turn), np.sin(turn), 0], [-np.sin(turn), np.cos(turn), 0], [0, 0, 1]]
        )
        if self.kind == "C":
            return np.array([outward, around, up]) @ self.axes
        radial = np.sin(tilt) * outward + np.cos(tilt) * up
        return np.array([radial, np.cross(around, radial), around]) @ self.axes


class Axes:
    """Raises ValueError for a grid or a coordinate system that the deck does not define."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._defaults = next(cards(model.bulk, "GRDSET"), Card("GRDSET", []))
        self._systems = {0: System("R", np.zeros(3), np.eye(3))}
        self._positions: dict[int, Array] = {}

    def position(self, number: int) -> Array:
        if number not in self._positions:
            if (grid := self._model.grids.get(number)) is None:
                raise ValueError(f"the deck has no GRID {number} that can be read")
            system = self.system(grid.integer(1, self._defaults.integer(1)))
            self._positions[number] = system.to_basic([grid.real(index) for index in (2, 3, 4)])
        return self._positions[number]

    def output_system(self, number: int) -> int:
        """The id of the system in which a grid's results are printed."""
        grid = self._model.grids.get(number)
        return grid.integer(5, self._defaults.integer(5)) if grid else 0

    def directions(self, number: int) -> Array:
        """The directions of a grid's results, as rows."""
        return self.system(self.output_system(number)).directions(self.position(number))

    @cached_property
    def _waiting(self) -> dict[int, Card]:
        """A CORD1 card may define two systems."""
        found = self._model.by_id("CORD[12][RCS]")
        pairs = (card for card in found.values() if card.name.startswith("CORD1") and card.text(4))
        return found | {card.integer(4): Card(card.name, card.fields[4:]) for card in pairs}

    def system(self, number: int) -> System:
        if number not in self._systems:
            if (card := self._waiting.pop(number, None)) is None:
                raise ValueError(f"the coordinate system {number} cannot be worked out")
            if card.name.startswith("CORD1"):
                origin, on_z, in_xz = (self.position(card.integer(index)) for index in (1, 2, 3))
            else:
                parent = self.system(card.integer(1))
                points = ([card.real(start + axis) for axis in range(3)] for start in (2, 5, 8))
                origin, on_z, in_xz = map(parent.to_basic, points)
            z = on_z - origin
            y = np.cross(z, in_xz - origin)
            axes = np.array([np.cross(y, z), y, z])
            self._systems[number] = System(
                card.name[-1], origin, axes / np.linalg.norm(axes, axis=1)[:, None]
            )
        return self._systems[number]
