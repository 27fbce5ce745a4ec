"""The numbers behind the report's plot of the design space."""

from typing import Any

import numpy as np

from rbdoflow.methods.assessment.targets import Targets
from rbdoflow.methods.state import State
from rbdoflow.problem import Problem
from rbdoflow.problem.models import uncounted

GRID = 41


def design_space(problem: Problem, state: State) -> dict[str, Any] | None:
    """For two design variables and no models: the objective, and each target's margin at its last MPP, on a grid."""
    space, analysis = problem.design, state.analysis and (state.current.form or state.current)
    if analysis is None or problem.study.models or space.size != 2 or problem.study.objective is None:
        return None
    if space.is_row.any() or problem.study.maximize == "reliability":
        return None
    targets = Targets.of(problem, state)
    axes = np.linspace(space.lower, space.upper, GRID).T
    designs = np.column_stack([grid.ravel() for grid in np.meshgrid(*axes)])
    view = problem.approximated(uncounted)
    deterministic = view.deterministic_on_stencil(designs)
    margins = dict(zip(problem.deterministic.labels[1:], deterministic.T[1:], strict=True))
    for j in sorted(analysis.linearizations, key=lambda j: analysis.betas[j])[:8]:
        linear = analysis.linearizations[j]
        if np.isfinite(targets.component[j]) and not linear.reason:
            x = problem.random.physical(
                designs, np.tile(linear.alpha * targets.component[j], (len(designs), 1))
            )
            margins[problem.modes.labels[j]] = view.margins_on_stencil(
                designs[:, None], x[:, None], np.arange(len(x)), np.full(len(x), j)
            )[:, 0]
    return {
        **{
            key: {"name": name, "values": axis}
            for key, name, axis in zip("xy", space.layout.labels, axes, strict=True)
        },
        "objective": problem.study.signed(deterministic[:, 0]).reshape(GRID, GRID),
        "margins": {label: values.reshape(GRID, GRID) for label, values in margins.items()},
    }
