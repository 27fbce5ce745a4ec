"""A CalculiX deck as cards and steps."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Self

from ..numbers import read_numbers, real

_COMMENT_OR_BLANK = re.compile(r"^[ \t]*(\*\*.*)?\n", re.MULTILINE)
_KEYWORD = re.compile(r"^[ \t]*\*(.*)\n", re.MULTILINE)
_LONG_NUMBER = re.compile(r"(?<![^\s,])[-+]?[\d.][-+\d.eEdD]{19,}(?![^\s,])")
_POSITIVE = {"ELASTIC": 1, "SOLIDSECTION": 1, "SHELLSECTION": 1, "MEMBRANESECTION": 1, "BEAMSECTION": 2}
STATIC = ("STATIC", "VISCO", "COUPLEDTEMPERATURE-DISPLACEMENT", "UNCOUPLEDTEMPERATURE-DISPLACEMENT")


@dataclass(frozen=True)
class Card:
    """A keyword line and its data lines. `keyword` and `options` are upper case and without blanks."""

    line: str
    data: str = ""
    keyword: str = field(init=False)
    options: dict[str, str] = field(init=False)

    def __post_init__(self) -> None:
        keyword, *options = "".join(self.line.split()).upper().split(",")
        object.__setattr__(self, "keyword", keyword)
        object.__setattr__(self, "options", dict(option.partition("=")[::2] for option in options if option))

    def __str__(self) -> str:
        return f"*{self.line}\n{self.data}"

    def rows(self) -> list[list[str]]:
        """The fields of each data line; CalculiX ignores blanks and a comma at the end."""
        lines = self.data.replace(" ", "").replace("\t", "").upper().splitlines()
        return [line.rstrip(",").split(",") for line in lines]

    @classmethod
    def of(cls, line: str, rows: Iterable[Iterable[object]]) -> Self:
        """A card from its fields."""
        return cls(line, "".join(",".join(map(str, row)) + "\n" for row in rows))

    @classmethod
    def id_set(cls, kind: str, name: str, ids: Sequence[int]) -> Self:
        """An NSET or ELSET; a line holds at most 16 entries."""
        return cls.of(f"{kind},{kind}={name}", (ids[start : start + 16] for start in range(0, len(ids), 16)))


@dataclass(frozen=True)
class Step:
    """The cards from ``*STEP`` up to, but without, ``*END STEP``."""

    cards: tuple[Card, ...]

    def find(self, *keywords: str) -> list[Card]:
        """The step's cards with one of these keywords."""
        return [card for card in self.cards if card.keyword in keywords]

    @property
    def is_perturbation(self) -> bool:
        """Whether the step starts from the stresses of the steps before it."""
        return "PERTURBATION" in self.cards[0].options


@dataclass(frozen=True)
class Deck:
    """The model's cards, then the steps."""

    model: tuple[Card, ...]
    steps: tuple[Step, ...]

    @classmethod
    def parse(cls, text: str) -> Self:
        """Split a deck whose includes are inlined; ValueError if it must not be run."""
        text = _LONG_NUMBER.sub(_shorten, _COMMENT_OR_BLANK.sub("", text + "\n"))
        parts = _KEYWORD.split(text)
        model: list[Card] = []
        steps: list[Step] = []
        cards = model
        for card in map(Card, parts[1::2], parts[2::2]):
            _refuse_negative(card)
            if card.keyword == "ENDSTEP":
                steps.append(Step(tuple(cards)))
                cards = []
            elif card.keyword == "STEP":  # cards between two steps count for the later one
                cards = [card] if cards is model else [card, *cards]
            else:
                cards.append(card)
        if (
            cards is model
            or any(card.keyword == "STEP" for card in cards)
            or not all(s.find("STEP") for s in steps)
        ):
            raise ValueError("the deck needs a *STEP, and an *END STEP for each")
        return cls(tuple(model), tuple(steps))

    def __str__(self) -> str:
        steps = ("".join(map(str, step.cards)) + "*END STEP\n" for step in self.steps)
        return "".join([*map(str, self.model), *steps])

    def find(self, *keywords: str) -> list[Card]:
        """The cards with one of these keywords, in the model and in all steps."""
        cards = [card for card in self.model if card.keyword in keywords]
        return cards + [card for step in self.steps for card in step.find(*keywords)]

    def steps_with(self, *keywords: str) -> list[int]:
        """The numbers, from 1, of the steps that hold one of these keywords."""
        return [number for number, step in enumerate(self.steps, 1) if step.find(*keywords)]


def number(text: str) -> float:
    """A numeric field; a blank one is zero."""
    values = read_numbers(text or "0")
    if len(values) != 1:
        raise ValueError(f"'{text}' is not a number")
    return values[0]


def _shorten(match: re.Match[str]) -> str:
    """CalculiX stops after 20 characters, and would read 7.900000000000000e-01 as 7.9."""
    try:
        return real(number(match[0])) if len(match[0]) > 20 else match[0]
    except ValueError:
        return match[0]


def _refuse_negative(card: Card) -> None:
    """A far tail can make a modulus or a size negative, and CalculiX may solve that without complaint."""
    if card.keyword in _POSITIVE and card.data and not card.options.get("TYPE", "").startswith("ANISO"):
        for text in card.rows()[0][: _POSITIVE[card.keyword]]:
            if text.startswith("-"):
                raise ValueError(f"*{card.line.strip()} has the negative value {number(text):g}")
