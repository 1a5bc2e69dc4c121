"""Spend a run's grants of budget, replaying whatever the journal already holds of them."""

import numpy as np

from coordinator.journal import Journal
from coordinator.journal.records import FinishedRecord
from coordinator.problem import Problem
from coordinator.problem.reading import AnswerReader
from coordinator.result_fields import ResultRecord
from coordinator.results.compose import compose_result
from coordinator.run.blas import one_blas_thread
from coordinator.run.budget import with_spare_calls
from coordinator.run.grants import asks_for_more, halted_with_calls_left, next_grant
from coordinator.run.live_calls import LiveCalls
from coordinator.run.method_state import MethodState
from coordinator.run.progress import StepReporter
from coordinator.run.replay import ReplayDiverged
from coordinator.run.requests import Requests
from coordinator.run.rounds import RoundRunner
from coordinator.run.search_loop import SearchLoop
from coordinator.run.time_limit import TimeLimit
from coordinator.run.validation_round import ValidatedPoints, run_validation
from coordinator.run.workers import Workers
from protocol import Floats


class Driver:
    """Takes a run from wherever its journal ends to a result.

    A run is a list of grants of budget, and most runs have just one. Each grant pays for a search
    and then for a validation round. A grant either begins a new method, or lets the method of the
    grant before search on.

    Args:
        problem: What is being solved, with the totals that the user allows now.
        journal: The run's journal, which has a header of this problem.
        reader: Picks out the outputs that the goals read.
        workers: Whoever makes the calls.
        live_calls: Gets the calls that the journal lacks.
        time_limit: Decides the size of each round.
        reporter: Journals each step, and tells the user's callback.
    """

    def __init__(
        self,
        problem: Problem,
        journal: Journal,
        reader: AnswerReader,
        workers: Workers,
        live_calls: LiveCalls,
        time_limit: TimeLimit,
        reporter: StepReporter,
    ) -> None:
        self._problem = problem
        self._journal = journal
        self._history = journal.history
        self._reader = reader
        self._workers = workers
        self._live_calls = live_calls
        self._time_limit = time_limit
        self._reporter = reporter

    def run(self) -> Requests[ResultRecord]:
        """Finish the stored grants, and then spend whatever the problem allows beyond them."""
        history = self._history
        # Only a halt from an earlier process is resumed. One that is still to come ends the run.
        resumes_halt = halted_with_calls_left(history)
        if history.result and not (resumes_halt or self._asks_for_more()):
            return history.result

        if not history.grants:
            self._grant_to_new_method()
        # This repeats only if a replay diverges, which a new method cannot do.
        while True:
            try:
                return (yield from self._run_latest_method(resumes_halt))
            except ReplayDiverged:
                # The stored calls are not lost: the new method is shown them, and its grant is of
                # all the budget that is left.
                self._grant_to_new_method()
                resumes_halt = False

    def _asks_for_more(self) -> bool:
        return asks_for_more(self._problem, self._history.grants[-1])

    def _grant_to_new_method(self) -> None:
        """Journal a grant to a method that is to begin at the best point known so far."""
        start = self._best_known_start()
        # This method only divides the budget. The one that searches is built from the journal.
        state = self._begin_method(start, first_round=len(self._history.rounds))
        self._journal.append(next_grant(self._problem, self._history, state.method, start.tolist()))

    def _best_known_start(self) -> Floats:
        """The last stored iterate, or a warm start's point, or else the problem's own start."""
        if self._history.steps:
            return np.array(self._history.steps[-1].x)
        if self._history.warm_start.start is not None:
            return np.array(self._history.warm_start.start)
        return self._problem.space.decode(self._problem.search_start)

    def _begin_method(self, start: Floats, first_round: int) -> MethodState:
        return MethodState.begin(self._problem, self._history, self._reader, start, first_round)

    def _run_latest_method(self, resumes_halt: bool) -> Requests[ResultRecord]:
        """Run the last method that the journal began, through its grants and any further one.

        Args:
            resumes_halt: Whether to go on with the budget that a callback once left unspent.

        Raises:
            ReplayDiverged: If the method does not ask for the stored rounds.
        """
        history = self._history
        index = max(i for i, grant in enumerate(history.grants) if grant.start is not None)
        method_grant = history.grants[index]
        state = self._begin_method(np.array(method_grant.start), method_grant.first_round)
        state.recall(history, self._reader, method_grant.first_round)

        # Spend the stored grants in turn. Appending a grant to the journal adds it to the history.
        while True:
            validated = yield from self._spend_grant(index, state)
            index += 1
            if index == len(history.grants):
                if not (resumes_halt or self._asks_for_more()):
                    # Only the last grant's answer is judged. That can raise an error, which must
                    # not keep a run from searching on.
                    return self._compose_result(state, validated)
                self._journal.append(next_grant(self._problem, history, state.method, start=None))
                resumes_halt = False
            del validated  # Two large rounds must never be held at once.

    def _spend_grant(self, index: int, state: MethodState) -> Requests[ValidatedPoints]:
        """Search with the allowance of `history.grants[index]`, and validate where that ends."""
        allowance = self._history.grants[index].allowance
        rounds = RoundRunner(self._journal, index, self._reader, self._workers, self._live_calls)

        if state.method is not None and allowance.rounds:
            search = SearchLoop(
                state.method, state, rounds, self._time_limit, self._workers, self._reporter
            )
            spare_calls = yield from search.run(allowance)
            has_constraints = len(state.tracker.goals.terms) > 1
            if has_constraints:
                allowance = with_spare_calls(self._problem, allowance, spare_calls)

        validation = run_validation(
            state, allowance.validation, rounds, self._time_limit, self._journal
        )
        return (yield from validation)

    def _compose_result(self, state: MethodState, validated: ValidatedPoints) -> ResultRecord:
        """Judge the validated points, and journal the result."""
        with one_blas_thread():
            result = compose_result(
                self._history,
                state.tracker,
                validated.candidates,
                validated.table,
                validated.found_by,
            )
        self._journal.append(FinishedRecord(result))
        return result
