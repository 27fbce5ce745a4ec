"""Run the model of a study at given points, and evaluate its objective, with no design method in between."""

import numpy as np

from rbdoflow.evaluation.evaluator import Evaluator
from rbdoflow.study import load_study


def outputs(study, **inputs):
    """The outputs of the study's only model. Inputs and outputs have the batch as their first axis."""
    (model,) = study.models
    with Evaluator(study, None) as evaluator:
        found = evaluator.run(model, {name: np.asarray(value, dtype=float) for name, value in inputs.items()})
        assert evaluator.last_failure is None, evaluator.last_failure
    return found


def responses(study, **inputs):
    """The inputs, the outputs, and the study's definitions that do not read the design."""
    values = study.constant_values() | {name: np.array(value) for name, value in inputs.items()}
    values |= outputs(study, **inputs)
    for name in study.order:
        if isinstance(name, str) and values.keys() >= set(study.define[name].names):
            values[name] = study.define[name].evaluate(values)
    return values


def objective(study, **design):
    """The objective of one design, where it depends on the design and the constants alone."""
    values = study.constant_values() | {
        name: np.array([value], dtype=float) for name, value in design.items()
    }
    needed = study.roots(study.objective.names)
    for name in study.order:
        if isinstance(name, str) and name in needed:
            values[name] = study.define[name].evaluate(values)
    return study.objective.evaluate(values).item()


def deck_study(folder, study, deck):
    """Load the text of a study whose model has the template deck.j2."""
    (folder / "deck.j2").write_text(deck)
    (folder / "study.yaml").write_text(study)
    return load_study(folder)
