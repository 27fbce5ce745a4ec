"""FORM for thousands of branches at once: the half-space in which each one fails, to first order.

Every evaluation gives all branches, so those whose most probable points lie close together share one gradient. The
steps are those of Rackwitz and Fiessler, on the sphere of the limit's range if the surface lies outside it.
"""

from dataclasses import dataclass, fields

import numpy as np

from rbdoflow.arrays import Array, Indices, Mask, unit_moves
from rbdoflow.reliability.active_learning.limits import LARGEST_TABLE, Limits, finite
from rbdoflow.reliability.sampling.estimate import Margins

DIFFERENCE = 0.05
STEPS = 3
"""The planes only place the samples, so they need not converge."""
SHARED = 0.8
"""Points this close have one gradient and one importance density. The distance grows while there are too many."""
MOST_POINTS = 150
FAR = 2.5
"""A branch this much beta beyond the highest that matters keeps the plane that it has."""
FLAT_BETA = 40.0
"""The beta of a margin that has no slope, and the most that any has."""


@dataclass(frozen=True)
class Planes:
    """Row k says that the branch `branches[k]` fails the limit `limits[k]` where `alphas[k]` . u > `betas[k]`."""

    limits: Indices
    branches: Indices
    betas: Array
    alphas: Array
    slopes: Array
    """Of the margin along alpha."""

    def __len__(self) -> int:
        return len(self.betas)

    def __getitem__(self, rows: Indices | Mask) -> "Planes":
        return Planes(*(getattr(self, field.name)[rows] for field in fields(self)))

    def joined(self, other: "Planes") -> "Planes":
        return Planes(
            *(np.concatenate([getattr(one, f.name) for one in (self, other)]) for f in fields(self))
        )

    def least_betas(self, count: int) -> Array:
        """For each of so many limits; infinite for one that has no plane."""
        least = np.full(count, np.inf)
        np.minimum.at(least, self.limits, self.betas)
        return least

    def radii(self, limits: Limits) -> tuple[Array, Array]:
        """Each plane's distance once its limit is shifted into its range, and how far it lies behind the first."""
        least = self.least_betas(len(limits))
        behind = self.betas - least[self.limits]
        return np.clip(least, limits.lowest.clip(-FAR), limits.highest)[self.limits] + behind, behind


def first_planes(margins: Margins, dim: int, limits: Limits) -> Planes:
    """One for each branch of the limits that are unions, from the gradient at the origin."""
    own, branches = limits.union_branches
    return _linearized(margins, limits, own, branches, np.zeros((1, dim)), np.zeros(len(own), dtype=int))


def planes_at(margins: Margins, limits: Limits, own: Indices, branches: Indices, points: Array) -> Planes:
    """One from the gradient at each of the `points`."""
    return _linearized(margins, limits, own, branches, points, np.arange(len(points)))


def refined(margins: Margins, limits: Limits, planes: Planes, is_wanted: Mask, first: int = 0) -> Planes:
    """After steps towards the most probable points of the limits that are wanted. Rows before `first` stay."""
    for _ in range(STEPS):
        radii, behind = planes.radii(limits)
        moves = (
            is_wanted[planes.limits]
            & (behind < FAR)
            & (planes.slopes > 0)
            & (np.arange(len(planes)) >= first)
        )
        if not len(rows := np.flatnonzero(moves)):
            break
        rows = rows[
            np.argsort((planes.betas - np.minimum(limits.targets, limits.highest)[planes.limits])[rows])
        ]
        points, nearest = leaders(planes.alphas[rows] * radii[rows, None])
        found = _linearized(margins, limits, planes.limits[rows], planes.branches[rows], points, nearest)
        order = np.arange(len(planes))
        order[rows] = np.where(found.slopes > 0, len(planes) + np.arange(len(rows)), rows)
        planes = planes.joined(found)[order]
    return planes


def leaders(points: Array, most: int = MOST_POINTS) -> tuple[Array, Indices]:
    """Some of the points, the first preferred, such that every point lies near one; and which one that is."""
    reach, squares = SHARED, np.einsum("ij,ij->i", points, points)
    while True:
        chosen, nearest, distances = (
            list[int](),
            np.zeros(len(points), dtype=int),
            np.full(len(points), np.inf),
        )
        while len(chosen) <= most and (distances > reach**2).any():
            chosen.append(first := int(np.argmax(distances > reach**2)))
            own = squares - 2 * points @ points[first] + squares[first]
            nearest[own < distances], distances = len(chosen) - 1, np.minimum(distances, own)
        if len(chosen) <= most:
            return points[chosen], nearest
        reach *= 2 if most == MOST_POINTS else 1.25


def _linearized(
    margins: Margins, limits: Limits, own: Indices, branches: Indices, points: Array, nearest: Indices
) -> Planes:
    """Each branch at the point that is `nearest` to it."""
    dim = points.shape[1]
    stencil, values = DIFFERENCE * unit_moves(dim), np.empty((len(branches), dim + 1))
    block = max(LARGEST_TABLE // ((dim + 1) * (dim + limits.branch_count)), 1)
    for start in range(0, len(points) if len(branches) else 0, block):
        some, rows = points[start : start + block], np.flatnonzero(nearest // block == start // block)
        table = margins((some[:, None] + stencil).reshape(-1, dim)).reshape(len(some), dim + 1, -1)
        values[rows] = table[nearest[rows] - start, :, branches[rows]]
    values = finite(values)
    descents = (values[:, :1] - values[:, 1:]) / DIFFERENCE
    slopes = np.linalg.norm(descents, axis=1)
    slopes[slopes < 1e-3] = 0.0
    alphas = descents / np.where(slopes > 0, slopes, np.inf)[:, None]
    betas = np.divide(values[:, 0], slopes, out=np.full(len(slopes), np.inf), where=slopes > 0)
    betas += np.einsum("ij,ij->i", alphas, points[nearest])
    return Planes(own, branches, betas.clip(-FLAT_BETA, FLAT_BETA), alphas, slopes)
