"""Read and check the bodies that the oracle takes."""

import json
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from fastapi import HTTPException

from protocol import SEED_LIMIT, Floats, Goal, Ints, Kind, ProtocolError, QueryBatch, codec
from protocol.messages import decode_batch


@dataclass(frozen=True)
class Offer:
    """What the operator's file says of the simulator."""

    variables: tuple[str, ...]
    start: Floats
    lower: Floats
    upper: Floats
    outputs: tuple[str, ...] | None
    goal: Goal | None
    kinds: tuple[Kind, ...]
    objection: Callable[[Floats], str | None]
    """Why the simulator may not get one of these points, which lie within its bounds."""

    def check(self, batch: QueryBatch, calls: Ints) -> None:
        if batch.dimension != len(self.variables):
            raise ProtocolError(
                f"a point needs {len(self.variables)} numbers, not {batch.dimension}"
            )
        for block in batch.blocks(calls):
            with np.errstate(over="ignore", invalid="ignore"):
                points = batch.points_of(block)
            inside = (self.lower <= points) & (points <= self.upper) & np.isfinite(points)
            for row, i in np.argwhere(~inside)[:1]:
                raise ProtocolError(
                    f"call {block[row]} has {self.variables[i]} = {points[row, i]}, outside the "
                    f"oracle's bounds [{self.lower[i]:g}, {self.upper[i]:g}]"
                )
            if why := self.objection(points):
                raise ProtocolError(why)


def _check_count(count: int, limit: int) -> None:
    if count > limit:
        raise HTTPException(413, f"{count} calls exceed the limit of {limit} in one request")


def inflated(body: bytes, limit: int) -> bytes:
    try:
        data = zlib.decompressobj().decompress(body, limit + 1)
    except zlib.error as error:
        raise ProtocolError(f"not valid deflate: {error}") from None
    if len(data) > limit:
        raise HTTPException(413, f"the body inflates past the limit of {limit} bytes")
    return data


def read_round(body: bytes, limit: int) -> tuple[QueryBatch, Ints, str]:
    """The batch, the calls wanted of it, and the name of the run that asks."""
    message = codec.unpack(body)
    batch = decode_batch(message)
    _check_count(batch.size, limit)
    calls = np.arange(batch.size)
    if message.get("calls") is not None:
        calls = np.unique(codec.read_array(message, "calls", codec.INT, 1))
        if len(calls) and not 0 <= calls[0] <= calls[-1] < batch.size:
            raise ProtocolError(f"calls must lie in [0, {batch.size})")
    return batch, calls, codec.read_optional(message, "run", str) or ""


def read_points(body: bytes, is_json: bool, limit: int) -> QueryBatch | None:
    """The points as a batch, or None if there are none."""
    message = _json_object(body) if is_json else codec.unpack_map(body)
    points, seeds = codec.read(message, "points", list), codec.read(message, "seeds", list)
    _check_count(len(points), limit)
    if len(seeds) != len(points):
        raise ProtocolError(f"{len(points)} points need {len(points)} seeds, not {len(seeds)}")
    if not all(type(seed) is int and 0 <= seed < SEED_LIMIT for seed in seeds):
        raise ProtocolError("seeds must be integers in [0, 2^31)")
    if not points:
        return None
    try:
        if not all(type(row) is list and set(map(type, row)) <= {int, float} for row in points):
            raise ValueError
        table = np.array(points, float)
        if not (table.size and np.isfinite(table).all()):
            raise ValueError
    except (ValueError, OverflowError):
        raise ProtocolError("points must be lists of finite numbers, all of one length") from None
    return QueryBatch.at(table, np.array(seeds))


def _json_object(body: bytes) -> dict[str, Any]:
    try:
        message = json.loads(body)
    except (ValueError, RecursionError) as error:
        raise ProtocolError(f"not valid JSON: {error}") from None
    if not isinstance(message, dict):
        raise ProtocolError('expected an object, {"points": [[...]], "seeds": [...]}')
    return message
