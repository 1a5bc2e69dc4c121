"""`plan`: the theorems' parameters, costs and bounds."""

import math

import numpy as np
import pytest
from helpers import PROBLEM, write_problem, zoslide, zoslide_json
from scipy.optimize import LinearConstraint

from coordinator import Ball, ProblemError, plan
from coordinator.paper.constants import ProblemConstants
from coordinator.paper.instances import random_signs
from coordinator.paper.keywords import ConstantKeywords, UncheckedConstants

# Minimise (x - 0.4)^2 / 2 with 0.3 (x - 0.2) <= 0, on [-0.1, 0.3]: the optimum is 0.2, at 0.02.
SMALL = {
    "dimension": 1,
    "constraints": 1,
    "diameter": 0.4,
    "objective_lipschitz": 0.55,
    "constraint_lipschitz": 0.3,
    "level_noise": 0.002,
    "multiplier_bound": 1.7,
    "objective_smoothness": 1,
    "constraint_smoothness": 0,
    "strong_convexity": 1,
    "affine": True,
    "max_radius": 0.002,
}
PAPER = {
    "dimension": 24,
    "constraints": 8,
    "diameter": 2,
    "objective_lipschitz": 1.8,
    "constraint_lipschitz": 1.1,
    "level_noise": 0.5,
    "multiplier_bound": 2,
}


def small(points, seeds):
    x = points[:, 0]
    noise = 0.002 * random_signs(seeds, 2)
    return (x - 0.4) ** 2 / 2 + noise[:, 0] * x, 0.3 * (x - 0.2) + noise[:, 1]


def small_objective(points, seeds):
    return small(points, seeds)[0]


@pytest.mark.parametrize(
    ("method", "accuracy"),
    [
        ("sliding", 0.2),
        ("mirror-prox", 0.07),
        ("sliding-affine", 0.01),
        ("restarted-sliding", 0.16),
        ("restarted-mirror-prox", 0.07),
    ],
)
def test_a_plan_runs_at_its_stated_cost_and_under_its_bound(method, accuracy):
    chosen = plan(accuracy, **SMALL)[method]
    arguments = {"domain": Ball(0.1, 0.2), "vectorized": True, "workers": 0}
    if method == "sliding-affine":
        linear = LinearConstraint([[0.3]], ub=0.06)
        result = chosen.run(small_objective, [-0.1], linear=linear, **arguments)
    else:
        result = chosen.run(small, [-0.1], **arguments)

    x = result.x[0]
    certificate = (x - 0.4) ** 2 / 2 - 0.02 + 1.7 * max(0, 0.3 * (x - 0.2))
    assert {key: result[key] for key in chosen.counts} == chosen.counts
    assert certificate <= chosen.bound <= accuracy
    assert chosen.bound < 0.105, "standing still would meet the bound"


@pytest.mark.parametrize("eps", [0.1, 0.003])
def test_plans_for_nonsmooth_problems_follow_the_corollaries(eps):
    rough = plan(eps, **PAPER)["sliding"]
    assert rough.options["radius"] == eps / 7.2
    assert rough.options["shifts"] == pytest.approx(1.1 * eps / 7.2)
    assert rough.counts["n_seq"] == math.ceil(8 * 24**0.25 * (4 * 1.8) ** 0.5 * 2 / eps)
    apart = plan(eps, **PAPER, two_radii=True)["sliding"]
    assert apart.counts["n_seq"] == math.ceil(8 * 24**0.25 * (1.8**2 + 2 * 1.1**2) ** 0.5 * 2 / eps)
    assert apart.counts["n_orc"] == apart.counts["n_f"] + apart.counts["n_g"]
    assert max(rough.bound, apart.bound) <= eps


@pytest.mark.parametrize("eps", [0.1, 0.003])
def test_plans_for_smooth_problems_follow_the_corollaries(eps):
    smooth = {**PAPER, "objective_smoothness": 1, "constraint_smoothness": 1}
    plans = plan(eps, **smooth, strong_convexity=1)
    assert plans["sliding"].counts["n_seq"] == math.ceil(8 * (3 / eps) ** 0.5)
    assert plans["sliding"].options["dual_scale"] == pytest.approx((2 * math.log(9)) ** 0.5)
    stages = plans["restarted-sliding"].options["schedule"]
    assert [stage["rounds"] for stage in stages] == [10] * math.ceil(math.log2(4 / eps))
    first = plans["restarted-mirror-prox"].options["schedule"][0]
    assert first["rounds"] == 2 * math.ceil(12**0.5 * (12 + 2.2 * (8 * math.log(9)) ** 0.5))
    assert all(planned.bound <= eps for planned in plans.values())


def test_lower_bounds_lie_below_the_plans_and_only_where_they_hold():
    sliding = plan(0.001, **PAPER)["sliding"]
    assert sliding.lower_bounds["objective_calls"] == pytest.approx(2 * 24 * 1.8**2 / 1024e-6)
    assert sliding.lower_bounds["level_calls"] == pytest.approx(3 * 0.25 * np.log(9) / 4096e-6)
    assert sliding.lower_bounds["constraint_calls"] < sliding.counts["n_g"]
    assert set(plan(1, **PAPER)["sliding"].lower_bounds.values()) == {None}


def test_a_slater_margin_gives_the_multiplier_bound():
    given = {**PAPER, "multiplier_bound": None}
    assert ProblemConstants(accuracy=1, **given, slater_margin=0.9).dual_bound == 5
    with pytest.raises(ProblemError, match="slater_margin"):
        plan(1, **given)


def test_the_typed_keywords_and_the_docstring_of_plan_cover_every_constant():
    fields = dict(ProblemConstants.model_fields)
    assert all(f" {name}: " in plan.__doc__ for name in fields)

    del fields["accuracy"]
    required = {name for name, field in fields.items() if field.is_required()}
    assert list(ConstantKeywords.__annotations__) == list(fields)
    assert list(UncheckedConstants.__annotations__) == list(fields)
    assert ConstantKeywords.__required_keys__ == required


def test_plan_refuses_a_misspelt_constant_with_a_hint():
    with pytest.raises(ProblemError, match="did you mean 'strong_convexity'"):
        plan(1, **PAPER, strong_convexty=1)


def test_the_plan_command_shows_a_plan_refuses_an_absurd_one_and_runs_another(tmp_path):
    file = write_problem(tmp_path, text=PROBLEM.replace("5", "0.1"))
    flags = [file, "--objective-lipschitz=5", "--constraint-lipschitz=1.5", "--multiplier-bound=1"]
    flags += ["--objective-smoothness=2", "--constraint-smoothness=0", "--max-radius=0.01"]
    assert "absurd budget" in zoslide("plan", *flags, "--accuracy=0.001").stdout
    refused = zoslide("plan", *flags, "--accuracy=0.001", "--run=sliding", status=2)
    assert "absurd budget" in refused.stderr
    assert not (tmp_path / "calls.log").exists()
    counts = zoslide_json("plan", *flags, "--accuracy=5")["mirror-prox"]["counts"]
    ran = zoslide_json(
        "plan", *flags, "--accuracy=5", "--run=mirror-prox", "--workers=0", cwd=tmp_path
    )
    assert ran["n_orc"] == counts["n_orc"]
