"""Where to go when a search ends too near a hazard: back, or straight off its edge."""

import numpy as np

from coordinator.geometry import Region
from coordinator.geometry.admission import admitted
from coordinator.methods.adaptive import settings
from coordinator.methods.adaptive.hazards import Hazards
from coordinator.methods.adaptive.model.edge import Edge
from coordinator.methods.arrays import ratio
from protocol import Floats


def retreat(
    hazards: Hazards, held: list[Floats], end: Floats, region: Region, size: Floats, limited: bool
) -> Floats:
    """The point of least expected cost, among those at which few calls fail. It may be `end`.

    If there are limits, the `held` points met them. So does the way to the first, unless rounding
    breaks them, but a move aside may not.
    """
    back = (held[0] - end)[region.free]
    length = max(float(np.linalg.norm(back / size)), 1)  # The search may hardly have moved.
    edge = Edge(hazards.rounds, hazards.calls, hazards.weights, end[region.free], size * length)
    rounded = limited and (region.lattice or region.rules)
    points = [end, held[0], *(held[1:] if rounded else _stops(region, end, back))]
    on_way, losses = len(points), hazards.losses
    normal = edge.across(losses.struck if losses else hazards.failed)
    if not limited:
        points += _stops(region, end, -settings.ASIDE * normal * size * length)
    z = (np.array(points) - end)[:, region.free] / size / length
    costs = np.linalg.norm(z, axis=1)
    way = ratio(-z[1], costs[1])
    if losses:
        costs[:on_way] *= losses.gain
        costs[on_way:] *= max(losses.gain, losses.spread)
        costs += losses.size * edge.chances(losses.struck, way, normal, z)
    if hazards.failed.any():
        normal = edge.across(hazards.failed) if losses else normal
        chances = edge.chances(hazards.failed, way, normal, z)
        costs[chances > chances.min() + settings.FAILURE_LIMIT] = np.inf
    costs[on_way:] /= settings.ASIDE
    return points[costs.argmin()]


def _stops(region: Region, end: Floats, move: Floats) -> list[Floats]:
    shares = np.linspace(0, 1, settings.STOPS, endpoint=False)[1:]
    found = (admitted(region, region.moved(end, share * move)) for share in shares)
    return [point for point in found if point is not None]
