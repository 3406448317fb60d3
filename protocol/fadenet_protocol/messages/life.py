"""The messages with which a node's life begins and ends."""

from typing import Any, Literal

from fadenet_protocol.base import Settings
from fadenet_protocol.layout import FrameLayout, Timing
from fadenet_protocol.messages.values import Many
from fadenet_protocol.packets import Reach
from fadenet_protocol.segments import Count

FEATURES = "slots", "modes", "packed", "packets", "absence"
"""What has joined the wire since real air. A node's hello lists those that it knows."""


class Radio(Settings):
    """A node's own radio."""

    min_power_w: float
    max_power_w: float
    noise_w: float
    rates_nats: Many[float]
    """In rising order."""
    sinr_needed: Many[float]
    """For each rate, the SINR γ at which a slot gets through."""

    def sinr_for(self, rate_nats: float) -> float:
        """The threshold of one of `rates_nats`."""
        return self.sinr_needed[self.rates_nats.index(rate_nats)]


class OwnFlow(Settings):
    """A flow that starts at this node. It is elastic unless it has a rate."""

    destination: str
    stream: Count
    weight: float
    alpha: float
    rate_nats_per_slot: float | None
    arrivals: Literal["fixed", "poisson", "on-off"]


class FlowPattern(Settings):
    """When a flow brings data, and how much in all."""

    start_slot: Count = 0
    end_slot: Count | None = None
    size_nats: float | None = None
    mean_on_slots: float | None = None
    mean_off_slots: float | None = None


class Hello(Settings):
    type: Literal["hello"] = "hello"
    sender: str
    pid: Count
    real_air: bool = False
    """Whether the node can work with signalling on the air, and so understands `air`."""
    understands: Many[str] = ()
    """The `FEATURES` that the node knows. It is spared the keys and messages of the others."""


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
    flows: Many[OwnFlow]
    policy: str
    options: dict[str, Any]
    log_detail: Literal["off", "frames", "rounds"]


class AirRules(Settings):
    """The rules of the air. It follows the welcome, for a node that can work on real air."""

    type: Literal["air"] = "air"
    half_duplex: bool
    measured_gains: bool
    neighbour_snr_db: float
    symbols: int
    layout: Many[FrameLayout] = ()
    """The pattern of frames. It and the fields below are empty while signalling is free."""
    data_shares: Many[float] = ()
    timing: Timing | None = None
    ordinal: int | None = None
    nominal_power_w: float | None = None
    """The highest power of the radios that have no limit of their own, if this one has."""
    seat: tuple[int, int] = (0, 1)
    """The ordinal and the number of nodes, on either air, for plans that share out the slots."""


class LinkLimits(Settings):
    """Part of a join, sent only if a node may send on several links at once."""

    type: Literal["links"] = "links"
    max_links: int = 1
    crosstalk: float = 1.0
    """The share of their mean power with which a sender's other links disturb this receiver."""


class Traffic(Settings):
    """Part of a join, sent only if the scenario sets any of it for this node."""

    type: Literal["traffic"] = "traffic"
    patterns: Many[FlowPattern] = ()
    """One for each of the welcome's flows, or none if all run for ever."""
    queue_limit_nats: float | None = None
    max_attempts: int | None = None


class OwnPacketFlow(Settings):
    """A flow of packets that starts at this node. Unless it is a broadcast, the welcome has it."""

    stream: Count
    broadcast: Reach | None
    priority: int
    deadline_slots: float | None
    elastic_bytes: int | None
    """The size of the packets that the node makes itself. None if they come in `births`."""
    start_slot: Count
    end_slot: Count | None
    size_bytes: Count | None
    next_number: Count
    next_byte: Count
    """Like `next_number`, where the node's last life left off."""


class PacketRules(Settings):
    """The last message of a join, sent only if the scenario has packets."""

    type: Literal["packets"] = "packets"
    header_bytes: int
    units_per_byte: float
    flows: Many[OwnPacketFlow] = ()


class Stop(Settings):
    type: Literal["stop"] = "stop"
    reason: Literal["complete", "interrupted", "failed", "crash", "restart", "refused"]
    detail: str = ""


class Failure(Settings):
    """The node cannot go on."""

    type: Literal["failure"] = "failure"
    detail: str
