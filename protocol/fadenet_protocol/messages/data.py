"""Data, its answers and its bookkeeping."""

from collections.abc import Sequence
from typing import Literal

from pydantic import Field

from fadenet_protocol.base import Settings
from fadenet_protocol.messages.values import Amount, Many, Position
from fadenet_protocol.segments import Count, Segment

DropReason = Literal["queue_limit", "max_attempts", "nak", "duplicate"]
DROPS_AFTER_SENDING = frozenset({"max_attempts", "nak"})
"""The other reasons apply as data arrives."""


class Data(Settings):
    """A burst: one packet a slot. The receiver gets None for one in outage."""

    type: Literal["data"] = "data"
    sender: str
    receiver: str
    power_w: Amount
    rate_nats: Amount
    packets: Many[Many[Segment] | None] = Field(min_length=1)
    slots: Many[Position] | None = None
    """Each packet's position in the frame, in rising order. None stands for the first ones."""

    @property
    def positions(self) -> Sequence[int]:
        return range(len(self.packets)) if self.slots is None else self.slots


class Feedback(Settings):
    """The answer to the packets at `positions` of the frame that began at `slot`."""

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
