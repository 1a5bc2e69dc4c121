"""Keep some of the latest calls, to fit slopes for the outputs that the method did not model."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from coordinator.journal.table import RoundTable
from coordinator.methods.outputs import LARGEST_OUTPUT
from protocol import Floats, Ints, QueryBatch

MAX_RECENT_ROUNDS = 12
"""Older rounds lie too far from the answer to say much about its slopes."""

MAX_RECENT_NUMBERS = 2**20
"""Coordinates and outputs in all, which is 8 MiB."""

MOST_PAIRS = 100
"""Pairs of calls in all. Each has a seed of its own, and so adds to the cost of the fit."""

MOST_PAIRS_PER_ROUND = MOST_PAIRS // 2
"""This leaves room for two rounds."""

SINGLE_CALLS_PER_ROUND = 1000
"""The calls that are kept of a round without pairs, unless there are very many variables."""

SINGLE_CALLS_PER_VARIABLE = 3
"""What is kept then: enough for a slope and a curvature in each variable, with some to spare."""


@dataclass(frozen=True)
class KeptRound:
    """The calls that are kept of one round. All of them succeeded.

    Attributes:
        batch: Their points and seeds, in the search's coordinates. Each call is a center.
        outputs: The outputs that the goals read, of shape (calls, outputs).
        extras: The simulator's other outputs by name, each of shape (calls,).
        pairs: How many of the round's pairs were picked.
    """

    batch: QueryBatch
    outputs: Floats
    extras: dict[str, Floats]
    pairs: int


class RecentCalls:
    """A bounded sample of the calls of the latest rounds.

    Attributes:
        rounds: What is kept of each round, the oldest first.
    """

    def __init__(self) -> None:
        self.rounds: deque[KeptRound] = deque(maxlen=MAX_RECENT_ROUNDS)

    def add(self, batch: QueryBatch, table: RoundTable) -> None:
        """Keep some calls of a round. `batch` is the table's, in the search's coordinates."""
        pairs = min(batch.pairs, MOST_PAIRS_PER_ROUND)
        calls = _leading_calls(batch, pairs)
        calls = calls[table.succeeded[calls]]
        if len(calls):
            kept = KeptRound(
                batch=QueryBatch.at(
                    batch.points_of(calls), batch.seeds_of(calls), batch.repeatable
                ),
                outputs=table.values[calls],
                extras={name: column[calls] for name, column in table.extras.items()},
                pairs=pairs,
            )
            self.rounds.append(kept)
        while len(self.rounds) > 1 and self._holds_too_much():
            self.rounds.popleft()

    def complete_extras(self) -> list[str]:
        """List, by name, the extra outputs that have a usable value in every call that is kept."""
        if not self.rounds:
            return []
        names_by_round = [_usable_extras(kept) for kept in self.rounds]
        return sorted(set.intersection(*names_by_round))

    def _holds_too_much(self) -> bool:
        pairs = sum(kept.pairs for kept in self.rounds)
        numbers = sum(kept.batch.centers.size + kept.outputs.size for kept in self.rounds)
        return pairs > MOST_PAIRS or numbers > MAX_RECENT_NUMBERS


def _leading_calls(batch: QueryBatch, pairs: int) -> Ints:
    """Pick the calls of a batch's first `pairs` pairs, and some of its first single calls."""
    if pairs:
        singles = pairs
    else:
        wanted = max(SINGLE_CALLS_PER_ROUND, SINGLE_CALLS_PER_VARIABLE * batch.dimension)
        singles = min(wanted, MAX_RECENT_NUMBERS // batch.dimension)
    first_single = 2 * batch.pairs
    paired_calls = np.arange(2 * pairs)
    single_calls = np.arange(first_single, min(batch.size, first_single + singles))
    return np.concatenate([paired_calls, single_calls])


def _usable_extras(kept: KeptRound) -> set[str]:
    """Name the extra outputs that are neither NaN nor too large to square in any call."""
    return {name for name, column in kept.extras.items() if (abs(column) < LARGEST_OUTPUT).all()}
