"""Prompts on the wire. A report goes to many nodes, and often says what the last one did, so
it is packed once, and a node that knows the feature `packed` unpacks it only when it changes."""

from collections.abc import Iterable, Iterator
from typing import Any

import msgpack
from pydantic import TypeAdapter

from fadenet_protocol.base import from_fields
from fadenet_protocol.codec import decode
from fadenet_protocol.messages import (
    Ack,
    Backlog,
    Called,
    CheckedMessage,
    Frame,
    Message,
    Meter,
    Nak,
    Note,
    Reading,
    ReadOnlyDict,
    Reports,
)
from fadenet_protocol.phases import PHASES, VERSION, Batch

MAX_PROMPT_BYTES = 2**28
"""A prompt holds what all neighbours sent, so it may be far larger than one node's reply."""

_OF_EVERY_FRAME: dict[str, Any] = {
    kind.model_fields["type"].default: kind for kind in (Frame, Meter, Called, Reading, Ack, Nak)
}
_check = TypeAdapter[Message](CheckedMessage).validator.validate_python


class _Bodies(dict[str, bytes]):
    """By sender, what its report of this frame says."""

    def __init__(self) -> None:
        self._pack = msgpack.Packer().pack
        self._reports = Reports()

    def of(self, reports: Reports) -> dict[str, bytes]:
        self._reports = reports
        return {sender: self[sender] for sender in reports}

    def __missing__(self, sender: str) -> bytes:
        report = self._reports[sender]
        body = self[sender] = self._pack((report.backlog_nats, report.price, report.extra))
        return body


def encode_prompts(prompts: Iterable[Batch]) -> Iterator[bytes]:
    """They are all of one frame."""
    pack, bodies = msgpack.Packer(default=vars).pack, _Bodies()
    for prompt in prompts:
        messages = [
            {"type": it.type, "by_sender": bodies.of(it)} if type(it) is Reports else vars(it)
            for it in prompt.messages
        ]
        yield pack({**vars(prompt), "messages": messages})


class PromptDecoder:
    """The broker has checked what it passes on, so the messages of every frame are taken as they
    are. Anything else is checked."""

    def __init__(self) -> None:
        self._known: dict[str, tuple[bytes, dict[str, Any]]] = {}
        """By sender, its last report: packed, and as fields."""

    def decode(self, payload: bytes) -> Batch:
        try:
            fields = msgpack.unpackb(payload, use_list=False)
            phase, slot = fields["phase"], fields["slot"]
            if fields["version"] == VERSION and phase in PHASES:
                messages = self._messages(fields["messages"], slot)
                return Batch(phase, slot, fields["round"], messages)
        except (ValueError, TypeError, KeyError, OverflowError, msgpack.UnpackException):
            pass  # The check says what is wrong.
        return decode(payload, MAX_PROMPT_BYTES)

    def _messages(self, unpacked: Iterable[dict[str, Any]], slot: int) -> tuple[Message, ...]:
        messages: list[Message] = []
        for fields in unpacked:
            if (kind := fields["type"]) in _OF_EVERY_FRAME:
                messages.append(from_fields(_OF_EVERY_FRAME[kind], fields))
            elif kind == "reports":
                messages.append(self._reports(fields["by_sender"], slot))
            elif kind == "note":
                fields["values"] = _read_only(fields["values"])
                messages.append(from_fields(Note, fields))
            else:
                messages.append(_check(fields))
        return tuple(messages)

    def _reports(self, bodies: dict[str, bytes], slot: int) -> Reports:
        reports = Reports()
        for sender, body in bodies.items():
            known = self._known.get(sender)
            if known is None or known[0] != body:
                known = self._known[sender] = body, _report_fields(sender, body)
            fields = known[1].copy()
            fields["slot"] = slot
            reports[fields["sender"]] = from_fields(Backlog, fields)
        return reports


def _report_fields(sender: str, body: bytes) -> dict[str, Any]:
    backlog_nats, price, extra = msgpack.unpackb(body, use_list=False)
    return {
        "type": "backlog",
        "sender": sender,
        "slot": 0,
        "backlog_nats": ReadOnlyDict(backlog_nats),
        "price": ReadOnlyDict(price),
        "extra": _read_only(extra),
    }


def _read_only(values: dict[str, Any]) -> ReadOnlyDict[Any]:
    for name, value in values.items():
        if type(value) is dict:
            values[name] = ReadOnlyDict(value)
    return ReadOnlyDict(values)
