import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.small_studies import analysis, normal

from rbdoflow.errors import ModelError, StudyError
from rbdoflow.evaluation.evaluator import Evaluator
from rbdoflow.problem import Problem
from rbdoflow.study import load_study


@pytest.fixture
def build(tmp_path):
    evaluators = []

    def build(study, model=None):
        (tmp_path / "study.yaml").write_text(json.dumps(study, indent=1))
        (tmp_path / "model.py").write_text(model or "")
        loaded = load_study(tmp_path)
        evaluators.append(Evaluator(loaded, tmp_path / "runs"))
        return Problem(loaded, evaluators[-1])

    yield build
    for evaluator in evaluators:
        evaluator.__exit__(None, None, None)


def modelled(random, inputs, safe="y <= 10", define=None, **options):
    model = {"adapter": "python", "function": "model.py:f", "inputs": inputs, "outputs": ["y"], **options}
    return analysis(random, safe, models={"m": model}, define=define or {})


def gradient(problem):
    return problem.gradients(problem.design.start, np.zeros((1, problem.random.dim)), np.array([0]))[0]


def runs(problem):
    return problem.evaluator.ledger.totals()["search"]


@pytest.mark.parametrize("digits", [4, 6, 7, 17])
def test_differences_fit_the_printed_digits(build, digits):
    model = f"def f(a, b):\n    return {{'y': float('%.{digits}g' % (1 + a * b / 100))}}"
    problem = build(modelled({"a": normal(3, 0.3), "b": normal(5, 1)}, ["a", "b"]), model)
    assert_allclose(gradient(problem), [-0.015, -0.03], rtol=0.1 if digits == 4 else 0.03)


def test_only_what_reaches_the_model_costs_a_run(build):
    random = {"v": {**normal(1, 0.1), "size": 6}, "R": normal(10, 1)}
    problem = build(modelled(random, ["s"], "y <= R", {"s": "sum(v)"}), "def f(s):\n    return {'y': s * s}")
    assert_allclose(gradient(problem), [-1.2] * 6 + [1], rtol=3e-3)
    assert runs(problem) == 2


def test_many_inputs_of_one_variable_cost_one_run(build):
    study = modelled({"a": normal(1, 0.1)}, ["v"], define={"v": "a * [1, 2, 3, 4]"})
    problem = build(study, "def f(v):\n    return {'y': v.sum()}")
    assert_allclose(gradient(problem), [-1], rtol=1e-5)
    assert runs(problem) == 2


def test_a_model_may_give_part_of_its_gradient(build):
    model = "def f(a, b):\n    return {'y': a * b}, {'y': {'a': b}}"
    problem = build(modelled({"a": normal(3, 1), "b": normal(2, 1)}, ["a", "b"], gradients=True), model)
    assert_allclose(gradient(problem), [-2, -3], rtol=1e-5)
    assert runs(problem) == 2


def test_a_failed_step_is_taken_the_other_way(build):
    model = "def f(a):\n    assert a <= 3\n    return {'y': 2 * a}"
    assert_allclose(gradient(build(modelled({"a": normal(3, 1)}, ["a"]), model)), [-2], rtol=1e-5)


def test_one_model_may_feed_another(build):
    study = modelled({"a": normal(3, 1)}, ["a"], "z <= 100")
    study["models"]["n"] = {"adapter": "python", "function": "model.py:h", "inputs": ["y"], "outputs": ["z"]}
    model = "def f(a):\n    return {'y': 2 * a}\ndef h(y):\n    return {'z': y * y}"
    assert_allclose(gradient(build(study, model)), [-24], rtol=3e-3)


def test_correlation_holds_at_every_design(build):
    random = {"A": {"dist": "lognormal", "mean": "d", "std": 1}, "B": {"dist": "gumbel", "mean": 5, "std": 2}}
    study = analysis(random, "A <= B", design={"d": {"lower": 1, "upper": 9}}, correlation=[["A", "B", 0.6]])
    u = np.random.default_rng(0).standard_normal((400_000, 2))
    for mean in (1.5, 9.0):
        x = build(study).random.physical(np.array([[mean]]), u)
        assert x[:, 0].mean() == pytest.approx(mean, abs=0.01)
        assert np.corrcoef(x.T)[0, 1] == pytest.approx(0.6, abs=0.006)


def test_a_bad_distribution_is_refused_at_its_line(build):
    with pytest.raises(StudyError, match=r"study.yaml:\d+: random.A"):
        build(analysis({"A": {"dist": "lognormal", "mean": -1, "std": 1}}, "A <= 1"))


def test_an_undefined_start_names_the_limit_state(build):
    with pytest.raises(ModelError, match=r"limit_states.g is undefined at the start"):
        build(analysis({"A": normal(-1, 1)}, "sqrt(A) <= 1")).describe_start()


@pytest.mark.parametrize(("safe", "holds"), [("A <= 1", True), ("A < 1", False), ("A > 1", False)])
def test_equal_sides_at_the_start_break_a_strict_inequality(build, safe, holds):
    description = build(analysis({"A": normal(1, 1)}, safe)).describe_start()
    assert description["limit_states"]["g"]["holds"] is holds
