"""The surrogate of the sampled method and of the check, against the functions that it is fitted to."""

import numpy as np
import pytest

from rbdoflow.surrogates.classifier import Classifier
from rbdoflow.surrogates.gaussian_process import GaussianProcess
from rbdoflow.surrogates.inputs import Inputs
from rbdoflow.surrogates.output_scale import OutputScale
from rbdoflow.surrogates.piecewise import Join, Piecewise
from rbdoflow.surrogates.piecewise_fit import fit_piecewise
from rbdoflow.surrogates.runs import Runs


def points(count, seed=0):
    """Two sizes and two loads, all positive."""
    return np.exp(np.random.default_rng(seed).standard_normal((count, 4)) * [0.1, 0.1, 0.2, 0.25])


def smooth(z):
    return (z[:, 2] + 2 * z[:, 3] / z[:, 1]) / z[:, 0] ** 2


def fitted(function, count):
    z = points(count)
    return fit_piecewise(z, function(z)[:, None])


def errors(fit, function):
    z = points(500, seed=1)
    return np.abs(fit.predict(z)[:, 0] / function(z) - 1)


def test_a_power_law_is_learned_from_a_few_more_runs_than_inputs():
    def law(z):
        return 300 * z[:, 2] * z[:, 3] ** 0.5 / (z[:, 0] * z[:, 1] ** 3)

    assert errors(fitted(law, 12), law).max() < 2e-3


def test_a_run_that_the_fit_passes_over_is_an_outlier():
    z = points(40)
    z = np.vstack([z[0] * (1 + 1e-3 * np.arange(3)[:, None]), z[1:], z[5] * 1.001])
    spiked = smooth(z) * np.r_[np.ones(len(z) - 1), 3]
    assert fit_piecewise(z, spiked[:, None], may_split=False).has_outliers()
    assert not fit_piecewise(z, smooth(z)[:, None]).has_outliers()


def test_a_printed_reserve_is_fitted_as_the_power_law_behind_it():
    fit = fitted(lambda z: 1 - z[:, 2] / z[:, 0] ** 2, 16)
    assert fit.form.scale is OutputScale.LOG_OF_USAGE


def test_a_smooth_output_gets_one_piece_and_error_bounds_that_hold():
    fit, z = fitted(smooth, 40), points(500, seed=1)
    bounds = fit.uncertainty(z)
    assert fit.join is Join.SMOOTH and fit.noise < 1e-4
    assert np.median(errors(fit, smooth)) < 3e-4
    assert np.mean((bounds.lower[:, 0] < smooth(z)) & (smooth(z) < bounds.upper[:, 0])) > 0.9


@pytest.mark.parametrize(("pick", "join"), [(np.maximum, Join.MAX), (np.minimum, Join.MIN)])
def test_a_kink_is_fitted_as_two_pieces(pick, join):
    def kinked(z):
        return pick((z[:, 2] + z[:, 3]) / z[:, 0] ** 2, 2 * z[:, 2] / z[:, 1] ** 3)

    fit = fitted(kinked, 70)
    assert fit.join is join
    assert np.quantile(errors(fit, kinked), 0.9) < 1e-3


def test_a_jump_is_fitted_with_doubt_of_its_place_only_near_it():
    def jumping(z):
        return smooth(z) * np.where(z[:, 2] > 1.15, 1.5, 1.0)

    fit = fitted(jumping, 60)
    assert fit.join is Join.JUMP
    assert np.quantile(errors(fit, jumping), 0.9) < 3e-3
    at = np.ones((3, 4))
    at[:, 2] = 0.8, 1.15, 1.6
    below, near, above = fit.uncertainty(at).other_chance[:, 0]
    assert max(below, above) < 1e-3 < 0.05 < near


def test_noise_is_measured_and_smoothed_out():
    z = points(80)
    z = np.vstack([z, z[0] * 1.002, z[0] * 1.004])
    y = smooth(z) * (1 + 0.005 * np.random.default_rng(2).standard_normal(len(z)))
    fit = fit_piecewise(z, y[:, None])
    assert fit.noise == pytest.approx(0.005, rel=0.3)
    assert np.sqrt(np.mean(errors(fit, smooth) ** 2)) < 0.004


def test_a_form_gives_the_same_surrogate_again():
    z = points(40)
    y = np.maximum(z[:, 2:3] / z[:, :1], z[:, 3:] / z[:, 1:2])
    first = fit_piecewise(z, y)
    assert np.array_equal(
        fit_piecewise(z, y, first.form).predict(points(20, 1)), first.predict(points(20, 1))
    )


def test_the_fit_of_the_hyperparameters_ends_at_a_minimum_of_the_cost():
    z = points(30)
    y, labels = np.log(smooth(z))[:, None] + 0.05 * np.sin(9 * z[:, :1]), np.arange(30) % 2
    best = GaussianProcess.fit(Inputs(z), z, y, labels, None, steps=200)
    moves = 0.1 * np.vstack([np.eye(len(best.hyperparameters)), -np.eye(len(best.hyperparameters))])
    costs = [GaussianProcess(Inputs(z), z, y, labels, best.hyperparameters + move).cost for move in moves]
    assert min(costs) > best.cost - 0.05


def test_leave_one_out_equals_a_fit_without_that_run():
    z = points(20)
    y, labels = np.log(smooth(z))[:, None], np.arange(20) % 2
    whole = GaussianProcess.fit(Inputs(z), z, y, labels, None)
    without = GaussianProcess(Inputs(z), z[1:], y[1:], labels[1:], whole.hyperparameters)
    assert whole.leave_one_out()[0][0] == pytest.approx(without.predict(z[:1])[0, :, 0], abs=1e-5)


def test_the_classifier_finds_the_one_input_that_decides():
    x = np.random.default_rng(0).standard_normal((2100, 8))
    classifier = Classifier(x[:100], x[:100, 3] > 0.5)
    assert np.mean(classifier.predict(x[100:]) == (x[100:, 3] > 0.5)) > 0.985


def nearest_the_boundary(level):
    """Examples as an acquisition leaves them, and further points that are about as close."""
    x = np.random.default_rng(0).standard_normal((20_000, 4))
    x = x[np.abs(level(x)) < 0.3]
    return x[:250], level(x[:250]) > 0, x[250:], level(x[250:]) > 0


def test_the_classifier_follows_a_boundary_on_which_inputs_interact():
    x, inside, fresh, truth = nearest_the_boundary(lambda x: x[:, 0] + 0.5 * x[:, 1] * x[:, 2] - 0.5)
    assert np.mean(Classifier(x, inside).predict(fresh) == truth) > 0.9


def test_a_classifier_that_cannot_separate_its_examples_expects_its_errors():
    x, inside, fresh, truth = nearest_the_boundary(lambda x: x[:, 0] + 0.2 * np.sin(4 * x[:, 1]))
    classifier = Classifier(x, inside)
    chances, errors = classifier.chance(fresh), np.mean(classifier.predict(fresh) != truth)
    assert errors > 0.1 and np.mean(np.minimum(chances, 1 - chances)) > errors / 2


def test_detail_that_the_runs_are_too_few_for_is_not_called_noise():
    z = points(40)
    z = np.vstack([z, z[-1] * 1.002, z[-1] * 1.004])
    ripple = 0.003 * np.sin(120 * np.log(z[:, 0] / z[-2, 0]))
    assert fit_piecewise(z, (smooth(z) * (1 + ripple))[:, None]).noise == 0


@pytest.mark.parametrize("scatter", [0.0, 0.03])
def test_without_replicates_an_error_in_the_slope_between_close_runs_is_not_called_noise(scatter):
    rng = np.random.default_rng(0)
    z = np.exp(0.1 * rng.standard_normal((90, 60)))
    z = np.vstack([z, z[:8] * np.r_[1.025, np.ones(59)]])
    y = (1 + 0.01 * np.sin(15 * np.log(z[:, 0] / z[:, 1] * z[:, 2]))) / z[:, 0] ** 2
    y *= 1 + scatter * rng.standard_normal(len(z))
    assert fit_piecewise(z, y[:, None]).noise == pytest.approx(scatter, rel=0.6)


def test_like_inputs_share_a_length_only_if_they_have_ranged_about_as_widely():
    spans = np.r_[np.full(36, 0.1), np.full(4, 1.0)]
    z = np.exp(spans * np.random.default_rng(0).standard_normal((200, 40)))
    assert Inputs(z, np.zeros(40, dtype=int)).groups.tolist() == 36 * [0] + 4 * [1]


@pytest.mark.parametrize("seed", range(3))
def test_pieces_that_pass_the_runs_of_others_are_held_back_and_in_doubt(seed):
    """The worst of eleven flaws, sorted into two pieces: each fits its own runs, and overshoots the rest."""
    z = np.exp(0.3 * np.random.default_rng(seed).standard_normal((200, 11)))
    y = np.maximum(1, z.max(axis=1, keepdims=True) / 1.9) ** 2
    labels = np.where(y[:, 0] > 1, 1 + z.argmax(axis=1) % 2, 0)
    scale = OutputScale.LOG
    runs = Runs(z, y, [scale])
    fit = Piecewise(runs, scale, Join.MAX, runs.fitted(scale, labels, None, 100)).settled(len(z))
    predicted = fit.uncertainty(z)
    assert np.mean((predicted.lower <= y) & (y <= predicted.upper)) > 0.9
    assert np.median(np.abs(predicted.mean / y - 1)) < 0.01


def test_a_clipped_output_is_predicted_exactly_where_it_is_level():
    def plastic_strain(z):
        return np.maximum(smooth(z) - 3.2, 0)

    z = points(500, seed=1)
    predicted = fitted(plastic_strain, 50).predict(z)[:, 0]
    assert np.mean((predicted == 0) == (plastic_strain(z) == 0)) > 0.97


def test_the_mass_of_the_lightest_design_is_no_plateau():
    z = points(40)
    z[20:, :2] = z[:, :2].min(axis=0)
    assert fit_piecewise(z, z[:, :1] * z[:, 1:2]).join is Join.SMOOTH


def test_runs_in_which_a_lost_member_gives_zero_are_learned():
    z = points(30)
    z[:, 0] = np.arange(30) % 4 > 0
    fit = fit_piecewise(z, 100 * z[:, :1] * z[:, 2:3])
    lost, intact = fit.predict(np.array([[0.0, 1, 1.1, 1], [1.0, 1, 1.1, 1]]))[:, 0]
    assert lost == pytest.approx(0, abs=1) and intact == pytest.approx(110, rel=0.01)


def test_the_zero_of_a_resultant_does_not_rule_out_its_logarithm():
    z = np.vstack([[1.0, 0.0], points(12)[:, :2] * np.column_stack([np.ones(12), np.resize([1, -1], 12)])])
    assert len(fit_piecewise(z, np.abs(z[:, 1:]) / z[:, :1]).form.labels) == 12
