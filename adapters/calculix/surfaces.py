"""The faces of a CalculiX deck's surfaces, and the nodes that ties and contact join to others."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..fe.shapes import FACES, face_nodes, shape_of
from .deck import Card, Deck
from .mesh import Block, Ids, Mesh, union

_OF_SHELLS = {"NEG": "1", "POS": "2"}
_JOINS = ("EQUATION", "MPC", "RIGIDBODY", "COUPLING", "DISTRIBUTINGCOUPLING", "TIE", "CONTACTPAIR")


def faces(block: Block, face: str) -> Ids | None:
    """The nodes of this face of each solid, or of this edge of each plane element. None for other elements."""
    if block.family not in ("solid", "plane") or not face.isdigit():
        return None
    shape = shape_of(3 if block.family == "solid" else 2, block.nodes.shape[1])
    if not 0 < int(face) <= len(FACES[shape].split()):
        return None
    return block.nodes[:, face_nodes(shape, block.nodes.shape[1], int(face) - 1)]


class Surfaces:
    """Raises ValueError for a set that the deck does not define."""

    def __init__(self, deck: Deck, mesh: Mesh) -> None:
        self._deck, self._mesh = deck, mesh

    def _cards(self, name: str) -> list[Card]:
        return [card for card in self._deck.find("SURFACE") if card.options.get("NAME") == name]

    def sides(self, name: str) -> Iterator[tuple[str, Ids]]:
        """Each face number of a surface with its elements. A shell has the faces 1 below and 2 above."""
        rows = [row for card in self._cards(name) for row in card.rows() if len(row) > 1]
        entries: dict[str, list[str]] = {}
        for entry, label, *_ in rows:
            entries.setdefault(_OF_SHELLS.get(label[1:], label[1:]), []).append(entry)
        return ((face, self._mesh.named("ELSET", named)) for face, named in entries.items())

    def nodes(self, name: str) -> Ids:
        """Of a shell or a beam, all nodes count."""
        cards = (card for card in self._cards(name) if card.options.get("TYPE") == "NODE")
        parts = [self._mesh.named("NSET", (row[0] for card in cards for row in card.rows()))]
        for face, elements in self.sides(name):
            for block in self._mesh.blocks(among=elements):
                parts.append(block.nodes if (own := faces(block, face)) is None else own)
        return union(parts)

    @cached_property
    def joined(self) -> Ids:
        """The nodes at which ccx prints the force of a constraint together with the load."""
        return union(map(self._joined_by, self._deck.find(*_JOINS, "PRE-TENSIONSECTION")))

    def _joined_by(self, card: Card) -> Ids:
        mesh, options, rows = self._mesh, card.options, card.rows()
        entries = [options.get(key, "") for key in ("NSET", "NODE", "REFNODE", "ROTNODE")]
        surfaces = [options.get("SURFACE", "")]
        if card.keyword == "EQUATION":
            entries += [entry for row in rows if len(row) > 1 for entry in row[::3]]
        elif card.keyword == "DISTRIBUTINGCOUPLING":
            entries += [row[0] for row in rows]
        elif card.keyword == "MPC":
            entries += [entry for row in rows for entry in row]
        elif card.keyword in ("TIE", "CONTACTPAIR"):
            surfaces += [name for row in rows for name in row]
        elements = mesh.named("ELSET", [options.get("ELSET", "")])
        parts = [mesh.named("NSET", entries), mesh.nodes_of(among=elements), *map(self.nodes, surfaces)]
        ends = mesh.ends_of(int(options["ELEMENT"])) if "ELEMENT" in options else union([])
        return np.intersect1d(union([*parts, ends]), mesh.nodes)
