"""Each kind of record survives being stored, and keeps its spelling on disk."""

import dataclasses
import typing

import numpy as np
import pytest
from helpers import ROOT, sample_batch

from coordinator.journal import records
from coordinator.journal.encoding import decode_record, encode_record
from coordinator.journal.file import read_messages
from coordinator.journal.timing import oracle_timing, round_timing
from coordinator.methods.allowance import Allowance, RoundPlan
from protocol import Answers, Failure, codec

ALLOWANCE = Allowance(calls=90, rounds=4, validation=10, open_rounds=True)
TIMING = round_timing(oracle_timing([1.0, 2.0], [0, 1], wall=2.5, slots=2), 0.25, 0.5)
FILE = records.ProblemFile("/problem.toml", {"budget": 50}, {"workers": 1})
REUSED = records.ReusedRound(np.eye(2), np.array([7, 8]), np.ones((2, 1)))
ANSWERS = Answers(
    calls=np.array([0]),
    values=np.array([[1.0, 2.0]]),
    seconds=np.array([0.5]),
    slots=np.array([3]),
    failures=(Failure(1, "it crashed"),),
)
BATCH_KEYS = "centers center_of directions radii seeds lower upper pairs repeatable"

# Each record, with the kind and then the keys under which it is stored.
SAMPLES = [
    (
        records.HeaderRecord("a1", 5.0, {"budget": 100}, {"workers": 2}, "own", "others", FILE),
        "problem id created problem execution fingerprint sources file",
    ),
    (records.SimulatorChangedRecord("own", None), "simulator fingerprint sources"),
    (records.OutputsRecord(("cost", "wait")), "outputs outputs"),
    (
        records.WarmStartRecord([REUSED], True, 2, 1, 9, [0.5, 1.5], ["a note"]),
        "loan rounds repeatable calls checks seeds_used start notes",
    ),
    (
        records.GrantRecord(100, 5, ALLOWANCE, 60.0, [0.0, 1.0]),
        "leg budget rounds allowance seconds start",
    ),
    (
        records.RoundRecord(sample_batch(), False, 9, RoundPlan(15, 0.25, ALLOWANCE)),
        f"round size validation seeds_used stage {BATCH_KEYS}",
    ),
    (
        records.RoundRecord(sample_batch(), True, 9, plan=None),
        f"round size validation seeds_used {BATCH_KEYS}",
    ),
    (records.HandedOutRecord(6.0), "asked at"),
    (
        records.AnswersRecord(ANSWERS, 6.0, 7.0),
        "answers count asked at calls values seconds slots retries duplicates failures",
    ),
    (records.RetryRecord(), "retry"),
    (
        records.StepRecord([1.0], [2.0], 3, 4, 5, [6.0], [7.0, 8.0], [0.1, 0.2], 9, TIMING),
        "step x multipliers n_f n_g n_inner linear_multipliers levels errors n_orc timing",
    ),
    (records.ValidationStepRecord(TIMING), "step timing"),
    (records.HaltRecord(), "halt"),
    (records.ErrorRecord("the disk is full"), "stopped message"),
    (records.FinishedRecord({"x": [1.0]}), "result result"),
    (records.UnknownRecord("novelty"), "novelty"),
]
SAMPLE_NAMES = [type(record).__name__ for record, _ in SAMPLES]


def test_every_type_of_record_has_a_sample():
    assert {type(record) for record, _ in SAMPLES} == set(typing.get_args(records.Record))


@pytest.mark.parametrize(("record", "spelling"), SAMPLES, ids=SAMPLE_NAMES)
def test_a_record_keeps_its_spelling_and_is_read_back_as_it_was_written(record, spelling):
    kind, *keys = spelling.split()
    stored = codec.unpack(codec.pack(encode_record(record)))
    assert stored["kind"] == kind
    assert list(stored) == ["kind", *keys]

    read_back = decode_record(stored)
    assert type(read_back) is type(record)
    np.testing.assert_equal(dataclasses.asdict(read_back), dataclasses.asdict(record))


@pytest.mark.parametrize("fixture", ["journal-1", "journal-1-unfinished", "journal-2"])
def test_every_record_of_an_earlier_release_has_a_known_type(fixture):
    messages = read_messages(ROOT / "tests/fixtures" / fixture / "journal.bin")
    types = {type(decode_record(message)) for message, _ in messages}
    assert records.StepRecord in types
    assert records.UnknownRecord not in types
