"""The outer loop: each round is one batch, shared by all searches that are still in a race.

There is a race for each value of a frontier's limit, and a search in it for each start and choice.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from coordinator.methods.adaptive.outcome import outcome
from coordinator.methods.adaptive.races.race import Race, share_out
from coordinator.methods.adaptive.schedule import Schedule
from coordinator.methods.adaptive.search import Search
from coordinator.methods.base import (
    LARGEST,
    Allowance,
    Expect,
    Expectation,
    Feature,
    Iterate,
    Method,
    Outcome,
    Rounds,
    Task,
)
from coordinator.methods.goal_layout import GoalLayout
from coordinator.methods.messages import evaluate, plan_round
from coordinator.tables import Table, Whole
from protocol import Floats, Ints, QueryBatch


class AdaptiveOptions(Table):
    min_batch: Whole = 0


class Adaptive(Method):
    Options = AdaptiveOptions
    features = frozenset(Feature)
    rounds_include_validation = True
    repeatable: bool | None = None

    def __init__(self, task: Task, options: AdaptiveOptions) -> None:
        self._task, self._schedule = task, Schedule(task, options.min_batch)
        tasks = [task, *(replace(task, start=v.start, region=v.region) for v in task.variants)]
        self._options, self._races = options, [Race(each, i) for i, each in enumerate(tasks)]

    @property
    def _searches(self) -> list[Search]:
        return [search for race in self._races for search in race.searches]

    def options(self) -> dict[str, Any]:
        return self._options.model_dump()

    def allot(self, budget: int | None, rounds: int | None) -> Allowance:
        return self._schedule.allot(budget, rounds)

    def round_sizes(self, allowance: Allowance) -> list[int]:
        return self._schedule.sizes(allowance)

    def workspace(self) -> int:
        return 12 * len(self._task.region.free) ** 2  # The probes, and the inner loop's metrics.

    def _columns(self, values: Floats, search: Search) -> Floats:
        return np.split(values, len(self._races), axis=1)[search.variant]

    def recall(
        self, batch: QueryBatch, calls: Ints, values: Floats, layouts: Sequence[GoalLayout]
    ) -> None:
        for search in self._searches:
            search.layout = layouts[search.variant]
        self.repeatable, values = batch.repeatable, values.clip(-LARGEST, LARGEST)
        for search in self._searches:
            search.recall(batch, calls, self._columns(values, search))

    def expectation(self, batch: QueryBatch) -> Expectation:
        found = np.zeros(len(batch.centers), bool)
        for search in self._searches:
            found |= (batch.centers == search.surest).all(axis=1) if search.plan else False
        newcomers = any(search.plan for search in self._searches) and not found.any()
        return Expect.ALL_MAY_FAIL if newcomers else found[batch.center_of]

    def run(self, allowance: Allowance) -> Rounds:
        sizes = [size // len(self._races) for size in self.round_sizes(allowance)]
        for race in self._races:
            race.begin(sizes)
        earlier = self._searches[0].known.budget
        spent = 0
        for count in range(allowance.rounds):
            stage = yield from plan_round(self._schedule.request(allowance, count, spent))
            if stage is None or (spent := spent + stage.calls) > allowance.calls:
                return
            served, shares = zip(*share_out(self._searches, stage.calls), strict=True)
            batches = self._seeded(served, list(map(Search.draw, served, shares)))
            reply = yield from evaluate(replace(_joined(batches), repeatable=self.repeatable))
            for search in self._searches:
                search.layout = reply.layouts[search.variant]
            values = np.split(
                reply.banks.take_all().clip(-LARGEST, LARGEST), np.cumsum(shares)[:-1]
            )
            for search, batch, own in zip(served, batches, values, strict=True):
                self._share(search, batch, own)
            for search, batch, own in zip(served, batches, values, strict=True):
                search.known.budget = earlier + stage.outlook.calls
                search.learn(batch, self._columns(own, search), stage.outlook, stage.progress == 1)
            del batches, values, batch, own
            for race in self._races:
                race.thin(stage.progress)
            self.repeatable = self._searches[0].known.repeatable
            iterates = [search.iterate(stage.calls) for search in self._searches]
            yield iterates[0]
            if stage.is_last or all(search.idle_rounds > 1 for search in self._searches):
                return

    def _share(self, source: Search, batch: QueryBatch, values: Floats) -> None:
        """Tell the other races of a search's calls, but not of failures: they may be an outage."""
        calls = np.flatnonzero(~np.isnan(values[:, 0]))
        for search in self._searches:
            if search.variant != source.variant:
                search.overhear(batch, calls, self._columns(values[calls], search))

    def _seeded(self, served: tuple[Search, ...], batches: list[QueryBatch]) -> list[QueryBatch]:
        """Rivals share seeds, so that they are compared fairly. Those that share calls do not."""
        counts = [0] * len(self._races)
        for search, batch in zip(served, batches, strict=True):
            counts[search.variant] = max(counts[search.variant], batch.seeds.max() + 1)
        seeds = list(map(self._task.seeds.take, counts))
        pairs = zip(served, batches, strict=True)
        return [replace(batch, seeds=seeds[each.variant][batch.seeds]) for each, batch in pairs]

    def outcomes(self, last: Iterate) -> list[Outcome]:
        return [outcome(each, race) for race in self._races for each in race.finishers()]


def _joined(batches: list[QueryBatch]) -> QueryBatch:
    if len(batches) == 1:
        return batches[0]
    firsts = np.cumsum([0, *(len(each.centers) for each in batches)])
    center_of = np.concatenate([b.center_of + i for b, i in zip(batches, firsts, strict=False)])
    centers = np.vstack([each.centers.clip(each.lower, each.upper) for each in batches])
    return QueryBatch.among(centers, center_of, np.concatenate([each.seeds for each in batches]))
