"""The smoothed and shifted problem that the paper's methods solve (eq:Pgamma).

Each function is replaced by its mean over a ball of radius gamma, which is smooth. That raises a
convex constraint a little, so a shift b_i is taken off again: h_i = g_{i,gamma} - b_i <= 0.
"""

import numpy as np

from coordinator.methods.estimators import MiniBatches, PairGroup
from coordinator.methods.outputs import safety_margin
from coordinator.methods.prox import Dual
from coordinator.methods.task import Task
from coordinator.number_types import Numbers, Positive
from coordinator.tables import Table
from protocol import Floats, ProblemError


class SmoothingOptions(Table):
    """The options that all of the paper's methods take.

    Attributes:
        radius: gamma, the smoothing radius.
        objective_radius: gamma_0, if the objective has a radius of its own (rem:two-radii).
        shifts: b_i, for each constraint or one for all (eq:shift).
        multiplier_bound: R, the most that the multipliers may sum to (eq:R). It is required if
            there are constraints.
        variable_scales: What each free variable is divided by. `unaided` applies the scales, so
            a method itself never reads them.
        constraint_scales: What each constraint is divided by.
    """

    radius: Positive
    objective_radius: Positive | None = None
    shifts: Numbers = 0.0
    multiplier_bound: Positive | None = None
    variable_scales: list[Positive] | None = None
    constraint_scales: list[Positive] | None = None


class MissingOption(ProblemError):
    """The first round showed constraints, and an option that they need was not given.

    Attributes:
        constraints: How many constraints it showed.
    """

    def __init__(self, option: str, constraints: int) -> None:
        super().__init__(
            f"options.{option} is required when there are constraints, unless the budget and the "
            "rounds leave room for a pilot to estimate it"
        )
        self.constraints = constraints


class SmoothedProblem:
    """The smoothed problem, as one method sees it through its samples.

    Attributes:
        region: Q, the task's region with its box shrunk by the radius, so that no call leaves it.
        start: x_0, the point of Q that is nearest to the task's start.
        dimension: d, the number of free variables.
        objective_radius: The radius of the pairs that estimate the objective's gradient.
        has_two_radii: Whether that differs from the constraints' radius. If so, the two cannot
            share their pairs (rem:two-radii).
    """

    def __init__(self, task: Task, options: SmoothingOptions) -> None:
        self._options = options
        self._shifts = np.array(options.shifts)
        self._safe = task.safe
        self._noise = _ConstraintNoise()

        self.objective_radius = options.objective_radius or options.radius
        self.has_two_radii = self.objective_radius != options.radius
        self.region = task.region.shrunk(max(options.radius, self.objective_radius))
        self.start = self.region.project(task.start)
        self.dimension = len(task.region.free)

    def clip(self, x: Floats) -> Floats:
        """Bring a mean of points of Q back into its box, which rounding may have made it leave."""
        return np.clip(x, self.region.lower, self.region.upper)

    def first_dual(self, constraints: int) -> Dual:
        """The multipliers to start from, once the number of constraints is known.

        Raises:
            ProblemError: If the shifts do not fit that number.
            MissingOption: If there are constraints, but no `multiplier_bound`.
        """
        if self._shifts.shape not in ((), (constraints,)):
            raise ProblemError(
                f"{constraints} constraints need {constraints} shifts, or one for all"
            )
        bound = self._options.multiplier_bound
        if bound is None:
            if constraints:
                raise MissingOption("multiplier_bound", constraints)
            bound = 1.0  # It bounds nothing, so any value will do.
        return Dual.uniform(constraints, bound)

    def primal_groups(self, size: int) -> list[PairGroup]:
        """The pairs that one primal step needs. A second radius doubles them."""
        groups = [PairGroup(size, self._options.radius)]
        if self.has_two_radii:
            groups.append(PairGroup(size, self.objective_radius))
        return groups

    def primal_calls(self, size: int) -> int:
        """The calls that `primal_groups` asks for."""
        return sum(2 * group.size for group in self.primal_groups(size))

    def lagrangian_gradient(self, samples: MiniBatches, size: int, y: Floats) -> Floats:
        """Estimate g_0 + J' y (eq:estimators), from the pairs that `primal_groups` asked for."""
        constraint_pairs = samples.take_pairs(size)
        objective_pairs = samples.take_pairs(size) if self.has_two_radii else constraint_pairs
        return objective_pairs.gradient() + constraint_pairs.jacobian_transpose_times(y)

    def constraint_values(
        self, samples: MiniBatches, size: int, validation_calls: int
    ) -> Floats | None:
        """Estimate h from the next `size` singles, or return None if all of them failed.

        For a safe task it adds a margin, so that a validation round of `validation_calls` can
        confirm the answer. That is not part of the paper.
        """
        calls = samples.take_singles(size)
        if len(calls) == 0:
            return None
        h = calls.mean(axis=0) - self._shifts
        if not self._safe:
            return h

        self._noise.add(calls)
        deviation = self._noise.standard_deviation()
        standard_error = deviation / np.sqrt(validation_calls)
        return h + safety_margin(deviation, standard_error, validation_calls)


class _ConstraintNoise:
    """A running estimate of the constraints' noise, from the differences of successive calls.

    Successive calls are close in x, so such a difference has about twice the variance of one call.
    """

    def __init__(self) -> None:
        self._last_call: Floats | None = None
        self._sum_of_squares = np.zeros(1)  # It broadcasts to the number of constraints.
        self._differences = 0

    def add(self, calls: Floats) -> None:
        """Take in further calls, shape (calls, constraints)."""
        sequence = calls if self._last_call is None else np.array([self._last_call, *calls])
        differences = np.diff(sequence, axis=0)
        self._last_call = calls[-1]
        self._sum_of_squares = self._sum_of_squares + (differences**2).sum(axis=0)
        self._differences += len(differences)

    def standard_deviation(self) -> Floats:
        """That of one call, for each constraint. It is 0 until there are two calls."""
        return np.sqrt(self._sum_of_squares / max(1, 2 * self._differences))
