"""How far a design may move in one cycle (Conn, Gould and Toint 2000, chapter 6).

One ratio, of what a step gained to what it promised, sets one radius, a share of every variable's scale.
"""

from dataclasses import dataclass

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.methods.adaptive.goal import BINDING
from rbdoflow.methods.adaptive.settings import settings
from rbdoflow.methods.adaptive.state import Step
from rbdoflow.reliability.active_learning.limits import NEAR

POOR, GOOD = 0.25, 0.6
SHRINKAGE, EXPANSION = 0.5, 1.7
AFTER_FAILURE = 0.7
"""After a step to a design at which the model fails. The surrogates have learned that too, so this can be mild."""
UNSURE = 0.03
"""A step gets the benefit of this much beta, which sampling alone can explain."""
LEAST_PRICE = 0.02
"""The share of the cost that one unit of beta is worth where no multiplier says more."""
LEAST_RADIUS = 0.02
"""The smallest radius for a design that must be mended."""
BETAS_PER_MOVE = 5.0
"""A move of one scale seldom changes beta by less than this."""
FULL_RADIUS = 0.1
"""A step that ends within this radius shows all that there is to gain."""
KINK_RADIUS = 0.01
"""A radius that has shrunk below this marks a kink."""
JUDGED_STEPS = 4
"""So many steps in a row show what the search still gains."""


@dataclass(frozen=True)
class TrustRegion:
    widest: float

    def for_step(self, radius: float, miss: float) -> float:
        """`radius` is NaN before the first step. It is widened to give room for mending a `miss` in beta."""
        first = settings().first_radius
        room = float(np.clip(miss / BETAS_PER_MOVE, LEAST_RADIUS, first / 2)) if miss > UNSURE else 0.0
        return min(first if np.isnan(radius) else max(radius, room), self.widest)

    def for_repair(self, miss: float) -> float:
        """After a check. With more room, the optimizer would mend the `miss` by exploiting the surrogates' errors."""
        return self.for_step(LEAST_RADIUS, miss)

    def once_settled(self, step: Step, radius: float) -> float:
        """What is left to gain lies along a ridge, where long moves would only need more runs.

        A step that was held back keeps its radius, or the search would settle on any slope by shrinking it.
        """
        return radius if step.at_limit else min(radius, max(step.length, FULL_RADIUS))

    def ratio(self, step: Step, rating: Array, error: float) -> float:
        """Of the actual fall of the merit function to the promised one. `rating` is like `step.predicted`.

        The merit is the cost plus each violation at twice its multiplier, or else the worst at the largest: one
        that is cheap to mend must still be mended. What the surrogates' own `error` explains is not the step's fault.
        """
        errors = np.maximum(np.minimum(step.predicted[1:], 0.0) - rating[1:] - UNSURE - min(error, NEAR), 0.0)
        lost = max(2 * step.prices @ errors, step.prices.max(initial=LEAST_PRICE) * errors.max(initial=0.0))
        lost += (rating[0] - step.predicted[0]) / step.magnitude
        return float(1 - lost / max(step.gain + step.mended, 1e-12))

    def after(self, step: Step, radius: float, ratio: float) -> float:
        if ratio < POOR:
            return SHRINKAGE * max(min(step.length, radius), SHRINKAGE * radius)
        return min(EXPANSION * radius, self.widest) if ratio > GOOD and step.at_limit else radius

    def after_failure(self, step: Step, radius: float) -> float:
        return AFTER_FAILURE * min(radius, step.length / AFTER_FAILURE**0.5)

    def overshoots(self, shortfall_before: float, shortfall: float) -> bool:
        return shortfall > max(shortfall_before, 0.0) + settings().overshoot


def with_merit(merits: tuple[float, ...], step: Step, rating: Array) -> tuple[float, ...]:
    """The last few Lagrangians, ending with that of the design which the step led to, and which has this `rating`."""
    merit = rating[0] - step.magnitude * step.prices @ np.minimum(rating[1:], BINDING)
    return (*merits[-JUDGED_STEPS:], float(merit))


def realized_gain(merits: tuple[float, ...], step: Step) -> float:
    """What each of the last few steps has changed the Lagrangian by. It is infinite where that shows no optimum.

    Among many variables, every step finds an error of the surrogates that promises a gain, and none delivers it.
    """
    if len(merits) <= JUDGED_STEPS or not step.binds:
        return np.inf
    return float(np.ptp(merits)) / JUDGED_STEPS / step.magnitude


def remaining_gain(step: Step, radius: float) -> float:
    """A step that the region cut short might have gone on as it began. Where nothing binds, it always might."""
    if not step.at_limit or (step.binds and radius < KINK_RADIUS):
        return step.gain
    return step.gain / min(1.0, radius / FULL_RADIUS)
