"""Which point to give, and at what prices, if the run stopped now."""

import numpy as np

from coordinator.methods.adaptive import settings
from coordinator.methods.adaptive.acceptance import Ledger
from coordinator.methods.adaptive.inner_loop import Plan
from protocol import Floats


class Answer:
    point: Floats
    prices: Floats
    """The constraints', in the outputs' units."""

    def __init__(self, feasible_start: Floats | None) -> None:
        self._passes = self._start = feasible_start
        """The last point at which every 0/1 constraint was likely to hold."""
        self._indicators, self._weights = 0, np.empty(0)

    def update(self, proposal: Floats, tried: bool, ledger: Ledger, plan: Plan) -> None:
        self.point, model = self._choose(proposal, tried, ledger, plan), plan.model
        self._weights = _reported(plan, self._weights if len(self._weights) else plan.prices)
        self.prices = model.prices_in_units(self._weights)[1:-1]
        self.fell_back = self.point is not proposal and self.point is not ledger.point
        if self.fell_back:
            self.prices *= ~model.binary[1:-1]  # There they pass with room.

    def _choose(self, proposal: Floats, tried: bool, ledger: Ledger, plan: Plan) -> Floats:
        """The untried proposal, if it is safe. Beside a cliff, the last point likely to pass."""
        model = plan.model
        # Until a test first failed it seemed constant, and so vouched for every point.
        if model.binary[1:-1].sum() > self._indicators:
            self._indicators, self._passes = model.binary[1:-1].sum(), self._start
        risks = model.levels + model.level_errors.clip(max=settings.SIGNIFICANT)
        likely = not (model.binary & (risks > settings.SURE))[1:-1].any()
        if likely and ledger.best is ledger.point:
            self._passes = ledger.point
        if not model.live[1:].any():
            return proposal if tried or _is_borne_out(plan, ledger) else ledger.point
        doubt = model.level_errors + np.sqrt(plan.z**2 @ model.slope_errors**2)
        known = plan.used < settings.PROBE and all(doubt[model.live] < settings.SMALL)
        if known and not model.live[-1]:
            return proposal  # Chances that are known so well form a slope, and no cliff.
        return ledger.point if likely or self._passes is None else self._passes


def _is_borne_out(plan: Plan, ledger: Ledger) -> bool:
    """The recent steps were good, and this one promises no more than they all changed."""
    _, changes, _, accepted = zip(*ledger.recent, strict=True)
    modest = len(changes) == 1 or abs(plan.forecast[0]) <= np.abs(changes)[:, 0].sum()
    return all(accepted) and modest


def _reported(plan: Plan, before: Floats) -> Floats:
    """The step's prices. A limit within the noise keeps its last, though the step stopped short."""
    model, prices = plan.model, np.append(1, plan.step.multipliers)
    levels, noise = model.values(plan.z), settings.SIGNIFICANT * model.level_errors
    near = (prices == 0) & (levels > -noise) & model.noisy
    near[model.equalities] = False
    return np.where(near, before, np.where(levels > noise, plan.prices, prices))
