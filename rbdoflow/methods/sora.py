"""Sequential optimization and reliability assessment (Du and Chen 2004; Tamijani et al. 2017, section 2)."""

from rbdoflow.arrays import Indices
from rbdoflow.methods.forecasts import Forecast, Shifted
from rbdoflow.methods.method import Method


class Sora(Method):
    """Each cycle optimizes on the true model, with every limit state held at its last MPP."""

    def forecast(self, modes: Indices) -> Forecast:
        analysis = self.state.current
        return Shifted(self.problem.in_bulk() if analysis.samples else self.problem, analysis.anchors, modes)
