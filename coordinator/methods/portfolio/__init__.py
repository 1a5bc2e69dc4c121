"""Several local searches that share each round: for starts, for choices and for a frontier.

It runs any `LocalSearch`, and knows nothing of how one works.

    local_search  The interface: ask, tell and best.
    entrants      Where the searches begin.
    race          Searches of one problem, of which the worse drop out.
    portfolio     A race for each value of a frontier, and one batch for them all.
    outcomes      What the finishers report.
"""

from coordinator.methods.portfolio.local_search import (
    LocalSearch,
    Position,
    RoundContext,
    SearchReport,
    Standing,
)
from coordinator.methods.portfolio.portfolio import Portfolio

__all__ = ["LocalSearch", "Portfolio", "Position", "RoundContext", "SearchReport", "Standing"]
