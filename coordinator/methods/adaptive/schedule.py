"""How the budget is spread over rounds. It follows from the arguments alone."""

import numpy as np

from coordinator.methods.adaptive import settings
from coordinator.methods.adaptive.polynomial import blocks_of
from coordinator.methods.base import LEAST_VALIDATION, Allowance, BudgetTooSmall, Task
from protocol import ProblemError


def least_calls(d: int) -> int:
    """For a probe in each direction, beside the proposal and the accepted point."""
    return d + 2 * len(blocks_of(d))


class Schedule:
    def __init__(self, task: Task, min_batch: int) -> None:
        self._task, self._min_batch, self._wave = task, min_batch, task.wave or 1
        d = len(task.region.free)
        blocks = len(blocks_of(d))
        # The first round probes both ways, tries a second seed and repeats a call.
        self.first = self._in_waves(max(2 * d + blocks + 2, min_batch))
        nearest = round(least_calls(d) / self._wave) * self._wave  # The model can carry a few.
        self.least = self._in_waves(max(nearest, 2 * blocks + max(2, d // 2), min_batch))

    def _in_waves(self, calls: int) -> int:
        return calls + -calls % self._wave

    def rounds_paid(self, calls: int) -> int:
        return 1 + (calls - self.first) // self.least

    def allot(self, budget: int | None, rounds: int | None) -> Allowance:
        task, rounds = self._task, rounds or settings.ROUNDS
        if rounds < 2:
            raise ProblemError("rounds must be at least 2: one to search, and one to validate")
        if budget is None:
            usual = 12 * len(task.region.free) + 28
            budget = max(2000, rounds * max(usual, 2 * self._min_batch, self._wave))
        search = self.first + self.least * (rounds > 2)
        if budget < (least := search + (task.validation_calls or LEAST_VALIDATION)):
            raise BudgetTooSmall(budget, least, f"for rounds of at least {self.least} calls")
        share = settings.SAFE_VALIDATION_SHARE if task.safe else settings.VALIDATION_SHARE
        wanted = max(LEAST_VALIDATION, self._min_batch, int(share * budget))
        wanted = max(
            wanted, min(task.least_validation, int(settings.SAFE_VALIDATION_SHARE * budget))
        )
        calls = max(search, (budget - (task.validation_calls or wanted)) // self._wave * self._wave)
        paid = self.rounds_paid(calls)
        return Allowance(calls, min(rounds - 1, paid), task.validation_calls or budget - calls)

    def sizes(self, allowance: Allowance) -> list[int]:
        least = np.append(self.first, np.full(allowance.rounds - 1, self.least))
        pace = min(1, settings.ROUNDS / allowance.rounds)
        weights = settings.GROWTH ** (pace * np.arange(allowance.rounds))
        spare = (allowance.calls - least.sum()) // self._wave
        totals = np.rint(spare * np.cumsum(weights) / weights.sum()).astype(int)
        return (least + self._wave * np.diff(totals, prepend=0)).tolist()
