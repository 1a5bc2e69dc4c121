"""Solve one local model to convergence with a primal-dual method. It costs no calls."""

from dataclasses import dataclass, replace

import numpy as np

from coordinator.geometry import Region, Simplex
from coordinator.geometry.qp import Solution, solve_qp
from coordinator.methods.adaptive.noise import ratio
from protocol import Floats

PRICE_LIMIT = 100.0
"""What breaking a constraint costs, against an objective whose slopes are as steep."""
DOMAIN_STEPS = 150


@dataclass(frozen=True)
class Subproblem:
    """Minimise g's + s'Hs / 2 subject to levels + J s <= 0, for a move s from `point`."""

    point: Floats
    gradient: Floats
    metric: Floats
    jacobian: Floats
    levels: Floats
    credit: Floats
    """The share of each row of the Jacobian that is not noise."""
    least_move: Floats
    most_move: Floats
    limits: Floats
    """The scale of a move."""
    unit: float
    """The scale of the objective's change over such a move."""


@dataclass(frozen=True)
class Step:
    move: Floats
    multipliers: Floats
    linear_multipliers: Floats
    unmet: np.ndarray
    """Which constraints no allowed move could meet."""
    iterations: int


def solve_subproblem(problem: Subproblem, region: Region) -> Step:
    """The program is posed in units of the limits, with a slack for each sampled constraint."""
    limits, d = problem.limits, len(problem.limits)
    sampled = problem.jacobian * limits
    live = np.flatnonzero(sampled.any(axis=1) & (problem.levels + np.abs(sampled).sum(axis=1) > 0))
    k, slacks = len(live), np.zeros(len(live))
    known, low, high = _known_rows(region, problem.point)
    rows = np.vstack([sampled[live], known[:, region.free] * limits])
    norms = np.linalg.norm(rows, axis=1)
    low = ratio(np.append(slacks - np.inf, low), norms, -np.inf)
    high = ratio(np.append(-problem.levels[live], high), norms, np.inf)
    high[:k] = np.maximum(high[:k], -2 * np.sqrt(d))  # Further out of reach changes nothing.
    rows = np.hstack([ratio(rows, norms[:, None]), -np.eye(len(rows), k)])
    hessian = np.pad(problem.metric * limits * limits[:, None] / problem.unit, (0, k))
    cost = np.append(problem.gradient * limits / problem.unit, PRICE_LIMIT * problem.credit[live])
    box = (
        np.append(problem.least_move / limits, slacks),
        np.append(problem.most_move / limits, slacks + np.inf),
    )
    program = _Program(hessian, cost, rows, (low, high), box)
    found = program.solve()
    if region.domain and not isinstance(region.domain, Simplex):
        found = _within_domain(program, found, problem, region)

    z = np.nan_to_num(found.x[:d])
    for edge in box:  # An interior-point method stops just short of a bound.
        z = np.where(np.abs(z - edge[:d]) < 1e-8, edge[:d], z)
    prices = ratio(
        np.where(np.abs(found.multipliers) > 1e-8, found.multipliers, 0) * problem.unit, norms
    )
    multipliers = np.zeros(len(sampled))
    multipliers[live] = np.maximum(prices[:k], 0)
    unmet = problem.levels + sampled @ z > 1e-6 * np.linalg.norm(sampled, axis=1)
    linear = prices[k:][: len(region.linear.lower) if region.linear else 0]
    return Step(z * limits, multipliers, linear, unmet, found.iterations)


@dataclass(frozen=True)
class _Program:
    hessian: Floats
    cost: Floats
    rows: Floats
    row_range: tuple[Floats, Floats]
    box: tuple[Floats, Floats]

    def solve(self) -> Solution:
        return solve_qp(self.hessian, self.cost, self.rows, self.row_range, self.box)


def _known_rows(region: Region, point: Floats) -> tuple[Floats, Floats, Floats]:
    """The linear constraints and the simplex's sum, as ranges for a move from `point`."""
    rows, low, high = np.empty((0, len(point))), np.empty(0), np.empty(0)
    if region.linear:
        rows, low, high = region.linear.matrix.toarray(), region.linear.lower, region.linear.upper
    if isinstance(region.domain, Simplex):
        rows = np.vstack([rows, np.ones(len(point))])
        low, high = np.append(low, region.domain.total), np.append(high, region.domain.total)
    # The point was projected to meet them, so standing still must count as allowed.
    return (
        rows,
        np.minimum(low - rows @ point, 0) * (low < high),
        np.maximum(high - rows @ point, 0) * (low < high),
    )


def _within_domain(
    program: _Program, found: Solution, problem: Subproblem, region: Region
) -> Solution:
    """ADMM between the program and the domain's projection."""
    limits, d = problem.limits, len(problem.limits)

    def project(z: Floats) -> Floats:
        target = problem.point.copy()
        target[region.free] += z * limits
        return (region.project_without_linear(target) - problem.point)[region.free] / limits

    if np.allclose(project(found.x[:d]), found.x[:d], rtol=0, atol=1e-9):
        return found
    shape = np.zeros(len(program.cost))
    shape[:d] = limits**2 / np.mean(limits**2)  # The projection is Euclidean in the user's units.
    weight = np.trace(program.hessian) / d + np.linalg.norm(program.cost[:d]) / np.sqrt(d)
    inside, dual, iterations = np.zeros(d), np.zeros(d), found.iterations
    for _ in range(DOMAIN_STEPS):
        pull = weight * shape * np.pad(inside - dual, (0, len(shape) - d))
        found = replace(
            program, hessian=program.hessian + np.diag(weight * shape), cost=program.cost - pull
        ).solve()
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
