"""What a fit consists of: a polynomial for each output, with its standard errors and its noise.

Arrays have an entry or a column for each of the n outputs, of which the last is the chance that a
call fails. Derivatives are in local coordinates. A 0/1 output is in log-odds.
"""

from dataclasses import dataclass, replace

import numpy as np

from coordinator.methods.adaptive.indices import Noise
from coordinator.methods.adaptive.model.frame import Frame
from coordinator.methods.adaptive.model.polynomial import Polynomial
from coordinator.methods.adaptive.model.regression import Variances
from coordinator.methods.arrays import Bools
from protocol import Floats

FAILURE_LIMIT = 0.1
"""The chance of failure that marks the edge of a failing region. Less would take many calls."""


@dataclass(frozen=True, eq=False)
class OutputSummary:
    """What the calls show of each output without any model, in the output's own units.

    A constraint holds where it is at most 0. So a 0/1 output takes the two values `lowest` and
    `lowest + span`, and its mean meets the limit while the upper one has a chance of at most
    -lowest / span.
    """

    is_binary: Bools
    """Which outputs are 0/1, and are modelled as log-odds. The chance of failure always is."""
    is_varying_binary: Bools
    """The same, but without the chance of failure as long as no kept call has failed."""
    lowest: Floats
    """The least value seen."""
    span: Floats
    """The greatest value seen, less the least."""
    variance: Floats
    """The variance of the calls at one point near the center."""
    variance_bound: Floats
    """The most that this variance may plausibly be."""

    @property
    def is_noisy(self) -> Bools:
        """Which outputs vary from seed to seed, or are 0/1 and so might."""
        return (self.variance > 0) | self.is_binary


@dataclass(frozen=True, eq=False)
class FitErrors:
    """How uncertain a fit is at its center."""

    value: Floats
    """The standard error of each output's value. Shape (n,)."""
    slope: Floats
    """The standard error of each slope. Shape (d, n)."""
    curvature: Floats
    """The standard error of the curvature along each axis, cross terms included. Shape (d, n)."""
    slope_bias_variance: Floats
    """The variance of the cubic terms that the fit misses, which bias the slopes. Shape (n,)."""
    propagated_slope_variance: Floats
    """The part of the slopes' total variance that comes from errors in the values of the means of
    which an output is a function. It is 0 for an output that is itself a mean. Shape (n,)."""


@dataclass(frozen=True, eq=False)
class Fit:
    """The outputs as fitted around one center. `build_model` readies it for taking a step."""

    frame: Frame
    """Defines the local coordinates."""
    polynomial: Polynomial
    outputs: OutputSummary
    errors: FitErrors
    noise: Floats
    """The variance of each kind of `Noise`. Shape (kinds of noise, n)."""
    learned: list[Variances]
    """The variances of each block, from which the next fit starts."""
    fails_by_chance: bool
    """Whether a call has failed at a point where others have worked."""
    wall_normals: Floats
    """The directions in which the objective soared within the trust region. Shape (walls, d)."""
    met_wall: bool
    """Whether it soared at any kept point, inside the trust region or outside."""

    def with_propagated_error(
        self, output: int, slope_variances: Floats, white_variance: float
    ) -> "Fit":
        """The same fit, with an uncertainty added that one output's own residuals do not show.

        Args:
            output: The output's index.
            slope_variances: What to add to the variance of each of its slopes. Shape (d,).
            white_variance: What to add to its white noise.
        """
        slope_errors = self.errors.slope.copy()
        slope_errors[:, output] = np.sqrt(slope_errors[:, output] ** 2 + slope_variances)
        propagated = self.errors.propagated_slope_variance.copy()
        propagated[output] = slope_variances.sum()
        errors = replace(self.errors, slope=slope_errors, propagated_slope_variance=propagated)

        noise = self.noise.copy()
        noise[Noise.WHITE, output] += white_variance
        noise[Noise.SEED_SLOPE, output] += slope_variances.mean()

        variance = self.outputs.variance.copy()
        variance[output] += white_variance
        variance_bound = self.outputs.variance_bound.copy()
        variance_bound[output] += white_variance + slope_variances.sum()
        outputs = replace(self.outputs, variance=variance, variance_bound=variance_bound)
        return replace(self, errors=errors, noise=noise, outputs=outputs)
