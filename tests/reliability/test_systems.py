"""References: quadrature over a common factor, quadrature in the plane, and plain sampling."""

import numpy as np
import pytest
from scipy.special import log_ndtr, ndtr

from rbdoflow.reliability.events import Event
from rbdoflow.reliability.systems import ditlevsen_bounds, probability


def close(expected, rel):
    return pytest.approx(expected, rel=rel, abs=0)


def every(count, kind="series"):
    return Event(tuple(range(count)), kind)


def unit(rows):
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def equicorrelated(count, rho):
    return np.column_stack([np.full(count, np.sqrt(rho)), np.sqrt(1 - rho) * np.eye(count)])


def by_common_factor(event, betas, rho):
    """Given their common factor, equicorrelated modes are independent."""
    t = np.linspace(-12, 12, 24001)
    reach = (np.sqrt(rho) * t - betas[:, None]) / np.sqrt(1 - rho)
    passed = np.exp(-(t**2) / 2 + log_ndtr(-reach[list(event.passes)]).sum(axis=0))
    reach = reach[list(event.fails)]
    failed = {
        "series": lambda: -np.expm1(log_ndtr(-reach).sum(axis=0)),
        "parallel": lambda: ndtr(reach).prod(axis=0),
        "sum": lambda: ndtr(reach).sum(axis=0),
    }[event.kind]()
    return passed @ failed / passed.sum()


def by_rays(betas, alphas):
    """A series system in the plane with a safe origin: P(radius > r) = exp(-r^2 / 2) along each ray."""
    angles = np.linspace(0, 2 * np.pi, 40_000, endpoint=False)
    closeness = (alphas @ [np.cos(angles), np.sin(angles)] / betas[:, None]).max(axis=0)
    return np.exp(-0.5 / np.maximum(closeness, 1e-3) ** 2).mean()


@pytest.mark.parametrize("kind", ["series", "parallel"])
@pytest.mark.parametrize("count", [2, 3, 6, 12])
@pytest.mark.parametrize("rho", [0.0, 0.5, 0.95, 0.999, 0.99999])
@pytest.mark.parametrize("beta", [-1.5, 2.0, 7.0])
def test_relative_accuracy(kind, count, rho, beta):
    betas = beta + 0.2 * np.sqrt(1 - rho) * np.cos(np.arange(count))
    event = every(count, kind)
    assert probability(event, betas, equicorrelated(count, rho)) == close(
        by_common_factor(event, betas, rho), 2e-3
    )


@pytest.mark.parametrize("kind", ["series", "parallel", "sum"])
@pytest.mark.parametrize(("rho", "tolerance"), [(0.3, 2e-3), (0.95, 2e-3), (0.999, 2e-2), (0.99999, 2e-2)])
@pytest.mark.parametrize("overload", [-1.0, 1.0, 4.0])
def test_failure_given_a_passed_test(kind, rho, tolerance, overload):
    spread = np.sqrt(1 - rho)
    betas = 4 + spread * np.array([0.0, 0.1, 0.3, -overload, 0.2 - overload, 1.0])
    event = Event((0, 1, 2), kind, (3, 4, 5))
    assert probability(event, betas, equicorrelated(6, rho)) == close(
        by_common_factor(event, betas, rho), tolerance
    )


@pytest.mark.parametrize(("count", "tolerance"), [(3, 1e-4), (12, 1e-3), (100, 5e-3)])
@pytest.mark.parametrize("beta", [1.0, 7.0])
def test_more_modes_than_dimensions(count, tolerance, beta):
    rng = np.random.default_rng(count)
    betas, alphas = beta + 0.2 * rng.random(count), unit(rng.standard_normal((count, 2)))
    exact = by_rays(betas, alphas)
    assert probability(every(count), betas, alphas) == close(exact, tolerance)
    lower, upper = ditlevsen_bounds(betas, alphas)
    assert lower * (1 - 1e-6) <= exact <= upper * (1 + 1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_general_directions_against_sampling(seed):
    rng = np.random.default_rng(seed)
    dimension = 2 + seed % 6
    alphas = unit(rng.standard_normal((7, dimension)) + 0.7)
    alphas[5] = unit(alphas[:1] + 10.0 ** -(seed + 1) * alphas[1:2])
    betas = rng.uniform(-0.5, 1.5, 7)
    failed = rng.standard_normal((300_000, dimension)) @ alphas.T > betas
    kept = failed[~failed[:, 5:].any(axis=1)]
    for event, hits in [
        (every(7), failed.any(axis=1)),
        (every(7, "parallel"), failed.all(axis=1)),
        (Event((0, 1, 2, 3, 4), "series", (5, 6)), kept[:, :5].any(axis=1)),
        (Event((1, 2), "parallel", (5, 6)), kept[:, 1:3].all(axis=1)),
    ]:
        error = (hits.std() + len(hits) ** -0.5) / np.sqrt(len(hits))
        assert probability(event, betas, alphas) == pytest.approx(hits.mean(), abs=4 * error)


@pytest.mark.parametrize("noise", [0.0, 1e-13, 1e-10, 1e-7])
def test_exactly_dependent_modes(noise):
    rng = np.random.default_rng(0)
    alphas = unit(np.outer([1, 1, 1, -1], [0.6, 0.0, 0.8]) + noise * rng.standard_normal((4, 3)))
    betas = np.array([7.0, 7.0, 7.2, 7.1])
    tail = ndtr(-betas)
    assert probability(every(4), betas, alphas) == close(tail[0] + tail[3], 1e-5)
    assert probability(every(3, "parallel"), betas, alphas) == close(tail[2], 1e-5)
    assert probability(Event((0, 1), passes=(2,)), betas, alphas) == close(tail[0] - tail[2], 1e-5)
    assert probability(every(4, "parallel"), betas, alphas) == 1e-300
    assert probability(Event((2,), passes=(0,)), betas, alphas) == 1e-300


@pytest.mark.parametrize(("relevant", "tolerance"), [(5, 1e-3), (60, 2e-2)])
def test_hundreds_of_modes(relevant, tolerance):
    betas = np.random.default_rng(0).permutation(
        np.r_[np.linspace(5, 5.5, relevant), np.linspace(9, 30, 300)]
    )
    event = every(len(betas))
    exact = by_common_factor(event, betas, 0.8)
    assert probability(event, betas, equicorrelated(len(betas), 0.8)) == close(exact, tolerance)


@pytest.mark.parametrize("rho", [0.6, 0.999])
@pytest.mark.parametrize("event", [every(4), every(4, "parallel"), Event((0, 1), passes=(2, 3))])
def test_differences_give_the_gradient_even_where_betas_tie(event, rho):
    betas, alphas = np.full(4, 3.5), equicorrelated(4, rho)
    for move in 1e-6 * np.eye(4):
        change = probability(event, betas + move, alphas) - probability(event, betas - move, alphas)
        exact = by_common_factor(event, betas + move, rho) - by_common_factor(event, betas - move, rho)
        assert change == close(exact, 0.02)


def test_modes_that_never_or_always_fail():
    betas = np.array([3.0, np.inf, -np.inf, np.nan])
    alphas = np.array([[0.6, 0.8], [0.0, 0.0], [np.nan, np.nan], [1.0, 0.0]])
    for event, expected in [
        (Event((0, 1)), ndtr(-3)),
        (Event((0, 1), "sum"), ndtr(-3)),
        (Event((0, 1, 2)), 1.0),
        (Event((1,)), 1e-300),
        (Event((0, 1), "parallel"), 1e-300),
        (Event((2, 0), "parallel"), ndtr(-3)),
        (Event((0,), passes=(1,)), ndtr(-3)),
        (Event((0,), passes=(2,)), 1.0),
    ]:
        assert probability(event, betas, alphas) == close(expected, 1e-6)
    assert np.isnan(probability(Event((0, 3)), betas, alphas))


def test_the_far_tails_keep_their_digits():
    assert probability(every(3), np.full(3, 36.0), np.eye(3)) == close(3 * ndtr(-36), 1e-9)
    assert probability(every(3, "parallel"), np.full(3, 20.0), np.eye(3)) == close(ndtr(-20) ** 3, 1e-9)
    assert 1 - probability(every(3), np.full(3, -3.0), np.eye(3)) == close(ndtr(-3) ** 3, 1e-6)


def test_ditlevsen_bounds_of_independent_modes():
    betas = np.array([2.0, 0.0, 1.0])
    c, a, b = ndtr(-betas)
    expected = (a + b + c - a * b - a * c - b * c, a + b + c - a * b - a * c)
    assert ditlevsen_bounds(betas, np.eye(3)) == close(expected, 1e-12)
