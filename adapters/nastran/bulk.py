"""Nastran's bulk data: cards in free, small and large fields."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import NamedTuple, Self

from ..numbers import nastran_field
from ..templating.dialect import FIELD_MARK

# What a bare {{ x }} prints.
_RENDERED = re.compile(r"-?\d\.\d{9}E[-+]\d\d")
# A name may be indented: in free fields by any amount, in fixed ones within the first field.
_NAME = re.compile(r" *(?!(?:THRU|YESA?|NO|BY|UM|ALPHA) *,)([A-Z]\w*)\*? *,| {0,7}([A-Z]\w{0,7})")
_NUMBER = re.compile(r"(?:-?[\d.]|\+\d*\.)[-+\d.ED]*")
_FULL_FIELD = re.compile(r"(?:^|\t)[-+\w.]{8}\t")
_CONTINUATION_MARK = re.compile(r"[+*](?![\d.]*\.).*")
# Nastran needs no E before the sign of an exponent.
_BARE_EXPONENT = re.compile(r"(?<=[\d.])(?=[-+])|D")


class Card(NamedTuple):
    """A card's name and data fields, which are counted from 0. Those that it leaves out are blank."""

    name: str
    fields: list[str]

    @property
    def label(self) -> str:
        """As in ``PSHELL 7``."""
        return f"{self.name} {self.text(0)}"

    def text(self, index: int) -> str:
        return self.fields[index] if index < len(self.fields) else ""

    def real(self, index: int, default: float = 0.0) -> float:
        try:
            return real(self.text(index)) if self.text(index) else default
        except ValueError:
            raise ValueError(f"'{self.text(index)}' on {self.label} is not a number") from None

    def integer(self, index: int, default: int = 0) -> int:
        return int(self.real(index, default))

    def with_fields(self, changes: Mapping[int, str]) -> Self:
        count = max(len(self.fields), max(changes, default=0) + 1)
        return self._replace(fields=[changes.get(index, self.text(index)) for index in range(count)])

    def in_large_fields(self) -> str:
        """The form that every Nastran reads with all its digits."""
        cells = [self._cell(index) for index in range(-(-len(self.fields) // 8) * 8)]
        while len(cells) > 8 and not "".join(cells[-8:]).strip():
            del cells[-8:]
        lines = ["".join(cells[start : start + 4]) for start in range(0, len(cells), 4)]
        return f"{self.name + '*':8}" + "*\n*       ".join(lines).rstrip() + "\n"

    def _cell(self, index: int) -> str:
        text = self.text(index)
        if len(text) > 16 and not text.startswith("{{"):  # a template's field fills its columns later
            return nastran_field(self.real(index), 16)
        return text.ljust(16)


def real(text: str) -> float:
    """A number as a field holds it, such as ``7.8-9``."""
    return float(_BARE_EXPONENT.sub("E", text.upper().replace(" ", "")))


def card_name(line: str) -> str | None:
    """The name of the card that starts with this line; None for a continuation, and empty if it has none."""
    if found := _NAME.match(line):
        return found[1] or found[2]
    return None if line[0] in "+*, " else ""


def id_list(words: Sequence[str], defined: Collection[int]) -> list[int]:
    """The ids in fields such as ``1, 5, THRU, 9``. Of a range, only those that are `defined`."""
    found: list[int] = []
    given = list(filter(None, words))
    for before, word in zip(["", *given], given, strict=False):
        if before == "THRU":
            span = range(found.pop(), int(word) + 1)
            found += [
                n
                for n in (span if len(span) < len(defined) else sorted(defined))
                if n in span and n in defined
            ]
        elif word != "THRU":
            found.append(int(word))
    return found


def card_pattern(*names: str) -> re.Pattern[str]:
    """Matches a whole card, with its continuation lines, in bulk data that has no comments."""
    return re.compile(rf"^({'|'.join(names)})(?=[*, ]).*\n(?:[+*, ].*\n)*", re.MULTILINE)


def matched_card(match: re.Match[str]) -> Card:
    """The card that a `card_pattern` has found."""
    return Card(match[1], fields(match[0]))


def cards(bulk: str, *names: str) -> Iterator[Card]:
    """Each card with one of these names."""
    for match in card_pattern(*names).finditer(bulk):
        yield matched_card(match)


def edited(bulk: str, names: tuple[str, ...], changes: Callable[[Card], Mapping[int, str]]) -> str:
    """The bulk data with new fields on the cards that have these names. Other cards keep their text."""

    def edit(match: re.Match[str]) -> str:
        card = matched_card(match)
        return card.with_fields(new).in_large_fields() if (new := changes(card)) else match[0]

    return card_pattern(*names).sub(edit, bulk)


def fields(card: str) -> list[str]:
    """A card's data fields, without its name and continuation marks."""
    found: list[str] = []
    for line in card.splitlines():
        width = _width(line)
        found += [""] * (-len(found) % (64 // width))  # after half a line of large fields
        if "," in line:
            found += _free_fields(line, 64 // width)
        else:
            found += [line[start : start + width] for start in range(8, 72, width)]
    return [field.strip() for field in found]


def _free_fields(line: str, count: int) -> list[str]:
    """A line holds `count` fields and a mark. MSC and NX also let it run on in place of a continuation."""
    words = line.rstrip(", ").split(",")[1:]
    if len(words) > count + 1 or (len(words) > count and _NUMBER.fullmatch(words[-1].strip())):
        words = [word for word in words if not _CONTINUATION_MARK.fullmatch(word.strip())]
        return words + [""] * (-len(words) % count)
    words += [""] * count
    return ["" if word.strip() in ("+", "*") else word for word in words[:count]]


def _width(line: str) -> int:
    return 16 if "*" in (line.partition(",")[0] if "," in line else line[:8]) else 8


def expand(line: str) -> str:
    """A line without its comment, tabs and field marks; ValueError if a marked field is out of place."""
    first, *others = line.partition("$")[0].split(FIELD_MARK)
    text = first.expandtabs(8)
    for part in others:
        if "," not in line.partition("$")[0] and (len(text) - 8) % _width(text):
            raise ValueError(
                f"a number from the filter small or large starts in column {len(text) + 1} of "
                f"'{line.replace(FIELD_MARK, '')}', which is not the start of a field"
            )
        # The filter's field is full, so a tab after it only ends it.
        width = _width(text)
        text = (text + part[:width] + part[width:].removeprefix("\t")).expandtabs(8)
    return text.rstrip()


def refuse_unclear_tabs(line: str) -> None:
    """After a field of eight characters, MYSTRAN takes a tab to end that field, and other solvers to skip one."""
    if "," not in line and (found := _FULL_FIELD.search(line.partition("$")[0].rstrip())):
        raise ValueError(
            f"solvers differ over the tab after the full field '{found[0].strip()}' in '{line.strip()}'. "
            "Put commas between the fields"
        )


def fit_line(line: str) -> str:
    """Make sure that Nastran reads each rendered number of a line whole; ValueError if it would not."""
    if "," in line:
        return line
    width = _width(line)
    for match in _RENDERED.finditer(line):
        start = match.start() - (match.start() - 8) % width
        if match.end() <= start + width:
            continue
        if line[start : match.start()].strip() or line[match.end() :].strip():
            name = "small" if width == 8 else "large"
            raise ValueError(
                f"a number overflows its {width} columns in '{line}'. "
                f"Write {{{{ x | {name} }}}}, which fills exactly one field, or put commas between the fields"
            )
        return line[:start] + nastran_field(float(match[0]), width)
    return line
