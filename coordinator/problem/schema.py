"""The tables of a problem file as a whole, and its [run] table."""

from typing import Self

from pydantic import Field, model_validator

from coordinator.number_types import Number, Numbers, Positive
from coordinator.problem.goal_tables import GoalTables, RangeTable
from coordinator.problem.settings import Settings
from coordinator.problem.simulator_table import SimulatorTable
from coordinator.problem.variables import VariableTables
from coordinator.tables import Table


class LinearTable(RangeTable):
    """One linear constraint: a weighted sum of variables that lies between `min` and `max`.

    Attributes:
        coefficients: The weight of each variable, by name. One that is left out has 0.
        keep_feasible: Whether probes must meet it too, as in SciPy.
    """

    coefficients: dict[str, Number]
    keep_feasible: bool = False


class BallTable(Table):
    """A ball, whose center is one number for each variable or one for all of them."""

    center: Numbers = 0.0
    radius: Positive


class DomainTable(Table):
    """A convex set in which the answer must lie: a ball, or the simplex with this total."""

    ball: BallTable | None = None
    simplex: Positive | None = None

    @model_validator(mode="after")
    def _require_one_shape(self) -> Self:
        self._require_exactly_one("ball", "simplex")
        return self


class RunTable(Settings):
    """The [run] table: every setting, and what confines the variables beside their bounds."""

    domain: DomainTable | None = None
    linear: list[LinearTable] = Field(default_factory=list)


class ProblemTables(GoalTables):
    """A whole problem file."""

    simulator: SimulatorTable
    variables: VariableTables
    run: RunTable = RunTable()


class Arguments(GoalTables):
    """Those arguments of `minimize` that take the same form as the tables of a file."""

    variables: VariableTables | None = None
