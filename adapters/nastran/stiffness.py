"""The stiffness and the strength of a property's section, from its card and its materials."""

from collections.abc import Iterator

import numpy as np

from rbdoflow.arrays import Array

from .bulk import Card, cards
from .laminate import plane_stiffness, turn
from .model import Model
from .sections import LAMINATES, dimension_fields, library_properties, plies, shape

SHELL_PROPERTIES = ("PSHELL", "PSHEAR", *LAMINATES)
_SHAPES = ("ROD", "TUBE", "TUBE2", "BAR", "BOX", "I", "T")


def is_line(card: Card) -> bool:
    """Whether it is the property of a rod or a bar whose stiffness is known."""
    return card.name in ("PROD", "CONROD", "PBAR") or (card.name == "PBARL" and shape(card) in _SHAPES)


def fibres(model: Model) -> Iterator[tuple[float, Array]]:
    """Each size that stands in a section's strength for the places of its stresses, with those places."""
    for card in cards(model.bulk, "PSHELL", "PBAR"):
        if card.name == "PSHELL":
            yield card.real(2), np.array([card.real(8), card.real(9)])
        else:
            yield from ((np.abs(places).max(), places) for places in _stress_points(card).T)


def _stress_points(card: Card) -> Array:
    """The y and z of a PBAR's points C, D, E and F."""
    return np.reshape([card.real(field) for field in range(8, 16)], (4, 2))


def unread_materials(model: Model) -> set[int]:
    """Those that `of_shell` misses: a PSHELL's MID4, and a MAT2 as its MID3, unless they are also a MID1 or MID2."""
    shells = list(cards(model.bulk, "PSHELL"))
    anisotropic = {card.integer(0) for card in cards(model.bulk, "MAT2")}
    missed = {card.integer(10) for card in shells} | ({card.integer(5) for card in shells} & anisotropic)
    return missed - {card.integer(field) for card in shells for field in (1, 3)}


def of_shell(model: Model, card: Card) -> tuple[Array, Array]:
    """The 6 x 6 matrix of lamination theory and then the transverse shear stiffness; and t, t^2 and 0."""
    matrix, shear = np.zeros((6, 6)), 0.0

    def law(field: int) -> Array:
        return (
            plane_stiffness(model.material(card.integer(field), card))
            if card.integer(field) > 0
            else np.zeros((3, 3))
        )

    if card.name in LAMINATES:
        layup = plies(card)
        thickness = sum(ply.thickness for ply in layup)
        low = card.real(1, -thickness / 2)
        for ply in layup:
            own = turn(ply.angle).T @ plane_stiffness(model.material(ply.material, card)) @ turn(ply.angle)
            first, second, third = (((low + ply.thickness) ** n - low**n) / n for n in (1, 2, 3))
            matrix += np.kron([[first, second], [second, third]], own)
            low += ply.thickness
        # The coupling of a symmetric laminate is rounding, which must not seem to change with an input.
        matrix[np.abs(matrix) < 1e-9 * np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal()))] = 0
    elif card.name == "PSHEAR":
        thickness = card.real(2)
        matrix[2, 2] = thickness * law(1)[2, 2]
    else:
        thickness = card.real(2)
        matrix[:3, :3], matrix[3:, 3:] = thickness * law(1), card.real(4, 1.0) * thickness**3 / 12 * law(3)
        shear = card.real(6, 5 / 6) * thickness * law(5)[2, 2]
    return np.append(matrix, shear), np.array([thickness, thickness**2, 0.0])


def of_line(model: Model, card: Card) -> tuple[Array, Array]:
    """EA, GJ, EI in planes 1 and 2, and GA in those (0 if rigid); and the area and the two section moduli."""
    law = plane_stiffness(model.material(card.integer(3 if card.name == "CONROD" else 1), card))
    modulus, shear = law[0, 0] - law[0, 1] ** 2 / law[1, 1], law[2, 2]
    if card.name == "PBARL":
        area, torsion, inertias, reach, factors = library_properties(
            card.text(3), list(map(card.real, dimension_fields(card)[0]))
        )
    elif card.name == "PBAR":
        area, torsion, inertias = card.real(2), card.real(5), np.array([card.real(3), card.real(4)])
        reach = np.abs(_stress_points(card)).max(axis=0)
        factors = np.array([card.real(16), card.real(17)])
    else:
        area, torsion = (card.real(field + 2 * (card.name == "CONROD")) for field in (2, 3))
        inertias = reach = factors = np.zeros(2)
    stiffness = [modulus * area, shear * torsion, *modulus * inertias, *shear * area * factors]
    return np.array(stiffness), np.array(
        [area, *np.divide(inertias, reach, out=np.zeros(2), where=reach > 0)]
    )
