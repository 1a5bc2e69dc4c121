"""Turn the simulator's outputs into the goals' columns, and keep what the result will need."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from coordinator.inference.observations import SearchObservations
from coordinator.journal.table import RoundTable
from coordinator.problem import Problem
from coordinator.problem.goals import CompiledGoals
from coordinator.problem.limits import variants
from coordinator.problem.reading import AnswerReader
from coordinator.results.failure_marks import FailureMarkDetector
from coordinator.results.recent_calls import RecentCalls
from protocol import Floats, QueryBatch


class TrackedVariant:
    """One variant of the problem. A frontier has one for each value of its limit.

    Attributes:
        problem: The problem, with the limit at that value.
        observations: What the run has seen of its goals.
    """

    def __init__(self, problem: Problem, reader: AnswerReader) -> None:
        self.problem = problem
        self.observations = SearchObservations()
        self._reader = reader

    @cached_property
    def goals(self) -> CompiledGoals:
        """Its objective and constraints. They are known once a call has shown the outputs."""
        return self._reader.goals_of(self.problem)


class GoalTracker:
    """Sees every call of a run, on its way from the simulator to the method.

    Attributes:
        problem: The problem as the user stated it.
        variants: One for each value of a frontier's limit, or else just one.
        failure_marks: Watches for outputs that are too large to be meant.
        recent_calls: Some calls of the latest rounds of the search.
    """

    def __init__(self, problem: Problem, reader: AnswerReader) -> None:
        self.problem = problem
        self.variants = [TrackedVariant(variant, reader) for variant in variants(problem)]
        self.failure_marks = FailureMarkDetector()
        self.recent_calls = RecentCalls()

    @property
    def goals(self) -> CompiledGoals:
        """The first variant's goals, which the journal and a callback follow."""
        return self.variants[0].goals

    def add_round(self, batch: QueryBatch, table: RoundTable) -> Floats:
        """Take in a round of the search, and return its columns for the method.

        Args:
            batch: The table's batch, in the search's coordinates.
            table: The round's calls and outputs, in the user's values.

        Returns:
            A row for each call, with each variant's columns side by side.
        """
        self.recent_calls.add(batch, table)

        def points() -> Floats:
            return table.batch.points_of(table.batch.select(None))

        columns = self._columns_by_variant(table.values, points)
        for variant, own_columns in zip(self.variants, columns, strict=True):
            variant.observations.add_round(batch, own_columns)
        return _side_by_side(columns)

    def add_calls(self, outputs: Floats, points: Callable[[], Floats]) -> Floats:
        """Take in other calls, such as those of validation or of an earlier run.

        Only their ranges are kept. The columns are returned as from `add_round`.

        Args:
            outputs: The simulator's own outputs, of shape (calls, outputs).
            points: Gives the calls' points in the user's values. They can be large, and are built
                only if a goal names a variable.
        """
        columns = self._columns_by_variant(outputs, points)
        for variant, own_columns in zip(self.variants, columns, strict=True):
            variant.observations.ranges.add(own_columns)
        return _side_by_side(columns)

    def _columns_by_variant(self, outputs: Floats, points: Callable[[], Floats]) -> list[Floats]:
        return [variant.goals.columns(outputs, points) for variant in self.variants]


def _side_by_side(tables: list[Floats]) -> Floats:
    """Join tables of the same calls, without copying a lone one."""
    if len(tables) == 1:
        return tables[0]
    return np.hstack(tables)
