"""The value and the slopes of an expression, and what is known of its form."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coordinator.problem.expression import parse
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


@given(TEXTS)
def test_the_value_and_the_slopes_agree_with_python(text):
    def in_python(a, b):
        return eval(text, {"a": a, "b": b, "sqrt": np.sqrt, "log": np.log})

    a, b = 0.7, -1.3
    leaves = dict(zip(NAMES, (a, b), strict=True))
    assert evaluate(parse(text), leaves) == pytest.approx(in_python(a, b))

    step = 1e-6
    slope_in_a = (in_python(a + step, b) - in_python(a - step, b)) / (2 * step)
    slope_in_b = (in_python(a, b + step) - in_python(a, b - step)) / (2 * step)
    expected = pytest.approx([slope_in_a, slope_in_b], rel=1e-4, abs=1e-5)
    assert slopes(parse(text), leaves, NAMES) == expected


@pytest.mark.parametrize(
    ("text", "is_linear"),
    [
        ("2 * wait + prob(wait > 3)", True),
        ("wait / staff**2", True),
        ("mean(wait**2)", True),
        ("staff / wait", False),
        ("wait * wait", False),
        ("std(wait)", False),
    ],
)
def test_a_tree_is_linear_if_it_is_a_weighted_sum_of_means(text, is_linear):
    assert parse(text).with_means({"wait"}).is_linear == is_linear
