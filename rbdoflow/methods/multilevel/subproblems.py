"""One cycle's optimization, split into a size level and a shape level (Tamijani et al. 2017, section 4)."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.optimize import linprog

from rbdoflow.arrays import Array, Indices, Mask
from rbdoflow.methods.assessment.targets import Targets
from rbdoflow.methods.state import Analysis
from rbdoflow.methods.subproblem.constraints import shifted_constraints
from rbdoflow.methods.subproblem.rival_mpps import RivalMpps
from rbdoflow.methods.subproblem.slsqp import Nlp, Optimum, minimize
from rbdoflow.methods.subproblem.subproblem import Precision, Subproblem
from rbdoflow.problem import Problem
from rbdoflow.problem.design_space import NO_LIMIT

RESIZE = 1.0
"""The move limit within which the sizes' gradients are trusted to say what a shape is worth."""
HEAVIEST_WEIGHT = 10.0
"""The weight of a constraint that no change of the sizes can meet, per unit of beta."""


class SizeAndShape:
    """``whole`` is SORA's subproblem in all variables. Each level solves it with the other's variables held."""

    def __init__(
        self, problem: Problem, targets: Targets, analysis: Analysis, modes: Indices, rivals: RivalMpps
    ) -> None:
        self.whole = Subproblem(
            problem, targets, analysis, shifted_constraints(problem, analysis, modes), rivals
        )
        self.is_cheap = problem.is_all_cheap
        self._problem, self._analysis, self._modes = problem, analysis, modes
        self._design, self._is_shape = analysis.design, problem.design.is_shape
        # The standard normal points at which each design is run, and their modes.
        mpps = [analysis.linearizations[j].u for j in modes]
        self._u = np.vstack([*mpps, rivals.points(problem.random.dim)])
        self._owners = np.concatenate([np.repeat(modes, [len(u) for u in mpps]), rivals.modes])
        self._size_gradients = cache(self._take_size_gradients)

    @property
    def runs_per_design(self) -> int:
        """The most runs that one design can cost."""
        problem = self._problem
        return max(len(self._u) * len(problem.modes.models()) + len(problem.deterministic.models()), 1)

    def size_step(self, design: Array, limits: Array, precision: Precision) -> Optimum:
        """The least objective for the shape of ``design``."""
        # Bounds hold the shape, so it needs no move limits.
        limits = np.where(self._is_shape, NO_LIMIT * np.maximum(self.whole.scale, 1), limits)
        # A constraint on the shape alone cannot be mended here, and the least violation would derail SLSQP.
        lacking = np.fmax(precision.beta - self.whole.values(design), 0)
        relief = np.r_[0.0, np.where(self._size_gradients().any(axis=1), 0.0, lacking)[1:]]
        optimum = self._holding(design, self._is_shape).solve(design, limits, precision, relief)
        violation = -np.min(self.whole.values(optimum.design)[1:], initial=0.0)
        return replace(optimum, violation=float(np.nan_to_num(violation, nan=np.inf)))

    def merits(self, designs: Array) -> Array:
        """The shape step's objective for designs that differ only in shape; NaN where the model fails.

        It is the weighted sum of the weight ratio and the critical constraints. The weights are the multipliers
        of the linearized size step, so the sum is, to first order, the objective once the shape is re-sized.
        """
        self._run_together(designs)
        return np.array([self._merit(self.whole.values(design)) for design in designs])

    def shape_step(self, limits: Array, precision: Precision, budget: int) -> Array:
        """The local minimum of ``merits`` within the move limits, or the best of ``budget`` designs.

        The merit has kinks where the critical set changes, so the linearized sizes are variables here too.
        """
        space, start, is_shape = self._problem.design, self._design, self._is_shape
        shapes, by_size, left = self._holding(start, ~is_shape), self._size_gradients(), float(budget)
        gradient_cost = int(np.sum(is_shape & (space.upper > space.lower)))

        def afford(function: Callable[[Array], Array], cost: int, design: Array) -> Array:
            nonlocal left
            left -= cost
            return function(np.where(is_shape, design, start)) if left >= 0 else np.array(np.nan)

        nlp = Nlp(
            lambda design: afford(shapes.values, 1, design) + by_size @ (design - start),
            lambda design: afford(shapes.gradients, gradient_cost, design) + by_size,
            *space.around(start, np.where(is_shape, limits, RESIZE)),
            self.whole.scale,
            precision.objective * self.whole.magnitude,
            precision.beta,
        )
        return np.where(is_shape, minimize(nlp, start).design, start)

    def _take_size_gradients(self) -> Array:
        return np.nan_to_num(self._holding(self._design, self._is_shape).gradients(self._design))

    def _merit(self, values: Array) -> float:
        if not np.isfinite(values).all():
            return np.nan
        lower, upper = self._problem.design.around(self._design, RESIZE * ~self._is_shape)
        slopes, count = self._size_gradients() * self.whole.scale, len(values) - 1
        moves = np.column_stack([lower - self._design, upper - self._design]) / self.whole.scale[:, None]
        result = linprog(
            np.r_[slopes[0], HEAVIEST_WEIGHT],
            A_ub=-np.column_stack([slopes[1:], np.ones(count)]),
            b_ub=values[1:],
            bounds=[*moves, (0, None)],
        )
        return values[0] + result.fun if result.success else np.nan

    def _holding(self, design: Array, held: Mask) -> Subproblem:
        view = self._problem.holding(design, held)
        return self.whole.on(view, shifted_constraints(view, self._analysis, self._modes))

    def _run_together(self, designs: Array) -> None:
        """Ask for all runs in one batch, to solve them side by side. The run store then has them."""
        problem = self._problem
        if self.is_cheap:
            return
        if len(self._owners):
            rows = np.repeat(designs, len(self._owners), axis=0)
            x = problem.random.physical(rows, np.tile(self._u, (len(designs), 1)))
            modes = np.tile(self._owners, len(designs))
            problem.margins_on_stencil(rows[:, None], x[:, None], np.arange(len(rows)), modes)
        problem.approximated(lambda model, z: model.run(z)).deterministic_on_stencil(designs)
