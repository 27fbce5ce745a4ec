"""Whether a mesh is too warped for MYSTRAN's default ``CQUAD4``, which is flat.

A plate of 8 x 10 elements whose corners' normals differ by 0.16 degrees vibrates 34% too slowly. With ``K6ROT`` it is
1.6% too slow at 0.5 degrees, and 6% at 1.3. The element ``MITC4+`` holds to 1% on a plate twisted by 45 degrees.
"""

import numpy as np

from .axes import Axes
from .deck import Deck

REMEDY = "PARAM,QUAD4TYP,MITC4+"
_MOST_WARP, _MOST_WITH_K6ROT = 0.1, 0.5  # degrees


def has_tied_shells(deck: Deck) -> bool:
    """Whether the deck asks for one of MYSTRAN's MITC elements."""
    return bool((card := deck.model.parameter("QUAD4TYP")) and "MITC" in card.text(1))


def too_warped(deck: Deck) -> str | None:
    """Words for the most warped element, if the default one would be wrong for it."""
    quads = [element for element in deck.model.all_elements if element.name == "CQUAD4"]
    if not quads or has_tied_shells(deck):
        return None
    axes = Axes(deck.model)
    xyz = np.array([[axes.position(element.integer(field)) for field in range(2, 6)] for element in quads])
    edges = np.roll(xyz, -1, axis=1) - xyz
    normals = np.cross(np.roll(edges, 1, axis=1), edges)
    first, opposite = normals[:, :2], normals[:, 2:]
    sines, cosines = np.linalg.norm(np.cross(first, opposite), axis=2), np.abs((first * opposite).sum(axis=2))
    # A corner of 180 degrees has a normal of no meaning, so the lesser of the two diagonals' angles counts.
    warps = np.degrees(np.arctan2(sines, cosines)).min(axis=1)
    has_drilling = bool((k6rot := deck.model.parameter("K6ROT")) and k6rot.real(1) > 0)
    if warps.max() <= (_MOST_WITH_K6ROT if has_drilling else _MOST_WARP):
        return None
    return f"{quads[warps.argmax()].label} is warped by {warps.max():.2g} degrees"
