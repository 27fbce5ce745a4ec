"""The check of a model whose every run counts, against exact probabilities."""

import numpy as np
import pytest
from scipy import stats
from support.hard_cases import FEW_RUNS, Case, Q, as_black_box, either, expected, linear
from support.small_studies import normal, warns

import rbdoflow
from rbdoflow.reliability.active_learning.infill import Prediction
from rbdoflow.reliability.active_learning.validation import Calibration
from rbdoflow.surrogates.piecewise import Piecewise


def analysed(function, dim, outputs, **sections):
    study = {
        "random": {"u": normal(0, 1) | {"size": dim}},
        "models": {"box": {"inputs": ["u"], "outputs": outputs}},
        **sections,
    }
    return rbdoflow.solve(study, {"box": lambda u: dict(zip(outputs, function(u), strict=True))})


@pytest.mark.parametrize(
    ("name", "most_runs"),
    [
        ("plane", 25),
        ("plane in 30", 50),
        ("convex", 60),
        ("mirror", 80),
        ("steep second region", 200),
        ("step", 300),
    ],
)
def test_a_target_that_is_just_missed_is_never_called_met(name, most_runs):
    case = FEW_RUNS[name]()
    summary = as_black_box(case, beta=0.06 - float(stats.norm.ppf(case.pf)))
    check = summary.limit_states.g.check
    assert check.lower <= case.pf <= check.upper
    assert check.pf == pytest.approx(case.pf, rel=0.06)
    assert check.meets_target is False
    assert summary.runs.verify <= most_runs
    assert "cannot rule out" in check.notes[-1]


def test_confirming_takes_an_interval_that_ends_within_a_twentieth_of_a_beta():
    assert as_black_box(linear(3, 3.0), beta=3.0).limit_states.g.check.meets_target is True
    case = FEW_RUNS["step"]()
    summary = as_black_box(case, "verify.runs=10", beta=3.0)
    check = summary.limit_states.g.check
    assert check.upper > Q(2.95) and check.meets_target is not True and not summary.confirmed


@pytest.mark.parametrize("runs", [10, 11, 24, 61])
def test_verify_runs_is_never_passed(runs):
    case = FEW_RUNS["box"]()
    assert 0 < as_black_box(case, f"verify.runs={runs}").runs.verify <= runs


def test_too_few_runs_give_a_warning_and_no_check():
    summary = as_black_box(linear(3, 3.0), "verify.runs=5", beta=3.0)
    assert summary.limit_states.g.check is None and warns(summary, "not checked")


def test_the_runs_that_estimate_pf_are_new_to_the_surrogate(monkeypatch):
    """A surrogate that is off by 0.1 in beta, and sure of itself, is corrected by the test alone."""
    restored = Piecewise._restored
    monkeypatch.setattr(Piecewise, "_restored", lambda self, standardized: restored(self, standardized) + 0.1)
    check = as_black_box(linear(3, 3.0)).limit_states.g.check
    assert Q(3.1) < check.lower <= Q(3.0) <= check.upper < Q(2.9)


def test_a_system_and_a_proof_test_share_the_runs():
    summary = analysed(
        lambda u: (4 + u[0] - u[1], 300 - 100 * u[2], u[0] + 2),
        3,
        ["a", "b", "test"],
        limit_states={"a": "a >= 0", "b": "b >= 0"},
        system={"kind": "series"},
        proof_test={"passes": {"test": "test >= 0"}},
    )
    given = expected(lambda x: Q(4 + x), stats.truncnorm(-2, 12))
    found = [summary.limit_states.a, summary.limit_states.b, summary.system, summary.proof_test]
    assert [entry.check.pf for entry in found] == pytest.approx(
        [given, Q(3), either(given, Q(3)), Q(2)], rel=0.05
    )
    assert summary.runs.verify <= 60


def test_the_one_weak_mode_among_many_is_told_from_the_rest():
    betas = np.where(np.arange(60) == 41, 3.0, 9.0)
    summary = analysed(lambda u: [betas - np.resize(u, 60)], 5, ["g"], limit_states={"g": "g >= 0"})
    checks = [entry.check for entry in summary.limit_states.values()]
    assert checks.pop(41).pf == pytest.approx(Q(3), rel=0.05)
    assert max(check.upper for check in checks) < 1e-6


def test_a_stress_that_all_but_vanishes_keeps_its_bound_however_its_logarithm_errs():
    summary = analysed(
        lambda u: (np.exp(0.1 * u[0]), 1e-4 * (1e-3 + abs(np.sin(5 * u[1])))),
        2,
        ["main", "idle"],
        limit_states={name: {"safe": f"{name} <= 1.4", "beta": 3} for name in ("main", "idle")},
    )
    assert summary.confirmed and summary.limit_states.idle.check.upper < Q(4)


def test_a_region_in_which_runs_fail_widens_the_interval():
    case = Case(2, lambda u: np.where(u[1] > 2, np.nan, 3 - u[0]), Q(3))
    check = as_black_box(case, beta=3.0).limit_states.g.check
    assert check.pf == pytest.approx(Q(3), rel=0.05)
    assert 0.9 * Q(2) < check.upper < 1.3 * Q(2)
    assert check.undefined > 0 and "runs failed" in check.notes[0]
    assert check.meets_target is None


@pytest.mark.parametrize("value", [1.0, 0.0])
def test_a_flat_margin_gives_only_the_bound_that_counting_gives(value):
    summary = as_black_box(Case(2, lambda u: np.full(1, value), 0.0), "verify.runs=30", beta=3.0)
    check = summary.limit_states.g.check
    assert check.pf is None and check.upper > 0.1 and check.meets_target is None


def test_a_structure_that_always_fails():
    check = as_black_box(Case(2, lambda u: -1 - u[0] ** 2, 1.0), beta=3.0).limit_states.g.check
    assert check.pf == pytest.approx(1, abs=0.01) and check.meets_target is False


def test_a_pass_or_fail_flag_is_split_by_its_two_values():
    case = FEW_RUNS["step"]()
    check = as_black_box(case, "verify.runs=300", beta=3.06).limit_states.g.check
    assert check.lower <= case.pf <= check.upper < 1.1 * case.pf


@pytest.mark.parametrize("seed", range(3))
def test_a_second_mechanism_once_seen_is_not_lost(seed):
    """Runs along one ray leave its plane undetermined, and the surrogate is then sure of a wrong one."""
    case = FEW_RUNS["steep second region"]()
    check = as_black_box(
        case, f"seed={seed}", beta=0.06 - float(stats.norm.ppf(case.pf))
    ).limit_states.g.check
    assert check.lower <= case.pf <= check.upper and check.meets_target is False


@pytest.mark.parametrize(("predicted", "observed"), [(0.05, -np.inf), (np.inf, -0.05)])
def test_a_failure_that_was_predicted_safe_counts_though_a_margin_is_infinite(predicted, observed):
    mean, zero = np.full((6, 1), predicted), np.zeros((6, 1))
    prediction = Prediction(mean, zero + 0.02, zero, mean, zero, zero)
    assert Calibration.of(prediction, zero + observed, zero + 1).bias[0] * 0.02 < -1
