import numpy as np
import pytest
from scipy.special import ndtr
from support.bundled import objective, outputs
from support.ten_bar import solver_stresses

from rbdoflow.evaluation.evaluator import Evaluator
from rbdoflow.probability.marginals import marginal
from rbdoflow.study import load_study

# Table 8 of Acar et al., with the diagonals' areas unrounded.
BASELINE = np.array([7.9, 0.1, 8.1, 3.9, 0.1, 0.1, *np.sqrt(2) * np.array([4.1, 3.9, 2.6, 0.1])])
OPTIMUM = np.array([7.383, 0.1, 6.987, 3.917, 0.561, 0.1, 4.913, 5.264, 3.777, 0.132])
SOLVERS = [
    pytest.param("calculix", marks=pytest.mark.needs("ccx")),
    pytest.param("nastran", marks=pytest.mark.needs("mystran")),
]


@pytest.fixture(scope="module")
def study():
    return load_study("ten_bar_truss")


def member_probabilities(study, areas, count=400_000):
    """Sample the study's response, and integrate its lognormal strength in closed form."""
    rng = np.random.default_rng(0)
    values = study.constant_values() | {"A": areas[None]}
    laws = {
        name: marginal(variable.dist, {key: p.evaluate(values) for key, p in variable.parameters.items()})
        for name, variable in study.random.items()
    }
    strength = laws.pop("strength")
    for name, law in laws.items():
        size = study.random[name].size
        values[name] = law.from_normal(rng.standard_normal((count, size) if size else count))
    inputs = {name: study.define[name].evaluate(values) for name in study.models["truss"].inputs}
    with Evaluator(study, None) as evaluator:
        values |= evaluator.run("truss", inputs, bulk=True)
    return ndtr(strength.to_normal(study.limit_states["member"].safe.lesser.evaluate(values))).mean(axis=0)


def test_the_papers_baseline_is_fully_stressed(study):
    sigma = outputs(study, area=[BASELINE], load1=[100], load2=[100])["sigma"][0]
    assert sigma == pytest.approx([25, 25, -25, -25, 0, 25, 25, -25, 37.5, -25], abs=1e-9)
    assert objective(study, A=BASELINE) == pytest.approx(1497.6)


def test_baseline_probabilities_match_the_recomputed_ones(study):
    pf = member_probabilities(study, BASELINE)
    expected = [2.03, 10.41, 0.477, 2.16, 0.372, 10.40, 1.65, 1.77, 0, 10.20]
    assert 1e3 * pf == pytest.approx(expected, rel=0.06, abs=0.07)
    assert pf.sum() == pytest.approx(0.0395, rel=0.015)


def test_the_recomputed_optimum_is_as_safe_as_the_baseline(study):
    assert objective(study, A=OPTIMUM) == pytest.approx(1402.9, abs=0.1)
    assert member_probabilities(study, OPTIMUM).sum() == pytest.approx(0.0395, rel=0.015)


@pytest.mark.parametrize("adapter", SOLVERS)
@pytest.mark.parametrize(("areas", "load1", "load2"), [(BASELINE, 100, 100), (OPTIMUM, 55, 80)])
def test_real_solvers_agree(study, adapter, areas, load1, load2):
    ours = outputs(study, area=[areas], load1=[load1], load2=[load2])["sigma"][0]
    assert solver_stresses(adapter, areas, load1, load2) == pytest.approx(ours, abs=1e-3)
