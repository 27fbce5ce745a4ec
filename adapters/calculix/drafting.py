"""Start a study from a CalculiX deck."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rbdoflow.evaluation.drafting import Draft

from ..fe.copying import DeckCopy
from ..fe.drafting import DraftedDeck, draft_decks
from ..fe.kinds import RIGID_MODES
from ..fe.naming import Names
from ..fe.outputs import Output
from . import abaqus
from .deck import FORCES, STATIC, THERMAL, TRANSIENT, Deck, Step, number
from .faults import refuse_unreadable
from .mesh import Mesh
from .parameters import name_numbers
from .progress import loading_steps
from .readings import readings
from .sections import Sections

_SIGNATURE = re.compile(r"^[ \t]*\*[ \t]*(?:NODE|ELEMENT|STEP|INCLUDE)\b", re.IGNORECASE | re.MULTILINE)
_INPUT_FILE = re.compile(r"\s*\*[^*].*,\s*(?:INPUT|FILE)\s*=\s*\"?([^,\"]+)", re.IGNORECASE)
_NONLINEAR = (
    "The deck is nonlinear, so each run is read as far as it converges. Its capacity is load_factor times its "
    "load or, if it prescribes a displacement, peak_reaction. Load it until it collapses, or the capacity is too "
    "low. If the deck's own load must simply be carried, say on_divergence: fails instead, remove those outputs, "
    "and set limits on the others."
)


def draft(paths: Sequence[Path], per_section: bool, include: re.Pattern[str]) -> Draft | None:
    """None if the first is no CalculiX deck."""
    return draft_decks(paths, per_section, _SIGNATURE, lambda path, names: _read(path, include, names))


def _read(path: Path, include: re.Pattern[str], names: Names) -> DraftedDeck:
    copy = DeckCopy(path, include)
    if abaqus.INSTANCE.search(copy.text()):
        flat = abaqus.flatten(copy.text())
        copy.rewrite(flat.text)
        copy.notes += flat.notes
    deck = Deck.parse(copy.text())
    mesh = Mesh(deck)
    sections = Sections(deck, mesh)
    name_numbers(copy.lines, mesh, sections, names)
    drafted = DraftedDeck(copy, _further_files(copy, path.parent))
    _add_outputs(deck, mesh, sections, drafted)
    return drafted


def _add_outputs(deck: Deck, mesh: Mesh, sections: Sections, drafted: DraftedDeck) -> None:
    """Add the usual results of each step, and note why any of them is left out."""

    def add(name: str, step: int | None, **keys: Any) -> bool:
        case = {"step": step} if step and len(deck.steps) > 1 else {}
        output = Output.model_validate(keys | case)
        try:
            for reading in readings(output, deck, mesh, sections) if output.kind.of != "mode" else ():
                refuse_unreadable(output, reading.ids, mesh, sections)
        except ValueError as error:
            drafted.notes.append(f"There is no output {name}: {error}.")
            return False
        drafted.add_output(name, case, **keys)
        return True

    if last := _nonlinear_step(deck):
        drafted.on_divergence = "read"
        drafted.notes.append(_NONLINEAR)

    for place, step in enumerate(deck.steps, 1):
        peak = {"reduce": "max"} | (
            {"time": "worst"} if step.find(*TRANSIENT) or _varies(deck, place) else {}
        )
        if step.find(*STATIC, *TRANSIENT):
            add("stress", place, result="stress", at="surface", component="mises", **peak)
            add("displacement", place, result="displacement", **peak)
            if deck.find("PLASTIC"):
                add("plastic_strain", place, result="plastic_strain", **peak)
        if place == last:
            add("load_factor", place, result="load_factor")
            if keys := _driven_reaction(step, mesh):
                add("peak_reaction", place, result="reaction", **keys, reduce="sum", time="worst")
        if step.find(*THERMAL):
            add("temperature", place, result="temperature", **peak)
        if step.find("FREQUENCY"):
            is_free = not deck.up_to(place).find("BOUNDARY") and not mesh.blocks("other")
            add("frequency", place, result="frequency", mode=1 + RIGID_MODES * is_free)
        if step.find("BUCKLE"):
            add("buckling_factor", place, result="buckling_factor")
    if not add("mass", None, result="mass"):
        add("volume", None, result="volume")


def _nonlinear_step(deck: Deck) -> int | None:
    """The last static step that loads the structure, if it can collapse there by yielding or by its deformation."""
    last = max((place for place in loading_steps(deck) if deck.steps[place - 1].find("STATIC")), default=None)
    if last is None:
        return None
    is_geometric = deck.up_to(last).ends_with_nlgeom
    return last if is_geometric or deck.find("PLASTIC", "DEFORMATIONPLASTICITY") else None


def _driven_reaction(step: Step, mesh: Mesh) -> dict[str, Any] | None:
    """The keys of the reaction to the step's largest prescribed displacement, unless it also applies a force."""
    rows = (row for card in step.find("BOUNDARY") for row in card.rows() if len(row) > 3)
    moved = [(row[0], row[1], size) for row in rows if row[1] in ("1", "2", "3") and (size := number(row[3]))]
    if not moved or any(card.data for card in step.find(*FORCES)):
        return None
    _, direction, largest = max(moved, key=lambda motion: abs(motion[2]))
    places = {place for place, way, size in moved if way == direction and size * largest > 0}
    is_one_set = len(places) == 1 and not min(places).isdigit()
    where = {"set": min(places)} if is_one_set else {"node": mesh.named("NSET", places).tolist()}
    return where | {"component": "xyz"[int(direction) - 1]}


def _varies(deck: Deck, place: int) -> bool:
    """Whether the peak of a static or thermal step may come before its end."""
    step = deck.steps[place - 1]
    is_transient = any("STEADYSTATE" not in card.options for card in step.find(*THERMAL))
    return (
        is_transient
        or bool(step.find("VISCO"))
        or any("AMPLITUDE" in card.options for card in step.cards[1:])
    )


def _further_files(copy: DeckCopy, folder: Path) -> dict[str, bytes]:
    """Those that ccx opens by itself, such as the results that drive a submodel."""
    named = (
        found[1].strip()
        for line in copy.lines
        if "=" in line.text and (found := _INPUT_FILE.match(line.text))
    )
    inside = (name for name in named if not Path(name).is_absolute() and ".." not in Path(name).parts)
    return {name: (folder / name).read_bytes() for name in inside if (folder / name).is_file()}
