# BRIDGE: the whole file.
from typing import Any

from coordinator.methods.adaptive.inner_loop import Plan, as_plan
from coordinator.methods.adaptive.step.grid import GridStepper


class GridStep(GridStepper):
    is_pure = property(lambda self: self.all_discrete)
    notice = GridStepper.record_round

    def plan(self, model: Any, *arguments: Any) -> Plan:
        return as_plan(model, self.propose(model.new, *arguments))
