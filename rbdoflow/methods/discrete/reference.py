"""One design, rated on a sample that is drawn for it alone. Only such a rating lets a design win."""

from dataclasses import replace

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.methods.assessment.form import FormAnalyzer
from rbdoflow.methods.assessment.sampling import is_sampled, sample
from rbdoflow.methods.discrete.certain import Certain
from rbdoflow.methods.discrete.gauge import Gauge
from rbdoflow.methods.discrete.goal import Goal
from rbdoflow.methods.sampled.learning import Assessment
from rbdoflow.methods.sampled.surrogates import Surrogates
from rbdoflow.methods.state import State
from rbdoflow.methods.verify.correction import with_curvature

ERROR = {False: 0.02, True: 0.003}
"""The standard error of its betas, by whether the search is thorough."""


class Reference:
    """`sampled` are its betas on the surrogates, and `betas` those by which the study judges it."""

    def __init__(
        self,
        surrogates: Surrogates,
        goal: Goal,
        certain: Certain,
        state: State,
        design: Array,
        rng: np.random.Generator,
    ) -> None:
        self.design, self.gauges = design, list[Gauge]()
        self.sampled = self.betas = np.empty(0)
        if goal.events:
            self.assessment = found = Assessment(
                surrogates, design, goal.interests(), ERROR[goal.is_thorough], rng
            )
            points, events = found.population, goal.targets.events
            self.gauges = [Gauge.of(points, events[i], goal.level(i, found.betas[i])) for i in goal.events]
            self.sampled = np.array(
                [one.betas(points.margins[None], points.weights)[0] for one in self.gauges]
            )
            judged = self.sampled if goal.is_sampled else _by_study_method(surrogates, goal, state, design)
            self.betas = np.where(np.isfinite(judged), judged, self.sampled)
        self.rating = np.r_[certain(design[None])[0], self.betas]
        self.merit = goal.merits(self.rating[None])[0]


def _by_study_method(surrogates: Surrogates, goal: Goal, state: State, design: Array) -> Array:
    """The betas by FORM, SORM or the study's own sampling. NaN where a search fails."""
    problem, targets = goal.problem, goal.targets
    if problem.is_all_cheap:
        view, analyzer = problem, FormAnalyzer.on_true_model(problem)
    else:
        view = surrogates.approximated()
        analyzer = FormAnalyzer.on_surrogate(view, looks_around=True)
    analysis = analyzer.screened_analysis(targets, design, None)
    if is_sampled(problem):
        analysis = sample(view, targets, analysis, None)
    else:
        curved = with_curvature(
            view, replace(state, analysis=analysis, sorm_betas={}), analysis.linearizations
        )
        analysis = replace(analysis, betas=curved.refined_betas)
    lost = {j for j, linear in analysis.linearizations.items() if linear.reason}
    return np.array(
        [np.nan if lost & {*targets.events[i].modes} else targets.beta_of(i, analysis) for i in goal.events]
    )
