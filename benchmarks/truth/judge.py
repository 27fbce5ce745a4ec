"""The true reliability of a design, and the true optimum, by importance sampling that shares no code with rbdoflow.

The density is a mixture of unit normals, moved towards the failure region by the cross-entropy method, with a wide
normal that keeps looking elsewhere. The standard error of a beta is about 0.002.
"""

from collections.abc import Callable

import numpy as np
from scipy import optimize, special
from scipy.cluster.vq import kmeans2
from structures import Structure

CENTRES = 12
WIDE, WIDE_SHARE = 1.8, 0.15


def _sample(centres: np.ndarray, rows: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    dim, wide = centres.shape[1], int(rows * WIDE_SHARE)
    u = rng.standard_normal((rows, dim))
    u[:wide] *= WIDE
    u[wide:] += np.resize(centres, (rows - wide, dim))
    near = np.exp(u @ centres.T - (centres**2).sum(axis=1) / 2).mean(axis=1)
    far = np.exp((u**2).sum(axis=1) * (1 - WIDE**-2) / 2) / WIDE**dim
    return u, 1 / (rows * ((1 - WIDE_SHARE) * near + WIDE_SHARE * far))


def _centres(structure: Structure, design: np.ndarray, column: int, rng: np.random.Generator) -> np.ndarray:
    """Around the failure region, or around the part of it that has the target's probability if that is nearer."""
    centres = np.zeros((1, len(structure.variables)))
    for _ in range(6):
        u, weights = _sample(centres, 12_000, rng)
        margins = structure.margins(design, structure.draws(u))[:, column]
        order = np.argsort(margins)
        count = max(np.searchsorted(np.cumsum(weights[order]), special.ndtr(-structure.beta)), 600)
        chosen = rng.choice(order[:count], 1500, p=weights[order[:count]] / weights[order[:count]].sum())
        points = u[chosen] + 1e-3 * rng.standard_normal((1500, u.shape[1]))
        centres = kmeans2(points, CENTRES, iter=4, minit="points", rng=rng)[0]
    return centres


def true_betas(structure: Structure, design: np.ndarray, rows: int = 600_000) -> np.ndarray:
    """One for each target."""
    rng, betas = np.random.default_rng(1), []
    for column in structure.targets:
        u, weights = _sample(_centres(structure, design, column, rng), rows, rng)
        fails = structure.margins(design, structure.draws(u))[:, column] < 0
        betas.append(-special.ndtri(max(weights @ fails, 1e-300)))
    return np.array(betas)


def true_pf(structure: Structure, design: np.ndarray, likelihood: Callable | None = None) -> float:
    """Of the first target. With a `likelihood` of the draws, given what was observed."""
    rng = np.random.default_rng(1)
    u, weights = _sample(_centres(structure, design, 0, rng), 600_000, rng)
    draws = structure.draws(u)
    if likelihood:
        weights *= likelihood(draws) / likelihood(structure.draws(rng.standard_normal(u.shape))).mean()
    return float(weights @ (structure.margins(design, draws)[:, 0] < 0))


def true_optimum(structure: Structure) -> np.ndarray | None:
    """SLSQP on smoothed counts of a fixed sample, corrected by `true_betas`. None if no design meets the target."""
    rng, x = np.random.default_rng(2), np.log(list(structure.nominal.values()))
    bounds, unit = np.log(structure.bounds), structure.objective(np.exp(x))
    for reach in (1.0, 0.5, 0.2, 0.05):
        samples = [_sample(_centres(structure, np.exp(x), i, rng), 15_000, rng) for i in structure.targets]
        samples = [(structure.draws(u), weights) for u, weights in samples]

        def smoothed(x: np.ndarray, samples: list = samples) -> np.ndarray:
            tables = [structure.margins(np.exp(x), draws)[:, i] for i, (draws, _) in enumerate(samples)]
            logs = [
                special.logsumexp(special.log_expit(-g / (0.03 * np.ptp(np.quantile(g, [0.3, 0.7])))), b=w)
                for g, (_, w) in zip(tables, samples, strict=True)
            ]
            return -special.ndtri_exp(np.minimum(logs, -1e-3))

        bias = smoothed(x) - true_betas(structure, np.exp(x)) if reach < 0.3 else 0.0
        aims = structure.beta + np.clip(bias, -0.1, 0.1)
        x = optimize.minimize(
            lambda x: structure.objective(np.exp(x)) / unit,
            x,
            bounds=np.clip(bounds, x[:, None] - reach, x[:, None] + reach),
            constraints={"type": "ineq", "fun": lambda x, f=smoothed, aims=aims: (f(x) - aims) / 5},
            method="SLSQP",
            options={"eps": 2e-3 if structure.kind == "jump" else 1e-5, "ftol": 1e-5, "maxiter": 30},
        ).x
    return np.exp(x) if true_betas(structure, np.exp(x)).min() > structure.beta - 0.01 else None
