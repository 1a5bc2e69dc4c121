"""The messages that carry a chunk to an actor, and its outcome back.

They travel as bytes, which Ray carries faster than arrays.
"""

from dataclasses import dataclass
from typing import NamedTuple

from protocol import Answers, Floats, Ints, ZoslideError, codec
from protocol.messages import decode_answers, decode_error, encode_answers, encode_error


@dataclass(frozen=True, eq=False)
class ChunkRequest:
    """The calls that an actor is asked to run.

    Attributes:
        calls: Their numbers in the batch, with shape (n,).
        points: Their points, with shape (n, d).
        seeds: Their seeds, with shape (n,).
        width: How many of the actor's slots share them.
        allowance: The seconds after which no call is begun, other than each slot's first.
        first_slot: The pool's number for the actor's first slot. The others follow on from it.
    """

    calls: Ints
    points: Floats
    seeds: Ints
    width: int
    allowance: float
    first_slot: int

    def pack(self) -> bytes:
        return codec.pack(vars(self))

    @classmethod
    def unpack(cls, data: bytes) -> "ChunkRequest":
        message = codec.unpack(data)
        return cls(
            calls=codec.read_array(message, "calls", codec.INT, 1),
            points=codec.read_array(message, "points", codec.FLOAT, 2),
            seeds=codec.read_array(message, "seeds", codec.INT, 1),
            width=message["width"],
            allowance=message["allowance"],
            first_slot=message["first_slot"],
        )


class LogExcerpt(NamedTuple):
    """What a worker has printed and cannot write to the run's folder itself.

    Attributes:
        file_name: The name of the worker's log.
        data: The bytes to append to it.
    """

    file_name: str
    data: bytes


@dataclass(frozen=True, eq=False)
class ChunkReply:
    """What came of the calls of a chunk.

    Attributes:
        answers: The values and the failed attempts. A call that is in neither was handed back.
        printed: Output for the coordinator to write to the worker's log, if there is any.
    """

    answers: Answers
    printed: LogExcerpt | None

    def pack(self) -> bytes:
        message = encode_answers(self.answers)
        if self.printed is not None:
            return codec.pack({**message, "printed": list(self.printed)})
        return codec.pack(message)


def unpack_reply(data: bytes) -> ChunkReply | ZoslideError:
    """Read an actor's reply to a chunk, which may be an error that ends the whole round."""
    message = codec.unpack(data)
    if "cause" in message:
        return decode_error(message)
    printed = LogExcerpt(*message["printed"]) if "printed" in message else None
    return ChunkReply(decode_answers(message), printed)


def pack_error(error: ZoslideError) -> bytes:
    """Pack an error as a reply. Raising it would look like the actor's death to the pool."""
    return codec.pack(encode_error(error))


def unpack_error(data: bytes) -> ZoslideError:
    """Read a reply that `pack_error` made."""
    return decode_error(codec.unpack(data))
