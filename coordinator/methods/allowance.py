"""How a budget of calls, or of time, is divided among rounds."""

from dataclasses import dataclass

from protocol import ProblemError

LEAST_VALIDATION = 10
"""The fewest validation calls for each point. Fewer would say little of its variance."""
USUAL_VALIDATION = 200
"""The validation calls for each point, where neither the user nor the budget decides."""


@dataclass(frozen=True)
class Allowance:
    """A budget, divided between the search and the validation round that follows it.

    Attributes:
        calls: The most simulator calls that the search may make.
        rounds: The most rounds that the search may take.
        validation: The calls of the validation round.
        open_rounds: Whether the method may choose its number of rounds, since the user named none.
    """

    calls: int
    rounds: int
    validation: int
    open_rounds: bool = False


@dataclass(frozen=True)
class RoundPlan:
    """The size of one round, and its place in the search.

    Attributes:
        calls: The simulator calls of this round.
        progress: The share of the search's rounds that are done once this one is, in (0, 1].
        outlook: What the whole search now expects to spend. Only a time limit revises it.
    """

    calls: int
    progress: float
    outlook: Allowance

    @property
    def is_last(self) -> bool:
        return self.progress == 1


@dataclass(frozen=True)
class Pace:
    """The time that a run has left, and how fast its latest rounds went.

    A wave is one call on each slot, so a round of `n` calls takes `ceil(n / slots)` waves.

    Attributes:
        left: The seconds until the answer is due.
        slots: How many calls can run at once.
        wave_seconds: The time of one wave. It is 0 until a round has been timed.
        own_seconds: The time that the coordinator itself spends on each round.
    """

    left: float
    slots: int
    wave_seconds: float
    own_seconds: float

    def waves(self, calls: int) -> int:
        """The waves that so many calls take."""
        return (calls + self.slots - 1) // self.slots

    def waves_in(self, seconds: float) -> int:
        """The whole waves that fit into so many seconds."""
        return max(0, int(seconds / self.wave_seconds))


class BudgetTooSmall(ProblemError):
    """The `budget` is below the `least` that would serve the `purpose`."""

    def __init__(self, budget: int, least: int, purpose: str) -> None:
        super().__init__(
            f"a budget of {budget} is too small {purpose}; the least budget is {least}"
        )
        self.budget = budget
        self.least = least
        self.purpose = purpose
