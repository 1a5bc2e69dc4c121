import contextlib
from dataclasses import replace

import msgpack
import numpy as np
import pytest
from helpers import sample_batch
from hypothesis import given
from hypothesis import strategies as st

import coordinator
from protocol import Banks, ProtocolError, codec
from protocol.messages import decode_answers, decode_batch, digest, encode_batch

VALID = codec.pack(encode_batch(sample_batch()))
JUNK = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**63), 2**64 - 1) | st.floats() | st.binary(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=6,
)


def test_the_public_names():
    assert set(coordinator.__all__) == {
        *(
            "minimize",
            "resume",
            "plan",
            "Plan",
            "Ball",
            "IntermediateResult",
            "Optimizer",
            "Result",
            "Results",
            "evaluate",
            "frontier",
            "Simplex",
            "load_calls",
            "export_calls",
        ),
        *("ZoslideError", "ProblemError", "SimulatorError", "OracleError", "JournalError"),
        "RunWarning",
    }


def test_a_pair_mirrors_its_center_and_shares_a_seed():
    batch = sample_batch(pairs=2, singles=1)
    points = batch.points_of(np.arange(5))
    assert batch.seeds_of(np.arange(5)).tolist() == [0, 0, 1, 1, 2]
    np.testing.assert_allclose(points[2] + points[3], 2 * batch.centers[batch.center_of[1]])
    np.testing.assert_allclose(points[2] - points[3], 0.2 * batch.directions[1])


@given(st.integers(0, 8), st.integers(1, 9))
def test_a_part_asks_for_the_same_points(start, count):
    batch = sample_batch()
    part, first = batch.part(start, start + count)
    calls = np.arange(part.size)
    assert np.array_equal(part.points_of(calls), batch.points_of(calls + first))
    assert np.array_equal(part.seeds_of(calls), batch.seeds_of(calls + first))


def test_a_bank_is_consumed_once_and_drops_a_broken_pair_whole():
    values = np.arange(30.0).reshape(15, 2)
    values[3] = np.nan
    banks = Banks(sample_batch(), values)
    bank = banks.take(0, 3)
    assert (bank.queries.tolist(), bank.minus[:, 0].tolist()) == ([0, 2], [2, 10])
    with pytest.raises(ValueError, match="already consumed"):
        banks.take(2, 4)


@pytest.mark.parametrize("d", [2, 3000])
def test_a_batch_survives_the_wire(d):
    batch = sample_batch(d=d)
    back = decode_batch(codec.unpack(codec.pack(encode_batch(batch))))
    assert np.array_equal(back.directions, batch.directions)
    assert digest(back) == digest(batch) != digest(replace(batch, pairs=5))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 2}, "version 2"),
        ({"pairs": 99}, "cannot hold 99 pairs"),
        ({"radii": np.ones(2)}, "radii has shape"),
        ({"radii": np.full(9, np.nan)}, "radii must be finite"),
        ({"seeds": np.full(9, 2**31)}, "seeds must lie"),
        ({"seeds": np.ones(9)}, "seeds must have dtype"),
        ({"center_of": np.full(9, -1)}, "center_of must lie"),
        ({"centers": {"dtype": "<f8", "shape": [2**28, 2**28], "data": b""}}, "needs .* bytes"),
        ({"lower": None}, "lower must be dict, but is missing"),
    ],
)
def test_a_malformed_batch_names_its_fault(change, cause):
    raw = msgpack.unpackb(codec.pack(change)) | {"version": change.get("version", 1)}
    with pytest.raises(ProtocolError, match=cause):
        decode_batch(codec.unpack(msgpack.packb(msgpack.unpackb(VALID) | raw)))


def survives(data):
    """Decoding gives a usable batch or a ProtocolError, and nothing else."""
    with contextlib.suppress(ProtocolError), np.errstate(all="ignore"):
        batch = decode_batch(codec.unpack(data))
        assert batch.points_of(np.arange(batch.size)).shape == (batch.size, batch.dimension)
    with pytest.raises(ProtocolError):
        decode_answers(codec.unpack(data))


def test_fuzzed_bytes():
    rng = np.random.default_rng(0)
    for _ in range(5000):
        data = np.frombuffer(VALID, np.uint8).copy()
        data[rng.integers(len(data), size=2)] = rng.integers(256, size=2)
        survives(data[: rng.choice([len(data), rng.integers(len(data))])].tobytes())


@given(
    st.sampled_from(sorted(encode_batch(sample_batch()))),
    st.sampled_from(["", "shape", "data"]),
    JUNK,
)
def test_fuzzed_fields(key, inner, junk):
    message = msgpack.unpackb(VALID)
    message[key] = (
        {**message[key], inner: junk} if inner and isinstance(message[key], dict) else junk
    )
    survives(msgpack.packb(message))


@given(st.integers(1, 40))
def test_frames_may_be_cut_anywhere(size):
    stream = codec.frame({"n": 1}) + codec.frame({"n": 2}) + codec.frame({"n": 3})[:-1]
    pieces = [stream[i : i + size] for i in range(0, len(stream), size)]
    assert list(codec.read_frames(pieces)) == [{"n": 1}, {"n": 2}]
