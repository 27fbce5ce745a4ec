"""System targets, ECARD, expected cost and proof tests, against the papers' recomputed values."""

import numpy as np
import pytest
from scipy.special import ndtr
from support.loop import solve
from support.small_studies import STANDARD, normal, sizing, warns
from support.ten_bar import solver_stresses

import rbdoflow
from rbdoflow.errors import StudyError
from rbdoflow.methods.ecard import characteristic
from rbdoflow.reliability.sampling.capacity import Capacity

UNCHECKED = "verify.mode=none"


def test_the_risk_is_shared_in_far_fewer_runs_than_by_the_double_loop():
    records = {m: solve("cantilever_system", f"method.name={m}") for m in ("auto", "sora", "tana", "nested")}
    for record in records.values():
        assert record["objective"] == pytest.approx(9.4356, rel=1e-4)
        assert [e["pf"] for e in record["limit_states"].values()] == pytest.approx(
            [2.327e-3, 3.732e-4], rel=0.03
        )
    assert records["auto"]["runs"]["search"] < records["nested"]["runs"]["search"] / 3
    baseline = records["auto"]["baseline"]
    assert baseline["objective"] == pytest.approx(10.0423, rel=1e-4)
    assert [e["pf"] for e in baseline["limit_states"].values()] == pytest.approx(
        [9.301e-5, 2.652e-3], rel=5e-3
    )


@pytest.mark.parametrize("method", ["auto", "ecard", "nested"])
@pytest.mark.parametrize("name", ["monte_carlo", "importance_sampling", "subset", "separable_monte_carlo"])
@pytest.mark.thorough
def test_the_risk_is_shared_under_sampling(name, method):
    record = solve(
        "cantilever_system", f"reliability.name={name}", f"method.name={method}", "reliability.cov=0.04"
    )
    assert record["status"] == "converged"
    assert record["objective"] == pytest.approx(9.437, rel=8e-3 if method == "ecard" else 3e-3)
    assert record["system"]["check"]["pf"] == pytest.approx(2.7e-3, rel=0.12)


def test_ecard_on_the_cantilever():
    record = solve("cantilever_system", "method.name=ecard")
    assert record["status"] == "converged" and 9.4356 < record["objective"] <= 9.48 and record["cycles"] <= 8
    assert record["system"]["pf"] == pytest.approx(2.7e-3, rel=0.01)


def test_the_characteristic_stress_and_correction_factor_of_the_paper():
    spread = np.sqrt(np.log1p(0.08**2))
    capacity = Capacity(0, lambda u: 100 * np.exp(spread * u - spread**2 / 2))
    random = {"R": {"dist": "lognormal", "mean": 100, "cov": 0.08}, "S": normal(42.49, 0.2 * 42.49)}
    entry = solve({"random": random, "limit_states": {"g": "S <= R"}}, UNCHECKED)["limit_states"]["g"]
    at_failure = entry["mpp"]["S"]
    stress, factor = characteristic(
        capacity, entry["beta"], np.hypot(0.2 * 42.49, spread * at_failure), at_failure
    )
    assert (stress, factor) == (pytest.approx(65.8, rel=3e-3), pytest.approx(0.589, rel=0.02))


@pytest.mark.parametrize("override", ["method.name=ecard", "reliability.name=separable_monte_carlo"])
def test_a_capacity_of_unknown_distribution_is_refused(override):
    with pytest.raises(StudyError, match=r"limit_states.collapse.*distribution of the capacity"):
        solve("short_column", override)


def test_ecard_takes_the_capacity_from_either_side():
    study = sizing({"P": normal(2, 0.2), "a": normal(1, 0.05), "b": normal(1, 0.05)}, {"g": "P <= a * b * d"})
    by_ecard, by_sora = (solve(study, UNCHECKED, f"method.name={m}")["objective"] for m in ("ecard", "sora"))
    assert by_ecard == pytest.approx(by_sora, rel=1e-3)


@pytest.fixture(scope="module")
def ten_bar():
    return solve("ten_bar_truss")


@pytest.mark.thorough
def test_the_ten_bar_truss_beats_the_paper(ten_bar):
    assert ten_bar["status"] == "converged" and 1400 < ten_bar["objective"] <= 1407.1
    assert ten_bar["baseline"]["objective"] == pytest.approx(1497.6, rel=1e-4)
    assert ten_bar["system"]["check"]["pf"] == pytest.approx(0.0395, rel=0.04)
    assert ten_bar["warnings"] == []


@pytest.mark.needs("ccx", "mystran")
def test_both_solvers_confirm_the_final_ten_bar_design(ten_bar):
    from rbdoflow.problems.ten_bar_truss.truss import stresses

    areas = np.array(ten_bar["design"]["A"])
    ours = stresses(areas[None], np.array([100.0]), np.array([100.0]))["sigma"][0]
    for adapter in ("calculix", "nastran"):
        assert solver_stresses(adapter, areas) == pytest.approx(ours, abs=0.02)


@pytest.mark.thorough
def test_ecard_on_the_ten_bar_truss():
    record = solve("ten_bar_truss", UNCHECKED, "method.name=ecard")
    assert record["status"] == "converged" and 1400 < record["objective"] <= 1425 and record["cycles"] <= 6
    assert record["system"]["pf"] == pytest.approx(record["baseline"]["system"]["pf"], rel=0.01)


@pytest.mark.parametrize(
    ("cost", "total", "pf"),
    [
        (1e2, 15.294, 9.24e-3),
        (1e3, 17.208, 7.57e-4),
        (1e4, 18.835, 6.63e-5),
        (1e5, 20.286, 6.01e-6),
        (1e6, 21.615, 5.56e-7),
    ],
)
def test_least_expected_cost(cost, total, pf):
    record = solve("three_bar_truss", UNCHECKED, f"failure_cost={cost}")
    assert record["total_cost"] == pytest.approx(total, rel=1e-4)
    assert record["system"]["pf"] == pytest.approx(pf, rel=0.03)


@pytest.mark.parametrize(
    ("pf", "free", "fixed"),
    [(1e-4, 0.9528, 1.0254), (1e-3, 0.9268, 0.9768), (1e-2, 0.8913, 0.9210), (1e-1, 0.8382, 0.8494)],
)
def test_proof_beam(pf, free, fixed):
    for ratio, load in ((free, "p"), (fixed, "1560 + 0 * p")):
        record = solve("proof_beam", f"proof_test.pf={pf}", f"proof_test.set.F={load}")
        assert record["objective"] / record["baseline"]["objective"] == pytest.approx(ratio, rel=1e-3)
        assert record["baseline"]["limit_states"]["root"]["pf"] == pytest.approx(7.15e-9, rel=0.01)
        assert record["proof_test"]["check"]["pf"] == pytest.approx(pf, rel=0.2)
        assert record["limit_states"]["root"]["check"]["meets_target"] is True


def test_the_check_of_a_proof_test_matches_an_independent_estimate():
    record = solve("proof_beam")
    b, h, p = record["design"].values()
    strength, width, height, length = (
        np.random.default_rng(0).normal([350, b, h, 500], [25, 1, 1, 2], (4_000_000, 4)).T
    )
    capacity = strength * width * height**2 / (6 * length)
    conditional = ndtr((1000 - capacity[capacity >= p]) / 100).mean()
    assert record["limit_states"]["root"]["check"]["pf"] == pytest.approx(conditional, rel=0.08)


def stepped_beam_pf(design, tested):
    """The load in closed form, the strength by quadrature, and the dimensions from a widened sample."""
    z = 1.5 * np.random.default_rng(0).standard_normal((4, 200_000))
    weights = np.prod(1.5 * np.exp(-(z**2) * (1 - 1.5**-2) / 2), axis=0)
    width, *heights = z + [[design[name]] for name in ("b", "h1", "h2", "h3")]
    moduli, a = width * np.square(heights) / 6, 500 / 3
    load_per_strength = np.min(moduli / (np.array([[9], [4], [1]]) * a**2 / 2), axis=0)
    proven = np.max(np.array([[4.5], [2], [0.5]]) * design["scale"] * 7.5 * a**2 / moduli, axis=0)
    lowest = np.clip((proven - 350) / 25, -8, 2) if tested else np.full(len(weights), -8.0)
    failing = np.zeros(len(weights))
    for node, share in zip(*np.polynomial.legendre.leggauss(32), strict=True):
        u = lowest + (node + 1) * (2 - lowest) / 2
        fails = ndtr((7.5 - (350 + 25 * u) * load_per_strength) / 0.75)
        failing += share * (2 - lowest) / 2 * np.exp(-(u**2) / 2) / np.sqrt(2 * np.pi) * fails
    return weights @ failing / (weights @ ndtr(-lowest))


@pytest.mark.parametrize(
    ("overrides", "volume"),
    [
        (("proof_test=null", "system.pf=2.56e-5"), 259.03),
        (("proof_test=null",), 287.61),
        (("proof_test.pf=1e-4",), 278.4),
        ((), 272.0),
        (("proof_test.pf=1e-2",), 262.8),
    ],
)
@pytest.mark.thorough
def test_stepped_beam(overrides, volume):
    record = solve("stepped_beam", *overrides)
    assert (record["status"], record["objective"]) == ("converged", pytest.approx(volume, rel=1.5e-3))
    assert record["baseline"]["system"]["pf"] == pytest.approx(2.53e-5, rel=0.02)
    truth = stepped_beam_pf(record["design"], tested=record["proof_test"] is not None)
    assert record["system"]["check"]["pf"] == pytest.approx(truth, rel=0.05)


def test_a_target_may_be_the_baselines():
    record = solve("stepped_beam", UNCHECKED, "proof_test=null", "system.pf=baseline")
    assert record["system"]["pf"] == pytest.approx(record["baseline"]["system"]["pf"], rel=0.01)
    assert record["objective"] == pytest.approx(259.1, rel=1e-3)


def curved_as_the_baseline(limit_states, **sections):
    """A study by SORM whose baseline is d = 3. There each `ring` below curves too tightly for it."""
    study = sizing(STANDARD, {}, baseline={"set": {"X": 3}}, reliability={"name": "sorm"}, **sections)
    return study | {"limit_states": limit_states}


@pytest.mark.parametrize("mode", ["report", "correct"])
def test_a_baselines_target_that_sorm_cannot_find_is_not_dropped(mode):
    study = curved_as_the_baseline({"ring": {"safe": "X + 0.16 * Y**2 <= d", "pf": "baseline"}})
    record = solve(study, f"verify.mode={mode}")
    assert record["status"] == "failed"
    assert "for ring, SORM has no answer. State the target" in record["reason"]


def test_a_far_mode_without_a_second_order_beta_does_not_cost_a_system_its_target():
    states = {"plane": {"safe": "X <= d"}, "ring": {"safe": "X + 0.0542 * Y**2 <= d + 6"}}
    record = solve(curved_as_the_baseline(states, system={"pf": "baseline"}), UNCHECKED)
    assert warns(record, "SORM has no answer for ring")
    assert (record["status"], record["objective"]) == ("converged", pytest.approx(3, abs=0.01))


def test_a_system_of_many_modes_can_take_its_target_from_the_baseline():
    study = {
        "design": {"t": {"lower": 0.5, "upper": 3}},
        "random": {name: {"dist": "normal", "mean": 1, "std": 0.1} for name in ("F", "R")},
        "models": {"bars": {"inputs": ["F", "t"], "outputs": ["s"]}},
        "objective": "t",
        "limit_states": {"g": {"safe": "s <= R"}},
        "system": {"pf": "baseline"},
        "baseline": {"set": {"F": 1.5}},
    }
    summary = rbdoflow.solve(study, {"bars": lambda F, t: {"s": F / t * np.linspace(0.5, 1, 70)}})
    assert summary.status == "converged" and summary.design.t == pytest.approx(1.5, rel=0.02)
