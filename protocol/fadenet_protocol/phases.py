"""The order of a frame and what may be said in each phase: one table for both ends."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from fadenet_protocol import messages as m
from fadenet_protocol.messages import Message

VERSION = 1

Phase = Literal[
    "join", "report", "plan", "sound", "revise", "sense", "receive", "audit", "stop", "ping"
]


class Legal(NamedTuple):
    from_broker: frozenset[str]
    from_node: frozenset[str]


def _legal(from_broker: str, from_node: str) -> Legal:
    return Legal(frozenset(from_broker.split()), frozenset([*from_node.split(), "failure"]))


_DECIDING = "pilot listen signal sense data broadcast note place ack nak standing"

PHASES: dict[Phase, Legal] = {
    "join": _legal("welcome air links traffic packets", "hello"),
    "report": _legal(
        "frame meter decoded ack nak births absent",
        "backlog note place ack nak tally packet_tally standing",
    ),
    "plan": _legal("frame meter decoded reports backlog note ack nak", _DECIDING),
    "sound": _legal("meter decoded sounding", "interference price place standing"),
    "revise": _legal("meter decoded interference price_sum note ack nak", _DECIDING),
    "sense": _legal("called meter decoded reading note ack nak", _DECIDING),
    "receive": _legal("data broadcast", "ack nak place tally packet_tally standing"),
    "audit": _legal("ack nak", "tally packet_tally standing"),
    "stop": _legal("stop", ""),
    "ping": _legal("", ""),
}


class ProtocolError(Exception):
    """The other end broke the protocol."""


@dataclass
class Batch:
    """The broker's prompt, or a node's reply. Each prompt but a ping gets one reply."""

    version: int = field(default=VERSION, kw_only=True)
    phase: Phase
    slot: int
    round: int = 0
    messages: tuple[Message, ...] = ()

    def reply(self, *messages: Message) -> "Batch":
        return Batch(self.phase, self.slot, self.round, messages)


class ByType:
    """A batch's messages, sorted once, so that each part of an end finds its own at no cost."""

    welcome: Sequence[m.Welcome] = ()
    air: Sequence[m.AirRules] = ()
    links: Sequence[m.LinkLimits] = ()
    traffic: Sequence[m.Traffic] = ()
    frame: Sequence[m.Frame] = ()
    backlog: Sequence[m.Backlog] = ()
    reports: Sequence[m.Reports] = ()
    standing: Sequence[m.Standing] = ()
    note: Sequence[m.Note] = ()
    meter: Sequence[m.Meter] = ()
    decoded: Sequence[m.Decoded] = ()
    signal: Sequence[m.Signal] = ()
    sense: Sequence[m.ToneWish] = ()
    called: Sequence[m.Called] = ()
    reading: Sequence[m.Reading] = ()
    pilot: Sequence[m.Pilot] = ()
    listen: Sequence[m.Listen] = ()
    sounding: Sequence[m.Sounding] = ()
    interference: Sequence[m.Interference] = ()
    price: Sequence[m.Price] = ()
    price_sum: Sequence[m.PriceSum] = ()
    packets: Sequence[m.PacketRules] = ()
    births: Sequence[m.Births] = ()
    absent: Sequence[m.Absent] = ()
    data: Sequence[m.Data] = ()
    broadcast: Sequence[m.Broadcast] = ()
    packet_tally: Sequence[m.PacketTally] = ()
    ack: Sequence[m.Ack] = ()
    nak: Sequence[m.Nak] = ()
    tally: Sequence[m.Tally] = ()
    stop: Sequence[m.Stop] = ()
    failure: Sequence[m.Failure] = ()

    def __init__(self, batch: Batch, legal: frozenset[str]) -> None:
        by_type: dict[str, Any] = {}
        for message in batch.messages:
            if (kind := message.type) in by_type:
                by_type[kind].append(message)
            elif kind in legal:
                by_type[kind] = [message]
            else:
                raise ProtocolError(f"out of phase: {kind} is not sent in {_moment(batch)}")
        self.__dict__ = by_type
        self.batch = batch


def check_prompt(prompt: Batch) -> ByType:
    """Raise unless the broker may say this."""
    return ByType(prompt, PHASES[prompt.phase].from_broker)


def check_reply(prompt: Batch, reply: Batch) -> ByType:
    """Raise unless a node may answer the prompt like this."""
    if reply.phase != prompt.phase or reply.slot != prompt.slot or reply.round != prompt.round:
        raise ProtocolError(f"out of phase: it answered {_moment(prompt)} with {_moment(reply)}")
    return ByType(reply, PHASES[reply.phase].from_node)


def _moment(batch: Batch) -> str:
    return f"phase {batch.phase} of slot {batch.slot}, round {batch.round}"
