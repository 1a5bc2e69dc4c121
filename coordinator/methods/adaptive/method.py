"""The outer loop: each round is one batch, shared by the searches that are still in the race."""

from dataclasses import replace
from typing import Any

import numpy as np

from coordinator.methods.adaptive import race
from coordinator.methods.adaptive.schedule import Schedule
from coordinator.methods.adaptive.search import Search
from coordinator.methods.base import LARGEST, Allowance, Method, Rounds, Task
from coordinator.tables import Table, Whole
from protocol import Floats, Ints, QueryBatch


class AdaptiveOptions(Table):
    min_batch: Whole = 0


class Adaptive(Method):
    Options = AdaptiveOptions
    rounds_include_validation = takes_waves = takes_any_goal = steers_around_failures = True

    def __init__(self, task: Task, options: AdaptiveOptions) -> None:
        self._task, self._schedule = task, Schedule(task, options.min_batch)
        self._options, self._searches = options, [Search(task)]
        """The leader comes first."""

    def options(self) -> dict[str, Any]:
        return self._options.model_dump()

    def allot(self, budget: int | None, rounds: int | None) -> Allowance:
        return self._schedule.allot(budget, rounds)

    def round_sizes(self, allowance: Allowance) -> list[int]:
        return self._schedule.sizes(allowance)

    def workspace(self) -> int:
        return 12 * len(self._task.region.free) ** 2  # The probes, and the inner loop's metrics.

    def recall(self, batch: QueryBatch, calls: Ints, values: Floats) -> None:
        self.repeatable = batch.repeatable
        self._searches[0].recall(batch, calls, values.clip(-LARGEST, LARGEST))

    def proven(self, batch: QueryBatch) -> np.ndarray:
        found = np.zeros(len(batch.centers), bool)
        for search in self._searches:
            found |= (batch.centers == search.ledger.point).all(axis=1) if search.plan else False
        newcomers = any(search.plan for search in self._searches) and not found.any()
        return np.zeros(0, bool) if newcomers else found[batch.center_of]

    def run(self, allowance: Allowance) -> Rounds:
        sizes = self.round_sizes(allowance)
        if not self._searches[0].known.budget:
            self._searches = list(map(Search, race.entrants(self._task, sizes)))
        entered = len(self._searches)
        for search in self._searches:
            search.known.budget, search.idle_rounds = search.known.budget + allowance.calls, 0
        for count, calls in enumerate(sizes, 1):
            served, shares = zip(*race.share_out(self._searches, calls), strict=True)
            batches = list(map(Search.draw, served, shares))
            seeds = self._task.seeds.take(max(each.seeds.max() for each in batches) + 1)
            batches = [replace(each, seeds=seeds[each.seeds]) for each in batches]
            banks = yield replace(_joined(batches), repeatable=self.repeatable)
            values = banks.take_all().clip(-LARGEST, LARGEST)
            for search, own in zip(served, np.split(values, np.cumsum(shares)[:-1]), strict=True):
                search.learn(batches.pop(0), own, allowance, last=count == allowance.rounds)
            del values, own
            self._searches = race.survivors(self._searches, entered, count / len(sizes))
            self.repeatable = self._searches[0].known.repeatable
            self._task.publish(self._searches[0].iterate(calls))
            if all(search.idle_rounds > 1 for search in self._searches):
                return

    def unsettled(self) -> str | None:
        return self._searches[0].unsettled()

    def findings(self) -> list[str]:
        return self._searches[0].findings()


def _joined(batches: list[QueryBatch]) -> QueryBatch:
    if len(batches) == 1:
        return batches[0]
    firsts = np.cumsum([0, *(len(each.centers) for each in batches)])
    center_of = np.concatenate([b.center_of + i for b, i in zip(batches, firsts, strict=False)])
    centers = np.vstack([each.centers.clip(each.lower, each.upper) for each in batches])
    still = QueryBatch.at(centers[:1], np.concatenate([each.seeds for each in batches]))
    return replace(still, centers=centers, center_of=center_of)
