"""Decode the bodies of the oracle's requests, trusting nothing in them.

A malformed body raises a `ProtocolError`, and one that is over a limit an `HTTPException`.
"""

import json
import zlib
from dataclasses import dataclass

import numpy as np
from fastapi import HTTPException

from protocol import SEED_LIMIT, Floats, Ints, ProtocolError, QueryBatch, codec
from protocol.messages import decode_batch

_BAD_POINTS = "points must be lists of finite numbers, all of one length"


@dataclass(frozen=True)
class RequestedRound:
    """A decoded `RoundRequest`.

    Attributes:
        batch: The round's queries.
        calls: The numbers of the calls that are wanted, in order and without repeats.
        run: The name of the run that asks, or "" if it gave none.
    """

    batch: QueryBatch
    calls: Ints
    run: str


def inflate(body: bytes, max_bytes: int) -> bytes:
    """Decompress a deflated body, stopping as soon as it proves larger than `max_bytes`."""
    try:
        inflated = zlib.decompressobj().decompress(body, max_length=max_bytes + 1)
    except zlib.error as error:
        raise ProtocolError(f"not valid deflate: {error}") from None
    if len(inflated) > max_bytes:
        raise HTTPException(413, f"the body inflates past the limit of {max_bytes} bytes")
    return inflated


def read_round(body: bytes, max_calls: int) -> RequestedRound:
    """Decode the body of `POST /v1/rounds`."""
    message = codec.unpack(body)
    batch = decode_batch(message)
    _check_call_count(batch.size, max_calls)

    if message.get("calls") is None:
        calls = np.arange(batch.size)
    else:
        calls = np.unique(codec.read_array(message, "calls", codec.INT, ndim=1))
        if len(calls) > 0 and (calls.min() < 0 or calls.max() >= batch.size):
            raise ProtocolError(f"calls must lie in [0, {batch.size})")

    run = codec.read_optional(message, "run", str) or ""
    return RequestedRound(batch, calls, run)


def read_points(body: bytes, is_json: bool, max_calls: int) -> QueryBatch | None:
    """Decode the body of `POST /v1/evaluate`, which is JSON or else msgpack.

    Returns:
        A batch with a call for each point, or None if there are no points, since a batch cannot
        be empty.
    """
    message = _parse_json_object(body) if is_json else codec.unpack_map(body)
    points = codec.read(message, "points", list)
    seeds = codec.read(message, "seeds", list)
    _check_call_count(len(points), max_calls)
    if len(seeds) != len(points):
        raise ProtocolError(f"{len(points)} points need {len(points)} seeds, not {len(seeds)}")
    if not all(type(seed) is int and 0 <= seed < SEED_LIMIT for seed in seeds):
        raise ProtocolError("seeds must be integers in [0, 2^31)")
    if not points:
        return None
    return QueryBatch.at(_to_matrix(points), np.array(seeds))


def _to_matrix(points: list[object]) -> Floats:
    # NumPy would also take booleans, and strings that spell numbers.
    if not all(_is_list_of_numbers(point) for point in points):
        raise ProtocolError(_BAD_POINTS)
    try:
        matrix = np.array(points, float)
    except (ValueError, OverflowError):  # The lengths differ, or an integer is huge.
        raise ProtocolError(_BAD_POINTS) from None
    if matrix.size == 0 or not np.isfinite(matrix).all():
        raise ProtocolError(_BAD_POINTS)
    return matrix


def _is_list_of_numbers(point: object) -> bool:
    return type(point) is list and set(map(type, point)) <= {int, float}


def _parse_json_object(body: bytes) -> codec.Message:
    try:
        message = json.loads(body)
    except (ValueError, RecursionError) as error:
        raise ProtocolError(f"not valid JSON: {error}") from None
    if not isinstance(message, dict):
        raise ProtocolError('expected an object, {"points": [[...]], "seeds": [...]}')
    return message


def _check_call_count(count: int, max_calls: int) -> None:
    if count > max_calls:
        raise HTTPException(413, f"{count} calls exceed the limit of {max_calls} in one request")
