"""Where CalculiX itself gives wrong numbers. The sizes in the messages were measured on version 2.20."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from rbdoflow.arrays import Array

from ..fe.outputs import Output
from ..fe.results import Table
from .deck import STATIC, Deck, number
from .mesh import Ids, Mesh
from .readings import Reading
from .sections import Sections

# Elements with one stress all over, or all over their plane.
_UNIFORM = {"C3D4", "C3D8R", "S4R", "B31R", "B21R"} | {
    f"{family}{shape}" for family in ("CPS", "CPE", "CAX") for shape in ("3", "4R")
}
# Linear elements that bending locks in shear, so that a coarse mesh gives a fraction of the stress.
_LOCKING = {"C3D8", "C3D6", "CPS4", "CPE4", "CAX4"}
_COARSE = 1.2  # the stress at the surface over that at the integration points
_ROTATIONS = {4, 5, 6}
_PARALLEL = np.cos(np.radians(1))
_JOINT = np.cos(np.radians(20))  # beams that meet at a larger angle get a rigid knot, which is right
_IMBALANCE = 0.005  # of the largest force

BEAM_REACTIONS = (
    "Where the rotation of a beam is held, CalculiX can print a reaction that is wrong by many times the load. "
    "These add up to the load, but errors at two supports can cancel: check them by hand."
)


def refuse_unreadable(output: Output, ids: Ids, mesh: Mesh, sections: Sections) -> None:
    """Raise ValueError where ccx would print a number that is not the result."""
    if output.kind.of != "element":
        return
    for block in mesh.blocks("user", among=ids):
        if output.result != "stress" or block.type == "U1":
            raise ValueError(
                f"CalculiX prints no {output.result} for {block.type} elements. Name the others in a set"
            )
    for block in mesh.blocks("shell", among=ids) if output.result == "mass" else ():
        if block.type == "S6" and sections.plies(block.ids).any():
            raise ValueError(
                "CalculiX crashes on the mass of a composite S6. Multiply its volume by a density"
            )
    for material in sections.without_density(ids) if output.result == "mass" else ():
        raise ValueError(f"the material {material} has no *DENSITY. Add one, or ask for result: volume")


def without_bending(mesh: Mesh, elements: Ids) -> str | None:
    """A doubt about the stress of these elements, if some cannot show bending."""
    blocks = mesh.blocks(among=elements)
    if kinds := [block.type for block in blocks if block.type in _UNIFORM]:
        return (
            f"{' and '.join(kinds)} elements cannot give a bending stress: each has one stress, at its centre. "
            "The surface may carry far more. Use quadratic elements, C3D8I or S4."
        )
    if any(block.type == "S3" for block in blocks):
        return "S3 shells lock in bending, and can give as little as a tenth of the bending stress. Use S6, S4 or S8R."
    if kinds := [block.type for block in blocks if block.family == "user"]:
        return f"where the stress of the user element {kinds[0]} lies is not known, so it may lack bending."
    return None


def may_lock(mesh: Mesh, elements: Ids) -> bool:
    """Whether most of these elements are too stiff in bending."""
    locking = sum(block.ids.size for block in mesh.blocks(among=elements) if block.type in _LOCKING)
    return 2 * locking > elements.size


def too_coarse(inside: float, outside: float) -> str | None:
    """A doubt about the surface stress of elements that `may_lock`, from that at their integration points."""
    if abs(outside) <= _COARSE * abs(inside):
        return None
    return (
        f"the stress rises from {inside:.4g} to {outside:.4g} within one linear element. These lock in bending, "
        "and the true stress can be several times as high. Use C3D8I or quadratic elements, or refine the mesh."
    )


def without_preload(output: Output, deck: Deck, readings: Sequence[Reading]) -> str | None:
    """A doubt about a stress or a reaction that is only the change from a preloaded state."""
    for step in (reading.step for reading in readings if output.result in ("stress", "reaction")):
        # A modal dynamic step works on the modes of the step before it.
        is_modal = bool(deck.steps[step - 1].find("MODALDYNAMIC"))
        start = max(deck.up_to(step).steps_with("FREQUENCY"), default=step) if is_modal else step
        if deck.steps[start - 1].is_perturbation and deck.up_to(start - 1).steps_with(*STATIC, "DYNAMIC"):
            return (
                f"step {start} is a PERTURBATION, so this {output.result} is only the change, and lacks the "
                "preload of the steps before it. Apply both loads in ordinary steps."
            )
    return None


def turned_nodes(
    deck: Deck, mesh: Mesh, keywords: Sequence[str] = ("BOUNDARY", "CLOAD")
) -> tuple[dict[int, set[int]], dict[int, set[int]]]:
    """By node, the axes (0 to 2) about which it is held, and those about which it is loaded or turned."""
    held, loaded = defaultdict[int, set[int]](set), defaultdict[int, set[int]](set)
    for card in deck.find(*keywords):
        for row in ([*row, "", "", ""] for row in card.rows()):
            is_load = card.keyword == "CLOAD"
            last = row[1] if is_load else row[2] or row[1]
            if not (row[1].isdigit() and last.isdigit()):
                continue
            if not (axes := {dof - 4 for dof in _ROTATIONS if int(row[1]) <= dof <= int(last)}):
                continue
            size = number(row[2] if is_load else row[3])
            for node in mesh.named("NSET", row[:1]).tolist() if size or not is_load else ():
                (loaded if size else held)[node] |= axes
    return held, loaded


def skew_beams(deck: Deck, mesh: Mesh, sections: Sections) -> str | None:
    """A doubt about all results, if a beam is turned about an axis that is not one of its own."""
    if not mesh.blocks("beam"):
        return None
    held, loaded = turned_nodes(deck, mesh)
    transformed = mesh.named("NSET", (card.options.get("NSET", "") for card in deck.find("TRANSFORM")))
    # Holding two axes is holding all but the third, and holding all three is right in any position.
    axes = {node: about if len(about) == 1 else {0, 1, 2} - about for node, about in held.items()}
    axes |= {node: axes.get(node, set()) | about for node, about in loaded.items()}
    for node, frames in _beam_frames(mesh, sections, [node for node in axes if axes[node]]).items():
        if np.abs(frames[:, 0] @ frames[0, 0]).min() < _JOINT:
            continue
        if node in transformed or np.abs(frames[:, :, list(axes[node])]).max(axis=1).min() < _PARALLEL:
            return (
                f"node {node} has a moment or a held rotation about an axis that is skew to its beam. CalculiX "
                "solves that wrongly: deflections came out from 60% too low to 3.6 times too high. Align the "
                "beam and its section with the axes, or apply the moment as a pair of forces."
            )
    return None


def _beam_frames(mesh: Mesh, sections: Sections, nodes: list[int]) -> dict[int, Array]:
    """For each of these nodes that is on a beam: the three axes of each beam there."""
    frames = defaultdict[int, list[Array]](list)
    for block in mesh.blocks("beam"):
        along, section = mesh.axes(block), sections.of(block.ids)
        for row, column in np.argwhere(np.isin(block.nodes, nodes)):
            rows = sections.cards[section[row]].rows()
            first = [number(text) for text in [*rows[1], "", ""][:3]] if len(rows) > 1 else [0, 0, -1]
            second = np.cross(along[row], first)
            second /= np.linalg.norm(second) or 1.0
            frames[int(block.nodes[row, column])].append(
                np.array([along[row], np.cross(second, along[row]), second])
            )
    return {node: np.array(found) for node, found in frames.items()}


def unbalanced(forces: Table) -> str | None:
    """A doubt about reactions, from RF in global axes at all nodes. With the loads, they must add up to 0."""
    excess, largest = np.linalg.norm(forces.values.sum(axis=0)), np.abs(forces.values).max()
    if excess <= _IMBALANCE * largest:
        return None
    return (
        f"the reactions and loads are out of balance by {excess:.4g}. Where the rotation of a beam or shell is "
        "held, CalculiX can print a reaction that is wrong by many times the load. Take it from equilibrium."
    )
