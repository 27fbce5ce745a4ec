"""Models that hide how they fail. None may be confirmed while it is unsafe, and each upper bound must hold."""

import math
import random

import numpy as np
import pytest
from scipy import stats
from support.hard_cases import Case, Q, as_black_box, expected
from support.sections import LOAD_LAW, Program, bending, exceeds, lognormal, section
from support.small_studies import normal, warns

import rbdoflow

FIXED = {"b": {"lower": 1, "upper": 1}, "h": {"lower": 1.7, "upper": 1.7}}


def analysed(program, *overrides, **sections):
    return section(program, "objective=null", *overrides, design=FIXED, **sections)


@pytest.mark.parametrize("seed", range(3))
def test_the_runs_that_the_user_grants_find_a_narrow_band(seed):
    """The band holds five times the target's probability, well inside the region that seems safe."""
    case = Case(4, lambda u: np.where((u[1] > 1.5) & (u[1] < 1.555), -3.0, 3.1 - u[0]), Q(1.5) - Q(1.555))
    summary = as_black_box(case, f"seed={seed}", "verify.runs=300", beta=3.0)
    assert not summary.confirmed and summary.runs.verify > 280


def test_all_granted_runs_are_spent_on_a_sound_design_too():
    summary = section(Program(bending), "verify.runs=100")
    assert summary.confirmed and 95 <= summary.runs.verify <= 100


def test_many_like_regions_are_not_taken_for_a_few():
    case = Case(
        8,
        lambda u: np.minimum(3.2 - u[0], 4 * (3.3 - u[1:].max(axis=0))),
        1 - (1 - Q(3.2)) * (1 - Q(3.3)) ** 7,
    )
    summary = as_black_box(case, "verify.runs=150", beta=0.06 + float(stats.norm.isf(case.pf)))
    assert not summary.confirmed and summary.limit_states.g.check.upper > 0.97 * case.pf


def test_a_models_own_scatter_counts_unless_it_is_called_numerical():
    def simulator(b, h, P):
        return bending(b, h, P) * math.exp(random.Random(repr(P)).gauss(0, 0.08))

    counted, smoothed = (
        analysed(Program(simulator), *more) for more in ([], ["models.program.noise=numerical"])
    )
    with_it, without = expected(np.vectorize(lambda z: exceeds(1.7**2 * math.exp(0.08 * z)))), exceeds(1.7**2)
    assert with_it > 1.5 * without
    counts, smooths = counted.limit_states.g.check, smoothed.limit_states.g.check
    assert without < counts.pf and 0.9 * counts.lower < with_it < 1.1 * counts.upper
    assert smooths.pf < with_it and 0.9 * smooths.lower < without < 1.1 * smooths.upper
    assert warns(counted, "counts in the probability", "models.program.noise") and warns(
        smoothed, "smooth trend"
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_kink_or_a_spike_is_not_reported_as_noise(seed):
    program = Program(lambda b, h, P: (P + abs(P - 2) + np.exp(-(((P - 2.2) / 0.03) ** 2))) / (b * h**2))
    assert not warns(analysed(program, f"seed={seed}"), "noise")


def test_a_design_is_not_converged_while_failed_runs_may_hold_more_than_its_target():
    def collapsing(b, h, P):
        if P > 1.8:
            raise RuntimeError("did not converge")
        return bending(b, h, P)

    summary = section(Program(collapsing))
    assert summary.status == "not_converged" and not summary.confirmed
    assert "did not converge" in summary.reason and "verify.runs" not in summary.reason
    assert summary.limit_states.g.check.upper >= LOAD_LAW.sf(1.8)


def test_a_narrow_proof_test_gives_no_bound_from_a_sample_that_saw_nothing():
    """The gauge reads u0 with an error of 0.5. A reading of 1 leaves it the mean 0.8 and the variance 0.2."""
    study = {
        "random": {"u": normal(0, 1) | {"size": 2}, "error": normal(0, 0.5)},
        "models": {"box": {"inputs": ["u"], "outputs": ["gauge", "load"]}},
        "limit_states": {"g": {"safe": "load <= 4.4", "beta": 3.5}},
        "proof_test": {"passes": {"above": "gauge + error >= 0.98", "below": "gauge + error <= 1.02"}},
    }
    summary = rbdoflow.solve(study, {"box": lambda u: {"gauge": u[0], "load": u[0] + u[1]}})
    check, pf = summary.limit_states.g.check, Q(3.6 / math.sqrt(1.2))
    assert not summary.confirmed and check.upper > 0.97 * pf and check.pf == pytest.approx(pf, rel=0.2)


def test_the_two_mass_oscillator():
    """Der Kiureghian and De Stefano (1991), with a mean capacity of 27.5. The published pf is 3.8e-7."""

    def force(mp, ms, kp, ks, zp, zs, S):
        wp, ws = math.sqrt(kp / mp), math.sqrt(ks / ms)
        wa, za = (wp + ws) / 2, (zp + zs) / 2
        tuning = za * zs / (zp * zs * (4 * za**2 + ((wp - ws) / wa) ** 2) + ms / mp * za**2)
        variance = math.pi * S / (4 * zs * ws**3) * tuning * (zp * wp**3 + zs * ws**3) * wp / (4 * za * wa**4)
        return {"force": 3 * ks * math.sqrt(variance)}

    laws = {"mp": (0.1, 1.5), "ms": (0.1, 0.01), "kp": (0.2, 1), "ks": (0.2, 0.01), "zp": (0.4, 0.05)}
    laws |= {"zs": (0.5, 0.02), "S": (0.1, 100)}
    study = {
        "random": {name: lognormal(*law) for name, law in (laws | {"F": (0.1, 27.5)}).items()},
        "models": {"m": {"inputs": list(laws), "outputs": ["force"]}},
        "limit_states": {"g": "force <= F"},
    }
    checks = [rbdoflow.solve(study | {"seed": seed}, {"m": force}).limit_states.g.check for seed in range(5)]
    assert np.median([check.beta for check in checks]) == pytest.approx(4.945, abs=0.08)
    assert sum(0.9 * check.lower < 3.8e-7 < 1.1 * check.upper for check in checks) >= 4


def test_an_analysis_says_so_when_its_interval_is_wide():
    summary = as_black_box(
        Case(6, lambda u: np.where(u.sum(axis=0) > 7, -1.0, 1.0), Q(7 / 6**0.5)), "verify.runs=20"
    )
    assert warns(summary, "interval of the check is wide") or summary.limit_states.g.check.pf is None


def printing(output, safe, size=2, **sections):
    """A program that prints a function of the load u0 + u1, of which 3.5 is too much."""
    study = {
        "random": {"u": normal(0, 1) | {"size": size}},
        "models": {"box": {"inputs": ["u"], "outputs": ["y"]}},
        "limit_states": {"g": {"safe": safe, "beta": 3.5 / math.sqrt(2) + 0.15}},
    }
    return rbdoflow.solve(study | sections, {"box": lambda u: {"y": float(output(u[0] + u[1]))}})


@pytest.mark.parametrize(
    ("output", "safe"),
    [
        (lambda load: load > 3.5, "y < 1"),
        (lambda load: load > 3.5, "y <= 0"),
        (lambda load: load < 3.5, "y > 0"),
        (lambda load: load < 3.5, "y >= 1"),
        (lambda load: max(3.5 - load, 0), "y > 0"),
        (lambda load: max(load - 3.5, 0), "y <= 0"),
        (lambda load: max(load - 3.499, 0), "y <= 0.001"),
        (lambda load: load if load < 3.5 else 1e9, "y <= 10"),
        (lambda load: math.expm1(4 * (load - 3.5)), "y <= 0"),
    ],
)
def test_a_flag_a_clipped_output_or_a_wild_one_gives_the_true_probability(output, safe):
    summary = printing(output, safe)
    assert not summary.confirmed
    assert summary.limit_states.g.check.beta == pytest.approx(3.5 / math.sqrt(2), abs=0.08)


def test_a_clipped_output_that_no_fit_can_follow_gets_no_bound():
    summary = printing(lambda load: max(3.5 - load, 0), "y > 0", size=35, verify={"runs": 80})
    assert not summary.confirmed and summary.limit_states.g.check.upper == 1
    assert warns(summary, "clipped near this limit")


def test_the_worst_of_fifty_years_is_one_region_to_the_model():
    study = {
        "random": {"u": normal(0, 1) | {"size": 50}},
        "define": {"worst": "max(u)"},
        "models": {"box": {"inputs": ["worst"], "outputs": ["y"]}},
        "limit_states": {"g": {"safe": "y <= 8", "beta": 2.9}},
    }
    summary = rbdoflow.solve(study, {"box": lambda worst: {"y": 2 * worst}})
    assert summary.confirmed and summary.runs.verify < 100
    assert summary.limit_states.g.check.pf == pytest.approx(50 * Q(4), rel=0.1)
