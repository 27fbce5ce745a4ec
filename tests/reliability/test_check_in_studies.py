"""The hard cases as a user would write them, through FORM and the verify stage."""

import pytest
from scipy import stats
from support.hard_cases import CASES, Q
from support.loop import solve


def check_of(text, folder):
    (folder / "study.yaml").write_text(text)
    record = solve(folder)
    assert record["status"] == "converged"
    return record["limit_states"]["g"]["check"]


@pytest.mark.parametrize(
    "name",
    [
        "even odds",
        "step",
        "hidden",
        "hidden in 100",
        "box in 10",
        "sphere",
        "slab",
        "convex in 10",
        "product",
        "waves",
    ],
)
def test_hard_case(name, tmp_path):
    case = CASES[name]()
    assert check_of(case.study(), tmp_path)["pf"] == pytest.approx(case.pf, rel=0.08, abs=0)


@pytest.mark.parametrize(
    ("random", "safe", "pf"),
    [
        ("x: {dist: exponential, mean: 1, size: 20}", "sum(x) <= 50", stats.gamma.sf(50, 20)),
        ("x: {dist: normal, mean: -10, cov: 0.1}", "x <= -5", Q(5)),
        ("x: {dist: normal, mean: 3, std: 1}", "sqrt(x) <= 3", Q(3)),
        ("x: {dist: uniform, lower: 0, upper: 1, size: 5}", "sum(x) <= 4.9", 0.1**5 / 120),
        ("x: {dist: uniform, lower: 0, upper: 1, size: 2}", "x[0] <= 2 + x[1]", 0),
        ("x: {dist: uniform, lower: 0, upper: 1, size: 2}", "x[0] >= 2 + x[1]", 1),
    ],
)
def test_physical_variables(random, safe, pf, tmp_path):
    check = check_of(f"random:\n  {random}\nlimit_states:\n  g: {{safe: '{safe}'}}\n", tmp_path)
    assert check["pf"] == pytest.approx(pf, rel=0.08, abs=0)
    assert check["verdict"] == {0: "impossible", 1: "certain"}.get(pf)
