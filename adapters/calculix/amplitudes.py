"""How the loads of a CalculiX deck change with time."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from rbdoflow.arrays import Array

from .deck import Card, number


@dataclass(frozen=True)
class Amplitude:
    """A factor on a load, linear between its points. Its clock starts with the step, unless `in_total_time`."""

    name: str
    times: Array
    factors: Array
    in_total_time: bool

    def at(self, times: Array | float) -> Array:
        return np.asarray(np.interp(times, self.times, self.factors))


class Amplitudes:
    """The ``*AMPLITUDE`` cards, by the cards that use them."""

    def __init__(self, cards: Iterable[Card]) -> None:
        self._cards = {card.options.get("NAME"): card for card in cards}

    def of(self, load: Card) -> Amplitude | None:
        """None if the card has no amplitude; ValueError if it has one that is not a table."""
        if (name := load.options.get("AMPLITUDE")) is None:
            return None
        if (card := self._cards.get(name)) is None or "USER" in card.options or not card.data:
            raise ValueError(f"the amplitude {name} is not a table")
        times, factors = np.reshape([number(text) for row in card.rows() for text in row], (-1, 2)).T
        delay = number(card.options.get("SHIFTX", "")) + number(load.options.get("TIMEDELAY", ""))
        shift = number(card.options.get("SHIFTY", ""))
        return Amplitude(name, times + delay, factors + shift, card.options.get("TIME") == "TOTALTIME")
