"""The reliability of one given design: of a study with no objective, or of the baseline."""

from dataclasses import replace
from typing import Any

import numpy as np

from rbdoflow.methods.adaptive.choices import Choices
from rbdoflow.methods.adaptive.infill import Infill
from rbdoflow.methods.adaptive.models import Surrogates, as_believed
from rbdoflow.methods.adaptive.settings import settings
from rbdoflow.methods.adaptive.true_runs import in_fine_forms
from rbdoflow.methods.assessment.sampling import is_sampled
from rbdoflow.methods.assessment.targets import Targets
from rbdoflow.methods.assessment.true_model import analyse_all_modes
from rbdoflow.methods.check.final_analysis import on_surrogates
from rbdoflow.methods.check.solver import with_likeliest
from rbdoflow.methods.routing import is_corrected
from rbdoflow.methods.state import Analysis, State
from rbdoflow.methods.target_shift import with_curvature
from rbdoflow.problem import Problem
from rbdoflow.reliability.active_learning.limits import Limit
from rbdoflow.reliability.sampling.draws import generator

MOST_RUNS, MOST_PER_INPUT = 30, 3
"""After so many, the check learns the rest, within the runs that it is given."""


def learns_surrogate(problem: Problem) -> bool:
    """Whether FORM works on the engine's surrogates. A sampling method that the study names runs the true model."""
    study = problem.study
    is_engine = study.objective is None or study.method.name == "auto"
    return is_engine and is_corrected(problem) and not problem.is_cheap() and not is_sampled(problem)


def analysed(problem: Problem, state: State[Any]) -> State[Any]:
    """With the analysis of every mode at the state's design, by the study's `reliability` method."""
    if not problem.modes.size:
        values = problem.deterministic_values(state.design)
        return replace(state, analysis=Analysis(state.design, values, np.empty(0), {}, state.design))
    if not learns_surrogate(problem):
        problem = as_believed(problem, state.learning)
        return with_curvature(problem, analyse_all_modes(problem, state), range(problem.modes.size))
    surrogates, design, rng = (
        Surrogates(problem, state.learning),
        state.design,
        generator(problem.study.seed, 11),
    )
    infill = Infill(surrogates, Choices.of(problem), design, None, rng)
    infill.begin()
    targets = np.nan_to_num(state.target_betas, nan=-np.inf)
    event_limits = {i: Limit(event, targets[i]) for i, event in Targets.of(problem, state).events.items()}
    event_limits = with_likeliest(surrogates, design, event_limits, rng)
    infill.assess(
        event_limits, settings().coarse_error, np.inf, MOST_RUNS + MOST_PER_INPUT * surrogates.most_inputs
    )
    analysis = Analysis(design, in_fine_forms(problem).deterministic_values(design), np.empty(0), {}, design)
    return on_surrogates(problem, replace(state, analysis=analysis, learning=surrogates.learning))
