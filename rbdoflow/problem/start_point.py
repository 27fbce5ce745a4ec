"""The first look at a study: one run of each model at the start point, which gives the size of every vector."""

from contextlib import suppress
from typing import Any

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.errors import ModelError
from rbdoflow.files import plain
from rbdoflow.problem.columns import Layout, Values
from rbdoflow.problem.divergence import Collapsed
from rbdoflow.problem.formulation import Formulation
from rbdoflow.problem.grouping import OBJECTIVE
from rbdoflow.problem.inequalities import Comparison, ComparisonGroup, Key, run_steps
from rbdoflow.problem.models import BlackBox

REACH = 3.0
"""An input's range covers the design bounds and this many standard deviations."""

Sides = tuple[Array, Array]


def _run_once(model: BlackBox, values: Values) -> Values:
    return model.call(values, 1, False)


class StartPoint:
    def __init__(self, formulation: Formulation) -> None:
        self._study, self._grouping = formulation.study, formulation.grouping
        self._design, self._random = formulation.design, formulation.random
        self._at_means = formulation.values_at_means
        self._start = self._at_means(self._design.start[None])
        self._outputs: dict[BlackBox, Values] = {}

    def run(self) -> dict[Key, int | None]:
        """Run the models, give each its layouts and the range of its inputs, and return each inequality's length."""
        grouping = self._grouping
        groups = grouping.deterministic + grouping.service + grouping.proof + grouping.observed
        sides = self._first_sides([*groups, grouping.asked])
        sizes = {comparison.key: self._size(comparison.key, *pair) for comparison, pair in sides}
        if sizes[OBJECTIVE] is not None:
            raise self._study.error(
                OBJECTIVE, "the objective is a vector. Make it one number, with sum() or max()"
            )
        for comparison, pair in sides:
            key = comparison.key
            if key[0] != "proof_test" and any(np.isnan(side).any() for side in pair):
                raise ModelError(
                    f"{'.'.join(key)} is undefined at the start design, with the random variables at their means."
                    " Look for a root or logarithm of a negative number, or move the start."
                )
        self._find_ranges([*groups, *grouping.baseline, grouping.asked])
        return sizes

    def describe(self, sizes: dict[Key, int | None]) -> dict[str, Any]:
        """Every output and inequality at the start point. Only `fine_outputs` rests on the fine forms."""
        grouping, start, outputs = self._grouping, self._design.start, self._study.outputs
        scope = run_steps(grouping.steps(outputs), self._start, _run_once)
        has_objective = self._study.objective and self._study.maximize != "reliability"
        description: dict[str, Any] = {
            "design": self._design.named(start),
            "outputs": {name: scope[name][0].tolist() for name in outputs},
            "fine_outputs": self._fine_outputs(scope),
            "objective": None,
            "constraints": {},
            "limit_states": {},
        }
        groups = grouping.deterministic + grouping.service + grouping.proof
        for comparison, pair in self._sides(groups, again=True):
            key = comparison.key
            lesser, greater = np.broadcast_arrays(pair[0].ravel(), pair[1].ravel())
            if key == OBJECTIVE:
                description["objective"] = self._study.signed(greater[0]) if has_objective else None
                continue
            label = f"proof test: {key[-1]}" if key[0] == "proof_test" else key[-1]
            for name, low, high in zip(Layout({label: sizes[key]}).labels, lesser, greater, strict=True):
                section = "constraints" if key[0] == "constraints" else "limit_states"
                holds = low < high if comparison.strict else low <= high
                description[section][name] = {"lesser": low, "greater": high, "holds": bool(holds)}
        return description

    def _fine_outputs(self, scope: Values) -> dict[str, Any]:
        """Each fine form runs once, on the inputs that its cheap form had. What it fails to give is None."""
        outputs: dict[str, Any] = {}
        for name, model in self._grouping.declared_models.items():
            if model.fine:
                own = run_steps([model.fine, *model.definitions.items()], scope, _run_once)
                outputs |= {output: plain(own[output][0]) for output in self._study.models[name].outputs}
        return outputs

    def _first_sides(self, groups: list[ComparisonGroup]) -> list[tuple[Comparison, Sides]]:
        """A design study whose start collapses begins at the first end of the bounds that stands."""
        space = self._design
        for end in (space.upper, space.lower) if self._study.objective else ():
            with suppress(Collapsed):
                return self._sides(groups, again=False)
            space.start = np.where(space.is_row, space.start, end)
            self._start = self._at_means(space.start[None])
        return self._sides(groups, again=False)

    def _sides(self, groups: list[ComparisonGroup], again: bool) -> list[tuple[Comparison, Sides]]:
        """Unless ``again``, a model runs only once, whatever inputs a later group gives it."""

        def call(model: BlackBox, values: Values) -> Values:
            if again or model not in self._outputs:
                self._outputs[model] = _run_once(model, values)
                model.inputs = Layout.of({name: values[name] for name in model.input_names})
                model.outputs = Layout.of(self._outputs[model])
            return self._outputs[model]

        return [
            compared
            for group in groups
            for compared in zip(group.comparisons, group.sides(self._start, call), strict=True)
        ]

    def _size(self, key: Key, lesser: Array, greater: Array) -> int | None:
        lengths = {side.shape[1] for side in (lesser, greater) if side.ndim == 2}
        if len(lengths) > 1:
            raise self._study.error(key, f"the two sides are vectors of different lengths: {sorted(lengths)}")
        return lengths.pop() if lengths else None

    def _find_ranges(self, groups: list[ComparisonGroup]) -> None:
        """Evaluate the models' inputs, not the models, at the start and at corners of the variables' ranges."""
        design, random = self._design, self._random
        upper = np.random.default_rng(0).random((32, design.size + random.dim)) < 0.5
        upper[:2] = [[False], [True]]
        designs = design.corners(upper[:, : design.size])
        designs = np.vstack([designs, np.tile(design.start, (len(upper), 1))])
        u = np.tile(np.where(upper[:, design.size :], REACH, -REACH), (2, 1))
        u[: len(upper) // 2] *= -1
        u[:, random.correlated] /= np.sqrt(max(len(random.correlated), 1))
        values = self._start | design.layout.split(designs) | random.layout.split(random.physical(designs, u))
        seen: dict[BlackBox, list[Array]] = {}

        def call(model: BlackBox, scope: Values) -> Values:
            seen.setdefault(model, []).append(model.inputs.join(scope, len(u)))
            return self._outputs[model]

        for group in groups:
            group.sides(self._start, call)
            group.sides(values, call)
        outputs = set(self._study.outputs)
        for model, tables in seen.items():
            table = np.where(np.isfinite(np.vstack(tables)), np.vstack(tables), tables[0][0])
            model.lower, model.upper = table.min(axis=0), table.max(axis=0)
            model.reads_models = bool(self._study.roots(model.input_names) & outputs)
            if model.fine:
                model.fine.take_layouts(model)
