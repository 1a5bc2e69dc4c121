"""The values of one round, gathered from its answers."""

from collections.abc import Iterable

import numpy as np

from protocol import Answers, Failure, Floats, OutputError, QueryBatch
from protocol.errors import describe_call


class RoundTable:
    """A row for each call of a round, filled in as the answers arrive in any order.

    Args:
        batch: The round's calls.
        width: How many outputs each call must give. With None, the first success decides.
        stored: Answers that have arrived already.

    Attributes:
        values: The outputs that the goals read, with NaN in the row of a call that has not
            succeeded. Shape (calls, width), and without columns while the width is not known.
        extras: The simulator's other outputs by name, each of shape (calls,), with NaN where a
            call gave none.
        succeeded: Which calls have their values. Shape (calls,).
        settled: Which calls have succeeded or failed for good. Shape (calls,).
        failures: The calls that failed for good, in order of arrival.
    """

    def __init__(
        self, batch: QueryBatch, width: int | None, stored: Iterable[Answers] = ()
    ) -> None:
        self.batch = batch
        self.width = width
        self.values = np.full((batch.size, width or 0), np.nan)
        self.extras: dict[str, Floats] = {}
        self.succeeded = np.zeros(batch.size, bool)
        self.settled = np.zeros(batch.size, bool)
        self.failures: list[Failure] = []
        for answers in stored:
            self.add(answers)

    def add(self, answers: Answers) -> None:
        """Fill in the rows of some finished calls.

        Raises:
            OutputError: If they have another number of outputs than the table.
        """
        if len(answers.calls):
            self._add_successes(answers)
        self.failures += answers.failures
        self.settled[answers.settled] = True

    def _add_successes(self, answers: Answers) -> None:
        width = answers.values.shape[1]
        if self.width is None:
            self.width = width
            self.values = np.full((self.batch.size, width), np.nan)
        if width != self.width:
            raise OutputError(
                f"the simulator returned {answers.values[0].tolist()!r:.300} at "
                f"{self._describe(answers.calls[0])}: "
                f"that is {width} outputs where {self.width} are expected"
            )

        self.values[answers.calls] = answers.values
        self.succeeded[answers.calls] = True
        for name, column in answers.extras.items():
            if name not in self.extras:
                self.extras[name] = np.full(self.batch.size, np.nan)
            self.extras[name][answers.calls] = column

    def forget_failures(self) -> None:
        """Count the failed calls as awaited again, so that they can be retried."""
        self.failures = []
        self.settled = self.succeeded.copy()

    def first_awaited(self) -> str:
        """The point and seed of the first call that has not settled, in words."""
        return self._describe(int(self.settled.argmin()))

    def _describe(self, call: int) -> str:
        calls = np.array([call])
        return describe_call(self.batch.points_of(calls)[0], self.batch.seeds_of(calls)[0])
