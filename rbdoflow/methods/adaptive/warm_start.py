"""The runs that the surrogates start from: of a search by FORM, and of earlier studies (`method.warm_start`)."""

from dataclasses import replace
from typing import Any

import numpy as np

from rbdoflow.evaluation.batch import stored_values
from rbdoflow.methods.adaptive.models import LEFT_BEHIND, distances_outside
from rbdoflow.methods.adaptive.surrogate import distinct
from rbdoflow.methods.state import Learning, State, Training
from rbdoflow.problem import Problem

MOST_RUNS, MOST_PER_INPUT = 400, 4
"""A fit takes time as the cube of its runs. They come in the order of their hashes, so the first are a fair sample."""
RECENT_RUNS, RECENT_PER_INPUT = 30, 2
"""Of a FORM search, the last runs are kept: about two gradients. The earlier ones lie at other designs."""


def with_recent_runs(problem: Problem, state: State[Any]) -> State[Any]:
    """Keep the runs that a FORM search has just made, for the surrogates to start from."""
    recent = dict(state.learning.recent_runs)
    for model in problem.models if problem.study.verify.mode != "none" else ():
        if model.log and not model.cheap:
            earlier = recent.get(model.name, np.empty(0)).reshape(-1, model.inputs.size)
            z = distinct(np.vstack([distinct(np.vstack(model.log))[::-1], earlier]))
            kept = RECENT_RUNS + RECENT_PER_INPUT * min(
                model.inputs.size, problem.design.size + problem.random.dim
            )
            if len(z) > kept and state.analysis:  # the newest may be those of a global search
                distances = [
                    distances_outside(problem, design, model, z).max(axis=1)
                    for design in (state.current.design, state.design)
                ]
                z = z[np.argsort(np.minimum(*distances) >= LEFT_BEHIND, kind="stable")]
            recent[model.name] = z[:kept]
    return replace(state, learning=replace(state.learning, recent_runs=recent))


def earlier_learning(problem: Problem) -> Learning:
    """An input that this study holds fixed must have had the same value, or the run is of another structure."""
    training = {}
    for model in problem.models if problem.study.method.warm_start else ():
        if model.cheap:
            continue
        study, earlier = problem.study, problem.evaluator.earlier_inputs(model.name)
        points = filter(None, (stored_values(study, study.models[model.name], point) for point in earlier))
        rows = [
            model.inputs.join(one, 1) for one in points if model.inputs.of(one).sizes == model.inputs.sizes
        ]
        z, fixed = np.vstack([np.empty((0, model.inputs.size)), *rows]), model.upper == model.lower
        z = z[np.isclose(z[:, fixed], model.lower[fixed], rtol=1e-11, atol=0.0).all(axis=1)]
        if len(z):
            inputs = min(model.inputs.size, problem.design.size + problem.random.dim)
            training[model.name] = Training(z[: max(MOST_RUNS, MOST_PER_INPUT * inputs)])
    return Learning(training=training, earlier_runs=sum(len(one.inputs) for one in training.values()))
