"""SORM under ``verify.mode: report`` or ``none``: moves the targets of a converged FORM search, and sends it on."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.methods.assessment.targets import NEAR, SLIGHT_WEIGHT, Targets
from rbdoflow.methods.state import State, Status
from rbdoflow.problem import Problem
from rbdoflow.reliability.sorm import sorm

MOST_CORRECTIONS = 8
THRIFTY_CORRECTIONS = 6
"""After so many, a design that is safer than it need be is accepted."""
BINDING = 0.01
"""An event binds if the search left it within this much beta of its corrected target."""
SECANT_STEP = 0.03
"""A beta that moved by less than this gives no secant."""
SECANT_RANGE = (0.3, 10.0)
"""A secant is kept within this range."""
LEAST_MOVE_LIMIT = 0.1

Betas = dict[int, float]


def shift_targets(problem: Problem, state: State[Any]) -> State[Any]:
    """Takes a converged state; the status goes back to None if the targets had to change."""
    targets, analysis, study = Targets.of(problem, state), state.current, problem.study
    state = with_curvature(problem, state, np.flatnonzero(targets.weights(analysis) > SLIGHT_WEIGHT).tolist())
    if not state.sorm_betas:
        return state
    by_mode = state.refined_betas
    betas = {i: targets.generalized_beta(i, by_mode, analysis.linearizations) for i in targets.events}
    return _shifted(targets, state, betas, 2 * study.method.beta_tolerance)


def with_curvature(problem: Problem, state: State, modes: Iterable[int]) -> State:
    """If the study asks for SORM, add its beta for these modes; NaN, with a warning, where it has none."""
    if problem.study.reliability.name != "sorm":
        return state
    analysis, refined, warnings = state.current, {}, dict.fromkeys(state.warnings)
    for j in modes:
        linear = analysis.linearizations[j]
        if not linear.reason and not linear.is_flat:

            def margin(u: Array, mode: int = j) -> Array:
                return problem.margins(analysis.design, u, np.full(len(u), mode))

            result = sorm(margin, linear.point, -linear.slope * linear.alpha)
            refined[j] = (
                np.nan
                if result.beta is None
                else result.beta + linear.beta - float(linear.alpha @ linear.point)
            )
            if result.reason:
                warnings[f"SORM has no answer for {problem.modes.labels[j]}: {result.reason}."] = None
    return replace(state, sorm_betas=refined, warnings=tuple(warnings))


def _is_off(targets: Targets, state: State[Any], betas: Betas, tolerance: float) -> bool:
    """Whether SORM's beta is short, or in excess while its event binds, or the cost of failure is misjudged."""
    if any(beta - state.target_betas[i] < -tolerance for i, beta in betas.items()):
        return True
    for i, beta in betas.items() if state.correction.count < THRIFTY_CORRECTIONS else ():
        reached, excess = targets.beta_of(i, state.current), beta - state.target_betas[i]
        is_wasteful = excess > tolerance and reached < targets.corrected[i] + BINDING
        is_costed = np.isnan(excess) and i == targets.system and targets.cost
        if is_wasteful or (is_costed and abs(reached - beta - state.correction.shift[i]) > tolerance):
            return True
    return False


def _secant(state: State[Any], i: int, reached: float, beta: float) -> float:
    """How far FORM's beta must move for SORM's to move by 1, by the last correction."""
    before, then = state.correction.history.get(i, (reached, beta))
    return (
        float(np.clip((reached - before) / (beta - then), *SECANT_RANGE))
        if abs(beta - then) > SECANT_STEP
        else 1.0
    )


def _shifted(targets: Targets, state: State[Any], betas: Betas, tolerance: float) -> State[Any]:
    """Move the target of each event that is near it, so that SORM's beta comes to the stated one."""
    correction = state.correction
    if not _is_off(targets, state, betas, tolerance):
        return state
    if correction.count >= MOST_CORRECTIONS:
        reason = f"SORM still finds a target missed after {MOST_CORRECTIONS} corrections. Set verify.mode to correct."
        return replace(state, status=Status.NOT_CONVERGED, reason=reason)
    shift, history = correction.shift.copy(), dict(correction.history)
    for i, beta in betas.items():
        reached, excess = targets.beta_of(i, state.current), beta - state.target_betas[i]
        if np.isfinite(excess) and (excess < NEAR or reached < targets.corrected[i] + NEAR):
            step = _secant(state, i, reached, beta) * -excess
            shift[i], history[i] = reached + step - state.target_betas[i], (float(reached), float(beta))
        elif not np.isfinite(excess) and i == targets.system and targets.cost:
            shift[i] = reached - beta
    last = state.step
    return replace(
        state,
        status=None,
        correction=replace(correction, shift=shift, count=correction.count + 1, history=history),
        checks={},
        sorm_betas={},
        best=None,
        step=last and replace(last, change=0 * last.change, limits=np.maximum(last.limits, LEAST_MOVE_LIMIT)),
    )
