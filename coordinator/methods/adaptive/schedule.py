"""How the budget is spread over rounds. Without a time limit, the arguments alone decide it."""

import functools

import numpy as np

from coordinator.methods.adaptive import settings
from coordinator.methods.adaptive.model.polynomial import blocks_of
from coordinator.methods.allowance import RoundPlan
from coordinator.methods.base import LEAST_VALIDATION, Allowance, BudgetTooSmall, Pace, Task
from coordinator.methods.messages import PlanRequest
from protocol import Floats, ProblemError


def least_calls(d: int) -> int:
    """For a probe in each direction, beside the proposal and the accepted point."""
    return d + 2 * len(blocks_of(d))


class Schedule:
    def __init__(self, task: Task, min_batch: int) -> None:
        self._task, self._min_batch, self._wave = task, min_batch, task.sizing.wave or 1
        d = len(task.region.free)
        blocks, self._searches = len(blocks_of(d)), task.starts * (1 + len(task.variants))
        # The first round probes both ways, tries a second seed and repeats a call.
        self.first = self._in_waves(max(self._searches * (2 * d + blocks + 2), min_batch))
        nearest = round(least_calls(d) / self._wave) * self._wave  # The model can carry a few.
        alone = max(nearest, 2 * blocks + max(2, d // 2))
        shared = alone if self._searches == 1 else self._searches * least_calls(d)
        self.least = self._in_waves(max(shared, min_batch))

    def _in_waves(self, calls: int) -> int:
        return calls + -calls % self._wave

    def rounds_paid(self, calls: int) -> int:
        return 1 + (calls - self.first) // self.least

    def allot(self, budget: int | None, rounds: int | None) -> Allowance:
        task, rounds = self._task, rounds or settings.ROUNDS
        if rounds < 2:
            raise ProblemError("rounds must be at least 2: one to search, and one to validate")
        if budget is None:
            each, more = settings.USUAL_ROUND
            usual = (each * len(task.region.free) + more) * (1 + self._searches) // 2
            budget = max(
                settings.USUAL_BUDGET, rounds * max(usual, 2 * self._min_batch, self._wave)
            )
        search = self.first + self.least * (rounds > 2)
        if budget < (
            least := search
            + (task.sizing.validation_calls or task.sizing.validated_points * LEAST_VALIDATION)
        ):
            raise BudgetTooSmall(budget, least, f"for rounds of at least {self.least} calls")
        calls = max(search, (budget - self._validation(budget)) // self._wave * self._wave)
        paid = self.rounds_paid(calls)
        return Allowance(
            calls, min(rounds - 1, paid), task.sizing.validation_calls or budget - calls
        )

    def _validation(self, budget: int) -> int:
        """Points share their seeds, so each needs fewer calls to be compared than to be known."""
        task, most = self._task, settings.SAFE_VALIDATION_SHARE
        share = (
            most if task.safe else settings.VALIDATION_SHARE
        ) * task.sizing.validated_points**0.5
        tails = min(task.sizing.validated_points * task.sizing.tail_calls, int(most * budget))
        least = max(task.sizing.validated_points * LEAST_VALIDATION, self._min_batch, tails)
        return task.sizing.validation_calls or max(least, int(min(share, 2 * most) * budget))

    def sizes(self, allowance: Allowance) -> list[int]:
        least = np.append(self.first, np.full(allowance.rounds - 1, self.least))
        weights, spare = _weights(allowance.rounds), (allowance.calls - least.sum()) // self._wave
        totals = np.rint(spare * np.cumsum(weights) / weights.sum()).astype(int)
        return (least + self._wave * np.diff(totals, prepend=0)).tolist()

    def request(self, allowance: Allowance, count: int, spent: int) -> PlanRequest:
        fixed = RoundPlan(self.sizes(allowance)[count], (count + 1) / allowance.rounds, allowance)
        return PlanRequest(fixed, functools.partial(self._timed, allowance, count, spent))

    def _timed(self, allowance: Allowance, count: int, spent: int, pace: Pace) -> RoundPlan | None:
        """Plan the time that is left as if it were a budget, and take the plan's first round."""
        least, rest = self.least if count else self.first, allowance.calls - spent
        rounds = min(allowance.rounds - count, rest // least)
        if not pace.wave_seconds:  # The first round is what measures it.
            outlook = Allowance(rounds * least, rounds, LEAST_VALIDATION)
            return RoundPlan(least, 1 / rounds, outlook)
        within_reach = spent + pace.slots * pace.waves_in(pace.left)
        validation = min(allowance.validation, self._validation(within_reach))
        left, waves = pace.left - pace.waves(validation) * pace.wave_seconds, pace.waves(least)
        rounds = min(rounds, int(left / (waves * pace.wave_seconds + pace.own_seconds)))
        if rounds < 1:
            return None
        share, spare = 1 / _weights(rounds).sum(), pace.waves_in(left - rounds * pace.own_seconds)
        in_time = pace.slots * (waves + round((spare - rounds * waves) * share))
        calls = min(in_time, least + int((rest - rounds * least) * share))
        outlook = Allowance(spent + min(rest, pace.slots * spare), count + rounds, validation)
        calls = max(least, calls // self._wave * self._wave)
        return RoundPlan(calls, (count + 1) / (count + rounds), outlook)


def _weights(rounds: int) -> Floats:
    return settings.GROWTH ** (min(1, settings.ROUNDS / rounds) * np.arange(rounds))
