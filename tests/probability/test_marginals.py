import numpy as np
import pytest
from scipy import special, stats

from rbdoflow.probability.marginals import marginal

CASES = [
    ("normal", {"mean": -3.0, "std": 0.5}),
    ("lognormal", {"mean": 5.0, "std": 2.0}),
    ("uniform", {"mean": 1.0, "std": 0.2}),
    ("gumbel", {"mean": -20.0, "std": 4.0}),
    ("weibull", {"mean": 7.0, "std": 1.0}),
    ("weibull", {"mean": 7.0, "std": 20.0}),
    ("weibull", {"mean": 7.0, "std": 1e-4}),
    ("gamma", {"mean": 3.0, "std": 2.0}),
    ("exponential", {"mean": 3.0, "std": 2.0}),
    ("beta", {"mean": 0.3, "std": 0.1}),
    ("beta", {"mean": 2.0, "std": 3.0, "lower": 0.0, "upper": 10.0}),
    ("truncated_normal", {"mean": 1.0, "std": 0.9, "lower": 0.0}),
    ("truncated_normal", {"mean": 1.0, "std": 0.99, "upper": 2.0}),
    ("truncated_normal", {"mean": 1.0, "std": 0.55, "lower": 0.0, "upper": 2.1}),
    ("truncated_normal", {"mean": 100.0, "std": 1.0, "lower": 0.0}),
    ("logistic", {"mean": 2.0, "std": 0.3}),
    ("weibull_min", {"c": 3, "mean": 2.0, "std": 0.3}),
]


@pytest.mark.parametrize(("dist", "parameters"), CASES)
def test_mean_and_std_are_those_of_the_variable_itself(dist, parameters):
    z = np.linspace(-14, 14, 2801)
    weights = stats.norm.pdf(z) * 0.01
    law = marginal(dist, parameters)
    x = law.from_normal(z)
    expected = (parameters["mean"], parameters["std"])
    assert (weights @ x, np.sqrt(weights @ (x - weights @ x) ** 2)) == pytest.approx(expected, rel=1e-7)
    assert (law.mean, law.std) == pytest.approx(expected)


@pytest.mark.parametrize(("dist", "parameters"), CASES)
def test_transform_is_finite_monotone_and_invertible(dist, parameters):
    law = marginal(dist, parameters)
    x = law.from_normal(np.linspace(-37, 37, 741))
    assert np.isfinite(x).all()
    assert (np.diff(x) >= -1e-12).all()
    z = np.linspace(-3, 4, 15)
    assert law.to_normal(law.from_normal(z)) == pytest.approx(z, abs=1e-5)
    assert law.to_normal([law.support[0] - 1, law.support[1] + 1]).tolist() == [-np.inf, np.inf]
    assert np.isnan(law.to_normal(np.nan))


@pytest.mark.parametrize(
    ("dist", "parameters", "reference"),
    [
        ("lognormal", {"mean": np.exp(0.5), "cov": np.sqrt(np.e - 1)}, stats.lognorm(1.0)),
        ("gumbel", {"mean": np.euler_gamma, "std": np.pi / np.sqrt(6)}, stats.gumbel_r()),
        ("weibull", {"mean": np.sqrt(np.pi) / 2, "cov": np.sqrt(4 / np.pi - 1)}, stats.weibull_min(2.0)),
        ("gamma", {"mean": 8.0, "cov": 0.5}, stats.gamma(4.0, scale=2.0)),
        ("gamma", {"a": 4.0, "scale": 2.0}, stats.gamma(4.0, scale=2.0)),
        ("exponential", {"mean": 3.0}, stats.expon(scale=3.0)),
        ("gumbel_l", {"loc": 1.0}, stats.gumbel_l(1.0)),
    ],
)
def test_both_tails_hold_their_relative_accuracy(dist, parameters, reference):
    z = np.array([1.0, 5.0, 9.0, 20.0, 37.0])
    law = marginal(dist, parameters)
    assert reference.logcdf(law.from_normal(-z)) == pytest.approx(special.log_ndtr(-z), rel=1e-9)
    assert reference.logsf(law.from_normal(z)) == pytest.approx(special.log_ndtr(-z), rel=1e-9)
    both = np.concatenate([-z, z])
    assert law.to_normal(law.from_normal(both)) == pytest.approx(both, rel=1e-9)


@pytest.mark.parametrize(
    ("dist", "parameters", "reference", "z"),
    [
        ("rice", {"b": 0.0}, stats.rayleigh(), [1.0, 7.0, 9.0, 20.0]),
        ("genlogistic", {"c": 1.0}, stats.logistic(), [1.0, 7.0, 9.0, 20.0]),
        ("f", {"dfn": 2.0, "dfd": 6.0}, stats.lomax(3.0, scale=3.0), [1.0, 7.0, 9.0, 20.0]),
        ("powernorm", {"c": 1.0}, stats.norm(), [-1.0, -7.0, -9.0, -20.0]),
    ],
)
def test_tails_that_scipy_loses_are_recovered(dist, parameters, reference, z):
    x = marginal(dist, parameters).from_normal(z)
    assert np.minimum(reference.cdf(x), reference.sf(x)) / special.ndtr(-np.abs(z)) == pytest.approx(
        1, rel=1e-4
    )


def test_bounded_tails_resolve_a_bound_at_zero():
    z = np.array([3.0, 9.0, 30.0])
    tail = special.ndtr(-z)
    assert marginal("uniform", {"lower": -1, "upper": 0}).from_normal(z) / tail == pytest.approx(-1.0)
    # Beta(2, 1) has F(x) = x^2.
    law = marginal("beta", {"mean": 2 / 3, "std": np.sqrt(1 / 18)})
    assert law.from_normal(-z) ** 2 / tail == pytest.approx(1.0)


def test_truncated_normal_finds_its_parent():
    reference = stats.truncnorm(-0.5, 2.0, loc=10.0, scale=2.0)
    law = marginal(
        "truncated_normal", {"mean": reference.mean(), "std": reference.std(), "lower": 9, "upper": 14}
    )
    z = np.linspace(-5, 5, 11)
    assert law.from_normal(z) == pytest.approx(reference.ppf(special.ndtr(z)), rel=1e-9)


@pytest.mark.parametrize(("dist", "parameters"), CASES)
def test_parameters_broadcast(dist, parameters):
    factors = np.array([1.0, 0.9, 0.5])
    z = np.array([[-2.0], [1.5]])
    batch = marginal(dist, parameters | {"std": parameters["std"] * factors[None]}).from_normal(z)
    single = [marginal(dist, parameters | {"std": parameters["std"] * f}).from_normal(z) for f in factors]
    assert batch == pytest.approx(np.hstack(single))


@pytest.mark.parametrize("dist", ["normal", "lognormal", "uniform", "gumbel", "weibull", "gamma", "beta"])
def test_an_element_without_scatter_is_a_constant(dist):
    law = marginal(dist, {"mean": np.array([0.0, 0.5]), "cov": 0.1})
    assert law.from_normal(2.0) == pytest.approx(
        [0.0, float(marginal(dist, {"mean": 0.5, "cov": 0.1}).from_normal(2.0))]
    )
    assert law.to_normal(law.mean)[0] == 0


def test_cov_of_a_negative_mean_gives_a_positive_std():
    assert marginal("normal", {"mean": -10, "cov": 0.1}).from_normal(1.0) == -9


def test_the_median_stands_in_for_a_mean_that_does_not_exist():
    assert marginal("cauchy", {"loc": 4.0}).mean == 4


@pytest.mark.parametrize(
    ("dist", "parameters", "message"),
    [
        ("lognormol", {"mean": 1, "std": 1}, "Did you mean 'lognormal'"),
        ("poisson", {"mu": 1}, "continuous"),
        ("normal", {"mean": 1, "stdd": 1}, "Did you mean 'std'"),
        ("normal", {"mean": 1}, "needs mean with std or cov"),
        ("normal", {"mean": 1, "std": 1, "cov": 1}, "not both"),
        ("normal", {"mean": 1, "std": np.array([1.0, -2.0])}, "std = -2"),
        ("normal", {"mean": np.nan, "std": 1}, "finite"),
        ("normal", {"mean": 1, "std": 1, "lower": 0}, "no parameter 'lower'"),
        ("lognormal", {"mean": -1, "cov": 0.1}, "positive mean"),
        ("exponential", {"mean": -1}, "positive mean"),
        ("uniform", {"lower": 2, "upper": 1}, "must not exceed"),
        ("uniform", {"lower": 0, "upper": 1, "mean": 0.5}, "either"),
        ("beta", {"mean": 0.5, "std": 0.5}, "std\\^2 <"),
        ("beta", {"mean": 5, "std": 0.5}, "between lower and upper"),
        ("truncated_normal", {"mean": 1, "std": 1}, "lower, upper or both"),
        ("truncated_normal", {"mean": 1, "std": 1.05, "lower": 0}, "so large a std"),
        ("truncated_normal", {"mean": 0, "std": 0.6, "lower": -1, "upper": 1}, "so large a std"),
        ("truncated_normal", {"mean": 0, "std": 0.999, "lower": -1, "upper": 1}, "so large a std"),
        ("t", {"loc": 1}, "shape parameter df"),
        ("t", {"df": -1}, "not defined"),
        ("t", {"df": 3, "scale": -1}, "positive scale"),
        ("t", {"df": 3, "loc": 0, "std": 1}, "either"),
        ("cauchy", {"mean": 0, "std": 1}, "no finite mean"),
    ],
)
def test_bad_parameters_are_refused_with_the_cause(dist, parameters, message):
    with pytest.raises(ValueError, match=message):
        marginal(dist, parameters)
