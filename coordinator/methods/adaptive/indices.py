"""Names for the positions in the method's arrays.

A call returns its outputs in the order [objective, constraint 1, ..., constraint m]. A model has
one more output at the end, the chance that a call fails, which it treats as a further constraint.
Throughout the method, n = m + 2 is the number of a model's outputs, and d the number of free
variables.
"""

from enum import IntEnum

OBJECTIVE = 0
"""The output to minimise."""
CONSTRAINTS = slice(1, -1)
"""Among a model's outputs, the problem's own constraints."""
FAILURE = -1
"""Among a model's outputs, the chance that a call fails."""
LIMITS = slice(1, None)
"""All outputs but the objective: the constraints and, in a model, the chance of failure."""
MEASURED = slice(None, -1)
"""Among a model's outputs, those that a call returns: all but the chance of failure."""

PROPOSAL = 0
"""The first of a batch's centers: the point that the last step proposed."""
INCUMBENT = 1
"""The second of a batch's centers: the accepted point, with which the proposal is compared."""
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
