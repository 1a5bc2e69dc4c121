"""What a running method and the driver say to each other.

A method is a generator. It does no I/O and reads no clock, so whatever it needs from outside it
must yield for. One round is these messages, in this order:

    plan = yield from plan_round(request)  # only if the method can keep to a time limit
    reply = yield from evaluate(batch)     # the simulator's values at a complete batch
    yield Iterate(...)                     # the answer so far, after the inner loop
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from coordinator.methods.allowance import Pace, RoundPlan
from coordinator.methods.goal_layout import GoalLayout
from protocol import Banks, Floats, QueryBatch


@dataclass(frozen=True)
class PlanRequest:
    """Asks the driver, which owns the clock and the journal, for the next round's size.

    Attributes:
        untimed: The plan for a run with no time limit.
        timed: A pure function that gives the plan for a measured pace, or None if no further
            round would end in time.
    """

    untimed: RoundPlan
    timed: Callable[[Pace], RoundPlan | None]


@dataclass(frozen=True)
class Reply:
    """The driver's reply to a batch.

    Attributes:
        banks: The round's values, with a row for each call. A method takes them all at once, or
            slice by slice. They are freed once it yields its iterate.
        layouts: What the columns mean, for the task and then for each of its variants. It comes
            with the values since only the simulator's first answer may tell its outputs.
    """

    banks: Banks
    layouts: tuple[GoalLayout, ...] = (GoalLayout(),)


@dataclass(frozen=True)
class Iterate:
    """The answer if the run stopped now, and what the round added to the result's counts.

    Attributes:
        x: The point, in the task's coordinates.
        multipliers: The Lagrange multiplier of each of the simulator's constraints.
        n_f: The round's calls that were used for the objective.
        n_g: The round's calls that were used for the constraints.
        n_inner: The steps of the round's inner loop.
        linear_multipliers: The multiplier of each row of the region's linear constraints.
    """

    x: Floats
    multipliers: Floats
    n_f: int
    n_g: int
    n_inner: int
    linear_multipliers: Floats = field(default_factory=lambda: np.empty(0))


Message = PlanRequest | QueryBatch | Iterate
Returned = TypeVar("Returned")
Exchange = Generator[Message, Any, Returned]
"""A part of a method, to be entered by `yield from`. What it is sent depends on the message."""
Rounds = Exchange[None]
"""A running method."""


def plan_round(request: PlanRequest) -> Exchange[RoundPlan | None]:
    """Get the next round's plan, or None if the search must end here."""
    return (yield request)


def evaluate(batch: QueryBatch) -> Exchange[Reply]:
    """Have the simulator run at each call of the batch. This is one sequential round."""
    return (yield batch)
