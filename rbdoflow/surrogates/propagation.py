"""The weights of a linear model, from examples of which only the sign is known.

Probit regression by expectation propagation (Minka 2001; Rasmussen and Williams 2006, section 3.6). The examples of a
deterministic model can be separated exactly. The logistic regression of the libraries then has no finite optimum, and
says nothing of where else the boundary might lie.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from rbdoflow.arrays import Array, Mask
from rbdoflow.probability.normal import log_density

SWEEPS, DAMPING = 25, 0.4
"""All examples are updated at once, so each goes only part of the way."""
BOUNDARIES, STEPS = 128, 150
"""So many boundaries vote on a point, each after so many steps of a Markov chain."""


@dataclass(frozen=True)
class Weights:
    """Their normal approximation, from a `prior` variance for each."""

    prior: Array
    mean: Array
    covariance: Array
    sites: Array
    """(2, examples): the precision and the shift that each example adds."""
    left_out: tuple[Array, Array]
    """The mean and the variance at each example, given the others."""
    costs: Array
    """Minus the log probability of each example's sign, given the others."""

    @property
    def squares(self) -> Array:
        """The expected square of each weight."""
        return self.mean**2 + self.covariance.diagonal()


def propagated(
    signed: Array, prior: Array, sites: Array, softness: float, is_known: Mask | bool = False
) -> Weights:
    """Each row of `signed` times the weights is positive, within the `softness`. One that `is_known` keeps its site."""
    for _ in range(SWEEPS):
        precisions, shifts = sites
        covariance = np.linalg.inv(np.diag(1 / prior) + signed.T @ (precisions[:, None] * signed))
        mean = covariance @ (signed.T @ shifts)
        variances = np.maximum(np.einsum("ij,ij->i", signed @ covariance, signed), 1e-14)
        left_out = _cavities(signed @ mean, variances, precisions, shifts)
        *updated, scores = _probit_sites(*left_out, precisions, shifts, softness)
        sites = np.where(is_known, sites, updated)
    return Weights(prior, mean, covariance, sites, left_out, -log_ndtr(scores))


def boundaries(signed: Array, mean: Array, covariance: Array, precision: Array, shift: Array) -> Array:
    """Weights that separate the examples as well as the `mean` does, drawn by hit-and-run.

    The normal approximation itself would leave some doubt even in the midst of examples of one side. Apart from the
    sides, the weights are normal with this `precision`, and `shift` is that times their mean.
    """
    rng, weights = np.random.default_rng(0), np.tile(mean, (BOUNDARIES, 1))
    kept = signed[signed @ mean > 0]
    sizes, axes = np.linalg.eigh(covariance)
    for _ in range(STEPS):
        directions = rng.standard_normal(weights.shape) * np.sqrt(np.abs(sizes)) @ axes.T
        # Along each line the prior is a normal in these units, centred at `middle`.
        directions /= np.sqrt(np.sum(directions @ precision * directions, axis=1, keepdims=True))
        middle = np.sum((shift - weights @ precision) * directions, axis=1)
        rates = directions @ kept.T
        crossings = -(weights @ kept.T) / rates - middle[:, None]
        low = ndtr(np.where(rates > 0, crossings, -np.inf).max(axis=1, initial=-np.inf))
        high = ndtr(np.where(rates < 0, crossings, np.inf).min(axis=1, initial=np.inf))
        moves = middle + ndtri(low + rng.random(BOUNDARIES) * (high - low))
        weights += np.where((high - low > 1e-12) & np.isfinite(moves), moves, 0.0)[:, None] * directions
    return weights


def _cavities(means: Array, variances: Array, precisions: Array, shifts: Array) -> tuple[Array, Array]:
    """The mean and the variance at each example, had its own site been left out."""
    cavity_variances = 1 / np.maximum(1 / variances - precisions, 1e-9)
    return cavity_variances * (means / variances - shifts), cavity_variances


def _probit_sites(
    means: Array, variances: Array, precisions: Array, shifts: Array, softness: float
) -> tuple[Array, Array, Array]:
    """From the cavities, the next precision and shift of each site at which a value is positive; and its score."""
    spreads = np.sqrt(variances + softness**2)
    scores = np.maximum(means / spreads, -30.0)
    hazards = np.exp(log_density(scores) - log_ndtr(scores))
    narrowing = variances / spreads**2 * hazards * (scores + hazards)
    new_variances = variances * np.maximum(1 - narrowing, 1e-6)
    new_means = means + variances * hazards / spreads
    return (
        precisions + DAMPING * (1 / new_variances - 1 / variances - precisions),
        shifts + DAMPING * (new_means / new_variances - means / variances - shifts),
        scores,
    )
