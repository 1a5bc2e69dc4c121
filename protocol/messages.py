"""Batches, answers and errors as messages, which serve HTTP, Ray actors and the journal alike.

Each `encode_*` function gives a map for `codec.pack`, and each `decode_*` function checks and reads
what `codec.unpack` gives back. The order of the fields is part of the format, because journals and
digests are made of these bytes.
"""

import hashlib
from collections.abc import Mapping
from typing import Literal, NotRequired, TypedDict

import numpy as np

from protocol.batch import Floats, Ints, QueryBatch
from protocol.codec import FLOAT, INT, pack_pieces, read, read_array, read_optional
from protocol.errors import (
    OracleError,
    OutputError,
    ProtocolError,
    SimulatorError,
    UnknownOutput,
    ZoslideError,
)
from protocol.oracle import Answers, Failure
from protocol.spans import Span

_CALL_NUMBER_LIMIT = 2**63
"""Call numbers are kept in arrays of int64, while msgpack's integers may be larger."""

ErrorCause = Literal["output", "simulator", "oracle"]


class BatchMessage(TypedDict):
    """The fields of a `QueryBatch`."""

    centers: Floats
    center_of: Ints
    directions: Floats
    radii: Floats
    seeds: Ints
    lower: Floats
    upper: Floats
    pairs: int
    repeatable: bool | None


class FailureMessage(TypedDict):
    """The fields of a `Failure`."""

    call: int
    message: str
    final: bool


class AnswersMessage(TypedDict):
    """The fields of an `Answers`. The optional ones are left out when they are empty."""

    calls: Ints
    values: Floats
    seconds: Floats
    slots: Ints
    retries: int
    duplicates: int
    starts: NotRequired[Floats]
    failures: list[FailureMessage]
    extras: NotRequired[dict[str, Floats]]
    notes: NotRequired[tuple[str, ...]]
    transcript: NotRequired[dict[str, str]]
    spans: NotRequired[tuple[Span, ...]]


class ErrorMessage(TypedDict):
    """An error that ends a round.

    Attributes:
        cause: Whether the receiver raises an `OutputError`, a `SimulatorError` or an `OracleError`.
        message: The text for the user.
        unknown: Whether it is an `UnknownOutput`. A receiver that does not know this field raises
            the parent class, `OutputError`.
    """

    cause: ErrorCause
    message: str
    unknown: bool


def encode_batch(batch: QueryBatch) -> BatchMessage:
    """Return a batch as a message, which shares the batch's arrays."""
    return {
        "centers": batch.centers,
        "center_of": batch.center_of,
        "directions": batch.directions,
        "radii": batch.radii,
        "seeds": batch.seeds,
        "lower": batch.lower,
        "upper": batch.upper,
        "pairs": batch.pairs,
        "repeatable": batch.repeatable,
    }


def decode_batch(message: Mapping[str, object]) -> QueryBatch:
    """Read a batch, whose arrays are then read-only.

    Raises:
        ProtocolError: If the message does not hold a valid one.
    """
    return QueryBatch(
        pairs=read(message, "pairs", int),
        repeatable=read_optional(message, "repeatable", bool),
        centers=read_array(message, "centers", FLOAT, ndim=2),
        center_of=read_array(message, "center_of", INT, ndim=1),
        directions=read_array(message, "directions", FLOAT, ndim=2),
        radii=read_array(message, "radii", FLOAT, ndim=1),
        seeds=read_array(message, "seeds", INT, ndim=1),
        lower=read_array(message, "lower", FLOAT, ndim=1),
        upper=read_array(message, "upper", FLOAT, ndim=1),
    )


def digest(batch: QueryBatch) -> str:
    """Return a hash that is equal for two batches only if all their fields are, bit for bit."""
    sha256 = hashlib.sha256()
    for piece in pack_pieces(encode_batch(batch)):
        sha256.update(piece)
    return sha256.hexdigest()


def encode_answers(answers: Answers) -> AnswersMessage:
    """Return answers as a message, which shares their arrays."""
    message: AnswersMessage = {
        "calls": answers.calls,
        "values": answers.values,
        "seconds": answers.seconds,
        "slots": answers.slots,
        "retries": answers.retries,
        "duplicates": answers.duplicates,
        "starts": answers.starts,
        "failures": [_encode_failure(failure) for failure in answers.failures],
    }
    if len(answers.starts) == 0:
        del message["starts"]  # It cannot be added later, since its place is before "failures".
    if answers.extras:
        message["extras"] = answers.extras
    if answers.notes:
        message["notes"] = answers.notes
    if answers.transcript:
        message["transcript"] = answers.transcript
    if answers.spans:
        message["spans"] = answers.spans
    return message


def _encode_failure(failure: Failure) -> FailureMessage:
    return {"call": failure.call, "message": failure.message, "final": failure.final}


def decode_answers(message: Mapping[str, object]) -> Answers:
    """Read answers, whose arrays are then read-only.

    Raises:
        ProtocolError: If the message does not hold valid ones.
    """
    failures = read(message, "failures", list)
    if not all(isinstance(failure, dict) for failure in failures):
        raise ProtocolError("failures must be a list of maps")

    extras = read_optional(message, "extras", dict) or {}
    extra_columns = {str(name): read_array(extras, name, FLOAT, ndim=1) for name in extras}
    notes = read_optional(message, "notes", list) or []
    transcript = read_optional(message, "transcript", dict) or {}
    starts = read_array(message, "starts", FLOAT, ndim=1) if "starts" in message else np.empty(0)
    spans = read_optional(message, "spans", list) or []
    answers = Answers(
        extras=extra_columns,
        notes=tuple(str(note) for note in notes),
        transcript=transcript,
        starts=starts,
        spans=tuple(Span.from_record(span) for span in spans),
        failures=tuple(_decode_failure(failure) for failure in failures),
        retries=read(message, "retries", int),
        duplicates=read(message, "duplicates", int),
        calls=read_array(message, "calls", INT, ndim=1),
        values=read_array(message, "values", FLOAT, ndim=2),
        seconds=read_array(message, "seconds", FLOAT, ndim=1),
        slots=read_array(message, "slots", INT, ndim=1),
    )

    if not all(0 <= failure.call < _CALL_NUMBER_LIMIT for failure in answers.failures):
        raise ProtocolError("a failure names a call that cannot exist")
    if not np.isfinite(answers.values).all():
        raise ProtocolError("values must be finite; other calls belong in failures")
    return answers


def _decode_failure(message: Mapping[str, object]) -> Failure:
    return Failure(
        call=read(message, "call", int),
        message=read(message, "message", str),
        final=read(message, "final", bool),
    )


def encode_error(error: BaseException) -> ErrorMessage:
    """Return any exception as a message. One that is not zoslide's own is blamed on the oracle."""
    cause: ErrorCause
    if isinstance(error, OutputError):
        cause = "output"
    elif isinstance(error, SimulatorError):
        cause = "simulator"
    else:
        cause = "oracle"
    # zoslide's own messages are written for the user. Any other needs its class to make sense.
    text = str(error) if isinstance(error, ZoslideError) else repr(error)
    return {"cause": cause, "message": text, "unknown": isinstance(error, UnknownOutput)}


def decode_error(message: Mapping[str, object]) -> ZoslideError:
    """Return the exception that a message describes, for the caller to raise."""
    cause = read(message, "cause", str)
    text = read(message, "message", str)
    if message.get("unknown"):
        return UnknownOutput(text)
    if cause == "output":
        return OutputError(text)
    if cause == "simulator":
        return SimulatorError(text)
    return OracleError(text)
