"""Refuse at once a run whose rounds would not fit in memory."""

import contextlib

import psutil

from protocol import ProblemError

BYTES_PER_NUMBER = 8
NUMBERS_PER_CALL = 24
"""What a call takes beside its point: its seed, its time, a few outputs, and copies of them."""


def check_memory(calls: int, variables: int, workspace: int) -> None:
    """Raise a ProblemError if the run needs more memory than this process may use.

    Args:
        calls: The size of the largest round.
        variables: The length of a point.
        workspace: How many numbers the method holds beside the round.
    """
    needed = BYTES_PER_NUMBER * (calls * (variables + NUMBERS_PER_CALL) + workspace)
    limit = memory_limit()
    if needed <= limit:
        return
    if BYTES_PER_NUMBER * workspace > limit:
        advice = "Hold some variables fixed"
    else:
        advice = "Lower the budget or raise the rounds"
    raise ProblemError(
        f"a round of {calls:,} calls in {variables:,} variables needs about "
        f"{needed / 1e9:.3g} GB, and this process is limited to {limit / 1e9:.3g} GB. {advice}"
    )


def memory_limit() -> int:
    """The machine's memory in bytes, or less if the process may not use it all."""
    limit = psutil.virtual_memory().total
    with contextlib.suppress(ImportError):  # Windows has no such limits.
        import resource

        for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA):
            soft_limit, _ = resource.getrlimit(kind)
            if soft_limit != resource.RLIM_INFINITY:
                limit = min(limit, soft_limit)
    return limit
