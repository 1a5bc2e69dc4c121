"""The acceptance test, on differences that are given."""

import numpy as np
import pytest
from search_parts import ORIGIN, bowl_at, step_from_origin

from coordinator.methods.adaptive.archive import Archive


def compare(archive, step, change, seeds=4):
    """Try the step, as if every seed had shown this change in the goals, and no call failed."""
    differences = np.tile([*change, 0.0], (seeds, 1))
    return archive.compare(archive.incumbent + step.move, step, differences, least_objective=0.0)


@pytest.fixture(scope="module")
def step():
    """To (0.5, 0), with a forecast of -0.25."""
    return step_from_origin(bowl_at(0.5, 0))


def test_a_step_that_meets_its_forecast_is_accepted_as_exact(step):
    archive = Archive(ORIGIN, outputs=2)
    comparison = compare(archive, step, [-0.25])
    assert comparison.accepted and comparison.is_exact
    assert comparison.forecast_error == pytest.approx(0, abs=0.01)
    assert archive.incumbent == pytest.approx([0.5, 0], abs=0.01)
    assert archive.best is archive.incumbent
    assert archive.gain == 0.25


def test_the_forecast_error_is_the_miss_as_a_share_of_the_forecast(step):
    comparison = compare(Archive(ORIGIN, outputs=2), step, [-0.1])
    assert comparison.accepted and not comparison.is_exact
    assert comparison.forecast_error == pytest.approx(0.6, abs=0.02)


def test_a_step_that_is_clearly_worse_is_rejected(step):
    archive = Archive(ORIGIN, outputs=2)
    assert not compare(archive, step, [0.1]).accepted
    assert archive.incumbent is ORIGIN
    assert archive.gain == 0


def test_a_step_whose_calls_all_failed_is_rejected(step):
    archive = Archive(ORIGIN, outputs=2)
    only_proposal_failed = np.array([[np.nan, 1.0]])
    assert not archive.compare(step.move, step, only_proposal_failed, np.nan).accepted


def test_a_gain_does_not_pay_for_a_large_violation():
    step = step_from_origin(lambda x: [(x[0] - 0.8) ** 2 + x[1] ** 2, x[0] - 0.5])
    assert compare(Archive(ORIGIN, outputs=3), step, [-0.55, 0.5]).accepted
    assert not compare(Archive(ORIGIN, outputs=3), step, [-0.55, 1.0]).accepted


@pytest.mark.parametrize("seed", range(3))
def test_small_losses_pass_in_noise_until_their_sum_sends_the_search_back(seed):
    step = step_from_origin(bowl_at(0.5, 0), noise=0.2, seed=seed)
    archive = Archive(ORIGIN, outputs=2)
    accepted = []
    while all(accepted) and len(accepted) < 50:
        accepted.append(compare(archive, step, [0.1]).accepted)
    assert accepted[0] and not accepted[-1]
    assert archive.incumbent is ORIGIN
    assert archive.gain == pytest.approx(0)
