"""Displacements of the tower by Euler-Bernoulli frame elements, with their exact gradients."""

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded
from tower import GROUPS, INERTIA, LOADS, MEMBERS, MODULUS, NODES, SUPPORTS


def _unit_stiffness(first, second):
    """A member's stiffness in global axes: the part proportional to A, and that proportional to A^3."""
    length = np.hypot(*(second - first))
    c, s = (second - first) / length
    stretch = np.array([-c, -s, 0, c, s, 0])
    chord = np.array([s, -c, 0, -s, c, 0]) / length
    turns = np.eye(6)[[2, 5]] - chord  # of each end, against the chord
    bending = INERTIA * turns.T @ np.array([[4, 2], [2, 4]]) @ turns
    return MODULUS / length * np.array([np.outer(stretch, stretch), bending])


AXIAL, BENDING = np.stack([_unit_stiffness(*NODES[ends]) for ends in MEMBERS], axis=1)
DOFS = (3 * MEMBERS[:, :, None] + np.arange(3)).reshape(-1, 6)
FIXED = 3 * SUPPORTS
BANDS = np.ptp(DOFS, axis=1).max() + 1
TRANSLATIONS = np.arange(LOADS.size - FIXED) % 3 < 2


def displacements(area):
    """x and y of every free node (358 values), and their derivatives by the 86 areas.

    K u = f gives K du/dA = -(dK/dA) u, so one factorization serves all the derivatives.
    """
    if area.min() <= 0:
        raise ValueError("every area must be positive")
    a = area[GROUPS, None, None]
    factor = (cholesky_banded(_banded(a * AXIAL + a**3 * BENDING), lower=True), True)
    u = np.zeros(LOADS.size)
    u[FIXED:] = cho_solve_banded(factor, LOADS.ravel()[FIXED:])

    pseudo_loads = np.zeros((LOADS.size, len(area)))
    end_forces = np.einsum("mij,mj->mi", AXIAL + 3 * a**2 * BENDING, u[DOFS])
    np.add.at(pseudo_loads, (DOFS, GROUPS[:, None]), -end_forces)
    gradient = cho_solve_banded(factor, pseudo_loads[FIXED:])
    return {"displacement": u[FIXED:][TRANSLATIONS]}, {"displacement": {"area": gradient[TRANSLATIONS]}}


def _banded(members):
    """The lower bands of the assembled stiffness, without the supports."""
    bands = np.zeros((BANDS, LOADS.size))
    i, j = np.tril_indices(6)
    np.add.at(bands, (DOFS[:, i] - DOFS[:, j], DOFS[:, j]), members[:, i, j])
    return bands[:, FIXED:]
