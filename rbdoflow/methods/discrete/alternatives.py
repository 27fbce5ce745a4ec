"""What the summary sets beside a discrete design: the continuous optimum, and the next lighter choice.

Both are rated on the surrogates, and cost no run.
"""

from dataclasses import replace
from typing import Any

from rbdoflow.methods.convergence import NAMED_FAULTS
from rbdoflow.methods.discrete.choices import Choices, may_lie_between
from rbdoflow.methods.discrete.goal import ROUND_OFF, ranked
from rbdoflow.methods.discrete.reference import Reference
from rbdoflow.methods.discrete.search import Search
from rbdoflow.methods.discrete.state import DiscreteState
from rbdoflow.methods.sampled.surrogates import Surrogates
from rbdoflow.methods.sampled.true_runs import counted_as_check
from rbdoflow.methods.state import State, Status
from rbdoflow.problem import Problem
from rbdoflow.reliability.active_learning.population import HIGHEST_BETA
from rbdoflow.reliability.sampling.draws import generator

REACHES, TRUSTED = (2.0, 0.0), 0.15
"""The move limits for the continuous optimum on a surrogate, tried until its error there is below this much beta."""
MOST_TIES = 24
"""Of the choices that are equally light, so many are rated to find the one that comes closest."""

Entry = dict[str, Any]


def alternatives(problem: Problem, state: State[DiscreteState]) -> Entry:
    if not (problem.study.objective and problem.study.has_choices):
        return {}
    if state.status is not Status.CONVERGED:
        return {"continuous_optimum": None, "next_lighter": None}
    with counted_as_check(problem):
        surrogates, choices = Surrogates(problem, state.learning), Choices.of(problem)
        return {
            "continuous_optimum": _continuous_optimum(surrogates, choices, state),
            "next_lighter": _next_lighter(surrogates, choices, state),
        }


def _continuous_optimum(
    surrogates: Surrogates, choices: Choices, state: State[DiscreteState]
) -> Entry | None:
    problem, design = surrogates.problem, state.design
    relaxed = choices.relaxed(design)
    if not (relaxed.continuous & problem.design.is_discrete).any() or not may_lie_between(problem):
        return None
    state = state.keeping(replace(state.method_state, refuted=(), thorough_cycles=0))
    search = Search(surrogates, relaxed, state, True, generator(problem.study.seed, 9))
    regions = (
        [choices.around(design, reach).relaxed(design) for reach in REACHES] if surrogates.of else [relaxed]
    )
    found = (search.run([design], region) for region in regions)
    if (best := next((one for one in found if problem.is_cheap() or _is_trusted(one)), None)) is None:
        return None
    is_safest = problem.study.maximize == "reliability"
    # Outside this range a beta is extrapolated, which ranks designs but is no figure to show.
    if best.merit[0] or (is_safest and not 0 < -best.merit[1] < HIGHEST_BETA - 1):
        return None
    objective = -best.merit[1] if is_safest else problem.study.signed(best.rating[0])
    return {
        "objective": objective,
        "design": problem.design.named(best.design),
        "estimated": bool(surrogates.of),
    }


def _is_trusted(reference: Reference) -> bool:
    return all(doubt.std < TRUSTED for doubt in reference.assessment.candidates().doubts.values())


def _next_lighter(surrogates: Surrogates, choices: Choices, state: State[DiscreteState]) -> Entry | None:
    """The next by the objective; among too many combinations, or beside continuous variables, by one change."""
    problem, design = surrogates.problem, state.design
    if problem.study.maximize == "reliability":
        return None
    # As when the closest design is sought, a beta that is far short is then counted and not extrapolated.
    state = state.keeping(replace(state.method_state, is_hopeless=True, reserves={}))
    search = Search(surrogates, choices, state, True, rng := generator(problem.study.seed, 10))
    is_whole = choices.is_small and not choices.continuous.any()
    designs = choices.candidates(design, rng) if is_whole else choices.single_changes(design)
    objectives, tie = search.certain(designs)[:, 0], ROUND_OFF * search.certain.magnitude
    is_lighter = objectives < search.certain(design[None])[0, 0] - tie
    is_lighter &= choices.differences(designs, design) > 0
    if not is_lighter.any():
        return None
    ties = designs[is_lighter & (objectives >= objectives[is_lighter].max() - tie)][:MOST_TIES]
    if len(ties) > 1:
        search.references = [search.rated(design)]
        ties = ties[ranked(search.goal.merits(search.landscape(search.references[0]).rate(ties)))]
    found = search.rated(ties[0])
    unmet = search.goal.faults(found.rating)[:NAMED_FAULTS]
    otherwise = "it comes too close to a target, or saves too little, to be told from this design"
    if search.goal.risk is not None:
        otherwise = "the expected cost of failure grows by more than it saves"
    return {
        "objective": problem.study.signed(found.rating[0]),
        "design": problem.design.named(found.design),
        "reason": "; ".join(unmet) or otherwise,
        "estimated": bool(surrogates.of),
    }
