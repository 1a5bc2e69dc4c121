"""Advice on a run's `wave` and `budget`, from the sizes of the rounds that it would have."""

from collections.abc import Sequence

from coordinator.formatting import counted
from coordinator.methods import METHODS
from coordinator.methods.allowance import BudgetTooSmall
from coordinator.methods.base import Feature
from coordinator.problem import Problem
from coordinator.run.budget import planned_sizes

FEW_ROUNDS = 10
"""A search with fewer rounds than this seldom finds the scales and the optimum too."""

ADVISED_ROUNDS = 25
"""The budget that is advised pays for this many of the smallest rounds, well above `FEW_ROUNDS`."""


def suggest_wave(problem: Problem, round_sizes: Sequence[int], slots: int) -> int | None:
    """Return a `wave` that would keep every slot busy, or None if there is none to suggest.

    Args:
        problem: The problem, whose own `wave` is respected if it has one.
        round_sizes: The calls in each round that its run would make, with validation last.
        slots: How many calls can run at once.
    """
    if not _sizes_its_own_rounds(problem) or problem.search.wave:
        return None
    if not 1 < slots <= max(round_sizes):
        return None
    try:
        planned_sizes(problem.with_search(wave=slots))
    except BudgetTooSmall:
        return None
    return slots


def budget_warnings(problem: Problem, round_sizes: Sequence[int]) -> list[str]:
    """Return a warning if the budget pays for few rounds, unless the user asked for so few.

    Args:
        problem: The problem.
        round_sizes: The calls in each round that its run would make, with validation last.
    """
    if not _sizes_its_own_rounds(problem):
        return []

    search = problem.search
    wanted_rounds = FEW_ROUNDS
    if search.rounds:
        wanted_rounds = min(FEW_ROUNDS, search.rounds - 1)  # `rounds` includes validation.
    search_rounds = len(round_sizes) - 1
    if search_rounds >= wanted_rounds:
        return []

    smallest_round = len(problem.search_region.free) + 1  # The calls that determine a gradient.
    if search.wave:
        smallest_round = max(smallest_round, search.wave)
    advised_budget = ADVISED_ROUNDS * smallest_round
    return [
        f"A budget of {sum(round_sizes):,} pays for only {counted(search_rounds, 'round')} of "
        f"search, which is too small to do much. Give it about {advised_budget:,} calls, or hold "
        "some variables fixed."
    ]


def _sizes_its_own_rounds(problem: Problem) -> bool:
    """Whether there is a search, by a method that fits its rounds to the budget and the wave."""
    has_free_variables = len(problem.search_region.free) > 0
    return has_free_variables and Feature.WAVES in METHODS[problem.search.method].features
