"""Measure a problem's constants with the pilot alone."""

from dataclasses import replace

from coordinator.methods.base import LEAST_VALIDATION
from coordinator.methods.seeds import SeedStream
from coordinator.methods.unaided import Unaided
from coordinator.problem import Problem
from coordinator.problem.settings import SearchSettings
from coordinator.run.budget import new_method
from coordinator.run.session import solve
from protocol import Execution, ProblemError


def estimate(problem: Problem, execution: Execution) -> dict[str, float]:
    """As `plan` names them. It costs at most a tenth of the budget, and a few calls more."""
    kept = problem.search.model_dump(include={"budget", "seed"})
    search = SearchSettings(method="sliding", validation_calls=LEAST_VALIDATION, **kept)
    problem = replace(problem, search=search)
    method = new_method(problem, problem.search_start, SeedStream(search.seed))
    if not isinstance(method, Unaided):
        raise ProblemError("every variable is fixed, so there is nothing to estimate")
    rounds = len(method.pilot_sizes(method.allot(search.budget, None), []))
    result = solve(problem, execution, callback=lambda progress: progress.n_seq >= rounds)
    return result["pilot"]["constants"]
