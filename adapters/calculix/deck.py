"""A CalculiX deck as cards and steps."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from ..numbers import read_numbers, real

# These start at a line's end, not with ^, which lets the search skip through a large mesh.
_COMMENT_OR_BLANK = re.compile(r"\n[ \t]*(?:\*\*.*)?(?=\n)")
_KEYWORD = re.compile(r"\n[ \t]*\*(.*)")
_DIGITS_AS_ZEROS = bytes.maketrans(b"123456789+-.eEdD", b"0" * 16)
_LONG_NUMBER = re.compile(r"(?<![^\s,])[-+]?[\d.][-+\d.eEdD]{19,}(?![^\s,])")
# By keyword: the fields that cannot be negative, and whether that holds for every line.
_POSITIVE = {
    **dict.fromkeys(("ELASTIC", "DENSITY", "MASS", "SHELLSECTION", "PLASTIC"), (slice(1), True)),
    **dict.fromkeys(("SOLIDSECTION", "MEMBRANESECTION"), (slice(1), False)),
    "BEAMSECTION": (slice(6), False),
    "NODALTHICKNESS": (slice(1, 3), True),
}
# ccx reads these before all others, wherever they stand. So it does those of contact, unless a step changes them.
_READ_FIRST = re.compile(
    r"NODE|(?:USER)?ELEMENT|NSET|ELSET|SURFACE|SUBMODEL|TRANSFORM|DISTRIBUTION|ORIENTATION|TIE|AMPLITUDE"
    r"|INITIALCONDITIONS|CONTACTPAIR|(?:USER)?MATERIAL|(?:HYPER)?ELASTIC|HYPERFOAM|PLASTIC|CREEP|DENSITY"
    r"|EXPANSION|CONDUCTIVITY|SPECIFICHEAT|CYCLICHARDENING|DEFORMATIONPLASTICITY|DEPVAR"
)
_OF_CONTACT = ("SURFACEINTERACTION", "SURFACEBEHAVIOR", "FRICTION", "CONTACTDAMPING", "GAPCONDUCTANCE")

# The procedures of a step.
_COUPLED = ("COUPLEDTEMPERATURE-DISPLACEMENT", "UNCOUPLEDTEMPERATURE-DISPLACEMENT")
STATIC = ("STATIC", "VISCO", *_COUPLED)
TRANSIENT = ("DYNAMIC", "MODALDYNAMIC")
HARMONIC = ("STEADYSTATEDYNAMICS",)
THERMAL = ("HEATTRANSFER", *_COUPLED)
MODAL = ("FREQUENCY", "COMPLEXFREQUENCY", "BUCKLE", "GREEN")
PROCEDURES = (*STATIC, *TRANSIENT, *HARMONIC, *THERMAL, *MODAL)

FORCES = ("CLOAD", "DLOAD", "DSLOAD")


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

    def without(self, *options: str) -> Self:
        """The card with these options left out."""
        kept = (f"{key}={value}".rstrip("=") for key, value in self.options.items() if key not in options)
        return type(self)(",".join([self.keyword, *kept]), self.data)


@dataclass(frozen=True)
class Step:
    """The cards from ``*STEP`` up to, but without, ``*END STEP``."""

    cards: tuple[Card, ...]

    def find(self, *keywords: str) -> list[Card]:
        """The step's cards with one of these keywords."""
        return [card for card in self.cards if card.keyword in keywords]

    @property
    def period(self) -> float:
        """The step's own time at its end."""
        rows = [row for card in self.find(*PROCEDURES)[:1] for row in card.rows()]
        return (number(rows[0][1]) if rows and len(rows[0]) > 1 else 0.0) or 1.0

    @property
    def is_perturbation(self) -> bool:
        """Whether the step starts from the stresses of the steps before it."""
        return "PERTURBATION" in self.cards[0].options


@dataclass(frozen=True)
class Deck:
    """The model's cards, then the steps. ccx does nothing with the cards that are `left_over` after those."""

    model: tuple[Card, ...]
    steps: tuple[Step, ...]
    left_over: tuple[Card, ...] = ()

    @classmethod
    def parse(cls, text: str) -> Self:
        """Split a deck whose includes are inlined; ValueError if it must not be run."""
        parts = _KEYWORD.split(_COMMENT_OR_BLANK.sub("", f"\n{text}\n").removesuffix("\n"))
        model: list[Card] = []
        steps: list[Step] = []
        cards = model
        for card in map(Card, parts[1::2], map(_data_lines, parts[2::2])):
            _refuse_negative(card)
            if card.keyword == "ENDSTEP":
                steps.append(Step(tuple(cards)))
                cards = []
            elif card.keyword == "STEP":  # cards between two steps count for the later one
                cards = [card] if cards is model else [card, *cards]
            else:
                (model if _READ_FIRST.fullmatch(card.keyword) else cards).append(card)
        # CalculiX passes over a last step that is left open. Only if it is empty can nothing be lost.
        is_open = len(cards) > 1 and any(card.keyword == "STEP" for card in cards)
        if not steps or is_open or not all(s.find("STEP") for s in steps):
            raise ValueError("the deck needs a *STEP, and an *END STEP for each")
        model += [card for card in cards if card.keyword in _OF_CONTACT]
        left_over = (card for card in cards if card.keyword not in (*_OF_CONTACT, "STEP"))
        return cls(tuple(model), tuple(steps), tuple(left_over))

    def __str__(self) -> str:
        steps = ("".join(map(str, step.cards)) + "*END STEP\n" for step in self.steps)
        return "".join([*map(str, self.model), *steps])

    def find(self, *keywords: str) -> list[Card]:
        """The cards with one of these keywords, in the model and in all steps."""
        cards = [card for card in self.model if card.keyword in keywords]
        return cards + [card for step in self.steps for card in step.find(*keywords)]

    @property
    def ends_preloaded(self) -> bool:
        """Whether the last step starts from the stresses of earlier ones."""
        return self.steps[-1].is_perturbation and len(self.steps) > 1

    @property
    def ends_with_nlgeom(self) -> bool:
        """Whether the last step is geometrically nonlinear. A step that does not say so follows the one before."""
        stated = [card.options["NLGEOM"] for card in self.find("STEP") if "NLGEOM" in card.options]
        return bool(stated) and stated[-1] != "NO"

    @property
    def supports_in_force(self) -> list[Card]:
        """The ``*BOUNDARY`` cards that hold in the last step."""
        return [card for card, _ in self.in_force("BOUNDARY")]

    def in_force(self, *keywords: str) -> list[tuple[Card, int]]:
        """The cards of these kinds that hold in the last step, each with the step in which it first does.

        ``OP=NEW`` releases the cards of its kind in all earlier steps.
        """
        found = [(card, 1) for card in self.model if card.keyword == "BOUNDARY" and card.keyword in keywords]
        for place, step in enumerate(self.steps, 1):
            own = step.find(*keywords)
            renewed = {card.keyword for card in own if card.options.get("OP") == "NEW"}
            found = [one for one in found if one[0].keyword not in renewed] + [(card, place) for card in own]
        return found

    def start_of(self, step: int) -> float:
        """The total time at which this step begins. One that finds modes takes none."""
        earlier = self.steps[: step - 1]
        return sum(one.period for one in earlier if one.find(*PROCEDURES) and not one.find(*MODAL))

    def up_to(self, step: int) -> Self:
        """The deck without the steps after this one."""
        return replace(self, steps=self.steps[:step])

    def without_option(self, option: str) -> Self:
        """The deck without this option on any card of a step."""
        steps = ((c.without(option) if option in c.options else c for c in step.cards) for step in self.steps)
        return replace(self, steps=tuple(Step(tuple(cards)) for cards in steps))

    def with_supports_kept(self) -> Self:
        """Without ``OP=NEW`` in each later step that states all its supports again, rotations among them.

        That means the same, and ccx would free the rotations of shells.
        """
        before = _supports(self.model)
        steps: list[Step] = []
        for step in self.steps:
            own = _supports(step.cards)
            is_renewed = any(card.options.get("OP") == "NEW" for card in step.find("BOUNDARY"))
            has_rotations = any({"4", "5", "6"}.intersection(row[1:]) for row in before)
            if is_renewed and steps and has_rotations and before <= own:
                step = Step(tuple(c.without("OP") if c.keyword == "BOUNDARY" else c for c in step.cards))
            before = own if is_renewed else before | own
            steps.append(step)
        return replace(self, steps=tuple(steps))

    def steps_with(self, *keywords: str) -> list[int]:
        """The numbers, from 1, of the steps that hold one of these keywords."""
        return [number for number, step in enumerate(self.steps, 1) if step.find(*keywords)]


def number(text: str) -> float:
    """A numeric field; a blank one is zero."""
    values = read_numbers(text or "0")
    if len(values) != 1:
        raise ValueError(f"'{text}' is not a number")
    return values[0]


def _supports(cards: Iterable[Card]) -> set[tuple[str, ...]]:
    """The node or set and the directions of each ``*BOUNDARY`` line."""
    return {tuple(row[:3]) for card in cards if card.keyword == "BOUNDARY" for row in card.rows()}


def _data_lines(text: str) -> str:
    """What follows a keyword line, with every number short enough."""
    if b"0" * 21 in text.encode(errors="replace").translate(_DIGITS_AS_ZEROS):
        text = _LONG_NUMBER.sub(_shorten, text)
    return f"{text}\n"[1:]


def _shorten(match: re.Match[str]) -> str:
    """CalculiX stops after 20 characters, and would read 7.900000000000000e-01 as 7.9."""
    try:
        return real(number(match[0])) if len(match[0]) > 20 else match[0]
    except ValueError:
        return match[0]


def _refuse_negative(card: Card) -> None:
    """A far tail can make a modulus or a size negative, and CalculiX may solve that without complaint."""
    if card.keyword not in _POSITIVE or "-" not in card.data or "GENERAL" in card.options.values():
        return
    (fields, on_every_line), kind = _POSITIVE[card.keyword], card.options.get("TYPE", "ISO")
    rows = card.rows()
    sizes = [
        text
        for row in rows[: None if on_every_line and kind.startswith("ISO") else 1]
        for text in row[fields]
    ]
    if kind.startswith("ENGINEERING"):  # three moduli, three Poisson's ratios, three shear moduli
        constants = [text for row in rows for text in row]
        sizes = constants[:3] + constants[6:9]
    for text in (text for text in sizes if text.startswith("-") and not kind.startswith("ANISO")):
        raise ValueError(f"*{card.line.strip()} has the negative value {number(text):g}")
