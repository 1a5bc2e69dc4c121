"""Whether a goal's text is read as an output's name or as an expression."""

import pytest

from coordinator import ProblemError, minimize


def value_of(objective, returned):
    """The objective's value for a simulator that always returns the same, with v fixed at 1."""
    variables = {"v": {"lower": 1, "upper": 1}}
    result = minimize(
        lambda x, seed: returned,
        objective=objective,
        variables=variables,
        budget=20,
        rounds=14,
        workers=0,
    )
    return result.fun


@pytest.mark.parametrize(
    ("returned", "objective", "value"),
    [
        ({"total-cost": 7, "total": 5, "cost": 3}, "total-cost", 7),
        ({"total": 5, "cost": 3}, "total-cost", 2),
        ({"cost ($)": 7}, "cost ($)", 7),
        ({"max(wait)": 7}, "max(wait)", 7),
        ({"cost": 3}, "cost + 4 * v", 7),
        ((5, 3), "total-cost", 2),
        (5, "(peak - 3)**2", 4),
    ],
)
def test_a_text_is_an_outputs_name_if_there_is_one_and_otherwise_an_expression(
    returned, objective, value
):
    assert value_of(objective, returned) == value


@pytest.mark.parametrize("label", ["total-cost", "cost + penalty", "cost (EUR)", "v"])
def test_any_label_can_name_the_output_of_a_sequence(label):
    result = minimize(lambda x, seed: 7, [1], [(1, 1)], names=["v"], objective=label, workers=0)
    assert result.fun == 7
    assert result.outputs[0]["name"] == label


def test_a_name_that_is_a_variable_and_an_output_may_not_be_used():
    def echo(speed, seed):
        return {"cost": speed, "speed": 2 * speed}

    problem = {"objective": "cost", "variables": {"speed": {"lower": 0.2, "upper": 10}}}
    assert "speed" in minimize(echo, **problem, budget=40, workers=0).tracked
    with pytest.raises(ProblemError, match="'speed' is both a variable and an output"):
        minimize(echo, **problem, constraints=["speed <= 3"], budget=1500, workers=0)
