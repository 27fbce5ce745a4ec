"""Refuse a negative modulus, mass or size, or walls that overlap.

A far tail can give one, and MYSTRAN solves it quietly.
"""

from collections.abc import Callable, Iterable

from .bulk import Card, cards
from .model import SHELLS
from .sections import LAMINATES, LIBRARY, dimension_fields, further_stations, ply_fields, shape

# The fields, counted from the card's id, that cannot be negative.
_POSITIVE: dict[str, Iterable[int]] = {
    "CONM2": (3,),
    "CONROD": (4, 5),
    "MAT1": (1, 2, 4),
    "MAT2": (1, 4, 6, 7),
    "MAT3": (1, 2, 3, 7, 10),
    "MAT8": (1, 2, 4, 5, 6, 7),
    "MAT9": (1, 7, 12, 16, 19, 21, 22),
    "MAT11": (1, 2, 3, 7, 8, 9, 10),
    "PBAR": (2, 3, 4, 5),
    "PROD": (2, 3),
    "PSHEAR": (2,),
    "PSHELL": (2, 4, 6),
    "PTUBE": (2, 3, 5),
    **dict.fromkeys(SHELLS, range(10, 14)),  # the thicknesses at the corners
}
# By shape, the least room that its dimensions leave between its walls, or for its wall.
_HOLLOWS: dict[str | None, Callable[..., float]] = {
    "TUBE": lambda outer, inner: outer - inner,
    "TUBE2": lambda outer, wall: outer - wall,
    "BOX": lambda b, h, flange, web: min(b - 2 * web, h - 2 * flange),
    "BOX1": lambda b, h, top, bottom, right, left: min(b - right - left, h - top - bottom),
}
_LISTS = ("PBEAM", *LIBRARY, *LAMINATES)


def refuse_negative(bulk: str) -> None:
    """ValueError that names the card."""
    for card in cards(bulk, *_POSITIVE, *_LISTS):
        for index in _positive_fields(card):
            if card.text(index).startswith("-") and card.real(index) < 0:
                raise ValueError(f"{card.label} has the negative value {card.text(index)}")
        for station in dimension_fields(card) if shape(card) in _HOLLOWS else ():
            if all(map(card.text, station)) and _HOLLOWS[card.text(3)](*map(card.real, station)) < 0:
                raise ValueError(f"the walls of {card.label} do not fit within its outline")


def _positive_fields(card: Card) -> Iterable[int]:
    if card.name in LAMINATES:
        return [start + 1 for start in ply_fields(card)]
    if card.name in LIBRARY:
        return [index for station in dimension_fields(card) for index in station]
    if card.name == "PBEAM":
        return [start + index for start in (0, *further_stations(card)) for index in (2, 3, 4, 6)]
    return _POSITIVE[card.name]
