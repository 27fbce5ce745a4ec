"""Runs that serve different ends are made side by side. Under `method.batch` every round is filled."""

from collections import Counter
from collections.abc import Collection

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.methods.adaptive.models import Surrogates
from rbdoflow.methods.adaptive.surrogate import distinct
from rbdoflow.methods.adaptive.true_runs import TrueRuns
from rbdoflow.problem import Problem
from rbdoflow.problem.columns import Values
from rbdoflow.problem.inequalities import ComparisonGroup
from rbdoflow.problem.models import BlackBox, Respond
from rbdoflow.problem.problem import no_measures


class Round:
    """Collects the runs that later steps will ask for. After `run`, those steps find them in the store.

    If it is `fine`, a model that has a fine form is run in that.
    """

    def __init__(self, problem: Problem, fine: bool = False) -> None:
        self.fine = fine
        self._problem, self._with_modes = problem.with_measures(no_measures), problem.with_modes or problem
        self._designs, self._points = list[tuple[Array, Collection[BlackBox]]](), list[tuple[Values, int]]()
        self._groups: list[tuple[ComparisonGroup, Values, int]] = []
        self._inputs: dict[BlackBox, Array] = {}

    def add_deterministic(self, designs: Array, without: Collection[BlackBox] = ()) -> None:
        """For the objective and the constraints of these designs, `without` running some of their models."""
        self._designs.append((designs, without))
        self._problem.approximated(_skipping(without, self._note)).deterministic_on_stencil(designs)

    def add_margins(self, designs: Array, u: Array) -> None:
        """`designs` is one for all points of standard normal space, or has a row for each."""
        self._add_values(self._problem.values_at(designs, u[:, : self._problem.random.dim]), len(u))

    def add_group(self, group: ComparisonGroup, designs: Array, u: Array) -> None:
        """For the models of a group, at points of the prior's standard normal space."""
        prior = self._problem.prior
        self._add_group(group, prior.values_at(designs, u[:, : prior.random.dim]), len(u))

    def add_means(self, design: Array, group: ComparisonGroup | None = None) -> None:
        """For the limit states or for a group, with the random variables at their means."""
        values = self._problem.values_at_means(design[None])
        if group:
            self._add_group(group, values, 1)
        else:
            self._add_values(values, 1)

    def filled(self, points: int) -> int:
        """At least so many further points for the limit states: as many as the same rounds have room for."""
        if (batch := self._problem.study.method.batch) is None:
            return points
        each, taken = (
            runs_per_point(self._with_modes, by_model=True),
            max(map(len, self._inputs.values()), default=0),
        )
        return (-(-(taken + points * each) // batch) * batch - taken) // each

    def run(self) -> None:
        for model, z in self._inputs.items():
            if len(z):
                (model.fine if self.fine and model.fine else model).run_unlogged(z)

    def teach(self, surrogates: Surrogates) -> None:
        """Run them, and let the surrogates learn. A model that reads another's outputs takes a round of its own."""
        self.run()
        respond = TrueRuns(self._problem, self.fine)
        for designs, without in self._designs:
            self._problem.approximated(_skipping(without, respond)).deterministic_on_stencil(designs)
        for values, rows in self._points:
            self._with_modes.approximated(respond).margins_of(values, rows)
        for group, values, rows in self._groups:
            group.scope(values, self._problem.approximated(respond).answering(rows))
        surrogates.learn(respond.inputs())

    def _add_values(self, values: Values, rows: int) -> None:
        self._points.append((values, rows))
        self._with_modes.approximated(self._note).margins_of(values, rows)

    def _add_group(self, group: ComparisonGroup, values: Values, rows: int) -> None:
        self._groups.append((group, values, rows))
        group.scope(values, self._problem.approximated(self._note).answering(rows))

    def _note(self, model: BlackBox, z: Array) -> Array:
        if not model.cheap:
            self._inputs[model] = distinct(np.vstack([self._inputs.get(model, z[:0]), z]))
        return _unknown(model, z)


def _unknown(model: BlackBox, z: Array) -> Array:
    return np.full((len(z), model.outputs.size), np.nan)


def _skipping(models: Collection[BlackBox], respond: Respond) -> Respond:
    return lambda model, z: (_unknown if model in models else respond)(model, z)


def runs_per_point(problem: Problem, by_model: bool = False) -> int:
    """One point takes a run of each model, and another under a proof load. `by_model`: the most of any one."""
    groups = problem.modes.groups
    loads = {(model, bool(group.replaced)) for group in groups for model in group.models if not model.cheap}
    return max(Counter(model for model, _ in loads).values(), default=1) if by_model else len(loads)
