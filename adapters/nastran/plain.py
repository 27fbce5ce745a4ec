"""Bring bulk data into one plain form, so that every Nastran reads what we read.

Solvers differ over long free-field lines, indented cards, tabs, continuations that stand apart from their card,
defaults from ``BAROR``, and thicknesses on elements. None of these is left in the plain form.
"""

import re
from collections.abc import Iterable, Sequence

from ..numbers import nastran_real
from .bulk import Card, card_name, cards, edited, fields, id_list
from .model import FLAT_SHELLS, Model

# Cards that hold text or repeat another card, and lines that are no cards, stay as they are.
_VERBATIM = re.compile(r"[='\"]|^ *(?:BEGIN|ECHOO|DEQATN)")
_DEFAULTS = {"BAROR": "CBAR", "BEAMOR": "CBEAM"}
_ORIENTATION = (4, 5, 6)


def grouped(lines: Sequence[str]) -> list[list[int]]:
    """The places of each card's lines. A continuation follows the line before, unless its mark names another."""
    groups: list[list[int]] = []
    open_marks: dict[str, list[int]] = {}
    current: list[int] = []
    mark = ""
    for place, line in enumerate(lines):
        if card_name(line) is not None or not groups:
            groups.append(current := [])
        elif (head := re.split("[, ]", line[:8])[0][1:]) != mark:
            current = open_marks.get(head, current)
        current.append(place)
        if mark := (line.split(",")[-1] if "," in line else line[72:80]).strip()[1:]:
            open_marks[mark] = current
    return groups


def plain_form(lines: Sequence[str]) -> tuple[str, list[str]]:
    """The bulk data in large fields, and a note on each thing in it that stands for another."""
    texts = ["\n".join(lines[place] for place in group) + "\n" for group in grouped(lines)]
    bulk = "".join(
        Card(name, fields(text)).in_large_fields()
        if (name := card_name(text)) and not _VERBATIM.search(text)
        else text
        for text in texts
    )
    return _with_own_thicknesses(_with_whole_ranges(_with_defaults(bulk)))


def _with_defaults(bulk: str) -> str:
    for default in list(cards(bulk, *_DEFAULTS)):

        def filled(card: Card, default: Card = default) -> dict[int, str]:
            is_oriented = any(map(card.text, _ORIENTATION))
            wanted = (1, 7, *(() if is_oriented else _ORIENTATION))
            return {
                index: default.text(index) for index in wanted if default.text(index) and not card.text(index)
            }

        bulk = edited(bulk, (_DEFAULTS[default.name],), filled)
    return bulk


def _with_whole_ranges(bulk: str) -> str:
    """MYSTRAN stops at a range of supports that has gaps in its grids."""
    model = Model(bulk)

    def listed(card: Card) -> dict[int, str]:
        grids = id_list(card.fields[2:], model.grids) if card.text(3) == "THRU" else []
        has_gaps = grids and len(grids) <= card.integer(4) - card.integer(2)
        return {3: "", 4: ""} | dict(enumerate(map(str, grids), 2)) if has_gaps else {}

    return edited(bulk, ("SPC1",), listed)


def corner_thicknesses(element: Card, shell: Card) -> list[float]:
    """Those of a three- or four-node shell that gives any of its own, as lengths. Else none."""
    corners = range(10, 13 if element.name.startswith("CTRIA") else 14)
    if shell.name != "PSHELL" or not any(map(element.text, corners)):
        return []
    unit = shell.real(2) if element.integer(9) == 1 else 1.0
    return [element.real(index) * unit if element.text(index) else shell.real(2) for index in corners]


def _with_own_thicknesses(bulk: str) -> tuple[str, list[str]]:
    """A shell of one thickness gets a PSHELL of that thickness. MYSTRAN would find its stress from the old one."""
    model = Model(bulk)
    own: dict[tuple[str, float], Card] = {}
    overridden: dict[str, None] = {}

    def moved(element: Card) -> dict[int, str]:
        shell = model.property_of(element) if any(element.fields[10:14]) else None
        if shell is None or len(found := set(corner_thicknesses(element, shell))) != 1:
            return {}
        thickness = found.pop()
        if (key := (shell.label, thickness)) not in own:
            number = max(model.property_numbers) + len(own) + 1
            own[key] = shell.with_fields({0: str(number), 2: nastran_real(thickness)})
        if thickness != shell.real(2):
            overridden[shell.label] = None
        return {1: own[key].text(0)} | dict.fromkeys(range(9, 14), "")

    bulk = edited(bulk, FLAT_SHELLS, moved) + written(own.values())
    return bulk, [
        f"Elements of {label} state a thickness of their own, so they were given a PSHELL with that."
        for label in overridden
    ]


def written(new: Iterable[Card]) -> str:
    """Cards as bulk data."""
    return "".join(card.in_large_fields() for card in new)
