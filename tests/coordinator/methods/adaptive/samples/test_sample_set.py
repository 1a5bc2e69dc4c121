"""What a sample set keeps, and what it concludes about failures."""

import numpy as np
import pytest
from sampling import add_round, sampled, stencil_batch

from coordinator.methods.adaptive.samples.sample_set import SampleSet


def test_old_rounds_are_dropped_but_their_calls_still_count():
    samples = SampleSet(np.arange(1))
    probes = np.linspace(1, 2, 999)[:, None] ** 2
    for seed in range(5):
        add_round(samples, stencil_batch([0], probes, [seed]), lambda x, seed: x)
    assert samples.call_count == 5000
    assert set(samples.call_seeds()) == {2, 3, 4}


def test_penalised_calls_count_as_failed_until_the_mark_is_lifted():
    samples = sampled(lambda x, seed: 1e9 if x[0] > 0 else x[0], [0], rounds=2)
    marks = [kept.values[:, 0] > 1 for kept in samples.rounds]
    assert samples.mark_penalised(marks)
    assert samples.ranges.high == 0
    assert not samples.mark_penalised(marks)

    assert samples.mark_penalised([np.zeros_like(mark) for mark in marks])
    assert samples.ranges.high == 1e9


def test_a_mark_in_the_latest_round_alone_rereads_no_earlier_one():
    samples = sampled(lambda x, seed: x[0], [0], rounds=2)
    assert not samples.mark_penalised([kept.values[:, 0] > 0.5 for kept in samples.rounds])
    assert not samples.rounds[-1].usable.all()


def test_the_background_failure_rate_is_taken_a_standard_error_low():
    samples = SampleSet(np.arange(1))
    assert not samples.fails_by_chance
    samples.record_calls_at_working_point(np.arange(100) < 25)
    assert samples.fails_by_chance
    assert samples.background_failure_rate == pytest.approx(0.2)


def test_the_background_failure_rate_does_not_creep_up_a_soft_edge():
    samples = SampleSet(np.arange(1))
    samples.record_calls_at_working_point(np.zeros(100, bool))
    samples.record_calls_at_working_point(np.arange(100) < 50)
    assert samples.background_failure_rate < 0.02
