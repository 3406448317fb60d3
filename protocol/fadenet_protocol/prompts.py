"""Prompts on the wire. A report goes to many nodes, and often says what the last one did, so
it is packed once, and a node that knows the feature `packed` unpacks it only when it changes."""

from collections.abc import Iterable, Iterator
from typing import Any

import msgpack

from fadenet_protocol.base import from_fields
from fadenet_protocol.codec import decode
from fadenet_protocol.messages import (
    Ack,
    Backlog,
    Called,
    Frame,
    Message,
    Meter,
    Nak,
    Note,
    Reading,
    ReadOnlyDict,
)
from fadenet_protocol.phases import VERSION, Batch, batch_of

MAX_PROMPT_BYTES = 2**28
"""A prompt holds what all neighbours sent, so it may be far larger than one node's reply."""

_OF_EVERY_FRAME: dict[str, Any] = {
    kind.model_fields["type"].default: kind
    for kind in (Frame, Meter, Note, Called, Reading, Ack, Nak)
}


def encode_prompts(prompts: Iterable[tuple[Batch, bool]]) -> Iterator[bytes]:
    """Each comes with whether its node knows packed reports."""
    packer = msgpack.Packer(default=vars)
    pack = packer.pack
    packed: tuple[dict[int, bytes], dict[int, bytes]] = {}, {}
    for prompt, is_packed in prompts:
        # The messages are the last field, so their array can replace an empty one at the end.
        head = pack(vars(prompt) | {"messages": ()})[:-1]
        parts, known = [head, packer.pack_array_header(len(prompt.messages))], packed[is_packed]
        for message in prompt.messages:
            if (part := known.get(id(message))) is None:
                if is_packed and message.type == "backlog":
                    body = pack((message.backlog_nats, message.price, message.extra))
                    part = pack((message.sender, message.slot, body))
                else:
                    part = pack(message)
                known[id(message)] = part
            parts.append(part)
        yield b"".join(parts)


class PromptDecoder:
    """The broker has checked what it passes on, so the messages of every frame are taken as they
    are. Anything else is checked."""

    def __init__(self) -> None:
        self._reports: dict[str, tuple[bytes, dict[str, Any]]] = {}

    def decode(self, payload: bytes) -> Batch:
        try:
            fields = msgpack.unpackb(payload, use_list=False)
            if fields["version"] == VERSION and fields["phase"] in ("report", "plan", "sense"):
                messages = tuple(map(self._message, fields["messages"]))
                return batch_of(fields["phase"], fields["slot"], fields["round"], messages)
        except (ValueError, TypeError, KeyError, OverflowError, msgpack.UnpackException):
            pass  # The check says what is wrong.
        return decode(payload, MAX_PROMPT_BYTES)

    def _message(self, fields: Any) -> Message:
        if type(fields) is not tuple:
            if fields["type"] == "note":
                fields["values"] = _read_only(fields["values"])
            message: Message = from_fields(_OF_EVERY_FRAME[fields["type"]], fields)
            return message
        sender, slot, body = fields
        known = self._reports.get(sender)
        if known is None or known[0] != body:
            backlog_nats, price, extra = msgpack.unpackb(body, use_list=False)
            report = {
                "type": "backlog",
                "sender": sender,
                "slot": slot,
                "backlog_nats": ReadOnlyDict(backlog_nats),
                "price": ReadOnlyDict(price),
                "extra": _read_only(extra),
            }
            known = self._reports[sender] = body, report
        return from_fields(Backlog, {**known[1], "slot": slot})


def _read_only(values: dict[str, Any]) -> ReadOnlyDict[Any]:
    for name, value in values.items():
        if type(value) is dict:
            values[name] = ReadOnlyDict(value)
    return ReadOnlyDict(values)
