"""The outer loop: call a batch, judge the last step, refit the model, and plan the next step."""

from dataclasses import replace

import numpy as np

from coordinator.methods.adaptive import settings, settling
from coordinator.methods.adaptive.acceptance import Ledger, Verdict
from coordinator.methods.adaptive.evidence import ANCHOR, CENTER
from coordinator.methods.adaptive.inner_loop import Plan, descend
from coordinator.methods.adaptive.knowledge import Knowledge
from coordinator.methods.adaptive.model import Model
from coordinator.methods.adaptive.probes import Emphasis, draw_round, emphasise
from coordinator.methods.adaptive.schedule import Schedule
from coordinator.methods.adaptive.trust import Trust
from coordinator.methods.base import Allowance, Iterate, Method, Rounds, Task, same_sample
from coordinator.tables import Table, Whole
from protocol import Floats, Ints, QueryBatch

LARGEST = 1e100
"""Outputs are clipped to this, so that their squares are finite."""


class AdaptiveOptions(Table):
    min_batch: Whole = 0


class Adaptive(Method):
    Options = AdaptiveOptions
    rounds_include_validation = takes_waves = True
    _plan: Plan | None = None

    def __init__(self, task: Task, options: AdaptiveOptions) -> None:
        self._task, self._free = task, task.region.free
        self._schedule, self._known = Schedule(task, options.min_batch), Knowledge(self._free)
        self._proposal = task.region.project(task.start)
        self._trust = Trust(task.region, self._proposal[self._free])
        self._emphasis = Emphasis(np.ones(len(self._free)))
        self._idle_rounds, self._steered = 0, False

    def allot(self, budget: int | None, rounds: int | None) -> Allowance:
        return self._schedule.allot(budget, rounds)

    def round_sizes(self, allowance: Allowance) -> list[int]:
        return self._schedule.sizes(allowance)

    def workspace(self) -> int:
        return 12 * len(self._free) ** 2  # The probes, and copies of the inner loop's metric.

    def recall(self, batch: QueryBatch, calls: Ints, values: Floats) -> None:
        self._known.repeatable = self.repeatable = batch.repeatable
        self._known.budget += len(calls)
        self._known.add(batch, calls, values.clip(-LARGEST, LARGEST), self._trust.frame)
        self._trust.adopt(abs(self._known.rounds[-1].offsets).max(axis=0).toarray())

    def proven(self, batch: QueryBatch) -> np.ndarray:
        if not self._plan:
            return np.zeros(batch.size, bool)
        return (batch.centers == self._ledger.point).all(axis=1)[batch.center_of]

    def run(self, allowance: Allowance) -> Rounds:
        self._known.budget, self._idle_rounds = self._known.budget + allowance.calls, 0
        for count, calls in enumerate(self.round_sizes(allowance), 1):
            anchor = self._ledger.point if self._plan else None
            points = self._proposal, anchor
            batch = draw_round(self._task, *points, self._trust, self._emphasis, calls)
            banks = yield replace(batch, repeatable=self.repeatable)
            values = banks.take_all().clip(-LARGEST, LARGEST)
            if self._plan and np.isnan(values).all():  # An outage? Try the point that worked.
                self._proposal = self._ledger.point
                self._plan = replace(self._plan, z=0 * self._plan.z, used=0.0)
                self._emphasis = replace(self._emphasis, level_share=1.0, scatter=False)
            else:
                self._plan = self._step(self._observe(batch, values), allowance, count)
            del batch, values
            model, step = self._plan.model, self._plan.step
            multipliers = model.prices_in_units(np.append(1, step.multipliers))[1:-1]
            counts = calls, calls, step.iterations
            answer = self._ledger.answer(self._proposal, model)
            self._task.publish(Iterate(answer, multipliers, *counts, step.linear_multipliers))
            if self._idle_rounds > 1:
                return

    def _observe(self, batch: QueryBatch, values: Floats) -> Verdict | None:
        known, point_of, failed = self._known, batch.center_of, np.isnan(values[:, 0])
        if self._emphasis.repeat and not failed[[0, -1]].any():
            known.repeatable = self.repeatable = same_sample(values[0], values[-1], values[~failed])
        known.add(batch, np.arange(batch.size), values, self._trust.frame)
        self._trust.notice(batch, values, known.ranges)
        if self._plan is None:
            start = self._proposal
            if failed[point_of == CENTER].all():
                cheapest = point_of[np.nanargmin(values[:, 0])]
                start = self._task.region.project(batch.centers[cheapest])
            else:
                known.add_proven(failed[point_of == CENTER])
            feasible = not (values[point_of == CENTER, 1:] > 0).any()
            self._ledger = Ledger(start, values.shape[1] + 1, feasible)
            return None
        outcomes, anchors = np.column_stack([values, failed]), np.flatnonzero(point_of == ANCHOR)
        known.add_proven(failed[anchors])
        differences = outcomes[anchors - 1] - outcomes[anchors]
        return self._ledger.judge(self._proposal, differences, self._plan, known.ranges.low)

    def _step(self, verdict: Verdict | None, allowance: Allowance, count: int) -> Plan:
        task, known, trust, point = self._task, self._known, self._trust, self._ledger.point
        x, before = point[self._free], self._plan
        prices = before.prices if before else np.eye(1, len(known.ranges.low) + 1)[0]
        model = Model(known, x, trust.frame, before.model if before else None, prices)
        model.aim(allowance.validation if task.safe else None)
        trust.adapt(x, verdict, model, prices, known)
        reach = trust.reach(x, allowance.rounds, last=count == allowance.rounds)
        plan = descend(model, prices, task.region, point, reach)
        self._proposal = point.copy()
        self._proposal[self._free] += plan.step.move
        self._proposal = task.region.project(self._proposal)

        self._emphasis = emphasise(self._emphasis, plan, trust.unseen, self.repeatable)
        self._steered |= plan.prices[-1] > 0
        idle = settling.exhausted(plan, x, trust.first) and not trust.unseen.any()
        self._idle_rounds = (self._idle_rounds + 1) * idle
        return plan

    def unsettled(self) -> str | None:
        assert self._plan
        lately_unseen = self._free[self._trust.blind > self._known.calls / 3]
        if unseen := [self._task.names[i] for i in lately_unseen]:
            named = ", ".join(unseen[:8]) + ", ..." * (len(unseen) > 8)
            why = "the simulator may ignore or round it, or be flat there"
            return f"at times no output changed when {named} moved, so {why}"
        if self._idle_rounds > 1:
            return None
        return settling.advice(self._ledger, self._plan, self._free, self._trust.first)

    def findings(self) -> list[str]:
        return [
            "Calls fail in part of the space. The run treated that as a constraint, and ended "
            "where they succeed."
        ] * bool(self._steered and self._known.flaky < settings.FAILURE_LIMIT / 2)
