"""How the budget is spread over rounds. It follows from the arguments alone."""

import numpy as np

from coordinator.methods.base import LEAST_VALIDATION, Allowance, BudgetTooSmall, Task
from protocol import ProblemError

ROUNDS = 25
LEAST_ROUNDS = 2
GROWTH = 1.1
VALIDATION_SHARE = 0.04
SAFE_VALIDATION_SHARE = 0.2


def least_round(d: int) -> int:
    """A pair and its middle on every axis, a few more to show the noise, and a repeat."""
    return 3 * d + 2 * max(2, d // 8) + 3


def allot(task: Task, min_batch: int, budget: int | None, rounds: int | None) -> Allowance:
    d, rounds = len(task.region.free), rounds or ROUNDS
    if rounds < 2:
        raise ProblemError("rounds must be at least 2: one to search, and one to validate")
    smallest = max(least_round(d), min_batch)
    if budget is None:
        budget = max(2000, 4 * least_round(d) * rounds, 2 * min_batch * rounds)
    least_search = min(LEAST_ROUNDS, rounds - 1) * smallest
    least = least_search + (task.validation_calls or LEAST_VALIDATION)
    if budget < least:
        raise BudgetTooSmall(budget, least, f"for rounds of at least {smallest} calls")
    # A small budget spares a larger share, since intervals from few calls say little.
    share = SAFE_VALIDATION_SHARE if task.safe else np.clip(100 / budget, VALIDATION_SHARE, 0.1)
    wanted = max(LEAST_VALIDATION, min_batch, int(share * budget))
    validation = task.validation_calls or min(wanted, budget - least_search)
    calls = budget - validation
    return Allowance(calls, min(rounds - 1, calls // smallest), validation)


def round_sizes(allowance: Allowance, smallest: int) -> list[int]:
    """Later rounds are larger: they are nearer the answer, so more of what they measure lasts."""
    weights = GROWTH ** (np.arange(allowance.rounds) * min(1, ROUNDS / allowance.rounds))
    spare = allowance.calls - smallest * allowance.rounds
    totals = np.rint(spare * np.cumsum(weights) / weights.sum()).astype(int)
    return (smallest + np.diff(totals, prepend=0)).tolist()
