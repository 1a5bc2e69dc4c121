"""Learn from the first answer which outputs the goals read, and hold later answers to that."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from coordinator.problem.goals import CompiledGoals
from coordinator.problem.problem import Problem
from coordinator.problem.scope import check_scope
from protocol import Answers, Failure
from protocol.outputs import describe_failure_value


class AnswerReader:
    """Puts an oracle's answers into the columns that a problem's goals read.

    Attributes:
        outputs: The name of each column. It is empty until an answer has settled them, and stays
            so if the problem names no outputs.
        width: How many columns there are, or None before any call has succeeded. The code that
            gathers a round's answers sets it, since those may also come from a journal.
    """

    def __init__(self, problem: Problem, outputs: tuple[str, ...] | None = None) -> None:
        """`outputs` are those that a stored run has already settled on, if any."""
        self._problem = problem
        self._has_checked_clashes = False
        self.width: int | None = None
        self.outputs: tuple[str, ...] = ()
        if outputs:
            self.outputs = outputs
        elif problem.simulator.outputs:
            self.outputs = problem.simulator.outputs

    @cached_property
    def goals(self) -> CompiledGoals:
        """The problem's goals. They can be asked for once a call has succeeded."""
        return self.goals_of(self._problem)

    def goals_of(self, variant: Problem) -> CompiledGoals:
        """Return the goals of the problem, or of a variant of it that differs in a limit.

        Raises:
            ProblemError: If the method cannot take them.
        """
        assert self.width is not None
        goals = variant.goals(self.outputs if variant.names_outputs else self.width)
        check_scope(variant, goals.terms)
        return goals

    def read(self, answers: Answers) -> Answers:
        """Return the answers with a finite column of `values` for each of `outputs`.

        A call that lacks one of them, or gives one of the simulator's `failure_values`, is moved
        to the failures.

        Raises:
            ProblemError: If the first answer does not have the outputs that the goal names.
        """
        if len(answers.calls) and self._problem.names_outputs:
            self._settle_outputs(answers)
            has_columns = answers.values.shape[1] > 0
            if not has_columns:
                answers = self._pick_columns(answers)
        if self._problem.simulator.failure_values:
            answers = self._fail_marked_calls(answers)
        return answers

    def _settle_outputs(self, answers: Answers) -> None:
        """Decide from the first answer which outputs the goal's texts stand for.

        A simulator that was not told which outputs to give returns either a bare sequence, in
        `values`, or all of its named outputs, in `extras`.
        """
        naming = self._problem.naming
        if not self.outputs:
            width = answers.values.shape[1]
            self.outputs = naming.by_position(width) if width else naming.among(answers.extras)
        if not self._has_checked_clashes:
            naming.refuse_clashes([*self.outputs, *answers.extras])
            self._has_checked_clashes = True

    def _pick_columns(self, answers: Answers) -> Answers:
        """Move `outputs` from the extras to the values, and fail the calls that lack one."""
        absent = np.full(len(answers.calls), np.nan)
        values = np.column_stack([answers.extras.get(name, absent) for name in self.outputs])
        extras = {name: col for name, col in answers.extras.items() if name not in self.outputs}
        is_complete = np.asarray(np.isfinite(values).all(axis=1))

        failures = list(answers.failures)
        for row in np.flatnonzero(~is_complete):
            returned = dict(zip(self.outputs, values[row].tolist(), strict=True))
            failures.append(Failure(int(answers.calls[row]), f"it returned {returned}"))
        return replace(answers, values=values, extras=extras).only(is_complete, failures)

    def _fail_marked_calls(self, answers: Answers) -> Answers:
        """Fail the calls that gave one of the `failure_values`, which a server may not know of."""
        spec = self._problem.simulator.shared()
        rows = np.column_stack([answers.values, *answers.extras.values()]).tolist()
        is_good = np.ones(len(rows), bool)
        failures = list(answers.failures)
        for i, (call, row) in enumerate(zip(answers.calls.tolist(), rows, strict=True)):
            reason = describe_failure_value(row, spec)
            if reason:
                is_good[i] = False
                failures.append(Failure(call, reason))
        return answers.only(is_good, failures)
