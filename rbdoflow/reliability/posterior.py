"""A map from standard normal space to the posterior of some readings, and the weight that makes it exact.

With the readings' residuals r(u) in units of their errors, the posterior has the density exp(-|u|^2 / 2 - |r|^2 / 2).
A *chart* about the point c, where r has the Jacobian J, sends a standard normal v to the solution u of

    (I + J'J)^(-1/2) [u - c + J'(r(u) - r(c))] = v.

That is exact for linear readings, and follows a curved ridge however sharp it is (randomize-then-optimize: Bardsley,
Solonen, Haario and Laine 2014). Each further mode or fold gets a chart of its own, which one more coordinate picks.

Written by hand because the samplers of libraries give points, and the methods here need a map.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import chdtri, logsumexp, ndtr

from rbdoflow.arrays import Array, Indices, Mask, unit_moves
from rbdoflow.reliability.sampling.draws import quasi_normal

Residuals = Callable[[Array], Array]
"""From points (rows, dim) to (rows, readings). NaN where a reading is undefined, which rules the point out."""

IMPLAUSIBLE = 1e-4
"""Readings are unexplained if the model would give such a misfit less often. For one, it is 3.9 standard deviations."""
INFORMED = 0.02
"""A direction with a smaller singular value of J is left to the weights."""
FARTHEST = 12.0
"""No coordinate of a point is sought beyond this."""
STARTS = 24
"""The search for modes starts from so many random points, and from as many of the scouts that fit best."""
SCOUTS = 1024
RELEVANT = 40.0
"""A point whose misfit exceeds the least by more has under 2e-9 of the greatest density."""
MOST_CHARTS = 10
UNCOVERED = 10.0
"""A point needs a further chart if its weight is so many times that of the best mode."""
SOLVED, MOST_STEPS = 5e-3, 30
"""Of a chart's equation, in posterior standard deviations. What is left is in the weight."""
DIFFERENCE = 1e-3
"""In the same units, for the determinant."""
ROWS, MOST_ROWS = 2**12, 2**16
"""The points of each chart that normalize the weights: at first, and if those do not reach `NORMALIZED`."""
NORMALIZED = 0.01
"""The relative error of the weights' total that will do."""
BLOCK_NUMBERS = 2_000_000


class Chart:
    """Only the `axes` that the readings inform are solved for. Along the others it is a shift."""

    def __init__(self, residuals: Residuals, centre: Array) -> None:
        self._residuals, self.centre = residuals, centre
        (self._at_centre,), (jacobian,) = _linearized(residuals, centre[None])
        left, sizes, axes = np.linalg.svd(jacobian, full_matrices=False)
        kept = sizes > INFORMED
        self._axes, self._widths = axes[kept], 1 / np.hypot(1.0, sizes[kept])
        self._pulls = left[:, kept] * sizes[kept]
        self.gain = (self._pulls * self._widths**2) @ self._axes
        """(readings, dim): a rise of the residuals moves the posterior by minus its product with this."""

    def standard(self, u: Array) -> Array:
        """The points v that belong to these."""
        moves = u - self.centre
        return moves + (self._informed(u) - moves @ self._axes.T) @ self._axes

    def solve(self, v: Array) -> tuple[Array, Mask]:
        """The points u, and whether each solves the equation. Beyond a fold none does."""
        if not len(self._axes):
            return self.centre + v, np.ones(len(v), dtype=bool)
        blocks = np.array_split(v, len(v) * self._axes.size // BLOCK_NUMBERS + 1)
        u, solved = zip(*map(self._by_broyden, blocks), strict=True)
        return np.vstack(u), np.concatenate(solved)

    def log_density(self, u: Array) -> Array:
        """Of the chart at points that it reaches, but for the normal law's constant."""
        log_slopes = np.zeros(len(u))
        for rows in np.array_split(np.arange(len(u)), len(u) * self._axes.size // BLOCK_NUMBERS + 1):
            if len(self._axes):
                here, steps = self._informed(u[rows]), DIFFERENCE * self._widths[:, None] * self._axes
                slopes = (
                    np.stack([self._informed(u[rows] + step) - here for step in steps], axis=1) / DIFFERENCE
                )
                log_slopes[rows] = np.linalg.slogdet(np.nan_to_num(slopes))[1]
        return log_slopes - np.log(self._widths).sum() - np.sum(self.standard(u) ** 2, axis=1) / 2

    def reaches(self, u: Array) -> Mask:
        found, solved = self.solve(np.nan_to_num(self.standard(u)))
        return solved & (np.abs((found - u) @ self._axes.T / self._widths).max(axis=1, initial=0.0) < 0.1)

    def _informed(self, u: Array) -> Array:
        misfits = (self._residuals(u) - self._at_centre) @ self._pulls
        return ((u - self.centre) @ self._axes.T + misfits) * self._widths

    @np.errstate(invalid="ignore", over="ignore")
    def _by_broyden(self, v: Array) -> tuple[Array, Mask]:
        """All rows at once. A step that does not lower a row's error only teaches it the slope."""
        wanted, steps = v @ self._axes.T, self._widths[:, None] * self._axes
        u = self.centre + v + wanted @ (steps - self._axes)
        errors = self._informed(u) - wanted
        sizes = np.linalg.norm(errors, axis=1)
        rows = np.flatnonzero(sizes > SOLVED)
        inverses, reach = np.tile(np.eye(len(steps)), (len(rows), 1, 1)), np.full(len(rows), 2.0)
        for _ in range(MOST_STEPS):
            if not len(rows):
                break
            step = -np.einsum("nij,nj->ni", inverses, errors[rows])
            length = np.linalg.norm(step * self._widths, axis=1)
            step *= np.minimum(reach / np.maximum(length, 1e-300), 1.0)[:, None]
            trial = u[rows] + step @ steps
            found = self._informed(trial) - wanted[rows]
            mapped = np.einsum("nij,nj->ni", inverses, found - errors[rows])
            along = np.einsum("ni,ni->n", step, mapped)
            # The slope keeps its sign, so that a row stays on the chart's own side of a fold.
            factors = np.where(along > 0, 1 / np.maximum(along, 1e-300), 0.0)[:, None]
            inverses += np.nan_to_num((step - mapped) * factors)[:, :, None] * (step[:, None] @ inverses)
            new_sizes = np.linalg.norm(found, axis=1)
            better = (new_sizes < sizes[rows]) & (np.abs(trial).max(axis=1) < 2 * FARTHEST)
            taken = rows[better]
            u[taken], errors[taken], sizes[taken] = trial[better], found[better], new_sizes[better]
            reach = np.where(better, np.minimum(2 * reach, 2.0), np.minimum(reach, length) / 2)
            goes_on = (sizes[rows] > SOLVED) & (reach > SOLVED * self._widths.min())
            rows, inverses, reach = rows[goes_on], inverses[goes_on], reach[goes_on]
        return u, sizes <= SOLVED


class Posterior:
    """Its standard points have `dim` coordinates, and a last one that picks the chart.

    If the readings are implausible, all their errors count `widening` times as large, which makes them just plausible.
    """

    def __init__(self, residuals: Residuals, dim: int) -> None:
        self._stated, self.widening, rng = residuals, 1.0, np.random.default_rng(0)
        scouts = 2 * quasi_normal(SCOUTS, dim)
        best = scouts[np.argsort(self._misfits(scouts), kind="stable")[:STARTS]]
        starts = np.vstack([np.zeros(dim), best, 1.5 * rng.standard_normal((STARTS, dim))])
        modes = _descended(residuals, starts, 0 * starts)
        self.best_fit = modes[self._misfits(modes).argmin()]
        """The likeliest point under the stated errors."""
        limit = chdtri(residuals(starts[:1]).shape[1], IMPLAUSIBLE)
        while limit < (least := self._misfits(modes).min()) < np.inf:
            self.widening *= max(np.sqrt(least / limit), 1.1)
            modes = _descended(self.residuals, modes, 0 * modes)
        self._charts, self.is_covered = self._covering(modes, _descended(self.residuals, starts, starts))
        for rows in (ROWS, MOST_ROWS):
            self._shares, self._log_total, self.error = self._normalized(quasi_normal(rows, dim))
            """`error` is the relative standard error of the weights' total."""
            if self.error < NORMALIZED:
                break
        self._last: tuple[Array, Array, Mask] | None = None
        self.is_exact = False
        logs = self.log_weights(2 * quasi_normal(SCOUTS, dim + 1))
        self.is_exact, self.heaviest = bool(np.ptp(logs) < SOLVED), float(np.exp(min(logs.max(), 50.0)))
        """`heaviest` is about the greatest weight."""

    def residuals(self, u: Array) -> Array:
        return self._stated(u) / self.widening

    def points(self, v: Array) -> Array:
        return self._solved(v)[0]

    def log_weights(self, v: Array) -> Array:
        """Under the standard normal law the weights have the mean 1."""
        if self.is_exact:
            return np.zeros(len(v))
        (u, solved), logs = self._solved(v), np.full(len(v), -np.inf)
        densities = self._log_densities(self._charts, u[solved], self._picked(v)[solved])
        mixture = logsumexp(densities, axis=1, b=self._shares)
        logs[solved] = np.where(mixture > -np.inf, -self._misfits(u[solved]) / 2 - mixture, -np.inf)
        return logs - self._log_total

    def moves(self, u: Array, changes: Array) -> Array:
        """To first order, how far points of the posterior would move if the stated residuals there changed so."""
        nearest = np.argmin([np.sum((u - chart.centre) ** 2, axis=1) for chart in self._charts], axis=0)
        moves = np.empty(u.shape)
        for k, chart in enumerate(self._charts):
            moves[nearest == k] = -changes[nearest == k] / self.widening @ chart.gain
        return moves

    def _misfits(self, u: Array) -> Array:
        return _misfits(u, self.residuals(u))

    def _picked(self, v: Array) -> Indices:
        return np.searchsorted(np.cumsum(self._shares)[:-1], ndtr(v[:, -1]))

    def _solved(self, v: Array) -> tuple[Array, Mask]:
        """It remembers the last points, since a sample asks for their weights and then for their margins."""
        if self._last is None or not np.array_equal(self._last[0], v):
            u, solved, picked = (
                np.empty((len(v), v.shape[1] - 1)),
                np.empty(len(v), dtype=bool),
                self._picked(v),
            )
            for k in np.unique(picked):
                u[picked == k], solved[picked == k] = self._charts[k].solve(v[picked == k, :-1])
            self._last = v.copy(), u, solved
        return self._last[1:]

    @staticmethod
    def _log_densities(charts: list[Chart], u: Array, own: Indices) -> Array:
        """(points, charts). Each point is known to be reached by its `own` chart."""
        logs = np.full((len(u), len(charts)), -np.inf)
        for k, chart in enumerate(charts):
            is_reached = own == k
            if len(rest := np.flatnonzero(~is_reached)):
                rest = rest[np.abs(chart.standard(u[rest])).max(axis=1) < FARTHEST]
            if len(rest):
                is_reached[rest] = chart.reaches(u[rest])
            if is_reached.any():
                logs[is_reached, k] = chart.log_density(u[is_reached])
        return np.nan_to_num(logs, nan=-np.inf, neginf=-np.inf)

    def _covering(self, modes: Array, ridge: Array) -> tuple[list[Chart], bool]:
        """A chart at the best mode, and one more while another mode or a point of the `ridge` is left out."""
        modes, ridge = (own[np.argsort(self._misfits(own), kind="stable")] for own in (modes, ridge))
        u = np.vstack([modes, ridge])
        misfits, charts = self._misfits(u), [Chart(self.residuals, u[0])]
        u, misfits = u[is_kept := misfits <= misfits[0] + RELEVANT], misfits[is_kept]
        heavy = -misfits[0] / 2 - charts[0].log_density(u[:1])[0] + np.log(UNCOVERED)
        while True:
            own = np.r_[0, np.full(len(u) - 1, -1)]
            is_left_out = -misfits / 2 - self._log_densities(charts[-1:], u, own)[:, 0] > heavy
            is_left_out[0] = False
            u, misfits = u[is_left_out], misfits[is_left_out]
            if not len(u) or len(charts) == MOST_CHARTS:
                return charts, not len(u)
            charts.append(Chart(self.residuals, u[0]))

    def _normalized(self, v: Array) -> tuple[Array, float, float]:
        """The charts' shares, by expectation maximization on a sample of them all; the total, and its error."""
        charts = self._charts
        points, solved = zip(*(chart.solve(v) for chart in charts), strict=True)
        own = np.repeat(np.arange(len(charts)), len(v))[np.concatenate(solved)]
        u = np.vstack(points)[np.concatenate(solved)]
        densities = self._log_densities(charts, u, own)
        u, densities = u[is_reached := np.isfinite(densities).any(axis=1)], densities[is_reached]
        logs = -self._misfits(u) / 2 - logsumexp(densities, axis=1)
        shares = np.full(len(charts), 1 / len(charts))
        if not np.isfinite(logs).any():
            return shares, 0.0, np.inf
        weights = np.exp(logs - logsumexp(logs))
        relative = np.exp(densities - densities.max(axis=1, keepdims=True))
        for _ in range(30 * (len(charts) > 1)):
            shares = shares * ((weights / np.maximum(relative @ shares, 1e-300)) @ relative)
        error = np.sqrt(max(weights @ weights - 1 / (len(v) * len(charts)), 0.0))
        return shares / shares.sum(), float(logsumexp(logs) - np.log(len(v))), float(error)


def _misfits(moves: Array, residuals: Array) -> Array:
    with np.errstate(over="ignore"):
        return np.nan_to_num(
            np.sum(moves**2, axis=-1) + np.sum(residuals**2, axis=-1), nan=np.inf, posinf=np.inf
        )


def _linearized(residuals: Residuals, u: Array, step: float = 1e-4) -> tuple[Array, Array]:
    """The residuals (points, readings) and their Jacobians (points, readings, dim). An undefined one is 0."""
    count, dim = u.shape
    table = residuals((u[:, None] + step * unit_moves(dim)).reshape(-1, dim)).reshape(count, dim + 1, -1)
    with np.errstate(invalid="ignore"):
        slopes = (table[:, 1:] - table[:, :1]).transpose(0, 2, 1) / step
    return np.nan_to_num(table[:, 0], posinf=0.0, neginf=0.0), np.where(np.abs(slopes) < 1e12, slopes, 0.0)


def _descended(residuals: Residuals, starts: Array, anchors: Array) -> Array:
    """By Gauss-Newton from each start, a local minimum of |u - anchor|^2 + |r(u)|^2.

    Steps along a sharp, curved ridge are tiny. So the readings begin blunt, and are sharpened tenfold at a time.
    """
    u, lengths = starts.copy(), np.array([0.0, 1.0, 0.5, 0.2, 0.05])[:, None]
    sharpness = np.median(np.linalg.norm(_linearized(residuals, u)[1], axis=(1, 2)))
    for blunting in 10.0 ** np.arange(int(np.log10(max(sharpness / 2, 1.0))), -1, -1):
        rows = np.arange(len(u))
        for _ in range(20):
            here, slopes = (part / blunting for part in _linearized(residuals, u[rows]))
            left, sizes, axes = np.linalg.svd(slopes, full_matrices=False)
            at_anchor = here + np.einsum("nij,nj->ni", slopes, anchors[rows] - u[rows])
            pulls = np.einsum("nij,ni->nj", left, at_anchor) * sizes / (1 + sizes**2)
            steps = anchors[rows] - np.einsum("nj,njk->nk", pulls, axes) - u[rows]
            steps /= np.maximum(np.abs(steps).max(axis=1, keepdims=True) / 3, 1.0)
            trials = (u[rows, None] + lengths * steps[:, None]).clip(-FARTHEST, FARTHEST)
            found = residuals(trials.reshape(-1, u.shape[1])).reshape(len(rows), len(lengths), -1) / blunting
            misfits = _misfits(trials - anchors[rows, None], found)
            u[rows] = trials[np.arange(len(rows)), misfits.argmin(axis=1)]
            if not len(rows := rows[misfits.min(axis=1) < misfits[:, 0] - 1e-4]):
                break
    return u
