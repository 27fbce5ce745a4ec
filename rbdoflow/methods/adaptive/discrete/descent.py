"""A local search among too many combinations to rate: a sequence of mixed-integer linear programs.

Each value on offer is rated with the other variables held, and the changes are taken to add up. That is exact for a
sum of members' weights and for the logarithm of a power law, and needs no order among a table's rows.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.methods.adaptive.choices import Choices, changed
from rbdoflow.methods.adaptive.continuous import polished
from rbdoflow.methods.adaptive.discrete.program import Program
from rbdoflow.methods.adaptive.landscape import Landscape
from rbdoflow.methods.adaptive.merit import HARD, Merit
from rbdoflow.reliability.active_learning.limits import OUTSIDE

REACHES = (0.6, 0.2, 0.0)
"""The move limits that are tried in turn, until a step gains. The last leaves only the adjacent values."""
CONTINUOUS_MOVES = np.array([0.03, 0.15, 0.6])
"""A continuous variable is piecewise linear through points these shares of its scale away."""
MOST_STEPS = 6
CORRECTIONS = 3
"""One program is solved so often, each time with the margins tightened by the error of the last solution."""
EXCURSIONS = ((0.0, np.inf), (0.6, 0.3))
"""Each begins with one step: its move limit, and how much beta it may overdraw every margin by."""


class Descent:
    """`caution` is added to every aim."""

    def __init__(self, landscape: Landscape, merit: Merit, choices: Choices, caution: float) -> None:
        self._landscape, self._merit, self._choices, self._caution = landscape, merit, choices, caution
        self._known: dict[bytes, Array] = {}

    def run(self, start: Array, reaches: Sequence[float] = REACHES) -> Array:
        """A better design, or `start`."""
        design, steps = start, MOST_STEPS if np.isfinite(self._rate(start[None])).all() else 0
        for reach in reaches:
            while steps and (found := self._step(design, reach)) is not None:
                design, steps = found, steps - 1
        return design

    def excursions(self, start: Array) -> Iterator[Array]:
        """Go too far, and then mend that. Members that share a load can often shrink only together."""
        for reach, overdraft in EXCURSIONS if np.isfinite(self._rate(start[None])).all() else ():
            program, margins = self._program(start, reach), self._margins(start[None])[0]
            if (shares := program.solve(margins + overdraft, np.ones(len(margins)), [])) is not None:
                yield self.run(program.design(shares), REACHES[1:])

    def _step(self, design: Array, reach: float) -> Array | None:
        landscape, program, tried = self._landscape, self._program(design, reach), list[Array]()
        merit, margins = self._merit.of(landscape, design[None])[0], self._margins(design[None])[0]
        is_certain = np.arange(len(margins)) < landscape.hard
        room = np.where(is_certain, margins, margins - self._caution)
        # A design that is within its tolerance must stay a solution of the program.
        room = room if merit[0] else np.maximum(room, 0.0)
        for _ in range(CORRECTIONS):
            shares = program.solve(room, np.where(is_certain, HARD, 1.0), tried)
            if shares is None or not shares[program.is_integer].any():
                return None
            trial = polished(landscape, self._choices, program.design(shares)).design
            if self._merit.beats(self._merit.of(landscape, trial[None])[0], merit):
                return trial
            predicted, actual = (
                margins + shares @ program.margins,
                np.nan_to_num(self._margins(trial[None])[0]),
            )
            errors = np.where(actual < 0, np.minimum(predicted, self._caution) - actual, 0.0)
            room = room - np.maximum(errors, 0.0)
            tried.append(shares)
        return None

    def _program(self, design: Array, reach: float) -> Program:
        choices, near = self._choices, self._choices.around(design, reach)
        offers = [(k, value) for k in near.allowed for value in near.offered(k, design)]
        for k in np.flatnonzero(choices.continuous).tolist():
            values = design[k] + np.r_[-CONTINUOUS_MOVES, CONTINUOUS_MOVES] * choices.scale(design)[k]
            offers += [
                (k, x) for x in np.setdiff1d(values.clip(choices.lower[k], choices.upper[k]), design[k])
            ]
        designs = np.vstack([design, changed(design, [[offer] for offer in offers])])
        costs, margins = self._rate(designs)[:, 0] / self._merit.goal.units.magnitude, self._margins(designs)
        costs, margins = (
            (costs[1:] - costs[0]).clip(-OUTSIDE, OUTSIDE),
            margins[1:] - margins[0],
        )
        defined = np.isfinite(costs) & np.isfinite(margins).all(axis=1)
        columns, values = np.reshape(offers, (-1, 2))[defined].T
        is_integer = np.isin(columns, list(near.allowed))
        return Program(design, columns.astype(int), values, is_integer, costs[defined], margins[defined])

    def _margins(self, designs: Array) -> Array:
        return self._rate(designs)[:, 1:].clip(-OUTSIDE, OUTSIDE)

    def _rate(self, designs: Array) -> Array:
        """Each design only once: a shorter reach offers many of the same."""
        if len(new := designs[[row.tobytes() not in self._known for row in designs]]):
            self._known |= {
                row.tobytes(): one
                for row, one in zip(new, self._landscape.rate(new, recalls=True), strict=True)
            }
        return np.array([self._known[row.tobytes()] for row in designs])
