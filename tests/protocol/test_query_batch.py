"""The points and seeds that a batch asks for, and the banks in which its values come back."""

import numpy as np
import pytest
from helpers import sample_batch
from hypothesis import given
from hypothesis import strategies as st

from protocol import Banks


def test_a_pair_mirrors_its_center_and_shares_a_seed():
    batch = sample_batch(pairs=2, singles=1)
    calls = np.arange(5)
    assert batch.seeds_of(calls).tolist() == [0, 0, 1, 1, 2]

    plus, minus = batch.points_of(calls)[2:4]
    np.testing.assert_allclose(plus + minus, 2 * batch.centers[batch.center_of[1]])
    np.testing.assert_allclose(plus - minus, 0.2 * batch.directions[1])


@given(st.integers(0, 8), st.integers(1, 9))
def test_a_part_asks_for_the_same_points_as_the_whole_batch(start, count):
    batch = sample_batch()
    part, first_call = batch.part(start, start + count)
    calls = np.arange(part.size)
    assert np.array_equal(part.points_of(calls), batch.points_of(calls + first_call))
    assert np.array_equal(part.seeds_of(calls), batch.seeds_of(calls + first_call))


def test_a_bank_is_consumed_once_and_drops_a_broken_pair_whole():
    values = np.arange(30.0).reshape(15, 2)
    values[3] = np.nan  # The minus call of the second pair.
    banks = Banks(sample_batch(), values)
    bank = banks.take(0, 3)
    assert bank.queries.tolist() == [0, 2]
    assert bank.minus[:, 0].tolist() == [2, 10]
    with pytest.raises(ValueError, match="already consumed"):
        banks.take(2, 4)
