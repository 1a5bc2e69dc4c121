"""Names for the positions in the method's arrays, and the conventions that go with them.

A call gives a value for each goal, in the order [objective, constraint 1, ..., constraint m]. A
model has one more output at the end, the chance that a call fails, which it treats as a further
constraint. Where the code speaks of a model's limits, it means the constraints and that chance.
Throughout the method, n = m + 2 is the number of a model's outputs, and d that of free variables.

An argument called `multipliers` holds the Lagrangian's weight on each of the n outputs, with a 1
for the objective first, unless its docstring says otherwise. Values and multipliers come in three
kinds of unit. In model units a 0/1 output is log-odds. In natural units it is a chance. The user's
units differ from those only for a goal that was restated.
"""

from enum import IntEnum

OBJECTIVE = 0
"""The output to minimise."""
GOAL_CONSTRAINTS = slice(1, None)
"""Among the m + 1 goals, which are what a call gives, the constraints."""

CONSTRAINTS = slice(1, -1)
"""Among a model's outputs, the problem's own constraints."""
FAILURE = -1
"""Among a model's outputs, the chance that a call fails."""
CONSTRAINTS_AND_FAILURE = slice(1, None)
"""Among a model's outputs, all but the objective."""
MEASURED = slice(None, -1)
"""Among a model's outputs, the goals: all but the chance of failure."""

PROPOSAL = 0
"""A batch's `centers` are its distinct points. The first is the one that the last step proposed."""
INCUMBENT = 1
"""The second: the accepted point, with which the proposal is compared."""
FIRST_PROBE = 2
"""From here on, a batch's centers are probes around the proposal."""


class Noise(IntEnum):
    """The reasons why a call differs from the model. Each has a row in a model's `noise`.

    A seed is taken to add a random smooth function to each output, and each call to add white noise
    on top of that. The last two kinds are not random at all: they are what the model lacks.
    """

    WHITE = 0
    """New at each call, even on the same seed."""
    SEED_VALUE = 1
    """What a seed adds to all of its calls alike. It cancels in their differences."""
    SEED_SLOPE = 2
    """What a seed adds to the slopes. It grows with the distance."""
    SEED_CURVATURE = 3
    """What a seed adds to the curvature. It grows with the square of the distance."""
    MISFIT = 4
    """The terms that the polynomial lacks. They grow with the cube of the distance."""
    BLOW_UP = 5
    """Misfit that grows as steeply as an exponential does: with the distance to the sixth."""
