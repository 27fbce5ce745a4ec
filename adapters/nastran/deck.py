"""A Nastran deck: its solution, case control and bulk data."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from . import sets
from .bulk import card_pattern, edited, expand, fields, fit_line, refuse_unclear_tabs
from .control import Control
from .model import SOLIDS, Model, is_linear_brick
from .plain import plain_form
from .signs import refuse_negative

_SOLUTIONS = {
    **dict.fromkeys(("1", "101", "STATICS", "SESTATIC", "SESTATICS"), 101),
    **dict.fromkeys(("3", "103", "MODES", "MODAL", "NORMAL", "SEMODES"), 103),
    **dict.fromkeys(("5", "105", "BUCKLING", "SEBUCKL"), 105),
}


@dataclass(frozen=True)
class Deck:
    """The bulk data is in its plain form. `notes` say where a card stands for another that the user wrote."""

    control: Control
    bulk: str
    solution: int
    notes: tuple[str, ...] = ()

    @classmethod
    def parse(cls, text: str) -> Self:
        """Split a deck whose includes are inlined; ValueError if it must not be run."""
        for line in re.findall(r"(?m)^.*\t.*", re.split(r"(?i)BEGIN +BULK", text)[-1]):
            refuse_unclear_tabs(line)
        lines = map(expand, text.split("\n"))
        # MYSTRAN stops at lower case. File names, which are quoted, must keep theirs.
        text = "".join(f"{line if chr(39) in line else line.upper()}\n" for line in lines if line)
        parts = re.split(r"^ *BEGIN +BULK.*\n", text, maxsplit=1, flags=re.MULTILINE)
        name = re.search(r"^ *SOL +(\w+)", parts[0], re.MULTILINE)
        if len(parts) < 2 or not name or name[1] not in _SOLUTIONS:
            raise ValueError("the deck needs SOL 101, 103 or 105, and then BEGIN BULK")
        data = re.split(r"^ *ENDDATA", parts[1], maxsplit=1, flags=re.MULTILINE)[0]
        bulk, notes = plain_form([fit_line(line) for line in data.splitlines()])
        refuse_negative(bulk)
        return cls(Control.parse(parts[0]), bulk, _SOLUTIONS[name[1]], tuple(notes))

    def __str__(self) -> str:
        return f"{self.control.with_set_lists(self._spelt_out)}BEGIN BULK\n{self.bulk}ENDDATA\n"

    @cached_property
    def model(self) -> Model:
        return Model(self.bulk)

    @property
    def static_subcases(self) -> list[int]:
        """In SOL 105 the others find the modes. A METHOD above all subcases leaves the first one static."""
        subcases = self.control.subcases
        if self.solution != 105:
            return subcases if self.solution == 101 else []
        return [number for number in subcases if not self.control.value("METH", number)] or subcases[:1]

    @property
    def modal_subcases(self) -> list[int]:
        """The subcases that have a METHOD, of their own or from above them."""
        return [number for number in self.control.subcases if self.control.value("METH", number)]

    def with_lowest_modes(self, count: int) -> Self:
        """Ask for the lowest `count` roots by Lanczos, whatever the deck asks for.

        A lower bound would hide an overload, and MYSTRAN's MGIV method prints wrong buckling factors.
        The shift is zero because MYSTRAN's default, -1, finds only negative factors in overloaded shear.
        """
        bulk = card_pattern("EIGRL", "EIGR", "EIGB").sub(
            lambda card: f"EIGRL,{fields(card[0])[0]},0.,,{count},,,0.\n", self.bulk
        )
        return replace(self, bulk=bulk)

    def with_integration_order(self) -> Self:
        """Two Gauss points each way, on each PSOLID of linear hexahedra or wedges that names none."""
        linear = [number for number, card in self.model.elements.items() if is_linear_brick(card)]
        labels = {card.label for card, _ in self.model.by_property(linear, *SOLIDS)}
        bulk = edited(
            self.bulk, ("PSOLID",), lambda c: {3: "2"} if c.label in labels and not c.text(3) else {}
        )
        note = (
            "MYSTRAN needs the field IN of a PSOLID, so it was set to 2. Its linear solids then show shear that "
            "is not there, and their von Mises stress is too high in bending. Quadratic ones do not."
        )
        return replace(self, bulk=bulk, notes=(*self.notes, note))

    def _spelt_out(self, text: str) -> str:
        """MYSTRAN knows neither ALL nor ALL EXCEPT in a SET."""
        if not text.lstrip().startswith("ALL"):
            return text
        return f" {sets.as_ranges(sets.members(text, {*self.model.grids, *self.model.elements}))}"
