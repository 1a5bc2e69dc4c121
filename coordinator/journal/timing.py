"""Where a round's time went. Every time here is a duration in seconds."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

from coordinator import result_fields

PARTS = ("planning", "transport", "simulation", "waiting", "inner")
"""The fields of a `RoundTiming` that add up to its `wall`."""


@dataclass(frozen=True)
class OracleTiming:
    """The time from asking for a round's calls until the last of them came back, in three parts.

    Attributes:
        transport: The time in which even the busiest slot was idle.
        simulation: The time that the average slot spent in calls.
        waiting: How much longer the busiest slot worked than the average one.
        slots: How many calls could run at once.
        call_p50: The median time of one call.
        call_p95: Its 95th percentile.
        call_p99: Its 99th percentile.
        call_max: The time of the slowest call.
    """

    transport: float
    simulation: float
    waiting: float
    slots: int
    call_p50: float
    call_p95: float
    call_p99: float
    call_max: float


@dataclass(frozen=True)
class RoundTiming(OracleTiming):
    """The time of a whole round: the oracle's, and the coordinator's own before and after it.

    Attributes:
        planning: The time that the method took to choose the round's calls.
        inner: The time that its inner loop took to turn their values into a step.
        wall: The sum of all five `PARTS`.
        utilisation: The share of `wall` that was simulation, from 0 to 1.
    """

    planning: float
    inner: float
    wall: float
    utilisation: float

    def as_dict(self) -> result_fields.TimingRecord:
        """The form in which the journal stores it, and a result's `round_timings` shows it."""
        return {
            "wall": self.wall,
            "utilisation": self.utilisation,
            "planning": self.planning,
            "inner": self.inner,
            "transport": self.transport,
            "simulation": self.simulation,
            "waiting": self.waiting,
            "slots": self.slots,
            "call_p50": self.call_p50,
            "call_p95": self.call_p95,
            "call_p99": self.call_p99,
            "call_max": self.call_max,
        }

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        """The inverse of `as_dict`."""
        return cls(**{field.name: stored[field.name] for field in fields(cls)})


def oracle_timing(
    call_seconds: Sequence[float], call_slots: Sequence[int], wall: float, slots: int
) -> OracleTiming:
    """Divide the time that the oracle took into simulation, waiting and transport.

    Args:
        call_seconds: The time of each call.
        call_slots: The slot that ran each call.
        wall: The time from asking for the calls until the last one came back.
        slots: How many calls could run at once.

    >>> timing = oracle_timing([1.0, 1.0, 4.0], [0, 0, 1], wall=4.5, slots=2)
    >>> timing.simulation, timing.waiting, timing.transport
    (3.0, 1.0, 0.5)
    """
    busy_seconds: dict[int, float] = defaultdict(float)
    for slot, seconds in zip(call_slots, call_seconds, strict=True):
        busy_seconds[slot] += seconds

    # The calls are timed by the workers' clocks, so their sums are capped at our own wait.
    slots = max(slots, 1)
    average_slot = min(wall, sum(call_seconds) / slots)
    busiest_slot = min(wall, max([average_slot, *busy_seconds.values()]))

    ordered = sorted(call_seconds)
    return OracleTiming(
        transport=wall - busiest_slot,
        simulation=average_slot,
        waiting=busiest_slot - average_slot,
        slots=slots,
        call_p50=_percentile(ordered, 50),
        call_p95=_percentile(ordered, 95),
        call_p99=_percentile(ordered, 99),
        call_max=max(ordered, default=0.0),
    )


def _percentile(ordered: Sequence[float], percent: int) -> float:
    """A percentile, below the 100th, of sorted values. It is 0 if there are none."""
    if not ordered:
        return 0.0
    return ordered[len(ordered) * percent // 100]


def round_timing(oracle: OracleTiming, planning: float, inner: float) -> RoundTiming:
    """Add the coordinator's own time, before and after the calls, to the oracle's."""
    wall = sum([planning, oracle.transport, oracle.simulation, oracle.waiting, inner])
    utilisation = oracle.simulation / wall if wall else 0.0
    return RoundTiming(
        **vars(oracle), planning=planning, inner=inner, wall=wall, utilisation=utilisation
    )
