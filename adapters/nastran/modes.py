"""Frequencies and buckling factors of the whole structure, among all the eigenvalues that are printed."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rbdoflow.arrays import Array

from ..fe.outputs import Output, highest_buckling_mode
from ..fe.results import buckling_factors, only_case
from .bulk import cards, edited
from .deck import Deck
from .f06 import ModeTable, Printed

# A mode without stiffness has an eigenvalue that is rounding beside the highest, and far below the next.
_ROUNDING, _GAP = 1e-8, 1e4
# More loose parts than two are not looked for, since the highest modes of a full solution have gaps too.
_MOST_RIGID = 12
# The second frequency of a cantilever is 6.3 times its first. Few structures have a wider step.
_WIDEST_STEP = 20


def with_complete_eigr(deck: Deck) -> Deck:
    """Without the card's second line, MYSTRAN's MGIV method prints each eigenvalue 1.0 too low."""
    bulk = edited(deck.bulk, ("EIGR",), lambda card: {} if card.text(8) else {8: "MASS"})
    return replace(deck, bulk=bulk)


def as_solved(deck: Deck, outputs: Sequence[Output]) -> Deck:
    """The deck that finds just the modes which the outputs need."""
    count = highest_buckling_mode(outputs)
    return deck.with_lowest_modes(count) if count and deck.solution == 105 else with_complete_eigr(deck)


def frequencies(output: Output, printed: Printed, deck: Deck) -> list[float]:
    """In cycles per time."""
    (table,) = _tables(output, printed, deck)
    eigenvalues = np.array([table.roots[mode][0] for mode in sorted(table.roots)])
    for mode in output.modes:
        if mode not in table.roots:
            raise ValueError(f"the solver printed {len(table.roots)} modes, so there is no mode {mode}")
        if mode <= (rigid := _without_stiffness(eigenvalues)):
            raise ValueError(
                f"mode {mode} has no stiffness: the model is singular, or has buckled. "
                f"If it is meant to be free, its first elastic mode is mode: {rigid + 1}"
            )
    return [table.roots[mode][1] for mode in output.modes]


def hidden_modes(output: Output, printed: Printed, deck: Deck) -> str | None:
    """Nastran counts modes from the lower end of the range, so a design can slip below it unseen."""
    (table,) = _tables(output, printed, deck)
    first = table.roots[min(table.roots)][1]
    method = deck.control.value("METH", table.subcase)
    for card in cards(deck.bulk, "EIGRL", "EIGR"):
        bound = card.real(1 if card.name == "EIGRL" else 2)
        if method in (None, card.text(0)) and first / _WIDEST_STEP < bound <= first:
            return (
                f"{card.label} finds no frequency below {bound:g}, so a lower mode may be left out of the "
                "count. Leave that field blank, and pick the mode by its number."
            )
    return None


def factors(output: Output, printed: Printed, deck: Deck) -> list[float]:
    """The buckling factors at the output's places among the positive ones."""
    found = [root[0] for table in _tables(output, printed, deck) for root in table.roots.values()]
    if np.abs(found).min() < max(1e-12, _ROUNDING * np.abs(found).max()):
        raise ValueError("the model is singular: it buckles under no load at all. Check the supports")
    return buckling_factors(found, output.modes)


def fewest_positive(printed: Printed) -> int:
    """Of any table's eigenvalues."""
    return min(sum(root[0] > 0 for root in table.roots.values()) for table in printed.modes)


def _without_stiffness(eigenvalues: Array) -> int:
    """How many of the rising eigenvalues are zero but for rounding, or negative."""
    sizes = np.maximum.accumulate(np.abs(eigenvalues))
    is_last = (sizes[:-1] <= _ROUNDING * eigenvalues[-1]) & (eigenvalues[1:] > _GAP * sizes[:-1])
    before_gap = np.flatnonzero(is_last[:_MOST_RIGID]) + 1
    return int(max(before_gap.max(initial=0), (eigenvalues <= 0).sum()))


def _tables(output: Output, printed: Printed, deck: Deck) -> list[ModeTable]:
    whole = [table for table in printed.modes if table.superelement == 0]
    parts = {table.subcase: table.superelement for table in printed.modes if table.superelement}
    cases = sorted({table.subcase for table in whole})
    if parts and output.case not in cases and (output.case in parts or not cases):
        raise ValueError(
            f"those are the modes of superelement {parts.get(output.case or 0, max(parts.values()))} on its "
            "own. The whole structure's come from the subcase of superelement 0, which needs a METHOD"
        )
    if output.result == "buckling_factor" and whole and not output.case:
        return whole
    modal = deck.modal_subcases
    if len(cases) == 1 and len(modal) > 1 and not printed.has_superelements:
        _refuse_unlabelled(output, whole, modal, deck)
    # MYSTRAN has one table, and does not say which subcase it belongs to.
    if len(cases) > 1 or output.case not in deck.control.subcases:
        cases = [only_case(output, cases, "subcase", "a METHOD that finds a mode")]
    if not cases:
        raise ValueError(f"the deck gives no {output.result}. It needs a METHOD that finds a mode")
    return [_of_the_system([table for table in whole if table.subcase == cases[0]], deck)]


def _refuse_unlabelled(output: Output, tables: list[ModeTable], modal: list[int], deck: Deck) -> None:
    """Tables under one subcase's heading cannot answer for another that has other supports or loads."""
    asked = [output.case] if output.case in modal and len(tables) == 1 else modal
    setups = {
        tuple(deck.control.value(c, n) for c in ("SPC\\b", "MPC\\b", "STAT")) for n in (modal[0], *asked)
    }
    if len(setups) > 1 and (output.case != tables[0].subcase or len(tables) > 1):
        raise ValueError(
            f"subcases {', '.join(map(str, modal))} differ in their supports or preloads, but the solver does "
            "not print the modes of each under its own number. Give each a model of its own"
        )


def _of_the_system(tables: list[ModeTable], deck: Deck) -> ModeTable:
    """Modes of components, for a Q-set, come before those of the system. A fluid's come after.

    Residual vectors repeat the system's table with further roots, which are no modes.
    """
    if deck.model.has("MAT10"):
        return tables[0]
    last = tables[-1]
    for earlier in tables[-2:-1]:
        shared = [last.roots.get(mode, (np.nan,))[0] for mode in earlier.roots]
        eigenvalues = [root[0] for root in earlier.roots.values()]
        if np.allclose(shared, eigenvalues, rtol=1e-5, atol=_ROUNDING * np.abs(eigenvalues).max()):
            return earlier
    return last
