"""Run a method leg by leg, replaying whatever the journal already holds.

The driver makes no call itself. It yields each request, and is sent the answers.
"""

import contextlib
import functools
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult
from threadpoolctl import ThreadpoolController

from coordinator.inference.validation import round_levels
from coordinator.journal import Journal
from coordinator.journal.table import RoundTable
from coordinator.journal.timing import complete
from coordinator.methods.allowance import RoundPlan
from coordinator.methods.base import (
    LARGEST,
    Allowance,
    Expect,
    Expectation,
    Feature,
    Iterate,
    Method,
    Rounds,
)
from coordinator.methods.goal_layout import GoalLayout
from coordinator.methods.messages import PlanRequest, Reply
from coordinator.methods.seeds import SeedStream
from coordinator.problem import Problem
from coordinator.results.candidates import Views, candidates
from coordinator.results.compose import compose
from coordinator.run.budget import (
    asks_for_more,
    new_method,
    next_leg,
    validated_points,
    with_spare_calls,
)
from coordinator.run.clock import Clock
from coordinator.run.rounds import Diverged, RoundSource, Steps
from protocol import Banks, Floats, Ints, JournalError, QueryBatch

Callback = Callable[[OptimizeResult], Any]


@functools.cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()


def _one_thread() -> Any:
    """Of BLAS, so that the bits do not depend on the machine's cores."""
    return _blas().limit(limits=1)


class Driver:
    def __init__(
        self,
        problem: Problem,
        journal: Journal,
        source: RoundSource,
        clock: Clock,
        callback: Callback | None,
    ) -> None:
        self._problem, self._journal, self._history = problem, journal, journal.history
        self._source, self._clock, self._callback = source, clock, callback
        self._space = problem.space

    def run(self) -> Steps[dict[str, Any]]:
        """Finish the stored legs, then spend what the problem allows beyond them."""
        problem, history = self._problem, self._history
        spare = history.legs and history.legs[-1].budget - history.calls_used > 1
        validated = any(each.validation and each.step for each in history.rounds[-1:])
        resumes_halt = bool(validated and history.halted and spare)
        if history.result and not (resumes_halt or asks_for_more(problem, history)):
            return history.result
        start = np.array(history.loan.start or problem.space.decode(problem.search_start))
        if not history.legs:
            self._add_leg(start)
        index = max(i for i, leg in enumerate(history.legs) if leg.start)
        while index < len(history.legs):
            try:
                goes_on = resumes_halt or asks_for_more(problem, history)
                yield from self._run_leg(index, goes_on)
                index += 1
                if index == len(history.legs) and goes_on:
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
        if leg["allowance"]["validation"] < 2 * validated_points(self._problem):
            raise JournalError("the budget is spent before the answer is validated; give more")
        self._journal.write("leg", **leg, start=None if start is None else start.tolist())

    def _begin(self, start: Floats, first_round: int) -> None:
        before = self._history.rounds[first_round - 1] if first_round else self._history.loan
        self._seeds = SeedStream(self._problem.search.seed, before.seeds_used)
        self._views = Views(self._problem, self._source.reader)
        self._method = new_method(
            self._problem, self._space.encode(start), self._seeds, first_round
        )
        self._start, self._source.position = start, first_round
        self._last: Iterate | None = None

    def _recall(self, rounds: int) -> None:
        """Show a new method the calls that were stored before it began."""
        for batch, calls, values in self._source.earlier(rounds) if self._method else ():
            assert self._method
            columns = self._views.columns(values, functools.partial(batch.points_of, calls))
            with _one_thread():
                self._method.recall(
                    self._space.search_batch(batch), calls, columns, self._layouts()
                )

    def _layouts(self) -> tuple[GoalLayout, ...]:
        return tuple(view.goals.aims(self._space.decode) for view in self._views)

    def _advance(self, rounds: Rounds, reply: Reply | None) -> QueryBatch | None:
        """Run the method up to its next batch, or to its end."""
        sent: Reply | RoundPlan | None = reply
        while True:
            try:
                with _one_thread():
                    message = rounds.send(sent)
            except StopIteration:
                return None
            if isinstance(message, QueryBatch):
                return message
            if isinstance(message, PlanRequest):
                sent = self._clock.stage(message)
            else:
                sent = None
                self._publish(message)

    def _publish(self, iterate: Iterate) -> None:
        self._banks.release()
        self._last, self._published_at = iterate, time.perf_counter()

    def _run_leg(self, index: int, goes_on: bool) -> Steps[None]:
        """If the run `goes_on`, this leg's answer is not judged, for that might stop it."""
        history, source = self._history, self._source
        leg, later = history.legs[index], history.legs[index + 1 :]
        if leg.start:
            self._begin(np.array(leg.start), leg.first_round)
            self._recall(leg.first_round)
        source.stop = later[0].first_round if later else None
        allowance, method = Allowance(**leg.allowance), self._method
        if method and allowance.rounds:
            spare = yield from self._search(method, allowance)
            if len(self._views[0].goals.terms) > 1:
                allowance = with_spare_calls(self._problem, allowance, spare)
        outcomes = method.outcomes(self._last) if method and self._last else []
        found = candidates(self._problem, self._views, outcomes, self._start)
        seeds = self._validation_seeds(self._clock.validation(allowance, len(found)) // len(found))
        center_of, points = np.tile(np.arange(len(found)), len(seeds)), [each.x for each in found]
        repeatable = method.repeatable if method else None
        batch = QueryBatch.among(np.array(points), center_of, seeds.repeat(len(found)), repeatable)
        proven = np.array([each.role == "answer" for each in found])[center_of]
        steers = method and Feature.FAILING_REGIONS in method.features
        table = yield from self._answer(batch, proven if steers else Expect.ALL_WORK, True)
        self._views.columns(table.values, lambda: batch.points_of(batch.select(None)))
        if source.position != (source.stop or len(history.rounds)):
            raise Diverged
        if history.rounds[source.position - 1].step is None:
            self._journal.write("step", timing=complete(source.timing, 0.0, 0.0))
        if not (later or goes_on) and history.result is None:
            with _one_thread():
                result = compose(history, self._views, found, table, method if outcomes else None)
            self._journal.write("result", result=result)

    def _validation_seeds(self, count: int) -> Ints:
        """Before a callback stops it, a method takes the next round's seeds. A replay may not."""
        for stored in self._history.rounds[self._source.position :][:1]:
            if stored.validation:
                self._seeds.used = max(self._seeds.used, stored.seeds_used - count)
        return self._seeds.take(count)

    def _answer(
        self, batch: QueryBatch, proven: Expectation, validation: bool = False
    ) -> Steps[RoundTable]:
        """The simulator's own outputs at the user's values."""
        notes = {"validation": validation, "seeds_used": self._seeds.used, **self._clock.choice}
        table = yield from self._source.answer(batch, proven, notes)
        self._views.marks.add(table.values)
        table.values = table.values.clip(-LARGEST, LARGEST, out=table.values)
        return table

    def _search(self, method: Method, allowance: Allowance) -> Steps[int]:
        """Returns the calls that it had no need of."""
        with contextlib.closing(method.run(allowance)) as rounds:
            began, spent = time.perf_counter(), 0
            batch = self._advance(rounds, None)
            planning = time.perf_counter() - began - self._clock.waited()
            while batch is not None:
                spent += batch.size
                assert spent <= allowance.calls, "the method overspent its budget"
                table = yield from self._answer(
                    self._space.real_batch(batch), method.expectation(batch)
                )
                stored, began = self._history.rounds[self._source.position - 1], time.perf_counter()
                self._banks = Banks(batch, self._views.add_round(batch, table))
                levels = round_levels(self._views[0].goals, table.batch, table.values)
                del batch, table
                batch = self._advance(rounds, Reply(self._banks, self._layouts()))
                planned, planning = planning, time.perf_counter() - self._published_at
                planning -= self._clock.waited()
                if stored.step is None:
                    timing = complete(self._source.timing, planned, self._published_at - began)
                    self._record(stored.size, *levels, timing)
                if stored.halted:
                    return 0
        return allowance.calls - spent

    def _record(self, calls: int, levels: Floats, errors: Floats, timing: dict[str, float]) -> None:
        assert self._last
        goals, x = self._views[0].goals, self._space.decode(self._last.x)
        iterate = replace(self._last, x=x, multipliers=goals.prices(self._last.multipliers))
        fields = {**vars(iterate), "levels": levels, "errors": errors}
        plain = {key: np.asarray(value).tolist() for key, value in fields.items()}
        self._journal.write("step", **plain, n_orc=calls, timing=timing)
        if self._callback is None:
            return
        progress = OptimizeResult(
            x=x.copy(),
            variables=self._problem.by_name(x),
            fun=float(goals.in_own_units(levels)[0]),
            constraints=levels[1:],
            multipliers=iterate.multipliers,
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
