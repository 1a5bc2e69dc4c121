"""The interface between the driver and a method. `messages.py` has what they exchange."""

import enum
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from coordinator.methods.allowance import Allowance
from coordinator.methods.arrays import Bools
from coordinator.methods.goal_layout import GoalLayout
from coordinator.methods.messages import Iterate, Rounds
from coordinator.methods.surrogate import Surrogate
from coordinator.methods.task import Task
from coordinator.tables import Table
from protocol import Floats, Ints, QueryBatch


class Feature(enum.Enum):
    """Something that only some methods can do. A problem that needs it is refused by the others."""

    WAVES = enum.auto()
    """It can make each round a multiple of the user's `wave`."""
    GENERAL_PROBLEMS = enum.auto()
    """It takes grids, choices, known constraints, equalities and goals other than means."""
    PORTFOLIO = enum.auto()
    """It can run several starts, and the values of a frontier, in the same rounds."""
    TIME_LIMIT = enum.auto()
    """It asks the driver for each round's plan."""
    WARM_START = enum.auto()
    """It learns from the calls that `recall` shows it."""
    FAILING_REGIONS = enum.auto()
    """It steers around places where the simulator fails, so some failures are to be expected."""


class Expect(enum.Enum):
    """What a method expects of all the calls of a batch alike."""

    ALL_WORK = enum.auto()
    """Every failure counts against the simulator."""
    ALL_MAY_FAIL = enum.auto()
    """The batch only explores, and the run can go on whatever comes of it."""


Expectation = Expect | Bools
"""Which calls of a batch should work. A mask marks those at a point that has worked before."""


@dataclass(frozen=True)
class Outcome:
    """Where one search ended, and what bears on trusting that point.

    The advice and the surrogate cost time, so they are made only if a result asks for them.

    Attributes:
        last: The point and its multipliers.
        advice: Says what would help if the search has not settled, or gives None if it has.
        findings: Whole sentences on anything else that the user should know.
        variant: Which value of a frontier it served. The task itself is 0.
        surrogate: Gives the model around the point. It is None if the method keeps no model.
        ceiling: If validation finds the objective above this, the search's gain was not real.
    """

    last: Iterate
    advice: Callable[[], str | None]
    findings: Sequence[str] = ()
    variant: int = 0
    surrogate: Callable[[], Surrogate] | None = None
    ceiling: float = np.inf


class Method(ABC):
    """An optimisation method, with no I/O and no clock.

    The driver calls `recall` for any stored calls, then `run`, and last `outcomes`. A method keeps
    its state, so a finished run that gets more budget calls `run` again. The allowance of a `run`
    comes from the journal, and perhaps from the `allot` of another instance. So `run` must not
    rely on anything that `allot` stores.

    Attributes:
        Options: The table of the method's own settings.
        features: What it can do beyond continuous variables under limits on means.
        rounds_include_validation: Whether the user's `rounds` counts the validation round too.
    """

    Options: ClassVar[type[Table]]
    features: ClassVar[frozenset[Feature]] = frozenset()
    rounds_include_validation: ClassVar[bool] = False

    @abstractmethod
    def __init__(self, task: Task, options: Any) -> None:
        """Set up for the task, with an instance of `Options`. Refuse here what cannot be run."""

    # Before the run

    @abstractmethod
    def allot(self, budget: int | None, rounds: int | None) -> Allowance:
        """Divide what the user allows between search and validation. None leaves it to the method.

        Raises:
            BudgetTooSmall: If the budget cannot pay for the least search.
        """

    @abstractmethod
    def round_sizes(self, allowance: Allowance) -> list[int]:
        """The calls that each round of the search would make, if it does not stop early."""

    def workspace(self) -> int:
        """About how many floats the method holds, beside a round's batch and values."""
        return 0

    def recall(  # noqa: B027
        self, batch: QueryBatch, calls: Ints, values: Floats, layouts: Sequence[GoalLayout]
    ) -> None:
        """Learn from a stored round that this method did not ask for, if it can.

        Args:
            batch: The stored round, in the task's coordinates.
            calls: The indices of its calls that have settled.
            values: A row for each of those calls.
            layouts: What the columns mean, as in a `Reply`.
        """

    # The run

    @abstractmethod
    def run(self, allowance: Allowance) -> Rounds:
        """Search within the allowance. The search ends when the generator does."""

    def expectation(self, batch: QueryBatch) -> Expectation:
        """Which calls should work, in the batch that was just yielded."""
        return Expect.ALL_WORK

    @property
    def repeatable(self) -> bool | None:
        """Whether the simulator honours its seed, or None while the method does not know."""
        return None

    # After the run

    def outcomes(self, last: Iterate) -> list[Outcome]:
        """The points to validate, given the `last` iterate. Each variant's best comes first."""
        return [Outcome(last, self.unsettled, self.findings())]

    def unsettled(self) -> str | None:
        """What would help, if the answer was still moving."""
        return None

    def findings(self) -> list[str]:
        """Sentences on what else the search showed that bears on trusting the answer."""
        return []

    def options(self) -> dict[str, Any]:
        """The options that the method used, whether they were given or estimated."""
        return {}

    def pilot(self) -> dict[str, Any] | None:
        """The rounds and calls that went to estimating options, and the constants measured."""
        return None
