"""The size of each line of a load card, and the card with those sizes scaled."""

import re
from collections.abc import Container

from ..numbers import real
from .deck import FORCES, Card, Step, number

MECHANICAL = (*FORCES, "BOUNDARY")
"""The keywords of forces and of prescribed displacements."""
HEAT = ("CFLUX", "DFLUX", "FILM", "RADIATE")
LOADS = (*MECHANICAL, "TEMPERATURE", *HEAT)
FIELD = dict.fromkeys((*FORCES, "CFLUX", "DFLUX"), 2) | {
    "BOUNDARY": 3,
    "FILM": 3,
    "RADIATE": 3,
    "TEMPERATURE": 1,
}
"""By keyword, the field of a data line that holds the size."""
FROM_ELSEWHERE = re.compile("N[PU]|FC")
"""The label of a line whose size comes from a fluid network or a user's subroutine."""


def has_size(card: Card, row: list[str]) -> bool:
    """Whether this line states its own size, be it zero."""
    return len(row) > FIELD[card.keyword] and not FROM_ELSEWHERE.search(row[1])


def is_loaded(card: Card, lines: Container[int] | None = None) -> bool:
    """Whether any of these lines, by default of all, has a size that is not zero."""
    return any(number(row[FIELD[card.keyword]]) for row in _sized(card, card.rows(), lines))


def times(card: Card, factor: float, lines: Container[int] | None = None) -> Card:
    """The card with the sizes of these lines, by default of all, multiplied by the factor. Held temperatures stay."""
    rows, field = card.rows(), FIELD[card.keyword]
    for row in _sized(card, rows, lines):
        if (card.keyword, row[1]) != ("BOUNDARY", "11"):
            row[field] = real(factor * number(row[field]))
    return Card.of(card.line, rows)


def step_times(step: Step, factor: float) -> Step:
    """The step with its forces and its prescribed displacements multiplied by the factor."""
    return Step(tuple(times(card, factor) if card.keyword in MECHANICAL else card for card in step.cards))


def _sized(card: Card, rows: list[list[str]], lines: Container[int] | None) -> list[list[str]]:
    return [row for k, row in enumerate(rows) if (lines is None or k in lines) and has_size(card, row)]
