"""A finished round's values, which a method consumes one bank at a time.

A bank is the paper's word for a mini-batch of samples that is set aside for one step of the inner
loop. All the banks of a round are simulated together, and then used in turn.
"""

from dataclasses import dataclass

import numpy as np

from protocol.batch import Floats, Ints, QueryBatch


@dataclass(frozen=True)
class Bank:
    """The values of consecutive queries, without any query of which a call failed.

    Each row is [F, G_1, ..., G_m]: a sample of the objective and of the m constraints.

    Attributes:
        queries: The queries' indices in the batch, with shape (n,).
        plus: The values at center + radius * direction, with shape (n, 1 + m).
        minus: The values at center - radius * direction, with shape (n, 1 + m). Single queries
            make no such call, so for them it equals `plus`.
    """

    queries: Ints
    plus: Floats
    minus: Floats

    def __len__(self) -> int:
        return len(self.queries)


class Banks:
    """All the values of one round, with a record of which queries have been consumed.

    Args:
        batch: The round's queries.
        values: A row for each call, with shape (batch.size, outputs). The row of a failed call is
            NaN.
    """

    def __init__(self, batch: QueryBatch, values: Floats) -> None:
        self.batch = batch
        self._values = values
        self._call_succeeded = np.asarray(np.isfinite(values).all(axis=1))
        self._query_consumed = np.zeros(len(batch.seeds), bool)

    @property
    def outputs(self) -> int:
        """The number of values in each row."""
        return self._values.shape[1]

    def release(self) -> None:
        """Free the arrays, so that two large rounds are never in memory at once.

        The object cannot be used afterwards.
        """
        del self.batch, self._values

    def peek(self) -> Floats:
        """Return every call's row without consuming it, for checks that do not steer the method."""
        return self._values

    def take_all(self) -> Floats:
        """Consume the whole round, and return every call's row, those of failed calls included."""
        self._query_consumed[:] = True
        return self._values

    def take(self, start: int, stop: int) -> Bank:
        """Consume the queries from `start` up to, but not including, `stop`.

        A query of which any call failed is left out, so a pair is kept or dropped as a whole.

        Raises:
            ValueError: If the range mixes pairs with single queries, or if any of it was consumed
                before. The paper's bounds hold only if each sample is used once.
        """
        pairs = self.batch.pairs
        if start < pairs < stop:
            raise ValueError("a bank holds pairs or single queries, not both")
        if self._query_consumed[start:stop].any():
            raise ValueError(f"queries {start} to {stop} were already consumed")
        self._query_consumed[start:stop] = True

        if stop <= pairs:
            plus_calls = slice(2 * start, 2 * stop, 2)
            minus_calls = slice(2 * start + 1, 2 * stop, 2)
        else:
            plus_calls = slice(start + pairs, stop + pairs)
            minus_calls = plus_calls

        queries = np.arange(start, stop)
        plus = self._values[plus_calls]
        minus = self._values[minus_calls]
        succeeded = self._call_succeeded[plus_calls] & self._call_succeeded[minus_calls]
        if succeeded.all():
            return Bank(queries, plus, minus)  # These are views, where a mask would make copies.
        return Bank(queries[succeeded], plus[succeeded], minus[succeeded])
