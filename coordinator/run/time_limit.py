"""Hold a run to its time limit, by sizing each round to the time that is left.

The clock is read only for a new round. What it decided is stored with that round, and a replay
takes the decision from there, so that the method asks for the same calls again.
"""

import math
import time
from dataclasses import dataclass
from datetime import datetime

from coordinator.journal import History, StoredRound
from coordinator.journal.timing import OracleTiming
from coordinator.methods.allowance import LEAST_VALIDATION, Pace, RoundPlan
from coordinator.methods.messages import PlanRequest
from coordinator.problem.settings import SearchSettings
from coordinator.run.workers import Workers
from protocol import ProblemError

RECENT_ROUNDS = 3
"""The rounds that tell the pace. Workers come and go, and calls slow down as the point moves."""
STOPPING_SHARE = 0.2
"""Stopping the workers takes about this share of the time that starting them did."""
FINISHING_ROUNDS = 2
"""Composing the result takes about as long as the coordinator's own work in this many rounds."""


@dataclass(frozen=True)
class PlanDecision:
    """The answer to a method's request for a plan.

    Attributes:
        plan: The next round's plan, or None if the search must end.
        by_clock: Whether it depends on the time, and so must be journalled.
    """

    plan: RoundPlan | None
    by_clock: bool


class TimeLimit:
    """Decides the size of each round. A run without a limit gets the sizes that its budget gives.

    Args:
        search: The settings: `time_limit` in seconds for the whole run, the deadline `until`, and
            `validation_calls`.
        history: The run. Its stored rounds have used some of the time, and tell the pace.
        workers: Whoever makes the calls.
        began: When this process took the run up, by `time.monotonic`.

    Raises:
        ProblemError: If the deadline of a new run has passed already.
    """

    def __init__(
        self, search: SearchSettings, history: History, workers: Workers, began: float
    ) -> None:
        self._search = search
        self._history = history
        self._workers = workers
        # When the run would have begun had it never stood still, by `time.monotonic`.
        self._origin = began - history.seconds
        # In seconds since 1970.
        self._deadline = math.inf
        if search.until:
            self._deadline = datetime.fromisoformat(search.until).timestamp()
        if self._deadline < time.time() and not history.rounds:
            raise ProblemError(f"until is {search.until}, which has passed")

    def plan_round(
        self, request: PlanRequest, upcoming: StoredRound | None, unrecorded: OracleTiming | None
    ) -> PlanDecision:
        """Decide the size of the search's next round.

        Args:
            request: What the method would do, with and without a time limit.
            upcoming: The stored round that is to be replayed next, if there is one.
            unrecorded: The timing of the round before, if its step is not in the journal yet.
        """
        if upcoming is not None:
            return _replayed_decision(request, upcoming)
        pace = self.pace(unrecorded)
        if pace is None:
            return PlanDecision(request.untimed, by_clock=False)
        return PlanDecision(request.timed(pace), by_clock=True)

    def validation_calls(self, allowed: int, points: int, upcoming: StoredRound | None) -> int:
        """Decide the size of the validation round, which takes up the time that is left.

        Args:
            allowed: The most calls that the budget allows it.
            points: How many points share it.
            upcoming: The stored round that is to be replayed next, if there is one.
        """
        if upcoming is not None:
            return min(upcoming.size, allowed) if upcoming.validation else allowed
        if self._search.validation_calls:
            return allowed
        pace = self.pace(unrecorded=None)
        if pace is None or not pace.wave_seconds:
            return allowed
        calls_in_time = pace.slots * pace.waves_in(pace.left)
        return min(max(points * LEAST_VALIDATION, calls_in_time), allowed)

    def pace(self, unrecorded: OracleTiming | None) -> Pace | None:
        """The time that is left and the speed of the latest rounds, or None if there is no limit.

        Args:
            unrecorded: The timing of the latest round, if its step is not in the journal yet. A
                method plans its next round before the step of the last one is stored.
        """
        limit = self._search.time_limit or self._history.grants[-1].time_limit or math.inf
        if limit == math.inf and self._deadline == math.inf:
            return None
        slots = max(1, self._workers.slots())
        own_seconds = self._own_seconds()

        # Rounds that a user ran for an `Optimizer` may have taken longer than this process has.
        in_rounds = self._history.seconds
        if unrecorded is not None:
            in_rounds += sum(_oracle_parts(unrecorded))
        used = max(time.monotonic() - self._origin, in_rounds)

        left = min(limit - used, self._deadline - time.time())
        left -= STOPPING_SHARE * self._workers.start_seconds + FINISHING_ROUNDS * own_seconds
        return Pace(left, slots, self._wave_seconds(unrecorded), own_seconds)

    def _own_seconds(self) -> float:
        """The coordinator's own time in the latest stored round that had an inner loop."""
        for stored in reversed(self._history.rounds):
            if stored.timing is not None and stored.timing.inner:
                return stored.timing.planning + stored.timing.inner
        return 0.0

    def _wave_seconds(self, unrecorded: OracleTiming | None) -> float:
        """The mean time of one call on each slot in the latest rounds, or 0 before any round."""
        rounds = self._history.rounds
        timed_rounds: list[tuple[int, OracleTiming]] = [
            (stored.size, stored.timing) for stored in rounds if stored.timing is not None
        ]
        if unrecorded is not None:
            timed_rounds.append((rounds[-1].size, unrecorded))

        waves = 0
        seconds: list[float] = []
        for calls, timing in timed_rounds[-RECENT_ROUNDS:]:
            waves += math.ceil(calls / timing.slots)
            seconds += _oracle_parts(timing)
        return sum(seconds) / waves if waves else 0.0


def _oracle_parts(timing: OracleTiming) -> list[float]:
    """The three parts of the time that was spent waiting for a round's calls."""
    return [timing.simulation, timing.waiting, timing.transport]


def _replayed_decision(request: PlanRequest, stored: StoredRound) -> PlanDecision:
    """The decision that led to a stored round."""
    if stored.validation:
        return PlanDecision(None, by_clock=False)
    if stored.plan is None:
        return PlanDecision(request.untimed, by_clock=False)
    return PlanDecision(stored.plan, by_clock=True)
