"""One of the paper's methods, after a pilot if an option that it needs is missing."""

import itertools
from dataclasses import replace
from typing import Any

import numpy as np

from coordinator.methods.affine import AffineSliding, refuse_sampled_constraints
from coordinator.methods.base import Allowance, BudgetTooSmall, Iterate, Method, Rounds, Task
from coordinator.methods.paper import MissingOption, ScheduledMethod, validation_within
from coordinator.methods.unaided import pilot, settings
from coordinator.methods.unaided.constants import Constants, Options
from coordinator.methods.unaided.relay import relayed
from coordinator.methods.unaided.scaling import Scaling
from coordinator.methods.unaided.tuning import tune
from coordinator.methods.unaided.witness import Witness
from protocol import Banks, ProblemError, QueryBatch

_CHEAPEST = {
    "radius": 1e-300, "smoothness": 1e300, "step": 1.0, "multiplier_bound": 1.0,
    "primal_batch": 1, "dual_batch": 1, "batch": 1, "stage_rounds": 2,
}  # fmt: skip
"""Stand-ins for missing options, so that the given ones can be checked before any call."""


class Unaided(Method):
    def __init__(self, kind: type[ScheduledMethod], task: Task, given: Options) -> None:
        self._kind, self._task, self._affine = kind, task, kind is AffineSliding
        self._given = {key: value for key, value in given.items() if value is not None}
        fields = kind.Options.model_fields
        needed = {key for key, field in fields.items() if field.is_required()}
        if task.constrained and not self._affine:
            needed |= {"multiplier_bound", "constraint_lipschitz"} & {*fields}
        self._ready, self._start = needed <= {*self._given}, task.start
        self._pilot: dict[str, Any] = {}
        self._repeatable: bool | None = None
        stand_ins = {k: v for k, v in _CHEAPEST.items() if k in fields and not self._ready}
        self._build(stand_ins | self._given)
        self._given = self._options.model_dump(include={*self._given})

    def _build(self, options: Options) -> ScheduledMethod:
        self._options = checked = self._kind.Options.checked(options, "options")
        task, self._scaling = replace(self._task, start=self._start), None
        self._witness = Witness(len(task.region.free))
        if checked.variable_scales or checked.constraint_scales:
            self._scaling = Scaling(task, checked, self._affine)
            task = self._scaling.task
        self._method = self._kind(task, checked)
        return self._method

    def allot(self, budget: int | None, rounds: int | None) -> Allowance:
        if self._ready:
            return self._method.allot(budget, rounds)
        step, least = self._kind.rounds_per_step, pilot.least_budget(self._task)
        if rounds and rounds <= step:
            raise ProblemError(f"with a pilot, this method needs at least {step + 1} rounds")
        budget = budget or max(2000, settings.USUAL_BUDGET * least)
        purpose = "for a pilot to estimate the missing options in a tenth of it"
        fewest = min(rounds or budget, self._method.own_rounds() or step)
        rest = sum(itertools.islice(self._method.upcoming_sizes(), fewest))
        rest = 1 + int(
            (rest + (self._task.sizing.validation_calls or 0)) / (1 - 2 * settings.PILOT_SHARE)
        )
        if rest > least:
            least, purpose = rest, "for a pilot, and the batches, stages or validation_calls given"
        if budget < least:
            raise BudgetTooSmall(budget, least, purpose)
        validation = validation_within(self._task, budget)
        return Allowance(budget - validation, rounds or budget, validation, open_rounds=not rounds)

    def pilot_sizes(self, allowance: Allowance, spent: list[int]) -> list[int]:
        budget, step = allowance.calls + allowance.validation, self._kind.rounds_per_step
        return pilot.sizes(self._task, budget, allowance.rounds - step, spent)

    def round_sizes(self, allowance: Allowance) -> list[int]:
        """Before the pilot has flown, those that follow it are a guess."""
        if self._ready:
            return self._method.round_sizes(allowance)
        sizes = self.pilot_sizes(allowance, [])
        usual = (
            settings.ROUNDS
            if "smoothness" in self._kind.Options.model_fields
            else settings.PLAIN_ROUNDS
        )
        rounds = 2 * usual[0] if allowance.open_rounds else allowance.rounds - len(sizes)
        calls = allowance.calls - sum(sizes)
        return sizes + [(calls + i) // rounds for i in range(max(0, rounds - calls), rounds)]

    def run(self, allowance: Allowance) -> Rounds:
        spent: list[int] = []
        if self._ready:
            first = self.round_sizes(replace(allowance, rounds=1))
            try:
                return (yield from self._published(allowance))
            except MissingOption as missing:  # Only the first round showed the constraints.
                spent, allowance = first, replace(allowance, open_rounds=True)
                if not self.pilot_sizes(allowance, spent):
                    raise
                prices, self._ready = np.zeros(missing.constraints), False
            yield Iterate(self._start, prices, first[0], first[0], 0)
        sizes = self.pilot_sizes(allowance, spent)
        survey = yield from relayed(pilot.fly(self._task, sizes), self._check)
        calls, most = allowance.calls - sum(spent + sizes), allowance.rounds - len(spent + sizes)
        constants = Constants(survey, self._task.region, self._given, self._affine)
        self._start, self._repeatable = survey.point, survey.repeatable
        options, rounds = tune(
            constants, self._kind, self._build, calls, most, allowance.open_rounds
        )
        origin = self._task.start / (self._scaling.x if self._scaling else 1)
        self._build(options).trail.insert(0, origin)
        measured = survey.constants()
        self._ready, self._pilot = (
            True,
            {"rounds": len(spent + sizes), "calls": sum(spent + sizes), "constants": measured},
        )
        yield from self._published(Allowance(calls, rounds, allowance.validation))

    def _check(self, _: QueryBatch, banks: Banks) -> Banks:
        if self._affine:
            refuse_sampled_constraints(banks)
        return banks

    def _published(self, allowance: Allowance) -> Rounds:
        rounds = relayed(self._method.run(allowance), self._witness.see, report=self._witness.hear)
        scaling = self._scaling
        return (
            relayed(rounds, scaling.inward, scaling.outward, scaling.unscaled)
            if scaling
            else rounds
        )

    @property
    def repeatable(self) -> bool | None:
        return self._repeatable

    def options(self) -> Options:
        return self._options.model_dump(exclude_none=True) if self._ready else self._given

    def pilot(self) -> dict[str, Any] | None:
        return self._pilot or None

    def unsettled(self) -> str | None:
        if self._pilot and len(self._method.trail) == 2:
            return (
                "the given options leave no room for a round after the pilot, so give more budget"
            )
        return "it contradicts its constants" if self.findings() else self._method.unsettled()

    def findings(self) -> list[str]:
        return self._witness.contradictions(self.options())
