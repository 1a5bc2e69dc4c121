"""The pilot's tuning numbers. The theorems' own factors cover the worst case, and freeze a run."""

PILOT_ROUNDS, PILOT_SHARE = 3, 0.1
"""The most that the pilot takes, of the rounds and of the budget."""
PILOT_CALLS = 200
"""For each variable. Constants are needed only within a factor of two, so more would be wasted."""
USUAL_BUDGET = 15
"""In least budgets, if none is given. Each of the pilot's rounds then tries several seeds."""
WIDE_BOX = 1e7
"""Up to this many times the start's size, a box gives the first scale. A whole run trusts it less,
but three rounds are too few to grow a scale that began too small."""

AHEAD = 2.5
"""How many more steps like its last the pilot might have taken."""
BEHIND = 0.3
"""The share of the pilot's way, and of its trust region, that may be left after a short step."""
RESHAPE = 4.0
"""The most by which a flat variable's scale exceeds the pilot's. It may be flat only there."""

PRICED, NEAR, FAR = 0.25, 0.3, 0.15
"""The least price of the constraints that bind, of those within reach, and of any other, as shares
of the price that makes one as steep as the objective. Multipliers start at these."""
MULTIPLIER_MARGIN = 2.5
"""R over the likely prices. More would start the multipliers further from their ends."""
CURVATURE_MARGIN = 2.0
"""L over the measured curvature, which may be greater where the pilot has not been."""
RISE = 0.6
"""The share of the way over which M_g allows a slope to rise. More would slow the multipliers."""

RADIUS, UNSEEDED_RADIUS = 0.15, 0.3
"""The least radius, in the pilot's probes. The answer keeps that far from a bound."""
QUIET = 0.15
"""The radius, over that at which a pair's two noises are equal. Kinks pass for unshared noise."""

OWN_SLOPE, PULL = 0.2, 0.45
"""The shares of the Lagrangian's slope, and of the constraints' pull, that last through a run."""
INNER_REACH = 0.15
"""How far inner steps stray from their center, as a share of the distance. It blurs the levels."""
DAMPING = 0.9
"""L + lambda beyond the curvature, over the value at which noise and distance weigh the same."""
TRAVEL = 250.0
"""The steps' sum times the stiffness that damping must leave, or the run would not arrive. It is
divided by d, since a pair's variance grows so."""
STABILIZER = 0.2
"""Its share of the damping. The rest goes to L, which lets the inner steps carry a larger rho."""
DUAL_PACE = 10.0
"""rho, over that which balances the two prox radii. The multipliers must settle early."""
STEP_CALLS = 5.0, 2.0
"""The least calls of an inner step: its own, and those for each variable."""
MOST_STEPS = 5000
"""Inner steps in a run. They cost the coordinator's time, even where they cost no calls."""
LEAST_SHARE = 0.15
"""Of the calls, for either bank. The estimate of its noise may be too low."""

ROUNDS = 30, 120
"""The least and most rounds of sliding. The multipliers need the first, however large the noise."""
PLAIN_ROUNDS = 100, 400
"""The same for mirror-prox, which has no acceleration."""
PATIENCE = 2.0
"""The rounds, over those after which the noise is most of the error."""
PLAIN_PACE = 8.0
"""Mirror-prox's balance, over that of the two prox radii. It has no inner loop to allow more."""
STAGES = 3
"""Of a restarted method. Each resets the multipliers, so more would cost more than they gain."""

ON_BOUND = 0.15
"""Multipliers that leave less than this share of their bound are held back by it."""
WINDOW = 20
"""The last rounds, whose gradients show the curvature at the answer."""
SURE = 2.0
"""The standard errors by which that must exceed what the options allow."""
STEEPER = 10.0
"""Slopes this many times those of the first rounds lie beyond what the constants describe."""
