"""The trust region's first size, its ratio test, its shape and the bounds of a step."""

import numpy as np
import pytest
from search_parts import ORIGIN, SQUARE, bowl_at, step_from_origin

from coordinator.geometry import Region
from coordinator.methods.adaptive.archive import StepComparison
from coordinator.methods.adaptive.radius import RadiusRule
from coordinator.methods.adaptive.trust_region import TrustRegion


def comparison(accepted=True, forecast_error=0.0, is_exact=False, region_share=1.0, on_grid=False):
    return StepComparison(accepted, forecast_error, is_exact, region_share, took_grid_step=on_grid)


def test_the_first_region_is_a_fifth_of_the_box_or_else_the_size_of_the_start():
    region = Region(np.array([0, -1e10, -np.inf]), np.array([10, 1e10, np.inf]))
    assert TrustRegion(region, np.array([1, 30, 0.0])).frame.scale.tolist() == [2, 30, 1]


@pytest.mark.parametrize(
    ("outcome", "growth"),
    [
        pytest.param(comparison(is_exact=True), 4, id="exact forecast"),
        pytest.param(comparison(forecast_error=0.2), 2, id="good forecast"),
        pytest.param(comparison(forecast_error=0.6), 1, id="fair forecast"),
        pytest.param(comparison(forecast_error=0.9), 0.5, id="poor forecast"),
        pytest.param(comparison(region_share=0.01), 0.5, id="short step"),
        pytest.param(comparison(accepted=False), 0.5, id="rejected"),
        pytest.param(comparison(accepted=False, region_share=0.1), 0.25, id="short and rejected"),
        pytest.param(comparison(accepted=False, on_grid=True), 1, id="rejected step of a grid"),
    ],
)
def test_the_ratio_test_sets_the_growth_without_noise(outcome, growth):
    step = step_from_origin(lambda x: [((x - 2) ** 2).sum() + x[0] ** 3 / 10])
    assert RadiusRule().update(outcome, step.model, step.multipliers, stencils=5) == growth


def test_the_region_does_not_shrink_into_the_noise():
    step = step_from_origin(bowl_at(0.5, 0), noise=1.0)
    short_step = comparison(region_share=0.01)
    assert RadiusRule().update(short_step, step.model, step.multipliers, stencils=1) > 0.5


def test_forecasts_that_keep_missing_widen_the_probes_and_raise_the_curvature():
    step = step_from_origin(bowl_at(0.5, 0))
    rule = RadiusRule()
    assert (rule.probe_radius, rule.curvature_margin) == (0.25, 0)
    for _ in range(3):
        rule.update(comparison(forecast_error=0.9), step.model, step.multipliers, stencils=5)
    assert rule.probe_radius >= 1 and rule.curvature_margin > 2


def test_the_region_stretches_along_a_valley():
    step = step_from_origin(lambda x: [100 * (x[0] - x[1]) ** 2 + (x[0] + x[1]) ** 2])
    region = TrustRegion(SQUARE, ORIGIN)
    region.plateaus.update = lambda *_: None  # No probes were shown, so none is to be widened.
    region.update(ORIGIN, comparison(forecast_error=0.6), step.model, step.multipliers, 100, True)
    along, across = np.linalg.norm(region.frame.to_local(np.array([[1, 1], [1, -1]])), axis=1)
    assert across > 2 * along


def test_a_step_goes_half_the_way_to_a_bound_and_further_if_rounds_are_few():
    region = TrustRegion(SQUARE, ORIGIN)
    point = np.array([4.0, 4.9999])
    assert region.step_bounds(point, 24, is_last=False).upper == pytest.approx([0.5, 0.0001])
    assert region.step_bounds(point, 10, is_last=False).upper[0] == 0.75


def test_the_last_step_stays_within_twice_the_probes_radius():
    assert TrustRegion(SQUARE, ORIGIN).step_bounds(ORIGIN, 24, is_last=True).radius == 0.5
