"""Finds where each limit fails, and samples it there. The margins must be cheap to evaluate.

Most limits are sampled by unit normals at their branches' most probable points. Wide samples test that: where they
fail far from every plane, or the weights scatter, the limit gets a density that is fitted to a subset simulation.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from rbdoflow.arrays import Array, Indices, Mask
from rbdoflow.reliability.active_learning.exploration import MOST_AXES
from rbdoflow.reliability.active_learning.limits import LARGEST_TABLE, NEAR, Limit, Limits, beta_of
from rbdoflow.reliability.active_learning.planes import (
    FAR,
    FLAT_BETA,
    Planes,
    first_planes,
    leaders,
    planes_at,
    refined,
)
from rbdoflow.reliability.active_learning.population import PLATEAU, Sample, sample_limits, with_more_points
from rbdoflow.reliability.sampling.estimate import Margins
from rbdoflow.reliability.sampling.mixture import Mixture, Tilted, blend, spheres
from rbdoflow.reliability.sampling.regions import Region
from rbdoflow.reliability.sampling.subset import CHAIN_LENGTH, descend, summarise
from rbdoflow.reliability.verification.adaptive_is.adaptation import adapt
from rbdoflow.reliability.verification.adaptive_is.estimator import SampleBudget
from rbdoflow.reliability.verification.adaptive_is.exploration import along_axes, around_mean
from rbdoflow.reliability.verification.adaptive_is.initial_density import initial_density
from rbdoflow.reliability.verification.adaptive_is.mixture_fit import FEW_DIMENSIONS

CROWD = 6
"""Of more limits than this, only those within `SAMPLED` of mattering are sampled, and so many get a fitted density."""
SAMPLED = 0.7
WIDE_ROWS, WIDE_SCALE = 2000, 2.0
"""A half-space at a beta of 4 holds 2% of such a sample."""
ASIDE, UNEXPLAINED = 2.0, 0.05
"""Planes explain the wide failures if at most the share `UNEXPLAINED` lies more than `ASIDE` before them."""
SAME_PLANE = 0.9
"""The cosine above which a further plane is one that was known."""
NEGLIGIBLE = 1.7
"""A plane this much beta behind its limit's first adds under 0.5% to the probability, and gets no points."""
MOST_VARIANCE = 1.5
"""Of beta from one point. A plane gives about 0.1, and a fitted density seldom does better than this."""
DEFENSIVE = 0.05
"""The share of centred normals, which bound the weights."""
KEPT_ROWS, FEWEST_KEPT, MOST_KEPT = 24_000, 300, 6000
"""The points that are kept: of all densities together, and the range for each."""
MOST_ROWS, PARTICLES = 300_000, 500
"""Of all densities together, and of each level of a subset simulation."""
_FAILS = Region((0,))


@dataclass(frozen=True)
class Survey:
    """`betas` has one for each limit. Those without one of the `samples` are first-order estimates."""

    betas: Array
    samples: dict[int, Sample]
    planes: Planes
    fitted: frozenset[int]
    """The limits that planes could not describe."""
    worst_points: Array
    """For each limit, the point of the wide sample that has its least margin, drawn in to the usual radius."""

    def sharing(self, which: Iterable[int]) -> list[list[int]]:
        """These sampled limits, in groups whose samples have the same points."""
        groups: dict[int, list[int]] = defaultdict(list)
        for k in which:
            groups[id(self.samples[k].u)].append(k)
        return list(groups.values())

    def point(self, k: int, limits: Limits) -> Array:
        """Where a limit that has no sample would fail if it just met its target."""
        planes = self.planes[(self.planes.limits == k) & (self.planes.slopes > 0)]
        if not len(planes):
            return self.worst_points[k]
        return planes.alphas[np.argmin(planes.betas)] * np.clip(limits.targets[k], 0.0, limits.highest[k])


def survey(
    margins: Margins,
    dim: int,
    limits: Limits,
    error: float,
    rng: np.random.Generator,
    tilt: Margins | None = None,
) -> Survey:
    """The betas that matter have about the standard `error`, as far as `MOST_ROWS` allows.

    `tilt` gives the logarithm of a weight on each point, if the law is not quite the standard normal one.
    """

    def tilted(densities: list[tuple[Indices, Mixture]]) -> list[tuple[Indices, Mixture]]:
        return [(which, Tilted(density, tilt) if tilt else density) for which, density in densities]

    wide = _Wide(margins, dim, limits, rng)
    planes = first_planes(margins, dim, limits)
    planes = refined(margins, limits, planes, _matters(limits, _rough(planes, wide), FAR))
    is_wanted = _matters(limits, _rough(planes, wide), SAMPLED)
    planes, unexplained = _with_second_planes(margins, limits, planes, wide, is_wanted)
    densities = tilted(_densities_at_planes(limits, planes, is_wanted))
    rows = int(np.clip(KEPT_ROWS // max(len(densities), 1), FEWEST_KEPT, MOST_KEPT))
    samples = _sampled(margins, limits, densities, rows, rng)

    betas = _rough(planes, wide)
    variances = np.where(is_wanted, np.inf, 0.0)
    variances[list(samples)] = [rows * one.level_error**2 for one in samples.values()]
    poor = np.flatnonzero((variances > MOST_VARIANCE) | (unexplained > UNEXPLAINED))
    betas[list(samples)] = [
        one.beta if variances[k] < MOST_VARIANCE else betas[k] for k, one in samples.items()
    ]
    poor = poor[np.argsort((betas - np.minimum(limits.targets, limits.highest))[poor], kind="stable")]
    fitted = tilted(_fitted_densities(margins, limits, poor, wide, samples, rng))
    samples |= _sampled(margins, limits, fitted, MOST_KEPT, rng)
    replaced = {k for which, _ in fitted for k in which.tolist()}

    most_rows = MOST_ROWS // max(len(densities), len(fitted), 1)
    for which, density in [*((_without(own, replaced), one) for own, one in densities), *fitted]:
        if len(which):
            own = [samples[k] for k in which]
            more = with_more_points(margins, limits, which, density, own, error, most_rows, rng)
            samples |= dict(zip(which.tolist(), more, strict=True))
    samples = {k: one for k, one in samples.items() if np.isfinite(one.level_error)}
    least = planes.least_betas(len(limits))
    betas = np.where(wide.betas < least - SAMPLED, wide.betas, least).clip(-FLAT_BETA, FLAT_BETA)
    betas[list(samples)] = [one.beta for one in samples.values()]
    return Survey(
        betas, samples, planes, frozenset(replaced), wide.u[wide.margins.argmin(axis=0)] / WIDE_SCALE
    )


class _Wide:
    """A sample with an inflated standard deviation, which falls into far regions whatever the margin does."""

    def __init__(self, margins: Margins, dim: int, limits: Limits, rng: np.random.Generator) -> None:
        rows = int(np.clip(4 * LARGEST_TABLE // limits.branch_count, WIDE_ROWS // 4, WIDE_ROWS))
        self.u = WIDE_SCALE * rng.standard_normal((rows, dim))
        self.table = margins(self.u)
        self.margins = limits.margins(self.table)
        at_2, at_4 = np.quantile(self.margins, ndtr([-1.0, -2.0]), axis=0)
        shares = (self.margins < 0).mean(axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            beyond = np.where(at_2 > at_4, 4 + 2 * at_4 / (at_2 - at_4), np.inf)
        self.betas = np.where(at_4 < 0, WIDE_SCALE * np.array(list(map(beta_of, shares))), beyond)
        """Of a plane with the same quantiles."""
        self.betas = np.where(shares > 0, np.minimum(self.betas, 7.0), self.betas)
        # A margin with no scatter is a deterministic constraint, which reaches its target at zero.
        is_level = np.ptp(self.margins, axis=0) < PLATEAU
        self.betas = np.where(is_level, np.clip(limits.targets, 0.0, limits.highest) + at_2, self.betas)


def _rough(planes: Planes, wide: _Wide) -> Array:
    return np.minimum(planes.least_betas(len(wide.betas)), wide.betas)


def _matters(limits: Limits, betas: Array, allowance: float) -> Mask:
    """The limit that comes nearest to its target always does."""
    excess = betas - np.minimum(limits.targets + NEAR, limits.highest)
    if len(limits) <= CROWD:
        return (betas < limits.highest + 2 * FAR) | (excess == excess.min())
    return (excess < allowance) | (np.arange(len(betas)) == np.argmin(excess)) | (betas == betas.min())


def _with_second_planes(
    margins: Margins, limits: Limits, planes: Planes, wide: _Wide, is_wanted: Mask
) -> tuple[Planes, Array]:
    """A further plane where wide points fail aside of a limit's planes, and the share of them that still does."""

    def aside(planes: Planes, k: int) -> tuple[Indices, float]:
        own = np.flatnonzero((planes.limits == k) & (radii[1] < 2 * FAR))
        first = own[np.argmin(planes.betas[own])]
        shift = (planes.betas[first] - radii[0][first]) * planes.slopes[first]
        hits = np.flatnonzero(wide.margins[:, k] < shift)
        depths = (wide.u[hits] @ planes.alphas[own].T - radii[0][own]).max(axis=1, initial=-np.inf)
        return hits[np.argsort(depths)[: np.count_nonzero(depths < -ASIDE)]], max(len(hits), 1)

    radii, shares = planes.radii(limits), np.zeros(len(limits))
    found = {k: aside(planes, k) for k in np.flatnonzero(is_wanted).tolist() if limits[k].is_union}
    starts = {
        k: hits[len(hits) // 2] for k, (hits, total) in found.items() if len(hits) > UNEXPLAINED * total
    }
    if not starts:
        return planes, shares
    own, rows = np.array(list(starts)), np.array(list(starts.values()))
    branches = np.array(
        [limits.faces(wide.table[[row]], k, wide.margins[[row], k])[0] for k, row in starts.items()]
    )
    second, first = planes_at(margins, limits, own, branches, wide.u[rows]), len(planes)
    # So far out, a gradient gives a direction but no distance.
    second = replace(second, betas=planes.least_betas(len(limits))[own])
    planes = refined(margins, limits, planes.joined(second[second.slopes > 0]), is_wanted, first)
    radii = planes.radii(limits)
    for k in starts:
        hits, total = aside(planes, k)
        alphas, is_new = planes.alphas[planes.limits == k], np.flatnonzero(planes.limits == k) >= first
        # Among many variables a wide point lies so far out that any slight curvature fails it.
        leads_back = wide.u.shape[1] > MOST_AXES and np.any(alphas[is_new] @ alphas[~is_new].T > SAME_PLANE)
        shares[k] = 0.0 if leads_back else len(hits) / total
    return planes, shares


def _densities_at_planes(limits: Limits, planes: Planes, is_wanted: Mask) -> list[tuple[Indices, Mixture]]:
    """Limits whose planes have the same leaders share a density."""
    radii, behind = planes.radii(limits)
    rows = np.flatnonzero(is_wanted[planes.limits] & (behind < NEGLIGIBLE) & (planes.slopes > 0))
    if not len(rows):
        return []
    rows = rows[np.argsort((planes.betas - np.minimum(limits.targets, limits.highest)[planes.limits])[rows])]
    centres, nearest = leaders(planes.alphas[rows] * radii[rows, None])
    shares: dict[int, dict[int, float]] = defaultdict(dict)
    for k, leader, share in zip(
        planes.limits[rows].tolist(), nearest.tolist(), np.exp(-2 * behind[rows]), strict=True
    ):
        shares[k].setdefault(leader, share)
    sharing: dict[tuple[int, ...], list[int]] = defaultdict(list)
    for k, own in shares.items():
        sharing[tuple(sorted(own))].append(k)
    centred, densities = spheres(np.zeros((2, centres.shape[1])), [1.0, 1.8]), []
    for key, which in sharing.items():
        own = np.max([[shares[k][leader] for leader in key] for k in which], axis=0)
        normals = Mixture(spheres(centres[list(key)]).components, own)
        densities.append((np.array(which), blend([(normals, 1 - DEFENSIVE), (centred, DEFENSIVE)])))
    return densities


def _sampled(
    margins: Margins,
    limits: Limits,
    densities: list[tuple[Indices, Mixture]],
    rows: int,
    rng: np.random.Generator,
) -> dict[int, Sample]:
    samples: dict[int, Sample] = {}
    for which, density in densities:
        own = max(min(rows, 2 * LARGEST_TABLE // len(which)), FEWEST_KEPT)
        samples |= dict(
            zip(which.tolist(), sample_limits(margins, limits, which, density, own, rng), strict=True)
        )
    return samples


def _without(which: Indices, others: set[int]) -> Indices:
    return np.array([k for k in which.tolist() if k not in others], dtype=int)


def _fitted_densities(
    margins: Margins,
    limits: Limits,
    poor: Indices,
    wide: _Wide,
    samples: dict[int, Sample],
    rng: np.random.Generator,
) -> list[tuple[Indices, Mixture]]:
    """A density for each of the first few limits. Those of the rest that have no sample share them all."""
    found = {}
    for k in poor[:CROWD].tolist():

        def own(u: Array, k: int = k) -> Array:
            return limits.margins(margins(u), np.array([k]))

        if density := _fitted_density(own, limits[k], wide.u, wide.margins[:, k], rng):
            found[k] = density
    densities = [(np.array([k]), density) for k, density in found.items()]
    if found and len(rest := _without(poor[CROWD:], set(samples))):
        densities.append((rest, blend([(density, 1.0) for density in found.values()])))
    return densities


def _fitted_density(
    margin: Margins, limit: Limit, wide: Array, wide_margins: Array, rng: np.random.Generator
) -> Mixture | None:
    """None if no point of the limit is found."""
    dim, rarest, commonest = wide.shape[1], ndtr(-limit.highest), ndtr(-limit.lowest)

    def shifted(shift: float) -> Margins:
        return lambda u: margin(u) - shift

    level = descend(margin, dim, _FAILS, PARTICLES, rng, CHAIN_LENGTH * rarest)
    pf = summarise(level, _FAILS).probability
    if pf > commonest:
        lowest = float(level.g.min()) - 1e4
        level = descend(shifted(lowest), dim, _FAILS, PARTICLES, rng, CHAIN_LENGTH * commonest)
        level = replace(level, g=level.g + lowest)
    sampled = float(np.clip(pf, rarest, commonest))
    on_plateau = level.flat or sampled == pf
    shift = 0.0 if on_plateau else float(np.quantile(level.g, min(sampled / level.probability, 1.0)))
    level, margins = replace(level, g=level.g - shift), shifted(shift)
    axial = along_axes(margins, dim, _FAILS, sampled) if dim > FEW_DIMENSIONS else np.empty((0, dim))
    others = np.vstack([scale * rng.standard_normal((3 * PARTICLES, dim)) for scale in (1.5, 3.0)])
    hits = np.vstack([wide[wide_margins < shift], others[margins(others)[:, 0] < 0], axial])
    if not len(hits) and not (level.g < 0).any():
        return None
    first = initial_density(margins, _FAILS, level, hits, PARTICLES // 2, rng)
    if dim > FEW_DIMENSIONS and len(each := around_mean(margins, _FAILS, first.particles.u)):
        first = replace(first, mixture=blend([(first.mixture, 1.0), (spheres(each), 2.0)]))
    return adapt(margins, _FAILS, first, axial, SampleBudget(0.1, PARTICLES, 0, 4 * PARTICLES), rng).proposal
