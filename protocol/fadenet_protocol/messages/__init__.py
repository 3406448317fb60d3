"""Every message on the wire. `docs/protocol.md` has an example of each."""

from typing import Annotated

from pydantic import Field

from fadenet_protocol.messages.data import (
    DROPS_AFTER_SENDING,
    PACKETS_DROP_REASONS,
    Absent,
    Ack,
    Births,
    Broadcast,
    Data,
    DropReason,
    Feedback,
    Nak,
    PacketTally,
    Tally,
)
from fadenet_protocol.messages.life import (
    FEATURES,
    AirRules,
    Failure,
    FlowPattern,
    Hello,
    LinkLimits,
    OwnFlow,
    OwnPacketFlow,
    PacketRules,
    Radio,
    Stop,
    Traffic,
    Welcome,
)
from fadenet_protocol.messages.paper_rounds import (
    Interference,
    Listen,
    Pilot,
    Price,
    PriceSum,
    Sounding,
)
from fadenet_protocol.messages.signalling import (
    Backlog,
    Called,
    Decoded,
    Frame,
    Meter,
    Note,
    Place,
    Reading,
    Reports,
    Signal,
    Standing,
    ToneWish,
)
from fadenet_protocol.messages.values import LARGEST, ReadOnlyDict

__all__ = [
    "DROPS_AFTER_SENDING",
    "FEATURES",
    "LARGEST",
    "PACKETS_DROP_REASONS",
    "Absent",
    "Ack",
    "AirRules",
    "Backlog",
    "Births",
    "Broadcast",
    "Called",
    "CheckedMessage",
    "Control",
    "Data",
    "Decoded",
    "DropReason",
    "Failure",
    "Feedback",
    "FlowPattern",
    "Frame",
    "Hello",
    "Interference",
    "LinkLimits",
    "Listen",
    "Message",
    "Meter",
    "Nak",
    "Note",
    "OwnFlow",
    "OwnPacketFlow",
    "PacketRules",
    "PacketTally",
    "Pilot",
    "Place",
    "Price",
    "PriceSum",
    "Radio",
    "ReadOnlyDict",
    "Reading",
    "Reports",
    "Signal",
    "Sounding",
    "Standing",
    "Stop",
    "Tally",
    "ToneWish",
    "Traffic",
    "Welcome",
]

Control = Backlog | Note | Pilot | Interference | Ack | Nak
"""The messages that pass from node to node, beside data."""

CheckedMessage = Annotated[
    Hello
    | Welcome
    | AirRules
    | LinkLimits
    | Traffic
    | PacketRules
    | Frame
    | Backlog
    | Standing
    | Note
    | Pilot
    | Listen
    | Sounding
    | Interference
    | Price
    | PriceSum
    | Place
    | Decoded
    | Meter
    | Signal
    | ToneWish
    | Called
    | Reading
    | Births
    | Absent
    | Data
    | Broadcast
    | Ack
    | Nak
    | Tally
    | PacketTally
    | Stop
    | Failure,
    Field(discriminator="type"),
]
Message = CheckedMessage | Reports

Air, Links, Sense = AirRules, LinkLimits, ToneWish
"""The names that earlier releases gave them."""
