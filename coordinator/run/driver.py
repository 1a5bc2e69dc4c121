"""Run a method leg by leg, replaying whatever the journal already holds."""

import contextlib
import functools
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult
from threadpoolctl import ThreadpoolController

from coordinator.journal import Journal
from coordinator.methods.base import LARGEST, Allowance, Iterate, Method, Rounds
from coordinator.methods.seeds import SeedStream
from coordinator.problem import Problem
from coordinator.problem.goals import Goals
from coordinator.run.budget import asks_for_more, new_method, next_leg
from coordinator.run.result import compose
from coordinator.run.rounds import Diverged, RoundSource, RoundTable
from coordinator.run.timing import complete
from coordinator.run.validation import Seen, round_levels
from protocol import Banks, Floats, JournalError, QueryBatch

Callback = Callable[[OptimizeResult], Any]


@functools.cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()


def _advance(rounds: Rounds, banks: Any) -> QueryBatch | None:
    """One BLAS thread, so that the bits do not depend on the machine's cores."""
    with _blas().limit(limits=1), contextlib.suppress(StopIteration):
        return rounds.send(banks)
    return None


class Driver:
    def __init__(
        self, problem: Problem, journal: Journal, source: RoundSource, callback: Callback | None
    ) -> None:
        self._problem, self._journal, self._history = problem, journal, journal.history
        self._source, self._callback, self._space = source, callback, problem.space

    @property
    def _goals(self) -> Goals:
        return self._source.reader.goals

    def run(self) -> dict[str, Any]:
        """Finish the stored legs, then spend what the problem allows beyond them."""
        problem, history = self._problem, self._history
        spare = history.legs and history.legs[-1].budget - history.calls_used > 1
        resumes_halt = bool(history.result and history.halted and spare)
        if history.result and not (resumes_halt or asks_for_more(problem, history)):
            return history.result
        start = problem.space.decode(problem.search_start)
        if not history.legs:
            self._add_leg(start)
        index = max(i for i, leg in enumerate(history.legs) if leg.start)
        while index < len(history.legs):
            try:
                self._run_leg(index)
                index += 1
                if index == len(history.legs) and (resumes_halt or asks_for_more(problem, history)):
                    self._add_leg(None)
                    resumes_halt = False
            except Diverged:
                index, resumes_halt = len(history.legs), False
                self._add_leg(np.array(history.steps[-1]["x"]) if history.steps else start)
        assert history.result
        return history.result

    def _add_leg(self, start: Floats | None) -> None:
        if start is not None:
            self._begin(start, len(self._history.rounds))
        leg = next_leg(self._problem, self._history, self._method)
        if leg["allowance"]["validation"] < 2:
            raise JournalError("the budget is spent before the answer is validated; give more")
        self._journal.write("leg", **leg, start=None if start is None else start.tolist())

    def _begin(self, start: Floats, first_round: int) -> None:
        used = self._history.rounds[first_round - 1].seeds_used if first_round else 0
        self._seeds = SeedStream(self._problem.search.seed, used)
        self._method = new_method(
            self._problem, self._space.encode(start), self._seeds, first_round, self._publish,
            lambda: self._goals.aims(self._space.decode),
        )  # fmt: skip
        self._x, self._source.position, self._seen = start, first_round, Seen()

    def _recall(self, rounds: int) -> None:
        """Show a new method the calls that were stored before it began."""
        for index, stored in enumerate(self._history.rounds[:rounds]):
            if stored.answered and not stored.validation and self._method:
                batch, calls, values = self._source.stored(index)
                columns = self._goals.columns(values, functools.partial(batch.points_of, calls))
                self._seen.ranges.add(columns)
                with _blas().limit(limits=1):
                    self._method.recall(self._space.search_batch(batch), calls, columns)

    def _publish(self, iterate: Iterate) -> None:
        self._banks.release()
        self._x, prices = self._space.decode(iterate.x), self._goals.prices(iterate.multipliers)
        self._iterate = replace(iterate, x=self._x, multipliers=prices)
        self._published_at = time.perf_counter()

    def _run_leg(self, index: int) -> None:
        history, source = self._history, self._source
        leg, later = history.legs[index], history.legs[index + 1 :]
        if leg.start:
            self._begin(np.array(leg.start), leg.first_round)
            self._recall(leg.first_round)
        source.stop = later[0].first_round if later else None
        allowance, method = Allowance(**leg.allowance), self._method
        if method and allowance.rounds:
            self._search(method, allowance)
        seeds = self._seeds.take(allowance.validation)
        steers = method and method.steers_around_failures
        batch = QueryBatch.at(self._x[None], seeds, method.repeatable if method else None)
        table, columns = self._answer(batch, np.ones(batch.size, bool) if steers else None, True)
        self._seen.ranges.add(columns)
        if source.position != (source.stop or len(history.rounds)):
            raise Diverged
        if history.rounds[source.position - 1].step is None:
            self._journal.write("step", timing=complete(source.timing, 0.0, 0.0))
        if not later and history.result is None:
            searched = method if allowance.rounds else None
            result = compose(
                self._problem, self._goals, history, self._x, table, self._seen, searched
            )
            self._journal.write("result", result=result)

    def _answer(
        self, batch: QueryBatch, proven: np.ndarray | None, validation: bool = False
    ) -> tuple[RoundTable, Floats]:
        """The simulator's own outputs at the user's values, and a method's columns of them."""
        table = self._source.answer(batch, validation, self._seeds.used, proven)
        self._seen.marks.add(table.values)
        table.values = table.values.clip(-LARGEST, LARGEST, out=table.values)
        return table, self._goals.columns(table.values, lambda: batch.points_of(batch.select(None)))

    def _search(self, method: Method, allowance: Allowance) -> None:
        with contextlib.closing(method.run(allowance)) as rounds:
            began, spent = time.perf_counter(), 0
            batch = _advance(rounds, None)
            planning = time.perf_counter() - began
            while batch is not None:
                spent += batch.size
                assert spent <= allowance.calls, "the method overspent its budget"
                table, values = self._answer(self._space.real_batch(batch), method.proven(batch))
                self._seen.add_round(batch, values)
                stored, began = self._history.rounds[self._source.position - 1], time.perf_counter()
                levels = round_levels(self._goals, table.batch, table.values)
                self._banks = Banks(batch, values)
                del batch, table, values
                batch = _advance(rounds, self._banks)
                planned, planning = planning, time.perf_counter() - self._published_at
                if stored.step is None:
                    timing = complete(self._source.timing, planned, self._published_at - began)
                    self._record(stored.size, *levels, timing)
                if stored.halted:
                    return

    def _record(self, calls: int, levels: Floats, errors: Floats, timing: dict[str, float]) -> None:
        fields = {**vars(self._iterate), "levels": levels, "errors": errors}
        plain = {key: np.asarray(value).tolist() for key, value in fields.items()}
        self._journal.write("step", **plain, n_orc=calls, timing=timing)
        if self._callback is None:
            return
        progress = OptimizeResult(
            x=self._x.copy(),
            variables=self._problem.by_name(self._x),
            fun=float(self._goals.in_own_units(levels)[0]),
            constraints=levels[1:],
            multipliers=self._iterate.multipliers.copy(),
            n_seq=len(self._history.steps),
            n_orc=self._history.n_orc,
            timing=timing,
        )
        try:
            reply = self._callback(progress)
        except StopIteration:
            reply = True
        if isinstance(reply, bool | np.bool_) and reply:
            self._journal.write("halt")
