"""What property cards say about a section: the area and the stiffness of a bar, and the plies of a laminate."""

from collections.abc import Callable
from dataclasses import dataclass
from inspect import signature
from math import pi

import numpy as np

from rbdoflow.arrays import Array

from .bulk import Card

LAMINATES = ("PCOMP", "PCOMPG")
LIBRARY = ("PBARL", "PBEAML")  # sections that are given by a shape and its dimensions
ROUND = ("ROD", "TUBE", "TUBE2")
# The shapes of PBARL and PBEAML, by their dimensions DIM1, DIM2, ...
_AREAS: dict[str, Callable[..., float]] = {
    "ROD": lambda r: pi * r**2,
    "TUBE": lambda outer, inner: pi * (outer**2 - inner**2),
    "TUBE2": lambda outer, wall: pi * wall * (2 * outer - wall),
    "BAR": lambda b, h: b * h,
    "BOX": lambda b, h, flange, web: b * h - (b - 2 * web) * (h - 2 * flange),
    "BOX1": lambda b, h, top, bottom, right, left: b * h - (b - right - left) * (h - top - bottom),
    "CHAN": lambda b, h, web, flange: 2 * b * flange + (h - 2 * flange) * web,
    "CHAN1": lambda b, web, inner, h: b * (h - inner) + h * web,
    "CHAN2": lambda leg, base, h, b: 2 * leg * h + (b - 2 * leg) * base,
    "CROSS": lambda arms, web, h, flange: arms * flange + h * web,
    "H": lambda gap, flanges, h, web: gap * web + flanges * h,
    "HAT": lambda h, wall, b, brim: wall * (b + 2 * (h - wall) + 2 * brim),
    "HEXA": lambda tip, b, h: (b - tip) * h,
    "I": lambda h, b1, b2, web, t1, t2: b1 * t1 + b2 * t2 + (h - t1 - t2) * web,
    "I1": lambda b, web, inner, h: b * (h - inner) + h * web,
    "L": lambda b, h, flange, web: b * flange + (h - flange) * web,
    "T": lambda b, h, flange, web: b * flange + (h - flange) * web,
    "T1": lambda h, stem, flange, web: h * flange + stem * web,
    "T2": lambda b, h, flange, web: b * flange + (h - flange) * web,
    "Z": lambda b, web, inner, h: b * (h - inner) + h * web,
}


@dataclass(frozen=True)
class Ply:
    """`number` is what the solver calls it; `angle` is in degrees."""

    number: int
    material: int
    thickness: float
    angle: float


def shape(card: Card) -> str | None:
    """The name of a library section."""
    return card.text(3) if card.name in LIBRARY else None


def dimension_fields(card: Card) -> list[range]:
    """The fields of a library section's dimensions, at each station. Its added mass follows each."""
    if card.text(3) not in _AREAS:
        return [range(8, 10)]
    count = len(signature(_AREAS[card.text(3)]).parameters)
    starts = [8] if card.name == "PBARL" else range(8, len(card.fields), count + 3)
    return [range(start, start + count) for start in starts if any(card.fields[start : start + count])]


def further_stations(card: Card) -> list[int]:
    """For each station of a PBEAM after end A, its first field, which says whether it has stress output."""
    return [n for n in range(8, len(card.fields), 8) if card.text(n) in ("YES", "YESA", "NO")]


def area_and_added_mass(card: Card) -> tuple[float, float]:
    """The means along a rod, bar or beam of its area, and of its non-structural mass per length."""
    if card.name == "PTUBE":
        diameter = (card.real(2) + (card.real(5) or card.real(2))) / 2
        return _AREAS["TUBE2"](diameter / 2, card.real(3) or diameter / 2), card.real(4)
    if fixed := {"PROD": (2, 5), "CONROD": (4, 7), "PBAR": (2, 6)}.get(card.name):
        return card.real(fixed[0]), card.real(fixed[1])
    if card.name == "PBEAM":
        starts = further_stations(card)
        given = {0.0: [2, 7]} | {card.real(start + 1, 1.0): [start + 2, start + 7] for start in starts}
        places, values = _along(card, given)
    elif shape(card) in _AREAS:
        stations = {card.real(s.start - 1, 1.0) * (s.start > 8): s for s in dimension_fields(card)}
        places, sizes = _along(card, {place: [*s, s.stop] for place, s in stations.items()})
        values = [[_AREAS[card.text(3)](*size[:-1]), size[-1]] for size in sizes]
    else:
        raise ValueError(f"the area of {card.label} cannot be worked out")
    areas, added = zip(*values, strict=True)
    return float(np.trapezoid(areas, places)), float(np.trapezoid(added, places))


def _along(card: Card, stations: dict[float, list[int]]) -> tuple[list[float], list[list[float]]]:
    """Values at each station from 0 to 1. A blank means end A's at end B, and a straight line between."""
    first = [card.real(index) for index in stations[0]]
    last = list(map(card.real, stations.get(1, stations[0]), first))
    places = sorted({*stations, 1.0})
    lines = [[a + (b - a) * place for a, b in zip(first, last, strict=True)] for place in places]
    return places, [
        list(map(card.real, stations.get(place, stations[0]), line))
        for place, line in zip(places, lines, strict=True)
    ]


def ply_fields(card: Card) -> list[int]:
    """For each ply that a laminate lists, the first of its fields: material, thickness, angle, SOUT."""
    starts = range(8, len(card.fields), 4) if card.name == "PCOMP" else range(9, len(card.fields), 8)
    return [start for start in starts if any(card.fields[start : start + 4])]


def plies(card: Card) -> list[Ply]:
    """All plies from the bottom up. A blank material or thickness repeats that of the ply below."""
    found = [Ply(0, 0, 0.0, 0.0)]
    for start in ply_fields(card):
        below = found[-1]
        number = card.integer(start - 1) if card.name == "PCOMPG" else below.number + 1
        material, thickness = card.integer(start, below.material), card.real(start + 1, below.thickness)
        found.append(Ply(number, material, thickness, card.real(start + 2)))
    listed = found[1:]
    if card.text(7) != "SYM":
        return listed
    mirrored = enumerate(reversed(listed), len(listed) + 1)
    return [*listed, *(Ply(number, p.material, p.thickness, p.angle) for number, p in mirrored)]


def is_symmetric(card: Card) -> bool:
    """Whether a laminate is its own mirror image in the plane of its grids."""
    layup = [(ply.material, ply.thickness, ply.angle % 180) for ply in plies(card)]
    half = sum(thickness for _, thickness, _ in layup) / 2
    return layup == layup[::-1] and abs(card.real(1, -half) + half) <= 1e-3 * half


def library_properties(name: str, sizes: list[float]) -> tuple[float, float, Array, Array, Array]:
    """The area and the torsion constant; for each plane the moment of inertia, the reach and the shear factor."""
    if name in ("ROD", "TUBE", "TUBE2"):
        outer, inner = sizes[0], {"ROD": 0.0, "TUBE": sizes[-1], "TUBE2": sizes[0] - sizes[-1]}[name]
        inertia = pi / 4 * (outer**4 - inner**4)
        return (
            pi * (outer**2 - inner**2),
            2 * inertia,
            np.full(2, inertia),
            np.full(2, outer),
            np.full(2, 0.5 if inner else 0.9),
        )
    if name == "BAR":
        strips, (short, long) = [(sizes[0], sizes[1])], sorted(sizes)
        torsion = long * short**3 * (1 / 3 - 0.21 * short / long * (1 - (short / long) ** 4 / 12))
    elif name == "BOX":
        b, h, flange, web = sizes
        strips = [(b, flange), (b, h - 2 * flange), (b, flange)]
        # Bredt's formula, on the middle line of the walls.
        torsion = 2 * ((b - web) * (h - flange)) ** 2 / ((b - web) / flange + (h - flange) / web)
    else:
        if name == "I":
            h, below, above, web, bottom, top = sizes
            strips = [(below, bottom), (web, h - bottom - top), (above, top)]
        else:
            b, h, flange, web = sizes
            strips = [(web, h - flange), (b, flange)]
        torsion = sum(max(strip) * min(strip) ** 3 for strip in strips) / 3
    # Strips lie on top of each other. The middle one of a box is hollow.
    widths, heights = np.transpose(strips)
    hollow = np.array([0, sizes[0] - 2 * sizes[3], 0]) if name == "BOX" else 0 * widths
    areas = (widths - hollow) * heights
    middles = np.cumsum(heights) - heights / 2
    middles -= areas @ middles / areas.sum()
    inertias = np.array([areas @ (middles**2 + heights**2 / 12), heights @ (widths**3 - hollow**3) / 12])
    reach = np.array([(np.abs(middles) + heights / 2).max(), widths.max() / 2])
    return areas.sum(), torsion, inertias, reach, np.full(2, 5 / 6 if name == "BAR" else 0.5)
