"""A run's first record: the problem, which may later change in few ways."""

import secrets
import time
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from coordinator.journal import History, Journal
from coordinator.problem import Problem
from coordinator.problem.file import load_problem
from coordinator.problem.record import differences, fingerprint, from_record, to_record
from coordinator.problem.sources import sources_fingerprint
from coordinator.run.failures import USUAL_RATE
from protocol import Execution, JournalError, ProblemError

TOTALS = "budget", "rounds", "time_limit", "until"
"""The settings of a search that a resume may change."""


def write_header(
    journal: Journal, problem: Problem, execution: Execution, file: Path | None
) -> None:
    """`file` is remembered as it stands, apart from any flags, so that an edit can be noticed."""
    earlier = journal.history.header
    source = earlier["file"] if earlier and earlier["problem"]["title"] == problem.title else None
    if file:
        stated, stated_execution = load_problem(file)
        source = {
            "path": str(file.absolute()),
            "problem": to_record(stated),
            "execution": asdict(stated_execution),
        }
    journal.write(
        "problem",
        id=secrets.token_hex(16),
        created=time.time(),
        problem=to_record(problem),
        execution=asdict(execution),
        fingerprint=fingerprint(problem.simulator),
        sources=journal.history.folder and sources_fingerprint(problem.simulator),
        file=source,
    )


def reopen(folder: Path, **totals: Any) -> tuple[Problem, Execution]:
    """A stored run's problem and execution, with new totals if any are given."""
    history, budget = History.read(folder), totals.get("budget")
    problem, execution = _as_edited(history.header)
    if budget is not None and history.rounds and budget < history.legs[-1].budget:
        raise ProblemError(
            f"the budget is the run's total, and can only be raised from {history.legs[-1].budget}"
        )
    if history.legs and (history.legs[-1].seconds or 0) > (problem.search.time_limit or 0):
        problem = problem.with_search(time_limit=history.legs[-1].seconds)
    return problem.with_search(**totals), execution


def _as_edited(header: Any) -> tuple[Problem, Execution]:
    """The stored problem, with what its file may change: budget, rounds and execution."""
    problem, execution = from_record(header["problem"]), Execution(**header["execution"])
    source = header["file"]
    if not source or not Path(source["path"]).is_file():
        if "wave" not in header["problem"] and execution.max_failure_rate == USUAL_RATE:
            execution = replace(execution, max_failure_rate=None)  # Such runs stored the default.
        return problem, execution
    stated, stated_execution = load_problem(Path(source["path"]))
    _refuse_changes(source["problem"], stated, f"{source['path']} has changed since the run began")

    def edits(before: dict[str, Any], now: dict[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in now.items() if before.get(key) != value}

    limits = edits(
        source["problem"], stated.search.model_dump(include={*TOTALS, "units"} - {"until"})
    )
    simulator = replace(stated.simulator, outputs=problem.simulator.outputs)
    return (
        replace(problem, simulator=simulator).with_search(**limits),
        replace(execution, **edits(source["execution"], asdict(stated_execution))),
    )


def _refuse_changes(stored: dict[str, Any], problem: Problem, what: str) -> None:
    if changes := differences(stored, to_record(problem)):
        raise JournalError(f"{what}: {'; '.join(changes)}. Undo that, or begin a new run elsewhere")


def take_up(
    journal: Journal, problem: Problem, execution: Execution, file: Path | None, must_be_new: bool
) -> None:
    """Begin the run, or make sure that the stored one is of this problem."""
    history, folder = journal.history, journal.history.folder
    if history.rounds and must_be_new:
        raise JournalError(f"{folder} already holds a run. Resume it, or choose another folder")
    if history.rounds:
        _refuse_changes(history.header["problem"], problem, f"{folder} holds another problem")
        if 0 < (problem.search.budget or 0) < (history.header["problem"]["budget"] or 0):
            raise JournalError(
                f"{folder} holds this run with a larger budget, which cannot be lowered"
            )
    elif must_be_new or history.header.get("problem") != to_record(problem):
        write_header(journal, problem, execution, file)
