"""Whatever the bytes, the decoder gives a sound batch or a ProtocolError."""

import copy
import math
import pickle

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from protocol.page import BATCHES

from fadenet_protocol.codec import decode, encode
from fadenet_protocol.messages import Backlog, Note, Reports
from fadenet_protocol.phases import Batch, ProtocolError
from fadenet_protocol.prompts import PromptDecoder, encode_prompts

examples = st.sampled_from([fields for _, fields in BATCHES])
scalars = st.one_of(
    st.sampled_from([None, True, msgpack.ExtType(5, b"x"), msgpack.Timestamp(1)]),
    st.integers(-(2**63), 2**64 - 1),
    st.floats(),
    st.text(max_size=5),
    st.binary(max_size=5),
)
values = st.recursive(
    scalars,
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=3)
    ),
    max_leaves=5,
)


def places(holder):
    """Each (container, key) within a batch."""
    for key in holder if isinstance(holder, dict) else range(len(holder)):
        yield holder, key
        if isinstance(holder[key], dict | list):
            yield from places(holder[key])


def with_each_value_replaced(make):
    """Each example batch, packed, with one value at a time replaced by `make(value)`, if any."""
    for _, fields in copy.deepcopy(BATCHES):
        for holder, key in places(fields):
            if (replacement := make(original := holder[key])) is not None:
                holder[key] = replacement
                yield msgpack.packb(fields)
                holder[key] = original


def assert_sound_or_refused(payload):
    try:
        batch = decode(payload)
    except ProtocolError as error:
        assert 0 < len(str(error).encode()) < 2_000
    else:
        assert encode(decode(encode(batch))) == encode(batch)


@settings(max_examples=300)
@given(examples, st.integers(0, 1_000), st.integers(0, 3), st.binary(max_size=4))
def test_damaged_bytes(fields, at, cut, inserted):
    payload = msgpack.packb(fields)
    at %= len(payload)
    assert_sound_or_refused(payload[:at] + inserted + payload[at + cut :])
    assert_sound_or_refused(payload[:at])


@settings(max_examples=200)
@given(examples, st.integers(0, 1_000), values)
def test_any_value_in_any_place(fields, at, value):
    fields = copy.deepcopy(fields)
    spots = list(places(fields))
    holder, key = spots[at % len(spots)]
    holder[key] = value
    assert_sound_or_refused(msgpack.packb(fields))


@pytest.mark.parametrize("number", [math.nan, math.inf, -math.inf])
def test_no_field_takes_a_number_that_is_not_finite(number):
    payloads = list(with_each_value_replaced(lambda v: number if isinstance(v, float) else None))
    assert len(payloads) > 30
    for payload in payloads:
        with pytest.raises(ProtocolError, match="invalid message"):
            decode(payload)


@pytest.mark.parametrize("depth", [1_010, 100_000])
def test_deep_nesting_is_refused(depth):
    with pytest.raises(ProtocolError):
        decode(b"\x81\xa7version" + b"\x91" * depth + b"\x01")


def test_a_long_list_of_wrong_values_is_given_up_at_the_first():
    """Or pydantic describes each, and one batch takes gigabytes."""
    for payload in with_each_value_replaced(lambda v: [b""] * 500 if isinstance(v, list) else None):
        with pytest.raises(ProtocolError) as refusal:
            decode(payload)
        assert refusal.value.__context__.error_count() < 20, refusal.value


def test_a_prompt_without_packed_reports_is_encoded_like_any_batch():
    notes = tuple(Note(sender=str(at), slot=3, values={"x": 0.5 * at}) for at in range(20))
    batches = [Batch(phase="plan", slot=3, messages=notes[first:]) for first in (0, 7, 18, 20)]
    assert list(encode_prompts(batches)) == list(map(encode, batches))


def test_packed_reports_arrive_as_they_were_and_read_only():
    decoder = PromptDecoder()
    for slot, price in enumerate([0.5, 0.5, 0.25]):
        values = {"backlog_nats": {"z": 2.0}, "price": {"z": price}, "extra": {"d": {"z": 1}}}
        report = Backlog(sender="a", slot=slot, **values)
        prompt = Batch(phase="plan", slot=slot, messages=(report, Reports(a=report)))
        (payload,) = encode_prompts([prompt])
        decoded = decoder.decode(payload)
        assert decoded == prompt
        arrived = decoded.messages[1]["a"]
        assert arrived.model_dump() == copy.deepcopy(arrived).model_dump() == report.model_dump()
        assert pickle.loads(pickle.dumps(arrived)) == arrived.model_copy() == report
        with pytest.raises(TypeError, match="read-only"):
            arrived.extra["d"]["z"] = 2
