"""Results at nodes and in elements: displacements, reactions, stresses and element forces."""

import numpy as np

from rbdoflow.arrays import Indices

from ..fe.branches import Selection
from ..fe.outputs import Output
from ..fe.results import Table, only_case, select, understated
from . import doubts
from .axes import Axes
from .f06 import Printed
from .model import Model
from .requests import COMMANDS, Requests
from .rows import Place
from .stress import Stresses

# Of the largest stress. A laminate's stresses have six digits, and its faces are found from differences.
_NOISE = 1e-4
_NEEDS = {"axial": "rods or bars", "force": "rods, bars, beams, springs or bushes"}


class Fields:
    """The static results of one run. It adds to the run's `warnings`."""

    def __init__(self, printed: Printed, requests: Requests, model: Model, warnings: list[str]) -> None:
        self._warnings = warnings
        self._printed, self._requests, self._model = printed, requests, model
        self._stresses: dict[int, Stresses] = {}

    def value(self, output: Output) -> float | list[float]:
        if output.result == "compliance":
            return float(self.rows(output)[0].values.sum())
        subcase = self._subcase(output)
        table = self._table(output, subcase)
        ids = self._ids(output, subcase, table)
        if output.result == "reaction" and output.reduce == "sum":
            table = self._in_common_axes(output, table, ids)
        return select(output, table, ids, self._model.sections)

    def rows(self, output: Output) -> tuple[Table, Indices]:
        """The table that the output is picked from, and its nodes or elements."""
        if output.result == "compliance":
            return self._work(self._subcase(output))
        subcase = self._subcase(output)
        table = self._table(output, subcase)
        return table, np.array(self._ids(output, subcase, table))

    def selection(self, output: Output, may_remesh: bool) -> Selection:
        """A pre-processor numbers a mesh region by region, so a property is cut into bands by rising id."""
        table, ids = self.rows(output)
        sections = self._model.sections(ids) if output.kind.of == "element" else np.zeros_like(ids)
        return Selection(self._subcase(output), table, ids, sections, None if may_remesh else lambda: ids)

    def doubts(self, output: Output) -> list[str | None]:
        """The doubts about a stress."""
        subcase = self._subcase(output)
        ids = self._ids(output, subcase, self._table(output, subcase))
        found = [doubts.without_bending(self._model, ids)]
        self._warnings += filter(None, found)
        if self._printed.by_mystran:
            found.append(doubts.misplaced_points(self._model, ids))
        if output.measure != "xx":
            found.append(doubts.torsion(self._model, ids, self._printed.table("force", subcase)))
        if output.at != "integration_points":
            found += self._doubts_of_surface(output, self._stresses[subcase], ids)
        return found

    def _doubts_of_surface(self, output: Output, stresses: Stresses, ids: list[int]) -> list[str | None]:
        surface = stresses.at_surface(output)
        found = [
            doubts.inside_solids(self._model, ids, stresses, self._printed.by_mystran),
            next((stresses.short_of_surface[n] for n in ids if n in stresses.short_of_surface), None),
        ]
        if output.at is None:
            tables = stresses.as_asked(output), surface
            asked, fuller = (select(output, table, ids, self._model.sections) for table in tables)
            noise = _NOISE * np.abs(surface.values[np.isin(surface.ids, ids)]).max()
            if pair := understated(asked, fuller, noise):
                found.append(
                    f"the stress is {pair[0]:.4g} at the points that the deck asks for, but {pair[1]:.4g} at "
                    "the surface. Add at: surface, or at: integration_points if the study allows for that."
                )
        return found

    def _work(self, subcase: int) -> tuple[Table, Indices]:
        """The work that the load does at each grid."""
        loads, motion = (self._printed.table(name, subcase) for name in ("load", "displacement"))
        grids, at_loads, at_motion = np.intersect1d(loads.ids, motion.ids, return_indices=True)
        if not grids.size or len(grids) < len(loads.ids):
            raise ValueError("the solver did not print the load and the displacement of every loaded grid")
        work = (loads.values[at_loads] * motion.values[at_motion]).sum(axis=1, keepdims=True)
        return Table(grids, work), grids.astype(np.intp)

    def _subcase(self, output: Output) -> int:
        if output.result == "compliance":
            return only_case(output, self._printed.subcases("load"), "subcase", "a LOAD")
        printing = self._printed.subcases(str(output.result))
        cases = [number for number in printing if not self._requests.is_for_others(output, number)]
        if output.quantity == "axial":
            cases = [number for number in cases if self._printed.table("axial", number).ids.size]
        asked = f"a static subcase, and a solver that heeds {COMMANDS[str(output.result)]}(PRINT)"
        return only_case(
            output, cases, "subcase", _NEEDS.get(output.quantity, f"{asked}: PLOT prints nothing")
        )

    def _table(self, output: Output, subcase: int) -> Table:
        if output.quantity != "stress":
            return self._printed.table(output.quantity, subcase)
        if subcase not in self._stresses:
            own_corners = self._requests.has_own_corners
            self._stresses[subcase] = Stresses(self._printed, subcase, self._model, own_corners)
        stresses = self._stresses[subcase]
        return stresses.at_surface(output) if output.at == "surface" else stresses.as_asked(output)

    def _ids(self, output: Output, subcase: int, table: Table) -> list[int]:
        """What the output covers; ValueError if the table cannot stand for all of that."""
        ids, printed = self._requests.ids(output, subcase), {int(n) for n in np.unique(table.ids)}
        unread = self._printed.unread(output.quantity, subcase)
        if unread and (ids is None or not printed.issuperset(ids)):
            raise ValueError(f"the table {unread[0]} cannot be read. Name the other elements in a set")
        if ids is None:
            scope = self._requests.scope(output, subcase)
            return sorted(printed if scope is None else printed & scope)
        if output.set and output.result == "reaction":  # grids that are not held have no row
            ids = sorted(printed.intersection(ids))
        elif output.ply:
            ids = self._with_ply(output, ids, printed, self._stresses[subcase])
        if self._model.has_parts:
            parts = self._printed.by_superelement(output.quantity, subcase)
            for number in (n for n in ids if sum(n in part.ids for part in parts) > 1):
                raise ValueError(
                    f"several superelements have a {output.kind.of} {number}. Renumber one of them"
                )
        return ids

    def _with_ply(self, output: Output, ids: list[int], printed: set[int], stresses: Stresses) -> list[int]:
        """A set may hold other elements, and laminates whose plies drop off. A list must be right."""
        if output.set:
            return sorted(printed.intersection(ids))
        for number in sorted(set(ids) - printed):
            kind = "is no laminate" if number in stresses.without(Place.PLY) else f"has no ply {output.ply}"
            raise ValueError(f"element {number} {kind}")
        return ids

    def _in_common_axes(self, output: Output, table: Table, ids: list[int]) -> Table:
        """Each grid's reaction is printed in its own axes. Where those differ, add them in the basic ones."""
        axes = Axes(self._model)
        if not any(map(axes.output_system, ids)):
            return table
        rows = np.isin(table.ids, ids)
        directions = np.array([axes.directions(int(number)) for number in table.ids[rows]])
        if np.allclose(directions, directions[0]):
            return table
        if output.measure != "magnitude":
            self._warnings.append(
                "The supports print their reactions in different axes, so their sum is in the basic system."
            )
        return Table(table.ids[rows], (table.values[rows].reshape(-1, 2, 3) @ directions).reshape(-1, 6))
