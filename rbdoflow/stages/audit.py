"""Audit a study's decks at one design: at the start for `rbdoflow check`, and at the end of a study."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.errors import ModelError
from rbdoflow.evaluation.audit import MOST_RUNS, Finding
from rbdoflow.evaluation.evaluator import Evaluator
from rbdoflow.problem import Formulation
from rbdoflow.problem.inequalities import run_steps
from rbdoflow.study import Model, Study
from rbdoflow.study.fine import fine_name

_APART = 1e-4
"""Equal sizes are told apart by this share, which a field of eight characters still shows."""
_NEAR_ZERO = 0.1
"""A mean below this share of the scatter would leave a load out of the audit."""


def audit_models(evaluator: Evaluator, design: Mapping[str, Any] | None) -> None:
    """Note in the ledger the audit of each model that has one, at the summary's `design` or else the start."""
    study, ledger, models = evaluator.study, evaluator.ledger, evaluator.auditable()
    if not models:
        return
    formulation = Formulation(study, evaluator)
    values = _values(formulation, design_vector(study, design) if design else formulation.design.start)
    spare = MOST_RUNS - len(models)
    for model in models:
        steps = formulation.grouping.steps(study.described_inputs(model))
        try:
            inputs = run_steps(steps, values, lambda other, scope: other.call(scope, 1, False))
            audit = evaluator.audit(model.name, inputs, _variables(study, model), 1 + max(spare, 0))
        except ModelError as error:
            ledger.note_doubts(model.name, dict.fromkeys(model.outputs[:1], f"it was not audited: {error}"))
            continue
        if doubt := _exchanged_sections(evaluator, model, inputs):
            audit = audit | {"findings": [*audit["findings"], asdict(Finding("inputs", "doubt", doubt))]}
        ledger.note_audit(model.name, audit)
        spare -= audit["runs"] - 1


def _exchanged_sections(evaluator: Evaluator, fine: Model, inputs: Mapping[str, Array]) -> str | None:
    """A doubt if a fine form gives a section the size that its model gives another. Its verdict is of another part."""
    study = evaluator.study
    cheap = next((model for name, model in study.models.items() if fine_name(name) == fine.name), None)
    if cheap is None or not inputs.keys() >= set(cheap.inputs):
        return None
    distinct = {
        name: x * (1 + _APART * np.arange(x.shape[1])) if x.ndim == 2 and name not in study.constants else x
        for name, x in inputs.items()
    }
    own, other = (evaluator.section_sizes(model.name, distinct) for model in (cheap, fine))
    sizes = set(own.values())
    moved = [name for name in own if name in other and other[name] != own[name] and other[name] in sizes]
    if not moved:
        return None
    return (
        f"The section {moved[0]} gets a size that the cheap form gives to another; {len(moved)} differ in all."
        " Give the sections of both templates the same elements of each input."
    )


def design_vector(study: Study, design: Mapping[str, Any]) -> Array:
    """The design as the methods hold it, from the summary's form of it."""
    parts: list[Any] = [[]]
    for name in study.design:
        table, values = name in study.discrete and study.discrete[name].table, np.atleast_1d(design[name])
        parts.append([table.rows.index(row) for row in values] if table else values)
    return np.concatenate(parts, dtype=float)


def _values(formulation: Formulation, design: Array) -> dict[str, Array]:
    """The random variables are at their means, or one standard deviation up where the mean is about zero."""
    random, designs = formulation.random, design[None]
    values = random.means(designs)
    for name, raised in random.layout.split(random.physical(designs, np.ones((1, random.dim)))).items():
        is_near_zero = np.abs(values[name]) < _NEAR_ZERO * np.abs(raised - values[name])
        values[name] = np.where(is_near_zero, raised, values[name])
    return formulation.study.constant_values() | formulation.design.layout.split(designs) | values


def _variables(study: Study, model: Model) -> list[str]:
    """The inputs that the study varies. One that a limit state reads itself, as a strength, may do nothing else."""
    read_directly = {name for state in study.limit_states.values() for name in state.safe.names}
    varied = {*study.design, *study.random}
    return [
        name
        for name in model.inputs
        if study.roots([name]) & varied and not (name in study.random and name in read_directly)
    ]
