"""The paper's methods make the calls that it counts, and keep its bound."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from coordinator import Ball, minimize
from coordinator.geometry import Region
from coordinator.methods.messages import Reply
from coordinator.methods.seeds import SeedStream
from coordinator.methods.sliding import Sliding, SlidingOptions
from coordinator.methods.task import Task
from coordinator.paper.rules import schedule_sums
from protocol import Banks

SIZES = st.integers(1, 6)


def counts_of_run(method, rounds, **options):
    """The five counts that a run reports, once they are checked against the calls that it made."""
    seeds_by_round = []

    def simulate(points, seeds):
        seeds_by_round.append(seeds)
        return points

    result = minimize(
        simulate,
        [0.0, 0.0],
        method=method,
        options={"radius": 0.1, "multiplier_bound": 1, **options},
        rounds=rounds,
        vectorized=True,
        workers=0,
    )
    search_rounds = seeds_by_round[:-1]  # The last one validates.
    assert len(search_rounds) == result.n_seq
    assert sum(map(len, search_rounds)) == result.n_orc
    _, uses_of_each_seed = np.unique(np.concatenate(seeds_by_round), return_counts=True)
    assert uses_of_each_seed.max() <= 2
    return [result[key] for key in ("n_seq", "n_orc", "n_f", "n_g", "n_inner")]


@settings(max_examples=25)
@given(n=SIZES, b_p=SIZES, b_y=SIZES, coupling=st.floats(0.1, 3))
def test_the_counts_of_sliding_are_the_papers(n, b_p, b_y, coupling):
    steps = schedule_sums(n, coupling).steps
    calls = (2 * b_p + 3 * b_y) * steps + 2 * b_p * (n - 1)
    counts = counts_of_run(
        "sliding", n, smoothness=1, constraint_lipschitz=coupling, primal_batch=b_p, dual_batch=b_y
    )
    assert counts == [n, calls, 2 * b_p * steps, calls, steps]


@settings(max_examples=25)
@given(n=SIZES, b=SIZES)
def test_the_counts_of_mirror_prox_are_the_papers(n, b):
    counts = counts_of_run("mirror-prox", 2 * n, step=0.1, batch=b)
    assert counts == [2 * n, 6 * b * n, 4 * b * n, 6 * b * n, 2 * n]


class AxisDirections:
    """In place of a random generator: pairs along the axes, and singles at the center.

    With a batch of d pairs, every estimate of a quadratic is then exact.
    """

    def standard_normal(self, shape):
        return np.resize(np.eye(shape[1]), shape)

    def random(self, shape):
        return np.zeros(shape)


def gap_and_constraints(x):
    """A problem without noise, whose solution is (0.5, 0, 0)."""
    gap = ((x - np.eye(3)[0]) ** 2).sum(axis=-1) / 2 - 0.125
    return np.stack([gap, (x**2).sum(axis=-1) / 2 - 0.125, x[..., 1] - 0.5], axis=-1)


@pytest.mark.parametrize("dual_scale", [0.5, 1, 4])
def test_without_noise_every_iterate_of_sliding_keeps_the_deterministic_bound(dual_scale):
    start = np.array([-0.5, 0.8, 0.3])
    solution = np.array([0.5, 0, 0])
    unbounded = np.full(3, np.inf)
    task = Task(start, Region(-unbounded, unbounded, Ball(0, 1)), SeedStream(0), AxisDirections())
    options = SlidingOptions(
        radius=1e-4,
        multiplier_bound=3.0,
        smoothness=4.0,
        constraint_lipschitz=1.001,
        primal_batch=3,
        dual_batch=3,
        stabilizer=0,
        dual_scale=dual_scale,
    )
    bound = options.multiplier_bound
    distance_squared = 1.5 * ((start - solution) ** 2).sum() + bound**2 * np.log(3) / dual_scale**2

    method = Sliding(task, options)
    rounds = method.run(method.allot(None, 60))
    for n in range(1, 61):
        batch = next(rounds)
        values = gap_and_constraints(batch.points_of(np.arange(batch.size)))
        iterate = rounds.send(Reply(Banks(batch, values)))
        gap, *constraints = gap_and_constraints(iterate.x)
        certificate = gap + bound * max(0, *constraints)
        assert certificate <= 2 * options.smoothness * distance_squared / (n * (n + 1))
