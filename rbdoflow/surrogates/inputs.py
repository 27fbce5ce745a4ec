"""The variables in which a Gaussian process is fitted: standardized Box-Cox transforms of a model's inputs."""

import numpy as np
from scipy.special import exprel

from rbdoflow.arrays import Array, Indices

MOST_OWN_LENGTHS = 30
"""With more inputs, the runs cannot tell a length and a power for each. Those of one family then share theirs."""
SPANS = 4
"""A family has up to so many classes, each ranging twice as widely as the last. A vanishing size is unlike the rest."""


class Inputs:
    """Call it with rows of inputs and a power for each. An input that can change its sign is only standardized.

    `families` numbers the inputs that are alike, such as the elements of one vector.
    """

    def __init__(self, z: Array, families: Indices | None = None) -> None:
        dim, varies = z.shape[1], np.ptp(z, axis=0) > 0
        self.families = np.arange(dim) if families is None else families
        self.are_tied = bool(varies.sum() > MOST_OWN_LENGTHS)
        self.groups = np.unique(self.families, return_inverse=True)[1] if self.are_tied else np.arange(dim)
        """The inputs of one group have the same length and power."""
        self.positive = (np.quantile(z, 0.05, axis=0) > 0) & varies
        self._columns = slice(None) if self.positive.all() else np.flatnonzero(self.positive)
        self._middle = np.median(z[:, self.positive], axis=0)
        self._floor = np.maximum(0.3 * z[:, self.positive].min(axis=0) / self._middle, 0.02)
        self._centre, self._unit = np.zeros(dim), np.ones(dim)
        logarithms = self.plain(z)
        variances = logarithms.var(axis=0)
        # Like sizes have like slopes in their logarithms, however far each has moved.
        counts = np.maximum(np.bincount(self.groups, self.positive), 1)
        pooled = (np.bincount(self.groups, variances * self.positive) / counts)[self.groups]
        self._centre = logarithms.mean(axis=0)
        self._unit = np.where(varies, np.sqrt(np.where(self.positive, pooled, variances)), np.inf)
        if self.are_tied:
            least = np.full(dim, np.inf)
            np.minimum.at(least, self.groups[self.positive], variances[self.positive])
            spans = np.log2(np.maximum(variances / least[self.groups], 1.0)).astype(int) // 2 * self.positive
            classes = self.groups * SPANS + np.minimum(spans, SPANS - 1)
            self.groups = np.unique(classes, return_inverse=True)[1]

    def __call__(self, z: Array, powers: Array) -> Array:
        """(rows, inputs). Below a floor the power law goes on along its tangent, through zero."""
        ratio, power = z[:, self._columns] / self._middle, powers[self.positive] + 1e-12
        held = np.maximum(ratio, self._floor)
        growth = np.log(held)
        np.expm1(np.multiply(growth, power, out=growth), out=growth)
        beyond = (ratio / held - 1) * (growth + 1) if (ratio < held).any() else 0.0
        x = np.array(z, order="F")
        x[:, self._columns] = growth / power + beyond
        x -= self._centre
        x /= self._unit
        return x

    def plain(self, z: Array) -> Array:
        """Standardized inputs, in logarithms where they are positive."""
        return self(z, np.zeros(z.shape[1]))

    def by_power(self, z: Array, powers: Array) -> Array:
        """The derivative of each variable by its own power."""
        ratio, slopes = z[:, self.positive] / self._middle, np.zeros(z.shape)
        held = np.maximum(ratio, self._floor)
        logarithm = np.log(held)
        scaled = powers[self.positive] * logarithm
        slope = logarithm**2 * (exprel(scaled + 1e-4) - exprel(scaled - 1e-4)) / 2e-4
        slopes[:, self.positive] = slope + (ratio / held - 1) * np.exp(scaled) * logarithm
        return slopes / self._unit

    def steps(self, z: Array) -> Array:
        """The change of each input at `z` that moves its standardized logarithm by 1. It is 0 if it never varies."""
        steps = np.where(np.isfinite(self._unit), self._unit, 0.0)
        steps[self.positive] *= np.maximum(z[self.positive], self._floor * self._middle)
        return steps
