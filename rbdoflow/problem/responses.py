"""What a search or an optimizer sees of a problem, be it the true one or an approximation."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from rbdoflow.arrays import Array, Indices, unit_moves
from rbdoflow.problem.design_space import DesignSpace
from rbdoflow.problem.random_vector import RandomVector

TINY_STEP = 1e-5
TINY_DESIGN_STEP = 1e-6
"""The steps of a stencil, in u and in design scales. No model runs at them: see ``finite_differences.Linearized``."""


class Responses(ABC):
    """A *mode* is one scalar limit state; its margin is negative where it fails."""

    design: DesignSpace
    random: RandomVector

    @abstractmethod
    def margins_on_stencil(self, designs: Array, x: Array, points: Indices, modes: Indices) -> Array:
        """Margins along blocks (blocks, width, variables), each a point and then points a tiny step from it.

        Row i of the answer is mode ``modes[i]`` along block ``points[i]``, right to first order.
        """

    @abstractmethod
    def deterministic_on_stencil(self, designs: Array) -> Array:
        """The objective, then the deterministic margins, along one such block of designs."""

    def as_log_ratios(self) -> "Responses | None":
        """The same with log(greater / lesser) for margins, where the two sides are known."""
        return None

    def deterministic_values(self, design: Array) -> Array:
        return self.deterministic_on_stencil(design[None])[0]

    def deterministic_gradients(self, design: Array) -> Array:
        designs, steps = self.design_stencil(design)
        return differences(self.deterministic_on_stencil(designs).T, steps)

    def margins(self, design: Array, u: Array, modes: Indices) -> Array:
        """The margin of mode ``modes[i]`` at the standard normal point ``u[i]``."""
        distinct, points = distinct_rows(u)
        return self._on_normal_stencil(design[None], distinct[:, None], points, modes)[:, 0]

    def gradients(self, design: Array, u: Array, modes: Indices) -> Array:
        """The gradients of ``margins`` in standard normal space."""
        distinct, points = distinct_rows(u)
        blocks = distinct[:, None] + TINY_STEP * unit_moves(u.shape[1])
        return differences(self._on_normal_stencil(design[None], blocks, points, modes), TINY_STEP)

    def design_gradients(self, design: Array, u: Array, modes: Indices) -> Array:
        """The gradients of ``margins`` by the design, at fixed u: distributions move with the design."""
        distinct, points = distinct_rows(u)
        designs, steps = self.design_stencil(design)
        blocks = np.repeat(distinct[:, None], len(designs), axis=1)
        return differences(self._on_normal_stencil(designs, blocks, points, modes), steps)

    def design_stencil(self, design: Array) -> tuple[Array, Array]:
        """The design and a tiny step along each continuous variable that is free to move, inside the bounds."""
        steps = TINY_DESIGN_STEP * self.design.scale(design)
        steps = np.where(design + steps > self.design.upper, -steps, steps)
        free = (self.design.upper > self.design.lower) & ~self.design.is_discrete
        return design + unit_moves(len(design)) * steps * free, steps

    def at(self, design: Array) -> "AtDesign":
        return AtDesign(self, design)

    def _on_normal_stencil(self, designs: Array, u: Array, points: Indices, modes: Indices) -> Array:
        count, width, dim = u.shape
        if not len(modes):
            return np.empty((0, width))
        blocks = np.broadcast_to(designs, (count, width, designs.shape[1]))
        rows = designs if len(designs) == 1 else blocks.reshape(count * width, designs.shape[1])
        x = self.random.physical(rows, u.reshape(count * width, dim))
        return self.margins_on_stencil(blocks, x.reshape(count, width, x.shape[1]), points, modes)


@dataclass(frozen=True)
class AtDesign:
    """The limit states at one design, as ``reliability.form`` takes them."""

    responses: Responses
    design: Array

    def margins(self, u: Array, modes: Indices) -> Array:
        return self.responses.margins(self.design, u, modes)

    def gradients(self, u: Array, modes: Indices) -> Array:
        return self.responses.gradients(self.design, u, modes)

    def physical(self, u: Array) -> Array:
        return self.responses.random.physical(self.design[None], u)


def differences(on_stencil: Array, steps: Array | float) -> Array:
    with np.errstate(invalid="ignore"):
        return (on_stencil[:, 1:] - on_stencil[:, :1]) / steps


def distinct_rows(rows: Array) -> tuple[Array, Indices]:
    """The distinct rows in order of appearance, and which of them each row is."""
    seen: dict[bytes, int] = {}
    which = np.array([seen.setdefault(row.tobytes(), len(seen)) for row in rows], dtype=int)
    distinct = np.empty((len(seen), rows.shape[1]))
    distinct[which] = rows
    return distinct, which
