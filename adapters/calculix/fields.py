"""The value of an output at nodes or elements, from the frames that one step printed."""

from dataclasses import replace

import numpy as np

from rbdoflow.arrays import Array

from ..fe.outputs import Output
from ..fe.results import Table, matrices, select
from .contact import pressures
from .dat import Frame
from .deck import Deck
from .job import Job, table
from .masses import Masses
from .mesh import Block, Ids, Mesh
from .quadrature import Layout
from .readings import Reading
from .requests import Request
from .sections import Sections
from .support_loads import SupportLoads
from .surface import at_surface, runs

WEDGES = 180  # of 2 degrees in an axisymmetric model. Its loads are given for the whole ring


class Fields:
    """A step of a finished run. `scale` is what its load was multiplied by."""

    def __init__(self, job: Job, step: int, scale: float, deck: Deck, mesh: Mesh, sections: Sections) -> None:
        self._job, self._step, self._scale = job, step, scale
        self._deck, self._mesh, self._sections = deck.up_to(step), mesh, sections
        # After the static solution, a *BUCKLE step prints mode shapes.
        self.frames = job.frames(step)[: 1 if deck.steps[step - 1].find("BUCKLE") else None]
        self.support_loads = SupportLoads(self._deck, mesh, sections)
        self._at_end: dict[tuple[Request, bool], Table] = {}

    @property
    def duration(self) -> float:
        """The step's own time at its end."""
        if end := self._job.ends.get(self._step):
            return end.step_time
        return self._deck.steps[-1].period

    def value(self, output: Output, reading: Reading, frame: Frame) -> float | list[float]:
        """The output in one of `frames`."""
        found, ids = self.rows(output, reading, frame)
        if output.result == "compliance":
            return 2 * float(found.values.sum()) * (WEDGES if self._mesh.is_axisymmetric else 1)
        value = select(output, found, ids, self._sections.of)
        return self._total(output, value, ids) if output.kind.is_total else value

    def rows(self, output: Output, reading: Reading, frame: Frame) -> tuple[Table, Ids]:
        """The table that the output is picked from, and its nodes or elements."""
        on_surface = output.at == "surface" and output.quantity == "stress"
        found = self.table(reading.request, frame, on_surface)
        if output.result == "contact_pressure":
            return self._pressure(output, found, reading, frame)
        if output.quantity == "axial":
            found = self._axial(found)
        elif output.ply:
            found = self._ply(found, output.ply)
        elif output.result == "reaction":
            found = self._reactions(output, found, reading, frame)
        return found, reading.ids

    def table(self, request: Request, frame: Frame, on_surface: bool = False) -> Table:
        """All that was printed for a request. Outputs share the last frame's; the others are too many."""
        if frame is self.frames[-1] and (request, on_surface) in self._at_end:
            return self._at_end[request, on_surface]
        if on_surface:
            found = at_surface(self.table(request, frame), self._mesh, self._sections, request.in_local_axes)
        else:
            found = table(self._job.rows(self._step, frame, request))
            if request.variable not in ("EMAS", "EVOL"):
                found = replace(found, values=found.values / self._scale)
        if frame is self.frames[-1]:
            self._at_end[request, on_surface] = found
        return found

    def _reactions(self, output: Output, printed: Table, reading: Reading, frame: Frame) -> Table:
        step, is_ring = self._deck.steps[-1], self._mesh.is_axisymmetric
        share = (
            1.0 if step.find("BUCKLE") else (self.duration + frame.time - self.frames[-1].time) / step.period
        )
        whole = replace(printed, values=printed.values * (WEDGES if is_ring else 1))
        found = self.support_loads.reactions(whole, share, reading.request.in_local_axes)
        if is_ring and (output.measure, output.reduce) == ("magnitude", "sum"):
            return replace(found, values=found.values * [0, 1, 0])  # the radial forces have no resultant
        return found

    def _total(self, output: Output, printed: float | list[float], elements: Ids) -> float:
        total = np.sum(printed) * (WEDGES if self._mesh.is_axisymmetric else 1)
        if output.result == "mass":
            total += Masses(self._deck, self._mesh, self._sections).points(elements)[1].sum()
        return float(total)

    def _pressure(self, output: Output, closed: Table, reading: Reading, frame: Frame) -> tuple[Table, Ids]:
        by_face = self._job.rows(self._step, frame, reading.request).labels == 2
        found = pressures(closed, by_face, self._mesh, reading.ids)
        if np.isin(found.ids, self._mesh.nodes).all():
            return found, reading.ids
        if output.ids or output.set or not output.reduce:
            raise ValueError(
                "on shells and plane elements, node-to-surface contact is printed at nodes that ccx made up. "
                "Use reduce: max with no node or set, or TYPE=SURFACE TO SURFACE"
            )
        return found, np.unique(found.ids)

    def _ply(self, stresses: Table, ply: int) -> Table:
        """An element's rows come ply by ply, as many for each."""
        elements, first_rows, counts = runs(stresses.ids)
        place = np.arange(len(stresses.ids)) - np.repeat(first_rows, counts)
        rows = (
            place * np.repeat(self._sections.plies(elements), counts) // np.repeat(counts, counts) == ply - 1
        )
        return Table(stresses.ids[rows], stresses.values[rows])

    def _axial(self, stresses: Table) -> Table:
        """Force over area: the stress along the bar, averaged over the area."""
        ids, values = [], []
        for block in self._mesh.blocks("truss", "beam", among=stresses.ids):
            rows = np.isin(stresses.ids, block.ids)
            owner = np.searchsorted(block.ids, stresses.ids[rows])
            along = self._along(self._mesh.axes(block)[owner], stresses.values[rows])
            ids.append(block.ids)
            areas = self._areas(block, owner)
            values.append(np.bincount(owner, areas * along) / np.bincount(owner, areas))
        return Table(np.concatenate(ids), np.concatenate(values)[:, None])

    def _areas(self, block: Block, owner: Ids) -> Array:
        """That each printed point stands for. Only the walls of a box can differ so that bending does not cancel."""
        areas, places = np.ones(len(owner)), self._sections.of(block.ids)
        box = Layout(block.type, block.family, "BOX", 0)
        for place in np.unique(places):
            if (card := self._sections.cards[place]).options.get("SECTION") == "BOX":
                rows = places[owner] == place
                areas[rows] = np.resize(box.rule(np.array([box.sizes(card)])).weights, rows.sum())
        return areas

    def _along(self, axes: Array, stresses: Array) -> Array:
        if self._deck.ends_with_nlgeom:  # the bar has turned, and has no other normal stress
            return stresses[:, :3].sum(axis=1)
        return np.einsum("ni,nij,nj->n", axes, matrices(stresses), axes)
