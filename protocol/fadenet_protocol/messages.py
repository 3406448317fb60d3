"""Every message on the wire. `docs/protocol.md` has an example of each."""

from typing import Annotated, Any, Literal

from pydantic import Field

from fadenet_protocol.base import Settings
from fadenet_protocol.limits import MAX_FRAME_SLOTS, MAX_ROUNDS
from fadenet_protocol.segments import Count, Segment

LARGEST = 1e100
"""No number is larger, so that sums and products of them stay finite."""

Amount = Annotated[float, Field(ge=0, le=LARGEST)]
Number = Annotated[float, Field(ge=-LARGEST, le=LARGEST)]
Integer = Annotated[int, Field(ge=-(2**63), lt=2**63)]
Position = Annotated[int, Field(ge=0, lt=MAX_FRAME_SLOTS)]
NoteValue = Annotated[
    tuple[Number, ...] | dict[str, Number] | str | bool | Integer | Number | tuple[str, ...] | None,
    Field(union_mode="left_to_right"),
]


class Radio(Settings):
    """A node's own radio."""

    min_power_w: float
    max_power_w: float
    noise_w: float
    rates_nats: tuple[float, ...]
    """In rising order."""


class OwnFlow(Settings):
    """A flow that starts at this node. It is elastic unless it has a rate."""

    destination: str
    stream: Count
    weight: float
    alpha: float
    rate_nats_per_slot: float | None
    arrivals: Literal["fixed", "poisson"]


class Hello(Settings):
    type: Literal["hello"] = "hello"
    sender: str
    pid: Count


class Welcome(Settings):
    """A node's own settings: all that it is ever told about the scenario."""

    type: Literal["welcome"] = "welcome"
    node: str
    seed: Count
    radio: Radio
    frame_slots: int
    max_rounds: int
    fades: int
    keep_probability: float
    flows: tuple[OwnFlow, ...]
    policy: str
    options: dict[str, Any]
    log_detail: Literal["off", "frames", "rounds"]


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
    backlog_nats: dict[str, Amount]
    price: dict[str, Amount]
    extra: dict[str, NoteValue] = Field(default_factory=dict)


class Note(Settings):
    """A policy's own message, to one neighbour or (with no receiver) to all."""

    type: Literal["note"] = "note"
    sender: str
    receiver: str | None = None
    slot: Count
    values: dict[str, NoteValue]


class Pilot(Settings):
    """The transmission that a node intends. It stays on the air until it is replaced."""

    type: Literal["pilot"] = "pilot"
    sender: str
    receiver: str | None
    """None takes the pilot off the air."""
    power_w: Amount = 0.0
    rate_nats: Amount = 0.0
    weight: Amount = 0.0


class Listen(Settings):
    """Wake me after this round, with reports from the nodes asked and the price sum if wanted."""

    type: Literal["listen"] = "listen"
    round: int = Field(ge=1, le=MAX_ROUNDS)
    ask: tuple[str, ...] = ()
    prices: bool = False


class Sounding(Settings):
    """What a receiver measured in this round."""

    type: Literal["sounding"] = "sounding"
    pilots: tuple[Pilot, ...]
    """The pilots addressed to it."""
    asked_by: tuple[str, ...]
    interference_w: dict[str, tuple[float, ...]]
    """For each of those senders, noise plus all pilots but that sender's own, in each fade."""


class Interference(Settings):
    type: Literal["interference"] = "interference"
    sender: str
    receiver: str
    slot: Count
    interference_w: tuple[Annotated[float, Field(gt=0, le=LARGEST)], ...]


class Price(Settings):
    """A receiver's broadcast: for the sender of each link into it, the power in each fade."""

    type: Literal["price"] = "price"
    sender: str
    power_w: dict[str, tuple[Amount, ...]]


class PriceSum(Settings):
    """The power heard in each fade, noise included, once the own link's sequence is taken out."""

    type: Literal["price_sum"] = "price_sum"
    power_w: tuple[float, ...]


class Data(Settings):
    """One packet a slot, from the start of the frame. The receiver gets None for one in outage."""

    type: Literal["data"] = "data"
    sender: str
    receiver: str
    power_w: Amount
    rate_nats: Amount
    packets: tuple[tuple[Segment, ...] | None, ...] = Field(min_length=1)


class Feedback(Settings):
    """The answer to the packets at `positions` of the frame that began at `slot`."""

    sender: str
    receiver: str
    slot: Count
    positions: tuple[Position, ...]


class Ack(Feedback):
    type: Literal["ack"] = "ack"


class Nak(Feedback):
    type: Literal["nak"] = "nak"


class Tally(Settings):
    """Bookkeeping for the ledger. It is not on the air: no node hears it, no fault strikes it."""

    type: Literal["tally"] = "tally"
    admitted: tuple[Segment, ...] = ()
    delivered: tuple[Segment, ...] = ()
    dropped: tuple[Segment, ...] = ()
    held: tuple[Segment, ...] = ()


class Stop(Settings):
    type: Literal["stop"] = "stop"
    reason: Literal["complete", "interrupted", "failed", "crash", "restart", "refused"]
    detail: str = ""


class Failure(Settings):
    """The node cannot go on."""

    type: Literal["failure"] = "failure"
    detail: str


Control = Backlog | Note | Pilot | Interference | Ack | Nak
"""The messages that pass from node to node, beside data."""

Message = Annotated[
    Hello
    | Welcome
    | Frame
    | Backlog
    | Note
    | Pilot
    | Listen
    | Sounding
    | Interference
    | Price
    | PriceSum
    | Data
    | Ack
    | Nak
    | Tally
    | Stop
    | Failure,
    Field(discriminator="type"),
]
