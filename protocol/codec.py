"""Messages as bytes: msgpack maps with a version number, in which arrays travel as raw memory.

docs/http.md gives the format. Decoding trusts nothing: each field's type is checked as it is read,
and each array's shape is checked against the bytes that actually arrived.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypedDict, TypeVar

import msgpack
import numpy as np

from protocol.errors import ProtocolError

VERSION = 1
"""The version of the format, which every message states."""

MEDIA_TYPE = "application/msgpack"

FLOAT = "<f8"
"""The dtype in which floating-point arrays travel: little-endian, 64 bits."""

INT = "<i8"
"""The dtype in which all other arrays travel: little-endian, signed, 64 bits."""

ITEM_BYTES = 8
"""The size of one number of either dtype."""

_AXIS_LIMIT = 2**29
"""An axis must be shorter than this. msgpack holds under 2^32 bytes in a field, so only an empty
array could claim more, and NumPy might overflow on its shape."""

_UNCOPIED_ARRAY_BYTES = 2**16
"""`pack_pieces` hands out the memory of an array this large. A smaller one is cheaper to copy."""

_EMPTY_BINARY = b"\xc4\x00"
"""How msgpack writes a binary field with no content: the marker "bin 8", and the length 0."""

_LONG_BINARY_MARKER = b"\xc6"
"""msgpack's marker "bin 32". The content's length follows it, and then the content."""

_LONG_BINARY_LENGTH_BYTES = 4

_FRAME_HEADER_BYTES = 4
"""In a stream, each message comes after its length, which is this many big-endian bytes."""

Message = dict[str, Any]
"""A decoded map whose fields are not checked yet. The `read` functions check them."""

T = TypeVar("T")


class _PackedArray(TypedDict):
    """An array as it travels. `data` holds its numbers in row order."""

    dtype: str
    shape: tuple[int, ...]
    data: memoryview


def pack(message: Mapping[str, object]) -> bytes:
    """Encode a message, with the version as its first field. It may hold NumPy values."""
    versioned = {"version": VERSION, **message}
    return _new_packer().pack(versioned)


def pack_pieces(message: Mapping[str, object]) -> Iterator[bytes | memoryview]:
    """Encode a message as `pack` does, but in pieces, and without copying its large arrays.

    The pieces share memory with those arrays, so they must be used before the arrays change.
    """
    packer = _new_packer()
    yield packer.pack_map_header(len(message) + 1) + packer.pack("version") + packer.pack(VERSION)
    for key, value in message.items():
        if not isinstance(value, np.ndarray) or value.nbytes < _UNCOPIED_ARRAY_BYTES:
            yield packer.pack(key) + packer.pack(value)
            continue
        array = _pack_array(value)
        data = array["data"].cast("B")
        # msgpack would copy the data. It is the map's last field, so the map is packed with no
        # data, and the header of that empty field is replaced by one that states the true length.
        opening = packer.pack({**array, "data": b""}).removesuffix(_EMPTY_BINARY)
        data_header = _LONG_BINARY_MARKER + len(data).to_bytes(_LONG_BINARY_LENGTH_BYTES)
        yield packer.pack(key) + opening + data_header
        yield data


def _new_packer() -> msgpack.Packer:
    # What a program printed may not be valid Unicode, and must still reach the user.
    return msgpack.Packer(default=_from_numpy, unicode_errors="backslashreplace")


def _from_numpy(value: object) -> object:
    """Convert a NumPy scalar or array to something that msgpack knows."""
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray):
        return _pack_array(value)
    raise TypeError(f"cannot encode {type(value).__name__}")


def _pack_array(array: np.ndarray) -> _PackedArray:
    dtype = FLOAT if array.dtype.kind == "f" else INT
    if _is_broadcast_zero(array):
        array = np.zeros(array.shape, dtype)  # Unlike a copy, fresh zeros take up no memory.
    contiguous = np.ascontiguousarray(array, dtype)
    return {
        "dtype": contiguous.dtype.str,
        "shape": array.shape,
        "data": contiguous.reshape(-1).data,
    }


def _is_broadcast_zero(array: np.ndarray) -> bool:
    """Whether all of the array is a view of one number whose bytes are zero, which -0.0 is not."""
    if array.size == 0 or any(array.strides):
        return False
    return not any(array.flat[:1].tobytes())


def unpack_map(data: bytes | bytearray) -> Message:
    """Decode any msgpack map, whether or not it states a version.

    Raises:
        ProtocolError: If the bytes are anything else.
    """
    try:
        message = msgpack.unpackb(data)
    except (ValueError, TypeError, msgpack.UnpackException) as error:
        raise ProtocolError(f"not valid msgpack: {error}") from None
    if not isinstance(message, dict):
        raise ProtocolError(f"expected a msgpack map, not {type(message).__name__}")
    return message


def unpack(data: bytes | bytearray) -> Message:
    """Decode a message, and remove its version. Its arrays stay packed until `read_array`.

    Raises:
        ProtocolError: If the bytes are not a message of this version.
    """
    message = unpack_map(data)
    version = message.pop("version", None)
    if version != VERSION:
        raise ProtocolError(f"the message has version {version!r:.40}; this is version {VERSION}")
    return message


def read(message: Mapping[str, object], key: str, expected_type: type[T]) -> T:
    """Return a field that has exactly the given type, so that a boolean is no integer.

    Raises:
        ProtocolError: If the field is missing or has another type.
    """
    value = message.get(key)
    if type(value) is expected_type:
        return value
    actual = "missing" if value is None else type(value).__name__
    raise ProtocolError(f"{key} must be {expected_type.__name__}, but is {actual}")


def read_optional(message: Mapping[str, object], key: str, expected_type: type[T]) -> T | None:
    """Return a field as `read` does, or None if it is missing or nil."""
    if message.get(key) is None:
        return None
    return read(message, key, expected_type)


def read_array(message: Mapping[str, object], key: str, dtype: str, ndim: int) -> np.ndarray:
    """Return an array field, as a read-only view of the message's bytes.

    Args:
        message: A decoded message.
        key: The field's name.
        dtype: The dtype that the array must have: `FLOAT` or `INT`.
        ndim: The number of axes that it must have.

    Raises:
        ProtocolError: If the field is not such an array.
    """
    packed = read(message, key, dict)
    if packed.get("dtype") != dtype:
        raise ProtocolError(f"{key} must have dtype {dtype}")

    shape = packed.get("shape")
    if not isinstance(shape, list) or len(shape) != ndim or not all(map(_is_axis_length, shape)):
        raise ProtocolError(f"the shape of {key} must be a list of {ndim} sizes")

    data = packed.get("data")
    expected_bytes = ITEM_BYTES * math.prod(shape)
    if not isinstance(data, bytes) or len(data) != expected_bytes:
        raise ProtocolError(f"{key} has shape {shape}, so it needs {expected_bytes} bytes")
    return np.frombuffer(data, dtype).reshape(shape)


def _is_axis_length(value: object) -> bool:
    return type(value) is int and 0 <= value < _AXIS_LIMIT


def frame(message: Mapping[str, object]) -> bytes:
    """Encode a message for a stream: first its length, then itself."""
    body = pack(message)
    return len(body).to_bytes(_FRAME_HEADER_BYTES) + body


def read_frames(stream: Iterable[bytes]) -> Iterator[Message]:
    """Yield each message of a stream as soon as all of it has arrived.

    The stream's pieces may be cut anywhere. An incomplete frame at its end is dropped.
    """
    buffer = bytearray()
    for piece in stream:
        buffer += piece
        while len(buffer) >= _FRAME_HEADER_BYTES:
            body_length = int.from_bytes(buffer[:_FRAME_HEADER_BYTES])
            frame_end = _FRAME_HEADER_BYTES + body_length
            if len(buffer) < frame_end:
                break
            yield unpack(buffer[_FRAME_HEADER_BYTES:frame_end])
            del buffer[:frame_end]
