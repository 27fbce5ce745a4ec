"""What the optimum would cost with other targets or less scatter: the subproblem again, on the final surrogates.

No solver is run. An answer is left out where the surrogates do not know the limit surface of the design that it needs.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.methods.adaptive.choices import Choices
from rbdoflow.methods.adaptive.goal import BINDING, Goal
from rbdoflow.methods.adaptive.infill import Infill
from rbdoflow.methods.adaptive.method import Cycle, subproblem_of
from rbdoflow.methods.adaptive.models import Surrogates
from rbdoflow.methods.adaptive.settings import settings
from rbdoflow.methods.adaptive.state import Standing
from rbdoflow.problem import Problem
from rbdoflow.problem.half_scatter import with_half_scatter
from rbdoflow.reliability.active_learning.limits import NEAR
from rbdoflow.reliability.sampling.draws import generator

SHIFTS = (-0.5, -0.25, 0.0, 0.25, 0.5)
MOST_STEPS = 4
MOST_VARIABLES = 8
"""Of more, only those that matter most are solved for. The others matter so little that first order will do."""


def what_if(surrogates: Surrogates, state: Cycle) -> dict[str, Any]:
    """The summary's entry, for a design that has converged."""
    problem, objective = surrogates.problem, state.current.objective
    # A rough sample will do, which the subproblem takes where the surrogates' error is large.
    state = state.keeping(replace(state.method_state, standing=Standing(error=np.inf), refuted=()))
    # The surrogates' own optimum may lie beside the checked one, so they are asked only for the change from it.
    own = None if problem.study.has_choices else _optimum(surrogates, state)
    offset = 0.0 if own is None else objective - own

    def estimate(surrogates: Surrogates, shift: float = 0.0) -> float | None:
        optimum = _optimum(surrogates, replace(state, target_betas=state.target_betas + shift))
        return None if optimum is None else optimum + offset

    targets = {
        shift: estimate(surrogates, shift) if shift else objective
        for shift in (SHIFTS if np.isfinite(state.target_betas).any() else ())
    }
    gains = _first_order_gains(problem, state)
    halved: dict[str, float | None] = {}
    for rank, name in enumerate(sorted(gains, key=gains.__getitem__, reverse=True)):
        if (changed := with_half_scatter(problem.prior, name)) is None:
            halved[name] = None
        elif rank < MOST_VARIABLES:
            halved[name] = estimate(surrogates.of_problem(changed))
        else:
            halved[name] = objective - gains[name]

    def signed(value: float | None) -> float | None:
        return None if value is None else problem.study.signed(value)

    return {
        "targets": [{"beta_shift": shift, "objective": signed(one)} for shift, one in targets.items()],
        "half_scatter": {name: signed(halved[name]) for name in gains},
    }


def _optimum(surrogates: Surrogates, state: Cycle) -> float | None:
    """None if no design meets the targets, or if the surrogates would have to reach too far."""
    problem, options = surrogates.problem, settings()
    choices, rng = Choices.of(problem, state.method_state.floors), generator(problem.study.seed, 13)
    design: Array = state.current.design
    for _ in range(MOST_STEPS):
        goal = Goal(surrogates, choices, replace(state, design=design))
        proposal = subproblem_of(goal, rng).solve(design, options.first_radius, is_precise=True)
        design = proposal.design
        if proposal.step.length < options.nearby and not proposal.step.at_limit:
            break
    if proposal.step.at_limit or proposal.step.violation >= BINDING:
        return None
    if surrogates.of:
        infill = Infill(surrogates, choices, design, None, rng)
        assessment = infill.assess(goal.event_limits(), options.coarse_error, 0)
        for i, error in infill.errors(assessment).items():
            spare = assessment.betas[i] - goal.aims.get(i, np.inf) - NEAR
            if error > max(options.what_if_error, spare / 2):
                return None
    return float(surrogates.approximated().deterministic_values(design)[0])


def _first_order_gains(problem: Problem, state: Cycle) -> dict[str, float]:
    """By random variable. Halving its scatter takes three quarters of its share out of each margin's variance."""
    gains, step = dict.fromkeys(problem.prior.random.normal.columns, 0.0), state.method_state.step
    aimed = np.flatnonzero(np.isfinite(state.target_betas)).tolist()
    prices = dict(zip(aimed[::-1], step.prices[::-1] * step.magnitude, strict=False)) if step else {}
    for j, linear in state.current.linearizations.items():
        price = prices.get(j, prices.get(problem.service_count, 0.0) / problem.service_count)
        for name, columns in problem.prior.random.normal.columns.items() if not linear.reason else ():
            share = np.sum(linear.alpha[columns] ** 2)
            gains[name] += float(price * linear.beta * (1 - np.sqrt(1 - 0.75 * share)))
    return gains
