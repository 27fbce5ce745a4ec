"""The materials of a CalculiX deck: which a section uses, and their elastic constants."""

import numpy as np

from rbdoflow.arrays import Array

from .deck import Card, Deck, number


def materials_of(card: Card) -> list[str]:
    """The material of each ply of a section, or its only one."""
    own = card.options.get("MATERIAL", "")
    return ["".join(row[2:3]) or own for row in card.rows()] if "COMPOSITE" in card.options else [own]


class Materials:
    """The `compliances` turn stresses into engineering strains, in the order that ccx prints them."""

    def __init__(self, deck: Deck) -> None:
        names = [card.options.get("NAME", "") for card in deck.find("MATERIAL")]
        self.places = {name: place for place, name in enumerate(names)}
        self.compliances, self.densities = np.zeros((len(names), 6, 6)), np.zeros(len(names))
        self.are_isotropic, place = True, -1
        for card in deck.find("MATERIAL", "ELASTIC", "DENSITY"):
            if card.keyword == "MATERIAL":
                place += 1
            elif card.keyword == "DENSITY":
                (row,) = card.rows()  # ValueError if it depends on the temperature
                self.densities[place] = number(row[0])
            else:
                self.compliances[place] = _compliance(card)
                self.are_isotropic &= card.options.get("TYPE", "ISO").startswith("ISO")


def _compliance(card: Card) -> Array:
    kind, rows = card.options.get("TYPE", "ISO"), card.rows()
    constants = [number(text) for row in rows for text in row]
    if kind.startswith("ISO") and len(rows) == 1:
        modulus, poisson = [*constants, 0.0][:2]
        constants = [*[modulus] * 3, *[poisson] * 3, *[modulus / (2 + 2 * poisson)] * 3]
    elif len(rows) != 2 or not kind.startswith(("ENGINEERING", "ORTHO")):
        raise ValueError("the material is fully anisotropic, or depends on the temperature")
    compliance = np.diag(np.concatenate([np.zeros(3), 1 / np.array(constants[6:9])]))
    if kind.startswith("ORTHO"):
        compliance[:3, :3] = np.linalg.inv(np.array(constants)[[[0, 1, 3], [1, 2, 4], [3, 4, 5]]])
    else:
        e1, e2, e3, n12, n13, n23 = constants[:6]
        compliance[:3, :3] = [
            [1 / e1, -n12 / e1, -n13 / e1],
            [-n12 / e1, 1 / e2, -n23 / e2],
            [-n13 / e1, -n23 / e2, 1 / e3],
        ]
    return compliance
