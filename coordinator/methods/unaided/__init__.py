"""The paper's methods with no constants to supply: a short pilot, then the method as published.

Begin with `method.py`. docs/pilot.md explains the ideas. In the order in which a run uses them:

    method        The `Method`, which runs a pilot first if a required option is missing.
    pilot         The first rounds of the default method.
    measurements  What the pilot's model says of the problem, in the user's units.
    constants     The scales, the radius and the multiplier bound, and the scaled constants.
    tuning        The step sizes, the batches and the rounds.
    configured    One of the paper's methods with its options fixed, behind the next two.
    scaling       Divides the variables and the constraints by their scales.
    monitor       Watches the run for signs that its constants are too small.

`settings` holds the tuning numbers. `options` and `interception` are small tools.
"""

from coordinator.methods.unaided.method import Unaided

__all__ = ["Unaided"]
