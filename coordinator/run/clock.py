"""Hold a run to its time limit. Each choice is stored with its round, so a resume replays it."""

import math
import time
from dataclasses import asdict
from datetime import datetime
from typing import Any

from coordinator.journal import History, StoredRound
from coordinator.methods.allowance import RoundPlan
from coordinator.methods.base import LEAST_VALIDATION, Allowance, Pace
from coordinator.methods.messages import PlanRequest
from coordinator.problem.settings import SearchSettings
from coordinator.run.rounds import RoundSource
from protocol import ProblemError

WAITS = "simulation", "waiting", "transport"
RECENT = 3
"""The rounds that tell the pace. Workers come and go, and calls slow down as the point moves."""
STOPPING = 0.2
"""Stopping the workers takes about this share of the time that starting them did."""
FINISHING = 2
"""Composing the result takes about as long as this many inner loops."""


class Clock:
    def __init__(
        self, search: SearchSettings, history: History, source: RoundSource, began: float
    ) -> None:
        """`began` is when this process took the run up, by `time.monotonic`."""
        self._search, self._history, self._source = search, history, source
        self._origin, self._waited = began - history.seconds, 0.0
        self._due = datetime.fromisoformat(search.until).timestamp() if search.until else math.inf
        self.choice: dict[str, Any] = {}
        """What to store with the next round."""
        if self._due < time.time() and not history.rounds:
            raise ProblemError(f"until is {search.until}, which has passed")

    def _next_stored(self) -> StoredRound | None:
        return next(iter(self._history.rounds[self._source.position :]), None)

    def _pace(self) -> Pace | None:
        limit = self._search.time_limit or self._history.legs[-1].seconds or math.inf
        if limit == self._due == math.inf:
            return None
        began, history = time.monotonic(), self._history
        slots = max(1, self._source.slots())
        self._waited += time.monotonic() - began
        timed = [(each.size, each.step["timing"]) for each in history.rounds if each.step]
        own = next((t["planning"] + t["inner"] for _, t in reversed(timed) if t["inner"]), 0.0)
        # The latest round is not yet stored, since its inner loop is what asks.
        latest = self._source.timing if history.rounds and not history.rounds[-1].step else {}
        timed += [(history.rounds[-1].size, latest)] if latest else []
        waves = sum(math.ceil(size / t["slots"]) for size, t in timed[-RECENT:])
        seconds = sum(t[k] for _, t in timed[-RECENT:] for k in WAITS)
        used = max(
            time.monotonic() - self._origin, history.seconds + sum(latest.get(k, 0) for k in WAITS)
        )
        left = min(limit - used, self._due - time.time())
        left -= STOPPING * self._source.start_seconds + FINISHING * own
        return Pace(left, slots, seconds / waves if waves else 0.0, own)

    def waited(self) -> float:
        """The seconds that went on starting workers, since this was last asked."""
        seconds, self._waited = self._waited, 0.0
        return seconds

    def stage(self, request: PlanRequest) -> RoundPlan | None:
        fixed, choose = request.untimed, request.timed
        self.choice = {}
        if stored := self._next_stored():
            if stored.validation or not stored.stage:
                return None if stored.validation else fixed
            outlook = Allowance(**stored.stage["outlook"])
            return RoundPlan(stored.stage["calls"], stored.stage["progress"], outlook)
        stage = choose(pace) if (pace := self._pace()) else fixed
        self.choice = {"stage": asdict(stage)} if pace and stage else {}
        return stage

    def validation(self, allowance: Allowance, points: int) -> int:
        """Its calls take up the time that is left."""
        self.choice = {}
        if (stored := self._next_stored()) and stored.validation:
            return min(stored.size, allowance.validation)
        pace = None if stored or self._search.validation_calls else self._pace()
        if not (pace and pace.wave_seconds):
            return allowance.validation
        calls = max(points * LEAST_VALIDATION, pace.slots * pace.waves_in(pace.left))
        return min(calls, allowance.validation)
