"""What may still be wrong with the answer, and whether that is worth more rounds or a warning."""

import numpy as np

from coordinator.methods.adaptive import settings
from coordinator.methods.adaptive.acceptance import Ledger
from coordinator.methods.adaptive.inner_loop import Plan
from coordinator.methods.adaptive.model.rows import SLOPE, WHITE
from coordinator.methods.arrays import ratio
from protocol import Floats, Ints


def losses(plan: Plan, least: float = 0.0, reach: Floats | float = 1.0) -> tuple[float, float]:
    """What the errors in the constraints' levels, and in the slopes, cost the Lagrangian.

    A slope's error is at `least` this much, and acts within this `reach`.
    """
    model, prices = plan.model, plan.prices
    levels = model.level_errors * prices * model.noisy
    errors = np.where(plan.coarse, 0, model.doubts(prices).clip(least))
    pinned = abs(model.slopes) @ prices / settings.STABILIZER / reach
    held = np.maximum(model.bends @ prices, 0) + pinned
    slopes = ratio(errors**2, held + errors / reach).sum() / 2
    return float(np.linalg.norm(levels[1:])), float(slopes)


def exhausted(plan: Plan, x: Floats, first: Floats) -> bool:
    """Whether the move is negligible, and no noise is left that could change that."""
    model, size = plan.model, np.minimum(first, np.abs(x) + settings.SMALL * first)
    prices, still = plan.prices, np.all(abs(plan.step.move) <= settings.PRECISION * size)
    blur = np.sqrt((model.noise[WHITE] + model.noise[SLOPE]) * (model.variance > 0) @ prices**2)
    known = model.doubts(prices) <= settings.SMALL * (abs(model.bends) + abs(model.slopes)) @ prices
    sharp = all(known | plan.coarse) and all(blur <= abs(model.bends @ prices) / settings.WIDE_BOX)
    # On a grid a limit that does not bind may yet bar a better neighbour by chance.
    barring = np.any(plan.coarse) and ((model.variance > 0) | model.live)[1:].any()
    return bool(still and sharp and not (barring or losses(plan)[0]))


def advice(ledger: Ledger, plan: Plan, free: Ints, size: Floats, calls: int) -> str | None:
    """What would help, unless what is left to gain is a small share of what has been gained."""
    model, prices = plan.model, plan.model.prices_in_units(plan.prices)
    points, changes, variances, _ = map(np.array, zip(*ledger.entries, strict=True))
    trail = np.cumsum([*changes, plan.forecast], axis=0)
    broken = np.maximum(model.natural + trail - trail[-2], 0)[:, 1:]
    mended = np.maximum(ledger.penalties, prices[1:]) @ (broken[0] - broken[-1]).clip(0)
    window = min(len(ledger.recent), len(trail) - 2)
    lately = trail[-1] - trail[-2 - window]
    moving = abs(lately @ prices) + prices[1:] @ broken[-1]
    near = model.levels + settings.SIGNIFICANT * model.level_errors > 0
    vague = (model.level_errors > settings.SURE) | np.any(model.frame.steps)  # A step is at stake.
    unsure = (model.binary & near & vague)[1:-1].any()
    # After a steep fall, even a large gain is a small share. So see if the point still moves.
    path = points[:, free] / size
    drift, travel = np.linalg.norm(path[-1] - path[[-1 - window, 0]], axis=1)
    # A model that calls all flat is surer than any calls could make it, and its region collapses.
    jitter = (model.noise[SLOPE] + model.noise[WHITE] * ~model.binary) @ plan.prices**2
    least = settings.SIGNIFICANT * np.sqrt(jitter * len(size) / calls)
    reach = settings.SMALL * travel / np.sqrt(len(size)) * size / model.frame.scale
    noise = model.gain[0] * sum(losses(plan, least, reach.clip(1)))
    blur = np.sqrt(variances[-1 - window :].sum(axis=0) @ prices**2)
    sliding = moving > settings.SIGNIFICANT * blur and drift > settings.VISIBLE * travel
    small = moving + noise <= settings.SETTLED * (max(-trail[-1, 0], 0) + mended)
    if small and not (sliding or unsure):
        return None
    if sliding or (moving > noise and not unsure):
        return "the answer was still moving, so give it more rounds, and the budget for them"
    return "the noise could still hide a better answer, so give it more budget"
