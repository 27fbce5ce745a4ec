"""The mixed-integer linear program of one step, for HiGHS."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from rbdoflow.arrays import Array, Indices, Mask

SOLVER = {"mip_rel_gap": 0.03, "node_limit": 100}
"""The gap is a share of the gain. A limit in nodes, unlike one in seconds, gives the same answer on every machine."""
DECIMALS = 3
"""Of a margin in beta. Smaller changes are noise, and make HiGHS repair its solutions and print that it does."""
TIE_BREAK = 1e-3
"""The weight of the cost where the violation is minimized."""


@dataclass(frozen=True)
class Program:
    """Each value on offer has a share, which for a discrete variable is 0 or 1. One more unknown is the violation."""

    start: Array
    columns: Indices
    values: Array
    is_integer: Mask
    costs: Array
    margins: Array
    """Like `costs`, the changes that each value makes: (values, margins)."""

    def solve(self, room: Array, penalties: Array, tried: list[Array]) -> Array | None:
        """The cheapest shares that use up no more than `room`; failing that, those that exceed it least."""
        if not (count := len(self.columns)):
            return None
        of_variable = np.unique(self.columns)[:, None] == self.columns
        constraints = [LinearConstraint(np.c_[of_variable, np.zeros(len(of_variable))], 0, 1)]
        for shares in tried:  # at least one of the discrete choices must differ
            signs = np.where(shares > 0.5, 1.0, -1.0) * self.is_integer
            constraints.append(LinearConstraint(np.r_[signs, 0.0], -np.inf, np.sum(signs > 0) - 1))
        worst = sum(self.margins[own].min(axis=0, initial=0.0) for own in of_variable)
        if (matters := room + worst < 0).any():
            rows = np.c_[self.margins.T, 1 / penalties][matters]
            constraints.append(LinearConstraint(rows.round(DECIMALS), -room[matters].round(DECIMALS)))
        for violation, costs in ((0.0, np.r_[self.costs, 0.0]), (np.inf, np.r_[TIE_BREAK * self.costs, 1.0])):
            found = milp(
                costs,
                integrality=np.r_[self.is_integer, False],
                bounds=Bounds(0.0, np.r_[np.ones(count), violation]),
                constraints=constraints,
                options=dict(SOLVER),
            ).x
            if found is not None:
                return np.where(self.is_integer, found[:count].round(), found[:count].clip(0.0, 1.0))
        return None

    def design(self, shares: Array) -> Array:
        moves = shares * (self.values - self.start[self.columns])
        design = self.start + np.bincount(self.columns, moves, len(self.start))
        # An allowed value is copied, since a sum would be off by round-off.
        chosen = self.is_integer & (shares > 0.5)
        design[self.columns[chosen]] = self.values[chosen]
        return design
