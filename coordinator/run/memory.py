"""Refuse at once a run whose rounds could not be held."""

import contextlib

import psutil

from protocol import ProblemError

NUMBERS_PER_CALL = 24
"""Beside its point: its seed, its time, a few outputs, and working copies of them."""


def check_memory(calls: int, variables: int, workspace: int) -> None:
    """`calls` is the largest round, and `workspace` the numbers that the method holds beside it."""
    needed, limit = 8 * (calls * (variables + NUMBERS_PER_CALL) + workspace), memory_limit()
    if needed > limit:
        cure = (
            "Hold some variables fixed"
            if 8 * workspace > limit
            else "Lower the budget or raise the rounds"
        )
        raise ProblemError(
            f"a round of {calls:,} calls in {variables:,} variables needs about "
            f"{needed / 1e9:.3g} GB, and this process is limited to {limit / 1e9:.3g} GB. {cure}"
        )


def memory_limit() -> int:
    """The machine's memory in bytes, or less if the process may not use it all."""
    limits = [psutil.virtual_memory().total]
    with contextlib.suppress(ImportError):  # Windows has no such limits.
        import resource

        own = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
        limits += [each for each in own if each != resource.RLIM_INFINITY]
    return min(limits)
