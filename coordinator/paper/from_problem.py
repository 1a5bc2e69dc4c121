"""Constants for `plan` that can be read off a problem, or measured by running the pilot alone."""

from dataclasses import replace

import numpy as np

from coordinator.geometry import Ball, Region, Simplex
from coordinator.methods.affine import Inequalities
from coordinator.methods.allowance import LEAST_VALIDATION
from coordinator.methods.seeds import SeedStream
from coordinator.methods.unaided import Unaided
from coordinator.problem import Problem
from coordinator.problem.settings import SearchSettings
from coordinator.run.session import solve
from coordinator.run.task import new_method
from protocol import Execution, ProblemError


def known_constants(problem: Problem) -> dict[str, float]:
    """The constants that follow from a problem's statement, under the names that `plan` takes.

    The constraints are the simulator's, or those of `linear` if the simulator has none.
    """
    region = problem.search_region
    known: dict[str, float] = {"dimension": len(region.free)}
    diameter = _diameter(region)
    if np.isfinite(diameter):
        known["diameter"] = diameter

    if problem.goal and problem.goal.limits:
        known["constraints"] = len(problem.goal.limits)
    elif region.linear is not None:
        inequalities = Inequalities.of(region.linear)
        known["constraints"] = len(inequalities.limits)
        known["constraint_lipschitz"] = inequalities.lipschitz()
        known["affine"] = True
    return known


def _diameter(region: Region) -> float:
    """The lesser of the box's diagonal and the domain's diameter. It may be infinite."""
    lower, upper = region.extent()
    diagonal = float(np.linalg.norm(upper - lower))
    if isinstance(region.domain, Ball):
        return min(diagonal, 2 * region.domain.radius)
    if isinstance(region.domain, Simplex):
        return min(diagonal, 2**0.5 * region.domain.total)  # From one corner to another.
    return diagonal


def estimate_constants(problem: Problem, execution: Execution) -> dict[str, float]:
    """Run the pilot, and return the constants that it measured, under the names that `plan` takes.

    It costs at most a tenth of the problem's budget, and the smallest validation round.

    Raises:
        ProblemError: If every variable is fixed, or the paper's methods cannot take the problem.
    """
    # Sliding with no options begins with a pilot. The run is stopped as soon as that has ended.
    kept = problem.search.model_dump(include={"budget", "seed"})
    search = SearchSettings(method="sliding", validation_calls=LEAST_VALIDATION, **kept)
    problem = replace(problem, search=search)

    method = new_method(problem, problem.search_start, SeedStream(search.seed))
    if not isinstance(method, Unaided):
        raise ProblemError("every variable is fixed, so there is nothing to estimate")
    allowance = method.allot(search.budget, rounds=None)
    pilot_rounds = len(method.pilot_sizes(allowance))

    result = solve(problem, execution, callback=lambda state: state.n_seq >= pilot_rounds)
    return result["pilot"]["constants"]
