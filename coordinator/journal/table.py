"""The values of one round, gathered from its answers."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from protocol import Answers, Failure, Floats, OutputError, QueryBatch
from protocol.errors import describe_call


class RoundTable:
    """A round's values as they arrive."""

    def __init__(
        self, batch: QueryBatch, width: int | None, stored: Iterable[Answers] = ()
    ) -> None:
        self.batch, self.width = batch, width
        self.values = np.full((batch.size, width or 0), np.nan)
        self.extras: dict[str, Floats] = defaultdict(lambda: np.full(batch.size, np.nan))
        self.succeeded = np.zeros(batch.size, bool)
        self.forget_failures()
        for answers in stored:
            self.add(answers)

    def first_awaited(self) -> str:
        call = np.array([self.settled.argmin()])
        return describe_call(self.batch.points_of(call)[0], self.batch.seeds_of(call)[0])

    def forget_failures(self) -> None:
        self.failures: list[Failure] = []
        self.settled = self.succeeded.copy()

    def add(self, answers: Answers) -> None:
        if len(calls := answers.calls):
            if self.width is None:
                self.width = answers.values.shape[1]
                self.values = np.full((self.batch.size, self.width), np.nan)
            if answers.values.shape[1] != self.width:
                call = describe_call(
                    self.batch.points_of(calls[:1])[0], self.batch.seeds_of(calls)[0]
                )
                raise OutputError(
                    f"the simulator returned {answers.values[0].tolist()!r:.300} at {call}: "
                    f"that is {answers.values.shape[1]} outputs where {self.width} are expected"
                )
            self.values[calls], self.succeeded[calls] = answers.values, True
            for name, column in answers.extras.items():
                self.extras[name][calls] = column
        self.failures += answers.failures
        self.settled[answers.settled] = True
