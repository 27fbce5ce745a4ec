"""Each of the engine's parts alone: the surrogate, the acquisition, the subproblem, the trust region and the check."""

from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
from support.hard_cases import Q
from support.sections import LOAD, STRENGTH, Program, bending, exceeds, factor_for

from rbdoflow.evaluation.evaluator import Evaluator
from rbdoflow.methods.adaptive.assessment import Assessment
from rbdoflow.methods.adaptive.choices import Choices
from rbdoflow.methods.adaptive.continuous import ContinuousSubproblem
from rbdoflow.methods.adaptive.goal import Goal
from rbdoflow.methods.adaptive.infill import Infill
from rbdoflow.methods.adaptive.landscape import Landscape
from rbdoflow.methods.adaptive.method import Adaptive
from rbdoflow.methods.adaptive.models import Surrogates
from rbdoflow.methods.adaptive.repair import Acceptance
from rbdoflow.methods.adaptive.restoration import towards_safety
from rbdoflow.methods.adaptive.scatter import Scatter
from rbdoflow.methods.adaptive.settings import settings, tuned
from rbdoflow.methods.adaptive.state import Phase, Step
from rbdoflow.methods.adaptive.trust_region import TrustRegion, realized_gain, remaining_gain, with_merit
from rbdoflow.methods.baseline import first_state
from rbdoflow.methods.check.solver import Effort, SolverCheck
from rbdoflow.methods.state import Analysis
from rbdoflow.problem import Problem
from rbdoflow.reliability.active_learning.exploration import (
    around,
    like_regions,
    missing_likes,
    spread,
    spread_points,
)
from rbdoflow.reliability.active_learning.limits import beta_of
from rbdoflow.study import load_study
from rbdoflow.surrogates.piecewise import Piecewise

STUDY = {
    "design": {"b": {"lower": 0.3, "upper": 5, "start": 1}, "h": {"lower": 0.3, "upper": 5, "start": 1.6}},
    "random": {"P": LOAD, "R": STRENGTH},
    "models": {"program": {"inputs": ["b", "h", "P"], "outputs": ["stress"]}},
    "objective": "b + h",
    "limit_states": {"g": {"safe": "stress <= R", "beta": 3.5}},
}
STEP = Step(0.5, True, 0.1, 0.0, 0.0, True, np.array([9.0, 0.0]), np.array([0.1]), 10.0, np.ones(0))
"""It promises a cost of 9 in place of 10, with its one margin at zero."""


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def program():
    return Program(bending)


@contextmanager
def begun(study, function, rng):
    """The goal of a study, after its first runs."""
    functions = dict.fromkeys(study["models"], function)
    with Evaluator(load_study(study, functions=list(functions)), None, functions=functions) as evaluator:
        problem = Problem(evaluator.study, evaluator)
        state, choices = first_state(problem), Choices.of(problem)
        surrogates = Surrogates(problem, state.learning)
        Infill(surrogates, choices, state.design, np.zeros(len(state.design)), rng).begin()
        yield Goal(surrogates, choices, state)


@pytest.fixture
def goal(program, rng):
    with begun(STUDY, program, rng) as goal:
        yield goal


def learned(goal, rng):
    infill = Infill(goal.surrogates, goal.choices, goal.state.design, np.full(2, 0.08), rng)
    return infill, infill.assess(goal.event_limits(), 0.005, 3)


def test_the_surrogate_has_a_plane_after_the_first_runs_and_is_rebuilt_without_any(goal, program):
    (model, surrogate), calls = next(iter(goal.surrogates.of.items())), program.calls
    z = np.array([[1.1, 1.5, 1.4]])
    assert calls <= 8 and surrogate.predict(z)[0, 0] == pytest.approx(bending(*z[0]), rel=0.03)
    again = Surrogates(goal.problem, goal.surrogates.learning)
    assert again.respond(model, z) == pytest.approx(surrogate.predict(z)) and program.calls == calls


def test_the_acquisition_runs_on_the_limit_surface_until_it_is_known(goal, program, rng):
    infill, _ = learned(goal, rng)
    assert infill.is_known and 0 < infill.spent <= 9
    b, h, P = next(iter(goal.surrogates.of.values())).z[-infill.spent :].T
    assert np.all((bending(b, h, P) > 0.55) & (P > 1.4)), "as near to failing as a weak strength needs"
    event_limits = goal.event_limits(is_extrapolated=False)
    found = Assessment(goal.surrogates, goal.state.design, event_limits, 0.003, rng).betas[0]
    assert found == pytest.approx(beta_of(exceeds(1.6**2)), abs=0.03)


def test_the_subproblem_finds_the_optimum_with_no_run_and_keeps_to_its_radius(goal, program, rng):
    learned(goal, rng)
    calls, subproblem = program.calls, ContinuousSubproblem(goal, rng)
    b, h = subproblem.solve(goal.state.design, 1.0, is_precise=True).design
    assert h / b == pytest.approx(2, rel=0.05) and b * h**2 == pytest.approx(factor_for(Q(3.5)), rel=0.02)
    short = subproblem.solve(goal.state.design, 0.01, is_precise=True).step
    assert short.at_limit and short.length == pytest.approx(0.01) and short.violation > 0
    assert program.calls == calls


def test_bisection_leads_from_a_failing_design_to_one_that_just_holds(goal, rng):
    learned(goal, rng)
    design = np.array([0.4, 0.4])
    analysis = Analysis(design, np.array([0.8]), np.empty(0), {}, design)
    lost = Goal(goal.surrogates, goal.choices, replace(goal.state, design=design, analysis=analysis))
    b, h = towards_safety(lost, rng)
    assert beta_of(exceeds(b * h**2)) == pytest.approx(3.55, abs=0.25)


def test_the_check_spends_no_more_than_it_is_given_and_explores_with_the_rest(goal, program, rng):
    calls, event_limits = program.calls, goal.event_limits(is_extrapolated=False)
    check = SolverCheck(goal.surrogates, goal.state.design, event_limits, Effort(60), rng)
    assert check.run(lambda betas: True) and check.spent < 40
    assert not check.explore() and check.spent == program.calls - calls == 60
    assert check.estimates()[0].pf == pytest.approx(exceeds(1.6**2), rel=0.08)


def test_only_runs_of_other_designs_are_forgotten_and_the_check_then_looks_again(goal, rng):
    surrogates, (model,) = goal.surrogates, goal.surrogates.of
    far_out = np.column_stack([np.tile(goal.state.design, (12, 1)), np.linspace(20, 30, 12)])
    left_behind = np.column_stack([rng.uniform(3, 4, (12, 2)), np.ones(12)])
    surrogates.learn({model: np.vstack([far_out, left_behind])})
    surrogates.note(looked_far_at=goal.state.design)
    with tuned(most_runs=16):
        surrogates.forget_far_runs(goal.state.design)
    kept = surrogates.of[model]
    assert (kept.rows_of(far_out) >= 0).all() and (kept.rows_of(left_behind) < 0).all()
    assert surrogates.learning.looked_far_at is None


def test_the_check_clears_a_design_that_failed_runs_of_its_neighbours_cast_doubt_on(goal, program, rng):
    learned(goal, rng)
    program.function = lambda b, h, P: bending(b, h, P) if h < 1.61 else 1 / 0
    goal.surrogates.learn({goal.surrogates.models[0]: np.array([[1.0, 1.62, 0.6], [1.0, 1.63, 0.5]])})
    check = SolverCheck(goal.surrogates, goal.state.design, goal.event_limits(), Effort(150), rng)
    assert goal.surrogates.has_failed_runs and check.run(lambda _: True)
    (estimate,) = check.estimates().values()
    assert not estimate.undefined and estimate.upper < 1.2 * estimate.pf


def test_the_pieces_that_a_fit_may_lack_widen_the_interval(goal, program, rng, monkeypatch):
    learned(goal, rng)
    check = SolverCheck(goal.surrogates, goal.state.design, goal.event_limits(), Effort(60), rng)
    assert check.run(lambda _: True) and not goal.surrogates.unseen_share
    (smooth,) = check.estimates().values()
    monkeypatch.setattr(Piecewise, "pieces", 10)
    (kinked,) = check.estimates().values()
    assert kinked.pf == smooth.pf and smooth.upper < 1.2 * smooth.pf < kinked.upper


@pytest.mark.parametrize(("promised", "is_off"), [(0.0, True), (0.2, False)])
def test_a_design_goes_on_if_the_limit_that_stopped_its_step_does_not_bind(goal, promised, is_off):
    state, (event,) = goal.state, goal.aims
    analysis = Analysis(state.design, np.ones(1), np.empty(0), {}, state.design, sampled={event: 3.7})
    memory = replace(state.method_state, step=replace(STEP, predicted=np.array([9.0, promised])))
    goal = Goal(goal.surrogates, goal.choices, replace(state, analysis=analysis).keeping(memory))
    assert Acceptance(goal).is_off({event: 3.7}) is is_off


def test_a_look_that_still_surprises_is_repeated_by_the_next_check(goal, program, rng):
    program.function = lambda b, h, P: bending(b, h, P) * (1e3 if P < 0.7 else 1)
    event_limits = goal.event_limits(is_extrapolated=False)
    with tuned(looks=1):
        SolverCheck(goal.surrogates, goal.state.design, event_limits, Effort(40), rng).run(lambda betas: True)
    assert goal.surrogates.learning.looked_far_at is None


@pytest.mark.parametrize(
    ("rating", "error", "radius"),
    [([9.0, 0.0], 0.0, 0.85), ([9.5, 0.0], 0.0, 0.5), ([9.0, -0.45], 0.0, 0.25), ([9.0, -0.45], 0.3, 0.85)],
    ids=["as promised", "half the gain", "a miss", "a miss that the surrogate's error explains"],
)
def test_one_ratio_sets_the_radius(rating, error, radius):
    region = TrustRegion(widest=2.0)
    assert region.after(STEP, 0.5, region.ratio(STEP, np.array(rating), error)) == pytest.approx(radius)


def test_a_violation_that_is_cheap_to_mend_still_shrinks_the_radius():
    step = replace(STEP, gain=0.005, predicted=np.array([9.0, 0.0, 0.0]), prices=np.array([0.01, 1e-5]))
    assert TrustRegion(widest=2.0).ratio(step, np.array([9.0, 0.0, -1.0]), 0.0) < 0


def test_a_search_does_not_settle_by_shrinking_a_radius_that_holds_it_back():
    region = TrustRegion(widest=2.0)
    assert region.once_settled(STEP, 0.5) == 0.5
    assert region.once_settled(replace(STEP, at_limit=False, length=0.2), 0.5) == 0.2


def test_the_subproblem_sees_sections_take_over_that_governed_nowhere():
    """One section governs. The eleven others are thinned until all are alike."""
    study = STUDY | {
        "design": {"t": {"lower": 1, "upper": 5, "start": [2.6] + 11 * [3.0]}},
        "random": STUDY["random"] | {"built": {"dist": "normal", "mean": "t", "cov": 0.06}},
        "models": {},
        "objective": "sum(t)",
        "limit_states": {"g": {"safe": "max(P / built) <= R", "beta": 3.3}},
    }
    with Evaluator(load_study(study), None) as evaluator:
        problem = Problem(evaluator.study, evaluator)
        state, alike = first_state(problem), np.full(12, 2.6)
        goal = Goal(Surrogates(problem, state.learning), Choices.of(problem), state)
        before, predicted = Landscape(goal, state.design, 0.005).betas(np.array([state.design, alike]))[0][0]
        sampled = Landscape(goal, alike, 0.005).assessment.betas[0]
    assert before - sampled > 0.2 and predicted == pytest.approx(sampled, abs=0.04)


def test_steps_around_a_run_on_the_flank_of_a_band_mostly_lead_into_it(rng):
    for width in (0.02, 0.2):
        steps = [around(np.zeros(4), np.arange(3), 8, rng)[:, 0] / width for _ in range(200)]
        assert np.mean([np.any((one > 0.25) & (one < 1.25)) for one in steps]) > 0.55


@pytest.mark.parametrize(("gain", "share"), [(1e-3, 2), (0.1, 0)])
def test_a_constraint_that_short_steps_keep_breaking_is_held_tighter(program, rng, gain, share):
    study = load_study(STUDY | {"constraints": {"c": "stress <= 1"}}, functions=["program"])
    with Evaluator(study, None, functions={"program": program}) as evaluator:
        problem = Problem(study, evaluator)
        state, choices = first_state(problem), Choices.of(problem)
        surrogates = Surrogates(problem, state.learning)
        Infill(surrogates, choices, state.design, np.zeros(2), rng).begin()
        state = state.keeping(replace(state.method_state, step=replace(STEP, gain=gain)))
        goal = Goal(surrogates, choices, state)
        broken = Analysis(state.design, np.r_[1.0, -0.1 * goal.units.margins], np.empty(0), {}, state.design)
        before = Landscape(goal, state.design, 0.02).certain(state.design[None])[0, 1]
        for _ in range(2):
            state = state.keeping(replace(state.method_state, back_offs=goal.back_offs(broken)))
            goal = Goal(surrogates, choices, state)
        after = Landscape(goal, state.design, 0.02).certain(state.design[None])[0, 1]
    assert before - after == pytest.approx(0.1 * share)


@pytest.mark.parametrize(("known", "missing"), [(2, []), (4, [4, 5]), (6, [])])
def test_the_likes_of_several_regions_are_sought_along_the_axes_that_have_none(rng, known, missing):
    def margin(u):
        return 3 - u[:, :known].max(axis=1)

    failures = rng.standard_normal((1200, 6)).clip(max=2.5)
    failures[np.arange(1200), np.arange(1200) % known] = 3.3
    u = missing_likes(margin, like_regions(margin, failures, np.arange(6)), np.arange(6))
    assert [point.argmax() for point in u] == missing and all(point.max() > 3.3 for point in u)


def test_one_flat_region_that_three_inputs_share_has_no_likes(rng):
    def margin(u):
        return 2 - u[:, :3].sum(axis=1) / np.sqrt(3)

    u = rng.standard_normal((40_000, 6))
    assert not like_regions(margin, u[margin(u) < 0], np.arange(6))


def test_a_small_radius_hides_no_gain_where_nothing_binds():
    tiny = replace(STEP, gain=1e-4)
    assert remaining_gain(tiny, 0.001) == 1e-4
    assert remaining_gain(replace(tiny, binds=False), 0.001) == pytest.approx(0.01)


def merits_after(costs, margins):
    merits = ()
    for rating in zip(costs, margins, strict=True):
        merits = with_merit(merits, STEP, np.array(rating))
    return merits


def test_steps_that_only_trade_cost_for_shortfall_gain_nothing():
    margins = np.array([-3.0, 0.0, -0.2, -0.05, -0.4, 0.0])
    merits = merits_after(10 + margins + [5, 0, 0, 0, 0, 0], margins)
    assert realized_gain(merits, STEP) == pytest.approx(0, abs=1e-12)
    assert realized_gain(merits[1:], STEP) == realized_gain(merits, replace(STEP, binds=False)) == np.inf


@pytest.mark.parametrize("costs", [[10.4, 10.3, 10.2, 10.1, 10], [10, 10, 10, 10, 10.4]])
def test_neither_progress_nor_bad_news_passes_for_a_stall(costs):
    assert realized_gain(merits_after(costs, np.zeros(5)), STEP) == pytest.approx(0.01)


def test_like_regions_count_as_pieces_where_a_fit_has_rounded_their_kinks_off(goal):
    goal.surrogates.note(like_regions=8)
    assert goal.surrogates.unseen_share == pytest.approx(6 * settings().unseen_per_piece)


def test_spread_points_lie_in_every_slice_of_every_axis(rng):
    u = spread_points(4, np.array([0, 2, 3]), 200, rng)
    assert not u[:, 1].any()
    for column in (0, 2, 3):
        assert sorted((200 * Q(u[:, column] / spread(3))).astype(int)) == list(range(200))


@pytest.mark.parametrize("skewness", [-0.9, 0.0, 0.9])
def test_scatter_has_its_moments_and_lowers_the_margin(skewness):
    z, weights = np.polynomial.hermite_e.hermegauss(31)
    shifts = Scatter(np.array([0.3]), np.array([skewness]), 100)(z[:, None])[:, 0]
    moments = [weights @ (shifts / 0.3) ** power / weights.sum() for power in (1, 2, 3)]
    assert moments == pytest.approx([0, 1, skewness], abs=0.06) and np.all(np.diff(shifts) < 0)


def test_tuned_settings_hold_only_inside():
    before = settings()
    with tuned(looks=0):
        assert settings() == replace(before, looks=0) != before
    assert settings() == before


def test_many_scalars_and_vectors_that_share_one_fit_keep_their_places(rng):
    factors = {f"s{k}": k + 1.0 for k in range(14)} | {
        f"v{k}": np.array([100.0, 200.0]) * (k + 1) for k in range(3)
    }
    study = STUDY | {"models": {"program": {"inputs": ["b", "h", "P"], "outputs": list(factors)}}}
    study["limit_states"] = {"g": {"safe": "s0 <= R", "beta": 3.5}}
    with begun(study, lambda **z: {name: k * bending(**z) for name, k in factors.items()}, rng) as goal:
        (surrogate,) = goal.surrogates.of.values()
        assert len(surrogate.fits) == 1
        assert surrogate.predict(surrogate.z) == pytest.approx(surrogate.y, rel=0.01)


@pytest.mark.parametrize("batch", [None, 8])
@pytest.mark.parametrize("points", [10, 13, 16])
def test_a_check_that_is_surprised_keeps_to_a_tight_budget(points, batch, program, rng):
    with begun(STUDY | ({"method": {"batch": batch}} if batch else {}), program, rng) as goal:
        program.function = lambda b, h, P: bending(b, h, P) * (1e3 if P < 0.7 else 1)
        calls, event_limits = program.calls, goal.event_limits(is_extrapolated=False)
        check = SolverCheck(goal.surrogates, goal.state.design, event_limits, Effort(points), rng)
        is_tested = check.run(lambda _: True)
    assert program.calls - calls <= check.spent <= points
    assert check.estimates() if is_tested else not check.left


def test_an_unchecked_design_that_its_own_analysis_refutes_goes_on(program, rng):
    sizes = {name: {"values": [1.0, 2.0, 3.0]} for name in "bh"}
    with begun(STUDY | {"design": sizes, "verify": {"mode": "none"}}, program, rng) as goal:
        method = Adaptive(goal.problem, goal.targets)
        state = method.analyse(replace(goal.state, learning=goal.surrogates.learning, design=np.ones(2)))
        state = state.keeping(replace(state.method_state, phase=Phase.CHECK))
        assert state.method_state.standing.faults and method.update(state).status is None
