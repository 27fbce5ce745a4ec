"""True runs at the designs that would beat the best one, if the surrogates were wrong about them.

The search sees only the surrogates' mean, which is good near the designs that have been run. A lighter design beyond
a resonance, or a section of another shape, is found only by running it.
"""

from functools import partial

import numpy as np
from scipy.special import log_ndtr

from rbdoflow.arrays import Array, Indices, Mask
from rbdoflow.methods.adaptive.evolution import evolved
from rbdoflow.methods.adaptive.landscape import Landscape
from rbdoflow.methods.adaptive.margins import Predictions
from rbdoflow.methods.adaptive.merit import Merit
from rbdoflow.methods.adaptive.rounds import Round
from rbdoflow.methods.assessment.form import UNIT_CHANGE
from rbdoflow.problem.models import Respond
from rbdoflow.surrogates.piecewise import REACH

RUNS, RUNS_PER_VARIABLE, MOST_RUNS = 20, 8, 60
"""Of a whole study. It is a third of that where the designs are too many to rule them all out."""
RUNS_PER_RIVAL, BATCH = 2, 4
NEAREST, OTHERS, MOST_EVOLVED = 120, 120, 100
"""The rivals whose error is worked out: those that come closest, and a sample of the rest."""
LEAST_GAIN = 0.01
"""A rival is run only if it may gain this share of the cost."""
LEAST_CHANCE = 0.01
"""It must also have this chance of meeting every target and constraint."""
RISKED = 0.02
"""Among continuous designs, whose neighbours the search has ruled out, the gain times the chance must be this."""
SURE = 0.015
"""A beta whose error is below this gets no further run."""
ALLOWANCE = 0.1
"""In beta, for the small sample."""
SURPRISE = 0.3
"""A run surprises if it raises a margin by this much more than its error allowed."""
SCOUTING_MOVE = 0.7
"""It halves a size, which is far enough to cross a resonance."""
APART = 0.25
"""The rivals of one batch differ by this share of a variable's scale, if any do."""


class Rivals:
    """It adds to `probed`: the rivals, once for each run that they got."""

    def __init__(self, merit: Merit, probed: list[Array], rng: np.random.Generator) -> None:
        self._merit, self._goal, self._probed, self._rng = merit, merit.goal, probed, rng
        self._surrogates, self._choices = merit.goal.surrogates, merit.goal.choices
        variables = len(self._choices.allowed) + int(self._choices.continuous.sum())
        self._most = min(RUNS + RUNS_PER_VARIABLE * variables, MOST_RUNS) // (
            1 if self._choices.is_small else 3
        )

    def probe(self, landscape: Landscape) -> bool:
        """Run the most promising rivals of the landscape's own design. Returns whether any was run.

        Among stock sizes the first batch is run however sure the surrogates are, and so is one after a surprise.
        """
        self._landscape, self._best = landscape, self._merit.of(landscape, landscape.design[None])[0]
        before, must_look = len(self._probed), not self._probed and bool(self._choices.allowed)
        designs = self._pool() if before < self._most else np.empty((0, 0))
        while len(designs) and len(self._probed) < self._most:
            margins, errors = self._errors(designs)
            scores = margins / np.maximum(errors, 1e-9)
            chances, is_open = log_ndtr(scores).sum(axis=1), self._open(designs, errors, must_look)
            columns = np.where(is_open, scores, np.inf).argmin(axis=1)
            # What is certain to fail, such as a formula, needs no look.
            is_possible = is_open.any(axis=1) & ~((errors == 0) & (margins < 0)).any(axis=1)
            least = (
                LEAST_CHANCE
                if self._choices.allowed
                else RISKED / np.maximum(UNIT_CHANGE * margins[:, 0], 1e-9)
            )
            rows: Indices = np.flatnonzero(is_possible & (must_look | (chances > np.log(least))))
            rows = rows[np.argsort(-chances[rows], kind="stable")]
            if not len(rows := self._batch(designs, rows, errors.max(axis=1), must_look)):
                break
            self._run(designs[rows], columns[rows])
            rises = self._margins(designs[rows]) - margins[rows]
            must_look = bool(
                self._choices.allowed
                and np.any((margins[rows] < 0) & (rises > REACH * errors[rows] + SURPRISE))
            )
        return len(self._probed) > before

    def scout(self, landscape: Landscape) -> bool:
        """Run one much lighter design, however sure the surrogates are that it fails. Returns whether it did not.

        Only then is it learned from: a run so far off would just stretch the fit.
        """
        assessment, goal = landscape.assessment, self._goal
        if self._probed or assessment is None or not goal.aims:
            return False
        design = goal.ends(self._choices.around(landscape.design, SCOUTING_MOVE))[0]
        event = min(goal.aims, key=lambda i: assessment.betas[i] - goal.aims[i])
        u, k = assessment.critical_point(event, self._rng)[None], assessment.weakest(event)
        self._probed.append(design)
        if (landscape.certain(design[None])[0, 1:] < 0).any() or assessment.limits.margin(
            k, assessment.margins(design, u)
        ) > 0:
            return False
        table, runs = assessment.margins.run(design, u)
        if holds := bool(assessment.limits.margin(k, table)[0] > 0):
            self._surrogates.learn(runs.inputs())
        return holds

    def _margins(self, designs: Array, respond: Respond | None = None) -> Array:
        """All that a rival must keep positive: what it saves, and then the study's margins."""
        goal, (violation, cost), ratings = (
            self._goal,
            self._best,
            self._landscape.rate(designs, respond, recalls=True),
        )
        least = self._merit.least_gain if goal.is_exact else max(self._merit.least_gain, LEAST_GAIN)
        ratings[:, 0] = (
            1.0 if violation else ((cost - ratings[:, 0]) / goal.units.magnitude - least) / UNIT_CHANGE
        )
        ratings[:, self._landscape.hard + 1 :] += ALLOWANCE
        return np.nan_to_num(ratings, nan=-np.inf).clip(-1e9, 1e9)

    def _pool(self) -> Array:
        choices, landscape, rng = self._choices, self._landscape, self._rng

        def merits(designs: Array) -> Array:
            margins = self._margins(designs)
            return np.column_stack([np.maximum(-margins[:, 0], 0.0), -margins[:, 1:].min(axis=1)])

        designs = rng.permutation(choices.candidates(landscape.design, rng))
        if choices.continuous.any():
            far = choices.spread(OTHERS, landscape.design, rng)
            designs = (
                np.vstack([evolved(merits, choices, designs[:MOST_EVOLVED], rng), far])
                if choices.allowed
                else far
            )
        is_by_formula = all(model.cheap for model in self._goal.problem.deterministic.models(np.array([0])))
        if is_by_formula and self._goal.risk is None and not self._best[0]:
            designs = designs[landscape.certain(designs)[:, 0] < self._best[1]]
        if not len(designs):
            return designs
        order = np.argsort(-self._margins(designs).min(axis=1), kind="stable")
        return designs[np.r_[order[:NEAREST], rng.permutation(order[NEAREST:])[:OTHERS]]]

    def _errors(self, designs: Array) -> tuple[Array, Array]:
        """The margins, and their standard errors on the side of hope. Each fit is moved to its bounds in turn."""
        predictions = Predictions(self._surrogates)

        def margins(*swap: object) -> Array:
            return self._margins(designs, partial(predictions.respond, swap=swap))

        mean = margins()
        variance = np.zeros(mean.shape)
        for model, surrogate in self._surrogates.of.items():
            for fit in range(len(surrogate.fits)):
                hope = np.maximum(margins(model, fit, "lower"), margins(model, fit, "upper")) - mean
                variance += (np.maximum(hope, 0.0) / REACH) ** 2
        return mean, np.sqrt(variance)

    def _open(self, designs: Array, errors: Array, must_look: bool) -> Mask:
        """The margins that a run could still tell something about."""
        is_sampled = np.array([self._event_of(column) is not None for column in range(errors.shape[1])])
        runs = sum(
            (np.all(designs == other, axis=1) for other in self._probed), np.zeros(len(designs), dtype=int)
        )
        return (errors > SURE * (not must_look) * is_sampled) & (runs < RUNS_PER_RIVAL)[:, None]

    def _event_of(self, column: int) -> int | None:
        """The event that decides this margin, if an expensive one does."""
        if column == 0:
            return None if self._goal.problem.is_cheap() else self._goal.risk
        soft = column - self._landscape.hard - 1
        return self._landscape.soft_events[soft] if soft >= 0 else None

    def _batch(self, designs: Array, rows: Indices, errors: Array, must_look: bool) -> Indices:
        """The likeliest that are not alike. A look that is made in any case also takes the least known."""
        size = Round(self._goal.problem).filled(BATCH + BATCH // 2 * must_look)
        size = min(size, self._most - len(self._probed))
        if must_look:
            rows = np.column_stack([rows, rows[np.argsort(-errors[rows], kind="stable")]]).ravel()
        chosen: list[int] = []
        for apart in (APART, 0.0)[: 1 + must_look]:
            for row in rows.tolist():
                distances = np.abs(self._choices.moves(designs[row], designs[chosen]))
                if len(chosen) < size and np.all(distances.max(axis=1) > apart):
                    chosen.append(row)
        return np.array(chosen, dtype=int)

    def _run(self, designs: Array, columns: Indices) -> None:
        together, assessment = Round(self._goal.problem), self._landscape.assessment
        for design, event in zip(designs, map(self._event_of, columns.tolist()), strict=True):
            if assessment and event is not None:
                together.add_margins(design, assessment.critical_point(event, self._rng)[None])
            else:
                together.add_deterministic(design[None])
        together.teach(self._surrogates)
        self._probed += list(designs)
