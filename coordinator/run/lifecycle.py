"""A whole run as one generator of requests: the checks, the driver, and the stored result."""

import contextlib
from typing import NamedTuple

from coordinator.journal import Journal
from coordinator.journal.disk import write_whole
from coordinator.journal.records import ErrorRecord
from coordinator.problem import Problem
from coordinator.problem.reading import AnswerReader
from coordinator.result_fields import ResultRecord
from coordinator.results.result import Result, result_from_record, to_json
from coordinator.run.driver import Driver
from coordinator.run.live_calls import LiveCalls
from coordinator.run.logs import latest_log
from coordinator.run.progress import Callback, Observer, StepReporter, observe_nothing
from coordinator.run.requests import Requests
from coordinator.run.simulator_check import check_edited_simulator
from coordinator.run.time_limit import TimeLimit
from coordinator.run.warm_start import reuse_calls
from coordinator.run.workers import Workers
from protocol import JournalError, SimulatorError, ZoslideError


class FinishedRun(NamedTuple):
    """A run's result, and those of its warnings that have not been issued yet."""

    result: Result
    warnings: list[str]


def run_to_result(
    problem: Problem,
    journal: Journal,
    reader: AnswerReader,
    workers: Workers,
    *,
    began: float,
    max_failure_rate: float | None,
    callback: Callback | None = None,
    observer: Observer = observe_nothing,
    trust_simulator: bool = False,
) -> Requests[FinishedRun]:
    """Run a problem to its end, yielding a request whenever calls are needed.

    Args:
        problem: What is to be solved.
        journal: The run's journal, which has a header of this problem and may hold rounds too.
        reader: A new reader of the problem's answers, told the outputs that the journal names.
        workers: Whoever answers the requests.
        began: When the time limit began to count, by `time.monotonic`.
        max_failure_rate: The share of calls that may fail, if the user set one.
        callback: The user's, which is told of each new step and may end the search.
        observer: Shown the history whenever answers have arrived.
        trust_simulator: Whether to accept an edited simulator without repeating stored calls.

    Raises:
        ZoslideError: Whatever stops the run. Its message is journalled first.
    """
    history = journal.history
    try:
        time_limit = TimeLimit(problem.search, history, workers, began)
        yield from check_edited_simulator(problem, journal, reader, workers, trust_simulator)
        has_calls = bool(history.warm_start.calls or history.rounds)
        if problem.search.warm_start and not has_calls:
            yield from reuse_calls(problem, journal, reader, workers)

        earlier_notes = set(history.notes)
        live_calls = LiveCalls(journal, reader, workers, problem.names, max_failure_rate, observer)
        reporter = StepReporter(problem, journal, callback)
        driver = Driver(problem, journal, reader, workers, live_calls, time_limit, reporter)
        stored_result = yield from driver.run()
    except ZoslideError as error:
        _record_error(error, journal)
        raise

    result = result_from_record(stored_result, history)
    if history.folder:
        write_whole(history.folder / "result.json", to_json(result))
    # The notes that came with new answers were issued as they arrived.
    issued = history.notes - earlier_notes
    return FinishedRun(result, [text for text in _warnings_of(stored_result) if text not in issued])


def _record_error(error: ZoslideError, journal: Journal) -> None:
    """Journal why the run stopped. A simulator's error is first made to name its latest log."""
    folder = journal.history.folder
    if folder and isinstance(error, SimulatorError):
        log = latest_log(folder)
        if log is not None:
            error.args = (f"{error}\nWhat the simulator last printed is in {log}",)
    with contextlib.suppress(JournalError):  # The journal itself may be what failed.
        journal.append(ErrorRecord(str(error)))


def _warnings_of(result: ResultRecord) -> list[str]:
    """The warnings of a result, or of each of its points, in order and without repeats."""
    texts = []
    for answer in result.get("points") or [result]:
        texts += answer["warnings"]
    return list(dict.fromkeys(texts))
