"""What every sampling method takes and returns."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from scipy.special import betaincinv

from rbdoflow.arrays import Array

Margins = Callable[[Array], Array]
"""Standard normal points (n, dim) to the margins of all modes (n, m). Below 0 fails; NaN is undefined."""

Verdict = Literal["impossible", "certain"]

Z95 = 1.96
NO_FAILURE_SEEN = 3.7
"""-log(0.025): with no failure in n samples, the 95% interval of pf ends at this over n."""
BLOCK_NUMBERS = 2**18
"""2 MB of doubles, which stay in the processor's cache."""
FEWEST_ROWS, MOST_ROWS = 2048, 16384
"""Of a block. Fewer would not hide the cost of a call, and more would overshoot the precision asked for."""


@dataclass(frozen=True)
class Estimate:
    """A sampled probability with its 95% interval. `pf` is None where no failure was seen.

    `density` is that of the margin at zero, and `boundary` holds equally weighted points from the
    law of u given a zero margin. Together they give d pf / d design = -density * mean(d g / d design).
    """

    method: str
    pf: float | None
    cov: float | None
    lower: float
    upper: float
    samples: int
    undefined: int = 0
    verdict: Verdict | None = None
    notes: tuple[str, ...] = ()
    density: float | None = None
    boundary: Array = field(default_factory=lambda: np.empty((0, 0)), compare=False, repr=False)


@dataclass(frozen=True)
class SamplingPlan:
    """How long to sample: exactly `samples` if given, else until `cov` or `max_samples` is reached.

    The same seed and number of samples give the same random numbers, whatever the margins are.
    `boundary` is the number of boundary points wanted for each single-mode event.
    """

    seed: int
    cov: float = 0.02
    samples: int | None = None
    max_samples: int = 10_000_000
    boundary: int = 0
    survivors: int = 0
    """The fewest samples that must not fail. A pf near 1 has a small c.o.v. long before its beta is known."""


def block_rows(dim: int) -> int:
    """Enough rows to hide the cost of a call, and few enough to stay in the processor's cache."""
    return int(np.clip(BLOCK_NUMBERS // max(dim, 1), FEWEST_ROWS, MOST_ROWS))


def generator(seed: int, *stream: int) -> np.random.Generator:
    """An independent stream of the seed. SFC64 is the fastest of numpy's generators."""
    return np.random.Generator(np.random.SFC64([seed % 2**64, len(stream), *stream]))


def standard_normal(rng: np.random.Generator, rows: int, dim: int) -> Array:
    """Points stored column by column, which is how a model reads them.

    Box-Muller on whole arrays takes about half the time of numpy's own normals, which are the largest
    cost of a cheap model. The angle is single precision; the radius, which makes the tail, is double.
    With numpy's, benchmarks/sampling.py does not always reach its goal of 1.5 times the speed of OpenTURNS.
    """
    pairs = (rows * dim + 1) // 2
    radii = np.sqrt(-2 * np.log(1 - rng.random(pairs)))
    angles = rng.random(pairs, dtype=np.float32) * np.float32(2 * np.pi)
    z = np.empty(2 * pairs)
    np.multiply(radii, np.cos(angles), out=z[:pairs])
    np.multiply(radii, np.sin(angles), out=z[pairs:])
    return z[: rows * dim].reshape(dim, rows).T


def keep_heap() -> None:
    """Stop glibc from returning each block's memory to the system, which costs as much as the arithmetic.

    Freeing one large array raises its thresholds for that (M_MMAP_THRESHOLD in mallopt(3)). The array
    is never touched, so it takes no memory. Without this, benchmarks/sampling.py runs at half the speed.
    """
    np.empty(24 * 2**20, dtype=np.uint8)


def resample(weights: Array, count: int, rng: np.random.Generator) -> np.ndarray:
    """`count` ascending indices in proportion to `weights`, by systematic resampling."""
    edges = np.cumsum(weights)
    marks = (np.arange(count) + rng.random()) * (edges[-1] / count)
    return np.minimum(np.searchsorted(edges, marks, side="right"), len(weights) - 1)


def from_count(method: str, failures: int, trials: int, samples: int) -> Estimate:
    """A binomial proportion with the exact (Clopper-Pearson) interval."""
    safe = trials - failures
    upper = float(betaincinv(failures + 1, safe, 0.975)) if safe else 1.0
    if not failures:
        return from_bound(method, upper, samples)
    lower = float(betaincinv(failures, safe + 1, 0.025))
    return Estimate(method, failures / trials, math.sqrt(safe / trials / failures), lower, upper, samples)


def from_mean(method: str, mean: float, cov: float, samples: int, ceiling: float = 1.0) -> Estimate:
    """An interval symmetric in log pf, since the error of a rare-event estimate is skewed upwards."""
    factor = max(math.exp(Z95 * math.sqrt(math.log1p(cov**2))), 1 + Z95 * cov)
    pf = min(mean, ceiling)
    return Estimate(method, pf, cov, pf / factor, min(pf * factor, ceiling), samples)


def from_bound(method: str, upper: float, samples: int) -> Estimate:
    """No failure was seen: a bound, never pf = 0."""
    upper = min(upper, 1.0)
    note = f"No failure was seen in {samples:,} samples; pf is below about {upper:.1e}."
    return Estimate(method, None, None, 0.0, upper, samples, notes=(note,))


def undefined_note(count: int) -> str:
    """The sentence that goes with undefined margins counted as failures."""
    return (
        f"The margin was undefined at {count:,} samples (a failed run, or an expression outside its "
        "domain). They are counted as failures."
    )


def shortfall_note(reached: float, wanted: float) -> str:
    """The sentence for sampling that ended before it was precise enough."""
    return (
        f"Sampling stopped at its limit with a c.o.v. of {reached:.1%}, short of the {wanted:.1%} asked for."
    )
