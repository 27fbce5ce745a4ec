"""The objective and the deterministic constraints of many designs at once, with no run."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from rbdoflow.arrays import Array, Mask
from rbdoflow.evaluation.points import digests
from rbdoflow.methods.assessment.form import UNIT_CHANGE
from rbdoflow.methods.discrete.choices import Choices
from rbdoflow.methods.discrete.state import DiscreteState
from rbdoflow.methods.sampled.surrogates import Surrogates
from rbdoflow.methods.sampled.true_runs import TrueRuns
from rbdoflow.methods.subproblem.scaling import LEAST_MAGNITUDE
from rbdoflow.problem.models import BlackBox, Respond

PILOT_DESIGNS, PILOT_MOVE = 64, 0.5
"""The units come from so many designs within this limit. They differ from the present one by about half of it."""
REFUTED = -1e-3
"""The margin of a design that a check has refuted: it is out, but comes close."""


class Certain:
    """Call it with designs. The columns are the objective, the margins in units of about one beta, and one more.

    That last margin is negative for a design that a check has refuted. A row is NaN where the model fails.
    """

    def __init__(
        self, surrogates: Surrogates, choices: Choices, design: Array, memory: DiscreteState
    ) -> None:
        self._surrogates, self._problem, self._memory = surrogates, surrogates.problem, memory
        pilot = choices.around(design, PILOT_MOVE).spread(PILOT_DESIGNS, design, np.random.default_rng(0))
        values = surrogates.approximated().deterministic_on_stencil(np.vstack([design, pilot]))
        changes = np.nan_to_num(np.abs(values[1:] - values[0]), posinf=0.0)
        typical = np.where(np.median(changes, axis=0) > 0, np.median(changes, axis=0), changes.mean(axis=0))
        ranges, sizes = typical / (PILOT_MOVE / 2), np.nan_to_num(np.abs(values[0]))
        self._units = UNIT_CHANGE * np.select([ranges > 0, sizes > 0], [ranges, sizes], 1.0)[1:]
        self.magnitude = float(max(sizes[0], LEAST_MAGNITUDE * ranges[0])) or 1.0
        """Of the objective."""
        self._known: dict[int, Array] = {}
        self.note_runs(memory.ran)

    def note_runs(self, designs: Sequence[Array]) -> None:
        """Use the true values of these designs, which have been run."""
        if len(designs):
            true = self._problem.approximated(TrueRuns(self._problem)).deterministic_on_stencil(
                np.array(designs)
            )
            self._known |= dict(zip(digests(np.array(designs)).tolist(), true, strict=True))

    def has_run(self, designs: Array) -> Mask:
        return np.isin(digests(designs), np.array(list(self._known), dtype=np.uint64))

    def __call__(self, designs: Array, respond: Respond | None = None, is_smooth: bool = False) -> Array:
        """If `is_smooth`, a design that has been run also gets the surrogates' values, as its neighbours do."""
        problem, memory = self._problem, self._memory
        respond = partial(self._unless_broken, respond or self._surrogates.respond)
        values = problem.approximated(respond).deterministic_on_stencil(designs)
        if memory.back_off is not None:
            values[:, 1:] -= memory.back_off
        for row in np.flatnonzero(self.has_run(designs)) if self._known and not is_smooth else ():
            values[row] = self._known[int(digests(designs[row, None])[0])]
        # A strict inequality whose sides are equal has the least negative margin, which any tolerance would pass.
        margins = np.where(values[:, 1:] == -np.finfo(float).tiny, -1.0, values[:, 1:] / self._units)
        table = np.column_stack(
            [values[:, 0], margins, np.where(among(designs, memory.refuted), REFUTED, 1.0)]
        )
        table[among(designs, memory.broken) | self._fails_at_the_means(designs)] = np.nan
        return table

    def _unless_broken(self, respond: Respond, model: BlackBox, z: Array) -> Array:
        y = respond(model, z)
        return y if model.cheap else np.where(self._is_broken(model, z)[:, None], np.nan, y)

    def _is_broken(self, model: BlackBox, z: Array) -> Mask:
        return self._surrogates.of[model].broken_chance(z) > 0.5

    def _fails_at_the_means(self, designs: Array) -> Mask:
        """Whether a limit state's model is expected to. That is worth asking only once a design has failed."""
        problem, fails = self._problem, np.zeros(len(designs), dtype=bool)

        def note(model: BlackBox, z: Array) -> Array:
            fails[:] |= False if model.cheap else self._is_broken(model, z)
            return self._surrogates.respond(model, z)

        if self._memory.broken and not problem.is_cheap():
            x = problem.random.layout.join(problem.random.means(designs), len(designs))
            problem.approximated(note).margins_of(problem.values(designs, x), len(designs))
        return fails


def among(designs: Array, others: Sequence[Array]) -> Mask:
    if not len(others):
        return np.zeros(len(designs), dtype=bool)
    return np.isin(digests(designs), digests(np.array(others)))
