"""What the pilot's model says of the problem, in the variables' and the outputs' own units."""

from typing import Any

import numpy as np

from coordinator.methods.arrays import ratio
from coordinator.methods.estimates import LocalEstimates
from coordinator.methods.messages import Iterate
from coordinator.methods.task import Task
from coordinator.methods.unaided import settings
from protocol import Floats


def tidy(value: Any) -> Any:
    """
    >>> tidy(np.array([1234.5, 0.098765])), tidy(1 / 3)
    ([1230.0, 0.0988], 0.333)
    """
    return list(map(tidy, value)) if np.ndim(value) else float(f"{value:.3g}")


class Survey:
    """Matrices have a row for each free variable, and a column for each of [F, G_1, ...].

    `doubts` are the errors of the `slopes`, and `slope_variance` their scatter over seeds. `white`
    is the part of a call's `variance` that a pair does not share. `way` is how far the optimum may
    yet lie. `reach` is the size of the trust region, and `probe` that of its probes within it.
    """

    def __init__(
        self, task: Task, iterate: Iterate, estimates: LocalEstimates, repeatable: bool | None
    ) -> None:
        self.point, self.repeatable = iterate.x, repeatable
        self.prices, self.linear_prices = (
            np.append(1, iterate.multipliers),
            iterate.linear_multipliers,
        )
        self.reach, self.probe = estimates.region_scale, estimates.probe_radius
        self.levels, self.variance = estimates.values, estimates.variance
        self.slopes, self.doubts = estimates.slopes, estimates.slope_errors
        self.bends, self.white = estimates.curvatures, estimates.white_variance
        self.slope_variance = estimates.slope_variance
        self.curvatures = estimates.hessian_bounds

        self.behind = (iterate.x - task.start)[task.region.free]
        parts = (
            settings.BEHIND * self.behind,
            settings.BEHIND * self.reach / np.sqrt(len(self.reach)),
            settings.AHEAD * estimates.next_move,
            estimates.restoring_move,
        )
        self.way = np.linalg.norm(parts, axis=0)

    def steepness(self, scales: Floats) -> Floats:
        """Each output's slope in scaled variables. One that is flat here may be steep ahead."""
        slopes = np.linalg.norm(np.hypot(self.slopes, self.doubts) * scales[:, None], axis=0)
        distance = np.linalg.norm(self.way / scales)
        objective = slopes[0] + abs(self.bends[:, 0]) @ self.way**2 / distance or 1.0
        return np.append(
            objective, np.maximum(slopes, abs(self.levels) / distance / settings.AHEAD)[1:]
        )

    def likely_prices(self, scales: Floats) -> Floats:
        """The Lagrangian's weights. A constraint within reach may bind, though it has not yet."""
        steepness = self.steepness(scales)
        near = self.levels > -steepness * np.linalg.norm(self.way / scales)
        shares = np.where(self.prices > 0, settings.PRICED, settings.NEAR) / max(1, near[1:].sum())
        return np.append(
            1, np.maximum(self.prices, near * shares * ratio(steepness[0], steepness))[1:]
        )

    def constants(self) -> dict[str, float]:
        """As `plan` names them, for the unscaled problem, over the way that the optimum may lie."""
        ones, each = np.ones(len(self.way)), np.eye(len(self.levels))
        least, most = map(np.linalg.eigvalsh, self.curvatures(each[0]))
        span = abs(self.behind) + self.way
        slopes = np.hypot(self.slopes, self.doubts) + abs(self.bends) * span[:, None]
        lipschitz = np.sqrt((slopes**2 + self.slope_variance).sum(axis=0))
        found = {
            "diameter": 2 * np.linalg.norm(span),
            "objective_lipschitz": lipschitz[0],
            "objective_smoothness": most[-1],
            "strong_convexity": least[0],
        }
        if len(each) > 1:
            curved = 1 + abs(self.bends[:, 1:]).sum(axis=0).argmax()
            found |= {
                "constraint_lipschitz": lipschitz[1:].max(),
                "constraint_smoothness": np.linalg.eigvalsh(self.curvatures(each[curved])[1])[-1],
                "level_noise": np.sqrt(self.variance[1:].max()),
            }
        if len(each) > 1 or len(self.linear_prices):  # eq:R asks for 1 more than the prices' sum.
            prices = self.likely_prices(ones)[1:].sum() + abs(self.linear_prices).sum()
            found["multiplier_bound"] = 1 + settings.MULTIPLIER_MARGIN * prices
        rounded = {name: tidy(value) for name, value in found.items() if value > 0}
        return rounded | ({"constraints": len(each) - 1} if len(each) > 1 else {})
