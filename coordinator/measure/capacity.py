"""Wait for an oracle's workers to join, so that a measurement sees all of its slots."""

import time
from dataclasses import dataclass

import numpy as np

from protocol import Oracle

EXPECTED_JOIN_SECONDS = 10.0
"""How long to wait for one more expected worker before measuring with those at hand."""

UNEXPECTED_JOIN_SECONDS = 1.5
"""The same if it is not known how many will come. It is short because it is always waited out."""

POLL_SECONDS = 0.05
"""The pause between two counts of the slots, which is small beside a worker's time to start."""


@dataclass(frozen=True)
class Capacity:
    """The slots that an oracle has once its workers have joined.

    Attributes:
        slots: How many calls can run at once. It is at least 1.
        mean_joined_at: The mean time at which a slot was first seen, by `time.monotonic`.
    """

    slots: int
    mean_joined_at: float


def await_capacity(oracle: Oracle, expected_slots: int | None) -> Capacity:
    """Wait until the expected slots have joined, or until their number stays the same for a while.

    Args:
        oracle: The oracle, whose workers may still be starting.
        expected_slots: How many it should get, or None if that is not known.
    """
    patience = EXPECTED_JOIN_SECONDS if expected_slots else UNEXPECTED_JOIN_SECONDS
    slots = oracle.info().slots
    changed_at = time.monotonic()
    join_times = [changed_at] * slots

    while slots != expected_slots and time.monotonic() - changed_at < patience:
        time.sleep(POLL_SECONDS)
        slots_now = oracle.info().slots
        if slots_now != slots:
            changed_at = time.monotonic()
            new_slots = max(0, slots_now - slots)
            join_times += [changed_at] * new_slots
            slots = slots_now

    mean_joined_at = float(np.mean(join_times)) if join_times else changed_at
    return Capacity(max(slots, 1), mean_joined_at)


def full_capacity(oracle: Oracle, expected_slots: int | None) -> int:
    """Wait as `await_capacity` does, and return just the number of slots."""
    return await_capacity(oracle, expected_slots).slots
