"""Ideal and predicted times, from call times that are made up so that the answers are known."""

import numpy as np
import pytest

from coordinator.measure.prediction import predict_run
from coordinator.measure.round_time import RoundTimeModel
from coordinator.measure.timed_round import TimedRound

ONE_SECOND_CALLS = RoundTimeModel(np.ones(10), threads=1, vectorized=False)


def round_of(call_seconds, wall_seconds=0.0):
    return TimedRound(
        wall_seconds=wall_seconds,
        call_seconds=np.array(call_seconds, float),
        values=np.zeros((len(call_seconds), 1)),
        extras={},
        failures=[],
        notes=[],
        transcript={},
    )


@pytest.mark.parametrize(
    ("call_seconds", "ideal_seconds"),
    [
        pytest.param([1, 1, 2, 2], 3, id="evenly shared work"),
        pytest.param([1, 1, 9], 9, id="the longest call"),
        pytest.param([2, 2, 2], 4, id="the fullest slot"),
    ],
)
def test_the_ideal_time_on_two_slots_is_the_largest_lower_bound(call_seconds, ideal_seconds):
    assert round_of(call_seconds).ideal_seconds(slots=2) == ideal_seconds


def test_a_fitted_model_reproduces_the_rounds_that_it_was_fitted_to():
    small_round = round_of([1, 1], wall_seconds=1.25)
    large_round = round_of([1] * 8, wall_seconds=6)
    model = ONE_SECOND_CALLS.fitted([small_round], [large_round], slots=2)

    assert model.chunk_latency == pytest.approx(0.25, abs=0.01)
    assert model.run_seconds([8], slots=2) == pytest.approx(6, rel=0.05)


def test_slots_beyond_the_largest_round_are_predicted_to_gain_nothing():
    prediction = predict_run(
        ONE_SECOND_CALLS,
        round_sizes=[8, 8],
        slot_counts=[1, 4, 8, 1000],
        start_up_seconds=3,
        inner_seconds=1,
    )
    seconds = [run["seconds"] for run in prediction["runs"]]
    assert seconds == pytest.approx([20, 8, 6, 6], rel=0.02)
    assert prediction["enough_slots"] == 8
