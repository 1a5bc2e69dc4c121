"""Tell the journal and the user how a run is getting on."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from coordinator.journal import History, Journal
from coordinator.journal.records import HaltRecord, StepRecord
from coordinator.journal.timing import RoundTiming
from coordinator.methods.messages import Iterate
from coordinator.problem import Problem
from coordinator.problem.goals import CompiledGoals
from coordinator.results.intermediate import IntermediateResult
from protocol import Floats

Callback = Callable[[IntermediateResult], Any]
"""The user's own, called after each round of the search. It ends the search by returning True or
by raising StopIteration."""
Observer = Callable[[History], None]
"""A display, such as a progress bar, that is shown the history whenever answers have arrived."""


def observe_nothing(history: History) -> None:
    """The observer of a run that has no display."""


@dataclass(frozen=True)
class StepReport:
    """What one round of the search came to.

    Attributes:
        iterate: The method's answer after it, in the method's coordinates.
        calls: The size of the round.
        estimates: The objective and then each constraint, over one call of each seed. In the
            default method most of those are at the trial point. Shape (goals,).
        standard_errors: Those of the estimates. Shape (goals,).
        timing: Where its time went.
    """

    iterate: Iterate
    calls: int
    estimates: Floats
    standard_errors: Floats
    timing: RoundTiming


class StepReporter:
    """Journals each new step in the user's terms, and shows it to the user's callback."""

    def __init__(self, problem: Problem, journal: Journal, callback: Callback | None) -> None:
        self._problem = problem
        self._journal = journal
        self._callback = callback

    def report(self, step: StepReport, goals: CompiledGoals) -> bool:
        """Finish the latest round. Returns whether the callback halted the search."""
        iterate = step.iterate
        x = self._problem.space.decode(iterate.x)
        multipliers = goals.constraint_multipliers(iterate.multipliers)
        record = StepRecord(
            x=x.tolist(),
            multipliers=multipliers.tolist(),
            n_f=int(iterate.n_f),
            n_g=int(iterate.n_g),
            n_inner=int(iterate.n_inner),
            linear_multipliers=np.asarray(iterate.linear_multipliers).tolist(),
            estimates=step.estimates.tolist(),
            standard_errors=step.standard_errors.tolist(),
            n_orc=step.calls,
            timing=step.timing,
        )
        self._journal.append(record)
        if self._callback is None:
            return False

        history = self._journal.history
        state = IntermediateResult(
            x=x.copy(),
            variables=self._problem.by_name(x),
            fun=float(goals.in_own_units(step.estimates)[0]),
            constraints=step.estimates[1:],
            multipliers=multipliers,
            n_seq=len(history.steps),
            n_orc=history.search_calls,
            timing=step.timing.as_dict(),
        )
        halted = _asks_to_stop(self._callback, state)
        if halted:
            self._journal.append(HaltRecord())
        return halted


def _asks_to_stop(callback: Callback, state: IntermediateResult) -> bool:
    """Call the callback. Only a true boolean stops the search, not any value that is truthy."""
    try:
        reply = callback(state)
    except StopIteration:
        return True
    return isinstance(reply, bool | np.bool_) and bool(reply)
