"""Minimise the model within reach, by sequential quadratic programs. It costs no calls."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from coordinator.geometry import Region
from coordinator.methods.adaptive import settings
from coordinator.methods.adaptive.model import Model
from coordinator.methods.adaptive.subproblem import Reach, Step, Subproblem, solve_subproblem
from coordinator.methods.arrays import ratio
from protocol import Floats


@dataclass(frozen=True)
class Plan:
    model: Model
    step: Step
    z: Floats
    """The move in the model's frame."""
    used: float
    """The share of the trust region that it spans."""
    prices: Floats
    """The Lagrangian's weights, the objective's first."""
    fair: Floats
    """The prices at which each constraint would be as steep as the objective."""
    coarse: np.ndarray | bool = False
    """The variables whose steps span the region, so that their slopes no longer matter."""
    rivals: Floats | None = None
    """The next best points of a grid."""

    @property
    def forecast(self) -> Floats:
        return self.model.in_units(self.model.values(self.z)) - self.model.natural


def descend(model: Model, prices: Floats, region: Region, point: Floats, reach: Reach) -> Plan:
    d, inverse, zoom = len(reach.low), model.frame.inverse, reach.frame.size / model.frame.size
    unit = model.steepness[:, 0].sum() + abs(model.bends[:, 0]).sum() / np.sqrt(d) or 1.0
    fair, costs = _prices_of_breaking(model, unit)
    margins = 1e-8 * abs(model.slopes[:, 1:]).sum(axis=0)  # Rounding must not break a limit.
    sides = model.equalities - 1
    margins[sides] = 0
    moved = np.clip(0, reach.low, reach.high)
    z = origin = model.frame.local(moved)
    values, iterations = model.values(z), 0
    for count in range(settings.INNER_STEPS if d <= settings.BLOCK else 2):
        # What the model is unsure of holds the move back, like sliding's proximal term.
        pull = settings.STABILIZER / zoom * model.doubts(prices) + 1e-8 * unit
        pull += reach.caution * model.bend_doubts(prices)
        metric = linalg.block_diag(*map(_convex, model.curvature(z, prices))) + np.diag(pull)
        slopes, levels = model.jacobian(z).T, values[1:] + margins
        gradient, jacobian = (slopes[0] + pull * (z - origin)) @ inverse, slopes[1:] @ inverse
        metric = inverse.T @ metric @ inverse
        problem = Subproblem(point, moved, gradient, metric, jacobian, levels, costs, reach, unit)
        step = solve_subproblem(problem, region)
        if count == 0 and (eased := _within_reach(problem, step, model)) is not None:
            margins = margins + eased - levels
            step = solve_subproblem(replace(problem, levels=eased), region)
        step.multipliers[sides] -= step.multipliers[sides].min(axis=1, keepdims=True)
        prices = np.append(1.0, np.minimum(step.multipliers, fair / settings.SMALL))

        move, merits = model.frame.local(step.move), []
        for t in (0, *settings.BACKTRACKS):
            values = model.values(z + t * move)
            broken = 2 * step.multipliers @ np.maximum(values[1:] + margins, 0)
            merits.append(values[0] + pull @ (z - origin + t * move) ** 2 / 2 + broken)
            if t and merits[-1] <= merits[0]:
                break
        z, moved, iterations = z + t * move, moved + t * step.move, iterations + step.iterations
        # With many variables a program is dear, so a second only mends what the first has missed.
        met = d > settings.BLOCK and t == 1 and all(values[1:] + margins <= model.level_errors[1:])
        if met or abs(move).max() <= settings.FAINT * abs(z).max() + 1e-9:
            break
    step = replace(step, move=moved, iterations=iterations)
    return Plan(model, step, z, abs(reach.frame.local(moved)).max(), prices, fair)


def _prices_of_breaking(model: Model, unit: float) -> tuple[Floats, Floats]:
    """Each constraint's fair price, and the most that a step pays for it, as a multiple of that."""
    signal, noise = model.steepness
    steepness = np.maximum(np.hypot(signal, noise), abs(model.levels) / settings.WIDE_BOX)
    # Mending a limit along slopes that are mostly noise would only wreck the objective.
    costs = settings.SIGNIFICANT**2 * ratio(signal, noise * (model.noisy & ~model.binary), np.inf)
    costs = costs.clip(settings.SMALL, settings.PRICE_LIMIT)
    costs *= ratio(np.hypot(signal, noise), steepness)  # So would chasing a hopeless one.
    return ratio(unit, steepness[1:]), costs[1:]


def _within_reach(problem: Subproblem, step: Step, model: Model) -> Floats | None:
    """Easier levels, if the step left a limit unmet though it did all that it could."""
    levels, reach = problem.levels, problem.reach
    left = levels + problem.jacobian @ step.move
    unmet = (left > settings.FAINT * levels).any(where=levels > 0)
    spans = abs(reach.frame.local(step.move)).max() > settings.POOR * reach.size
    dear = (problem.costs > settings.SMALL * settings.PRICE_LIMIT).all(where=model.levels[1:] > 0)
    if not (unmet and (spans or dear)):
        return None
    return np.minimum(levels, settings.RESTORATION * (levels - left.clip(0)).clip(0))


def _convex(matrix: Floats) -> Floats:
    values, axes = np.linalg.eigh(matrix)
    return axes * np.maximum(values, 0) @ axes.T
