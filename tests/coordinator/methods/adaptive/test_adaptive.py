"""The default method on awkward problems."""

import numpy as np
import pytest
from helpers import BOWL, bowl
from scipy.optimize import Bounds, LinearConstraint

from coordinator import Ball, ProblemError, RunWarning, Simplex, minimize
from coordinator.paper.instances import Instance


def solve(simulate=bowl, **changes):
    return minimize(simulate, **{**BOWL, "budget": 2000, "rounds": None, "workers": 0, **changes})


def normal(seed, size=None):
    return np.random.default_rng(seed).normal(size=size)


@pytest.mark.parametrize(
    ("name", "budget", "target"), [("smooth", 28064, 3e-4), ("cusp", 6824, 7e-4)]
)
@pytest.mark.long
def test_it_beats_the_papers_method_tenfold_in_25_rounds(name, budget, target):
    instance = Instance(name)
    arguments = {
        "x0": instance.start,
        "bounds": Bounds(-1, 1),
        "budget": budget,
        "vectorized": True,
    }
    results = [solve(instance, **arguments, seed=seed) for seed in range(6)]
    assert np.mean([instance.errors(each.x)[2] for each in results]) < target
    assert all(each.n_seq <= 24 and each.nfev <= budget and each.settled for each in results)


def test_no_call_crosses_a_bound_and_the_answer_reaches_it():
    def guarded(x, seed):
        assert np.all((x >= 1) & (x <= 15))
        return x[0] * (1 + 0.1 * normal(seed)) - x[1] + (x[2] - 7.3) ** 2

    result = solve(guarded, x0=[8, 8, 15], bounds=[(1, 15)] * 3)
    assert (result.x[:2].tolist(), result.failed_calls) == ([1, 15], 0)
    assert result.x[2] == pytest.approx(7.3, abs=0.01)


@pytest.mark.parametrize(
    ("widths", "factors", "offset"),
    [
        ([1e-6, 1e6], [1, 1], 0),
        ([1, 1], [1e9, 1e-9], 0),
        ([1, 1], [1e-9, 1e9], 0),
        ([1, 1], [1, 1], 1e9),
    ],
)
def test_scales_do_not_matter(widths, factors, offset):
    def scaled(x, seed):
        return np.array(bowl(x / widths, seed)) * factors + [offset, 0]

    result = solve(scaled, bounds=[(-5 * width, 5 * width) for width in widths])
    np.testing.assert_allclose(result.x / widths, [1.5, 0.5], atol=0.02)
    assert result.multipliers[0] * factors[1] / factors[0] == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    "changes",
    [
        {"x0": [5, 5]},
        {"x0": [-5, 5]},
        {"x0": [3, 0], "bounds": [(0, None), (0, np.inf)]},
        {"x0": [1000, -1000], "bounds": None},
        {"x0": [1, 1], "bounds": [(-1e6, 1e6)] * 2},
        {"x0": [0, 0], "bounds": [(-1e6, 1e6)] * 2},
        {"x0": [0, 0.5], "bounds": [(-5, 5), (0.5, 0.5)]},
        {"seed": 2**63 - 1},
        {"budget": 300},
    ],
    ids=str,
)
def test_starts_and_boxes(changes):
    result = solve(**changes)
    np.testing.assert_allclose(result.x, [1.5, 0.5], atol=0.04)
    assert result.settled and result.nfev <= changes.get("budget", 2000)


def test_all_variables_fixed_is_only_validated():
    result = solve(x0=[1, 0], bounds=[(1, 1), (0, 0)])
    assert (result.x.tolist(), result.n_seq, result.n_orc, result.feasible) == ([1, 0], 0, 0, "yes")


def test_many_variables_and_constraints():
    rng = np.random.default_rng(0)
    target, rows = rng.uniform(-1, 1, 200), np.eye(200)[:100]

    def simulate(points, seeds):
        offsets = (seeds % 101 / 100 - 0.5)[:, None] * 0.1
        return np.column_stack([((points - target) ** 2).sum(1), points @ rows.T + offsets])

    result = solve(simulate, x0=np.zeros(200), bounds=[(-1, 1)] * 200, budget=8000, vectorized=True)
    np.testing.assert_allclose(
        result.x, np.append(np.minimum(target[:100], 0), target[100:]), atol=0.005
    )


@pytest.mark.parametrize(
    ("changes", "answer"),
    [
        ({"domain": Ball([0, 0], 1), "bounds": None}, np.array([2, 1]) / 5**0.5),
        ({"domain": Ball(0, 1), "bounds": [(-1, 0.6), (-1, 1)]}, [0.6, 0.8]),
        ({"domain": Simplex(1.5), "bounds": None}, [1.25, 0.25]),
        ({"domain": Simplex(0.5)}, [0.5, 0]),
        ({"domain": lambda x: x / max(1, np.linalg.norm(x))}, np.array([2, 1]) / 5**0.5),
        ({"domain": lambda x: x - (x[0] - x[1]) * np.array([0.5, -0.5])}, [1, 1]),
        ({"linear": LinearConstraint([[1, -1]], 0, 0), "x0": [4, -4]}, [1, 1]),
        (
            {"linear": [LinearConstraint([[1, 0]], ub=0.5), LinearConstraint([[0, 1]], 1.2)]},
            [0.5, 1.2],
        ),
        ({"linear": LinearConstraint([[1, -1]], 0, 0), "domain": Ball(0, 1)}, [0.5**0.5] * 2),
    ],
)
def test_domains_and_linear_constraints(changes, answer):
    result = solve(**changes)
    np.testing.assert_allclose(result.x, answer, atol=0.02)
    assert result.linear_violation < 1e-8


def test_it_stops_early_when_nothing_is_left_to_learn():
    result = solve(
        lambda x, seed: np.exp(x[0]) - 2 * x[0] + normal(seed),
        x0=4,
        bounds=[(-5, 5)],
        budget=10_000,
    )
    assert result.x[0] == pytest.approx(np.log(2), abs=1e-4)
    assert result.nfev < 6000


def test_a_curved_constraint_without_noise_ends_feasible():
    def simulate(x, seed):
        return -x @ ([3, 4] + 0.1 * normal(seed, 2)), x @ x + x[0] * x[1] / 2 - 1

    results = [solve(simulate, budget=600, seed=seed) for seed in range(10)]
    assert {each.feasible for each in results} == {"yes"}
    assert max(each.constraints[0] for each in results) > -1e-3


def test_a_cost_that_blows_up_at_the_edge_of_a_wide_box():
    def simulate(x, seed):
        return x @ np.random.default_rng(seed).exponential(size=3) + (1 / x).sum()

    answers = np.array(
        [
            solve(simulate, x0=[400] * 3, bounds=[(0.001, 1000)] * 3, seed=seed).x
            for seed in range(4)
        ]
    )
    assert (answers + 1 / answers - 2).sum(axis=1).mean() < 0.02


def test_a_constraint_whose_sample_is_zero_or_one():
    def simulate(x, seed):
        return x.sum(), 0.81 - np.all(100 + 20 * normal(seed, 2) <= x)

    result = solve(simulate, x0=[300, 300], bounds=[(0, 400)] * 2, budget=6000)
    np.testing.assert_allclose(result.x, 125.6, atol=5)


def test_outputs_printed_with_six_digits():
    result = solve(
        lambda x, seed: [
            float(f"{value + k:g}") - k for value, k in zip(bowl(x, 0), (100, 2), strict=True)
        ]
    )
    np.testing.assert_allclose(result.x, solve(lambda x, seed: bowl(x, 0)).x, atol=0.03)


def test_no_feasible_point_names_the_constraint():
    result = solve(lambda x, seed: (*bowl(x, seed), 1 + 0.1 * normal(seed)))
    assert (result.feasible, result.success) == ("no", False)
    assert "breaks g2 <= 0" in result.message
    np.testing.assert_allclose(result.x, [1.5, 0.5], atol=0.03)


def test_pure_noise_is_undecided_and_explained():
    result = solve(lambda x, seed: (bowl(x, seed)[0], normal(seed + 1)))
    assert result.feasible == "undecided" and "within the noise" in result.message
    np.testing.assert_allclose(result.x, [2, 1], atol=0.03)


@pytest.mark.slow
def test_safe_backs_off_until_the_verdict_is_yes():
    results = [solve(budget=600, safe=True, seed=seed) for seed in range(12)]
    assert sum(each.feasible == "yes" for each in results) >= 10
    assert all(1.9 < each.x.sum() < 2 for each in results)


def test_seeds_suit_legacy_generators():
    def legacy(x, seed):
        assert type(seed) is int and np.int32(seed) == seed
        return (x[0] - np.random.RandomState(seed).normal(2, 0.1)) ** 2 + x[1] ** 2

    result = solve(legacy, budget=400, seed=2**63 - 1)
    assert result.honours_seed and result.x[0] == pytest.approx(2, abs=0.05)


def test_an_ignored_seed_is_reported_and_still_solved():
    own = np.random.default_rng(0)
    with pytest.warns(RunWarning, match="ignores its seed"):
        result = solve(lambda x, seed: bowl(x, own.integers(2**31)), budget=4000)
    assert result.honours_seed is False
    np.testing.assert_allclose(result.x, [1.5, 0.5], atol=0.06)


def test_noise_that_vanishes_at_the_start_does_not_vouch_for_the_seed():
    own = np.random.default_rng(0)
    result = solve(lambda x, seed: ((x - 1) ** 2).sum() + 0.1 * x @ own.normal(size=2), budget=400)
    assert result.honours_seed is False


def test_too_few_rounds_warn():
    with pytest.warns(RunWarning, match="not settled.*more rounds"):
        assert not solve(x0=[-5, -5], rounds=3).settled


def test_a_least_batch_size():
    sizes = []
    solve(options={"min_batch": 256}, budget=3000, callback=lambda state: sizes.append(state.n_orc))
    assert np.diff(sizes, prepend=0).min() >= 256


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"x0": [0, 6]}, r"x\[1\]: start 6 is outside"),
        ({"bounds": [(1, -1), (0, 1)], "names": "ab"}, "a: lower bound 1 is not below"),
        ({"x0": []}, "x0 must be a vector that is not empty"),
        ({"x0": [0, np.nan]}, "must be finite"),
        ({"bounds": [(0, 1)] * 3}, "bounds must be 2 pairs"),
        ({"budget": 20}, "the least budget is 21"),
        ({"rounds": 1}, "at least 2"),
        ({"method": "slidng"}, "did you mean 'sliding'"),
        ({"method": "sliding", "budget": 69}, "a pilot.*the least budget is 70"),
        ({"worker": 2}, "did you mean 'workers'"),
        ({"seed": -1}, "seed: should be greater"),
        ({"domain": Ball([9, 9], 1)}, "no point within the bounds"),
        ({"domain": lambda x: None}, "projection must return 2 finite numbers"),
        ({"linear": LinearConstraint([[1, 1]], 11)}, "no point within the bounds meets"),
    ],
)
def test_bad_input_is_refused_before_any_call(changes, cause):
    with pytest.raises(ProblemError, match=cause):
        solve(lambda x, seed: pytest.fail("called"), **changes)


def test_the_least_budget_is_enough():
    assert solve(budget=21).nfev == 21
