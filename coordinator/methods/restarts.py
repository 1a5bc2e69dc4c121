"""Restarts for strongly convex objectives (alg:restart), over either base method.

Each stage runs the base method afresh, from the last stage's answer and with uniform multipliers,
and aims at half the last stage's error. Stages are counted from 0 here, and from 1 in the paper.
"""

import itertools
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar

from pydantic import Field

from coordinator.methods.allowance import Allowance
from coordinator.methods.messages import Rounds
from coordinator.methods.mirror_prox import MirrorProx, MirrorProxOptions
from coordinator.methods.paper import ScheduledMethod
from coordinator.methods.sliding import Sliding, SlidingOptions
from coordinator.methods.task import Task
from coordinator.number_types import Count
from coordinator.tables import Table
from protocol import ProblemError

DEFAULT_STAGE_ROUNDS = 10
"""The rounds of a stage where nothing else decides, as in the paper's study (sec:exp-restart)."""


class RestartOptions(Table):
    """The options that a restarted method takes beside those of its base method.

    Attributes:
        stages: K, the number of stages.
        stage_rounds: N_k, the rounds of each stage.
        schedule: Each stage's `rounds`, and the options in which it differs. `plan` writes the
            theorems' schedule. Without one, the practical schedule of sec:exp-restart is used.
    """

    stages: Count | None = None
    stage_rounds: Count | None = None
    schedule: Annotated[list[dict[str, Any]], Field(min_length=1)] | None = None


class RestartedSlidingOptions(SlidingOptions, RestartOptions):
    """The options of the first stage. Batches start small, since each stage doubles them."""

    primal_batch: Count = 1
    dual_batch: Count = 1


class RestartedMirrorProxOptions(MirrorProxOptions, RestartOptions):
    """The options of the first stage. The batch starts small, since each stage doubles it."""

    batch: Count = 1


@dataclass(frozen=True)
class _Stage:
    """A base method that has not yet run, and the rounds that it is to take."""

    method: ScheduledMethod
    rounds: int


class Restarted(ScheduledMethod):
    """Runs a base method in stages.

    Attributes:
        Base: The method that each stage runs.
    """

    Base: ClassVar[type[ScheduledMethod]]

    def __init__(self, task: Task, options: RestartOptions) -> None:
        self.task = task
        self._schedule = options.schedule or []
        self._stages = options.stages
        self._stage_rounds = options.stage_rounds
        self._base_options = options.model_dump(exclude=set(RestartOptions.model_fields))
        self._stages_done = 0
        self.path = [task.start]

        # Building a stage checks its options, so wrong ones are refused before any call.
        for k in range(max(1, len(self._schedule))):
            self._build_stage(k)

    @abstractmethod
    def _practical_options(self, growth: int) -> dict[str, Any]:
        """What changes in a stage that aims `growth` times closer than the first one does."""

    def rounds_set_by_options(self) -> int | None:
        stages = len(self._schedule) if self._schedule else self._stages
        if stages is None or self._stages_done >= stages:
            return None
        return sum(self._build_stage(k).rounds for k in range(self._stages_done, stages))

    def allot(self, budget: int | None, rounds: int | None) -> Allowance:
        self._settle_stage_rounds(rounds)
        return super().allot(budget, rounds)

    def upcoming_sizes(self) -> Iterator[int]:
        for k in itertools.count(self._stages_done):
            stage = self._build_stage(k)
            yield from itertools.islice(stage.method.upcoming_sizes(), stage.rounds)

    def run(self, allowance: Allowance) -> Rounds:
        self._settle_stage_rounds(allowance.rounds)
        rounds_left = allowance.rounds
        while rounds_left:
            stage = self._build_stage(self._stages_done)
            rounds = min(stage.rounds, rounds_left)
            try:
                yield from stage.method.run(replace(allowance, rounds=rounds))
            finally:
                # A run that is stopped within a stage keeps that stage's answers too.
                self.path += stage.method.path[1:]
            self._stages_done += 1
            rounds_left -= rounds

    def _settle_stage_rounds(self, rounds: int | None) -> None:
        """If the stages were given without their length, divide the run's rounds among them.

        The length then stays, so a run that later gets more rounds adds stages.
        """
        if self._stage_rounds or not self._stages or not rounds:
            return
        steps_per_stage = max(1, rounds // self._stages // self.rounds_per_step)
        self._stage_rounds = steps_per_stage * self.rounds_per_step

    def _build_stage(self, k: int) -> _Stage:
        """Set up stage k, to begin at the latest answer.

        Raises:
            ProblemError: If the stage's rounds or options are wrong.
        """
        if self._schedule:
            last = len(self._schedule) - 1  # Any further stages repeat it.
            changes = dict(self._schedule[min(k, last)])
        else:
            changes = self._practical_options(growth=2**k)

        rounds = changes.pop("rounds", self._stage_rounds or DEFAULT_STAGE_ROUNDS)
        if not isinstance(rounds, int) or rounds < 1 or rounds % self.rounds_per_step:
            raise ProblemError(
                f"a stage's rounds must be a positive multiple of {self.rounds_per_step}, "
                f"not {rounds!r}"
            )
        if "variable_scales" in changes or "constraint_scales" in changes:
            raise ProblemError(f"options.schedule.{k}: the scales are the same in every stage")

        options = self.Base.Options.checked(self._base_options | changes, f"options.schedule.{k}")
        task = replace(self.task, start=self.path[-1])
        return _Stage(self.Base(task, options), rounds)


class RestartedSliding(Restarted):
    """Sliding in stages. Each doubles the batches and rho^2 (sec:exp-restart)."""

    Base = Sliding
    Options = RestartedSlidingOptions

    def _practical_options(self, growth: int) -> dict[str, Any]:
        return {
            "primal_batch": self._base_options["primal_batch"] * growth,
            "dual_batch": self._base_options["dual_batch"] * growth,
            "dual_scale": self._base_options["dual_scale"] * growth**0.5,
        }


class RestartedMirrorProx(Restarted):
    """Mirror-Prox in stages. Each doubles the batch and alpha^2."""

    Base = MirrorProx
    Options = RestartedMirrorProxOptions
    rounds_per_step = MirrorProx.rounds_per_step

    def _practical_options(self, growth: int) -> dict[str, Any]:
        return {
            "batch": self._base_options["batch"] * growth,
            "balance": self._base_options["balance"] * growth**0.5,
        }
