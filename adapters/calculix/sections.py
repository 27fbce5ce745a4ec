"""What each element of a CalculiX deck is made of."""

from functools import cached_property

import numpy as np

from .deck import Card, Deck
from .materials import materials_of
from .mesh import Ids, Mesh

SECTIONS = ("SOLIDSECTION", "SHELLSECTION", "MEMBRANESECTION", "BEAMSECTION", "BEAMGENERALSECTION")


class Sections:
    """The section cards, and which holds for an element."""

    def __init__(self, deck: Deck, mesh: Mesh) -> None:
        self._deck, self._mesh = deck, mesh
        # The last stands for elements that have none, such as springs.
        self.cards = [*deck.find(*SECTIONS), Card("NO SECTION")]

    @cached_property
    def _assigned(self) -> tuple[Ids, Ids]:
        elements = self._mesh.elements()
        index = np.full(len(elements), len(self.cards) - 1)
        for place, card in enumerate(self.cards[:-1]):
            members = self._mesh.members("ELSET", card.options.get("ELSET", ""))
            rows = np.searchsorted(elements, members).clip(max=len(elements) - 1)
            index[rows[elements[rows] == members]] = place
        return elements, index

    def of(self, elements: Ids) -> Ids:
        """Each element's place in `cards`."""
        known, index = self._assigned
        return index[np.searchsorted(known, elements)]

    def plies(self, elements: Ids) -> Ids:
        """The number of layers of each composite shell, and 0 for other elements."""
        counts = [len(card.rows()) if "COMPOSITE" in card.options else 0 for card in self.cards]
        return np.array(counts)[self.of(elements)]

    def materials(self, elements: Ids) -> Ids:
        """A number that elements share if they have the same material in the same orientation."""
        keys = [f"{card.options.get('MATERIAL')},{card.options.get('ORIENTATION')}" for card in self.cards]
        return np.unique(keys, return_inverse=True)[1][self.of(elements)]

    def without_density(self, elements: Ids) -> list[str]:
        """The materials of these elements that have no ``*DENSITY``."""
        used = set()
        for card in (self.cards[index] for index in np.unique(self.of(elements))):
            used.update(materials_of(card))
        material = ""
        for card in self._deck.find("MATERIAL", "DENSITY"):
            if card.keyword == "MATERIAL":
                material = card.options.get("NAME", "")
            else:
                used.discard(material)
        return sorted(filter(None, used))
