"""What a local model says of a problem, for a pilot to turn into the paper's constants."""

from collections.abc import Callable
from dataclasses import dataclass

from protocol import Floats


@dataclass(frozen=True)
class LocalEstimates:
    """Estimates around a search's incumbent, in the variables' and the outputs' own units.

    There are d free variables, and n outputs: the objective, and then the constraints.

    Attributes:
        values: Each output's mean, shape (n,).
        variance: Each output's variance over calls at one point, shape (n,).
        white_variance: The part of that variance that calls on one seed do not share, shape (n,).
        slopes: The first derivatives, shape (d, n).
        slope_errors: Their standard errors, shape (d, n).
        slope_variance: How the slopes of single samples scatter over seeds, shape (d, n).
        curvatures: The second derivative in each variable, shape (d, n).
        hessian_bounds: Takes a weight for each output, and gives the least and the most that the
            Hessian of their weighted sum may be, each of shape (d, d).
        region_scale: How far the trust region reaches in each variable, shape (d,).
        probe_radius: The share of that reach at which the search probes.
        next_move: The step that the search would take next, shape (d,).
        restoring_move: The most that each variable must move to mend a constraint, shape (d,).
    """

    values: Floats
    variance: Floats
    white_variance: Floats
    slopes: Floats
    slope_errors: Floats
    slope_variance: Floats
    curvatures: Floats
    hessian_bounds: Callable[[Floats], tuple[Floats, Floats]]
    region_scale: Floats
    probe_radius: float
    next_move: Floats
    restoring_move: Floats
