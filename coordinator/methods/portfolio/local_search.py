"""What a portfolio needs of a local search."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from coordinator.methods.goal_layout import GoalLayout
from coordinator.methods.messages import Iterate
from coordinator.methods.surrogate import Surrogate
from coordinator.methods.task import Task
from protocol import Floats, Ints, QueryBatch


@dataclass(frozen=True)
class RoundContext:
    """What a search is told beside a round's values.

    Attributes:
        layout: What the columns of the values mean.
        total_calls: The calls that the run will have made in the end, with any that it reused.
        total_rounds: The rounds of the present allowance, past and future.
        validation_calls: The calls with which the answer will be validated.
        is_last: Whether no round follows, so that nothing can check a further step.
    """

    layout: GoalLayout
    total_calls: int
    total_rounds: int
    validation_calls: int
    is_last: bool


@dataclass(frozen=True)
class Position:
    """Where a search stands, once some call of its own has succeeded.

    Attributes:
        incumbent: The point that it has accepted.
        working_point: A point of its next batch at which calls have worked before.
        scale: The length scale of each coordinate, and 0 for a fixed one.
        is_on_plateau: Whether no variable has any effect there.
    """

    incumbent: Floats
    working_point: Floats
    scale: Floats
    is_on_plateau: bool = False


@dataclass(frozen=True)
class Standing:
    """How good a search's incumbent is, in the objective's units, so that rivals can be ranked.

    Attributes:
        cost: The Lagrangian there.
        recent_change: How much that changed over the latest rounds. A gain is negative.
        violations: By how much each constraint is surely broken, in its own units.
        penalties: What a unit of each violation costs.
        is_stuck: Whether a constraint will stay broken after the search's next step.
    """

    cost: float
    recent_change: float
    violations: Floats
    penalties: Floats
    is_stuck: bool


@dataclass(frozen=True)
class SearchReport:
    """What a search has to say when the run ends.

    Attributes:
        last: Its answer.
        obstacle: What kept it from settling whatever its rivals did, and the cure, if anything.
        shortfall: Says what would help if much is left to gain, or gives None if little is.
        findings: Whole sentences on anything else that the user should know.
        surrogate: Gives its model around the answer, if it keeps one.
        ceiling: If validation finds the objective above this, the search's gain was not real.
    """

    last: Iterate
    obstacle: str | None = None
    shortfall: Callable[[], str | None] = lambda: None
    findings: Sequence[str] = ()
    surrogate: Callable[[], Surrogate] | None = None
    ceiling: float = np.inf


class LocalSearch(ABC):
    """A search from one start. Each round it is asked for a batch, and then told the values."""

    @abstractmethod
    def __init__(self, task: Task) -> None:
        """Begin at the task's start, and keep within its region."""

    @staticmethod
    @abstractmethod
    def least_calls(dimension: int) -> int:
        """The fewest calls that make a useful round in so many free variables."""

    @abstractmethod
    def ask(self, calls: int) -> QueryBatch:
        """A batch of so many single calls.

        Its seeds are labels, counted from 0. Calls with the same label will get the same seed.
        """

    @abstractmethod
    def tell(self, batch: QueryBatch, values: Floats, context: RoundContext) -> None:
        """Take the values of the last batch, which now has its real seeds.

        `values` has a row for each call. A failed call's is NaN.
        """

    @abstractmethod
    def best(self, calls: int) -> Iterate:
        """The answer if the run stopped now, after a round of so many calls."""

    @abstractmethod
    def position(self) -> Position | None:
        """Where it stands, or None while none of its calls has succeeded."""

    @abstractmethod
    def standing(self) -> Standing:
        """How good its incumbent is. Only a search that has a position is asked."""

    # A search may leave the rest as it is.

    @property
    def repeatable(self) -> bool | None:
        """Whether the simulator honours its seed, or None while the search does not know."""
        return None

    @property
    def has_converged(self) -> bool:
        """Whether further rounds would change nothing."""
        return False

    def reopen(self) -> None:  # noqa: B027
        """Forget having converged, since the run has been given more budget."""

    def observe(self, batch: QueryBatch, calls: Ints, values: Floats, layout: GoalLayout) -> int:
        """Learn from these calls of another search's batch. Returns how many were of use."""
        return 0

    def recall(self, batch: QueryBatch, calls: Ints, values: Floats, layout: GoalLayout) -> int:
        """The same for a stored round, which was made before this search began."""
        return self.observe(batch, calls, values, layout)

    def suggest(self, point: Floats) -> None:  # noqa: B027
        """Consider trying a rival's point next. It may lie outside this search's region."""

    def finish(self) -> SearchReport:
        """Settle on an answer. Only a search that has a position is asked."""
        return SearchReport(self.best(0))
