"""A model that the study declares, as a black box.

For the engine it shows more than the study's outputs. An output that is the extreme of many results is replaced by
its branches, and a definition takes their extreme again. A model whose divergence is a failure also has a capacity.
"""

from collections import defaultdict
from collections.abc import Mapping
from statistics import mode

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.errors import ModelError
from rbdoflow.evaluation.batch import Answers
from rbdoflow.evaluation.evaluator import Evaluator
from rbdoflow.evaluation.results import dense
from rbdoflow.evaluation.store import Run
from rbdoflow.problem.columns import Layout, Values
from rbdoflow.problem.divergence import Collapsed, capacities
from rbdoflow.problem.models import BlackBox
from rbdoflow.study import Expression, Model
from rbdoflow.study.expression import extreme_of
from rbdoflow.study.fine import fine_name

_BY_PLACE = " by place"


class DeclaredModel(BlackBox):
    """`cheap_form` is given if this is the fine form of that one."""

    def __init__(self, model: Model, evaluator: Evaluator, cheap_form: "DeclaredModel | None" = None) -> None:
        study, fine = evaluator.study, evaluator.declared.get(fine_name(model.name))
        inputs = cheap_form.input_names if cheap_form else study.described_inputs(model)
        is_cheap = evaluator.vectorized(model.name) and not (fine or cheap_form)
        super().__init__(model.name, inputs, is_cheap, model.step)
        self._model, self._evaluator, self._first = model, evaluator, cheap_form or self
        self.has_gradients = evaluator.has_gradients(model.name)
        self.derives_gradients = evaluator.derives_gradients(model.name)
        self.is_noise_numerical = model.noise == "numerical"
        extremes = evaluator.extremes(model.name) if study.verify.mode == "correct" else {}
        self.definitions: dict[str, Expression] = {
            name: extreme_of(kind, _by_place(name)) for name, kind in extremes.items()
        }
        """Of the outputs that are replaced by their branches."""
        if model.on_divergence or (fine and fine.on_divergence):
            self.capacity = f"capacity of {model.name}"
        if cheap_form:
            self.definitions, self.capacity = cheap_form.definitions, cheap_form.capacity
        self._shapes: Layout | None = None
        self.fine = DeclaredModel(fine, evaluator, self) if fine else None

    def call(self, values: Values, rows: int, bulk: bool) -> Values:
        answers = self._answers(values, rows, bulk)
        if all(np.isnan(value).all() for value in answers.outputs.values()):
            outputs = self._failed(rows, answers)
        else:
            outputs = dict(self._shown(name, answers) for name in self._first._model.outputs)
        if self.capacity:
            outputs[self.capacity] = capacities(answers, self._model.on_divergence)
        shapes = Layout.of(outputs)
        known = self._first._shapes = self._first._shapes or shapes
        if shapes.sizes != known.sizes:
            raise ModelError(
                f"the outputs of model {self.name} changed size between runs, from {known.sizes} to"
                f" {shapes.sizes}. Reduce a vector of varying length in the model, for example to its maximum."
            )
        return outputs

    def jacobian(self, z: Array) -> Array:
        jacobian = super().jacobian(z)
        if self.has_gradients:
            for output, by_input in self._evaluator.gradients(self.name, self.inputs.split(z)).items():
                for name, block in by_input.items():
                    jacobian[:, self.outputs.columns[output], self.inputs.columns[name]] = block
        return jacobian

    def slopes(self, z: Array) -> Array:
        slopes = self.jacobian(z)
        for row, run in self._answers(self.inputs.split(z), len(z), False).runs.items():
            for output in {*run.priors, *run.derived}:
                columns = self.columns_of(output)
                for name, stored in (run.priors.get(output, {}) | run.derived.get(output, {})).items():
                    if len(block := dense(stored)) == columns.stop - columns.start:
                        slopes[row, columns, self.inputs.columns[name]] = block
        return slopes

    def columns_of(self, output: str) -> slice:
        """Those of an output of the study, or of its branches."""
        return self.outputs.columns[_by_place(output) if output in self.definitions else output]

    def kinds_of_slopes(self, z: Array) -> dict[str, str]:
        """By output, whether most runs at these rows have its gradients `given` or `derived`, or a `prior`."""
        kinds, found = (
            (("given", "gradients"), ("derived", "derived"), ("prior", "priors")),
            defaultdict(list),
        )
        for run in self._answers(self.inputs.split(z), len(z), False).runs.values():
            own = {output: kind for kind, field in kinds for output in getattr(run, field) or ()}
            for output, kind in own.items():
                found[output].append(kind)
        return {output: mode(own) for output, own in found.items()}

    def _answers(self, values: Values, rows: int, bulk: bool) -> Answers:
        inputs = {
            name: np.broadcast_to(values[name], (rows, *values[name].shape[1:])) for name in self.input_names
        }
        return self._evaluator.answers(self.name, inputs, bulk=bulk)

    def _shown(self, name: str, answers: Answers) -> tuple[str, Array]:
        """The first run sets the number of branches. One that has others, or none, gives its extreme for each."""
        if name not in self.definitions:
            return name, answers.outputs[name]
        branches, shapes = _branches(name, answers.runs), self._first._shapes
        count = shapes.sizes[_by_place(name)] if shapes else max(map(len, branches.values()), default=1)
        table = np.repeat(answers.outputs[name][:, None], count or 1, axis=1)
        for row, own in branches.items():
            table[row] = own if len(own) == count else table[row]
        return _by_place(name), table

    def _failed(self, rows: int, answers: Answers) -> Values:
        if (shapes := self._first._shapes) is None:
            cause = answers.failure or f"an input of model {self.name!r} is not a number"
            if any(run.is_collapse(self._model.on_divergence) for run in answers.runs.values()):
                raise Collapsed(self.name)
            raise ModelError(f"at the start point, {cause}")
        return shapes.split(np.full((rows, shapes.size), np.nan))


def _by_place(output: str) -> str:
    return output + _BY_PLACE


def as_declared(label: str) -> str:
    """An output's label as the study has it, where the model keeps the places that can govern its extreme."""
    return label.partition(_BY_PLACE)[0]


def _branches(output: str, runs: Mapping[int, Run]) -> dict[int, list[float]]:
    return {row: run.branches[output] for row, run in runs.items() if output in run.branches}
