"""Bring points onto a region's grid and within its rules."""

import numpy as np

from coordinator.geometry.lattice import around
from coordinator.geometry.qp import solve_qp
from coordinator.geometry.region import Region
from protocol import Floats, ProblemError

STEPS = 40
"""Of each repair. Newton's method sheds at least a factor of e in each."""
STARTS = 40
"""Random points from which one that meets the rules is sought."""
MARGIN = 1e-8
"""How far inside an inequality to aim, in units of the variables, so that rounding keeps it."""
REBOUND = 1.5
"""A probe that breaks a rule goes back by this many times as much, so it ends well inside."""


def admitted(region: Region, x: Floats) -> Floats | None:
    """The point on the grid, with its continuous variables moved to meet the rules if they can."""
    x, rules = _snap(region, region.project(x)), region.rules
    if rules and rules.misses(x[None]).any():
        x = _mend(region, x, region.lattice.discrete if region.lattice else False)
    return None if rules and rules.misses(x[None]).any() else x


def first_point(region: Region, start: Floats) -> Floats:
    """A point near the start that meets the rules, or any other that is found."""
    if (found := admitted(region, start)) is not None:
        return found
    rules, lattice, rng = region.rules, region.lattice, np.random.default_rng(0)
    assert rules
    reach, held = 10 * np.maximum(abs(start), 1), np.zeros(len(start), bool)
    for group in lattice.groups if lattice else ():
        held[group] = True
    for attempt in range(STARTS):
        near = attempt % 2 or not np.isfinite(region.upper / 2 - region.lower / 2).all()
        low = np.maximum(region.lower, start - reach) if near else region.lower
        high = np.minimum(region.upper, start + reach) if near else region.upper
        x = _snap(region, 2 * rng.uniform(low / 2, high / 2) if attempt else start)
        x = _snap(region, _mend(region, x, held))
        for _ in range(STEPS):
            if (found := admitted(region, x)) is not None:
                return found
            if lattice is None:
                break
            points = np.vstack([x, around(lattice, x, region.free, rng)])
            norms = np.linalg.norm(rules.tangents(x)[1], axis=1)
            if not (best := np.argmin(rules.misses(points) @ (1 / np.where(norms, norms, 1)))):
                break
            x = points[best]
    raise ProblemError(
        f"no point was found within the bounds{' and on the grid' * bool(lattice)} that meets "
        f"{' and '.join(rules.names[:10])}. If there is one, give it as the start"
    )


def probes_within(region: Region, center: Floats, points: Floats, scale: Floats) -> Floats:
    """Those that can be brought within the inequalities, each once and without the center.

    `scale` is how far each free variable is meant to move.
    """
    rules, free = region.rules, region.free
    if region.lattice:  # A choice that a probe turns on wins the tie with the center's.
        points = points + MARGIN * (points - center) * region.lattice.discrete
    if rules and len(points):
        slopes = rules.tangents(center)[1][:, free] * scale
        norms = np.linalg.norm(slopes, axis=1).clip(1e-150)
        for _ in range(STEPS):
            misses = rules.misses(_snap(region, points)) * ~rules.equal
            if not misses.any():
                break
            worst = (misses / norms).argmax(axis=1)
            depth = (REBOUND * (misses / norms).max(axis=1)).clip(max=1)
            points[:, free] -= (depth / norms[worst])[:, None] * slopes[worst] * scale
            points = points.clip(region.lower, region.upper)
        points = points[~rules.misses(_snap(region, points))[:, ~rules.equal].any(axis=1)]
    points = np.vstack([center, _snap(region, points)])
    return points[np.sort(np.unique(points, axis=0, return_index=True)[1])[1:]]


def _snap(region: Region, points: Floats) -> Floats:
    points = points.clip(region.lower, region.upper)
    return region.lattice.snap(points) if region.lattice else points


def _mend(region: Region, x: Floats, held: np.ndarray | bool) -> Floats:
    """Newton's method: the least move that meets the rules' tangents, over and over."""
    rules, linear, loose = region.rules, region.linear, ~(held | (region.lower == region.upper))
    assert rules
    if not loose.any():
        return x
    scale = np.minimum(region.upper / 2 - region.lower / 2, np.maximum(abs(x), 1))[loose]
    for _ in range(STEPS):
        values, rows = rules.tangents(x)
        if not np.isfinite(values).all() or not rules.misses(x[None]).any():
            break
        low, high = np.where(rules.equal, -values, -np.inf), -values
        if linear:
            rows, at = np.vstack([rows, linear.matrix.toarray()]), linear.matrix @ x
            low, high = np.append(low, linear.lower - at), np.append(high, linear.upper - at)
        rows = rows[:, loose] * scale
        norms = np.linalg.norm(rows, axis=1)
        strict = (np.arange(len(rows)) < len(values)) & (low < high)
        moved, norms = norms > 0, np.where(norms > 0, norms, 1)
        box = (region.lower - x)[loose] / scale, (region.upper - x)[loose] / scale
        for inside in (MARGIN, 0):  # Some rules leave no room inside them.
            span = (low / norms)[moved], (high / norms - inside * strict)[moved]
            unit = (rows / norms[:, None])[moved]
            if (found := solve_qp(np.eye(len(scale)), 0 * scale, unit, span, box)).solved:
                break
        if not found.solved or abs(found.x).max() < MARGIN**2:
            break
        x = x.copy()
        x[loose] += scale * found.x
        x = region.project_without_linear(x)
    return x
