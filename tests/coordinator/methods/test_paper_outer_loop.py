"""The paper's lemmas on the schedule and the outer loop of sliding, over random parameters."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from coordinator.methods.outer_loop import OuterLoop, inner_steps
from coordinator.paper.rules import schedule_sums

RNGS = st.integers(0, 2**32).map(np.random.default_rng)


@given(coupling=st.floats(0.001, 30), rounds=st.integers(1, 200))
def test_the_schedule_meets_the_bounds_of_its_lemma(coupling, rounds):
    outer = OuterLoop(np.zeros(1), coupling)
    phases = range(1, rounds + 1)
    weights = np.array([outer.weight(t) for t in phases])
    total_weight = rounds * (rounds + 1) / 2
    sums = schedule_sums(rounds, coupling)

    assert sums.steps == sum(inner_steps(t, coupling) for t in phases)
    assert np.all(weights * coupling <= 1 + 1e-9)
    assert np.all(weights[:-1] <= 2 * weights[1:])
    assert max(rounds, coupling * total_weight) - 1e-6 <= sums.steps
    assert sums.steps <= rounds + coupling * total_weight
    assert total_weight**2 / sums.steps <= sums.squared_weights * (1 + 1e-12)
    assert sums.squared_weights <= 5 / 3 * total_weight**2 / sums.steps


@given(rng=RNGS, t=st.integers(2, 30))
def test_the_center_and_the_answer_are_weighted_means_of_the_outer_iterates(rng, t):
    points = rng.normal(size=(t, 3))
    outer = OuterLoop(points[0], coupling=1.0)
    for x in points[1:]:
        outer.end_phase([x], [np.zeros(1)])

    center_weights = np.append(2 * np.arange(1, t - 1), 4 * t - 2) / (t * (t + 1))
    answer = np.average(points[1:], axis=0, weights=np.arange(1, t))
    np.testing.assert_allclose(outer.next_center(), center_weights @ points[1:], atol=1e-12)
    np.testing.assert_allclose(outer.answer, answer, atol=1e-12)
