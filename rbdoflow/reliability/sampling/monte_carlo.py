"""Plain Monte Carlo."""

from collections.abc import Sequence

from rbdoflow.reliability.events import Event
from rbdoflow.reliability.sampling.accumulators import sample_events
from rbdoflow.reliability.sampling.draws import generator, standard_normal
from rbdoflow.reliability.sampling.estimate import Estimate, Margins, SamplingPlan


def monte_carlo(margins: Margins, dim: int, events: Sequence[Event], plan: SamplingPlan) -> list[Estimate]:
    """The share of standard normal samples that fail: c.o.v. = sqrt((1 - pf) / (n pf))."""
    rng = generator(plan.seed)
    return sample_events(
        "monte_carlo", margins, dim, events, plan, lambda rows: (standard_normal(rng, rows, dim), None)
    )
