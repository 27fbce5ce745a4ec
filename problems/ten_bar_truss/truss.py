"""The ten-bar truss by the stiffness method, for many rows at once. Units: inch, kip, ksi."""

import numpy as np

NODES = np.array([[720, 360], [720, 0], [360, 360], [360, 0], [0, 360], [0, 0]], dtype=float)
MEMBERS = np.array([[5, 3], [3, 1], [6, 4], [4, 2], [3, 4], [1, 2], [5, 4], [6, 3], [3, 2], [4, 1]]) - 1
FREE = 8  # x and y of nodes 1 to 4; nodes 5 and 6 are pinned
P1_AT, P2_AT = 7, 3  # y of node 4 and of node 2
BLOCK = 2048  # rows whose stiffness matrices fit in the processor's cache

SPANS = NODES[MEMBERS[:, 1]] - NODES[MEMBERS[:, 0]]
LENGTHS = np.hypot(*SPANS.T)
ENDS = np.eye(len(NODES))[MEMBERS[:, 1]] - np.eye(len(NODES))[MEMBERS[:, 0]]
# Strain of each member per unit displacement, and the stiffness of each per unit area and modulus.
STRAIN = (ENDS[:, :, None] * SPANS[:, None, :]).reshape(len(MEMBERS), -1)[:, :FREE] / LENGTHS[:, None] ** 2
STIFFNESS = np.einsum("mi,mj,m->ijm", STRAIN, STRAIN, LENGTHS).reshape(FREE * FREE, -1)


def stresses(area, load1, load2):
    """Member stresses (n, 10), tension positive, for areas (n, 10) and downward loads (n,).

    All members have the same modulus, so it cancels.
    """
    sigma = np.empty(area.shape)
    for start in range(0, len(area), BLOCK):
        rows = slice(start, start + BLOCK)
        stiffness = (STIFFNESS @ area[rows].T).reshape(FREE, FREE, -1)
        forces = np.zeros(stiffness.shape[1:])
        forces[P1_AT], forces[P2_AT] = -load1[rows], -load2[rows]
        sigma[rows] = _solve(stiffness, forces).T @ STRAIN.T
    return {"sigma": sigma}


def _solve(matrix, vector):
    """Symmetric Gaussian elimination in place, with the rows of the batch along the last axis.

    numpy.linalg.solve calls LAPACK once for each small matrix, which takes several times as long.
    """
    for k in range(FREE):
        for i in range(k + 1, FREE):
            ratio = matrix[k, i] / matrix[k, k]
            matrix[i, i:] -= ratio * matrix[k, i:]
            vector[i] -= ratio * vector[k]
    for k in reversed(range(FREE)):
        vector[k] /= matrix[k, k]
        vector[:k] -= matrix[:k, k] * vector[k]
    return vector
