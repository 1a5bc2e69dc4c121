"""One local search: draw a batch, judge the last step, refit the model, and plan the next step."""

import functools
from dataclasses import replace

import numpy as np

from coordinator.geometry.admission import admitted
from coordinator.methods.adaptive import outages, settings
from coordinator.methods.adaptive.acceptance import Ledger, Verdict
from coordinator.methods.adaptive.answer import Answer
from coordinator.methods.adaptive.emphasis import Emphasis
from coordinator.methods.adaptive.goals.composites import Composites
from coordinator.methods.adaptive.goals.means import Means
from coordinator.methods.adaptive.grids.step import GridStep
from coordinator.methods.adaptive.inner_loop import Plan, descend
from coordinator.methods.adaptive.leaps import lead
from coordinator.methods.adaptive.model import Knowledge, Model
from coordinator.methods.adaptive.model.evidence import ANCHOR, CENTER
from coordinator.methods.adaptive.probes import draw_round
from coordinator.methods.adaptive.settling import exhausted
from coordinator.methods.adaptive.trust import Trust
from coordinator.methods.arrays import ratio
from coordinator.methods.base import LARGEST, Allowance, Iterate, Task, same_sample
from coordinator.methods.goal_layout import GoalLayout
from protocol import Floats, Ints, QueryBatch


class Search:
    """It has a `plan`, a `ledger` and an `answer` once some call has succeeded."""

    plan: Plan | None = None
    layout: GoalLayout
    ledger: Ledger
    answer: Answer
    surest: Floats
    """The point of the next round at which calls should work."""
    turns = idle_rounds = 0
    _down = _reread = _leaps = False
    _met = -np.inf
    """The last turn at which the accepted point met the limits."""
    edge = 0.0
    """The most standard errors by which the chance of failure sloped when it steered a step."""

    def __init__(self, task: Task, wide: float = settings.WIDE_BOX, variant: int = 0) -> None:
        self.variant = variant
        self.task, self._free, region = task, task.region.free, task.region
        self._proposal = self._admitted(task.start, task.start)
        self.known, self.trust = Knowledge(self._free), Trust(region, self._proposal, wide)
        self._emphasis = Emphasis()
        self._grid = GridStep(region, task.rng) if self.trust.spacing.any() else None

    @functools.cached_property
    def goals(self) -> Means:
        aims = self.layout
        return (Composites if aims.composites else Means)(aims, self.known)

    def draw(self, calls: int) -> QueryBatch:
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
            self.plan = self._step(self._judge(batch, values), allowance, last)
            self.surest = self.ledger.point
            self._follow(
                lead(batch, self.known.rounds[-1], self.ledger, self.plan, self.task.region)
            )
        elif self.plan:  # An earlier point tells an outage from a place where most calls fail.
            self._leaps = False
            self.surest = self._proposal = self.ledger.before(self.surest)
            self.plan = replace(self.plan, z=0 * self.plan.z, used=0.0)
            self._emphasis = replace(self._emphasis, level_share=1.0, scatter=False)
        if self.plan:
            # Only a last step is made to be given: a short one, or on a pure grid a tried one.
            tried = self._leaps or bool(last and self._grid and self._grid.is_pure)
            step = self._proposal if last or tried or self.idle_rounds else None
            self.answer.update(step, tried, self.ledger, self.plan, self.goals.costs()[-1])

    def catch_up(self, leader: "Search") -> None:
        """From a plateau, try the settings that the leader has found with other choices."""
        if self.trust.plateaus.everywhere and not (self._leaps or leader.trust.plateaus.everywhere):
            self._follow(admitted(self.task.region, leader.ledger.point))

    def _follow(self, probe: Floats | None) -> None:
        self._leaps = probe is not None
        if self.plan and probe is not None:
            z = self.plan.model.frame.local((probe - self.ledger.point)[self._free])
            self._proposal, self.plan, self.idle_rounds = probe, replace(self.plan, z=z), 0

    def _judge(self, batch: QueryBatch, columns: Floats) -> Verdict | None:
        known, trust, failed = self.known, self.trust, np.isnan(columns[:, 0])
        if self._emphasis.repeat and not failed[[0, -1]].any():
            known.repeatable = same_sample(columns[0], columns[-1], columns[~failed])
        point, verdict = self.ledger.point if self.plan else self._proposal, None
        self.goals.add(batch, np.arange(batch.size), columns)
        # A dearer design is no penalty while the cheaper ones break a limit.
        anchors = batch.center_of == ANCHOR
        sure = anchors.any() and self.turns - self._met <= settings.LATELY * settings.ROUNDS
        self._reread = self.goals.censor(int(anchors.argmax()), self.answer.calm if sure else None)
        new_units, last = self.goals.restate(point, trust.frame), known.rounds[-1]
        values, failed = np.where(last.good[:, None], last.values, np.nan), ~last.good
        if self.plan and new_units:
            self.ledger, self.plan = Ledger(point, values.shape[1] + 1), None
            self.answer = Answer(self.task.region, None)
            return None
        sampled = np.delete(columns, self.goals.aims.known, axis=1)
        sampled[failed] = np.nan
        trust.plateaus.notice(batch, sampled, values, trust.radii > trust.first / settings.WIDE_BOX)
        trust.resizer.notice(batch, values, known.ranges)
        if self.plan:
            outcomes = np.column_stack([values, failed])
            known.add_proven(failed[anchors])
            differences = outcomes[np.roll(anchors, -1)] - outcomes[anchors]
            least = np.fmin.reduce(values[batch.center_of == CENTER, 0])
            verdict = self.ledger.judge(self._proposal, differences, least, self.plan)
            if self._leaps and verdict.accepted:  # It begins anew from there.
                self.ledger.discount()
                self.answer, self.plan, verdict = Answer(self.task.region, None), None, None
        else:
            point = self._begin(batch, values)
        if self._grid:
            self._grid.notice(batch, values, point, not verdict or verdict.accepted)
        return verdict

    def _begin(self, batch: QueryBatch, values: Floats) -> Floats:
        """The first accepted point is the start, or the best probe if the start always failed."""
        point, at_start = self._proposal, values[batch.center_of == CENTER]
        if np.isnan(at_start[:, 0]).all():
            cheapest = batch.centers[batch.center_of[np.nanargmin(values[:, 0])]]
            point = self._admitted(cheapest, point)
        else:
            self.known.add_proven(np.isnan(at_start[:, 0]))
        if (at_start == at_start[0]).all():  # Noise may vanish here, so the repeat proved nothing.
            self._emphasis = replace(self._emphasis, repeat=False)
        self.ledger = Ledger(point, values.shape[1] + 1)
        self.answer = Answer(self.task.region, None if (at_start[:, 1:] > 0).any() else point)
        return point

    def _step(self, verdict: Verdict | None, allowance: Allowance, last: bool) -> Plan:
        task, known, trust, point = self.task, self.known, self.trust, self.ledger.point
        x, before, aims = point[self._free], self.plan, self.goals.aims
        prices = before.prices if before else np.eye(1, len(known.ranges.low) + 1)[0]
        # Variances do not carry over to other data, nor to a frame with one variable widened alone.
        afresh = self._reread or trust.plateaus.faint.any()
        alike = before.model if before and not afresh else None
        model = Model(known, x, trust.frame, alike, prices)
        if (walls := model.walls * (trust.spacing == 0)).any():
            trust.frame = trust.frame.away_from(walls)
            model = Model(known, x, trust.frame, None, prices)
        self.goals.blur(model)
        prices = np.minimum(prices, ratio(settings.DEAREST * LARGEST, model.span, np.inf))
        model.aim(allowance.validation if task.safe else None, aims.opposites)
        self._met = self.turns if (model.levels[1:-1] <= 0).all() else self._met
        trust.adapt(point, verdict, model, prices, known)
        reach = trust.reach(x, allowance.rounds, last)
        if self._grid:
            plan = self._grid.plan(model, prices, point, reach, [*aims.known], last)
        else:
            plan = descend(model, prices, task.region, point, reach)
        self._proposal = self._admitted(task.region.moved(point, plan.step.move), point)
        if task.region.rules:
            plan = replace(plan, z=model.frame.local((self._proposal - point)[self._free]))

        self._emphasis = self._emphasis.after(plan, known.repeatable)
        if plan.prices[-1] > 0:
            self.edge = max(self.edge, float(ratio(*model.steepness[:, -1])))
        idle = exhausted(plan, x, trust.first) and not (trust.plateaus.sought.any() or model.flat)
        self.idle_rounds = (self.idle_rounds + 1) * idle
        return plan

    def _admitted(self, point: Floats, otherwise: Floats) -> Floats:
        found = admitted(self.task.region, point)
        return otherwise if found is None else found

    def iterate(self, calls: int) -> Iterate:
        if not self.plan:
            prices = np.zeros_like(self.known.ranges.low[1:])
            return Iterate(self._proposal, prices, calls, calls, 0)
        x, step = self.answer.point, self.plan.step
        prices = (np.append(1, self.answer.prices) * self.goals.units)[1:]
        return Iterate(x, prices, calls, calls, step.iterations, step.linear_multipliers)

    def recall(self, batch: QueryBatch, calls: Ints, values: Floats) -> None:
        """Learn from an earlier run's round, and probe as it did."""
        self.known.repeatable = batch.repeatable
        if len(calls := self.overhear(batch, calls, values)):
            self.known.budget += len(calls)
            self.trust.adopt(abs(batch.points_of(calls) - batch.centers[CENTER]).max(0)[self._free])

    def overhear(self, batch: QueryBatch, calls: Ints, values: Floats) -> Ints:
        """Learn from those calls that hold the fixed variables where this search does."""
        if len(held := np.setdiff1d(np.arange(batch.dimension), self._free)):
            same = (batch.points_of(calls)[:, held] == self._proposal[held]).all(axis=1)
            calls, values = calls[same], values[same]
        if not np.isfinite(values[:, 0]).any():
            return calls[:0]
        self.goals.add(batch, calls, values)
        return calls
