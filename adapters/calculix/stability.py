"""Extra runs that tell whether a model is a mechanism, or has buckled under its preload.

CalculiX finishes normally in both cases.
"""

import hashlib
from contextlib import suppress
from dataclasses import replace
from typing import Literal

import numpy as np

from rbdoflow.evaluation.adapter import RunFailed

from ..fe.solver import Solver
from ..numbers import real
from .deck import Card, Deck, Step
from .job import run_job, table
from .mesh import STRESSED, Mesh
from .requests import Request, StepRequests

Freedom = Literal["none", "translation", "mechanism", "unknown"]

# Displacement / (size * strain) is about the slenderness in a held model, and 1 / rounding in a free one.
_FREE = 1e8
_MOST_LOADED_NODES = 2000
_STRAINED = [family for family in STRESSED if family != "user"]
_known: dict[str, Freedom] = {}


def layout(deck: Deck) -> str:
    """A digest of how the model is connected and held, which its sizes and loads do not change."""
    # Ties count only by their kind: in a shape study, their nodes and weights change with every run.
    kinds = sorted({card.keyword for card in deck.model})
    cards = [*deck.find("ELEMENT", "NSET", "ELSET"), *_supports(deck), *kinds]
    return hashlib.sha256("".join(map(str, cards)).encode()).hexdigest()


def _supports(deck: Deck) -> list[Card]:
    """The push is on the undeformed model. After large rotations its last supports alone may not hold that."""
    cards = deck.find("BOUNDARY") if deck.ends_with_nlgeom else deck.supports_in_force
    return [Card.of("BOUNDARY", (row[:3] for row in card.rows())) for card in cards]


def freedom(solver: Solver, deck: Deck, mesh: Mesh) -> Freedom:
    """Whether the model can move without strain in the deck's last step: push it everywhere, and look.

    This costs one static run for each `layout` that a process meets.
    """
    key = layout(deck)
    if mesh.blocks(*_STRAINED) and key not in _known:
        with suppress(RunFailed):
            _known[key] = _push(solver, deck, mesh)
    return _known.get(key, "unknown")


def _push(solver: Solver, deck: Deck, mesh: Mesh) -> Freedom:
    nodes = mesh.nodes_of(*_STRAINED)
    nodes = nodes[:: len(nodes) // _MOST_LOADED_NODES + 1]
    plane = any(block.family == "plane" or block.type.startswith(("T2D", "B2")) for block in mesh.blocks())
    random = np.random.default_rng(0)
    loads = [(node, axis, real(random.normal())) for node in nodes for axis in (1, 2, 3)[: 3 - plane]]
    cards = [Card("STEP"), Card("STATIC"), *_supports(deck), Card.of("CLOAD", loads)]
    model = [card for card in deck.model if card.keyword != "BOUNDARY"]
    strain = Request("E")
    requests = {1: StepRequests({strain: mesh.elements(*_STRAINED)})}
    job = run_job(solver, Deck(tuple(model), (Step(tuple(cards)),)), mesh, requests)
    motion, strains = job.motion(1), table(job.rows(1, job.frames(1)[-1], strain))
    moved = motion.values[np.isin(motion.ids, nodes)]
    if np.abs(moved).max() <= _FREE * mesh.size * np.abs(strains.values).max():
        return "none"
    return "translation" if np.ptp(moved, axis=0).max() < 1e-4 * np.abs(moved).max() else "mechanism"


def preload_is_stable(solver: Solver, deck: Deck, mesh: Mesh) -> bool:
    """Whether the stiffness that the deck's last step starts from has no negative eigenvalue."""
    step = Step((Card("STEP,PERTURBATION"), Card("FREQUENCY", "10\n"), *deck.steps[-1].find("BOUNDARY")))
    job = run_job(solver, replace(deck, model=_with_mass(deck), steps=(*deck.steps[:-1], step)), mesh, {})
    modes = [mode for modes in job.printed.modes.get(len(deck.steps), []) for mode in modes]
    return bool(modes) and all(mode.eigenvalue > 0 for mode in modes)


def _with_mass(deck: Deck) -> tuple[Card, ...]:
    """Give each material a density. Its value moves the eigenvalues, but not their signs."""
    density = next(iter(deck.find("DENSITY")), Card("DENSITY", "1e-9\n"))
    cards: list[Card] = []
    for index, card in enumerate(deck.model):
        cards.append(card)
        if card.keyword == "MATERIAL":
            following = (c.keyword for c in deck.model[index + 1 :] if c.keyword in ("MATERIAL", "DENSITY"))
            cards += [] if next(following, None) == "DENSITY" else [density]
    return tuple(cards)
