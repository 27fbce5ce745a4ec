"""The final design at the means and at the most probable points: its outputs, and the sides of its inequalities.

These are the study's own expressions on the models' plain outputs, with no surrogate.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from rbdoflow.arrays import Array, Indices
from rbdoflow.errors import ModelError
from rbdoflow.evaluation.evaluator import Evaluator
from rbdoflow.evaluation.exhibit import Exhibit, Places
from rbdoflow.evaluation.store import Run
from rbdoflow.problem import Formulation
from rbdoflow.problem.columns import Values
from rbdoflow.stages.audit import design_vector
from rbdoflow.stages.plan import STORE
from rbdoflow.study import Model, Study


@dataclass(frozen=True)
class Case:
    """The means, or the MPP of a limit state or of one `element` of it. `key` is the summary's label for it."""

    key: str | None = None
    label: str | None = None
    element: int = 0
    mpp: Mapping[str, float] | None = None


@dataclass
class Solved:
    """A case's `values`, as batches of one. They lack the outputs of a model that has not run there."""

    case: Case
    values: Values
    decks: dict[str, Run] = field(default_factory=dict)  # by model
    problems: list[str] = field(default_factory=list)
    store: Path | None = None

    @cached_property
    def places(self) -> dict[str, Places]:
        """By output."""
        exhibits = (Exhibit.load(self.store / str(run.folder)) for run in self.decks.values() if self.store)
        return {name: one for exhibit in exhibits if exhibit for name, one in exhibit.places.items()}


def cases_of(study: Study, limit_states: Mapping[str, Any]) -> dict[str, list[Case]]:
    """By label, a case for each of the summary's entries: one, or one for each element of a vector."""
    found: dict[str, list[Case]] = {}
    for label in study.limit_states:
        keys = [label] if label in limit_states else []
        while label not in limit_states and (key := f"{label}[{len(keys)}]") in limit_states:
            keys.append(key)
        if keys:
            found[label] = [Case(key, label, i, limit_states[key].get("mpp")) for i, key in enumerate(keys)]
    return found


class Calculation:
    """At one `design`, as the summary gives it. Unless it `has_runs_left`, it makes only delivered runs."""

    def __init__(self, evaluator: Evaluator, design: Mapping[str, Any], has_runs_left: bool = True) -> None:
        self._has_runs_left = has_runs_left
        self._evaluator, self.study = evaluator, (study := evaluator.study)
        formulation, vector = Formulation(study, evaluator), design_vector(study, design)[None]
        self._random = formulation.random.all
        self._fixed = study.constant_values() | formulation.design.layout.split(vector)
        self._means = formulation.random.means(vector)
        self._for_decks = study.roots(
            name for model in study.models.values() if self._has_deck(model) for name in model.outputs
        )

    def solve(self, cases: Sequence[Case], may_run: bool) -> list[Solved]:
        """Evaluate each case as far as runs that the study has made allow.

        With `may_run`, new runs are made too: of every model at the means, and at an MPP those that give its decks.
        """
        study = self.study
        solved = [Solved(case, self._fixed | self._at(case), store=self._evaluator.store) for case in cases]
        labels = {case.label for case in cases}
        needs = {label: self.needed(label) for label in labels}
        for step in study.order:
            reads, gives = _reads_and_gives(study, step)
            ready = [one for one in solved if needs[one.case.label] & gives and reads <= one.values.keys()]
            if ready and isinstance(step, str):
                _share_out(ready, {step: study.define[step].evaluate(_stacked(ready, reads))})
            elif ready and not isinstance(step, str):
                self._run(step, ready, may_run)
        return solved

    def sides(self, one: Solved, label: str) -> Array:
        """The left and the right side, as the inequality is written, in a row for each element. NaN if unknown."""
        safe = self.study.limit_states[label].safe
        sides = [
            side.evaluate(one.values)[0] if side.names <= one.values.keys() else np.nan
            for side in (safe.lesser, safe.greater)[:: -1 if safe.is_reversed else 1]
        ]
        return np.column_stack(np.broadcast_arrays(*sides))

    def needed(self, label: str | None) -> frozenset[str]:
        study = self.study
        if label is not None:
            return study.roots(study.limit_states[label].safe.names)
        read = (name for state in study.limit_states.values() for name in state.safe.names)
        return study.roots([*read, *study.outputs])

    def _at(self, case: Case) -> Values:
        if case.mpp is None:
            return self._means
        return self._random.split(np.array([[case.mpp[label] for label in self._random.labels]], dtype=float))

    def _has_deck(self, model: Model) -> bool:
        return self._evaluator.delivers(self._evaluator.final_form(model.name))

    def _run(self, model: Model, ready: list[Solved], may_run: bool) -> None:
        evaluator, reads = self._evaluator, self.study.described_inputs(model)
        form, has_deck = evaluator.final_form(model.name), self._has_deck(model)
        ready = [one for one in ready if all(np.isfinite(one.values[name]).all() for name in reads)]
        try:
            if has_deck and ready:
                made = evaluator.has_delivered(form, self._inputs(model, ready))
                self._deliver(
                    model, [one for one, is_made in zip(ready, made, strict=True) if may_run or is_made]
                )
                ready = [one for one in ready if model.name not in one.decks]
            if ready and not (evaluator.vectorized(form) and self._has_runs_left):
                may_pay = may_run and self._has_runs_left and not has_deck
                is_for_decks = not self._for_decks.isdisjoint(model.outputs)
                counted = evaluator.has_counted(form, self._inputs(model, ready))
                ready = [
                    one
                    for one, is_free in zip(ready, counted, strict=True)
                    if is_free or (may_pay and (one.case.label is None or is_for_decks))
                ]
            if ready:
                outputs = evaluator.run(form, self._inputs(model, ready))
                is_known = np.column_stack([np.isfinite(value) for value in outputs.values()])
                _share_out(ready, outputs, np.flatnonzero(is_known.any(axis=1)))
        except ModelError as error:
            for one in ready:
                one.problems.append(str(error))

    def _deliver(self, model: Model, ready: list[Solved]) -> None:
        evaluator = self._evaluator
        runs = (
            evaluator.deliver(evaluator.final_form(model.name), self._inputs(model, ready)) if ready else []
        )
        for one, run in zip(ready, runs, strict=True):
            if run.failure is None or run.is_collapse(evaluator.declared[run.model].on_divergence):
                one.decks[model.name] = run
                one.values |= {name: np.array([value], dtype=float) for name, value in run.outputs.items()}
            else:
                is_kept = run.folder and evaluator.store and evaluator.store.name == STORE
                files = f"; its files are in {STORE}/{run.folder}" if is_kept else ""
                one.problems.append(f"model '{model.name}' failed: {run.failure}{files}")

    def _inputs(self, model: Model, solved: Sequence[Solved]) -> Values:
        return _stacked(solved, self.study.described_inputs(model))


def _stacked(solved: Sequence[Solved], names: Collection[str]) -> Values:
    return {name: np.concatenate([one.values[name] for one in solved]) for name in names}


def _reads_and_gives(study: Study, step: str | Model) -> tuple[frozenset[str], set[str]]:
    if isinstance(step, str):
        return study.define[step].names, {step}
    return frozenset(study.described_inputs(step)), set(step.outputs)


def _share_out(solved: Sequence[Solved], values: Values, rows: Indices | None = None) -> None:
    """Give each case its row of the values. A batch of one stands for all."""
    for row in range(len(solved)) if rows is None else rows:
        solved[row].values |= {name: value[row % len(value)][None] for name, value in values.items()}
