"""`on_divergence: fails`: a tie that yields, and so does not converge, where its load passes A times its strength."""

import math

import numpy as np
import pytest
from scipy import stats
from support.sections import lognormal

import rbdoflow
from rbdoflow.surrogates.capacity import CONVERGED, Capacity

LOAD, STRENGTH = math.log1p(0.15**2), math.log1p(0.07**2)


def true_beta(area):
    return (math.log(area) + (LOAD - STRENGTH) / 2) / math.sqrt(LOAD + STRENGTH)


def tie(tells_share=True):
    def program(A, fy, F):
        if np.any(A * fy < F):
            raise rbdoflow.Diverged("no equilibrium", float(np.min(A * fy / F)) if tells_share else None)
        return {"u": F / A, "v": np.stack([F / A, F / A / 2], axis=-1)}

    return program


def solved(program, start=3.0, model=None, **sections):
    keys = {"inputs": ["A", "fy", "F"], "outputs": ["u", "v"], "on_divergence": "fails"}
    study = {
        "design": {"A": {"lower": 0.5, "upper": 4, "start": start}},
        "random": {"fy": lognormal(0.07), "F": lognormal(0.15)},
        "models": {"m": keys | (model or {})},
        "objective": "A",
        "limit_states": {"g": {"safe": "u <= 20", "beta": 3}},
    }
    return rbdoflow.solve(study | sections, {"m": program})


@pytest.mark.parametrize(("tells_share", "start"), [(True, 0.6), (False, 3.0)])
def test_collapse_is_designed_against_like_any_other_failure(tells_share, start):
    summary = solved(tie(tells_share), start)
    assert summary.confirmed and true_beta(summary.design.A) == pytest.approx(3.02, abs=0.06)
    assert summary.runs.failed == 0 and summary.runs.search + summary.runs.verify <= 300


@pytest.mark.parametrize("safe", ["v <= 20", "max(v) <= 20"])
def test_it_fails_every_mode_that_reads_the_model_and_no_other(safe):
    limit_states = {"g": {"safe": safe, "beta": 3.8}, "other": {"safe": "F <= 5", "beta": 3.8}}
    found = solved(tie(), 1.5, objective=None, limit_states=limit_states).limit_states
    assert found.other.check.meets_target
    for label in (one for one in found if one != "other"):
        assert found[label].check.meets_target is False
        assert found[label].check.beta == pytest.approx(true_beta(1.5), abs=0.06)


def test_a_vectorized_model_may_diverge_too():
    summary = solved(tie(), 1.4, {"vectorized": True}, objective=None, verify={"cov": 0.2})
    check = summary.limit_states.g.check
    assert 0.7 * check.lower < stats.norm.sf(true_beta(1.4)) < 1.3 * check.upper and not check.undefined


def test_without_the_key_it_is_a_failed_run_and_the_advice_names_the_key():
    summary = solved(tie(), model={"on_divergence": None})
    assert not summary.confirmed and summary.runs.failed and "on_divergence: fails" in summary.reason


def test_an_analysis_of_a_structure_that_collapses_at_the_means_says_so():
    summary = solved(tie(), 0.6, objective=None)
    assert summary.status == "failed" and "more likely to collapse than not" in summary.reason


def test_the_share_reached_is_a_share():
    with pytest.raises(ValueError, match="from 0 to 1"):
        rbdoflow.Diverged("no equilibrium", 73.0)


@pytest.mark.parametrize("tells_share", [True, False])
def test_the_fit_of_a_capacity_finds_its_boundary_and_knows_where_it_is_unsure(tells_share):
    z, fresh = np.exp(0.2 * np.random.default_rng(0).standard_normal((2, 150, 3)))
    true, expected = (1.2 * one[:, 0] ** 2 / one[:, 1] for one in (z, fresh))
    capacity = Capacity(z, np.where(true < 1, true * tells_share, CONVERGED))
    found = capacity.uncertainty(fresh)
    is_wrong = (found.mean[:, 0] < 1) != (expected < 1)
    assert is_wrong.sum() <= 5 and (found.other_chance[is_wrong] > 0.01).all()
    assert np.mean(found.other_chance > 0.01) < 0.2
    if tells_share:
        assert found.mean[:, 0] == pytest.approx(expected, rel=0.03)


def test_the_mpp_is_that_of_collapse_where_another_branch_governs_at_the_means():
    limit_states = {"g": {"safe": "u <= 2.5 * exp(F / 4) - 2.2", "beta": 3}}
    found = solved(tie(), 1.5, objective=None, limit_states=limit_states).limit_states.g
    assert found.beta == pytest.approx(true_beta(1.5), abs=0.1)
    assert found.mpp.fy < 0.97


def test_separable_sampling_is_refused_where_a_collapse_fails_at_any_strength():
    study = {
        "random": {
            name: {"dist": "normal", "mean": mean, "std": 10} for name, mean in (("F", 100), ("R", 170))
        },
        "models": {"bar": {"inputs": ["F"], "outputs": ["s"], "on_divergence": "fails"}},
        "limit_states": {"g": {"safe": "s <= R"}},
        "reliability": {"name": "separable_monte_carlo", "samples": 300},
    }
    with pytest.raises(rbdoflow.StudyError, match="'bar' diverges"):
        rbdoflow.solve(study, {"bar": lambda F: {"s": F}})
