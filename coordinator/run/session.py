"""Begin or continue a run: its directory, its oracle and its driver."""

import contextlib
import functools
import secrets
import time
import warnings
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from coordinator.backend import adopt_remote_goal, open_oracle
from coordinator.journal import History, Journal
from coordinator.journal.file import write_whole
from coordinator.problem import Problem
from coordinator.problem.file import load_problem
from coordinator.problem.record import differences, fingerprint, from_record, to_record
from coordinator.problem.sources import sources_fingerprint
from coordinator.run.budget import planned_sizes
from coordinator.run.driver import Callback, Driver
from coordinator.run.failures import USUAL_RATE
from coordinator.run.reading import Reader
from coordinator.run.result import as_result, to_json
from coordinator.run.rounds import RoundSource
from protocol import (
    Execution,
    JournalError,
    Oracle,
    ProblemError,
    RunWarning,
    SimulatorError,
    ZoslideError,
)

SPOT_CHECKS = 4
SLOW_CALL = 10.0
"""Past this many seconds, only as many calls are repeated as can run at once."""

Observer = Callable[[History], None]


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


def reopen(folder: Path, budget: int | None, rounds: int | None) -> tuple[Problem, Execution]:
    """A stored run's problem and execution, with new totals if any are given."""
    history = History.read(folder)
    problem, execution = _as_edited(history.header)
    if budget is not None and history.rounds and budget < history.legs[-1].budget:
        raise ProblemError(
            f"the budget is the run's total, and can only be raised from {history.legs[-1].budget}"
        )
    return problem.with_search(budget=budget, rounds=rounds), execution


def _as_edited(header: dict[str, Any]) -> tuple[Problem, Execution]:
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

    limits = edits(source["problem"], stated.search.model_dump(include={"budget", "rounds"}))
    simulator = replace(stated.simulator, outputs=problem.simulator.outputs)
    return (
        replace(problem, simulator=simulator).with_search(**limits),
        replace(execution, **edits(source["execution"], asdict(stated_execution))),
    )


def _refuse_changes(stored: dict[str, Any], problem: Problem, what: str) -> None:
    if changes := differences(stored, to_record(problem)):
        raise JournalError(f"{what}: {'; '.join(changes)}. Undo that, or begin a new run elsewhere")


def solve(
    problem: Problem,
    execution: Execution,
    folder: Path | None = None,
    *,
    file: Path | None = None,
    must_be_new: bool = False,
    trust_simulator: bool = False,
    callback: Callback | None = None,
    observer: Observer | None = None,
) -> OptimizeResult:
    """Run the problem, going on from `folder` if it holds a run of the same one."""
    folder = folder and folder.absolute()  # The simulator may change the working folder.
    logs = folder / "logs" if folder else None
    planned_sizes(problem)  # Before an oracle is waited for, and again with its goal.
    problem = adopt_remote_goal(problem, execution)
    sizes = planned_sizes(problem)
    with contextlib.ExitStack() as stack:
        journal = stack.enter_context(contextlib.closing(Journal(folder)))
        history = journal.history
        stack.callback(_drop_empty_logs, logs)
        noted = set(history.notes)
        if history.rounds and must_be_new:
            raise JournalError(f"{folder} already holds a run. Resume it, or choose another folder")
        if history.rounds:
            _refuse_changes(history.header["problem"], problem, f"{folder} holds another problem")
            if problem.search.budget and problem.search.budget < (
                history.header["problem"]["budget"] or 0
            ):
                raise JournalError(
                    f"{folder} holds this run with a larger budget, which cannot be lowered"
                )
        elif must_be_new or history.header.get("problem") != to_record(problem):
            write_header(journal, problem, execution, file)

        @functools.cache
        def oracle() -> Oracle:
            opened = open_oracle(problem.simulator, execution, history.header["id"], logs=logs)
            stack.enter_context(opened).expect(sizes[0])
            opened.info()
            return opened

        def report() -> None:
            if observer:
                observer(history)

        try:
            now = fingerprint(problem.simulator), folder and sources_fingerprint(problem.simulator)
            if now != (history.header["fingerprint"], history.header.get("sources") or now[1]):
                if not trust_simulator:
                    _spot_check(history, oracle, Reader(problem, history.outputs))
                journal.write("simulator", fingerprint=now[0], sources=now[1])
            source = RoundSource(problem, journal, oracle, execution.max_failure_rate, report)
            result = Driver(problem, journal, source, callback).run()
        except ZoslideError as error:
            if isinstance(error, SimulatorError) and (printed := _kept_logs(logs)):
                error.args = (f"{error}\nWhat the simulator last printed is in {printed[-1]}",)
            with contextlib.suppress(JournalError):
                journal.write("stopped", message=str(error))
            raise
        if folder:
            write_whole(folder / "result.json", to_json(result))
    for message in result["warnings"]:
        if message not in history.notes - noted:  # Those were issued as they came.
            warnings.warn(message, RunWarning, stacklevel=3)
    return as_result(result)


def _kept_logs(logs: Path | None) -> list[Path]:
    """Those that hold anything, the latest last."""
    paths = [path for path in logs.glob("*.log") if path.stat().st_size] if logs else []
    return sorted(paths, key=lambda path: path.stat().st_mtime)


def _drop_empty_logs(logs: Path | None) -> None:
    with contextlib.suppress(OSError):
        for path in {*logs.glob("*.log")} - {*_kept_logs(logs)} if logs else ():
            path.unlink()
        if logs:
            logs.rmdir()


def _spot_check(history: History, oracle: Callable[[], Oracle], reader: Reader) -> None:
    """An edited simulator may go on, as after a mended crash, if it repeats stored calls."""
    answered = [index for index, stored in enumerate(history.rounds) if stored.answered]
    if not answered:
        return
    batch, stored = history.load(answered[-1])
    rows = {call: row for each in stored for call, row in zip(each.calls, each.values, strict=True)}
    count = min(
        SPOT_CHECKS,
        oracle().capacity()
        if max(a.seconds.max(initial=0) for a in stored) > SLOW_CALL
        else SPOT_CHECKS,
    )
    calls = np.array(sorted(rows)[:: -(-len(rows) // max(1, count))])
    for each in list(map(reader.read, oracle().evaluate(batch, calls))):
        pairs = zip(each.calls, each.values, strict=True)
        same = all(
            row.shape == rows[call].shape and np.allclose(row, rows[call], rtol=1e-9, atol=0)
            for call, row in pairs
        )
        if each.failures or not same:
            raise JournalError(
                "the simulator has changed since the run began, and no longer gives the stored "
                "values. Undo that, begin a new run, or pass --trust-simulator to mix the two"
            )
