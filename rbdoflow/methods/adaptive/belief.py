"""What the surrogates and the observations imply of the random variables, and of the measures taken over them.

The engine sees both through one view of its problem. There standard normal space leads to the posterior, and
``expected``, ``std`` and ``quantile`` are values like any other. The view follows the surrogates as they learn.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from scipy.special import ndtri_exp

from rbdoflow.arrays import Array, Indices
from rbdoflow.problem import Problem
from rbdoflow.problem.columns import Values, as_columns
from rbdoflow.problem.inequalities import ComparisonGroup
from rbdoflow.problem.models import BlackBox, Respond
from rbdoflow.reliability.measures import measure
from rbdoflow.reliability.posterior import Posterior
from rbdoflow.reliability.sampling.draws import quasi_normal
from rbdoflow.study import Expression
from rbdoflow.surrogates.piecewise import REACH

if TYPE_CHECKING:
    from rbdoflow.methods.adaptive.models import Surrogates

FEW_ROWS, SMALL_ROWS, LARGE_ROWS = 2**8, 2**10, 2**16
"""Of a sample: for each of a crowd of designs, for one that an optimizer tries, and for the present design."""
CROWD = 100
TAIL = 0.02
"""A quantile lies in the tail if less than this probability is beyond it."""
TAIL_FACTOR = 4
"""Such a quantile gets so many times the points."""
BANDWIDTH = 0.1
"""Of a quantile in a small sample, in standard normal units."""
WIDER, WIDEST = 4.0, 1.5
"""To reach its tails, a sample has the variance 1 + WIDER / dim, with at most the second standard deviation."""
MOST_DRAWN, MOST_NUMBERS = 2**19, 2**23
"""The points that are drawn to find enough at which every inequality holds, and the numbers held at once."""
WEIGHT_BOUNDS = (2.0, 1000.0)
"""The range of the weight at which a point is sure to be accepted."""
UNINFORMED = 0.02
"""A variable is unaffected if drawing it anew changes the readings by less than this share of their errors."""
Found = TypeVar("Found")


@dataclass(frozen=True)
class Population:
    """Points of the prior's standard normal space, with weights that sum to 1."""

    u: Array
    weights: Array
    share: float = 1.0
    """The probability of the inequalities that were seen to hold, given the readings. They are left out if it is 0."""


class Belief:
    """It holds at the surrogates' `reference` design. Before a model has been run, nothing is believed of it."""

    def __init__(self, surrogates: "Surrogates", prior: Problem) -> None:
        self._surrogates, self.prior, self._study = surrogates, prior, prior.study
        self._grouping, self._known = prior.grouping, dict[Hashable, tuple[Hashable, Any]]()
        self._values = [reading.value for reading in self._study.readings.values()]
        self.axes = prior.axes_of(name for value in self._values for name in value.names)
        """Of the prior's standard normal space, those that the readings depend on."""
        self.problem = (prior.conditioned(self.to_prior) if self._values else prior).with_measures(
            self.measured
        )

    @property
    def design(self) -> Array:
        return self._surrogates.reference

    @property
    def posterior(self) -> Posterior | None:
        """Of the readings alone. The engine takes an inequality as it takes a proof test."""
        if not self._values or not self.knows(self._grouping.read):
            return None
        return self._remembered("posterior", self._grouping.read, self._fitted_posterior)

    def knows(self, group: ComparisonGroup) -> bool:
        return all(model.cheap or model in self._surrogates.of for model in group.models)

    def to_prior(self, v: Array) -> Array:
        """Points of the view's standard normal space, as points of the prior's."""
        u = v[:, : self.prior.random.dim].copy()
        if len(v) and (posterior := self.posterior):
            u[:, self.axes] = posterior.points(self._own(v))
        return u

    def log_weights(self, v: Array) -> Array:
        """With these, standard normal points of the view are a sample of the posterior."""
        return posterior.log_weights(self._own(v)) if (posterior := self.posterior) else np.zeros(len(v))

    def accepting(self, margins: Callable[[Array], Array]) -> Callable[[Array], Array]:
        """For a sampler that takes no weights: the margins, and one more that passes in proportion to the weight.

        That one reads a further, last coordinate (Straub and Papaioannou 2015).
        """
        assert self.posterior
        bound = np.log(np.clip(self.posterior.heaviest, *WEIGHT_BOUNDS))

        def with_acceptance(v: Array) -> Array:
            table = margins(own := v[:, :-1])
            return np.column_stack(
                [table, ndtri_exp((self.log_weights(own) - bound).clip(-50, -1e-9)) - v[:, -1]]
            )

        return with_acceptance

    def moves(self, u: Array, changes: Array) -> Array:
        """How far the posterior's points `u` would move if their `residuals` changed so."""
        moves = np.zeros(u.shape)
        if posterior := self.posterior:
            moves[:, self.axes] = posterior.moves(u[:, self.axes], changes)
        return moves

    def residuals(self, designs: Array, u: Array, respond: Respond | None = None) -> Array:
        """(points, readings): the model's values less the readings, over their errors."""
        parts, values = [], self.evaluate(self._values, designs, u, respond)
        for reading, value in zip(self._study.readings.values(), values, strict=True):
            reading.check_size(value.shape[1])
            parts.append((value - reading.equals) / reading.std)
        return np.hstack(parts)

    def evaluate(
        self, expressions: Sequence[Expression], designs: Array, u: Array, respond: Respond | None = None
    ) -> list[Array]:
        """Each as (points, elements), in the prior's space. `designs` is one for all, or has a row for each."""
        return self._at(expressions, self.prior.values_at(designs, u), len(u), respond)

    def scattering(self, respond: Respond | None = None, period: int | None = None) -> Respond:
        """Answers that have each model's own scatter, if that counts. The draws repeat after `period` rows."""

        def answer(model: BlackBox, z: Array) -> Array:
            y, surrogate = (respond or self._surrogates.respond)(model, z), self._surrogates.of.get(model)
            if not surrogate or model.is_noise_numerical or not any(fit.noise for fit in surrogate.fits):
                return y
            rng, y = np.random.default_rng(self._surrogates.models.index(model)), y.copy()
            for columns, own in zip(surrogate.columns, surrogate.uncertainty(z), strict=False):
                draws = np.resize(rng.standard_normal(period or len(z)), len(z))[:, None]
                y[:, columns] += (own.upper - own.mean) / REACH * np.sqrt(own.noise_share) * draws
            return y

        return answer

    def population(self, rows: int, stream: int = 0) -> Population:
        """About so many points, given everything that was observed."""
        draw = partial(self._drawn, rows, stream)
        return self._remembered((rows, stream), self._grouping.all_observed, draw)

    def large_population(self, checks: int) -> Population:
        """After a check, the one that it used. Each check has its own, larger than the first."""
        rows = LARGE_ROWS * self._tail_factor * (TAIL_FACTOR if checks else 1)
        return self.population(self.affordable(rows, self._grouping.measured), checks)

    def affordable(self, rows: int, group: ComparisonGroup) -> int:
        """Fewer, if the variables or the outputs of the group's models are very many."""
        width = max(self.prior.random.layout.size, *(model.outputs.size for model in group.models), 1)
        return int(np.clip(2 ** int(np.log2(max(MOST_NUMBERS / width, 1))), SMALL_ROWS, rows))

    def measured(self, designs: Array, respond: Respond | None = None) -> Values:
        """The study's measures at each design, from one small sample that is made to agree with the large one."""
        if not self._study.measures or not self.knows(self._grouping.measured):
            return {}
        rows = FEW_ROWS if len(designs) > CROWD or respond else SMALL_ROWS * self._tail_factor
        found = self.measures_of(designs, self.population(rows), BANDWIDTH, respond)
        small, large = self._at_reference(rows), self._at_reference(None)
        with np.errstate(all="ignore"):
            ratios = {name: large[name] / small[name] for name in found}
        return {
            name: np.where(
                np.abs(ratios[name] - 1) < 0.25, value * ratios[name], value + large[name] - small[name]
            )
            for name, value in found.items()
        }

    def measures_of(
        self, designs: Array, population: Population, bandwidth: float = 0.0, respond: Respond | None = None
    ) -> Values:
        """With a row for each design."""
        measures, (u, weights), prior = self._study.measures, (population.u, population.weights), self.prior
        expressions, respond = [one.value for one in measures.values()], self.scattering(respond, len(u))
        blocks = -(-len(designs) * len(u) // self.affordable(LARGE_ROWS, self._grouping.measured))
        x = None if prior.random.laws.moving else prior.random.physical(designs[:1], u)
        found: dict[str, list[Array]] = {name: [] for name in measures}
        for some in np.array_split(designs, min(blocks, len(designs))):
            own = np.vstack([prior.random.physical(one[None], u) if x is None else x for one in some])
            values = prior.values(np.repeat(some, len(u), axis=0) if len(some) > 1 else some, own)
            scope = self._scope(expressions, values, len(own), respond)
            for name, one in measures.items():
                value = one.value.evaluate(scope)
                table = _table(value, len(own)).reshape(len(some), len(u), -1)
                result = measure(one.kind, table, weights, one.level, bandwidth)
                found[name].append(result if value.ndim == 2 else result[:, 0])
        return {name: np.concatenate(parts) for name, parts in found.items()}

    def holding(self, u: Array) -> Array:
        """(points, inequalities): whether each that was seen holds. An undefined one does, as in a proof test."""
        seen = self._study.seen.values()
        sides = self.evaluate([side for one in seen for side in (one.lesser, one.greater)], self.design, u)
        breaks = [np.greater_equal if one.strict else np.greater for one in seen]
        pairs = zip(breaks, sides[::2], sides[1::2], strict=True)
        return np.column_stack([~broken(lesser, greater).any(axis=1) for broken, lesser, greater in pairs])

    def informed_axes(self) -> Indices:
        """Those of the prior's space that the observations bear on. A model may have inputs that they ignore."""
        u, axes = (
            self.population(SMALL_ROWS).u[:SMALL_ROWS],
            self.prior.axes_of(self._grouping.observed_names),
        )
        fresh = quasi_normal(SMALL_ROWS, u.shape[1], 1)[: len(u)]

        def outcomes(points: Array) -> Array:
            residuals = [self.residuals(self.design, points)] if self._values else []
            return np.hstack([*residuals, *([self.holding(points)] if self._study.seen else [])], dtype=float)

        before = outcomes(u) if len(axes) else u
        changes = (outcomes(np.where(np.arange(u.shape[1]) == k, fresh, u)) - before for k in axes)
        return axes[[not np.sqrt(np.mean(np.sum(one**2, axis=1))) < UNINFORMED for one in changes]]

    @property
    def _tail_factor(self) -> int:
        return (
            TAIL_FACTOR if any(abs(m.level - 0.5) > 0.5 - TAIL for m in self._study.measures.values()) else 1
        )

    def _at_reference(self, rows: int | None) -> Values:
        """The measures from a small sample of so many rows, or from the large one."""

        def found() -> Values:
            if rows:
                return self.measures_of(self.design[None], self.population(rows), BANDWIDTH)
            return self.measures_of(self.design[None], self.large_population(self._surrogates.measure_checks))

        return self._remembered(("measures", rows), self._grouping.measured, found)

    def _remembered(self, name: Hashable, group: ComparisonGroup, find: Callable[[], Found]) -> Found:
        """Until the reference changes, or the surrogate of one of the group's models."""
        key = (
            self.design.tobytes(),
            *(one for model in group.models for one in self._surrogates.every(model)),
        )
        if name not in self._known or self._known[name][0] != key:
            self._known[name] = key, find()
        return self._known[name][1]

    def _fitted_posterior(self) -> Posterior:
        """A solver's own scatter adds to the errors of the readings."""
        design, dim = self.design, self.prior.random.dim
        noise = self.residuals(design, np.zeros((FEW_ROWS, dim)), self.scattering()).std(axis=0)
        errors = np.hypot(1.0, np.nan_to_num(noise))

        def residuals(some: Array) -> Array:
            u = np.zeros((len(some), dim))
            u[:, self.axes] = some
            return self.residuals(design, u) / errors

        return Posterior(residuals, len(self.axes))

    def _drawn(self, rows: int, stream: int) -> Population:
        dim, drawn = self.problem.random.dim, rows
        scale = min(np.sqrt(1 + WIDER / max(dim, 1)), WIDEST)
        while True:
            v = scale * quasi_normal(drawn, dim, stream)
            logs = self.log_weights(v) - (1 - scale**-2) * np.sum(v**2, axis=1) / 2
            u, weights = (
                self.to_prior(v),
                np.exp(logs - logs.max()) if logs.max() > -np.inf else np.ones(drawn),
            )
            is_kept, total = weights > 0, weights.sum()
            if self._study.seen and self.knows(self._grouping.all_observed):
                is_kept &= self.holding(u).all(axis=1)
            if 4 * is_kept.sum() >= rows or 4 * drawn > self.affordable(
                MOST_DRAWN, self._grouping.all_observed
            ):
                break
            drawn *= 4
        if not is_kept.any():
            return Population(u[:rows], weights[:rows] / weights[:rows].sum(), 0.0)
        kept = weights[is_kept]
        return Population(np.asfortranarray(u[is_kept]), kept / kept.sum(), float(kept.sum() / total))

    def _own(self, v: Array) -> Array:
        return v[:, np.r_[self.axes, self.prior.random.dim]]

    def _scope(
        self, expressions: Sequence[Expression], values: Values, rows: int, respond: Respond | None
    ) -> Values:
        group = self._grouping.computing(name for one in expressions for name in one.names)
        return group.scope(
            values, self.prior.approximated(respond or self._surrogates.respond).answering(rows)
        )

    def _at(
        self, expressions: Sequence[Expression], values: Values, rows: int, respond: Respond | None
    ) -> list[Array]:
        scope = self._scope(expressions, values, rows, respond)
        return [_table(one.evaluate(scope), rows) for one in expressions]


def _table(value: Array, rows: int) -> Array:
    return np.broadcast_to(columns := as_columns(value), (rows, columns.shape[1]))
