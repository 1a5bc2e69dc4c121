"""One quadratic program of the inner loop.

For a further move s of the free variables, in box coordinates, it is

    minimise    (g's + s'Hs / 2) / objective_scale  +  sum_j slack_cost_j t_j
    subject to  (c_j + J_j s) / |J_j scale|  <=  t_j,    t_j >= 0,    for each modelled limit j,

and to the step's bounds, the known linear constraints and the domain, which all hold exactly. The
slacks t make the modelled limits elastic, so that the program is always feasible. The solver sees
the move in units of the trust region's scale, and every row with length 1.
"""

from dataclasses import dataclass

import numpy as np

from coordinator.geometry import Region, Simplex
from coordinator.methods.adaptive.step.admm import solve_within_domain
from coordinator.methods.adaptive.step.bounds import StepBounds
from coordinator.methods.adaptive.step.program import QuadraticProgram
from coordinator.methods.arrays import ratio
from protocol import Floats, Ints

MAX_LIMITS = 600
"""The most modelled limits in a program, whose cost grows with their cube. The worst come first."""
SOLVER_TOLERANCE = 1e-8
"""An interior-point method stops this far short of a bound, or of a multiplier of 0."""


@dataclass(frozen=True, eq=False)
class Subproblem:
    """The model's expansion at `point` plus `moved`, in box coordinates."""

    point: Floats
    """The incumbent, with all its variables."""
    moved: Floats
    """The move that earlier programs have made. The bounds apply to the sum. Shape (d,)."""
    gradient: Floats
    """g. Shape (d,)."""
    hessian: Floats
    """H, which must be positive semidefinite. Shape (d, d)."""
    limit_values: Floats
    """c. Shape (limits,)."""
    limit_jacobian: Floats
    """J. Shape (limits, d)."""
    slack_costs: Floats
    """The cost of violating each limit, against an objective that is as steep. Shape (limits,)."""
    bounds: StepBounds
    objective_scale: float
    """About how much the objective changes across the trust region."""


@dataclass(frozen=True, eq=False)
class SubproblemSolution:
    """The minimiser of a subproblem."""

    move: Floats
    """s. Shape (d,)."""
    multipliers: Floats
    """Each modelled limit's, in units of the objective per unit of the limit. Shape (limits,)."""
    linear_multipliers: Floats
    """Each known linear constraint's: positive at its upper end, and negative at its lower."""
    iterations: int
    """The solver's."""


@dataclass(frozen=True, eq=False)
class _Rows:
    """The constraints `lower <= matrix @ u <= upper` on the scaled move u = s / scale."""

    matrix: Floats
    lower: Floats
    upper: Floats


def solve_subproblem(problem: Subproblem, region: Region) -> SubproblemSolution:
    """Solve the subproblem within the region's known constraints and its domain."""
    scale = problem.bounds.frame.scale
    dimension = len(scale)
    start = region.moved(problem.point, problem.moved)
    limits = _reachable_limits(problem)
    rows = _stacked(
        _limit_rows(problem, limits), _known_rows(region, start, scale), _trust_rows(problem)
    )
    row_norms = np.linalg.norm(rows.matrix, axis=1)
    program = _elastic_program(problem, limits, rows, row_norms)
    del rows  # The program has its own copy, which is large if the variables are many.

    solution = program.solve()
    if region.domain and not isinstance(region.domain, Simplex):
        solution = solve_within_domain(program, solution, start, scale, region)

    scaled_move = np.nan_to_num(solution.x[:dimension])
    for bound in (program.lower[:dimension], program.upper[:dimension]):
        scaled_move = np.where(np.abs(scaled_move - bound) < SOLVER_TOLERANCE, bound, scaled_move)

    is_active = np.abs(solution.multipliers) > SOLVER_TOLERANCE
    row_multipliers = ratio(solution.multipliers * is_active * problem.objective_scale, row_norms)
    multipliers = np.zeros(len(problem.limit_values))
    multipliers[limits] = np.maximum(row_multipliers[: len(limits)], 0)
    linear_count = len(region.linear.lower) if region.linear else 0
    linear_multipliers = row_multipliers[len(limits) : len(limits) + linear_count]
    return SubproblemSolution(
        scaled_move * scale, multipliers, linear_multipliers, solution.iterations
    )


def _reachable_limits(problem: Subproblem) -> Ints:
    """The limits that some move within the trust region would violate, the worst first."""
    greatest_changes = np.abs(problem.limit_jacobian * problem.bounds.frame.scale).sum(axis=1)
    relative_values = ratio(problem.limit_values, greatest_changes, -np.inf)
    count = min(np.count_nonzero(relative_values > -1), MAX_LIMITS)
    return np.argsort(-relative_values, kind="stable")[:count]


def _limit_rows(problem: Subproblem, limits: Ints) -> _Rows:
    """The linearisations of these modelled limits."""
    return _Rows(
        matrix=problem.limit_jacobian[limits] * problem.bounds.frame.scale,
        lower=np.full(len(limits), -np.inf),
        upper=-problem.limit_values[limits],
    )


def _known_rows(region: Region, start: Floats, scale: Floats) -> _Rows:
    """The known linear constraints and then a simplex's sum, for a move from `start`."""
    matrix = np.empty((0, len(start)))
    lower = np.empty(0)
    upper = np.empty(0)
    if region.linear:
        matrix = region.linear.matrix.toarray()
        lower = region.linear.lower
        upper = region.linear.upper
    if isinstance(region.domain, Simplex):
        matrix = np.vstack([matrix, np.ones(len(start))])
        lower = np.append(lower, region.domain.total)
        upper = np.append(upper, region.domain.total)

    # The start was projected to meet them, so standing still must count as allowed in spite of
    # rounding. An equality allows no change at all.
    at_start = matrix @ start
    is_range = lower < upper
    return _Rows(
        matrix=matrix[:, region.free] * scale,
        lower=np.minimum(lower - at_start, 0) * is_range,
        upper=np.maximum(upper - at_start, 0) * is_range,
    )


def _trust_rows(problem: Subproblem) -> _Rows:
    """The faces of a slanted trust region. One that keeps to the axes needs bounds alone."""
    frame = problem.bounds.frame
    if frame.basis is None:
        return _Rows(np.empty((0, len(frame.scale))), np.empty(0), np.empty(0))
    radius = problem.bounds.radius
    used = frame.inverse @ problem.moved
    return _Rows(frame.inverse * frame.scale, -radius - used, radius - used)


def _stacked(*parts: _Rows) -> _Rows:
    return _Rows(
        matrix=np.vstack([part.matrix for part in parts]),
        lower=np.concatenate([part.lower for part in parts]),
        upper=np.concatenate([part.upper for part in parts]),
    )


def _elastic_program(
    problem: Subproblem, limits: Ints, rows: _Rows, row_norms: Floats
) -> QuadraticProgram:
    """The program in the scaled move and a slack for each limit. The limits' rows come first."""
    bounds = problem.bounds
    scale = bounds.frame.scale
    dimension = len(scale)
    slack_count = len(limits)

    unit_rows = ratio(rows.matrix, row_norms[:, None])
    row_lower = ratio(rows.lower, row_norms, -np.inf)
    row_upper = ratio(rows.upper, row_norms, np.inf)
    # For a limit that is further away than the region's diagonal, the distance changes nothing.
    diagonal = 2 * np.sqrt(dimension)
    row_upper[:slack_count] = np.maximum(row_upper[:slack_count], -diagonal)

    longest_moves = bounds.radius * scale
    if bounds.frame.basis is not None:  # The corners of a slanted cube reach further.
        longest_moves = longest_moves * np.sqrt(dimension)
    lower = (np.clip(-longest_moves, bounds.lower, bounds.upper) - problem.moved) / scale
    upper = (np.clip(longest_moves, bounds.lower, bounds.upper) - problem.moved) / scale

    hessian = problem.hessian * scale * scale[:, None] / problem.objective_scale
    gradient = problem.gradient * scale / problem.objective_scale
    return QuadraticProgram(
        hessian=np.pad(hessian, (0, slack_count)),
        gradient=np.append(gradient, problem.slack_costs[limits]),
        rows=np.hstack([unit_rows, -np.eye(len(unit_rows), slack_count)]),
        row_lower=row_lower,
        row_upper=row_upper,
        lower=np.append(lower, np.zeros(slack_count)),
        upper=np.append(upper, np.full(slack_count, np.inf)),
    )
