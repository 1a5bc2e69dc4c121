"""Minimise the model within reach, by sequential quadratic programs. It costs no calls."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from coordinator.geometry import Region
from coordinator.methods.adaptive import settings
from coordinator.methods.adaptive.evidence import ratio
from coordinator.methods.adaptive.model import Model
from coordinator.methods.adaptive.subproblem import Reach, Step, Subproblem, solve_subproblem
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
    signal, noise = (np.linalg.norm(each, axis=0) for each in (model.slopes, model.slope_errors))
    unit = signal[0] + noise[0] + np.abs(model.bends[:, 0]).sum() / np.sqrt(d) or 1.0
    steepness = np.maximum(np.hypot(signal, noise), abs(model.levels) / settings.WIDE_BOX)
    fair, noisy = ratio(unit, steepness[1:]), (model.variance > 0) & ~model.binary
    margins = 1e-8 * np.abs(model.slopes[:, 1:]).sum(axis=0)  # Rounding must not break a limit.
    margins[model.equalities - 1] = 0
    # Mending a limit along slopes that are mostly noise would only wreck the objective.
    costs = settings.SIGNIFICANT**2 * ratio(signal, noise * noisy, np.inf)[1:]
    # Far from it the price feeds on its own doubts, and would push the objective up any wall.
    modest = np.minimum(costs, np.maximum(settings.SMALL * costs, settings.SIGNIFICANT))
    costs = np.where((model.levels > steepness)[1:], modest, costs)
    costs = costs.clip(settings.SMALL, settings.PRICE_LIMIT)
    costs *= ratio(np.hypot(signal, noise), steepness)[1:]  # So would chasing a hopeless one.
    sure = (costs > settings.SMALL * settings.PRICE_LIMIT).all(where=model.levels[1:] > 0)
    moved = np.clip(0, reach.low, reach.high)
    z = origin = model.frame.local(moved)
    values, iterations = model.values(z), 0
    for count in range(settings.INNER_STEPS if d <= settings.BLOCK else 2):
        # What the model is unsure of holds the move back, like sliding's proximal term.
        pull = settings.STABILIZER / zoom * model.doubts(prices)
        pull += settings.CAUTION * np.sqrt(model.bend_errors**2 @ prices**2) + 1e-8 * unit
        metric = linalg.block_diag(*map(_convex, model.curvature(z, prices))) + np.diag(pull)
        slopes, levels = model.jacobian(z).T, values[1:] + margins
        gradient, jacobian = (slopes[0] + pull * (z - origin)) @ inverse, slopes[1:] @ inverse
        metric = inverse.T @ metric @ inverse
        problem = Subproblem(point, moved, gradient, metric, jacobian, levels, costs, reach, unit)
        step = solve_subproblem(problem, region)
        left, spanned = levels + jacobian @ step.move, abs(reach.frame.local(step.move)).max()
        unmet = (left > settings.SMALL**2 * levels).any(where=levels > 0)
        if count == 0 and unmet and (spanned > settings.POOR * reach.size or sure):
            eased = np.minimum(levels, settings.RESTORATION * (levels - left.clip(0)).clip(0))
            margins = margins + eased - levels
            step = solve_subproblem(replace(problem, levels=eased), region)
        iterations, sides = iterations + step.iterations, model.equalities - 1
        step.multipliers[sides] -= step.multipliers[sides].min(axis=1, keepdims=True)
        before, prices = prices, np.append(1.0, np.minimum(step.multipliers, fair / settings.SMALL))
        if count == 0 and not np.allclose(before, prices, rtol=0.5, atol=0):
            continue  # The metric was that of other prices.
        move, merits = model.frame.local(step.move), []
        for t in (0, 1, 1 / 2, 1 / 4, 1 / 16):
            values = model.values(z + t * move)
            broken = 2 * step.multipliers @ np.maximum(values[1:] + margins, 0)
            merits.append(values[0] + pull @ (z - origin + t * move) ** 2 / 2 + broken)
            # A short move along a curved limit looks worse than it is, and the next mends it.
            short = 2 * count < settings.INNER_STEPS and np.abs(move).max() < settings.PROBE
            if t and (merits[-1] <= merits[0] or short):
                break
        z, moved = z + t * move, moved + t * step.move
        if np.abs(move).max() <= settings.SMALL**2 * np.abs(z).max() + 1e-9:
            break
    step, used = replace(step, move=moved, iterations=iterations), abs(reach.frame.local(moved))
    return Plan(model, step, z, used.max(), prices, fair)


def _convex(matrix: Floats) -> Floats:
    values, axes = np.linalg.eigh(matrix)
    return axes * np.maximum(values, 0) @ axes.T
