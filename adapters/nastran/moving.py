"""A Nastran deck for ``move_nodes``: its mesh, its sets and its buckling modes."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import pairwise, takewhile
from typing import Self

import numpy as np

from rbdoflow.arrays import Array, Indices

from ..fe.geometry import Cells, Geometry
from ..fe.imperfections import Modes, in_proportion
from ..fe.nodes import Rows, by_node, rows_of
from ..fe.solver import Solver
from ..numbers import nastran_real
from . import constraints, sets
from .axes import Axes
from .bulk import Card, card_pattern, cards, edited, id_list
from .control import Request
from .deck import Deck
from .f06 import MODE_SHAPES, rows_by_mode
from .job import run_job
from .model import FORMS, SOLIDS, first_grid

_SET_CARDS = ("SET1", "SET3")
_LAYOUT = card_pattern("GRID", "GRDSET", r"C\w+", r"RBE\d", r"SPC\w*", *_SET_CARDS)
# By card, the fields that hold the size of a load.
_LOADS = {"FORCE": (3,), "MOMENT": (3,), "PLOAD2": (1,), "PLOAD4": (2, 3, 4, 5), "GRAV": (2,)}
# In a deck of only these cards, neither the size of the loads nor that of the moduli changes the modes.
_PROPORTIONAL = "|".join(
    (
        *FORMS,
        *_LOADS,
        r"GRID|GRDSET|CORD\w+|MAT1|PSHELL|PSOLID|PBARL?|PBEAML?|PROD|RBE\d|MPC|SPC1|SPCADD|LOAD",
    )
)


class MovableDeck:
    """Implements `Movable`. All coordinates are in the basic system."""

    def __init__(self, text: str) -> None:
        self._deck = Deck.parse(text)
        self._model, self._axes = self._deck.model, Axes(self._deck.model)

    def layout(self) -> str:
        return str(self._deck.control) + "".join(card[0] for card in _LAYOUT.finditer(self._deck.bulk))

    def geometry(self) -> Geometry:
        if self._model.has_parts or self._model.has_repeats:
            raise ValueError("the grids of superelements, or of cards repeated by '=', cannot be moved")
        nodes, held = self._nodes, np.zeros((len(self._nodes), 3), dtype=bool)
        spc = self._deck.control.value(r"SPC\b", self._deck.control.subcases[0])
        supports = list(constraints.supports(self._model, spc, None))
        for axis, digit in enumerate("123"):
            held[:, axis] = np.isin(nodes, [grid for grid, directions, _ in supports if digit in directions])
        xyz = np.array([self._axes.position(grid) for grid in nodes.tolist()])
        return Geometry(nodes, xyz, list(self._cells()), held, followers=list(self._followers()))

    def members(self, name: str) -> Indices:
        """Of a SET1 or SET3 card, or else of a SET of the case control."""
        for card in (card for card in cards(self._deck.bulk, *_SET_CARDS) if card.text(0) == name):
            if card.name == "SET3" and card.text(1) != "GRID":
                raise ValueError(f"{card.label} is no set of grids")
            return np.array(id_list(card.fields[1 + (card.name == "SET3") :], self._model.grids))
        return np.array(sorted(sets.members(self._deck.control.set_list(name, None), self._model.grids)))

    def with_nodes(self, ids: Indices, xyz: Array) -> str:
        places = dict(zip(ids.tolist(), xyz, strict=True))
        has_moving_axes = self._model.has("CORD1[RCS]")

        def moved(grid: Card) -> dict[int, str]:
            if (number := grid.integer(0)) not in places and not has_moving_axes:
                return {}
            place = places[number] if number in places else self._axes.position(number)
            return {1: "0"} | dict(enumerate(map(nastran_real, place), 2))

        return str(replace(self._deck, bulk=edited(self._deck.bulk, ("GRID",), moved)))

    def rescaled(self, like: Self) -> str:
        if not (self._scales and like._scales):
            return str(self._deck)
        (modulus, load), (new_modulus, new_load) = self._scales, like._scales

        def scaled(card: Card) -> dict[int, str]:
            old, new = (modulus, new_modulus) if card.name == "MAT1" else (load, new_load)
            fields = filter(card.text, _LOADS.get(card.name, (1, 2)))
            return {field: nastran_real(in_proportion(card.real(field), old, new)) for field in fields}

        return str(replace(self._deck, bulk=edited(self._deck.bulk, ("MAT1", *_LOADS), scaled)))

    def modes(self, solver: Solver, count: int) -> Modes:
        deck, control = self._deck, self._deck.control
        if deck.solution != 105 or len(deck.static_subcases) == len(control.subcases):
            raise ValueError("it must be a SOL 105 deck, with a subcase that finds the modes")
        for subcase in control.subcases:
            control = control.with_request("DISPLACEMENT", subcase, Request(("PRINT",), "ALL"))
        # Twice as many, since the reversed load may have as many modes.
        printed = run_job(solver, replace(deck, control=control).with_lowest_modes(2 * count), True).printed
        factors = [table.roots[mode][0] for table in printed.modes for mode in sorted(table.roots)]
        table = printed.table("displacement", MODE_SHAPES)
        shapes = rows_by_mode(table)
        if len(shapes) != len(factors) or not table.ids.size:
            raise ValueError(f"the solver did not print a shape for each of its {len(factors)} modes")
        local = np.array(
            [by_node(self._nodes, table.ids[rows], table.values[rows, :3], 0.0) for rows in shapes]
        )
        axes = np.array([self._axes.directions(grid) for grid in self._nodes.tolist()])
        return Modes.sorted(np.array(factors), np.einsum("mni,nij->mnj", local, axes))

    @cached_property
    def _nodes(self) -> Rows:
        return np.array(sorted(self._model.grids), dtype=np.int64)

    @cached_property
    def _scales(self) -> tuple[float, float] | None:
        """The first modulus and the largest load, if the modes do not depend on them."""
        bulk = self._deck.bulk
        names = set(re.findall(r"(?m)^[A-Z]\w*", bulk)) - {"PARAM", "EIGRL", "EIGR", "EIGB", *_SET_CARDS}
        if len(self._deck.static_subcases) > 1 or not all(
            re.fullmatch(_PROPORTIONAL, name) for name in names
        ):
            return None
        modulus = next((card.real(1) for card in cards(bulk, "MAT1")), 0.0)
        load = max(
            (abs(card.real(k)) for card in cards(bulk, *_LOADS) for k in _LOADS[card.name]), default=0.0
        )
        return (modulus, load) if modulus and load else None

    def _cells(self) -> Iterator[Cells]:
        kinds = defaultdict[tuple[int, int], dict[int, list[int]]](dict)
        for number, card in self._model.elements.items():
            if card.name not in FORMS:
                if card.name in SOLIDS:
                    raise ValueError(f"the grids of a {card.name} cannot be moved")
                continue
            (dimension, corners, midsides), first = FORMS[card.name], first_grid(card)
            middles = [card.integer(first + place) for place in midsides]
            if any(middles) and not all(middles):
                raise ValueError(f"{card.label} has only some of its midside grids")
            grids = [card.integer(first + place) for place in corners] + list(filter(None, middles))
            kinds[dimension, len(grids)][number] = grids
        for (dimension, _), found in kinds.items():
            yield Cells(dimension, np.array(list(found)), rows_of(self._nodes, list(found.values())))

    def _followers(self) -> Iterator[tuple[int, Indices]]:
        """The centre of an RBE2 or an RBE3."""
        for card in cards(self._deck.bulk, "RBE2", "RBE3"):
            if card.name == "RBE2":
                centre, words = card.integer(1), [word for word in card.fields[3:] if "." not in word]
            else:  # after each weight come its directions, and then its grids
                given = list(takewhile(lambda word: not word.isalpha(), filter(None, card.fields[4:])))
                centre = card.integer(2)
                words = [word for before, word in pairwise(given) if "." not in before + word]
            yield int(rows_of(self._nodes, centre)), rows_of(self._nodes, id_list(words, self._model.grids))
