"""The paper's estimators of gradients and of the constraints' values."""

import numpy as np
import pytest

from coordinator.geometry import Region
from coordinator.methods.estimators import MiniBatches, PairGroup, draw_batch
from coordinator.methods.seeds import SeedStream
from coordinator.methods.task import Task
from protocol import Banks


@pytest.mark.parametrize("radius", [0.001, 0.5])
def test_the_estimators_have_the_papers_mean_and_second_moment(radius):
    d = 5
    size = 40_000
    rng = np.random.default_rng(0)
    center = rng.normal(size=d)
    slopes = rng.normal(size=(2, d))
    unbounded = np.full(d, np.inf)
    task = Task(center, Region(-unbounded, unbounded), SeedStream(0), rng)
    batch = draw_batch(task, [center], [PairGroup(size, radius)], size, radius)

    # A linear objective, a linear constraint and a quadratic one, with an offset for each seed.
    calls = np.arange(batch.size)
    points = batch.points_of(calls)
    offsets = 0.1 * (batch.seeds_of(calls) % 2 - 0.5)
    values = np.column_stack([points @ slopes.T, (points**2).sum(axis=1)]) + offsets[:, None]
    samples = MiniBatches(Banks(batch, values), d)
    estimate = samples.take_pairs(size)
    constraint_values = samples.take_singles(size).mean(axis=0)

    weighted_gradient = estimate.jacobian_transpose_times(np.array([1, 0.5]))
    first_column = estimate.jacobian_times(np.eye(d)[0])
    np.testing.assert_allclose(estimate.gradient(), slopes[0], atol=0.05)
    np.testing.assert_allclose(weighted_gradient, slopes[1] + center, atol=0.06)
    np.testing.assert_allclose(first_column, [slopes[1, 0], 2 * center[0]], atol=0.06)

    smoothed_quadratic = center @ center + radius**2 * d / (d + 2)
    assert constraint_values[1] == pytest.approx(smoothed_quadratic, abs=0.005)
    second_moment = np.mean((size * estimate.differences[:, 0]) ** 2)
    assert second_moment == pytest.approx(d * slopes[0] @ slopes[0], rel=0.03)
