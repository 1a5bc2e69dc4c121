"""Where to go when a search ends too near a hazard: back, or straight off its edge."""

import numpy as np

from coordinator.geometry import Region
from coordinator.geometry.admission import nearest_admissible
from coordinator.methods.adaptive.guards.hazards import Hazards
from coordinator.methods.adaptive.model.edge import HazardBoundary
from coordinator.methods.adaptive.model.fit import FAILURE_LIMIT
from coordinator.methods.arrays import ratio
from protocol import Floats

POINTS_PER_MOVE = 50
"""The points that are weighed along a move. A hazard's chance is known less finely."""
SIDEWAYS_SHARE = 0.5
"""A move off an edge is untried, so it may have at most this share of the way's length and cost."""


def retreat(
    hazards: Hazards,
    feasible_points: list[Floats],
    end: Floats,
    region: Region,
    length_scale: Floats,
    has_limits: bool,
) -> Floats:
    """The point of least expected cost, among those at which few calls fail. It may be `end`.

    Args:
        hazards: The run's bad calls.
        feasible_points: The incumbents that met the limits, from the first on.
        end: Where the search ended.
        region: The set that it is in.
        length_scale: The length on which each free variable matters.
        has_limits: Whether there are constraints. The way back meets them, unless rounding breaks
            them, but a move sideways may not.
    """
    first = feasible_points[0]
    move_back = (first - end)[region.free]
    length = max(float(np.linalg.norm(move_back / length_scale)), 1)  # It may hardly have moved.
    boundary = HazardBoundary(
        hazards.rounds, hazards.calls, hazards.weights, end[region.free], length_scale * length
    )
    losses = hazards.losses
    normal = boundary.normal(losses.struck if losses else hazards.failed)

    if has_limits and (region.lattice or region.known_constraints):
        points = [end, *feasible_points]
    else:
        points = [end, first, *_points_along(region, end, move_back)]
    on_way_back = slice(len(points))
    sideways = slice(len(points), None)
    if not has_limits:
        points += _points_along(region, end, -SIDEWAYS_SHARE * normal * length_scale * length)

    # Each point gives up the gain in proportion to its distance from the end.
    local_points = (np.array(points) - end)[:, region.free] / length_scale / length
    costs = np.linalg.norm(local_points, axis=1)
    way_forward = ratio(-local_points[1], costs[1])
    if losses:
        costs[on_way_back] *= losses.gain
        costs[sideways] *= max(losses.gain, losses.spread)
        costs += losses.size * boundary.chances(losses.struck, way_forward, normal, local_points)
    if hazards.failed.any():
        failure_normal = boundary.normal(hazards.failed) if losses else normal
        chances = boundary.chances(hazards.failed, way_forward, failure_normal, local_points)
        costs[chances > chances.min() + FAILURE_LIMIT] = np.inf
    costs[sideways] /= SIDEWAYS_SHARE
    return points[costs.argmin()]


def _points_along(region: Region, origin: Floats, move: Floats) -> list[Floats]:
    """Allowed points at even steps along the move, without its two ends."""
    shares = np.linspace(0, 1, POINTS_PER_MOVE, endpoint=False)[1:]
    points = [nearest_admissible(region, region.moved(origin, share * move)) for share in shares]
    return [point for point in points if point is not None]
