"""The supports of a subcase, and the equations of rigid elements and multipoint constraints."""

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from rbdoflow.arrays import Array

from .axes import Axes
from .bulk import Card, cards, id_list
from .model import Model

Equation = dict[tuple[int, int], float]
"""Coefficients by grid and direction (from 1), along the grid's own axes. The first is the dependent one."""


def chosen_sets(model: Model, number: str | None, union: str) -> set[str]:
    """The sets that a command selects: its own, and those that an SPCADD or MPCADD joins to it."""
    joined = (card.fields[1:] for card in cards(model.bulk, union) if card.text(0) == number)
    return set(filter(None, (number, *chain.from_iterable(joined))))


def supports(model: Model, spc: str | None, load: str | None) -> Iterator[tuple[int, str, float]]:
    """Each held grid with its directions and its value. A later one overrides an earlier."""
    default = next(cards(model.bulk, "GRDSET"), Card("GRDSET", [])).text(6)
    yield from ((number, grid.text(6) or default, 0.0) for number, grid in model.grids.items())
    chosen = chosen_sets(model, spc, "SPCADD")
    for card in (card for card in cards(model.bulk, "SPC1") if card.text(0) in chosen):
        yield from ((grid, card.text(1), 0.0) for grid in id_list(card.fields[2:], model.grids))
    for name, sets in (("SPC", chosen), ("SPCD", {load})):
        for card in (card for card in cards(model.bulk, name) if card.text(0) in sets):
            yield from ((card.integer(k), card.text(k + 1), card.real(k + 2)) for k in (1, 4) if card.text(k))


def equations(model: Model, axes: Axes, mpc: str | None) -> Iterator[tuple[Card, Equation]]:
    """Those of each RBE2, RBE3 and chosen MPC. Rigid elements that grow with temperature are left out."""
    chosen = chosen_sets(model, mpc, "MPCADD")
    for card in cards(model.bulk, "MPC", "RBE2", "RBE3"):
        if card.name == "MPC" and card.text(0) in chosen:
            starts = [
                k for line in range(0, len(card.fields), 8) for k in (line + 1, line + 4) if card.text(k)
            ]
            terms: Equation = {}
            for key, value in (((card.integer(k), card.integer(k + 1)), card.real(k + 2)) for k in starts):
                terms[key] = terms.get(key, 0.0) + value
            yield card, terms
        elif card.name == "RBE2" and not any(
            card.real(k) for k, text in enumerate(card.fields) if "." in text
        ):
            for grid in id_list([text for text in card.fields[3:] if "." not in text], model.grids):
                follow = _rigid_motion(axes, grid, card.integer(1))
                yield from ((card, one) for one in _following(grid, card.text(2), follow, [card.integer(1)]))
        elif card.name == "RBE3":
            yield from ((card, one) for one in averaging(card, axes))


def averaging(card: Card, axes: Axes) -> list[Equation]:
    """The reference grid of an RBE3 moves as the rigid body that fits its other grids best.

    There are none for an RBE3 with UM or ALPHA, or whose grids do not determine that motion.
    """
    words, reference = list(filter(None, card.fields[4:])), card.integer(2)
    if any(word.isalpha() for word in words):
        return []
    grids, weights, weight, directions = [], [], 0.0, ""
    for place, word in enumerate(words):
        if "." in word:
            weight, directions = Card(card.name, words).real(place), ""
        elif not directions:
            directions = word
        else:
            grids.append(int(word))
            weights.append([weight * (str(direction) in directions) for direction in range(1, 7)])
    # Rotations count in proportion to the square of the mean distance, which makes the fit free of units.
    reach = np.mean([np.linalg.norm(axes.position(grid) - axes.position(reference)) for grid in grids]) or 1.0
    scale = np.repeat([1.0, reach], 3)
    roots = (np.sqrt(weights) * scale).ravel()
    weighted = np.vstack([_rigid_motion(axes, grid, reference) for grid in grids]) * roots[:, None] / scale
    inverse = np.linalg.pinv(weighted, rcond=1e-9)
    wanted = [int(direction) - 1 for direction in card.text(3)]
    if not np.allclose((inverse @ weighted)[wanted], np.eye(6)[wanted], atol=1e-6):
        return []
    return list(_following(reference, card.text(3), inverse * roots / scale[:, None], grids))


def _rigid_motion(axes: Axes, grid: int, leader: int) -> Array:
    """The matrix from the six directions of the leader to those of a grid that is rigidly joined to it."""
    matrix = np.eye(6)
    matrix[:3, 3:] = np.cross(np.eye(3), axes.position(grid) - axes.position(leader)).T
    return np.kron(np.eye(2), axes.directions(grid)) @ matrix @ np.kron(np.eye(2), axes.directions(leader).T)


def _following(grid: int, directions: str, matrix: Array, leaders: Sequence[int]) -> Iterator[Equation]:
    for direction in map(int, directions):
        row, terms = matrix[direction - 1], {(grid, direction): 1.0}
        for place in np.flatnonzero(np.abs(row) > 1e-12 * np.abs(row).max()).tolist():
            key = (leaders[place // 6], place % 6 + 1)
            terms[key] = terms.get(key, 0.0) - float(row[place])
        yield terms
