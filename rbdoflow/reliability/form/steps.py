"""The quasi-Newton step of the MPP search, towards the limit surface or along a sphere, and its merit."""

from collections.abc import Callable

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.reliability.form.mpp import LARGEST_STEP, BetaRange, Mpp, edge_of, on_sphere

LARGEST_TURN = 1.0
"""Radians along the sphere in one step, unless alpha itself points further round. A poor Hessian asks for more."""
MERIT_WEIGHT = 2
"""On the distance to the surface, in radii. Above 1 the step is a direction of descent for the merit function."""
NEAR_SURFACE, SLIGHT_DRIFT = 0.2, 0.2
"""A step follows the surface if it starts this near it, in u, and ends within this share of its length from it."""
MOSTLY_ACROSS = 0.8
"""The cosine with alpha above which a step crosses the surface, and says little about its curvature."""
DAMPING = 0.2
"""Powell's value: an update keeps this share of the curvature along the step, so the Hessian stays positive."""


def step_path(point: Mpp, edge: float | None, hessian: Array) -> Callable[[float], Array]:
    """The point that a fraction of the next step leads to."""
    u, alpha = point.u, point.alpha
    if edge is not None and not on_sphere(point, edge):
        return lambda fraction: u + fraction * (edge * alpha - u)
    if edge is None:
        step = _constrained_step(hessian, u, alpha, point.gap)
        step *= min(1.0, LARGEST_STEP / float(np.linalg.norm(step)))
        return lambda fraction: u + fraction * step
    radius = abs(edge)
    step = _constrained_step(hessian, -edge * alpha, u / radius, 0.0)
    if not (length := float(np.linalg.norm(step))) > 1e-9:
        return lambda fraction: u * (1 - 2 * fraction)  # the gradient points straight out of the sphere
    turn = float(np.arccos(np.clip(alpha @ u / edge, -1, 1)))
    angle = min(length / radius * turn / max(float(np.sin(turn)), 1e-9), max(turn, LARGEST_TURN))
    return lambda fraction: u * np.cos(fraction * angle) + step * (radius / length) * np.sin(fraction * angle)


def _constrained_step(hessian: Array, gradient: Array, normal: Array, distance: float) -> Array:
    """Minimize gradient . p + p . hessian . p / 2 with normal . p = distance."""
    try:
        descent, across = np.linalg.solve(hessian, np.column_stack([-gradient, normal])).T
    # Updates on a rough surface can flatten it, which leaves the first-order step.
    except np.linalg.LinAlgError:
        descent, across = -gradient, normal
    return descent + across * (distance - normal @ descent) / (normal @ across)


def improves(point: Mpp, trial: Mpp, beta_range: BetaRange, edge: float | None) -> bool:
    if edge is not None and on_sphere(point, edge) and on_sphere(trial, edge):
        return bool(np.sign(edge) * (trial.margin - point.margin) < 0)
    if edge is not None and not on_sphere(point, edge):
        return True
    if (
        any(on_sphere(trial, end) and not on_sphere(point, end) for end in beta_range)
        and edge_of(trial, beta_range) is not None
    ):
        return True
    # The merit function of Zhang and Der Kiureghian (1995). A step along a curved surface raises it needlessly, so
    # one that lands nearer the origin after a correction back to the surface counts too.
    weight = MERIT_WEIGHT * max(abs(point.radius), abs(trial.radius), 1.0)
    if trial.radius**2 / 2 + weight * abs(trial.gap) < point.radius**2 / 2 + weight * abs(point.gap):
        return True
    slight = abs(trial.gap) < SLIGHT_DRIFT * np.linalg.norm(trial.u - point.u)
    return bool(slight and abs(trial.beta) < abs(point.beta) and abs(point.gap) < NEAR_SURFACE)


def bfgs(hessian: Array, point: Mpp, trial: Mpp) -> Array:
    """Powell's damped update of the Hessian of |u|**2 / 2 + multiplier * g."""
    step = trial.u - point.u
    if abs(step @ trial.alpha) > MOSTLY_ACROSS * np.linalg.norm(step):
        return hessian
    change = step + (trial.gradient - point.gradient) * trial.radius / trial.slope
    pushed = hessian @ step
    energy, gain = step @ pushed, step @ change
    if gain < DAMPING * energy:
        change = pushed + (change - pushed) * (1 - DAMPING) * energy / (energy - gain)
    return hessian + np.outer(change, change) / (step @ change) - np.outer(pushed, pushed) / energy
