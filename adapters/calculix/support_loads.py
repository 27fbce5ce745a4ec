"""The loads that act straight on the supports, such as the weight of the held nodes.

ccx prints ``RF``, which at a support is the reaction and that load together.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from rbdoflow.arrays import Array

from ..fe.audit import Case
from ..fe.nodes import rows_of
from ..fe.results import Table
from .deck import FORCES, MODAL, Deck
from .loads import Loads
from .mesh import Ids, Mesh
from .sections import Sections

LEFT_OUT = (
    "A reaction lacks any load that acts on the held nodes themselves, since the loads of its step cannot be summed."
    " On a coarse mesh under its own weight or a pressure, that can be a large share."
)


class SupportLoads:
    """In the last step of a deck."""

    def __init__(self, deck: Deck, mesh: Mesh, sections: Sections) -> None:
        self._deck, self._mesh, self._sections = deck, mesh, sections
        self.are_left_out = False
        """Whether `reactions` has been asked for any that it could not correct."""

    def reactions(self, printed: Table, share: float, in_local_axes: bool) -> Table:
        """From ``RF`` at this `share` of the step's time."""
        if not self._may_be_loaded:
            return printed
        if (loads := self._at(share)) is None:
            self.are_left_out = True
            return printed
        assert self._end
        loads = loads if in_local_axes else self._end.to_global(loads)
        return replace(printed, values=printed.values - loads[rows_of(self._mesh.nodes, printed.ids)])

    def _at(self, share: float) -> Array | None:
        """Along each node's own axes. Within a step they are known only if they go straight to their end."""
        if self._end is None:
            return None
        is_held, step = ~self._end.is_free[:, :3], self._deck.steps[-1]
        end = self._end.applied[:, :3] * is_held
        if np.isclose(share, 1.0):
            return end
        if len(self._deck.steps) > 1 and (self._start is None or self._deck.steps[-2].find(*MODAL)):
            return None
        start = self._start.applied[:, :3] * is_held if self._start else 0 * end
        has_amplitude = any(
            "AMPLITUDE" in card.options for card in (step.cards[0], *self._deck.find(*FORCES))
        )
        return None if has_amplitude and (start.any() or end.any()) else start + share * (end - start)

    @cached_property
    def _may_be_loaded(self) -> bool:
        """Whether the deck has a distributed load, or a force on a node that some support holds."""

        def nodes(keyword: str) -> Ids:
            return self._mesh.named(
                "NSET", (row[0] for card in self._deck.find(keyword) for row in card.rows())
            )

        return bool(
            self._deck.find("DLOAD", "DSLOAD") or np.intersect1d(nodes("CLOAD"), nodes("BOUNDARY")).size
        )

    @cached_property
    def _start(self) -> Case | None:
        return self._case(len(self._deck.steps) - 1)

    @cached_property
    def _end(self) -> Case | None:
        return self._case(len(self._deck.steps))

    def _case(self, step: int) -> Case | None:
        try:
            case = Loads(self._deck, self._mesh, self._sections).case(step) if step else None
        except ValueError:
            return None
        return case if case and not case.unsummed else None
