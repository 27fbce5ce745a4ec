"""Elements for which the solver's result can be far on the unsafe side."""

from collections.abc import Collection

import numpy as np

from ..fe.results import Table
from .bulk import Card
from .deck import Deck
from .mass import density
from .model import BARS, RODS, SOLIDS, Model, is_linear_brick
from .rows import Place
from .sections import area_and_added_mass, plies, shape
from .stress import Stresses

# Against beam theory, MYSTRAN 18 puts the recovery points of these shapes in the wrong places.
_WRONG_IN_MYSTRAN = ("BOX1", "CHAN", "CHAN1", "CHAN2", "HAT", "HEXA", "I1", "Z")
# In a round bar, von Mises goes with sqrt(M^2 + 0.75 T^2), which this T / M raises by 2%.
_NOTABLE_TORQUE = 0.23
# An axial force N stresses a round bar as much as the moment 0.14 N sqrt(A).
_AXIAL_ARM = 0.14
_NOTABLE_FORCE = 0.01  # of the largest axial force


def without_bending(model: Model, ids: Collection[int]) -> str | None:
    """A doubt about bars and beams that have no points at which bending stress is found."""
    for card, _ in model.by_property(ids, *BARS):
        bends = card.name in ("PBAR", "PBEAM") and (card.real(3) or card.real(4))
        # A PBEAM may go straight on to its next station, whose line starts with a word.
        if bends and (card.text(8).isalpha() or not any(card.real(index) for index in range(8, 16))):
            return (
                f"{card.label} has no stress recovery points, so the stress of its bars leaves out bending. "
                "Give the points C to F on its second line, or ask for component: axial."
            )
    return None


def misplaced_points(model: Model, ids: Collection[int]) -> str | None:
    """A doubt about library sections whose stress MYSTRAN gives at the wrong points."""
    for card, _ in model.by_property(ids, *BARS):
        if shape(card) in _WRONG_IN_MYSTRAN:
            return (
                f"MYSTRAN finds the bending stress of the shape {shape(card)} ({card.label}) at the wrong "
                "points, which can make it several times too low. Write a PBAR with the points C to F."
            )
    return None


def torsion(model: Model, ids: Collection[int], forces: Table) -> str | None:
    """The stress of a bar or beam has no shear in it."""
    most, torque, twisted = 0.0, 0.0, None
    for card, elements in model.by_property(ids, *BARS):
        axial, _, _, torques, *moments = np.abs(forces.values[np.isin(forces.ids, elements)]).T
        most = (np.hypot(*moments) + _AXIAL_ARM * _width(card) * axial).max(initial=most)
        if torques.max(initial=0) > torque:
            torque, twisted = torques.max(), card
    if twisted is None or torque <= _NOTABLE_TORQUE * most:
        return None
    return (
        f"the bars of {twisted.label} carry a torque of {torque:.4g}, and Nastran's stress leaves out "
        "torsion. Ask for component: xx, and add the shear from result: force, component: torque."
    )


def _width(card: Card) -> float:
    try:
        return float(np.sqrt(area_and_added_mass(card)[0]))
    except ValueError:
        return 0.0


def inside_solids(model: Model, ids: Collection[int], stresses: Stresses, by_mystran: bool) -> str | None:
    """A doubt about solids that cannot show bending, or give no stress at their corners."""
    without_corners = stresses.without(Place.SOLID_CORNER)
    for card, elements in model.by_property(ids, *SOLIDS):
        if any(model.elements[n].name == "CTETRA" and not model.elements[n].text(6) for n in elements):
            return (
                f"{card.label} has CTETRA elements with four grids, whose stress is constant and far too low "
                "in bending. Mesh with ten grids. If nothing bends, say at: integration_points."
            )
        is_full = by_mystran and (card.text(5) == "FULL" or card.text(3) == "3")
        if is_full and any(is_linear_brick(model.elements[n]) for n in elements):
            return (
                f"the linear solids of {card.label} lock in bending when MYSTRAN integrates them in full, and can "
                "give a third of the stress. Use quadratic ones. If nothing bends, say at: integration_points."
            )
        at_gauss_points = card.text(4) in ("GAUSS", "1") and not by_mystran
        if at_gauss_points or without_corners.intersection(elements):
            return (
                f"the solids of {card.label} have no stress at their corners. Set its STRESS field to GRID."
            )
    return None


def misbuckled(model: Model, forces: Table) -> str | None:
    """A doubt about a buckling factor in MYSTRAN, from the forces of the static subcase."""
    largest = np.abs(forces.values[:, 0]).max(initial=0)
    for card, elements in model.by_property(model.elements, *BARS, *RODS, "CSHEAR"):
        own = np.abs(forces.values[np.isin(forces.ids, elements)])
        bending = np.linalg.norm(own[:, 3:], axis=1).max(initial=0)
        if card.name in ("PBAR", "PBARL"):
            if bending > _width(card) * largest:
                return (
                    f"The bars of {card.label} carry a moment of {bending:.4g}, and MYSTRAN's buckling factor for "
                    "bars in bending (lateral-torsional buckling) is wrong, by 20 times in a trial. Model them "
                    "with shells."
                )
        elif card.name == "PSHEAR" or own[:, 0].max(initial=0) > _NOTABLE_FORCE * largest:
            return (
                f"The elements of {card.label} carry load, and MYSTRAN has not been shown to find the buckling "
                "factor of rods or shear panels. Use CBAR for rods, and CQUAD4 for shear panels."
            )
    return None


def prints_part_of_mass(deck: Deck) -> bool:
    """For modes, these elements have a consistent mass matrix, and MYSTRAN's weight generator adds its diagonal."""
    return deck.solution == 103 and (deck.model.has(*SOLIDS, "CQUAD8") or "MITC4" in deck.bulk)


def may_be_misweighed(model: Model) -> bool:
    """MYSTRAN leaves out a ply of the first laminate, shear panels, and shells that have no membrane material."""
    return any(
        card.name in ("PCOMP", "PSHEAR") or (card.name == "PSHELL" and not card.text(1))
        for card in model.properties
    )


def misweighed(model: Model) -> str | None:
    """MYSTRAN 18 mixes up the densities of unlike plies, and gives shear panels no mass."""
    for card in model.properties:
        if card.name == "PCOMP" and len({density(model, ply.material, card) for ply in plies(card)}) > 1:
            return (
                f"MYSTRAN mixes up the densities of the plies of {card.label}, which can make a frequency far "
                "too high. Give their materials one density, and put the rest of the mass in its NSM field."
            )
        if card.name == "PSHEAR" and density(model, card.integer(1), card):
            return (
                f"MYSTRAN gives the panels of {card.label} no mass, so the frequency is too high. Add CONM2."
            )
    return None
