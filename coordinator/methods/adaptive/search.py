"""One local search: draw a batch, judge the last step, refit the model, and plan the next step."""

import functools
from dataclasses import replace

import numpy as np

from coordinator.geometry.admission import admitted
from coordinator.methods.adaptive import outages, settings, settling
from coordinator.methods.adaptive.acceptance import Ledger, Verdict
from coordinator.methods.adaptive.composites import Composites
from coordinator.methods.adaptive.evidence import ANCHOR, CENTER
from coordinator.methods.adaptive.grid_step import GridStep
from coordinator.methods.adaptive.inner_loop import Plan, descend
from coordinator.methods.adaptive.knowledge import Knowledge
from coordinator.methods.adaptive.landscape import Landscape
from coordinator.methods.adaptive.model import Model
from coordinator.methods.adaptive.probes import Emphasis, draw_round, emphasise
from coordinator.methods.adaptive.trust import Trust, is_flat
from coordinator.methods.aims import Aims
from coordinator.methods.base import Allowance, Iterate, Outcome, Task, same_sample
from protocol import Floats, Ints, QueryBatch


class Search:
    plan: Plan | None = None
    ledger: Ledger
    _prices: Floats

    def __init__(self, task: Task, wide: float = settings.WIDE_BOX) -> None:
        self.task, self._free, region = task, task.region.free, task.region
        self.known, self._emphasis = Knowledge(self._free), Emphasis(np.ones(len(self._free)))
        start = admitted(region, task.start)
        self._proposal = task.start if start is None else start
        self.trust = Trust(region, self._proposal, wide)
        on_grid = region.lattice and region.lattice.discrete[self._free].any()
        self._grid = GridStep(region, task.rng) if on_grid else None
        self.turns = self.idle_rounds = 0
        self._steered = self._down = False

    @functools.cached_property
    def _aims(self) -> Aims:
        return self.task.aims()

    @functools.cached_property
    def _composites(self) -> Composites | None:
        return Composites(self._aims, self.known, self._free) if self._aims.composites else None

    def recall(self, batch: QueryBatch, calls: Ints, values: Floats) -> None:
        self.known.repeatable = batch.repeatable
        if len(calls := self._add_foreign(batch, calls, values)):
            self.known.budget += len(calls)
            self.trust.adopt(abs(batch.points_of(calls) - batch.centers[CENTER]).max(0)[self._free])

    def overhear(self, batch: QueryBatch, values: Floats) -> None:
        """Learn from another search's round. Its failures might be an outage, so they are not."""
        calls = np.flatnonzero(~np.isnan(values[:, 0]))
        self._add_foreign(batch, calls, values[calls])

    def _add_foreign(self, batch: QueryBatch, calls: Ints, values: Floats) -> Ints:
        """Returns those that count: they hold the fixed variables where this search does."""
        held = np.setdiff1d(np.arange(batch.dimension), self._free)
        same = (batch.points_of(calls)[:, held] == self._proposal[held]).all(axis=1)
        if not np.isfinite(values[same, 0]).any():
            return calls[:0]
        (self._composites or self.known).add(batch, calls[same], values[same], self.trust.frame)
        return calls[same]

    def draw(self, calls: int) -> QueryBatch:
        """Its seeds are numbered from 0, for the caller to replace."""
        self.turns, anchor = self.turns + 1, self.ledger.point if self.plan else None
        return draw_round(self.task, self._proposal, anchor, self.trust, self._emphasis, calls)

    def learn(self, batch: QueryBatch, values: Floats, allowance: Allowance, last: bool) -> None:
        failed = np.isnan(values[:, 0])
        lost = outages.lost_calls(batch, failed, bool(self.plan), self._down)
        self._down = bool(lost[-1] and failed[-1])
        if not lost.all():
            if lost.any():
                batch, values = outages.without(batch, lost), values[~lost]
                self._emphasis = replace(self._emphasis, repeat=False)
            self.plan = self._step(self._observe(batch, values), allowance, last)
        elif self.plan:  # Try the point that worked.
            self._proposal = self.ledger.point
            self.plan = replace(self.plan, z=0 * self.plan.z, used=0.0)
            self._emphasis = replace(self._emphasis, level_share=1.0, scatter=False)

    def iterate(self, calls: int) -> Iterate:
        if not self.plan:
            return Iterate(
                self._proposal, np.zeros(len(self.known.ranges.low))[1:], calls, calls, 0
            )
        model, step = self.plan.model, self.plan.step
        prices = model.prices_in_units(self._prices)[:-1]
        prices *= self._composites.units if self._composites else 1
        tried = bool(self._grid and self._grid.is_pure)  # Its last proposal is a tried point.
        answer = self.ledger.answer(self._proposal, self.plan, tried)
        if answer is not self._proposal and answer is not self.ledger.point:
            prices *= ~model.binary[:-1]  # It fell back to where they pass with room.
        return Iterate(answer, prices[1:], calls, calls, step.iterations, step.linear_multipliers)

    def outcome(self) -> Outcome:
        assert self.plan
        last, units = self.iterate(0), self._composites.units if self._composites else 1.0
        around = self.plan.model, self.known, self.ledger.point, last.x, self.task.region, units
        landscape = functools.partial(Landscape, *around)
        return Outcome(last, self.unsettled, self.findings(), self.task.variant, landscape)

    def _observe(self, batch: QueryBatch, columns: Floats) -> Verdict | None:
        known, point_of, failed = self.known, batch.center_of, np.isnan(columns[:, 0])
        if self._emphasis.repeat and not failed[[0, -1]].any():
            known.repeatable = same_sample(columns[0], columns[-1], columns[~failed])
        point = self.ledger.point if self.plan else self._proposal
        (self._composites or known).add(batch, np.arange(batch.size), columns, self.trust.frame)
        values, verdict = columns, None
        if self._composites:
            counted = len(self._composites.counted)
            values = self._composites.restate(point, self.trust.frame)
            if self.plan and len(self._composites.counted) > counted:  # The ledger's units changed.
                self.ledger, self.plan = Ledger(point, values.shape[1] + 1, feasible=False), None
                return None
        self.trust.notice(batch, np.delete(columns, self._aims.known, 1), values, known.ranges)
        if self.plan:
            outcomes, anchors = (
                np.column_stack([values, failed]),
                np.flatnonzero(point_of == ANCHOR),
            )
            known.add_proven(failed[anchors])
            differences = outcomes[anchors - 1] - outcomes[anchors]
            verdict = self.ledger.judge(self._proposal, differences, self.plan, known.ranges.low)
        else:
            if failed[point_of == CENTER].all():
                cheapest = admitted(
                    self.task.region, batch.centers[point_of[np.nanargmin(values[:, 0])]]
                )
                point = point if cheapest is None else cheapest
            else:
                known.add_proven(failed[point_of == CENTER])
            feasible = not (values[point_of == CENTER, 1:] > 0).any()
            self.ledger = Ledger(point, values.shape[1] + 1, feasible)
        if self._grid:
            self._grid.notice(batch, values, point, not verdict or verdict.accepted)
        return verdict

    def _step(self, verdict: Verdict | None, allowance: Allowance, last: bool) -> Plan:
        task, known, trust, point = self.task, self.known, self.trust, self.ledger.point
        x, before = point[self._free], self.plan
        prices = before.prices if before else np.eye(1, len(known.ranges.low) + 1)[0]
        model = Model(known, x, trust.frame, before.model if before else None, prices)
        if self._composites:
            self._composites.blur(model)
        model.aim(allowance.validation if task.safe else None, self._aims.opposites)
        trust.adapt(point, verdict, model, prices, known)
        reach = trust.reach(x, allowance.rounds, last)
        if self._grid:
            plan = self._grid.plan(model, prices, point, reach, [*self._aims.known], last)
        else:
            plan = descend(model, prices, task.region, point, reach)
        proposal = point.copy()
        proposal[self._free] += plan.step.move
        found = admitted(task.region, proposal)
        self._proposal = point if found is None else found
        if task.region.rules:
            plan = replace(plan, z=model.frame.local((self._proposal - point)[self._free]))

        self._emphasis = emphasise(self._emphasis, plan, trust.unseen, known.repeatable)
        self._prices = _reported(plan, self._prices if before else plan.prices)
        self._steered |= plan.prices[-1] > 0
        idle = settling.exhausted(plan, x, trust.first) and not trust.unseen.any()
        idle &= not is_flat(model).any()
        self.idle_rounds = (self.idle_rounds + 1) * idle
        return plan

    def unsettled(self) -> str | None:
        assert self.plan
        lately_unseen = self._free[self.trust.blind > self.known.calls / 3]
        if unseen := list(dict.fromkeys(self.task.names[i] for i in lately_unseen)):
            named = ", ".join(unseen[:8]) + ", ..." * (len(unseen) > 8)
            why = "the simulator may ignore or round it, or be flat there"
            return f"at times no output changed when {named} moved, so {why}"
        if is_flat(self.plan.model).any():
            return "a broken constraint never changed, so start where it sometimes holds"
        if self.idle_rounds > 1:
            return None
        return settling.advice(self.ledger, self.plan, self._free, self.trust.first)

    def findings(self) -> list[str]:
        lattice = self.task.region.lattice
        groups = [g for g in lattice.groups if g.start in self._free] if lattice else []
        probed = ", ".join(self.task.names[group.start] for group in groups)
        alone = sum(group.stop - group.start for group in groups) == len(self._free)
        return [
            f"The choices of {probed} were compared near the answer alone. Another might win with "
            "other settings, and a larger budget gives each a search of its own."
        ] * bool(probed and not alone) + [
            "Calls fail in part of the space. The run treated that as a constraint, and ended "
            "where they succeed."
        ] * bool(self._steered and self.known.flaky < settings.FAILURE_LIMIT / 2)


def _reported(plan: Plan, before: Floats) -> Floats:
    """The step's prices. A limit within the noise keeps its last, though the step stopped short."""
    model, prices = plan.model, np.append(1, plan.step.multipliers)
    levels, noise = model.values(plan.z), settings.SIGNIFICANT * model.level_errors
    near = (prices == 0) & (levels > -noise) & ((model.variance > 0) | model.binary)
    near[model.equalities] = False
    return np.where(near, before, np.where(levels > noise, plan.prices, prices))
