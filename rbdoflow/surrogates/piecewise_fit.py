"""Decides which run belongs to which piece of a surrogate, and how the pieces join, by marginal likelihood."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from rbdoflow.arrays import Array, Indices
from rbdoflow.surrogates.gaussian_process import GaussianProcess
from rbdoflow.surrogates.max_affine import partitions
from rbdoflow.surrogates.output_scale import OutputScale
from rbdoflow.surrogates.piecewise import (
    SMOOTH,
    Form,
    Join,
    Piecewise,
    behind_chances,
)
from rbdoflow.surrogates.plateau import on_plateau
from rbdoflow.surrogates.runs import Gradients, Runs
from rbdoflow.surrogates.two_levels import two_levels

GROWTH = 1.3
"""The form is sought afresh whenever the runs have grown by this factor, or one of them is an outlier."""
OUTLIER = 4.0
"""In standard deviations of the prediction from the earlier runs."""
RELABELLINGS = 4
STEPS = 25
"""Of the search for the hyperparameters. It goes on from there with the next runs."""
RUNS_PER_CURVED_TERM = 4
"""With fewer runs, only flat pieces are tried as a first guess."""


def fit_piecewise(
    z: Array,
    y: Array,
    earlier: Form | None = None,
    families: Indices | None = None,
    gradients: Gradients | None = None,
    may_split: bool = True,
    knees: Array | float = 0.0,
) -> Piecewise:
    """Fit the outputs `y` (runs, columns) at the inputs `z`. `earlier` was fitted to the first of these runs.

    The `gradients` are used unless the values alone show a kink or a jump. Outputs that may vanish have `knees`.
    """
    z, y = (z, y) if gradients else _without_apex(z, y)
    scales = OutputScale.candidates(y, bool(np.any(knees)))
    values = Runs(z, y, scales, families, may_split=may_split, knees=knees)
    earlier = earlier if earlier and 0 < len(earlier.labels) <= len(z) and earlier.scale in scales else None
    smooth = Runs(z, y, scales, families, gradients, may_split=False, knees=knees) if gradients else values
    if earlier and len(earlier.labels) == len(z):
        runs = smooth if earlier.join is Join.SMOOTH else values
        process = runs.process(earlier.scale, np.array(earlier.labels), np.array(earlier.hyperparameters))
        return Piecewise(runs, earlier.scale, earlier.join, process).settled(earlier.searched_at)
    if smooth is values or values.can_split:
        best, searched_at = _search(values, earlier)
        if smooth is values or best.join is not Join.SMOOTH:
            return best.settled(searched_at)
    best, searched_at = _search(smooth, earlier if earlier and earlier.join is Join.SMOOTH else None)
    return best.settled(searched_at)


def _without_apex(z: Array, y: Array) -> tuple[Array, Array]:
    """A resultant is exactly zero where its loads are. Such runs teach nothing, and would rule out the logarithm.

    Those loads take both signs. A zero at the end of an input's range may be likely, as that of a count is, and stays.
    """
    has_both_signs = (z.min(axis=0) < 0) & (z.max(axis=0) > 0)
    is_apex = (y == 0).all(axis=1) & ((z == 0) & has_both_signs).any(axis=1)
    others = y[~is_apex]
    has_one_sign = len(others) > 2 and ((others > 0).all() or (others < 0).all())
    return (z[~is_apex], others) if has_one_sign else (z, y)


def _search(runs: Runs, earlier: Form | None) -> tuple[Piecewise, int]:
    """The likeliest form, and the number of runs at the last search among all."""
    count = len(runs.z)
    if runs.can_split and (clipped := on_plateau(runs.x, runs.y)) is not None:
        # Its runs tell only on which side they lie, even where the output leaves it without a jump.
        processes = {scale: runs.fitted(scale, (~clipped).astype(int), None, STEPS) for scale in runs.scales}
        scale = min(processes, key=lambda one: processes[one].cost - runs.standard(one).log_slope)
        return Piecewise(runs, scale, Join.JUMP, processes[scale]), count
    candidates = list(_continued(runs, earlier)) if earlier else []
    if earlier and len(candidates) == 1 and count < GROWTH * earlier.searched_at:
        return candidates[0], earlier.searched_at
    single = np.zeros(count, dtype=int)
    candidates += [_fitted(runs, scale, Join.SMOOTH, single, None) for scale in runs.scales]
    best = min(candidates, key=lambda fit: fit.cost)
    if runs.can_split and best.left_out_error() > SMOOTH:
        candidates += [_fitted(runs, *split, None) for split in _splits(runs)]
    best = min(candidates, key=lambda fit: fit.cost)
    if best.join is not Join.SMOOTH and max(best.form.labels) == 1:
        # A few runs behind a jump pass for a kink, and the two sides of a kink for a jump.
        labels = np.array(best.form.labels)
        others = (Join.MAX, Join.MIN) if best.join is Join.JUMP else (Join.JUMP,)
        refits = [best, *(_fitted(runs, best.form.scale, join, labels, None) for join in others)]
        # One of them may just have found better hyperparameters, so each join is also tried on the others' fits.
        candidates += [fit.joined(join) for fit in refits for join in (best.join, *others)]
    return min(candidates, key=lambda fit: fit.cost), count


def _continued(runs: Runs, earlier: Form) -> Iterator[Piecewise]:
    """The earlier form with each new run in the piece that predicts it best, and with an outlier in a new piece."""
    labels, start = np.array(earlier.labels), np.array(earlier.hyperparameters)
    if earlier.join is Join.SMOOTH and not runs.can_split:
        yield _fitted(runs, earlier.scale, Join.SMOOTH, np.zeros(len(runs.z), dtype=int), start)
        return
    known, y = len(labels), runs.standard(earlier.scale).y
    process = GaussianProcess(runs.inputs, runs.z[:known], y[:known], labels, start)
    errors = y[known:, :1] - process.predict(runs.z[known:])[:, :, 0]
    new = np.abs(errors).argmin(axis=1)
    yield _fitted(runs, earlier.scale, earlier.join, np.r_[labels, new], start)
    errors = errors[np.arange(len(new)), new]
    scores = errors / np.hypot(process.predict_std(runs.z[known:], new), max(process.nugget, SMOOTH))
    worst = int(np.argmax(np.abs(scores)))
    if abs(scores[worst]) > OUTLIER and runs.can_split:
        kink = Join.MAX if scores[worst] > 0 else Join.MIN
        joins = [kink, Join.JUMP] if earlier.join is Join.SMOOTH else [earlier.join]
        new[worst] = 1 - new[worst] if earlier.join is Join.JUMP else labels.max() + 1
        yield from (_fitted(runs, earlier.scale, join, np.r_[labels, new], start) for join in joins)


def _splits(runs: Runs) -> Iterator[tuple[OutputScale, Join, Indices]]:
    """First guesses at the pieces: the greatest or least of planes, and two levels."""
    rng, kinked, gapped = np.random.default_rng(len(runs.z)), [], []
    curved = np.hstack([runs.x, runs.x**2 / 2])
    terms = [runs.x, curved] if len(curved) >= RUNS_PER_CURVED_TERM * curved.shape[1] else [runs.x]
    for scale in runs.scales:
        y, log_slope = runs.standard(scale).y, runs.standard(scale).log_slope
        for (join, sign), x in product(((Join.MAX, 1.0), (Join.MIN, -1.0)), terms):
            if fits := partitions(x, sign * y[:, 0], rng):
                kinked.append((min(fit.cost for fit in fits) - log_slope, scale, join, fits))
        cost, labels = two_levels(runs.x, y[:, 0])
        gapped.append((cost - log_slope, scale, Join.JUMP, labels))
    yield min(gapped, key=lambda guess: guess[0])[1:]
    if kinked:
        # The best planes also follow the curvature of each piece. The true kinks are those that gain most.
        _, scale, join, fits = min(kinked, key=lambda guess: guess[0])
        chosen = {int(np.argmin([fit.cost for fit in fits])), int(np.argmax([fit.gain for fit in fits]))}
        yield from ((scale, join, fits[k].labels) for k in sorted(chosen))


def _fitted(runs: Runs, scale: OutputScale, join: Join, labels: Indices, start: Array | None) -> Piecewise:
    """Tune the hyperparameters and move runs to the piece that explains them best, in turn."""
    process = runs.fitted(scale, labels, start, STEPS)
    for turn in range(RELABELLINGS if process.pieces > 1 else 0):
        likeliest = _likeliest_labels(process, join)
        if np.array_equal(likeliest, process.labels):
            break
        steps = 8 if turn % 2 == 0 else 15
        process = runs.fitted(scale, likeliest, process.hyperparameters, steps)
    return Piecewise(runs, scale, join, process)


def _likeliest_labels(process: GaussianProcess, join: Join) -> Indices:
    """Each run's piece, as the other runs predict it. A run that is alone in its piece may stay there."""
    means, stds = process.leave_one_out()
    likelihoods = -(((process.y - means) / stds) ** 2) / 2 - np.log(stds)
    if join is not Join.JUMP:
        likelihoods -= behind_chances(process, -1.0 if join is Join.MIN else 1.0)  # all the others must
    return np.unique(likelihoods.argmax(axis=1), return_inverse=True)[1]
