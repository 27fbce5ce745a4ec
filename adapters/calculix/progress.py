"""How much of a deck's load had been applied when ccx stopped."""

from collections.abc import Iterator

import numpy as np

from .amplitudes import Amplitudes
from .deck import STATIC, Card, Deck, Step, number
from .magnitudes import FIELD, LOADS, MECHANICAL

_APPLIED = (*MECHANICAL, "TEMPERATURE")


def loading_steps(deck: Deck) -> list[int]:
    """The steps that take the structure further: not those that only hold the load, or take it off."""
    sizes: dict[tuple[str, ...], float] = {}
    found: list[int] = []
    for place, step in enumerate(deck.steps, 1):
        if step.is_perturbation or not step.find(*STATIC, "DYNAMIC"):
            continue
        stated: dict[tuple[str, ...], float] = {}
        for key, size in _sizes(step):
            stated[key] = stated.get(key, 0.0) + size
        rises = any(size * (size - sizes.get(key, 0.0)) > 0 for key, size in stated.items())
        has_amplitude = any("AMPLITUDE" in card.options for card in step.find(*LOADS))
        if rises or has_amplitude or not found or not step.find("STATIC") or step.find("MODELCHANGE"):
            found.append(place)
        renewed = {card.keyword for card in step.find(*LOADS) if card.options.get("OP") == "NEW"}
        sizes = {key: size for key, size in sizes.items() if key[0] not in renewed} | stated
    return found


def share_of_deck(deck: Deck, step: int, time: float) -> float | None:
    """The share of the whole loading that is done at this time of a step, if that can be told.

    Each loading step counts the same, so the share rises without a jump from one step into the next.
    """
    steps = loading_steps(deck)
    if step not in steps or (share := share_of_load(deck, step, time)) is None:
        return None
    return (steps.index(step) + share) / len(steps)


def share_of_load(deck: Deck, step: int, time: float) -> float | None:
    """The most that the step's loads have reached by this time, as a share of their peak; the mean if they differ.

    In creep and in dynamics, which fail with time, it is the share of the time.
    """
    cards, end = deck.steps[step - 1], deck.steps[step - 1].period
    if not cards.find("STATIC"):
        return min(time / end, 1.0)
    if cards.cards[0].options.get("AMPLITUDE") == "STEP":
        return None
    loads = [card for card in cards.find(*_APPLIED) if any(size for _, size in _sizes_of(card))]
    start = deck.start_of(step)
    shares = set()
    for card in loads:
        try:
            amplitude = Amplitudes(deck.find("AMPLITUDE")).of(card)
        except ValueError:
            return None
        if amplitude is None:
            shares.add(time / end)
            continue
        clock = start * amplitude.in_total_time
        changes = [
            np.abs(amplitude.at(np.clip(amplitude.times, clock, clock + until)) - amplitude.at(clock)).max()
            for until in (time, end)
        ]
        if changes[1]:
            shares.add(float(changes[0] / changes[1]))
    return min(float(np.mean(sorted(shares))) if shares else time / end, 1.0)


def _sizes(step: Step) -> Iterator[tuple[tuple[str, ...], float]]:
    for card in step.find(*_APPLIED):
        yield from _sizes_of(card)


def _sizes_of(card: Card) -> Iterator[tuple[tuple[str, ...], float]]:
    """What each line of a load acts on, and its size."""
    field = FIELD[card.keyword]
    for row in card.rows():
        if len(row) > field:
            yield (card.keyword, *row[:field]), number(row[field])
