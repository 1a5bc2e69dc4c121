"""Intervals for a mean, against SciPy's."""

import numpy as np
import pytest
from scipy import stats

from coordinator.inference.intervals import student_interval, wilson_interval


def plain_student_interval(sample):
    return stats.ttest_1samp(sample, 0).confidence_interval(0.95)


def test_a_symmetric_sample_gets_students_plain_interval():
    sample = np.array([1.0, 2.0, 4.0, 6.0, 7.0])
    assert student_interval(sample, 0.05) == pytest.approx(plain_student_interval(sample))


def test_a_long_upper_tail_stretches_the_upper_end_alone():
    sample = np.array([1.0, 1.0, 2.0, 2.0, 3.0, 20.0])
    low, high = student_interval(sample, 0.05)
    plain = plain_student_interval(sample)
    assert low == pytest.approx(plain.low)
    assert high > plain.high + 1


@pytest.mark.parametrize("events", [0, 3, 20])
def test_wilsons_interval_is_scipys_on_the_scale_of_the_two_values(events):
    sample = np.where(np.arange(20) < events, 5.0, -1.0)
    chances = np.array(stats.binomtest(events, 20).proportion_ci(0.95, method="wilson"))
    assert wilson_interval(sample, -1, 5, 0.05) == pytest.approx(-1 + 6 * chances)
