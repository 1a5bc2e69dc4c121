"""A task as a method sees it when variables and constraints are divided by their scales."""

from dataclasses import replace

import numpy as np

from coordinator.methods.base import Iterate, Task
from coordinator.methods.paper import SmoothingOptions
from protocol import Banks, ProblemError, QueryBatch


class Scaling:
    """If `affine`, the constraints are the rows of `linear`."""

    def __init__(self, task: Task, options: SmoothingOptions, affine: bool) -> None:
        self._real, region, linear = task, task.region, task.region.linear
        self.x, self._outputs = np.ones(len(task.start)), options.constraint_scales
        self._rows = np.ones(len(linear.lower) if linear else 0)
        if scales := options.variable_scales:
            _check_length("variable_scales", scales, len(region.free), "free variable")
            if region.domain:
                raise ProblemError("options.variable_scales would bend the domain out of shape")
            self.x[region.free] = scales
        if affine and linear and self._outputs:
            _check_length("constraint_scales", self._outputs, len(self._rows), "row of linear")
            self._rows, self._outputs = np.array(self._outputs), None
        if linear:
            matrix = (linear.matrix * self.x / self._rows[:, None]).tocsr()
            low, high = linear.lower / self._rows, linear.upper / self._rows
            linear = replace(linear, matrix=matrix, lower=low, upper=high)
        region = replace(
            region, lower=region.lower / self.x, upper=region.upper / self.x, linear=linear
        )
        self.task = replace(task, start=task.start / self.x, region=region)

    def unscaled(self, iterate: Iterate) -> Iterate:
        region, rows = self._real.region, iterate.linear_multipliers
        return replace(
            iterate,
            x=np.clip(iterate.x * self.x, region.lower, region.upper),
            multipliers=iterate.multipliers / (self._outputs or 1),
            linear_multipliers=rows / self._rows[: len(rows)],
        )

    def outward(self, batch: QueryBatch) -> QueryBatch:
        region, centers, directions = self._real.region, batch.centers, batch.directions
        return replace(
            batch,
            centers=centers * self.x,
            directions=directions * self.x,
            lower=region.lower,
            upper=region.upper,
        )

    def inward(self, batch: QueryBatch, banks: Banks) -> Banks:
        if not self._outputs:
            return Banks(batch, banks.take_all())
        _check_length("constraint_scales", self._outputs, banks.outputs - 1, "constraint")
        return Banks(batch, banks.take_all() / [1, *self._outputs])


def _check_length(option: str, given: list[float], count: int, thing: str) -> None:
    if len(given) != count:
        raise ProblemError(
            f"options.{option} needs a number for each {thing}: {count}, not {len(given)}"
        )
