"""The ask-and-tell interface, for people who make the simulator's calls themselves."""

from __future__ import annotations

import math
import time
import weakref
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Self, Unpack, overload

import numpy as np

from coordinator.journal.records import HandedOutRecord
from coordinator.keywords import (
    BoundsArgument,
    CallbackArgument,
    LimitValues,
    PathLike,
    PointsLike,
    SharedKeywords,
    Vector,
)
from coordinator.plain_dicts import UncheckedKeywords
from coordinator.problem.reading import AnswerReader
from coordinator.problem.scipy_callback import as_callback
from coordinator.result_fields import NamedValues
from coordinator.results.result import UsuallyResult, split_answers
from coordinator.run.budget import planned_sizes
from coordinator.run.header import begin_or_match
from coordinator.run.lifecycle import run_to_result
from coordinator.run.requests import CallRequest
from coordinator.run.session import issue_warnings, open_journal
from coordinator.run.workers import Workers
from coordinator.stating import absolute_folder, state_problem
from protocol import Answers, Failure, Floats, Ints, ProblemError
from protocol.collector import Collector, Timing
from protocol.outputs import read_outputs

_open_optimizers: weakref.WeakValueDictionary[Path, Optimizer] = weakref.WeakValueDictionary()
"""This process's latest optimizer for each run folder, which may still hold the folder's lock."""


def _told(x: Floats, seed: int) -> None:
    """Stand in for the simulator. It is never called, but journals store its name as a title."""


class Optimizer:
    """A run whose calls you make: `ask` gives a round's calls, and `tell` takes their results.

    It takes the arguments of `minimize`, but for the simulator and `progress`, and ends in the
    same bits. With `run_dir`, a new process can make the same `Optimizer` and go on, even between
    an `ask` and its `tell`.

    Attributes:
        result: None until the run is `done`. Then it is a `Result`, or `Results` if `vary` or
            `points` was given.

    Example:
        >>> optimizer = Optimizer([0.0], [(0, 5)], budget=100)
        >>> while not optimizer.done:
        ...     points, seeds = optimizer.ask()
        ...     optimizer.tell([(x[0] - 3) ** 2 + seed % 2 for x, seed in zip(points, seeds)])
        >>> optimizer.result.x.round(2)
        array([3.])
    """

    result: UsuallyResult

    @overload
    def __init__(
        self,
        x0: Vector | None = None,
        bounds: BoundsArgument | None = None,
        *,
        vary: LimitValues | None = None,
        points: PointsLike | None = None,
        callback: CallbackArgument | None = None,
        **keywords: Unpack[SharedKeywords],
    ) -> None: ...

    # For a call that unpacks a plain dict. mypy takes no `accepts_plain_dicts` on a constructor.
    @overload
    def __init__(
        self, *positional: object, _from_dict: object, **keywords: Unpack[UncheckedKeywords]
    ) -> None: ...

    # mypy objects that this cannot take all that the second overload can, which is as meant.
    def __init__(  # type: ignore[misc]
        self,
        x0: Vector | None = None,
        bounds: BoundsArgument | None = None,
        *,
        run_dir: PathLike | None = None,
        callback: CallbackArgument | None = None,
        **keywords: Any,
    ) -> None:
        folder = absolute_folder(run_dir)
        self._start_time = time.monotonic()
        self._callback = callback
        self._problem, self._execution = state_problem(_told, x0, bounds, folder, **keywords)
        planned_sizes(self._problem)  # Refuses a run that cannot be made, before a folder is.
        self._slots = self._problem.search.wave or 1

        earlier = _open_optimizers.get(folder) if folder else None
        if earlier:  # As when a notebook's cell is run again.
            earlier.close()
        self._journal = open_journal(self._problem, folder, room=np.inf)
        self._close_journal = weakref.finalize(self, self._journal.close)

        self.result = None
        # The calls that the driver waits for. There are none if it has ended, even by an error.
        self._request: CallRequest | None = None
        try:
            begin_or_match(self._journal, self._problem, self._execution, None, must_be_new=False)
            self._start_driver()
        except BaseException:
            self.close()
            raise
        if folder:
            _open_optimizers[folder] = self

    @property
    def done(self) -> bool:
        """Whether the run has ended, and `result` can be read."""
        return self.result is not None

    def ask(self) -> tuple[Floats, Ints]:
        """Return the calls of the next round. They stay the same until their results are told.

        Returns:
            The points, of shape (calls, variables), and the seeds, of shape (calls,).

        Raises:
            ProblemError: The run is done, or this optimizer is closed.
        """
        batch, calls = self._pending_request("ask")
        if not self._journal.history.handed_out_at:
            self._journal.append(HandedOutRecord(at=time.time()))
        return batch.points_of(calls), batch.seeds_of(calls)

    def named(self, point: Vector) -> NamedValues:
        """Return a point by its variables' names, with whole numbers and choices as themselves."""
        return self._problem.by_name(np.asarray(point, float))

    def tell(self, rows: Iterable[object]) -> None:
        """Take the results of the calls that `ask` gave, and move on to the next round.

        Args:
            rows: For each call in order, what a simulator would return, or None if it failed. The
                rows of an array or of a pandas DataFrame work too.

        Raises:
            ProblemError: No calls await their results, or the rows do not fit them. A refused
                `tell` changes nothing.
        """
        calls = self._pending_request("tell").calls
        asked_at = self._journal.history.handed_out_at
        if not asked_at:
            raise ProblemError(
                "no calls await their results: each round is told once, so call ask for the next"
            )
        listed_rows = _as_row_list(rows, len(calls))
        answers = self._read_rows(listed_rows, calls.tolist(), asked_at)
        self._advance_driver([answers])

    def close(self) -> None:
        """Release the run's folder. A finished run has done so itself."""
        self._close_journal()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _pending_request(self, action: str) -> CallRequest:
        """Return the calls that the driver waits for. `action` is "ask" or "tell", for errors."""
        driver_has_failed = self._request is None and not self.done
        if driver_has_failed and self._close_journal.alive:
            self._start_driver()

        if self._request is not None and self._close_journal.alive:
            return self._request
        reason = "the run is done, so read result" if self.done else "this optimizer is closed"
        raise ProblemError(f"there is nothing to {action}: {reason}")

    def _start_driver(self) -> None:
        """Start a driver, which replays the journal up to the first calls that it lacks."""
        slots = self._slots  # The driver must not refer to `self`, or it would keep the lock.
        self._reader = AnswerReader(self._problem, self._journal.history.outputs)
        self._driver = run_to_result(
            self._problem,
            self._journal,
            self._reader,
            Workers(lambda: slots),
            began=self._start_time,
            max_failure_rate=self._execution.max_failure_rate,
            callback=as_callback(self._callback),
            trust_simulator=True,
        )
        self._advance_driver(None)

    def _advance_driver(self, answers: list[Answers] | None) -> None:
        """Run the driver to its next request, or to the result. A new one takes no `answers`."""
        self._request = None
        try:
            if answers is None:
                self._request = next(self._driver)
            else:
                self._request = self._driver.send(answers)
        except StopIteration as end:
            finished_run = end.value
            self.result = split_answers(finished_run.result)
            self.close()
            issue_warnings(finished_run.warnings)

    def _read_rows(self, rows: list[object], calls: list[int], asked_at: float) -> Answers:
        """Read the user's rows as a simulator's would be read.

        The calls' own times are unknown. So they are taken to have run in equal waves, which fill
        the time since `asked_at`, in seconds from the epoch.
        """
        simulator = self._problem.simulator
        waves = math.ceil(len(calls) / self._slots)
        seconds_per_call = max(0.0, time.time() - asked_at) / waves

        collector = Collector()
        for index, (call, row) in enumerate(zip(calls, rows, strict=True)):
            wave, slot = divmod(index, self._slots)
            timing = Timing(asked_at + wave * seconds_per_call, seconds_per_call, slot)
            try:
                if row is None:
                    collector.fail(Failure(call, "it was told as None"), timing)
                else:
                    reading = read_outputs(row, simulator)
                    collector.add_reading(reading, simulator, [call], timing)
            except (TypeError, ValueError, OverflowError) as error:
                raise ProblemError(f"row {index} is {row!r:.200}: {error}") from None
        self._check_widths(collector.widths())
        return collector.answers()

    def _check_widths(self, widths: set[int]) -> None:
        """Refuse rows that differ in their number of outputs, or have the wrong number."""
        declared_outputs = self._problem.simulator.outputs
        expected = len(declared_outputs) if declared_outputs else self._reader.width
        # A row that is read by its names alone has a width of 0.
        is_unexpected = bool(expected and widths - {0, expected})
        if len(widths) > 1 or is_unexpected:
            given = " or ".join(str(width) for width in sorted(widths))
            rule = f"each needs {expected}" if expected else "they must all be as long"
            raise ProblemError(f"the rows hold {given} outputs, but {rule}")


def _as_row_list(rows: Any, call_count: int) -> list[object]:
    """List what was told, and check that it has a row for each call."""
    is_data_frame = hasattr(rows, "columns")
    if is_data_frame:  # Its rows keep the names of its columns.
        rows = [row for _, row in rows.iterrows()]
    if isinstance(rows, str | Mapping) or not isinstance(rows, Iterable):
        raise ProblemError(
            f"tell takes a row for each of the {call_count} points, not {rows!r:.100}"
        )
    listed_rows = list(rows)
    if len(listed_rows) != call_count:
        raise ProblemError(
            f"ask gave {call_count} points, so tell needs {call_count} rows, not {len(listed_rows)}"
        )
    return listed_rows
