"""Turn the material constants, sections and loads of a Nastran deck into named values."""

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from rbdoflow.arrays import Array

from ..fe.copying import Line, as_text
from ..fe.naming import MOST_SECTIONS, Named, Names, Section, load_keys, load_level
from .bulk import Card, card_name, expand, fields
from .deck import Deck
from .loads import Loads
from .model import FLAT_SHELLS
from .plain import grouped
from .sections import LAMINATES, LIBRARY, dimension_fields, further_stations, plies, ply_fields

# Each name with its fields. The first that is not zero gives the value, and the others follow in proportion.
_Fields = dict[str, Sequence[int]]
_MATERIALS: dict[str, _Fields] = {
    "MAT1": {"E": [1, 2], "nu": [3], "density": [4], "expansion": [5]},
    "MAT8": {"E1": [1], "E2": [2], "nu12": [3], "G12": [4], "G13": [5], "G23": [6], "density": [7]},
}
_BAR: _Fields = {"area": [2], "I1": [3], "I2": [4]}
_POINTS: _Fields = {"fibre_y": range(8, 16, 2), "fibre_z": range(9, 16, 2)}
_SECTIONS: dict[str, _Fields] = {
    "PSHELL": {"thickness": [2, 8, 9]},
    "PSHEAR": {"thickness": [2]},
    "PROD": {"area": [2], "J": [3], "fibre_y": [4]},
    "CONROD": {"area": [4]},
    "PTUBE": {"diameter": [2, 5], "wall": [3]},
    "PBAR": _BAR | {"J": [5], "I12": [18]} | _POINTS,
    "PBEAM": _BAR | {"I12": [5], "J": [6]},
}
# The powers of the area with which the rest of a section grows, while it keeps its shape. Left alone, a bar
# could lose its weight and keep its strength.
_WITH_AREA = {"I1": 2, "I2": 2, "I12": 2, "J": 2, "fibre_y": 0.5, "fibre_z": 0.5}
_DIMENSIONS = {
    "ROD": ("radius",),
    "TUBE": ("outer_radius", "inner_radius"),
    "TUBE2": ("radius", "wall"),
    "BAR": ("width", "height"),
    "BOX": ("width", "height", "flange", "web"),
}
# The name of a load, the fields of its size, and those of a vector that multiplies that.
_LOADS: dict[str, tuple[str, Sequence[int], Sequence[int]]] = {
    "FORCE": ("force", [3], [4, 5, 6]),
    "MOMENT": ("moment", [3], [4, 5, 6]),
    "GRAV": ("gravity", [2], [3, 4, 5]),
    "RFORCE": ("speed", [3], [4, 5, 6]),
    **dict.fromkeys(("FORCE1", "FORCE2"), ("force", [2], [])),
    **dict.fromkeys(("MOMENT1", "MOMENT2"), ("moment", [2], [])),
    **dict.fromkeys(("PLOAD", "PLOAD2"), ("pressure", [1], [])),
    **dict.fromkeys(("SPC", "SPCD"), ("imposed_motion", [3, 6], [])),
    "PLOAD1": ("line_load", [5, 7], []),
    "PLOAD4": ("pressure", [2, 3, 4, 5], []),
}
_NAMED = {*_MATERIALS, *_SECTIONS, *_LOADS, *LAMINATES, *LIBRARY, *FLAT_SHELLS}
_CORNERS = range(10, 14)  # the fields of a shell's own thicknesses
# The comment in which a pre-processor names a property. Femap and HyperMesh give its number; Patran and
# Simcenter write the comment above the card.
_NUMBERED_TITLE = re.compile(
    r'\$ *(?:Femap\b.*?)?Property +(\d+) *: *(.+)|\$HMNAME +PROP +(\d+) *"(.+?)"', re.IGNORECASE
)
_TITLE_ABOVE = re.compile(
    r"\$\*? *(?:.*Properties for region|(?:NX +)?Property) *: *(.+)|\$ *([^\W\d][\w.-]*) *$"
)


@dataclass
class _Entry:
    """A card and its lines. Once it uses a value, it is written in large fields, which keep all digits."""

    card: Card
    lines: list[Line]
    cells: dict[int, str] = field(default_factory=dict)

    def use(self, indices: Sequence[int], value: Named) -> None:
        for index in (index for index in indices if self.card.real(index)):
            expression = value.giving(self.card.real(index))
            term = expression if expression == value.name else f"({expression})"
            self.cells[index] = f"{{{{ {term} | float | large }}}}"

    def write(self) -> None:
        """The comments at the ends of its lines move above it."""
        comments = [as_text(line.text[line.text.index("$") :]) for line in self.lines if "$" in line.text]
        plain = self.card._replace(fields=list(map(as_text, self.card.fields)))
        for line in self.lines:
            line.template = ""
        self.lines[0].template = "\n".join(
            [*comments, plain.with_fields(self.cells).in_large_fields().rstrip()]
        )


def name_numbers(lines: Sequence[Line], deck: Deck, names: Names) -> None:
    """Give each card that holds such a number its template, unless the solution does not use the card."""
    entries = list(_entries(lines))
    materials = [entry for entry in entries if entry.card.name in _MATERIALS]
    for entry in materials:
        label = entry.card.text(0) * (len(materials) > 1)
        for word, indices, number, meaning in _stated(entry.card, _material_fields(entry.card)):
            entry.use(
                indices, names.add(word, label, number, "material", meaning, (word, entry.card.label, number))
            )
    _name_sections(entries, _titles(lines), deck, names)
    applied = _applied_sets(deck)
    loads = (entry for entry in entries if entry.card.name in _LOADS)
    _name_loads(
        [entry for entry in loads if entry.card.name == "SPC" or entry.card.text(0) in applied], names
    )
    for entry in entries:
        if entry.cells:
            entry.write()


def _titles(lines: Sequence[Line]) -> dict[str | Line, str]:
    """The users' names of properties, by a property's number or by the line below the comment."""
    titles: dict[str | Line, str] = {}
    above = ""
    for line in lines:
        if not (text := line.text.strip()).startswith("$"):
            if above:
                titles[line] = above
            above = ""
        elif found := _NUMBERED_TITLE.match(text):
            titles[found[1] or found[3]] = (found[2] or found[4]).strip()
        elif found := _TITLE_ABOVE.match(text):
            above = found[1] or found[2]
    return titles


def _applied_sets(deck: Deck) -> set[str]:
    """Decks that share their bulk data hold each other's loads. The modes of SOL 103 ignore a load."""
    control, loads = deck.control, Loads(deck.model)
    static = deck.static_subcases or [n for n in control.subcases if not control.value("METH", n)]
    return {number for subcase in static for number in loads.factors(control.value(r"LOAD\b", subcase))}


def _name_sections(entries: list[_Entry], titles: dict[str | Line, str], deck: Deck, names: Names) -> None:
    shells, overriding = Counter[str](), defaultdict[str, list[_Entry]](list)
    for entry in (entry for entry in entries if entry.card.name in FLAT_SHELLS):
        shells[label := f"PSHELL {entry.card.text(1) or entry.card.text(0)}"] += 1
        if entry.card.integer(9) != 1 and any(map(entry.card.real, _CORNERS)):
            overriding[label].append(entry)
    used = {card.text(0) for card in deck.model.properties} | {label.split()[1] for label in overriding}
    sections = [(entry, _section_fields(entry.card)) for entry in entries if entry.card.text(0) in used]
    sections = [(entry, found) for entry, found in sections if found or entry.card.label in overriding]
    for entry, found in sections:
        card, elements = entry.card, overriding.get(entry.card.label)
        title = titles.get(card.text(0) * (card.name != "CONROD")) or titles.get(entry.lines[0], "")
        is_shared = len(sections) > MOST_SECTIONS and not elements
        section = Section(card.label, title, card.text(0) * (len(sections) > 1 and not is_shared), is_shared)
        if elements:
            _name_thickness_of_shells(entry, elements, shells[card.label], names, section)
            continue
        area: Named | None = None
        for word, indices, number, meaning in _stated(card, found):
            follows = (area, _WITH_AREA[word]) if area and word in _WITH_AREA else None
            entry.use(indices, value := names.size(word, section, number, meaning, follows))
            area = value if word == "area" else area


def _entries(lines: Sequence[Line]) -> Iterator[_Entry]:
    texts = [expand(line.text).upper() for line in lines]
    first = next((k + 1 for k, text in enumerate(texts) if re.match(r" *BEGIN +BULK", text)), len(texts))
    last = next((k for k in range(first, len(texts)) if re.match(r" *ENDDATA", texts[k])), len(texts))
    places = [k for k in range(first, last) if texts[k]]
    for group in grouped([texts[k] for k in places]):
        text = "\n".join(texts[places[k]] for k in group)
        if (name := card_name(text) or "") in _NAMED:
            yield _Entry(Card(name, fields(text)), [lines[places[k]] for k in group])


def _name_thickness_of_shells(
    shell: _Entry, elements: list[_Entry], users: int, names: Names, section: Section
) -> None:
    """Where elements override a PSHELL's thickness, one name scales them all. `users` counts its elements."""
    card = shell.card
    if len(elements) < users:
        thickness, meaning = (
            card.real(2),
            f"of {card.label}; those that its elements state follow in proportion",
        )
    else:
        thickness = next(filter(None, map(elements[0].card.real, _CORNERS)))
        meaning = (
            f"on {elements[0].card.label}, which overrides {card.label}; the others follow in proportion"
        )
    value = names.size("thickness", section, thickness, meaning)
    shell.use(_SECTIONS["PSHELL"]["thickness"], value)
    for element in elements:
        element.use(_CORNERS, value)


def _material_fields(card: Card) -> _Fields:
    """Where a MAT1 gives G as well as E, G follows E, and Poisson's ratio must stay as it is."""
    found = dict(_MATERIALS[card.name])
    if card.name == "MAT1" and card.real(2):
        del found["nu"]
        if not card.real(1):
            found = {"G": found.pop("E")} | found
    return found


def _section_fields(card: Card) -> _Fields:
    if card.name in LAMINATES:
        return _ply_fields(card)
    if card.name in LIBRARY:
        columns = list(zip(*dimension_fields(card), strict=True))
        words = _DIMENSIONS.get(card.text(3), [f"dim{n}" for n in range(1, len(columns) + 1)])
        return dict(zip(words, columns, strict=False))
    if card.name == "PSHELL" and not card.text(2):
        return {}
    if card.name == "PBEAM":  # further stations follow the first
        stations = [0, *further_stations(card)]
        outlines = [
            start + 8 for start in stations if card.text(start) == "YES" or (start == 0 and 8 not in stations)
        ]
        found: _Fields = {
            word: [start + n for start in stations] for word, (n,) in _SECTIONS["PBEAM"].items()
        }
        return found | {
            word: [start - 8 + n for start in outlines for n in ns] for word, ns in _POINTS.items()
        }
    return _SECTIONS.get(card.name, {})


def _ply_fields(card: Card) -> _Fields:
    """Each ply that states its thickness gets a name. One that leaves it blank follows the ply below."""
    stated = {n: start + 1 for n, start in enumerate(ply_fields(card), 1) if card.text(start + 1)}
    if card.text(1):  # the bottom's distance from the grids must follow the whole thickness
        return {"ply_thickness": [*stated.values(), 1]}
    if len(stated) > MOST_SECTIONS or (len(stated) == 1 and len(plies(card)) > 1):
        return {"ply_thickness": list(stated.values())}
    return {f"ply_{number}": [index] for number, index in stated.items()}


def _stated(card: Card, found: _Fields) -> Iterator[tuple[str, Sequence[int], float, str]]:
    """Each name whose fields are not all zero, with those fields, its value and its meaning."""
    for word, indices in found.items():
        if numbers := [card.real(index) for index in indices if card.real(index)]:
            meaning = f"of {card.label}" + "; the card's related fields follow in proportion" * (
                len(numbers) > 1
            )
            yield word, indices, max(map(abs, numbers)) if word in _POINTS else numbers[0], meaning


def _name_loads(entries: list[_Entry], names: Names) -> None:
    """A load is named by its size. Its sign stays in the template, so that a larger value is a larger load."""
    by_set, seen = defaultdict(list), Counter[Hashable]()
    for entry in (entry for entry in entries if _vector(entry.card).any()):
        by_set[_LOADS[entry.card.name][0], entry.card.text(0)].append(entry)
    for (word, number), members in by_set.items():
        groups = defaultdict[Hashable, list[_Entry]](list)
        keys = load_keys([_vector(entry.card) for entry in members], word in ("force", "moment"))
        for entry, key in zip(members, keys, strict=True):
            groups[key].append(entry)
        for group in groups.values():
            in_basic_axes = all(e.card.name in ("FORCE", "MOMENT") and not e.card.integer(2) for e in group)
            level, size = load_level([_vector(entry.card) for entry in group], in_basic_axes)
            first = group[0].card
            where = f" at grid {first.text(1)}" if word in ("force", "moment") else ""
            where += f" and {len(group) - 1} more cards" if len(group) > 1 else ""
            label = number if sum(other == word for other, _ in by_set) > 1 else ""
            # Another deck with the same load gets the same name, whatever the number of its set.
            content = frozenset(_content(entry.card) for entry in group)
            seen[content] += 1
            value = names.add(
                word, label, level, "load", f"{size}on {first.label}{where}", (content, seen[content])
            )
            for entry in group:
                entry.use(_LOADS[entry.card.name][1], value)


def _content(card: Card) -> Hashable:
    """A load card without its set, and without regard to how its numbers are written."""
    stated = ((index, text) for index, text in enumerate(card.fields) if index and text)
    values = ((index, text if text[0].isalpha() else card.real(index)) for index, text in stated)
    return card.name, *(pair for pair in values if pair[1])


def _vector(card: Card) -> Array:
    """A load that has no direction of its own lies along x."""
    _, sizes, direction = _LOADS[card.name]
    size = max((card.real(index) for index in sizes), key=abs)
    return size * np.array([card.real(index) for index in direction] or [1, 0, 0])
