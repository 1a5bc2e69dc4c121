"""The method's tuning numbers. Lengths are in units of the trust region."""

# The rounds and their calls
ROUNDS = 25
"""Enough to find the scales and then the optimum, and few enough to wait for."""
GROWTH = 1.05
"""Each round over the one before. Later ones are nearer the answer, but early ones must find it."""
USUAL_BUDGET, USUAL_ROUND = 2000, (12, 28)
"""Without a budget: the least, and a round's calls per variable and besides, for a dozen stars."""
VALIDATION_SHARE, SAFE_VALIDATION_SHARE = 0.05, 0.2
"""With `safe`, a wider interval costs objective, since the aim moves in by its width."""
PROBE = 0.25
"""The least probe radius. Nearer probes have less bias, but show no curvature."""
LEVEL_SHARES = 0.2, 0.7
"""The least and most of a round for single calls. Each kind must keep checking its own noise."""

# The model
TERMS_PER_CALL = 0.62
"""Mixed terms that the budget cannot pin down only blur the others."""
DECAY = 0.1
"""The variance of a degree's terms over that of the degree below, until the data say more."""
PRIOR_SAMPLES = 4
"""How many samples an opinion about a variance is worth. So few let the tails be heavy."""
NEAR, FAR = 2.0, 10.0
"""Noise is judged from the calls within the first distance. Past the second, none is read."""
BLOWN_UP = 10.0
"""A constraint this many times its usual size, outside the region, would only bend the fit.
An objective has no zero to measure from, so it takes the square of this."""
FAILURE_LIMIT = 0.1
"""The chance of failure that marks the edge of a failing region. Less would take many calls."""
LEAST_CHANCE = 1e-3
"""A limit of never, or always, has no log-odds."""
SUREST = 12
"""Log-odds beyond this would give a row no weight, and its target no bound."""
WIDEST = 10.0
"""The prior deviation of the log-odds at the center. A step may move a row's by twice that."""

# The step
STABILIZER = 3.0
"""A slope as large as its error moves 1 / this. The same error acts for several rounds."""
CAUTION = 3.0
"""Where forecasts keep missing, as at a cusp, this raises the curvature by about two errors."""
RESTORATION = 0.6
"""A step toward limits beyond reach takes this share of the gain, and spares the objective."""
PRICE_LIMIT = 100.0
"""The most that breaking a constraint costs in a step, against an objective that is as steep."""
DEAREST = 1e20
"""Of a priced constraint, over the largest output. If it blows up, its square stays finite."""
TOWARD_BOUND = 0.5
"""The share of the way to a bound that a probe or a step goes. Outputs often blow up there."""

# The trust region
FIRST_REACH = 0.2
"""The first trust region, as a share of the box. A few steps then cross it."""
ZOOM = 2.0
"""Its usual change in a round. Clear evidence changes it twice."""
POOR = 0.8
"""A forecast that misses by this share is poor, and by half of it good."""
RESHAPE = 0.35
"""The power of the curvature that reshapes it. One half would trust the curvature fully."""
HOLD = 1.2
"""Its growth while noise holds the steps back. That makes up for rejections by chance."""
BESIDE_BOUND = 0.25
"""How far a variable's scale may fall below the others' at a bound. Less would trap it there."""
SWING = 0.4
"""The most by which a chance may differ across the probes. More, and they straddle its rise."""
RISE = 1.3
"""The most by which an output's logarithm may rise at a probe. A quartic follows that well."""

# What counts as known, as small and as settled
SIGNIFICANT = 2.0
"""The standard errors at which a difference is believed."""
CLEAR = 4.0
"""The same for the largest of many differences, of which some reach two by chance."""
FREAK = 15.0
"""Times what is usual, at which a loss stands out. In quartiles of gaps, seven deviations."""
ASIDE = 0.5
"""A move off an edge is untried, so it may have at most this share of the way's length and cost."""
EDGE_FLOORS = 0, 0, 0, 0.03, 0.1, 0.3
"""The chances of a bad call that may hold anywhere. Half the simulators have none."""
EDGE_PROBITS, EDGE_RISES = (-6, 3, 28), (0.5, 200, 16)
"""Grids for an edge's probit at the answer, from never to always, and for its rise on the way."""
FEW_SEEDS = 40
"""Fewer may all miss a penalty that strikes the answer one time in twenty."""
SURE = 0.5
"""Log-odds known to within this place a 0/1 constraint on one side of its limit."""
SMALL = 0.1
FAINT = SMALL**2
"""A share that may be neglected beside the whole, and one that may be beside that."""
WIDE_BOX = 1e3
"""Lengths this far apart say nothing of each other, as a box of 1e10 around a start of 1."""
LATELY = 0.2
"""The share of the rounds that tells how the run is going now."""
SETTLED = 0.007
"""What may be left to gain, as a share of what was gained. The estimate runs low."""
VISIBLE = 0.04
"""A late drift of this share of the whole way is movement, if it also gains beyond the noise."""
PRECISION = 1e-6
"""A move below this share of a variable's size ends a run that has no noise left."""

# Limits on the coordinator's own time
BLOCK = 32
"""The most variables modelled together. Their mixed terms grow with the square."""
MOST_TERMS = 600
"""A fit costs the cube of this. It reads twice as many rows."""
MOST_FITS = 8
"""The outputs that get variances of their own, if the terms are few. The rest share theirs."""
SWEEPS = 3
"""Updates of the variances in a round. They start from the last round's, so few are needed."""
INNER_STEPS = 8
"""Quadratic programs in a round. They rarely need more to follow a curved valley."""
BACKTRACKS = 1, 1 / 2, 1 / 4, 1 / 16
"""The shares of such a program's move that are tried on the model. The next one mends the rest."""
DOMAIN_STEPS = 150
"""Of ADMM, for one such program within a ball or a projection. It converges only linearly."""
MOST_SPOTS = 50
"""The random points of a round that trace a 0/1 edge. Each is a row of the fit."""
TRIES = 25
"""Of a climb on a grid, and of a spread of starts. Neither gains much from more."""
STOPS = 50
"""The points on the way back from a hazard or a 0/1 limit, whose chance is known less finely."""
MOST_SEARCHES = 16
"""Each costs a fit of its own in every round."""

# Grids, tails, races and sensitivity
STRIDES = 2
"""The steps of a grid that a move may always span. One alone could not trade two for one."""
KNOTS = 3
"""How many steps of a grid, each way, the model may bend at."""
LUCK = 1.5
"""The standard errors by which a grid point must meet a limit. The best-looking one was lucky."""
RIVALS = 5
"""The grid points for which the continuous variables are solved again."""
TAIL_SEEDS = 3
"""The seeds that must lie beyond a quantile for the search to go by them."""
TAIL_DOUBT = 10
"""The seeds in a tail at which their slopes count as much as those of the mean and the spread."""
RACE = 0.4, 0.85
"""The shares of the rounds at which searches begin to drop out, and at which one is left."""
HEATS = 4
"""The rounds that each search needs before it can be judged."""
HIDDEN = 1.5
"""The standard errors of bias in a slope that a fit could fail to show."""
