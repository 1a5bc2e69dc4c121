"""From the pooled model to the next move: prices, curvature and margins for the inner loop."""

from dataclasses import dataclass, replace

import numpy as np

from coordinator.geometry import Region
from coordinator.methods.adaptive.inner_loop import Step, Subproblem, solve_subproblem
from coordinator.methods.adaptive.metric import build_metric
from coordinator.methods.adaptive.noise import Sample, ratio
from coordinator.methods.adaptive.pooling import Model
from protocol import Floats

CURVATURE_CAUTION = 0.4
"""Standard errors added to a measured curvature."""
STABILIZER = 1.3
"""With no curvature at all, a slope of this many standard errors moves a whole limit."""
RESTORATION = 0.6
"""When the constraints are out of reach, the share of the possible gain that a step must make."""


@dataclass(frozen=True)
class Proposal:
    model: Model
    step: Step
    prices: Floats
    """The weight of each output in the Lagrangian: 1, then the multipliers within reason."""
    fair_prices: Floats
    """The multipliers at which each constraint's slopes would weigh as much as the objective's."""
    metric: Floats
    diagonal: Floats

    @property
    def slope_error(self) -> Floats:
        return np.sqrt(self.model.slope_errors**2 @ self.prices**2)


def propose(
    model: Model,
    samples: list[Sample],
    prices: Floats,
    margins: Floats,
    region: Region,
    point: Floats,
    limits: Floats,
    reach: tuple[Floats, Floats],
) -> Proposal:
    """Solve twice: the first pass finds the prices that weigh the curvature in the second."""
    jacobian, levels = model.slopes[:, 1:].T, model.levels[1:] + margins
    signal, noise = (
        np.linalg.norm(each.T * limits, axis=1) for each in (model.slopes, model.slope_errors)
    )
    unit = (
        signal[0] + noise[0] + np.abs(model.bends[:, 0]) @ limits**2 / np.sqrt(len(limits)) or 1.0
    )
    credit = np.maximum(1 - ratio(noise, signal, 1.0)[1:].clip(max=1) ** 2, 0.01)
    fair = ratio(unit, np.maximum(np.hypot(signal, noise)[1:], 1e-3 * np.abs(levels)))
    iterations = 0
    for _ in range(2):
        bends = model.bends @ prices
        diagonal = np.maximum(bends, 0) + CURVATURE_CAUTION * np.sqrt(
            model.bend_errors**2 @ prices**2
        )
        floor = (
            STABILIZER * np.sqrt(model.slope_errors**2 @ prices**2) / limits
            + 1e-6 * unit / limits**2
        )
        metric = build_metric(samples, prices, diagonal, floor)
        # Pooling carried the slopes here along the diagonal. The metric knows the rest.
        gradient = model.slopes[:, 0] + metric @ model.lag - bends * model.lag
        problem = Subproblem(
            point, gradient, metric, jacobian, levels, credit, *reach, limits, unit
        )
        step = _solve_with_restoration(problem, region)
        iterations += step.iterations
        prices = np.append(1.0, np.minimum(step.multipliers, 2 * fair))
    return Proposal(model, replace(step, iterations=iterations), prices, fair, metric, diagonal)


def _solve_with_restoration(problem: Subproblem, region: Region) -> Step:
    """Chasing feasibility at any price would wreck the objective, so ask for a part of it."""
    greedy = solve_subproblem(problem, region)
    if not greedy.unmet.any():
        return greedy
    levels = problem.levels
    gain = levels - np.maximum(levels + problem.jacobian @ greedy.move, 0)
    eased = np.minimum(levels, RESTORATION * gain, where=levels > 0, out=levels.copy())
    step = solve_subproblem(replace(problem, levels=eased), region)
    return replace(step, unmet=greedy.unmet, iterations=greedy.iterations + step.iterations)
