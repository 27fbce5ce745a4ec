"""The solver runs of one check: how many are left, and which of them failed."""

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.methods.adaptive.assessment import Assessment
from rbdoflow.methods.adaptive.infill import Infill
from rbdoflow.methods.adaptive.models import Surrogates
from rbdoflow.methods.adaptive.true_runs import TrueRuns


class CheckRuns:
    """The infill, the exploration and the test of one design share so many `points`."""

    def __init__(self, surrogates: Surrogates, design: Array, infill: Infill, points: int) -> None:
        self._surrogates, self._design, self._infill = surrogates, design, infill
        self._points, self._tested = points, 0
        self.promised = 0
        """The points that were drawn and are still to be run. No others may take their place."""
        self.undefined = np.zeros(surrogates.problem.modes.size, dtype=int)
        """By mode, the runs that gave no margin."""

    @property
    def spent(self) -> int:
        return self._infill.spent + self._tested

    @property
    def left(self) -> int:
        return max(self._points - self.spent, 0)

    @property
    def spare(self) -> int:
        return self.beyond(self.promised)

    def beyond(self, kept_back: int) -> int:
        """The runs that are free if so many are kept back for the test."""
        return max(self.left - kept_back, 0)

    def observe(self, assessment: Assessment, u: Array) -> tuple[Array, TrueRuns]:
        """The true margins of all limits, NaN where a run failed."""
        table, runs = assessment.margins.run(self._design, u)
        self._tested += len(u)
        self.undefined += (
            np.add.reduceat(np.isnan(table), assessment.margins.starts[:-1], axis=1).astype(bool).sum(axis=0)
        )
        return assessment.limits.margins(table, undefined=np.nan), runs

    def learn_at(self, assessment: Assessment, u: Array) -> Array:
        """The limits' true margins at as many of the points as a third of the runs left allows."""
        if not len(u := u[: min(self.left // 3, self.spare)]):
            return np.empty((0, len(assessment.limits)))
        observed, runs = self.observe(assessment, u)
        self._surrogates.learn(runs.inputs())
        return observed
