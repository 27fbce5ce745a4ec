"""The ``prepare`` hook of the panel: mesh, ties, supports and edge loads for either solver.

The skin's mesh never changes, and each blade keeps its element count as it moves over the skin. So every
layout has a mesh, and the responses have no remeshing noise for finite differences to pick up.
"""

from collections import defaultdict
from typing import Any

import numpy as np
from geometry import curve
from sheet import Sheet
from ties import X, Y, crossing_ties, root_ties, slope_ties

from rbdoflow.arrays import Array

SHORTEST = 0.05
"""The shortest stiffener that is meshed, as a share of the panel's width."""


def build(
    start: Array,
    control_x: Array,
    control_y: Array,
    end: Array,
    height: Array,
    shear: float,
    width: float,
    length: float,
    deck_load: float,
    mesh: int,
    order: int,
    linear: Array | None = None,
    parabolic: Array | None = None,
) -> dict[str, Any]:
    """Template data. `mesh` shells of `order` 1 or 2 lie across the width; `edge_forces` explains the loads."""
    size = np.array([width, length])
    sheets = [skin := _skin(size, mesh, order)]
    # Eight-node blades are the coarser side of the tie: more root nodes would only lock the skin.
    along = round(0.8 * mesh) if order == 2 else skin.cells[1]
    for i, control in enumerate(np.column_stack([control_x, control_y])):
        root = curve(start[i], control, end[i], size, order * along + 1)
        if np.linalg.norm(np.diff(root, axis=0), axis=1).sum() < SHORTEST * width:
            raise ValueError(f"stiffener {i} is too short to mesh")
        sheets.append(_blade(root, height[i], mesh, order, first=sheets[-1].ids.max() + 1))
    blades = sheets[1:]
    ties = [tie for blade in blades for make in (root_ties, slope_ties) for tie in make(blade, skin, size)]
    terms = [(1 - shear, shear), *((0, 0) if term is None else term for term in (linear, parabolic))]
    return {
        "nodes": np.vstack([sheet.nodes for sheet in sheets]),
        "parts": _numbered(sheets),
        "ties": [*ties, *crossing_ties(blades)],
        "edge": np.union1d(skin.ids[[0, -1]], skin.ids[:, [0, -1]]).tolist(),
        "corners": skin.ids[[0, -1], 0].tolist(),
        "forces": edge_forces(skin, size, deck_load * np.array(terms)),
    }


def _numbered(sheets: list[Sheet]) -> list[dict[str, Any]]:
    ends = np.cumsum([0, *(sheet.cells.prod() for sheet in sheets)]) + 1
    return [{"elements": sheet.elements, "ids": range(*ends[i : i + 2])} for i, sheet in enumerate(sheets)]


def _skin(size: Array, across: int, order: int) -> Sheet:
    x, y = (np.linspace(0, side, order * round(across * side / size[0]) + 1) for side in size)
    return Sheet.of(np.stack(np.meshgrid(x, y, [0.0], indexing="ij"), axis=-1)[:, :, 0], order, first=1)


def _blade(root: Array, height: float, mesh: int, order: int, first: int) -> Sheet:
    rows = max(2, mesh // 8)  # one row of reduced-integration shells has spurious modes
    levels = np.linspace(0, height, order * rows + 1)
    points = np.array([[(x, y, z) for z in levels] for x, y in root])
    return Sheet.of(points, order, first)


def edge_forces(skin: Sheet, size: Array, profile: Array) -> list[tuple[int, int, float]]:
    """Consistent nodal forces (node, direction, force) of the edge loads, by Gauss quadrature.

    The rows of `profile` multiply 1, 1 - 2s and 4s(1 - s), with s from 0 to 1 along an edge. Its columns
    are the compression along y and the shear, which compresses the diagonal from (0, 0).
    """
    points, weights = np.polynomial.legendre.leggauss(3)
    forces: dict[tuple[int, int], float] = defaultdict(float)
    for axis, side in np.ndindex(2, 2):
        cells, outward = skin.cells[axis], 2 * side - 1
        for cell, k in np.ndindex(cells, len(points)):
            s = (cell + (1 + points[k]) / 2) / cells
            share = outward * size[axis] * weights[k] / (2 * cells)
            compression, shear = share * np.array([1, 1 - 2 * s, 4 * s * (1 - s)]) @ profile
            traction = {X: -shear, Y: -compression} if axis == 0 else {Y: -shear}
            for node, weight in skin.weights(np.roll([s, side], axis)).items():
                for direction, force in traction.items():
                    forces[node, direction] += weight * force
    return [(*key, float(force)) for key, force in sorted(forces.items()) if abs(force) > 1e-6]
