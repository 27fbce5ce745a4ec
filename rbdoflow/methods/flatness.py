"""The warning for an objective that changes in steps, as with a rounded count: slopes cannot guide the search."""

from collections.abc import Iterator

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.methods.state import Learning
from rbdoflow.problem import Problem
from rbdoflow.problem.inequalities import run_steps
from rbdoflow.problem.models import BlackBox

SCANNED, NUDGE = 33, 1e-6
"""A formula is nudged by this share of a variable's range at so many places along it."""
NEARBY = 0.01
"""A model's runs count as made around the start if no input differs by more than this share of its scale."""
MOST_SCANNED, NAMED = 50, 5
"""Of the variables, a vector counting as one: each scan evaluates the whole formula."""


def flat_objective(problem: Problem, learning: Learning) -> Iterator[str]:
    """It makes no run: a model is judged by those that the search for the baseline made."""
    study, space = problem.study, problem.design
    assert study.objective is not None
    roots = study.roots(study.objective.names)
    roots |= study.roots(name for read in roots & study.random.keys() for name in study.random[read].names)
    free = (space.upper > space.lower) & ~space.is_discrete
    names = [name for name, columns in space.layout.columns.items() if name in roots and free[columns].any()]
    if models := problem.deterministic.models(np.array([0])):
        is_flat = study.objective.names.isdisjoint(names) and all(
            _stays(one, roots, learning) for one in models
        )
        flat = names if is_flat else []
    else:
        changes = {name: _changes(problem, name) for name in names[:MOST_SCANNED]}
        is_flat = not any(at_start for at_start, _, _ in changes.values())
        flat = [name for name, (_, sloped, varies) in changes.items() if varies and (is_flat or not sloped)]
    if flat:
        yield (
            f"The objective is flat in {', '.join(flat[:NAMED])} around the start point, so the search has no slope"
            " to follow, and the design may be far from the best. If a variable stands for a whole number or a stock"
            " size, do not round it yourself: give it a step, as in step: 1, or a list of values."
        )


@np.errstate(invalid="ignore", over="ignore")
def _changes(problem: Problem, name: str) -> tuple[bool, bool, bool]:
    """Whether the formula changes with a nudge at the start, with any nudge elsewhere, and over the whole range."""
    study, space, objective = problem.study, problem.design, problem.study.objective
    assert objective is not None
    own = np.isin(np.arange(space.size), range(space.size)[space.layout.columns[name]])
    span, rng = (space.upper - space.lower) * own, np.random.default_rng(0)
    designs = np.vstack(
        [space.start, np.where(own, space.lower, space.start) + rng.random((SCANNED, space.size)) * span]
    )
    nudge = NUDGE * span * rng.uniform(0.5, 1.0, space.size)
    designs = np.clip(np.vstack([designs, designs + nudge, designs - nudge]), space.lower, space.upper)
    values = study.constant_values() | space.layout.split(designs) | problem.random.means(designs)
    scope = run_steps(problem.grouping.steps(objective.names), values, lambda model, inputs: {})
    at, above, below = np.broadcast_to(objective.evaluate(scope), len(designs)).reshape(3, -1)
    # A start that lies right on the edge of a step changes on one side only, and by a lot.
    jumps = np.abs([above - at, below - at])
    is_sloped = (jumps > 0).all(axis=0) | (
        (jumps.max(axis=0) > 0) & (jumps.max(axis=0) < 1e3 * NUDGE * np.ptp(at))
    )
    return bool(is_sloped[0]), bool(is_sloped[1:].any()), bool(np.ptp(at) > 0)


def _stays(model: BlackBox, read: frozenset[str], learning: Learning) -> bool:
    """Whether there are several runs around the start, and the outputs that are `read` are the same in all."""
    known = [learning.training[model.name].inputs] if model.name in learning.training else model.log
    if not known:
        return False
    z: Array = np.vstack([rows.reshape(-1, model.inputs.size) for rows in known])
    z = np.unique(z[np.all(np.abs(z - z[0]) <= NEARBY * model.scale(z[0]), axis=1)], axis=0)
    outputs = model.outputs.split(model.run_unlogged(z))
    return len(z) > 1 and all(np.all(value == value[0]) for name, value in outputs.items() if name in read)
