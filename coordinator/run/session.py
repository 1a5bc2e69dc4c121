"""Begin or continue a run: its directory, its oracle and its driver."""

import contextlib
import functools
import itertools
import sys
import time
import traceback
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from coordinator.backend import adopt_remote_goal, open_oracle
from coordinator.journal import History, Journal
from coordinator.journal.file import write_whole
from coordinator.problem import Problem
from coordinator.problem.record import fingerprint
from coordinator.problem.sources import sources_fingerprint
from coordinator.results.result import Result, as_result, to_json
from coordinator.run.budget import planned_sizes
from coordinator.run.clock import Clock
from coordinator.run.driver import Callback, Driver
from coordinator.run.header import take_up
from coordinator.run.rounds import RoundSource, Steps
from coordinator.run.sameness import spot_check
from coordinator.run.warm import borrow
from protocol import (
    Execution,
    JournalError,
    Oracle,
    ProblemError,
    RunWarning,
    SimulatorError,
    ZoslideError,
)

Observer = Callable[[History], None]


def solve(
    problem: Problem,
    execution: Execution,
    folder: Path | None = None,
    *,
    file: Path | None = None,
    must_be_new: bool = False,
    began: float | None = None,
    observer: Observer = lambda _: None,
    **how: Any,
) -> Result:
    """Run the problem, going on from `folder` if it holds a run of the same one.

    A time limit counts from `began`, by `time.monotonic`. `how` goes to `steps`.
    """
    began = began or time.monotonic()
    folder = folder and folder.absolute()  # The simulator may change the working folder.
    logs = folder / "logs" if folder else None
    planned_sizes(problem)  # Before an oracle is waited for, and again with its goal.
    problem = adopt_remote_goal(problem, execution)
    sizes = planned_sizes(problem)
    with contextlib.ExitStack() as stack:
        journal = stack.enter_context(contextlib.closing(open_journal(problem, folder)))
        history = journal.history
        stack.callback(_drop_empty_logs, logs)
        take_up(journal, problem, execution, file, must_be_new)

        @functools.cache
        def oracle() -> Oracle:
            opened = open_oracle(problem.simulator, execution, history.header["id"], logs=logs)
            stack.enter_context(opened).expect(sizes[0])
            opened.info()
            return opened

        source = RoundSource(
            problem, journal, lambda: oracle().capacity(), execution.max_failure_rate,
            lambda: observer(history),
        )  # fmt: skip
        run = stack.enter_context(contextlib.closing(steps(problem, journal, source, began, **how)))
        try:
            request = next(run)
            while True:
                with contextlib.closing(oracle().evaluate(*request)) as stream:
                    del request  # Two large rounds must never be held at once.
                    request = run.send(stream)
        except StopIteration as end:
            result, doubts = end.value
    warn(doubts)
    return result


def open_journal(problem: Problem, folder: Path | None, **more: Any) -> Journal:
    if (old := problem.search.warm_start) and folder and Path(old).resolve() == folder.resolve():
        raise ProblemError(f"warm_start names {folder}, where this run would go. Choose another")
    return Journal(folder, **more)


def _outside() -> int:
    """The level, from `warn`, of the first caller that is not ours."""
    frames = (frame for frame, _ in traceback.walk_stack(sys._getframe(1)))
    ours = (each.f_globals.get("__name__", "").startswith("coordinator.") for each in frames)
    return 1 + len(list(itertools.takewhile(bool, ours)))


def warn(doubts: list[str]) -> None:
    for message in doubts:
        warnings.warn(message, RunWarning, stacklevel=_outside())


def steps(
    problem: Problem,
    journal: Journal,
    source: RoundSource,
    began: float,
    callback: Callback | None = None,
    trust_simulator: bool = False,
) -> Steps[tuple[Result, list[str]]]:
    """The whole run. It returns the result, and those of its warnings that are yet to be issued."""
    history, folder = journal.history, journal.history.folder
    try:
        clock = Clock(problem.search, history, source, began)
        now = fingerprint(problem.simulator), folder and sources_fingerprint(problem.simulator)
        if now != (history.header["fingerprint"], history.header.get("sources") or now[1]):
            if not trust_simulator:
                yield from spot_check(history, source)
            journal.write("simulator", fingerprint=now[0], sources=now[1])
        if problem.search.warm_start and not (history.loan.calls or history.rounds):
            yield from borrow(problem, journal, source)
        noted = set(history.notes)
        data = yield from Driver(problem, journal, source, clock, callback).run()
    except ZoslideError as error:
        if isinstance(error, SimulatorError) and (logs := _kept_logs(folder and folder / "logs")):
            error.args = (f"{error}\nWhat the simulator last printed is in {logs[-1]}",)
        with contextlib.suppress(JournalError):
            journal.write("stopped", message=str(error))
        raise
    result = as_result(data, history)
    if folder:
        write_whole(folder / "result.json", to_json(result))
    doubts = (text for each in data.get("points") or [data] for text in each["warnings"])
    return result, [text for text in dict.fromkeys(doubts) if text not in history.notes - noted]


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
