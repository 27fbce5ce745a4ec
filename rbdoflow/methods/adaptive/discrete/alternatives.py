"""What the summary sets beside a discrete design: the continuous optimum, and the next lighter choice.

Both are rated on the surrogates, and cost no run.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from rbdoflow.methods.adaptive.assessment import Assessment
from rbdoflow.methods.adaptive.choices import Choices, may_lie_between
from rbdoflow.methods.adaptive.continuous import ContinuousSubproblem
from rbdoflow.methods.adaptive.discrete.subproblem import POINTS
from rbdoflow.methods.adaptive.goal import BINDING, ROUND_OFF, Goal
from rbdoflow.methods.adaptive.infill import candidates_of
from rbdoflow.methods.adaptive.landscape import Landscape
from rbdoflow.methods.adaptive.merit import Merit, ranked
from rbdoflow.methods.adaptive.models import Surrogates
from rbdoflow.methods.adaptive.settings import settings
from rbdoflow.methods.adaptive.state import AdaptiveState
from rbdoflow.methods.adaptive.true_runs import counted_as_check
from rbdoflow.methods.convergence import NAMED_FAULTS
from rbdoflow.methods.state import Analysis, State, Status
from rbdoflow.problem import Problem
from rbdoflow.reliability.active_learning.limits import HIGHEST_BETA
from rbdoflow.reliability.sampling.draws import generator

REACHES, TRUSTED = (1.2, 0.0), 0.15
"""The move limits for the continuous optimum on a surrogate, tried until its error there is below this much beta."""
STEPS = 3
"""Of the search for it, each with a sample of its own."""
MOST_TIES = 24
"""Of the choices that are equally light, so many are rated to find the one that comes closest."""

Entry = dict[str, Any]


def alternatives(problem: Problem, state: State[AdaptiveState]) -> Entry:
    if not (problem.study.objective and problem.study.has_choices):
        return {}
    if state.status is not Status.CONVERGED:
        return {"continuous_optimum": None, "next_lighter": None}
    with counted_as_check(problem):
        state = replace(state, analysis=None).keeping(replace(state.method_state, reserves={}, refuted=()))
        goal = Goal(Surrogates(problem, state.learning), Choices.of(problem), state)
        rng = generator(problem.study.seed, 9)
        return {
            "continuous_optimum": _continuous_optimum(goal, rng),
            "next_lighter": _next_lighter(goal, rng),
        }


def _continuous_optimum(discrete: Goal, rng: np.random.Generator) -> Entry | None:
    problem, choices, surrogates, start = (
        discrete.problem,
        discrete.choices,
        discrete.surrogates,
        discrete.state.design,
    )
    if not (choices.relaxed(start).continuous & problem.design.is_discrete).any() or not may_lie_between(
        problem
    ):
        return None
    for region in [choices.around(start, reach) for reach in REACHES] if surrogates.of else [choices]:
        goal, design = Goal(surrogates, region.relaxed(start), discrete.state), start
        for _ in range(STEPS):
            proposal = ContinuousSubproblem(goal, rng).solve(
                design, settings().widest_radius, is_precise=True
            )
            design, cost = proposal.design, proposal.step.predicted[0]
        if problem.is_cheap() or _is_trusted(goal, design, rng):
            break
    else:
        return None
    is_safest = problem.study.maximize == "reliability"
    # Outside this range a beta is extrapolated, which ranks designs but is no figure to show.
    if proposal.step.violation > BINDING or (is_safest and not 0 < -cost < HIGHEST_BETA - 1):
        return None
    objective = problem.study.signed(surrogates.approximated().deterministic_values(design)[0])
    return {
        "objective": -cost if is_safest else objective,
        "design": problem.design.named(design),
        "estimated": bool(surrogates.of),
    }


def _is_trusted(goal: Goal, design: np.ndarray, rng: np.random.Generator) -> bool:
    assessment = Assessment(goal.surrogates, design, goal.event_limits(), settings().coarse_error, rng)
    is_near = assessment.survey.betas < assessment.limits.targets + 1
    own = candidates_of(assessment, design[None])
    return all(one.misclassification.error < TRUSTED for k, one in own.items() if is_near[k])


def _next_lighter(goal: Goal, rng: np.random.Generator) -> Entry | None:
    """The next by the objective; among too many combinations, or beside continuous variables, by one change."""
    problem, choices, design, options = goal.problem, goal.choices, goal.state.design, settings()
    if problem.study.maximize == "reliability":
        return None
    landscape = Landscape(goal, design, options.coarse_error, POINTS)
    is_whole = choices.is_small and not choices.continuous.any()
    designs = choices.candidates(design, rng) if is_whole else choices.single_changes(design)
    objectives, tie = (
        landscape.certain(np.vstack([design, designs]), recalls=True)[:, 0],
        ROUND_OFF * goal.units.magnitude,
    )
    own, objectives = objectives[0], objectives[1:]
    if not (is_lighter := (objectives < own - tie) & (choices.differences(designs, design) > 0)).any():
        return None
    ties = designs[is_lighter & (objectives >= objectives[is_lighter].max() - tie)][:MOST_TIES]
    found = ties[ranked(Merit(goal).of(landscape, ties))[0]]
    objective, *margins, clearance = landscape.certain(found[None], recalls=True)[0]
    margins = landscape.by_target(np.r_[margins, clearance, np.zeros(len(landscape.soft_events))])
    values = np.r_[objective, margins[: len(goal.units.margins)] * goal.units.margins]
    analysis = Analysis(found, values, np.empty(0), {}, found)
    if event_limits := goal.event_limits(is_extrapolated=False):
        assessment = Assessment(goal.surrogates, found, event_limits, options.fine_error, rng)
        analysis = goal.with_betas(analysis, assessment)
    unmet = ("the model fails there",) if clearance < 0 else goal.standing(analysis, is_strict=True).faults
    otherwise = "it comes too close to a target, or saves too little, to be told from this design"
    if goal.risk is not None:
        otherwise = "the expected cost of failure grows by more than it saves"
    return {
        "objective": problem.study.signed(objective),
        "design": problem.design.named(found),
        "reason": "; ".join(unmet[:NAMED_FAULTS]) or otherwise,
        "estimated": bool(goal.surrogates.of),
    }
