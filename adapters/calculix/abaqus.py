"""Write an Abaqus deck that has parts and instances as a CalculiX deck of the same model, or say why not.

Only the cards and options in `_OPTIONS` are carried over. Anything else is refused by name, since CalculiX
reads many of Abaqus's cards with another meaning, or skips them.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..numbers import real
from .abaqus_assembly import ELEMENTS, MESH, Assembly, Entry, Instance, entries
from .deck import Card, number

INSTANCE = re.compile(r"^[ \t]*\*[ \t]*INSTANCE[ \t]*,", re.IGNORECASE | re.MULTILINE)

_SECTIONS = ("SOLIDSECTION", "SHELLSECTION", "BEAMSECTION")
_LOADS = ("CLOAD", "DLOAD", "DSLOAD", "TEMPERATURE")
# By keyword: the options that mean the same in both programs, and then those that change no result.
_OPTIONS = {
    keyword: (re.compile(same), re.compile(idle))
    for keywords, (same, idle) in {
        "NODE": ("NSET=.*", "SYSTEM=R"),
        "ELEMENT": ("(TYPE|ELSET)=.*", ""),
        "NSET": ("(NSET|INSTANCE)=.*|GENERATE", "INTERNAL|UNSORTED"),
        "ELSET": ("(ELSET|INSTANCE)=.*|GENERATE", "INTERNAL|UNSORTED"),
        "SURFACE": ("NAME=.*|TYPE=(ELEMENT|NODE)", "INTERNAL"),
        "SOLIDSECTION": ("(ELSET|MATERIAL|ORIENTATION)=.*", ""),
        "SHELLSECTION": ("(ELSET|MATERIAL|ORIENTATION|OFFSET)=.*", "SECTIONINTEGRATION=.*"),
        "BEAMSECTION": ("(ELSET|MATERIAL)=.*|SECTION=(RECT|CIRC|PIPE|BOX)", "(TEMPERATURE|POISSON)=.*"),
        "ORIENTATION": ("NAME=.*|SYSTEM=(RECTANGULAR|CYLINDRICAL)", "DEFINITION=COORDINATES"),
        "TRANSFORM": ("NSET=.*|TYPE=[RC]", ""),
        "MASS": ("ELSET=.*", ""),
        "TIE": ("(NAME|POSITIONTOLERANCE)=.*|ADJUST=NO", "ADJUST=YES|TYPE=.*"),
        "COUPLING": ("(CONSTRAINTNAME|REFNODE|SURFACE)=.*", ""),
        "MATERIAL": ("NAME=.*", ""),
        "ELASTIC": ("TYPE=(ENGINEERINGCONSTANTS|ORTHOTROPIC|ANISOTROPIC)", "TYPE=ISOTROPIC"),
        "PLASTIC": ("HARDENING=(ISOTROPIC|KINEMATIC)", ""),
        "EXPANSION": ("ZERO=.*", "TYPE=ISO"),
        "AMPLITUDE": ("NAME=.*|TIME=TOTALTIME", "DEFINITION=TABULAR|TIME=STEPTIME"),
        "INITIALCONDITIONS": ("TYPE=TEMPERATURE", ""),
        "BOUNDARY": ("(OP|AMPLITUDE)=.*|FIXED", "LOADCASE=.*|TYPE=DISPLACEMENT"),
        "CLOAD DLOAD DSLOAD TEMPERATURE": ("(OP|AMPLITUDE)=.*", ""),
        "STEP": ("(INC|AMPLITUDE)=.*|NLGEOM.*|PERTURBATION", "(NAME|UNSYMM|EXTRAPOLATION)=.*"),
        "STATIC": ("DIRECT", ""),
        "FREQUENCY BUCKLE": ("", "(EIGENSOLVER|NORMALIZATION|ACOUSTICCOUPLING)=.*|SIM.*"),
        "DENSITY KINEMATIC ENDSTEP": ("", ""),
    }.items()
    for keyword in keywords.split()
}
# Output, notes, convergence settings, and what only a thermal step would read.
_IDLE_CARDS = re.compile(
    r"\w*(PRINT|FILE|OUTPUT)|HEADING|MONITOR|CONTROLS|CONDUCTIVITY|SPECIFICHEAT|PHYSICALCONSTANTS"
)
_SUPPORTS = {
    "ENCASTRE": "123456",
    "PINNED": "123",
    **{"XSYMM": "156", "YSYMM": "246", "ZSYMM": "345"},
    **{"XASYMM": "234", "YASYMM": "135", "ZASYMM": "126"},
}
_FORMULATED_OTHERWISE = re.compile(r"C3D8R?|C(PE|AX)4|C..4R|S.*|B.*")
_EVERYTHING = "ALL_ELEMENTS"
_MOST_FAULTS = 10


@dataclass(frozen=True)
class Flat:
    """A CalculiX deck, and what its user should know about it."""

    text: str
    notes: list[str]


def flatten(text: str) -> Flat:
    """ValueError unless CalculiX can solve the same model. The deck's includes must be inlined."""
    try:
        found = [entry for entry in entries(text) if not _is_idle(entry.card)]
        _refuse([fault for entry in found for fault in _unknown(entry.card)])
        assembly = Assembly(found)
        translation = _Translation(found, assembly)
        _refuse(translation.faults)
    except ValueError as error:
        raise ValueError(
            f"it is an Abaqus deck with parts and instances, and it cannot be written for CalculiX: {error}. "
            "Change the model in Abaqus/CAE and write the input file again, or let a model with "
            "'adapter: command' run Abaqus itself."
        ) from error
    return Flat(
        "".join([*_numbering(assembly), *map(str, assembly.cards), *translation.lines]), _notes(assembly)
    )


def _is_idle(card: Card) -> bool:
    is_empty_frame = card.keyword == "SYSTEM" and not card.data
    writes_restart = card.keyword == "RESTART" and "READ" not in card.options
    return bool(_IDLE_CARDS.fullmatch(card.keyword)) or is_empty_frame or writes_restart


def _options(card: Card) -> list[str]:
    return [f"{name}={value}".rstrip("=") for name, value in card.options.items()]


def _unknown(card: Card) -> Iterator[str]:
    written = f"*{card.line.partition(',')[0].strip()}"
    if card.keyword not in _OPTIONS:
        yield written
        return
    for option in _options(card):
        if not any(pattern.fullmatch(option) for pattern in _OPTIONS[card.keyword]):
            yield f"{option} on {written}"
    if card.keyword == "ELEMENT" and (kind := card.options.get("TYPE", "")) not in ELEMENTS:
        nearest = max((other for other in ELEMENTS if kind.startswith(other)), key=len, default=None)
        yield f"{kind} elements" + (f" (it has {nearest})" if nearest else "")


def _refuse(faults: Sequence[str]) -> None:
    if faults := list(dict.fromkeys(faults)):
        listed = "; ".join(faults[:_MOST_FAULTS]) + "; and more" * (len(faults) > _MOST_FAULTS)
        raise ValueError(f"no exact counterpart is known for {listed}")


def _numbering(assembly: Assembly) -> Iterator[str]:
    yield "** From an Abaqus deck. To its node and element numbers, these were added:\n"
    for name, instance in assembly.instances.items():
        yield f"**   {name or 'the assembly'}: {instance.offsets['NSET']} and {instance.offsets['ELSET']}\n"


def _notes(assembly: Assembly) -> list[str]:
    notes = [
        "The Abaqus deck was flattened for CalculiX. An instance's sets are named as INSTANCE.SET, and the "
        "template's first lines say how the nodes were renumbered."
    ]
    if kinds := sorted(filter(_FORMULATED_OTHERWISE.fullmatch, set(assembly.types.values()))):
        notes.append(
            f"CalculiX formulates {', '.join(kinds)} elements in its own way. Compare the results of "
            "`rbdoflow check` with those of Abaqus."
        )
    return notes


class _Translation:
    """All cards but the mesh, as `lines` of CalculiX. They are of no use if there are `faults`."""

    def __init__(self, found: list[Entry], assembly: Assembly) -> None:
        self._found, self._assembly = found, assembly
        self.faults: list[str] = []
        self._has_rotations = self._has_shells_or_beams(list(assembly.types))
        steps = [place for place, entry in enumerate(found) if entry.card.keyword == "STEP"]
        model = [entry for entry in found[: min(steps, default=None)] if entry.card.keyword not in MESH]
        self.lines = [str(Card.id_set("ELSET", _EVERYTHING, list(assembly.types)))]
        self.lines += (self._text(entry) for entry in model if entry.card.keyword not in _SECTIONS)
        self.lines += self._sections([entry for entry in model if entry.card.keyword in _SECTIONS])
        plane = {
            n
            for element, kind in assembly.types.items()
            if kind == "T2D2"
            for n in assembly.nodes_of[element]
        }
        self._in_plane = [[str(node), "3", "3"] for node in sorted(plane)]
        self.lines += [str(Card.of("BOUNDARY", self._in_plane))] * bool(plane)
        self._add_steps([found[start:end] for start, end in zip(steps, [*steps[1:], None], strict=False)])

    def _has_shells_or_beams(self, elements: list[int]) -> bool:
        return any(self._assembly.types.get(element, "?")[0] in "SB" for element in elements)

    def _text(self, entry: Entry, **options: str | None) -> str:
        """With `options` in place of the card's own."""
        card = self._card(entry, **options)
        return f"** {entry.title}\n{card}" if entry.title else str(card)

    def _card(self, entry: Entry, **changes: str | None) -> Card:
        card, instance = entry.card, entry.instance
        kept = filter(_OPTIONS[card.keyword][0].fullmatch, _options(card))
        options: dict[str, str | None] = dict(option.partition("=")[::2] for option in kept)
        for name, value in options.items():
            if name in ("NSET", "ELSET"):
                options[name] = self._assembly.name(name, str(value), instance)
            elif name == "REFNODE":
                options[name] = str(self._assembly.members("NSET", str(value), instance)[0])
            elif name in ("ORIENTATION", "SURFACE") or (
                name == "NAME" and card.keyword in ("ORIENTATION", "SURFACE")
            ):
                options[name] = self._own_name(str(value), instance)
            elif name == "OFFSET":
                options[name] = {"SPOS": "0.5", "SNEG": "-0.5"}.get(str(value), value)
        words = (
            f"{name}={value}".rstrip("=") for name, value in (options | changes).items() if value is not None
        )
        return Card.of(",".join([card.keyword, *words]), self._rows(card, instance))

    def _own_name(self, name: str, instance: Instance) -> str:
        """Of a surface or an orientation. One that the instance does not define is the assembly's."""
        cards = (entry.card for entry in self._found if entry.instance is instance)
        return instance.qualified(name) if any(card.options.get("NAME") == name for card in cards) else name

    def _rows(self, card: Card, instance: Instance) -> list[list[str]]:
        rows, keyword = card.rows(), card.keyword
        if keyword in ("TRANSFORM", "TIE", "COUPLING") and instance.name:
            self.faults.append(f"*{keyword} inside a part")
        if keyword in ("TIE", "COUPLING") and self._has_rotations:
            self.faults.append(
                f"*{keyword} in a model with shells or beams, whose rotations CalculiX does not tie"
            )
        if keyword == "BOUNDARY":
            return [held for row in rows for held in self._supports(row, instance)]
        if keyword in (*_LOADS, "INITIALCONDITIONS"):
            return [self._load(keyword, row, instance) for row in rows]
        if keyword == "SURFACE":
            return self._surface(card, instance)
        if keyword == "ORIENTATION":
            return self._orientation(card, instance)
        if keyword in _SECTIONS:
            return self._section(card, instance)
        if keyword == "KINEMATIC":
            if rows and {1, 2, 3} - {n for row in rows for n in range(int(row[0]), int(row[-1]) + 1)}:
                self.faults.append("a *Kinematic coupling of only some directions")
            return [["1", "3"]]
        # Modes count from the lowest, whatever range the other fields give.
        if keyword in ("FREQUENCY", "BUCKLE"):
            return [[rows[0][0] if rows and rows[0][0] else "10"]]
        return [] if keyword == "STEP" else rows  # a step's data line is its description

    def _supports(self, row: list[str], instance: Instance) -> list[list[str]]:
        where = self._assembly.name("NSET", row[0], instance)
        if len(row) > 1 and row[1] in _SUPPORTS:
            return [[where, direction, direction] for direction in _SUPPORTS[row[1]]]
        if len(row) < 2 or not row[1].isdigit() or not 1 <= int(row[1]) <= 6:
            self.faults.append(f"the support '{', '.join(row)}'")
            return []
        return [[where, row[1], "".join(row[2:3]) or row[1], *row[3:]]]

    def _load(self, keyword: str, row: list[str], instance: Instance) -> list[str]:
        if keyword in ("DLOAD", "DSLOAD"):
            label = "".join(row[1:2])
            if not re.fullmatch(r"P\d?|GRAV|CENTRIF" if keyword == "DLOAD" else "P", label):
                self.faults.append(f"the load {label} on *{keyword}")
            elif keyword == "DLOAD" and label[0] == "P" and self._types(row[0], instance) & {"B31", "B32"}:
                self.faults.append("a line load on beams")
        elif keyword != "CLOAD" and any(map(number, row[2:])):
            self.faults.append("a temperature that varies through a section")
        if keyword == "DSLOAD":
            return row
        kind = "ELSET" if keyword == "DLOAD" else "NSET"
        return [self._assembly.name(kind, row[0], instance) if row[0] else _EVERYTHING, *row[1:]]

    def _types(self, elset: str, instance: Instance) -> set[str]:
        members = self._assembly.members("ELSET", elset, instance) if elset else self._assembly.types
        return {self._assembly.types[element] for element in members if element in self._assembly.types}

    def _surface(self, card: Card, instance: Instance) -> list[list[str]]:
        if card.options.get("TYPE") == "NODE":
            return [[self._assembly.name("NSET", row[0], instance)] for row in card.rows()]
        for row in (row for row in card.rows() if not re.fullmatch(r"S\d|SPOS|SNEG", "".join(row[1:2]))):
            self.faults.append(f"the face '{', '.join(row)}' of the surface {card.options.get('NAME')}")
        return [[self._assembly.name("ELSET", row[0], instance), *row[1:2]] for row in card.rows()]

    def _orientation(self, card: Card, instance: Instance) -> list[list[str]]:
        """A cylindrical one has two points on its axis. A rectangular one has two directions from an origin."""
        first, *more = card.rows()
        points = np.reshape([number(text) for text in [*first, *[""] * 9][:9]], (3, 3))
        if more and (number("".join(more[0][1:2])) or (self._has_rotations and more[0][0] != "3")):
            self.faults.append(f"the further rotation of the orientation {card.options.get('NAME')}")
        if card.options.get("SYSTEM") == "CYLINDRICAL":
            return [list(map(real, instance.placed(points[:2]).ravel().tolist()))]
        return [list(map(real, ((points[:2] - points[2]) @ instance.rotation.T).ravel().tolist()))]

    def _section(self, card: Card, instance: Instance) -> list[list[str]]:
        rows, kinds = card.rows(), self._types(card.options.get("ELSET", ""), instance)
        if "ORIENTATION" not in card.options and self._is_anisotropic(card.options.get("MATERIAL", "")):
            self.faults.append(f"the anisotropic material {card.options.get('MATERIAL')} with no orientation")
        if card.keyword != "BEAMSECTION":  # a shell's second field is its number of integration points
            is_solid = all(kind.startswith(("C3D", "CAX")) for kind in kinds)
            return [] if is_solid else [[rows[0][0] if rows and rows[0][0] else "1."]]
        shape, sizes = card.options.get("SECTION"), rows[0] if rows else [""]
        if shape != "RECT" and "B31" in kinds:
            self.faults.append(f"a {shape} section on B31 elements (it has one on B32)")
        if shape == "CIRC":  # a radius in Abaqus, and two diameters in CalculiX
            sizes = [real(2 * number(sizes[0]))] * 2
        across = [number(text) for text in rows[1]] if rows[1:] and any(rows[1]) else [0.0, 0.0, -1.0]
        return [sizes, list(map(real, instance.rotation @ np.pad(across, (0, 3))[:3]))]

    def _is_anisotropic(self, material: str) -> bool:
        name = None
        for card in (entry.card for entry in self._found):
            name = card.options.get("NAME") if card.keyword == "MATERIAL" else name
            if card.keyword == "ELASTIC" and name == material:
                return card.options.get("TYPE", "ISOTROPIC") != "ISOTROPIC"
        return False

    def _sections(self, sections: list[Entry]) -> Iterator[str]:
        """The instances of a part share its section, and so its sizes, unless they turn its axes."""
        alike: dict[tuple[int, str], list[Entry]] = {}
        for entry in sections:
            alike.setdefault((id(entry.card), str(self._card(entry, ELSET=None))), []).append(entry)
        for first, *others in alike.values():
            sets = [self._card(entry).options["ELSET"] for entry in (first, *others)]
            if others:
                yield str(Card.of(f"ELSET,ELSET=ALL_{sets[0]}", ([name] for name in sets)))
            yield self._text(first, ELSET="ALL_" * bool(others) + sets[0])

    def _add_steps(self, steps: list[list[Entry]]) -> None:
        """Abaqus forgets a perturbation step's loads and supports, and goes on from the last general step.

        CalculiX keeps the supports, and forgets the loads of the steps before.
        """
        kept: set[tuple[str, ...]] = set()
        loaded: set[str] = set()
        has_base = is_deformed = follows_modes = False
        for opening, *cards in steps:
            keywords = {entry.card.keyword for entry in cards}
            finds_modes = bool(keywords & {"FREQUENCY", "BUCKLE"})
            if not finds_modes and "PERTURBATION" in opening.card.options and len(steps) > 1:
                self.faults.append("a static perturbation step among other steps")
            if not finds_modes and follows_modes and loaded:
                self.faults.append(
                    "a static step that takes over loads from before a *Frequency or *Buckle step"
                )
            renewed = {entry.card.keyword for entry in cards if entry.card.options.get("OP") == "NEW"}
            if len(renewed & {"DLOAD", "DSLOAD"}) == 1 and {"DLOAD", "DSLOAD"} <= loaded | keywords:
                self.faults.append("op=NEW on only one of *Dload and *Dsload")
            supports = self._held(cards, "1")
            if (of_modes := self._held(cards, "2")) and of_modes != supports:
                self.faults.append("a *Buckle step whose modes have other supports than its load")
            if "BOUNDARY" not in renewed and not kept <= supports:
                self.faults.append("a step that follows one for modes with supports of its own")
            kept = supports if finds_modes else set()
            # A preload counts in buckling, but in a frequency only if its step was geometrically nonlinear.
            is_preloaded = has_base if "BUCKLE" in keywords else finds_modes and is_deformed
            changes = {"PERTURBATION": "" if is_preloaded else None} | (
                {"NLGEOM": None} if finds_modes else {}
            )
            self.lines.append(self._text(opening, **changes))
            for entry in cards:
                if entry.card.keyword in MESH:
                    continue
                if entry.card.keyword == "ENDSTEP" and "BOUNDARY" in renewed and self._in_plane:
                    self.lines.append(str(Card.of("BOUNDARY", self._in_plane)))
                if entry.card.options.get("LOADCASE") != "2":
                    self.lines.append(self._text(entry))
            loaded |= keywords & set(_LOADS)
            follows_modes |= finds_modes
            has_base |= not finds_modes
            is_deformed |= not finds_modes and opening.card.options.get("NLGEOM", "NO") != "NO"

    def _held(self, cards: list[Entry], case: str) -> set[tuple[str, ...]]:
        """The sets and directions that a step's own cards hold. In a buckling step, case 2 is that of the modes."""
        own = (
            e for e in cards if e.card.keyword == "BOUNDARY" and e.card.options.get("LOADCASE", "1") == case
        )
        return {tuple(row[:3]) for entry in own for row in self._card(entry).rows()}
