"""When to send a failed request again, and when to give up."""

import random
import time
from http import HTTPStatus

from protocol import OracleError
from protocol.network import proxy_hint
from protocol.transport import TransportError

FIRST_PAUSE_SECONDS = 0.1
"""The pause after the first fault. It is short, since most faults are one dropped connection."""

LONGEST_PAUSE_SECONDS = 5.0
"""Pauses double up to this, so a server that has come back is soon noticed."""

LEAST_PAUSE_SHARE = 0.5
"""Each pause is cut to a random share of itself, from this to 1, so that requests which failed
together do not all return together."""

BUSY_PATIENCE_FACTOR = 10
"""An oracle that answers 429 is alive, so it is waited for this many times longer."""


class TryAgain(Exception):
    """The server answered, but with a fault that may pass.

    Attributes:
        status: The reply's status, or None if the fault lay in its body.
        retry_after: The seconds that the server asked the client to wait.
    """

    def __init__(self, message: str, status: int | None = None, retry_after: float = 0.0) -> None:
        super().__init__(message)
        self.status = status
        self.retry_after = retry_after


TRANSIENT_FAULTS = (TryAgain, TransportError)
"""The exceptions after which a request may be sent again."""


class Backoff:
    """Exponential backoff, which ends when `patience` seconds have passed without progress.

    Args:
        url: The oracle's address, for the message on giving up.
        patience: In seconds, counted from the first fault since the last `reset`.
    """

    def __init__(self, url: str, patience: float) -> None:
        self._url = url
        self._patience = patience
        self._failing_since: float | None = None
        self._pause = FIRST_PAUSE_SECONDS

    def reset(self) -> None:
        """Note that there was progress, so that the next fault counts as the first."""
        self._failing_since = None
        self._pause = FIRST_PAUSE_SECONDS

    def wait(self, fault: TryAgain | TransportError) -> None:
        """Pause before the next attempt.

        Raises:
            OracleError: If patience has run out, or no further attempt could succeed.
        """
        if self._failing_since is None:
            self._failing_since = time.monotonic()
        waited = time.monotonic() - self._failing_since
        is_untrusted = "CERTIFICATE_VERIFY_FAILED" in str(fault)
        if is_untrusted or waited > self._patience_with(fault):
            cause = str(fault) or type(fault).__name__
            raise OracleError(
                f"gave up on the oracle at {self._url} after {waited:.0f} s: {cause}"
                + proxy_hint(self._url)
            )

        # The system's generator leaves alone the global one, which a simulator may have seeded.
        pause = self._pause * random.SystemRandom().uniform(LEAST_PAUSE_SHARE, 1)
        if isinstance(fault, TryAgain):
            pause = max(pause, fault.retry_after)
        time.sleep(pause)
        self._pause = min(2 * self._pause, LONGEST_PAUSE_SECONDS)

    def _patience_with(self, fault: TryAgain | TransportError) -> float:
        if isinstance(fault, TryAgain) and fault.status == HTTPStatus.TOO_MANY_REQUESTS:
            return BUSY_PATIENCE_FACTOR * self._patience
        return self._patience
