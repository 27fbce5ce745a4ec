"""A Nastran deck: its solution, case control and bulk data."""

import re
from dataclasses import dataclass, replace
from typing import Self

from .bulk import card_pattern, cards, expand, fields, fit_line, refuse_negative

_SOLUTIONS = {
    **dict.fromkeys(("1", "101", "STATICS", "SESTATIC", "SESTATICS"), 101),
    **dict.fromkeys(("3", "103", "MODES", "MODAL", "NORMAL", "SEMODES"), 103),
    **dict.fromkeys(("5", "105", "BUCKLING", "SEBUCKL"), 105),
}
_BARS = ("CROD", "CONROD", "CTUBE", "CBAR")
_ELEMENTS = (
    *_BARS,
    "CBEAM",
    "CBEND",
    "CSHEAR",
    r"CQUAD\w*",
    r"CTRIA\w*",
    "CHEXA",
    "CPENTA",
    "CTETRA",
    "CPYRAM",
)


@dataclass(frozen=True)
class Deck:
    """`control` is all up to and with BEGIN BULK. Both parts are without comments and tabs."""

    control: str
    bulk: str
    solution: int

    @classmethod
    def parse(cls, text: str) -> Self:
        """Split a deck whose includes are inlined; ValueError if it must not be run."""
        lines = map(expand, text.split("\n"))
        # MYSTRAN stops at lower case. File names, which are quoted, must keep theirs.
        text = "".join(f"{line if chr(39) in line else line.upper()}\n" for line in lines if line)
        parts = re.split(r"^ *BEGIN +BULK.*\n", text, maxsplit=1, flags=re.MULTILINE)
        name = re.search(r"^ *SOL +(\w+)", parts[0], re.MULTILINE)
        if len(parts) < 2 or not name or name[1] not in _SOLUTIONS:
            raise ValueError("the deck needs SOL 101, 103 or 105, and then BEGIN BULK")
        data = re.split(r"^ *ENDDATA", parts[1], maxsplit=1, flags=re.MULTILINE)[0]
        bulk = "".join(f"{fit_line(line)}\n" for line in data.splitlines())
        refuse_negative(bulk)
        return cls(f"{parts[0]}BEGIN BULK\n", bulk, _SOLUTIONS[name[1]])

    def __str__(self) -> str:
        return f"{self.control}{self.bulk}ENDDATA\n"

    def subcases(self) -> list[int]:
        """The ids of the subcases; a deck that names none has subcase 1."""
        return [int(n) for n in re.findall(r"^ *SUBC\w* *=? *(\d+)", self.control, re.MULTILINE)] or [1]

    def with_loads_printed(self) -> Self:
        """The applied loads are the measure for any load that AUTOSPC swallows."""
        if self.solution == 103 or re.search(r"^ *OLOA", self.control, re.MULTILINE):
            return self
        return replace(self, control=re.sub(r"(?m)^ *CEND.*\n", r"\g<0>OLOAD = ALL\n", self.control, count=1))

    def with_lowest_modes(self, count: int) -> Self:
        """Ask for the lowest `count` roots by Lanczos, whatever the deck asks for.

        A lower bound would hide an overload, and MYSTRAN's MGIV method prints wrong buckling factors.
        The shift is zero because MYSTRAN's default, -1, finds only negative factors in overloaded shear.
        """
        bulk = card_pattern("EIGRL", "EIGR", "EIGB").sub(
            lambda card: f"EIGRL,{fields(card[0])[0]},0.,,{count},,,0.\n", self.bulk
        )
        return replace(self, bulk=bulk)

    def has_bars_without_points(self) -> bool:
        """Whether a PBAR lacks the points at which bending stress is found."""
        return any(not "".join(data[8:16]).strip("0.") for _, data in cards(self.bulk, "PBAR"))

    def members(self, name: str, quantity: str) -> list[int]:
        """The grids, or the elements that have this quantity, in a case-control SET."""
        found = re.search(rf"^ *SET +{re.escape(name)} *=((?:.*, *\n)*.*)", self.control, re.MULTILINE)
        if not found:
            raise ValueError(f"the case control has no SET {name}")
        kinds = {"stress": _ELEMENTS, "axial": _BARS}.get(quantity, ("GRID",))
        defined = {int(data[0]) for _, data in cards(self.bulk, *kinds)}
        return sorted(defined if found[1].strip() == "ALL" else _in_set(found[1], defined))


def _in_set(text: str, defined: set[int]) -> set[int]:
    """Read a list such as ``1, 5 THRU 20 EXCEPT 7, 8, 30``. EXCEPT lasts while ids lie in its range."""
    item = r"(EXCEPT\s*)?(\d+)(?:\s*THRU\s*(\d+)(?:\s*BY\s*(\d+))?)?"
    if re.sub(item, "", text).strip(", \n"):
        raise ValueError(f"cannot read the SET '{text.strip()}'")
    ids: set[int] = set()
    last = excepting = range(0)
    for keyword, first, end, stride in re.findall(item, text):
        span = range(int(first), int(end or first) + 1, int(stride or 1))
        excepting = last if keyword else excepting
        chosen = {n for n in (defined if len(span) > len(defined) else span) if n in span and n in defined}
        if span.start in excepting:
            ids -= chosen
        else:
            ids |= chosen
            last, excepting = span, range(0)
    return ids
