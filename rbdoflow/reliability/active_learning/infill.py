"""The learning function: where the surrogate may misjudge a limit, and how much beta hangs on that."""

from dataclasses import dataclass, fields

import numpy as np
from scipy.special import ndtr

from rbdoflow.arrays import Array, Indices
from rbdoflow.probability.normal import log_density
from rbdoflow.reliability.active_learning.population import Sample

SIDES_WEIGHT = 6.0
"""An error of side must fall further than an error of value, and so draws this many times more runs."""
MEAN_ABSOLUTE = 0.8
"""Of a standard normal variable."""


@dataclass(frozen=True)
class Prediction:
    """What the surrogates say of some limits' margins at some points, each as (points, limits) or (points,)."""

    mean: Array
    std: Array
    """Of a single run about the mean, `noise` included."""
    noise: Array
    other: Array
    """The margin on the other side of a jump."""
    other_chance: Array
    broken_chance: Array
    """That the run fails."""

    def __getitem__(self, index: Indices | slice | tuple) -> "Prediction":
        return Prediction(*(getattr(self, field.name)[index] for field in fields(self)))

    @classmethod
    def joined(cls, parts: list["Prediction"]) -> "Prediction":
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))


@dataclass(frozen=True)
class Misclassification:
    """The probability that each point of a sample may misjudge, as a change of beta (Dubourg et al. 2013).

    With w the point's weight over phi(beta), g its margin and s the surrogate's standard deviation there,

        values = w Phi(-|g| / s),    sides = w P(the point lies across a jump, or its run fails).

    Near the surface the first is taken in its limit for many points, 0.8 s times the surface's density, so that a
    small sample will do. `values` averages out over many runs, and `sides` does not.
    """

    values: Array
    sides: Array

    @classmethod
    def of(cls, sample: Sample, predicted: Prediction) -> "Misclassification":
        """`predicted` may be for the same points at neighbouring designs. The surface stays that of the sample."""
        margins, std = sample.margins - sample.shift, predicted.std
        weights = sample.weights / np.exp(log_density(np.asarray(sample.level)))
        away = weights * ndtr(-np.abs(margins) / std) * (np.abs(margins) > 3 * sample.bandwidth)
        on_surface = MEAN_ABSOLUTE * sample.surface * np.minimum(sample.rate * std, 1.0)
        fails = predicted.mean < sample.shift
        sides = predicted.other_chance * ((predicted.other < sample.shift) != fails)
        sides += np.minimum(predicted.broken_chance, 1 - predicted.broken_chance) * ~fails
        return cls(on_surface + away, weights * sides)

    @property
    def error(self) -> float:
        """The typical error of a single run on the limit surface, in beta."""
        return float(self.values.sum() / MEAN_ABSOLUTE)

    @property
    def chances(self) -> Array:
        """In proportion to these, points are drawn to be run."""
        chances = self.values + SIDES_WEIGHT / 2 * self.sides + 1e-300
        return chances / chances.sum()


def choose(chances: Array, count: int, rng: np.random.Generator) -> Indices:
    """Distinct points, drawn in proportion to `chances`. If none has a chance, any."""
    keys = np.log(chances + 1e-300) + rng.gumbel(size=len(chances))
    return np.argsort(-keys)[:count]
