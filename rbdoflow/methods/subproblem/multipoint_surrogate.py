"""A problem's margins approximated from their gradients at the last few designs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rbdoflow.arrays import Array, Indices, unit_moves
from rbdoflow.methods.storable import Integers, Numbers
from rbdoflow.problem import Problem
from rbdoflow.problem.responses import TINY_STEP, Responses, differences, distinct_rows
from rbdoflow.surrogates.psb import fit_psb
from rbdoflow.surrogates.tana2 import Sample

LARGE_CHANGE = 5
"""Of a random variable, in spreads of two standard deviations: the range over which MPPs lie."""
ROUNDING = 1e-9
"""A tiny step that moves the physical values by less than this share of their spread does not move them."""
DEPENDENT = 1e-3
"""A unit direction that comes this near to the span of the others is not worth a run."""


@dataclass(frozen=True)
class ExpansionPoints:
    """A design, and for each mode the row of ``points`` at which its gradient is taken."""

    design: Numbers
    points: Numbers
    sources: Integers

    @classmethod
    def without_modes(cls, design: Array) -> "ExpansionPoints":
        """For a surrogate of the objective and the constraints alone."""
        return cls(design, np.empty((0, 0)), np.empty(0, dtype=int))

    def repeats(self, other: "ExpansionPoints") -> bool:
        return np.array_equal(self.design, other.design) and np.array_equal(self.points, other.points)


class MultipointSurrogate(Responses):
    """Each mode is approximated in the design and the physical variables together, around its own point.

    The objective and the constraints are approximated only where they need a model.
    """

    def __init__(self, problem: Problem, history: Sequence[ExpansionPoints]) -> None:
        now = history[-1]
        self.design, self.random = problem.design, problem.random
        self._exact = problem.approximated(lambda model, z: np.full((len(z), model.outputs.size), np.nan))
        table, length = problem.deterministic, problem.design.scale(now.design)
        self._modelled = np.flatnonzero([bool(table.groups[group].models) for group in table.group_of])
        # Minus the objective is to be large, like a margin.
        self._signs = np.where(self._modelled == 0, -1.0, 1.0)
        self._deterministic = fit_psb(
            [self._deterministic_sample(problem, expansion.design) for expansion in history], length
        )
        if len(now.sources):
            lengths = np.r_[length, LARGE_CHANGE * problem.random.spread(now.design)]
            self._modes = fit_psb([_mode_sample(problem, expansion) for expansion in history], lengths)

    def margins_on_stencil(self, designs: Array, x: Array, points: Indices, modes: Indices) -> Array:
        blocks = np.concatenate([designs, x], axis=2)
        values = self._modes.predict(blocks[points, 0], modes)[:, None]
        if x.shape[1] == 1:
            return values
        gradients, margins = (
            self._modes.gradient(blocks[points, 0], modes),
            np.empty((len(modes), x.shape[1])),
        )
        for point, block in enumerate(blocks):
            margins[points == point] = gradients[points == point] @ (block - block[0]).T
        return values + margins

    def deterministic_on_stencil(self, designs: Array) -> Array:
        table = self._exact.deterministic_on_stencil(designs)
        if len(self._modelled):
            changes = (
                (designs - designs[0]) @ self._deterministic.gradient(designs[:1]).T
                if len(designs) > 1
                else 0.0
            )
            table[:, self._modelled] = self._signs * (self._deterministic.predict(designs[:1]) + changes)
        return table

    def _deterministic_sample(self, problem: Problem, design: Array) -> Sample:
        values = problem.deterministic_values(design)[self._modelled] * self._signs
        gradients = problem.deterministic_gradients(design)[self._modelled] * self._signs[:, None]
        return Sample(np.tile(design, (len(values), 1)), values, gradients)


def _mode_sample(problem: Problem, expansion: ExpansionPoints) -> Sample:
    """Gradients by the design at fixed physical values, and by the physical values."""
    points, which = distinct_rows(expansion.points)
    design, sources = expansion.design, which[expansion.sources]
    designs, design_steps = problem.design_stencil(design)
    x = problem.random.physical(design[None], points)
    steps = TINY_STEP * problem.random.spread(design)
    axes = _field_axes(problem, design, points) if problem.random.fields else np.eye(len(steps))[None]
    design_rows = np.vstack([designs, np.tile(design, (axes.shape[1], 1))])
    x_rows = x[:, None] + np.pad(axes, ((0, 0), (len(designs), 0), (0, 0))) * steps
    on_stencil = problem.margins_on_stencil(
        np.broadcast_to(design_rows, (len(x), *design_rows.shape)), x_rows, sources, np.arange(len(sources))
    )
    where = np.hstack([np.tile(design, (len(sources), 1)), x[sources]])
    by_design, by_axes = np.hsplit(differences(on_stencil, 1.0), [len(design)])
    by_values = (by_axes[:, None] @ axes[sources])[:, 0] if problem.random.fields else by_axes
    return Sample(where, on_stencil[:, 0], np.hstack([by_design / design_steps, by_values / steps]))


def _field_axes(problem: Problem, design: Array, points: Array) -> Array:
    """For each point, orthonormal rows that span the ways its physical values can move, in units of their spread.

    A field has far fewer of these than it has values, and each costs a run.
    """
    random, moves = problem.random, []
    designs = problem.design_stencil(design)[0]
    for u in points:
        by_u = random.physical(design[None], u + TINY_STEP * unit_moves(random.dim))
        by_design = random.physical(designs, np.tile(u, (len(designs), 1)))
        move = np.nan_to_num(
            np.vstack([by_u[1:] - by_u[0], by_design[1:] - by_design[0]]) / random.spread(design)
        )
        moves.append(move / np.maximum(np.linalg.norm(move, axis=1, keepdims=True), ROUNDING))
    _, sizes, axes = np.linalg.svd(np.array(moves), full_matrices=False)
    return axes[:, : (sizes > DEPENDENT).sum(axis=1).max()]
