"""The subproblem of continuous variables: SLSQP on a landscape, in the coordinates in which the variables move."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.methods.adaptive.choices import Choices
from rbdoflow.methods.adaptive.evolution import evolved
from rbdoflow.methods.adaptive.goal import BINDING, Goal
from rbdoflow.methods.adaptive.landscape import Landscape
from rbdoflow.methods.adaptive.merit import Merit
from rbdoflow.methods.adaptive.rivals import Rivals
from rbdoflow.methods.adaptive.settings import settings
from rbdoflow.methods.adaptive.state import Step
from rbdoflow.methods.adaptive.subproblem import Proposal
from rbdoflow.methods.adaptive.trust_region import LEAST_PRICE
from rbdoflow.methods.subproblem.slsqp import Nlp, minimize
from rbdoflow.reliability.active_learning.limits import NEAR, OUTSIDE

DIFFERENCE = 1e-5
"""The step of a forward difference, as a share of a variable's scale."""
DIFFERENCE_ACROSS_JUMPS = 0.004
"""That of a central one, which is long enough to carry some points of a sample across a jump."""
TOLERANCE, SLACK = 2e-5, 5e-4
"""Of the scaled cost, and of the margins."""
LEAST_EFFECT = 0.003
"""A variable's floor changes the cost by this share, or a margin by what is worth as much."""
BETAS_PER_COST = 7.0
"""So much beta is worth about as much as the whole cost."""
RETREATS = np.array([4, 16, 64])
"""If nothing binds and yet SLSQP cannot move, a margin may jump ahead. The radius is then divided by these in turn."""
GLOBAL_STARTS, GLOBAL_POINTS = 24, 12
"""Of the search for another basin: its first designs, and the points at which each is rated."""
MOST_GLOBAL_VARIABLES = 6
"""With more variables, designs that are spread over all the bounds come near no optimum."""
LEAST_RIVAL_GAIN = 0.01
"""A rival design saves at least this share of the cost."""
APART = 0.2
"""It also lies at least this move away."""


@dataclass(frozen=True)
class Solution:
    """`ratings` and `slopes` are those at the `design`. `prices` are in costs for each unit of margin."""

    design: Array
    ratings: Array
    slopes: Array
    """By the variables, per scale."""
    prices: Array

    def gain(self, before: Array) -> float:
        """The fall of the Lagrangian from a design with these ratings."""
        return float(abs(before[0] - self.ratings[0] - self.prices @ np.minimum(before[1:], BINDING)))

    @property
    def violation(self) -> float:
        return float(np.max(-np.nan_to_num(self.ratings[1:], nan=-OUTSIDE), initial=0.0))


def polished(landscape: Landscape, region: Choices, start: Array, tolerance: float = TOLERANCE) -> Solution:
    """The local optimum with any discrete variables held; else the design of least violation."""
    free, span, centre = region.continuous, landscape.goal.units.span, region.coordinates(start)
    lower, upper = (np.where(free, region.coordinates(end), centre) for end in (region.lower, region.upper))
    scale, first = region.coordinate_scale(start), landscape.rate(start[None])[0]

    def designs_at(points: Array) -> Array:
        designs = np.select(
            [points <= lower, points >= upper], [region.lower, region.upper], region.designs_at(points)
        )
        return np.where(free & (points != centre), designs, start)

    def table(points: Array) -> Array:
        ratings = landscape.rate(designs_at(points))
        # A logarithm far out keeps the optimum, and tames a huge expected cost of failure.
        cost = np.arcsinh((ratings[:, 0] - origin) / span)
        return np.column_stack([cost, ratings[:, 1:].clip(-OUTSIDE, OUTSIDE)])

    origin = min(first[0], landscape.certain(start[None])[0, 0])
    slopes = _Slopes(table, lower, upper, scale, landscape.has_jumps)
    nlp = Nlp(
        lambda point: table(point[None])[0], slopes, lower, upper, scale, tolerance, SLACK, is_free=True
    )
    optimum = minimize(nlp, centre)
    design = designs_at(optimum.design[None])[0]
    ratings = landscape.rate(design[None])[0]
    by_scale = np.nan_to_num(slopes.near(optimum.design)) * scale
    by_scale[0] *= np.hypot(span, ratings[0] - origin)
    multipliers = np.zeros(len(first) - 1) if optimum.multipliers is None else optimum.multipliers
    return Solution(design, ratings, by_scale, np.abs(multipliers) * np.hypot(span, ratings[0] - origin))


class _Slopes:
    """Differences of a table within bounds. It remembers the last."""

    def __init__(
        self, table: Callable[[Array], Array], lower: Array, upper: Array, scale: Array, is_central: bool
    ) -> None:
        self._table, self._lower, self._upper, self._is_central = table, lower, upper, is_central
        self._steps = np.diag((DIFFERENCE_ACROSS_JUMPS if is_central else DIFFERENCE) * scale)[upper > lower]
        self._last: Array | None = None

    def __call__(self, point: Array) -> Array:
        steps, free = self._steps, self._upper > self._lower
        if self._is_central:
            below, above = np.maximum(point - steps, self._lower), np.minimum(point + steps, self._upper)
        else:
            below, above = point[None], point + np.where(point + steps > self._upper, -steps, steps)
        low, high = np.split(self._table(np.vstack([below, above])), [len(below)])
        self._last = np.zeros((low.shape[1], len(point)))
        self._last[:, free] = (high - low).T / (above - below).sum(axis=1)
        return self._last

    def near(self, point: Array) -> Array:
        """Those of the optimizer's last iterate, or at `point` if it asked for none."""
        return self(point) if self._last is None else self._last


class ContinuousSubproblem:
    def __init__(self, goal: Goal, rng: np.random.Generator) -> None:
        self._goal, self._choices, self._rng = goal, goal.choices, rng
        self.probed = list(goal.state.method_state.probed)
        self._landscapes: dict[tuple[bytes, float], Landscape] = {}
        """By design and error. A step may be tried with two radii."""

    def solve(self, design: Array, radius: float, is_precise: bool) -> Proposal:
        """The landscape holds only near its reference. The next cycle samples the solution, and so judges the step."""
        goal, options, region = self._goal, settings(), self._choices.around(design, radius)
        error = options.sampling_error(goal.state.method_state.standing.error if is_precise else np.inf)
        tolerance = TOLERANCE if is_precise else 20 * TOLERANCE
        if (key := (design.tobytes(), error)) not in self._landscapes:
            self._landscapes[key] = Landscape(goal, design, error)
        landscape = self._landscapes[key]
        before, solution = landscape.rate(design[None])[0], polished(landscape, region, design, tolerance)
        for shorter in radius / RETREATS if np.all(before[1:] > BINDING) else ():
            if self._length(design, solution.design) > DIFFERENCE:
                break
            region = self._choices.around(design, shorter)
            solution = polished(landscape, region, design, tolerance)
        if not is_precise and solution.gain(before) < 2 * options.refining_gain * goal.units.magnitude:
            # SLSQP's first steps are short, so a rough search may stop at once. It cannot show that little is left.
            solution = polished(landscape, region, solution.design, TOLERANCE)
        step = self._step(region, landscape, solution, before)
        return Proposal(solution.design, step, self._floors(solution), self._scatter(landscape, solution))

    def challenger(self, design: Array) -> Array | None:
        """A design in another basin that the surrogates' mean calls better, after runs where it may be wrong."""
        goal, choices, error, merit = self._goal, self._choices, settings().coarse_error, Merit(self._goal)
        if choices.continuous.sum() > MOST_GLOBAL_VARIABLES:
            return None
        landscape = Landscape(goal, design, error, GLOBAL_POINTS)
        rivals = Rivals(merit, self.probed, self._rng)
        for look in (rivals.scout, rivals.probe) if goal.surrogates.of else ():
            landscape = Landscape(goal, design, error, GLOBAL_POINTS) if look(landscape) else landscape
        most = landscape.rate(design[None])[0, 0] - LEAST_RIVAL_GAIN * goal.units.magnitude
        starts = np.vstack([choices.spread(GLOBAL_STARTS, design, self._rng), *self.probed])
        found = evolved(partial(merit.of, landscape), choices, starts, self._rng)
        is_apart = np.abs(choices.moves(design, found)).max(axis=1) > APART
        if not len(found := found[is_apart & (merit.of(landscape, found) <= [0.0, most]).all(axis=1)]):
            return None
        rival = polished(Landscape(goal, found[0], error), choices.around(found[0], APART), found[0])
        is_better = rival.violation < BINDING and rival.ratings[0] < most
        return rival.design if is_better and self._length(design, rival.design) > APART else None

    def _length(self, design: Array, other: Array) -> float:
        return float(np.abs(self._choices.moves(design, other)).max())

    def _step(self, region: Choices, landscape: Landscape, solution: Solution, before: Array) -> Step:
        """From the landscape's reference, which has the ratings `before`."""
        units, space, found = self._goal.units, self._choices.space, solution.design
        close = 1e-6 * self._choices.scale(found)
        held = ((found <= region.lower + close) & (region.lower > space.lower)) | (
            (found >= region.upper - close) & (region.upper < space.upper)
        )
        mended = float(solution.prices @ np.maximum(-before[1:], 0.0)) / units.magnitude
        return Step(
            length=self._length(landscape.design, found),
            at_limit=bool(held.any()),
            gain=solution.gain(before) / units.magnitude,
            mended=max(mended, LEAST_PRICE * float(np.max(-before[1:]) - solution.violation)),
            violation=solution.violation,
            binds=bool(np.any(solution.ratings[1:] < BINDING)) or self._goal.risk is not None,
            predicted=np.r_[solution.ratings[0], landscape.by_target(solution.ratings[1:])],
            prices=landscape.by_target(solution.prices / units.magnitude, 0.0, np.add),
            magnitude=units.magnitude,
            units=units.margins,
            violation_before=float(np.max(-before[1:], initial=0.0)),
        )

    def _floors(self, solution: Solution) -> Array:
        """A size whose every change matters moves by factors, however small it is."""
        slopes = np.abs(solution.slopes)
        effects = np.maximum(slopes[0] / self._goal.units.magnitude, slopes[1:].max(axis=0) / BETAS_PER_COST)
        return LEAST_EFFECT * self._choices.scale(solution.design) / np.maximum(effects, 1e-3 * LEAST_EFFECT)

    def _scatter(self, landscape: Landscape, solution: Solution) -> Array:
        """How far each variable may be from the design in a run that is to teach its reliability and slopes.

        At an optimum a shape variable has no slope, yet beta may fall steeply on both sides. So curvature counts too.
        """
        options, choices, soft = settings(), self._choices, slice(landscape.hard + 1, None)
        margins = solution.ratings[soft]
        near = margins <= max(margins.min(initial=np.inf), 0.0) + NEAR
        slopes = np.abs(solution.slopes[soft][near])
        # The root of the number of variables that share a slope.
        sharing = slopes.sum(axis=1) / np.maximum(np.linalg.norm(slopes, axis=1), 1e-300)
        effects = (slopes * sharing[:, None]).max(axis=0, initial=0.0)
        scatter = np.minimum(options.widest_scatter, options.scatter_in_beta / np.maximum(effects, 1e-300))
        if near.any() and self._goal.surrogates.of:
            centre, steps = (
                choices.coordinates(solution.design),
                np.diag(scatter * choices.coordinate_scale(solution.design)),
            )
            designs = choices.designs_at(centre + np.vstack([-steps, steps])).clip(
                choices.lower, choices.upper
            )
            below, above = np.split(landscape.rate(designs)[:, soft][:, near], 2)
            is_inside = np.all((designs > choices.lower) | (designs == solution.design), axis=1)
            bends = np.abs((below + above) / 2 - margins[near]).max(axis=1) * is_inside.reshape(2, -1).all(
                axis=0
            )
            scatter *= np.minimum(
                1.0, np.sqrt(options.scatter_in_beta / len(scatter) / np.maximum(bends, 1e-300))
            )
        return np.nan_to_num(scatter, nan=options.widest_scatter)
