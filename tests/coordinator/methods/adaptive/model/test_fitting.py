"""The fit recovers what is known of a function: its derivatives, its noise and its log-odds."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sampling import add_round, model_of, opposite_probes, sampled, stencil_batch, upright_frame
from scipy import special

from coordinator.methods.adaptive.indices import CONSTRAINTS, FAILURE, OBJECTIVE, Noise
from coordinator.methods.adaptive.model.fitting import fit_outputs
from coordinator.methods.adaptive.model.model import build_model
from coordinator.methods.adaptive.model.posterior import solve_posterior
from coordinator.methods.adaptive.samples.sample_set import SampleSet
from protocol import QueryBatch

GRADIENT = np.array([1.0, -2.0, 0.5])
HESSIAN = np.array([[4.0, 1.0, 0.0], [1.0, 2.0, -1.0], [0.0, -1.0, 3.0]])


def quadratic(x, seed):
    return 7 + GRADIENT @ x + x @ HESSIAN @ x / 2


def model_of_single_calls(simulate, calls_per_point=200):
    """The model of calls along [-1, 1], each on a seed of its own."""
    points = np.linspace(-1, 1, 21)[:, None]
    point_of = np.repeat(np.arange(len(points)), calls_per_point)
    samples = SampleSet(np.arange(1))
    add_round(samples, QueryBatch.among(points, point_of, np.arange(len(point_of))), simulate)
    return build_model(fit_outputs(samples, np.zeros(1), upright_frame(1), budget=1000))


def test_the_posterior_is_that_of_the_textbook_formulas():
    rng = np.random.default_rng(0)
    features = rng.normal(size=(9, 4))
    targets = rng.normal(size=(9, 2))
    row_variances = rng.uniform(0.5, 2, 9)
    priors = rng.uniform(0.5, 2, 4)
    weighted = features.T / row_variances
    covariance = np.linalg.inv(weighted @ features + np.diag(1 / priors))

    posterior = solve_posterior(features, targets, row_variances, priors)
    assert_allclose(posterior.means, covariance @ weighted @ targets)
    assert_allclose(posterior.standard_errors**2, covariance.diagonal())
    assert_allclose(posterior.leverages, (features @ covariance @ weighted).diagonal())
    assert_allclose(posterior.determined, 1 - covariance.diagonal() / priors)


@pytest.mark.parametrize("scale", [0.5, 2.0])
def test_the_fit_recovers_a_known_quadratic_in_local_coordinates(scale):
    model = model_of(quadratic, [0, 0, 0], scale, rounds=8)
    (hessian,) = model.hessian_blocks(np.zeros(3), np.array([1.0, 0.0]))
    assert model.center_values[OBJECTIVE] == pytest.approx(7)
    assert_allclose(model.slopes[:, OBJECTIVE], scale * GRADIENT, atol=1e-3)
    assert_allclose(hessian, scale**2 * HESSIAN, atol=1e-3)


def test_huge_noise_that_a_seed_adds_to_all_calls_leaves_the_slopes_exact():
    def simulate(x, seed):
        return quadratic(x, seed) + 1e3 * np.random.default_rng(seed).normal()

    model = model_of(simulate, [0, 0, 0], rounds=8, seeds=2)
    assert_allclose(model.slopes[:, OBJECTIVE], GRADIENT, atol=1e-2)
    assert model.errors.value[OBJECTIVE] > 100


def test_the_fit_tells_apart_the_kinds_of_noise_and_recovers_their_variances():
    white = np.random.default_rng(0)

    def simulate(x, seed):
        shared = np.random.default_rng(seed).normal(size=4)
        noise = 0.1 * white.normal() + 2 * shared[0] + 0.5 * shared[1:] @ x
        return quadratic(x, seed) + noise

    model = model_of(simulate, [0, 0, 0], rounds=4, seeds=100)
    noise = model.noise[:, OBJECTIVE]
    assert noise[Noise.SEED_VALUE] == pytest.approx(2**2, rel=0.3)
    assert 0.5**2 / 2 < noise[Noise.SEED_SLOPE] < 0.5**2 * 2
    # White noise is deliberately underrated if the seed is honoured.
    assert 0.1**2 / 10 < noise[Noise.WHITE] < 0.1**2 * 2
    assert model.outputs.variance[OBJECTIVE] == pytest.approx(2**2, rel=0.3)
    slope_misses = abs(model.slopes[:, OBJECTIVE] - GRADIENT)
    assert (slope_misses < 4 * model.errors.slope[:, OBJECTIVE]).all()
    assert model.errors.slope[:, OBJECTIVE].max() < 0.2


def test_a_binary_limit_is_fitted_as_log_odds_and_measured_from_its_allowed_chance():
    rng = np.random.default_rng(0)

    def simulate(x, seed):
        failed_test = rng.random() < special.expit(-1 + 2 * x[0])
        return x[0], failed_test - 0.1

    model = model_of_single_calls(simulate)
    assert model.outputs.is_binary[CONSTRAINTS].all()
    assert_allclose(model.center_values[CONSTRAINTS], -1 - special.logit(0.1), atol=0.25)
    assert_allclose(model.slopes[0, CONSTRAINTS], 2, atol=0.6)
    assert_allclose(model.natural_center_values[CONSTRAINTS], special.expit(-1) - 0.1, atol=0.05)


def test_the_chance_that_a_call_fails_is_fitted_as_one_more_limit():
    rng = np.random.default_rng(0)

    def simulate(x, seed):
        return np.nan if rng.random() < special.expit(-1 + 2 * x[0]) else x[0]

    model = model_of_single_calls(simulate)
    assert model.slopes[0, FAILURE] == pytest.approx(2, abs=0.6)
    assert model.is_clearly_violated[FAILURE]
    assert model.failure_slope_significance > 4


def test_variables_in_several_blocks_are_fitted_to_one_sum():
    slopes = np.linspace(1, 2, 40)
    samples = SampleSet(np.arange(40))
    for seed, radius in enumerate([0.3, 0.6, 1.0]):
        probes = opposite_probes(np.zeros(40), radius * np.eye(40))
        batch = stencil_batch(np.zeros(40), probes, [seed])
        add_round(samples, batch, lambda x, seed: 3 + slopes @ x + x @ x)

    model = build_model(fit_outputs(samples, np.zeros(40), upright_frame(40), budget=250))
    assert len(model.polynomial.blocks) == 2
    assert model.center_values[OBJECTIVE] == pytest.approx(3)
    assert_allclose(model.slopes[:, OBJECTIVE], slopes, atol=1e-2)
    assert_allclose(model.curvatures[:, OBJECTIVE], 2, atol=1e-2)


def test_a_safe_model_aims_inside_a_noisy_limit_and_leaves_its_fit_unchanged():
    def simulate(x, seed):
        return x[0], x[0] + np.random.default_rng(seed).normal(), x[0] - 5

    samples = sampled(simulate, [0], seeds=20)
    fit = fit_outputs(samples, np.zeros(1), upright_frame(1), budget=1000)
    plain = build_model(fit).center_values
    noisy_margin, exact_margin = (build_model(fit, validation=100).center_values - plain)[1:3]
    assert 0.3 < noisy_margin < 1.2
    assert exact_margin == 0
    assert_array_equal(build_model(fit).center_values, plain)
