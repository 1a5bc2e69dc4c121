"""The default method: a stochastic trust-region search that needs no constants.

Begin with `search.py`, whose `tell` is one iteration. docs/adaptive.md explains the ideas.

    method        The `Method`: a portfolio of searches, run to a schedule.
    schedule      How many calls each round gets.
    search        One search, which puts the parts below together.
    design        Where a round's calls go: stencils on common seeds, and single calls.
    allocation    How a round's calls are divided between those two.
    observations  Takes a round's values in, and fits the model to all calls so far.
    archive       Accepts or rejects a trial point, and keeps the path of incumbents.
    trust_region  The region's shape, and the bounds of a step. `radius` decides its size.
    answer        Which point to give if the run stopped now.
    stopping      Whether to stop, and whether much is left to gain. `diagnosis` words it.
    samples/      The calls, as contrasts in which what a seed adds cancels.
    model/        The surrogate: a Bayesian polynomial for each output.
    step/         The surrogate's constrained minimum, by SQP or on a grid.
    goals/        Goals other than means, restated as plain outputs.
    guards/       Plateaus, penalties, failing regions and outages.
"""

from coordinator.methods.adaptive.landscape import fit_surrogate
from coordinator.methods.adaptive.method import Adaptive
from coordinator.methods.adaptive.schedule import USUAL_ROUNDS, Schedule
from coordinator.methods.adaptive.search import TrustRegionSearch

__all__ = ["USUAL_ROUNDS", "Adaptive", "Schedule", "TrustRegionSearch", "fit_surrogate"]
