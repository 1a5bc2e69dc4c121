"""A problem, checked when it is made."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from coordinator.geometry import KnownConstraints, Region
from coordinator.geometry.admission import admissible_start
from coordinator.methods import METHODS
from coordinator.problem.expression import parse
from coordinator.problem.goals import CompiledGoals
from coordinator.problem.known_constraints import (
    ConstraintFunction,
    as_known_constraints,
    linear_terms,
)
from coordinator.problem.naming import OutputNaming
from coordinator.problem.settings import SearchSettings
from coordinator.problem.space import Space
from coordinator.problem.terms import Term
from coordinator.problem.tree import Node, mean_of, named
from protocol import Floats, Goal, ProblemError, SimulatorSpec
from protocol.kinds import Value, typed_values

START_ROUNDING = 1e-12
"""A start that is outside a bound by this share of its size, as 0.1 + 0.2 is beyond 0.3, is moved
onto the bound."""

COORDINATE_ROUNDING = 1e-12
"""A point that another program chose may break a known constraint by as much as an error of this
size in every coordinate would explain."""


@dataclass(frozen=True, eq=False)
class Problem:
    """What is to be solved, in the user's own values.

    A method gets it in its own coordinates, as `search_region` and `search_start`.

    Attributes:
        simulator: What to call. It also holds the names and the kinds of the variables.
        start: Where to begin, shape (variables,). It is rounded to the variables' grids.
        region: The bounds, the domain and the linear constraints.
        goal: The objective and the limits, as texts. It is None, or has no objective, if the
            simulator returns the objective and the constraints [F, G_1, ...] by position.
        search: The settings that decide the answer.
        title: What reports call the problem.
        functions: Constraints on the variables that the user wrote in Python.

    Raises:
        ProblemError: If the start, the bounds, the grids and the domain do not fit together.
    """

    simulator: SimulatorSpec
    start: Floats
    region: Region
    goal: Goal | None
    search: SearchSettings
    title: str = "problem"
    functions: tuple[ConstraintFunction, ...] = ()

    def __post_init__(self) -> None:
        region = self.region
        for name, start, lower, upper in zip(
            self.names, self.start, region.lower, region.upper, strict=True
        ):
            _check_variable(name, start, lower, upper)
        object.__setattr__(self, "start", self.space.nearest(self.start))

        if region.domain is None:
            return
        if not self.space.is_plain:
            raise ProblemError(
                "domain does not go with integer, step, log or choices. State it as a "
                "constraint on the variables, such as 'a + b == 1' or 'a**2 + b**2 <= 1'"
            )
        region.domain.check(region.lower, region.upper)

    def with_search(self, **changes: Any) -> "Problem":
        """Return the problem with those of these search settings changed that are not None.

        If a method is named without options, it keeps the present options that it also has.
        """
        given = {name: value for name, value in changes.items() if value is not None}
        if given.get("method") in METHODS and "options" not in given:
            accepted = METHODS[given["method"]].Options.model_fields
            present = self.search.options
            given["options"] = {name: value for name, value in present.items() if name in accepted}
        return replace(self, search=SearchSettings.checked(self.search.model_dump() | given))

    # The variables, and where a method may search.

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the variables."""
        return self.simulator.variables

    def by_name(self, x: Floats) -> dict[str, Value]:
        """Return a point as the user would write it: with names, integers and the choices."""
        values = typed_values(self.simulator.kinds, x.tolist())
        return dict(zip(self.names, values, strict=True))

    @cached_property
    def space(self) -> Space:
        """The translation between the user's values and a method's coordinates."""
        return Space(self.names, self.simulator.kinds, self.region.lower, self.region.upper)

    @cached_property
    def search_region(self) -> Region:
        """The region in a method's coordinates, with its known constraints and its grid."""
        constraints = self._known_constraints()
        if self.space.is_plain:
            return replace(self.region, known_constraints=constraints)
        lower, upper = self.space.bounds()
        lattice = self.space if self.space.discrete.any() else None
        return Region(lower, upper, known_constraints=constraints, lattice=lattice)

    def _known_constraints(self) -> KnownConstraints | None:
        """Gather all the constraints that no call may break, or return None if there are none."""
        terms = [
            Term(str(limit), parse(limit.output), limit.side, limit.value)
            for limit in self.naming.known_limits
        ]
        terms += self._function_terms()
        terms += self._inexpressible_linear_terms()
        linear = self.region.linear
        if linear is not None and self.space.is_plain:
            terms += linear_terms(linear, self.names, linear.keep_feasible)
        if not terms:
            return None
        return as_known_constraints(terms, self.names, self.space, self.start)

    def _function_terms(self) -> list[Term]:
        return [term for function in self.functions for term in function.terms(self.names)]

    def _inexpressible_linear_terms(self) -> list[Term]:
        """Return the rows of `linear` as terms, if the search region cannot hold them as rows.

        That is so in any space that is not plain, whose coordinates are not the variables.
        """
        linear = self.region.linear
        if linear is None or self.space.is_plain:
            return []
        every_row = np.ones(len(linear.lower), bool)
        return linear_terms(linear, self.names, every_row)

    @cached_property
    def search_start(self) -> Floats:
        """The start in a method's coordinates, moved if need be to meet the known constraints."""
        start = self.space.encode(self.start)
        if self.search_region.known_constraints is None:
            return start
        return admissible_start(self.search_region, start)

    def first_center(self) -> Floats:
        """Return the point of the first call, in the user's values."""
        return self.space.decode(self.search_region.project(self.search_start))

    def objection(self, points: Floats) -> str | None:
        """Say why the simulator may not be given one of these points, or None if it may.

        Args:
            points: Points in the user's values that the search did not choose, but the user or
                another program, shape (n, variables).
        """
        off_grid = np.argwhere(self.space.nearest(points) != points)
        if len(off_grid):
            row, variable = off_grid[0]
            value = points[row, variable]
            return f"{self.names[variable]} = {value} is off the grid of that variable"

        constraints = self.search_region.known_constraints
        if constraints is None:
            return None
        violations = constraints.violations(self.space.encode(points))
        _, jacobian = constraints.linearize(self.search_start)
        rounding = COORDINATE_ROUNDING * abs(jacobian).sum(axis=1)
        broken = np.argwhere((violations > rounding) & ~constraints.is_equality)
        if len(broken):
            row, constraint = broken[0]
            return f"the point {points[row].tolist()!r:.200} breaks {constraints.names[constraint]}"
        return None

    # The outputs, and what is wanted of them.

    @property
    def names_outputs(self) -> bool:
        """Whether the goal reads outputs by name. If not, the simulator returns [F, G_1, ...]."""
        return self.goal is not None and bool(self.goal.objective)

    @cached_property
    def naming(self) -> OutputNaming:
        """Works out which outputs the goal's texts stand for."""
        goal = Goal("") if self.goal is None else self.goal
        return OutputNaming(goal, self.simulator)

    def stated_terms(self, outputs: tuple[str, ...]) -> list[Term]:
        """Return the terms of the goal. A text that is one of `outputs` means that output."""
        if self.goal is None:
            return []
        output_names = set(outputs)

        def tree_of(text: str) -> Node:
            tree = named(text) if text in output_names else parse(text)
            return tree.with_means(output_names)

        terms = []
        if self.goal.objective:
            sense = "maximize" if self.goal.maximize else "minimize"
            terms.append(Term(self.goal.objective, tree_of(self.goal.objective), sense))
        for limit in self.goal.limits:
            terms.append(Term(str(limit), tree_of(limit.output), limit.side, limit.value))
        return terms

    def likely_terms(self) -> list[Term]:
        """Return the terms of the goal as far as they can be told before any call, or none."""
        try:
            likely_outputs = self.naming.likely() if self.names_outputs else ()
            if self.simulator.outputs:
                return self.stated_terms(self.simulator.outputs)
            return self.stated_terms(likely_outputs)
        except ProblemError:
            return []

    def goals(self, outputs: tuple[str, ...] | int) -> CompiledGoals:
        """Bind the objective and all the constraints to the simulator's outputs.

        Args:
            outputs: The names of the outputs, or how many there are if the simulator returns
                [F, G_1, ...].
        """
        if isinstance(outputs, int):
            terms = _positional_terms(outputs)
            output_names = tuple(term.label for term in terms)
            terms += self.stated_terms(())
        else:
            output_names = outputs
            terms = self.stated_terms(outputs)
        terms += self._function_terms()
        terms += self._inexpressible_linear_terms()
        return CompiledGoals(terms, output_names, self.names, self.space.kinds)


def _check_variable(name: str, start: float, lower: float, upper: float) -> None:
    """Refuse bounds in the wrong order, and a start that is not between them."""
    if not lower <= upper:
        raise ProblemError(f"{name}: lower bound {lower:g} is not below upper bound {upper:g}")
    if not np.isfinite(start):
        raise ProblemError(f"{name}: the start must be finite, not {start}")
    overshoot = max(lower - start, start - upper)
    size = max(abs(start), min(upper / 2 - lower / 2, 1.0))
    if overshoot > START_ROUNDING * size:
        raise ProblemError(
            f"{name}: start {start:.15g} is outside its bounds [{lower:.15g}, {upper:.15g}]"
        )


def _positional_terms(count: int) -> list[Term]:
    """Return the terms of `count` outputs [F, G_1, ...]. Each output is named by its label."""
    terms = [Term("objective", mean_of("objective"), "minimize")]
    for i in range(1, count):
        label = f"g{i} <= 0"
        terms.append(Term(label, mean_of(label), "max"))
    return terms
