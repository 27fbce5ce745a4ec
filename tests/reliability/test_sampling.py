import tracemalloc
from functools import partial

import numpy as np
import pytest
from scipy import stats
from support.hard_cases import Q, expected

from rbdoflow.reliability.events import Event
from rbdoflow.reliability.sampling.capacity import Capacity
from rbdoflow.reliability.sampling.draws import generator, standard_normal
from rbdoflow.reliability.sampling.estimate import SamplingPlan
from rbdoflow.reliability.sampling.importance import importance_sampling
from rbdoflow.reliability.sampling.monte_carlo import monte_carlo
from rbdoflow.reliability.sampling.separable import separable_monte_carlo
from rbdoflow.reliability.sampling.subset import subset_simulation

ROOT2 = np.sqrt(2)
FIRST = [Event((0,))]


class Bars:
    """Two bars of strengths u[1] and -u[2] under the load u[0], and a proof test of the first."""

    def __init__(self, reserve=3.5, undefined_above=np.inf):
        self.reserve, self.undefined_above = reserve, undefined_above
        self.capacities = [Capacity(1, lambda z: z), Capacity(2, lambda z: -z), Capacity(1, lambda z: z)]
        self.centres = reserve / 2 * np.array([[1.0, -1, 0], [1, 0, 1], [np.nan] * 3])

    def responses(self, u):
        load = np.where(u[:, 0] > self.undefined_above, np.nan, u[:, 0]) - self.reserve
        return np.column_stack([load, load, np.full(len(u), -1.5)])

    def margins(self, u):
        return u[:, [1, 2, 1]] * [1, -1, 1] - self.responses(u)

    def sample(self, method, events, plan):
        if method == "separable":
            return separable_monte_carlo(self.responses, self.capacities, 3, events, plan)
        return {
            "monte_carlo": monte_carlo,
            "importance": partial(importance_sampling, centres=self.centres),
            "subset": subset_simulation,
        }[method](self.margins, 3, events, plan)


every_method = pytest.mark.parametrize("method", ["monte_carlo", "importance", "subset", "separable"])


@every_method
def test_every_kind_of_event(method):
    bar = lambda load: Q(3.5 - load)  # noqa: E731
    proven = lambda load: max(bar(load) - Q(1.5), 0) / Q(-1.5)  # noqa: E731
    truths = {
        Event((0,)): Q(3.5 / ROOT2),
        Event((0, 1)): expected(lambda x: 1 - (1 - bar(x)) ** 2),
        Event((0, 1), "sum"): 2 * Q(3.5 / ROOT2),
        Event((0, 1), "parallel"): expected(lambda x: bar(x) ** 2),
        Event((0,), passes=(2,)): expected(proven),
        Event((0, 1), passes=(2,)): expected(lambda x: 1 - (1 - proven(x)) * (1 - bar(x))),
        Event((0, 1), "parallel", (2,)): expected(lambda x: proven(x) * bar(x)),
        Event((0, 2)): Q(1.5) + Q(-1.5) * expected(proven),
    }
    estimates = Bars().sample(method, list(truths), SamplingPlan(1, cov=0.03))
    for estimate, truth in zip(estimates, truths.values(), strict=True):
        assert estimate.cov <= 0.031
        assert estimate.pf == pytest.approx(truth, rel=3.5 * estimate.cov)
        assert estimate.lower < estimate.pf < estimate.upper


@every_method
def test_the_stated_cov_is_the_scatter_between_seeds(method):
    bars = Bars()
    estimates = [bars.sample(method, FIRST, SamplingPlan(seed, samples=5000))[0] for seed in range(100)]
    pfs = np.array([e.pf for e in estimates])
    assert pfs.mean() == pytest.approx(Q(3.5 / ROOT2), rel=0.05)
    assert pfs.std() / pfs.mean() == pytest.approx(np.mean([e.cov for e in estimates]), rel=0.25)


@pytest.mark.parametrize(
    ("method", "tolerance"), [("monte_carlo", 0.15), ("importance", 0.01), ("separable", 0.01)]
)
def test_common_random_numbers_resolve_a_change_below_the_noise(method, tolerance):
    before, after = (
        Bars(r).sample(method, FIRST, SamplingPlan(2, samples=1_000_000))[0] for r in (3.5, 3.52)
    )
    assert before.samples == 1_000_000
    assert 1 - after.pf / before.pf == pytest.approx(1 - Q(3.52 / ROOT2) / Q(3.5 / ROOT2), rel=tolerance)


@every_method
def test_density_and_boundary_points(method):
    bars = Bars()
    [estimate] = bars.sample(method, FIRST, SamplingPlan(3, samples=300_000, boundary=500))
    assert estimate.density == pytest.approx(stats.norm.pdf(3.5, scale=ROOT2), rel=0.08)
    assert estimate.boundary.shape == (500, 3)
    assert estimate.boundary.mean(axis=0) == pytest.approx([1.75, -1.75, 0], abs=0.15)
    assert np.abs(bars.margins(estimate.boundary)[:, 0]).max() < 0.2


@every_method
def test_no_failure_seen_gives_a_bound(method):
    [estimate] = (
        Bars(100).sample(method, FIRST, SamplingPlan(0, max_samples=20_000))
        if method != "importance"
        else (
            importance_sampling(
                Bars(100).margins, 3, FIRST, SamplingPlan(0, max_samples=20_000), np.empty((0, 3))
            )
        )
    )
    assert (estimate.pf, estimate.cov, estimate.lower) == (None, None, 0)
    assert 0 < estimate.upper < 2e-4


@every_method
def test_undefined_margins_are_failures_and_are_noted(method):
    [estimate] = Bars(5, undefined_above=2).sample(method, FIRST, SamplingPlan(0))
    assert estimate.pf == pytest.approx(Q(2), rel=0.08)
    assert estimate.undefined > 0
    assert "undefined" in estimate.notes[0]


@every_method
def test_stopping_short_of_the_cov_is_noted(method):
    [estimate] = Bars().sample(method, FIRST, SamplingPlan(0, cov=1e-3, max_samples=20_000))
    assert estimate.samples <= 20_000
    assert "short of" in estimate.notes[0]


def test_the_normals_are_normal_and_independent():
    u = standard_normal(generator(0), 500_001, 3)
    assert all(stats.kstest(column, "norm").pvalue > 1e-3 for column in u.T)
    assert np.corrcoef(np.hstack([u, u**2]).T) == pytest.approx(np.eye(6), abs=0.006)
    assert np.mean(np.abs(u) > 3.5) == pytest.approx(2 * Q(3.5), rel=0.12)


def test_subset_simulation_reaches_1e_9():
    [estimate] = Bars(6 * ROOT2).sample("subset", FIRST, SamplingPlan(0, cov=0.05))
    assert estimate.pf == pytest.approx(Q(6), rel=0.15)


def test_memory_does_not_grow_with_the_samples(monkeypatch):
    # Its array would hide the peak.
    monkeypatch.setattr("rbdoflow.reliability.sampling.accumulators.keep_heap", lambda: None)
    peaks, bars = [], Bars()
    for samples in (100_000, 2_000_000):
        tracemalloc.start()
        bars.sample("monte_carlo", FIRST, SamplingPlan(0, samples=samples, boundary=100))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


@pytest.mark.parametrize("sign", [1, -1])
def test_capacity_matches_its_distribution_far_into_the_tail(sign):
    law, capacity = stats.lognorm(0.3, scale=200), Capacity(0, lambda z: 200 * np.exp(0.3 * sign * z))
    probabilities = np.array([1e-15, 1e-7, 0.02, 0.5, 0.999])
    values = law.ppf(probabilities)
    assert Q(-capacity.score(values)) == pytest.approx(probabilities, rel=1e-4, abs=0)
    assert capacity.pdf(values) == pytest.approx(law.pdf(values), rel=1e-4, abs=0)


def test_bounded_capacity():
    capacity = Capacity(0, lambda z: 2 + stats.norm.cdf(z))
    assert Q(-capacity.score(np.array([1.0, 2.25, 4.0]))) == pytest.approx([0, 0.25, 1], abs=1e-6)
    assert capacity.pdf(np.array([1.0, 2.25, 4.0])) == pytest.approx([0, 1, 0], abs=1e-5)


def test_a_pole_far_in_the_tail_is_cut_off():
    assert Capacity(0, lambda z: 1 / (1 + z / 10.001)).score(1 / 1.2) == pytest.approx(-2.0002, abs=1e-4)


@pytest.mark.parametrize("function", [np.abs, np.sin, np.sqrt, np.ones_like])
def test_a_capacity_must_be_monotone(function):
    with pytest.raises(ValueError, match="capacity"):
        Capacity(0, function)


def test_the_bound_of_importance_sampling_holds_around_a_centre_on_the_wrong_side():
    found = [
        importance_sampling(
            lambda u: 2.576 - u[:, :1], 2, FIRST, SamplingPlan(seed, samples=2000), np.array([[-3.0, 0]])
        )[0]
        for seed in range(20)
    ]
    bounds = [estimate.upper for estimate in found if estimate.pf is None]
    assert len(bounds) > 3 and min(bounds) > Q(2.576)
