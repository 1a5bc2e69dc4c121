"""One of the paper's methods, after a pilot if an option that it needs is missing."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from coordinator.methods.affine import AffineSliding, refuse_sampled_constraints
from coordinator.methods.allowance import Allowance, BudgetTooSmall
from coordinator.methods.base import Method
from coordinator.methods.messages import Exchange, Iterate, Rounds
from coordinator.methods.paper import ScheduledMethod, advice_if_unsettled, validation_within
from coordinator.methods.smoothing import MissingOption
from coordinator.methods.task import Task
from coordinator.methods.unaided import settings
from coordinator.methods.unaided.configured import ConfiguredMethod
from coordinator.methods.unaided.constants import scale_problem
from coordinator.methods.unaided.interception import intercept
from coordinator.methods.unaided.measurements import constants_for_plan
from coordinator.methods.unaided.options import OptionValues, is_sliding
from coordinator.methods.unaided.pilot import least_pilot_budget, pilot_round_sizes, run_pilot
from coordinator.methods.unaided.tuning import tune
from protocol import Banks, Floats, ProblemError, QueryBatch

_STAND_INS: OptionValues = {
    "radius": 1e-300,
    "smoothness": 1e300,
    "step": 1.0,
    "multiplier_bound": 1.0,
    "primal_batch": 1,
    "dual_batch": 1,
    "batch": 1,
    "stage_rounds": 2,
}
"""Values for missing options that fit any box, and make the rounds as few and small as can be.
With them the given options can be checked, and their least cost found, before any call."""


@dataclass(frozen=True)
class _FinishedPilot:
    """What is kept of a pilot.

    Attributes:
        sizes: The calls of each round that went before the method's own.
        point: Its answer, at which the method starts.
        repeatable: Whether the simulator honours its seed, or None if the pilot could not tell.
        constants: The problem's constants, as `plan` takes them.
    """

    sizes: list[int]
    point: Floats
    repeatable: bool | None
    constants: dict[str, float]


@dataclass(frozen=True)
class _State:
    """Whether a run has all its options yet, and the method that they give.

    Attributes:
        configured: The method to run. While a pilot is awaited, it only shows what the given
            options cost at the least.
        awaits_pilot: Whether an option is missing, so that a pilot must run first.
        pilot: The pilot, once one has ended.
    """

    configured: ConfiguredMethod
    awaits_pilot: bool
    pilot: _FinishedPilot | None = None


class Unaided(Method):
    """Wraps one of the paper's methods, so that the user may leave out any of its options.

    If all required options are given, the method runs at once. Otherwise a pilot runs first, the
    missing options are chosen from its measurements, and the method starts at the pilot's answer.
    """

    def __init__(
        self, method_class: type[ScheduledMethod], task: Task, options: OptionValues
    ) -> None:
        self._method_class = method_class
        self._task = task
        self._is_affine = method_class is AffineSliding

        given = {name: value for name, value in options.items() if value is not None}
        awaits_pilot = not self._required_options().issubset(given)
        stand_ins = {}
        if awaits_pilot:
            known = method_class.Options.model_fields
            stand_ins = {name: value for name, value in _STAND_INS.items() if name in known}
        configured = ConfiguredMethod(method_class, task, stand_ins | given)
        self._given = configured.options.model_dump(include=set(given))
        self._state = _State(configured, awaits_pilot)

    def _required_options(self) -> set[str]:
        """The options that the method needs, as far as can be told before any call."""
        fields = self._method_class.Options.model_fields
        required = {name for name, field in fields.items() if field.is_required()}
        if self._task.constrained and not self._is_affine:
            required.add("multiplier_bound")
            if is_sliding(self._method_class):
                required.add("constraint_lipschitz")
        return required

    # Before the run

    def allot(self, budget: int | None, rounds: int | None) -> Allowance:
        if not self._state.awaits_pilot:
            return self._state.configured.method.allot(budget, rounds)

        least_rounds = self._method_class.rounds_per_step + 1
        if rounds and rounds < least_rounds:
            raise ProblemError(f"with a pilot, this method needs at least {least_rounds} rounds")
        if not budget:
            usual_budget = settings.DEFAULT_BUDGET_FACTOR * least_pilot_budget(self._task)
            budget = max(settings.LEAST_DEFAULT_BUDGET, usual_budget)
        max_rounds = rounds or budget  # A round takes at least one call.
        self._check_budget(budget, max_rounds)

        validation = validation_within(self._task, budget)
        return Allowance(budget - validation, max_rounds, validation, open_rounds=not rounds)

    def _check_budget(self, budget: int, max_rounds: int) -> None:
        """Raise `BudgetTooSmall` unless the budget pays for a pilot and for the given options."""
        cheapest = self._state.configured.method
        fewest_rounds = cheapest.rounds_set_by_options() or cheapest.rounds_per_step
        fewest_calls = sum(cheapest.next_sizes(min(max_rounds, fewest_rounds)))
        fewest_calls += self._task.sizing.validation_calls or 0
        least_for_options = 1 + int(fewest_calls / settings.LEAST_METHOD_SHARE)
        least_for_pilot = least_pilot_budget(self._task)

        if least_for_options > least_for_pilot:
            least = least_for_options
            purpose = "for a pilot, and the batches, stages or validation_calls given"
        else:
            least = least_for_pilot
            purpose = "for a pilot to estimate the missing options in a tenth of it"
        if budget < least:
            raise BudgetTooSmall(budget, least, purpose)

    def pilot_sizes(self, allowance: Allowance, spent: Sequence[int] = ()) -> list[int]:
        """The calls of each round that a pilot would take, after rounds of the `spent` sizes."""
        budget = allowance.calls + allowance.validation
        spare_rounds = allowance.rounds - self._method_class.rounds_per_step
        return pilot_round_sizes(self._task, budget, spare_rounds, spent)

    def round_sizes(self, allowance: Allowance) -> list[int]:
        """The calls of each round. Until the pilot has run, those that follow it are a guess."""
        if not self._state.awaits_pilot:
            return self._state.configured.method.round_sizes(allowance)

        pilot_sizes = self.pilot_sizes(allowance)
        if not allowance.open_rounds:
            rounds = allowance.rounds - len(pilot_sizes)
        elif is_sliding(self._method_class):
            rounds = settings.GUESSED_SLIDING_ROUNDS
        else:
            rounds = settings.GUESSED_MIRROR_PROX_ROUNDS
        return pilot_sizes + _even_sizes(allowance.calls - sum(pilot_sizes), rounds)

    # The run

    def run(self, allowance: Allowance) -> Rounds:
        spent: list[int] = []
        if not self._state.awaits_pilot:
            configured = self._state.configured
            (first_size,) = configured.method.next_sizes(1)
            try:
                yield from configured.run(allowance)
                return
            except MissingOption as missing:
                # Only the first round showed the constraints. A pilot follows, if there is room.
                spent = [first_size]
                allowance = replace(allowance, open_rounds=True)
                if not self.pilot_sizes(allowance, spent):
                    raise
                multipliers = np.zeros(missing.constraints)
            self._state = replace(self._state, awaits_pilot=True)
            start = self._task.start if self._state.pilot is None else self._state.pilot.point
            yield Iterate(start, multipliers, n_f=first_size, n_g=first_size, n_inner=0)

        self._state, remaining = yield from self._configure_by_pilot(allowance, spent)
        yield from self._state.configured.run(remaining)

    def _configure_by_pilot(
        self, allowance: Allowance, spent: list[int]
    ) -> Exchange[tuple[_State, Allowance]]:
        """Run a pilot and choose the options. Return the new state, and the method's allowance."""
        pilot_sizes = self.pilot_sizes(allowance, spent)
        measured = yield from intercept(
            run_pilot(self._task, pilot_sizes), on_banks=self._check_outputs
        )
        sizes = spent + pilot_sizes
        left = replace(
            allowance, calls=allowance.calls - sum(sizes), rounds=allowance.rounds - len(sizes)
        )

        task = replace(self._task, start=measured.point)
        fixed, constants = scale_problem(measured, task.region, self._given, self._is_affine)
        options, rounds = tune(self._method_class, task, fixed, constants, left)
        configured = ConfiguredMethod(self._method_class, task, options)

        pilot = _FinishedPilot(
            sizes, measured.point, measured.repeatable, constants_for_plan(measured)
        )
        state = _State(configured, awaits_pilot=False, pilot=pilot)
        return state, Allowance(left.calls, rounds, left.validation)

    def _check_outputs(self, _batch: QueryBatch, banks: Banks) -> Banks:
        """Refuse in the pilot's first round what the method would refuse only after the pilot."""
        if self._is_affine:
            refuse_sampled_constraints(banks)
        return banks

    @property
    def repeatable(self) -> bool | None:
        if self._state.pilot is None:
            return None
        return self._state.pilot.repeatable

    # After the run

    def options(self) -> OptionValues:
        if self._state.awaits_pilot:
            return self._given
        return self._state.configured.options.model_dump(exclude_none=True)

    def pilot(self) -> dict[str, Any] | None:
        pilot = self._state.pilot
        if pilot is None:
            return None
        return {"rounds": len(pilot.sizes), "calls": sum(pilot.sizes), "constants": pilot.constants}

    def findings(self) -> list[str]:
        return self._state.configured.monitor.contradictions(self.options())

    def unsettled(self) -> str | None:
        configured = self._state.configured
        path = configured.method.path
        if self._state.pilot is not None:
            if len(path) == 1:
                return (
                    "the given options leave no room for a round after the pilot, "
                    "so give more budget"
                )
            # The pilot's move is part of the run's progress.
            path = [configured.scale_point(self._task.start), *path]
        if self.findings():
            return "it contradicts its constants"
        return advice_if_unsettled(path)


def _even_sizes(calls: int, rounds: int) -> list[int]:
    """Spread the calls evenly over the rounds, and leave out rounds that would get none.

    >>> _even_sizes(11, 3), _even_sizes(2, 3)
    ([3, 4, 4], [1, 1])
    """
    empty_rounds = max(0, rounds - calls)
    return [(calls + index) // rounds for index in range(empty_rounds, rounds)]
