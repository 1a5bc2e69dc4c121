"""One run of one row, through the public API alone."""

import math
import warnings
from dataclasses import dataclass

from threadpoolctl import threadpool_limits

from benchmarks.scoreboard.problem import Row

ROUNDING_ERROR = 1e-9
"""An error below this is rounding, and is recorded as 0."""

ERROR_DIGITS = 3
"""The significant digits that are kept, so that a run in memory equals its stored copy."""


@dataclass(frozen=True)
class Run:
    """The figures of one run.

    Attributes:
        row: The row's name.
        seed: The master seed.
        error: The answer's true error. It is infinite if the run raised.
        settled: Whether the result said that it had settled.
        false_warning: Whether a warning said something that is untrue of the problem.
        raised: The exception's type and first words, or empty if the run gave a result.
    """

    row: str
    seed: int
    error: float
    settled: bool = False
    false_warning: bool = False
    raised: str = ""


def rounded(error: float) -> float:
    """Return an error as it is recorded."""
    if error < ROUNDING_ERROR:
        return 0.0
    return float(f"{error:.{ERROR_DIGITS}g}")


def search(row: Row, seed: int):
    """Solve a row on one master seed, and return the result and the answer after each round."""
    problem = row.problem
    variables = {
        f"x{number}": variable.table() for number, variable in enumerate(problem.variables, start=1)
    }
    path = []
    # The last bits of BLAS can depend on its number of threads.
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        result = problem.solve(
            problem.simulator(seed),
            variables=variables,
            budget=row.budget,
            seed=seed,
            workers=0,
            callback=lambda state: path.append(state.x.copy()),
            **problem.settings,
        )
    return result, path


def judge(row: Row, seed: int, result, path) -> Run:
    """Score what `search` returned against the problem's truth."""
    problem = row.problem
    answers = [result.x]
    if problem.judged_from_round is not None:
        answers += path[problem.judged_from_round - 1 :]
    error = max(problem.error(answer) for answer in answers)

    false_warning = problem.false_warning is not None and problem.false_warning in result.message
    return Run(row.name, seed, rounded(error), bool(result.settled), false_warning)


def failed_run(row: Row, seed: int, exception: Exception) -> Run:
    """Return the figures of a run that raised."""
    first_words = " ".join(str(exception).split()[:8])
    return Run(row.name, seed, math.inf, raised=f"{type(exception).__name__}: {first_words}")


def run_row(row: Row, seed: int) -> Run:
    """Run a row on one master seed. If the search raises, that is the run's outcome."""
    try:
        result, path = search(row, seed)
    except Exception as exception:
        return failed_run(row, seed, exception)
    return judge(row, seed, result, path)
