"""Keep this process's signal handlers from the children that a simulator forks."""

import functools
import os
import signal


@functools.cache
def default_signals_in_children() -> None:
    """Give every child that is forked from now on the default handling of SIGTERM and SIGINT.

    A simulator may use a pool of processes, which ends its children with SIGTERM. If they had
    inherited our handler they would survive, and the pool would wait for them for ever.

    Only the first call has any effect.
    """
    if not (hasattr(os, "register_at_fork") and hasattr(signal, "pthread_sigmask")):
        return  # Windows does not fork.
    # SIGTERM is blocked across the fork, since one that came before the reset would be lost.
    os.register_at_fork(
        before=_block_sigterm, after_in_parent=_unblock_sigterm, after_in_child=_reset_handlers
    )


def _block_sigterm() -> None:
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])


def _unblock_sigterm() -> None:
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGTERM])


def _reset_handlers() -> None:
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    _unblock_sigterm()
