"""Batches to msgpack and back. Whatever comes in is checked."""

import reprlib
import threading
from typing import Literal

import msgpack
from pydantic import ValidationError

from fadenet_protocol.base import Settings, checker_of
from fadenet_protocol.limits import MAX_BATCH_BYTES
from fadenet_protocol.messages import CheckedMessage, Message
from fadenet_protocol.messages.values import Many
from fadenet_protocol.phases import VERSION, Batch, Phase, ProtocolError
from fadenet_protocol.segments import Count

_MOST_PROBLEMS_LISTED = 1_000


class _BatchOnTheWire(Settings):
    version: Literal[1]
    phase: Phase
    slot: Count
    round: Count = 0
    messages: Many[CheckedMessage] = ()


_validate = checker_of(_BatchOnTheWire)


class _Packers(threading.local):
    """A packer is slow to make, and cannot be shared between threads."""

    def __init__(self) -> None:
        self.packer = msgpack.Packer(default=vars)


_packers = _Packers()


def encode(model: Batch | Message) -> bytes:
    """A batch or a single message. Models hold plain values, so their fields pack as they are."""
    packed: bytes = _packers.packer.pack(model)
    return packed


def decode(payload: bytes, max_bytes: int = MAX_BATCH_BYTES) -> Batch:
    """A checked batch, or a ProtocolError that says what is wrong with the bytes."""
    if len(payload) > max_bytes:
        raise ProtocolError(f"oversize message: {len(payload)} bytes, the limit is {max_bytes}")
    try:
        fields = msgpack.unpackb(payload, use_list=False)
    except (ValueError, TypeError, OverflowError, msgpack.UnpackException) as error:
        raise ProtocolError(f"garbage: not msgpack ({str(error) or 'malformed'})") from None
    if not isinstance(fields, dict) or "version" not in fields:
        raise ProtocolError("garbage: a batch is a map with a version")
    if fields["version"] != VERSION:
        raise ProtocolError(
            f"protocol version {reprlib.repr(fields['version']):.20} is not {VERSION}"
        )
    try:
        return Batch(**vars(_validate(fields)))
    except ValidationError as error:
        raise ProtocolError(f"invalid message: {first_problem(error)}") from None


def first_problem(error: ValidationError) -> str:
    if error.error_count() > _MOST_PROBLEMS_LISTED:
        return f"{error.error_count()} keys or values are wrong"
    problem = error.errors()[0]
    place = ".".join(str(part) for part in problem["loc"])
    given = problem["input"]
    shown = f" (got {given!r:.40})" if isinstance(given, int | float | str) else ""
    return f"{place:.200}: {problem['msg']:.300}{shown}"
