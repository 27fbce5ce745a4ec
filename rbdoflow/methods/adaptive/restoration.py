"""The way back to the feasible designs, where the slopes at the present one show none.

That happens behind a resonance, and where a model prints only whether the structure has failed.
"""

from dataclasses import replace

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.methods.adaptive.assessment import Assessment
from rbdoflow.methods.adaptive.goal import Goal
from rbdoflow.methods.adaptive.settings import settings
from rbdoflow.methods.adaptive.state import Standing
from rbdoflow.methods.state import Analysis

HALVINGS = 7


def other_starts(goal: Goal) -> list[Array]:
    """Where to look before calling a study infeasible: an earlier basin's design or the heavy end, and the start."""
    incumbent = goal.state.method_state.incumbent
    heavy = incumbent.design if incumbent else goal.ends(goal.choices)[1]
    return [] if goal.choices.is_small else [heavy, goal.problem.design.start]


def reassessed(goal: Goal, analysis: Analysis, rng: np.random.Generator) -> Standing:
    """An earlier analysis, with its betas as the surrogates now see them."""
    if event_limits := goal.event_limits():
        assessment = Assessment(goal.surrogates, analysis.design, event_limits, settings().coarse_error, rng)
        analysis = goal.with_betas(analysis, assessment)
    return goal.standing(analysis)


def towards_safety(goal: Goal, rng: np.random.Generator) -> Array | None:
    """By bisection, a design that is just feasible on the way to one that the surrogates call so; if there is one."""
    state, choices = goal.state, goal.choices

    def is_feasible(design: Array) -> bool:
        values = goal.surrogates.approximated().deterministic_values(design)
        analysis = replace(state.current, design=design, deterministic_values=values)
        return reassessed(goal, analysis, rng).shortfall <= 0

    anchors = [one.design for one in (state.best,) if one] + other_starts(goal)
    if (safe := next(filter(is_feasible, anchors), None)) is None:
        return None
    unsafe = state.design
    for _ in range(HALVINGS):
        middle = choices.designs_at(choices.coordinates(np.array([safe, unsafe])).mean(axis=0))
        middle = middle.clip(choices.lower, choices.upper)
        safe, unsafe = (middle, unsafe) if is_feasible(middle) else (safe, middle)
    return safe
