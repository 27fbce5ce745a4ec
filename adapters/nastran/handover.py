"""A Nastran run that is handed over: the deck with an ``.op2`` file, and its mode shapes."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from rbdoflow.evaluation.exhibit import Sections
from rbdoflow.text import open_text

from ..fe.handover import Field
from ..fe.outputs import Output
from ..fe.part import Elements, Part
from ..fe.results import at_each
from .axes import Axes
from .bulk import Card
from .control import Request
from .deck import Deck
from .f06 import MODE_SHAPES, Printed, read_f06, rows_by_mode
from .job import seems_mystran
from .model import FORMS, first_grid
from .requests import COMMANDS
from .sections import LAMINATES, area_and_added_mass, plies
from .solution import NastranSolution


class NastranHandover(NastranSolution):
    """A solution that is `Exhibited`."""

    def solve_for_handover(self, outputs: Sequence[Output], keep: Callable[[], None]) -> None:
        self._keep = keep
        # MYSTRAN writes its .op2 file unasked, and takes POST as a request for another format.
        needs_post = not seems_mystran(self._solver)
        self._deck = _with_plots(self._deck, needs_post)
        self._printed  # noqa: B018 (it runs the solver)

    def _run(self, deck: Deck) -> Printed:
        printed = super()._run(deck)
        self._keep()
        if deck.solution != 101 and (path := self._solver.file(".f06")):
            with open_text(path) as lines:
                self._shapes = read_f06(lines, mode_shapes=True).table("displacement", MODE_SHAPES)
        return printed

    def fields(self, output: Output) -> Iterator[Field]:
        if output.result == "compliance":
            raise ValueError("it belongs to no place")
        rows, ids = self._fields.rows(output)
        yield ids, at_each(output, rows, ids)

    def mode_shapes(self, output: Output) -> list[Field]:
        roots = [root[0] for table in self._printed.modes for root in table.roots.values()]
        ids, values = self._shapes.ids.astype(np.intp), self._shapes.values[:, :3].copy()
        shapes = rows_by_mode(self._shapes)
        if len(self._printed.modes) != 1 or len(shapes) != len(roots) or not len(ids):
            raise ValueError("the mode shapes cannot be told apart")
        axes = Axes(self._model)
        for grid in filter(axes.output_system, np.unique(ids).tolist()):
            values[ids == grid] = values[ids == grid] @ axes.directions(grid)
        order = [n for n in np.argsort(roots) if roots[n] > 0 or output.result == "frequency"]
        return [(ids[rows], values[rows]) for rows in (shapes[order[mode - 1]] for mode in output.modes)]

    def set_name(self, output: Output) -> str | None:
        return output.set and f"SET {output.set}"

    def part(self) -> Part:
        model, axes = self._model, Axes(self._model)
        sections = model.sections(model.elements)
        names, kinds = ([""] * (sections.max(initial=0) + 1) for _ in range(2))
        sizes = np.full(len(names), np.nan)
        rows = defaultdict(list)
        for (number, element), section in zip(model.elements.items(), sections.tolist(), strict=True):
            dimension, corners, _ = FORMS.get(element.name, (0, [0], []))  # others count as points
            places = [first_grid(element) + corner for corner in corners]
            with suppress(ValueError):  # not every kind of point has a grid there
                rows[dimension, len(places)].append([number, section, *map(element.integer, places)])
            if dimension and not names[section] and (card := model.property_of(element)):
                names[section], (kinds[section], sizes[section]) = card.label, _size(card)
        tables = {key: np.array(table) for key, table in rows.items() if table}
        groups = [Elements(key[0], table[:, 0], table[:, 2:], table[:, 1]) for key, table in tables.items()]
        nodes = sorted(model.grids)
        coordinates = np.reshape([axes.position(node) for node in nodes], (-1, 3))
        return Part(np.array(nodes), coordinates, groups, Sections(np.array(names), np.array(kinds), sizes))


def _with_plots(deck: Deck, needs_post: bool) -> Deck:
    """What a static subcase prints stays as it is, since that decides what an output covers."""
    control = deck.control
    for subcase in control.subcases:
        if subcase not in deck.static_subcases:
            control = control.with_request("DISPLACEMENT", subcase, Request(("PRINT", "PLOT"), "ALL"))
            continue
        for name in COMMANDS.values():
            own = control.request(name, subcase)
            if own.prints and "PLOT" not in own.describers:
                request = own.printing(own.target)
                control = control.with_request(
                    name, subcase, Request((*request.describers, "PLOT"), own.target)
                )
            elif own.target == "NONE" and name in ("DISPLACEMENT", "STRESS"):
                control = control.with_request(name, subcase, Request(("PLOT",), "ALL"))
    has_post = re.search(r"(?m)^ *PARAM\W+POST\b", f"{control}{deck.bulk}")
    return replace(deck, control=control, bulk="PARAM,POST,-1\n" * (needs_post and not has_post) + deck.bulk)


def _size(card: Card) -> tuple[str, float]:
    """The kind and the value of a property's size."""
    with suppress(ValueError):
        if card.name in LAMINATES:
            return "thickness", sum(ply.thickness for ply in plies(card))
        if card.name in ("PSHELL", "PSHEAR"):
            return "thickness", card.real(2, np.nan)
        return "area", area_and_added_mass(card)[0]
    return "", np.nan
