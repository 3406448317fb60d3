"""Data, its answers and its bookkeeping."""

from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import Field

from fadenet_protocol.base import Settings
from fadenet_protocol.messages.values import Amount, Many, Position
from fadenet_protocol.packets import Header, Item, Piece
from fadenet_protocol.segments import Count, Segment

DropReason = Literal["queue_limit", "max_attempts", "nak", "duplicate", "deadline", "incomplete"]
PACKETS_DROP_REASONS = frozenset({"deadline", "incomplete"})
"""They never apply to a fluid."""
DROPS_AFTER_SENDING = frozenset({"max_attempts", "nak"})
"""The other reasons apply to data that arrives or waits."""


class Data(Settings):
    """A burst: one load a slot. The receiver gets None for one in outage."""

    type: Literal["data"] = "data"
    sender: str
    receiver: str
    power_w: Amount
    rate_nats: Amount
    packets: Many[Many[Item] | None] = Field(min_length=1)
    slots: Many[Position] | None = None
    """Each load's position in the frame, in rising order. None stands for the first ones."""

    @property
    def positions(self) -> Sequence[int]:
        return range(len(self.packets)) if self.slots is None else self.slots


class Broadcast(Settings):
    """A burst for all who hear it, which none answers. Each gets only the slots that it decodes."""

    type: Literal["broadcast"] = "broadcast"
    sender: str
    power_w: Amount
    rate_nats: Amount
    packets: Many[Many[Piece]] = Field(min_length=1)
    slots: Many[Position]

    @property
    def positions(self) -> Sequence[int]:
        return self.slots


class Births(Settings):
    """The packets that the node's own applications have made since its last frame began."""

    type: Literal["births"] = "births"
    packets: Many[Piece]


class Absent(Settings):
    """In this frame the node is not in the world, so its flows bring no data."""

    type: Literal["absent"] = "absent"


class Feedback(Settings):
    """The answer to the loads at `positions` of the frame that began at `slot`."""

    sender: str
    receiver: str
    slot: Count
    positions: Many[Position]


class Ack(Feedback):
    type: Literal["ack"] = "ack"


class Nak(Feedback):
    type: Literal["nak"] = "nak"


class Tally(Settings):
    """Bookkeeping for the ledger. It is not on the air: no node hears it, no fault strikes it."""

    type: Literal["tally"] = "tally"
    admitted: Many[Segment] = ()
    delivered: Many[Segment] = ()
    dropped: Many[Segment] = ()
    held: Many[Segment] = ()
    reasons: Many[DropReason] = ()
    """One for each segment that is dropped, or none."""


class PacketTally(Settings):
    """Bookkeeping of packets, beside a `Tally` of their segments. Each is named by its source, its
    stream and its number."""

    type: Literal["packet_tally"] = "packet_tally"
    born: Many[Header] = ()
    """Of the node's elastic flows."""
    delivered: Many[tuple[str, Count, Count, Count, Count]] = ()
    """With the slot after the one that brought its last byte, and its hops."""
    dropped: Many[tuple[str, Count, Count, DropReason]] = ()
    held: Many[tuple[str, Count, Count]] = ()
    """In an audit, the broadcasts that the node has yet to send."""
    payloads: Many[Annotated[bytes, Field(min_length=1)] | None] = ()
    """In a live run, one for each packet that is delivered."""
    unsent: Many[tuple[Count, Count]] = ()
    """In a report, by stream, the bytes that wait of flows that the node was not told of."""
