"""The sampled reliability of one design, as the surrogates see it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtr, ndtri_exp

from rbdoflow.arrays import Array
from rbdoflow.methods.adaptive.conditioned_margins import margins_of
from rbdoflow.methods.adaptive.models import Surrogates
from rbdoflow.methods.assessment.targets import NEGLIGIBLE_EXCESS, index_of
from rbdoflow.methods.state import Analysis
from rbdoflow.reliability.active_learning.limits import HIGHEST_BETA, Limit, Limits
from rbdoflow.reliability.active_learning.survey import survey
from rbdoflow.reliability.events import Event
from rbdoflow.reliability.form.mpp import LARGEST_BETA

SLOPE_AT_ZERO = 0.8
"""Of -log Phi(-beta). Below a beta of 0 it is continued by it, so that a hopeless design still has a slope."""


@dataclass(frozen=True)
class Parts:
    """An event's probability is the sum of those of the limits `terms`, over that of passing the proof test."""

    terms: tuple[int, ...]
    passing: int | None

    @property
    def limits(self) -> tuple[int, ...]:
        return self.terms if self.passing is None else (*self.terms, self.passing)

    def beta(self, betas: Mapping[int, Array] | Array) -> Array:
        """From the beta of each limit."""
        if len(self.limits) == 1:
            return betas[self.terms[0]]
        logs = [
            log_ndtr(-np.maximum(betas[k], 0)) - SLOPE_AT_ZERO * np.minimum(betas[k], 0) for k in self.terms
        ]
        total = logsumexp(logs, axis=0) - (0.0 if self.passing is None else log_ndtr(-betas[self.passing]))
        half = np.log(0.5)
        return -ndtri_exp(np.minimum(total, half)) - np.maximum(total - half, 0.0) / SLOPE_AT_ZERO


class Assessment:
    """`event_limits` says for each event where it matters. `betas` and their standard `errors` are by event too."""

    def __init__(
        self,
        surrogates: Surrogates,
        design: Array,
        event_limits: Mapping[int, Limit],
        error: float,
        rng: np.random.Generator,
    ) -> None:
        self.design, self.event_limits = design, dict(event_limits)
        self.margins = margins_of(surrogates, design)
        limits, self.parts = _split(event_limits)
        self.limits = Limits(limits, self.margins.starts)
        tilt = surrogates.belief.log_weights if surrogates.belief and surrogates.belief.posterior else None
        self.survey = survey(self.margins.at(design), self.margins.dim, self.limits, error, rng, tilt)
        self.betas = {i: float(parts.beta(self.survey.betas)) for i, parts in self.parts.items()}
        samples = self.survey.samples
        self.errors = {
            i: samples[k].level_error if (k := self.weakest(i)) in samples else 0.0 for i in self.parts
        }

    def weakest(self, i: int) -> int:
        """The limit that adds most to an event's probability."""
        return min(self.parts[i].terms, key=self.survey.betas.__getitem__)

    def critical_point(self, i: int, rng: np.random.Generator) -> Array:
        """A point on the event's limit surface, or as near to it as is known."""
        if (sample := self.survey.samples.get(k := self.weakest(i))) is None:
            return self.survey.point(k, self.limits)
        chances = sample.surface if sample.surface.any() else sample.weights * (sample.margins < sample.shift)
        return sample.u[rng.choice(len(chances), p=chances / chances.sum())]

    def recorded_in(self, analysis: Analysis) -> Analysis:
        """With these betas. A mode that is only part of a system gets its first-order one."""
        starts, planes = self.margins.starts, self.survey.planes
        betas = np.full(len(starts) - 1, LARGEST_BETA)
        np.minimum.at(betas, np.searchsorted(starts, planes.branches, side="right") - 1, planes.betas)
        for k, limit in enumerate(self.limits.all):
            if len(limit.event.fails) == 1:
                betas[limit.event.fails[0]] = self.survey.betas[k]
        sampled = {i: index_of(ndtr(-beta)) if beta < 0 else beta for i, beta in self.betas.items()}
        rows = max((len(sample.u) for sample in self.survey.samples.values()), default=1)
        betas = betas.clip(-LARGEST_BETA, LARGEST_BETA)
        return replace(analysis, betas=betas, sampled=sampled, error=self.errors, samples=rows)


def _split(event_limits: Mapping[int, Limit]) -> tuple[list[Limit], dict[int, Parts]]:
    """A term of a sum, and what is left of an event after a proof test, matter well beyond the event's own beta."""
    limits, parts, passing = list[Limit](), {}, dict[Event, int]()
    for i, whole in event_limits.items():
        event, first = whole.event, len(limits)
        events = [Event((j,), "series", event.passes) for j in event.fails] if event.is_sum else [event]
        further = NEGLIGIBLE_EXCESS * (event.is_sum or bool(event.passes))
        highest = min(whole.highest + further, max(HIGHEST_BETA, whole.highest))
        target = whole.target + further / 3
        limits += [Limit(one, target, whole.lowest, highest) for one in events]
        terms, test = tuple(range(first, len(limits))), Event((), "series", event.passes)
        if event.passes and test not in passing:
            passing[test] = len(limits)
            limits.append(Limit(test))
        parts[i] = Parts(terms, passing.get(test))
    return limits, parts
