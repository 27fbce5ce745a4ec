"""The properties, materials and loads of a Nastran deck, as the numbers that gradients are taken by."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rbdoflow.arrays import Array, Indices

from ..fe.slopes import Numbers
from .bulk import Card, card_pattern, cards, matched_card
from .deck import Deck
from .laminate import plane_stiffness
from .loads import LOAD_CARDS, Forces, Loads
from .mass import grids_and_offsets, per_size
from .model import FLAT_SHELLS, SPRINGS, STRUCTURAL, Model
from .sizes import sizes
from .stiffness import SHELL_PROPERTIES, fibres, is_line, of_line, of_shell, unread_materials
from .strains import Lines, Shells
from .warping import has_tied_shells

_FOLLOWED = card_pattern(
    *SHELL_PROPERTIES, "PROD", "CONROD", "PBARL?", "MAT[128]", "CONM2", "LOAD", *LOAD_CARDS
)
# Strains and supports that do not scale with the load, and masses that belong to no property.
_NOT_FOLLOWED = ("SPCD", "DEFORM", "SUPORT1?", "NSML?1?", "DMIG", "SEBULK", "CSUPER")
# The fields whose reals may change: those that the numbers hold, and those that change no result without a
# temperature (expansion, damping and allowable stresses). On the other followed cards, that is all of them.
_FREE_FIELDS: dict[str, Collection[int]] = {
    "PSHELL": (2, 4, 7, 8, 9),
    "PSHEAR": (2, 3),
    "PROD": (2, 3, 5),
    "CONROD": (4, 5, 7),
    "PBAR": (*range(2, 7), *range(8, 18)),
    "MAT1": range(1, 12),
    "MAT2": range(1, 17),
    "MAT8": (*range(1, 5), *range(7, 19)),
}
_FIELD_ROUNDING = 2e-4  # of a ratio of two small fields, which hold as few as five digits


@dataclass(frozen=True)
class Batch:
    """Elements of one name. `owner` is the place of each one's property. `strains` is None for an unknown kind."""

    elements: list[Card]
    ids: Indices
    owner: Indices
    sizes: Array
    strains: Shells | Lines | None


class LinearModel:
    """ValueError unless all that the deck does to the structure is known. `cases` are the subcases that matter."""

    def __init__(self, deck: Deck, cases: Collection[int]) -> None:
        _require_known(deck)
        self.model, self._cases, self._frame = deck.model, sorted(cases), _frame(deck)
        loads, self._is_tied = Loads(deck.model), has_tied_shells(deck)
        self.axes, self.has_springs = loads.axes, deck.model.has(*SPRINGS)
        self._groups = deck.model.by_property(deck.model.elements, *STRUCTURAL)
        self.forces = {case: _forces(deck, loads, case) for case in self._cases}
        self.numbers = self._numbers(deck.model, self.forces)

    def read(self, text: str) -> Numbers | None:
        """Those of another deck; None unless it differs from this one only in them."""
        other = Deck.parse(text)
        if _frame(other) != self._frame or not _fibres_follow(self.model, other.model):
            return None
        loads = Loads(other.model)
        return self._numbers(other.model, {case: _forces(other, loads, case) for case in self._cases})

    def _numbers(self, model: Model, forces: dict[int, list[Forces]]) -> Numbers:
        """A row for each property. ``mass`` goes on with the point masses."""
        stiffness, strength = np.zeros((len(self._groups), 37)), np.zeros((len(self._groups), 3))
        elements = [model.elements[ids[0]] for _, ids in self._groups]
        for row, element in enumerate(elements):
            card = model.property_of(element)
            assert card
            if card.name in SHELL_PROPERTIES:
                stiffness[row], strength[row] = of_shell(model, card)
            elif is_line(card):
                stiffness[row, :6], strength[row] = of_line(model, card)
            else:  # of such a property, only the material may change
                stiffness[row, :9] = plane_stiffness(model.material(card.integer(1), card)).ravel()
        points = [card.real(3) for card in cards(model.bulk, "CONM2")]
        numbers = {
            "stiffness": stiffness,
            "strength": strength,
            "volume": np.array(per_size(model, elements, of_mass=False)),
            "mass": np.array([*per_size(model, elements, of_mass=True), *points]),
        }
        loads = {
            f"load {n}": np.vstack([np.empty((0, 6)), *(f.values for f in own)]) for n, own in forces.items()
        }
        return numbers | loads

    @cached_property
    def batches(self) -> list[Batch]:
        """All elements that have a property."""
        kinds: dict[tuple[str, bool], list[tuple[Card, int]]] = {}
        for place, (card, ids) in enumerate(self._groups):
            for element in map(self.model.elements.__getitem__, ids):
                kinds.setdefault((element.name, is_line(card)), []).append((element, place))
        batches = []
        for (name, has_line), members in kinds.items():
            elements = [element for element, _ in members]
            strains: Shells | Lines | None = Lines(elements, self.axes) if has_line else None
            if name in (*FLAT_SHELLS, "CSHEAR"):
                strains = Shells(elements, self.axes, self._is_tied)
            ids, owner = np.array([(element.integer(0), place) for element, place in members]).T
            batches.append(Batch(elements, ids, owner, sizes(elements, self.axes), strains))
        return batches

    @cached_property
    def lumps(self) -> tuple[Indices, Array, Indices, Array]:
        """Of each lump of mass: its grid, its offset, its place among the ``mass`` numbers, and its size."""
        owners = [
            (element, place, size)
            for batch in self.batches
            for element, place, size in zip(batch.elements, batch.owner, batch.sizes, strict=True)
        ]
        owners += [
            (card, len(self._groups) + n, 1.0) for n, card in enumerate(cards(self.model.bulk, "CONM2"))
        ]
        rows = []
        for element, place, size in owners:
            ends = grids_and_offsets(element, self.axes)
            rows += [(grid, offset, place, size / len(ends)) for grid, offset in ends]
        grids, offsets, places, factors = map(np.array, zip(*rows, strict=True))
        return grids, offsets, places, factors


def _forces(deck: Deck, loads: Loads, case: int) -> list[Forces]:
    factors = loads.factors(deck.control.value(r"LOAD\b", case))
    return [
        Forces(forces.grids, factor * forces.values)
        for number, factor in factors.items()
        for card in loads.sets.get(number, [])
        for forces in loads.forces(card)
    ]


def _require_known(deck: Deck) -> None:
    model = deck.model
    is_preloaded = deck.solution == 103 and re.search(r"(?m)^ *STATSUB", str(deck.control))
    if is_preloaded or re.search(r"(?m)^ *(?:TEMP|[KM]2GG|P2G|SUBCOM|SYM)", str(deck.control)):
        raise ValueError("the case control does more than apply loads")
    has_relief = deck.model.has_inertia_relief
    is_displaced = any(card.real(3) or card.real(6) for card in cards(deck.bulk, "SPC"))
    if has_relief or is_displaced or model.has_parts or model.has_repeats or model.has(*_NOT_FOLLOWED):
        raise ValueError("the bulk data has supports, strains or masses that are not followed")
    for element in model.all_elements:
        is_known = (
            model.property_of(element) if element.name in STRUCTURAL else element.name in (*SPRINGS, "CONM2")
        )
        if not is_known or (element.name in FLAT_SHELLS and any(element.fields[10:14])):
            raise ValueError(f"{element.label} is not known")


def _frame(deck: Deck) -> tuple[str, str]:
    """All of a deck but the real numbers that are followed."""
    unread = unread_materials(deck.model)

    def without_reals(match: re.Match[str]) -> str:
        card = matched_card(match)
        if card.name == "CONM2":
            return repr(card.with_fields({3: ""}))
        if card.name == "PBARL" and not is_line(card):
            return match[0]
        if card.name.startswith("MAT") and card.integer(0) in unread:
            return match[0]
        free = _FREE_FIELDS.get(card.name, range(len(card.fields)))
        return repr(
            [card.name, *("." if "." in text and n in free else text for n, text in enumerate(card.fields))]
        )

    return str(deck.control), _FOLLOWED.sub(without_reals, deck.bulk)


def _fibres_follow(model: Model, other: Model) -> bool:
    """Whether the places of the stresses stay as they are, or else move in proportion to their section."""
    for (size, places), (new_size, moved) in zip(fibres(model), fibres(other), strict=True):
        scales = size != new_size and np.allclose(
            moved * size, places * new_size, rtol=_FIELD_ROUNDING, atol=0
        )
        if not (scales or np.array_equal(moved, places)):
            return False
    return True
