"""The stresses of one subcase: where the deck asks for them, and at the surface."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rbdoflow.arrays import Array

from ..fe.outputs import Output
from ..fe.results import Table
from .bulk import Card
from .f06 import Printed
from .laminate import steps_to_faces
from .model import BARS, SHELLS, Model
from .rows import Place
from .sections import LAMINATES, ROUND, plies, shape

_IN_PLANE = [0, 1, 3]  # xx, yy and xy among the columns


class Stresses:
    """`short_of_surface` says, for each element whose surface stress cannot be found, why not."""

    def __init__(self, printed: Printed, subcase: int, model: Model, has_own_corners: bool) -> None:
        self._printed, self._subcase, self._model = printed, subcase, model
        self._has_own_corners = has_own_corners
        table = printed.table("stress", subcase)
        is_ply = table.values[:, 6] == Place.PLY
        # A laminate may be printed once more as if it were of one material.
        rows = is_ply | ~np.isin(table.ids, table.ids[is_ply])
        self._ids, self._values = table.ids[rows], table.values[rows, :6]
        self._places, self._details = table.values[rows, 6], table.values[rows, 7]
        self._elements = [int(number) for number in np.unique(self._ids)]
        self.short_of_surface: dict[int, str] = {}

    def as_asked(self, output: Output) -> Table:
        """At the points that the deck's own request prints."""
        rows = self._rows_of(output)
        if not self._has_own_corners:
            quads = [n for n, card in self._model.elements.items() if card.name == "CQUAD4"]
            rows &= ~((self._places == Place.SHELL_CORNER) & np.isin(self._ids, quads))
        return Table(self._ids[rows], self._values[rows])

    def at_surface(self, output: Output) -> Table:
        """At the corners and faces of shells and solids, the faces of plies, and the outline of bars."""
        rows = self._rows_of(output)
        steps = self._ply_steps[rows]
        faces, ids = self._at_shell_faces[rows], self._ids[rows]
        moves = steps.any(axis=1)
        tables = [Table(ids, faces + steps), Table(ids[moves], (faces - steps)[moves])]
        tables += [] if output.ply else self._bar_outlines
        return Table.joined(tables)

    def without(self, place: Place) -> set[int]:
        """The elements that have no stress at such a place."""
        return set(self._elements) - {int(number) for number in self._ids[self._places == place]}

    def _rows_of(self, output: Output) -> NDArray[np.bool_]:
        if not output.ply:
            return np.ones(len(self._ids), dtype=bool)
        rows = (self._places == Place.PLY) & (self._ply_numbers == output.ply)
        if not rows.any():
            raise ValueError(f"the solver printed no ply {output.ply}. It needs a PCOMP with that many plies")
        return rows

    @cached_property
    def _shells(self) -> list[tuple[Card, list[int]]]:
        return self._model.by_property(self._elements, *SHELLS)

    @cached_property
    def _ply_numbers(self) -> Array:
        """Counted from the bottom. The solver prints a PCOMPG's global ply ids instead."""
        numbers = self._details.copy()
        for card, elements in self._shells:
            if card.name == "PCOMPG":
                rows = np.isin(self._ids, elements)
                for position, ply in enumerate(plies(card), 1):
                    numbers[rows & (self._details == ply.number)] = position
        return numbers

    @cached_property
    def _ply_steps(self) -> Array:
        """For each row, the rise from the middle of its ply to the top face."""
        steps = np.zeros_like(self._values)
        for card, elements in (group for group in self._shells if group[0].name in LAMINATES):
            rows = np.flatnonzero(np.isin(self._ids, elements) & (self._places == Place.PLY))
            rows = rows[np.lexsort((self._ply_numbers[rows], self._ids[rows]))]
            try:
                if len(rows) != len(elements) * len(plies(card)):
                    raise ValueError(
                        f"the solver did not print each ply of {card.label}. Check PARAM,NOCOMPS"
                    )
                middles = self._values[rows][:, _IN_PLANE].reshape(len(elements), -1, 3)
                steps[rows[:, None], _IN_PLANE] = steps_to_faces(self._model, card, middles).reshape(-1, 3)
            except ValueError as error:
                self.short_of_surface |= dict.fromkeys(elements, f"{error}.")
        return steps

    @cached_property
    def _at_shell_faces(self) -> Array:
        """A PSHELL may name two fibres that lie inside it. Stress is linear through them to the faces."""
        values = self._values.copy()
        for card, elements in self._shells:
            if card.name != "PSHELL" or not (card.text(8) or card.text(9)):
                continue
            rows, half = np.flatnonzero(np.isin(self._ids, elements)), card.real(2) / 2
            first, second = rows[::2], rows[1::2]
            if len(rows) % 2 or (self._details[first] == self._details[second]).any():
                why = f"the fibres Z1 and Z2 of {card.label} show no bending. Leave them blank."
                self.short_of_surface |= dict.fromkeys(elements, why)
                continue
            z1, z2 = self._details[first, None], self._details[second, None]
            slope = (values[second] - values[first]) / (z2 - z1)
            lowest, highest = np.minimum(np.minimum(z1, z2), -half), np.maximum(np.maximum(z1, z2), half)
            values[first], values[second] = (values[first] + slope * (z - z1) for z in (lowest, highest))
        return values

    @cached_property
    def _bar_outlines(self) -> list[Table]:
        """The extremes that the four recovery points of a library section miss."""
        points, tables = self._printed.table("points", self._subcase), []
        for card, elements in self._model.by_property(self._elements, *BARS):
            rows = np.isin(points.ids, elements)
            c, d, e, f = points.values[rows].T
            if shape(card) in ROUND:  # the points lie on the axes, and the peak may lie between them
                bending = np.hypot(c - e, d - f) / 2
                extremes = [(c + e) / 2 + bending, (c + e) / 2 - bending]
            elif shape(card) == "BOX":  # MYSTRAN puts the corner D in the middle of a side
                extremes = [c + e - f]
            else:
                continue
            tables += [Table(points.ids[rows], np.outer(xx, np.eye(6)[0])) for xx in extremes]
        return tables
