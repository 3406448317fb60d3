"""Takes out of a prompt what a node's hello does not show that it knows."""

from collections.abc import Collection, Iterable, Iterator
from typing import TypeVar

from fadenet_protocol.base import Settings, from_fields
from fadenet_protocol.messages import FEATURES, Data, Hello, Message

_Model = TypeVar("_Model", bound=Settings)
_REAL_AIR = "real_air"


def unknown_to(hello: Hello) -> frozenset[str]:
    return frozenset(FEATURES).difference(hello.understands) | (
        frozenset() if hello.real_air else {_REAL_AIR}
    )


def without(unknown: Collection[str], messages: Iterable[Message]) -> tuple[Message, ...]:
    """The results may lack fields, and are only good for encoding."""
    if "absence" in unknown:
        messages = [message for message in messages if message.type != "absent"]
    if "packed" in unknown:
        messages = _unpacked(messages)
    if "slots" in unknown:
        messages = _with_whole_frames(messages)
    return tuple([_without(unknown, message) for message in messages])


def _without(unknown: Collection[str], message: Message) -> Message:
    if message.type == "data" and "slots" in unknown:
        return _lacking(message, "slots")
    if message.type == "welcome" and "modes" in unknown:
        return message.model_copy(update={"radio": _lacking(message.radio, "sinr_needed")})
    if message.type == "air" and "slots" in unknown:
        message = _lacking(message, "seat")
    if message.type == "air" and message.timing and "modes" in unknown:
        timing = _lacking(message.timing, "mode_bits_per_symbol")
        return message.model_copy(update={"timing": timing})
    if (message.type == "backlog" or message.type == "note") and _REAL_AIR in unknown:
        field = "extra" if message.type == "backlog" else "values"
        values = {k: v for k, v in getattr(message, field).items() if type(v) is not bytes}
        return message.model_copy(update={field: values})
    return message


def _unpacked(messages: Iterable[Message]) -> Iterator[Message]:
    for message in messages:
        if message.type == "reports":
            yield from message.values()
        else:
            yield message.unpacked() if message.type == "meter" else message


def _with_whole_frames(messages: Iterable[Message]) -> list[Message]:
    """One burst from each sender, which begins with the frame. Slots without a packet look like
    outages, so that answers name the right ones."""
    others: list[Message] = []
    bursts: dict[str, list[Data]] = {}
    for message in messages:
        if message.type == "data":
            bursts.setdefault(message.sender, []).append(message)
        else:
            others.append(message)
    for own in bursts.values():
        placed = dict(pair for it in own for pair in zip(it.positions, it.packets, strict=True))
        packets = tuple(map(placed.get, range(max(placed) + 1)))
        others.append(own[0].model_copy(update={"packets": packets}))
    return others


def _lacking(model: _Model, key: str) -> _Model:
    return from_fields(type(model), {name: it for name, it in vars(model).items() if name != key})
