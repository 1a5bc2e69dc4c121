"""The parser of expressions: what it accepts, and how it refuses the rest."""

import contextlib

import numpy as np
import pytest

from coordinator import ProblemError, minimize
from coordinator.problem.expression import MAX_CHARACTERS, MAX_DEPTH, parse

PIECES = [
    *"ab()[],.+-*/<>=!^'\"#:\\ \n\x00é19",
    "**",
    "mean(",
    "quantile(",
    "prob(",
    "1e999",
    "if",
    "or",
]


def test_any_text_is_parsed_or_refused_with_a_problem_error():
    rng = np.random.default_rng(0)
    parsed_count = 0
    for _ in range(10_000):
        text = "".join(PIECES[i] for i in rng.integers(len(PIECES), size=4))
        with contextlib.suppress(ProblemError):
            parse(text)
            parsed_count += 1
    assert 50 < parsed_count < 5000


def test_names_may_be_keywords_and_sums_may_be_long():
    assert parse("yield / lambda + µ * x[3]").names == ["yield", "lambda", "µ", "x[3]"]
    assert len(parse(" + ".join(f"v{i}" for i in range(250))).names) == 250


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("__import__('os').system('true')", "no meaning here"),
        ("__import__(os)", "no function '__import__'"),
        ("cost.__class__", "attributes are not allowed"),
        ("cost + 9**9**9", r"9\*\*9\*\*9 is not a finite number"),
        ("cost + " * MAX_CHARACTERS + "1", "may have 2,000 characters"),
        ("(" * 99 + "mean(cost)" + ")" * 99, f"nests over {MAX_DEPTH} deep"),
        ("-" * 1900 + "cost", f"nests over {MAX_DEPTH} deep"),
        ("cost + * 2", r"syntax error.*character 8 of\n  cost \+ \* 2[ <=1]*\n         \^"),
        ("mean(cost", "never closed"),
        ("mean(cost)^2", r"a power as \*\*"),
        ("quantile(cost, 90)", "between 0 and 1"),
        ("quantile(cost)", "takes two arguments"),
        ("mean(std(cost))", "inside another statistic"),
        ("quantil(mean(cost), 0.9)", "did you mean 'quantile'"),
        ("mean(cost) > 3", "belongs inside prob"),
    ],
)
@pytest.mark.parametrize("place", ["objective", "constraint"])
def test_a_bad_expression_is_refused_before_any_call(text, cause, place):
    constraint = f"{text} <= 1" if ">" not in text else f"({text}) <= 1"
    goal = {"objective": text} if place == "objective" else {"constraints": [constraint]}
    with pytest.raises(ProblemError, match=f"(?s){cause}"):
        minimize(lambda x, seed: pytest.fail("called"), [0], **{"objective": "cost", **goal})
