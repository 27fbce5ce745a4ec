"""A failure event of several modes: the one home of what series and parallel mean."""

from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from rbdoflow.arrays import Array, Mask

Modes = tuple[int, ...]


@dataclass(frozen=True)
class Event:
    """The modes `fails` fail, given that none of the modes `passes` fails.

    `kind` says how `fails` combine: any of them (series), all of them (parallel), or the
    sum of their separate probabilities (sum). For a mixed system it is the cut sets themselves, as positions
    in `fails`, so that they survive a renumbering of the modes.
    """

    fails: Modes
    kind: Literal["series", "parallel", "sum"] | tuple[Modes, ...] = "series"
    passes: Modes = ()

    @classmethod
    def of_cut_sets(cls, cut_sets: Iterable[Iterable[int]], passes: Modes = ()) -> "Event":
        """All modes of at least one set fail. A set that holds another adds nothing, and is dropped."""
        distinct = list(dict.fromkeys(map(frozenset, cut_sets)))
        minimal = [modes for modes in distinct if not any(other < modes for other in distinct)]
        fails = tuple(sorted(frozenset().union(*minimal)))
        if all(len(modes) == 1 for modes in minimal):
            return cls(fails, "series", passes)
        if len(minimal) == 1:
            return cls(fails, "parallel", passes)
        return cls(fails, tuple(tuple(sorted(map(fails.index, modes))) for modes in minimal), passes)

    def among(self, known: Container[int]) -> "Event":
        """The event with every other mode taken out of its cut set, and out of the condition."""
        passes = tuple(mode for mode in self.passes if mode in known)
        if not self.is_mixed:
            return Event(tuple(mode for mode in self.fails if mode in known), self.kind, passes)
        kept = ([mode for mode in modes if mode in known] for modes in self.cut_sets)
        return Event.of_cut_sets(filter(None, kept), passes)

    @property
    def modes(self) -> Modes:
        """Every mode that the event reads."""
        return (*self.fails, *self.passes)

    @property
    def cut_sets(self) -> list[Modes]:
        """The ways to fail: the event happens where all modes of one of these sets fail."""
        if isinstance(self.kind, tuple):
            return [tuple(self.fails[position] for position in positions) for positions in self.kind]
        return [self.fails] if self.is_parallel else [(mode,) for mode in self.fails]

    @property
    def sufficient(self) -> Modes:
        """The modes that are each a cut set, and so bound the probability from below."""
        return () if self.is_parallel else tuple(modes[0] for modes in self.cut_sets if len(modes) == 1)

    @property
    def is_mixed(self) -> bool:
        """Whether it is neither series nor parallel."""
        return isinstance(self.kind, tuple)

    @property
    def is_parallel(self) -> bool:
        """Whether it takes all modes to fail, so that no single one bounds the probability from below."""
        return self.kind == "parallel"

    @property
    def is_sum(self) -> bool:
        """Whether a point counts once for each cut set that fails there."""
        return self.kind == "sum"

    @property
    def is_union(self) -> bool:
        """Whether several cut sets may fail at one point, which must then count only once."""
        return self.is_mixed or (self.kind == "series" and len(self.fails) > 1)

    @property
    def ceiling(self) -> int:
        """The most that its probability can be."""
        return len(self.fails) if self.is_sum else 1

    def failed_sets(self, g: Array) -> Array:
        """Per row of margins, how many cut sets fail. An undefined margin fails."""
        if self.is_parallel or self.is_mixed:
            return np.sum([~(g[:, modes] >= 0).any(axis=1) for modes in self.cut_sets], axis=0, dtype=float)
        return (~(g[:, self.fails] >= 0)).sum(axis=1, dtype=float)

    def occurrence(self, g: Array) -> tuple[Array | Mask, Mask | None]:
        """Per row of margins, whether it fails and passes (how many modes, for a sum), and whether it passes.

        An undefined margin is taken on the unsafe side: it fails in service and passes a test.
        """
        safe = g.T[list(self.fails)] >= 0
        joint: Array | Mask
        if self.is_sum:
            joint = (~safe).sum(axis=0, dtype=float)
        elif self.is_mixed:
            joint = self.failed_sets(g) > 0
        else:
            joint = ~np.asarray(safe.any(axis=0) if self.is_parallel else safe.all(axis=0))
        if not self.passes:
            return joint, None
        passed = ~np.asarray((g.T[list(self.passes)] < 0).any(axis=0))
        return joint * passed, passed

    def renumbered(self, numbers: Mapping[int, int]) -> "Event":
        """The same event for a table in which mode j has the column `numbers[j]`."""
        fails, passes = (tuple(numbers[j] for j in modes) for modes in (self.fails, self.passes))
        return replace(self, fails=fails, passes=passes)

    def margins(self, g: Array) -> Array:
        """One column that is negative where it fails, or for a sum one for each cut set. NaN if undefined."""
        if len(self.fails) == 1 or self.is_sum:
            return g[:, self.fails]
        by_set = np.column_stack([g[:, modes].max(axis=1) for modes in self.cut_sets])
        return by_set.min(axis=1, keepdims=True)

    def passing(self, chances: Array) -> Array:
        """Per row, the chance of passing the test, from each mode's independent chance of failing. Kept for users."""
        return np.prod(1 - chances[:, self.passes], axis=1)

    def failing(self, chances: Array) -> Array:
        """Per row, the chance of failing and passing. Exact where the chances are 0 or 1. Kept for users."""
        by_set = np.column_stack([chances[:, modes].prod(axis=1) for modes in self.cut_sets])
        failing = 1 - np.prod(1 - by_set, axis=1) if self.is_union else by_set.sum(axis=1)
        return failing * self.passing(chances) if self.passes else failing
