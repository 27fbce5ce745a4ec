"""Make a deck print what a model's outputs need, without changing what any output covers."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace

from ..fe.outputs import Output
from . import sets
from .bulk import Card, card_pattern, edited
from .control import Control, Request
from .deck import Deck
from .model import BARS, RODS, SPRINGS, STRUCTURAL
from .sections import LAMINATES, ply_fields

COMMANDS = {"displacement": "DISPLACEMENT", "reaction": "SPCFORCES", "stress": "STRESS", "force": "FORCE"}
_ELEMENTS = {
    "axial": (*RODS, "CBAR"),
    "stress": (*STRUCTURAL, "CBEND", "CQUAD", "CQUADX", "CTRIAX", "CTRIAX6"),
    "force": (*RODS, *BARS, *SPRINGS, "CBEND", "CFAST", "CGAP", "CWELD"),
}
# `at: surface` selects everything, whatever the deck prints. A study cannot say so of a displacement, hence the copy.
_EVERY_GRID = Output.model_validate({"result": "displacement"}).model_copy(update={"at": "surface"})


class Requests:
    """`deck` is the deck to run. The deck's own requests still decide what an output means."""

    def __init__(self, deck: Deck, outputs: Sequence[Output], moving: Collection[int] = ()) -> None:
        """In the `moving` subcases, and those of a compliance, the displacement of every grid is printed too."""
        self._given = deck
        for output in (output for output in outputs if output.result == "compliance"):
            moving = [*moving, *([output.case] if output.case else deck.static_subcases)]
        outputs = [*outputs, *(_EVERY_GRID.model_copy(update={"subcase": case}) for case in moving)]
        self._wanted = defaultdict[tuple[str, int], list[Output]](list)
        for output in (output for output in outputs if output.result in COMMANDS):
            for subcase in self.subcases(output):
                self._wanted[COMMANDS[str(output.result)], subcase].append(output)
        if deck.static_subcases and any(output.result == "stress" for output in outputs):
            # In MSC and NX the first subcase decides whether any has stresses at corners.
            self._wanted.setdefault(("STRESS", deck.static_subcases[0]), [])
        if deck.model.has(*BARS):  # their stress leaves out torsion, which only their forces show
            for name, subcase in list(self._wanted):
                if name == "STRESS":
                    self._wanted.setdefault(("FORCE", subcase), [])
        self.deck = replace(deck, control=self._control(), bulk=_bulk(deck.bulk, {o.result for o in outputs}))

    @property
    def has_own_corners(self) -> bool:
        """Whether the deck itself asks for stresses at the corners of its CQUAD4 elements."""
        control = self._given.control
        return any(control.request("STRESS", subcase).has_corners for subcase in control.subcases)

    def is_for_others(self, output: Output, subcase: int) -> bool:
        """Whether a subcase prints this kind of result only because another output needs it."""
        key = (COMMANDS[str(output.result)], subcase)
        if key not in self._wanted or output in self._wanted[key]:
            return False
        return not self._given.control.request(*key).prints

    def ids(self, output: Output, subcase: int | None) -> list[int] | None:
        """The nodes or elements that an output names; None if it names none."""
        return sorted(self._members(output.set, output, subcase)) if output.set else output.id_list

    def scope(self, output: Output, subcase: int) -> set[int] | None:
        """The set that the deck asks for, where more than that is printed for another output."""
        name = COMMANDS[str(output.result)]
        own, run = (deck.control.request(name, subcase).target for deck in (self._given, self.deck))
        is_narrower = own.isdigit() and run != own and output.at != "surface"
        return self._members(own, output, subcase) if is_narrower else None

    def _members(self, number: str, output: Output, subcase: int | None) -> set[int]:
        model, names = self._given.model, _ELEMENTS.get(output.quantity)
        defined = model.grids if output.kind.of == "node" else model.elements
        found = sets.members(self._given.control.set_list(number, subcase), defined)
        return {number for number in found if not names or defined[number].name in names}

    def subcases(self, output: Output) -> list[int]:
        """Those that print the result; failing that, those that plot it; failing that, all."""
        static = self._given.static_subcases
        if output.case:
            return [output.case] if output.case in static else []
        own = {n: self._given.control.request(COMMANDS[str(output.result)], n) for n in static}
        return [n for n in own if own[n].prints] or [n for n in own if own[n].target != "NONE"] or static

    def _control(self) -> Control:
        control = self._given.control
        for (name, subcase), outputs in self._wanted.items():
            own = control.request(name, subcase)
            suffices = own.target.isdigit() and all(self._lies_in(own.target, o, subcase) for o in outputs)
            request = own.printing(own.target if suffices else "ALL")
            control = control.with_request(
                name, subcase, request.at_corners() if name == "STRESS" else request
            )
        # The applied loads are the measure for any load that AUTOSPC swallows.
        for subcase in self._given.static_subcases:
            control = control.with_request(
                "OLOAD", subcase, control.request("OLOAD", subcase).printing("ALL")
            )
        return control

    def _lies_in(self, number: str, output: Output, subcase: int) -> bool:
        if output.set is None and output.ids is None:
            return output.at != "surface"  # which covers the whole model
        with suppress(ValueError):  # reported with the output's name when its value is asked for
            return self._members(number, output, subcase).issuperset(self.ids(output, subcase) or ())
        return False


def fully_printed(deck: Deck) -> Deck:
    """The deck with its mass and every result of every grid and element printed, for the audit."""
    control = deck.control
    names = ("DISPLACEMENT", "STRESS", "FORCE") + ("SPCFORCES", "OLOAD") * (deck.solution != 103)
    for subcase in deck.static_subcases or control.subcases:
        for name in names:
            control = control.with_request(name, subcase, Request(("PRINT",), "ALL"))
    return replace(deck, control=control, bulk=_bulk(deck.bulk, {"stress", "force", "mass"}))


def _bulk(bulk: str, results: Collection[str | None]) -> str:
    if "stress" in results:
        bulk = edited(bulk, LAMINATES, _all_plies_printed)
    if "force" in results:
        bulk = edited(bulk, ("PELAS", "CELAS2"), _with_stress_coefficient)
    if "mass" in results and not re.search(r"(?m)^PARAM\W+GRDPNT\W*?[ ,]\d", bulk):
        others = card_pattern("PARAM").sub(lambda card: "" if "GRDPNT" in card[0] else card[0], bulk)
        bulk = f"PARAM,GRDPNT,0\n{others}"
    return bulk


def _all_plies_printed(card: Card) -> dict[int, str]:
    """MSC and NX leave out each ply whose SOUT is not YES."""
    return {start + 3: "YES" for start in ply_fields(card) if card.text(start + 3) != "YES"}


def _with_stress_coefficient(card: Card) -> dict[int, str]:
    """MYSTRAN prints a force of zero for a spring that has none."""
    indices = (7,) if card.name == "CELAS2" else (3, 7) if card.text(4) else (3,)  # a PELAS may hold two
    return {index: "1." for index in indices if not card.real(index)}
