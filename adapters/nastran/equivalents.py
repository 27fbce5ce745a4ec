"""Write what MYSTRAN would mishandle as cards that mean the same and that it solves rightly."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from math import pi

from ..numbers import nastran_real
from .axes import Axes
from .bulk import Card, card_pattern, cards, edited, matched_card
from .constraints import Equation, averaging
from .deck import Deck
from .loads import Loads
from .model import FLAT_SHELLS
from .plain import written
from .sections import library_properties

_MISREAD = "PBEAM[L3]?|PCOMP[GS]"
_UNKNOWN_LOADS = ("FORCE1", "FORCE2", "MOMENT1", "MOMENT2", "PLOAD")


def for_mystran(deck: Deck) -> Deck:
    """The deck's `notes` say what was changed. A deck that needs no change is returned as it is."""
    deck = _without_idle_cards(deck)
    for change in (
        _with_nodal_loads,
        _with_radians,
        _with_soft_drilling,
        _with_rbe3_as_equations,
        _with_boxes_as_pbars,
        _with_temperatures_in_subcases,
    ):
        with suppress(ValueError):  # the solver, or else the audit, says what is wrong with such a card
            deck = change(deck)
    return deck


def _without_idle_cards(deck: Deck) -> Deck:
    """MYSTRAN takes a PBEAML for a PBEAM and stops, even if no element uses it."""
    if not deck.model.has(_MISREAD):
        return deck
    used = {card.label for card in deck.model.properties}

    def kept(match: re.Match[str]) -> str:
        return match[0] if matched_card(match).label in used else ""

    return replace(deck, bulk=card_pattern(_MISREAD).sub(kept, deck.bulk))


def _noted(deck: Deck, bulk: str, note: str) -> Deck:
    return deck if bulk == deck.bulk else replace(deck, bulk=bulk, notes=(*deck.notes, note))


def _with_nodal_loads(deck: Deck) -> Deck:
    """MYSTRAN takes one plain pressure on a flat shell. It drops a PLOAD4 that a LOAD card combines."""
    if not deck.model.has(*_UNKNOWN_LOADS, "PLOAD[24]"):
        return deck
    loads, sets = Loads(deck.model), set[tuple[str, str]]()
    for number in {deck.control.value(r"LOAD\b", subcase) for subcase in deck.control.subcases}:
        chosen = [card for own in loads.factors(number) for card in loads.sets.get(own, [])]
        pressures = [card for card in chosen if card.name in ("PLOAD2", "PLOAD4")]
        counts = Counter(element for card in pressures for element in loads.loaded_elements(card))
        are_plain = all(n == 1 and deck.model.elements[e].name in FLAT_SHELLS for e, n in counts.items())
        for card in pressures:
            is_taken = card.name == "PLOAD2" or (card.text(0) == number and _is_plain_pressure(card))
            sets |= set() if are_plain and is_taken else {(card.name, card.text(0))}
        sets |= {(card.name, card.text(0)) for card in chosen if card.name in _UNKNOWN_LOADS}

    def nodal(match: re.Match[str]) -> str:
        card = matched_card(match)
        if (card.name, card.text(0)) not in sets:
            return "" if card.name in _UNKNOWN_LOADS else match[0]  # no subcase selects it
        rows = (row for forces in loads.forces(card) for row in zip(forces.grids, forces.values, strict=True))
        return written(
            Card(name, [card.text(0), str(grid), "0", "1.", *map(nastran_real, vector)])
            for grid, values in rows
            for name, vector in (("FORCE", values[:3]), ("MOMENT", values[3:]))
            if vector.any() or (name == "FORCE" and not values.any())
        )

    names = " and ".join(sorted({name for name, _ in sets})) or "unused load"
    note = f"MYSTRAN would drop or misread the {names} cards, so it was given their forces at the grids."
    return _noted(deck, card_pattern(*_UNKNOWN_LOADS, "PLOAD[24]").sub(nodal, deck.bulk), note)


def _is_plain_pressure(pload4: Card) -> bool:
    """Whether it is uniform, and has no direction of its own."""
    first = pload4.real(2)
    return all(pload4.real(index, first) == first for index in (3, 4, 5)) and not any(pload4.fields[8:])


def spin_factor(deck: Deck, rforce: Card) -> float | None:
    """The factor that LOAD cards put on an RFORCE; None if no speed can make up for it in all subcases."""
    loads = Loads(deck.model)
    selections = (loads.factors(deck.control.value(r"LOAD\b", n)) for n in deck.control.subcases)
    factors = {found[rforce.text(0)] for found in selections if rforce.text(0) in found} or {1.0}
    return factors.pop() if len(factors) == 1 and min(factors) > 0 else None


def _with_radians(deck: Deck) -> Deck:
    """Nastran's RFORCE is in revolutions. MYSTRAN takes radians, and puts a LOAD card's factor on the speed."""

    def converted(card: Card) -> dict[int, str]:
        factor = spin_factor(deck, card) or 1.0
        return {3: nastran_real(2 * pi * card.real(3) / factor**0.5), 7: ""}

    note = "MYSTRAN reads the speed on RFORCE in radians per time, so it was converted from revolutions."
    return _noted(deck, edited(deck.bulk, ("RFORCE",), converted), note)


def _with_soft_drilling(deck: Deck) -> Deck:
    """Elsewhere K6ROT carries no load. In MYSTRAN the usual 100 took 2.4% of a wing's moment to the ground."""

    def softened(card: Card) -> dict[int, str]:
        return {1: "1."} if card.text(0) == "K6ROT" and card.real(1) > 1 else {}

    note = (
        "MYSTRAN takes PARAM,K6ROT as springs to the ground, which would carry load, so it was lowered to 1."
    )
    return _noted(deck, edited(deck.bulk, ("PARAM",), softened), note)


def _with_boxes_as_pbars(deck: Deck) -> Deck:
    """MYSTRAN finds the torsion constant of a box from the mean of its two wall thicknesses.

    The shear factors are MYSTRAN's own, so that results do not jump where the two thicknesses meet.
    """

    def general(match: re.Match[str]) -> str:
        card = matched_card(match)
        width, height, flange, web, added_mass = (card.real(index) for index in range(8, 13))
        inner_width, inner_height = width - 2 * web, height - 2 * flange
        if card.text(3) != "BOX" or flange == web or min(flange, web, inner_width, inner_height) <= 0:
            return match[0]
        area, torsion, inertias, (y, z), _ = library_properties("BOX", [width, height, flange, web])
        section = (area, *inertias, torsion, added_mass)
        rest = (y, z, -y, z, -y, -z, y, -z, inner_height / height, inner_width / width)
        numbers = [*map(nastran_real, section), "", *map(nastran_real, rest)]
        return Card("PBAR", [*card.fields[:2], *numbers]).in_large_fields()

    note = "MYSTRAN makes a BOX with two wall thicknesses too stiff in torsion, so it was given a PBAR."
    return _noted(deck, card_pattern("PBARL").sub(general, deck.bulk), note)


def _with_temperatures_in_subcases(deck: Deck) -> Deck:
    """MYSTRAN crashes on a temperature that stands above several subcases."""
    control = deck.control.with_inherited("TEMP") if len(deck.static_subcases) > 1 else deck.control
    if control == deck.control:
        return deck
    note = "MYSTRAN takes no temperature from above the subcases, so it was written in each of them."
    return replace(deck, control=control, notes=(*deck.notes, note))


def _with_rbe3_as_equations(deck: Deck) -> Deck:
    """MYSTRAN shares out the load of an RBE3 wrongly, as where its reference grid has only translations."""
    chosen = {deck.control.value(r"MPC\b", subcase) for subcase in deck.control.subcases}
    if len(chosen) > 1 or not deck.model.has("RBE3"):
        return deck
    selected, axes = chosen.pop(), Axes(deck.model)
    taken = [card.integer(0) for card in cards(deck.bulk, "MPC", "MPCADD")]
    joined = (card.text(1) for card in cards(deck.bulk, "MPCADD") if card.text(0) == selected)
    number = next(joined, selected or str(max(taken, default=0) + 1))

    def as_equations(match: re.Match[str]) -> str:
        found = averaging(matched_card(match), axes)
        return written(_mpc(number, equation) for equation in found) or match[0]

    note = "MYSTRAN can share out the load of an RBE3 wrongly, so it was given the RBE3's equations as MPC cards."
    changed = _noted(deck, card_pattern("RBE3").sub(as_equations, deck.bulk), note)
    if changed is deck or selected:
        return changed
    return replace(changed, control=deck.control.with_command(f"MPC = {number}"))


def _mpc(number: str, equation: Equation) -> Card:
    """Two terms to a line, between two blank fields."""
    terms = [
        [str(grid), str(direction), nastran_real(value)] for (grid, direction), value in equation.items()
    ]
    lines = (["", *terms[k], *(terms[k + 1 :] or [["", "", ""]])[0], ""] for k in range(0, len(terms), 2))
    return Card("MPC", [field for line in lines for field in line]).with_fields({0: number})
