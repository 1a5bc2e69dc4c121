"""Predict a whole run's wall-clock time for several numbers of slots."""

from collections.abc import Mapping, Sequence
from typing import TypedDict

from coordinator.measure.round_time import RoundTimeModel

MAX_SLOTS = 100_000
"""The most slots to predict for unasked. It stands for as many as anyone could want."""

ENOUGH_TIME_RATIO = 1.1
"""Slots are enough if a run on them takes at most this multiple of the shortest predicted time."""


class PredictedRun(TypedDict):
    """The wall-clock seconds that a run would take on a number of slots."""

    slots: int
    seconds: float


class Prediction(TypedDict):
    """How a run's wall-clock time would depend on the number of slots.

    Attributes:
        start_up_seconds: The time to start and stop the workers.
        inner_seconds: The coordinator's own time between the rounds.
        rounds: The run's rounds, validation included.
        calls: The calls in all of them.
        largest_round: The most calls in one round.
        runs: The time for each number of slots, from the fewest slots to the most. Each includes
            `start_up_seconds` and `inner_seconds`.
        enough_slots: The fewest of those slots that come within 10% of the shortest time.
    """

    start_up_seconds: float
    inner_seconds: float
    rounds: int
    calls: int
    largest_round: int
    runs: list[PredictedRun]
    enough_slots: int


def slot_counts_to_predict(slots_at_hand: int, threads: int, requested: Sequence[int]) -> list[int]:
    """Return the slots at hand, those of doubling numbers of workers, and any that were requested.

    >>> slot_counts_to_predict(20_000, threads=3, requested=[500])
    [500, 20000, 24576, 49152, 98304, 100000]
    """
    counts = {slots_at_hand, *requested}
    slots = threads
    while slots < MAX_SLOTS:
        if slots > slots_at_hand:
            counts.add(slots)
        slots *= 2
    if slots_at_hand < MAX_SLOTS:
        counts.add(MAX_SLOTS)
    return sorted(counts)


def predict_run(
    model: RoundTimeModel,
    round_sizes: Sequence[int],
    slot_counts: Sequence[int],
    start_up_seconds: float,
    inner_seconds: float,
) -> Prediction:
    """Predict the time of a run whose rounds have `round_sizes` calls, on each of `slot_counts`.

    The last two arguments are as in `Prediction`, and are taken not to depend on the slots.
    """
    fixed_seconds = start_up_seconds + inner_seconds

    # Large counts all have the same useful slots, and one slow simulation serves them all.
    seconds_by_useful_slots: dict[int, float] = {}
    seconds_by_slots: dict[int, float] = {}
    for slots in slot_counts:
        useful_slots = model.useful_slots(round_sizes, slots)
        if useful_slots not in seconds_by_useful_slots:
            seconds_by_useful_slots[useful_slots] = model.run_seconds(round_sizes, useful_slots)
        seconds_by_slots[slots] = seconds_by_useful_slots[useful_slots] + fixed_seconds

    runs = [PredictedRun(slots=slots, seconds=total) for slots, total in seconds_by_slots.items()]
    return Prediction(
        start_up_seconds=start_up_seconds,
        inner_seconds=inner_seconds,
        rounds=len(round_sizes),
        calls=sum(round_sizes),
        largest_round=max(round_sizes),
        runs=runs,
        enough_slots=_enough_slots(seconds_by_slots),
    )


def _enough_slots(seconds_by_slots: Mapping[int, float]) -> int:
    """Return the fewest slots on which the run is nearly as short as on any number."""
    acceptable_seconds = ENOUGH_TIME_RATIO * min(seconds_by_slots.values())
    enough = [slots for slots, seconds in seconds_by_slots.items() if seconds <= acceptable_seconds]
    return min(enough)
