"""The optimum under other targets and less scatter, against closed forms."""

import math

import pytest
from support.sections import Program, lognormal

import rbdoflow
from rbdoflow.methods.adaptive import what_if
from rbdoflow.methods.adaptive.settings import tuned


def area(beta=3.0, load=0.2, strength=0.1):
    """Of a tie whose load and strength are lognormal, with means of 1."""
    load, strength = math.log1p(load**2), math.log1p(strength**2)
    return math.exp((strength - load) / 2 + beta * math.sqrt(load + strength))


def tie(program, upper=9, **sections):
    study = {
        "design": {"A": {"lower": 0.5, "upper": upper}},
        "random": {"P": lognormal(0.2), "R": lognormal(0.1)},
        "models": {"m": {"inputs": ["A", "P"], "outputs": ["stress"]}},
        "objective": "A",
        "limit_states": {"g": {"safe": "stress <= R", "beta": 3}},
    }
    return rbdoflow.solve(study | sections, {"m": program})


def test_the_estimates_match_closed_forms_and_take_no_run():
    program, plain = Program(lambda A, P: P / A), Program(lambda A, P: P / A)
    summary = tie(program)
    with tuned(what_if=False):
        assert tie(plain).what_if is None
    assert program.calls == plain.calls
    curve = {one["beta_shift"]: one["objective"] for one in summary.what_if.targets}
    assert curve == pytest.approx({s: area(3 + s) for s in (-0.5, -0.25, 0, 0.25, 0.5)}, rel=0.015)
    assert curve[0] == summary.objective
    assert dict(summary.what_if.half_scatter) == pytest.approx(
        {"P": area(load=0.1), "R": area(strength=0.05)}, rel=0.015
    )


def test_what_the_surrogates_would_gain_at_the_same_target_is_no_part_of_an_estimate(monkeypatch):
    optimum = what_if._optimum
    monkeypatch.setattr(what_if, "_optimum", lambda *arguments: optimum(*arguments) - 0.2)
    curve = [one["objective"] for one in tie(Program(lambda A, P: P / A)).what_if.targets]
    assert curve == pytest.approx([area(3 + s) for s in (-0.5, -0.25, 0, 0.25, 0.5)], rel=0.015)


def test_a_target_that_the_bounds_do_not_allow_has_no_estimate():
    summary = tie(Program(lambda A, P: P / A), upper=area(3.35))
    assert [one["objective"] is None for one in summary.what_if.targets] == [False] * 4 + [True]


def test_a_law_without_a_stated_scatter_shrinks_about_its_mean_and_a_maximum_keeps_its_sign():
    study = {
        "design": {"load": {"lower": 1, "upper": 20}},
        "random": {"R": {"dist": "uniform", "lower": 8, "upper": 12}},
        "maximize": "load",
        "limit_states": {"g": {"safe": "load <= R", "pf": 0.05}},
    }
    assert pytest.approx(9.1, abs=0.03) == rbdoflow.solve(study).what_if.half_scatter.R


def test_the_lesser_of_many_variables_get_a_first_order_estimate(monkeypatch):
    monkeypatch.setattr(what_if, "MOST_VARIABLES", 1)
    halved = tie(Program(lambda A, P: P / A)).what_if.half_scatter
    assert pytest.approx(area(strength=0.05), rel=0.015) == halved.R


def test_a_strength_given_by_its_fractile_keeps_its_mean_with_half_the_scatter():
    strength = {"dist": "lognormal", "cov": 0.1, "quantile": {"5%": 0.85}}
    summary = tie(Program(lambda A, P: P / A), random={"P": lognormal(0.05), "R": strength})
    assert 0.8 < summary.what_if.half_scatter.R / summary.objective < 0.93
