"""The parser, and the value and slopes of what it reads."""

import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coordinator import ProblemError, minimize
from coordinator.problem.expression import MAX_CHARACTERS, MAX_DEPTH, parse
from coordinator.problem.tree import evaluate, named, slopes

NAMES = [named("a"), named("b")]
TEXTS = st.recursive(
    st.sampled_from(["a", "b", "2", "0.5"]),
    lambda inner: st.one_of(
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*"), inner),
        st.builds("{} - {} / (3 + {}**2)".format, inner, inner, st.sampled_from("ab")),
        st.builds("{}(2 + ({})**2)".format, st.sampled_from(["sqrt", "log", "abs", "-"]), inner),
        st.builds("{}({}, 1.23456)".format, st.sampled_from(["min", "max"]), inner),
    ),
    max_leaves=6,
)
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


@given(TEXTS)
def test_the_value_and_the_slopes_are_pythons(text):
    def python(a, b):
        return eval(text, {"a": a, "b": b, "sqrt": np.sqrt, "log": np.log})

    at, h = dict(zip(NAMES, (0.7, -1.3), strict=True)), 1e-6
    assert evaluate(parse(text), at) == pytest.approx(python(0.7, -1.3))
    moved = (
        python(0.7 + h, -1.3) - python(0.7 - h, -1.3),
        python(0.7, h - 1.3) - python(0.7, -h - 1.3),
    )
    assert slopes(parse(text), at, NAMES) == pytest.approx(np.array(moved) / (2 * h), 1e-4, 1e-5)


def test_any_text_is_read_or_refused():
    rng, read = np.random.default_rng(0), 0
    for _ in range(10_000):
        with contextlib.suppress(ProblemError):
            read += bool(parse("".join(PIECES[i] for i in rng.integers(len(PIECES), size=4))))
    assert 50 < read < 5000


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
