"""Versioned msgpack with raw arrays. docs/http.md gives the format.

Decoding trusts nothing: every size is checked against the bytes that actually arrived.
"""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import msgpack
import numpy as np

from protocol.errors import ProtocolError

VERSION = 1
MEDIA_TYPE = "application/msgpack"
FLOAT, INT = "<f8", "<i8"

Message = dict[str, Any]


def _array_as_map(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if not isinstance(value, np.ndarray):
        raise TypeError(f"cannot encode {type(value).__name__}")
    dtype = FLOAT if value.dtype.kind == "f" else INT
    if value.size and not any(value.strides) and not any(value.flat[:1].tobytes()):
        value = np.zeros(value.shape, dtype)  # Unlike a copy, fresh zeros take up no memory.
    array = np.ascontiguousarray(value, dtype)
    return {"dtype": array.dtype.str, "shape": value.shape, "data": array.reshape(-1).data}


def pack_pieces(message: Message) -> Iterator[bytes | memoryview]:
    """`pack` in pieces that share the memory of the message's own arrays."""
    packer = msgpack.Packer(default=_array_as_map, unicode_errors="backslashreplace")
    yield packer.pack_map_header(len(message) + 1) + packer.pack("version") + packer.pack(VERSION)
    for key, value in message.items():
        if isinstance(value, np.ndarray) and value.nbytes >= 2**16:
            fields = _array_as_map(value)
            data = fields["data"].cast("B")
            # An empty bin 8 is two bytes long. A bin 32 header takes its place.
            head = packer.pack({**fields, "data": b""})[:-2] + b"\xc6" + len(data).to_bytes(4)
            yield packer.pack(key) + head
            yield data
        else:
            yield packer.pack(key) + packer.pack(value)


def pack(message: Message) -> bytes:
    whole = {"version": VERSION, **message}
    return msgpack.packb(whole, default=_array_as_map, unicode_errors="backslashreplace")


def unpack_map(data: bytes | bytearray) -> Message:
    """Any msgpack map."""
    try:
        message = msgpack.unpackb(data)
    except (ValueError, TypeError, msgpack.UnpackException) as error:
        raise ProtocolError(f"not valid msgpack: {error or type(error).__name__}") from None
    if not isinstance(message, dict):
        raise ProtocolError(f"expected a msgpack map, not {type(message).__name__}")
    return message


def unpack(data: bytes | bytearray) -> Message:
    """A message of this version."""
    message = unpack_map(data)
    version = message.pop("version", None)
    if version != VERSION:
        raise ProtocolError(f"the message has version {version!r:.40}; this is version {VERSION}")
    return message


def read(message: Message, key: str, *kinds: type) -> Any:
    """A field that has exactly one of the given types."""
    value = message.get(key)
    if type(value) not in kinds:
        found = "missing" if value is None else type(value).__name__
        raise ProtocolError(f"{key} must be {kinds[0].__name__}, but is {found}")
    return value


def read_array(message: Message, key: str, dtype: str, ndim: int) -> np.ndarray:
    """A read-only view of a raw array."""
    fields = read(message, key, dict)
    shape, data = fields.get("shape"), fields.get("data")
    if fields.get("dtype") != dtype:
        raise ProtocolError(f"{key} must have dtype {dtype}")
    sizes = shape if isinstance(shape, list) else []
    if len(sizes) != ndim or not all(type(n) is int and 0 <= n < 2**29 for n in sizes):
        raise ProtocolError(f"the shape of {key} must be a list of {ndim} sizes")
    if not isinstance(data, bytes) or len(data) != 8 * math.prod(sizes):
        raise ProtocolError(f"{key} has shape {sizes}, so it needs {8 * math.prod(sizes)} bytes")
    return np.frombuffer(data, dtype).reshape(sizes)


def frame(message: Message) -> bytes:
    """A message for a stream: its length in four big-endian bytes, then itself."""
    body = pack(message)
    return len(body).to_bytes(4) + body


def read_frames(stream: Iterable[bytes]) -> Iterator[Message]:
    """The whole frames of a stream that may be cut anywhere."""
    buffer = bytearray()
    for piece in stream:
        buffer += piece
        while len(buffer) >= 4 and len(buffer) >= (end := 4 + int.from_bytes(buffer[:4])):
            yield unpack(buffer[4:end])
            del buffer[:end]
