"""What the engine aims for, and what makes one design better than another: less violation, and then less cost."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from rbdoflow.arrays import Array
from rbdoflow.methods.adaptive.assessment import Assessment
from rbdoflow.methods.adaptive.choices import Choices
from rbdoflow.methods.adaptive.models import Surrogates
from rbdoflow.methods.adaptive.settings import settings
from rbdoflow.methods.adaptive.state import AdaptiveState, Standing
from rbdoflow.methods.assessment.form import UNIT_CHANGE, FormAnalyzer
from rbdoflow.methods.assessment.sampling import is_sampled, sample
from rbdoflow.methods.assessment.targets import Targets
from rbdoflow.methods.check.terms import SHORT
from rbdoflow.methods.state import Analysis, State
from rbdoflow.methods.subproblem.scaling import LEAST_MAGNITUDE
from rbdoflow.methods.target_shift import with_curvature
from rbdoflow.reliability.active_learning.limits import HIGHEST_BETA, NEAR, Limit

PILOT_DESIGNS, PILOT_MOVE = 64, 0.2
"""The units come from so many designs within this move. They differ from the present one by about half of it."""
BETA_MAGNITUDE = 15.0
"""As a cost, beta is measured against this. The least gain is then about the sampling error."""
BINDING = 0.06
"""A sampled beta within this of its aim binds: three standard errors of a coarse sample."""
ROUND_OFF = 1e-9
"""With no continuous variable, a deterministic constraint must hold but for this."""


@dataclass(frozen=True)
class Units:
    """What frees the objective and the constraints of their own."""

    magnitude: float
    """Of the cost. Gains are shares of it."""
    span: float
    """What a large change of the design does to the cost."""
    margins: Array
    """The change of each constraint's margin that counts like one of beta."""


class Goal:
    """Each event with a target has an *aim*: the target, a reserve for the errors, and any bias that a check found."""

    def __init__(self, surrogates: Surrogates, choices: Choices, state: State[AdaptiveState]) -> None:
        self.surrogates, self.choices, self.state = surrogates, choices, state
        self.problem = problem = surrogates.problem
        self.targets = targets = Targets.of(problem, state)
        self.risk = None if targets.cost is None else targets.system
        """The event whose probability is part of the cost."""
        self.is_sampled = problem.study.verify.mode == "correct"
        """If not, the targets are to be met by the study's `reliability` method."""
        self.is_exact = choices.is_small and not choices.continuous.any() and self.risk is None
        """Whether it is enough to know of each design if it meets the targets. A reserve then only adds weight."""
        memory, self.reserve = (
            state.method_state,
            settings().reserve * (self.is_sampled and not self.is_exact),
        )
        self.aims = {
            i: float(state.target_betas[i] + memory.reserves.get(i, self.reserve) + memory.bias.get(i, 0.0))
            for i in targets.events
            if np.isfinite(state.target_betas[i])
        }
        self.tolerance = problem.study.method.beta_tolerance if choices.continuous.any() else ROUND_OFF
        """Of the deterministic constraints."""

    @cached_property
    def pilot(self) -> Array:
        """The design, and others around it."""
        design, near = self.state.design, self.choices.around(self.state.design, PILOT_MOVE)
        return np.vstack([design, near.spread(PILOT_DESIGNS, design, np.random.default_rng(0))])

    @cached_property
    def units(self) -> Units:
        values = self.surrogates.approximated().deterministic_on_stencil(self.pilot)
        changes, sizes = (
            np.nan_to_num(np.abs(values[1:] - values[0]), posinf=0.0),
            np.nan_to_num(np.abs(values[0])),
        )
        typical = np.where(np.median(changes, axis=0) > 0, np.median(changes, axis=0), changes.mean(axis=0))
        spans = np.select([typical > 0, sizes > 0], [typical / (PILOT_MOVE / 2), sizes], 1.0)
        if self.problem.study.maximize == "reliability":
            return Units(BETA_MAGNITUDE, BETA_MAGNITUDE, UNIT_CHANGE * spans[1:])
        span = float(spans[0] * np.sqrt(max(int(np.count_nonzero(np.ptp(self.pilot, axis=0))), 1)))
        return Units(float(max(sizes[0], LEAST_MAGNITUDE * span)), span, UNIT_CHANGE * spans[1:])

    def scales(self) -> Array:
        """The change of the objective and of each constraint's margin that counts like one of beta."""
        return np.r_[UNIT_CHANGE * self.units.magnitude, self.units.margins]

    def ends(self, choices: Choices) -> tuple[Array, Array]:
        """The light and the heavy corner of these bounds. A table's row stays that of the start."""
        space = self.problem.design
        lower, upper = (np.where(space.is_row, space.start, end) for end in (choices.lower, choices.upper))
        corners = np.where(np.eye(space.size + 1, space.size, k=-1, dtype=bool), upper, lower)
        objectives = self.surrogates.approximated().deterministic_on_stencil(corners)[:, 0]
        falls = objectives[1:] < objectives[0]
        return np.where(falls, upper, lower), np.where(falls, lower, upper)

    def event_limits(self, is_extrapolated: bool = True) -> dict[int, Limit]:
        """The events with a target, and a system that has a cost. Far from its aim a beta `is_extrapolated`."""
        events = self.targets.events
        event_limits = {
            i: Limit(events[i], aim, aim - NEAR if is_extrapolated else -np.inf, aim + NEAR)
            for i, aim in self.aims.items()
        }
        if self.risk is not None:
            lowest = event_limits[self.risk].lowest if self.risk in event_limits else 0.0
            event_limits[self.risk] = Limit(events[self.risk], np.inf, lowest, HIGHEST_BETA - 1)
        return event_limits

    def with_betas(self, analysis: Analysis, assessment: Assessment) -> Analysis:
        """The analysis with the betas by which its design is judged."""
        analysis = assessment.recorded_in(analysis)
        return replace(analysis, sampled=analysis.sampled | self.judged_betas(analysis.design))

    def judged_betas(self, design: Array) -> dict[int, float]:
        """Where the sample does not decide: by event, any beta of FORM, SORM or the study's own sampling."""
        if self.is_sampled:
            return {}
        problem, targets = self.problem, self.targets
        view = problem if problem.is_all_cheap else self.surrogates.approximated()
        analyzer = (
            FormAnalyzer.on_true_model(view) if view is problem else FormAnalyzer.on_surrogate(view, True)
        )
        analysis = analyzer.screened_analysis(targets, design, None)
        if is_sampled(problem):
            analysis = sample(view, targets, analysis, None)
        else:
            state = replace(self.state, analysis=analysis, sorm_betas={})
            analysis = replace(
                analysis, betas=with_curvature(view, state, analysis.linearizations).refined_betas
            )
        lost = {j for j, linear in analysis.linearizations.items() if linear.reason}
        return {
            i: targets.beta_of(i, analysis)
            for i in self.event_limits()
            if lost.isdisjoint(targets.events[i].modes)
        }

    def cost(self, objective: Array, betas: Mapping[int, Array] | Mapping[int, float]) -> Array:
        if self.risk is None:
            return objective
        if self.problem.study.maximize == "reliability":
            return objective - betas[self.risk]
        return objective + (self.targets.cost or 0.0) * ndtr(-betas[self.risk])

    def rating(self, analysis: Analysis, units: Array) -> Array:
        """The cost, then the margin of each constraint and of each aim."""
        values, betas = analysis.deterministic_values, analysis.sampled
        excess = [betas[i] - aim for i, aim in self.aims.items()]
        return np.r_[self.cost(values[0], betas), scaled_margins(values[1:], units), excess]

    def reserves(self, assessment: Assessment, errors: Mapping[int, float]) -> dict[int, float]:
        """From the surrogates' `errors` and the sample's. The worst of n is about sqrt(2 log n) times a typical one.

        Many targets share a test, so each may be judged by a single run. It gets room for that where this is cheap.
        """
        if not self.reserve:
            return {}
        options, unseen = settings(), self.surrogates.unseen_share
        own = np.minimum([np.hypot(errors[i], unseen) if i in errors else 0.0 for i in self.aims], NEAR)
        binds = np.array([assessment.betas[i] < aim + NEAR for i, aim in self.aims.items()], dtype=bool)
        worst = np.sqrt(2 * np.log(max(binds.sum(), 1)))
        sampling = np.minimum(
            [assessment.errors[i] for i in self.aims], options.sampling_error(own.max(initial=0.0))
        )
        least = max(worst, 1.0) * np.hypot(self.reserve + options.reserve_per_error * own, sampling)
        least *= 1 + options.reserve_per_check * self.state.learning.checks
        generous = np.minimum(4 * worst * own, self._affordable(own / max(own @ binds, 1e-300)))
        return dict(zip(self.aims, np.maximum(least, generous.clip(max=2 * NEAR)).tolist(), strict=True))

    def _affordable(self, shares: Array) -> Array:
        """The reserves that these shares of the `reserve_cost` buy. One whose price is unknown stays as it is."""
        memory = self.state.method_state
        prices = memory.step.prices[len(memory.step.prices) - len(shares) :] if memory.step else 0 * shares
        held = np.array([memory.reserves.get(i, 0.0) for i in self.aims])
        return np.divide(settings().reserve_cost * shares, prices, out=held, where=prices > 0)

    def back_offs(self, analysis: Analysis) -> Array:
        """The reserves of the deterministic constraints: the optimizer exploits a rough surrogate in every step.

        A long step may break a constraint by any amount, which says nothing of the last ones.
        """
        memory, margins = self.state.method_state, analysis.deterministic_values[1:] / self.units.margins
        held, step = np.zeros(len(margins)) if memory.back_offs is None else memory.back_offs, memory.step
        if (
            self.choices.allowed
            or not step
            or step.gain > settings().refining_gain
            or step.violation > BINDING
        ):
            return held
        return held + np.clip(-margins, 0.0, NEAR)

    def standing(self, analysis: Analysis, is_strict: bool = False) -> Standing:
        """A beta is a fault if it is short of its target by more than sampling explains, or strictly of its aim."""
        rating, labels = self.rating(analysis, self.units.margins), self.problem.deterministic.labels[1:]
        faults = {
            f"the constraint {label} does not hold": -margin
            for label, margin in zip(labels, rating[1:], strict=False)
            if not margin >= -self.tolerance
        }
        holds = not faults
        for i, aim in self.aims.items():
            beta = analysis.sampled[i] - self.state.method_state.bias.get(i, 0.0)
            target, error = self.state.target_betas[i], min(analysis.error.get(i, 0.0), BINDING / 3)
            if beta < (aim if is_strict else target - SHORT / 2 - 3 * error):
                faults[self.missed(i, beta)] = target - beta
        worst_first = sorted(faults, key=faults.__getitem__, reverse=True)
        return Standing(
            float(rating[0]), float(-np.min(rating[1:], initial=HIGHEST_BETA)), tuple(worst_first), holds
        )

    def missed(self, i: int, beta: float) -> str:
        name, target = self.targets.name(i), self.state.target_betas[i]
        if beta >= target:
            return f"{name} comes too close to its target of {target:.3g} to be confirmed"
        digits = 3 if target - beta > 0.02 else 4
        return f"{name} reaches beta {beta:.{digits}g} of {target:.{digits}g}"


def scaled_margins(margins: Array, units: Array) -> Array:
    """A strict inequality whose sides are equal has the least negative margin, which any tolerance would pass."""
    return np.where(margins == -np.finfo(float).tiny, -1.0, margins / units)
