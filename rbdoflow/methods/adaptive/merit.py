"""How designs are ranked. A *merit* is a row of the violation and the cost."""

from collections.abc import Sequence

import numpy as np

from rbdoflow.arrays import Array, Indices, Mask
from rbdoflow.evaluation.points import digests
from rbdoflow.methods.adaptive.goal import ROUND_OFF, Goal
from rbdoflow.methods.adaptive.landscape import Landscape
from rbdoflow.methods.adaptive.settings import settings

HARD = 100.0
"""If nothing meets all that is asked, a design that keeps the deterministic constraints comes closer."""
SLACK = 0.002
"""A sampled beta may fall short of its aim by this."""
REFUTED = 1e-3
"""The violation of a design that a check has refuted: it is out, but comes close."""
LEAST_APPROACH = 0.01
"""By which a violation must fall to count: in beta, or as a share of one above 1."""
PATIENT_CYCLES = 10
"""After so many cycles the least gain grows with their number, since errors alone can keep up small ones."""


class Merit:
    def __init__(self, goal: Goal) -> None:
        self.goal, options = goal, settings()
        self.slack = SLACK + goal.reserve * bool(goal.choices.continuous.any())
        least = options.settled_gain if goal.surrogates.of else options.settled_gain_if_cheap
        least = max(
            least * max(goal.state.cycle / PATIENT_CYCLES, 1), goal.problem.study.method.objective_tolerance
        )
        self.least_gain = ROUND_OFF if goal.is_exact else least
        """The share of the cost that makes a design better."""

    def of(self, landscape: Landscape, designs: Array) -> Array:
        ratings = landscape.rate(designs, recalls=True)
        merits = merits_of(ratings, landscape.hard, self.goal.tolerance, self.slack)
        merits[:, 0] += REFUTED * among(designs, self.goal.state.method_state.refuted)
        return merits

    def beats(self, merits: Array, rival: Array) -> Mask:
        """Which are better than the rival's merit by enough to matter."""
        violation, cost = merits[..., 0], merits[..., 1]
        if rival[0] == 0:
            return (violation == 0) & (cost < rival[1] - self.least_gain * self.goal.units.magnitude)
        return (violation == 0) | (
            violation < min(rival[0] - LEAST_APPROACH, rival[0] * (1 - LEAST_APPROACH))
        )


def merits_of(ratings: Array, hard: int, tolerance: float, slack: float) -> Array:
    """Rows of violation and cost. A `hard` margin may be short by the `tolerance`, and a soft one by the `slack`."""
    violation = HARD * np.max(-ratings[:, 1 : hard + 1] - tolerance, axis=1, initial=0.0)
    violation += np.max(-ratings[:, hard + 1 :] - slack, axis=1, initial=0.0)
    merits = np.column_stack([violation, ratings[:, 0]])
    return np.where(np.isfinite(merits).all(axis=1, keepdims=True), merits, np.inf)


def ranked(merits: Array) -> Indices:
    """The rows, the best first."""
    return np.lexsort(merits.T[::-1])


def among(designs: Array, others: Sequence[Array]) -> Mask:
    if not len(others):
        return np.zeros(len(designs), dtype=bool)
    return np.isin(digests(designs), digests(np.array(others)))
