"""The outer loop of `adaptive`: probe, pool, solve the local model, move."""

import numpy as np

from coordinator.methods.adaptive import schedule
from coordinator.methods.adaptive.noise import Sample
from coordinator.methods.adaptive.pooling import pool
from coordinator.methods.adaptive.probes import Probes, Reading
from coordinator.methods.adaptive.proposal import Proposal, propose
from coordinator.methods.adaptive.settling import exhausted, still_moving
from coordinator.methods.adaptive.trust import Trust, went_wrong
from coordinator.methods.base import Allowance, Iterate, Method, Rounds, Task, safety_margin
from coordinator.tables import Table, Whole
from protocol import Floats

MEMORY = 50
"""The most rounds that are pooled."""
CONFIRMATIONS = 3
"""Repeats that must agree, amid noise, before the seed is taken to be honoured."""


class AdaptiveOptions(Table):
    min_batch: Whole = 0


class Adaptive(Method):
    Options = AdaptiveOptions
    rounds_include_validation = True

    def __init__(self, task: Task, options: AdaptiveOptions) -> None:
        self._task, self._min_batch, self._free = task, options.min_batch, task.region.free
        self._point = task.region.project(task.start)
        self._trust = Trust(task.region, self._point[self._free])
        self._samples: list[Sample] = []
        self._accepted: tuple[Sample, Proposal] | None = None
        """The round from which the next step is taken, and that step."""
        self._trail = [self._point[self._free]]
        self._agreements = self._idle_rounds = self._calls = 0

    def allot(self, budget: int | None, rounds: int | None) -> Allowance:
        return schedule.allot(self._task, self._min_batch, budget, rounds)

    def round_sizes(self, allowance: Allowance) -> list[int]:
        smallest = max(schedule.least_round(len(self._free)), self._min_batch)
        return schedule.round_sizes(allowance, smallest)

    def run(self, allowance: Allowance) -> Rounds:
        self._validation, self._idle_rounds = allowance.validation, 0
        self._calls += allowance.calls
        for left, size in reversed(list(enumerate(reversed(self.round_sizes(allowance))))):
            probes = Probes(self._task, self._point, self._trust.radius, size, self.repeatable)
            banks = yield probes.batch()
            reading, calls = probes.read(banks), banks.batch.size
            multipliers, linear, iterations = np.zeros(banks.outputs - 1), np.empty(0), 0
            if reading.slopes.count.any():
                self._move(self._absorb(reading), last=not left)
            if self._accepted:
                step = self._accepted[1].step
                multipliers, linear, iterations = (
                    step.multipliers,
                    step.linear_multipliers,
                    step.iterations,
                )
            self._task.publish(Iterate(self._point, multipliers, calls, calls, iterations, linear))
            if self._idle_rounds >= 2:
                return

    def _absorb(self, reading: Reading) -> Sample:
        if reading.repeated is False:
            self.repeatable = False
        elif reading.repeated and reading.levels.squares.any():
            self._agreements += 1
            self.repeatable = self._agreements >= CONFIRMATIONS or None
        before = self._accepted[0] if self._accepted else None
        sample = Sample.of(reading, self.repeatable is not False, before)
        if before:
            self._trust.mind_bounds(sample, before)
        older = self._samples[:-MEMORY]
        self._samples = [
            *(each for each in older if each is before),
            *self._samples[-MEMORY:],
            sample,
        ]
        return sample

    def _move(self, sample: Sample, last: bool) -> None:
        trust, accepted = self._trust, self._accepted
        proposal = self._propose(sample, last)
        # Within the span of its own probes, the older model has no better claim than the newer.
        far = accepted and np.any(np.abs(sample.center - accepted[0].center) > accepted[0].radius)
        if accepted and far and went_wrong(accepted[1], proposal):
            trust.retreat(sample.center - accepted[0].center)
            sample, self._idle_rounds = accepted[0], 0
            proposal = self._propose(sample, last)
        else:
            idle = exhausted(proposal, trust.size(sample.center), trust.reach(sample.center))
            self._idle_rounds = self._idle_rounds + 1 if idle else 0
            trust.advance(proposal)
        self._accepted = sample, proposal
        self._point = self._task.region.project(self._whole(sample.center + proposal.step.move))
        self._trail.append(self._point[self._free])
        trust.refocus(proposal, sample, self._trail[-1], self._calls / 2.25 / len(self._free))

    def _whole(self, x: Floats) -> Floats:
        point = self._point.copy()
        point[self._free] = x
        return point

    def _propose(self, here: Sample, last: bool) -> Proposal:
        trust, before = self._trust, self._accepted and self._accepted[1]
        prices = before.prices if before else np.eye(len(here.levels))[0]
        model = pool(
            self._samples, here, before.metric if before else np.diag(trust.limits**-2), prices
        )
        spread, point = model.level_spread[1:], self._whole(here.center)
        reach = trust.reach(here.center)
        # Validation allows a constraint without noise no excess at all, so aim a little inside it.
        margins = 1e-8 * np.maximum(np.abs(here.center), trust.limits) @ np.abs(model.slopes[:, 1:])
        if self._task.safe:
            margins += model.level_skew[1:]
            margins += safety_margin(spread, model.level_errors[1:], self._validation)
        for _ in range(2 if last and not spread.all() else 1):
            proposal = propose(
                model, self._samples, prices, margins, self._task.region, point, trust.limits, reach
            )
            # No later round would undo what such a constraint's curvature adds in the last move.
            curved = (np.abs(proposal.step.move) @ np.sqrt(np.abs(model.bends[:, 1:]))) ** 2
            margins = margins + curved * (spread == 0)
        return proposal

    def unsettled(self) -> str | None:
        if self._accepted and not self._idle_rounds:
            recent = self._trail[-1 - max(1, min(3, len(self._trail) // 4))]
            if not still_moving(
                self._accepted[1], self._trail[-1] - recent, self._trust.size(recent)
            ):
                return None
            return (
                "it was still moving, so more rounds, a larger budget or a nearer start would help"
            )
        return None
