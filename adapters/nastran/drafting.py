"""Start a study from a Nastran deck."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from rbdoflow.evaluation.drafting import Draft

from ..fe.copying import DeckCopy, as_text
from ..fe.drafting import DraftedDeck, draft_decks
from ..fe.kinds import RIGID_MODES
from ..fe.naming import Names
from . import mass
from .bulk import cards
from .deck import Deck
from .model import FLAT_SHELLS, SHELLS, STRUCTURAL
from .parameters import name_numbers
from .warping import REMEDY, too_warped

_SIGNATURE = re.compile(
    r"^[ \t]*(?:CEND\b|BEGIN +BULK|GRID[*, \t]|INCLUDE[ \t]*['\"])", re.IGNORECASE | re.MULTILINE
)
_BULK = re.compile(r"\s*BEGIN +BULK", re.IGNORECASE)
_OTHER_SOLVERS = (
    "MYSTRAN runs the deck. For MSC or NX, add to the model: command: [nastran, job.bdf, batch=no]"
)


def draft(paths: Sequence[Path], per_section: bool, include: re.Pattern[str]) -> Draft | None:
    """None if the first is no Nastran deck."""
    return draft_decks(paths, per_section, _SIGNATURE, lambda path, names: _read(path, include, names))


def _read(path: Path, include: re.Pattern[str], names: Names) -> DraftedDeck:
    copy = DeckCopy(path, include)
    deck = Deck.parse(copy.text())
    name_numbers(copy.lines, deck, names)
    notes = [_OTHER_SOLVERS]
    if any(
        card.name in SHELLS and card.name not in FLAT_SHELLS and card.text(10)
        for card in deck.model.all_elements
    ):
        notes.append("Some shells give thicknesses at their own corners. Those do not follow their PSHELL's.")
    start = next((line for line in copy.lines if _BULK.match(line.text)), None)
    if start and (warped := too_warped(deck)):
        start.template = f"{as_text(start.text)}\n{REMEDY}"
        notes.append(f"{warped}, so {REMEDY} was added for MYSTRAN. Remove it for MSC or NX.")
    drafted = DraftedDeck(copy, notes=notes)
    _add_outputs(deck, drafted)
    return drafted


def _add_outputs(deck: Deck, drafted: DraftedDeck) -> None:
    model = deck.model
    for number in deck.static_subcases:
        case = {"subcase": number} if len(deck.static_subcases) > 1 else {}
        if model.has(*STRUCTURAL):
            drafted.add_output("stress", case, result="stress", at="surface", component="mises", reduce="max")
        drafted.add_output("displacement", case, result="displacement", reduce="max")
    if deck.solution == 105:
        drafted.add_output("buckling_factor", {}, result="buckling_factor")
    modal = [n for n in deck.modal_subcases if deck.control.value("SUPE", n) in (None, "0")]
    for number in modal if deck.solution == 103 else ():
        case = {"subcase": number} if len(modal) > 1 else {}
        drafted.add_output(
            "frequency", case, result="frequency", mode=1 + RIGID_MODES * _is_free(deck, number)
        )
    for result in ("mass", "volume"):
        with suppress(ValueError):
            if mass.total(model, None, result == "mass") > 0:
                drafted.add_output(result, {}, result=result)
                return


def _is_free(deck: Deck, subcase: int) -> bool:
    """Whether nothing can hold the structure, and no lower bound keeps its rigid modes out of the count."""
    model = deck.model
    is_held = deck.control.value(r"SPC\b", subcase) or model.has(r"CELAS\d", "CBUSH", "GRDSET")
    is_held = is_held or any(set(grid.text(6)) & set("123") for grid in model.grids.values())
    return not is_held and not any(card.real(1) > 0 for card in cards(deck.bulk, "EIGRL"))
