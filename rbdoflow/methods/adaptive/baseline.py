"""The deterministic optimum, by the engine's own cycle on a problem that has no modes."""

from dataclasses import replace

from rbdoflow.errors import ModelError
from rbdoflow.methods.adaptive.method import Adaptive, Cycle
from rbdoflow.methods.adaptive.state import AdaptiveState, Phase
from rbdoflow.methods.assessment.targets import Targets
from rbdoflow.methods.cycle import Stage, bare_cycles
from rbdoflow.methods.state import Status
from rbdoflow.problem import Problem

MOST_CYCLES = 40
ROUGH_GAIN = 3e-3
"""A baseline that is only a comparison ends with a step that changes its cost by less than this share."""


def converged_baseline(problem: Problem, state: Cycle) -> Cycle:
    """For a baseline that the study goes on from, or that costs no solver run."""
    cycles, reached = 0, state
    for stage, reached in bare_cycles(Adaptive(problem, Targets.of(problem, state)), state):
        if (cycles := cycles + (stage is Stage.OPTIMIZE)) > MOST_CYCLES or reached.status:
            break
    status = Status.NOT_CONVERGED if reached.status in (None, Status.FAILED) else reached.status
    found = reached.current if reached.status else reached.best or reached.current
    return replace(reached, status=status, design=found.design)


def estimated_baseline(problem: Problem, state: Cycle, most_runs: int) -> tuple[Cycle, float]:
    """The optimum on the surrogates that the search has taught, and its objective. Each step's end gets one run.

    Its status is None if the runs ran out before a step had become small.
    """
    method = Adaptive(problem, Targets.of(problem, state))
    memory = AdaptiveState(radius=method.region.widest, floors=state.method_state.floors)
    state = method.optimize(replace(state, analysis=None, best=None, status=None).keeping(memory))
    for _ in range(most_runs):
        try:
            analysed = method.analyse(
                state.keeping(replace(state.method_state, phase=Phase.APPROACH)), scouts=True
            )
        except ModelError:
            break
        state = method.optimize(analysed)
        step, cost = state.method_state.step, analysed.method_state.standing.cost
        if step and abs(step.predicted[0] - cost) < ROUGH_GAIN * step.magnitude:
            state = replace(state, status=Status.INFEASIBLE if step.violation > 0.1 else Status.CONVERGED)
            break
    step = state.method_state.step
    assert step
    return state, float(step.predicted[0])
