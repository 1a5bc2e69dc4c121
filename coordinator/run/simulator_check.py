"""Check that a simulator still gives the values that were stored, by repeating a few calls."""

import math

import numpy as np

from coordinator.journal import History, Journal
from coordinator.journal.calls import load_round
from coordinator.journal.records import SimulatorChangedRecord
from coordinator.journal.table import RoundTable
from coordinator.problem import Problem
from coordinator.problem.fingerprint import simulator_fingerprint
from coordinator.problem.reading import AnswerReader
from coordinator.problem.sources import sources_fingerprint
from coordinator.run.requests import CallRequest, Requests
from coordinator.run.workers import Workers
from protocol import Floats, Ints, JournalError, QueryBatch, SimulatorSpec

MOST_REPEATED_CALLS = 4
"""An edit that changes the values nearly always changes all of them, so a few calls show it."""
SLOW_CALL_SECONDS = 10.0
"""If a call can take longer, only as many are repeated as can run at once."""
REPEAT_TOLERANCE = 1e-9
"""The relative difference that is put down to rounding, as on another machine."""


def simulator_hashes(simulator: SimulatorSpec, history: History) -> tuple[str, str | None]:
    """A hash of the simulator itself, and one of the other files that it depends on.

    A run without a folder cannot be resumed later, so it is spared the search for those files.
    """
    if history.folder is None:
        return simulator_fingerprint(simulator), None
    return simulator_fingerprint(simulator), sources_fingerprint(simulator)


def check_edited_simulator(
    problem: Problem,
    journal: Journal,
    reader: AnswerReader,
    workers: Workers,
    trust_simulator: bool,
) -> Requests[None]:
    """If the simulator has been edited since the run began, accept the edit or refuse to go on.

    It is accepted if it repeats some stored values, as it does when only a crash was mended, or
    if the user says to `trust_simulator`.

    Raises:
        JournalError: If it gives other values.
    """
    header = journal.history.header
    own_hash, sources_hash = simulator_hashes(problem.simulator, journal.history)
    sources_changed = header.sources is not None and header.sources != sources_hash
    if own_hash == header.fingerprint and not sources_changed:
        return
    if not trust_simulator:
        yield from _repeat_latest_calls(journal.history, reader, workers)
    journal.append(SimulatorChangedRecord(own_hash, sources_hash))


def _repeat_latest_calls(
    history: History, reader: AnswerReader, workers: Workers
) -> Requests[None]:
    """Raise a JournalError unless a few calls of the latest round that has any give the same."""
    answered_rounds = [index for index, stored in enumerate(history.rounds) if stored.answered]
    if not answered_rounds:
        return
    loaded = load_round(history, answered_rounds[-1])
    before = RoundTable(loaded.batch, None, loaded.answers)
    slowest_seconds = max(answers.seconds.max(initial=0) for answers in loaded.answers)

    calls = choose_calls_to_repeat(np.flatnonzero(before.succeeded), slowest_seconds, workers)
    now = yield from repeat_calls(loaded.batch, calls, reader, workers)
    if not same_values(before.values[calls], now.values[calls]):
        raise JournalError(
            "the simulator has changed since the run began, and no longer gives the stored "
            "values. Undo that, begin a new run, or pass --trust-simulator to mix the two"
        )


def choose_calls_to_repeat(calls: Ints, slowest_seconds: float, workers: Workers) -> Ints:
    """A few of `calls`, evenly spaced from the first on."""
    count = MOST_REPEATED_CALLS
    if slowest_seconds > SLOW_CALL_SECONDS:
        count = min(count, max(1, workers.slots()))
    stride = math.ceil(len(calls) / count)
    return calls[::stride]


def repeat_calls(
    batch: QueryBatch, calls: Ints, reader: AnswerReader, workers: Workers
) -> Requests[RoundTable]:
    """Make some calls of a batch. They belong to no round, and are not journalled."""
    workers.start()
    arrivals = yield CallRequest(batch, calls)
    return RoundTable(batch, None, map(reader.read, arrivals))


def same_values(stored: Floats, now: Floats) -> bool:
    """Whether repeated calls gave their stored values, but for rounding."""
    return stored.shape == now.shape and np.allclose(now, stored, rtol=REPEAT_TOLERANCE, atol=0)
