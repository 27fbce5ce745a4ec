"""The search for the most probable point (MPP) of one limit state, in standard normal space.

FORM seeks the point of g = 0 nearest the origin (Hasofer and Lind 1974). Inverse FORM seeks the least g on the
sphere of a given beta (Tu, Choi and Park 1999). One search does both: it is given a *band* of beta, finds the MPP
if that lies within the band, and else the least g on the band's nearer edge. Steps are quasi-Newton, so the first
is that of Rackwitz and Fiessler, and each must lower a merit function.

It is not one of scipy's optimizers because every evaluation is a solver run. It is a generator, so that the
searches of all limit states share each batch; it steps back from undefined points; and it stops on the error in beta.
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from rbdoflow.arrays import Array, Mask

LARGEST_BETA = 37.0
"""The failure probability underflows past this."""
LARGEST_STEP = 6.0
BACKTRACKS = 6

Band = tuple[float, float]
Request = tuple[Literal["margin", "gradient"], Array]
Searching = Generator[Request, Any, "Mpp"]


@dataclass(frozen=True)
class Mpp:
    """Where a search stands: the margin at ``u``, and the last gradient taken. ``reason`` says why it failed."""

    u: Array
    margin: float
    gradient: Array
    reason: str | None = None

    @property
    def slope(self) -> float:
        return float(np.sqrt(self.gradient @ self.gradient))

    @property
    def alpha(self) -> Array:
        """The unit vector towards failure."""
        return -self.gradient / self.slope

    @property
    def radius(self) -> float:
        """The distance from the origin, negative where the origin lies on the failing side."""
        return float(np.sqrt(self.u @ self.u)) * (1 if self.gradient @ self.u <= 0 else -1)

    @property
    def gap(self) -> float:
        """The distance to the limit surface, to first order."""
        return self.margin / self.slope

    @property
    def beta(self) -> float:
        """The reliability index: exact where the gap is zero, else an estimate."""
        return self.radius + self.gap


Proposal = Callable[[Mpp, Mpp | None, Band], Array | None]
"""Suggests the next point from the last two, for example from an approximation."""


@dataclass(frozen=True)
class Settings:
    tolerance: float = 2e-4
    max_iterations: int = 50
    propose: Proposal | None = None
    centred: Mask | bool = False
    """The variables with a mean of zero, whose effect may be too small at the mean to show in printed digits."""


def search(start: Array, band: Band, settings: Settings) -> Searching:
    """Yields the margins and gradients that it needs, and returns the point it ends at."""
    point = yield from _first_point(start, band)
    hessian, earlier, propose = np.eye(len(start)), None, settings.propose
    probed, errors = False, [np.inf]
    for _ in range(settings.max_iterations):
        if point.reason:
            return point
        edge = _edge(point, band)
        errors.append(_error(point, edge))
        if errors[-1] <= settings.tolerance:
            hidden = None if probed else (yield from _probe(point, settings))
            if hidden is None:
                return point
            point, probed, earlier = hidden, True, None
            continue
        if len(errors) > 3 and errors[-1] > 0.5 * errors[-2]:
            propose = None  # the approximation has stopped helping
        suggestion = propose(point, earlier, band) if propose else None
        trial = yield from _advance(point, band, edge, hessian, suggestion)
        if trial is None:
            if np.array_equal(hessian, np.eye(len(start))):
                return _stalled(point, edge, settings.tolerance)
            hessian = np.eye(len(start))
            continue
        if _arrived(point, trial, band, settings.tolerance) and (
            probed or not _dormant(point, settings).any()
        ):
            return trial
        trial = yield from _with_gradient((yield from _landed(point, trial, band)))
        if not trial.reason:
            hessian = _bfgs(hessian, point, trial)
        earlier, point = point, trial
    if point.reason or _error(point, _edge(point, band)) <= settings.tolerance:
        return point
    return _failed(point, f"the search did not converge in {settings.max_iterations} iterations")


def _failed(point: Mpp, reason: str) -> Mpp:
    return Mpp(point.u, point.margin, point.gradient, reason)


def _with_gradient(point: Mpp) -> Searching:
    gradient = yield "gradient", point.u
    if not np.isfinite(gradient).all():
        return _failed(point, "the limit state is undefined right next to a point of the search")
    if not gradient @ gradient > 0:
        return _failed(point, "the limit state stops changing before it fails")
    return Mpp(point.u, point.margin, gradient)


def _first_point(start: Array, band: Band) -> Searching:
    """The start; or, if it is undefined or flat, the lowest of a few points around the origin."""
    flat = np.zeros_like(start)
    margin = yield "margin", start
    if np.isfinite(margin):
        point = yield from _with_gradient(Mpp(start, margin, flat))
        if not point.reason:
            return point
    radius = float(np.clip(3.0, max(band[0], 1.0), max(band[1], 1.0)))
    slant = np.cos(np.arange(len(start))) + 2
    directions = [slant / np.linalg.norm(slant), *np.eye(len(start))[:8]] if len(start) else []
    lowest = Mpp(start, margin, flat, FLAT if np.isfinite(margin) else "the limit state is undefined")
    for u in (sign * radius * direction for direction in directions for sign in (1, -1)):
        value = yield "margin", u
        if value * np.sign(margin) < abs(margin) or (np.isnan(margin) and np.isfinite(value)):
            point = yield from _with_gradient(Mpp(u, value, flat))
            if not point.reason:
                return point
            lowest = _failed(
                lowest if lowest.margin <= value else point, "the limit state jumps, and has no slope"
            )
    return lowest


FLAT = "the limit state does not change with the random variables, as far as the search can see"


def _edge(point: Mpp, band: Band) -> float | None:
    """The edge of the band that the search is bound for or stays on; None if it seeks g = 0."""
    low, high = band
    if low == high or (_on_sphere(point, high) and point.margin > 0):
        return high
    if _on_sphere(point, low) and point.margin < 0:
        return low
    linear = point.alpha @ point.u + point.gap
    edge = float(np.clip(linear, low, high))
    return None if edge == linear or abs(edge - point.radius) > LARGEST_STEP else edge


def _on_sphere(point: Mpp, radius: float) -> bool:
    return abs(abs(point.radius) - abs(radius)) < 1e-9 and (radius >= 0 or point.radius < 0)


def _misalignment(point: Mpp, sign: float) -> float:
    """What turning the point into the direction of its gradient would gain in beta, to first order."""
    return abs(point.radius) - sign * float(point.alpha @ point.u)


def _error(point: Mpp, edge: float | None) -> float:
    if edge is None:
        return max(abs(point.gap) / 25, _misalignment(point, np.sign(point.radius)))
    if not _on_sphere(point, edge):
        return np.inf
    # Far from the limit surface beta is only an estimate, and needs less care.
    return _misalignment(point, np.sign(edge)) / (1 + 10 * min(abs(point.gap), 3) ** 2)


def _arrived(point: Mpp, trial: Mpp, band: Band, tolerance: float) -> bool:
    """Whether a step from a nearly aligned point can do without a new gradient.

    The step gains about ``turn`` and leaves turn * rho**2, where rho is beta times the curvature. How far the
    margin strayed from its linear prediction gives rho along the step; across it, rho is taken as at least 0.15.
    """
    landed = (
        abs(trial.gap) <= 25 * tolerance if (edge := _edge(trial, band)) is None else _on_sphere(trial, edge)
    )
    turn, step = _misalignment(point, np.sign(point.radius)), trial.u - point.u
    strayed = abs(trial.margin - point.margin - point.gradient @ step) / point.slope
    rho = max(strayed / (turn + 10 * tolerance), 0.15)
    left = (turn + tolerance) * rho**2 + _misalignment(trial, np.sign(trial.radius))
    return bool(landed and abs(step @ point.alpha) <= 0.1 and rho < 0.7 and left <= 5 * tolerance)


def _landed(point: Mpp, trial: Mpp, band: Band) -> Generator[Request, Any, Mpp]:
    """After a long step that missed the surface, one run on its secant is cheaper than a gradient in the wrong place."""
    step, fall = trial.u - point.u, point.margin - trial.margin
    across = abs(step @ point.alpha) > 0.7 * np.linalg.norm(step) and fall * point.margin > 0
    if len(step) < 3 or not across or abs(trial.gap) < 0.05 or _edge(trial, band) is not None:
        return trial
    u = point.u + step * np.clip(point.margin / fall, 0.3, 1.5)
    nearer = Mpp(u, (yield "margin", u), point.gradient)
    return nearer if abs(nearer.margin) < abs(trial.margin) else trial


def _advance(
    point: Mpp, band: Band, edge: float | None, hessian: Array, suggestion: Array | None
) -> Generator[Request, Any, Mpp | None]:
    """Try the suggestion, then ever shorter quasi-Newton steps, until one is an improvement."""
    path = _path(point, edge, hessian)
    trials = [path(0.5**k if k < 3 else 0.25 * 0.3 ** (k - 2)) for k in range(BACKTRACKS)]
    if suggestion is not None and np.linalg.norm(suggestion - point.u) <= LARGEST_STEP:
        trials = [
            suggestion,
            *(u for u in trials if np.linalg.norm(u - suggestion) > 1e-3 * np.linalg.norm(u - point.u)),
        ]
    for u in trials:
        trial = Mpp(u, (yield "margin", u), point.gradient)
        if np.isfinite(trial.margin) and _improves(point, trial, band, edge):
            return trial
    return None


def _path(point: Mpp, edge: float | None, hessian: Array) -> Callable[[float], Array]:
    """The point that a fraction of the next step leads to."""
    u, alpha = point.u, point.alpha
    if edge is not None and not _on_sphere(point, edge):
        return lambda fraction: u + fraction * (edge * alpha - u)
    if edge is None:
        step = _constrained_step(hessian, u, alpha, point.gap)
        step *= min(1.0, LARGEST_STEP / np.linalg.norm(step))
        return lambda fraction: u + fraction * step
    radius = abs(edge)
    step = _constrained_step(hessian, -edge * alpha, u / radius, 0.0)
    if not (length := float(np.linalg.norm(step))) > 1e-9:
        return lambda fraction: u * (1 - 2 * fraction)  # the gradient points straight out of the sphere
    turn = np.arccos(np.clip(alpha @ u / edge, -1, 1))
    angle = min(length / radius * turn / max(np.sin(turn), 1e-9), max(turn, 1.0))
    return lambda fraction: u * np.cos(fraction * angle) + step * (radius / length) * np.sin(fraction * angle)


def _constrained_step(hessian: Array, gradient: Array, normal: Array, distance: float) -> Array:
    """Minimize gradient . p + p . hessian . p / 2 with normal . p = distance."""
    descent, across = np.linalg.solve(hessian, np.column_stack([-gradient, normal])).T
    return descent + across * (distance - normal @ descent) / (normal @ across)


def _improves(point: Mpp, trial: Mpp, band: Band, edge: float | None) -> bool:
    if edge is not None and _on_sphere(point, edge) and _on_sphere(trial, edge):
        return bool(np.sign(edge) * (trial.margin - point.margin) < 0)
    if edge is not None and not _on_sphere(point, edge):
        return True
    if (
        any(_on_sphere(trial, end) and not _on_sphere(point, end) for end in band)
        and _edge(trial, band) is not None
    ):
        return True
    # The merit function of Zhang and Der Kiureghian (1995). A step along a curved surface raises it needlessly, so
    # one that lands nearer the origin after a correction back to the surface counts too.
    weight = 2 * max(abs(point.radius), abs(trial.radius), 1.0)
    if trial.radius**2 / 2 + weight * abs(trial.gap) < point.radius**2 / 2 + weight * abs(point.gap):
        return True
    slight = abs(trial.gap) < 0.2 * np.linalg.norm(trial.u - point.u)
    return bool(slight and abs(trial.beta) < abs(point.beta) and abs(point.gap) < 0.2)


def _stalled(point: Mpp, edge: float | None, tolerance: float) -> Mpp:
    """No step improves: the point is a kink or as good as the output's digits allow, or the search is stuck."""
    if abs(point.gap) <= 25 * tolerance if edge is None else _on_sphere(point, edge):
        return point
    return _failed(
        point, "no step of the search comes nearer to the limit surface; it may jump, or be undefined"
    )


def _dormant(point: Mpp, settings: Settings) -> Array:
    """Variables that matter, but not to first order, such as an eccentricity that enters as a square."""
    idle = (np.abs(point.alpha) < 2e-3) & (np.abs(point.u) < 0.02)
    return (idle & (settings.centred | ((point.gradient != 0) & (np.abs(point.alpha) < 1e-4)))).astype(float)


def _probe(point: Mpp, settings: Settings) -> Generator[Request, Any, Mpp | None]:
    """A better point, if this one is a saddle along the dormant variables: moved together, or against each other."""
    dormant = _dormant(point, settings)
    if not 0.1 < abs(point.radius) < 10:
        return None
    for direction in [dormant, dormant * (-1) ** np.cumsum(dormant)][: int(min(dormant.sum(), 2))]:
        u = point.u * np.cos(0.5) + direction * (abs(point.radius) * np.sin(0.5) / np.linalg.norm(direction))
        u *= abs(point.radius) / np.linalg.norm(u)
        margin = yield "margin", u
        if np.sign(point.radius) * (margin - point.margin) < 0:
            better = yield from _with_gradient(Mpp(u, margin, point.gradient))
            return None if better.reason else better
    return None


def _bfgs(hessian: Array, point: Mpp, trial: Mpp) -> Array:
    """Powell's damped update of the Hessian of |u|**2 / 2 + multiplier * g."""
    step = trial.u - point.u
    if abs(step @ trial.alpha) > 0.8 * np.linalg.norm(step):
        return hessian  # a step across the surface says little about its curvature
    change = step + (trial.gradient - point.gradient) * trial.radius / trial.slope
    pushed = hessian @ step
    energy, gain = step @ pushed, step @ change
    if gain < 0.2 * energy:
        change = pushed + (change - pushed) * 0.8 * energy / (energy - gain)
    return hessian + np.outer(change, change) / (step @ change) - np.outer(pushed, pushed) / energy
