"""Restarts for strongly convex objectives (alg:restart), over either base method."""

import itertools
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any, ClassVar

from pydantic import Field

from coordinator.methods.base import Allowance, Rounds, Task
from coordinator.methods.mirror_prox import MirrorProx, MirrorProxOptions
from coordinator.methods.paper import ScheduledMethod
from coordinator.methods.sliding import Sliding, SlidingOptions
from coordinator.tables import Count, Table
from protocol import ProblemError

STAGE_ROUNDS = 10


class RestartOptions(Table):
    stages: Count | None = None
    stage_rounds: Count | None = None
    schedule: Annotated[list[dict[str, Any]], Field(min_length=1)] | None = None
    """Each stage's `rounds`, and the options in which it differs. `plan` writes the theorems'."""


class RestartedSlidingOptions(SlidingOptions, RestartOptions):
    primal_batch: Count = 1
    dual_batch: Count = 1


class RestartedMirrorProxOptions(MirrorProxOptions, RestartOptions):
    batch: Count = 1


class Restarted(ScheduledMethod):
    """Runs the base method in stages, each from the last one's answer with the dual reset."""

    Base: ClassVar[type[ScheduledMethod]]

    def __init__(self, task: Task, options: RestartOptions) -> None:
        self.task, self._options = task, options
        self._stage_rounds = options.stage_rounds
        self._shared = options.model_dump(exclude=set(RestartOptions.model_fields))
        self._stages_done = 0
        self.trail = [task.start]
        for k in range(len(options.schedule) if options.schedule else 1):
            self._stage(k)  # Refuse wrong options before any call.

    @abstractmethod
    def _grown(self, factor: int) -> dict[str, Any]:
        """The practical schedule (sec:exp-restart), for a target `factor` times the first's."""

    def _stage(self, k: int) -> tuple[ScheduledMethod, int]:
        schedule = self._options.schedule
        changes = dict(schedule[min(k, len(schedule) - 1)]) if schedule else self._grown(2**k)
        rounds = changes.pop("rounds", self._stage_rounds or STAGE_ROUNDS)
        if not isinstance(rounds, int) or rounds < 1 or rounds % self.rounds_per_step:
            raise ProblemError(
                f"a stage's rounds must be a positive multiple of {self.rounds_per_step}, "
                f"not {rounds!r}"
            )
        if {"variable_scales", "constraint_scales"} & {*changes}:
            raise ProblemError(f"options.schedule.{k}: the scales are the same in every stage")
        options = self.Base.Options.checked({**self._shared, **changes}, f"options.schedule.{k}")
        return self.Base(replace(self.task, start=self.trail[-1]), options), rounds

    def own_rounds(self) -> int | None:
        stages = len(self._options.schedule or ()) or self._options.stages or 0
        return sum(self._stage(k)[1] for k in range(self._stages_done, stages)) or None

    def allot(self, budget: int | None, rounds: int | None) -> Allowance:
        self._divide(rounds)
        return super().allot(budget, rounds)

    def _divide(self, rounds: int | None) -> None:
        if rounds and self._options.stages and not self._stage_rounds:
            step = self.rounds_per_step
            self._stage_rounds = max(1, rounds // self._options.stages // step) * step

    def upcoming_sizes(self) -> Iterator[int]:
        for k in itertools.count(self._stages_done):
            method, rounds = self._stage(k)
            yield from itertools.islice(method.upcoming_sizes(), rounds)

    def run(self, allowance: Allowance) -> Rounds:
        self._divide(allowance.rounds)
        left = allowance.rounds
        while left:
            method, rounds = self._stage(self._stages_done)
            try:
                yield from method.run(replace(allowance, rounds=min(rounds, left)))
            finally:
                self.trail += method.trail[1:]
            self._stages_done += 1
            left -= min(rounds, left)


class RestartedSliding(Restarted):
    Base, Options = Sliding, RestartedSlidingOptions

    def _grown(self, factor: int) -> dict[str, Any]:
        return {
            "primal_batch": self._shared["primal_batch"] * factor,
            "dual_batch": self._shared["dual_batch"] * factor,
            "dual_scale": self._shared["dual_scale"] * factor**0.5,
        }


class RestartedMirrorProx(Restarted):
    Base, Options = MirrorProx, RestartedMirrorProxOptions
    rounds_per_step = Base.rounds_per_step

    def _grown(self, factor: int) -> dict[str, Any]:
        return {
            "batch": self._shared["batch"] * factor,
            "balance": self._shared["balance"] * factor**0.5,
        }
