"""What a callback is told after each round."""

from coordinator.result_fields import NamedValues, TimingRecord
from coordinator.results.base import DeclaredResult
from protocol import Floats


class IntermediateResult(DeclaredResult):
    """The state of a run after one round. Like the result, it is a SciPy `OptimizeResult`.

    Nothing in it has been validated: the estimates come from the search's own calls.
    """

    x: Floats
    """The answer so far, of shape (variables,)."""
    variables: NamedValues
    """The same by name, with whole numbers and choices as themselves."""
    fun: float
    """The objective's mean over one call of each of the round's seeds, in its own sign. Those calls
    are at the point that the round tried, or near it, which need not be `x`."""
    constraints: Floats
    """Each constraint's mean over the same calls, as G <= 0. Shape (constraints,)."""
    multipliers: Floats
    """The Lagrange multiplier of each constraint. Shape (constraints,)."""
    n_seq: int
    """The rounds so far."""
    n_orc: int
    """The calls so far."""
    timing: TimingRecord
    """Where this round's time went."""
