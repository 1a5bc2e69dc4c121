import numpy as np
import pytest

from coordinator.inference.validation import Seen, validate
from coordinator.report.wording import verdict
from protocol import QueryBatch

DRAWS = {
    "independent": lambda rng, n: rng.normal(size=(n, 4)),
    "correlated": lambda rng, n: rng.normal(size=(n, 1)) + 0.1 * rng.normal(size=(n, 4)),
    "skewed": lambda rng, n: rng.exponential(size=(n, 3)) - 1,
    "indicator": lambda rng, n: (rng.random((n, 2)) < 0.2) - 0.2,
}


def validated(values, earlier=None):
    seen = Seen()
    if earlier is not None:
        seen.add_round(QueryBatch.at(np.zeros((1, 1)), np.arange(len(earlier))), np.array(earlier))
    seen.ranges.add(values)
    return validate(values, seen)


@pytest.mark.parametrize("kind", DRAWS)
def test_intervals_cover_95_percent_and_a_false_yes_is_rare(kind):
    rng = np.random.default_rng(0)
    found = [validated(DRAWS[kind](rng, 100)) for _ in range(1000)]
    covered = np.array(
        [(each.intervals[:, 0] <= 0) & (each.intervals[:, 1] >= 0) for each in found]
    )
    assert 0.93 <= covered[:, 0].mean() <= 0.97
    assert 0.93 <= covered[:, 1:].all(axis=1).mean() <= 0.97
    assert np.mean([each.feasible == "yes" for each in found]) <= 0.05


def test_a_rare_event_that_never_came_up_is_not_ruled_out():
    never = np.tile([0.0, -0.01], (30, 1))
    assert validated(never).feasible == "yes"
    assert validated(never, earlier=[[0.0, 0.99]]).feasible == "undecided"
    busy_season = [[0.0, -0.01], [0.0, -0.009], [0.0, -0.011], [0.0, 0.5]]
    assert (
        validated(
            never + [0, 1e-3] * DRAWS["independent"](np.random.default_rng(0), 30)[:, :2],
            busy_season,
        ).feasible
        == "undecided"
    )


def test_too_few_passes_are_not_blamed_on_a_limit_that_binds():
    found = validated(np.tile([0.0, -0.1], (10, 1)), earlier=[[0.0, -0.1], [0.0, 0.9]])
    assert verdict(found, ["fails"], False, True).endswith("met it, but were too few.")


def test_calls_that_all_pass_never_prove_a_limit_of_never_broken():
    for calls in range(10, 120):
        found = validated(np.zeros((calls, 2)), earlier=[[0.0, 0.0], [0.0, 1.0]])
        assert found.intervals[1, 0] == 0 and found.feasible == "undecided"
