"""What the paper's methods take, and what they refuse by name."""

import numpy as np
import pytest

from coordinator import ProblemError, minimize

SPEED = {"speed": {"lower": 0.2, "upper": 10}}


def solve_by_sliding(simulate, **problem):
    options = {"radius": 0.01, "smoothness": 3}
    return minimize(
        simulate,
        variables=SPEED,
        method="sliding",
        options=options,
        budget=1500,
        workers=0,
        **problem,
    )


def job(speed, seed):
    """Work of 6 +- 1 units, which takes less time at a speed that costs more."""
    return {"cost": speed, "hours": (6 + np.random.default_rng(seed).normal()) / speed}


def test_the_papers_methods_take_a_sum_of_means():
    result = solve_by_sliding(job, objective="speed + 2 * hours")
    assert result.x[0] == pytest.approx(12**0.5, rel=0.05)


def test_the_papers_methods_take_a_log_scale():
    def simulate(a, seed):
        return np.log(a / 20) ** 2

    variables = {"a": {"lower": 1e-3, "upper": 1e3, "log": True}}
    options = {"radius": 0.01, "smoothness": 4}
    result = minimize(
        simulate, variables=variables, method="sliding", options=options, budget=1000, workers=0
    )
    assert result.x == pytest.approx([20], rel=0.05)


@pytest.mark.parametrize(
    "limit", ["quantile(hours, 0.9) <= 2", "hours / cost <= 1", "hours == 2", "speed <= 4"]
)
def test_the_papers_methods_refuse_other_constraints_by_name(limit):
    with pytest.raises(ProblemError) as refusal:
        solve_by_sliding(
            lambda x, seed: pytest.fail("called"), objective="cost", constraints=[limit]
        )
    assert "theory of sliding" in str(refusal.value)
    assert limit in str(refusal.value)
