"""Learn from the first answer which outputs the goals read, and hold the others to that."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from coordinator.problem import Problem
from coordinator.problem.goals import Goals
from coordinator.problem.scope import check_scope
from protocol import Answers, Failure
from protocol.outputs import marked


class Reader:
    def __init__(self, problem: Problem, outputs: tuple[str, ...] | None = None) -> None:
        """`outputs` are those that a stored run has settled on."""
        self._problem, self._checked = problem, False
        self.outputs = outputs or problem.simulator.outputs or ()
        self.width: int | None = None

    @cached_property
    def goals(self) -> Goals:
        """Known once a call has been answered."""
        return self.goals_of(self._problem)

    def goals_of(self, variant: Problem) -> Goals:
        assert self.width is not None
        goals = variant.goals(self.outputs if variant.names_outputs else self.width)
        check_scope(variant, goals.terms)
        return goals

    def read(self, answers: Answers) -> Answers:
        """The answers with a finite column of `values` for each of `outputs`."""
        answers = self._named(answers)
        spec = self._problem.simulator
        if not spec.failure_values:
            return answers
        rows = np.column_stack([answers.values, *answers.extras.values()]).tolist()
        faults = [marked(row, spec) for row in rows]  # A server may not know of them.
        failures = [
            Failure(c, why) for c, why in zip(answers.calls.tolist(), faults, strict=True) if why
        ]
        return answers.only(
            np.array([not why for why in faults], bool), [*answers.failures, *failures]
        )

    def _named(self, answers: Answers) -> Answers:
        if not (len(answers.calls) and self._problem.names_outputs):
            return answers
        naming, width, extras = self._problem.naming, answers.values.shape[1], answers.extras
        if not self.outputs:
            self.outputs = naming.by_position(width) if width else naming.among(extras)
        if not self._checked:
            naming.refuse_clashes([*self.outputs, *extras])
            self._checked = True
        if width:
            return answers
        missing = np.full(len(answers.calls), np.nan)
        values = np.column_stack([extras.get(name, missing) for name in self.outputs])
        good, failures = np.asarray(np.isfinite(values).all(axis=1)), list(answers.failures)
        for call, row in zip(answers.calls[~good].tolist(), values[~good].tolist(), strict=True):
            failures.append(
                Failure(call, f"it returned {dict(zip(self.outputs, row, strict=True))}")
            )
        others = {name: column for name, column in extras.items() if name not in self.outputs}
        return replace(answers, values=values, extras=others).only(good, failures)
