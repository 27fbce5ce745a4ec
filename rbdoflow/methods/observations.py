"""What a finished study says of its observations: the posterior, the betas with and without them, and doubts."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.methods.adaptive.assessment import Assessment
from rbdoflow.methods.adaptive.belief import LARGE_ROWS, Belief, Population
from rbdoflow.methods.adaptive.models import Surrogates
from rbdoflow.methods.adaptive.true_runs import TrueRuns
from rbdoflow.methods.assessment.targets import Targets
from rbdoflow.methods.state import State
from rbdoflow.problem.columns import Layout
from rbdoflow.problem.random_summary import RandomSummary
from rbdoflow.reliability.active_learning.limits import Limit
from rbdoflow.reliability.active_learning.validation import SURPRISE
from rbdoflow.reliability.measures import measure
from rbdoflow.reliability.posterior import IMPLAUSIBLE, NORMALIZED
from rbdoflow.reliability.sampling.draws import generator, quasi_normal

BETA_ERROR = 0.01
"""The sampling error of the betas that are only shown."""
PRECISE = 0.2
"""A check with a greater c.o.v. leaves its beta to the surrogates."""
MOVED = 0.2
"""A reading changes with the design if it does so by this share of its error."""

UNEXPLAINED = (
    "The model cannot explain the reading {label} = {equals:.4g} ± {error:.2g}. It expects {mean:.4g} ± {std:.2g},"
    " and no likely inputs fit all readings. The results count every reading's error {widening:.3g} times as large,"
    " and may be unsafe. Check the reading and its unit, the model, and the distributions."
)
UNLIKELY = (
    "The model cannot explain what was seen to hold ({labels}): it gives that a probability of {share}."
    " Check the inequality, the model, and the distributions."
)
UNRESOLVED = (
    "The posterior of {labels} has more modes or sharper bends than were resolved, so the probabilities may be wrong."
    " Give the readings a larger std, or narrow the distributions to the values that are possible."
)
WITH_DESIGN = (
    "The model's value for the reading {label} changes with the design, but a reading is of the structure as it was."
    " Compute it with the sizes that it had then."
)
SEEN_WITH_DESIGN = (
    "What was observed as {label} changes with the design. It is taken to hold of the final design, as if that had"
    " been tested. If it was seen before the change, write it with the sizes of that time."
)

Entry = dict[str, Any]


def is_precise(check: Entry | None) -> bool:
    return bool(check and check["beta"] is not None and (check["cov"] or 0.0) < PRECISE)


class Observations:
    def __init__(self, surrogates: Surrogates, state: State[Any]) -> None:
        assert surrogates.belief
        self._surrogates, self._state, self._belief = surrogates, state, surrogates.belief
        self._problem, self._study, self._design = (
            self._belief.prior,
            self._belief.prior.study,
            surrogates.reference,
        )
        rows = self._belief.affordable(LARGE_ROWS, self._problem.grouping.all_observed)
        self._after = self._belief.population(rows)
        self._before = Population(quasi_normal(rows, self._problem.random.dim), np.full(rows, 1 / rows))
        self.warnings: list[str] = []

    def describe(self) -> Entry:
        observed = self._readings() | self._inequalities()
        doubts = [*self._unexplained(observed), *self._with_design()]
        return {
            "posterior": self._posterior(),
            "observed": observed,
            "betas": self._betas(),
            "doubts": doubts,
        }

    def _posterior(self) -> dict[str, Entry]:
        """A variable of which nothing was observed keeps its stated figures."""
        random, summary, entries = self._problem.random, RandomSummary(self._problem, self._design), {}
        values = random.layout.split(random.physical(self._design[None], self._after.u))
        informed = self._belief.informed_axes()
        for name in self._study.random:
            before = summary.figures(name)
            is_informed = name in values and np.isin(self._problem.axes_of([name]), informed).any()
            after = _moments(values[name], self._after) if is_informed else (before["mean"], before["std"])
            entries[name] = _before_and_after((before["mean"], before["std"]), after)
        return entries

    def _readings(self) -> dict[str, Entry]:
        entries = {}
        for label, reading in self._study.readings.items():
            tables = [
                self._belief.evaluate([reading.value], self._design, one.u)[0] for one in self._populations
            ]
            tables = [table[:, 0] if table.shape[1] == 1 else table for table in tables]
            stated = {"equals": reading.equals.squeeze().tolist(), "error": reading.std.squeeze().tolist()}
            entries[label] = stated | _before_and_after(*map(_moments, tables, self._populations))
        return entries

    def _inequalities(self) -> dict[str, Entry]:
        shares = self._belief.holding(self._before.u).mean(axis=0) if self._study.seen else ()
        return {label: {"probability": share} for label, share in zip(self._study.seen, shares, strict=True)}

    @property
    def _populations(self) -> tuple[Population, Population]:
        return self._before, self._after

    def _betas(self) -> dict[str, list[float | None]]:
        """By event, its beta given the observations, and without them. The surrogates give what the check does not."""
        checked = {i: check["beta"] for i, check in self._state.checks.items() if is_precise(check)}
        after, before = (
            self._sampled(self._surrogates, set(checked)) | checked,
            self._sampled(self._surrogates.before_observations(), set()),
        )
        return {str(i): [after.get(i) if self._after.share else None, beta] for i, beta in before.items()}

    def _sampled(self, surrogates: Surrogates, known: set[int]) -> dict[int, float]:
        events = Targets.of(surrogates.problem, self._state).events
        event_limits = {i: Limit(event) for i, event in events.items() if i not in known}
        rng = generator(self._study.seed, 16)
        return (
            Assessment(surrogates, self._design, event_limits, BETA_ERROR, rng).betas if event_limits else {}
        )

    def _unexplained(self, observed: dict[str, Entry]) -> Iterator[str]:
        posterior, readings = self._belief.posterior, self._study.readings
        if posterior and posterior.widening > 1:
            yield _worst_reading(self._belief, observed, posterior.best_fit, posterior.widening)
        if posterior and not (posterior.is_covered and posterior.error < 3 * NORMALIZED):
            yield UNRESOLVED.format(labels=", ".join(readings))
        if (share := self._after.share) < IMPLAUSIBLE:
            yield UNLIKELY.format(
                labels=", ".join(self._study.seen), share=f"{share:.1g}" if share else "about 0"
            )

    def _with_design(self) -> Iterator[str]:
        """It compares the runs at the means of the start and of the final design."""
        problem, study, designs = (
            self._problem,
            self._study,
            np.array([self._problem.design.start, self._design]),
        )
        if np.array_equal(*designs):
            return
        fits = (fit for surrogate in self._surrogates.of.values() for fit in surrogate.fits)
        noise = SURPRISE * max((fit.noise for fit in fits), default=0.0)
        call = problem.approximated(TrueRuns(problem)).answering(2)
        scope = problem.grouping.all_observed.scope(problem.values_at_means(designs), call)
        for label, reading in study.readings.items():
            value = reading.value.evaluate(scope)
            if np.any(np.abs(value[-1] - value[0]) > MOVED * reading.std + noise * np.abs(value[0])):
                yield WITH_DESIGN.format(label=label)
        for label, seen in study.seen.items():
            sides = (side.evaluate(scope) for side in (seen.lesser, seen.greater))
            if not all(np.allclose(side[-1], side[0], rtol=1e-4 + noise, atol=0.0) for side in sides):
                self.warnings.append(SEEN_WITH_DESIGN.format(label=label))


def _moments(values: Array, population: Population) -> tuple[Any, Any]:
    """The mean and the standard deviation, as numbers or as lists."""
    table = values.reshape(len(values), -1)
    mean, std = (
        measure(kind, table, population.weights).reshape(values.shape[1:]) for kind in ("expected", "std")
    )
    return mean.tolist(), std.tolist()


def _before_and_after(before: tuple[Any, Any], after: tuple[Any, Any]) -> Entry:
    return {"mean": after[0], "std": after[1], "prior_mean": before[0], "prior_std": before[1]}


def _worst_reading(belief: Belief, observed: dict[str, Entry], best_fit: Array, widening: float) -> str:
    """Names the one that the best fit misses most, or else that lies furthest from what was expected."""
    readings, u = belief.prior.study.readings, np.zeros((1, belief.prior.random.dim))
    u[0, belief.axes] = best_fit
    layout = Layout(
        {label: len(one.equals) if len(one.equals) > 1 else None for label, one in readings.items()}
    )
    equals, errors, means, stds = (
        layout.join({label: np.array([observed[label][key]], dtype=float) for label in readings}, 1)[0]
        for key in ("equals", "error", "prior_mean", "prior_std")
    )
    scores = np.abs(belief.residuals(belief.design, u)[0]) + np.abs(equals - means) / np.hypot(stds, errors)
    k = int(np.argmax(np.nan_to_num(scores)))
    return UNEXPLAINED.format(
        label=layout.labels[k],
        equals=equals[k],
        error=errors[k],
        mean=means[k],
        std=stds[k],
        widening=widening,
    )
