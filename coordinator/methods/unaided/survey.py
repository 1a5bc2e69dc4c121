"""What the pilot's model says of the problem, in the variables' and the outputs' own units."""

from typing import Any

import numpy as np
from scipy import linalg

from coordinator.methods.adaptive.model.rows import SLOPE, WHITE
from coordinator.methods.adaptive.search import Search
from coordinator.methods.arrays import dense, ratio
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

    def __init__(self, search: Search) -> None:
        assert search.plan
        self._model = model = search.plan.model
        self._inverse = inverse = dense(model.frame.inverse)
        iterate, gain, squares = search.iterate(0), model.gain, inverse.T**2
        self.point, self.repeatable = iterate.x, search.known.repeatable
        self.prices, self.linear_prices = (
            np.append(1, iterate.multipliers),
            iterate.linear_multipliers,
        )
        self.reach, self.probe = model.frame.scale, search.trust.resizer.radius

        # The model's last output is the chance that a call fails.
        self.levels, self.variance = model.natural[:-1], model.variance[:-1]
        self.slopes = (inverse.T @ model.slopes * gain)[:, :-1]
        self.doubts = (np.sqrt(squares @ model.slope_errors**2) * gain)[:, :-1]
        self.bends = (squares @ model.bends * gain)[:, :-1]
        self.white = (model.noise[WHITE] * gain**2)[:-1]
        self.slope_variance = np.outer(squares.sum(axis=1), model.noise[SLOPE] * gain**2)[:, :-1]

        self.behind = (iterate.x - search.task.start)[search.task.region.free]
        steepness = (model.slopes**2 + model.slope_errors**2).sum(axis=0)
        mends = np.linalg.solve(inverse, model.slopes * ratio(model.levels.clip(0), steepness))
        parts = (
            settings.BEHIND * self.behind,
            settings.BEHIND * self.reach / np.sqrt(len(inverse)),
            settings.AHEAD * search.plan.step.move,
            abs(mends[:, 1:-1]).max(axis=1, initial=0),
        )
        self.way = np.linalg.norm(parts, axis=0)

    def curvatures(self, weights: Floats) -> tuple[Floats, Floats]:
        """The least and the most that the Hessian of this sum of the outputs may be."""
        model, inverse = self._model, self._inverse
        weights = np.append(weights, 0) * model.gain
        hessian = linalg.block_diag(*model.curvature(np.zeros(len(inverse)), weights))
        errors = np.diag(model.bend_doubts(weights))
        # A chance bends by as much as the square of its log-odds' slope.
        errors = errors + model.slopes * (weights * model.binary) @ model.slopes.T
        values, axes = np.linalg.eigh(hessian)
        least, most = hessian - errors, axes * abs(values) @ axes.T + errors
        return inverse.T @ least @ inverse, inverse.T @ most @ inverse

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
