# BRIDGE: the whole file.
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

from coordinator.methods.adaptive.step.sqp import sqp_step


@dataclass(frozen=True)
class Plan:
    model: Any
    step: Any
    z: Any
    used: float
    prices: Any
    fair: Any
    coarse: Any
    rivals: Any

    @property
    def forecast(self) -> Any:
        return self.model.in_units(self.model.values(self.z)) - self.model.natural


def as_plan(model: Any, new: Any) -> Plan:
    step = SimpleNamespace(**vars(new) | {"multipliers": new.subproblem_multipliers})
    rest = new.multipliers, new.balancing_multipliers, new.is_coarse, new.runners_up
    return Plan(model, step, new.local_move, new.region_share, *rest)


def descend(model: Any, *arguments: Any) -> Plan:
    return as_plan(model, sqp_step(model.new, *arguments))
