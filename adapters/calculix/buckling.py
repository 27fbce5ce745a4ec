"""The lowest positive buckling factor of a CalculiX step.

``*BUCKLE`` returns the modes with the largest |f / (f - 1)|, so it misses every factor f below about 1/2
and an overloaded design looks safe. The step is therefore solved with its load scaled down, and the scale
is changed until the lowest factor found lies in `_WINDOW`. A mode could then be missed only if it lay 40
times below the next one. Above the window, f / (f - 1) is so near 1 that rounding shows in the factor.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

from rbdoflow.evaluation.adapter import RunFailed

from ..fe.results import buckling_factors
from ..fe.solver import Solver
from .deck import Card, Deck, Step
from .job import Job, run_job
from .magnitudes import MECHANICAL, has_size, is_loaded, step_times
from .mesh import Mesh
from .requests import StepRequests
from .stability import freedom, layout, preload_is_stable

_FIRST_SCALE = 0.01
_WINDOW = (20.0, 1500.0)
_AIM = 100.0
_MOST_RUNS = 8
_AGREEMENT = 1e-3
_HARMLESS = re.compile(r"STEP|BUCKLE|CLOAD|DLOAD|DSLOAD|BOUNDARY|NSET|ELSET|\w*(PRINT|FILE|OUTPUT)")
_DOES_NOT_SCALE = (
    "the buckling factor does not follow the load of the *BUCKLE step. Either the model is singular, as is a "
    "beam that is free to twist, or CalculiX mixes a preload's temperatures or stresses into the load"
)
_confirmed: set[str] = set()  # layouts whose factor was the same at two scales


@dataclass(frozen=True)
class Buckled:
    """A run in which the last step's load was multiplied by `scale`."""

    job: Job
    step: int
    scale: float

    @property
    def factors(self) -> list[float]:
        """The factors on the load as the deck states it."""
        return [factor * self.scale for factor in self.job.printed.factors[self.step]]

    @property
    def lowest(self) -> float:
        """The lowest positive one of `factors`."""
        return buckling_factors(self.factors, [1])[0]


def modes_to_ask_for(wanted: int) -> int:
    """With fewer than three modes the first is up to 5% off."""
    return max(4, wanted + 2)


def asking_for(card: Card, modes: int) -> Card:
    """The ``*BUCKLE`` card with this many modes, and a tight tolerance."""
    return Card(card.line, f"{modes},1e-8\n")


def buckle(
    solver: Solver, deck: Deck, mesh: Mesh, modes: int, requests: Mapping[int, StepRequests]
) -> Buckled:
    """Solve a deck whose last step is ``*BUCKLE``; ValueError if the factor cannot be established."""
    held = _check(solver, deck, mesh)

    def solve(scale: float) -> Buckled:
        count = modes_to_ask_for(modes)
        job = run_job(solver, scaled(deck, scale, count), mesh, requests)
        if len(job.printed.factors.get(len(deck.steps), [])) != count:
            raise RunFailed(f"ccx did not print the {count} buckling factors of step {len(deck.steps)}")
        return Buckled(job, len(deck.steps), scale)

    found = solve(_FIRST_SCALE)
    for _ in range(_MOST_RUNS):
        if _WINDOW[0] <= found.lowest / found.scale <= _WINDOW[1]:
            break
        found = solve(found.lowest / _AIM)
    else:
        raise ValueError(_DOES_NOT_SCALE)
    # A beam that is free to twist moves no node, so pushing it shows nothing, yet it ruins the modes.
    held = held and (not mesh.blocks("truss", "beam") or layout(deck) in _confirmed)
    if not held or deck.ends_preloaded or found.job.messages.nonlinear or not _has_only_forces(deck):
        if abs(solve(found.scale / 3).lowest / found.lowest - 1) > _AGREEMENT:
            raise ValueError(_DOES_NOT_SCALE)
        _confirmed.add(layout(deck))
    return found


def _has_only_forces(deck: Deck) -> bool:
    """Forces, pressures and body loads are known to scale. Anything else must show it in a second run."""
    return (
        all(_HARMLESS.fullmatch(card.keyword) for card in deck.steps[-1].cards)
        and all(card.options.get("TYPE") == "TEMPERATURE" for card in deck.find("INITIALCONDITIONS"))
        and not any(map(is_loaded, deck.find("BOUNDARY")))
    )


def _check(solver: Solver, deck: Deck, mesh: Mesh) -> bool:
    """Refuse a step whose factor would mean nothing; return whether the model is known to be held."""
    step = deck.steps[-1]
    if step.find("TEMPERATURE"):
        raise ValueError("CalculiX takes no *TEMPERATURE in a *BUCKLE step. Apply it in a preload step")
    for card in step.find(*MECHANICAL):
        for option in card.options.keys() & {"AMPLITUDE", "USER", "SUBMODEL", "FIXED"}:
            raise ValueError(f"*{card.keyword} with {option} cannot be scaled in a *BUCKLE step")
    if not any(map(is_loaded, [*_inherited(deck), *step.find(*MECHANICAL)])):
        raise ValueError("the *BUCKLE step has no load. CalculiX drops the loads of the steps before it")
    if deck.ends_preloaded and any(map(is_loaded, _inherited(deck))):
        raise ValueError("CalculiX would count the preload's prescribed displacement again as buckling load")
    free = freedom(solver, deck, mesh)
    if free == "mechanism":
        raise ValueError(
            "the model is singular: it can move freely. Check the supports, and for hourglassing"
        )
    if deck.ends_preloaded and not preload_is_stable(solver, deck, mesh):
        raise ValueError("the structure has already buckled under the preload, so it has no positive factor")
    return free == "none"


def _inherited(deck: Deck) -> list[Card]:
    """The earlier ``*BOUNDARY`` cards that hold in the last step, where their values act as load."""
    cards = deck.supports_in_force
    return cards[: len(cards) - len(deck.steps[-1].find("BOUNDARY"))]


def scaled(deck: Deck, scale: float, modes: int) -> Deck:
    """With the load of its last step, a ``*BUCKLE`` step, multiplied by `scale`."""
    for card in deck.steps[-1].find("DLOAD", "DSLOAD"):
        if row := next((row for row in card.rows() if not has_size(card, row)), None):
            raise ValueError(f"the load '{','.join(row)}' cannot be scaled in a *BUCKLE step")
    inherited = _inherited(deck) if any(map(is_loaded, _inherited(deck))) else []
    cards = []
    for card in deck.steps[-1].cards:
        if card.keyword == "BUCKLE":
            cards += [asking_for(card, modes), *(Card("BOUNDARY", c.data) for c in inherited)]
        else:
            cards.append(card)
    return replace(deck, steps=(*deck.steps[:-1], step_times(Step(tuple(cards)), scale)))
