"""Compile a problem's objective and constraints into the plain columns that a method gets.

For each call, a method gets these columns, in this order:

1. One for each term, in standard form: the cost F, and then each G that holds where G <= 0.
2. The negative of each equality's column, which makes the equality two inequalities.
3. One for each expression that a composite takes a statistic of.

The first two groups are the method's goals. Most goals are the mean of their own column. One that
is not, such as a ratio of means or a quantile, is a composite: a function of statistics of the
third group, which `CompiledGoals.layout` describes.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from coordinator.methods.goal_layout import Composite, GoalLayout, Statistic
from coordinator.problem.chance import equivalent_quantile
from coordinator.problem.terms import Term, VariableLeaves, per_call_values
from coordinator.problem.tree import Leaves, Node, evaluate, mean_of, named, slopes
from protocol import Floats, Kind, ProblemError

Decoder = Callable[[Floats], Floats]
"""Gives the user's values at points in a method's coordinates."""

LazyPoints = Callable[[], Floats]
"""Gives the point of each call in the user's values, shape (calls, variables). It is called only
if a term names a variable, since a round's points can take much memory."""


@dataclass(frozen=True)
class _MethodGoal:
    """One of a method's goals.

    Attributes:
        term_index: The term that it comes from.
        sign: 1 for the term itself, and -1 for the other side of an equality.
    """

    term_index: int
    sign: float


class CompiledGoals:
    """A problem's terms, bound to the outputs of its simulator.

    Attributes:
        terms: The objective, and then the m constraints.
        outputs: The name of each column of the simulator's values.
    """

    def __init__(
        self, terms: list[Term], outputs: Sequence[str], names: Sequence[str], kinds: Sequence[Kind]
    ) -> None:
        """`names` and `kinds` describe the variables."""
        self.terms = terms
        self.outputs = outputs
        self._signs = np.array([term.sign for term in terms])
        self._limits = np.array([term.limit for term in terms], float)

        # A name that is both a variable's and an output's means the output.
        unshadowed_names = ["" if name in outputs else name for name in names]
        self._variables = VariableLeaves(unshadowed_names, kinds, [term.tree for term in terms])

        self._equalities = [i for i, term in enumerate(terms) if term.side == "equal"]
        self._method_goals = [_MethodGoal(i, 1.0) for i in range(len(terms))]
        self._method_goals += [_MethodGoal(i, -1.0) for i in self._equalities]

        # By term: the quantile that restates a chance constraint, and a composite's statistics.
        self._chance_quantiles: dict[int, Node] = {}
        self._composite_statistics: dict[int, list[Node]] = {}
        for i, term in enumerate(terms):
            quantile = equivalent_quantile(term)
            if quantile is not None:
                self._chance_quantiles[i] = quantile
                self._composite_statistics[i] = [quantile]
            elif not term.tree.is_linear:
                self._composite_statistics[i] = term.tree.statistics

        self._sampled_columns = self._number_sampled_expressions()
        self._outputs_are_columns = self._are_outputs_in_standard_form()

    def _number_sampled_expressions(self) -> dict[Node, int]:
        """Give a column to each distinct expression that a composite takes a statistic of."""
        columns: dict[Node, int] = {}
        for statistics in self._composite_statistics.values():
            for statistic in statistics:
                (sampled,) = statistic.parts
                columns.setdefault(sampled, len(self._method_goals) + len(columns))
        return columns

    def _are_outputs_in_standard_form(self) -> bool:
        """Whether the simulator's outputs already are [F, G_1, ..., G_m]."""
        trees = [term.tree for term in self.terms]
        if trees != [mean_of(name) for name in self.outputs] or self._equalities:
            return False
        return bool(not self._limits.any() and (self._signs > 0).all())

    def leaves(self, values: Floats, points: LazyPoints) -> Leaves:
        """Return the value in each call of every output, and of each variable that a term names.

        Args:
            values: The simulator's outputs, shape (calls, outputs).
            points: Gives the calls' points.
        """
        leaves = self._variables.at(points()) if self._variables.indices else {}
        for column, name in enumerate(self.outputs):
            leaves[named(name)] = values[:, column]
        return leaves

    def columns(self, values: Floats, points: LazyPoints) -> Floats:
        """Return what a method gets for each call, as this module's docstring lays it out.

        Args:
            values: The simulator's outputs, shape (calls, outputs). A failed call is a row of
                NaN, and so it is in the result.
            points: Gives the calls' points.

        Raises:
            ProblemError: If an expression has no finite value in a call that did not fail.
        """
        if self._outputs_are_columns:
            return values

        leaves = self.leaves(values, points)
        calls = len(values)
        goal_count = len(self._method_goals)
        columns = np.zeros((calls, goal_count + len(self._sampled_columns)))
        for i in range(len(self.terms)):
            columns[:, i] = self._own_column(i, leaves, calls)
        columns[:, len(self.terms) : goal_count] = -columns[:, self._equalities]
        for sampled, column in self._sampled_columns.items():
            columns[:, column] = evaluate(sampled, leaves)

        failed = np.isnan(values[:, 0])
        self._refuse_non_finite(columns, failed, leaves)
        columns[failed] = np.nan
        return columns

    def _own_column(self, term_index: int, leaves: Leaves, calls: int) -> Floats | float:
        """Return a term's own column, whose mean is at most 0 where a constraint holds.

        A composite that is no chance constraint has no such column, and gets 0.
        """
        term = self.terms[term_index]
        if term.tree.is_linear:
            # The mean of a linear function is that function of the means.
            samples = {node: per_call_values(node, leaves, calls) for node in term.tree.statistics}
            return term.standard(leaves | samples)
        if term_index in self._chance_quantiles:
            quantile = self._chance_quantiles[term_index]
            exceeds_limit = per_call_values(quantile, leaves, calls) > 0
            allowed_share = 1 - quantile.number
            return exceeds_limit.astype(float) - allowed_share
        return 0.0

    def _refuse_non_finite(self, columns: Floats, failed: np.ndarray, leaves: Leaves) -> None:
        """Name the first expression that has no finite value in a call that did not fail."""
        faults = np.argwhere(~np.isfinite(columns) & ~failed[:, None])
        if not len(faults):
            return
        call, column = faults[0]
        goal_trees = [self.terms[goal.term_index].tree for goal in self._method_goals]
        tree = [*goal_trees, *self._sampled_columns][column]
        where = ", ".join(f"{name} = {leaves[named(name)][call]:g}" for name in tree.names)
        raise ProblemError(f"{tree.text} is {columns[call, column]} in a call with {where}")

    def layout(self, decode: Decoder) -> GoalLayout:
        """Describe the columns to a method, whose points `decode` turns into the user's values."""
        composites = []
        known_rows = []
        for row, goal in enumerate(self._method_goals):
            if goal.term_index in self._composite_statistics:
                composites.append(self._composite(row, goal, decode))
            is_constraint = goal.term_index > 0
            if is_constraint and not self.terms[goal.term_index].tree.statistics:
                known_rows.append(row)
        return GoalLayout(
            len(self._method_goals), tuple(composites), tuple(known_rows), self._opposite_rows()
        )

    def _opposite_rows(self) -> tuple[tuple[int, int, float], ...]:
        """List each pair of goals that limit one quantity from both sides, with the gap between."""
        opposites = []
        for other_side, equality in enumerate(self._equalities, start=len(self.terms)):
            opposites.append((equality, other_side, 0.0))

        floors = {term.tree: i for i, term in enumerate(self.terms) if term.side == "min"}
        for ceiling, term in enumerate(self.terms):
            # Two chance constraints are restated as different quantiles, so they are no pair.
            if term.side == "max" and term.tree in floors and ceiling not in self._chance_quantiles:
                floor = floors[term.tree]
                gap = max(0, term.limit - self.terms[floor].limit)
                opposites.append((ceiling, floor, gap))
        return tuple(opposites)

    def _composite(self, row: int, goal: _MethodGoal, decode: Decoder) -> Composite:
        """Describe the method's goal in this row as a function of statistics."""
        nodes = self._composite_statistics[goal.term_index]
        term = self.terms[goal.term_index]
        stated_chance = None
        if goal.term_index in self._chance_quantiles:
            stated_chance = term.tree.op
            term = Term(term.label, self._chance_quantiles[goal.term_index], "max")

        def leaves_at(statistics: Floats, points: Floats) -> Leaves:
            return self._variables.at(decode(points)) | dict(zip(nodes, statistics.T, strict=True))

        def value(statistics: Floats, points: Floats) -> Floats:
            return goal.sign * term.standard(leaves_at(statistics, points))

        def derivatives(statistics: Floats, point: Floats) -> Floats:
            return goal.sign * term.sign * slopes(term.tree, leaves_at(statistics, point), nodes)

        def refuse(statistics: Floats) -> None:
            term.refuse(dict(zip(nodes, statistics, strict=True)))

        arguments = tuple(self._column_statistic(node) for node in nodes)
        return Composite(row, arguments, value, derivatives, refuse, stated_chance)

    def _column_statistic(self, node: Node) -> Statistic:
        """Restate a statistic of an expression as one of a column. A probability is a mean."""
        (sampled,) = node.parts
        kind = "mean" if node.op == "prob" else node.op
        return Statistic(kind, self._sampled_columns[sampled], node.number)

    def in_own_units(self, standard: Floats) -> Floats:
        """Turn [F, G_1, ..., G_m], shape (..., 1 + m), into the quantities that they measure."""
        return standard * self._signs + self._limits

    def constraint_multipliers(self, multipliers: Floats) -> Floats:
        """Turn a method's multipliers into one for each constraint, shape (m,).

        A method has one for each side of an equality. Their difference is what raising the
        equality's target by one would gain.
        """
        constraint_count = len(self.terms) - 1
        merged = multipliers[:constraint_count].copy()
        merged[self._equality_constraints()] -= multipliers[constraint_count:]
        return merged

    def constraint_multiplier_intervals(self, intervals: Floats) -> Floats:
        """Turn a row [low, high] for each of a method's multipliers into one for each constraint.

        An inequality's multiplier cannot be negative. An equality's is a difference, whose low end
        is the low end of one side less the high end of the other.
        """
        constraint_count = len(self.terms) - 1
        equalities = self._equality_constraints()
        merged = intervals[:constraint_count].clip(0)
        merged[equalities] = intervals[equalities] - intervals[constraint_count:, ::-1]
        return merged

    def _equality_constraints(self) -> list[int]:
        """Return the places of the equalities among the constraints, without the objective."""
        return [term_index - 1 for term_index in self._equalities]
