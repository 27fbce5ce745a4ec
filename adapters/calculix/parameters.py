"""Turn the material constants, sections and loads of a CalculiX deck into named values."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.evaluation.drafting import Role

from ..fe.copying import Line, as_text
from ..fe.naming import FEWEST_SPREAD_LOADS, MOST_SECTIONS, Named, Names, Section, load_keys, load_level
from .amplitudes import Amplitudes
from .deck import Card, number
from .magnitudes import FIELD, FROM_ELSEWHERE, MECHANICAL
from .mesh import Mesh
from .sections import SECTIONS, Sections

_ORTHOTROPIC = ("E1", "E2", "E3", "nu12", "nu13", "nu23", "G12", "G13")
# By keyword and TYPE: the names of the columns of each line. Further lines, for other temperatures or for
# the hardening, follow the first in proportion.
_MATERIALS: dict[tuple[str, str], list[tuple[str, ...]]] = {
    ("ELASTIC", "ISO"): [("E", "nu")],
    ("ELASTIC", "ENGINEERINGCONSTANTS"): [_ORTHOTROPIC, ("G23",)],
    ("DENSITY", "ISO"): [("density",)],
    ("EXPANSION", "ISO"): [("expansion",)],
    ("CONDUCTIVITY", "ISO"): [("conductivity",)],
    ("SPECIFICHEAT", "ISO"): [("specific_heat",)],
    ("PLASTIC", "ISO"): [("yield_stress",)],
}
_BEAMS = {
    "RECT": ("width", "height"),
    "CIRC": ("diameter_1", "diameter_2"),
    "PIPE": ("radius", "wall"),
    "BOX": ("width", "height", "wall_1", "wall_2", "wall_3", "wall_4"),
    "GENERAL": ("area", "I11", "I12", "I22"),
}
# The name of a distributed load by the start of its label. Any other is a pressure.
_DISTRIBUTED = {"GRAV": "gravity", "CENTRIF": "speed_squared", "EDNOR": "edge_load", "NEWTON": ""}
# By keyword: the name of each level that is proportional to its effect.
_LEVELS = {"DFLUX": "heat_flux", "CFLUX": "heat", "FILM": "film_coefficient"}
# The names that Abaqus/CAE and PrePoMax make up for the elements of a section.
_GENERATED_SET = re.compile(r"(?:^|\.)(?:_|INTERNAL_|SET-\d+$)", re.IGNORECASE)


@dataclass
class _Row:
    """A data line, and the expressions that replace some of its fields."""

    line: Line
    fields: list[str]
    expressions: dict[int, str] = field(default_factory=dict)
    factor: float = 1.0  # the peak of the amplitude that multiplies its load

    def word(self, index: int) -> str:
        return "".join("".join(self.fields[index : index + 1]).split()).upper()

    def number(self, index: int) -> float:
        return number(self.word(index))

    def use(self, index: int, value: Named) -> None:
        if not self.number(index):
            return
        self.expressions[index] = value.giving(self.number(index))
        fields = [as_text(text) for text in self.fields]
        for place, expression in self.expressions.items():
            fields[place] = f"{' ' * bool(place)}{{{{ {expression} }}}}"
        self.line.template = ",".join(fields)


@dataclass
class _Block:
    """A card with its lines. `title` is the name that a pre-processor gave it in a comment."""

    card: Card
    title: str
    lines: list[Line] = field(default_factory=list)
    factors: dict[int, float] = field(default_factory=dict)  # by the place of a line

    def rows(self) -> list[_Row]:
        return [
            _Row(line, line.text.split(","), {}, self.factors.get(k, 1.0))
            for k, line in enumerate(self.lines)
        ]


def name_numbers(lines: Sequence[Line], mesh: Mesh, sections: Sections, names: Names) -> None:
    """Give each line that holds such a number its template."""
    blocks = list(_blocks(lines))
    _name_materials(blocks, names)
    _name_sections(blocks, mesh, sections, names)
    for block in _with_loads_joined(blocks):
        _name_loads(block, names)


def _blocks(lines: Sequence[Line]) -> Iterator[_Block]:
    """FreeCAD names a load in the comment above its card, as ``** Force``; PrePoMax as ``** Name: Force-1``."""
    block, title = _Block(Card(""), ""), ""
    for line in lines:
        text = line.text.strip()
        if text.startswith("**"):
            named = re.fullmatch(r"\*\* *(?:(?:Name|Section): *(.+)|([^\W\d][\w-]*))", text)
            if named or not text.startswith("** node loads"):  # FreeCAD's next line, which names the face
                title = named[1] or named[2] if named else ""
        elif text.startswith("*"):
            yield block
            block, title = _Block(Card(text[1:]), title), ""
        elif text:
            if title and block.card.keyword in ("CLOAD", "DLOAD"):  # several loads under one card
                yield block
                block = _Block(block.card, title)
            block.lines.append(line)
            title = ""
    yield block


def _with_loads_joined(blocks: list[_Block]) -> Iterator[_Block]:
    """Mecway writes one load as a card for each node, with the node's share in an amplitude of its own.

    Such cards become one, if they follow each other and their amplitudes differ only by a factor.
    """
    amplitudes = Amplitudes(
        Card(block.card.line, "".join(f"{line.text}\n" for line in block.lines))
        for block in blocks
        if block.card.keyword == "AMPLITUDE"
    )

    def course(block: _Block) -> tuple[Hashable, float]:
        """What the cards of one load share, and the peak of this one's amplitude."""
        is_single = (
            block.card.keyword in ("CLOAD", "DLOAD") and len({row.word(0) for row in block.rows()}) == 1
        )
        with suppress(ValueError):
            if is_single and block.rows()[0].word(0).isdigit():
                if (amplitude := amplitudes.of(block.card)) is None:
                    return block.card.keyword, 1.0
                if peak := float(max(amplitude.factors, key=abs)):
                    shape = np.round(amplitude.factors / peak, 5)
                    return (block.card.keyword, amplitude.in_total_time, *amplitude.times, *shape), peak
        return id(block), 1.0

    runs: list[tuple[Hashable, list[tuple[_Block, float]]]] = []
    for block in (block for block in blocks if block.card.keyword != "AMPLITUDE"):
        key, peak = course(block)
        if not runs or key != runs[-1][0] or block.title not in ("", runs[-1][1][0][0].title):
            runs.append((key, []))
        runs[-1][1].append((block, peak))
    for _, run in runs:
        if len(run) < FEWEST_SPREAD_LOADS:
            yield from (block for block, _ in run)
        else:
            factors = [peak for block, peak in run for _ in block.lines]
            lines = [line for block, _ in run for line in block.lines]
            yield _Block(run[0][0].card, run[0][0].title, lines, dict(enumerate(factors)))


def _column(
    rows: Sequence[_Row],
    index: int,
    names: Names,
    word: str,
    label: str,
    role: Role,
    meaning: str,
    key: Hashable,
) -> Named | None:
    """One value for a column: its first number that is not zero."""
    if not (first := next(filter(None, (row.number(index) for row in rows)), None)):
        return None
    value = names.add(word, label, first, role, meaning, key)
    for row in rows:
        row.use(index, value)
    return value


def _name_materials(blocks: list[_Block], names: Names) -> None:
    are_several = sum(block.card.keyword == "MATERIAL" for block in blocks) > 1
    material = ""
    for block in blocks:
        card = block.card
        material = card.options.get("NAME", "") if card.keyword == "MATERIAL" else material
        kind = card.options.get("TYPE", "ISO").removesuffix("TROPIC")
        layout = _MATERIALS.get((card.keyword, kind), [])
        for offset, words in enumerate(layout):
            rows = block.rows()[offset :: len(layout)]
            meaning = f"of the material {material}" + "; its further lines follow in proportion" * (
                len(rows) > 1
            )
            for index, word in enumerate(words):
                key = (word, material, *(row.number(index) for row in rows))
                _column(rows, index, names, word, material * are_several, "material", meaning, key)


def _name_sections(blocks: list[_Block], mesh: Mesh, sections: Sections, names: Names) -> None:
    """A section that no element has, or that later ones override, gets no name."""
    stated = [block for block in blocks if block.card.keyword in SECTIONS]
    used = [stated[place] for place in np.unique(sections.of(mesh.elements())) if place < len(stated)]
    sized = [(block, words) for block in used if block.lines and (words := _section_words(block, mesh))]
    for block, words in sized:
        elset = block.card.options.get("ELSET", "")
        title = block.title if block.title and _GENERATED_SET.search(elset) else elset
        label = title if 1 < len(sized) <= MOST_SECTIONS else ""
        section = Section(elset, title, label, len(sized) > MOST_SECTIONS)
        is_layered = "COMPOSITE" in block.card.options
        for ply, row in enumerate(block.rows() if is_layered else block.rows()[:1], 1):
            is_round = words == _BEAMS["CIRC"] and row.number(1) in (0, row.number(0))
            area: Named | None = None
            for index, word in enumerate(("diameter", "diameter") if is_round else words):
                if row.number(index):
                    word = f"ply_{ply}" if is_layered else word
                    # Inertias follow the area, or a beam could lose its weight and keep its stiffness.
                    value = names.size(
                        word, section, row.number(index), _meaning(word, elset), (area, 2) if area else None
                    )
                    row.use(index, value)
                    area = value if word == "area" else area
    thicknesses = [row for block in blocks if block.card.keyword == "NODALTHICKNESS" for row in block.rows()]
    for index in (1, 2):
        meaning = "at the first node of *NODAL THICKNESS; the others follow in proportion"
        key = ("nodal_thickness", index, *(row.number(index) for row in thicknesses))
        _column(thicknesses, index, names, "nodal_thickness", "", "size", meaning, key)


def _meaning(word: str, elset: str) -> str:
    axis = {"width": "1", "height": "2"}.get(word)
    return f"of the elements {elset}" + (f", along the section's axis {axis}" if axis else "")


def _section_words(block: _Block, mesh: Mesh) -> tuple[str, ...]:
    card = block.card
    if "NODALTHICKNESS" in card.options:
        return ()
    if card.keyword.startswith("BEAM"):
        return _BEAMS.get(card.options.get("SECTION", ""), ())
    if card.keyword != "SOLIDSECTION":
        return ("thickness",)
    elements = mesh.named("ELSET", [card.options.get("ELSET", "")])
    if mesh.blocks("truss", among=elements):
        return ("area",)
    return ("thickness",) if any("CP" in b.type for b in mesh.blocks("plane", among=elements)) else ()


def _name_loads(block: _Block, names: Names) -> None:
    """A load is named by its size. Its sign stays in the template, so that a larger value is a larger load."""
    keyword = block.card.keyword
    if keyword == "TEMPERATURE":
        rows = block.rows()
        if len({row.number(1) for row in rows}) == 1:  # a field has no level, since its zero is arbitrary
            key = ("temperature", *(row.line.text for row in rows))
            _column(rows, 1, names, "applied_temperature", block.title, "load", "on *TEMPERATURE", key)
        return
    for (word, index, _), rows in _load_groups(block).items():
        vectors = [_vector(keyword, row, index) for row in rows]
        on_nodes = all(row.word(0).isdigit() for row in rows)
        level, size = load_level(vectors, keyword == "CLOAD" and on_nodes)
        where = rows[0].word(0) + (f" and {len(rows) - 1} more lines" if len(rows) > 1 else "")
        if keyword in ("CLOAD", "BOUNDARY") and len({row.word(1) for row in rows}) == 1:
            where = f"{'node' if on_nodes else 'each node of'} {where}, in direction {rows[0].word(1)}"
        # A later step that repeats a load gets the same name.
        key = (word, *("".join(row.line.text.split()) for row in rows))
        value = names.add(word, block.title, level, "load", f"{size}on {where}", key)
        for row in rows:
            row.use(index, value)


def _load_groups(block: _Block) -> dict[tuple[str, int, Hashable], list[_Row]]:
    """The lines that make up each load of a card, by its name and its column."""
    keyword, groups = block.card.keyword, defaultdict[tuple[str, int, Hashable], list[_Row]](list)
    if keyword not in (*MECHANICAL, *_LEVELS):
        return {}
    found = [(row, *_load_word(keyword, row)) for row in block.rows()]
    found = [(row, word, index) for row, word, index in found if word and row.number(index)]
    are_nodal = keyword == "CLOAD" and all(row.word(0).isdigit() for row, _, _ in found)
    keys = load_keys([_vector(keyword, row, index) for row, _, index in found], are_nodal)
    for (row, word, index), key in zip(found, keys, strict=True):
        groups[word, index, key].append(row)
    return groups


def _vector(keyword: str, row: _Row, index: int) -> Array:
    """Over the six degrees of freedom. A load that has no direction of its own lies along x."""
    direction = int(row.number(1)) if keyword in ("CLOAD", "BOUNDARY") else 1
    return np.eye(6)[direction - 1] * row.number(index) * row.factor


def _load_word(keyword: str, row: _Row) -> tuple[str, int]:
    """No name is given to what acts on a degree of freedom other than a motion."""
    if keyword in ("CLOAD", "BOUNDARY"):
        words = ("force", "moment") if keyword == "CLOAD" else ("imposed_motion", "imposed_rotation")
        by_direction = dict.fromkeys("123", words[0]) | dict.fromkeys("456", words[1])
        return by_direction.get(row.word(1), ""), 2 if keyword == "CLOAD" else 3
    if FROM_ELSEWHERE.search(row.word(1)):
        return "", FIELD[keyword]
    if keyword in _LEVELS:
        return _LEVELS[keyword], FIELD[keyword]
    return next(
        (word for start, word in _DISTRIBUTED.items() if row.word(1).startswith(start)), "pressure"
    ), 2
