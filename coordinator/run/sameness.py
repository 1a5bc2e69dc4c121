"""Check that a simulator still gives the values that were stored, by repeating a few calls."""

import numpy as np

from coordinator.journal import History
from coordinator.journal.table import RoundTable
from coordinator.run.rounds import RoundSource, Steps
from protocol import Floats, Ints, JournalError, QueryBatch

SPOT_CHECKS = 4
SLOW_CALL = 10.0
"""Past this many seconds, only as many calls are repeated as can run at once."""


def spread(calls: Ints, seconds: float, source: RoundSource) -> Ints:
    """A few of `calls`, from first to last. `seconds` is how long the slowest took."""
    count = min(SPOT_CHECKS, max(1, source.slots()) if seconds > SLOW_CALL else SPOT_CHECKS)
    return calls[:: -(-len(calls) // count)]


def repeated(batch: QueryBatch, calls: Ints, source: RoundSource) -> Steps[RoundTable]:
    source.slots()
    return RoundTable(batch, None, map(source.reader.read, (yield batch, calls)))


def agree(stored: Floats, now: Floats) -> bool:
    return stored.shape == now.shape and np.allclose(now, stored, rtol=1e-9, atol=0)


def spot_check(history: History, source: RoundSource) -> Steps[None]:
    """An edited simulator may go on, as after a mended crash, if it repeats stored calls."""
    for index in [i for i, stored in enumerate(history.rounds) if stored.answered][-1:]:
        batch, answers = history.load(index)
        before, slowest = (
            RoundTable(batch, None, answers),
            max(a.seconds.max(initial=0) for a in answers),
        )
        calls = spread(np.flatnonzero(before.succeeded), slowest, source)
        now = yield from repeated(batch, calls, source)
        if not agree(before.values[calls], now.values[calls]):
            raise JournalError(
                "the simulator has changed since the run began, and no longer gives the stored "
                "values. Undo that, begin a new run, or pass --trust-simulator to mix the two"
            )
