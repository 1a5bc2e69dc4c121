"""Intervals and verdicts for all the goals at a point."""

import numpy as np
import pytest

from coordinator.inference.goal_samples import GoalSamples
from coordinator.inference.observations import SearchObservations
from coordinator.inference.validation import validate
from coordinator.report.wording import verdict
from protocol import QueryBatch

DRAWS = {
    "independent": lambda rng, n: rng.normal(size=(n, 4)),
    "correlated": lambda rng, n: rng.normal(size=(n, 1)) + 0.1 * rng.normal(size=(n, 4)),
    "skewed": lambda rng, n: rng.exponential(size=(n, 3)) - 1,
    "indicator": lambda rng, n: (rng.random((n, 2)) < 0.2) - 0.2,
}
"""Each gives n calls of an objective and some constraints, whose true means are all 0."""


def validated(values, seen_in_search=None):
    """Validate `values`, after a search that made the calls `seen_in_search` at one point."""
    observations = SearchObservations()
    if seen_in_search is not None:
        batch = QueryBatch.at(np.zeros((1, 1)), np.arange(len(seen_in_search)))
        observations.add_round(batch, np.array(seen_in_search))
    observations.ranges.add(values)
    return validate(GoalSamples(values, estimators={}), observations)


@pytest.mark.parametrize("kind", DRAWS)
def test_intervals_cover_95_percent_and_a_false_yes_is_rare(kind):
    rng = np.random.default_rng(0)
    validations = [validated(DRAWS[kind](rng, 100)) for _ in range(1000)]
    intervals = np.array([validation.intervals for validation in validations])
    covered = (intervals[..., 0] <= 0) & (intervals[..., 1] >= 0)

    assert 0.93 <= covered[:, 0].mean() <= 0.97
    assert 0.93 <= covered[:, 1:].all(axis=1).mean() <= 0.97
    assert np.mean([validation.feasible == "yes" for validation in validations]) <= 0.05


def test_a_rare_event_of_the_search_is_not_ruled_out_by_a_validation_that_missed_it():
    without_event = np.tile([0.0, -0.01], (30, 1))
    assert validated(without_event).feasible == "yes"
    assert validated(without_event, seen_in_search=[[0.0, 0.99]]).feasible == "undecided"

    noise = DRAWS["independent"](np.random.default_rng(0), 30)[:, :2]
    slightly_noisy = without_event + [0, 1e-3] * noise
    one_busy_season = [[0.0, -0.01], [0.0, -0.009], [0.0, -0.011], [0.0, 0.5]]
    assert validated(slightly_noisy, one_busy_season).feasible == "undecided"


def test_too_few_passes_are_not_blamed_on_a_limit_that_binds():
    ten_passes = np.tile([0.0, -0.1], (10, 1))
    validation = validated(ten_passes, seen_in_search=[[0.0, -0.1], [0.0, 0.9]])
    assert verdict(validation, ["fails"], False, True).endswith("met it, but were too few.")


def test_calls_that_all_pass_never_prove_a_limit_of_never_broken():
    for calls in range(10, 120):
        validation = validated(np.zeros((calls, 2)), seen_in_search=[[0.0, 0.0], [0.0, 1.0]])
        assert validation.intervals[1, 0] == 0
        assert validation.feasible == "undecided"
