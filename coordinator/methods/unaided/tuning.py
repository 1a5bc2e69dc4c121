"""From constants to a method's options: the corollaries' rules, with milder factors."""

import bisect
import itertools
import math
from collections.abc import Callable

import numpy as np

from coordinator.methods.paper import ScheduledMethod
from coordinator.methods.unaided import settings
from coordinator.methods.unaided.constants import Constants, Options
from coordinator.methods.unaided.survey import tidy


def tune(
    c: Constants,
    kind: type[ScheduledMethod],
    build: Callable[[Options], ScheduledMethod],
    calls: int,
    most_rounds: int,
    open_rounds: bool,
) -> tuple[Options, int]:
    """The options and the rounds. Batches are as large as the rounds allow, and rounds fill up."""
    fields, step = kind.Options.model_fields, kind.rounds_per_step
    accelerated, restarted = "smoothness" in fields, "stages" in fields
    stages = c.options.get("stages", min(settings.STAGES, most_rounds // step)) if restarted else 1
    rounds = _rounds(c, calls, accelerated) * (stages + 1) // 2 if open_rounds else most_rounds
    rounds = max(step, min(rounds, most_rounds, calls // (2 * int(settings.STEP_CALLS[0]))))
    first = calls / (2 ** min(stages, 30) - 1)  # Each stage doubles the batches.
    steps = (_sliding if accelerated else _mirror_prox)(c, first, max(1, rounds // stages))

    def planned(size: int, rounds: int) -> tuple[Options, list[int]]:
        chosen = {name: tidy(value) for name, value in steps.items()} | _batches(c, calls, size)
        if "stage_rounds" not in c.options:
            chosen |= {"stages": stages, "stage_rounds": max(1, rounds // stages // step) * step}
        options = {name: value for name, value in chosen.items() if name in fields} | c.options
        method = build(options)
        sizes = itertools.islice(
            method.upcoming_sizes(), min(rounds, method.own_rounds() or rounds)
        )
        return options, list(sizes)

    def largest(most: int, plan: Callable[[int], tuple[Options, list[int]]]) -> int:
        return bisect.bisect(range(1, most + 1), calls, key=lambda k: sum(plan(k)[1]))

    size = largest(calls // rounds, lambda size: planned(size, rounds))
    rounds = largest(min(most_rounds, calls // 2), lambda rounds: planned(size, rounds))
    options, sizes = planned(size, rounds)
    return options, len(sizes) // step * step


def _rounds(c: Constants, calls: int, accelerated: bool) -> int:
    """More stop helping once the noise is most of the error."""
    depth = c.smoothness * c.distance**2 / sum(c.errors(calls))
    if accelerated:
        return int(np.clip(settings.PATIENCE * 2 * math.sqrt(depth), *settings.ROUNDS))
    return int(np.clip(settings.PATIENCE * depth, *settings.PLAIN_ROUNDS))


def _batches(c: Constants, calls: int, size: int) -> Options:
    """For steps of about `size` calls, shared between the banks by what their noises cost."""
    primal, dual = c.errors(calls)
    share = dual and np.clip(dual / (primal + dual), settings.LEAST_SHARE, 1 - settings.LEAST_SHARE)
    sizes = {
        "primal_batch": size * (1 - share) / 2,
        "dual_batch": size * share / 3,
        "batch": size / 3,
    }
    return {name: max(1, int(each)) for name, each in sizes.items()}


def _damping(c: Constants, calls: float, weight: float) -> float:
    """What noise adds to the inverse step, in a run whose steps sum to `weight` over that."""
    noise = settings.DAMPING * sum(c.errors(calls)) / c.distance**2
    return weight * min(noise, c.stiffness * c.dimension / settings.TRAVEL)


def _sliding(c: Constants, calls: float, rounds: int) -> Options:
    """cor:sliding-lambda."""
    damping = _damping(c, calls, rounds**2)
    smoothness = c.options.get("smoothness", c.smoothness + (1 - settings.STABILIZER) * damping)
    lipschitz = c.options.get("constraint_lipschitz", c.lipschitz)
    paid = calls / np.dot(settings.STEP_CALLS, [1, c.dimension])
    steps = settings.MOST_STEPS if c.affine else min(paid, settings.MOST_STEPS)
    coupling = 2 * steps / rounds / (rounds + 1)  # eq:schedule
    scale = (
        min(settings.DUAL_PACE * c.balance, coupling * smoothness / lipschitz) if lipschitz else 1
    )
    return {
        "smoothness": smoothness,
        "constraint_lipschitz": lipschitz,
        "stabilizer": settings.STABILIZER * damping,
        "dual_scale": scale,
    }


def _mirror_prox(c: Constants, calls: float, rounds: int) -> Options:
    """cor:mp-complexity. Multipliers well below their bound slacken the coupling."""
    balance = c.options.get("balance", settings.PLAIN_PACE * c.balance)
    coupling = c.lipschitz * balance / settings.MULTIPLIER_MARGIN
    return {
        "balance": balance,
        "step": balance / (c.smoothness + coupling + _damping(c, calls, rounds)),
    }
