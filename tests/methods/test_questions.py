"""Observations, measures and statistics in whole studies. The right values are closed forms."""

from dataclasses import replace
from typing import Any

import numpy as np
import pytest
from scipy.stats import norm
from support.small_studies import normal, warns

import rbdoflow
from rbdoflow.evaluation.evaluator import Evaluator
from rbdoflow.methods.adaptive.choices import Choices
from rbdoflow.methods.adaptive.conditioned_margins import margins_of
from rbdoflow.methods.adaptive.infill import Infill
from rbdoflow.methods.adaptive.models import Surrogates
from rbdoflow.methods.baseline import first_state
from rbdoflow.methods.check.measures import checked_measures
from rbdoflow.methods.state import Analysis, Learning
from rbdoflow.problem import Problem
from rbdoflow.study import load_study

RANDOM = {"X": normal(10, 1), "Y": normal(0, 1)}
BOX = {"random": RANDOM, "models": {"box": {"inputs": ["X", "Y"], "outputs": ["shown", "load"]}}}
LINEAR = {"box": lambda X, Y: {"shown": X, "load": X + Y}}
GAUGE = {"gauge": {"value": "shown", "equals": 11, "std": 1}}
"""It leaves X with the mean 10.5 and the variance 0.5."""


def runs(summary):
    return summary.runs.search + summary.runs.verify


def after_first_runs(study, function):
    """Yields the surrogates, which have seen too few runs to know a bend."""
    functions = {"box": function}
    with Evaluator(load_study(study, (), functions), None, functions=functions) as evaluator:
        problem = Problem(evaluator.study, evaluator)
        surrogates, rng = Surrogates(problem, Learning()), np.random.default_rng(0)
        Infill(surrogates, Choices.of(problem), problem.design.start, None, rng).begin()
        yield problem, surrogates


def test_a_design_is_sized_given_a_reading_of_a_solver():
    study = BOX | {
        "design": {"d": {"lower": 10, "upper": 30}},
        "objective": "d",
        "observed": GAUGE,
        "limit_states": {"g": {"safe": "load <= d", "beta": 3}},
        "statistics": ["load"],
    }
    summary = rbdoflow.solve(study, LINEAR)
    assert summary.confirmed and runs(summary) < 80
    assert (summary.design.d - 10.5) / 1.5**0.5 == pytest.approx(3, abs=0.03)
    assert summary.limit_states.g.beta == pytest.approx(3, abs=0.03)
    assert summary.limit_states.g.prior_beta == pytest.approx((summary.design.d - 10) / 2**0.5, abs=0.04)
    assert (
        pytest.approx({"mean": 10.5, "std": 0.5**0.5, "prior_mean": 10, "prior_std": 1}, 0.01)
        == summary.posterior.X
    )
    assert summary.posterior.Y == {"mean": 0, "std": 1, "prior_mean": 0, "prior_std": 1}
    assert summary.statistics.load.sobol.X.first == pytest.approx(1 / 3, abs=0.02)


def test_an_inequality_is_no_proof_test_and_conditions_one():
    study = {
        "random": RANDOM,
        "observed": {"seen": "X <= 11"},
        "limit_states": {"g": {"safe": "X <= 10.5"}},
    }
    summary = rbdoflow.solve(study)
    assert summary.proof_test is None
    assert summary.limit_states.g.pf == pytest.approx(1 - norm.cdf(0.5) / norm.cdf(1), rel=0.03)
    assert summary.posterior.X.mean == pytest.approx(10 - norm.pdf(1) / norm.cdf(1), abs=0.005)
    assert summary.observed.seen.probability == pytest.approx(norm.cdf(1), abs=0.005)
    tested = rbdoflow.solve(study | {"proof_test": {"passes": {"load": "X <= 10.8"}}})
    assert tested.proof_test.pf == pytest.approx(1 - norm.cdf(0.8) / norm.cdf(1), rel=0.05)


@pytest.mark.parametrize(
    ("observed", "words"),
    [
        ({"value": "X", "equals": 2, "std": 0.01}, "cannot explain the reading seen = 2"),
        ({"value": "X", "equals": [10, 10.02, 11], "std": 0.01}, "cannot explain the reading seen[2]"),
        ("X <= 2", "cannot explain what was seen to hold"),
    ],
)
def test_what_the_model_cannot_explain_is_a_doubt(observed, words):
    summary = rbdoflow.solve({"random": RANDOM, "observed": {"seen": observed}})
    assert not summary.confirmed and words in summary.doubts[0]
    assert summary.posterior.X.std > 0.05


def test_a_true_run_moves_a_margin_by_what_the_surrogate_misses_of_a_reading():
    study = BOX | {
        "observed": {"gauge": {"value": "shown", "equals": 10, "std": 0.01}},
        "limit_states": {"g": {"safe": "X - 20 <= -7"}},
    }
    for _, surrogates in after_first_runs(study, lambda X, Y: {"shown": X + 0.5 * (Y > 3.5), "load": X}):
        margins, v = margins_of(surrogates, np.empty(0)), np.array([[0.0, 0, 0], [0, 4, 0]])
        # Beyond the step the true posterior has X = 9.5, and so a margin of 3.5 in place of 3.
        assert (margins.run(np.empty(0), v)[0] / margins(np.empty(0), v))[:, 0] == pytest.approx(
            [1, 3.5 / 3], abs=0.01
        )


def test_a_reading_that_a_model_changes_with_the_design_is_a_doubt():
    study = {
        "design": {"d": {"lower": 1, "upper": 2}},
        "random": RANDOM,
        "models": {"box": {"inputs": ["X", "d"], "outputs": ["shown"]}},
        "objective": "d",
        "observed": GAUGE,
    }
    assert (
        "changes with the design" in rbdoflow.solve(study, {"box": lambda X, d: {"shown": X + d}}).doubts[0]
    )


def test_a_robust_optimum_of_a_solver():
    """With z standard normal, (m + 0.1 z)^2 has the mean m^2 + 0.01 and the variance 0.04 m^2 + 0.0002."""
    study = {
        "design": {"d": {"lower": 1, "upper": 4}},
        "random": {"T": normal("d", 0.1)},
        "models": {"box": {"inputs": ["T"], "outputs": ["area"]}},
        "objective": "expected(area) + 3 * std(area)",
        "constraints": {"least": "quantile(area, 0.05) >= 4"},
    }
    summary, d = rbdoflow.solve(study, {"box": lambda T: {"area": T**2}}), 2 + 0.1 * norm.isf(0.05)
    assert summary.confirmed and summary.baseline is None and runs(summary) < 60
    assert summary.design.d == pytest.approx(d, rel=0.002)
    assert summary.objective == pytest.approx(d**2 + 0.01 + 3 * np.sqrt(0.04 * d**2 + 0.0002), rel=0.005)
    assert summary.measures["std(area)"].runs >= 8


def test_stock_sizes_by_a_measure_given_a_reading():
    study = {
        "design": {"d": {"values": [12, 12.5, 13, 13.5]}},
        "random": RANDOM,
        "observed": {"gauge": {"value": "X", "equals": 11, "std": 1}},
        "objective": "d",
        "constraints": {"room": "expected(X + Y) + 2 * std(X + Y) <= d"},
    }
    summary = rbdoflow.solve(study)
    assert summary.confirmed and summary.design.d == 13
    assert summary.constraints.room == pytest.approx(13 - 10.5 - 2 * 1.5**0.5, abs=0.005)


def test_fresh_runs_correct_a_measure_that_the_surrogate_has_wrong():
    study, is_changed = BOX | {"constraints": {"c": "expected(load) <= 10.25"}}, []
    for problem, surrogates in after_first_runs(
        study, lambda X, Y: {"shown": X, "load": X + len(is_changed)}
    ):
        is_changed.append(True)
        analysis = Analysis(np.empty(0), np.zeros(2), np.empty(0), {}, np.empty(0))
        state = replace(first_state(problem), analysis=analysis, learning=surrogates.learning)
        state, outcome = checked_measures(problem, state, np.array([1.0, 0.5]))
    found = state.answers["measures"]["expected(load)"]
    assert abs(found["value"] - 11) < 2 * found["error"] < 1
    assert outcome.broken == ("c",) and not outcome.is_settled


def test_sobol_indices_of_a_solver_lie_within_their_errors():
    """The variances are 1 of X, 1 of Y and 0.25 of both."""
    summary = rbdoflow.solve(
        BOX | {"statistics": ["load"]}, {"box": lambda X, Y: {"shown": X, "load": X + Y + (X - 10) * Y / 2}}
    )
    load = summary.statistics.load
    assert summary.limit_states is None and runs(summary) < 100
    assert abs(load.mean - 10) < 2 * load.mean_error < 0.2 and abs(load.std - 1.5) < 2 * load.std_error < 0.2
    for entry in load.sobol.values():
        assert abs(entry.first - 1 / 2.25) < 2 * entry.first_error < 0.06
        assert abs(entry.total - 1.25 / 2.25) < 2 * entry.total_error < 0.06


def test_statistics_and_the_check_share_the_runs_that_are_granted():
    states = {"g": {"safe": "shown <= 14", "beta": 2}}
    study = BOX | {"statistics": ["load"], "limit_states": states, "verify": {"runs": 40}}
    summary = rbdoflow.solve(
        study, {"box": lambda X, Y: {"shown": X, "load": np.sin(4 * X) * np.cos(3 * Y) + Y / 3}}
    )
    assert summary.runs.verify <= 40 and summary.statistics and summary.limit_states.g.check


def test_too_few_runs_make_statistics_rough_and_say_so():
    study = BOX | {"statistics": ["load"], "verify": {"runs": 18}}
    summary = rbdoflow.solve(
        study, {"box": lambda X, Y: {"shown": X, "load": np.sin(4 * X) * np.cos(3 * Y) + Y / 3}}
    )
    assert summary.runs.verify <= 18 and warns(summary, "statistics of load are rough")
    assert summary.statistics.load.sobol.X.total is None and warns(summary, "No Sobol indices")


def test_inputs_that_depend_on_each_other_are_one_group():
    field = normal(0, 1) | {"field": {"at": [0, 1, 2], "length": 2}}
    study = {
        "random": RANDOM | {"F": field, "R": normal(0, 1), "C": normal("R", 1), "idle": normal(0, 1)},
        "correlation": [["X", "Y", 0.5]],
        "define": {"y": "X + Y + C + F[0]"},
        "statistics": ["y"],
    }
    y = rbdoflow.solve(study).statistics.y
    firsts = {name: 6 * entry.first for name, entry in y.sobol.items()}
    assert firsts == pytest.approx({"X": 3, "Y": 3, "F": 1, "R": 2, "C": 2, "idle": 0}, abs=0.03)
    assert (y.sobol.X.group, y.sobol.C.group, y.sobol.F.group) == (["X", "Y"], ["R", "C"], None)
    assert y.quantiles["0.99"] == pytest.approx(norm.ppf(0.99, 10, 6**0.5), abs=0.03)
    assert y.histogram.probabilities[1:-1] == pytest.approx(
        np.diff(norm.cdf(y.histogram.edges, 10, 6**0.5))[1:-1], abs=3e-3
    )


def sized_with_statistics(**sections: Any) -> Any:
    study = {
        "random": {"X": normal(10, 1), "Y": normal(5, 1)},
        "design": {"d": {"lower": 1, "upper": 5}},
        "models": {"m": {"inputs": ["X", "Y", "d"], "outputs": ["a"]}},
        "objective": "d",
        "constraints": {"c": "a <= 6"},
        "statistics": ["a"],
    }
    return rbdoflow.solve(study | sections, {"m": lambda X, Y, d: {"a": (X + 2 * Y) / d}})


def test_statistics_keep_to_max_runs() -> None:
    assert runs(sized_with_statistics(method={"max_runs": 4})) == 4


def test_statistics_of_a_model_for_which_no_run_is_left_are_not_given() -> None:
    models = {name: {"inputs": ["X", "Y"], "outputs": [name]} for name in ("shown", "load")}
    summary = rbdoflow.solve(
        BOX | {"models": models, "observed": GAUGE, "statistics": ["load"], "verify": {"runs": 20}},
        {"shown": lambda X, Y: {"shown": X + np.sin(3 * X * Y)}, "load": lambda X, Y: {"load": X + Y}},
    )
    assert summary.runs.verify <= 20 and warns(summary, "No statistics are given")


def test_one_run_gives_no_sobol_indices_and_says_why() -> None:
    summary = sized_with_statistics(verify={"runs": 1})
    for index in summary.statistics.a.sobol.values():
        assert [index.first, index.total, index.first_error, index.total_error] == [None] * 4
    assert warns(summary, "No Sobol indices are given for a")
