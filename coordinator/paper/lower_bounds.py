"""What any method needs on the worst problem with given constants.

The numbers in the formulas are the paper's. Its theorems count pairs, which are two calls each.
"""

import math

from coordinator.paper.constants import ProblemConstants


def lower_bounds(constants: ProblemConstants) -> dict[str, float | None]:
    """Each lower bound by its name, as `Plan` describes them. None where a theorem is silent."""
    level_calls, scalar_level_calls = _level_calls(constants)
    return {
        "objective_calls": _objective_calls(constants),
        "constraint_calls": _constraint_calls(constants),
        "level_calls": level_calls,
        "scalar_level_calls": scalar_level_calls,
        "rounds_order": _rounds_order(constants),
    }


def _has_sampled_constraints(constants: ProblemConstants) -> bool:
    return constants.constraints > 0 and not constants.affine


def _objective_calls(constants: ProblemConstants) -> float | None:
    """The calls that it takes to learn the objective's gradient (thm:lower-objective)."""
    variation = constants.objective_lipschitz * constants.diameter  # M_0 D
    calls = 2 * constants.dimension * (variation / constants.accuracy) ** 2 / 4096
    if constants.strong_convexity is not None:
        return None
    return calls if constants.accuracy < variation / 64 else None


def _constraint_calls(constants: ProblemConstants) -> float | None:
    """The calls that it takes to learn the constraints' gradients (thm:lower-constraint)."""
    variation = constants.constraint_lipschitz * constants.diameter  # M_g D
    calls = 2 * constants.dimension * (variation / constants.accuracy) ** 2 / 143360
    if constants.strong_convexity is not None or not _has_sampled_constraints(constants):
        return None
    return calls if constants.accuracy < variation / (64 * math.sqrt(35)) else None


def _level_calls(constants: ProblemConstants) -> tuple[float, float] | tuple[None, None]:
    """The calls that it takes to learn the constraints' values.

    Returns:
        The calls if each gives all the constraints (thm:lower-levels), and if each gives only one
        (thm:lower-scalar).
    """
    m = constants.constraints
    sigma = constants.level_noise / 2  # The theorems' problems have sigma_g = 2 sigma.
    eps = constants.accuracy
    if constants.strong_convexity is not None:
        eps *= 2  # rem:lower-levels-sc
    calls_per_mean = (sigma / eps) ** 2
    if not _has_sampled_constraints(constants) or eps > min(sigma, 1) / 16:
        return None, None
    return 3 * calls_per_mean * math.log(1 + m) / 1024, 25 * m * calls_per_mean / 8192


def _rounds_order(constants: ProblemConstants) -> float | None:
    """D sqrt(L_0 / eps), the rounds for a smooth objective, up to a constant (sec:depth)."""
    if not constants.objective_smoothness or constants.strong_convexity is not None:
        return None
    return constants.diameter * math.sqrt(constants.objective_smoothness / constants.accuracy)
