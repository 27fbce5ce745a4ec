"""The check of a design whose model is expensive: learn what is missing, explore, and test on fresh runs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from rbdoflow.arrays import Array
from rbdoflow.methods.adaptive.assessment import Assessment
from rbdoflow.methods.adaptive.choices import Choices
from rbdoflow.methods.adaptive.infill import Infill
from rbdoflow.methods.adaptive.models import Surrogates
from rbdoflow.methods.adaptive.rounds import Round
from rbdoflow.methods.adaptive.settings import settings
from rbdoflow.methods.check.exploration import FAR_RUNS, Exploration
from rbdoflow.methods.check.runs import CheckRuns
from rbdoflow.methods.check.surface_test import SMALLEST, SurfaceTest
from rbdoflow.methods.check.terms import ASSUMPTION, BY_CHANCE, IN_A_REGION, ON_PLATEAU, UNEXPLORED
from rbdoflow.reliability.active_learning.limits import HIGHEST_BETA, NEAR, Limit, beta_of
from rbdoflow.reliability.active_learning.validation import SAMPLE_ERRORS
from rbdoflow.reliability.sampling.estimate import NO_FAILURE_SEEN, Estimate

LIKELIEST = 1.0
"""In an analysis, the events within this much beta of the lowest get a precise figure."""
CHANGED = 0.1
"""If a beta has changed by this much since the last look, the surrogates were wrong then, and it looks again."""
TESTS_PER_TARGET, MOST_TESTED_TARGETS = 6, 3
"""The first runs of a test. Targets that fail in the same region share theirs, and so do most among many."""
TESTS_IF_SURPRISED = 24
"""The fewest, if the errors are far beyond the surrogates' own estimate. They then have heavy tails."""
SLACK, SLACK_PER_TEST, LARGEST_SLACK = 0.025, 5e-4, 0.048
"""How far the interval may reach, in beta. Halving it takes four times the runs, so it gives way as they add up."""


@dataclass(frozen=True)
class Effort:
    points: int
    """The most that may be run."""
    cov: float = np.inf
    """To aim for, with a third of them, where the study asks for a finer estimate than a verdict needs."""


def with_likeliest(
    surrogates: Surrogates, design: Array, event_limits: Mapping[int, Limit], rng: np.random.Generator
) -> dict[int, Limit]:
    """In an analysis the likeliest events matter too, whatever their targets."""
    betas = Assessment(surrogates, design, event_limits, np.inf, rng).betas
    service = [beta for i, beta in betas.items() if i <= surrogates.problem.service_count]
    wanted = min(min(service or betas.values()) + LIKELIEST, HIGHEST_BETA - LIKELIEST)
    return {i: replace(one, target=max(one.target, wanted)) for i, one in event_limits.items()}


class SolverCheck:
    """The runs that estimate pf are never those that the surrogates have learned from."""

    def __init__(
        self,
        surrogates: Surrogates,
        design: Array,
        event_limits: Mapping[int, Limit],
        effort: Effort,
        rng: np.random.Generator,
    ) -> None:
        self._surrogates, self._problem, self._design = surrogates, surrogates.problem, design
        self._stated, self._event_limits = event_limits, dict(event_limits)
        self._effort, self._rng = effort, rng
        self._infill = Infill(surrogates, Choices.of(self._problem), design, None, rng)
        self._runs = CheckRuns(surrogates, design, self._infill, effort.points)
        is_due = not self._infill.is_near(surrogates.learning.looked_far_at)
        self._exploration = Exploration(surrogates, design, self._runs, is_due, rng)
        self.betas: dict[int, float] = {}
        """What the surrogates said last."""

    @property
    def spent(self) -> int:
        return self._runs.spent

    @property
    def left(self) -> int:
        return self._runs.left

    def run(self, is_worth_testing: Callable[[dict[int, float]], bool]) -> bool:
        """Returns whether there are `estimates`: none, if the surrogates' own betas are not worth testing.

        There are none either if learning from surprises has taken every run.
        """
        surrogates, exploration, most_looks = self._surrogates, self._exploration, settings().looks
        self._infill.begin(self.left // 3)
        exploration.begin()
        looks, at_last_look = 0, dict[int, float]()
        while self.left:
            assessment = self._learned()
            # One region that the surrogates did not know may have hidden the next.
            exploration.is_due |= any(abs(self.betas[i] - beta) > CHANGED for i, beta in at_last_look.items())
            looks_now = (
                exploration.is_due and looks < most_looks and self.left >= 3 * TESTS_PER_TARGET * bool(looks)
            )
            will_test = not self._infill.is_known or is_worth_testing(self.betas)
            far, weights = exploration.far_points(assessment, looks_now)
            test = SurfaceTest(assessment, self._infill.candidates, exploration.axes, self._rng)
            first = self._start_round(test, far, will_test)
            fits, self._runs.promised = surrogates.every(), len(first)
            if looks_now:
                looks += 1
                at_last_look = {
                    i: beta for i, beta in self.betas.items() if beta < self._event_limits[i].target + NEAR
                }
                self._runs.promised = len(first) + len(far)
                in_cheap_form = self._look_at_cheap_forms()
                self._runs.promised = len(first)
                exploration.note(exploration.look(assessment, far, weights) or in_cheap_form)
            kept_back = max(len(first), 2 * TESTS_PER_TARGET)
            if will_test and fits == surrogates.every() and exploration.finds_likes(assessment, kept_back):
                exploration.note(is_surprised=True)
            if will_test and fits == surrogates.every():
                self._try_suspects(test, len(first))
            self._runs.promised = 0
            if fits != surrogates.every():
                if self._problem.study.method.batch and len(first):  # they were run, for a fit that is gone
                    self._infill.run(self._design, first)
                continue
            if not will_test:
                return False
            if self._test(test, first) or self.left < 2 * TESTS_PER_TARGET:
                return True
        return False

    def explore(self) -> bool:
        """Spend the runs that are left on the region that seems safe. Returns whether a surprise has cut that short."""
        return self._exploration.spend_rest(self._last_test.assessment)

    def estimates(self) -> dict[int, Estimate]:
        """By event, from the last test."""
        assessment = self._last_test.assessment
        unexplained = self._exploration.unexplained(assessment)
        return {
            i: self._annotated(one, i, not unexplained.isdisjoint(assessment.parts[i].terms))
            for i, one in self._last_test.estimates(self.spent).items()
        }

    def _look_at_cheap_forms(self) -> bool:
        """Whether a model that has a fine form surprises in its cheap one."""
        if not self._problem.study.fine_forms:
            return False
        cheap = Assessment(
            self._surrogates.uncorrected(), self._design, self._event_limits, np.inf, self._rng
        )
        return self._exploration.look(cheap, *self._exploration.far_points(cheap, is_wanted=True))

    def _try_suspects(self, test: SurfaceTest, tests: int) -> None:
        """Run where the classifier suspects the model of failing, until a run does fail or the suspicion is gone.

        A design at the edge of those that cannot be run would otherwise stay in doubt. `tests` runs are kept back.
        """
        if not self._runs.undefined.any() and self.left >= tests + 2 * TESTS_PER_TARGET:
            self._runs.learn_at(test.assessment, test.suspected_of_failing(FAR_RUNS[0]))

    def _learned(self) -> Assessment:
        """Until the surrogates are sure, or only the test's runs are left. The sample is small until then."""
        infill, options = self._infill, settings()
        if self._problem.study.objective is None:
            self._event_limits = with_likeliest(self._surrogates, self._design, self._stated, self._rng)
        most, infill.is_known = infill.spent + self.left - max(self.left // 3, TESTS_PER_TARGET), True
        assessment = infill.assess(self._event_limits, options.coarse_error, np.inf, most)
        error = options.sampling_error(max(infill.errors(assessment).values(), default=0.0) / 2)
        if max(assessment.errors.values()) > error:
            is_known, assessment = infill.is_known, infill.assess(self._event_limits, error, 0)
            infill.is_known = is_known
        self.betas = assessment.betas
        return assessment

    def _start_round(self, test: SurfaceTest, far: Array, will_test: bool) -> Array:
        """The first points of the test. With `method.batch` they share a round with the `far` points."""
        together = Round(self._problem, fine=True)
        if len(far):
            together.add_margins(self._design, far)
        least = TESTS_PER_TARGET * min(test.regions, MOST_TESTED_TARGETS) + 2
        first = test.draw(min(together.filled(least), self.left - len(far)) * will_test, test.shares)
        if self._problem.study.method.batch:
            if len(first):
                together.add_margins(self._design, first)
            together.run()
        return first

    def _test(self, test: SurfaceTest, u: Array) -> bool:
        """Whether every interval is settled. It ends sooner if learning from the tests promises more."""
        assessment, learned, self._last_test = test.assessment, self._infill.runs_nearby(), test
        while True:
            test.add(u, self._runs.observe(assessment, u)[0])
            count, estimates = len(test.u), test.estimates(self.spent)
            excesses = {i: self._excess(one, i, count, assessment.errors[i]) for i, one in estimates.items()}
            wide = {assessment.weakest(i): min(one, 10.0) for i, one in excesses.items() if one > 1}
            least = TESTS_IF_SURPRISED * test.is_surprised(SLACK)
            is_settled, needed = not wide and count >= least, int(max(test.runs_needed(wide), least))
            learning_pays = needed > 2 * max(learned, count) and self.left > 2 * count
            if is_settled or learning_pays or not self.left:
                break
            more = min(
                Round(self._problem).filled(int(np.clip(needed - count, count // 4 + 1, count))), self.left
            )
            u = test.draw(more, {k: one**2 for k, one in wide.items() if k in test.candidates} or test.shares)
        plateaus = self._surrogates.plateaus
        # The runs are in the store, so asking for them again costs nothing.
        self._surrogates.learn(assessment.margins.run(self._design, test.u)[1].inputs())
        # Runs on a plateau that the fit lacked do not show how far off it was.
        is_settled &= self._surrogates.plateaus <= plateaus
        self._surrogates.note_infill(self._design, count)
        for i in (
            i for i, one in excesses.items() if one > 1 and assessment.weakest(i) not in test.candidates
        ):
            self._event_limits[i] = replace(self._event_limits[i], target=min(self.betas[i], HIGHEST_BETA))
        return is_settled

    def _excess(self, estimate: Estimate, i: int, tests: int, sample_error: float) -> float:
        """How many times too wide the interval is: at most 1 if it is narrow, or shows the target met or far off."""
        is_analysis = self._problem.study.objective is None
        target = (self._event_limits if is_analysis else self._stated)[i].target
        lowest = beta_of(estimate.upper)
        best = beta_of(estimate.pf) if estimate.pf else np.inf
        slack = min(SLACK + SLACK_PER_TEST * tests, LARGEST_SLACK)
        if estimate.pf:  # no run narrows the part that is the sample's own error
            slack = max(slack, float(np.hypot(SLACK, min(SAMPLE_ERRORS * sample_error, NEAR))))
        is_affordable = np.isfinite(self._effort.cov) and self.spent < self._effort.points / 3
        if is_affordable and estimate.cov and best < target + NEAR:
            return max(estimate.cov / self._effort.cov, (best - lowest) / LARGEST_SLACK)
        if lowest >= min(target, beta_of(SMALLEST)) - slack:
            return 0.0
        if not estimate.pf:
            return np.inf
        is_aimed = not is_analysis and np.isfinite(target)
        return (best - lowest) / max(slack, best - target + slack, (target - best) / 5 if is_aimed else 0.0)

    def _annotated(self, estimate: Estimate, i: int, is_unexplored: bool) -> Estimate:
        """With an upper bound that allows for what the surrogates have not learned, and notes that say why.

        A failed run says nothing of the structure: pf takes the surrogate's word, and the upper bound counts any
        region in which runs fail.
        """
        event, notes = self._event_limits[i].event, list(estimate.notes)
        failing = self._last_test.where_runs_fail(i)
        upper = min(estimate.upper + failing, event.ceiling)
        if undefined := int(self._runs.undefined[list(event.modes)].max()):
            failed = f"{undefined} of the {self.spent} runs failed or gave no margin."
            notes += [f"{failed} {IN_A_REGION.format(upper=upper)}"] if failing else [failed, BY_CHANCE]
        if is_unexplored:
            upper = min(upper + NO_FAILURE_SEEN / self.spent, event.ceiling)
            notes.append(UNEXPLORED)
        if self._last_test.lies_on_plateau(i):
            estimate, upper = replace(estimate, lower=0.0), event.ceiling
            notes.append(ON_PLATEAU)
        tests = self._last_test.compared(i)
        return replace(estimate, upper=upper, undefined=undefined, notes=(*notes, ASSUMPTION), tests=tests)
