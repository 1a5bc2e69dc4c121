"""How each journal record is spelt on disk: as a msgpack map whose first key is its `kind`.

The kinds, the keys and their order are the stored format, which docs/runs.md describes. They are
written out here, and nowhere else, so that renaming a field in the code cannot change the format.
A key that is read with `get` is one that older journals lack.
"""

from typing import assert_never

from coordinator.journal.records import (
    AnswersRecord,
    ErrorRecord,
    FinishedRecord,
    GrantRecord,
    HaltRecord,
    HandedOutRecord,
    HeaderRecord,
    OutputsRecord,
    ProblemFile,
    Record,
    RetryRecord,
    ReusedRound,
    RoundRecord,
    SimulatorChangedRecord,
    StepRecord,
    UnknownRecord,
    ValidationStepRecord,
    WarmStartRecord,
)
from coordinator.journal.summaries import AnswersSummary, RoundSummary, Summary, WarmStartSummary
from coordinator.journal.timing import RoundTiming
from coordinator.methods.allowance import Allowance, RoundPlan
from protocol import Failure
from protocol.codec import FLOAT, INT, Message, read_array
from protocol.messages import decode_answers, decode_batch, encode_answers, encode_batch


def encode_record(record: Record) -> Message:
    """The map that is stored for a record. It shares the record's arrays."""
    match record:
        case HeaderRecord():
            return _encode_header(record)
        case SimulatorChangedRecord(fingerprint, sources):
            return {"kind": "simulator", "fingerprint": fingerprint, "sources": sources}
        case OutputsRecord(outputs):
            return {"kind": "outputs", "outputs": outputs}
        case WarmStartRecord():
            return _encode_warm_start(record)
        case GrantRecord():
            return _encode_grant(record)
        case RoundRecord():
            return _encode_round(record)
        case HandedOutRecord(at):
            return {"kind": "asked", "at": at}
        case AnswersRecord():
            return _encode_answers(record)
        case RetryRecord():
            return {"kind": "retry"}
        case StepRecord():
            return _encode_step(record)
        case ValidationStepRecord(timing):
            return {"kind": "step", "timing": timing.as_dict()}
        case HaltRecord():
            return {"kind": "halt"}
        case ErrorRecord(message):
            return {"kind": "stopped", "message": message}
        case FinishedRecord(result):
            return {"kind": "result", "result": result}
        case UnknownRecord(kind):
            return {"kind": kind}
        case _:
            assert_never(record)


def decode_record(message: Message) -> Record:
    """The record that an unpacked map stands for. Its arrays are read-only views of the map."""
    match message["kind"]:
        case "problem":
            return _decode_header(message)
        case "simulator":
            return SimulatorChangedRecord(message["fingerprint"], message.get("sources"))
        case "outputs":
            return OutputsRecord(tuple(message["outputs"]))
        case "loan":
            return _decode_warm_start(message)
        case "leg":
            return _decode_grant(message)
        case "round":
            return _decode_round(message)
        case "asked":
            return HandedOutRecord(message["at"])
        case "answers":
            return AnswersRecord(decode_answers(message), message.get("asked"), message.get("at"))
        case "retry":
            return RetryRecord()
        case "step" if "x" in message:
            return _decode_step(message)
        case "step":
            return ValidationStepRecord(RoundTiming.from_dict(message["timing"]))
        case "halt":
            return HaltRecord()
        case "stopped":
            return ErrorRecord(message["message"])
        case "result":
            return FinishedRecord(message["result"])
        case kind:
            return UnknownRecord(kind)


def decode_summary(message: Message) -> Summary:
    """Like `decode_record`, but it leaves the arrays alone, so they may be packed or not."""
    match message["kind"]:
        case "loan":
            return WarmStartSummary(
                calls=message["calls"],
                checks=message["checks"],
                seeds_used=message["seeds_used"],
                start=message["start"],
                notes=message["notes"],
            )
        case "round":
            return RoundSummary(
                size=message["size"],
                validation=message["validation"],
                seeds_used=message["seeds_used"],
                plan=_decode_plan(message),
            )
        case "answers":
            return AnswersSummary(
                succeeded=message["count"],
                failures=[Failure(**fields) for fields in message["failures"]],
                retries=message["retries"],
                duplicates=message["duplicates"],
                extra_outputs=list(message.get("extras", ())),
                notes=list(message.get("notes", ())),
            )
        case _:
            return decode_record(message)


def _encode_header(record: HeaderRecord) -> Message:
    file = None
    if record.file is not None:
        file = {
            "path": record.file.path,
            "problem": record.file.problem,
            "execution": record.file.execution,
        }
    return {
        "kind": "problem",
        "id": record.id,
        "created": record.created,
        "problem": record.problem,
        "execution": record.execution,
        "fingerprint": record.fingerprint,
        "sources": record.sources,
        "file": file,
    }


def _decode_header(message: Message) -> HeaderRecord:
    file = None
    if message["file"] is not None:
        fields = message["file"]
        file = ProblemFile(fields["path"], fields["problem"], fields["execution"])
    return HeaderRecord(
        id=message["id"],
        created=message["created"],
        problem=message["problem"],
        execution=message["execution"],
        fingerprint=message["fingerprint"],
        sources=message.get("sources"),
        file=file,
    )


def _encode_warm_start(record: WarmStartRecord) -> Message:
    rounds = [
        {"points": reused.points, "seeds": reused.seeds, "values": reused.values}
        for reused in record.rounds
    ]
    return {
        "kind": "loan",
        "rounds": rounds,
        "repeatable": record.repeatable,
        "calls": record.calls,
        "checks": record.checks,
        "seeds_used": record.seeds_used,
        "start": record.start,
        "notes": record.notes,
    }


def _decode_warm_start(message: Message) -> WarmStartRecord:
    rounds = [
        ReusedRound(
            points=read_array(fields, "points", FLOAT, 2),
            seeds=read_array(fields, "seeds", INT, 1),
            values=read_array(fields, "values", FLOAT, 2),
        )
        for fields in message["rounds"]
    ]
    return WarmStartRecord(
        rounds=rounds,
        repeatable=message["repeatable"],
        calls=message["calls"],
        checks=message["checks"],
        seeds_used=message["seeds_used"],
        start=message["start"],
        notes=message["notes"],
    )


def _encode_grant(record: GrantRecord) -> Message:
    return {
        "kind": "leg",
        "budget": record.budget,
        "rounds": record.rounds,
        "allowance": _encode_allowance(record.allowance),
        "seconds": record.time_limit,
        "start": record.start,
    }


def _decode_grant(message: Message) -> GrantRecord:
    return GrantRecord(
        budget=message["budget"],
        rounds=message["rounds"],
        allowance=_decode_allowance(message["allowance"]),
        time_limit=message.get("seconds"),
        start=message["start"],
    )


def _encode_allowance(allowance: Allowance) -> Message:
    return {
        "calls": allowance.calls,
        "rounds": allowance.rounds,
        "validation": allowance.validation,
        "open_rounds": allowance.open_rounds,
    }


def _decode_allowance(fields: Message) -> Allowance:
    return Allowance(
        calls=fields["calls"],
        rounds=fields["rounds"],
        validation=fields["validation"],
        open_rounds=fields.get("open_rounds", False),
    )


def _encode_round(record: RoundRecord) -> Message:
    message: Message = {
        "kind": "round",
        "size": record.batch.size,
        "validation": record.validation,
        "seeds_used": record.seeds_used,
    }
    if record.plan is not None:
        message["stage"] = {
            "calls": record.plan.calls,
            "progress": record.plan.progress,
            "outlook": _encode_allowance(record.plan.outlook),
        }
    return message | encode_batch(record.batch)


def _decode_round(message: Message) -> RoundRecord:
    return RoundRecord(
        batch=decode_batch(message),
        validation=message["validation"],
        seeds_used=message["seeds_used"],
        plan=_decode_plan(message),
    )


def _decode_plan(round_message: Message) -> RoundPlan | None:
    fields = round_message.get("stage")
    if fields is None:
        return None
    return RoundPlan(fields["calls"], fields["progress"], _decode_allowance(fields["outlook"]))


def _encode_answers(record: AnswersRecord) -> Message:
    return {
        "kind": "answers",
        "count": len(record.answers.calls),
        "asked": record.asked_at,
        "at": record.arrived_at,
        **encode_answers(record.answers),
    }


def _encode_step(record: StepRecord) -> Message:
    return {
        "kind": "step",
        "x": record.x,
        "multipliers": record.multipliers,
        "n_f": record.n_f,
        "n_g": record.n_g,
        "n_inner": record.n_inner,
        "linear_multipliers": record.linear_multipliers,
        "levels": record.estimates,
        "errors": record.standard_errors,
        "n_orc": record.n_orc,
        "timing": record.timing.as_dict(),
    }


def _decode_step(message: Message) -> StepRecord:
    return StepRecord(
        x=message["x"],
        multipliers=message["multipliers"],
        n_f=message["n_f"],
        n_g=message["n_g"],
        n_inner=message["n_inner"],
        linear_multipliers=message["linear_multipliers"],
        estimates=message["levels"],
        standard_errors=message["errors"],
        n_orc=message["n_orc"],
        timing=RoundTiming.from_dict(message["timing"]),
    )
