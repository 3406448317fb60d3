"""What a control message costs on the air, in bits, and how its values arrive."""

import math
from collections.abc import Container
from typing import Any, NamedTuple

from fadenet_protocol.base import from_fields
from fadenet_protocol.messages import Backlog, Interference, Note, Pilot, ReadOnlyDict

PACKET_BITS = 48
TAG_BITS = 8
"""Of a message, a list, a map, nil, a flag, a rate, and the length of a text."""
ID_BITS = 16
REAL_BITS = 16
AGE_BITS = 8

_LARGEST_REAL = 3.3895313892515355e38
_SMALLEST_REAL = 2.0**-126
_SPLITTER = 2.0**45 + 1.0


class Request(NamedTuple):
    """A listener's request for reports of the interference in a round."""

    sender: str
    round: int
    asked: tuple[str, ...]


class Answer(NamedTuple):
    """The ACKs and NAKs of one burst: one bit for each slot of the frame."""

    sender: str
    receiver: str
    slot: int
    acknowledged: frozenset[int]


Item = Backlog | Note | Pilot | Interference | Request | Answer
"""What a control packet can hold."""


def bfloat16(value: float) -> float:
    """The nearest number with 8 significant bits, ties to even. It saturates, and stays finite."""
    if _SMALLEST_REAL <= (size := abs(value)) < _LARGEST_REAL:
        return (split := value * _SPLITTER) - (split - value)  # Veltkamp's splitting.
    if size >= _LARGEST_REAL:
        return math.copysign(_LARGEST_REAL, value)
    return math.ldexp(round(math.ldexp(value, 133)), -133)


def encoded(item: Item, ids: Container[str], frame_slots: int) -> tuple[int, Item]:
    """Its bits, and the item with nothing left in it but what they paid for.

    The sender is in the packet's header, and the slot is read off the common clock.
    """
    fields: tuple[str, ...]
    if type(item) is Answer:
        return TAG_BITS + ID_BITS + AGE_BITS + frame_slots, item
    if isinstance(item, tuple):
        return _encoded(item[1:], ids)[0], item
    values, bits = dict(vars(item)), TAG_BITS
    if item.type == "pilot":
        values |= {"power_w": bfloat16(item.power_w), "weight": bfloat16(item.weight)}
        bits += TAG_BITS + (0 if item.receiver is None else ID_BITS + 2 * REAL_BITS)
        fields = ()
    elif item.type == "interference":
        values["interference_w"] = tuple([max(it, _SMALLEST_REAL) for it in item.interference_w])
        fields = "receiver", "interference_w"
    elif item.type == "note":
        fields = "receiver", "values"
    else:
        fields = "backlog_nats", "price", "extra"
    for field in fields:
        more, values[field] = (
            _encoded(value, ids) if (value := values[field]) else (TAG_BITS, value)
        )
        bits += more
    return bits, from_fields(type(item), values)


def _encoded(value: Any, ids: Container[str]) -> tuple[int, Any]:
    kind = type(value)
    if kind is ReadOnlyDict:
        bits, rounded = TAG_BITS, {}
        for key, item in value.items():
            bits += ID_BITS if key in ids else TAG_BITS + 8 * len(key.encode())
            if type(item) is float:
                bits += REAL_BITS
                rounded[key] = bfloat16(item)
            else:
                more, rounded[key] = _encoded(item, ids)
                bits += more
        return bits, ReadOnlyDict(rounded) if rounded else value
    if kind is bytes:
        return TAG_BITS + 8 * len(value), value
    if kind is str:
        return ID_BITS if value in ids else TAG_BITS + 8 * len(value.encode()), value
    if kind is float:
        return REAL_BITS, bfloat16(value)
    if kind is tuple:
        items = [_encoded(item, ids) for item in value]
        return TAG_BITS + sum([it[0] for it in items]), tuple([it[1] for it in items])
    if kind is int:
        signed_bits: int = (value if value >= 0 else ~value).bit_length() + 1
        return 8 * -(-signed_bits // 7), value
    return TAG_BITS, value
