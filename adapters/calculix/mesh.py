"""The nodes, elements and sets of a CalculiX deck, each read only when first needed."""

import re
from functools import cached_property

import numpy as np

from rbdoflow.arrays import Array

from .deck import Card, Deck, number

# Types that CalculiX prints stresses for, by the number of nodes in their name or by their order.
_CONTINUUM = re.compile(r"(?:C3D|CPS|CPE|CAX|M3D|S|T[23]D)(\d+)[A-Z]*|B[23](\d)R?")
_BAR = re.compile(r"T[23]D\d|B[23]\dR?")


class Mesh:
    """Raises ValueError for data that it cannot read."""

    def __init__(self, deck: Deck) -> None:
        self._deck = deck

    @cached_property
    def nodes(self) -> dict[int, list[float]]:
        """Coordinates by node."""
        rows = (row for card in self._deck.find("NODE") for row in card.rows())
        return {_id(row[0]): [number(text) for text in [*row[1:], "", "", ""][:3]] for row in rows}

    @cached_property
    def size(self) -> float:
        """The diagonal of the box around all nodes."""
        return float(np.linalg.norm(np.ptp(list(self.nodes.values()), axis=0)))

    @cached_property
    def elements(self) -> dict[int, tuple[str, list[int]]]:
        """The type and the nodes of each element that has stresses: not of springs or point masses."""
        cards = [c for c in self._deck.find("ELEMENT") if _CONTINUUM.fullmatch(c.options.get("TYPE", ""))]
        return {row[0]: (card.options["TYPE"], row[1:]) for card in cards for row in _element_rows(card)}

    @cached_property
    def bars(self) -> dict[int, Array]:
        """The unit vector along each truss or beam element."""
        axes = {}
        for element, (kind, nodes) in self.elements.items():
            if _BAR.fullmatch(kind):
                axis = np.subtract(self.nodes[nodes[-1]], self.nodes[nodes[0]])
                axes[element] = axis / np.linalg.norm(axis)
        return axes

    def members(self, kind: str, name: str) -> set[int]:
        """The ids in an NSET or ELSET."""
        name = "".join(name.split()).upper()
        cards = self._sets.get((kind, name))
        if cards is None:
            raise ValueError(f"the deck has no {kind} named {name}")
        ids: set[int] = set()
        for card in cards:
            if card.keyword == "ELEMENT":
                ids.update(row[0] for row in _element_rows(card))
            elif card.keyword == "NODE":
                ids.update(int(row[0]) for row in card.rows())
            elif "GENERATE" in card.options:
                defined = self.nodes if kind == "NSET" else self.elements
                for first, last, stride in (map(int, [*row, "1"][:3]) for row in card.rows()):
                    ids.update(filter(defined.__contains__, range(first, last + 1, stride)))
            else:
                for entry in (entry for row in card.rows() for entry in row if entry not in ("", name)):
                    ids.update([int(entry)] if entry.isdigit() else self.members(kind, entry))
        return ids

    @cached_property
    def _sets(self) -> dict[tuple[str, str], list[Card]]:
        sets: dict[tuple[str, str], list[Card]] = {}
        for kind, source in (("NSET", "NODE"), ("ELSET", "ELEMENT")):
            for card in self._deck.find(kind, source):
                sets.setdefault((kind, card.options.get(kind, "")), []).append(card)
        return sets


def _id(text: str) -> int:
    if not text.isdigit():
        raise ValueError(f"the node or element number '{text}' is not an integer. Try {{{{ ... | int }}}}")
    return int(text)


def _element_rows(card: Card) -> list[list[int]]:
    """Each element's number and nodes, which may run over several lines."""
    kind = _CONTINUUM.fullmatch(card.options.get("TYPE", ""))
    length = 1 + (int(kind[1]) if kind[1] else int(kind[2]) + 1) if kind else 1
    rows: list[list[int]] = []
    for fields in card.rows():
        if not rows or len(rows[-1]) >= length:
            rows.append([])
        rows[-1] += map(_id, filter(None, fields))
    return [row[:length] for row in rows]
