"""The regions of standard normal space whose probabilities are wanted, each described by one margin.

A mode such as ``max(stress) <= R`` has one *branch* for each stress, and its margin is the least of theirs. Every
other mode is its own single branch. Margins arrive as tables (points, branches).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from rbdoflow.arrays import Array, Indices
from rbdoflow.reliability.events import Event

NEAR = 0.3
"""A limit matters until its beta is this far above its target."""
HIGHEST_BETA = 8.0
OUTSIDE = 1e3
"""A scaled margin that is beyond doubt."""
LARGEST_TABLE = 2_000_000
"""The most numbers in one table of points or margins."""


def beta_of(pf: float) -> float:
    """The generalized reliability index, kept finite."""
    return float(-ndtri(np.clip(pf, 1e-300, 1 - 1e-15)))


@dataclass(frozen=True)
class Limit:
    """Where an event happens and its proof test is passed. With no modes that fail, where the test is passed.

    It is sampled at a beta between `lowest` and `highest`. Outside them its margin is shifted to the nearer one, so
    that a design far from its target is sampled where the limit surface will be once the target is met.
    """

    event: Event
    target: float = np.inf
    """Well above this beta a rough figure will do."""
    lowest: float = -np.inf
    highest: float = HIGHEST_BETA

    @property
    def is_union(self) -> bool:
        """Whether it fails where any one of its branches does."""
        return self.event.kind == "series" and not self.event.passes

    def margin(self, modes: Array) -> Array:
        """From the modes' margins (points, modes). An undefined one fails in service and passes a test."""
        event, margin = self.event, np.full(len(modes), -np.inf)
        if event.fails:
            margin = (
                modes[:, event.fails].min(axis=1) if event.kind == "series" else event.margins(modes)[:, 0]
            )
        if event.passes:
            margin = np.fmax(
                np.nan_to_num(margin, nan=-OUTSIDE), -np.fmin.reduce(modes[:, event.passes], axis=1)
            )
        return margin


class Limits:
    """Several limits, and the branches of their modes: those of mode j are `starts[j]` up to `starts[j + 1]`."""

    def __init__(self, limits: Sequence[Limit], starts: Indices) -> None:
        self.all, self._starts, self.branch_count = list(limits), starts, int(starts[-1])
        self.targets, self.lowest, self.highest = (
            np.array([getattr(limit, name) for limit in limits], dtype=float)
            for name in ("target", "lowest", "highest")
        )
        self._only_mode = np.array(
            [one.event.fails[0] if _is_one_mode(one) else -1 for one in limits], dtype=int
        )

    def __len__(self) -> int:
        return len(self.all)

    def __getitem__(self, k: int) -> Limit:
        return self.all[k]

    def branches(self, k: int) -> Indices:
        return np.concatenate([np.arange(*self._starts[j : j + 2]) for j in self.all[k].event.modes])

    @cached_property
    def union_branches(self) -> tuple[Indices, Indices]:
        """The limit and the branch of each way in which one branch is enough to fail."""
        own = {k: self.branches(k) for k, limit in enumerate(self.all) if limit.is_union}
        limits = np.repeat(list(own), list(map(len, own.values()))).astype(int)
        return limits, np.concatenate([np.empty(0, dtype=int), *own.values()])

    def margins(self, table: Array, which: Indices | None = None, undefined: float = -OUTSIDE) -> Array:
        """(points, limits): those of all limits, or of the ones given."""
        which = np.arange(len(self.all)) if which is None else which
        is_branched = self.branch_count >= len(self._starts)
        modes = np.minimum.reduceat(table, self._starts[:-1], axis=1) if is_branched else table
        margins = modes[:, self._only_mode[which]]
        for column in np.flatnonzero(self._only_mode[which] < 0):
            margins[:, column] = self.all[which[column]].margin(modes)
        margins[np.isnan(margins)] = undefined
        return margins.clip(-OUTSIDE, OUTSIDE, out=margins)

    def margin(self, k: int, table: Array) -> Array:
        """(points,): that of one limit."""
        return self.margins(table, np.array([k]))[:, 0]

    def faces(self, table: Array, k: int, margins: Array) -> Indices:
        """Of a union with these `margins`, the branch that governs at each point."""
        branches = self.branches(k)
        if len(branches) == 1:
            return np.full(len(table), branches[0])
        return branches[np.argmax(table[:, branches] <= margins[:, None], axis=1)]


def _is_one_mode(limit: Limit) -> bool:
    return len(limit.event.modes) == 1 and not limit.event.passes


def finite(margins: Array) -> Array:
    """An undefined margin fails, and none lies further out than `OUTSIDE`."""
    return np.nan_to_num(margins, nan=-OUTSIDE).clip(-OUTSIDE, OUTSIDE)
