"""The grids, elements, properties and materials of a deck, each read when it is first needed."""

import re
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from rbdoflow.arrays import Indices

from .bulk import Card, cards

RODS = ("CROD", "CONROD", "CTUBE")
BARS = ("CBAR", "CBEAM")
SPRINGS = ("CELAS1", "CELAS2", "CELAS3", "CELAS4", "CBUSH")
FLAT_SHELLS = ("CQUAD4", "CQUAD4K", "CTRIA3", "CTRIA3K")
SHELLS = (*FLAT_SHELLS, "CQUAD8", "CQUADR", "CTRIA6", "CTRIAR")
SOLIDS = ("CHEXA", "CPENTA", "CTETRA", "CPYRAM")
# The elements that have a size, a material and a stress that can be read.
STRUCTURAL = (*RODS, *BARS, *SHELLS, *SOLIDS, "CSHEAR")
# By element: its dimension, and the places of its corners and of its midside grids in the order of `shapes.EDGES`.
FORMS: dict[str, tuple[int, list[int], list[int]]] = {
    **dict.fromkeys((*RODS, *BARS), (1, [0, 1], [])),
    **{name: (2, [0, 1, 2], [3, 4, 5] * (name == "CTRIA6")) for name in SHELLS if "TRIA" in name},
    **{
        name: (2, [0, 1, 2, 3], [4, 5, 6, 7] * (name == "CQUAD8"))
        for name in (*SHELLS, "CSHEAR")
        if "TRIA" not in name
    },
    "CTETRA": (3, [*range(4)], [*range(4, 10)]),
    "CPENTA": (3, [*range(6)], [6, 7, 8, 12, 13, 14, 9, 10, 11]),
    "CHEXA": (3, [*range(8)], [8, 9, 10, 11, 16, 17, 18, 19, 12, 13, 14, 15]),
}
# Every card that starts with C, but for those that are known to be something else.
_ELEMENTS = r"C(?!ORD|BARAO|SET|SUP|AERO|AMP|LOAD|REEP|SSCHD|Y)\w+"
POINT_MASSES = ("CONM1", "CONM2", "CMASS1", "CMASS2", "CMASS3", "CMASS4")
# Properties may share a number, if different kinds of element use them.
_PROPERTIES = {
    "PROD": ("CROD",),
    "PTUBE": ("CTUBE",),
    "PBARL?|PBRSECT": ("CBAR",),
    "PBEAM[L3]?|PBCOMP|PBMSECT": ("CBEAM",),
    "PSHELL|PCOMPG?": SHELLS,
    "PSHEAR": ("CSHEAR",),
    "PSOLID|PCOMPS": SOLIDS,
}
_SPRING_PROPERTIES = {"CELAS1": "PELAS", "CELAS3": "PELAS", "CBUSH": "PBUSH"}


class Model:
    """Cards by their ids."""

    def __init__(self, bulk: str) -> None:
        self.bulk = bulk

    @cached_property
    def grids(self) -> dict[int, Card]:
        return self.by_id("GRID")

    @cached_property
    def all_elements(self) -> list[Card]:
        """A point mass may have the number of another element."""
        return [card for card in cards(self.bulk, _ELEMENTS) if card.text(0).isdigit()]

    @cached_property
    def elements(self) -> dict[int, Card]:
        """Where two share a number, the one that is no point mass."""
        ordered = sorted(self.all_elements, key=lambda card: card.name not in POINT_MASSES)
        return {card.integer(0): card for card in ordered}

    @cached_property
    def _properties(self) -> dict[str, dict[int, Card]]:
        found = {pattern: self.by_id(pattern) for pattern in _PROPERTIES}
        return {name: found[pattern] for pattern, names in _PROPERTIES.items() for name in names}

    @cached_property
    def properties(self) -> list[Card]:
        """Those that an element uses."""
        return [card for card, _ in self.by_property(self.elements, *STRUCTURAL)]

    @cached_property
    def property_numbers(self) -> set[int]:
        return set(self.by_id(r"P(?!ARAM|LOAD)\w+"))

    @cached_property
    def materials(self) -> dict[int, Card]:
        """Not the thermal ones, which may share a number with these."""
        return self.by_id(r"MAT(?![45]\b)\d+")

    @property
    def has_parts(self) -> bool:
        """Whether the bulk data is partitioned into superelements, each of which has its own ids."""
        return bool(re.search(r"(?m)^ *BEGIN +(?:BULK +)?SUPER", self.bulk))

    @property
    def has_repeats(self) -> bool:
        """Whether any card is made from the one before it, by ``=``. Such cards are not read here."""
        return bool(re.search(r"(?m)^=|^[CG]\w+.*=", self.bulk))

    @property
    def mass_factor(self) -> float:
        """``PARAM,WTMASS``, by which the solver multiplies every mass."""
        return card.real(1) if (card := self.parameter("WTMASS")) else 1.0

    @property
    def has_inertia_relief(self) -> bool:
        return bool((card := self.parameter("INREL")) and card.real(1))

    def parameter(self, name: str) -> Card | None:
        """The ``PARAM`` card of this name."""
        return next((card for card in cards(self.bulk, "PARAM") if card.text(0) == name), None)

    def has(self, *names: str) -> bool:
        return next(cards(self.bulk, *names), None) is not None

    def by_id(self, *names: str) -> dict[int, Card]:
        return {int(card.text(0)): card for card in cards(self.bulk, *names) if card.text(0).isdigit()}

    def property_of(self, element: Card) -> Card | None:
        """A CONROD is its own property, and a blank property number is the element's."""
        if element.name == "CONROD":
            return element
        return self._properties.get(element.name, {}).get(int(element.text(1) or element.text(0)))

    def by_property(self, ids: Iterable[int], *names: str) -> list[tuple[Card, list[int]]]:
        """The properties of those elements that have one of these names, each with its elements."""
        groups: dict[str, tuple[Card, list[int]]] = {}
        for number in ids:
            element = self.elements.get(number)
            if element and element.name in names and (card := self.property_of(element)):
                groups.setdefault(card.label, (card, []))[1].append(number)
        return list(groups.values())

    def sections(self, ids: Iterable[int]) -> Indices:
        """A number for each element's property, which rises in the order of the deck.

        Elements that have no property card, such as a CELAS2, share the last.
        """
        order, elements = self._property_order, (self.elements.get(int(number)) for number in ids)
        found = (self._property_label(element) if element else "" for element in elements)
        return np.array([order.get(label, len(order)) for label in found], dtype=np.intp)

    def _property_label(self, element: Card) -> str:
        if element.name in _SPRING_PROPERTIES:
            return f"{_SPRING_PROPERTIES[element.name]} {element.text(1) or element.text(0)}"
        return card.label if element.name in STRUCTURAL and (card := self.property_of(element)) else ""

    @cached_property
    def _property_order(self) -> dict[str, int]:
        found = cards(self.bulk, "CONROD", *_PROPERTIES, *_SPRING_PROPERTIES.values())
        return {label: place for place, label in enumerate(dict.fromkeys(card.label for card in found))}

    def material(self, number: int, user: Card) -> Card:
        if number not in self.materials:
            raise ValueError(f"{user.label} names the material {number}, which the deck does not have")
        return self.materials[number]


def first_grid(element: Card) -> int:
    """The field of an element's first grid. A CONROD has no property before it."""
    return 1 if element.name == "CONROD" else 2


def is_linear_brick(element: Card) -> bool:
    """Whether it is a hexahedron or a wedge with grids only at its corners."""
    return element.name in ("CHEXA", "CPENTA") and not any(element.fields[2 + len(FORMS[element.name][1]) :])


def is_grounded(spring: Card) -> bool:
    """Whether one of a spring's ends is on no grid."""
    ends = (2, 4) if spring.name in ("CELAS1", "CELAS2") else (2, 3)
    return any(spring.text(index) in ("", "0") for index in ends)
