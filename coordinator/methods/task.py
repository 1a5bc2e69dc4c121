"""The problem as a method sees it: plain coordinates, and none of the user's terms."""

from dataclasses import dataclass, field

import numpy as np

from coordinator.geometry import Region
from coordinator.methods.seeds import SeedStream
from protocol import Floats


@dataclass(frozen=True)
class RoundSizing:
    """What the user and the goals ask of the sizes of rounds.

    Attributes:
        wave: How many calls can run at once, if each round is to be a multiple of that.
        validation_calls: The size of the validation round, if the user chose it.
        validated_points: The most points among which the validation round is shared.
        tail_calls: The validation calls that each point needs for the interval of a quantile or
            of another statistic of a tail. It is 0 if the goals hold none.
    """

    wave: int | None = None
    validation_calls: int | None = None
    validated_points: int = 1
    tail_calls: int = 0


@dataclass(frozen=True)
class Variant:
    """The same problem with another right-hand side for one constraint.

    A frontier solves the problem for several of those, to show what that constraint costs. A
    variant's start and region differ from the task's only if the constraint is a known one.
    """

    start: Floats
    region: Region


@dataclass(frozen=True)
class Task:
    """What a method is to minimise over, and its sources of randomness.

    Attributes:
        start: The first point, with an entry for each coordinate, fixed or free.
        region: The set in which the answer must lie.
        seeds: Where the seeds of the simulator's calls come from.
        rng: Where the method's own random choices come from.
        names: The user's name for each coordinate, for messages.
        safe: Whether to aim inside the limits, so that validation can confirm them.
        constrained: Whether it is known, before any call, that the simulator has constraints.
        sizing: What is asked of the sizes of rounds.
        starts: How many searches to spread over the box.
        variants: The further values of a frontier. A round's values then hold the task's own
            columns, followed by as many for each variant.
    """

    start: Floats
    region: Region
    seeds: SeedStream
    rng: np.random.Generator
    names: tuple[str, ...] = ()
    safe: bool = False
    constrained: bool = False
    sizing: RoundSizing = field(default_factory=RoundSizing)
    starts: int = 1
    variants: tuple[Variant, ...] = ()
