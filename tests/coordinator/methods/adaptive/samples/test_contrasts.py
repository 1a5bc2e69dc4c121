"""Contrasts, and the tallies that hold their samples."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sampling import add_round, stencil_batch

from coordinator.methods.adaptive.samples.contrasts import is_value
from coordinator.methods.adaptive.samples.sample_set import SampleSet
from coordinator.methods.adaptive.samples.stencils import stencils_by_size
from coordinator.methods.adaptive.samples.tally import Tally


def one_round(simulate, probes, seeds, repeatable=True):
    samples = SampleSet(np.arange(2))
    samples.record_repeatable(repeatable)
    add_round(samples, stencil_batch([0, 0], probes, seeds), simulate)
    return samples.rounds[0]


def test_a_tally_has_each_groups_count_mean_and_scatter():
    tally = Tally.of(np.array([0, 2, 0]), np.array([[1.0], [5.0], [3.0]]), size=3)
    assert_array_equal(tally.counts, [2, 0, 1])
    assert_array_equal(tally.means[:, 0], [2, 0, 5])
    assert_array_equal(tally.scatter[:, 0], [2, 0, 0])


def test_equal_samples_have_a_scatter_of_exactly_zero():
    tally = Tally.of(np.zeros(7, int), np.full((7, 1), 0.1), size=1)
    assert tally.means[0, 0] == 0.1
    assert tally.scatter[0, 0] == 0


def test_stencils_group_calls_by_seed_and_leave_out_a_repeated_call():
    singles, pairs = stencils_by_size(np.array([0, 1, 0, 0]), seeds=np.array([7, 7, 3, 7]))
    assert singles.tolist() == [[2]]
    assert pairs.tolist() == [[0, 1]]


def test_what_a_seed_adds_to_all_its_calls_cancels_in_the_differences():
    sampled = one_round(lambda x, seed: x @ [2, 3] + 100 * seed, np.eye(2), seeds=[0, 1, 2])
    values = is_value(sampled.design.weights)
    contrasts = sampled.contrasts
    assert_array_equal(contrasts.counts, [3, 3, 3])
    assert sorted(contrasts.means[~values, 0]) == [2, 3]
    assert not contrasts.scatter[~values].any()
    assert contrasts.means[values, 0] == 100
    assert contrasts.scatter[values, 0] == 2 * 100**2


@pytest.mark.parametrize("partner", [-1, 1 / 2])
def test_a_seeds_slope_cancels_in_the_curvature_of_two_probes_in_line(partner):
    def simulate(x, seed):
        return x[0] ** 2 + seed * x[0]

    sampled = one_round(simulate, [[1, 0], [partner, 0]], seeds=[1, 2, 3])
    noiseless = sampled.contrasts.scatter[:, 0] < 1e-20
    curvature = sampled.contrasts.means[noiseless & ~is_value(sampled.design.weights), 0]
    assert_allclose(curvature, [(partner - partner**2) / np.hypot(1, partner)])


def test_contrasts_are_orthogonal_if_the_seed_is_ignored():
    sampled = one_round(lambda x, seed: x.sum(), np.eye(2), seeds=[0], repeatable=False)
    weights = sampled.design.weights.toarray()
    products = weights @ weights.T
    assert_allclose(products, np.diag(products.diagonal()), atol=1e-15)
    assert_allclose(sorted(products.diagonal()), [1 / 3, 1, 1])


def test_a_failed_call_is_in_no_contrast():
    sampled = one_round(lambda x, seed: np.nan if x[1] else x[0], np.eye(2), seeds=[0])
    assert sampled.usable.tolist() == [True, True, False]
    assert sorted(sampled.contrasts.means[:, 0]) == [0, 1]
