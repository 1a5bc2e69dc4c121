"""What every method is given, and what it owes the driver."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from scipy import special

from coordinator.geometry import Region
from coordinator.methods.aims import Aims
from coordinator.methods.seeds import SeedStream
from coordinator.tables import Table
from protocol import Banks, Floats, Ints, ProblemError, QueryBatch

if TYPE_CHECKING:
    from coordinator.methods.adaptive.landscape import Landscape

Rounds = Generator[QueryBatch, Banks, None]

LARGEST = 1e100
"""Outputs are clipped to this, so that their squares are finite."""
LEAST_VALIDATION = 10
VALIDATION_CALLS = 200


@dataclass(frozen=True)
class Iterate:
    """The answer if the run stopped now, and what the round added to the counts."""

    x: Floats
    multipliers: Floats
    n_f: int
    n_g: int
    n_inner: int
    linear_multipliers: Floats = field(default_factory=lambda: np.empty(0))


@dataclass(frozen=True)
class Outcome:
    """Where one search ended."""

    last: Iterate
    advice: Callable[[], str | None]
    findings: Sequence[str] = ()
    variant: int = 0
    landscape: "Callable[[], Landscape] | None" = None
    ceiling: float = np.inf
    """An objective above this belies what the search believes it has gained."""


@dataclass(frozen=True)
class Allowance:
    """How a budget is divided between the search and the validation round."""

    calls: int
    rounds: int
    validation: int
    open_rounds: bool = False
    """Whether the method may choose fewer rounds, since the user named none."""


@dataclass(frozen=True)
class Stage:
    """One round's size, the share of the rounds that it completes, and the plan that it is from."""

    calls: int
    progress: float
    outlook: Allowance


@dataclass(frozen=True)
class Pace:
    """The seconds that are `left`, and what the latest rounds say that they will buy."""

    left: float
    slots: int
    wave_seconds: float
    """For one call on each slot. It is 0 before any round."""
    own_seconds: float
    """The coordinator's, in each round."""

    def waves(self, calls: int) -> int:
        return -(-calls // self.slots)

    def waves_in(self, seconds: float) -> int:
        return max(0, int(seconds / self.wave_seconds))


@dataclass(frozen=True)
class Task:
    start: Floats
    region: Region
    seeds: SeedStream
    rng: np.random.Generator
    publish: Callable[[Iterate], None] = lambda _: None
    """Called once a round, when the inner loop ends. The round's banks are gone after it."""
    safe: bool = False
    validation_calls: int | None = None
    """The size of the validation round, if the user chose it."""
    wave: int | None = None
    """How many calls can run at once, if rounds are to be multiples of that."""
    names: tuple[str, ...] = ()
    aims: Callable[[], Aims] = Aims
    """To be asked once a round has been answered."""
    least_validation: int = 0
    """The calls that a quantile's interval needs, as far as the budget allows."""
    constrained: bool = False
    """Whether it is known, before any call, that the simulator has constraints."""
    starts: int = 1
    variants: tuple["Task", ...] = ()
    """The same with a limit moved. A bank then holds each one's columns, after this one's."""
    variant: int = 0
    points: int = 1
    """How many the validation round may have to share its calls among."""
    pace: Callable[[Stage, Callable[[Pace], Stage | None]], Stage | None] = lambda fixed, _: fixed
    """Picks the next round: the fixed one, or under a time limit one for the pace, if any."""


class BudgetTooSmall(ProblemError):
    def __init__(self, budget: int, least: int, purpose: str) -> None:
        super().__init__(
            f"a budget of {budget} is too small {purpose}; the least budget is {least}"
        )
        self.budget, self.least, self.purpose = budget, least, purpose


class Method(ABC):
    """A method keeps its state between runs, so that a finished one can be given more budget."""

    Options: ClassVar[type[Table]]
    rounds_include_validation = takes_waves = takes_any_goal = steers_around_failures = False
    shares_rounds = False
    """Whether it takes starts, variants and a pace, and learns from recalled calls."""
    repeatable: bool | None = None
    """Whether the simulator honours its seed, if the method found out."""

    @abstractmethod
    def __init__(self, task: Task, options: Any) -> None: ...

    def options(self) -> dict[str, Any]:
        """Those that it used, whether given or estimated."""
        return {}

    def pilot(self) -> dict[str, Any] | None:
        """The rounds and calls that went to estimating options, and the constants measured."""
        return None

    @abstractmethod
    def allot(self, budget: int | None, rounds: int | None) -> Allowance:
        """Divide what the user allows, or say why it is not enough."""

    @abstractmethod
    def run(self, allowance: Allowance) -> Rounds: ...

    @abstractmethod
    def round_sizes(self, allowance: Allowance) -> list[int]:
        """The calls that each round would make, if none stops early."""

    def unsettled(self) -> str | None:
        """What would help, if the answer was still moving."""
        return None

    def outcomes(self, last: Iterate) -> list[Outcome]:
        """Given the `last` that it published. Each variant's best comes before its others."""
        return [Outcome(last, self.unsettled, self.findings())]

    def workspace(self) -> int:
        """About how many numbers the method holds beside a round's own."""
        return 0

    def findings(self) -> list[str]:
        """What else the search showed that bears on trusting the answer."""
        return []

    def recall(self, batch: QueryBatch, calls: Ints, values: Floats) -> None:  # noqa: B027
        """Learn from a round that this method did not ask for, if it can."""

    def proven(self, batch: QueryBatch) -> np.ndarray | None:
        """Which calls are at a point that has worked, if the method steers around failures.

        It is empty if all may fail, and the run can go on.
        """
        return None


def same_sample(first: Floats, second: Floats, others: Floats) -> bool:
    """Equal but for rounding, which in vectorized code can depend on a row's position."""
    return bool(
        np.all(np.abs(first - second) <= 1e-13 * np.abs(first) + 1e-7 * np.ptp(others, axis=0))
    )


def safety_margin(spread: Floats, error: Floats | float, validation: int) -> Floats:
    """How far inside its limit to aim each constraint, so that validation usually says yes.

    `spread` is the deviation of one sample, and `error` that of the method's own estimate.
    The margin is the half-width of the validation interval, plus three deviations of its
    midpoint around the aim. Two would do but for skewed outputs, whose spread is underrated.
    """
    noisy = max(1, int(np.count_nonzero(spread)))
    standard_error = spread / np.sqrt(validation)
    half_width = special.stdtrit(validation - 1, 1 - 0.025 / noisy) * standard_error
    return half_width + 3 * np.hypot(standard_error, error)
