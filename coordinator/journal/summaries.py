"""What a `History` needs of the three kinds of record that hold arrays.

Building and checking those arrays would take most of the time that reading a journal takes.
"""

from dataclasses import dataclass

from coordinator.journal.records import Record
from coordinator.methods.allowance import RoundPlan
from protocol import Failure


@dataclass(frozen=True)
class WarmStartSummary:
    """A `WarmStartRecord` without its rounds."""

    calls: int
    checks: int
    seeds_used: int
    start: list[float]
    notes: list[str]


@dataclass(frozen=True)
class RoundSummary:
    """A `RoundRecord`, with only the `size` of its batch."""

    size: int
    validation: bool
    seeds_used: int
    plan: RoundPlan | None


@dataclass(frozen=True)
class AnswersSummary:
    """The `Answers` of an `AnswersRecord`, without their values and times.

    Attributes:
        succeeded: How many calls succeeded.
        failures: The calls that failed for good.
        retries: How many calls were sent again after a fault.
        duplicates: How many were sent again to overtake a straggler.
        extra_outputs: The names of the outputs that no goal reads.
        notes: Warnings about how the simulator was called or read.
    """

    succeeded: int
    failures: list[Failure]
    retries: int
    duplicates: int
    extra_outputs: list[str]
    notes: list[str]


Summary = WarmStartSummary | RoundSummary | AnswersSummary | Record
"""A record that holds no arrays is its own summary."""
