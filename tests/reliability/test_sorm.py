import numpy as np
import pytest
from scipy import integrate, stats

from rbdoflow.reliability.sorm import sorm


def paraboloid(beta, curvatures, scale=1.0):
    """A rotated paraboloid with these principal curvatures, its MPP and its gradient there."""
    axes = stats.ortho_group.rvs(len(curvatures) + 1, random_state=1)

    def margin(u):
        y = u @ axes.T
        return scale * (beta - y[:, 0] + 0.5 * y[:, 1:] ** 2 @ curvatures)

    return margin, beta * axes[0], -scale * axes[0]


@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e9])
def test_curvatures_are_recovered_in_any_units(scale):
    curvatures = np.array([-0.1, 0.0, 0.05, 0.4])
    pf = stats.norm.sf(3) * np.prod(1 + stats.norm.pdf(3) / stats.norm.sf(3) * curvatures) ** -0.5
    assert sorm(*paraboloid(3.0, curvatures, scale)).beta == pytest.approx(stats.norm.isf(pf), abs=1e-10)


@pytest.mark.parametrize(
    ("beta", "curvature"), [(2.0, 0.3), (3.0, -0.1), (6.0, 0.5), (-3.0, -0.3), (-3.0, 0.1)]
)
def test_probability_is_close_to_quadrature(beta, curvature):
    def far_side(y):
        return stats.norm.pdf(y) * stats.norm.sf(np.sign(beta) * (beta + 0.5 * curvature * y**2))

    result = sorm(*paraboloid(beta, np.array([curvature])))
    exact = integrate.quad(far_side, -10, 10, epsabs=0)[0]
    assert stats.norm.sf(np.sign(beta) * result.beta) == pytest.approx(exact, rel=0.02, abs=0)


def test_one_batch_of_the_stated_size():
    margin, mpp, gradient = paraboloid(3.0, np.zeros(4))
    sizes = []
    result = sorm(lambda u: sizes.append(len(u)) or margin(u), mpp, gradient)
    assert sizes == [5 * 4 + 1]
    assert result.beta == pytest.approx(3.0)


def test_one_variable_needs_no_run():
    assert sorm(pytest.fail, np.array([-2.0]), np.array([5.0])).beta == pytest.approx(2.0)


def test_no_number_where_the_formula_does_not_hold():
    margin, mpp, gradient = paraboloid(3.0, np.array([-1 / 3]))
    for result, cause in [
        (sorm(margin, mpp, gradient), "too tightly"),
        (sorm(margin, mpp, 0 * gradient), "no gradient"),
        (sorm(lambda u: np.full(len(u), np.nan), mpp, gradient), "undefined"),
    ]:
        assert result.beta is None
        assert cause in result.reason
