"""Solve one quadratic program of the inner loop, with the region held exactly."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from coordinator.geometry import Region, Simplex
from coordinator.geometry.qp import Solution, solve_qp
from coordinator.methods.adaptive import settings
from coordinator.methods.adaptive.model import Frame
from coordinator.methods.arrays import ratio
from protocol import Floats


@dataclass(frozen=True)
class Reach:
    """The moves that span at most `size` in `frame`, and lie between `low` and `high`."""

    frame: Frame
    size: float
    low: Floats
    high: Floats
    caution: float
    """The standard errors by which a step takes the curvature to be higher."""

    def holding(self, held: np.ndarray, move: Floats) -> "Reach":
        """With some variables bound to this move."""
        low, high = (np.where(held, move, edge) for edge in (self.low, self.high))
        return replace(self, low=low, high=high)


@dataclass(frozen=True)
class Subproblem:
    """Minimise g's + s'Hs / 2 subject to levels + J s <= 0, for a move s on top of `moved`."""

    point: Floats
    moved: Floats
    gradient: Floats
    metric: Floats
    jacobian: Floats
    levels: Floats
    costs: Floats
    """Of breaking each constraint, against an objective that is as steep."""
    reach: Reach
    unit: float
    """The scale of the objective's change within reach."""


@dataclass(frozen=True)
class Step:
    move: Floats
    multipliers: Floats
    linear_multipliers: Floats
    iterations: int


def solve_subproblem(problem: Subproblem, region: Region) -> Step:
    """The program is posed in the frame's scale, with a slack for each sampled constraint."""
    reach, point, d = problem.reach, region.moved(problem.point, problem.moved), len(problem.moved)
    scale, turned = reach.frame.scale, reach.frame.turn is not None
    sampled = problem.jacobian * scale
    urgency = ratio(problem.levels, np.abs(sampled).sum(axis=1), -np.inf)
    live = np.argsort(-urgency, kind="stable")[: min(np.sum(urgency > -1), settings.MOST_TERMS)]
    k, slacks = len(live), np.zeros(len(live))
    known, low, high = _known_rows(region, point)
    trust = reach.frame.inverse if turned else np.empty((0, d))
    rows = np.vstack([sampled[live], known[:, region.free] * scale, trust * scale])
    low = np.concatenate([slacks - np.inf, low, -reach.size - trust @ problem.moved])
    high = np.concatenate([-problem.levels[live], high, reach.size - trust @ problem.moved])
    norms = np.linalg.norm(rows, axis=1)
    low, high = ratio(low, norms, -np.inf), ratio(high, norms, np.inf)
    high[:k] = np.maximum(high[:k], -2 * np.sqrt(d))  # Further out of reach changes nothing.
    rows = np.hstack([ratio(rows, norms[:, None]), -np.eye(len(rows), k)])
    hessian = np.pad(problem.metric * scale * scale[:, None] / problem.unit, (0, k))
    cost = np.append(problem.gradient * scale / problem.unit, problem.costs[live])
    most = reach.size * scale * np.sqrt(d if turned else 1)
    down, up = (np.clip([-most, most], reach.low, reach.high) - problem.moved) / scale
    box = np.append(down, slacks), np.append(up, slacks + np.inf)
    program = _Program(hessian, cost, rows, (low, high), box)
    found = solve_qp(*program)
    if region.domain and not isinstance(region.domain, Simplex):
        found = _within_domain(program, found, point, scale, region)

    z = np.nan_to_num(found.x[:d])
    for edge in box:  # An interior-point method stops just short of a bound.
        z = np.where(np.abs(z - edge[:d]) < 1e-8, edge[:d], z)
    prices = ratio(found.multipliers * (np.abs(found.multipliers) > 1e-8) * problem.unit, norms)
    multipliers = np.zeros(len(sampled))
    multipliers[live] = np.maximum(prices[:k], 0)
    linear = prices[k:][: len(region.linear.lower) if region.linear else 0]
    return Step(z * scale, multipliers, linear, found.iterations)


class _Program(NamedTuple):
    hessian: Floats
    cost: Floats
    rows: Floats
    row_range: tuple[Floats, Floats]
    box: tuple[Floats, Floats]


def _known_rows(region: Region, point: Floats) -> tuple[Floats, Floats, Floats]:
    """The linear constraints and the simplex's sum, as ranges for a move from `point`."""
    rows, low, high = np.empty((0, len(point))), np.empty(0), np.empty(0)
    if region.linear:
        rows, low, high = region.linear.matrix.toarray(), region.linear.lower, region.linear.upper
    if isinstance(region.domain, Simplex):
        rows = np.vstack([rows, np.ones(len(point))])
        low, high = np.append(low, region.domain.total), np.append(high, region.domain.total)
    # The point was projected to meet them, so standing still must count as allowed.
    at, ranged = rows @ point, low < high
    return rows, np.minimum(low - at, 0) * ranged, np.maximum(high - at, 0) * ranged


def _within_domain(
    program: _Program, found: Solution, point: Floats, scale: Floats, region: Region
) -> Solution:
    """ADMM between the program and the domain's projection."""
    d = len(scale)

    def project(z: Floats) -> Floats:
        target = region.moved(point, z * scale)
        return (region.project_without_linear(target) - point)[region.free] / scale

    if np.allclose(project(found.x[:d]), found.x[:d], rtol=0, atol=1e-9):
        return found
    shape = np.zeros(len(program.cost))
    shape[:d] = scale**2 / np.mean(scale**2)  # The projection is Euclidean in the user's units.
    weight = np.trace(program.hessian) / d + np.linalg.norm(program.cost[:d]) / np.sqrt(d)
    inside, dual, iterations = np.zeros(d), np.zeros(d), found.iterations
    for _ in range(settings.DOMAIN_STEPS):
        pull = weight * shape * np.pad(inside - dual, (0, len(shape) - d))
        hessian = program.hessian + np.diag(weight * shape)
        found = solve_qp(*program._replace(hessian=hessian, cost=program.cost - pull))
        iterations += found.iterations
        z = found.x[:d]
        before, inside = inside, project(z + dual)
        dual += z - inside
        gap, drift = np.linalg.norm(z - inside), np.linalg.norm(inside - before)
        if gap + drift < 1e-4 * np.linalg.norm(z) + 1e-9:
            break
        factor = 2.0 if gap > 5 * drift else 0.5 if drift > 5 * gap else 1.0
        weight, dual = weight * factor, dual / factor
    return replace(found, iterations=iterations)
