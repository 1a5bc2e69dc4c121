"""Take a method through the rounds of its search. `methods/messages.py` has what the two say."""

import contextlib
import time
from dataclasses import dataclass

from coordinator.inference.round_estimates import estimate_round
from coordinator.journal import StoredRound
from coordinator.journal.records import RoundRecord
from coordinator.journal.timing import OracleTiming, round_timing
from coordinator.methods.allowance import Allowance, RoundPlan
from coordinator.methods.base import Method
from coordinator.methods.messages import Iterate, Message, PlanRequest, Reply, Rounds
from coordinator.run.blas import one_blas_thread
from coordinator.run.method_state import MethodState
from coordinator.run.progress import StepReport, StepReporter
from coordinator.run.requests import Requests
from coordinator.run.rounds import RoundRunner
from coordinator.run.time_limit import TimeLimit
from coordinator.run.workers import Workers
from protocol import Banks, QueryBatch


@dataclass(frozen=True)
class _PlannedRound:
    """A round that the method has asked for.

    Attributes:
        batch: Its calls, in the method's coordinates.
        timed_plan: Its plan, if the clock decided that.
        planning_seconds: How long the method took to choose it.
    """

    batch: QueryBatch
    timed_plan: RoundPlan | None
    planning_seconds: float


class SearchLoop:
    """The search that one grant of budget pays for.

    Args:
        method: The method of `state`.
        state: What lasts as long as the method does. Its `iterate` is kept up to date.
        rounds: Answers the grant's rounds.
        time_limit: Decides their sizes.
        workers: Whoever makes the calls.
        reporter: Is told of each step that the journal does not hold yet.
    """

    def __init__(
        self,
        method: Method,
        state: MethodState,
        rounds: RoundRunner,
        time_limit: TimeLimit,
        workers: Workers,
        reporter: StepReporter,
    ) -> None:
        self._method = method
        self._state = state
        self._rounds = rounds
        self._time_limit = time_limit
        self._workers = workers
        self._reporter = reporter

    def run(self, allowance: Allowance) -> Requests[int]:
        """Run rounds until the method ends, or the user's callback ends the search.

        Returns:
            The calls of the allowance that the method had no need of. After a callback has ended
            the search there are none, since the rest is kept for a resumed run.
        """
        calls_left = allowance.calls
        with contextlib.closing(self._method.run(allowance)) as search:
            planned = self._plan_round(search, unrecorded=None)
            while planned is not None:
                calls_left -= planned.batch.size
                assert calls_left >= 0, "the method overspent its budget"

                stored, new_step = yield from self._evaluate_and_step(search, planned)
                del planned  # Two large rounds must never be held at once.

                # The next batch is drawn before this step is reported, so a halt discards it.
                planned = self._plan_round(search, new_step.timing if new_step else None)
                if new_step is None:
                    halted = stored.halted  # A replay repeats what the callback decided then.
                else:
                    halted = self._reporter.report(new_step, self._state.tracker.goals)
                if halted:
                    return 0
        return calls_left

    def _plan_round(self, search: Rounds, unrecorded: OracleTiming | None) -> _PlannedRound | None:
        """Run the method up to its next batch. Returns None if it ends instead.

        Args:
            search: The running method.
            unrecorded: The timing of the round before, if its step is not in the journal yet.
        """
        began = time.perf_counter()
        waited_before = self._workers.waited_seconds

        timed_plan = None
        message = _send(search, None)
        if isinstance(message, PlanRequest):
            decision = self._time_limit.plan_round(message, self._rounds.upcoming, unrecorded)
            if decision.by_clock:
                timed_plan = decision.plan
            message = _send(search, decision.plan)
        if message is None:
            return None
        assert isinstance(message, QueryBatch), "a method yields one iterate for each batch"

        # Measuring the pace may have started the workers, which is no work of the method's.
        waited = self._workers.waited_seconds - waited_before
        return _PlannedRound(message, timed_plan, time.perf_counter() - began - waited)

    def _evaluate_and_step(
        self, search: Rounds, planned: _PlannedRound
    ) -> Requests[tuple[StoredRound, StepReport | None]]:
        """Get a round's values, and have the method take its step from them.

        Returns:
            The journal's summary of the round, and the step unless the journal holds it already.
        """
        state = self._state
        record = RoundRecord(
            batch=state.problem.space.real_batch(planned.batch),
            validation=False,
            seeds_used=state.seeds.used,
            plan=planned.timed_plan,
        )
        answered = yield from self._rounds.answer(record, self._method.expectation(planned.batch))
        table = answered.table
        stored = answered.stored
        oracle_timing = answered.timing
        state.clip_outputs(table)

        began = time.perf_counter()
        banks = Banks(planned.batch, state.tracker.add_round(planned.batch, table))
        estimates, standard_errors = estimate_round(state.tracker.goals, table.batch, table.values)
        del record, answered, table  # The inner loop may need their memory.

        iterate = _send(search, Reply(banks, state.layouts()))
        assert isinstance(iterate, Iterate), "a method yields one iterate for each batch"
        banks.release()
        state.iterate = iterate
        inner_seconds = time.perf_counter() - began

        if oracle_timing is None:
            return stored, None
        timing = round_timing(oracle_timing, planned.planning_seconds, inner_seconds)
        return stored, StepReport(iterate, stored.size, estimates, standard_errors, timing)


def _send(search: Rounds, reply: Reply | RoundPlan | None) -> Message | None:
    """Reply to the method's last message. Returns its next one, or None if it ends."""
    try:
        with one_blas_thread():
            return search.send(reply)
    except StopIteration:
        return None
