"""From constants to step sizes, batches and rounds: the corollaries' rules, with milder factors."""

import bisect
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from coordinator.methods.affine import AffineSliding
from coordinator.methods.allowance import Allowance
from coordinator.methods.paper import ScheduledMethod
from coordinator.methods.restarts import Restarted
from coordinator.methods.task import Task
from coordinator.methods.unaided import settings
from coordinator.methods.unaided.configured import ConfiguredMethod
from coordinator.methods.unaided.constants import ScaledConstants
from coordinator.methods.unaided.options import OptionValues, is_sliding, rounded

CALLS_PER_PRIMAL_SAMPLE = 2
"""A unit of `primal_batch` is one pair."""
CALLS_PER_DUAL_SAMPLE = 3
"""A unit of `dual_batch`, or of mirror-prox's `batch`, is one pair and one single."""


@dataclass(frozen=True)
class _NoiseErrors:
    """The errors in the Lagrangian's value that noise would leave at the end of a run.

    Attributes:
        primal: From the noise in the gradients, if they had all the calls. It is positive.
        dual: From the noise in the constraints' values, if those had all the calls.
    """

    primal: float
    dual: float

    @property
    def total(self) -> float:
        return self.primal + self.dual


def tune(
    method_class: type[ScheduledMethod],
    task: Task,
    fixed: OptionValues,
    constants: ScaledConstants,
    allowance: Allowance,
) -> tuple[OptionValues, int]:
    """Choose the options that are still missing, and the number of rounds.

    The batches are made as large as the wanted rounds allow. They are whole numbers, so calls are
    left over, and further rounds then use those up.

    Args:
        method_class: The method to run.
        task: What it is to solve, starting at the pilot's answer.
        fixed: The options that are already settled. They win over any that are chosen here.
        constants: The constants of the problem under those options.
        allowance: The calls and the most rounds that are left after the pilot.

    Returns:
        All the options, and the rounds to run.
    """
    calls = allowance.calls
    rounds_per_step = method_class.rounds_per_step
    stages = 1
    if issubclass(method_class, Restarted):
        most_stages = allowance.rounds // rounds_per_step
        stages = fixed.get("stages", min(settings.RESTART_STAGES, most_stages))
    wanted_rounds = _wanted_rounds(method_class, constants, allowance, stages)

    # Each stage doubles the batches, and the options describe the first.
    first_stage_calls = calls / (2 ** min(stages, settings.MAX_BATCH_DOUBLINGS) - 1)
    first_stage_rounds = max(1, wanted_rounds // stages)
    steps = _step_options(method_class, fixed, constants, first_stage_calls, first_stage_rounds)

    def options_for(step_calls: int, rounds: int) -> OptionValues:
        chosen = steps | _batch_options(constants, calls, step_calls)
        if "stage_rounds" not in fixed:
            chosen["stages"] = stages
            chosen["stage_rounds"] = max(1, rounds // stages // rounds_per_step) * rounds_per_step
        known = method_class.Options.model_fields
        return {name: value for name, value in chosen.items() if name in known} | fixed

    def round_sizes(step_calls: int, rounds: int) -> list[int]:
        method = ConfiguredMethod(method_class, task, options_for(step_calls, rounds)).method
        set_rounds = method.rounds_set_by_options()
        return method.next_sizes(rounds if set_rounds is None else min(rounds, set_rounds))

    step_calls = _largest_affordable(
        lambda step_calls: sum(round_sizes(step_calls, wanted_rounds)),
        most=calls // wanted_rounds,
        budget=calls,
    )
    rounds = _largest_affordable(
        lambda rounds: sum(round_sizes(step_calls, rounds)),
        most=min(allowance.rounds, calls // CALLS_PER_PRIMAL_SAMPLE),
        budget=calls,
    )
    whole_steps = len(round_sizes(step_calls, rounds)) // rounds_per_step
    return options_for(step_calls, rounds), whole_steps * rounds_per_step


def _largest_affordable(cost: Callable[[int], int], most: int, budget: int) -> int:
    """The largest k up to `most` whose cost is within the budget, or 0. The cost grows with k."""
    return bisect.bisect(range(1, most + 1), budget, key=cost)


def _noise_errors(constants: ScaledConstants, calls: float) -> _NoiseErrors:
    """Predict the errors after so many calls. Each falls with the root of its number of samples."""
    primal_noise = constants.gradient_noise * constants.distance
    primal = primal_noise * math.sqrt(CALLS_PER_PRIMAL_SAMPLE / calls)
    least = settings.LEAST_RELATIVE_ERROR * constants.stiffness * constants.distance**2
    dual = constants.dual.noise * math.sqrt(CALLS_PER_DUAL_SAMPLE / calls)
    return _NoiseErrors(max(primal, least), dual)


def _wanted_rounds(
    method_class: type[ScheduledMethod],
    constants: ScaledConstants,
    allowance: Allowance,
    stages: int,
) -> int:
    """The rounds for which the batches are sized: the user's, or else as many as help."""
    rounds = allowance.rounds
    if allowance.open_rounds:
        useful_rounds = _useful_rounds(method_class, constants, allowance.calls)
        # Each further stage adds half as many.
        rounds = min(rounds, useful_rounds * (stages + 1) // 2)
    affordable_rounds = allowance.calls // settings.LEAST_CALLS_PER_ROUND
    return max(method_class.rounds_per_step, min(rounds, affordable_rounds))


def _useful_rounds(
    method_class: type[ScheduledMethod], constants: ScaledConstants, calls: int
) -> int:
    """The rounds beyond which more stop helping, since the noise is then most of the error.

    Without noise, the error after N rounds is about 4 L D^2 / N^2 for sliding, and L D^2 / N for
    mirror-prox, where D is the distance.
    """
    first_error = constants.smoothness * constants.distance**2
    reduction = first_error / _noise_errors(constants, calls).total
    if is_sliding(method_class):
        rounds = settings.ROUNDS_MARGIN * 2 * math.sqrt(reduction)
        return int(np.clip(rounds, settings.LEAST_SLIDING_ROUNDS, settings.MAX_SLIDING_ROUNDS))
    rounds = settings.ROUNDS_MARGIN * reduction
    return int(np.clip(rounds, settings.LEAST_MIRROR_PROX_ROUNDS, settings.MAX_MIRROR_PROX_ROUNDS))


def _batch_options(constants: ScaledConstants, calls: int, step_calls: int) -> OptionValues:
    """Every method's batch sizes, for steps of about `step_calls` in a run of `calls`.

    Sliding shares a step's calls between its two batches by the errors that their noises cause.
    """
    errors = _noise_errors(constants, calls)
    dual_share = 0.0
    if errors.dual != 0:
        least = settings.LEAST_BATCH_SHARE
        dual_share = np.clip(errors.dual / errors.total, least, 1 - least)
    sizes = {
        "primal_batch": step_calls * (1 - dual_share) / CALLS_PER_PRIMAL_SAMPLE,
        "dual_batch": step_calls * dual_share / CALLS_PER_DUAL_SAMPLE,
        "batch": step_calls / CALLS_PER_DUAL_SAMPLE,
    }
    return {name: max(1, int(size)) for name, size in sizes.items()}


def _step_options(
    method_class: type[ScheduledMethod],
    fixed: OptionValues,
    constants: ScaledConstants,
    calls: float,
    rounds: int,
) -> OptionValues:
    """The options that set the step sizes, for one stage of so many calls and rounds."""
    if is_sliding(method_class):
        is_affine = method_class is AffineSliding
        options = _sliding_steps(fixed, constants, calls, rounds, is_affine)
    else:
        options = _mirror_prox_steps(fixed, constants, calls, rounds)
    return {name: rounded(value) for name, value in options.items()}


def _sliding_steps(
    fixed: OptionValues, constants: ScaledConstants, calls: float, rounds: int, is_affine: bool
) -> dict[str, float]:
    """L, M_g, lambda and rho, after cor:sliding-lambda."""
    damping = _damping(constants, calls, total_weight=rounds**2)
    damped_smoothness = constants.smoothness + (1 - settings.STABILIZER_SHARE) * damping
    smoothness = fixed.get("smoothness", damped_smoothness)
    lipschitz = fixed.get("constraint_lipschitz", constants.dual.lipschitz)

    inner_steps: float = settings.MAX_INNER_STEPS
    if not is_affine:  # Its inner steps cost no calls.
        variable_calls = settings.INNER_STEP_CALLS_PER_VARIABLE * constants.dimension
        inner_steps = min(calls / (settings.INNER_STEP_CALLS + variable_calls), inner_steps)

    dual_scale = 1.0
    if lipschitz:
        # N phases take about c N (N + 1) / 2 inner steps, where c = M_g rho / L (eq:schedule).
        coupling = 2 * inner_steps / rounds / (rounds + 1)
        affordable = coupling * smoothness / lipschitz
        dual_scale = min(settings.DUAL_SCALE_FACTOR * _even_dual_scale(constants), affordable)
    return {
        "smoothness": smoothness,
        "constraint_lipschitz": lipschitz,
        "stabilizer": settings.STABILIZER_SHARE * damping,
        "dual_scale": dual_scale,
    }


def _mirror_prox_steps(
    fixed: OptionValues, constants: ScaledConstants, calls: float, rounds: int
) -> dict[str, float]:
    """alpha and eta, after cor:mp-complexity."""
    balance = fixed.get("balance", settings.BALANCE_FACTOR * _even_dual_scale(constants))
    coupling = constants.dual.lipschitz * balance / settings.COUPLING_DIVISOR
    damping = _damping(constants, calls, total_weight=rounds)
    return {"balance": balance, "step": balance / (constants.smoothness + coupling + damping)}


def _even_dual_scale(constants: ScaledConstants) -> float:
    """The rho or alpha at which the primal and the dual prox radius weigh the same."""
    dual_distance = math.sqrt(constants.dual.likely_total * constants.dual.bound)
    scale = dual_distance / constants.distance
    return 1.0 if scale == 0 else scale  # Without constraints, any value will do.


def _damping(constants: ScaledConstants, calls: float, total_weight: float) -> float:
    """What to add to the inverse step size, so that the run does not follow the noise.

    The run's step sizes sum to about `total_weight` over that inverse.
    """
    error = _noise_errors(constants, calls).total
    wanted = settings.DAMPING_FACTOR * error / constants.distance**2
    most = constants.stiffness * constants.dimension / settings.LEAST_TRAVEL
    return total_weight * min(wanted, most)
