"""The true-model runs by which the search by FORM tests what its surrogate predicts."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.methods.assessment.form import UNIT_CHANGE
from rbdoflow.methods.assessment.screening import Screening, all_margins
from rbdoflow.methods.assessment.targets import SLIGHT_WEIGHT, Targets
from rbdoflow.methods.auto.state import AutoState
from rbdoflow.methods.state import Analysis, State
from rbdoflow.problem import Problem
from rbdoflow.problem.responses import Responses

SHARED_RUN = 0.3
"""While the design still moves, MPPs closer than this in standard normal space share one run."""
SPARE_RUNS = 4
"""An optimum has about one binding mode a design variable. This many more are run in a cycle."""
NEARLY_BINDING, FADING = 0.2, 50.0
"""The error of a constraint counts in full up to the first margin, in beta, and fades at the second rate beyond."""


@dataclass(frozen=True)
class Validation:
    problem: Problem
    targets: Targets
    screening: Screening

    def deciding_modes(
        self, memory: AutoState, analysis: Analysis, least_weight: float = SLIGHT_WEIGHT
    ) -> list[int]:
        """The modes whose MPPs decide the answer, weightiest first, but one for each group of close MPPs."""
        weights, group, chosen = self._weights(memory, analysis), self.problem.modes.group_of, list[int]()
        mpps = {j: linear.point for j, linear in analysis.linearizations.items()}
        for j in sorted(mpps, key=lambda j: (-weights[j], analysis.betas[j])):
            if weights[j] <= least_weight or len(chosen) == SPARE_RUNS + self.problem.design.size:
                break
            if all(group[j] != group[k] or np.linalg.norm(mpps[j] - mpps[k]) > SHARED_RUN for k in chosen):
                chosen.append(j)
        return chosen

    def confirm(self, state: State[Any], predicted: Analysis, modes: list[int]) -> tuple[Analysis, Array]:
        """Put true margins in place of predicted ones. Also gives the errors in beta, negative for the worse."""
        problem, design = self.problem, predicted.design
        memory: AutoState = state.method_state
        values = problem.deterministic_values(design)
        errors = [
            *self._deterministic_errors(values, predicted.deterministic_values, state.last_step.units),
            *(memory.binding_rivals.values(problem, design) - memory.binding_margins),
        ]
        u = np.reshape([predicted.linearizations[j].point for j in modes], (len(modes), problem.random.dim))
        margins = problem.margins(design, u, np.array(modes, dtype=int))
        found = {j: predicted.linearizations[j].with_margin(g) for j, g in zip(modes, margins, strict=True)}
        weights = np.minimum(self._weights(memory, predicted), 1.0)
        errors += [(found[j].beta - predicted.betas[j]) * weights[j] for j in modes]
        return replace(predicted, deterministic_values=values).with_linearizations(found), np.array(errors)

    def confirm_near_modes(self, state: State[Any]) -> tuple[Analysis, Array]:
        """Run every mode that matters at its own MPP, also those that have shared a run so far."""
        analysis, weights = state.current, self._weights(state.method_state, state.current)
        unconfirmed = [j for j, linear in analysis.linearizations.items() if np.isnan(linear.gap)]
        return self.confirm(state, analysis, [j for j in unconfirmed if weights[j] > SLIGHT_WEIGHT])

    def doubtful_modes(
        self, memory: AutoState, analysis: Analysis, fit_surrogate: Callable[[], Responses]
    ) -> dict[int, Array]:
        """The modes that need a search on the true model, and where to start it: flat, misjudged or mirrored."""
        mean = self.problem.random.mean_point(analysis.design)
        flat = {j: mean for j, linear in analysis.linearizations.items() if linear.is_flat}
        return (
            flat | self._misjudged(memory, analysis, fit_surrogate) | self.screening.mirrored_mpps(analysis)
        )

    def _misjudged(
        self, memory: AutoState, analysis: Analysis, fit_surrogate: Callable[[], Responses]
    ) -> dict[int, Array]:
        """Far modes whose true margin at the probes is well below the surrogate's."""
        far = np.flatnonzero(self._weights(memory, analysis) <= SLIGHT_WEIGHT)
        if not len(far):
            return {}
        surrogate, design, linearizations = fit_surrogate(), analysis.design, analysis.linearizations
        mean = self.problem.random.mean_point(design)
        starts = np.array([linearizations[j].point if j in linearizations else mean for j in far.tolist()])
        known = [linear.point for linear in linearizations.values() if np.isfinite(linear.gap)]
        points = self.screening.probes(analysis, known, far, surrogate.gradients(design, starts, far))
        return self.screening.misjudged(design, points, far, all_margins(surrogate, design, points, far))

    def _deterministic_errors(self, values: Array, predicted: Array, units: Array) -> Array:
        """An error in a constraint matters as far as it eats into what is left of its margin."""
        options = self.problem.study.method
        errors = (values - predicted) / units
        slack = np.minimum(values, predicted)[1:] / units[1:]
        errors[1:] /= 1 + FADING * np.maximum(slack - NEARLY_BINDING, 0)
        # An error of one objective_tolerance counts about like one of beta_tolerance, and higher is worse.
        errors[0] *= -options.beta_tolerance * UNIT_CHANGE / options.objective_tolerance
        return errors

    def _weights(self, memory: AutoState, analysis: Analysis) -> Array:
        weights, misjudged = self.targets.weights(analysis), list(memory.misjudged_modes)
        weights[misjudged] = np.maximum(weights[misjudged], 2 * SLIGHT_WEIGHT)
        return weights
