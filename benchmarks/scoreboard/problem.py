"""How a problem of the scoreboard is declared, and the exact error of an answer to it."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import zoslide

Simulator = Callable[[np.ndarray, Any], Any]


@dataclass(frozen=True)
class Variable:
    """One variable of a problem. A choice is known by its index, as in `result.x`.

    Attributes:
        start: Where the search begins.
        lower: The lower bound, or minus infinity.
        upper: The upper bound, or infinity.
        step: The spacing of its grid, or 0 if it is continuous.
        choices: The values of a choice. Other variables have none.
    """

    start: float
    lower: float
    upper: float
    step: float = 0
    choices: tuple[str | float, ...] = ()

    def table(self) -> dict[str, Any]:
        """Return its entry in the `variables` argument of `minimize`."""
        if self.choices:
            return {"choices": list(self.choices), "start": self.choices[int(self.start)]}
        table: dict[str, Any] = {"start": self.start}
        if math.isfinite(self.lower):
            table["lower"] = self.lower
        if math.isfinite(self.upper):
            table["upper"] = self.upper
        if self.step == 1:
            table["integer"] = True
        elif self.step:
            table["step"] = self.step
        return table


def reals(starts: Sequence[float], lower: float, upper: float) -> list[Variable]:
    """Return a continuous variable for each start, all with the same bounds."""
    return [Variable(start, lower, upper) for start in starts]


def integers(starts: Sequence[int], lower: float, upper: float) -> list[Variable]:
    """Return a whole-number variable for each start, all with the same bounds."""
    return [Variable(start, lower, upper, step=1) for start in starts]


def choice(values: Sequence[str | float], start: int = 0) -> Variable:
    """Return a choice among `values` that begins at the index `start`."""
    return Variable(start, 0, len(values) - 1, step=1, choices=tuple(values))


@dataclass(frozen=True)
class PerRun:
    """A simulator that counts its calls or has randomness of its own, so each run needs a new one.

    Attributes:
        make: Builds the simulator from a generator that is seeded for the run.
    """

    make: Callable[[np.random.Generator], Simulator]


def _no_constraints(x: np.ndarray) -> ArrayLike:
    return ()


@dataclass(frozen=True, kw_only=True)
class Problem:
    """A simulator, together with the truth that the search never sees.

    Attributes:
        name: Lower-case words joined by hyphens, unique in the whole table.
        budgets: The numbers of calls at which it is run. Each makes one row.
        simulate: What `minimize` gets, as `simulate(x, seed)`.
        variables: The variables, which `settings` may refer to as x1, x2 and so on.
        cost: The true expected cost at a point. It is infinite where no call can succeed.
        best: A point of least true cost among those that meet the constraints.
        constraints: The true value of each constraint at a point, at most 0 where it holds.
        constraint_scale: The violation that counts as an error of 1, in the constraints' units:
            one number, or one for each. It is usually the size of the limit.
        cost_scale: The gap in cost that counts as an error of 1. By default it is the start's gap.
            Give it where that is no measure: the start is optimal, infeasible or absurdly high.
        settings: Further arguments of `minimize`.
        solve: What runs the search. It is called as `minimize` is, and returns the result.
        judged_from_round: If given, a run is scored by the worst answer that it offered from this
            round on, since a callback or a time limit could have made any of them the last.
        false_warning: Words that are untrue of this problem, so that no warning should hold them.
    """

    name: str
    budgets: tuple[int, ...]
    simulate: Simulator | PerRun
    variables: Sequence[Variable]
    cost: Callable[[np.ndarray], float]
    best: ArrayLike
    constraints: Callable[[np.ndarray], ArrayLike] = _no_constraints
    constraint_scale: ArrayLike = 1.0
    cost_scale: float | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    solve: Callable[..., Any] = zoslide.minimize
    judged_from_round: int | None = None
    false_warning: str | None = None

    @property
    def start(self) -> np.ndarray:
        return np.array([variable.start for variable in self.variables], float)

    def simulator(self, master_seed: int) -> Simulator:
        """Return the simulator for one run."""
        if not isinstance(self.simulate, PerRun):
            return self.simulate
        # A child stream shares no draws with what the search derives from the same seed.
        (random,) = np.random.default_rng(master_seed).spawn(1)
        return self.simulate.make(random)

    @functools.cached_property
    def least_cost(self) -> float:
        return self.cost(np.asarray(self.best, float))

    @functools.cached_property
    def gap_scale(self) -> float:
        """The gap that counts as an error of 1: `cost_scale` if given, or else the start's."""
        if self.cost_scale is not None:
            return self.cost_scale
        return self.cost(self.start) - self.least_cost

    def gap(self, x: ArrayLike) -> float:
        """Return the true cost of `x` above the least, in units of `gap_scale`."""
        return float((self.cost(np.asarray(x, float)) - self.least_cost) / self.gap_scale)

    def violation(self, x: ArrayLike) -> float:
        """Return the worst true violation at `x`, in units of its scale, or 0 if there is none."""
        values = np.asarray(self.constraints(np.asarray(x, float)), float)
        return float(np.max(values / self.constraint_scale, initial=0))

    def error(self, x: ArrayLike) -> float:
        """Return |gap| + violation: 0 at the optimum, and by default 1 at a feasible start.

        Only an infeasible point can cost less than the optimum. The absolute value charges it for
        that saving, so breaking a limit never pays, whatever the constraint's scale.
        """
        with np.errstate(all="ignore"):
            error = abs(self.gap(x)) + self.violation(x)
        return math.inf if math.isnan(error) else error


@dataclass(frozen=True)
class Row:
    """One line of the table: a problem at one budget."""

    family: str
    problem: Problem
    budget: int

    @property
    def name(self) -> str:
        return f"{self.problem.name}/{self.budget}"

    @functools.cached_property
    def start_error(self) -> float:
        return self.problem.error(self.problem.start)
