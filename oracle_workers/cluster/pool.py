"""The oracle that runs the simulator on Ray actors."""

import contextlib
import queue
import threading
import time
from collections.abc import Generator
from pathlib import Path

from oracle_workers.cluster.active_round import ActiveRound, RoundEnd
from oracle_workers.cluster.actor_config import make_actor_config, pickle_simulator
from oracle_workers.cluster.demand import Demand
from oracle_workers.cluster.dispatcher import Dispatcher
from oracle_workers.cluster.runtime import connected
from oracle_workers.scheduling.scheduler import Scheduler
from protocol import (
    Answers,
    Execution,
    Ints,
    Oracle,
    OracleError,
    OracleInfo,
    QueryBatch,
    SimulatorSpec,
)

FIRST_WORKER_POLL_SECONDS = 0.01
"""How often `info` looks whether a worker is ready. It is short, as a run's start waits on it."""
CANCEL_POLL_SECONDS = 0.2
"""How often a round that awaits answers looks whether it was cancelled, or the pool has ended."""


class RayOracle(Oracle):
    """A pool of Ray actors, on an embedded Ray or on a cluster.

    Making one connects to Ray, but does not wait for any worker. The work is done by a
    `Dispatcher` on a thread of its own, so several threads may run rounds at once.

    Args:
        spec: The simulator, which each actor builds for itself.
        execution: Where the actors run, how many there are, and what to do about faults.
        logs: A folder for what the simulator prints on the workers. None keeps nothing.
        shared: Whether the pool belongs to a server, which may stand idle between rounds.

    Raises:
        ProblemError: If the simulator cannot be pickled.
        OracleError: If Ray cannot be started or joined.
    """

    def __init__(
        self,
        spec: SimulatorSpec,
        execution: Execution,
        logs: Path | None = None,
        shared: bool = False,
    ) -> None:
        pickle_simulator(spec)  # If that fails, say so before paying for Ray's start.
        self._outputs = spec.outputs
        scheduler = Scheduler(execution.retries, execution.duplicate_stragglers, spec.vectorized)
        with contextlib.ExitStack() as cleanup:
            runtime = cleanup.enter_context(connected(execution))
            demand = Demand(execution, runtime.embedded, shared)
            config = make_actor_config(
                spec, execution, runtime.original_environment, demand.cpus_per_worker, logs
            )
            self._dispatcher = Dispatcher(scheduler, config, demand, runtime.embedded)
            cleanup.callback(self._dispatcher.close)
            self._cleanup = cleanup.pop_all()

    def expect(self, calls: int) -> None:
        self._dispatcher.expect(calls)

    def capacity(self) -> int:
        return self._dispatcher.slots

    def info(self) -> OracleInfo:
        while True:
            slots = self.capacity()
            if slots:
                return OracleInfo(slots, self._outputs)
            self._raise_if_ended()
            error = self._dispatcher.error
            if error is not None:
                raise error
            time.sleep(FIRST_WORKER_POLL_SECONDS)

    def evaluate(
        self, batch: QueryBatch, calls: Ints | None = None, cancel: threading.Event | None = None
    ) -> Generator[Answers, None, None]:
        active_round = ActiveRound(batch, calls, began_at=time.time())
        self._dispatcher.submit(active_round)
        try:
            while cancel is None or not cancel.is_set():
                try:
                    delivery = active_round.deliveries.get(timeout=CANCEL_POLL_SECONDS)
                except queue.Empty:
                    self._raise_if_ended()
                    continue
                if isinstance(delivery, RoundEnd):
                    if delivery.error is not None:
                        raise delivery.error
                    return
                yield delivery
        finally:
            self._dispatcher.abandon(active_round)

    def _raise_if_ended(self) -> None:
        """Raise an error if the dispatcher's thread is gone, since nothing would ever answer."""
        if self._dispatcher.is_running:
            return
        if self._dispatcher.error is not None:
            raise self._dispatcher.error
        raise OracleError("the pool is closed")

    def close(self) -> None:
        self._cleanup.close()
