"""The cost and the margins of any design, from the surrogates and the sample of one reference design.

A *rating* is a row of the cost, the `hard` margins and the soft ones, all in units of about one beta. The hard ones are
the deterministic constraints, and the clearance from where a model cannot run. The soft ones are the betas less their
aims. A design that fails in some other region than the reference looks too safe, so a proposal is always sampled anew.
"""

from functools import cached_property, partial

import numpy as np

from rbdoflow.arrays import Array, Indices
from rbdoflow.methods.adaptive.assessment import Assessment
from rbdoflow.methods.adaptive.goal import Goal, scaled_margins
from rbdoflow.methods.adaptive.settings import settings
from rbdoflow.problem import Problem
from rbdoflow.problem.branches import branched
from rbdoflow.problem.models import BlackBox, Respond
from rbdoflow.reliability.active_learning.limits import LARGEST_TABLE, OUTSIDE
from rbdoflow.reliability.active_learning.local_betas import (
    CountedBeta,
    LocalBeta,
    PointBeta,
    SeriesBeta,
    SurfaceBeta,
)
from rbdoflow.reliability.active_learning.planes import FAR, leaders
from rbdoflow.reliability.active_learning.population import quantiles
from rbdoflow.reliability.sampling.draws import generator, resample

WATCHED, WATCHED_PER_VARIABLE = 10, 4
"""The targets, and likewise the branches, that come nearest to binding. One that a step breaks is among the next."""
MOST_CONSTRAINTS = 200
"""The same for the deterministic constraints, which cost far less."""
MOST_POINTS, COUNTED_POINTS = 400, (600, 3000)
"""Of one limit's surface, and the range for a count. Cheap models get `CHEAP_FACTOR` times the points."""
SERIES_POINTS = 500
"""At so many points of a limit's surface, its branches are compared."""
CHEAP_FACTOR = 4
FEWEST_POINTS = 30
"""Of all limits together, where they must share their points."""
NUDGE = 0.03
"""The move that looks for jumps, as a share of every variable's scale."""
JUMP = 0.25
"""A margin jumps if that move changes it by this much, nearly all in one half of the move."""
CLEARANCE_UNIT = 0.3
"""In standard deviations of the runs' inputs."""
BACK_OFF = 0.005
"""A constraint on a solver's output is held so much tighter, so that the true run meets it too."""


class Landscape:
    """`points` is about the number at which one design's margins are evaluated."""

    def __init__(self, goal: Goal, design: Array, error: float, points: int | None = None) -> None:
        self.goal, self.design, problem = goal, design, goal.problem
        self._constraints, self._owners, self._watched = self._watched_constraints()
        self.hard, self.events = len(self._watched) + 1, list[int]()
        """`hard` counts the columns of the hard margins. `events` are those whose margins follow."""
        self.assessment: Assessment | None = None
        self.offsets: dict[int, float] = {}
        """By event, what is added to its beta."""
        self._models: dict[int, LocalBeta] = {}
        self._guards: list[tuple[int, LocalBeta]] = []
        if event_limits := goal.event_limits():
            # Common random numbers, so that the designs of one cycle differ by no more than they really do.
            rng = generator(problem.study.seed, 7, goal.state.cycle)
            self.assessment = Assessment(goal.surrogates, design, event_limits, error, rng)
            budget = settings().points_per_gradient * (CHEAP_FACTOR if problem.is_cheap() else 1)
            self._build(self.assessment, points or budget // (int(goal.choices.continuous.sum()) + 1), rng)
            self.offsets = {
                i: beta - self.assessment.betas[i] for i, beta in goal.judged_betas(design).items()
            }

    @property
    def has_jumps(self) -> bool:
        """Whether differences must be long enough to carry some points across a jump."""
        return any(isinstance(model, CountedBeta) for model in self._models.values())

    @property
    def soft_events(self) -> list[int]:
        """The event of each soft margin."""
        return [*self.events, *(i for i, _ in self._guards)]

    def rate(self, designs: Array, respond: Respond | None = None, recalls: bool = False) -> Array:
        """One rating for each design. If it `recalls`, a design that has been run gets its true values."""
        goal, certain = self.goal, self.certain(designs, respond, recalls)
        betas, guards = self.betas(designs, respond)
        excess = [betas[i] - goal.aims[i] for i in self.events]
        return np.column_stack([goal.cost(certain[:, 0], betas), certain[:, 1:], *excess, *guards])

    def certain(self, designs: Array, respond: Respond | None = None, recalls: bool = False) -> Array:
        """The objective and the hard margins."""
        surrogates, problem = self.goal.surrogates, self.goal.problem
        clearance = np.full(len(designs), np.inf)

        def answer(model: BlackBox, z: Array, respond: Respond = respond or surrogates.respond) -> Array:
            y = respond(model, z)
            if not model.cheap:
                surrogate = surrogates.of[model]
                rows = (
                    surrogate.rows_of(z)
                    if recalls and model not in surrogates.corrections
                    else np.full(len(z), -1)
                )
                own = np.where(rows < 0, surrogate.clearance(z) / CLEARANCE_UNIT, 2 * surrogate.ran[rows] - 1)
                clearance[:] = np.minimum(clearance, own)
                y = (
                    np.where(((rows >= 0) & surrogate.ran[rows])[:, None], surrogate.y[rows], y)
                    if recalls
                    else y
                )
            return y

        view = self._constraints.approximated(answer)
        if respond and surrogates.belief:
            view = view.with_measures(partial(surrogates.belief.measured, respond=respond))
        values = view.deterministic_on_stencil(designs)
        if surrogates.has_failed_runs and problem.modes.size:
            problem.approximated(answer).margins_of(problem.values_at_means(designs), len(designs))
        margins = scaled_margins(values[:, self._watched], self.goal.units.margins[self._owners])
        margins -= 0.0 if recalls else self._back_off[self._owners]
        return np.column_stack([values[:, 0], margins, np.minimum(clearance, 1 / CLEARANCE_UNIT)])

    def betas(self, designs: Array, respond: Respond | None = None) -> tuple[dict[int, Array], list[Array]]:
        """By event; and the margins of the guards."""
        if (assessment := self.assessment) is None:
            return {}, []
        models, parts = [*self._models.values(), *(model for _, model in self._guards)], list[Array]()
        u, rows = self._points
        block = max(LARGEST_TABLE // (len(u) * assessment.limits.branch_count), 1)
        for start in range(0, len(designs), block):
            table = assessment.margins.of_each(designs[start : start + block], u, respond)
            parts.append(np.array([model(table, own) for model, own in zip(models, rows, strict=True)]))
        found = np.hstack(parts)
        by_limit = dict(enumerate(assessment.survey.betas)) | dict(zip(self._models, found, strict=False))
        betas = {i: assessment.parts[i].beta(by_limit) + self.offsets.get(i, 0.0) for i in self._rated}
        guards = zip(self._guards, found[len(self._models) :], strict=True)
        return betas, [own + self.offsets.get(i, 0.0) - self.goal.aims[i] for (i, _), own in guards]

    def by_target(self, figures: Array, missing: float = OUTSIDE, combine: np.ufunc = np.minimum) -> Array:
        """From a figure for each margin of a rating, one for each constraint and then for each aim."""
        count = self.goal.problem.deterministic.size - 1
        position = {i: count + n for n, i in enumerate(self.goal.aims)}
        owners = np.r_[self._owners, [position[i] for i in self.soft_events]].astype(int)
        combined = np.full(count + len(position), missing)
        combine.at(combined, owners, np.delete(figures, self.hard - 1))
        return combined

    def _watched_constraints(self) -> tuple[Problem, Indices, Indices]:
        """The problem with its constraints' branches; and of those that matter, the constraints and the columns."""
        goal, view = self.goal, self.goal.surrogates.approximated()
        table, starts = branched(
            view, view.deterministic, view.deterministic_inputs(goal.pilot), len(goal.pilot)
        )
        view, owners = (
            view.with_tables(deterministic=table),
            np.repeat(np.arange(len(starts) - 2), np.diff(starts)[1:]),
        )
        margins = view.deterministic_values(self.design)[1:] / goal.units.margins[owners]
        most = (
            len(margins)
            if goal.choices.allowed
            else MOST_CONSTRAINTS + WATCHED_PER_VARIABLE * len(self.design)
        )
        nearest = np.sort(np.argsort(margins, kind="stable")[:most])
        return view, owners[nearest], nearest + 1

    @cached_property
    def _points(self) -> tuple[Array, list[Indices]]:
        """The distinct points of all models, and each model's rows among them.

        The slopes by the design change slowly from point to point, so too many points share those of their leaders.
        """
        own = [model.points for model in (*self._models.values(), *(model for _, model in self._guards))]
        u, inverse = np.unique(np.vstack(own), axis=0, return_inverse=True)
        rows: Indices = inverse.ravel().astype(int)
        if len(u) > 2 * self._most_points and not self.has_jumps:
            u, rows = leaders(u[rows], self._most_points)
        return np.asfortranarray(u), np.split(rows, np.cumsum(list(map(len, own)))[:-1])

    @cached_property
    def _back_off(self) -> Array:
        """For each constraint on a solver's output: its reserve, and what the design's own run was worse by."""
        goal, table = self.goal, self.goal.problem.deterministic
        is_predicted = [not all(model.cheap for model in group.models) for group in table.groups]
        earned, analysis = goal.state.method_state.back_offs, goal.state.analysis
        back_off = (BACK_OFF + (0.0 if earned is None else earned)) * np.array(is_predicted)[
            table.group_of[1:]
        ]
        if analysis is None or not back_off.any():
            return back_off
        misfit = (
            goal.surrogates.approximated().deterministic_values(analysis.design)
            - analysis.deterministic_values
        )
        return back_off + np.maximum(misfit[1:], 0.0) / goal.units.margins

    def _build(self, assessment: Assessment, points: int, rng: np.random.Generator) -> None:
        goal, survey, limits = self.goal, assessment.survey, assessment.limits
        most, self._most_points = (
            WATCHED + WATCHED_PER_VARIABLE * len(self.design),
            max(points, FEWEST_POINTS),
        )
        self.events = sorted(goal.aims, key=lambda i: assessment.betas[i] - goal.aims[i])[:most]
        self._rated = list(dict.fromkeys([*self.events, *([] if goal.risk is None else [goal.risk])]))
        wanted = list(dict.fromkeys(k for i in self._rated for k in assessment.parts[i].limits))
        margins, sampled = assessment.margins.at(self.design), sum(k in survey.samples for k in wanted)
        count = int(
            np.clip(
                points // max(sampled, 1), 1, MOST_POINTS * (CHEAP_FACTOR if goal.problem.is_cheap() else 1)
            )
        )
        estimated = [k for k in wanted if k not in survey.samples]
        shared = dict(zip(estimated, _shared([survey.point(k, limits) for k in estimated]), strict=True))
        for k in wanted:
            sample = survey.samples.get(k)
            if sample is None:
                planes = survey.planes[(survey.planes.limits == k) & (survey.planes.slopes > 0)]
                rate = 1 / planes.slopes[np.argmin(planes.betas)] if len(planes) else 1.0
                self._models[k] = PointBeta(partial(limits.margin, k), shared[k], survey.betas[k], rate)
            elif (
                limits[k].is_union
                and sample.surface.any()
                and not (k in survey.fitted and self._jumps(k, rng))
            ):
                self._models[k] = _on_surface(assessment, k, count, rng)
            else:
                self._models[k] = CountedBeta(limits, k, sample, int(np.clip(4 * count, *COUNTED_POINTS)))
        self._guards = self._branch_guards(assessment, most)
        u, rows = self._points
        table = margins(u)[None]
        for model, own in zip(
            (*self._models.values(), *(model for _, model in self._guards)), rows, strict=True
        ):
            model.anchor(table, own)

    def _branch_guards(self, assessment: Assessment, most: int) -> list[tuple[int, LocalBeta]]:
        """A series system is no safer than any one of its branches, also of those that its sample hardly sees.

        Their first-order betas are corrected by what the sample adds to the first-order beta of them all.
        """
        survey, found = assessment.survey, []
        for i in self.events:
            (k, *others), aim = assessment.parts[i].limits, self.goal.aims[i]
            planes = survey.planes[(survey.planes.limits == k) & (survey.planes.slopes > 0)]
            if others or len(planes) < 2:
                continue
            planes = planes[np.argsort(planes.betas, kind="stable")[:most]]
            offset = survey.betas[k] - planes.betas[0]
            if sample := survey.samples.get(k):
                near = planes[planes.betas < planes.betas[0] + FAR]
                linear = (near.betas - sample.u @ near.alphas.T).min(axis=1)
                offset = (
                    sample.beta
                    - sample.level
                    - quantiles(linear, sample.weights, np.array([sample.level]))[0]
                )
            offset = max(offset, survey.betas[k] - planes.betas[0])
            rows = zip(
                planes.betas + offset, planes.alphas * aim, planes.branches, 1 / planes.slopes, strict=True
            )
            found += [(i, *row) for row in rows]
        found = sorted(found, key=lambda one: one[1] - self.goal.aims[one[0]])[:most]
        points = _shared([one[2] for one in found])
        return [
            (i, PointBeta(partial(np.take, indices=branch, axis=1), u, beta, rate))
            for (i, beta, _, branch, rate), u in zip(found, points, strict=True)
        ]

    def _jumps(self, k: int, rng: np.random.Generator) -> bool:
        """Whether a small move of the design carries points of the limit's sample across a jump of its margin."""
        assert self.assessment
        assessment, choices = self.assessment, self.goal.choices
        sample, steps = (
            assessment.survey.samples[k].head(COUNTED_POINTS[1]),
            rng.choice([-1, 1], (1, len(self.design))),
        )
        end = np.where(
            choices.continuous, choices.neighbours(self.design, NUDGE * steps, rng)[0], self.design
        )
        halfway, there = (
            assessment.limits.margin(k, assessment.margins(design, sample.u))
            for design in ((self.design + end) / 2, end)
        )
        change, bend = np.abs(there - sample.margins), np.abs(there - 2 * halfway + sample.margins)
        crosses = (there < sample.shift) != (sample.margins < sample.shift)
        return bool(np.any(crosses & (change > JUMP) & (bend > 0.7 * change)))


def _on_surface(assessment: Assessment, k: int, count: int, rng: np.random.Generator) -> LocalBeta:
    sample, planes = assessment.survey.samples[k], assessment.survey.planes
    surface, planes = SurfaceBeta.of(sample, count, rng), planes[planes.limits == k]
    branches = np.union1d(
        planes.branches[planes.betas < planes.betas.min() + FAR], sample.faces[sample.surface > 0]
    )
    if len(branches) < 2:
        return surface
    u = sample.u[resample(sample.surface, SERIES_POINTS, rng)]
    return SeriesBeta(surface, branches, assessment.margins(assessment.design, u)[:, branches])


def _shared(points: list[Array]) -> Array:
    """Each point replaced by its leader, since every distinct one costs a gradient."""
    if not points:
        return np.empty((0, 0))
    chosen, nearest = leaders(np.array(points))
    return chosen[nearest]
