"""Searches of one problem, from several starts or with several choices. The worse drop out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from coordinator.methods.portfolio.entrants import ROUNDS_TO_JUDGE, tasks_by_choice, tasks_by_start
from coordinator.methods.portfolio.local_search import LocalSearch, Position
from coordinator.methods.task import Task
from protocol import Floats

FIRST_DROPOUT = 0.4
"""The share of the rounds after which searches begin to drop out. Early leads mean little."""
LAST_DROPOUT = 0.85
"""The share of the rounds after which one is left, so that it can refine its answer alone."""
MERGE_DISTANCE = 0.1
"""Searches this near each other, in length scales, are in one basin, and the worse one stops."""
DISTINCT_ANSWER_DISTANCE = 0.25
"""Answers must lie this far apart, in length scales, to be reported as alternatives."""
VIOLATION_DIVISOR = 0.1
"""A sure violation's cost is divided by this, so that a cheap infeasible search cannot lead."""
GENEROUS_EXTRAPOLATION = 10.0
"""A dropped search was a real rival if this many times its recent gain would have made it lead."""


@dataclass(eq=False)
class Entrant:
    """One search of a race.

    Attributes:
        task: Its start and region.
        search: The search itself.
        variant: Which value of a frontier it serves. The task itself is 0.
        rounds: How many rounds it has had a share of.
        reused_calls: The calls of stored rounds that it was shown before it began.
        planned_calls: The calls that its run was to reach, reused ones included, when it last had
            a turn. It is 0 before its first.
    """

    task: Task
    search: LocalSearch
    variant: int
    rounds: int = 0
    reused_calls: int = 0
    planned_calls: int = 0

    @property
    def has_seen_calls(self) -> bool:
        return bool(self.reused_calls or self.planned_calls)

    @property
    def has_position(self) -> bool:
        return self.search.position() is not None


class Race:
    """The searches of one problem, thinned round by round as in successive halving.

    Attributes:
        entrants: Those that are still running, with the leader first.
        dropped_failing: Whether a search was dropped because all its calls failed.
        dropped_promising: Whether one was dropped that might soon have led.
    """

    def __init__(self, task: Task, variant: int, search_class: type[LocalSearch]) -> None:
        self._starts = task.starts
        self._variant = variant
        self._search_class = search_class
        self.entrants = [self._enter(each) for each in tasks_by_start(task)]
        self._field_size = len(self.entrants)
        self._beaten: list[Entrant] = []
        self.dropped_failing = False
        self.dropped_promising = False

    def _enter(self, task: Task) -> Entrant:
        return Entrant(task, self._search_class(task), self._variant)

    def begin(self, round_sizes: Sequence[int]) -> None:
        """Get ready for rounds with so many calls for this race.

        Searches that know nothing yet are divided by their choices, as far as the rounds allow.
        """
        if not self.entrants[0].has_seen_calls:
            self.entrants = self._divided_by_choice(round_sizes)
        self._field_size = len(self.entrants)
        for entrant in self.entrants:
            entrant.search.reopen()

    def _divided_by_choice(self, round_sizes: Sequence[int]) -> list[Entrant]:
        midway = (FIRST_DROPOUT + LAST_DROPOUT) / 2
        early_rounds = round_sizes[: int(midway * len(round_sizes))]
        sizes_per_start = [size // self._starts for size in early_rounds]
        least_calls = self._search_class.least_calls
        entrants = []
        for entrant in self.entrants:
            for task in tasks_by_choice(entrant.task, sizes_per_start, least_calls):
                entrants.append(self._enter(task))
        return entrants

    def thin(self, progress: float) -> None:
        """Drop the searches that have no place, once this share of the rounds is done."""
        running = [each for each in self.entrants if each.has_position or not each.rounds]
        if not running:
            self.entrants = self.entrants[:1]
            return
        if len(running) < len(self.entrants):
            self.dropped_failing = True
        if len(running) > 1 and any(each.has_position for each in running):
            running = self._best_of(running, self._places(running, progress))
        self.entrants = running

    def _places(self, running: list[Entrant], progress: float) -> int:
        """How many searches may go on. The number falls geometrically from the whole field to 1."""
        too_early = any(each.rounds < ROUNDS_TO_JUDGE for each in running)
        if too_early and progress < LAST_DROPOUT:
            return self._field_size
        remaining = (LAST_DROPOUT - progress) / (LAST_DROPOUT - FIRST_DROPOUT)
        return math.ceil(self._field_size ** np.clip(remaining, 0, 1))

    def _best_of(self, running: list[Entrant], places: int) -> list[Entrant]:
        """Those that keep a place, with the leader first."""
        placed = [each for each in running if each.has_position]
        penalties = np.max([each.search.standing().penalties for each in placed], axis=0)
        # Until the last cut, a search that is gaining fast is credited with as much again.
        extrapolation = 1.0 if places > 1 else 0.0
        ranked = sorted(running, key=lambda each: _merit(each, penalties, extrapolation))
        if self._starts > 1:
            ranked = _distinct(ranked, MERGE_DISTANCE)
        else:
            _lead_off_plateaus(ranked[0], placed)

        kept = ranked[:places]
        dropped = ranked[places:]
        self._beaten = dropped + self._beaten
        leading_merit = _merit(ranked[0], penalties)
        if any(_merit(each, penalties, GENEROUS_EXTRAPOLATION) < leading_merit for each in dropped):
            self.dropped_promising = True
        return sorted(kept, key=lambda each: _merit(each, penalties))

    def finishers(self) -> list[Entrant]:
        """The winner, and with several starts the others that ended somewhere else."""
        placed = [each for each in (*self.entrants, *self._beaten) if each.has_position]
        return _distinct(placed, DISTINCT_ANSWER_DISTANCE)[: self._starts]


def _merit(entrant: Entrant, penalties: Floats, extrapolation: float = 0.0) -> tuple[bool, float]:
    """The key that ranks searches, best first.

    A search that cannot meet a limit comes after all that can, whatever it saves. Otherwise its
    penalised cost decides, less `extrapolation` times what it has lately gained.
    """
    if not entrant.has_position:
        return True, np.inf
    standing = entrant.search.standing()
    cost = standing.cost + extrapolation * min(standing.recent_change, 0)
    violation_cost = penalties @ standing.violations / VIOLATION_DIVISOR
    return standing.is_stuck, float(cost + violation_cost)


def _lead_off_plateaus(leader: Entrant, entrants: list[Entrant]) -> None:
    """Have a search on a plateau try the settings that the leader found with other choices."""
    lead = leader.search.position()
    if lead is None or lead.is_on_plateau:
        return
    for entrant in entrants:
        position = entrant.search.position()
        if position and position.is_on_plateau:
            entrant.search.suggest(lead.incumbent)


def _distinct(entrants: list[Entrant], distance: float) -> list[Entrant]:
    """Without those that stand within `distance` length scales of an earlier one."""
    kept = []
    taken: list[Floats] = []
    for entrant in entrants:
        position = entrant.search.position()
        if position is None:
            kept.append(entrant)
        elif not any(_is_near(position, point, distance) for point in taken):
            kept.append(entrant)
            taken.append(position.incumbent)
    return kept


def _is_near(position: Position, point: Floats, distance: float) -> bool:
    return bool((abs(point - position.incumbent) <= distance * position.scale).all())
