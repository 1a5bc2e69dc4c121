"""What the paper's methods share: the smoothed problem, and budgets that follow from a schedule."""

from abc import abstractmethod
from collections.abc import Iterator
from itertools import accumulate, islice, takewhile
from typing import ClassVar

import numpy as np

from coordinator.methods.base import (
    LEAST_VALIDATION,
    VALIDATION_CALLS,
    Allowance,
    BudgetTooSmall,
    Method,
    Task,
    safety_margin,
)
from coordinator.methods.estimators import Pairs, Samples, Slopes
from coordinator.methods.prox import Dual
from coordinator.tables import Numbers, Positive, Table, counted
from protocol import Floats, ProblemError


class SmoothingOptions(Table):
    radius: Positive
    objective_radius: Positive | None = None
    shifts: Numbers = 0.0
    multiplier_bound: Positive | None = None
    variable_scales: list[Positive] | None = None
    constraint_scales: list[Positive] | None = None


class MissingOption(ProblemError):
    """The first round showed constraints, and an option that they need was not given."""

    def __init__(self, option: str, constraints: int) -> None:
        super().__init__(
            f"options.{option} is required when there are constraints, unless the budget and the "
            "rounds leave room for a pilot to estimate it"
        )
        self.constraints = constraints


def validation_within(task: Task, budget: int) -> int:
    return task.sizing.validation_calls or max(
        LEAST_VALIDATION, min(VALIDATION_CALLS, budget // 10)
    )


class ScheduledMethod(Method):
    """A method whose rounds have sizes that are known in advance."""

    Options: ClassVar[type[SmoothingOptions]]
    task: Task
    trail: list[Floats]
    """The start, then the answer after each round."""
    rounds_per_step = 1

    @abstractmethod
    def upcoming_sizes(self) -> Iterator[int]:
        """The calls of each further round."""

    def own_rounds(self) -> int | None:
        """The number of rounds, if the options settle it."""
        return None

    def round_sizes(self, allowance: Allowance) -> list[int]:
        return list(islice(self.upcoming_sizes(), allowance.rounds))

    def allot(self, budget: int | None, rounds: int | None) -> Allowance:
        chosen, step = self.task.sizing.validation_calls, self.rounds_per_step
        reserve = chosen or LEAST_VALIDATION
        rounds = rounds or self.own_rounds()
        if rounds is None:
            if budget is None:
                raise ProblemError("this method needs rounds, a budget or both")
            room = budget - validation_within(self.task, budget)
            totals = takewhile(lambda total: total <= room, accumulate(self.upcoming_sizes()))
            rounds = max(step, sum(1 for _ in totals))
        if rounds < step:
            raise ProblemError(f"this method needs at least {step} rounds")
        sizes = list(islice(self.upcoming_sizes(), rounds - rounds % step))
        calls, validation = sum(sizes), chosen or VALIDATION_CALLS
        if budget is not None:
            if budget < calls + reserve:
                purpose = (
                    f"for {counted(len(sizes), 'round')} of {calls} calls in all, and validation"
                )
                raise BudgetTooSmall(budget, calls + reserve, purpose)
            validation = min(validation, budget - calls)
        return Allowance(calls, len(sizes), validation)

    def unsettled(self) -> str | None:
        first, late, last = (
            self.trail[0],
            self.trail[3 * (len(self.trail) - 1) // 4],
            self.trail[-1],
        )
        reach = max(np.linalg.norm(point - first) for point in self.trail)
        if np.linalg.norm(last - late) <= 0.15 * reach:
            return None
        return "more rounds, larger batches, or a smaller stabilizer or larger step, would help"


class Smoothed:
    """The smoothed and shifted problem (eq:Pgamma), as one method sees it through its samples."""

    def __init__(self, task: Task, options: SmoothingOptions) -> None:
        self._task, self._options = task, options
        self.region = task.region.shrunk(max(options.radius, options.objective_radius or 0))
        self.start = self.region.project(task.start)
        self.dimension = len(task.region.free)
        self.two_radii = options.objective_radius not in (None, options.radius)
        self._shifts = np.array(options.shifts)
        self._last_level: Floats | None = None
        self._squares, self._count = np.zeros(1), 0

    def first_dual(self, constraints: int) -> Dual:
        if self._shifts.shape not in ((), (constraints,)):
            raise ProblemError(
                f"{constraints} constraints need {constraints} shifts, or one for all"
            )
        if constraints and self._options.multiplier_bound is None:
            raise MissingOption("multiplier_bound", constraints)
        return Dual.uniform(constraints, self._options.multiplier_bound or 1.0)

    def primal_pairs(self, size: int) -> list[Pairs]:
        """The pairs of one primal direction. A second radius doubles them (rem:two-radii)."""
        own = [Pairs(size, self._options.objective_radius or 0)] if self.two_radii else []
        return [Pairs(size, self._options.radius), *own]

    def primal_slopes(self, samples: Samples, size: int) -> tuple[Floats, Slopes]:
        """The objective's gradient and the Jacobian, from what `primal_pairs` asked."""
        jacobian = samples.slopes(size)
        return (samples.slopes(size) if self.two_radii else jacobian).gradient(), jacobian

    def level(self, samples: Samples, size: int, validation: int) -> Floats | None:
        """The estimate of h = g - shifts, or None if every call failed."""
        rows = samples.levels(size)
        if not len(rows):
            return None
        level = rows.mean(axis=0) - self._shifts
        return level + self._margin(rows, validation) if self._task.safe else level

    def _margin(self, rows: Floats, validation: int) -> Floats:
        # Successive samples are close in x, so their differences measure the noise.
        steps = np.diff(rows if self._last_level is None else [self._last_level, *rows], axis=0)
        self._last_level = rows[-1]
        self._squares, self._count = (
            self._squares + (steps**2).sum(axis=0),
            self._count + len(steps),
        )
        spread = np.sqrt(self._squares / max(1, 2 * self._count))
        return safety_margin(spread, spread / np.sqrt(validation), validation)
