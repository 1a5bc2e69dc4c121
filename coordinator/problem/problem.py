"""A problem, checked when it is made."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from coordinator.geometry import Region
from coordinator.methods import METHODS
from coordinator.problem.settings import SearchSettings
from protocol import Floats, Goal, ProblemError, SimulatorSpec

ROUNDING = 1e-12
"""A start this near its bounds, as 0.1 + 0.2 is to 0.3, is moved onto them."""


@dataclass(frozen=True, eq=False)
class Problem:
    simulator: SimulatorSpec
    start: Floats
    region: Region
    goal: Goal | None
    """None if the simulator returns [F, G_1, ...] itself."""
    search: SearchSettings
    title: str = "problem"

    def __post_init__(self) -> None:
        region = self.region
        for name, low, x, high in zip(
            self.names, region.lower, self.start, region.upper, strict=True
        ):
            if not low <= high:
                raise ProblemError(f"{name}: lower bound {low:g} is not below upper bound {high:g}")
            if not np.isfinite(x):
                raise ProblemError(f"{name}: the start must be finite, not {x}")
            if max(low - x, x - high) > ROUNDING * max(abs(x), min(high / 2 - low / 2, 1.0)):
                raise ProblemError(
                    f"{name}: start {x:.15g} is outside its bounds [{low:.15g}, {high:.15g}]"
                )
        object.__setattr__(self, "start", np.clip(self.start, region.lower, region.upper))
        if region.domain:
            region.domain.check(region.lower, region.upper)

    @property
    def names(self) -> tuple[str, ...]:
        return self.simulator.variables

    def with_search(self, **changes: Any) -> "Problem":
        """The problem with the settings that are not None changed."""
        given = {key: value for key, value in changes.items() if value is not None}
        if given.get("method") in METHODS and "options" not in given:  # Keep those that it shares.
            known = METHODS[given["method"]].Options.model_fields
            given["options"] = {k: v for k, v in self.search.options.items() if k in known}
        return replace(self, search=SearchSettings.checked({**self.search.model_dump(), **given}))

    def standard(self, values: Floats) -> Floats:
        """The simulator's rows as [F, G_1, ..., G_m]."""
        if self.goal is None:
            return values
        return self.goal.standard(values, self.simulator.outputs or ())

    def labels(self, outputs: int) -> list[str]:
        """What to call the objective and each constraint."""
        if self.goal is None:
            return ["objective", *(f"g{i} <= 0" for i in range(1, outputs))]
        return [self.goal.objective, *map(str, self.goal.limits)]

    def in_own_units(self, standard: Floats) -> Floats:
        """Rows [F, G_1, ..., G_m] as the values of the outputs that they measure."""
        return standard if self.goal is None else standard * self.goal.signs + self.goal.offsets
