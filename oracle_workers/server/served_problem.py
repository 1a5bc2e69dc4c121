"""What an oracle knows about its problem: which points it accepts, and how it describes itself."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from protocol import Floats, Goal, Ints, Kind, ProtocolError, QueryBatch, codec
from protocol.http_api import DEFLATE, SERVICE_NAME, OracleDescription, OracleLimits


@dataclass(frozen=True)
class ServedProblem:
    """What the operator's problem file says about a simulator of d variables.

    Attributes:
        variables: Their names.
        start: The starting point, with shape (d,).
        lower: The lower bounds, with shape (d,). They may be infinite.
        upper: The upper bounds, likewise.
        outputs: The names of the outputs, or None if the simulator returns [F, G_1, ...].
        goal: The objective and constraints, if the file states them.
        kinds: Each variable's grid and choices. It is empty if the point is a plain vector.
        objection: Takes points within the bounds, with shape (n, d), and says why one of them must
            not reach the simulator: it is off its grid, or breaks a known constraint. It returns
            None if they all may.
    """

    variables: tuple[str, ...]
    start: Floats
    lower: Floats
    upper: Floats
    outputs: tuple[str, ...] | None
    goal: Goal | None
    kinds: tuple[Kind, ...]
    objection: Callable[[Floats], str | None]

    def check(self, batch: QueryBatch, calls: Ints) -> None:
        """Raise a `ProtocolError` if the simulator must not get the point of any of `calls`."""
        dimension = len(self.variables)
        if batch.dimension != dimension:
            raise ProtocolError(f"a point needs {dimension} numbers, not {batch.dimension}")
        for block in batch.blocks(calls):
            # A huge radius may overflow. The point is then not finite, and is refused below.
            with np.errstate(over="ignore", invalid="ignore"):
                points = batch.points_of(block)
            self._check_bounds(points, block)
            objection = self.objection(points)
            if objection:
                raise ProtocolError(objection)

    def _check_bounds(self, points: Floats, calls: Ints) -> None:
        is_inside = (self.lower <= points) & (points <= self.upper) & np.isfinite(points)
        if is_inside.all():
            return
        row, column = np.argwhere(~is_inside)[0]
        raise ProtocolError(
            f"call {calls[row]} has {self.variables[column]} = {points[row, column]}, outside the "
            f"oracle's bounds [{self.lower[column]:g}, {self.upper[column]:g}]"
        )

    def standard_rows(self, values: Floats) -> Floats:
        """Return rows of outputs as [F, G_1, ...], if that takes no more than their names.

        A goal that holds an expression needs the coordinator, so its rows are returned as they are.
        """
        if self.goal is None or self.outputs is None or len(values) == 0:
            return values
        if not all(text in self.outputs for text in self.goal.texts):
            return values
        return self.goal.one_sided().standard(values, self.outputs)

    def describe(self, capacity: int, limits: OracleLimits) -> OracleDescription:
        """Return the description of an oracle that serves this problem."""
        bounds = []
        for lower, upper in zip(self.lower.tolist(), self.upper.tolist(), strict=True):
            bounds.append([_finite_or_none(lower), _finite_or_none(upper)])

        one_sided_goal = None
        if self.goal is not None and self.outputs:
            one_sided_goal = self.goal.one_sided().record()

        return {
            "service": SERVICE_NAME,
            "protocol": codec.VERSION,
            "dimension": len(self.variables),
            "variables": list(self.variables),
            "start": self.start.tolist(),
            "bounds": bounds,
            "outputs": None if self.outputs is None else list(self.outputs),
            "goal": one_sided_goal,
            "stated_goal": None if self.goal is None else self.goal.record(),
            "kinds": [kind.record() for kind in self.kinds],
            "capacity": capacity,
            "encodings": [DEFLATE],
            "limits": limits,
        }


def _finite_or_none(bound: float) -> float | None:
    """JSON has no infinity, so a side without a bound is null."""
    return bound if math.isfinite(bound) else None
