"""Some of the latest calls, for the slopes of outputs that the method did not model."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from coordinator.journal.table import RoundTable
from protocol import Floats, QueryBatch

MOST_ROUNDS, MOST_NUMBERS = 12, 2**20
MOST_PAIRS, MOST_CALLS = 100, 1000
"""Pairs in all, since each is a contrast of its own; and other calls in each round."""


@dataclass(frozen=True)
class _Part:
    batch: QueryBatch
    values: Floats
    extras: dict[str, Floats]
    pairs: int


class Recent:
    def __init__(self) -> None:
        self._parts: deque[_Part] = deque(maxlen=MOST_ROUNDS)

    def add(self, batch: QueryBatch, table: RoundTable) -> None:
        pairs, d = min(batch.pairs, MOST_PAIRS // 2), batch.dimension
        singles = pairs or min(max(MOST_CALLS, 3 * d), MOST_NUMBERS // d)
        calls = np.r_[: 2 * pairs, 2 * batch.pairs : min(batch.size, 2 * batch.pairs + singles)]
        if len(calls := calls[table.succeeded[calls]]):
            part = QueryBatch.at(batch.points_of(calls), batch.seeds_of(calls), batch.repeatable)
            extras = {name: column[calls] for name, column in table.extras.items()}
            self._parts.append(_Part(part, table.values[calls], extras, pairs))
        while len(self._parts) > 1 and (
            sum(each.pairs for each in self._parts) > MOST_PAIRS
            or sum(each.batch.centers.size + each.values.size for each in self._parts)
            > MOST_NUMBERS
        ):
            self._parts.popleft()

    def extras(self) -> list[str]:
        """The other outputs that every one of these calls gave."""
        given = [
            {k for k, v in each.extras.items() if (abs(v) < 1e100).all()} for each in self._parts
        ]
        return sorted(set.intersection(*given)) if given else []

    def rounds(
        self, columns: Callable[[Floats, Floats, dict[str, Floats]], Floats]
    ) -> list[tuple[QueryBatch, Floats]]:
        """Each with the columns made of its points, its values and its other outputs."""
        return [(e.batch, columns(e.batch.centers, e.values, e.extras)) for e in self._parts]
