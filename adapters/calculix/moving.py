"""A CalculiX deck for ``move_nodes``: its mesh, its sets and its buckling modes."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from rbdoflow.arrays import Array, Indices

from ..fe.geometry import Cells, Geometry
from ..fe.imperfections import Modes, in_proportion
from ..fe.nodes import by_node, rows_of
from ..fe.solver import Solver
from ..numbers import real
from .buckling import buckle
from .deck import FORCES, Card, Deck, Step, number
from .job import table
from .masses import DIMENSIONS, in_shape_order
from .mesh import Mesh, union
from .requests import Request, StepRequests
from .surfaces import Surfaces

_MATING = ("TIE", "CONTACTPAIR")
_JOINING = ("RIGIDBODY", "COUPLING", "DISTRIBUTINGCOUPLING")
_NODE_LINES = re.compile(r"(?im)^([ \t]*\*[ \t]*NODE[ \t]*(?:,.*)?\n)((?:(?![ \t]*\*[^*]).*\n)*)")
_NODE_LINE = re.compile(r"(?m)^[ \t]*(\d+)[ \t]*,.*")
# In a deck of only these cards, neither the size of the loads nor that of the moduli changes the modes.
_PROPORTIONAL = re.compile(
    r"HEADING|NODE|ELEMENT|NSET|ELSET|SURFACE|MATERIAL|ELASTIC|DENSITY|\w+SECTION|NODALTHICKNESS|ORIENTATION"
    r"|TRANSFORM|BOUNDARY|EQUATION|TIE|RIGIDBODY|COUPLING|KINEMATIC|DISTRIBUTING(?:COUPLING)?|STEP|BUCKLE"
    r"|CLOAD|DLOAD|DSLOAD|\w*(?:PRINT|FILE|OUTPUT)"
)


class MovableDeck:
    """Implements `Movable`."""

    def __init__(self, text: str) -> None:
        self._text, self._deck = text, Deck.parse(text)
        self._mesh = Mesh(self._deck)
        self._surfaces = Surfaces(self._deck, self._mesh)

    def layout(self) -> str:
        cards = self._deck.find("NODE", "ELEMENT", "NSET", "ELSET", "SURFACE", *_MATING, *_JOINING)
        return "".join(map(str, cards)) + repr([row[:3] for row in self._supports])

    def geometry(self) -> Geometry:
        mesh, nodes = self._mesh, self._mesh.nodes
        cells = []
        for block in mesh.blocks(*DIMENSIONS):
            rows = rows_of(nodes, in_shape_order(block))
            cells.append(Cells(DIMENSIONS[block.family], block.ids, rows, block.family == "plane"))
        held = np.zeros((len(nodes), 3), dtype=bool)
        for axis in range(3):
            names = (row[0] for row in self._supports if int(row[1]) <= axis + 1 <= int(row[2] or row[1]))
            held[:, axis] = np.isin(nodes, mesh.named("NSET", names))
        names_of_mating = (name for card in self._deck.find(*_MATING) for row in card.rows() for name in row)
        mating = [self._rows(self._surfaces.nodes(name)) for name in names_of_mating]
        return Geometry(nodes, mesh.coordinates(nodes), cells, held, mating, list(self._followers()))

    def members(self, name: str) -> Indices:
        """Of an NSET, or else of a surface, or else of an ELSET."""
        mesh, name = self._mesh, "".join(name.split()).upper()
        if mesh.has_set("NSET", name):
            return mesh.members("NSET", name)
        if (nodes := self._surfaces.nodes(name)).size:
            return nodes
        if mesh.has_set("ELSET", name):
            return mesh.nodes_of(among=mesh.members("ELSET", name))
        named = (
            card.options.get("NSET", card.options.get("NAME")) for card in self._deck.find("NSET", "SURFACE")
        )
        known = ", ".join(list(dict.fromkeys(filter(None, named)))[:20])
        raise ValueError(f"the deck has no set or surface named {name}" + f". It has {known}" * bool(known))

    def with_nodes(self, ids: Indices, xyz: Array) -> str:
        lines = {
            n: f"{n},{x:.12e},{y:.12e},{z:.12e}"
            for n, (x, y, z) in zip(ids.tolist(), xyz.tolist(), strict=True)
        }

        def moved(card: re.Match[str]) -> str:
            return card[1] + _NODE_LINE.sub(lambda line: lines.get(int(line[1]), line[0]), card[2])

        return _NODE_LINES.sub(moved, f"{self._text}\n")

    def rescaled(self, like: Self) -> str:
        deck = self._buckling
        if not (self._scales and like._scales):
            return str(deck)
        (modulus, load), (new_modulus, new_load) = self._scales, like._scales

        def scaled(card: Card) -> Card:
            if card.keyword not in ("ELASTIC", *FORCES):
                return card
            field, old, new = (0, modulus, new_modulus) if card.keyword == "ELASTIC" else (2, load, new_load)
            rows = card.rows()
            for row in rows:
                row[field] = real(in_proportion(number(row[field]), old, new))
            return Card.of(card.line, rows)

        return str(Deck(tuple(map(scaled, deck.model)), (Step(tuple(map(scaled, deck.steps[0].cards))),)))

    def modes(self, solver: Solver, count: int) -> Modes:
        deck, nodes, request = self._buckling, self._mesh.nodes, Request("U")
        step = len(deck.steps)
        found = buckle(solver, deck, self._mesh, count, {step: StepRequests({request: nodes})})
        frames = found.job.frames(step)[-len(found.factors) :]
        tables = (table(found.job.rows(step, frame, request)) for frame in frames)
        shapes = np.array([by_node(nodes, one.ids, one.values, 0.0) for one in tables])
        shapes[:, self._rows(self._mesh.nodes_of("plane")), 2] = 0.0  # ccx refuses one that leaves its plane
        return Modes.sorted(np.array(found.factors), shapes)

    @cached_property
    def _buckling(self) -> Deck:
        """Up to its first ``*BUCKLE`` step. Unless a step comes before that, nothing can yield."""
        if not (steps := self._deck.steps_with("BUCKLE")):
            raise ValueError("it has no *BUCKLE step")
        deck = self._deck.up_to(steps[0])
        elastic = tuple(card for card in deck.model if card.keyword not in ("PLASTIC", "CYCLICHARDENING"))
        return replace(deck, model=elastic) if steps[0] == 1 else deck

    @cached_property
    def _scales(self) -> tuple[float, float] | None:
        """The first modulus and the largest load, if the modes do not depend on them."""
        deck = self._buckling
        moduli = [row for card in deck.find("ELASTIC") for row in card.rows()]
        loads = [row for card in deck.find(*FORCES) for row in card.rows()]
        if (
            len(deck.steps) > 1
            or not all(_PROPORTIONAL.fullmatch(card.keyword) for card in (*deck.model, *deck.steps[0].cards))
            or any(card.options.get("TYPE", "ISO")[:3] != "ISO" for card in deck.find("ELASTIC"))
            or any(number(row[3]) for row in self._supports)
            or not (moduli and loads and all(len(row) > 2 for row in loads))
        ):
            return None
        modulus, load = number(moduli[0][0]), max(abs(number(row[2])) for row in loads)
        return (modulus, load) if modulus and load else None

    @cached_property
    def _supports(self) -> list[list[str]]:
        rows = ([*row, "", "", ""] for card in self._deck.find("BOUNDARY") for row in card.rows())
        return [row for row in rows if row[1].isdigit()]

    def _followers(self) -> Iterator[tuple[int, Indices]]:
        mesh = self._mesh
        for card in self._deck.find(*_JOINING):
            options = card.options
            own = mesh.nodes_of(among=mesh.named("ELSET", [options.get("ELSET", "")]))
            joined = [mesh.named("NSET", [options.get("NSET", ""), *(row[0] for row in card.rows())])]
            joined.append(self._surfaces.nodes(options.get("SURFACE", "")))
            centres = (
                own
                if card.keyword == "DISTRIBUTINGCOUPLING"
                else mesh.named("NSET", [options.get("REFNODE", "")])
            )
            leaders = self._rows(union([*joined, own]))
            yield from ((row, leaders) for row in self._rows(centres))

    def _rows(self, ids: Indices) -> Indices:
        return np.flatnonzero(np.isin(self._mesh.nodes, ids))
