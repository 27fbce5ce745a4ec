"""A study's objective, constraints and limit states as functions of arrays."""

import copy
from collections.abc import Callable, Iterable
from typing import Any, Self

import numpy as np

from rbdoflow.arrays import Array, Indices, Mask
from rbdoflow.evaluation.evaluator import Evaluator
from rbdoflow.problem.columns import Values
from rbdoflow.problem.conditioned_vector import ConditionedVector
from rbdoflow.problem.cut_sets import cut_sets
from rbdoflow.problem.finite_differences import Linearized
from rbdoflow.problem.formulation import Formulation
from rbdoflow.problem.inequalities import Call, Comparison
from rbdoflow.problem.margin_table import MarginForm, MarginTable, log_ratio
from rbdoflow.problem.models import BlackBox, Respond
from rbdoflow.problem.random_summary import RandomSummary
from rbdoflow.problem.random_vector import RandomVector
from rbdoflow.problem.responses import Responses
from rbdoflow.problem.start_point import StartPoint
from rbdoflow.study import Study

LARGEST_TABLE = 4_000_000
"""The most margins held at once, so that memory does not grow with the square of the limit states."""


def no_measures(designs: Array) -> Values:
    """For an evaluation that only shows which runs it needs."""
    return {}


class Problem(Formulation, Responses):
    """Building one runs each model at the start point, which gives the size of every vector.

    Raises:
        ModelError: if a model fails there, or an inequality is undefined.
    """

    def __init__(self, study: Study, evaluator: Evaluator) -> None:
        super().__init__(study, evaluator)
        grouping = self.grouping
        self._start_point = StartPoint(self)
        self._sizes = self._start_point.run()
        groups = grouping.service + grouping.proof + grouping.observed
        self.modes = MarginTable(groups, grouping.mode_keys, self._sizes)
        """The limit states, then the modes of the proof test, then the inequalities that were observed."""
        self.deterministic = MarginTable(grouping.deterministic, grouping.deterministic_keys, self._sizes)
        """The objective, then the constraints."""
        self.service_count = sum(key[0] == "limit_states" for key in self.modes.keys)
        self.cut_sets = cut_sets(study, self.modes)
        """The modes of each cut set, if the system is given so."""
        self.with_modes: Problem | None = None
        """Of the baseline's problem, the one that it was made from."""
        self._respond: Respond | None = None
        self._margin_form: MarginForm = Comparison.margin
        self._bulk = False
        self._measured: Callable[[Array], Values] | None = None

    @property
    def models(self) -> list[BlackBox]:
        return list(dict.fromkeys(self.deterministic.models() + self.modes.models()))

    @property
    def is_all_cheap(self) -> bool:
        """Whether the objective and the constraints are cheap too."""
        return all(model.cheap for model in self.models)

    def is_cheap(self, modes: Indices | slice = slice(None)) -> bool:
        """Whether these modes can be evaluated by the million."""
        return all(model.cheap for model in self.modes.models(modes))

    def describe_start(self) -> dict[str, Any]:
        summary = RandomSummary(self, self.design.start)
        random = {name: summary.figures(name) for name in self.study.random}
        return self._start_point.describe(self._sizes) | {"random": random}

    def at_baseline(self) -> Self:
        """The deterministic problem: no modes, and the limit states as constraints at ``baseline.set``."""
        grouping, view = self.grouping, copy.copy(self)
        keys = [*grouping.deterministic_keys, *(("limit_states", label) for label in self.study.limit_states)]
        view.deterministic = MarginTable(grouping.deterministic + grouping.baseline, keys, self._sizes)
        view.modes, view.service_count, view.with_modes = MarginTable([], [], {}), 0, self
        return view

    def without_proof_test(self) -> Self:
        keys = [key for key in self.grouping.mode_keys if key[0] != "proof_test"]
        return self.with_tables(
            MarginTable(self.grouping.service + self.grouping.observed, keys, self._sizes)
        )

    def without_observations(self) -> Self:
        keys = [key for key in self.grouping.mode_keys if key[0] != "observed"]
        return self.prior.with_tables(
            MarginTable(self.grouping.service + self.grouping.proof, keys, self._sizes)
        )

    @property
    def prior(self) -> Self:
        """The same problem with the random variables as they are stated, whatever was read."""
        if not isinstance(self.random, ConditionedVector):
            return self
        view = copy.copy(self)
        view.random = self.random.prior
        return view

    def conditioned(self, to_prior: Callable[[Array], Array]) -> Self:
        """The same problem in a standard normal space from which a map leads to that of the `prior`."""
        view = copy.copy(self)
        view.random = ConditionedVector(self.prior.random, to_prior)
        return view

    def with_measures(self, measured: Callable[[Array], Values]) -> Self:
        """The same problem with a function that gives each ``expected``, ``std`` and ``quantile`` of some designs."""
        view = copy.copy(self)
        view._measured = measured
        return view

    def axes_of(self, names: Iterable[str]) -> Indices:
        """Those of the prior's standard normal space that these names depend on, or are tied to."""
        spanning, normal = RandomVector(self.study, self.design, self.study.roots(names)), self.random.normal
        axes = [k for name in spanning.layout.sizes for k in range(normal.size)[normal.columns[name]]]
        return np.array(axes, dtype=int)

    def with_tables(self, modes: MarginTable | None = None, deterministic: MarginTable | None = None) -> Self:
        view = copy.copy(self)
        view.modes, view.deterministic = modes or self.modes, deterministic or self.deterministic
        return view

    def holding(self, design: Array, held: Mask) -> Self:
        """The same problem with some variables fixed at ``design``, so that gradients spend no runs on them."""
        view = copy.copy(self)
        view.design = self.design.holding(design, held)
        return view

    def approximated(self, respond: Respond) -> Self:
        """The same problem with ``respond`` answering for its models. The expressions stay exact."""
        view = copy.copy(self)
        view._respond = respond
        return view

    def in_bulk(self) -> Self:
        """The same problem for points drawn from a sample, which need no look for repeats."""
        view = copy.copy(self)
        view._bulk = True
        return view

    def with_margin_form(self, margin_form: MarginForm) -> Self:
        """The same problem with another function of each inequality's two sides in place of their difference."""
        view = copy.copy(self)
        view._margin_form = margin_form
        return view

    def as_log_ratios(self) -> Self:
        return self.with_margin_form(log_ratio)

    def sampler(self, design: Array, modes: Indices | None = None) -> Callable[[Array], Array]:
        """The margins of all modes, or of those given, at a batch of standard normal points."""
        groups = None if modes is None else np.unique(self.modes.group_of[modes])
        everything = modes is None or np.array_equal(modes, np.arange(self.modes.size))

        def margins(u: Array) -> Array:
            values = self.values(design[None], self.random.physical(design[None], u))
            call = self.answering(len(u)) if self._respond else lambda model, v: model.call(v, len(u), True)
            table = self.modes.evaluate(values, len(u), call, self._margin_form, groups)
            return table if everything else table[:, modes]

        return margins

    def margins_of(self, values: Values, rows: int) -> Array:
        """The margins of all modes at rows of `values`."""
        return self.modes.evaluate(values, rows, self.answering(rows), self._margin_form)

    def values(self, designs: Array, x: Array) -> Values:
        return self._constants | self.design.layout.split(designs) | self.random.layout.split(x)

    def values_at(self, designs: Array, u: Array) -> Values:
        """At points of standard normal space. `designs` is one for all, or has a row for each."""
        designs = designs[None] if designs.ndim == 1 else designs
        return self.values(designs, self.random.physical(designs, u))

    def deterministic_inputs(self, designs: Array) -> Values:
        """What the objective and the constraints read: the values at the means, and any measures."""
        return self.values_at_means(designs) | (self._measured(designs) if self._measured else {})

    def inputs_at(self, model: BlackBox, designs: Array, u: Array) -> Array:
        """The rows of inputs that a model gets at these points and at the means, as far as no run is needed."""
        seen: list[Array] = [np.empty((0, model.inputs.size))]

        def note(asked: BlackBox, z: Array) -> Array:
            seen.extend([z[np.isfinite(z).all(axis=1)]] * (asked is model))
            return np.full((len(z), asked.outputs.size), np.nan)

        self.approximated(note).margins_of(self.values_at(designs, u), len(u))
        self.grouping.asked.scope(self.values_at(designs, u), self.approximated(note).answering(len(u)))
        self.approximated(note).with_measures(no_measures).deterministic_on_stencil(np.atleast_2d(designs))
        return np.vstack(seen)

    def probed_inputs(self, model: BlackBox) -> Array:
        """Those at so many random designs and points that they span every direction in which they can vary."""
        rng, count = np.random.default_rng(0), 2 * (self.design.size + self.random.dim) + 8
        designs = self.design.corners(rng.random((count, self.design.size)) < 0.5)
        between = designs + rng.random(designs.shape) * (self.design.start - designs)
        designs = np.where(self.design.is_discrete, designs, between)
        return self.inputs_at(model, designs, rng.standard_normal((count, self.random.dim)))

    def reads_design(self, name: str) -> bool:
        """Whether this value, or its distribution, changes with the design."""
        return not self.study.roots([name]).isdisjoint([*self.study.design, *self.random.laws.moving])

    def margins_on_stencil(self, designs: Array, x: Array, points: Indices, modes: Indices) -> Array:
        width, group_of = x.shape[1], self.modes.group_of[modes]
        chunk = max(1, LARGEST_TABLE // (width * self.modes.size))
        margins = np.empty((len(modes), width))
        for group in np.unique(group_of):
            wanted = np.unique(points[group_of == group])
            for start in range(0, len(wanted), chunk):
                some = wanted[start : start + chunk]
                rows = np.flatnonzero((group_of == group) & (points >= some[0]) & (points <= some[-1]))
                count = len(some) * width
                values = self.values(*(a[some].reshape(count, a.shape[2]) for a in (designs, x)))
                table = self.modes.evaluate(
                    values, count, self.answering(count, width), self._margin_form, group[None]
                )
                first = np.searchsorted(some, points[rows]) * width
                margins[rows] = table[first[:, None] + np.arange(width), modes[rows, None]]
        return margins

    def deterministic_on_stencil(self, designs: Array) -> Array:
        call = self.answering(len(designs), len(designs))
        return self.deterministic.evaluate(self.deterministic_inputs(designs), len(designs), call)

    def answering(self, rows: int, width: int = 1) -> Call:
        """How models answer for ``rows`` rows in stencils of ``width``: by their stand-in, else linearized."""
        respond = self._respond or Linearized(width, self._bulk)
        return lambda model, values: model.outputs.split(respond(model, model.inputs.join(values, rows)))
