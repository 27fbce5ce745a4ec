"""The true betas and the true optimum of a large structure. It shares no code with rbdoflow.

Each limit state's beta comes from line sampling along FORM's direction, with a standard error below about 0.004.
The optimum is that of the sequential method of Du and Chen, with FORM's targets moved by what the lines find.
"""

import numpy as np
from large_structures import LargeStructure, Table
from scipy import optimize, special

NEAR = 0.4
"""A limit state gets lines if FORM puts it within this much beta of the target."""
ERROR, LINES, MOST_LINES = 0.004, 64, 20_000
STEPS = ((1, None),) * 4 + ((0.7, 0.03), (0.5, 0.02), (0.3, None), (0.3, 0.01), (0.1, None), (0.05, 0.005))
"""Of the search for the optimum: each one's move limit in logarithms, and the error of its lines if it has any."""


def _margins(structure: LargeStructure, design: Table, u: Table) -> Table:
    x, capacities = structure.physical(design, u)
    return np.log(capacities / np.maximum(np.abs(structure.respond(x)), 1e-300))


def _slopes(structure: LargeStructure, design: Table, u: Table, j: int) -> tuple[float, Table, Table]:
    """Margin `j` at one point, and its gradients by u and by the logarithms of the sizes."""
    x, capacities = structure.physical(design, u + 1e-6 * np.eye(len(u) + 1, len(u), k=-1))
    y, by_x = structure.respond(x[:1])[0, j], structure.jacobian(x[0])[j]
    by_u = (np.log(capacities[1:, j] / capacities[0, j]) - (x[1:] - x[0]) @ by_x / y) / 1e-6
    return float(np.log(capacities[0, j] / abs(y))), by_u, -(by_x * x[0])[: len(design)] / y


def _least_points(
    structure: LargeStructure, design: Table, radii: Table, points: Table
) -> tuple[Table, Table]:
    """Inverse FORM: on each limit state's sphere the point of its least margin, and the beta that this gives."""
    points, betas = points.copy(), np.empty(len(radii))
    for j, radius in enumerate(radii):
        for _ in range(12):
            margin, slopes, _ = _slopes(structure, design, points[j], j)
            size = np.linalg.norm(slopes)
            betas[j], move = (margin - slopes @ points[j]) / size, -radius * slopes / size - points[j]
            points[j] += move
            if np.linalg.norm(move) < 0.03:
                break
    return points, betas


def _by_lines(structure: LargeStructure, design: Table, point: Table, j: int, error: float) -> float:
    """The lines are drawn in opposite pairs, and the secant method finds where each crosses the limit surface."""
    rng, direction, shares = np.random.default_rng(j), point / np.linalg.norm(point), np.empty(0)
    while True:
        half = rng.standard_normal((max(LINES // 2, len(shares)), len(point)))
        half -= np.outer(half @ direction, direction)
        feet = np.vstack([half, -half])
        ends = [np.full(len(feet), np.linalg.norm(point) + side) for side in (-0.5, 0.0)]
        values = [_margins(structure, design, feet + np.outer(end, direction))[:, j] for end in ends]
        for _ in range(8):
            if np.abs(ends[1] - ends[0]).max() < 2e-2:
                break
            rate = np.minimum(
                (values[1] - values[0]) / np.where(ends[1] == ends[0], 1, ends[1] - ends[0]), -1e-3
            )
            ends = [ends[1], np.clip(ends[1] - values[1] / rate, -5, 10)]
            values = [values[1], _margins(structure, design, feet + np.outer(ends[1], direction))[:, j]]
        shares = np.r_[shares, special.ndtr(-ends[1]).reshape(2, -1).mean(axis=0)]
        beta = -special.ndtri(shares.mean())
        if shares.std() / shares.mean() / np.sqrt(len(shares)) / beta < error or len(shares) > MOST_LINES:
            return float(beta)


def _sampled(
    structure: LargeStructure, design: Table, points: Table, estimates: Table, error: float
) -> Table:
    """The `estimates` of the betas, with those that are near the target or the least replaced by sampled ones."""
    betas = estimates.copy()
    for j in np.flatnonzero(estimates < max(structure.beta, estimates.min()) + NEAR):
        betas[j] = _by_lines(structure, design, points[j], j, error)
    return betas


def _reversed(structure: LargeStructure, design: Table) -> Table:
    """To first order, the probability that each output passes its limit with the sign that it seldom has."""
    x, capacities = structure.physical(design, np.zeros((1, structure.dim)))
    signs, pfs = np.sign(structure.respond(x)[0]), []
    for j, sign in enumerate(signs):
        u = np.zeros(structure.dim)
        for _ in range(6):
            x, capacities = structure.physical(design, u + 1e-6 * np.eye(len(u) + 1, len(u), k=-1))
            margins = capacities[:, j] + sign * (
                structure.respond(x[:1])[0, j] + (x - x[0]) @ structure.jacobian(x[0])[j]
            )
            slopes = (margins[1:] - margins[0]) / 1e-6
            beta = (margins[0] - slopes @ u) / np.linalg.norm(slopes)
            u = -min(beta, structure.beta + 1) * slopes / np.linalg.norm(slopes)
            if beta > 20:
                break
        pfs.append(special.ndtr(-beta))
    return np.array(pfs)


def least_beta(structure: LargeStructure, design: Table) -> float:
    count = sum(structure.outputs.values())
    points, form = _least_points(
        structure, design, np.full(count, structure.beta), np.zeros((count, structure.dim))
    )
    pfs = special.ndtr(-_sampled(structure, design, points, form, ERROR)) + _reversed(structure, design)
    return float(-special.ndtri(pfs.max()))


def true_optimum(structure: LargeStructure) -> Table:
    """The local one that is reached from the structure's start."""
    count, x = sum(structure.outputs.values()), np.log(structure.start)
    radii, points = np.full(count, structure.beta), np.zeros((count, structure.dim))
    for reach, error in STEPS:
        points, form = _least_points(structure, np.exp(x), radii, points)
        if error:
            true = _sampled(structure, np.exp(x), points, form - (radii - structure.beta), error)
            radii = structure.beta + np.clip(form - true, -1, 4)
            points = _least_points(structure, np.exp(x), radii, points)[0]
        x = _optimized(structure, x, points, reach)
    return np.exp(x)


def _optimized(structure: LargeStructure, x: Table, points: Table, reach: float) -> Table:
    unit, rows = structure.objective(np.exp(x)) / len(x), np.arange(len(points))

    def gradients(x: Table) -> Table:
        inputs = structure.physical(np.exp(x), points)[0]
        y = structure.respond(inputs)[rows, rows]
        return np.array(
            [-(structure.jacobian(row)[j] * row)[: len(x)] / y[j] for j, row in enumerate(inputs)]
        )

    return optimize.minimize(
        lambda x: structure.objective(np.exp(x)) / unit,
        x,
        jac=lambda x: structure.prices * np.exp(x) / unit,
        bounds=np.clip(np.log(structure.bounds), x[:, None] - reach, x[:, None] + reach),
        constraints={
            "type": "ineq",
            "fun": lambda x: _margins(structure, np.exp(x), points)[rows, rows],
            "jac": gradients,
        },
        method="SLSQP",
        options={"ftol": 1e-5 * len(x), "maxiter": 25},
    ).x
