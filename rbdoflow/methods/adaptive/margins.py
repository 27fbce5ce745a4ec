"""A problem's margins in units of about one beta, from its cheap models and the surrogates of the others."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.special import ndtr

from rbdoflow.arrays import Array, Indices, Mask
from rbdoflow.methods.adaptive.choices import Choices
from rbdoflow.methods.adaptive.models import Surrogates
from rbdoflow.methods.adaptive.scatter import Scatter
from rbdoflow.methods.adaptive.true_runs import TrueRuns
from rbdoflow.problem.branches import branched
from rbdoflow.problem.columns import Values
from rbdoflow.problem.inequalities import Comparison, Key
from rbdoflow.problem.margin_table import MarginForm, log_ratio
from rbdoflow.problem.models import BlackBox, Respond
from rbdoflow.reliability.active_learning.infill import Prediction
from rbdoflow.reliability.active_learning.validation import FARTHEST
from rbdoflow.surrogates.piecewise import REACH, Uncertainty

PILOT_ROWS, PILOT_SCALE = 500, 2.0
"""The sample that sets the units."""
LARGEST_BLOCK = 250_000
"""A sample is evaluated in blocks of about this many values, but of at least `FEWEST_ROWS`."""
FEWEST_ROWS = 32
MOST_BRANCHES = 256
"""Of a mode with more, only those that can govern are sampled. Every true run still watches them all."""
SCREENING_ROWS = 1500
"""The size of the sample that shows which branches can govern."""
SCREENING_MOVE = 0.3
"""A third of that sample lies at other designs, within this move."""
FEW_POINTS = 100
"""Up to so many for each design, a law for each point takes less time than a call for each design."""
FINEST = 2e-3
"""No surrogate is taken to know a margin better than this, so that a smaller error surprises nobody."""
TIE = 1e-300
"""The size of a margin that is exactly zero. Its sign says whether the inequality is strict."""
LEAST_JUMP = 0.25
"""Being on the wrong side of a smaller jump is an error like any other, and averages out."""

Reduce = Callable[[Array], Array]
"""From a table of the branches' margins to one of some limits'."""


class ScaledMargins:
    """The margins of all branches. Where both sides are positive, a margin is the logarithm of their ratio.

    The units are set at one design. `designs` is one design for all points, or has a row for each. If the models'
    own `scatter` counts, it is the last of the `dim` coordinates of a point.
    """

    def __init__(self, surrogates: Surrogates, design: Array) -> None:
        self.surrogates, problem = surrogates, surrogates.problem
        self.dim = problem.random.dim
        self.scatter: Scatter | None = None
        pilot = PILOT_SCALE * np.random.default_rng(0).standard_normal((PILOT_ROWS, self.dim))
        values = problem.values_at(design, pilot[:FEWEST_ROWS])
        table, self.starts = branched(surrogates.approximated(), problem.modes, values, FEWEST_ROWS)
        """`starts` holds the first branch of each mode, followed by their count."""
        self.problem, self._kept = problem.with_tables(table), dict[Key, Indices]()
        """For a mode of very many branches, `_kept` has those that can govern."""
        sizes = (max(model.inputs.size, model.outputs.size) for model in problem.modes.models())
        width = max(table.size, problem.random.layout.size, problem.design.size, *sizes)
        self._block = max(LARGEST_BLOCK // width, FEWEST_ROWS)
        if np.diff(self.starts).max() > MOST_BRANCHES:
            self._screen(design, values)
        ratios = self._table(
            design, pilot[: PILOT_ROWS // 2] / PILOT_SCALE, self.surrogates.respond, log_ratio
        )
        self._logarithmic = np.isfinite(ratios).mean(axis=0) > 0.95
        self._units = np.ones(self.problem.modes.size)
        self._plateaus = np.full(self.problem.modes.size, np.nan)
        """By branch, a margin that is moved out to 1 or -1."""
        wide = np.nan_to_num(self(design, pilot), nan=-FARTHEST).clip(-1e300, 1e300)
        at_0, at_2, at_4 = np.quantile(wide, ndtr([0.0, -1.0, -2.0]), axis=0)
        bulk = np.abs(wide - at_0)
        middle, mean = np.median(bulk, axis=0), bulk.mean(axis=0)
        # A wild tail is no plateau. It would give so large a unit that every error seems negligible.
        typical = np.where(middle > 1e-3 * np.minimum(mean, np.abs(at_0)), middle, mean)
        # The slope between betas of 2 and 4, unless a jump or a plateau lies there.
        units = np.clip((at_2 - at_4) / 2, typical / 20, typical * 1.5)
        whole = np.where(self._logarithmic, 1.0, np.abs(at_2))
        self._units = np.where(units > 1e-9 * whole, units, 0.05 * whole + 1e-300)
        if surrogates.plateaus or (surrogates.of and np.any(np.abs(wide) == TIE)):
            self._plateaus = _near_plateaus(self(design, pilot), bool(surrogates.plateaus))
        self.scatter = Scatter.of(surrogates, partial(self._noise_at, design, pilot[: self._block]))
        self.dim += self.scatter is not None

    def __call__(self, designs: Array, u: Array, respond: Respond | None = None) -> Array:
        return self._scattered(self._table(designs, u, respond or self.surrogates.respond, self._scaled), u)

    def at(self, design: Array) -> Callable[[Array], Array]:
        return partial(self, design)

    def of_each(self, designs: Array, u: Array, respond: Respond | None = None) -> Array:
        """Of every design at all the points, as (designs, points, branches)."""
        random, respond = self.problem.random, respond or self.surrogates.respond
        if not random.laws.moving and len(u) <= self._block:
            x, tables = random.physical(designs[:1], u[:, : random.dim]), []
            for some in np.array_split(designs, -(-len(designs) * len(u) // self._block)):
                values = self.problem.values(np.repeat(some, len(u), axis=0), np.tile(x, (len(some), 1)))
                tables.append(self._margins_of(values, len(some) * len(u), respond, self._scaled))
            table = self._scattered(np.vstack(tables), np.tile(u, (len(designs), 1)))
        elif len(u) > FEW_POINTS or random.correlated:
            table = np.vstack([self(design, u, respond) for design in designs])
        else:
            table = self(np.repeat(designs, len(u), axis=0), np.tile(u, (len(designs), 1)), respond)
        return table.reshape(len(designs), len(u), -1)

    def run(self, designs: Array, u: Array) -> tuple[Array, TrueRuns]:
        """The true margins. The surrogates do not learn from these runs until they are told to."""
        runs = TrueRuns(self.problem, self.surrogates.is_fine)
        values = self.problem.values_at(designs, u[:, : self.problem.random.dim])

        def respond(model: BlackBox, z: Array) -> Array:
            return self.surrogates.as_observed(model, z, runs(model, z))

        return self._margins_of(values, len(u), respond, self._scaled, True), runs

    def predict(self, designs: Array, u: Array, reduce: Reduce) -> Prediction:
        return Prediction.joined([self._predicted(*block, reduce) for block in self._blocks(designs, u)])

    def predict_runs(self, designs: Array, u: Array, reduce: Reduce) -> Prediction:
        """What `run` will give. A run draws its own scatter, whatever the point says."""
        return self.predict(designs, u[:, : self.problem.random.dim], reduce)

    def _scattered(self, table: Array, u: Array) -> Array:
        return table if self.scatter is None or u.shape[1] < self.dim else table + self.scatter(u[:, -1:])

    def _noise_at(self, design: Array, u: Array, model: BlackBox, fit: int) -> Array:
        """By branch, the change of its margin for one standard deviation of a fit's noise, near its limit surface."""
        cache, values = Predictions(self.surrogates), self.problem.values_at(design, u)
        mean, upper = (
            self._margins_of(values, len(u), partial(cache.respond, swap=swap), self._scaled)
            for swap in ((), (model, fit, "upper"))
        )
        if model not in cache.inputs:
            return np.zeros(mean.shape[1])
        shares = cache.uncertainty(model, cache.inputs[model])[fit].noise_share
        changes = np.nan_to_num(upper - mean).clip(-FARTHEST, FARTHEST) * np.sqrt(shares) / REACH
        nearest = np.argsort(np.abs(mean), axis=0)[: FEWEST_ROWS // 2]
        return np.median(np.take_along_axis(changes, nearest, axis=0), axis=0)

    def _predicted(self, values: Values, u: Array, reduce: Reduce) -> Prediction:
        """Each fit's uncertainty goes through the study's expressions in turn, on the side nearer to zero."""
        cache = Predictions(self.surrogates)

        def margins(*swap: object) -> Array:
            table = self._margins_of(values, len(u), partial(cache.respond, swap=swap), self._scaled)
            return reduce(self._scattered(table, u))

        mean = margins()
        variance, noise, other = np.full(mean.shape, FINEST**2), np.zeros(mean.shape), mean.copy()
        other_chance, broken = np.zeros(mean.shape), np.zeros(mean.shape)
        for model, z in list(cache.inputs.items()):
            chance = np.max([one.broken_chance(z) for one in self.surrogates.every(model)], axis=0)[:, None]
            if chance.any():
                broken = np.maximum(broken, chance * (margins(model, None, "failed") != mean))
            for fit, uncertainty in enumerate(cache.uncertainty(model, z)):
                lower, upper = margins(model, fit, "lower"), margins(model, fit, "upper")
                change = np.where(mean < 0, np.maximum(lower, upper) - mean, mean - np.minimum(lower, upper))
                squared = (change.clip(0.0, FARTHEST) / REACH) ** 2
                variance, noise = variance + squared, noise + squared * uncertainty.noise_share
                if uncertainty.other_chance.any():
                    beyond = margins(model, fit, "other")
                    likelier = (np.abs(beyond - mean) > LEAST_JUMP) & (
                        uncertainty.other_chance > other_chance
                    )
                    other = np.where(likelier, beyond, other)
                    other_chance = np.where(likelier, uncertainty.other_chance, other_chance)
        return Prediction(mean, np.sqrt(variance), np.sqrt(noise), other, other_chance, broken)

    def _blocks(self, designs: Array, u: Array) -> Iterator[tuple[Values, Array]]:
        for start in range(0, max(len(u), 1), self._block):
            rows = slice(start, start + self._block)
            own = designs if designs.ndim == 1 else designs[rows]
            yield self.problem.values_at(own, u[rows, : self.problem.random.dim]), u[rows]

    def _table(self, designs: Array, u: Array, respond: Respond, form: MarginForm) -> Array:
        blocks = self._blocks(designs, u)
        tables = [self._margins_of(values, len(points), respond, form) for values, points in blocks]
        return tables[0] if len(tables) == 1 else np.vstack(tables)

    def _margins_of(
        self, values: Values, rows: int, respond: Respond, form: MarginForm, watches_all: bool = False
    ) -> Array:
        """If it `watches_all`, the worst branch that was screened out stands in for a kept one that is safer."""

        def of_kept(comparison: Comparison, lesser: Array, greater: Array) -> Array:
            if (kept := self._kept.get(comparison.key)) is None:
                return form(comparison, lesser, greater)
            lesser, greater = np.broadcast_arrays(lesser, greater)
            sides = lesser[:, kept], greater[:, kept]
            if watches_all:
                margins, every = greater - lesser, np.arange(len(lesser))
                for own, whole in zip(sides, (lesser, greater), strict=True):
                    own[every, margins[:, kept].argmin(axis=1)] = whole[every, margins.argmin(axis=1)]
            return form(comparison, *sides)

        return self.problem.approximated(respond).with_margin_form(of_kept).margins_of(values, rows)

    def _screen(self, design: Array, values: Values) -> None:
        """Keep the branches that govern somewhere in a wide sample of this design and its neighbours, or come close.

        The surrogates then predict only the elements of a vector that have those numbers, if that changes nothing.
        """
        rng, table, surrogates = np.random.default_rng(0), self.problem.modes, self.surrogates
        choices, u = Choices.of(self.problem), PILOT_SCALE * rng.standard_normal((SCREENING_ROWS, self.dim))
        steps = (
            SCREENING_MOVE * rng.uniform(-1, 1, (len(u), len(design))) * (np.arange(len(u)) % 3 == 0)[:, None]
        )
        blocks = self._blocks(np.where(steps != 0, choices.neighbours(design, steps, rng), design), u)
        long = {
            mode: slice(*self.starts[mode : mode + 2])
            for mode in np.flatnonzero(np.diff(self.starts) > MOST_BRANCHES)
        }
        least, governs = np.full(table.size, np.inf), np.zeros(table.size, dtype=bool)
        for block, points in blocks:
            margins = self._margins_of(block, len(points), surrogates.respond, Comparison.margin)
            least = np.fmin(least, margins.min(axis=0))
            for own in long.values():
                governs[own][margins[:, own].argmin(axis=1)] = True
        counts, outputs = np.diff(self.starts), dict[int, Indices]()
        for mode, own in long.items():
            kept = np.union1d(
                np.flatnonzero(governs[own]), np.argsort(least[own], kind="stable")[: MOST_BRANCHES // 4]
            )
            outputs[counts[mode]] = np.union1d(kept, outputs.get(counts[mode], kept))
            self._kept[table.keys[own.start]], counts[mode] = kept, len(kept)
        self.starts = np.r_[0, np.cumsum(counts)]
        self.problem = self.problem.with_tables(
            table.with_sizes({key: len(own) for key, own in self._kept.items()})
        )
        fewer = surrogates.of_elements(outputs)
        some, whole = (
            self._margins_of(values, FEWEST_ROWS, one.respond, Comparison.margin)
            for one in (fewer, surrogates)
        )
        if np.allclose(
            some, whole, rtol=1e-6, atol=1e-6 * np.abs(np.nan_to_num(whole)).max(), equal_nan=True
        ):
            self.surrogates = fewer

    def _scaled(self, comparison: Comparison, lesser: Array, greater: Array) -> Array:
        columns = self.problem.modes.columns[comparison.key]
        margins = _in_units(comparison, lesser, greater, self._units[columns], self._logarithmic[columns])
        if np.isnan(plateaus := self._plateaus[columns]).all():
            return margins
        return np.where(margins == plateaus, np.sign(plateaus), margins)


def _in_units(
    comparison: Comparison, lesser: Array, greater: Array, units: Array, logarithmic: Mask
) -> Array:
    with np.errstate(all="ignore"):
        if logarithmic.any():
            ratio = np.log(greater / lesser) / units
            if logarithmic.all() and np.min(greater) > 0 and np.isfinite(ratio).all() and ratio.all():
                return ratio
        margin = greater - lesser
        scaled = margin / units
        if logarithmic.any():
            ratio = np.where((lesser > 0) & (greater > 0), ratio, np.sign(margin) * FARTHEST)
            scaled = np.where(logarithmic, ratio, scaled)
    return scaled if margin.all() else np.where(margin == 0, -TIE if comparison.strict else TIE, scaled)


def _near_plateaus(margins: Array, is_clipped: bool) -> Array:
    """By column, a value within 1 of zero that several points share; else NaN. Unless `is_clipped`, only a tie counts.

    A whole region with so small a margin, as under ``plastic_strain <= 0.001``, would pass for the limit surface.
    """
    ordered = np.sort(margins, axis=0)
    sizes = np.where(ordered[1:] == ordered[:-1], np.abs(ordered[1:]), np.inf)
    nearest = np.take_along_axis(ordered[1:], sizes.argmin(axis=0)[None], axis=0)[0]
    return np.where(sizes.min(axis=0) <= (1.0 if is_clipped else TIE), nearest, np.nan)


class Predictions:
    """Answers for the models, and predicts only once for the same inputs.

    `swap` names a model, one of its fits, and the field of its uncertainty to take in place of the mean.
    """

    def __init__(self, surrogates: Surrogates) -> None:
        self._surrogates = surrogates
        self._known: dict[tuple[BlackBox, int], list[Uncertainty]] = {}
        self.inputs: dict[BlackBox, Array] = {}
        """The first that each model with a surrogate was given."""

    def uncertainty(self, model: BlackBox, z: Array) -> list[Uncertainty]:
        if (key := (model, hash(z.tobytes(order="F")))) not in self._known:
            self._known[key] = self._surrogates.uncertainty(model, z)
        return self._known[key]

    def respond(self, model: BlackBox, z: Array, swap: tuple = ()) -> Array:
        if model.cheap:
            return self._surrogates.respond(model, z)
        if swap == (model, None, "failed"):
            return np.full((len(z), model.outputs.size), np.nan)
        self.inputs.setdefault(model, z)
        fits = enumerate(self.uncertainty(model, z))
        parts = [getattr(one, swap[2] if swap[:2] == (model, fit) else "mean") for fit, one in fits]
        return self._surrogates.joined(model, parts)
