"""What the pilot's model says of the problem, in the variables' and the outputs' own units.

There are d free variables, and n outputs: the objective, and then the constraints.
"""

from dataclasses import dataclass

import numpy as np

from coordinator.methods.arrays import ratio
from coordinator.methods.estimates import LocalEstimates
from coordinator.methods.messages import Iterate
from coordinator.methods.task import Task
from coordinator.methods.unaided import settings
from coordinator.methods.unaided.options import rounded
from protocol import Floats

OBJECTIVE = 0
"""The objective's index among the outputs."""
CONSTRAINTS = slice(1, None)
"""The constraints' indices among the outputs."""


@dataclass(frozen=True)
class Measurements:
    """Where the pilot ended, and what it knows of the problem there.

    Attributes:
        point: The pilot's answer, with an entry for each coordinate, fixed or free.
        repeatable: Whether the simulator honours its seed, or None if the pilot cannot tell.
        estimates: The outputs' values, derivatives and noise at the point.
        weights: The Lagrangian's weights there: 1, and then the multipliers, shape (n,).
        linear_multipliers: The multiplier of each row of the region's linear constraints.
        travelled: The move from the task's start to the point, shape (d,).
        remaining: How far from the point the optimum may yet lie in each variable, shape (d,).
    """

    point: Floats
    repeatable: bool | None
    estimates: LocalEstimates
    weights: Floats
    linear_multipliers: Floats
    travelled: Floats
    remaining: Floats

    @property
    def slope_sizes(self) -> Floats:
        """How large each slope may be, with its standard error, shape (d, n)."""
        return np.hypot(self.estimates.slopes, self.estimates.slope_errors)

    def largest_hessian(self, weights: Floats) -> Floats:
        """The most that the Hessian of the outputs' weighted sum may be, shape (d, d)."""
        _, largest = self.estimates.hessian_bounds(weights)
        return largest

    def distance(self, scales: Floats) -> np.floating:
        """How far the optimum may yet lie, once the variables are divided by their `scales`."""
        return np.linalg.norm(self.remaining / scales)

    def steepness(self, scales: Floats) -> Floats:
        """The likely length of each output's gradient in scaled variables, shape (n,).

        An output that is flat here may be steep ahead. So the objective's curvature adds to its
        slope, and a constraint counts as steep enough to reach its limit in a few distances.
        """
        lengths = np.linalg.norm(self.slope_sizes * scales[:, None], axis=0)
        distance = self.distance(scales)

        curvatures = abs(self.estimates.curvatures[:, OBJECTIVE])
        objective = lengths[OBJECTIVE] + curvatures @ self.remaining**2 / distance
        if objective == 0:
            objective = 1.0  # A constant objective gives no unit, so any will do.

        to_reach_limit = abs(self.estimates.values) / distance / settings.MAX_DISTANCES_TO_LIMIT
        constraints = np.maximum(lengths, to_reach_limit)[CONSTRAINTS]
        return np.append(objective, constraints)

    def likely_weights(self, scales: Floats) -> Floats:
        """The Lagrangian's weights to expect at the optimum, shape (n,).

        A constraint whose limit lies within the distance may bind, though it has not yet. All such
        constraints share the work of holding the objective back.
        """
        steepness = self.steepness(scales)
        is_nearby = self.estimates.values > -steepness * self.distance(scales)
        nearby_constraints = max(1, is_nearby[CONSTRAINTS].sum())

        is_active = self.weights > 0
        shares = np.where(
            is_active, settings.ACTIVE_MULTIPLIER_SHARE, settings.NEARBY_MULTIPLIER_SHARE
        )
        shares = np.where(is_nearby, shares / nearby_constraints, 0.0)
        as_steep_as_objective = ratio(steepness[OBJECTIVE], steepness)
        multipliers = np.maximum(self.weights, shares * as_steep_as_objective)[CONSTRAINTS]
        return np.append(1, multipliers)


def collect_measurements(
    task: Task, answer: Iterate, estimates: LocalEstimates, repeatable: bool | None
) -> Measurements:
    """Gather a pilot's results, and guess from them how far the optimum may yet lie."""
    travelled = (answer.x - task.start)[task.region.free]
    region_scale = estimates.region_scale
    signs_of_distance = (
        settings.TRAVELLED_SHARE_LEFT * travelled,
        settings.REGION_SHARE_LEFT * region_scale / np.sqrt(len(region_scale)),
        settings.STEPS_AHEAD * estimates.next_move,
        estimates.restoring_move,
    )
    return Measurements(
        point=answer.x,
        repeatable=repeatable,
        estimates=estimates,
        weights=np.append(1, answer.multipliers),
        linear_multipliers=answer.linear_multipliers,
        travelled=travelled,
        remaining=np.linalg.norm(signs_of_distance, axis=0),
    )


def constants_for_plan(measured: Measurements) -> dict[str, float]:
    """The unscaled problem's constants, under the names that `plan` takes.

    They are meant to hold from the task's start to wherever the optimum may lie. A constant whose
    estimate is not positive is left out.
    """
    estimates = measured.estimates
    outputs = len(estimates.values)
    constraints = outputs - 1
    output_alone = np.eye(outputs)  # Row i holds the weights that pick output i.

    extent = abs(measured.travelled) + measured.remaining
    largest_slopes = measured.slope_sizes + abs(estimates.curvatures) * extent[:, None]
    # The theorems bound the mean square of a sample's slope, so its scatter counts (ass:lip).
    lipschitz = np.sqrt((largest_slopes**2 + estimates.slope_variance).sum(axis=0))
    least_hessian, largest_hessian = estimates.hessian_bounds(output_alone[OBJECTIVE])
    constants = {
        "diameter": 2 * np.linalg.norm(extent),
        "objective_lipschitz": lipschitz[OBJECTIVE],
        "objective_smoothness": np.linalg.eigvalsh(largest_hessian)[-1],
        "strong_convexity": np.linalg.eigvalsh(least_hessian)[0],
    }

    if constraints:
        most_curved = abs(estimates.curvatures[:, CONSTRAINTS]).sum(axis=0).argmax()
        hessian = measured.largest_hessian(output_alone[CONSTRAINTS][most_curved])
        constants["constraint_lipschitz"] = lipschitz[CONSTRAINTS].max()
        constants["constraint_smoothness"] = np.linalg.eigvalsh(hessian)[-1]
        constants["level_noise"] = np.sqrt(estimates.variance[CONSTRAINTS].max())

    if constraints or len(measured.linear_multipliers):
        unit_scales = np.ones(len(extent))
        multipliers = measured.likely_weights(unit_scales)[CONSTRAINTS]
        total = multipliers.sum() + abs(measured.linear_multipliers).sum()
        constants["multiplier_bound"] = 1 + settings.MULTIPLIER_MARGIN * total  # eq:R

    reported = {name: rounded(value) for name, value in constants.items() if value > 0}
    if constraints:
        reported["constraints"] = constraints
    return reported
