"""Which outputs are too large to be meant."""

import numpy as np
import pytest

from coordinator.results.failure_marks import FailureMarkDetector


def warnings_for(extreme):
    detector = FailureMarkDetector()
    detector.add(np.array([[1.3], [2.7], [1.9], [extreme]]))
    return detector.warnings(["cost"])


@pytest.mark.parametrize("mark", [1e20, -9999, float(np.finfo(np.float32).max)])
def test_a_round_number_that_dwarfs_the_other_values_is_named_as_a_mark(mark):
    (warning,) = warnings_for(mark)
    assert f"set failure_values = [{mark:.7g}]" in warning


@pytest.mark.parametrize("value", [500.0, 123456.7])
def test_a_small_or_a_computed_number_is_no_mark(value):
    assert not warnings_for(value)
