"""The driver's loop turned outward, for people who run the calls themselves."""

import time
import weakref
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from coordinator.problem.scipy_forms import as_callback
from coordinator.results.result import Result, Results, answers
from coordinator.run.budget import planned_sizes
from coordinator.run.driver import Callback
from coordinator.run.header import take_up
from coordinator.run.rounds import Request, RoundSource
from coordinator.run.session import open_journal, steps, warn
from coordinator.stating import as_folder, as_problem
from protocol import Answers, Failure, Floats, Ints, ProblemError
from protocol.collector import Collector
from protocol.kinds import Value
from protocol.outputs import read_outputs

_open: weakref.WeakValueDictionary[Path, "Optimizer"] = weakref.WeakValueDictionary()


def _told(x: Floats, seed: int) -> None:
    """In a simulator's place. It is never called."""


class Optimizer:
    """Takes the arguments of `minimize`, but no simulator, and ends in the same bits.

    >>> optimizer = Optimizer([0.0], [(0, 5)], budget=100)
    >>> while not optimizer.done:
    ...     points, seeds = optimizer.ask()
    ...     optimizer.tell([(x[0] - 3) ** 2 + seed % 2 for x, seed in zip(points, seeds)])
    >>> optimizer.result.x.round(2)
    array([3.])
    """

    def __init__(
        self,
        x0: ArrayLike | None = None,
        bounds: Any = None,
        *,
        run_dir: str | PathLike[str] | None = None,
        callback: Callback | None = None,
        **arguments: Any,
    ) -> None:
        folder, self._began, self._callback = as_folder(run_dir), time.monotonic(), callback
        self._problem, self._execution = as_problem(_told, x0, bounds, folder, **arguments)
        planned_sizes(self._problem)
        if folder and (earlier := _open.get(folder)):  # As when a notebook's cell is run again.
            earlier.close()
        self._journal = open_journal(self._problem, folder, room=np.inf)
        self._close = weakref.finalize(self, self._journal.close)
        self.result: Result | Results | None = None
        """None until it is `done`."""
        self._request: Request | None = None
        try:
            take_up(self._journal, self._problem, self._execution, None, must_be_new=False)
            self._advance(None)
        except BaseException:
            self.close()
            raise
        if folder:
            _open[folder] = self

    @property
    def done(self) -> bool:
        return self.result is not None

    def ask(self) -> tuple[Floats, Ints]:
        """A point and a seed for each call of the round. They stay the same until it is told."""
        batch, calls = self._awaited("ask")
        if not self._journal.history.handed_out:
            self._journal.write("asked", at=time.time())
        return batch.points_of(calls), batch.seeds_of(calls)

    def named(self, point: ArrayLike) -> dict[str, Value]:
        """A point by its variables' names, with whole numbers and choices as themselves."""
        return self._problem.by_name(np.asarray(point, float))

    def tell(self, rows: Iterable[Any]) -> None:
        """For each call in order, what a simulator would return, or None if it failed."""
        calls, asked = self._awaited("tell")[1].tolist(), self._journal.history.handed_out
        if not asked:
            raise ProblemError(
                "no calls await their results: each round is told once, so call ask for the next"
            )
        self._advance([self._read(_listed(rows, len(calls)), calls, asked)])

    def _awaited(self, verb: str) -> Request:
        if not (self._request or self.done) and self._close.alive:  # An error ended the last loop.
            self._advance(None)
        if self._request is None or not self._close.alive:
            why = "the run is done, so read result" if self.done else "this optimizer is closed"
            raise ProblemError(f"there is nothing to {verb}: {why}")
        return self._request

    def _read(self, rows: list[Any], calls: list[int], asked: float) -> Answers:
        spec, done, slots = self._problem.simulator, Collector(), self._problem.search.wave or 1
        seconds = max(0.0, time.time() - asked) / -(-len(calls) // slots)
        for i, (call, row) in enumerate(zip(calls, rows, strict=True)):
            when = asked + i // slots * seconds, seconds, i % slots
            try:
                if row is None:
                    done.fail(Failure(call, "it was told as None"), when)
                else:
                    done.take(read_outputs(row, spec), spec, [call], when)
            except (TypeError, ValueError, OverflowError) as error:
                raise ProblemError(f"row {i} is {row!r:.200}: {error}") from None
        expected = len(spec.outputs or ()) or self._source.reader.width
        widths = done.widths()  # Rows that are read by name alone have none.
        if len(widths) > 1 or (expected and widths - {0, expected}):
            due = f"each needs {expected}" if expected else "they must all be as long"
            found = " or ".join(map(str, sorted(widths)))
            raise ProblemError(f"the rows hold {found} outputs, but {due}")
        return done.answers()

    def _advance(self, told: list[Answers] | None) -> None:
        """With nothing told, the loop begins anew from the journal."""
        problem, self._request = self._problem, None
        if told is None:
            slots, rate = problem.search.wave or 1, self._execution.max_failure_rate
            self._source = RoundSource(problem, self._journal, lambda: slots, rate, lambda: None)
            callback = as_callback(self._callback)
            self._steps = steps(problem, self._journal, self._source, self._began, callback, True)
        try:
            self._request = next(self._steps) if told is None else self._steps.send(told)
        except StopIteration as end:
            self.result = answers(end.value[0])
            self.close()
            warn(end.value[1])

    def close(self) -> None:
        """Release the run's folder. A finished run has done so itself."""
        self._close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _listed(rows: Any, count: int) -> list[Any]:
    if hasattr(rows, "columns"):  # A table, whose rows may have names.
        rows = [row for _, row in rows.iterrows()]
    if isinstance(rows, str | Mapping) or not isinstance(rows, Iterable):
        raise ProblemError(f"tell takes a row for each of the {count} points, not {rows!r:.100}")
    if len(rows := list(rows)) != count:
        raise ProblemError(f"ask gave {count} points, so tell needs {count} rows, not {len(rows)}")
    return rows
