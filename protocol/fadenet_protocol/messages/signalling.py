"""How nodes signal: in control packets, and in tones."""

import struct
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field

from fadenet_protocol.base import Settings
from fadenet_protocol.limits import MAX_MINI_SLOTS, MAX_ROUNDS
from fadenet_protocol.messages.values import (
    Amount,
    Many,
    Named,
    NoteValue,
    ReadOnlyDict,
    ToneNumber,
)
from fadenet_protocol.segments import Count

METER_ROW = struct.Struct("<3f")


class Frame(Settings):
    """A frame begins. `gains` is what the node measures on its own links, if that has changed."""

    type: Literal["frame"] = "frame"
    slots: int
    gains: dict[str, tuple[float, float]] | None = None
    """For each neighbour, the mean power gain to it and from it."""


class Backlog(Settings):
    """A node's queues and their prices, by destination. It goes to all neighbours."""

    type: Literal["backlog"] = "backlog"
    sender: str
    slot: Count
    backlog_nats: Named[Amount]
    price: Named[Amount]
    extra: Named[NoteValue] = Field(default_factory=ReadOnlyDict)

    def says(
        self,
        backlog_nats: Mapping[str, float],
        price: Mapping[str, float],
        extra: Mapping[str, Any],
    ) -> bool:
        """Whether it has just these values, in this order. Of extras only bytes are compared,
        since 1, 1.0 and True are equal, and cost different bits."""
        return (
            self.price == price
            and self.backlog_nats == backlog_nats
            and (not (extra or self.extra) or _are_same_bytes(self.extra, extra))
            and [*self.price, *self.backlog_nats] == [*price, *backlog_nats]
        )


def _are_same_bytes(one: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    is_bytes = all(type(value) is bytes for value in other.values())
    return is_bytes and list(one.items()) == list(other.items())


class Reports(dict[str, Backlog]):
    """By sender, the reports of this frame that reached a node unharmed. `prompts.py` packs it."""

    __slots__ = ()
    type: Literal["reports"] = "reports"


class Standing(Settings):
    """Whether the node's last report holds for later frames too, until it says otherwise."""

    type: Literal["standing"] = "standing"
    holds: bool


class Note(Settings):
    """A policy's own message, to one neighbour or (with no receiver) to all."""

    type: Literal["note"] = "note"
    sender: str
    receiver: str | None = None
    slot: Count
    values: Named[NoteValue]


class Place(Settings):
    """The control messages that follow in this batch go in each of these mini-slots."""

    type: Literal["place"] = "place"
    mini_slots: Annotated[Many[Count], Field(min_length=1, max_length=MAX_MINI_SLOTS)] | None = None
    """Counted round the next control turn's. None leaves them to the node's random draw."""


class Decoded(Settings):
    """What the node measured on the control packets that it has decoded since its last prompt."""

    type: Literal["decoded"] = "decoded"
    packets: Many[tuple[str, float, float, float]]
    """For each: its sender, its power, the interference plus noise, and log₂(1 + the SINR that it
    needed), which without modes is its bits per symbol."""


class Meter(Settings):
    """`Decoded`, packed for a node that keeps its estimates in arrays."""

    type: Literal["meter"] = "meter"
    senders: Many[str]
    readings: bytes
    """For each sender, the three numbers of `Decoded` as little-endian 32-bit floats."""

    def unpacked(self) -> Decoded:
        rows = zip(self.senders, METER_ROW.iter_unpack(self.readings), strict=True)
        return Decoded(packets=tuple([(sender, row[0], row[1], row[2]) for sender, row in rows]))


class Signal(Settings):
    """An analog signal for these later tones of the frame, with its power in each sub-band."""

    type: Literal["signal"] = "signal"
    tones: Many[ToneNumber] = Field(min_length=1, max_length=2 * MAX_ROUNDS)
    receiver: str | None = None
    """The node whose sequence it bears, and who can so tell it from the rest."""
    power_w: Many[Amount]


class ToneWish(Settings):
    """Measure these tones, in rising order, and wake me after the last."""

    type: Literal["sense"] = "sense"
    tones: Many[ToneNumber] = Field(max_length=2 * MAX_ROUNDS)
    on_call: bool = False
    """If a note for this node comes first, measure the next pilot tone and wake me then."""


class Called(Settings):
    """The node was on call, and a note for it has woken it after this round's pilot tone."""

    type: Literal["called"] = "called"


class Reading(Settings):
    """The power in each sub-band of a tone: along the node's own sequence, and beside it."""

    type: Literal["reading"] = "reading"
    tone: int
    own_w: Many[float]
    rest_w: Many[float]
