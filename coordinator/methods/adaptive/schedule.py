"""How the budget is spread over rounds. Without a time limit, the arguments alone decide it."""

import functools

import numpy as np

from coordinator.methods.adaptive.design import first_round_calls, thin_round_calls, usual_calls
from coordinator.methods.allowance import (
    LEAST_VALIDATION,
    Allowance,
    BudgetTooSmall,
    Pace,
    RoundPlan,
)
from coordinator.methods.messages import PlanRequest
from coordinator.methods.task import Task
from protocol import Floats, ProblemError

USUAL_ROUNDS = 25
"""Enough rounds to find the scales and then the optimum, and few enough to wait for."""
ROUND_GROWTH = 1.05
"""A round's spare calls over the last one's. Later rounds are nearer the answer, and count more."""
LEAST_DEFAULT_BUDGET = 2000
"""The fewest calls of a run whose user names no budget."""
DEFAULT_CALLS_PER_VARIABLE = 12
"""Without a budget, a round gets about this many stencils."""
DEFAULT_EXTRA_CALLS = 28
"""And these calls besides, for the stencils' centers and for single calls."""
VALIDATION_SHARE = 0.05
"""The share of the budget that validates one point."""
SAFE_VALIDATION_SHARE = 0.2
"""The same with `safe`. The aim moves inside by the interval's width, so a wide one is costly."""
MAX_VALIDATION_SHARE = 0.4
"""The most that many points may take together. The search must keep the larger part."""
MAX_TAIL_SHARE = 0.2
"""The most of the budget that validation may take for the sake of a quantile's interval."""


class Schedule:
    """Divides calls among rounds: each gets its least size, and a growing share of the rest.

    Attributes:
        first_size: The least size of the first round.
        least_size: The least size of each later one.
    """

    def __init__(self, task: Task, min_batch: int) -> None:
        self._sizing = task.sizing
        self._safe = task.safe
        self._min_batch = min_batch
        self._wave = task.sizing.wave or 1
        self._dimension = len(task.region.free)
        self._searches = task.starts * (1 + len(task.variants))

        first_calls = self._searches * first_round_calls(self._dimension)
        self.first_size = self._whole_waves(max(first_calls, min_batch))
        self.least_size = self._whole_waves(max(self._least_later_calls(), min_batch))

    def _least_later_calls(self) -> int:
        stencil = usual_calls(self._dimension)
        if self._searches > 1:
            return self._searches * stencil
        # A lone search rounds to the nearest wave, since its model can do without a few probes.
        nearest_waves = round(stencil / self._wave) * self._wave
        return max(nearest_waves, thin_round_calls(self._dimension))

    def _whole_waves(self, calls: int) -> int:
        """So many calls, rounded up to a multiple of the wave."""
        return calls + -calls % self._wave

    def rounds_paid(self, calls: int) -> int:
        """How many rounds of the least size these calls pay for."""
        return 1 + (calls - self.first_size) // self.least_size

    def allot(self, budget: int | None, rounds: int | None) -> Allowance:
        """Divide the budget between search and validation. `rounds` counts the validation too."""
        rounds = rounds or USUAL_ROUNDS
        if rounds < 2:
            raise ProblemError("rounds must be at least 2: one to search, and one to validate")
        search_rounds = rounds - 1
        if budget is None:
            budget = self._default_budget(rounds)

        least_search = self.first_size
        if search_rounds > 1:
            least_search += self.least_size
        chosen_validation = self._sizing.validation_calls
        least_validation = chosen_validation or self._sizing.validated_points * LEAST_VALIDATION
        least_budget = least_search + least_validation
        if budget < least_budget:
            purpose = f"for rounds of at least {self.least_size} calls"
            raise BudgetTooSmall(budget, least_budget, purpose)

        waves = (budget - self._validation_calls(budget)) // self._wave
        calls = max(least_search, waves * self._wave)
        return Allowance(
            calls=calls,
            rounds=min(search_rounds, self.rounds_paid(calls)),
            validation=chosen_validation or budget - calls,
        )

    def _default_budget(self, rounds: int) -> int:
        one_search = DEFAULT_CALLS_PER_VARIABLE * self._dimension + DEFAULT_EXTRA_CALLS
        # Each further search adds half as much, since most drop out on the way.
        all_searches = one_search * (1 + self._searches) // 2
        round_size = max(all_searches, 2 * self._min_batch, self._wave)
        return max(LEAST_DEFAULT_BUDGET, rounds * round_size)

    def _validation_calls(self, budget: int) -> int:
        """The calls to set aside for validation."""
        if self._sizing.validation_calls:
            return self._sizing.validation_calls
        points = self._sizing.validated_points
        share_of_one = SAFE_VALIDATION_SHARE if self._safe else VALIDATION_SHARE
        # Points share their seeds, so each needs fewer calls to be compared than to be known.
        share = min(share_of_one * points**0.5, MAX_VALIDATION_SHARE)
        for_tails = min(points * self._sizing.tail_calls, int(MAX_TAIL_SHARE * budget))
        return max(points * LEAST_VALIDATION, self._min_batch, for_tails, int(share * budget))

    def sizes(self, allowance: Allowance) -> list[int]:
        """The calls of each round, if no time limit interferes."""
        least_sizes = np.append(self.first_size, np.full(allowance.rounds - 1, self.least_size))
        spare_waves = (allowance.calls - least_sizes.sum()) // self._wave
        weights = _round_weights(allowance.rounds)
        # Rounding the running total, and not each share, keeps the sum exact.
        running_total = np.rint(spare_waves * np.cumsum(weights) / weights.sum()).astype(int)
        extra_waves = np.diff(running_total, prepend=0)
        return (least_sizes + self._wave * extra_waves).tolist()

    def request(
        self, allowance: Allowance, size: int, rounds_done: int, calls_made: int
    ) -> PlanRequest:
        """The next round, which has this `size` unless a time limit decides otherwise."""
        progress = (rounds_done + 1) / allowance.rounds
        return PlanRequest(
            untimed=RoundPlan(size, progress, allowance),
            timed=functools.partial(self._timed_round, allowance, rounds_done, calls_made),
        )

    def _timed_round(
        self, allowance: Allowance, rounds_done: int, calls_made: int, pace: Pace
    ) -> RoundPlan | None:
        """Plan the time that is left as if it were a budget, and take that plan's first round."""
        least_size = self.least_size if rounds_done else self.first_size
        calls_left = allowance.calls - calls_made
        rounds_left = min(allowance.rounds - rounds_done, calls_left // least_size)
        if not pace.wave_seconds:
            # The pace is unknown, and the smallest round is the safest way to measure it.
            outlook = Allowance(rounds_left * least_size, rounds_left, LEAST_VALIDATION)
            return RoundPlan(least_size, 1 / rounds_left, outlook)

        calls_in_time = calls_made + pace.slots * pace.waves_in(pace.left)
        validation = min(allowance.validation, self._validation_calls(calls_in_time))
        search_seconds = pace.left - pace.waves(validation) * pace.wave_seconds
        least_waves = pace.waves(least_size)
        least_seconds = least_waves * pace.wave_seconds + pace.own_seconds
        rounds_left = min(rounds_left, int(search_seconds / least_seconds))
        if rounds_left < 1:
            return None

        # This round gets its share of the spare time or of the spare calls, whichever is less.
        share = 1 / _round_weights(rounds_left).sum()
        waves_left = pace.waves_in(search_seconds - rounds_left * pace.own_seconds)
        spare_waves = waves_left - rounds_left * least_waves
        spare_calls = calls_left - rounds_left * least_size
        size_by_time = pace.slots * (least_waves + round(spare_waves * share))
        size_by_budget = least_size + int(spare_calls * share)
        size = min(size_by_time, size_by_budget) // self._wave * self._wave

        outlook = Allowance(
            calls=calls_made + min(calls_left, pace.slots * waves_left),
            rounds=rounds_done + rounds_left,
            validation=validation,
        )
        return RoundPlan(max(least_size, size), (rounds_done + 1) / outlook.rounds, outlook)


def _round_weights(rounds: int) -> Floats:
    """Each round's claim on the spare calls, 1 for the first. Long runs grow no more in all."""
    slowing = min(1, USUAL_ROUNDS / rounds)
    return ROUND_GROWTH ** (slowing * np.arange(rounds))
