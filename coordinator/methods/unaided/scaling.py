"""A task as a method sees it when variables and constraints are divided by their scales."""

from collections.abc import Sized
from dataclasses import replace

import numpy as np

from coordinator.geometry import Region
from coordinator.methods.messages import Iterate
from coordinator.methods.smoothing import SmoothingOptions
from coordinator.methods.task import Task
from protocol import Banks, Floats, ProblemError, QueryBatch


class Scaling:
    """Translates between a task's own units and the scaled ones in which a method works.

    Attributes:
        scaled_task: The task to give to the method.
    """

    def __init__(self, task: Task, options: SmoothingOptions, is_affine: bool) -> None:
        """If `is_affine`, `constraint_scales` is for the rows of `linear`, not for the outputs.

        Raises:
            ProblemError: If the scales do not fit the task.
        """
        self._region = task.region
        self._coordinate_scales = _coordinate_scales(task.region, options.variable_scales)

        linear = task.region.linear
        rows = 0 if linear is None else len(linear.lower)
        constraint_scales = options.constraint_scales or []
        if is_affine and linear is not None and constraint_scales:
            _check_length("constraint_scales", constraint_scales, rows, "row of linear")
            self._row_scales = np.array(constraint_scales)
            self._output_scales = []
        else:
            self._row_scales = np.ones(rows)
            self._output_scales = constraint_scales

        start = self.scale_point(task.start)
        self.scaled_task = replace(task, start=start, region=self._scaled_region())

    def _scaled_region(self) -> Region:
        linear = self._region.linear
        if linear is not None:
            matrix = linear.matrix * self._coordinate_scales / self._row_scales[:, None]
            linear = replace(
                linear,
                matrix=matrix.tocsr(),
                lower=linear.lower / self._row_scales,
                upper=linear.upper / self._row_scales,
            )
        return replace(
            self._region,
            lower=self.scale_point(self._region.lower),
            upper=self.scale_point(self._region.upper),
            linear=linear,
        )

    def scale_point(self, x: Floats) -> Floats:
        """A point of the task, in the method's units."""
        return x / self._coordinate_scales

    def scale_banks(self, scaled_batch: QueryBatch, banks: Banks) -> Banks:
        """The simulator's values in the method's units, as the answer to the method's own batch.

        Raises:
            ProblemError: If the simulator has more or fewer constraints than there are scales.
        """
        if not self._output_scales:
            return Banks(scaled_batch, banks.take_all())
        _check_length("constraint_scales", self._output_scales, banks.outputs - 1, "constraint")
        divisors = [1, *self._output_scales]  # The objective keeps its units.
        return Banks(scaled_batch, banks.take_all() / divisors)

    def unscale_batch(self, batch: QueryBatch) -> QueryBatch:
        """The method's batch, in the task's units."""
        return replace(
            batch,
            centers=batch.centers * self._coordinate_scales,
            directions=batch.directions * self._coordinate_scales,
            lower=self._region.lower,
            upper=self._region.upper,
        )

    def unscale_iterate(self, iterate: Iterate) -> Iterate:
        """The method's answer and multipliers, in the task's units."""
        x = np.clip(iterate.x * self._coordinate_scales, self._region.lower, self._region.upper)
        multipliers = iterate.multipliers
        if self._output_scales:
            multipliers = multipliers / self._output_scales
        linear_multipliers = iterate.linear_multipliers
        if len(linear_multipliers):  # Only sliding-affine has any.
            linear_multipliers = linear_multipliers / self._row_scales
        return replace(iterate, x=x, multipliers=multipliers, linear_multipliers=linear_multipliers)


def _coordinate_scales(region: Region, variable_scales: list[float] | None) -> Floats:
    """What each coordinate is divided by. It is 1 for a fixed variable."""
    scales = np.ones(len(region.lower))
    if variable_scales:
        _check_length("variable_scales", variable_scales, len(region.free), "free variable")
        if region.domain is not None:
            raise ProblemError("options.variable_scales would bend the domain out of shape")
        scales[region.free] = variable_scales
    return scales


def _check_length(option: str, scales: Sized, count: int, scaled_thing: str) -> None:
    if len(scales) != count:
        raise ProblemError(
            f"options.{option} needs a number for each {scaled_thing}: {count}, not {len(scales)}"
        )
