"""A round that the pool is working on, and the queue on which its answers reach the caller."""

import queue
from dataclasses import dataclass, replace

from oracle_workers.scheduling.state import Job
from protocol import Answers, Ints, QueryBatch
from protocol.spans import Span


@dataclass(frozen=True)
class RoundEnd:
    """The last item that a round delivers.

    Attributes:
        error: What stopped the round. None if it was completed or abandoned.
    """

    error: BaseException | None


class ActiveRound:
    """One call of `RayOracle.evaluate`, as the dispatcher sees it.

    The caller's thread makes it and reads `deliveries`. All else belongs to the dispatcher's.

    Args:
        batch: The round's batch.
        calls: The numbers of the calls to run, or None for all of them.

    Attributes:
        batch: The round's batch.
        job: The scheduler's record of its calls.
        deliveries: Its answers as they come, and then one `RoundEnd`.
        began_at: When it was asked for, in seconds since 1970.
    """

    def __init__(self, batch: QueryBatch, calls: Ints | None, began_at: float) -> None:
        self.batch = batch
        self.job = Job(batch.select(calls).tolist(), batch.repeatable, batch.block_size)
        self.deliveries: queue.SimpleQueue[Answers | RoundEnd] = queue.SimpleQueue()
        self.began_at = began_at
        self._undelivered_spans: list[Span] = []

    def add_span(self, span: Span) -> None:
        """Keep an event for the run's trace, to go out with the next delivery."""
        self._undelivered_spans.append(span)

    def deliver(self, answers: Answers) -> None:
        """Hand over answers, with the spans and counts since the last. Skip it if all are empty."""
        job = self.job
        has_outcomes = answers.calls.size or answers.failures or answers.notes
        has_events = self._undelivered_spans or job.retries or job.duplicates
        if not has_outcomes and not has_events:
            return
        spans = (*answers.spans, *self._undelivered_spans)
        delivery = replace(answers, retries=job.retries, duplicates=job.duplicates, spans=spans)
        self.deliveries.put(delivery)
        job.retries = 0
        job.duplicates = 0
        self._undelivered_spans.clear()
