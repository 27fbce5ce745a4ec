"""The acquisitions for what is no probability: the posterior, and the measures of the objective and the constraints."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from rbdoflow.arrays import Array, Indices, unit_moves
from rbdoflow.methods.adaptive.belief import BANDWIDTH, SMALL_ROWS, Belief
from rbdoflow.methods.adaptive.margins import Predictions
from rbdoflow.methods.adaptive.models import Surrogates
from rbdoflow.methods.adaptive.settings import settings
from rbdoflow.problem.columns import Layout, Values
from rbdoflow.problem.inequalities import ComparisonGroup
from rbdoflow.problem.models import Respond
from rbdoflow.reliability.measures import influences, measure
from rbdoflow.reliability.sampling.draws import quasi_normal
from rbdoflow.surrogates.piecewise import REACH

CANDIDATES = 4 * SMALL_ROWS
EVERYWHERE = 0.2
"""This share of the runs follows the distribution itself, in case the surrogates misjudge where they err."""
BLUNT = 0.1
"""Another mode of the posterior is sought where a reading is met to this share of its scatter."""
ELSEWHERE = 2.0
"""The surrogates may err by so many times as much there."""
MOST_WATCHED = 20
"""Of the constraints, those that come nearest to binding."""


@dataclass(frozen=True)
class Need:
    """The surrogates' error over what is allowed, and points of the prior's space at which to run the `group`."""

    excess: float
    group: ComparisonGroup
    u: Array
    chances: Array
    least_batch: int = 1
    test: Callable[[Indices, Respond], None] | None = None
    """Is given the rows that were chosen and the true models, before the surrogates learn from them."""


def deviations(surrogates: Surrogates, find: Callable[[Respond], Array]) -> Iterator[Array]:
    """For each fit, what one standard deviation of its mean does to a table with a row for each point."""
    cache = Predictions(surrogates)
    mean = find(cache.respond)
    for model, z in list(cache.inputs.items()):
        for fit, uncertainty in enumerate(cache.uncertainty(model, z)):
            change = find(partial(cache.respond, swap=(model, fit, "upper"))) - mean
            yield np.nan_to_num(change).clip(-1e100, 1e100) / REACH * np.sqrt(1 - uncertainty.noise_share)


def chances_of(errors: Array, weights: Array) -> Array:
    """In proportion to each point's part in the error, but for the share `EVERYWHERE`."""
    chances = (1 - EVERYWHERE) * errors / max(errors.sum(), 1e-300) + EVERYWHERE * weights
    return chances / chances.sum()


def of_readings(surrogates: Surrogates, learned: int, is_relative: bool = False) -> Need | None:
    """How far the posterior may be misplaced: in standard deviations of the prior or, if it `is_relative`, its own."""
    belief, group, options = surrogates.belief, surrogates.problem.grouping.read, settings()
    if not belief or all(model.cheap for model in group.models):
        return None
    population, wide = belief.population(SMALL_ROWS), quasi_normal(SMALL_ROWS, belief.prior.random.dim)
    u, count = np.vstack([population.u, wide]), len(population.u)
    changes = list(deviations(surrogates, partial(belief.residuals, belief.design, u)))
    moves = np.sqrt(sum(belief.moves(u, one) ** 2 for one in changes))
    if is_relative:
        moves[:count] /= np.maximum(measure("std", population.u, population.weights), 1e-6)
    # Elsewhere, a point counts as far as the surrogates' error leaves room for it to fit.
    residuals = np.nan_to_num(belief.residuals(belief.design, wide), nan=1e100).clip(-1e100, 1e100)
    widths = 1 + (BLUNT * np.median(np.abs(residuals), axis=0)) ** 2
    logs = -np.sum(residuals**2 / (widths + REACH**2 * sum(one[count:] ** 2 for one in changes)), axis=1) / 2
    fits = np.exp(logs - logs.max())
    weights = np.r_[population.weights, fits / fits.sum() / ELSEWHERE]
    errors = weights * moves.max(axis=1)
    allowed = options.allowed(learned)
    return Need(float(errors.sum() / allowed), group, u, chances_of(errors, weights / weights.sum()))


class Influence:
    """How each point of a sample bears on the objective and on the nearest constraints, through their measures.

    `rows` are those places in the problem's deterministic table. They count in `units`, each like one of beta.
    """

    def __init__(self, surrogates: Surrogates, units: Array) -> None:
        assert surrogates.belief
        self._belief = surrogates.belief
        belief, self._measures = self._belief, surrogates.problem.study.measures
        self.population = population = belief.population(
            belief.affordable(CANDIDATES, belief.prior.grouping.measured)
        )
        at_design = belief.measured(belief.design[None])
        self.layout = Layout.of(at_design)
        """Of the measures' elements."""
        tables = self._tables(population.u, belief.scattering())
        self._influences = np.hstack(
            [
                influences(one.kind, table, population.weights, one.level, 2 * BANDWIDTH)
                for one, table in zip(self._measures.values(), tables, strict=True)
            ]
        )
        margins, slopes = _linearized(belief, self.layout, at_design, surrogates.respond)
        near = 1 + np.argsort(margins[1:] / units[1:], kind="stable")
        self.rows = np.r_[0, near[slopes[near].any(axis=1)][:MOST_WATCHED]]
        self.slopes = slopes[self.rows] / units[self.rows, None]
        """(rows, elements)."""
        self.spare = np.maximum(margins / units, 0.0)[self.rows] * (self.rows > 0)
        """How far each is from binding."""
        changes = deviations(surrogates, partial(self.values, population.u))
        self.errors = np.sqrt(
            sum(((self._influences * one) @ self.slopes.T) ** 2 for one in changes)
            + np.zeros((len(population.u), 1))
        )
        """(points, rows): each point's part in the error, were the surrogates off by a standard deviation there."""

    def values(self, u: Array, respond: Respond | None = None) -> Array:
        """(points, elements): what the measures are taken of."""
        return np.hstack(self._tables(u, respond))

    def changes(self, points: Indices, respond: Respond) -> Array:
        """(points, elements): to first order, what other answers at these points of the sample add to the measures."""
        u = self.population.u[points]
        return self._influences[points] * (self.values(u, respond) - self.values(u))

    def need(self, learned: int) -> Need:
        options = settings()
        allowed = options.allowed(learned) + options.allowed_per_distance * self.spare
        excesses = self.errors.sum(axis=0) / allowed
        chances = chances_of(self.errors @ (excesses / allowed), self.population.weights)
        return Need(float(excesses.max()), self._belief.prior.grouping.measured, self.population.u, chances)

    def _tables(self, u: Array, respond: Respond | None) -> list[Array]:
        return self._belief.evaluate(
            [one.value for one in self._measures.values()], self._belief.design, u, respond
        )


def of_measures(surrogates: Surrogates, units: Callable[[], Array], learned: int) -> Need | None:
    """How far the objective and the constraints may be off. `units` gives theirs, each like one of beta."""
    study, group = surrogates.problem.study, surrogates.problem.grouping.measured
    is_predicted = study.measures and not all(model.cheap for model in group.models)
    return Influence(surrogates, units()).need(learned) if is_predicted else None


def _linearized(belief: Belief, layout: Layout, measures: Values, respond: Respond) -> tuple[Array, Array]:
    """The objective and the constraints' margins, and their derivatives (rows, elements) by the measures."""
    row = layout.join(measures, 1)
    steps = 1e-6 * np.where(row[0] != 0, np.abs(row[0]), 1.0)
    stencil = layout.split(row + unit_moves(layout.size) * steps)
    view = belief.problem.with_measures(lambda _: stencil).approximated(respond)
    table = view.deterministic_on_stencil(np.tile(belief.design, (layout.size + 1, 1)))
    return table[0], np.nan_to_num((table[1:] - table[0]).T / steps)
