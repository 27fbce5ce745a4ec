import numpy as np
import pytest
from scipy import stats
from support import hard_cases
from support.hard_cases import CASES, Q, checked, either, expected

from rbdoflow.reliability.events import Event
from rbdoflow.reliability.verification.check import check

# These take several seconds each. benchmarks/check_accuracy.py runs them.
SLOW = {"box in 100", "ring", "slab in 30"}
uniform = stats.norm.cdf


def one(margin, dim, **options):
    return checked(lambda u: margin(u.T)[:, None], dim, **options)[0]


@pytest.mark.parametrize("name", [name for name in CASES if name not in SLOW])
def test_hard_case_without_a_hint(name):
    case = CASES[name]()
    [estimate] = checked(case.margins, case.dim)
    assert estimate.pf == pytest.approx(case.pf, rel=0.08, abs=0)
    assert estimate.cov <= 0.021
    assert estimate.verdict is None


def test_subset_simulation_takes_over_where_no_density_fits():
    case = hard_cases.slab(30, 2.0, 1e-3)
    [estimate] = checked(case.margins, case.dim, cov=0.04)
    assert estimate.pf == pytest.approx(case.pf, rel=0.15)


@pytest.mark.parametrize("hint", [[5.5, 0], [0, 9], [0, 0], [1e6, 0]])
def test_a_wrong_hint_does_no_harm(hint):
    case = CASES["hidden"]()
    [estimate] = checked(case.margins, 2, mpps=np.array([hint], dtype=float))
    assert estimate.pf == pytest.approx(case.pf, rel=0.05)


def test_a_hint_finds_what_nothing_else_would():
    centre = np.full(4, 2.0)
    margin = lambda u: np.where(((u.T - centre) ** 2).sum(axis=1) < 1e-4, -1.0, 1.0)  # noqa: E731
    estimate = one(margin, 4, mpps=0.998 * centre[None])
    assert estimate.pf == pytest.approx(stats.ncx2.cdf(1e-4, 4, 16), rel=0.08, abs=0)


def test_intervals_hold_the_truth_95_times_in_100():
    case = hard_cases.paraboloid(12, 4.5, -0.1)
    estimates = [checked(case.margins, 12, seed=seed)[0] for seed in range(30)]
    assert sum(e.lower <= case.pf <= e.upper for e in estimates) >= 26


def test_a_miss_of_a_tenth_shows():
    estimate = one(lambda u: 2.968 - u[0], 2)
    assert estimate.lower > Q(3)
    assert stats.norm.isf(estimate.pf) == pytest.approx(2.968, abs=0.005)


def test_the_same_seed_gives_the_same_answer():
    case = CASES["mirror"]()
    assert checked(case.margins, 6, seed=3) == checked(case.margins, 6, seed=3)
    assert checked(case.margins, 6, seed=3) != checked(case.margins, 6, seed=4)


@pytest.mark.parametrize(
    ("margin", "dim"),
    [
        (lambda u: 2 + uniform(u[0]) - uniform(u[1]), 2),
        (lambda u: 1 + uniform(u[0]) - uniform(u[1]), 2),
        (lambda u: 20.5 - uniform(u).sum(axis=0), 20),
        (lambda u: 1 + (u**2).sum(axis=0), 3),
        (lambda u: 2 + np.sin(u[0]), 1),
    ],
)
def test_impossible_and_certain(margin, dim):
    impossible, certain = one(margin, dim), one(lambda u: -margin(u) - 0.1, dim)
    assert (impossible.verdict, impossible.pf, impossible.upper) == ("impossible", 0, 0)
    assert (certain.verdict, certain.pf) == ("certain", 1)


@pytest.mark.parametrize(
    ("margin", "dim"),
    [
        (lambda u: 12 - u[0], 2),
        (lambda u: 30 - u[0], 2),
        (lambda u: 1000 - u[0], 2),
        (lambda u: np.exp(0.1 * u[0]) - 1e-3, 1),
        (lambda u: 19.99 - uniform(u).sum(axis=0), 20),
        (lambda u: np.sqrt(((u - 2) ** 2).sum(axis=0)) - 1e-7, 3),
        (lambda u: np.where(u[0] > 25, -1, 1 + u[1] ** 2), 2),
        (lambda u: np.where(np.abs(u[0] - 3) < 1e-13, -1.0, 1.0), 30),
    ],
)
def test_a_tiny_probability_is_not_called_impossible(margin, dim):
    estimate = one(margin, dim)
    assert estimate.verdict is None
    assert estimate.pf != 0
    assert 0 < estimate.upper < 1e-4


def test_barely_overlapping_uniforms():
    estimate = one(lambda u: 0.9999 + uniform(u[0]) - uniform(u[1]), 2)
    assert estimate.pf == pytest.approx(0.5e-8, rel=0.06)


def test_nearly_certain_is_not_called_certain():
    estimate = one(lambda u: u[0] - 6, 1)
    assert estimate.verdict is None
    assert estimate.lower < 1 - Q(6) <= estimate.upper


def test_no_random_variables():
    estimates = checked(lambda u: np.array([[1.0, -1.0]]), 0, [Event((0,)), Event((1,)), Event((0, 1))])
    assert [e.verdict for e in estimates] == ["impossible", "certain", "certain"]


def test_undefined_margins_count_as_failures():
    estimate = one(lambda u: np.where(u[1] < -3, np.nan, 3 - u[0]), 2)
    assert estimate.pf == pytest.approx(either(Q(3), Q(3)), rel=0.04)
    assert estimate.undefined > 0
    assert "undefined" in estimate.notes[0]


def test_undefined_margins_far_out_are_not_worth_a_note():
    estimate = one(lambda u: np.where(u[1] < -6, np.nan, 3 - u[0]), 2)
    assert (estimate.undefined, estimate.notes) == (0, ())


def test_systems_of_correlated_modes_in_different_units():
    def margins(u):
        return (4 - 0.8 * u[:, :1] - 0.6 * u[:, 1:]) * [1e-4, 1, 1e6]

    given = lambda x: Q((4 - 0.8 * x) / 0.6)  # noqa: E731
    events = [Event((0, 1, 2), kind) for kind in ("series", "parallel", "sum")]
    truths = [expected(lambda x: 1 - (1 - given(x)) ** 3), expected(lambda x: given(x) ** 3), 3 * Q(4)]
    assert [e.pf for e in checked(margins, 4, events)] == pytest.approx(truths, rel=0.06)


@pytest.mark.parametrize("proof", [-3.0, 0.0, 4.0])
def test_failure_after_a_proof_test(proof):
    """Strength u[0] passes above `proof`, and fails in service below the load."""

    def margins(u):
        return np.column_stack([7 + u[:, 0] - u[:, 1], u[:, 0] - proof])

    truth = expected(lambda x: Q(7 + x), stats.truncnorm(proof, 12))
    [estimate] = checked(margins, 2, [Event((0,), passes=(1,))])
    assert estimate.pf == pytest.approx(truth, rel=0.06, abs=0)


def test_a_proof_test_that_nothing_passes():
    [estimate] = checked(lambda u: np.hstack([3 - u, -1 - u**2]), 1, [Event((0,), passes=(1,))])
    assert (estimate.pf, estimate.upper, estimate.verdict) == (None, 1, None)


def test_of_many_modes_those_far_from_the_target_are_only_bounded():
    betas = np.array([3.0, 3.2, *np.linspace(6.5, 20, 38)])
    rows = []

    def margins(u):
        rows.append(len(u))
        g = betas - u[:, np.arange(40) % 10]
        g[:, -1] = np.where(u[:, 0] < -3, -1, g[:, -1])
        return g

    estimates = checked(margins, 10, [Event((j,)) for j in range(40)], relevant=1e-3)
    assert [estimates[j].pf for j in (0, 1, -1)] == pytest.approx(Q([3, 3.2, 3]), rel=0.06)
    assert all(Q(beta) / 10 < e.upper < 1e-5 for beta, e in zip(betas[2:-1], estimates[2:-1], strict=True))
    assert sum(rows) < 400_000


@pytest.mark.parametrize("seed", range(4))
def test_among_many_modes_a_band_that_the_plain_sample_hits_is_not_dismissed(seed):
    def margins(u):
        g = np.tile(9 - u[:, :1], 17)
        g[np.abs(u[:, 1] - 0.5) < 0.003, 0] = -1
        return g

    events, hints = [Event((j,)) for j in range(17)], np.full((17, 2), np.nan)
    found = check(margins, 2, events, seed=seed, cov=0.05, mpps=hints, relevant=[Q(3)] * 17)
    assert found[0].pf == pytest.approx(Q(0.497) - Q(0.503), rel=0.2)
