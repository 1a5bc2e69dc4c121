"""Begin or continue a run in this process, with an oracle to make its calls."""

import contextlib
import functools
import sys
import time
import traceback
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

from coordinator.backend import adopt_remote_goal, open_oracle
from coordinator.journal import Journal
from coordinator.journal.store import MEMORY_ROOM
from coordinator.problem import Problem
from coordinator.problem.reading import AnswerReader
from coordinator.results.result import Result
from coordinator.run.budget import planned_sizes
from coordinator.run.header import begin_or_match
from coordinator.run.lifecycle import FinishedRun, run_to_result
from coordinator.run.logs import logs_folder, remove_empty_logs
from coordinator.run.progress import Callback, Observer, observe_nothing
from coordinator.run.requests import Requests
from coordinator.run.workers import Workers
from protocol import Execution, Oracle, ProblemError, RunWarning


def solve(
    problem: Problem,
    execution: Execution,
    folder: Path | None = None,
    *,
    file: Path | None = None,
    must_be_new: bool = False,
    began: float | None = None,
    callback: Callback | None = None,
    observer: Observer = observe_nothing,
    trust_simulator: bool | np.bool_ = False,
) -> Result:
    """Run a problem to its result, going on from `folder` if that holds a run of the same one.

    Args:
        problem: What is to be solved.
        execution: Where and how the calls are to run.
        folder: The run directory, or None to keep the journal in memory.
        file: The problem file that the problem came from, if any.
        must_be_new: Whether to refuse a folder that holds rounds, even of the same problem.
        began: When the time limit began to count, by `time.monotonic`. By default it is now.
        callback: The user's, which is told of each new step and may end the search.
        observer: Shown the history whenever answers have arrived.
        trust_simulator: Whether to accept an edited simulator without repeating stored calls.
    """
    if began is None:
        began = time.monotonic()
    if folder is not None:
        folder = folder.absolute()  # The simulator may change the working folder.

    # A faulty problem is refused before a server is waited for, and checked again with its goal.
    planned_sizes(problem)
    problem = adopt_remote_goal(problem, execution)
    first_round_calls = planned_sizes(problem)[0]

    with contextlib.ExitStack() as stack:
        journal = stack.enter_context(contextlib.closing(open_journal(problem, folder)))
        if folder is not None:
            stack.callback(remove_empty_logs, folder)
        begin_or_match(journal, problem, execution, file, must_be_new)

        @functools.cache
        def get_oracle() -> Oracle:
            """The oracle, opened when it is first needed. A run that is only replayed has none."""
            logs = None if folder is None else logs_folder(folder)
            oracle = open_oracle(problem.simulator, execution, journal.history.header.id, logs=logs)
            stack.enter_context(oracle)
            oracle.expect(first_round_calls)
            oracle.info()  # This waits until it can take a call.
            return oracle

        run = run_to_result(
            problem,
            journal,
            AnswerReader(problem, journal.history.outputs),
            Workers(lambda: get_oracle().capacity()),
            began=began,
            max_failure_rate=execution.max_failure_rate,
            callback=callback,
            observer=observer,
            trust_simulator=bool(trust_simulator),
        )
        stack.enter_context(contextlib.closing(run))
        finished = _answer_requests(run, get_oracle)

    issue_warnings(finished.warnings)
    return finished.result


def _answer_requests(run: Requests[FinishedRun], get_oracle: Callable[[], Oracle]) -> FinishedRun:
    """Send each of the run's requests to the oracle, and the oracle's answers back to the run."""
    try:
        request = next(run)
        while True:
            arrivals = get_oracle().evaluate(request.batch, request.calls)
            del request  # Two large rounds must never be held at once.
            with contextlib.closing(arrivals):  # If the run stops, this abandons the other calls.
                request = run.send(arrivals)
    except StopIteration as end:
        return end.value


def open_journal(problem: Problem, folder: Path | None, room: float = MEMORY_ROOM) -> Journal:
    """The `Journal` for a run of this problem, which may not overwrite its own warm start."""
    warm_start = problem.search.warm_start
    if warm_start and folder and Path(warm_start).resolve() == folder.resolve():
        raise ProblemError(f"warm_start names {folder}, where this run would go. Choose another")
    return Journal(folder, room)


def issue_warnings(messages: list[str]) -> None:
    """Issue a `RunWarning` for each message, pointing at the user's line that began the run."""
    stack_level = 1
    for frame, _ in traceback.walk_stack(sys._getframe()):
        if not frame.f_globals.get("__name__", "").startswith("coordinator."):
            break
        stack_level += 1
    for message in messages:
        warnings.warn(message, RunWarning, stacklevel=stack_level)
