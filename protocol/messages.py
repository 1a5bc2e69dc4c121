"""Batches, answers and errors as messages, for HTTP, actors and the journal alike."""

import hashlib

import numpy as np

from protocol.batch import QueryBatch
from protocol.codec import FLOAT, INT, Message, pack_pieces, read, read_array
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

_BATCH_ARRAYS = {
    "centers": (FLOAT, 2),
    "center_of": (INT, 1),
    "directions": (FLOAT, 2),
    "radii": (FLOAT, 1),
    "seeds": (INT, 1),
    "lower": (FLOAT, 1),
    "upper": (FLOAT, 1),
}
_ANSWER_ARRAYS = {"calls": (INT, 1), "values": (FLOAT, 2), "seconds": (FLOAT, 1), "slots": (INT, 1)}
_OPTIONAL = "extras", "notes", "transcript", "spans"
_ERRORS = {"output": OutputError, "simulator": SimulatorError, "oracle": OracleError}


def encode_batch(batch: QueryBatch) -> Message:
    return {name: getattr(batch, name) for name in (*_BATCH_ARRAYS, "pairs", "repeatable")}


def decode_batch(message: Message) -> QueryBatch:
    return QueryBatch(
        pairs=read(message, "pairs", int),
        repeatable=read(message, "repeatable", bool, type(None)),
        **{name: read_array(message, name, *form) for name, form in _BATCH_ARRAYS.items()},
    )


def digest(batch: QueryBatch) -> str:
    """Equal for batches that ask the same."""
    total = hashlib.sha256()
    for piece in pack_pieces(encode_batch(batch)):
        total.update(piece)
    return total.hexdigest()


def encode_answers(answers: Answers) -> Message:
    return {
        **{name: getattr(answers, name) for name in (*_ANSWER_ARRAYS, "retries", "duplicates")},
        **({"starts": answers.starts} if len(answers.starts) else {}),
        "failures": [vars(failure) for failure in answers.failures],
        **{key: value for key in _OPTIONAL if (value := getattr(answers, key))},
    }


def decode_answers(message: Message) -> Answers:
    failures = read(message, "failures", list)
    if not all(isinstance(failure, dict) for failure in failures):
        raise ProtocolError("failures must be a list of maps")
    extras = read(message, "extras", dict, type(None)) or {}
    answers = Answers(
        extras={str(name): read_array(extras, name, FLOAT, 1) for name in extras},
        notes=tuple(map(str, read(message, "notes", list, type(None)) or ())),
        transcript=read(message, "transcript", dict, type(None)) or {},
        starts=read_array(message, "starts", FLOAT, 1) if "starts" in message else np.empty(0),
        spans=tuple(map(Span.from_record, read(message, "spans", list, type(None)) or ())),
        failures=tuple(
            Failure(read(f, "call", int), read(f, "message", str), read(f, "final", bool))
            for f in failures
        ),
        retries=read(message, "retries", int),
        duplicates=read(message, "duplicates", int),
        **{name: read_array(message, name, *form) for name, form in _ANSWER_ARRAYS.items()},
    )
    if not all(0 <= failure.call < 2**63 for failure in answers.failures):
        raise ProtocolError("a failure names a call that cannot exist")
    if not np.isfinite(answers.values).all():
        raise ProtocolError("values must be finite; other calls belong in failures")
    return answers


def encode_error(error: BaseException) -> Message:
    cause = next((name for name, kind in _ERRORS.items() if isinstance(error, kind)), "oracle")
    text = str(error) if isinstance(error, ZoslideError) else repr(error)
    return {"cause": cause, "message": text, "unknown": isinstance(error, UnknownOutput)}


def decode_error(message: Message) -> ZoslideError:
    kind = _ERRORS.get(read(message, "cause", str), OracleError)
    return (UnknownOutput if message.get("unknown") else kind)(read(message, "message", str))
