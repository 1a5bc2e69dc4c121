"""The statistics of call times, and the sizes of chunks that follow from them."""

import numpy as np
import pytest

from oracle_workers.scheduling.sizing import MAX_CHUNK_SECONDS, MEMORY_CALLS, CallTimes


def times_of(seconds):
    times = CallTimes()
    times.add(seconds)
    return times


def test_one_reply_gives_its_own_mean_and_coefficient_of_variation():
    seconds = [0.5, 1.0, 3.0]
    times = times_of(seconds)
    assert times.mean == pytest.approx(np.mean(seconds))
    assert times.variation == pytest.approx(np.std(seconds) / np.mean(seconds))


def test_the_mean_follows_a_simulator_that_changes_speed():
    times = times_of([10.0] * 100)
    times.add([1.0] * 10 * MEMORY_CALLS)
    assert times.mean == pytest.approx(1.0, rel=0.01)


def test_uneven_calls_go_in_narrower_and_shallower_chunks():
    even = times_of([0.01, 0.01])
    uneven = times_of([0.001, 0.019])
    assert uneven.chunk_width(1000) < even.chunk_width(1000)
    assert uneven.chunk_depth(0.3, slowness=1.0) < even.chunk_depth(0.3, slowness=1.0)


def test_a_chunk_reports_back_soon_however_much_work_is_left():
    depth = times_of([0.01]).chunk_depth(remaining_seconds=1000, slowness=1.0)
    assert depth * 0.01 == pytest.approx(MAX_CHUNK_SECONDS, abs=0.01)
