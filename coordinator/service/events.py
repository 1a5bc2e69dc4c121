"""A run's progress as a stream of server-sent events."""

import asyncio
import json
import time
from collections.abc import AsyncIterator, Callable

from coordinator.journal.file import FILE_NAME
from coordinator.service.run import ServiceRun
from coordinator.service.state import ACTIVE_STATUSES, Status

EVENT_SECONDS = 0.4
"""The pause between two looks at a run. It bounds how often a fast run's view is rebuilt."""

HEARTBEAT = ": waiting\n\n"
"""A comment, which clients ignore. It keeps a proxy from closing a quiet connection."""


async def run_events(
    run: ServiceRun, heartbeat_seconds: float, is_stopping: Callable[[], bool]
) -> AsyncIterator[str]:
    """Yield the run's whole view as an event, at once and then whenever it changes.

    The stream ends after the first view of a run that is neither queued nor running.

    Args:
        run: The run to follow.
        heartbeat_seconds: The longest silence before a heartbeat is sent.
        is_stopping: Tells whether the server is shutting down, which ends the stream too.
    """
    sent_version = None
    sent_at = 0.0
    while not is_stopping():
        version = _version(run)
        if version != sent_version:
            view = await asyncio.to_thread(run.view)
            sent_version = version
            sent_at = time.monotonic()
            yield f"data: {json.dumps(view)}\n\n"
            if view["status"] not in ACTIVE_STATUSES:
                return
        elif time.monotonic() - sent_at > heartbeat_seconds:
            sent_at = time.monotonic()
            yield HEARTBEAT
        await asyncio.sleep(EVENT_SECONDS)


def _version(run: ServiceRun) -> tuple[Status, int]:
    """Return the status and the journal's size, one of which changes whenever the view does."""
    return run.status, (run.folder / FILE_NAME).stat().st_size
