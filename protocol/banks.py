"""A round's answers, handed to the inner loop one bank at a time."""

from dataclasses import dataclass

import numpy as np

from protocol.batch import Floats, Ints, QueryBatch


@dataclass(frozen=True)
class Bank:
    """The queries of one slice whose calls all succeeded. Rows are [F, G_1, ..., G_m]."""

    queries: Ints
    plus: Floats
    minus: Floats
    """Equal to `plus` for single queries."""

    def __len__(self) -> int:
        return len(self.queries)


class Banks:
    """All values of a round. A failed call is a row of NaN, which `take` leaves out."""

    def __init__(self, batch: QueryBatch, values: Floats) -> None:
        self.batch = batch
        self._values = values
        self._good = np.asarray(np.isfinite(values).all(axis=1))
        self._taken = np.zeros(len(batch.seeds), bool)

    @property
    def outputs(self) -> int:
        return self._values.shape[1]

    def release(self) -> None:
        """Free the arrays, so that two large rounds are never held at once."""
        del self.batch, self._values

    def peek(self) -> Floats:
        """A row for each call, for checks that do not steer the method."""
        return self._values

    def take_all(self) -> Floats:
        """Consume the whole round, a row for each call."""
        self._taken[:] = True
        return self._values

    def take(self, start: int, stop: int) -> Bank:
        """Consume queries `start` to `stop`, all pairs or all singles.

        The paper's bounds need each sample to be used once, so a second use is an error.
        A pair that lost one call is dropped whole.
        """
        pairs = self.batch.pairs
        if start < pairs < stop:
            raise ValueError("a bank holds pairs or single queries, not both")
        if self._taken[start:stop].any():
            raise ValueError(f"queries {start} to {stop} were already consumed")
        self._taken[start:stop] = True
        if stop <= pairs:
            plus, minus = slice(2 * start, 2 * stop, 2), slice(2 * start + 1, 2 * stop, 2)
        else:
            plus = minus = slice(start + pairs, stop + pairs)
        good = self._good[plus] & self._good[minus]
        keep = slice(None) if good.all() else good
        return Bank(
            np.arange(start, stop)[keep], self._values[plus][keep], self._values[minus][keep]
        )
