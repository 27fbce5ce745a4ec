"""Which stored runs each revision of the adapter touches. In doubt, a run is made again."""

import re
from collections.abc import Mapping
from pathlib import Path

from ..fe.outputs import Output
from ..fe.revisions import EarlierRun, Revision
from ..templating.dialect import FIELD_MARK
from .bulk import cards, expand
from .deck import Deck
from .equivalents import for_mystran, spin_factor
from .plain import grouped

# Superelements, turned tables, and cards that may have held a negative value.
_ANY_RESULT = re.compile(r"SUPER|SESET|SORT2|PCOMP|MAT(?:[2389]|11)\b")
# The modes of components, the short EIGR, a lower bound, and mass that MYSTRAN leaves out.
_FREQUENCIES = re.compile(r"QSET|EIGR\b|EIGRL(?! *,[^,\n]*, *(?:0?\.0*)? *,)|PSHEAR|SUBC[\s\S]*SUBC")
# An indented card, a free-field line that runs on, and a tab after the field of a filter.
_UNCLEAR = re.compile(
    rf"(?m)^[ \t]+[A-Z]\w+\*? *,|^ {{1,7}}[A-Z]|^(?:[^,\n]*,){{9}} *[-\d.]"
    rf"|^(?:[^,\n]*,){{10}} *\S|{FIELD_MARK}.{{8,16}}\t"
)
_MENDED_REFUSALS = re.compile(r"is damaged|would cut the line|SPC1|DECIMAL POINT")
_SHORT_OF_SURFACE = re.compile(r"PSHELL|PBARL|PBEAM|PSOLID")


def _tables_and_laminates(run: EarlierRun) -> Mapping[str, str] | None:
    """Voids a run with superelements, laminates or modes that may have been misread; adds the doubt of a stress."""
    text = re.sub(r"\$.*", "", run.deck.upper())
    if run.failure or not all(_was_read_rightly(output, text) for output in run.outputs.values()):
        return None
    return {name: doubt for name, output in run.outputs.items() if (doubt := _surface_doubt(output, text))}


def _plain_form(run: EarlierRun) -> Mapping[str, str] | None:
    """Voids a run whose deck the solver may have read otherwise than its plain form, or MYSTRAN mishandled."""
    deck = Deck.parse(run.deck)
    model, bulk = deck.model, re.split(r"BEGIN +BULK", re.sub(r"\$.*", "", run.deck.upper()))[-1]
    lines = [expand(line) for line in bulk.splitlines() if line.strip()]
    is_unclear = _UNCLEAR.search(bulk) or any(group[-1] - group[0] >= len(group) for group in grouped(lines))
    numbers = [card.text(0) for card in cards(deck.bulk, r"P(?:ROD|BAR|BEAM|COMP|SHE|SOL|TUBE)\w*")]
    shares_numbers = len(model.all_elements) > len(model.elements) or len(numbers) > len(set(numbers))
    has_new_cards = model.has("BAROR", "BEAMOR", "MAT[45]", "CQUAD4K", "CTRIA3K")
    if is_unclear or shares_numbers or has_new_cards or re.search(r"\([^)\n]*NODE", str(deck.control)):
        return None
    # Any command may be a script that starts MYSTRAN, unless it is named as MSC's and NX's are.
    is_another = bool(run.command) and re.fullmatch(
        r"(?i)(nx|msc\d*)?nast(ran|\d+)w?", Path(run.command[0]).stem
    )
    if (deck if is_another else for_mystran(deck)).notes:
        return None
    return None if run.failure and _MENDED_REFUSALS.search(run.failure) else {}


def _spin_and_pressure(run: EarlierRun) -> Mapping[str, str] | None:
    """Voids a run with unlike factors on an RFORCE, or other loads beside a PLOAD2 that has a THRU."""
    deck = Deck.parse(run.deck)  # ValueError for walls that overlap
    has_range = any(card.text(3) == "THRU" for card in cards(deck.bulk, "PLOAD2"))
    is_spin_wrong = any(spin_factor(deck, card) is None for card in cards(deck.bulk, "RFORCE"))
    return None if is_spin_wrong or (has_range and deck.model.has("PLOAD4?|FORCE[12]|MOMENT[12]")) else {}


REVISIONS: tuple[Revision, ...] = (_tables_and_laminates, _plain_form, _spin_and_pressure)


def _was_read_rightly(output: Output, text: str) -> bool:
    if _ANY_RESULT.search(text) or (output.result, output.reduce) == ("reaction", "sum"):
        return False
    if output.result == "frequency":
        return not _FREQUENCIES.search(text)
    return output.result != "stress" or "TRIAX" not in text


def _surface_doubt(output: Output, text: str) -> str | None:
    """Such a stress is the same today, but was not compared with that at the surface."""
    if output.quantity != "stress" or not _SHORT_OF_SURFACE.search(text):
        return None
    return (
        "an earlier version stored this stress, from the points that the deck asks for. The surface may carry "
        "more, and `rbdoflow check` gives both figures. Add at: surface, or at: integration_points."
    )
