"""The points that a run ends with, and the goals by which each is judged."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from coordinator.inference.validation import Seen
from coordinator.journal.table import RoundTable
from coordinator.methods.base import Outcome
from coordinator.problem import Problem
from coordinator.problem.goals import Goals
from coordinator.problem.limits import variants
from coordinator.problem.points import baseline_point, listed_points, start_within
from coordinator.problem.reading import Reader
from coordinator.results.marks import Marks
from coordinator.results.recent import Recent
from protocol import Floats, QueryBatch


class View:
    """The calls, as one statement of the problem sees them. A frontier has one for each value."""

    def __init__(self, problem: Problem, reader: Reader) -> None:
        self.problem, self._reader, self.seen = problem, reader, Seen()

    @cached_property
    def goals(self) -> Goals:
        return self._reader.goals_of(self.problem)


class Views(list[View]):
    def __init__(self, problem: Problem, reader: Reader) -> None:
        super().__init__(View(each, reader) for each in variants(problem))
        self.problem, self.marks, self.recent = problem, Marks(), Recent()

    def columns(
        self, values: Floats, points: Callable[[], Floats], batch: QueryBatch | None = None
    ) -> Floats:
        """What a method gets of the simulator's outputs: each view's columns, side by side."""
        found = [view.goals.columns(values, points) for view in self]
        for view, columns in zip(self, found, strict=True):
            view.seen.add_round(batch, columns) if batch else view.seen.ranges.add(columns)
        return np.hstack(found) if len(found) > 1 else found[0]

    def add_round(self, batch: QueryBatch, table: RoundTable) -> Floats:
        """A round of the search. `batch` is the table's, in the method's coordinates."""
        self.recent.add(batch, table)
        return self.columns(table.values, lambda: table.batch.points_of(batch.select(None)), batch)


@dataclass(frozen=True)
class Candidate:
    role: str
    """One of answer, alternative and baseline."""
    x: Floats
    view: View
    outcome: Outcome | None = None


def candidates(
    problem: Problem, views: Views, outcomes: list[Outcome], start: Floats
) -> list[Candidate]:
    """The answers come first. They are chosen before validation, which therefore has no bias."""
    space, others = problem.space, []
    answers = [Candidate("answer", x, views[0]) for x in listed_points(problem)]
    for variant, view in enumerate(views * (not answers)):
        own = [each for each in outcomes if each.variant == variant]
        if own:
            answers.append(Candidate("answer", space.decode(own[0].last.x), view, own[0]))
        else:
            x = space.decode(start_within(view.problem, space.encode(start))) if variant else start
            answers.append(Candidate("answer", x, view))
        others += [Candidate("alternative", space.decode(e.last.x), view, e) for e in own[1:]]
    baseline = baseline_point(problem)
    ending = [] if baseline is None else [Candidate("baseline", baseline, views[0])]
    return [*answers, *others * (len(views) == 1), *ending]
