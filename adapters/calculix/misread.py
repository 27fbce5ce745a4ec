"""What CalculiX drops or misreads without a word, in decks whose cards it otherwise honours."""

from collections.abc import Iterator

import numpy as np

from ..fe.audit import listed
from .deck import PROCEDURES, TRANSIENT, Deck, Step, number
from .faults import turned_nodes
from .mesh import STRESSED, Ids, Mesh, union
from .sections import Sections

# In an explicit step these fall up to 6.4 times too far, or too short. The other honoured ones fall as they should.
NOT_EXPLICIT = ("C3D8I", "S4", "B31", "M3D3", "M3D4")
# These stay straight under a gradient of temperature through their thickness.
NO_GRADIENT = ("S4", "S4R", "B31", "B31R")
_BODY_LOADS = (["GRAV"], ["CENTRIF"])
_ROTATIONS = ("4", "5", "6")
_STRAIGHT = 1e-3  # the width of a row of nodes, as a share of its length


def doubts(deck: Deck, mesh: Mesh, sections: Sections) -> Iterator[str]:
    """A sentence for each such thing in this deck."""
    yield from _lost_loads_and_masses(deck, mesh, sections)
    yield from dict.fromkeys(_faulty_load_sets(deck, mesh))
    yield from _lost_rotations(deck, mesh)
    yield from _wrong_temperatures(deck, mesh)


def _lost_loads_and_masses(deck: Deck, mesh: Mesh, sections: Sections) -> Iterator[str]:
    references = mesh.named("NSET", (card.options.get("REFNODE", "") for card in deck.find("COUPLING")))
    turning = np.union1d(mesh.nodes_of("shell", "beam", "user"), references)
    if (stiff := np.setdiff1d(list(turned_nodes(deck, mesh, ("CLOAD",))[1]), turning)).size:
        yield (
            f"CalculiX drops the moment on node {listed(stiff)}, since only the nodes of beams and shells have "
            "rotations. Apply it as a pair of forces, through a *COUPLING, or at the ROT NODE of a rigid body."
        )
    rows = (row for card in deck.find("DLOAD") for row in card.rows())
    weighed = mesh.named("ELSET", (row[0] for row in rows if row[1:2] in _BODY_LOADS))
    if deck.find("FREQUENCY", *TRANSIENT):
        weighed = mesh.elements()
    if weightless := sections.without_density(np.intersect1d(weighed, mesh.elements())):
        yield (
            f"The material {listed(weightless)} has no *DENSITY, so CalculiX gives its elements no weight and no "
            "inertia. Add one, if only a small one."
        )
    starts = (card for card in deck.find("INITIALCONDITIONS") if card.options.get("TYPE") == "VELOCITY")
    moving = mesh.named("NSET", (row[0] for card in starts for row in card.rows()))
    if (lost := np.intersect1d(moving, mesh.nodes_of("shell", "beam", "plane", "membrane", "truss"))).size:
        yield f"CalculiX drops the initial velocity of node {listed(lost)}, which is on no solid. Use solid elements."
    kinds = [block.type for block in mesh.blocks() if block.type in NOT_EXPLICIT]
    if kinds and any(map(_is_explicit, deck.steps)):
        yield (
            f"In an explicit step, CalculiX gives {listed(kinds)} elements the wrong mass: in free fall, a "
            "C3D8I moves 6.4 times too far. Use C3D8 elements, or remove EXPLICIT."
        )


def _faulty_load_sets(deck: Deck, mesh: Mesh) -> Iterator[str]:
    for card in deck.find("CLOAD", "DLOAD"):
        kind, rows = "NSET" if card.keyword == "CLOAD" else "ELSET", card.rows()
        names = {row[0] for row in rows if mesh.has_set(kind, row[0])}
        is_empty = any(not mesh.members(kind, name).size for name in names)
        if is_empty or (not rows and card.options.get("OP") != "NEW"):
            yield f"A *{card.keyword} card loads nothing: it has no line, or names an empty set. Fill it or remove it."
        for name in sorted(names & {row[0] for row in rows if row[1:2] not in _BODY_LOADS}):
            if (repeated := mesh.repeated(kind, name)).size:
                yield (
                    f"The set {name} lists {listed(repeated)} more than once, and CalculiX applies its "
                    f"*{card.keyword} each time. List each once."
                )


def _lost_rotations(deck: Deck, mesh: Mesh) -> Iterator[str]:
    """ccx expands beams and shells into solids, and joins other things to their translations alone."""
    turning = mesh.nodes_of("shell", "beam")
    rows = (row for card in deck.find("EQUATION") if "REMOVE" not in card.options for row in card.rows())
    terms = (row[start : start + 2] for row in rows for start in range(0, len(row) - 2, 3))
    tied = mesh.named("NSET", (node for node, direction in terms if direction in _ROTATIONS))
    if (lost := np.intersect1d(tied, turning)).size:
        yield f"CalculiX ignores the rotation of node {listed(lost)} in an *EQUATION. Tie translations only."
    springs = (card for card in deck.find("SPRING") if set(_ROTATIONS) & set((card.rows() or [[]])[0]))
    ends = mesh.nodes_of(among=mesh.named("ELSET", (card.options.get("ELSET", "") for card in springs)))
    if (lost := np.intersect1d(ends, turning)).size:
        yield f"CalculiX ignores a *SPRING on the rotation of node {listed(lost)}. Use a pair of springs, or a beam."
    for card in deck.find("RIGIDBODY"):
        if (hinges := _hinges(mesh, mesh.named("NSET", [card.options.get("NSET", "")]))).size:
            yield (
                f"CalculiX ties only the translations of beams and shells to a *RIGID BODY, so it makes a hinge of "
                f"node {listed(hinges)}. Add the neighbouring nodes to its set."
            )


def _hinges(mesh: Mesh, body: Ids) -> Ids:
    """The nodes of a rigid body that lie in one straight line on shells, or alone on their beams."""
    edge = np.intersect1d(body, mesh.nodes_of("shell"))
    if edge.size:
        xyz = mesh.coordinates(edge)
        spreads = np.linalg.svd(xyz - xyz.mean(axis=0), compute_uv=False)
        if spreads[1:].max(initial=0) <= _STRAIGHT * spreads[0]:
            return edge
    gripped = union(block.nodes[np.isin(block.nodes, body).sum(axis=1) > 1] for block in mesh.blocks("beam"))
    return np.setdiff1d(np.intersect1d(body, mesh.nodes_of("beam")), gripped)


def _wrong_temperatures(deck: Deck, mesh: Mesh) -> Iterator[str]:
    if not deck.find("EXPANSION") or not (rows := [r for c in deck.find("TEMPERATURE") for r in c.rows()]):
        return
    graded = mesh.named("NSET", (row[0] for row in rows if any(map(number, row[2:]))))
    kinds = [b.type for b in mesh.blocks() if b.type in NO_GRADIENT and np.isin(b.nodes, graded).any()]
    if kinds:
        yield f"CalculiX drops the gradient of a *TEMPERATURE on {listed(kinds)} elements. Use quadratic ones."
    starts = [card for card in deck.find("INITIALCONDITIONS") if card.options.get("TYPE") == "TEMPERATURE"]
    started = mesh.named("NSET", (row[0] for card in starts for row in card.rows()))
    heated = np.intersect1d(mesh.named("NSET", (row[0] for row in rows)), mesh.nodes_of(*STRESSED))
    if (unset := np.setdiff1d(heated, started)).size:
        yield (
            f"Node {listed(unset)} has a *TEMPERATURE but no initial one, for which CalculiX takes 1.2357. "
            "Add it to *INITIAL CONDITIONS."
        )


def _is_explicit(step: Step) -> bool:
    return any("EXPLICIT" in card.options for card in step.find(*PROCEDURES))
