"""The translation between the user's values and a method's coordinates."""

import numpy as np
import pytest

from coordinator.problem.space import Space
from protocol import Kind

SPACE = Space(
    names=["dose", "gain", "rule"],
    kinds=[Kind(step=0.1), Kind(log=True), Kind(step=1.0, choices=("a", "b", "c"))],
    lower=np.array([0, 1e-3, 0]),
    upper=np.array([0.95, 1e3, 2]),
)


@pytest.mark.parametrize(("choice", "indicators"), [(0, [0, 0]), (1, [1, 0]), (2, [0, 1])])
def test_a_log_scale_and_a_choice_are_encoded_and_decoded(choice, indicators):
    x = np.array([0.3, np.e, choice])
    assert SPACE.encode(x) == pytest.approx([0.3, 1, *indicators])
    assert SPACE.decode(SPACE.encode(x)) == pytest.approx(x)


def test_decoding_meets_a_grid_and_a_bound_exactly():
    assert SPACE.decode(np.array([3 * 0.1, np.log(1e3), 0, 0])).tolist() == [0.3, 1e3, 0]


def test_neighbours_change_one_discrete_variable_and_stay_within_the_bounds():
    moves = SPACE.neighbours(SPACE.encode(np.array([0.9, 1, 1])))
    assert moves.round(12).tolist() == [[-0.1, 0, 0, 0], [0, 0, -1, 0], [0, 0, -1, 1]]
