"""The sections, materials and loads of a linear CalculiX deck, as the numbers that gradients are taken by."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rbdoflow.arrays import Array, Mask

from ..fe.audit import Case
from ..fe.slopes import Numbers, flattened
from .deck import FORCES, Card, Deck, number
from .honoured import is_harmless
from .loads import Loads
from .masses import DIMENSIONS, point_sizes
from .materials import Materials, materials_of
from .mesh import Block, Ids, Mesh
from .quadrature import Layout, Rule
from .sections import SECTIONS, Sections

_LINEAR = re.compile(
    r"NODE|ELEMENT|NSET|ELSET|SURFACE|TRANSFORM|ORIENTATION|DISTRIBUTION|EQUATION|RIGIDBODY|TIE|KINEMATIC"
    r"|COUPLING|DISTRIBUTING(?:COUPLING)?|MATERIAL|ELASTIC|DENSITY|EXPANSION|CONDUCTIVITY|SPECIFICHEAT"
    r"|PHYSICALCONSTANTS|(?:SOLID|SHELL|MEMBRANE|BEAM)SECTION|SPRING|MASS|BOUNDARY|(?:C|D|DS)LOAD|STEP|STATIC"
    r"|FREQUENCY|BUCKLE"
)
_NOT_LINEAR = {"NONLINEAR", "CYCLICSYMMETRY", "NODALTHICKNESS", "FIXED", "USER", "SUBMODEL"}
_CONNECTORS = ("SPRINGA", "SPRING1", "SPRING2", "MASS", "DCOUP3D")


@dataclass(frozen=True)
class Batch:
    """Elements of one layout. `cards` are the places of its sections, and `owner` each element's among those."""

    layout: Layout
    block: Block
    cards: Ids
    owner: Ids


@dataclass(frozen=True)
class Properties:
    """Of a batch: its points, and the material and the density of each ply of each section."""

    rule: Rule
    materials: Ids
    densities: Array
    is_rough: Mask  # for each section


class LinearModel:
    """ValueError unless the deck is linear. `cases` are the steps whose loads matter."""

    def __init__(self, deck: Deck, mesh: Mesh, sections: Sections, cases: Collection[int]) -> None:
        _require_linear(deck, mesh)
        self.deck, self.mesh, self._cases = deck, mesh, sorted(cases)
        self.batches = _batches(mesh, sections)
        self.materials = Materials(deck)
        self.properties = self._properties(sections, self.materials)
        self.loads = {step: _case(deck, mesh, sections, step) for step in self._cases}
        self.numbers = self._numbers(deck, self.materials, self.properties, self.loads)
        self._frame = _frame(deck)

    def read(self, text: str) -> Numbers | None:
        """Those of another deck; None unless it differs from this one only in them."""
        other = Deck.parse(text)
        if _frame(other) != self._frame:
            return None
        sections, materials = Sections(other, self.mesh), Materials(other)
        loads = {step: _case(other, self.mesh, sections, step) for step in self._cases}
        return self._numbers(other, materials, self._properties(sections, materials), loads)

    @cached_property
    def sizes(self) -> list[tuple[Array, Array]]:
        """Of each batch: the shape functions (point, node), and each point's length, area or volume."""
        return [point_sizes(self.mesh, batch.block) for batch in self.batches]

    def _properties(self, sections: Sections, materials: Materials) -> list[Properties]:
        found = []
        for batch in self.batches:
            cards = [sections.cards[place] for place in batch.cards]
            sizes = np.array([batch.layout.sizes(card) for card in cards])
            used = np.array([[materials.places[name] for name in materials_of(card)] for card in cards])
            # ccx puts a force at the middle of an offset section, so that it moves with the size.
            is_rough = np.asarray(sizes[:, -2:].any(axis=1)) | batch.layout.is_rough
            found.append(Properties(batch.layout.rule(sizes), used, materials.densities[used], is_rough))
        return found

    def _numbers(
        self, deck: Deck, materials: Materials, properties: list[Properties], loads: dict[int, Case]
    ) -> Numbers:
        """Each array holds the batches in turn. Amounts are those for a unit of an element's size."""
        masses = [one.rule.weights * one.densities[..., None] for one in properties]
        radii = [(one.rule.positions**2).sum(axis=3) for one in properties]
        used = np.unique(flattened([one.materials for one in properties])).astype(int)
        numbers = {
            "weights": flattened([one.rule.weights for one in properties]),
            "positions": flattened([one.rule.positions for one in properties]),
            "strength": flattened([_strength(one.rule) for one in properties]),
            "compliance": materials.compliances * np.isin(range(len(materials.places)), used)[:, None, None],
            "volume": flattened([one.rule.weights.sum(axis=(1, 2)) for one in properties]),
            "mass": flattened([*(mass.sum(axis=(1, 2)) for mass in masses), _point_masses(deck)]),
            "rotary": flattened([(m * r).sum(axis=(1, 2)) for m, r in zip(masses, radii, strict=True)]),
        }
        return numbers | {
            f"load {n}": flattened([load.values for load in case.loads]) for n, case in loads.items()
        }


def about_centroid(rule: Rule) -> Array:
    """The positions, as seen from the middle of their section."""
    weights = rule.weights[..., None]
    return rule.positions - (weights * rule.positions).sum((1, 2), keepdims=True) / weights.sum(
        (1, 2), keepdims=True
    )


def _strength(rule: Rule) -> Array:
    """Each section's area, and its section modulus for either direction."""
    inertias = (rule.weights[..., None] * about_centroid(rule) ** 2).sum(axis=(1, 2))
    reach = rule.reach.sum(axis=1)
    return np.column_stack([rule.weights.sum(axis=(1, 2)), inertias / np.where(reach > 0, reach, 1.0)])


def _point_masses(deck: Deck) -> Array:
    return np.array([number(card.rows()[0][0]) for card in deck.find("MASS")])


def _case(deck: Deck, mesh: Mesh, sections: Sections, step: int) -> Case:
    case = Loads(deck, mesh, sections).case(step)
    if case.unsummed:
        raise ValueError(f"the loads of step {step} cannot be summed")
    return case


def _require_linear(deck: Deck, mesh: Mesh) -> None:
    for card in (*deck.model, *(card for step in deck.steps for card in step.cards)):
        is_known = _LINEAR.fullmatch(card.keyword) or is_harmless(card.keyword)
        if not is_known or card.options.keys() & _NOT_LINEAR or card.options.get("NLGEOM", "NO") != "NO":
            raise ValueError(f"*{card.keyword} is not known to be linear")
    if any(number("".join(row[3:4])) for card in deck.find("BOUNDARY") for row in card.rows()):
        raise ValueError("a displacement is prescribed")
    steps = [
        step
        for place, step in enumerate(deck.steps)
        if step.is_perturbation and deck.up_to(place).find("STATIC")
    ]
    if steps:
        raise ValueError("a step is preloaded")
    if any(block.type not in _CONNECTORS for block in mesh.blocks("other", "user")):
        raise ValueError("an element is not known")


def _frame(deck: Deck) -> list[object]:
    """All of a deck but the numbers that are followed."""

    def rest(card: Card) -> object:
        if card.keyword in FORCES:
            return [row[:2] for row in card.rows()]
        if card.keyword in ("ELASTIC", "DENSITY", "MASS"):
            return card.data.count("\n")
        if card.keyword == "BEAMSECTION":
            return card.rows()[1:]
        if card.keyword == "FREQUENCY":  # its range is dropped before the run
            return None
        return [row[1:] for row in card.rows()] if card.keyword in SECTIONS else card.data

    cards = (*deck.model, *(card for step in deck.steps for card in step.cards))
    return [(card.line, rest(card)) for card in cards]


def _batches(mesh: Mesh, sections: Sections) -> list[Batch]:
    batches = []
    for block in mesh.blocks(*DIMENSIONS):
        places = sections.of(block.ids)
        if (places == len(sections.cards) - 1).any():
            raise ValueError("an element has no section")
        layouts: dict[Layout, list[int]] = {}
        for place in np.unique(places).tolist():
            card = sections.cards[place]
            plies = len(card.rows()) if "COMPOSITE" in card.options else 0
            layout = Layout(block.type, block.family, card.options.get("SECTION", ""), plies)
            layouts.setdefault(layout, []).append(place)
        for layout, cards in layouts.items():
            own = np.isin(places, cards)
            part = Block(block.type, block.family, block.ids[own], block.nodes[own])
            batches.append(Batch(layout, part, np.array(cards), np.searchsorted(cards, places[own])))
    return batches
