"""A method, together with all else that lasts from its first round to its last."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from coordinator.journal import History
from coordinator.journal.calls import load_reused_rounds, load_round
from coordinator.journal.table import RoundTable
from coordinator.methods.base import Method
from coordinator.methods.goal_layout import GoalLayout
from coordinator.methods.messages import Iterate
from coordinator.methods.outputs import LARGEST_OUTPUT
from coordinator.methods.seeds import SeedStream
from coordinator.problem import Problem
from coordinator.problem.reading import AnswerReader
from coordinator.results.goal_tracker import GoalTracker
from coordinator.run.blas import one_blas_thread
from coordinator.run.task import new_method
from protocol import Floats, Ints, QueryBatch


@dataclass
class MethodState:
    """What carries over from one grant of budget to the next, for as long as a method goes on.

    None of it is stored. A replay builds it again, by running the method from its start.

    Attributes:
        problem: What is being solved.
        method: Its method, or None if there is nothing to search.
        start: Where the method began, in the user's values.
        seeds: The stream from which both the method and the validation rounds draw their seeds.
        tracker: Turns the simulator's outputs into the columns of the goals, and remembers what the
            result needs of them.
        iterate: The method's latest answer, or None until it has had a round.
    """

    problem: Problem
    method: Method | None
    start: Floats
    seeds: SeedStream
    tracker: GoalTracker
    iterate: Iterate | None = None

    @classmethod
    def begin(
        cls,
        problem: Problem,
        history: History,
        reader: AnswerReader,
        start: Floats,
        first_round: int,
    ) -> Self:
        """A new method at `start`, whose seeds follow those of the rounds before `first_round`."""
        if first_round:
            seeds_used = history.rounds[first_round - 1].seeds_used
        else:
            seeds_used = history.warm_start.seeds_used
        seeds = SeedStream(problem.search.seed, seeds_used)
        tracker = GoalTracker(problem, reader)
        method = new_method(problem, problem.space.encode(start), seeds, first_round)
        return cls(problem, method, start, seeds, tracker)

    def recall(self, history: History, reader: AnswerReader, first_round: int) -> None:
        """Show a new method the calls of a warm start, and of the rounds before `first_round`."""
        if self.method is None:
            return
        for batch, calls, values in _earlier_calls(history, reader, first_round):
            columns = self.tracker.add_calls(values, functools.partial(batch.points_of, calls))
            with one_blas_thread():
                search_batch = self.problem.space.search_batch(batch)
                self.method.recall(search_batch, calls, columns, self.layouts())

    def layouts(self) -> tuple[GoalLayout, ...]:
        """What the columns of each variant mean. It can be asked once a call has been answered."""
        decode = self.problem.space.decode
        return tuple(variant.goals.layout(decode) for variant in self.tracker.variants)

    def clip_outputs(self, table: RoundTable) -> None:
        """Clip a round's huge values in place, after noting them for the result's warnings."""
        self.tracker.failure_marks.add(table.values)
        table.values.clip(-LARGEST_OUTPUT, LARGEST_OUTPUT, out=table.values)


def _earlier_calls(
    history: History, reader: AnswerReader, first_round: int
) -> Iterator[tuple[QueryBatch, Ints, Floats]]:
    """The search rounds from before a method began. They also tell the reader their width.

    Yields:
        A round's batch, the numbers of its calls that can be learned from, and a row of values for
        each of those.
    """
    for batch, values in load_reused_rounds(history):
        reader.width = values.shape[1]
        yield batch, batch.select(None), values.clip(-LARGEST_OUTPUT, LARGEST_OUTPUT)

    for index, stored in enumerate(history.rounds[:first_round]):
        if stored.validation or not stored.answered:
            continue
        loaded = load_round(history, index)
        table = RoundTable(loaded.batch, reader.width, loaded.answers)
        reader.width = table.width
        # The failures of an unfinished round may be what stopped the run, and are no evidence.
        calls = np.flatnonzero(table.settled if stored.finished else table.succeeded)
        yield loaded.batch, calls, table.values[calls]
