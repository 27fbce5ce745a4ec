"""A long search forgets its runs at designs left behind. The fit is then quicker, and better where it counts."""

import numpy as np

from rbdoflow.arrays import Array, Mask
from rbdoflow.methods.sampled.model_surrogate import ModelSurrogate
from rbdoflow.methods.sampled.rounds import Round
from rbdoflow.methods.sampled.surrogates import Surrogates
from rbdoflow.methods.state import Training
from rbdoflow.problem import Problem
from rbdoflow.problem.models import BlackBox

MOST_RUNS, KEPT_RUNS = 280, 200
"""Beyond the first number, all but the nearest are forgotten. The gap spares a new search for the form each cycle."""
LEFT_BEHIND = 0.1
"""Only a run is forgotten that lies outside the design's own inputs by this share of an input's range."""
DROWNING, RUNS_PER_INPUT = 20.0, 4
"""Far runs drown the near ones if they widen an output's scatter by the first factor. So many must be left."""
PROBES, PROBE_SPREAD = 64, 3.0
"""So many points, this wide in standard normal space, show which inputs the design itself can have."""


def forget_far_runs(surrogates: Surrogates, design: Array, is_sure: bool) -> None:
    """Fit each model to the nearer runs only, where they are too many, or the far ones drown the rest."""
    problem = surrogates.problem
    may_drown = not is_sure and surrogates.of and surrogates.infill_near(design) > 2 * surrogates.most_inputs
    if not may_drown and all(len(surrogate.z) <= MOST_RUNS for surrogate in surrogates.of.values()):
        return
    for model, own in _inputs_at(problem, design).items():
        if model not in surrogates.of:
            continue
        z = surrogates.of[model].z
        outside = _outside(model, z, own)
        kept = outside.max(axis=1) < LEFT_BEHIND
        if not (may_drown and _drowns(model.run_unlogged(z), kept, surrogates.of[model].coordinates.size)):
            kept |= np.linalg.norm(outside, axis=1).argsort().argsort() < KEPT_RUNS
            if len(z) <= MOST_RUNS or np.count_nonzero(~kept) < (MOST_RUNS - KEPT_RUNS) / 2:
                continue
        surrogates.of[model] = ModelSurrogate(model, Training(z[kept]))
        surrogates.note(looked_far_at=None)  # what the last look found may be gone


def is_left_behind(problem: Problem, design: Array, model: BlackBox, z: Array) -> Mask:
    """For each row of a model's inputs, whether it is plainly that of another design."""
    own = _inputs_at(problem, design).get(model)
    return np.zeros(len(z), dtype=bool) if own is None else _outside(model, z, own).max(axis=1) >= LEFT_BEHIND


def _inputs_at(problem: Problem, design: Array) -> dict[BlackBox, Array]:
    """By model, a wide sample of the inputs that this design gives it, where they are known without a run."""
    probe = Round(problem)
    probe.add_margins(
        design, PROBE_SPREAD * np.random.default_rng(0).standard_normal((PROBES, problem.random.dim))
    )
    return {model: own for model, own in probe.inputs.items() if len(own)}


def _outside(model: BlackBox, z: Array, own: Array) -> Array:
    """How far each element of `z` lies beyond those of `own`, as a share of the input's range."""
    beyond = np.maximum(own.min(axis=0) - z, z - own.max(axis=0)).clip(0.0)
    return beyond / np.maximum(model.upper - model.lower, 1e-300)


def _drowns(y: Array, is_near: Mask, inputs: int) -> bool:
    """A fit is only so precise against the scatter of all its outputs."""
    ran = np.isfinite(y).all(axis=1)
    if np.count_nonzero(ran & is_near) < RUNS_PER_INPUT * inputs:
        return False
    near = y[ran & is_near].std(axis=0)
    return bool(np.any((y[ran].std(axis=0) > DROWNING * near) & (near > 0)))
