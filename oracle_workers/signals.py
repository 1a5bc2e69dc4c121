"""Keep this process's signal handlers from the children that a simulator forks."""

import functools
import os
import signal


@functools.cache
def default_signals_in_children() -> None:
    """A pool of processes ends its own with SIGTERM, and would wait for ever if they caught it."""
    if not (hasattr(os, "register_at_fork") and hasattr(signal, "pthread_sigmask")):
        return  # Windows does not fork.

    def reset() -> None:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        signal.signal(signal.SIGINT, signal.default_int_handler)
        release()

    # Held across the fork, since one that came before the reset would be lost.
    hold, release = (
        functools.partial(signal.pthread_sigmask, how, [signal.SIGTERM])
        for how in (signal.SIG_BLOCK, signal.SIG_UNBLOCK)
    )
    os.register_at_fork(before=hold, after_in_parent=release, after_in_child=reset)
