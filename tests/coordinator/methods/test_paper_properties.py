"""The paper's lemmas, over random parameters."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from coordinator import Ball, Simplex, minimize
from coordinator.geometry import Projection, Region
from coordinator.methods.base import Task
from coordinator.methods.estimators import Pairs, Samples, draw_batch
from coordinator.methods.outer_loop import OuterLoop, inner_steps
from coordinator.methods.prox import Dual
from coordinator.methods.seeds import SeedStream
from coordinator.paper.rules import schedule_sums
from protocol import Banks

RNGS = st.integers(0, 2**32).map(np.random.default_rng)
SIZES = st.integers(1, 6)


@given(st.floats(0.001, 30), st.integers(1, 200))
def test_the_schedule_lemma(c, n):
    outer = OuterLoop(np.zeros(1), c)
    a, whole = np.array([outer.weight(t) for t in range(1, n + 1)]), n * (n + 1) / 2
    k, squares = schedule_sums(n, c)
    assert k == sum(inner_steps(t, c) for t in range(1, n + 1))
    assert np.all(a * c <= 1 + 1e-9) and np.all(a[:-1] <= 2 * a[1:])
    assert max(n, c * whole) - 1e-6 <= k <= n + c * whole
    assert whole**2 / k <= squares * (1 + 1e-12) and squares <= 5 / 3 * whole**2 / k


@given(RNGS, st.integers(2, 30))
def test_the_centers_lemma(rng, t):
    xs = rng.normal(size=(t, 3))
    outer = OuterLoop(xs[0], 1.0)
    for x in xs[1:]:
        outer.end_phase(x, np.zeros(1))
    weights = np.append(2 * np.arange(1, t - 1), 4 * t - 2) / (t * (t + 1))
    np.testing.assert_allclose(outer.next_center(), weights @ xs[1:], atol=1e-12)
    np.testing.assert_allclose(outer.answer, np.average(xs[1:], 0, np.arange(1, t)), atol=1e-12)


@settings(max_examples=25)
@given(SIZES, SIZES, SIZES, st.floats(0.1, 3))
def test_the_count_identities(n, b_p, b_y, c):
    def counts(method, rounds, **options):
        seen = []
        result = minimize(
            lambda points, seeds: (seen.append(seeds), points)[1], [0.0, 0.0], method=method,
            options={"radius": 0.1, "multiplier_bound": 1, **options}, rounds=rounds,
            vectorized=True, workers=0,
        )  # fmt: skip
        assert (len(seen) - 1, sum(map(len, seen[:-1]))) == (result.n_seq, result.n_orc)
        assert np.unique(np.concatenate(seen), return_counts=True)[1].max() <= 2
        return [result[key] for key in ("n_seq", "n_orc", "n_f", "n_g", "n_inner")]

    k = schedule_sums(n, c)[0]
    calls = (2 * b_p + 3 * b_y) * k + 2 * b_p * (n - 1)
    sliding = counts(
        "sliding", n, smoothness=1, constraint_lipschitz=c, primal_batch=b_p, dual_batch=b_y
    )
    assert sliding == [n, calls, 2 * b_p * k, calls, k]
    calls = 6 * b_p * n
    assert counts("mirror-prox", 2 * n, step=0.1, batch=b_p) == [
        2 * n,
        calls,
        4 * b_p * n,
        calls,
        2 * n,
    ]


@given(RNGS, SIZES, st.floats(0.1, 10), st.floats(0.1, 10))
def test_the_dual_step_meets_the_three_point_inequality(rng, m, bound, tau):
    def distance(a, b):
        return bound**2 * np.exp(b.log_shares) @ (b.log_shares - a.log_shares)

    old, other = (Dual(np.log(rng.dirichlet(np.ones(m + 1))), bound) for _ in range(2))
    q = rng.normal(size=m)
    new = old.step(q, tau)
    room = distance(old, other) - distance(new, other) - distance(old, new)
    assert q @ (other.y - new.y) == pytest.approx(tau * room, abs=1e-8)
    assert new.y.sum() <= bound * (1 + 1e-12)


def test_a_multiplier_returns_from_underflow():
    there = Dual.uniform(1, 2.0).step(np.array([-1e5]), 1.0)
    assert (there.y[0], there.step(np.array([1e5]), 1.0).y[0]) == (0, pytest.approx(1))


@given(
    RNGS,
    SIZES,
    st.sampled_from(
        [None, Ball(0.1, 0.8), Simplex(0.4), Projection(lambda x: x - max(0, x.mean()))]
    ),
)
def test_the_primal_step_is_a_projection(rng, d, domain):
    region = Region(-rng.uniform(0.1, 1, d), rng.uniform(0.5, 1, d), domain)
    x = 2 * rng.normal(size=d)
    nearest = region.project(x)
    assert np.all((region.lower <= nearest) & (nearest <= region.upper))
    np.testing.assert_allclose(region.project(nearest), nearest, atol=1e-8)
    for other in map(region.project, rng.normal(size=(5, d))):
        assert (x - nearest) @ (other - nearest) <= 1e-7


@pytest.mark.parametrize("radius", [0.001, 0.5])
def test_the_estimators_mean_and_second_moment(radius):
    d, n, rng = 5, 40_000, np.random.default_rng(0)
    center, slopes, edge = rng.normal(size=d), rng.normal(size=(2, d)), np.full(d, np.inf)
    task = Task(center, Region(-edge, edge), SeedStream(0), rng, print)
    batch = draw_batch(task, [center], [Pairs(n, radius)], n, radius)
    calls = np.arange(batch.size)
    points, offset = batch.points_of(calls), batch.seeds_of(calls) % 2 - 0.5
    values = np.column_stack([points @ slopes.T, (points**2).sum(1)]) + 0.1 * offset[:, None]
    samples = Samples(Banks(batch, values), d)
    estimate, level = samples.slopes(n), samples.levels(n).mean(0)
    np.testing.assert_allclose(estimate.gradient(), slopes[0], atol=0.05)
    np.testing.assert_allclose(estimate.pull(np.array([1, 0.5])), slopes[1] + center, atol=0.06)
    np.testing.assert_allclose(
        estimate.push(np.eye(d)[0]), [slopes[1, 0], 2 * center[0]], atol=0.06
    )
    assert level[1] == pytest.approx(center @ center + radius**2 * d / (d + 2), abs=0.005)
    moment = np.mean((n * estimate.differences[:, 0]) ** 2)
    assert moment == pytest.approx(d * slopes[0] @ slopes[0], rel=0.03)
