"""Discrete variables and ``maximize``. Most margins here are linear in normal variables, so that beta is exact."""

from itertools import product

import numpy as np
import pytest
from scipy.stats import norm

import rbdoflow
from rbdoflow.report.page import render
from rbdoflow.report.results import Results

LOAD, STRENGTH = {"dist": "normal", "mean": 100, "std": 15}, {"dist": "normal", "mean": 10, "std": 0.8}
DIAMETERS = [1.0, 1.25, 1.6, 2.0, 2.5, 3.2]
BOLTS = {
    "design": {"n": {"lower": 2, "upper": 12, "step": 1}, "d": {"values": DIAMETERS}},
    "random": {"F": LOAD, "R": STRENGTH},
    "objective": "n * (d**2 + 0.7)",
    "limit_states": {"shear": {"safe": "stress <= R", "beta": 3}},
}
FORMULA = {"define": {"stress": "F / (n * d**2)"}}
MODEL = {"inputs": ["n", "d", "F"], "outputs": ["stress"]}


def beta_of(area):
    return (10 * area - 100) / np.hypot(15, 0.8 * area)


def lightest(is_allowed=lambda n, d: True):
    safe = [
        (n, d) for n, d in product(range(2, 13), DIAMETERS) if beta_of(n * d**2) >= 3 and is_allowed(n, d)
    ]
    return dict(zip("nd", min(safe, key=lambda one: one[0] * (one[1] ** 2 + 0.7)), strict=True))


class Bolts:
    """A black box that notes what it is given."""

    def __init__(self, runs_at=lambda n, d: True):
        self.given, self._runs_at = [], runs_at

    def __call__(self, n, d, F):
        self.given.append((n, d))
        if not self._runs_at(n, d):
            raise ValueError("no mesh")
        return {"stress": F / (n * d**2)}

    def solve(self, *overrides):
        summary = rbdoflow.solve(BOLTS | {"models": {"m": MODEL}}, {"m": self}, overrides=overrides)
        assert all(type(n) is int and 2 <= n <= 12 and d in DIAMETERS for n, d in self.given)
        return summary


def test_a_black_box_gets_only_allowed_values_and_ends_at_the_enumerated_optimum():
    summary = (box := Bolts()).solve()
    assert (summary.status, summary.design) == ("converged", lightest())
    assert summary.limit_states.shear.check.meets_target
    assert len(box.given) == summary.runs.search + summary.runs.verify <= 80
    assert summary.continuous_optimum.objective < summary.objective
    assert summary.next_lighter.objective < summary.objective
    n, d = summary.next_lighter.design.values()
    assert float(summary.next_lighter.reason.split()[3]) == pytest.approx(beta_of(n * d**2), abs=0.05)


def test_wide_rounds_hold_only_allowed_values_too():
    summary = Bolts().solve("method.batch=16")
    assert summary.design == lightest()
    assert summary.rounds < (summary.runs.search + summary.runs.verify) / 4


def test_designs_at_which_the_model_fails_are_avoided():
    summary = Bolts(runs_at := lambda n, d: n > 4).solve()
    assert summary.design == lightest(runs_at) != lightest()


def test_an_analysis_runs_its_own_design_only():
    summary = (box := Bolts()).solve("objective=null", "design.n.start=5", "design.d.start=2")
    assert set(box.given) == {(5, 2.0)}
    assert summary.limit_states.shear.beta == pytest.approx(beta_of(20), abs=0.01)


def test_constraints_alone_are_met_exactly():
    summary = Bolts().solve(
        "limit_states=null", "constraints={stress: stress <= 6.25, few: n < 5, thin: d <= 2}"
    )
    assert (summary.status, summary.design) == ("converged", {"n": 4, "d": 2.0})


def test_a_vectorised_model_gets_integers_and_no_value_between():
    def bolts(n, d, F):
        assert n.dtype.kind == "i" and np.isin(d, DIAMETERS).all()
        return {"stress": F / (n * d**2)}

    study = BOLTS | {"models": {"m": MODEL | {"adapter": "python", "vectorized": True}}}
    summary = rbdoflow.solve(study, {"m": bolts})
    assert (summary.design, summary.runs.failed, summary.continuous_optimum) == (lightest(), 0, None)


def test_a_vectorised_model_that_may_be_called_between_the_values_gives_the_continuous_optimum():
    study = BOLTS | {"models": {"m": MODEL | {"adapter": "python", "vectorized": True}}}
    overrides = ["design.n.between=true", "design.d.between=true"]
    summary = rbdoflow.solve(study, {"m": lambda n, d, F: {"stress": F / (n * d**2)}}, overrides=overrides)
    n, d = summary.continuous_optimum.design.values()
    assert (summary.design, n) == (lightest(), pytest.approx(2))
    assert beta_of(n * d**2) == pytest.approx(3, abs=0.015)


def test_if_nothing_meets_the_target_the_closest_design_within_the_constraints_is_given():
    summary = rbdoflow.solve(BOLTS | FORMULA | {"constraints": {"budget": "n * (d**2 + 0.7) <= 17"}})
    affordable = [(n, d) for n, d in product(range(2, 13), DIAMETERS) if n * (d**2 + 0.7) <= 17]
    assert summary.status == "infeasible"
    assert tuple(summary.design.values()) == max(affordable, key=lambda one: one[0] * one[1] ** 2)
    assert "shear reaches beta" in summary.reason


def test_rounding_up_is_not_taken_for_safe_and_a_lighter_island_is_found():
    study = {
        "design": {"t": {"lower": 1, "upper": 20, "step": 1, "start": 18}},
        "random": {"k": {"dist": "normal", "mean": 1, "std": 0.01}, "F": LOAD},
        "models": {"m": {"inputs": ["t", "k"], "outputs": ["f"]}},
        "objective": "t",
        "limit_states": {
            "strength": {"safe": "F <= 28 * t", "beta": 3},
            "resonance": {"safe": "min(abs(f - 60) - 5, abs(f - 110) - 33) >= 0", "beta": 3},
        },
    }
    summary = rbdoflow.solve(study, {"m": lambda t, k: {"f": 10 * t * k}})
    assert summary.design.t == 7
    assert summary.continuous_optimum.design.t < 7
    assert summary.next_lighter.reason.startswith("resonance")


def test_a_row_reaches_a_model_whole_and_shares_a_design_with_a_continuous_variable(tmp_path):
    rows = {
        "<b>": (3.0, 4.1),
        "light": (1.0, 2.0),
        "=best": (2.0, 2.5),
        "dear": (4.0, 9.0),
        "poor": (1.5, 3.5),
    }
    (tmp_path / "steels.csv").write_text(
        "grade,k,price\n" + "".join(f"{n},{k},{p}\n" for n, (k, p) in rows.items())
    )

    def tie(steel, A, F):
        return {"stress": F / (A * rows[steel][0])}

    study = BOLTS | {
        "design": {"steel": {"table": str(tmp_path / "steels.csv")}, "A": {"lower": 2, "upper": 30}},
        "models": {"m": {"inputs": ["steel", "A", "F"], "outputs": ["stress"]}},
        "objective": "A * steel_price",
    }
    summary = rbdoflow.solve(study, {"m": tie})
    assert (summary.design.steel, summary.runs.failed) == ("=best", 0)
    assert 2.995 < beta_of(2 * summary.design.A) < 3.04
    assert set(summary.history()["design.steel"]) | set(summary.solver_runs()["steel"]) <= set(rows)
    page = render(Results(summary | {"design": {"steel": "<b>", "A": 1.0}}))
    assert "<b>&lt;b&gt;</b>" in page


def test_a_distribution_may_depend_on_a_discrete_vector_with_too_many_combinations_to_rate():
    loads, sizes = np.array([40, 55, 70, 100, 130, 170]), np.arange(1, 41)
    study = {
        "constants": {"load": loads.tolist()},
        "design": {"A": {"lower": 1, "upper": 40, "step": 1, "size": 6}},
        "random": {
            "F": {"dist": "normal", "mean": 1, "std": 0.15},
            "C": {"dist": "normal", "mean": "10 * A", "cov": 0.08},
        },
        "objective": "sum(A)",
        "limit_states": {"bar": {"safe": "F * load <= C", "beta": 3}},
    }
    expected = [int(sizes[beta_of(sizes * 100 / load) >= 3][0]) for load in loads]
    assert expected == rbdoflow.solve(study, overrides=["verify=none"]).design.A


def test_without_correction_the_reliability_method_decides():
    """FORM sees one side of the absolute value, and gives n = 3 a beta of 3.1. The true one is 2.9."""
    study = {
        "design": {"n": {"lower": 1, "upper": 6, "step": 1}},
        "random": {"e": {"dist": "normal", "mean": 0.001, "std": 0.968}},
        "objective": "n",
        "limit_states": {"gap": {"safe": "abs(e) <= n", "beta": 3}},
    }
    found = [rbdoflow.solve(study, overrides=[f"verify={mode}"]) for mode in ("correct", "report", "none")]
    assert [summary.design.n for summary in found] == [4, 3, 3]
    assert found[1].limit_states.gap.check.meets_target is False


def test_a_failure_cost_is_weighed_against_the_next_size():
    study = BOLTS | FORMULA | {"limit_states": {"shear": "stress <= R"}, "failure_cost": 2e4}
    costs = {
        (n, d): n * (d**2 + 0.7) + 2e4 * norm.sf(beta_of(n * d**2))
        for n, d in product(range(2, 13), DIAMETERS)
    }
    summary = rbdoflow.solve(study)
    assert tuple(summary.design.values()) == min(costs, key=costs.get)
    assert summary.total_cost == pytest.approx(min(costs.values()), rel=2e-3)


@pytest.mark.parametrize(("variable", "expected"), [({}, 10 - 3 * 0.8), ({"step": 0.25}, 7.5)])
def test_a_maximized_expression_keeps_its_sign(variable, expected):
    study = {
        "design": {"payload": {"lower": 1, "upper": 12} | variable},
        "random": {"R": STRENGTH},
        "maximize": "payload",
        "limit_states": {"strength": {"safe": "payload <= R", "beta": 3}},
    }
    summary = rbdoflow.solve(study)
    assert summary.objective == summary.design.payload == pytest.approx(expected, abs=0.01)
    assert summary.baseline.objective == pytest.approx(10, abs=0.01)
    assert (summary.history()["objective"] > 0).all()


def test_dakotas_steel_column_is_the_most_reliable_design_for_its_cost():
    laws = {
        "S": ("lognormal", 400, 35),
        "P1": ("normal", 5e5, 5e4),
        "P2": ("gumbel", 6e5, 9e4),
        "P3": ("gumbel", 6e5, 9e4),
        "B": ("lognormal", "b", 3),
        "D": ("lognormal", "d", 2),
        "H": ("lognormal", "h", 5),
        "F0": ("normal", 30, 10),
        "E": ("weibull", 21000, 4200),
    }
    bounds = {"b": (200, 400), "d": (10, 30), "h": (100, 500)}
    study = {
        "design": {name: {"lower": lower, "upper": upper} for name, (lower, upper) in bounds.items()},
        "random": {
            name: {"dist": dist, "mean": mean, "std": std} for name, (dist, mean, std) in laws.items()
        },
        "define": {"P": "P1 + P2 + P3", "euler": "pi**2 * E * B * D * H**2 / (2 * 7500**2)"},
        "maximize": "reliability",
        "constraints": {"cost": "b * d + 5 * h <= 4000"},
        "limit_states": {"stress": "P * (1 / (2 * B * D) + F0 / (B * D * H) * euler / (euler - P)) <= S"},
    }
    summary = rbdoflow.solve(study)
    assert list(summary.design.values()) == pytest.approx([200, 17.5, 100], rel=1e-4)
    assert summary.limit_states.stress.beta == pytest.approx(3.132, abs=5e-4)
    assert summary.objective == summary.system.check.beta


@pytest.mark.parametrize(
    ("objective", "is_flat"), [("sum(k <= x)", True), ("count", True), ("x", False), ("max(x, 2)", False)]
)
def test_a_stepped_objective_gets_a_warning_that_points_to_step(objective, is_flat):
    study = {
        "constants": {"k": list(range(1, 13))},
        "design": {"x": {"lower": 1, "upper": 12}},
        "models": {"m": {"inputs": ["x"], "outputs": ["count"]}},
        "objective": objective,
        "random": {"F": {"dist": "normal", "mean": 3, "std": 0.3}},
        "limit_states": {"enough": {"safe": "F <= count", "beta": 3}},
    }
    summary = rbdoflow.solve(
        study, {"m": lambda x: {"count": np.floor(x)}}, overrides=["method.max_cycles=1"]
    )
    assert any("flat in x" in warning and "step: 1" in warning for warning in summary.warnings) == is_flat
