"""Each kind of statistic, on samples whose true values are known."""

import numpy as np
import pytest
from scipy import stats
from scipy.stats.mstats import hdquantiles

from coordinator.inference.estimators import calls_needed, estimate
from coordinator.inference.quantiles import resampled_quantiles

NORMAL_SCORES = stats.norm.ppf((np.arange(1000) + 0.5) / 1000)
"""A sample that has the standard normal's shape, with no luck in it."""
TRUE_VALUES = {
    "mean": 0,
    "std": 1,
    "var": 1,
    "quantile": stats.norm.ppf(0.9),
    "cvar": stats.norm.pdf(stats.norm.ppf(0.9)) / 0.1,
}


@pytest.mark.parametrize("kind", TRUE_VALUES)
def test_an_estimate_its_interval_and_its_pseudo_values_agree(kind):
    statistic = estimate(kind, NORMAL_SCORES, 0.9)
    low, high = statistic.interval(0.05)
    assert statistic.value == pytest.approx(TRUE_VALUES[kind], abs=0.01)
    assert low < TRUE_VALUES[kind] < high
    assert statistic.samples.mean() == pytest.approx(statistic.value)
    assert high - low == pytest.approx(2 * 1.96 * stats.sem(statistic.samples), rel=0.1)


def test_the_interval_of_a_quantile_of_counts_ends_on_whole_numbers():
    counts = np.repeat([0.0, 1.0, 2.0, 3.0], [50, 36, 10, 4])
    assert estimate("quantile", counts, 0.9).interval(0.05).tolist() == [1, 2]


def test_the_interval_of_a_quantile_leaves_a_sample_that_is_too_small_to_bound_it():
    sample = np.arange(10.0)
    assert calls_needed("quantile", 0.9) == 50
    assert estimate("quantile", sample, 0.9).interval(0.05)[1] > sample.max()


def test_a_resampled_quantile_is_harrell_and_davis():
    sample = np.arange(30.0) ** 2
    (value,) = resampled_quantiles(sample, np.arange(30)[None], 0.8)
    assert value == pytest.approx(hdquantiles(sample, [0.8])[0])
