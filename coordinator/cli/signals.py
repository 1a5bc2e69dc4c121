"""Turn SIGINT and SIGTERM into an exception, so that a command cleans up on its way out."""

import signal
from types import FrameType

from coordinator.backend import default_signals_in_children


class Stopped(BaseException):
    """SIGINT or SIGTERM arrived. No simulator's `except Exception` can swallow it."""

    def __init__(self, signal_number: int) -> None:
        self.signal_number = signal_number


def stop_on_signals() -> None:
    """From now on, raise `Stopped` on SIGINT and SIGTERM in this process, but not in its forks."""
    signal.signal(signal.SIGINT, _raise_stopped)
    signal.signal(signal.SIGTERM, _raise_stopped)
    default_signals_in_children()


def _raise_stopped(signal_number: int, _frame: FrameType | None) -> None:
    raise Stopped(signal_number)
