"""The default method: a stochastic trust-region search that needs no constants.

Read `indices.py` and `model/frame.py` first, for the layout of arrays and the local coordinates.
Then read `tell` in `search.py`, which is one iteration. docs/adaptive.md explains the ideas.

The incumbent is the accepted point, and the proposal is the trial point that is compared with it.
A stencil is a set of calls on one seed, that is, on common random numbers.

    method        The `Method`: a portfolio of searches, run to a schedule.
    schedule      How many calls each round gets.
    search        One search, which puts the parts below together. `state` has what it keeps.
    design        Where a round's calls go: stencils, and single calls. `probes` places the probes.
    allocation    How a round's calls are divided between those two.
    observations  Takes a round's values in.
    archive       The acceptance test, and the path of incumbents.
    trust_region  The region's shape, and the bounds of a step. `radius` decides its size, and
                  `scales` its first one.
    answer        Which point to give if the run stopped now.
    stopping      Whether to stop, and whether much is left to gain. `diagnosis` words it.
    samples/      The calls, as contrasts in which what a seed adds cancels.
    model/        The surrogate: a Bayesian polynomial for each output, in `blocks` of variables.
    step/         The surrogate's constrained minimum, by SQP or on a grid.
    goals/        Goals other than means, restated as plain outputs.
    guards/       Plateaus, penalties, failing regions and outages, with a glossary.
    standing, estimates, landscape    What the model tells a race, a pilot and a result.
"""

from coordinator.methods.adaptive.landscape import fit_surrogate
from coordinator.methods.adaptive.method import Adaptive
from coordinator.methods.adaptive.schedule import USUAL_ROUNDS, Schedule
from coordinator.methods.adaptive.search import TrustRegionSearch

__all__ = ["USUAL_ROUNDS", "Adaptive", "Schedule", "TrustRegionSearch", "fit_surrogate"]
