"""Margins whose points lie where a surrogate puts the posterior.

Had the true model given the readings' values, each point would lie a little elsewhere. What that move does to its
margins is one more error of the surrogates. So the acquisition learns it, and the check's interval allows for it.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.methods.adaptive.margins import Predictions, Reduce, ScaledMargins
from rbdoflow.methods.adaptive.models import Surrogates
from rbdoflow.methods.adaptive.true_runs import TrueRuns
from rbdoflow.reliability.active_learning.infill import Prediction
from rbdoflow.reliability.active_learning.validation import FARTHEST
from rbdoflow.surrogates.piecewise import REACH

LONGEST_MOVE = 2.0
"""In standard deviations of the prior. A first-order move means little beyond it."""


def margins_of(surrogates: Surrogates, design: Array) -> ScaledMargins:
    is_predicted = any(not model.cheap for model in surrogates.problem.grouping.read.models)
    return (ConditionedMargins if is_predicted and surrogates.belief else ScaledMargins)(surrogates, design)


class ConditionedMargins(ScaledMargins):
    def __init__(self, surrogates: Surrogates, design: Array) -> None:
        super().__init__(surrogates, design)
        assert surrogates.belief
        self._belief, self._whole = surrogates.belief, surrogates

    def run(self, designs: Array, u: Array) -> tuple[Array, TrueRuns]:
        (table, runs), belief = super().run(designs, u), self._belief
        points = belief.to_prior(u)
        errors = belief.residuals(
            designs, points, lambda model, z: self._whole.as_observed(model, z, runs(model, z))
        )
        errors -= belief.residuals(designs, points)
        moved, unmoved = (
            self._after(designs, points, changes) for changes in (errors, np.zeros(errors.shape))
        )
        has_failed = np.isnan(errors).any(axis=1, keepdims=True)
        return np.where(has_failed, np.nan, table + np.nan_to_num(moved - unmoved)), runs

    def predict(self, designs: Array, u: Array, reduce: Reduce) -> Prediction:
        predicted, belief, cache = super().predict(designs, u, reduce), self._belief, Predictions(self._whole)
        points = belief.to_prior(u)
        residuals = belief.residuals(designs, points, cache.respond)
        unmoved = reduce(self._after(designs, points, np.zeros(residuals.shape)))
        variance, noise = predicted.std**2, predicted.noise**2
        for model, z in list(cache.inputs.items()):
            for fit, uncertainty in enumerate(cache.uncertainty(model, z)):
                upper = belief.residuals(designs, points, partial(cache.respond, swap=(model, fit, "upper")))
                if (changes := np.nan_to_num(upper - residuals) / REACH).any():
                    squared = (reduce(self._after(designs, points, changes)) - unmoved).clip(
                        -FARTHEST, FARTHEST
                    ) ** 2
                    variance, noise = variance + squared, noise + squared * uncertainty.noise_share
        return replace(predicted, std=np.sqrt(variance), noise=np.sqrt(noise))

    def _after(self, designs: Array, points: Array, changes: Array) -> Array:
        """The surrogates' margins where these changes of the residuals would move the prior's `points`."""
        moves = self._belief.moves(points, np.nan_to_num(changes).clip(-1e12, 1e12))
        moves /= np.maximum(np.linalg.norm(moves, axis=1, keepdims=True) / LONGEST_MOVE, 1.0)
        values = self._belief.prior.values_at(designs, points + moves)
        return self._margins_of(values, len(points), self.surrogates.respond, self._scaled)
