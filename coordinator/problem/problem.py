"""A problem, checked when it is made."""

import contextlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from coordinator.geometry import Region
from coordinator.geometry.admission import first_point
from coordinator.methods import METHODS
from coordinator.problem.expression import parse
from coordinator.problem.goals import Goals, Term
from coordinator.problem.known import Function, as_rules, linear_terms
from coordinator.problem.naming import Naming
from coordinator.problem.settings import SearchSettings
from coordinator.problem.space import Space
from coordinator.problem.tree import Node, mean_of, named
from protocol import Floats, Goal, ProblemError, SimulatorSpec
from protocol.kinds import Value, typed

ROUNDING = 1e-12
"""A start this near its bounds, as 0.1 + 0.2 is to 0.3, is moved onto them."""


@dataclass(frozen=True, eq=False)
class Problem:
    """All of it is in the user's own values. A method gets `search_region` and `search_start`."""

    simulator: SimulatorSpec
    start: Floats
    region: Region
    goal: Goal | None
    """None, or without an objective, if the simulator returns [F, G_1, ...] itself."""
    search: SearchSettings
    title: str = "problem"
    functions: tuple[Function, ...] = ()

    def __post_init__(self) -> None:
        region = self.region
        for name, low, x, high in zip(
            self.names, region.lower, self.start, region.upper, strict=True
        ):
            if not low <= high:
                raise ProblemError(f"{name}: lower bound {low:g} is not below upper bound {high:g}")
            if not np.isfinite(x):
                raise ProblemError(f"{name}: the start must be finite, not {x}")
            if max(low - x, x - high) > ROUNDING * max(abs(x), min(high / 2 - low / 2, 1.0)):
                raise ProblemError(
                    f"{name}: start {x:.15g} is outside its bounds [{low:.15g}, {high:.15g}]"
                )
        object.__setattr__(self, "start", self.space.nearest(self.start))
        if region.domain and not self.space.is_plain:
            raise ProblemError(
                "domain does not go with integer, step, log or choices. State it as a "
                "constraint on the variables, such as 'a + b == 1' or 'a**2 + b**2 <= 1'"
            )
        if region.domain:
            region.domain.check(region.lower, region.upper)

    @property
    def names(self) -> tuple[str, ...]:
        return self.simulator.variables

    def by_name(self, x: Floats) -> dict[str, Value]:
        return dict(zip(self.names, typed(self.simulator.kinds, x.tolist()), strict=True))

    def with_search(self, **changes: Any) -> "Problem":
        """The problem with the settings that are not None changed."""
        given = {key: value for key, value in changes.items() if value is not None}
        if given.get("method") in METHODS and "options" not in given:  # Keep those that it shares.
            known = METHODS[given["method"]].Options.model_fields
            given["options"] = {k: v for k, v in self.search.options.items() if k in known}
        return replace(self, search=SearchSettings.checked({**self.search.model_dump(), **given}))

    @cached_property
    def space(self) -> Space:
        return Space(self.names, self.simulator.kinds, self.region.lower, self.region.upper)

    @cached_property
    def naming(self) -> Naming:
        return Naming(self.goal or Goal(""), self.simulator)

    @property
    def names_outputs(self) -> bool:
        return bool(self.goal and self.goal.objective)

    def _written_out(self, firm: bool) -> list[Term]:
        """The functions, the rows of `linear` that the search space cannot hold, and perhaps the
        `firm` ones."""
        terms = [term for each in self.functions for term in each.terms(self.names)]
        if linear := self.region.linear:
            terms += linear_terms(
                linear, self.names, linear.firm & firm | (not self.space.is_plain)
            )
        return terms

    @cached_property
    def search_region(self) -> Region:
        region, space = self.region, self.space
        terms = [Term(str(k), parse(k.output), k.side, k.value) for k in self.naming.known]
        terms += self._written_out(firm=True)
        rules = as_rules(terms, self.names, space, self.start) if terms else None
        if space.is_plain:
            return replace(region, rules=rules)
        return Region(*space.bounds(), rules=rules, lattice=space if space.discrete.any() else None)

    @cached_property
    def search_start(self) -> Floats:
        start, region = self.space.encode(self.start), self.search_region
        return first_point(region, start) if region.rules else start

    def first_center(self) -> Floats:
        """Where the first call is made."""
        return self.space.decode(self.search_region.project(self.search_start))

    def objection(self, points: Floats) -> str | None:
        """Why the simulator may not get one of these points, which another program chose."""
        for row, i in np.argwhere(self.space.nearest(points) != points)[:1]:
            return f"{self.names[i]} = {points[row, i]} is off the grid of that variable"
        if rules := self.search_region.rules:
            misses = rules.misses(self.space.encode(points))
            rounding = ROUNDING * abs(rules.tangents(self.search_start)[1]).sum(axis=1)
            for row, i in np.argwhere((misses > rounding) & ~rules.equal)[:1]:
                return f"the point {points[row].tolist()!r:.200} breaks {rules.names[i]}"
        return None

    def stated_terms(self, outputs: tuple[str, ...]) -> list[Term]:
        """The goal's. A text that is one of `outputs` means that output."""
        goal, read = self.goal or Goal(""), {*outputs}

        def tree(text: str) -> Node:
            return (named(text) if text in read else parse(text)).with_means(read)

        sense = "maximize" if goal.maximize else "minimize"
        terms = [Term(goal.objective, tree(goal.objective), sense)] if goal.objective else []
        return terms + [Term(str(k), tree(k.output), k.side, k.value) for k in goal.limits]

    def likely_terms(self) -> list[Term]:
        """As far as they can be told before any call."""
        with contextlib.suppress(ProblemError):
            likely = self.names_outputs and self.naming.likely()
            return self.stated_terms(self.simulator.outputs or likely or ())
        return []

    def goals(self, outputs: tuple[str, ...] | int) -> Goals:
        """For a simulator with these outputs, or one that returns so many as [F, G_1, ...]."""
        if isinstance(outputs, int):
            labels = ["objective", *(f"g{i} <= 0" for i in range(1, outputs))]
            terms = [
                Term(label, mean_of(label), "max" if i else "minimize")
                for i, label in enumerate(labels)
            ]
            terms, outputs = terms + self.stated_terms(()), tuple(labels)
        else:
            terms = self.stated_terms(outputs)
        return Goals(terms + self._written_out(firm=False), outputs, self.names, self.space.kinds)
