"""A problem's margins in units of about one beta, from its cheap models and the surrogates of the others."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import ndtr

from rbdoflow.arrays import Array
from rbdoflow.methods.sampled.surrogates import Surrogates
from rbdoflow.methods.sampled.true_runs import TrueRuns
from rbdoflow.problem.columns import Values
from rbdoflow.problem.inequalities import Comparison
from rbdoflow.problem.margin_table import MarginForm, log_ratio
from rbdoflow.problem.models import BlackBox, Respond
from rbdoflow.reliability.active_learning.infill import Prediction
from rbdoflow.reliability.active_learning.population import FEWEST_ROWS
from rbdoflow.reliability.active_learning.validation import FARTHEST
from rbdoflow.surrogates.piecewise import REACH, Uncertainty

PILOT_ROWS = 2000
LARGEST_BLOCK = 400_000
"""A large sample is evaluated in blocks of about this many physical values."""
FEW_POINTS = 300
"""Up to so many, a law for each point takes less time than a call for each design."""
FINEST = 2e-3
"""No surrogate is taken to know a margin better than this, so that a smaller error surprises nobody."""
LEAST_JUMP = 0.25
"""Being on the wrong side of a smaller jump is an error like any other, and averages out."""


class ScaledMargins:
    """The scales are set at one design. Where both sides are positive, the margin is the logarithm of their ratio.

    `designs` is one design for all points, or has a row for each of as many equal blocks of them.
    """

    def __init__(self, surrogates: Surrogates, design: Array) -> None:
        self.surrogates, self.problem = surrogates, surrogates.problem
        self._drawn: list[tuple[Array, Array]] = []
        pilot = np.random.default_rng(0).standard_normal((PILOT_ROWS, self.problem.random.dim))
        ratios = self._table(self._values(design, pilot), PILOT_ROWS, surrogates.respond, log_ratio)
        self._logarithmic = np.isfinite(ratios).mean(axis=0) > 0.95
        self._units = np.ones(self.problem.modes.size)
        wide = np.nan_to_num(self(design, 2 * pilot), nan=-FARTHEST).clip(-1e300, 1e300)
        at_2, at_4 = np.quantile(wide, ndtr([-1.0, -2.0]), axis=0)
        bulk = np.abs(wide - np.median(wide, axis=0))
        # The slope between betas of 2 and 4, unless a jump or a plateau lies there.
        typical = np.where(np.median(bulk, axis=0) > 0, np.median(bulk, axis=0), bulk.mean(axis=0))
        units = np.clip((at_2 - at_4) / 2, typical / 10, typical * 3)
        self._units = np.where(
            units > 0, units, 0.05 * np.where(self._logarithmic, 1.0, np.abs(at_2)) + 1e-300
        )

    def __call__(self, design: Array, u: Array) -> Array:
        if len(u) > FEWEST_ROWS and len(u) * self.problem.random.layout.size > LARGEST_BLOCK:
            return np.vstack([self(design, half) for half in np.array_split(u, 2)])
        return self._table(self._values(design, u), len(u), self.surrogates.respond, self._scaled)

    def at(self, design: Array) -> Callable[[Array], Array]:
        return partial(self, design)

    def of_each(self, designs: Array, u: Array, respond: Respond | None = None) -> Array:
        """Of every design at all the points, as (designs, points, modes)."""
        random, repeated = self.problem.random, np.repeat(designs, len(u), axis=0)
        if not random.laws.moving:
            x = np.tile(self._physical(designs[0], u), (len(designs), 1))
        elif len(u) > FEW_POINTS or random.correlated:
            x = np.vstack([random.physical(design[None], u) for design in designs])
        else:
            x = random.physical(repeated, np.tile(u, (len(designs), 1)))
        values = self.problem.values(np.asfortranarray(repeated), np.asfortranarray(x))
        table = self._table(values, len(x), respond or self.surrogates.respond, self._scaled)
        return table.reshape(len(designs), len(u), -1)

    def run(self, designs: Array, u: Array) -> tuple[Array, TrueRuns]:
        """The true margins. The surrogates do not learn from these runs until they are told to."""
        runs = TrueRuns(self.problem)
        return self._table(self._values(designs, u), len(u), runs, self._scaled), runs

    def predict(self, designs: Array, u: Array) -> Prediction:
        """Each fit's uncertainty goes through the study's expressions in turn, on the side nearer to zero."""
        values, cache = self._values(designs, u), Predictions(self.surrogates)
        margins = partial(self._table, values, len(u), form=self._scaled)
        mean = margins(cache.respond)
        variance, noise, other = np.full(mean.shape, FINEST**2), np.zeros(mean.shape), mean.copy()
        other_chance, broken = np.zeros(mean.shape), np.zeros(mean.shape)
        for model, z in list(cache.inputs.items()):
            uses = [model in group.models for group in self.problem.modes.groups]
            reads = np.array(uses)[self.problem.modes.group_of]
            broken[:, reads] = np.maximum(
                broken[:, reads], self.surrogates.of[model].broken_chance(z)[:, None]
            )
            for fit, uncertainty in enumerate(cache.uncertainty(model, z)):
                lower, upper = (margins(partial(cache.respond, swap=(model, fit, side))) for side in _SIDES)
                change = np.where(mean < 0, np.fmax(lower, upper) - mean, mean - np.fmin(lower, upper))
                squared = (np.nan_to_num(change, posinf=FARTHEST).clip(0.0) / REACH) ** 2
                variance, noise = variance + squared, noise + squared * uncertainty.noise_share
                if uncertainty.other_chance.any():
                    beyond = margins(partial(cache.respond, swap=(model, fit, "other")))
                    likelier = (np.abs(beyond - mean) > LEAST_JUMP) & (
                        uncertainty.other_chance > other_chance
                    )
                    other = np.where(likelier, beyond, other)
                    other_chance = np.where(likelier, uncertainty.other_chance, other_chance)
        return Prediction(mean, np.sqrt(variance), np.sqrt(noise), other, other_chance, broken)

    def _values(self, designs: Array, u: Array) -> Values:
        if designs.ndim == 1:
            return self.problem.values(designs[None], self._physical(designs, u))
        return self.problem.values_at(designs, u)

    def _physical(self, design: Array, u: Array) -> Array:
        """Most of a formula's cost. It is kept for two samples, since an optimizer alternates between two."""
        random = self.problem.random
        if random.laws.moving:
            return random.physical(design[None], u)
        known = [pair for pair in self._drawn if pair[0] is u] or [(u, random.physical(design[None], u))]
        self._drawn = [pair for pair in self._drawn if pair[0] is not u][-1:] + known
        return known[0][1]

    def _table(self, values: Values, rows: int, respond: Respond, form: MarginForm) -> Array:
        return self.problem.approximated(respond).with_margin_form(form).margins_of(values, rows)

    def _scaled(self, comparison: Comparison, lesser: Array, greater: Array) -> Array:
        columns, margin = self.problem.modes.columns[comparison.key], comparison.margin(lesser, greater)
        units, logarithmic = self._units[columns], self._logarithmic[columns]
        with np.errstate(over="ignore"):
            if not logarithmic.any():
                return margin / units
            ratio = log_ratio(comparison, lesser, greater) / units
            ratio = np.where(np.isnan(ratio) | (ratio == 0), np.sign(margin) * FARTHEST, ratio)
            return np.where(logarithmic, ratio, margin / units)


_SIDES = ("lower", "upper")


class Predictions:
    """Answers for the models, and predicts only once for the same inputs. `swap` names one fit to take a bound of."""

    def __init__(self, surrogates: Surrogates) -> None:
        self._surrogates = surrogates
        self._known: dict[tuple[BlackBox, int], list[Uncertainty]] = {}
        self.inputs: dict[BlackBox, Array] = {}
        """The first that each model with a surrogate was given."""

    def uncertainty(self, model: BlackBox, z: Array) -> list[Uncertainty]:
        if (key := (model, hash(z.tobytes(order="F")))) not in self._known:
            self._known[key] = self._surrogates.of[model].uncertainty(z)
        return self._known[key]

    def respond(self, model: BlackBox, z: Array, swap: tuple[BlackBox, int, str] | None = None) -> Array:
        if model.cheap:
            return self._surrogates.respond(model, z)
        self.inputs.setdefault(model, z)
        return self._surrogates.of[model].joined(
            [
                getattr(one, swap[2] if swap and swap[:2] == (model, fit) else "mean")
                for fit, one in enumerate(self.uncertainty(model, z))
            ]
        )
