"""The problem that a run's header stores, and the few ways in which a resumed run may differ."""

import secrets
import time
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from coordinator.journal import History, Journal
from coordinator.journal.records import HeaderRecord, ProblemFile
from coordinator.problem import Problem
from coordinator.problem.file import load_problem
from coordinator.problem.record import differences, from_record, to_record
from coordinator.problem.record_types import ProblemRecord
from coordinator.run.simulator_check import simulator_hashes
from protocol import Execution, JournalError, ProblemError

TOTALS = ("budget", "rounds", "time_limit", "until")
"""The settings of a search that may be given anew when it is resumed."""
EDITABLE_IN_FILE = frozenset({"budget", "rounds", "time_limit", "units"})
"""The settings of a search that a resumed run takes from its problem file, if they were edited."""

RUN_ID_BYTES = 16
"""Enough that no two runs on one oracle server ever share a name."""
OLD_DEFAULT_FAILURE_RATE = 0.25
"""What a header without the key `wave` holds as `max_failure_rate` if the user gave none."""


def write_header(
    journal: Journal, problem: Problem, execution: Execution, file: Path | None
) -> None:
    """Begin a run, in place of any in this journal that has no rounds yet.

    Args:
        journal: The run's journal.
        problem: The problem, with any command-line flags applied.
        execution: Where and how the calls are to run.
        file: The problem file that the problem came from, if any.
    """
    problem_file = _problem_file(journal.history, problem, file)
    fingerprint, sources = simulator_hashes(problem.simulator, journal.history)
    header = HeaderRecord(
        id=secrets.token_hex(RUN_ID_BYTES),
        created=time.time(),
        problem=to_record(problem),
        execution=asdict(execution),
        fingerprint=fingerprint,
        sources=sources,
        file=problem_file,
    )
    journal.append(header)


def _problem_file(history: History, problem: Problem, file: Path | None) -> ProblemFile | None:
    """The file as it stands now. Without one, that of an earlier header of the same title."""
    if file is not None:
        stated_problem, stated_execution = load_problem(file)
        return ProblemFile(
            str(file.absolute()), to_record(stated_problem), asdict(stated_execution)
        )
    if history.has_header and history.header.problem["title"] == problem.title:
        return history.header.file
    return None


def begin_or_match(
    journal: Journal, problem: Problem, execution: Execution, file: Path | None, must_be_new: bool
) -> None:
    """Begin a run of the problem, or make sure that the journal's run is of this problem.

    A journal without rounds has nothing to lose, so another problem may take it over.

    Raises:
        JournalError: If the journal holds rounds of another problem, or with a larger budget, or
            holds any rounds though the run `must_be_new`.
    """
    history = journal.history
    if not history.rounds:
        is_same = history.has_header and history.header.problem == to_record(problem)
        if must_be_new or not is_same:
            write_header(journal, problem, execution, file)
        return

    folder = history.folder
    if must_be_new:
        raise JournalError(f"{folder} already holds a run. Resume it, or choose another folder")
    _refuse_changes(history.header.problem, problem, f"{folder} holds another problem")
    budget = problem.search.budget
    stored_budget = history.header.problem["budget"]
    if budget and stored_budget and budget < stored_budget:
        raise JournalError(f"{folder} holds this run with a larger budget, which cannot be lowered")


def reopen(
    folder: Path,
    *,
    budget: Any = None,
    rounds: object = None,
    time_limit: object = None,
    until: object = None,
) -> tuple[Problem, Execution]:
    """The problem and the execution with which to resume a stored run.

    Each total may come in any form that its setting takes, and keeps its stored value if None.

    Args:
        folder: The run directory.
        budget: A new total of calls.
        rounds: A new total of rounds.
        time_limit: A new total of time.
        until: A new deadline.

    Raises:
        JournalError: If the folder holds no run, or its problem file now states another problem.
        ProblemError: If the budget would be lowered.
    """
    history = History.read(folder)
    problem, execution = _stored_problem(history.header)
    if history.grants:
        latest = history.grants[-1]
        if history.rounds and budget is not None and budget < latest.budget:
            raise ProblemError(
                f"the budget is the run's total, and can only be raised from {latest.budget}"
            )
        # An earlier resume may have raised the time limit above the header's.
        if (latest.time_limit or 0) > (problem.search.time_limit or 0):
            problem = problem.with_search(time_limit=latest.time_limit)
    problem = problem.with_search(budget=budget, rounds=rounds, time_limit=time_limit, until=until)
    return problem, execution


def _stored_problem(header: HeaderRecord) -> tuple[Problem, Execution]:
    """The header's problem and execution, with any edits that its problem file has had."""
    problem = from_record(header.problem)
    execution = Execution(**header.execution)
    if header.file is not None and Path(header.file.path).is_file():
        return _with_edits(problem, execution, header.file)
    if "wave" not in header.problem and execution.max_failure_rate == OLD_DEFAULT_FAILURE_RATE:
        execution = replace(execution, max_failure_rate=None)
    return problem, execution


def _with_edits(
    problem: Problem, execution: Execution, file: ProblemFile
) -> tuple[Problem, Execution]:
    """Apply what has been edited in a problem file since the run began.

    Only the edits are applied, so that the flags of the first command keep their effect.
    """
    stated_problem, stated_execution = load_problem(Path(file.path))
    _refuse_changes(file.problem, stated_problem, f"{file.path} has changed since the run began")

    stated_search = stated_problem.search.model_dump(include=set(EDITABLE_IN_FILE))
    simulator = replace(stated_problem.simulator, outputs=problem.simulator.outputs)
    problem = replace(problem, simulator=simulator)
    problem = problem.with_search(**_edits(file.problem, stated_search))
    execution = replace(execution, **_edits(file.execution, asdict(stated_execution)))
    return problem, execution


def _edits(before: Mapping[str, Any], now: Mapping[str, Any]) -> dict[str, Any]:
    """The settings of `now` that had another value `before`."""
    return {key: value for key, value in now.items() if before.get(key) != value}


def _refuse_changes(stored: ProblemRecord, problem: Problem, complaint: str) -> None:
    """Raise a JournalError if the problem differs from the stored one in what may not change."""
    changes = differences(stored, to_record(problem))
    if changes:
        raise JournalError(
            f"{complaint}: {'; '.join(changes)}. Undo that, or begin a new run elsewhere"
        )
