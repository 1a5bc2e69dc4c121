"""The pilot's tuning numbers. The theorems' own factors cover the worst case, and freeze a run.

"The distance" is how far the optimum may still lie from the pilot's answer.
"""

# The pilot's budget

MAX_PILOT_ROUNDS = 3
"""The most rounds that the pilot takes."""
MAX_PILOT_SHARE = 0.1
"""The most that it takes of the budget."""
MAX_PILOT_CALLS_PER_VARIABLE = 200
"""For each of d + 2. Constants are needed only within a factor of two, so more would be wasted."""
LEAST_METHOD_SHARE = 0.8
"""What the method can count on, once the pilot and validation have each had a tenth."""
DEFAULT_BUDGET_FACTOR = 15
"""The default budget over the least. Each of the pilot's rounds then tries several seeds."""
LEAST_DEFAULT_BUDGET = 2000
"""The default budget in few dimensions, as for the default method."""
PILOT_UNINFORMATIVE_WIDTH = 1e7
"""Up to this many times the start's size, a box gives the first scale. A whole run trusts it less,
but three rounds are too few to grow a scale that began too small."""

# The distance

STEPS_AHEAD = 2.5
"""How many more steps like its last the pilot might have taken."""
TRAVELLED_SHARE_LEFT = 0.3
"""The share of the pilot's whole move that may be left to go, even if its last step was short."""
REGION_SHARE_LEFT = 0.3
"""The share of its trust region that may be left to go, even if it did not move at all."""
MAX_DISTANCES_TO_LIMIT = 2.5
"""A constraint counts as steep enough to reach its limit within so many distances, since one that
is flat at the pilot's answer may be steep ahead."""

# The scales and the multipliers

MAX_SCALE_GROWTH = 4.0
"""The most by which a flat variable's scale exceeds the pilot's. It may be flat only there."""
ACTIVE_MULTIPLIER_SHARE = 0.25
"""The least multiplier expected of a constraint that binds, as a share of the one that would make
it as steep as the objective. The method's multipliers start at what is expected of them."""
NEARBY_MULTIPLIER_SHARE = 0.3
"""The same for a constraint that does not bind yet, but could within the distance."""
DISTANT_MULTIPLIER_SHARE = 0.15
"""The same for any other constraint."""
MULTIPLIER_MARGIN = 2.5
"""R over the likely multipliers. More would start the multipliers further from their ends."""

# The constants

CURVATURE_MARGIN = 2.0
"""L over the measured curvature, which may be greater where the pilot has not been."""
SLOPE_RISE_SHARE = 0.6
"""The share of the distance over which M_g lets a slope rise. More would slow the multipliers."""
LASTING_LAGRANGIAN_SLOPE = 0.2
"""The share of the Lagrangian's slope that lasts through a run, and so adds to a pair's noise."""
LASTING_CONSTRAINT_SLOPE = 0.45
"""The same for the constraints' slopes, each times its multiplier."""
INNER_MOVE_SHARE = 0.15
"""How far inner steps stray from their center, as a share of the distance. The error of the
Jacobian over that move adds to the noise in the constraints' values."""
LEAST_RELATIVE_ERROR = 1e-12
"""The least error put down to noise, over stiffness times distance^2. It is divided by."""

# The smoothing radius

LEAST_RADIUS = 0.15
"""As a share of the pilot's probe radius. It is small, since the answer keeps that far from a
bound."""
LEAST_UNSEEDED_RADIUS = 0.3
"""The same for a simulator that ignores its seed, so that no noise cancels within a pair."""
EQUAL_NOISE_RADIUS_SHARE = 0.15
"""The radius, over that at which a pair's shared and unshared noise are equal. It is below 1, since
kinks pass for unshared noise."""
MAX_RADIUS_SHARE_OF_BOX = 0.25
"""Of the narrowest side. The box is shrunk by the radius at both ends, and half of it must stay."""

# The step sizes

DAMPING_FACTOR = 0.9
"""L + lambda beyond the curvature, over the value at which noise and distance weigh the same."""
LEAST_TRAVEL = 250.0
"""The step sizes' sum times the stiffness that damping must leave, or the run would not arrive. It
is divided by d, since a pair's variance grows so."""
STABILIZER_SHARE = 0.2
"""lambda's share of the damping. The rest goes to L, so the inner steps can carry a larger rho."""
DUAL_SCALE_FACTOR = 10.0
"""rho, over that which balances the two prox radii. The multipliers must settle early."""
BALANCE_FACTOR = 8.0
"""The same for mirror-prox's alpha. It has no inner loop to allow more."""
COUPLING_DIVISOR = 2.5
"""What M_g is divided by in mirror-prox's step. Multipliers well below their bound move slowly."""

# The inner steps and the batches

INNER_STEP_CALLS = 5.0
"""The calls of an inner step with batches of one: two pairs and a single."""
INNER_STEP_CALLS_PER_VARIABLE = 2.0
"""The further calls that an inner step must be able to afford: a pair for each variable."""
MAX_INNER_STEPS = 5000
"""In a whole run. They cost the coordinator's time, even where they cost no calls."""
LEAST_BATCH_SHARE = 0.15
"""Of the calls, for the primal or the dual steps. The estimate of their noise may be too low."""

# The rounds

LEAST_SLIDING_ROUNDS = 30
"""The multipliers need so many rounds, however large the noise."""
MAX_SLIDING_ROUNDS = 120
"""The most that sliding asks for, however small the noise."""
LEAST_MIRROR_PROX_ROUNDS = 100
"""More than for sliding, since mirror-prox has no acceleration."""
MAX_MIRROR_PROX_ROUNDS = 400
"""The most that mirror-prox asks for, however small the noise."""
ROUNDS_MARGIN = 2.0
"""The rounds, over those after which the noise is most of the error."""
LEAST_CALLS_PER_ROUND = 10
"""A small budget gets fewer rounds, so that each can pay for two of the smallest inner steps."""
RESTART_STAGES = 3
"""Each stage resets the multipliers, so more would cost more than they gain."""
MAX_BATCH_DOUBLINGS = 30
"""The most stages that count in sizing the first one, so that the divisor stays in range."""
GUESSED_SLIDING_ROUNDS = 60
"""What to expect before the pilot has run: twice the least."""
GUESSED_MIRROR_PROX_ROUNDS = 200
"""The same for mirror-prox."""

# The monitor

LEAST_MULTIPLIER_SLACK = 0.15
"""Multipliers that leave less than this share of their bound are held back by it."""
LEAST_SHARE_OF_FIRST_SLACK = 0.5
"""Many multipliers leave little from the start. They must also have used up half of that."""
EARLY_ROUNDS = 3
"""The first rounds, whose slopes the later ones are compared with. A run this short shows none."""
LATE_ROUNDS = 20
"""The last rounds, whose gradients show the curvature at the answer."""
CURVATURE_STANDARD_ERRORS = 2.0
"""The standard errors by which that curvature must exceed what the options allow."""
MAX_SLOPE_GROWTH = 10.0
"""Slopes this many times those of the early rounds lie beyond what the constants describe."""
