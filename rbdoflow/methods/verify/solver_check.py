"""The check of a design whose model is expensive: learn what is missing, look far out, then test on fresh runs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from rbdoflow.arrays import Array, Indices
from rbdoflow.methods.sampled.learning import Assessment, Candidates
from rbdoflow.methods.sampled.margins import ScaledMargins
from rbdoflow.methods.sampled.rounds import Round
from rbdoflow.methods.sampled.surrogates import Surrogates
from rbdoflow.methods.sampled.true_runs import TrueRuns
from rbdoflow.reliability.active_learning.far_points import beside, far_points, towards_origin
from rbdoflow.reliability.active_learning.population import HIGHEST_BETA, NEAR, Interest, beta_of
from rbdoflow.reliability.active_learning.validation import SAMPLE_ERRORS, SURPRISE, Calibration, Validated
from rbdoflow.reliability.sampling.estimate import Estimate

POPULATION_ERROR = 0.003
"""The standard error in beta of the sample on the surrogates."""
FAR_PER_INPUT, FAR_RUNS = 2.0, (4, 20)
"""The runs of one look far out: so many for each random input of a model, within this range."""
FAR_BETAS = (2.5, 6.0)
"""The range of the beta up to which it looks."""
LIKELIEST = 1.0
"""In an analysis, the events within this much beta of the lowest get a precise figure."""
MOST_LOOKS = 6
CHANGED = 0.1
"""If a beta has changed by this much since the last look, the surrogates were wrong then, and it looks again."""
TESTS_PER_TARGET, MOST_TESTED_TARGETS = 6, 3
"""The first runs of a test. Among more targets that bind, most are neighbours and share theirs."""
TESTS_IF_SURPRISED = 24
"""The fewest, if the errors are far beyond the surrogates' own estimate. They then have heavy tails."""
SLACK, SLACK_PER_TEST, LARGEST_SLACK = 0.025, 5e-4, 0.048
"""How far the interval may reach, in beta. Halving it takes four times the runs, so it gives way as they add up."""


@dataclass(frozen=True)
class Effort:
    points: int
    """The most that may be run."""
    looks_longer: bool = False
    """Whether an eighth of them goes into each look far out, however few would do."""
    cov: float = np.inf
    """To aim for, where the study asks for a finer estimate than a verdict needs."""


class SolverCheck:
    """The runs that estimate pf are never those that the surrogates have learned from."""

    def __init__(
        self,
        surrogates: Surrogates,
        design: Array,
        interests: Mapping[int, Interest],
        effort: Effort,
        rng: np.random.Generator,
    ) -> None:
        self._surrogates, self._problem, self._design = surrogates, surrogates.problem, design
        self._interests, self._effort, self._rng = dict(interests), effort, rng
        self._undefined = np.zeros(self._problem.modes.size, dtype=int)
        self.spent = 0
        self.betas: dict[int, float] = {}
        """What the surrogates said last."""

    def run(self, is_worth_testing: Callable[[dict[int, float]], bool]) -> dict[int, Estimate] | None:
        """The estimates by event, or None if the surrogates' own betas are not worth testing."""
        surrogates = self._surrogates
        if not surrogates.learning.infill:
            if count := surrogates.first_runs():
                u = surrogates.spread_points(
                    min(Round(self._problem).filled(count), self._left // 3), self._rng
                )
                surrogates.learn_at(self._design, u)
                self.spent += len(u)
            surrogates.note_infill(self._design, 0)
        must_look = not surrogates.is_near(self._design, surrogates.learning.looked_far_at)
        looks, at_last_look = 0, dict[int, float]()
        while True:
            assessment, candidates, is_sure = self._learn_until_sure()
            # One region that the surrogates did not know may have hidden the next.
            must_look |= any(abs(self.betas[i] - beta) > CHANGED for i, beta in at_last_look.items())
            looks_now = must_look and looks < MOST_LOOKS and self._left >= 3 * TESTS_PER_TARGET * bool(looks)
            will_test = not is_sure or is_worth_testing(self.betas)
            far = self._far_points(assessment) if looks_now else np.empty((0, self._problem.random.dim))
            order, count = self._start_round(assessment, candidates, far, will_test)
            if looks_now:
                fits = dict(surrogates.of)
                at_last_look = {i: beta for i, beta in self.betas.items() if assessment.matters(i)}
                must_look, looks = self._look_far(assessment, far), looks + 1
                if fits != surrogates.of:
                    if self._problem.study.method.batch and count:  # made already, for a fit that is now gone
                        self._learn(assessment, candidates.at(order[:count])[1])
                    continue
            if not will_test:
                return None
            estimates, is_settled = self._test(assessment, candidates, order, count)
            if is_settled or self._left < 2 * TESTS_PER_TARGET:
                return estimates

    @property
    def _left(self) -> int:
        return self._effort.points - self.spent

    def _assess(self, error: float) -> Assessment:
        interests = self._interests
        if self._problem.study.objective is None:  # the likeliest events matter too, whatever their targets
            self.betas = (
                self.betas or Assessment(self._surrogates, self._design, interests, np.inf, self._rng).betas
            )
            service = [beta for i, beta in self.betas.items() if i <= self._problem.service_count]
            wanted = min(min(service or self.betas.values()) + LIKELIEST, HIGHEST_BETA - LIKELIEST)
            interests = {i: replace(one, target=max(one.target, wanted)) for i, one in interests.items()}
        assessment = Assessment(self._surrogates, self._design, interests, error, self._rng)
        self.betas = assessment.betas
        return assessment

    def _run(self, margins: ScaledMargins, u: Array) -> tuple[Array, TrueRuns]:
        observed, runs = margins.run(self._design, u)
        self.spent += len(u)
        self._undefined += np.isnan(observed).sum(axis=0)
        return observed, runs

    def _learn(self, assessment: Assessment, u: Array) -> None:
        self._surrogates.learn(self._run(assessment.margins, u)[1].inputs())
        self._surrogates.note_infill(self._design, len(u))

    def _start_round(
        self, assessment: Assessment, candidates: Candidates, far: Array, will_test: bool
    ) -> tuple[Indices, int]:
        """The candidates in the order of testing, and how many of them share a round with the `far` points."""
        tested = [i for i in candidates.doubts if assessment.matters(i)] or list(candidates.doubts)
        order = candidates.draw(dict.fromkeys(tested, 1.0), self._left - len(far))
        together = Round(self._problem)
        together.add_deterministic(self._design[None])
        if len(far):
            together.add_margins(self._design, far)
        least = TESTS_PER_TARGET * min(len(tested), MOST_TESTED_TARGETS) + 2
        count = min(together.filled(least), len(order)) if will_test else 0
        if count:
            together.add_margins(self._design, candidates.at(order[:count])[1])
        if count or len(far):
            together.run()
        return order, count

    def _far_points(self, assessment: Assessment) -> Array:
        surrogates = self._surrogates
        margins, axes = assessment.margins, surrogates.random_axes(self._design)
        levels = [min(one.target, self.betas[i]) for i, one in assessment.interests.items()]
        watched = sorted(
            {j for i, one in assessment.interests.items() if assessment.matters(i) for j in one.event.fails}
        )
        inputs = min(len(axes), surrogates.most_inputs)
        count = int(np.clip(FAR_PER_INPUT * inputs + 2, *FAR_RUNS))
        count = min(max(count, self._effort.looks_longer * self._left // 8), max(self._left // 3, 1))
        if not len(axes):
            return np.empty((0, self._problem.random.dim))

        def least_margin(u: Array) -> Array:
            return margins(self._design, u)[:, watched or slice(None)].min(axis=1)

        beta = float(np.clip(max(levels), *FAR_BETAS))
        return far_points(least_margin, self._problem.random.dim, axes, beta, count, self._rng)

    def _look_far(self, assessment: Assessment, u: Array) -> bool:
        """Whether a run failed that the surrogates were sure would not.

        Only a run that is worse than predicted is learned from. The others would just stretch the fit over a
        region that does not matter.
        """
        surrogates, margins = self._surrogates, assessment.margins
        surrogates.note(looked_far_at=self._design)
        if not len(u):
            return False
        predicted = margins.predict(self._design, u)
        observed, runs = self._run(margins, u)
        worse = ~(observed >= predicted.mean - np.maximum(2 * predicted.std, NEAR))
        surrogates.learn(runs.inputs(np.asarray(worse.any(axis=1))))
        scores = np.nan_to_num((predicted.mean - observed) / predicted.std, nan=SURPRISE + 1) * worse
        has_failed = np.any(worse & (observed < 0) & (predicted.mean > 0), axis=1)
        more, axes = towards_origin(u, scores.max(axis=1)), surrogates.random_axes(self._design)
        worst = int(np.argmax(scores.max(axis=1) * has_failed))
        if has_failed[worst] and scores[worst].max() > SURPRISE and len(axes) <= FAR_RUNS[1]:
            more = np.vstack([more, beside(u[worst], axes)])
        if len(more := more[: max(self._left // 3, 0)]):
            surrogates.learn(self._run(margins, more)[1].inputs())
        return bool(has_failed.any())

    def _learn_until_sure(self) -> tuple[Assessment, Candidates, bool]:
        """Or until only the test's runs are left. The sample is a small one while there is more to learn."""
        surrogates, kept, error = self._surrogates, max(self._left // 3, TESTS_PER_TARGET), POPULATION_ERROR
        while True:
            assessment = self._assess(error)
            candidates = assessment.candidates()
            needs = candidates.needs(surrogates.infill_near(self._design))
            is_sure = max(needs.values(), default=0.0) <= 1
            if not is_sure and self._left > kept:
                count = min(
                    Round(self._problem).filled(surrogates.batch_size(self._design)), self._left - kept
                )
                self._learn(assessment, candidates.at(candidates.draw(needs, count))[1])
                error = np.inf
            elif error == POPULATION_ERROR:
                return assessment, candidates, is_sure
            else:
                error = POPULATION_ERROR

    def _test(
        self, assessment: Assessment, candidates: Candidates, order: Indices, count: int
    ) -> tuple[dict[int, Estimate], bool]:
        """Test until every interval is settled, or until learning from the tests promises more than further ones."""
        observed, learned = np.empty((0, len(self._undefined))), self._surrogates.infill_near(self._design)
        while True:
            u = candidates.at(order[len(observed) : count])[1]
            observed = np.vstack([observed, self._run(assessment.margins, u)[0]])
            calibration = Calibration.of(candidates.predicted[order[:count]], observed)
            validated = Validated(assessment.population, candidates.predicted, calibration)
            events = zip(self._interests.items(), assessment.population.rough_betas, strict=True)
            estimates = {i: validated.estimate(one.event, rough, self.spent) for (i, one), rough in events}
            excess = max(
                self._excess(estimates[i], one.target, count, assessment.errors[i])
                for i, one in assessment.interests.items()
            )
            shift = np.abs(calibration.bias) * np.median(candidates.predicted.std[order[:count]], axis=0)
            if np.any((np.abs(calibration.bias) > SURPRISE) & (shift > SLACK)):
                excess = max(excess, np.sqrt(TESTS_IF_SURPRISED / count))
            needed = int(count * min(excess, 10.0) ** 2)
            learning_pays = needed > 2 * max(learned, count) and self._left > 2 * count
            if excess <= 1 or learning_pays or not self._left:
                break
            more = int(np.clip(needed - count, count // 4 + 1, count))
            count += min(Round(self._problem).filled(more), self._left)
        # The runs are in the store, so asking for them again costs nothing.
        self._surrogates.learn(
            assessment.margins.run(self._design, candidates.at(order[:count])[1])[1].inputs()
        )
        self._surrogates.note_infill(self._design, count)
        return {i: self._annotated(one, validated, i) for i, one in estimates.items()}, excess <= 1

    def _excess(self, estimate: Estimate, target: float, tests: int, sample_error: float) -> float:
        """How many times too wide the interval is: at most 1 if it is narrow, or shows the target met or far off."""
        lowest = beta_of(estimate.upper)
        best = beta_of(estimate.pf) if estimate.pf else np.inf
        slack = min(SLACK + SLACK_PER_TEST * tests, LARGEST_SLACK)
        if estimate.pf:  # no run narrows the part that is the sample's own error
            slack = max(slack, float(np.hypot(SLACK, min(SAMPLE_ERRORS * sample_error, NEAR))))
        if np.isfinite(self._effort.cov) and estimate.cov and best < target + NEAR:
            return max(estimate.cov / self._effort.cov, (best - lowest) / LARGEST_SLACK)
        if lowest >= target - slack:
            return 0.0
        if not estimate.pf:
            return np.inf
        is_aimed = self._problem.study.objective is not None and np.isfinite(target)
        return (best - lowest) / max(slack, best - target + slack, (target - best) / 5 if is_aimed else 0.0)

    def _annotated(self, estimate: Estimate, validated: Validated, i: int) -> Estimate:
        """A failed run says nothing of the structure: pf takes the surrogate's word, and the upper limit does not."""
        event = self._interests[i].event
        notes = [
            *estimate.notes,
            "So few runs cannot rule out a failure region that none of them came near, such as a narrow band."
            " The interval holds for the regions found; raise verify.runs to look further.",
        ]
        upper = min(estimate.upper + validated.unknown(event), event.ceiling)
        if undefined := int(self._undefined[list(event.modes)].max()):
            notes.insert(
                0,
                f"{undefined} of the {self.spent} runs failed or gave no margin. pf relies on the surrogate there;"
                f" if they are failures of the structure, it may be as high as {upper:.1e}.",
            )
        return replace(estimate, upper=upper, undefined=undefined, notes=tuple(notes))
