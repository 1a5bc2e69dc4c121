"""Minimise the model within the step's bounds, by sequential quadratic programming.

In the model's local coordinates, with the objective f and the limits c, the step solves

    minimise  f(z) + sum_i damping_i (z_i - origin_i)^2 / 2    subject to  c(z) <= 0.

The damping grows with the standard errors of the Lagrangian's slopes. So what the model is unsure
of holds the move back. The origin is the incumbent, unless the bounds force a move.

Each iteration solves one `Subproblem`, whose Hessian is the Lagrangian's with its negative
eigenvalues set to 0. It then backtracks on an exact penalty function of the model itself.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from coordinator.geometry import Region
from coordinator.methods.adaptive.blocks import MAX_BLOCK_SIZE
from coordinator.methods.adaptive.indices import CONSTRAINTS_AND_FAILURE, OBJECTIVE
from coordinator.methods.adaptive.model.model import SIGNIFICANT_ERRORS, Model
from coordinator.methods.adaptive.step.bounds import StepBounds
from coordinator.methods.adaptive.step.proposed import ProposedStep
from coordinator.methods.adaptive.step.subproblem import (
    Subproblem,
    SubproblemSolution,
    solve_subproblem,
)
from coordinator.methods.arrays import ratio
from protocol import Floats

# The iterations
MAX_PROGRAMS = 8
"""Quadratic programs in a step. They rarely need more to follow a curved valley."""
MAX_LARGE_PROGRAMS = 2
"""The same with more than one block of variables, where each program is expensive."""
STEP_LENGTHS = 1, 1 / 2, 1 / 4, 1 / 16
"""The shares of a program's move that are tried on the model. The next program mends the rest."""
MERIT_PENALTY_FACTOR = 2
"""The line search's penalties over the multipliers. Above 1, its minimum is the constrained one."""
SQP_TOLERANCE = 0.1**2
"""The iterations stop once a program moves by less than this share of the whole step."""
SQP_ABSOLUTE_TOLERANCE = 1e-9
"""Or by less than this, in local coordinates."""

# The damping
DAMPING_PER_SLOPE_ERROR = 3.0
"""The damping over a slope's standard error. A slope that is no larger than its error then moves
the point by a third of the region. That is cautious, since one error acts for several rounds."""
LEAST_DAMPING = 1e-8
"""The share of the objective's scale that keeps the program of an exact model strictly convex."""

# The limits
ROUNDING_MARGIN = 1e-8
"""Limits are aimed inside by this share of their slopes, so that rounding cannot violate them."""
MAX_SLACK_COST = 100.0
"""The most that violating a limit costs in a step, against an objective that is as steep."""
LEAST_SLACK_COST = 0.1
"""The least, which is for a limit whose slopes are all noise."""
HOPELESS_DISTANCE = 1e3
"""A limit that lies more than this many trust regions away is chased ever less."""
LEAST_OBJECTIVE_SHARE = 0.1
"""The objective keeps at least this share of any limit's pull on the Lagrangian."""

# Restoration, for limits that one step cannot meet
RESTORATION_SHARE = 0.6
"""A step toward such limits takes this share of the possible gain, and so spares the objective."""
UNMET_SHARE = 0.1**2
"""A limit is still unmet if more than this share of its violation is left."""
FULL_STEP_SHARE = 0.8
"""A move that spans this share of the step's radius went as far as it could."""
HIGH_SLACK_COST = 10.0
"""A limit left unmet in spite of a cost above this was not traded for objective, but blocked."""


def sqp_step(
    model: Model, multipliers: Floats, region: Region, point: Floats, bounds: StepBounds
) -> ProposedStep:
    """Propose the move that minimises the damped model, taking all variables as continuous.

    Args:
        model: The model around the incumbent.
        multipliers: A first guess of the Lagrangian's weights, such as the last step's. Shape (n,).
        region: The known linear constraints and the domain, which the move meets exactly.
        point: The incumbent, with all its variables.
        bounds: How far the move may go.
    """
    sqp = _SequentialPrograms(model, multipliers, region, point, bounds)
    is_large = len(bounds.lower) > MAX_BLOCK_SIZE
    for count in range(MAX_LARGE_PROGRAMS if is_large else MAX_PROGRAMS):
        iteration = sqp.iterate(may_relax=count == 0)
        if iteration.is_negligible:
            break
        # With many variables, a second program only mends what the first has missed.
        if is_large and iteration.step_length == 1 and sqp.meets_limits_within_error():
            break

    return ProposedStep(
        model=model,
        move=sqp.move,
        local_move=sqp.z,
        region_share=bounds.share_spanned(sqp.move),
        multipliers=sqp.multipliers,
        subproblem_multipliers=iteration.solution.multipliers,
        balancing_multipliers=sqp.balancing_multipliers,
        linear_multipliers=iteration.solution.linear_multipliers,
        iterations=sqp.solver_iterations,
        is_coarse=np.zeros(len(sqp.move), bool),
        runners_up=np.empty((0, len(point))),
    )


@dataclass(frozen=True, eq=False)
class _Iteration:
    """What one iteration did."""

    solution: SubproblemSolution
    step_length: float
    """The share of the solution's move that was taken."""
    is_negligible: bool
    """Whether that whole move was too small to matter."""


class _SequentialPrograms:
    """The state of the iterations of one step.

    Attributes:
        move: The move so far, in box coordinates.
        z: The same in the model's local coordinates.
        multipliers: The present weights of the Lagrangian.
        balancing_multipliers: Those at which each limit would be as steep as the objective.
        solver_iterations: The solver's iterations so far.
    """

    def __init__(
        self, model: Model, multipliers: Floats, region: Region, point: Floats, bounds: StepBounds
    ) -> None:
        self._model = model
        self._region = region
        self._point = point
        self._bounds = bounds
        self._objective_scale = _objective_scale(model)
        steepness = np.maximum(model.steepness_bound, abs(model.center_values) / HOPELESS_DISTANCE)
        self._slack_costs = _slack_costs(model, steepness)[CONSTRAINTS_AND_FAILURE]
        self.balancing_multipliers = ratio(
            self._objective_scale, steepness[CONSTRAINTS_AND_FAILURE]
        )

        # The pairs of opposite limits, numbered among the limits and not among all outputs.
        self._equalities = model.equalities - CONSTRAINTS_AND_FAILURE.start
        # What is added to each limit's value before it is compared with 0.
        self._limit_shifts = ROUNDING_MARGIN * abs(model.slopes[:, CONSTRAINTS_AND_FAILURE]).sum(
            axis=0
        )
        self._limit_shifts[self._equalities] = 0

        self.move = np.clip(0, bounds.lower, bounds.upper)
        self.z = model.frame.to_local(self.move)
        self._origin = self.z
        self._values = model.values_at(self.z)
        self.multipliers = multipliers
        self.solver_iterations = 0

    def iterate(self, may_relax: bool) -> _Iteration:
        """Solve one program, and move along its solution. It `may_relax` limits out of reach."""
        damping = self._damping()
        problem = self._subproblem(damping)
        solution = solve_subproblem(problem, self._region)
        if may_relax and self._is_out_of_reach(problem, solution):
            relaxed_values = _relaxed_limit_values(problem, solution)
            self._limit_shifts = self._limit_shifts + relaxed_values - problem.limit_values
            solution = solve_subproblem(replace(problem, limit_values=relaxed_values), self._region)
        solution = self._with_one_side_of_equalities(solution)

        most = self.balancing_multipliers / LEAST_OBJECTIVE_SHARE
        self.multipliers = np.append(1.0, np.minimum(solution.multipliers, most))

        direction = self._model.frame.to_local(solution.move)
        step_length, self._values = self._line_search(direction, damping, solution.multipliers)
        self.z = self.z + step_length * direction
        self.move = self.move + step_length * solution.move
        self.solver_iterations += solution.iterations

        tolerance = SQP_TOLERANCE * abs(self.z).max() + SQP_ABSOLUTE_TOLERANCE
        return _Iteration(solution, step_length, is_negligible=abs(direction).max() <= tolerance)

    def meets_limits_within_error(self) -> bool:
        """Whether the move so far violates no limit by more than its value's standard error."""
        limit_values = self._values[CONSTRAINTS_AND_FAILURE] + self._limit_shifts
        return bool((limit_values <= self._model.errors.value[CONSTRAINTS_AND_FAILURE]).all())

    def _damping(self) -> Floats:
        """The weight of the proximal term along each local coordinate."""
        model = self._model
        zoom = self._bounds.frame.size / model.frame.size
        from_slopes = (
            DAMPING_PER_SLOPE_ERROR / zoom * model.lagrangian_slope_errors(self.multipliers)
        )
        curvature_errors = model.lagrangian_curvature_errors(self.multipliers)
        from_curvature = self._bounds.curvature_margin * curvature_errors
        return from_slopes + LEAST_DAMPING * self._objective_scale + from_curvature

    def _subproblem(self, damping: Floats) -> Subproblem:
        """Expand the damped model at the present move, and turn that into box coordinates."""
        model = self._model
        blocks = model.hessian_blocks(self.z, self.multipliers)
        hessian = linalg.block_diag(*map(_positive_part, blocks)) + np.diag(damping)
        gradients = model.jacobian(self.z).T
        gradient = gradients[OBJECTIVE] + damping * (self.z - self._origin)

        to_local = model.frame.inverse
        return Subproblem(
            point=self._point,
            moved=self.move,
            gradient=gradient @ to_local,
            hessian=to_local.T @ hessian @ to_local,
            limit_values=self._values[CONSTRAINTS_AND_FAILURE] + self._limit_shifts,
            limit_jacobian=gradients[CONSTRAINTS_AND_FAILURE] @ to_local,
            slack_costs=self._slack_costs,
            bounds=self._bounds,
            objective_scale=self._objective_scale,
        )

    def _is_out_of_reach(self, problem: Subproblem, solution: SubproblemSolution) -> bool:
        """Whether the solution leaves a violated limit unmet, though it did all that it could."""
        before = problem.limit_values
        after = before + problem.limit_jacobian @ solution.move
        if not (after > UNMET_SHARE * before).any(where=before > 0):
            return False
        if self._bounds.share_spanned(solution.move) > FULL_STEP_SHARE * self._bounds.radius:
            return True
        is_violated = self._model.center_values[CONSTRAINTS_AND_FAILURE] > 0
        return bool((problem.slack_costs > HIGH_SLACK_COST).all(where=is_violated))

    def _with_one_side_of_equalities(self, solution: SubproblemSolution) -> SubproblemSolution:
        """Only the difference of an equality's two multipliers matters, so make one of them 0."""
        multipliers = solution.multipliers.copy()
        multipliers[self._equalities] -= multipliers[self._equalities].min(axis=1, keepdims=True)
        return replace(solution, multipliers=multipliers)

    def _line_search(
        self, direction: Floats, damping: Floats, limit_multipliers: Floats
    ) -> tuple[float, Floats]:
        """The longest step length that does not raise the merit, or else the shortest.

        Returns:
            That length, and the model's values there.
        """
        penalties = MERIT_PENALTY_FACTOR * limit_multipliers

        def merit(length: float, values: Floats) -> float:
            proximal = damping @ (self.z - self._origin + length * direction) ** 2 / 2
            violations = np.maximum(values[CONSTRAINTS_AND_FAILURE] + self._limit_shifts, 0)
            return values[OBJECTIVE] + proximal + penalties @ violations

        present_merit = merit(0, self._values)
        for length in STEP_LENGTHS:
            values = self._model.values_at(self.z + length * direction)
            if merit(length, values) <= present_merit:
                break
        return length, values


def _objective_scale(model: Model) -> float:
    """About how much the objective changes across the trust region, or 1 if it is constant."""
    from_slopes = model.slope_norms[OBJECTIVE] + model.slope_error_norms[OBJECTIVE]
    from_curvature = abs(model.curvatures[:, OBJECTIVE]).sum() / np.sqrt(len(model.curvatures))
    scale = from_slopes + from_curvature
    return 1.0 if scale == 0 else scale


def _slack_costs(model: Model, steepness: Floats) -> Floats:
    """The most that a step pays for each limit, as a multiple of its balancing multiplier.

    Args:
        model: The model.
        steepness: Each output's steepness, raised for one that is hopelessly far from its limit.
    """
    # Mending a limit along slopes that are mostly noise would only wreck the objective.
    outputs = model.outputs
    noise = np.where(outputs.is_noisy & ~outputs.is_binary, model.slope_error_norms, 0)
    signal_to_noise = ratio(model.slope_norms, noise, np.inf)
    costs = SIGNIFICANT_ERRORS**2 * signal_to_noise
    costs = costs.clip(LEAST_SLACK_COST, MAX_SLACK_COST)
    # So would chasing a hopeless one.
    return costs * ratio(model.steepness_bound, steepness)


def _relaxed_limit_values(problem: Subproblem, solution: SubproblemSolution) -> Floats:
    """Limit values that ask for only a share of what the solution mended, and so can be met."""
    before = problem.limit_values
    after = before + problem.limit_jacobian @ solution.move
    mended = (before - after.clip(0)).clip(0)
    return np.minimum(before, RESTORATION_SHARE * mended)


def _positive_part(matrix: Floats) -> Floats:
    """A symmetric matrix with its negative eigenvalues set to 0."""
    eigenvalues, axes = np.linalg.eigh(matrix)
    return (axes * np.maximum(eigenvalues, 0)) @ axes.T
