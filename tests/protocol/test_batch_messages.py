"""Messages survive the codec, and malformed ones are refused with their fault named."""

import contextlib
from dataclasses import replace

import msgpack
import numpy as np
import pytest
from helpers import sample_batch
from hypothesis import given
from hypothesis import strategies as st

from protocol import ProtocolError, codec
from protocol.messages import decode_answers, decode_batch, digest, encode_batch

VALID_BYTES = codec.pack(encode_batch(sample_batch()))
BATCH_FIELDS = sorted(encode_batch(sample_batch()))
JUNK = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**63), 2**64 - 1) | st.floats() | st.binary(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=6,
)


@pytest.mark.parametrize("d", [2, 3000])
def test_a_batch_survives_the_wire(d):
    batch = sample_batch(d=d)
    received = decode_batch(codec.unpack(codec.pack(encode_batch(batch))))
    assert np.array_equal(received.directions, batch.directions)
    assert digest(received) == digest(batch)
    assert digest(replace(batch, pairs=5)) != digest(batch)


@pytest.mark.parametrize("d", [2, 3000])
def test_a_message_packed_in_pieces_has_the_same_bytes(d):
    message = encode_batch(sample_batch(d=d))
    assert b"".join(codec.pack_pieces(message)) == codec.pack(message)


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
    data = codec.pack(encode_batch(sample_batch()) | change)
    with pytest.raises(ProtocolError, match=cause):
        decode_batch(codec.unpack(data))


def assert_decodes_safely(data):
    """Decoding gives a usable batch or a ProtocolError, and never takes a batch for answers."""
    with contextlib.suppress(ProtocolError), np.errstate(all="ignore"):
        batch = decode_batch(codec.unpack(data))
        assert batch.points_of(np.arange(batch.size)).shape == (batch.size, batch.dimension)
    with pytest.raises(ProtocolError):
        decode_answers(codec.unpack(data))


def test_corrupted_or_truncated_bytes_decode_safely():
    rng = np.random.default_rng(0)
    for _ in range(5000):
        data = np.frombuffer(VALID_BYTES, np.uint8).copy()
        data[rng.integers(len(data), size=2)] = rng.integers(256, size=2)
        length = rng.choice([len(data), rng.integers(len(data))])
        assert_decodes_safely(data[:length].tobytes())


@given(st.sampled_from(BATCH_FIELDS), st.sampled_from([None, "shape", "data"]), JUNK)
def test_junk_in_any_field_decodes_safely(field, part_of_array, junk):
    message = msgpack.unpackb(VALID_BYTES)
    if part_of_array and isinstance(message[field], dict):
        message[field][part_of_array] = junk
    else:
        message[field] = junk
    assert_decodes_safely(msgpack.packb(message))


@given(st.integers(1, 40))
def test_a_stream_of_frames_may_be_cut_anywhere(piece_size):
    stream = codec.frame({"n": 1}) + codec.frame({"n": 2}) + codec.frame({"n": 3})[:-1]
    pieces = [stream[start : start + piece_size] for start in range(0, len(stream), piece_size)]
    assert list(codec.read_frames(pieces)) == [{"n": 1}, {"n": 2}]
