"""Which modes an optimization has to mind, and a few true runs that test whether the others really are far."""

from dataclasses import dataclass

import numpy as np

from rbdoflow.arrays import Array, Indices
from rbdoflow.methods.assessment.form import FormAnalyzer, screen
from rbdoflow.methods.assessment.targets import NEAR, NOTABLE_WEIGHT, Targets
from rbdoflow.methods.state import Analysis
from rbdoflow.problem import Problem
from rbdoflow.problem.responses import Responses, distinct_rows

PROBES = 4
"""The most runs that one look at the far modes adds."""
SAME_DIRECTION = 0.95
"""A direction with a higher cosine to one that has been run needs no probe of its own."""
LEAST_KEPT = 0.6
"""A mode that keeps less than this share of its expected margin at a probe was misjudged."""
MIRRORED_IMPORTANCE = 0.02
"""Variables that may change sign are worth a run at the mirrored MPP from this importance factor on."""
SPARE_MODES, MOST_VARIABLES = 10, 15
"""SLSQP minds ``SPARE_MODES`` modes, plus two for each design variable up to ``MOST_VARIABLES`` of those."""


@dataclass(frozen=True)
class Screening:
    problem: Problem
    targets: Targets

    def working_set(self, analysis: Analysis) -> Indices:
        """The modes that become constraints of the next optimization."""
        return self.targets.working_set(
            analysis, SPARE_MODES + 2 * min(self.problem.design.size, MOST_VARIABLES)
        )

    def overlooked_modes(self, analysis: Analysis) -> dict[int, Array]:
        """Modes with no MPP whose true margin at a probe is well below its linear estimate, and that probe."""
        problem = self.problem
        far = np.setdiff1d(np.arange(problem.modes.size), list(analysis.linearizations)).astype(int)
        if not len(far) or analysis.samples:
            return {}
        _, margins, gradients = screen(problem, analysis.screened_at, far)
        known = [linear.u[0] for linear in analysis.linearizations.values()]
        points = self.probes(analysis, known, far, gradients)
        expected = margins + (points - problem.random.mean_point(analysis.screened_at)) @ gradients.T
        return self.misjudged(analysis.design, points, far, expected)

    def probes(self, analysis: Analysis, known: list[Array], far: Indices, gradients: Array) -> Array:
        """The ``known`` points, and a few just past the targets in the directions of the most critical far modes."""
        component = self.targets.component
        radii = np.where(np.isfinite(component), component, self.targets.reference(analysis.objective))
        covered = [linear.alpha for linear in analysis.linearizations.values() if np.isfinite(linear.gap)]
        added: list[Array] = []
        for i in np.argsort(analysis.betas[far] - radii[far], kind="stable"):
            if len(added) < PROBES and (slope := np.linalg.norm(gradients[i])) > 0:
                alpha = -gradients[i] / slope
                if all(alpha @ other < SAME_DIRECTION for other in covered):
                    covered.append(alpha)
                    added.append(alpha * (max(radii[far[i]], 1.0) + NEAR))
        points = [*known, *added]
        return distinct_rows(np.reshape(points, (len(points), gradients.shape[1])))[0]

    def misjudged(self, design: Array, points: Array, modes: Indices, expected: Array) -> dict[int, Array]:
        """Run the points. Gives the modes that fall well short of ``expected`` (points, modes), and where."""
        found = all_margins(self.problem, design, points, modes)
        with np.errstate(all="ignore"):
            kept = np.nan_to_num(found / np.abs(expected), nan=1.0)
        by_mode = zip(modes, kept.T, strict=True)
        return {
            int(j): points[np.argmin(shares)] for j, shares in by_mode if shares.min(initial=1.0) < LEAST_KEPT
        }

    def mirrored_mpps(self, analysis: Analysis) -> dict[int, Array]:
        """Binding modes that fail sooner with the sign of a load or an offset reversed, and where they do."""
        if analysis.samples:
            return {}
        problem, weights, found = self.problem, self.targets.weights(analysis), {}
        signs = np.where(problem.random.crosses_zero(analysis.design), -1.0, 1.0)
        for j, linear in analysis.linearizations.items():
            importance = np.sum(linear.alpha[signs < 0] ** 2)
            if weights[j] > NOTABLE_WEIGHT and linear.beta > 0 and importance > MIRRORED_IMPORTANCE:
                margin = problem.margins(analysis.design, linear.u * signs, np.array([j]))[0]
                if margin < linear.margins[0] - problem.study.method.beta_tolerance * linear.slope:
                    found[j] = linear.point * signs
        return found

    def search_again(self, analysis: Analysis, starts: dict[int, Array]) -> Analysis:
        """The analysis, with searches on the true model for these modes from these points."""
        beta_ranges = self.targets.beta_ranges(analysis.objective)
        found = FormAnalyzer.on_true_model(self.problem).search(analysis.design, starts, beta_ranges)
        return analysis.with_linearizations(found)


def all_margins(responses: Responses, design: Array, points: Array, modes: Indices) -> Array:
    """Every one of ``modes`` at every point: (points, modes)."""
    u = np.repeat(points, len(modes), axis=0)
    return responses.margins(design, u, np.tile(modes, len(points))).reshape(len(points), len(modes))
