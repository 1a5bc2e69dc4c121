"""Find admissible points: those that lie on a region's grid and meet its known constraints.

That set need not be convex, so there is no exact projection onto it. These are local searches,
which may fail although an admissible point exists. A point has shape (d,).
"""

import numpy as np

from coordinator.geometry.known_constraints import KnownConstraints
from coordinator.geometry.lattice import nearby_points
from coordinator.geometry.region import Region
from coordinator.geometry.restoration import restore_feasibility
from protocol import Floats, ProblemError

START_ATTEMPTS = 40
"""From how many points an admissible start is sought, before the problem is refused."""

NEARBY_REACH = 10
"""A random point near the start lies within this many times the size of each coordinate."""

MAX_GRID_STEPS = 40
"""How many greedy steps on the grid one attempt takes, before the next one has its turn."""

MAX_NAMES_SHOWN = 10
"""How many constraints an error names."""

MAX_PROBE_REPAIRS = 40
"""How often a probe is pushed back. Each push mends only the constraint that it breaks most."""

REBOUND = 1.5
"""A probe is pushed back by this many times its violation, so that it ends well inside."""

TIE_BREAK = 1e-8
"""The share by which a probe's discrete move is lengthened, which decides nothing but a tie."""

LEAST_SLOPE_NORM = 1e-150
"""A flat constraint's slope is raised to this, so that a violation can be divided by it."""


def nearest_admissible(region: Region, x: Floats) -> Floats | None:
    """Round `x` to the grid, and move its continuous coordinates to meet the known constraints.

    The moves stop at the first point that meets them. Beyond a curved constraint, that may be
    further inside than the very nearest one.

    Returns:
        The admissible point, or None if moving those coordinates did not find one.
    """
    x = _snap(region, region.project(x))
    constraints = region.known_constraints
    if constraints is None or constraints.hold_at(x):
        return x

    held = np.zeros(len(x), bool) if region.lattice is None else region.lattice.discrete
    x = restore_feasibility(region, x, held)
    return x if constraints.hold_at(x) else None


def admissible_start(region: Region, start: Floats) -> Floats:
    """Return an admissible point near `start`, or else any that can be found.

    The search draws from a generator of its own with a fixed seed, so the result does not depend
    on the run's seed.

    Raises:
        ProblemError: If none is found.
    """
    admissible = nearest_admissible(region, start)
    if admissible is not None:
        return admissible

    constraints = region.known_constraints
    assert constraints is not None
    rng = np.random.default_rng(0)
    is_choice = _choice_coordinates(region)
    for attempt in range(START_ATTEMPTS):
        x = _snap(region, _point_to_try(region, start, attempt, rng))
        # Whole numbers move as if they were continuous, and are rounded afterwards.
        x = _snap(region, restore_feasibility(region, x, held=is_choice))
        admissible = _search_grid(region, constraints, x, rng)
        if admissible is not None:
            return admissible

    place = "within the bounds" if region.lattice is None else "within the bounds and on the grid"
    names = " and ".join(constraints.names[:MAX_NAMES_SHOWN])
    raise ProblemError(
        f"no point was found {place} that meets {names}. If there is one, give it as the start"
    )


def _choice_coordinates(region: Region) -> np.ndarray:
    """Return a mask of the coordinates that stand for choices, in which nothing has a slope."""
    is_choice = np.zeros(len(region.lower), bool)
    if region.lattice is not None:
        for group in region.lattice.groups:
            is_choice[group] = True
    return is_choice


def _point_to_try(region: Region, start: Floats, attempt: int, rng: np.random.Generator) -> Floats:
    """Return the start at first, and then random points: near it and anywhere, by turns.

    If a bound is infinite, they are all near it.
    """
    if attempt == 0:
        return start

    # Bounds are halved here and below, since the difference of two huge ones would overflow.
    is_bounded = np.isfinite(region.upper / 2 - region.lower / 2).all()
    if is_bounded and attempt % 2 == 0:
        lower = region.lower
        upper = region.upper
    else:
        reach = NEARBY_REACH * np.maximum(abs(start), 1)
        lower = np.maximum(region.lower, start - reach)
        upper = np.minimum(region.upper, start + reach)
    return 2 * rng.uniform(lower / 2, upper / 2)


def _search_grid(
    region: Region, constraints: KnownConstraints, x: Floats, rng: np.random.Generator
) -> Floats | None:
    """Step greedily over the grid from `x`, lessening the violations, to an admissible point.

    Returns:
        None if no nearby point is any better, or the steps run out.
    """
    for _ in range(MAX_GRID_STEPS):
        admissible = nearest_admissible(region, x)
        if admissible is not None:
            return admissible
        if region.lattice is None:
            return None

        candidates = np.vstack([x, nearby_points(region.lattice, x, region.free, rng)])
        # A violation over its constraint's slope is a distance, and distances can be added.
        _, jacobian = constraints.linearize(x)
        slope_norms = np.linalg.norm(jacobian, axis=1)
        weights = 1 / np.where(slope_norms != 0, slope_norms, 1)
        best = np.argmin(constraints.violations(candidates) @ weights)
        is_current_best = best == 0
        if is_current_best:
            return None
        x = candidates[best]
    return None


def admissible_probes(region: Region, center: Floats, probes: Floats, scale: Floats) -> Floats:
    """Bring probes around a center onto the grid and within the known inequalities.

    Args:
        region: The region.
        center: The admissible point that is probed.
        probes: The intended probes, shape (n, d). They may be overwritten.
        scale: How far each of the region's free coordinates is meant to move.

    Returns:
        The probes in their order, without those that could not be mended, that repeat an earlier
        one, or that have come to lie on the center.
    """
    if region.lattice is not None:
        # A choice that a probe turns on must win the tie with the choice of the center.
        probes = probes + TIE_BREAK * (probes - center) * region.lattice.discrete
    if region.known_constraints is not None and len(probes):
        probes = _push_inside(region, region.known_constraints, center, probes, scale)

    points = np.vstack([center, _snap(region, probes)])
    _, first_occurrences = np.unique(points, axis=0, return_index=True)
    other_than_center = np.sort(first_occurrences)[1:]
    return points[other_than_center]


def _push_inside(
    region: Region, constraints: KnownConstraints, center: Floats, probes: Floats, scale: Floats
) -> Floats:
    """Push probes back across the inequalities that they break, and drop those that still do.

    A push follows the normal that the constraint has at the center. Lengths are in units of
    `scale`, and no push is longer than 1.
    """

    def inequality_violations(points: Floats) -> Floats:
        violations = constraints.violations(_snap(region, points))
        return np.where(constraints.is_equality, 0.0, violations)

    _, jacobian = constraints.linearize(center)
    slopes = jacobian[:, region.free] * scale
    slope_norms = np.linalg.norm(slopes, axis=1).clip(LEAST_SLOPE_NORM)

    for _ in range(MAX_PROBE_REPAIRS):
        violations = inequality_violations(probes)
        if not violations.any():
            break
        distances = violations / slope_norms
        worst = distances.argmax(axis=1)
        push_lengths = (REBOUND * distances.max(axis=1)).clip(max=1)
        step_sizes = push_lengths / slope_norms[worst]
        probes[:, region.free] -= step_sizes[:, None] * slopes[worst] * scale
        probes = probes.clip(region.lower, region.upper)

    is_outside = inequality_violations(probes).any(axis=1)
    return probes[~is_outside]


def _snap(region: Region, points: Floats) -> Floats:
    """Clip points of shape (..., d) to the bounds, and round them to the grid if there is one."""
    points = points.clip(region.lower, region.upper)
    if region.lattice is None:
        return points
    return region.lattice.snap(points)
