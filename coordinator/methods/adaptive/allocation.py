"""How the next round's calls are divided, in view of what the model still lacks.

Stencils measure slopes and curvature, since what a seed adds cancels within them. Single calls on
fresh seeds measure the constraints' own values, since those need many different seeds.
"""

import enum
from dataclasses import dataclass, field

import numpy as np

from coordinator.methods.adaptive.indices import CONSTRAINTS, Noise
from coordinator.methods.adaptive.model.frame import LEAST_PROBE_RADIUS
from coordinator.methods.adaptive.model.model import Model
from coordinator.methods.adaptive.step.proposed import ProposedStep
from coordinator.methods.adaptive.stopping import estimation_losses
from coordinator.methods.arrays import ratio
from protocol import Floats

LEAST_SINGLE_SHARE = 0.2
"""The least share of single calls in a noisy, constrained problem, to keep its values in view."""
MOST_SINGLE_SHARE = 0.7
"""The most. The stencils must go on checking the slopes."""
CURVATURE_BIAS_SHARE = 0.1
"""The share of the squared curvature that counts as the error of a one-sided difference."""
NEAR_LIMIT_LOG_ODDS = 0.5
"""A 0/1 constraint whose log-odds lie within this of its limit is taken to bind."""


class Directions(enum.Enum):
    """The directions in which a round probes."""

    VARIABLES = enum.auto()
    """Each variable moves alone, which shows whether it matters at all."""
    REGION_AXES = enum.auto()
    """Along the axes of the trust region, which may be turned."""
    RANDOM = enum.auto()
    """Along random orthogonal directions, which shows the mixed terms."""


DIRECTION_CYCLE = (
    Directions.VARIABLES,
    Directions.RANDOM,
    Directions.REGION_AXES,
    Directions.RANDOM,
)


@dataclass(frozen=True)
class Allocation:
    """What a round's calls go to. The defaults are those of a search's first round.

    Attributes:
        iteration: How many steps the search has proposed so far.
        single_share: The share of the calls that are single calls on fresh seeds.
        scatter_singles: Whether half of those visit random points, to trace a 0/1 output's edge.
        split_pairs: Whether opposite probes get different seeds. That doubles the seeds that the
            slopes are averaged over, but blurs the curvature.
        repeat_call: Whether the last call repeats the first, to see if the seed is honoured.
        seed_is_proven: Whether such a repeat agreed where noise would have shown a difference.
        runners_up: Grid points to probe in place of random ones, a row for each.
    """

    iteration: int = 0
    single_share: float = LEAST_SINGLE_SHARE
    scatter_singles: bool = False
    split_pairs: bool = False
    repeat_call: bool = True
    seed_is_proven: bool = False
    runners_up: Floats = field(default_factory=lambda: np.empty((0, 0)))

    @property
    def directions(self) -> Directions:
        return _directions_of(self.iteration)


def next_allocation(
    last: Allocation, step: ProposedStep, repeatable: bool | None, repeat_is_telling: bool = True
) -> Allocation:
    """The allocation for the round that tries this step.

    Args:
        last: That of the round before.
        step: The step, with the model that it came from.
        repeatable: Whether the simulator honours its seed, or None while that is unknown.
        repeat_is_telling: Whether a repeat in the round before could have shown an ignored seed.
    """
    outputs = step.model.outputs
    iteration = last.iteration + 1
    has_variance = outputs.variance > 0
    has_varying_binary = bool(outputs.is_varying_binary.any())

    # A repeat that agrees proves little until the noise takes more than two values.
    repeat_agreed = bool(last.repeat_call and repeat_is_telling and repeatable)
    has_rich_noise = bool((has_variance & ~outputs.is_binary).any())
    seed_is_proven = last.seed_is_proven or (repeat_agreed and has_rich_noise)
    if repeatable is None:
        seed_is_in_doubt = True
    else:
        seed_is_in_doubt = repeatable and bool(has_variance.any()) and not seed_is_proven
    is_power_of_two = iteration.bit_count() == 1

    may_split = _directions_of(iteration) is not Directions.VARIABLES and not has_varying_binary
    return Allocation(
        iteration=iteration,
        single_share=_single_share(step),
        scatter_singles=has_varying_binary,
        split_pairs=bool(repeatable) and may_split and _seeds_limit_the_slopes(step),
        repeat_call=seed_is_in_doubt and is_power_of_two,
        seed_is_proven=seed_is_proven,
        runners_up=step.runners_up,
    )


def _directions_of(iteration: int) -> Directions:
    return DIRECTION_CYCLE[iteration % len(DIRECTION_CYCLE)]


def _seeds_limit_the_slopes(step: ProposedStep) -> bool:
    """Whether slopes differ from seed to seed by more than a one-sided difference would err."""
    model = step.model
    noise = model.noise @ step.multipliers**2
    squared_curvature = np.mean((model.curvatures @ step.multipliers) ** 2)
    white_error = noise[Noise.WHITE] / LEAST_PROBE_RADIUS**2
    one_sided_error = white_error + CURVATURE_BIAS_SHARE * squared_curvature
    return bool(noise[Noise.SEED_SLOPE] > one_sided_error)


def _single_share(step: ProposedStep) -> float:
    """The share of single calls that loses least of the Lagrangian.

    With a share s, the loss from the values' errors goes as s^(-1/2), and that from the slopes'
    as 1 / (1 - s). Their sum is least where s = value loss / (value loss + 2 slope loss).
    """
    model = step.model
    losses = estimation_losses(step)
    has_constraints = len(model.center_values[CONSTRAINTS]) > 0
    least = LEAST_SINGLE_SHARE if has_constraints and model.outputs.variance.any() else 0.0
    balanced = ratio(losses.values, losses.values + 2 * losses.slopes)
    shares = [balanced.clip(least, MOST_SINGLE_SHARE)]

    # A goal that is curved in a mean gets errors in its slopes from that mean's value.
    from_values = model.errors.propagated_slope_variance @ step.multipliers**2
    slope_variance = np.sum(model.lagrangian_slope_errors(step.multipliers) ** 2)
    shares.append(MOST_SINGLE_SHARE * ratio(from_values, slope_variance))

    if _binary_limit_binds(model):
        # A stencil's 0/1 samples share a seed, so they say far less of a chance than they seem to.
        shares.append(np.array(MOST_SINGLE_SHARE))
    return float(np.max(shares))


def _binary_limit_binds(model: Model) -> bool:
    near_limit = abs(model.center_values) < NEAR_LIMIT_LOG_ODDS
    return bool((model.outputs.is_varying_binary & near_limit)[CONSTRAINTS].any())
