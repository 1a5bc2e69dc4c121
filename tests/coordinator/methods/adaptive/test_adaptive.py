"""The default method solves easy problems, within its bounds and its budget, on any seed.

The margins here are wide. How near it comes on hard problems is for benchmarks/scoreboard to say.
"""

import numpy as np
import pytest
from helpers import BOWL, bowl
from scipy.optimize import Bounds, LinearConstraint

from coordinator import Ball, ProblemError, Simplex, minimize
from coordinator.paper.instances import Instance

BOWL_OPTIMUM = [1.5, 0.5]
WIDE_MARGIN = 0.1  # The bowl's start is 1.5 from its optimum.
TOWARD_THE_CENTER = np.array([2, 1]) / 5**0.5  # The unit vector to the bowl's center.


def solve(simulate=bowl, **changes):
    return minimize(simulate, **(BOWL | changes), workers=0)


def normal(seed, size=None):
    return np.random.default_rng(seed).normal(size=size)


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "budget", "target"), [("smooth", 28064, 3e-4), ("cusp", 6824, 7e-4)]
)
def test_adaptive_beats_the_papers_method_tenfold_in_25_rounds(name, budget, target):
    instance = Instance(name)
    errors = []
    for seed in range(6):
        result = minimize(
            instance,
            instance.start,
            Bounds(-1, 1),
            budget=budget,
            vectorized=True,
            seed=seed,
            workers=0,
        )
        assert result.n_seq <= 24 and result.nfev <= budget and result.settled
        _gap, _violation, joint_error = instance.errors(result.x)
        errors.append(joint_error)
    assert np.mean(errors) < target


def test_an_easy_problem_with_ample_calls_is_solved_priced_and_settled():
    result = solve(budget=2000, rounds=None)
    np.testing.assert_allclose(result.x, BOWL_OPTIMUM, atol=0.04)
    assert result.multipliers[0] == pytest.approx(1, abs=0.1)
    assert result.settled and result.nfev <= 2000


@pytest.mark.parametrize(
    "changes",
    [
        {"x0": [5, 5]},
        {"x0": [-5, 5]},
        {"x0": [3, 0], "bounds": [(0, None), (0, np.inf)]},
        {"x0": [1, 1], "bounds": [(-1e6, 1e6)] * 2},
        {"x0": [0, 0], "bounds": [(-1e10, 1e10)] * 2},
        {"x0": [0, 0], "bounds": [(-1e308, 1e308)] * 2},
        {"x0": [0, 0.5], "bounds": [(-5, 5), (0.5, 0.5)]},
    ],
    ids=str,
)
def test_the_bowl_is_solved_from_any_start_and_box(changes):
    result = solve(**changes)
    np.testing.assert_allclose(result.x, BOWL_OPTIMUM, atol=WIDE_MARGIN)
    assert result.nfev <= BOWL["budget"]


def test_no_call_crosses_a_bound_and_the_answer_reaches_it():
    def guarded(x, seed):
        assert np.all((x >= 1) & (x <= 15))
        return x[0] * (1 + 0.1 * normal(seed)) - x[1] + (x[2] - 7.3) ** 2

    result = solve(guarded, x0=[8, 8, 15], bounds=[(1, 15)] * 3, rounds=15)
    assert result.failed_calls == result.retried_calls == 0
    assert result.x[:2].tolist() == [1, 15]
    assert result.x[2] == pytest.approx(7.3, abs=0.01)


@pytest.mark.parametrize("rounds", [8, None])
def test_a_linear_cost_ends_exactly_in_its_corner(rounds):
    def simulate(x, seed):
        return x @ ([1, -2, 0.5] + 0.1 * normal(seed, 3))

    result = solve(simulate, x0=[0.5] * 3, bounds=[(0, 1)] * 3, budget=150, rounds=rounds)
    assert result.x.tolist() == [0, 1, 0]


def test_a_corner_among_noisy_slopes_has_settled():
    def simulate(x, seed):
        return x @ ([3, -2, 1, -0.5, 4] * (1 + 0.2 * normal(seed, 5)))

    box = [(0, 10), (0, 100), (-5, 5), (1, 50), (2, 3)]
    result = solve(simulate, x0=[5, 20, 0, 10, 2.5], bounds=box, budget=2000, rounds=None)
    assert result.x == pytest.approx([0, 100, -5, 50, 2])
    assert result.settled


def test_a_start_outside_its_bounds_by_rounding_is_clipped():
    result = solve(lambda x, seed: -x[0], x0=[0.1 + 0.2], bounds=[(0, 0.3)], budget=60)
    assert result.x.tolist() == [0.3]


def test_a_problem_with_all_variables_fixed_is_only_validated():
    result = solve(x0=[1, 0], bounds=[(1, 1), (0, 0)])
    assert result.x.tolist() == [1, 0]
    assert result.n_seq == result.n_orc == 0
    assert result.feasible == "yes"


def test_fixed_variables_stay_exact_under_a_pass_fail_objective():
    """The answer is then a mean over the path, which must not round what never moved."""

    def simulate(x, seed):
        return np.random.default_rng(seed).random() < 0.2 + 0.1 * (x[0] - 1) ** 2

    fixed_values = set()
    solve(
        simulate,
        x0=[0, 0.1, 0.7],
        bounds=[(-3, 3), (0.1, 0.1), (0.7, 0.7)],
        budget=100,
        rounds=None,
        callback=lambda state: fixed_values.add(tuple(state.x[1:])),
    )
    assert fixed_values == {(0.1, 0.7)}


@pytest.mark.slow
def test_two_hundred_variables_under_a_hundred_constraints_are_solved():
    target = np.random.default_rng(0).uniform(-1, 1, 200)

    def simulate(points, seeds):
        offsets = (seeds % 101 / 100 - 0.5)[:, None] * 0.1
        return np.column_stack([((points - target) ** 2).sum(axis=1), points[:, :100] + offsets])

    result = minimize(
        simulate, np.zeros(200), [(-1, 1)] * 200, budget=8000, vectorized=True, workers=0
    )
    optimum = np.append(np.minimum(target[:100], 0), target[100:])
    np.testing.assert_allclose(result.x, optimum, atol=0.02)


def test_more_constraints_than_a_step_can_hold_are_all_met():
    angles = np.linspace(0, 2 * np.pi, 700)
    normals = np.column_stack([np.cos(angles), np.sin(angles)])

    def simulate(x, seed):
        return np.append(bowl(x, seed)[0], normals @ x - 1 + 0.01 * normal(seed))

    result = solve(simulate, budget=150, rounds=9)
    np.testing.assert_allclose(result.x, TOWARD_THE_CENTER, atol=WIDE_MARGIN)


def onto_the_unit_disc(x):
    return x / max(1, np.linalg.norm(x))


def onto_the_diagonal(x):
    return np.full(2, x.mean())


DIAGONAL = LinearConstraint([[1, -1]], 0, 0)
TWO_SIDES = [LinearConstraint([[1, 0]], ub=0.5), LinearConstraint([[0, 1]], lb=1.2)]
KNOWN_SETS = {
    "ball": ({"domain": Ball([0, 0], 1), "bounds": None}, TOWARD_THE_CENTER),
    "ball in a box": ({"domain": Ball(0, 1), "bounds": [(-1, 0.6), (-1, 1)]}, [0.6, 0.8]),
    "simplex": ({"domain": Simplex(1.5), "bounds": None}, [1.25, 0.25]),
    "corner of a simplex": ({"domain": Simplex(0.5)}, [0.5, 0]),
    "projection onto a disc": ({"domain": onto_the_unit_disc}, TOWARD_THE_CENTER),
    "projection onto a line": ({"domain": onto_the_diagonal}, [1, 1]),
    "equality that the start breaks": ({"linear": DIAGONAL, "x0": [4, -4]}, [1, 1]),
    "two inequalities": ({"linear": TWO_SIDES}, [0.5, 1.2]),
    "equality in a ball": ({"linear": DIAGONAL, "domain": Ball(0, 1)}, [0.5**0.5] * 2),
}


@pytest.mark.parametrize(("changes", "optimum"), KNOWN_SETS.values(), ids=KNOWN_SETS)
def test_the_bowl_is_solved_within_a_domain_or_linear_constraints(changes, optimum):
    result = solve(**changes)
    np.testing.assert_allclose(result.x, optimum, atol=0.05)
    assert result.linear_violation < 1e-8


def test_outputs_printed_with_six_digits_give_the_same_answer():
    def printed(x, seed):
        cost, load = bowl(x, 0)
        return float(f"{cost + 100:g}") - 100, float(f"{load + 2:g}") - 2

    exact = solve(lambda x, seed: bowl(x, 0))
    np.testing.assert_allclose(solve(printed).x, exact.x, atol=0.03)


def test_a_search_stops_early_when_nothing_is_left_to_learn():
    def simulate(x, seed):
        return np.exp(x[0]) - 2 * x[0] + normal(seed)

    result = solve(simulate, x0=4, bounds=[(-5, 5)], budget=10_000, rounds=None)
    assert result.x[0] == pytest.approx(np.log(2), abs=1e-3)
    assert result.nfev < 7500


def test_calls_that_a_search_without_noise_left_over_go_to_validation():
    result = solve(
        lambda x, seed: (x[0], x[0] - 5), x0=[1], bounds=[(0, 2)], budget=100, rounds=None
    )
    assert result.n_validation == 30 and result.nfev <= 100


def test_the_largest_master_seed_gives_seeds_that_suit_legacy_generators():
    def legacy(x, seed):
        assert type(seed) is int and np.int32(seed) == seed
        return (x[0] - np.random.RandomState(seed).normal(2, 0.1)) ** 2 + x[1] ** 2

    result = solve(legacy, seed=2**63 - 1)
    assert result.honours_seed
    assert result.x[0] == pytest.approx(2, abs=WIDE_MARGIN)


def test_no_round_is_smaller_than_min_batch():
    calls_so_far = []
    solve(
        options={"min_batch": 256},
        budget=1500,
        rounds=None,
        callback=lambda state: calls_so_far.append(state.n_orc),
    )
    assert np.diff(calls_so_far, prepend=0).min() >= 256


def test_the_least_budget_is_enough():
    assert solve(budget=21, rounds=None).nfev == 21


TOO_LARGE = r"needs about .* GB, and this process is limited to"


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
        ({"budget": 10**12}, TOO_LARGE),
        ({"x0": np.zeros(10**5), "bounds": None, "budget": None}, TOO_LARGE),
    ],
)
def test_bad_input_is_refused_before_any_call(changes, cause):
    with pytest.raises(ProblemError, match=cause):
        solve(lambda x, seed: pytest.fail("called"), **({"rounds": None} | changes))
