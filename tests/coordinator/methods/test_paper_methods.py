"""The paper's methods with all their options given, through `minimize`."""

import numpy as np
import pytest
from helpers import BOWL, bits, bowl
from scipy import sparse
from scipy.optimize import LinearConstraint

from coordinator import Ball, ProblemError, Simplex, minimize, resume

SMOOTHING = {"radius": 0.01, "multiplier_bound": 3}
SLIDING = {
    **SMOOTHING,
    "smoothness": 2,
    "constraint_lipschitz": 1.5,
    "dual_scale": 0.5,
    "primal_batch": 2,
    "dual_batch": 1,
}
OPTIONS = {
    "sliding": SLIDING,
    "mirror-prox": {**SMOOTHING, "step": 0.3, "batch": 4},
    "restarted-sliding": {**SLIDING, "stages": 4},
    "restarted-mirror-prox": {**SMOOTHING, "step": 0.3, "stages": 3},
}


def solve(method, simulate=bowl, options=(), **changes):
    """Solve the bowl with the method's usual options and rounds, but for those that are given."""
    usual_rounds = 600 if "mirror" in method else 60
    arguments = {**BOWL, "budget": None, "rounds": usual_rounds, "workers": 0, **changes}
    all_options = {**OPTIONS[method], **dict(options)}
    return minimize(simulate, method=method, options=all_options, **arguments)


@pytest.mark.parametrize("method", OPTIONS)
def test_each_method_solves_within_bounds_and_resumes(method, tmp_path):
    def guarded(x, seed):
        assert np.all((x >= 0) & (x <= [5, 0.25]))
        return bowl(x, seed)

    def interrupt(state):
        if state.n_seq == 27:
            raise KeyboardInterrupt

    bounds = [(0, 5), (0, 0.25)]
    whole = solve(method, guarded, bounds=bounds)
    np.testing.assert_allclose(whole.x, [1.75, 0.25], atol=0.12)
    assert whole.failed_calls == 0
    with pytest.raises(KeyboardInterrupt):
        solve(method, guarded, bounds=bounds, run_dir=tmp_path, callback=interrupt)
    assert bits(resume(tmp_path, guarded)) == bits(whole)


@pytest.mark.parametrize("method", ["sliding", "mirror-prox"])
def test_more_rounds_later_equal_more_rounds_at_once(method, tmp_path):
    def exact(x, seed):
        return bowl(x, 0)

    solve(method, exact, rounds=10, run_dir=tmp_path)
    longer = resume(tmp_path, exact, rounds=20)
    at_once = solve(method, exact, rounds=20)
    assert longer.x.tolist() == at_once.x.tolist()
    assert longer.n_orc == at_once.n_orc


@pytest.mark.parametrize("method", ["sliding", "mirror-prox"])
def test_a_second_radius_costs_the_objectives_calls_again(method):
    one = solve(method)
    two = solve(method, options={"objective_radius": 0.1})
    assert (two.n_orc, two.n_f, two.n_g) == (one.n_orc + one.n_f, one.n_f, one.n_g)
    np.testing.assert_allclose(two.x, [1.5, 0.5], atol=0.1)


@pytest.mark.parametrize("method", OPTIONS)
def test_each_method_solves_with_one_variable_and_no_constraint(method):
    result = solve(method, lambda x, seed: (x[0] - 2) ** 2, x0=[0], bounds=None)
    assert result.x[0] == pytest.approx(2, abs=0.06)
    assert (result.feasible, result.constraint_intervals.shape) == ("yes", (0, 2))


@pytest.mark.parametrize(
    ("domain", "answer"),
    [
        (Ball([0, 0], 1), np.array([2, 1]) / 5**0.5),
        (Simplex(1.5), [1.25, 0.25]),
        (lambda x: np.minimum(x, 0.7), [0.7, 0.7]),
    ],
)
def test_sliding_finds_the_optimum_within_a_domain(domain, answer):
    result = solve("sliding", domain=domain, bounds=None, rounds=30, options={"primal_batch": 50})
    np.testing.assert_allclose(result.x, answer, atol=0.04)


@pytest.mark.parametrize("form", [np.array, sparse.csr_matrix])
@pytest.mark.parametrize("least", [-np.inf, 2])
def test_affine_constraints_cost_no_calls(form, least):
    result = minimize(
        lambda x, seed: bowl(x, seed)[0],
        [0, 0],
        linear=LinearConstraint(form([[1, 1]]), least, 2),
        method="sliding-affine",
        options={**SMOOTHING, "smoothness": 2, "stabilizer": 5, "primal_batch": 200},
        rounds=60,
        workers=0,
    )
    steps = np.ceil(2**0.5 * np.arange(1, 61) / 2).sum()
    assert (result.n_orc, result.n_f, result.n_g, result.n_inner) == (24000, 24000, 0, 2 * steps)
    np.testing.assert_allclose([*result.x, *result.linear_multipliers], [1.5, 0.5, 1], atol=0.06)


def test_a_budget_alone_sets_the_rounds_and_is_never_exceeded():
    result = solve("sliding", rounds=None, budget=3000)
    assert 2400 < result.n_orc + result.n_validation <= 3000
    with pytest.raises(ProblemError, match=f"least budget is {result.n_orc + 10}$"):
        solve("sliding", rounds=result.n_seq, budget=result.n_orc)


def test_safe_sliding_aims_inside_the_limits():
    assert solve("sliding", safe=True).feasible == "yes"


def test_a_run_frozen_by_its_stabilizer_says_that_it_has_not_settled():
    assert "has not settled" in solve("sliding", rounds=20, options={"stabilizer": 1e4}).message


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"smoothnes": 1}, "did you mean 'smoothness'"),
        ({"radius": 6}, "at most 5"),
        ({"shifts": [0, 0]}, "need 1 shifts"),
        ({"variable_scales": [1]}, "for each free variable: 2, not 1"),
        ({"constraint_scales": [1, 1]}, "for each constraint: 1, not 2"),
    ],
)
def test_a_wrong_option_of_sliding_is_refused_with_its_cause(options, cause):
    with pytest.raises(ProblemError, match=cause):
        solve("sliding", options=options)
