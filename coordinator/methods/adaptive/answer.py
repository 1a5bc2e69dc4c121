"""Which point to give, and at what prices, if the run stopped now."""

import numpy as np

from coordinator.geometry import Region
from coordinator.methods.adaptive import settings
from coordinator.methods.adaptive.acceptance import Ledger
from coordinator.methods.adaptive.goals.means import Means
from coordinator.methods.adaptive.hazards import Hazards, calm_level
from coordinator.methods.adaptive.inner_loop import Plan
from coordinator.methods.adaptive.model import Knowledge, Model
from coordinator.methods.adaptive.retreat import retreat
from protocol import Floats


class Answer:
    point: Floats
    prices: Floats
    """The constraints', in the outputs' units."""
    fell_back = False
    """Whether a 0/1 limit sent it back to an earlier point."""
    wary = False
    """Whether losses or failures may come at random near where the search ended."""
    calm: float | None = None
    """The cost, without any loss, at the first point that met the limits."""
    _lowest = np.inf

    def __init__(self, region: Region, feasible_start: Floats | None) -> None:
        self._start = [] if feasible_start is None else [feasible_start]
        self._passes = [*self._start]
        """The points at which every 0/1 constraint seemed likely to hold."""
        self._held: list[tuple[Floats, Floats]] = []
        """The point of each round in which it met every limit, and its levels."""
        self._region, self._convex = region, not (region.lattice or region.rules)
        self._indicators, self._weights = 0, np.empty(0)

    def update(
        self, proposal: Floats | None, tried: bool, ledger: Ledger, plan: Plan, costs: Floats
    ) -> None:
        """A `proposal` may be given as the answer. `costs` are those of the last round's calls."""
        model = plan.model
        self._remember(ledger, model)
        if self._held and self.calm is None:
            self.calm = calm_level(costs)
        self._lowest = np.fmin.reduce(costs, initial=self._lowest)
        self._weights = _reported(plan, self._weights if len(self._weights) else plan.prices)
        self.prices = model.prices_in_units(self._weights)[1:-1]
        self.fell_back = self.wary = False
        if model.live[1:].any():
            self.point = self._beside_cliff(proposal, ledger, plan)
        elif self._wanders(model):
            last = self._held[-1][0]
            moves = [point - last for point, _ in self._held]  # What never moved stays exact.
            self.point = last + np.average(moves, axis=0, weights=1 + np.arange(len(moves)))
        elif proposal is not None and (tried or self._is_borne_out(plan, ledger)):
            self.point = proposal
        else:
            self.point = self._retreat(ledger, plan)

    def back_off(self, known: Knowledge, goals: Means, size: Floats) -> None:
        """Leave the search's end, as far as hazards make worthwhile."""
        if (calm := self.calm) is None or self.wary:
            return
        rises, end = np.concatenate(goals.costs()) - calm, self.point
        failing = known.fails_by_chance
        hazards = Hazards(goals.sampled, rises, self._lowest - calm, goals.most - calm, failing)
        if hazards.losses or hazards.failed.any():
            held, limited = [point for point, _ in self._held], len(known.ranges.low) > 1
            self.point = retreat(hazards, held, end, self._region, size, limited)
            self.wary = bool(hazards.losses) or self.point is not end

    def _remember(self, ledger: Ledger, model: Model) -> None:
        # Until a test first failed it seemed constant, and so vouched for every point.
        if model.binary[1:-1].sum() > self._indicators:
            self._indicators, self._passes = model.binary[1:-1].sum(), [*self._start]
        if _is_likely_to_pass(model) and ledger.best is ledger.point:
            self._passes.append(ledger.point)
        if (model.levels[1:] <= 0).all():
            self._held.append((ledger.point, model.levels))

    def _wanders(self, model: Model) -> bool:
        """So it does on a 0/1 objective whose chance is hardly known. Its mean is then safer."""
        vague = model.binary[0] and model.variance[0] and model.level_errors[0] > settings.SURE / 2
        return bool(vague and self._held and self._convex)

    def _beside_cliff(self, proposal: Floats | None, ledger: Ledger, plan: Plan) -> Floats:
        """Back along the points that seemed to pass, to where the latest model agrees."""
        model = plan.model
        doubt = model.level_errors + np.sqrt(plan.z**2 @ model.slope_errors**2)
        known = plan.used < settings.PROBE and all(doubt[model.live] < settings.SMALL)
        if known and proposal is not None and not model.live[-1]:
            return proposal  # Chances that are known so well form a slope, and no cliff.
        if _is_likely_to_pass(model) or not self._passes:
            return self._retreat(ledger, plan)
        way = np.array(self._passes[::-1])
        if self._convex and len(way) > 1:
            way = np.concatenate(np.linspace(way[:-1], way[1:], settings.STOPS, axis=1))
        z = model.frame.local((way - ledger.point)[:, self._region.free])
        fails = ((model.at(z) > 0) & model.binary)[:, 1:-1].any(axis=1)
        point = way[-1 if fails.all() else fails.argmin()]
        self.fell_back = bool((point != ledger.point).any())
        if self.fell_back and not fails[0]:
            self.prices *= ~model.binary[1:-1]  # There they pass with room.
        return point

    def _is_borne_out(self, plan: Plan, ledger: Ledger) -> bool:
        """The recent steps were good, and this one promises no more than they all changed."""
        _, changes, _, accepted = zip(*ledger.recent, strict=True)
        modest = len(changes) == 1 or abs(plan.forecast[0]) <= np.abs(changes)[:, 0].sum()
        risky = self._held and _overshoots(plan.model, plan.model.change_errors(plan.z))
        return all(accepted) and modest and not (risky or plan.model.walled)

    def _retreat(self, ledger: Ledger, plan: Plan) -> Floats:
        """The accepted point, drawn back toward the last that met the limits until it meets them.

        That needs no slopes, which have just misled, and is enough for any convex constraint.
        """
        model, levels = plan.model, plan.model.levels
        broken = np.append(False, (model.broken & ~model.binary)[1:])
        if not (self._held and broken.any()):
            return ledger.point
        point, then = self._held[-1]
        between = self._convex and not model.live[1:].any()
        share = (levels[broken] / (levels - then)[broken]).max() if between else 1
        worth = settings.PRICE_LIMIT * ledger.penalties @ (levels * broken)[1:]
        if share * (then - levels)[0] > worth and not _overshoots(model):
            return ledger.point
        return point + (1 - share) * (ledger.point - point)


def _overshoots(model: Model, errors: Floats | float = 0.0) -> bool:
    """Whether a step with these errors may break a limit by much, beside what it was met by."""
    levels = model.levels + settings.SIGNIFICANT * (errors - model.level_errors)
    return bool(((levels > (-settings.SMALL * model.low).clip(0)) & ~model.binary)[1:].any())


def _is_likely_to_pass(model: Model) -> bool:
    risks = model.levels + model.level_errors.clip(max=settings.SIGNIFICANT)
    return not (model.binary & (risks > settings.SURE))[1:-1].any()


def _reported(plan: Plan, before: Floats) -> Floats:
    """The step's prices. A limit within the noise keeps its last, though the step stopped short."""
    model, prices = plan.model, np.append(1, plan.step.multipliers)
    levels, noise = model.values(plan.z), settings.SIGNIFICANT * model.level_errors
    near = (prices == 0) & (levels > -noise) & model.noisy
    near[model.equalities] = False
    return np.where(near, before, np.where(levels > noise, plan.prices, prices))
