"""Numbers as programs spell them."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from oracle_workers.simulators.numbers import parse_line


@given(st.lists(st.floats(allow_nan=False), min_size=1), st.sampled_from([" ", "\t", ",", ", "]))
def test_printed_numbers_are_read_back_exactly(numbers, separator):
    assert parse_line(separator.join(map(repr, numbers))) == numbers


def test_the_spellings_of_fortran_and_c_are_read():
    assert parse_line("1.5-100 -Infinity") == [1.5e-100, -math.inf]
    assert math.isnan(parse_line("-nan(ind)")[0])


@pytest.mark.parametrize("line", ["1_000", "2026-101", "1,,2"])
def test_a_line_that_only_resembles_numbers_is_not_read(line):
    assert parse_line(line) is None
